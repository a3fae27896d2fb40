"""Checks that a job reads the Parquet that Spark writes, and that Spark reads what the job writes of it.

round_trip.py SHUFFLE DIRECTORY, where SHUFFLE is the binary.
"""

import json
import subprocess
import sys
from pathlib import Path

from record import answer, start_spark

binary, directory = sys.argv[1], Path(sys.argv[2])
spark = start_spark()
zone = "Europe/Berlin"
spark.conf.set("spark.sql.session.timeZone", zone)
tables = [table.name for table in spark.catalog.listTables()]
for table in tables:
    spark.table(table).write.parquet(str(directory / table))

queries = [f"SELECT * FROM {table}" for table in tables]
queries.append("SELECT id, hour(ts) AS h, hour(ntz) AS n, TIMESTAMP '9999-12-31' AS never, binary('x') AS b FROM times")
queries.append("SELECT row_number() OVER (ORDER BY id) AS n, map(id, array(struct(ts, amount))) AS m FROM orders")
spec = {
    "dialect": "spark",
    "timeZone": zone,
    "inputs": [{"name": table, "path": table} for table in tables],
    "outputs": [{"sql": sql, "path": f"out/{index}"} for index, sql in enumerate(queries)],
}
job = {"apiVersion": "shufflejob.dev/v1alpha1", "kind": "ShuffleJob", "metadata": {"name": "trip"}, "spec": spec}
(directory / "job.yaml").write_text(json.dumps(job))
subprocess.run([binary, "run", str(directory / "job.yaml")], check=True)

for index, sql in enumerate(queries):
    spark.read.parquet(str(directory / f"out/{index}")).createOrReplaceTempView("written")
    ours, theirs = (answer(spark, query) for query in ("SELECT * FROM written", sql))
    for result in (ours, theirs):
        del result["sql"]
        result["rows"].sort(key=json.dumps)
    if ours != theirs:
        sys.exit(f"{sql}\nSpark gives {theirs}\nand reads ours as {ours}")
