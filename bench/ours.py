"""Runs a workload with `shuffle run`, timed as a whole process."""

import json
import os
import shutil
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from data import DATA
from workload import Workload

REPOSITORY = Path(__file__).resolve().parent.parent
BINARIES = Path(os.environ.get("CARGO_TARGET_DIR", REPOSITORY / "target")) / "release"
SCRATCH = DATA / "scratch"


@dataclass(frozen=True)
class Run:
    seconds: float
    stages: list[dict[str, Any]]

    def total(self, counter: str) -> int:
        return sum(stage[counter] for stage in self.stages)


def fresh(directory: Path) -> Path:
    """Also waits for the last run's writes, which would slow the next."""
    shutil.rmtree(directory, ignore_errors=True)
    directory.parent.mkdir(parents=True, exist_ok=True)
    os.sync()
    return directory


def manifest(work: Workload, data: Path, out: Path, **more: dict[str, Any]) -> Path:
    spec: dict[str, Any] = {
        "inputs": [{"name": name, "path": str(data / name), "format": form} for name, form in work.tables.items()],
        "outputs": [{"sql": work.sql, "path": str(out)}],
        **more,
        "executors": {"instances": 2, "cores": 1, **more.get("executors", {})},
    }
    job = {"apiVersion": "shufflejob.dev/v1alpha1", "kind": "ShuffleJob", "metadata": {"name": "bench"}, "spec": spec}
    path = SCRATCH / "job.yaml"
    path.write_text(json.dumps(job))
    return path


def timed(job: Path) -> Run:
    report = SCRATCH / "report.json"
    command: list[Path | str] = [BINARIES / "shuffle", "run", job, "--report", report, "--work-dir", SCRATCH / "work"]
    start = time.perf_counter()
    ended = subprocess.run(command, capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - start
    if ended.returncode != 0:
        raise SystemExit(ended.stderr)
    return Run(seconds, json.loads(report.read_text())["stages"])


def run(work: Workload, data: Path, out: Path = SCRATCH / "out", **more: dict[str, Any]) -> Run:
    return timed(manifest(work, data, fresh(out), **more))


def median(runs: list[Run]) -> Run:
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def row(*cells: object) -> None:
    print("|", " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def heading(title: str, *cells: str) -> None:
    print(f"\n{title}\n")
    row(*cells)
    print("|" + "---|" * len(cells))
