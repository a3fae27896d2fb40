"""Runs a workload, or all of TPC-H, on one peer: peer.py ENGINE WORKLOAD DATA OUT.

Prints the seconds that each query took. The peer's start-up is left out.
"""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from workloads import WORKLOADS, Workload, tpch

Runner = Callable[[Workload, str, str], None]
# Called after the last query.
stopping: list[Callable[[], None]] = []


def spark_like(session: Any) -> Runner:
    registered = set()

    def run(work: Workload, data: str, out: str) -> None:
        for name, form in work.tables.items():
            if name not in registered:
                frame = session.read.format(form).load(f"{data}/{name}/")
                (frame.toDF("line") if form == "text" else frame).createOrReplaceTempView(name)
                registered.add(name)
        session.sql(work.sql_for("spark")).write.option("compression", "snappy").parquet(out)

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
            db.sql(f"CREATE VIEW {name} AS FROM " + (text if form == "text" else f"read_parquet('{data}/{name}/*')"))
        os.makedirs(out)
        db.sql(f"COPY ({work.sql}) TO '{out}/all.parquet' (FORMAT parquet, COMPRESSION snappy)")

    return run


def datafusion() -> Runner:
    import pyarrow
    from datafusion import SessionContext

    context = SessionContext()

    def run(work: Workload, data: str, out: str) -> None:
        for name, form in work.tables.items():
            if form == "text":
                schema = pyarrow.schema([("line", pyarrow.string())])
                context.register_csv(name, f"{data}/{name}/", schema=schema, has_header=False, file_extension=".txt")
            else:
                context.register_parquet(name, f"{data}/{name}/")
        copy = f"COPY ({work.sql}) TO '{out}/all.parquet' STORED AS PARQUET OPTIONS (compression snappy)"
        context.sql(copy).collect()

    return run


def main(engine: str, workload: str, data: str, out: str) -> None:
    run = {"spark": spark, "sail": sail, "duckdb": duckdb, "datafusion": datafusion}[engine]()
    for name, work in (tpch(Path(data)) if workload == "tpch" else {workload: WORKLOADS[workload]}).items():
        start = time.perf_counter()
        run(work, data, f"{out}/{name}")
        print(f"{time.perf_counter() - start:.3f}")
    for stop in stopping:
        stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
