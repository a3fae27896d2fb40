"""Records Spark's answer to each query in queries/, in answers/. It needs Java, and requirements-spark.txt.

A query that has an answer already keeps it, unless the argument is --all.
"""

import datetime
import json
import math
import os
import sys
import tempfile
import time
from decimal import Decimal
from pathlib import Path
from typing import Any

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

HERE = Path(__file__).parent
ZONE_LINE = "-- zone: "


def start_spark() -> SparkSession:
    """With Spark's default meanings, and the tables as views."""
    # PySpark gives timestamps in the zone of this process.
    os.environ["TZ"] = "UTC"
    time.tzset()
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    settings = {
        "spark.master": "local[1]",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "OFF",
        "spark.sql.warehouse.dir": tempfile.gettempdir(),
        "spark.sql.shuffle.partitions": "1",
        "spark.sql.session.timeZone": "UTC",
    }
    spark = SparkSession.builder.config(map=dict(settings)).getOrCreate()
    for name, schema in json.loads((HERE / "tables/schemas.json").read_text()).items():
        spark.read.json(str(HERE / f"tables/{name}.jsonl"), schema, mode="FAILFAST").createTempView(name)
    return spark


def plain(value: Any) -> Any:
    """The value as JSON. A struct is the list of its fields, and a map that of its entries, which Python has in no order."""
    match value:
        case float() if not math.isfinite(value):
            return str(value).replace("nan", "NaN")
        case Decimal():
            return f"{value:f}"
        case datetime.datetime():
            return value.isoformat(" ", "microseconds")
        case datetime.date() | datetime.timedelta():
            return str(value)
        case bytes() | bytearray():
            return list(value)
        case dict():
            return sorted(([plain(key), plain(item)] for key, item in value.items()), key=lambda entry: str(entry[0]))
        case list() | tuple():
            return [plain(item) for item in value]
    return value


def answer(spark: SparkSession, sql: str) -> dict[str, Any]:
    try:
        frame = spark.sql(sql)
        rows = [plain(row) for row in frame.collect()]
    except PySparkException as error:
        return {"sql": sql, "error": error.getCondition() or type(error).__name__}
    except Py4JJavaError as error:
        return {"sql": sql, "error": error.java_exception.getClass().getSimpleName()}
    return {"sql": sql, "names": frame.columns, "types": [kind for _, kind in frame.dtypes], "rows": rows}


def record(spark: SparkSession, queries: Path, keeps_answers: bool) -> None:
    target = HERE / "answers" / f"{queries.stem}.jsonl"
    known = target.read_text().split("\n")[:-1] if keeps_answers and target.exists() else []
    by_query = {(old["zone"], old["sql"]): old for old in map(json.loads, known)}
    answers = []
    zone = "UTC"
    for line in queries.read_text().split("\n"):
        if line.startswith(ZONE_LINE):
            zone = line.removeprefix(ZONE_LINE)
        elif line and not line.startswith("--"):
            spark.conf.set("spark.sql.session.timeZone", zone)
            answers.append(by_query.get((zone, line)) or {**answer(spark, line), "zone": zone})
    target.write_text("".join(json.dumps(one, ensure_ascii=False, separators=(",", ":")) + "\n" for one in answers))


if __name__ == "__main__":
    session = start_spark()
    for file in sorted((HERE / "queries").glob("*.sql")):
        record(session, file, keeps_answers="--all" not in sys.argv)
