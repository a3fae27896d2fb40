"""Answers queries with DuckDB, for the tests to compare with.

The arguments are directories of Parquet files, each a table of its own name. Each line of the input is a JSON object
with a query, its time zone, and the Parquet file to write its rows to. The line that answers it is DuckDB's error as a
JSON string, or null.
"""

import json
import sys
from pathlib import Path

import duckdb

database = duckdb.connect(config={"threads": 1, "default_null_order": "nulls_last_on_asc_first_on_desc"})
for directory in map(Path, sys.argv[1:]):
    database.read_parquet(str(directory / "*.parquet")).create(directory.name)

for line in sys.stdin:
    request = json.loads(line)
    try:
        database.execute("SET TimeZone = ?", [request["zone"]])
        database.sql(request["sql"]).write_parquet(request["file"])
    except duckdb.Error as error:
        print(json.dumps(str(error)), flush=True)
    else:
        print("null", flush=True)
