"""Delta tables, both ways against PyPI's deltalake."""

import json
import os
import random
import unittest
import uuid
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
from deltalake import DeltaTable, QueryBuilder, write_deltalake
from jobs import Case, in_order
from pyarrow import fs, parquet

SCHEMA = pa.schema(
    {
        "id": pa.int32(),
        "day": pa.date32(),
        "Tag": pa.string(),
        "price": pa.decimal128(12, 2),
        "ratio": pa.float64(),
        "at": pa.timestamp("us", "UTC"),
        "note": pa.string(),
        "items": pa.list_(pa.struct({"Name": pa.string(), "n": pa.int64()})),
    }
)
TAGS = ["plain", "a b/c=d%20é+?#:,;&@$!~`(*)'", None]


def theirs(table, sql="SELECT * FROM t"):
    return in_order(pa.table(QueryBuilder().register("t", DeltaTable(table)).execute(sql).read_all()).to_pylist())


def random_rows(rng):
    def row(key):
        optional = {
            "price": Decimal(rng.randrange(-99999, 99999)) / 100,
            "ratio": rng.choice([0.1, -2.5e300, float("inf")]),
            "at": datetime(2026, 3, 1, tzinfo=UTC) + timedelta(microseconds=rng.randrange(3000)),
            "note": rng.choice(["", "it's", "z" * 70 + "a", "z" * 70 + "b", "\U0010ffff" * 40]),
            "items": [{"Name": rng.choice(TAGS), "n": n} for n in range(rng.randrange(3))],
        }
        values = {name: value if rng.random() < 0.8 else None for name, value in optional.items()}
        return {"id": key, "day": date(2026, 3, rng.randint(1, 3)), "Tag": rng.choice(TAGS), **values}

    return [row(key) for key in rng.sample([None, *range(30)], rng.choice([0, 1, 5, 12]))]


def numbers(*rows):
    return pa.table(
        {"id": pa.array([row[0] for row in rows], pa.int64()), "k": pa.array([row[1] for row in rows], pa.string())}
    )


class Sequences(Case):
    def run_sequence(self, seed, steps):
        rng = random.Random(seed)
        partition_by = [["day"], ["Tag", "day"], []][seed % 3]
        versions = {}
        rows = []
        for step in range(steps):
            new = random_rows(rng)
            table = pa.Table.from_pylist(new, SCHEMA)
            modes = ["append", "upsert", "upsert", "replacePartitions" if partition_by else "replace", "they append"]
            mode = rng.choice(modes + ["replace", "they delete", "they compact"] * (step % 2))
            if mode == "they append":
                write_deltalake(self.table, table, mode="append", partition_by=partition_by or None)
                rows += new
            elif mode == "they delete":
                DeltaTable(self.table).delete("id % 3 = 0")
                rows = [row for row in rows if row["id"] is None or row["id"] % 3]
            elif mode == "they compact":
                DeltaTable(self.table).optimize.compact()
            else:
                key = {"key": ["id"]} if mode == "upsert" else {}
                dialect = {"dialect": rng.choice(["spark", "datafusion"])}
                self.write(table, mode, partitionBy=partition_by, overwrite=True, spec=dialect, **key)
                if mode != "append":
                    columns = {"upsert": ["id"], "replacePartitions": partition_by, "replace": []}[mode]
                    replaced = {tuple(row[column] for column in columns) for row in new} | {()}
                    rows = [row for row in rows if tuple(row[column] for column in columns) not in replaced]
                rows = rows + new
            versions[DeltaTable(self.table).version()] = in_order(rows)
            self.assertEqual(theirs(self.table), in_order(rows), (seed, step, mode))
            if mode.startswith("they") or step == steps - 1:
                self.assertEqual(self.query()[0], in_order(rows), (seed, step, mode))
        version = rng.choice(list(versions))
        self.assertEqual(self.query(version=version)[0], versions[version], (seed, version))
        for column in ["price", "at", "note"]:
            largest = max((row[column] for row in rows if row[column] is not None), default=None)
            if largest is not None:
                literal = largest if column == "price" else "'" + str(largest).replace("'", "''") + "'"
                expected = in_order(row for row in rows if row[column] == largest)
                sql = f'SELECT * FROM t WHERE "{column}" >= {literal}'
                self.assertEqual((self.query(sql)[0], theirs(self.table, sql)), (expected, expected), (seed, column))

    def test_seeded_writes(self):
        for seed in range(int(os.environ.get("DELTA_SEEDS", "3"))):
            self.table = str(self.directory / f"table {seed}")
            self.run_sequence(seed, 12)


class OnS3(Sequences):
    def test_seeded_writes(self):
        os.environ["AWS_ALLOW_HTTP"] = "true"
        bucket = f"delta-{uuid.uuid4().hex}"
        fs.S3FileSystem(endpoint_override=os.environ["AWS_ENDPOINT_URL"], allow_bucket_creation=True).create_dir(bucket)
        self.table = f"s3://{bucket}/a table"
        self.run_sequence(4, 13)
        self.table = f"s3://{bucket}/raced"
        writes = [self.start(self.writing(numbers((n, "a")), "append")) for n in range(4)]
        for write in writes:
            self.finish(write)
        self.assertEqual([row["id"] for row in theirs(self.table)], [0, 1, 2, 3])


class Reads(Case):
    def test_files_are_pruned_by_partitions_and_statistics_after_a_checkpoint(self):
        for start in range(0, 40, 10):
            write_deltalake(
                self.table, numbers((start, "a"), (start + 5, "a"), (start, "b")), mode="append", partition_by=["k"]
            )
        DeltaTable(self.table).create_checkpoint()
        for version in range(3):
            Path(f"{self.table}/_delta_log/{version:020}.json").unlink()
        rows, report = self.query("SELECT id FROM t WHERE k = 'a' AND id BETWEEN 12 AND 20")
        self.assertEqual(rows, [{"id": 15}, {"id": 20}])
        self.assertEqual((report["version"], report["filesRead"], report["filesPruned"]), (3, 2, 6))

    def test_a_large_file_is_split_by_its_row_groups(self):
        write_deltalake(self.table, pa.table({"id": range(2_000_000)}))
        self.assertEqual(
            self.query("SELECT count(*) AS n, sum(id) AS s FROM t")[0], [{"n": 2_000_000, "s": 1_999_999_000_000}]
        )

    def logged(self, protocol, fields, configuration, rows, **add):
        """A table of one file, with features that deltalake reads and does not write."""
        Path(self.table, "_delta_log").mkdir(parents=True)
        parquet.write_table(rows, Path(self.table, "a.parquet"), row_group_size=4)
        schema = json.dumps({"type": "struct", "fields": fields})
        metadata = {"id": str(uuid.uuid4()), "format": {"provider": "parquet", "options": {}}, "schemaString": schema}
        size = Path(self.table, "a.parquet").stat().st_size
        add |= {"path": "a.parquet", "partitionValues": {}, "size": size, "modificationTime": 1, "dataChange": True}
        actions = [
            {"protocol": protocol},
            {"metaData": {**metadata, "partitionColumns": [], "configuration": configuration}},
            {"add": {**add, "stats": json.dumps({"numRecords": rows.num_rows})}},
        ]
        Path(self.table, "_delta_log", f"{0:020}.json").write_text("\n".join(map(json.dumps, actions)))

    def test_deleted_rows_stay_deleted(self):
        features = {"minReaderVersion": 3, "minWriterVersion": 7}
        features |= {"readerFeatures": ["deletionVectors"], "writerFeatures": ["deletionVectors"]}
        # Rows 3, 4, 7, 11, 18 and 29, in Z85.
        inline = "^Bg9^0rr910000000000iXQKl0rr91000f55c8Xg0@@D72lkbi5=-{L"
        vector = {"storageType": "i", "pathOrInlineDv": inline, "sizeInBytes": 44, "cardinality": 6}
        field = {"name": "id", "type": "long", "nullable": True, "metadata": {}}
        self.logged(features, [field], {}, pa.table({"id": range(32)}), deletionVector=vector)
        self.assertEqual(len(theirs(self.table)), 26)
        self.assertEqual(self.query()[0], theirs(self.table))
        self.assertEqual(self.query("SELECT count(*) AS n FROM t")[0], [{"n": 26}])
        self.assertEqual(self.query("SELECT sum(id) AS s FROM t WHERE id >= 28")[0], [{"s": 28 + 30 + 31}])
        self.write("SELECT unnest([4, 5]) AS id", "upsert", key=["id"])
        self.assertEqual({row["id"] for row in theirs(self.table)}, set(range(32)) - {3, 7, 11, 18, 29})
        self.assertEqual(len(theirs(self.table)), 27)

    def test_mapped_columns_go_by_their_physical_names_or_ids(self):
        def mapped(name, physical, number, kind="long"):
            metadata = {"delta.columnMapping.id": number, "delta.columnMapping.physicalName": physical}
            return {"name": name, "type": kind, "nullable": True, "metadata": metadata}

        def stored(name, number, kind=None):
            return pa.field(name, kind or pa.int64(), metadata={"PARQUET:field_id": str(number)})

        # The names have been swapped, at both depths.
        inner = {"type": "struct", "fields": [mapped("x", "y", 4), mapped("y", "x", 5)]}
        fields = [mapped("a", "b", 1), mapped("b", "a", 2), mapped("s", "col-3", 3, inner)]
        for mode, (a, b) in {"name": "ab", "id": "pq"}.items():
            self.table = str(self.directory / mode)
            schema = pa.schema(
                [stored(a, 2), stored(b, 1), stored("col-3", 3, pa.struct([stored("x", 5), stored("y", 4)]))]
            )
            rows = pa.Table.from_pylist([{a: 2, b: 1, "col-3": {"x": 5, "y": 4}}], schema)
            configuration = {"delta.columnMapping.mode": mode, "delta.columnMapping.maxColumnId": "5"}
            self.logged({"minReaderVersion": 2, "minWriterVersion": 5}, fields, configuration, rows)
            self.assertEqual(self.query("SELECT a, b, s.x AS x FROM t WHERE a = 1")[0], [{"a": 1, "b": 2, "x": 4}])
            self.write("SELECT 20 AS b, 10 AS a, {y: 50, x: 40} AS s", "upsert", key=["a"])
            expected = in_order([{"a": 1, "b": 2, "s": {"x": 4, "y": 5}}, {"a": 10, "b": 20, "s": {"x": 40, "y": 50}}])
            self.assertEqual(self.query()[0], expected)
            if mode == "name":
                self.assertEqual(theirs(self.table), expected)
            self.write("SELECT 1 AS a, 2 AS b, {x: 1, y: 1} AS s, 3 AS c", status=2, says="columnMapping")

    def test_a_feature_that_we_lack_is_refused_by_name(self):
        field = {"name": "id", "type": "long", "nullable": True, "metadata": {}}
        generated = {**field, "metadata": {"delta.generationExpression": "1"}}
        modern = {"minReaderVersion": 1, "minWriterVersion": 7}
        legacy = {"minReaderVersion": 1, "minWriterVersion": 4}
        for feature, protocol, column, configuration in [
            ("fromTheFuture", {**modern, "writerFeatures": ["fromTheFuture"]}, field, {}),
            ("rowTracking", {**modern, "writerFeatures": ["rowTracking", "domainMetadata"]}, field, {}),
            ("checkConstraints", legacy, field, {"delta.constraints.positive": "id > 0"}),
            ("generatedColumns", legacy, generated, {}),
            ("appendOnly", legacy, field, {"delta.appendOnly": "true"}),
            ("changeDataFeed", legacy, field, {"delta.enableChangeDataFeed": "true"}),
        ]:
            self.table = str(self.directory / feature.upper())
            self.logged(protocol, [column], configuration, pa.table({"id": [1]}))
            before = sorted(Path(self.table).rglob("*"))
            self.write("SELECT 1 AS id", "upsert", key=["id"], status=2, says=feature)
            self.assertEqual(sorted(Path(self.table).rglob("*")), before)
        self.table = str(self.directory / "unreadable")
        lists = {"readerFeatures": ["fromTheFuture"], "writerFeatures": ["fromTheFuture"]}
        self.logged({"minReaderVersion": 3, "minWriterVersion": 7, **lists}, [field], {}, pa.table({"id": [1]}))
        self.finish(
            self.start({"inputs": [{"name": "t", "path": self.table}], "outputs": [{"sql": "SELECT * FROM t"}]}),
            2,
            "fromTheFuture",
        )


class Writes(Case):
    def pairs(self):
        return sorted((row["id"], row["k"]) for row in theirs(self.table))

    def test_an_upsert_rewrites_only_the_files_with_its_keys_and_every_tenth_version_has_a_checkpoint(self):
        for start in range(0, 100, 10):
            write_deltalake(self.table, numbers((start, "old"), (start + 5, "old")), mode="append")
        before = set(DeltaTable(self.table).file_uris())
        self.write(numbers((2, "new"), (25, "new"), (93, "new")), "upsert", key=["id"])
        self.assertEqual(len(before - set(DeltaTable(self.table).file_uris())), 1)
        for commit in Path(self.table, "_delta_log").glob("0*.json"):
            if int(commit.stem) < 10:
                commit.unlink()
        self.assertEqual(len(self.pairs()), 22)
        self.write(numbers((7, "a"), (7, "b")), "upsert", key=["id"], status=1, says="two new rows have the key id = 7")
        self.assertEqual(DeltaTable(self.table).version(), 10)

    def test_columns_may_be_added_and_must_fit(self):
        schema = pa.schema([pa.field("id", pa.int32(), nullable=False), pa.field("k", pa.string())])
        write_deltalake(self.table, numbers((1, "a")).cast(schema))
        self.write("SELECT 'b' AS K, 2 AS id, 0.5::DOUBLE AS more", says="gained the column more")
        self.assertEqual(theirs(self.table), [{"id": 1, "k": "a", "more": None}, {"id": 2, "k": "b", "more": 0.5}])
        for sql, status, says in [
            ("SELECT 'x' AS id", 2, "id is a Utf8 here and a Int32 in the table"),
            ("SELECT 'x' AS k", 2, "NOT NULL"),
            ("SELECT 1 AS id, 'x' AS kk, 1.0 AS more", 2, "misspelt"),
            ("SELECT NULL::INT AS id", 1, "NOT NULL"),
            ("SELECT 5000000000 AS id", 1, "5000000000"),
        ]:
            self.write(sql, status=status, says=says)
        self.write("SELECT 'x' AS id", "replace", status=2, says="overwrite: true")
        self.write("SELECT 'x' AS id", "replace", overwrite=True)
        self.assertEqual(theirs(self.table), [{"id": "x"}])
        self.write("SELECT 'x' AS id", "replace", format="parquet", overwrite=True, status=2, says="format: delta")

    def test_values_that_the_table_would_change_are_errors(self):
        self.write("SELECT 1 AS id, '' AS k", partitionBy=["k"], status=1, says="NULLIF(k, '')")
        self.write("SELECT TIMESTAMP '2026-03-01 00:00:00.000000001' AS t", status=1, says="exactly")
        self.write("SELECT TIME '12:00:00' AS t", status=2, says="cannot hold t")
        self.assertFalse(Path(self.table).exists())
        sql = "SELECT 1 AS id, TIMESTAMP '2026-03-01 12:00:00.5' AS t, 1.50::DECIMAL(5, 2) AS d, true AS b, MAP {'k': 1} AS m"
        self.write(sql, "replace", partitionBy=["t", "d", "b"])
        expected = [
            {
                "id": 1,
                "t": datetime.fromisoformat("2026-03-01 12:00:00.5"),
                "d": Decimal("1.50"),
                "b": True,
                "m": [("k", 1)],
            }
        ]
        self.assertEqual((theirs(self.table), self.query()[0]), (expected, expected))
        self.write(sql.replace("true", "false"), "replace", says="replacePartitions would keep")
        self.write(sql, "replace", name="other", status=2, says="the job job created")

    def test_a_writer_that_comes_between_is_never_lost(self):
        def reading():
            return {"inputs": [{"name": "t", "path": self.table}]}

        one = "SELECT 1 AS id, 'a' AS k"
        for number, (sql, mode, more, other, outcome) in enumerate(
            [
                (one, "append", dict, (9, "a"), [(0, "a"), (1, "a"), (9, "a")]),
                (one, "replacePartitions", dict, (9, "b"), [(1, "a"), (9, "b")]),
                (one, "replacePartitions", dict, (9, "a"), "rows that this job replaces"),
                (one, "replace", lambda: {"overwrite": True}, (9, "b"), "rows that this job replaces"),
                (
                    f"{one} UNION SELECT 10, 'a'",
                    "upsert",
                    lambda: {"key": ["id"]},
                    (9, "a"),
                    [(0, "a"), (1, "a"), (9, "a"), (10, "a")],
                ),
                (one, "upsert", lambda: {"key": ["id"]}, (1, "b"), "keys that this job writes"),
                (
                    "SELECT id + 1 AS id, k FROM t WHERE k = 'a'",
                    "append",
                    reading,
                    (9, "b"),
                    [(0, "a"), (1, "a"), (9, "b")],
                ),
                ("SELECT id + 1 AS id, k FROM t WHERE k = 'a'", "append", reading, (9, "a"), "rows that this job read"),
            ]
        ):
            self.table = str(self.directory / str(number))
            write_deltalake(self.table, numbers((0, "a")), partition_by=["k"])
            release = self.hold(sql, mode, partitionBy=["k"], **more())
            write_deltalake(self.table, numbers(other), mode="append")
            if isinstance(outcome, str):
                release(1, outcome)
                self.assertEqual(self.pairs(), [(0, "a"), other])
                self.assertEqual(len(list(Path(self.table).rglob("*.parquet"))), 2)
            else:
                release()
                self.assertEqual(self.pairs(), outcome)

    def test_runs_that_create_one_table_together_all_commit(self):
        releases = [
            self.hold(f"SELECT {n} AS id, 'k{n}' AS k", "replacePartitions", partitionBy=["k"]) for n in range(3)
        ]
        for release in releases:
            release()
        self.assertEqual(self.pairs(), [(0, "k0"), (1, "k1"), (2, "k2")])
        self.assertFalse(Path(self.table, "_staging").exists())


if __name__ == "__main__":
    unittest.main()
