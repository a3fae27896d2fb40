"""Checks that other programs read what a job writes, in each format, with and without partitions.

other_readers.py SHUFFLE DIRECTORY READER..., where SHUFFLE is the binary and a reader is duckdb, pyarrow or spark.
"""

import json
import subprocess
import sys
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

Row = dict[str, Any]
FORMATS = ["parquet", "csv", "json"]
ROWS: list[Row] = [
    {"id": 1, "text": 'say "hi",\nthen go', "at": "2026-01-01T10:00:00.123456", "n": 1.5, "k": "a/b c"},
    {"id": 2, "text": "Köln \\ 😀", "at": "2026-01-02T00:00:00", "n": None, "k": ""},
    {"id": 3, "text": None, "at": None, "n": -2.0, "k": None},
]


def with_duckdb(path: Path, form: str) -> list[Row]:
    import duckdb

    table = duckdb.execute(f"SELECT * FROM read_{form}(?)", [f"{path}/**/part-*"])
    names = [column[0] for column in table.description]
    return [dict(zip(names, row, strict=True)) for row in table.fetchall()]


def with_pyarrow(path: Path, form: str) -> list[Row]:
    from pyarrow import csv, dataset

    options = {
        "parse_options": csv.ParseOptions(newlines_in_values=True),
        "convert_options": csv.ConvertOptions(strings_can_be_null=True, quoted_strings_can_be_null=False),
    }
    reader = dataset.CsvFileFormat(**options) if form == "csv" else form
    # Each file on its own, as pyarrow takes the first file's guess for all.
    rows: list[Row] = []
    for part in dataset.dataset(path, format=reader, partitioning="hive").get_fragments():
        keys = dataset.get_partition_keys(part.partition_expression)
        rows += [row | keys for row in part.to_table().to_pylist()]
    return rows


def with_spark(path: Path, form: str) -> list[Row]:
    from pyspark.sql import SparkSession

    spark = SparkSession.builder.master("local[1]").config("spark.driver.host", "127.0.0.1")
    session = spark.config("spark.ui.enabled", "false").getOrCreate()
    options = {"header": "true", "escape": '"', "multiLine": "true", "inferSchema": "true"} if form == "csv" else {}
    return [row.asDict() for row in session.read.options(**options).format(form).load(str(path)).collect()]


def comparable(rows: list[Row]) -> list[Row]:
    """Readers differ in whether they find times in text, and in what they make of an empty key."""
    for row in rows:
        if isinstance(row["at"], str):
            row["at"] = datetime.fromisoformat(row["at"])
        if row.get("k") in (None, "", "__HIVE_DEFAULT_PARTITION__"):
            row["k"] = None
    return sorted(rows, key=lambda row: row["id"])


def main(binary: str, directory: Path, readers: list[str]) -> None:
    (directory / "rows.json").write_text(json.dumps(ROWS))
    sql = 'SELECT id, text, CAST("at" AS TIMESTAMP) AS "at", n, k FROM rows'
    outputs = [
        {"sql": sql, "path": f"{form}{len(keys)}", "format": form, "partitionBy": keys}
        for form in FORMATS
        for keys in ([], ["k"])
    ]
    spec = {"inputs": [{"name": "rows", "path": "rows.json"}], "outputs": outputs}
    job = {"apiVersion": "shufflejob.dev/v1alpha1", "kind": "ShuffleJob", "metadata": {"name": "others"}, "spec": spec}
    (directory / "job.yaml").write_text(json.dumps(job))
    subprocess.run([binary, "run", str(directory / "job.yaml")], check=True)

    known: dict[str, Callable[[Path, str], list[Row]]] = {
        "duckdb": with_duckdb,
        "pyarrow": with_pyarrow,
        "spark": with_spark,
    }
    expected = comparable([dict(row) for row in ROWS])
    for reader in readers:
        for output in outputs:
            found = comparable(known[reader](directory / str(output["path"]), str(output["format"])))
            if found != expected:
                sys.exit(f"{reader} reads {output['path']} as {found}")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), sys.argv[3:])
