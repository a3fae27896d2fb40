"""Runs a suite on one peer, in one session: peer.py ENGINE SUITE DATA OUT.

Prints the seconds that each query took, or nan if it failed. The peer's start-up, and a small query that warms it, are
left out.
"""

import math
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from workload import Workload
from workloads import suite

WARM_UP = Workload(
    {"nation": "parquet", "supplier": "parquet"},
    "SELECT n_name, count(*) AS n, sum(s_acctbal) AS total FROM supplier JOIN nation ON s_nationkey = n_nationkey"
    " GROUP BY n_name ORDER BY n_name",
)
# Spark would read all of a text table once more to guess these.
EVENT = "event_id LONG, user_id LONG, product_id LONG, store_id LONG, ts TIMESTAMP_NTZ, kind STRING"
SCHEMAS = {
    "events_csv": f"{EVENT}, device STRING, url STRING, quantity LONG, amount DOUBLE",
    "events_json": f"{EVENT}, url STRING, quantity LONG, amount DOUBLE, client STRUCT<device: STRING, build: LONG>",
}

LEFT_OUT = {
    # Its first 100 rows are other ones than DuckDB's.
    ("sail", "tpcds", "12"),
    # It takes all of 24 GiB, and is killed with its whole session.
    ("sail", "tpcds", "72"),
    # It cuts a quotient off after four decimal places.
    ("sail", "tpcds", "83"),
}

Runner = Callable[[Workload, str, str], None]
# Called after the last query.
stopping: list[Callable[[], None]] = []


def spark_like(session: Any) -> Runner:
    registered = set()

    def run(work: Workload, data: str, out: str) -> None:
        for name, form in work.tables.items():
            if name not in registered:
                reader = session.read.schema(SCHEMAS[name]) if name in SCHEMAS else session.read
                reader = reader.option("header", "true") if form == "csv" else reader
                frame = reader.format(form).load(f"{data}/{name}/")
                (frame.toDF("line") if form == "text" else frame).createOrReplaceTempView(name)
                registered.add(name)
        session.sql(work.sql_for("spark")).write.option("compression", work.codec).parquet(out)

    return run


def spark() -> Runner:
    from pyspark.sql import SparkSession

    return spark_like(
        SparkSession.builder.master("local[2]")
        .config("spark.driver.memory", "8g")
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.driver.bindAddress", "127.0.0.1")
        .config("spark.sql.shuffle.partitions", "16")
        .config("spark.ui.enabled", "false")
        .config("spark.ui.showConsoleProgress", "false")
        .getOrCreate()
    )


def sail() -> Runner:
    os.environ.setdefault("SAIL_MODE", "local-cluster")
    from pysail.spark import SparkConnectServer
    from pyspark.sql import SparkSession

    server = SparkConnectServer(ip="127.0.0.1")
    server.start()
    session = SparkSession.builder.remote(f"sc://127.0.0.1:{server.listening_address[1]}").getOrCreate()
    stopping.extend([session.stop, server.stop])
    return spark_like(session)


def duckdb() -> Runner:
    import duckdb

    db = duckdb.connect(config={"threads": 2})

    def run(work: Workload, data: str, out: str) -> None:
        for name, form in work.tables.items():
            text = f"read_csv('{data}/{name}/*', header=false, columns={{'line': 'VARCHAR'}})"
            rows = text if form == "text" else f"read_{form}('{data}/{name}/*')"
            db.sql(f"CREATE OR REPLACE VIEW {name} AS FROM {rows}")
        os.makedirs(out)
        db.sql(f"COPY ({work.sql_for('duckdb')}) TO '{out}/all.parquet' (FORMAT parquet, COMPRESSION {work.codec})")

    return run


def datafusion() -> Runner:
    import pyarrow
    from datafusion import SessionContext

    context = SessionContext()

    def run(work: Workload, data: str, out: str) -> None:
        for name, form in work.tables.items():
            context.deregister_table(name)
            if form == "text":
                schema = pyarrow.schema([("line", pyarrow.string())])
                context.register_csv(name, f"{data}/{name}/", schema=schema, has_header=False, file_extension=".txt")
            else:
                context.register_parquet(name, f"{data}/{name}/")
        copy = f"COPY ({work.sql}) TO '{out}/all.parquet' STORED AS PARQUET OPTIONS (compression {work.codec})"
        context.sql(copy).collect()

    return run


def main(engine: str, name_of_suite: str, data: str, out: str) -> None:
    run = {"spark": spark, "sail": sail, "duckdb": duckdb, "datafusion": datafusion}[engine]()
    run(WARM_UP, data, f"{out}/warm-up")
    tables, works = suite(name_of_suite, Path(data))
    for name, work in works.items():
        if (engine, name_of_suite, name) in LEFT_OUT:
            print(math.nan, flush=True)
            continue
        os.sync()
        start = time.perf_counter()
        try:
            run(work, str(tables), f"{out}/{name}")
            seconds = time.perf_counter() - start
        except Exception as error:  # noqa: BLE001 - each engine has its own
            print(f"{engine} failed at {name}: {str(error)[:300]}", file=sys.stderr)
            seconds = math.nan
        print(f"{seconds:.3f}", flush=True)
    for stop in stopping:
        stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
