"""Delta tables, both ways against Spark with delta-spark, which comes from Maven Central."""

import json
import os
import tempfile
import unittest

from jobs import Case, in_order
from pyspark.sql import SparkSession

os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
SETTINGS = {
    "spark.jars.packages": "io.delta:delta-spark_4.1_2.13:4.4.1",
    "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
    "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.shuffle.partitions": "2",
    "spark.databricks.delta.snapshotPartitions": "1",
    "spark.ui.enabled": "false",
}
spark = SparkSession.builder.master("local[2]").config(map=SETTINGS).getOrCreate()

ROWS = """SELECT id, CAST(id % 3 AS STRING) || ' /%' AS k, CAST(id AS DECIMAL(9, 2)) AS price, timestamp_micros(id * 1001) AS ts,
    named_struct('n', id, 'tags', array('t' || CAST(id AS STRING))) AS s FROM (SELECT explode(sequence({}, {})) AS id)"""
PLAIN = "SELECT id, k, CAST(price AS STRING) AS price, unix_micros(ts) AS ts, s.n AS n, s.tags AS tags FROM t"
DIALECT = {"dialect": "spark"}


class WithSpark(Case):
    def theirs(self):
        spark.read.format("delta").load(self.table).createOrReplaceTempView("t")
        return in_order(row.asDict() for row in spark.sql(PLAIN).collect())

    def both_ways(self, properties):
        self.table = self.enterContext(tempfile.TemporaryDirectory())
        table = f"delta.`{self.table}`"
        if properties is None:
            self.write(ROWS.format(0, 99), partitionBy=["k"], spec=DIALECT)
        else:
            pairs = ", ".join(
                f"'delta.{name}' = '{value}'" for name, value in {"checkpointInterval": 2, **properties}.items()
            )
            spark.sql(
                f"CREATE TABLE {table} USING delta PARTITIONED BY (k) TBLPROPERTIES ({pairs}) AS {ROWS.format(0, 99)}"
            )
        spark.sql(f"DELETE FROM {table} WHERE id % 7 = 0")
        spark.sql(
            f"""MERGE INTO {table} AS old USING ({ROWS.format(90, 109)}) AS new ON old.id = new.id
            WHEN MATCHED THEN UPDATE SET price = -1 WHEN NOT MATCHED THEN INSERT *"""
        )
        before = self.theirs()
        self.assertEqual(len(before), 97)
        self.assertEqual(self.query(PLAIN, DIALECT)[0], before)
        self.assertEqual(len(self.query(PLAIN, DIALECT, version=0)[0]), 100)

        self.write(ROWS.format(105, 114), "upsert", key=["id"], spec=DIALECT)
        self.write(ROWS.format(0, 1), "upsert", key=["id"], spec=DIALECT)
        self.write(ROWS.format(200, 200), "replacePartitions", partitionBy=["k"], spec=DIALECT)
        self.write(ROWS.format(300, 301), spec=DIALECT)
        ids = {row["id"] for row in before} | {0, *range(105, 115)}
        after = self.theirs()
        self.assertEqual(sorted(row["id"] for row in after), [*sorted(n for n in ids if n % 3 != 2), 200, 300, 301])
        self.assertEqual(self.query(PLAIN, DIALECT)[0], after)
        self.assertEqual(
            spark.sql("SELECT id FROM t WHERE ts >= timestamp_micros(301 * 1001) AND price > 300").count(), 1
        )
        history = spark.sql(f"DESCRIBE HISTORY {table}").collect()
        self.assertEqual(json.loads(history[0]["userMetadata"])["job"], "job")

    def test_tables_that_have_had_a_delete_and_a_merge(self):
        for properties in [
            None,
            {},
            {"enableDeletionVectors": "true", "columnMapping.mode": "name"},
            {"columnMapping.mode": "id", "checkpointPolicy": "v2", "enableInCommitTimestamps": "true"},
        ]:
            with self.subTest(properties):
                self.both_ways(properties)


if __name__ == "__main__":
    unittest.main()
