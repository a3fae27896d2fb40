"""Answers queries with DuckDB, for the tests to compare with.

The arguments are directories of Parquet files, each a table of its own name. Each line of the input is a query as a
JSON string. The line that answers it has its rows as JSON, or null if DuckDB refuses it.
"""

import json
import sys
from pathlib import Path

import duckdb

database = duckdb.connect(config={"threads": 1, "default_null_order": "nulls_last_on_asc_first_on_desc"})
for directory in map(Path, sys.argv[1:]):
    database.read_parquet(str(directory / "*.parquet")).create(directory.name)

for line in sys.stdin:
    try:
        rows = database.sql(json.loads(line)).fetchall()
    except duckdb.Error as error:
        print(error, file=sys.stderr)
        print("null", flush=True)
    else:
        print(json.dumps([["NULL" if cell is None else str(cell) for cell in row] for row in rows]), flush=True)
