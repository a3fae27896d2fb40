"""Jobs on S3 through a proxy that delays each request, beside DuckDB. It needs `e2e/cluster/cluster up 0` and its `env`."""

import asyncio
import importlib.resources
import json
import os
import statistics
import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urlsplit

import duckdb
import ours
import pyarrow as pa
from pyarrow import fs, parquet

DELAY_SECONDS = 0.03
SLOTS = 4


class Proxy:
    """A request begins where the client speaks after the server has, as HTTP/1.1 clients wait for each answer."""

    def __init__(self, port: int) -> None:
        self.server_port = port
        self.requests = 0
        loop = asyncio.new_event_loop()
        listener = loop.run_until_complete(asyncio.start_server(self.relay, "127.0.0.1", 0, backlog=1024))
        self.address = f"127.0.0.1:{listener.sockets[0].getsockname()[1]}"
        threading.Thread(target=loop.run_forever, daemon=True).start()

    async def relay(self, from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        from_server, to_server = await asyncio.open_connection("127.0.0.1", self.server_port)
        is_answered = True

        async def copy(source: asyncio.StreamReader, target: asyncio.StreamWriter) -> None:
            nonlocal is_answered
            while chunk := await source.read(1 << 20):
                begins_request = source is from_client and is_answered
                is_answered = source is from_server
                if begins_request:
                    self.requests += 1
                    await asyncio.sleep(DELAY_SECONDS)
                target.write(chunk)
                await target.drain()
            target.close()

        await asyncio.gather(copy(from_client, to_server), copy(from_server, to_client), return_exceptions=True)


def numbers(rows: int, columns: int) -> pa.Table:
    return pa.table({f"c{column}": pa.array(range(column, column + rows), pa.int64()) for column in range(columns)})


def fill_bucket(endpoint: str) -> str:
    store = fs.S3FileSystem(endpoint_override=endpoint, allow_bucket_creation=True)
    bucket = f"bench-{uuid.uuid4().hex}"
    store.create_dir(bucket)
    small = numbers(20, 10)
    with ThreadPoolExecutor(8) as pool:
        paths = [f"{bucket}/small/day={file // 10}/{file}.parquet" for file in range(2000)]
        list(pool.map(lambda path: parquet.write_table(small, path, filesystem=store), paths))
    parquet.write_table(numbers(20_000, 100), f"{bucket}/wide/0.parquet", filesystem=store, row_group_size=4000)
    return bucket


def total(columns: int) -> str:
    return f"SELECT sum({' + '.join(f'c{column}' for column in range(columns))}) AS total FROM t"


def run_ours(proxy: Proxy, spec: dict[str, object]) -> float:
    spec = {**spec, "executors": {"instances": 2, "cores": SLOTS // 2}, "s3": {"endpoint": f"http://{proxy.address}"}}
    job = {"apiVersion": "shufflejob.dev/v1alpha1", "kind": "ShuffleJob", "metadata": {"name": "bench"}, "spec": spec}
    (ours.SCRATCH / "job.yaml").write_text(json.dumps(job))
    return ours.timed(ours.SCRATCH / "job.yaml").seconds


def with_ours(proxy: Proxy, table: str, sql: str, target: str, is_partitioned: bool) -> None:
    output = {"sql": sql, "path": target, "partitionBy": ["k"] if is_partitioned else []}
    run_ours(proxy, {"inputs": [{"name": "t", "path": table}], "outputs": [output]})


def with_duckdb(proxy: Proxy, table: str, sql: str, target: str, is_partitioned: bool) -> None:
    database = duckdb.connect(config={"threads": SLOTS})
    database.execute("SET enable_progress_bar = false")
    package = Path(str(importlib.resources.files("duckdb_extension_httpfs")))
    database.load_extension(str(next(package.rglob("*.duckdb_extension"))))
    keys = [os.environ["AWS_ACCESS_KEY_ID"], os.environ["AWS_SECRET_ACCESS_KEY"], proxy.address]
    database.execute("CREATE SECRET (TYPE s3, KEY_ID ?, SECRET ?, ENDPOINT ?, URL_STYLE path, USE_SSL false)", keys)
    options = "FORMAT parquet, " + ("PARTITION_BY (k)" if is_partitioned else "PER_THREAD_OUTPUT")
    database.execute(f"COPY (WITH t AS (FROM '{table}/**/*.parquet') {sql}) TO '{target}' ({options})")


def one_day(proxy: Proxy, bucket: str, runs: int) -> None:
    """Replaces one day of a small table and of a large one, which should cost about the same."""
    ours.heading("One day replaced", "Format", "Days in the table", "Seconds", "Requests")
    for form in ["parquet", "delta"]:
        for days in [10, 1000]:
            output = {"path": f"s3://{bucket}/{form}{days}", "format": form, "partitionBy": ["day"]}
            rows = "SELECT value AS id, value % {} AS day FROM range(10000)"
            run_ours(proxy, {"outputs": [{**output, "sql": rows.format(days)}]})
            times = []
            for _run in range(runs):
                proxy.requests = 0
                times.append(run_ours(proxy, {"outputs": [{**output, "sql": rows.format(1), "mode": "replacePartitions"}]}))
            ours.row(form, days, statistics.median(times), proxy.requests)


def far_away(_: Path, runs: int) -> None:
    endpoint = urlsplit(os.environ.get("AWS_ENDPOINT_URL", ""))
    if endpoint.hostname != "127.0.0.1" or endpoint.port is None:
        raise SystemExit(__doc__)
    bucket = fill_bucket(endpoint.geturl())
    proxy = Proxy(endpoint.port)
    jobs = [
        ("2,000 small files", "small", total(10)),
        ("one wide file", "wide", total(100)),
        ("one day of 200", "small", total(10) + " WHERE day = 7"),
        ("500 output partitions", "wide", "SELECT c0, c1, c0 % 500 AS k FROM t"),
    ]
    engines: list[Callable[[Proxy, str, str, str, bool], None]] = [with_ours, with_duckdb]
    ours.heading("S3 at 30 ms", "Job", "Our seconds", "Our requests", "DuckDB's seconds", "DuckDB's requests")
    for name, table, sql in jobs:
        is_partitioned = " AS k " in sql
        cells: list[object] = []
        answers = []
        for engine in engines:
            times = []
            for _run in range(runs):
                target = f"s3://{bucket}/{uuid.uuid4().hex}" if is_partitioned else str(ours.fresh(ours.SCRATCH / "out"))
                proxy.requests = 0
                start = time.perf_counter()
                engine(proxy, f"s3://{bucket}/{table}", sql, target, is_partitioned)
                times.append(time.perf_counter() - start)
            cells += [statistics.median(times), proxy.requests]
            answers.append(None if is_partitioned else duckdb.sql(f"FROM '{target}/*.parquet'").fetchall())
        if answers[0] != answers[1]:
            raise SystemExit(f"{name}: the answers differ: {answers}")
        ours.row(name, *cells)
    one_day(proxy, bucket, runs)
