"""Makes the benchmark's tables, once. Scale 1 has the sizes that docs/benchmarks.md gives."""

import os
from collections.abc import Callable
from pathlib import Path

import duckdb
import tpc

DATA = Path(os.environ.get("BENCH_DATA", Path.home() / ".cache/shufflejob/bench-data"))
FILES = 16


def generate(scale: float) -> Path:
    root = DATA / f"x{scale:g}"
    root.mkdir(parents=True, exist_ok=True)
    duckdb.sql("SET enable_progress_bar = false")
    makers: dict[str, Callable[[Path, float], None]] = {"done": four_workloads, "events-done": events}
    for mark, make in makers.items():
        if not (root / mark).exists():
            make(root, scale)
            (root / mark).touch()
    tpc.generate("tpcds", 3 * scale, root, parts=4)
    return root


def write(sql: str, path: Path, options: str = "") -> None:
    path.parent.mkdir(exist_ok=True)
    duckdb.sql(f"COPY ({sql}) TO '{path}' {options}")


def share(rows: float, part: int) -> str:
    each = int(rows / FILES)
    return f"range({part * each}, {(part + 1) * each}) t(i)"


def four_workloads(root: Path, scale: float) -> None:
    word = "'w' || hex(floor(pow(2e6, (hash(i * 10 + {}) % 1000003) / 1000003.0))::BIGINT * 7919)"
    line = " || ' ' || ".join(word.format(j) for j in range(10))
    record = "left(md5('k' || i), 10) AS k, left(sha256('a' || i) || md5('b' || i), 90) AS v"
    for part in range(FILES):
        write(f"SELECT {record} FROM {share(20e6 * scale, part)}", root / f"records/{part:02}.parquet")
        lines = root / f"lines/{part:02}.txt"
        write(f"SELECT {line} FROM {share(12e6 * scale, part)}", lines, "(FORMAT csv, HEADER false)")
    for table in (tpc.generate("tpch", 5 * scale, root, parts=FILES) / "tables").iterdir():
        (root / table.name).symlink_to(table.relative_to(root))


def events(root: Path, scale: float) -> None:
    users, products, stores = int(2e6 * scale), int(2e5 * scale), 500

    def number(seed: int, below: int) -> str:
        return f"(hash(hash(i) + {seed}) % {below})::BIGINT"

    def skewed(seed: int, below: int) -> str:
        return f"floor(pow({number(seed, 10**9)} / 1e9, 2) * {below})::BIGINT"

    def one_of(seed: int, words: str) -> str:
        return f"{words.split()}[1 + {number(seed, len(words.split()))}]"

    event = f"""i AS event_id, {skewed(1, users)} AS user_id, {skewed(2, products)}::INT AS product_id,
        nullif({number(3, stores + 1)}, {stores})::INT AS store_id,
        TIMESTAMP '2026-03-01' + to_milliseconds({number(4, 30 * 86_400_000)}) AS ts,
        {one_of(5, "view view view view click click cart purchase")} AS kind,
        {one_of(6, "android iphone desktop tablet")} AS device,
        'https://shop' || {number(7, 40)} || '.example.com/item/' || {skewed(2, products)} || '?source='
            || {one_of(8, "mail search social direct partner")} AS url,
        (1 + {number(9, 9)})::INT AS quantity, ({number(10, 50_000)} * 0.01)::DECIMAL(10, 2) AS amount"""
    for part in range(FILES):
        file = root / f"events/{part:02}.parquet"
        write(f"SELECT {event} FROM {share(20e6 * scale, part)}", file)
        if part < FILES // 2:
            write(f"FROM '{file}'", root / f"events_csv/{part:02}.csv")
        if part < FILES // 4:
            nested = f"SELECT * EXCLUDE device, {{'device': device, 'build': event_id % 97}} AS client FROM '{file}'"
            write(nested, root / f"events_json/{part:02}.json")
    user = f"""i AS user_id, 'country ' || {skewed(11, 60)} AS country, {one_of(12, "new loyal lapsed")} AS segment,
        'user' || i || '@example.com' AS email"""
    product = f"i::INT AS product_id, 'category ' || {number(13, 20)} AS category, 'brand ' || {number(14, 300)} AS brand"
    store = f"i::INT AS store_id, {one_of(15, 'north south east west centre')} AS region"
    for name, columns, rows in [("users", user, users), ("products", product, products), ("stores", store, stores)]:
        write(f"SELECT {columns} FROM range({rows}) t(i)", root / f"{name}/all.parquet")
