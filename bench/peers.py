"""Us against the peers, in turn on the same data, with a check that the rows agree."""

import math
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any

import duckdb
import ours
from workloads import WORKLOADS, tpch

PEERS = ["spark", "sail", "datafusion", "duckdb"]


def run_peer(engine: str, workload: str, data: Path, out: Path) -> list[float]:
    command = [sys.executable, str(Path(__file__).with_name("peer.py")), engine, workload, str(data), str(out)]
    ours.fresh(out)
    ended = subprocess.run(command, capture_output=True, text=True, check=False, cwd=ours.SCRATCH)
    if ended.returncode != 0:
        raise SystemExit(ended.stderr)
    return [float(seconds) for seconds in ended.stdout.split()]


def digest(out: Path) -> Any:
    """The number of rows, and a hash of them that ignores their order and the width of their types."""
    return duckdb.sql(
        f"SELECT count(*), sum(hash(*COLUMNS(*))) FROM (SELECT COLUMNS(*)::VARCHAR FROM '{out}/*.parquet')"
    ).fetchone()


def check_sorted(out: Path) -> None:
    disorder = f"SELECT count(*) FROM (SELECT k < lag(k) OVER () AS falls FROM '{out}/*.parquet') WHERE falls"
    if duckdb.sql(disorder).fetchone() != (0,):
        raise SystemExit("our sort is not in order")


def four_workloads(data: Path, runs: int) -> None:
    ours.heading("The four workloads: seconds, and the peer's time over ours", "Workload", "ours", *PEERS)
    ratios: dict[str, list[float]] = {peer: [] for peer in PEERS}
    out = ours.SCRATCH / "out"
    for name, work in WORKLOADS.items():
        own: list[float] = []
        theirs: dict[str, list[float]] = {peer: [] for peer in PEERS}
        for turn in range(runs):
            own.append(ours.run(work, data, out).seconds)
            expected = digest(out) if turn == 0 else None
            if expected and name == "sort":
                check_sorted(out)
            for peer in PEERS:
                theirs[peer] += run_peer(peer, name, data, out)
                if expected and digest(out / name) != expected:
                    raise SystemExit(f"{name}: our rows and those of {peer} differ")
        for peer in PEERS:
            ratios[peer].append(statistics.median(theirs[peer]) / statistics.median(own))
        cells = [f"{statistics.median(theirs[peer]):.1f} ({ratios[peer][-1]:.2f}x)" for peer in PEERS]
        ours.row(name, statistics.median(own), *cells)
    ours.row("geometric mean", "", *(f"{statistics.geometric_mean(ratios[peer]):.2f}x" for peer in PEERS))


def agree(a: Path, b: Path) -> bool:
    """Averages and ratios differ in their last digits, as each engine has its own rules for decimals."""

    def is_close(x: Any, y: Any) -> bool:
        return bool(x == y) or (not isinstance(x, str) and math.isclose(x, y, rel_tol=1e-9, abs_tol=2e-6))

    rows_a, rows_b = (duckdb.sql(f"FROM '{out}/*.parquet' ORDER BY ALL").fetchall() for out in (a, b))
    return len(rows_a) == len(rows_b) and all(all(map(is_close, x, y)) for x, y in zip(rows_a, rows_b, strict=True))


def tpc_h(data: Path, runs: int) -> None:
    ours.heading("TPC-H: seconds", "Query", "ours", "spark")
    queries, of_spark, out = tpch(data), ours.SCRATCH / "spark", ours.SCRATCH / "out"
    theirs = [
        statistics.median(times) for times in zip(*(run_peer("spark", "tpch", data, of_spark) for _ in range(runs)))
    ]
    own = []
    for (name, work), seconds in zip(queries.items(), theirs, strict=True):
        own.append(ours.median([ours.run(work, data, out) for _ in range(runs)]).seconds)
        if not agree(out, of_spark / name):
            raise SystemExit(f"TPC-H {name}: our rows and those of Spark differ")
        ours.row(name, own[-1], seconds)
    ours.row("total", sum(own), f"{sum(theirs):.1f} ({sum(theirs) / sum(own):.2f}x)")
