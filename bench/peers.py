"""Us against the peers, in turn on the same data, with a check that the rows agree."""

import math
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any

import duckdb
import ours
from workload import Workload
from workloads import suite

PEERS = ["spark", "sail", "datafusion", "duckdb"]
# Each suite's title and peers.
SUITES = {
    "workloads": ("The four workloads", PEERS),
    "everyday": ("Everyday jobs", ["spark", "duckdb"]),
    "tpch": ("TPC-H", ["spark", "sail", "duckdb"]),
    "tpcds": ("TPC-DS", ["sail", "duckdb"]),
}
# Up to so many rows are compared one by one.
MAX_LISTED_ROWS = 200_000
# Compressing so much takes a few milliseconds.
MAX_UNTIMED_BYTES = 2 << 20


def python_of(engine: str) -> str:
    """Sail takes only an older Spark client, and DuckDB's extensions on PyPI only an older DuckDB."""
    if engine not in ("spark", "duckdb"):
        return sys.executable
    command = [ours.REPOSITORY / "scripts/python-with", Path(__file__).with_name("requirements-newest.txt")]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.strip()


def run_peer(engine: str, name: str, data: Path) -> list[float]:
    out = ours.fresh(ours.SCRATCH / engine)
    command = [python_of(engine), str(Path(__file__).with_name("peer.py")), engine, name, str(data), str(out)]
    ended = subprocess.run(command, capture_output=True, text=True, check=False, cwd=ours.SCRATCH)
    if ended.returncode != 0:
        raise SystemExit(ended.stderr)
    sys.stderr.writelines(line for line in ended.stderr.splitlines(keepends=True) if " failed at " in line)
    return [float(seconds) for seconds in ended.stdout.split()]


def digest(rows: duckdb.DuckDBPyRelation, types: list[str]) -> Any:
    """The number of rows, and a hash of them that ignores their order."""
    columns = [f"#{at + 1}::{kind}" for at, kind in enumerate(types)]
    return rows.aggregate(f"count(*), sum(hash({', '.join(columns)}))").fetchone()


def agree(a: Path, b: Path) -> bool:
    """Averages and ratios differ in their last digits, as each engine has its own rules for decimals."""

    def is_close(x: Any, y: Any) -> bool:
        if x is None or y is None or isinstance(x, str) or (isinstance(x, int) and isinstance(y, int)):
            return bool(x == y)
        return bool(x == y) or math.isclose(x, y, rel_tol=1e-9, abs_tol=2e-6)

    # Sail writes no file for no rows.
    if not any(b.glob("*.parquet")):
        return not duckdb.sql(f"FROM '{a}/*.parquet' LIMIT 1").fetchall()
    outputs = [duckdb.sql(f"FROM '{out}/*.parquet'") for out in (a, b)]
    # Text is exact, whatever a type's width. But DuckDB writes a sum of integers as a double.
    pairs = zip(*(rows.types for rows in outputs), strict=True)
    types = ["DOUBLE" if "double" in (x.id, y.id) else "VARCHAR" for x, y in pairs]
    digest_a, digest_b = (digest(rows, types) for rows in outputs)
    if digest_a == digest_b or digest_a[0] != digest_b[0] or digest_a[0] > MAX_LISTED_ROWS:
        return bool(digest_a == digest_b)
    rows_a, rows_b = (duckdb.sql(f"FROM '{out}/*.parquet' ORDER BY ALL").fetchall() for out in (a, b))
    return all(all(map(is_close, x, y)) for x, y in zip(rows_a, rows_b, strict=True))


def check_output(name: str, work: Workload, out: Path) -> None:
    share = f"sum(total_compressed_size) FILTER (lower(compression) = '{work.codec}') / sum(total_compressed_size)"
    differs = f"{share} < 0.8 AND sum(total_compressed_size) > {MAX_UNTIMED_BYTES}"
    if duckdb.sql(f"SELECT 1 FROM parquet_metadata('{out}/*.parquet') HAVING {differs}").fetchall():
        raise SystemExit(f"{name}: much of our output is not {work.codec}, as that of the peers is")
    disorder = f"SELECT count(*) FROM (SELECT k < lag(k) OVER () AS falls FROM '{out}/*.parquet') WHERE falls"
    if name == "sort" and duckdb.sql(disorder).fetchone() != (0,):
        raise SystemExit("our sort is not in order")


def compare(name_of_suite: str, chosen: list[str], data: Path, runs: int) -> None:
    """Our rows must be those of every peer. A job that a peer cannot run is left out of its total."""
    title, peers = SUITES[name_of_suite]
    peers = [peer for peer in peers if peer in chosen]
    ours.heading(f"{title}: seconds, and the peer's time over ours", "Job", "ours", *peers)
    tables, works = suite(name_of_suite, data)
    theirs = {}
    for peer in peers:
        turns = [run_peer(peer, name_of_suite, data) for _ in range(runs)]
        theirs[peer] = dict(zip(works, map(statistics.median, zip(*turns, strict=True)), strict=True))
    pairs: dict[str, list[tuple[float, float]]] = {peer: [] for peer in peers}
    out, total, wrong = ours.SCRATCH / "out", 0.0, []
    for name, work in works.items():
        own = ours.median([ours.run(work, tables, out) for _ in range(runs)]).seconds
        total += own
        check_output(name, work, out)
        cells = []
        for peer in peers:
            seconds = theirs[peer][name]
            if math.isnan(seconds):
                cells.append("failed")
            elif agree(out, ours.SCRATCH / peer / name):
                pairs[peer].append((seconds, own))
                cells.append(f"{seconds:.2f} ({seconds / own:.2f}x)")
            else:
                cells.append("other rows")
                wrong.append(f"{name} ({peer})")
        ours.row(name, own, *cells)
    sums = [[sum(times) for times in zip(*both, strict=True)] for both in pairs.values()]
    ours.row("total", total, *(f"{peer:.1f} ({peer / own:.2f}x)" for peer, own in sums))
    means = [statistics.geometric_mean(peer / own for peer, own in both) for both in pairs.values()]
    ours.row("geometric mean", "", *(f"{mean:.2f}x" for mean in means))
    for peer in peers:
        ours.fresh(ours.SCRATCH / peer)
    if wrong:
        raise SystemExit(f"our rows and a peer's differ: {', '.join(wrong)}")
