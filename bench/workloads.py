"""The four shuffle-heavy workloads, their data, and one SQL text per engine."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import duckdb
import tpc

DATA = Path(os.environ.get("BENCH_DATA", Path.home() / ".cache/shufflejob/bench-data"))


@dataclass(frozen=True)
class Workload:
    tables: dict[str, str]  # table name -> format
    sql: str
    dialects: dict[str, str] = field(default_factory=dict)

    def sql_for(self, engine: str) -> str:
        return self.dialects.get(engine, self.sql)


COUNT = "SELECT word, count(*) AS n FROM (SELECT {} AS word FROM lines) GROUP BY word"
WORKLOADS = {
    "sort": Workload({"records": "parquet"}, "SELECT k, v FROM records ORDER BY k"),
    "wordcount": Workload(
        {"lines": "text"},
        COUNT.format("unnest(string_to_array(line, ' '))"),
        {"spark": COUNT.format("explode(split(line, ' '))")},
    ),
    "aggregate": Workload(
        {"lineitem": "parquet"},
        "SELECT l_partkey, l_suppkey, count(*) AS n, sum(l_extendedprice) AS total, max(l_shipdate) AS latest"
        " FROM lineitem GROUP BY l_partkey, l_suppkey",
    ),
    "join": Workload(
        {"lineitem": "parquet", "orders": "parquet"},
        "SELECT o_custkey, count(*) AS n, sum(l_extendedprice) AS total, max(l_comment) AS remark"
        " FROM lineitem JOIN orders ON l_orderkey = o_orderkey GROUP BY o_custkey",
    ),
}


def tpch(data: Path) -> dict[str, Workload]:
    tables = {table.name: "parquet" for table in (data / "tpch/tables").iterdir()}
    queries = {query.stem: query.read_text() for query in sorted((data / "tpch/queries").iterdir())}
    return {name: Workload({t: form for t, form in tables.items() if t in sql}, sql) for name, sql in queries.items()}


def generate(scale: float) -> Path:
    """Scale 1: 20 M 100-byte records, 120 M Zipf-like words, TPC-H SF 5; 16 files a table."""
    root = DATA / f"x{scale:g}"
    if (root / "done").exists():
        return root
    for table in ("records", "lines"):
        (root / table).mkdir(parents=True, exist_ok=True)
    db = duckdb.connect()
    db.sql("SET enable_progress_bar = false")
    records, lines = int(1_250_000 * scale), int(750_000 * scale)
    word = "'w' || hex(floor(pow(2e6, (hash(i * 10 + {}) % 1000003) / 1000003.0))::BIGINT * 7919)"
    line = " || ' ' || ".join(word.format(j) for j in range(10))
    for part in range(16):
        db.sql(
            "COPY (SELECT left(md5('k' || i), 10) AS k, left(sha256('a' || i) || md5('b' || i), 90) AS v"
            f" FROM range({part * records}, {(part + 1) * records}) t(i)) TO '{root}/records/{part:02}.parquet'"
        )
        db.sql(
            f"COPY (SELECT {line} FROM range({part * lines}, {(part + 1) * lines}) t(i))"
            f" TO '{root}/lines/{part:02}.txt' (FORMAT csv, HEADER false)"
        )
    for tpch_table in (tpc.generate("tpch", 5 * scale, root, parts=16) / "tables").iterdir():
        (root / tpch_table.name).symlink_to(tpch_table.relative_to(root))
    (root / "done").touch()
    return root
