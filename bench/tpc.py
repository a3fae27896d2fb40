"""Makes TPC-H or TPC-DS data, and takes the queries from DuckDB's packages: tpc.py tpch|tpcds SCALE DIRECTORY."""

import importlib.resources
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb


def generate(suite: str, scale: float, root: Path, parts: int) -> Path:
    """Fills ROOT/SUITE with tables/NAME/ and queries/NN.sql, unless that has been done."""
    directory = root / suite
    if (directory / "done").exists():
        return directory
    shutil.rmtree(directory, ignore_errors=True)
    generator = Path(sys.executable).with_name("tpcgen-cli")
    options = [f"--scale-factor={scale:g}", f"--parts={parts}", f"--output-dir={directory / 'tables'}", "--quiet"]
    subprocess.run([str(generator), suite, "parquet", *options], check=True)

    package = Path(str(importlib.resources.files(f"duckdb_extension_{suite}")))
    db = duckdb.connect()
    db.load_extension(str(next(package.rglob("*.duckdb_extension"))))
    (directory / "queries").mkdir()
    for number, sql in db.sql(f"FROM {suite}_queries()").fetchall():
        (directory / "queries" / f"{number:02}.sql").write_text(sql.strip().rstrip(";"))
    (directory / "done").touch()
    return directory


if __name__ == "__main__":
    generate(sys.argv[1], float(sys.argv[2]), Path(sys.argv[3]), parts=3)
