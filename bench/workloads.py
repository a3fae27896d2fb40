"""The suites of workloads, with one SQL text per engine."""

import re
from pathlib import Path

from everyday import JOBS
from workload import Workload

COUNT = "SELECT word, count(*) AS n FROM (SELECT {} AS word FROM lines) GROUP BY word"
WORKLOADS = {
    "sort": Workload({"records": "parquet"}, "SELECT k, v FROM records ORDER BY k", codec="uncompressed"),
    "wordcount": Workload(
        {"lines": "text"},
        COUNT.format("unnest(string_to_array(line, ' '))"),
        {"spark": COUNT.format("explode(split(line, ' '))")},
        codec="uncompressed",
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


def suite(name: str, data: Path) -> tuple[Path, dict[str, Workload]]:
    """The directory of its tables, and its workloads."""
    if name in ("workloads", "everyday"):
        return data, WORKLOADS if name == "workloads" else JOBS
    tables = data / name / "tables"
    works = {}
    for query in sorted((data / name / "queries").iterdir()):
        # TPC-DS 58 multiplies a quotient of decimals, to which each engine gives its own number of digits.
        sql = re.sub(r"(\w+_item_rev)/\(\(", r"CAST(\1 AS DOUBLE)/((", query.read_text())
        read = {table.name: "parquet" for table in sorted(tables.iterdir()) if re.search(rf"\b{table.name}\b", sql)}
        # DuckDB divides decimals as doubles, whose rounding would break ties in the ranks of TPC-DS 49.
        for_duckdb = re.sub(r"ORDER BY (\w+_ratio)\)", r"ORDER BY round(\1, 12))", sql)
        works[query.stem] = Workload(read, sql, {"spark": sql.replace('"', "`"), "duckdb": for_duckdb})
    return tables, works
