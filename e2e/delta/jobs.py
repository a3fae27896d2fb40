"""Runs jobs for the tests of Delta tables. SHUFFLE names the binary."""

import json
import os
import subprocess
import tempfile
import time
import unittest
import uuid
from pathlib import Path

import pyarrow as pa
from pyarrow import parquet


def in_order(rows):
    return sorted(rows, key=lambda row: repr(sorted(row.items())))


class Case(unittest.TestCase):
    maxDiff = 3000

    def setUp(self):
        self.directory = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="delta é ")))
        self.table = str(self.directory / "table")

    def start(self, spec, name="job"):
        own = self.directory / uuid.uuid4().hex
        spec = {"executors": {"instances": 1, "cores": 2}, **spec}
        job = {"apiVersion": "shufflejob.dev/v1alpha1", "kind": "ShuffleJob", "metadata": {"name": name}, "spec": spec}
        own.with_suffix(".yaml").write_text(json.dumps(job, ensure_ascii=False))
        command = [os.environ["SHUFFLE"], "run", own.with_suffix(".yaml"), "--report", own.with_suffix(".json")]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        self.addCleanup(process.kill)
        return process, own.with_suffix(".json")

    def finish(self, started, status=0, says=""):
        process, path = started
        process.wait(120)
        report = json.loads(path.read_text())
        self.assertEqual(process.returncode, status, report["message"])
        self.assertIn(says, report["message"])
        return report

    def writing(self, rows, mode, inputs=(), spec=None, **output):
        """`rows` is SQL or a pyarrow table."""
        inputs = list(inputs)
        if not isinstance(rows, str):
            path = self.directory / f"{uuid.uuid4().hex}.parquet"
            parquet.write_table(rows, path)
            inputs.append({"name": "new", "path": str(path)})
            rows = "SELECT * FROM new"
        outputs = [{"sql": rows, "path": self.table, "format": "delta", "mode": mode, **output}]
        return {"inputs": inputs, "outputs": outputs, **(spec or {})}

    def write(self, rows, mode="append", status=0, says="", name="job", **more):
        return self.finish(self.start(self.writing(rows, mode, **more), name), status, says)

    def query(self, sql="SELECT * FROM t", spec=None, **options):
        """Gives the rows, and the report of the table."""
        out = self.directory / uuid.uuid4().hex
        inputs = [{"name": "t", "path": self.table, "options": options}]
        report = self.finish(
            self.start({"inputs": inputs, "outputs": [{"sql": sql, "path": str(out)}], **(spec or {})})
        )
        parts = [parquet.ParquetFile(part).read() for part in sorted(out.glob("part-*"))]
        return in_order(pa.concat_tables(parts).to_pylist()), report["inputs"][0]

    def hold(self, sql, mode, **more):
        """Starts a write that has seen the table, and waits until the function that is returned lets it end."""
        gate = self.directory / uuid.uuid4().hex
        command = [
            "sh",
            "-c",
            'cat >/dev/null; touch "$0.waits"; until [ -e "$0" ]; do sleep 0.05; done; echo open',
            str(gate),
        ]
        steps = [{"name": "one", "sql": "SELECT 1"}, {"name": "gate", "pipe": {"from": "one", "command": command}}]
        sql = f"SELECT held.* FROM ({sql}) AS held, gate"
        started = self.start(self.writing(sql, mode, spec={"steps": steps}, **more))
        while not gate.with_suffix(".waits").exists():
            if started[0].poll() is not None:
                self.fail(self.finish(started))
            time.sleep(0.02)

        def release(status=0, says=""):
            gate.touch()
            return self.finish(started, status, says)

        return release
