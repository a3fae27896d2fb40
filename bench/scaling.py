"""How our own time moves with the data, the partitions, the writer and skew."""

import json
import re
import subprocess
import time
from pathlib import Path
from typing import Any

import duckdb
import ours
from data import generate
from workload import Workload
from workloads import WORKLOADS

# Every row is shuffled, with no combine and no key order, so that any writer can do it.
REGROUP = Workload(
    {"lineitem": "parquet", "orders": "parquet"},
    "SELECT count(*) AS n, sum(l_extendedprice) AS total, max(l_shipdate) AS latest"
    " FROM lineitem JOIN orders ON l_orderkey = o_orderkey",
)


def median(work: Workload, data: Path, runs: int, **more: Any) -> ours.Run:
    return ours.median([ours.run(work, data, **more) for _ in range(runs)])


def idle_executor_mib() -> tuple[float, float]:
    """Resident memory, all and anonymous, of the executor that gets no task of a job."""
    pipe = {"from": "one", "command": ["sh", "-c", "cat; sleep 3"]}
    spec = {
        "steps": [{"name": "one", "sql": "SELECT 1"}, {"name": "slow", "pipe": pipe}],
        "outputs": [{"sql": "SELECT * FROM slow"}],
    }
    job = {"apiVersion": "shufflejob.dev/v1alpha1", "kind": "ShuffleJob", "metadata": {"name": "idle"}, "spec": spec}
    (ours.SCRATCH / "idle.yaml").write_text(json.dumps(job))
    command = [str(ours.BINARIES / "shuffle"), "run", str(ours.SCRATCH / "idle.yaml")]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as driver:
        time.sleep(2)
        children = subprocess.check_output(["pgrep", "-P", str(driver.pid)], text=True).split()
        statuses = "".join(Path(f"/proc/{child}/status").read_text() for child in children)
    whole, anonymous = (min(map(int, re.findall(rf"{field}:\s+(\d+)", statuses))) for field in ("VmRSS", "RssAnon"))
    return whole / 1024, anonymous / 1024


def start_up(_: Path, runs: int) -> None:
    ours.heading("Start-up", "Word count, seconds", "Idle executor, MiB", "of which anonymous")
    word_count = ours.median([ours.timed(ours.REPOSITORY / "examples/wordcount.yaml") for _ in range(7 * runs)])
    ours.row(word_count.seconds, *idle_executor_mib())


def growth(data: Path, runs: int) -> None:
    ours.heading("Ten times the data, in executors of 512Mi: seconds", "Workload", "A tenth", "All", "Ratio")
    tenth = generate(float(data.name.removeprefix("x")) / 10)
    for name, work in WORKLOADS.items():
        small, large = (median(work, size, runs, executors={"memory": "512Mi"}).seconds for size in (tenth, data))
        ours.row(name, small, large, large / small)


def partitions(data: Path, runs: int) -> None:
    ours.heading("From 16 to 2,000 partitions", "Workload", "adaptive", "Seconds at 16", "at 2,000", "Ratio", "of bytes")
    for adaptive in (True, False):
        for name, work in WORKLOADS.items():
            few, many = (median(work, data, runs, shuffle={"partitions": n, "adaptive": adaptive}) for n in (16, 2000))
            more_bytes = many.total("bytesWritten") / few.total("bytesWritten")
            ours.row(name, str(adaptive).lower(), few.seconds, many.seconds, many.seconds / few.seconds, more_bytes)


def writers(data: Path, runs: int) -> None:
    choices: dict[str, dict[str, Any]] = {
        "bypass": {"bypassMergeThreshold": 100_000},
        "tungsten": {"manager": "tungsten-sort"},
        "hash": {"manager": "hash"},
        "hash, consolidated": {"manager": "hash", "consolidateFiles": True},
    }
    ours.heading("The writers on a join that shuffles every row: seconds", "Partitions", *choices)
    for count in (16, 200, 2000):
        common = {"partitions": count, "adaptive": False, "broadcastThreshold": 0}
        ours.row(count, *(median(REGROUP, data, runs, shuffle=common | choice).seconds for choice in choices.values()))


def skew(data: Path, runs: int) -> None:
    title = "A join of CSV files with half of all rows on one key"
    ours.heading(title, "adaptive", "Seconds", "Tasks", "Most rows read, over the mean")
    for table, key, rows in (("facts", "if(i % 2 = 0, 7, i % 4000000)", 1_000_000), ("keys", "i", 250_000)):
        (data / table).mkdir(exist_ok=True)
        for part in range(16):
            select = f"SELECT {key} AS k, md5(i::VARCHAR) AS v FROM range({part * rows}, {(part + 1) * rows}) t(i)"
            if not (file := data / table / f"{part:02}.csv").exists():
                duckdb.sql(f"COPY ({select}) TO '{file}'")
    join = "SELECT count(*) AS n, max(facts.v) AS a, max(keys.v) AS b FROM facts JOIN keys USING (k)"
    for adaptive in (False, True):
        run = median(Workload({"facts": "csv", "keys": "csv"}, join), data, runs, shuffle={"adaptive": adaptive})
        stage = max(run.stages, key=lambda stage: stage["recordsRead"])
        spread = stage["mostRecordsRead"] * stage["tasks"] / stage["recordsRead"]
        ours.row(str(adaptive).lower(), run.seconds, stage["tasks"], spread)


def semi_joins(data: Path, runs: int) -> None:
    conditions = {
        "IN": "k IN (SELECT k FROM probe)",
        "NOT IN": "k NOT IN (SELECT k FROM probe)",
        "NOT EXISTS": "NOT EXISTS (SELECT 1 FROM probe WHERE probe.k = kept.k)",
    }
    ours.heading("Semi joins with five keys: seconds", "Rows on each side", *conditions)
    for rows in (80_000, 800_000, 8_000_000):
        for table in ("kept", "probe"):
            ours.fresh(data / table).mkdir()
            file = data / table / "rows.csv"
            duckdb.sql(f"COPY (SELECT i AS id, i % 5 AS k FROM range({rows}) t(i)) TO '{file}'")
        queries = (f"SELECT count(*) AS n FROM kept WHERE {condition}" for condition in conditions.values())
        ours.row(rows, *(median(Workload({"kept": "csv", "probe": "csv"}, sql), data, runs).seconds for sql in queries))


def fetch(_: Path, runs: int) -> None:
    ours.heading("Fetching, with one thread at each end: MB/s", "MTU", "TCP", "A bare quinn stream", "Blocks", "Share")
    for mtu in (65536, 1500):
        script = f'ip link set lo mtu {mtu} up && exec "$0" {max(runs, 5)}'
        command = ["unshare", "--map-root-user", "--net", "sh", "-c", script, str(ours.BINARIES / "fetch")]
        tcp, bare, blocks = map(int, subprocess.check_output(command, text=True).split())
        ours.row(mtu, tcp, bare, blocks, f"{blocks / bare:.0%}")
