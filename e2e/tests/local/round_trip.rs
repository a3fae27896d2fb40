//! What a job writes reads back exactly, and other programs read it too.

use std::sync::Arc;

use datafusion::arrow::array::*;
use datafusion::arrow::compute::{cast, concat_batches};
use datafusion::arrow::datatypes::{DataType, Int64Type, TimeUnit};
use datafusion::parquet::arrow::ArrowWriter;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::harness::{Directory, over_numbers, repository};
use crate::rows::parquet_batches;

const ROWS: usize = 40;
const TEXTS: [&str; 16] = [
    "",
    " ",
    "NA",
    "null",
    "007",
    "1,250",
    "1.5",
    "a\"b",
    "x\ny",
    "\r",
    "\\N",
    "é😀",
    "# c",
    "2026-01-01",
    "text",
    "k=v/%2F",
];

/// A column of each type that CSV can hold, with NULLs and awkward values.
fn flat_columns(random: &mut StdRng) -> Vec<(&'static str, ArrayRef)> {
    fn some<T: Copy, A: FromIterator<Option<T>>>(random: &mut StdRng, values: &[T]) -> A {
        (0..ROWS).map(|_| random.random_bool(0.75).then(|| *values.choose(random).unwrap())).collect()
    }
    let mut numbers =
        |values: &[i64], data_type: DataType| cast(&some::<_, Int64Array>(random, values), &data_type).unwrap();
    let times = [0, -1, 1_767_225_600_123_456, 1_792_888_200_000_000];
    let mut columns = vec![
        ("big", numbers(&[0, i64::MIN, i64::MAX], DataType::Int64)),
        ("small", numbers(&[0, -128, 127], DataType::Int8)),
        ("day", numbers(&[0, -719_162, 2_932_896], DataType::Date32)),
        ("nanos", numbers(&times, DataType::Timestamp(TimeUnit::Nanosecond, None))),
        ("whole", numbers(&[0, 86_400_000_000_000], DataType::Timestamp(TimeUnit::Nanosecond, None))),
        ("zoned", numbers(&times, DataType::Timestamp(TimeUnit::Microsecond, Some("Europe/Berlin".into())))),
        ("time", numbers(&[0, 86_399_999_999], DataType::Time64(TimeUnit::Microsecond))),
        ("lasted", numbers(&[0, -1_500_000, 90_000_000_001], DataType::Duration(TimeUnit::Microsecond))),
    ];
    let floats = [0.1, -0.0, 1e300, 5e-324, f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 0.1 + 0.2, 1.25];
    let decimals = some::<_, Decimal128Array>(random, &[0, -1, 1250, 10i128.pow(38) - 1]);
    columns.extend([
        ("text", Arc::new(some::<_, StringArray>(random, &TEXTS)) as ArrayRef),
        ("digits", Arc::new(some::<_, StringArray>(random, &["1", "22"]))),
        ("float", Arc::new(some::<_, Float64Array>(random, &floats))),
        ("single", Arc::new(some::<_, Float32Array>(random, &[0.1, 3e38, f32::NAN]))),
        ("exact", Arc::new(decimals.with_precision_and_scale(38, 3).unwrap())),
        ("flag", Arc::new(some::<_, BooleanArray>(random, &[true, false]))),
        ("bytes", Arc::new(some::<&[u8], BinaryArray>(random, &[b"", b"\0\xff", b"NA"]))),
        ("Odd, \"name\"", Arc::new(some::<_, StringArray>(random, &TEXTS))),
    ]);
    columns
}

fn source(seed: u64) -> Directory {
    let mut columns = flat_columns(&mut StdRng::seed_from_u64(seed));
    columns.push(("id", Arc::new(Int64Array::from_iter_values(0..ROWS as i64))));
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    let directory = Directory::new();
    directory.write("source.parquet", writer.write(&batch).and_then(|()| writer.into_inner()).unwrap());
    directory
}

/// Each query is written in `format` and read back. That must give the types and the values that the query gives.
fn assert_round_trips(directory: &Directory, format: &str, queries: &[(&str, &[&str])]) {
    let source = json!({"name": "source", "path": "source.parquet"});
    let written = |(at, (sql, keys)): (usize, &(&str, &[&str]))| json!({"sql": sql, "path": format!("{format}/{at}"), "format": format, "partitionBy": keys});
    let outputs: Vec<Value> = queries.iter().enumerate().map(written).collect();
    directory.run(&over_numbers("", json!({"inputs": [source], "outputs": outputs}))).succeeded();

    let (mut inputs, mut outputs) = (vec![source], Vec::new());
    for (at, (sql, _)) in queries.iter().enumerate() {
        inputs.push(json!({"name": format!("t{at}"), "path": format!("{format}/{at}")}));
        outputs.push(json!({"sql": format!("SELECT * FROM t{at}"), "path": format!("back/{at}")}));
        outputs.push(json!({"sql": sql, "path": format!("direct/{at}")}));
    }
    let outcome = directory.run(&over_numbers("", json!({"inputs": inputs, "outputs": outputs}))).succeeded();
    assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);
    for (at, (sql, _)) in queries.iter().enumerate() {
        let [back, direct] = ["back", "direct"].map(|side| {
            let success: Value =
                serde_json::from_slice(&std::fs::read(directory.path(&format!("{side}/{at}/_SUCCESS"))).unwrap())
                    .unwrap();
            let batches = parquet_batches(&directory.files_ending(&format!("{side}/{at}"), ".parquet"));
            let rows = batches
                .iter()
                .flat_map(|batch| (0..batch.num_rows()).map(|row| format!("{:?}", batch.slice(row, 1).columns())));
            let mut rows: Vec<String> = rows.collect();
            rows.sort();
            (success["layout"]["columns"].to_string().replace("Utf8View", "Utf8"), rows)
        });
        assert_eq!(back.0, direct.0, "{format}: {sql}");
        assert_eq!(back.1.len(), direct.1.len(), "{format}: {sql}");
        back.1.iter().zip(&direct.1).for_each(|(back, direct)| assert_eq!(back, direct, "{format}: {sql}"));
    }
}

#[test]
fn every_format_reads_back_exactly() {
    let mut queries: Vec<(&str, &[&str])> = vec![
        ("SELECT * FROM source", &[]),
        ("SELECT text FROM source", &[]),
        ("SELECT bytes FROM source", &[]),
        ("SELECT small FROM source", &[]),
        ("SELECT text, flag FROM source WHERE text IS NULL", &[]),
        ("SELECT id, text, digits FROM source", &["text", "digits"]),
        ("SELECT id, exact, zoned, bytes, float FROM source WHERE id < 9", &["exact", "zoned", "bytes", "float"]),
        ("SELECT * FROM source WHERE id < 0", &[]),
        ("SELECT id, day FROM source WHERE id < 0", &["day"]),
    ];
    for (seed, format) in (0..).zip(["csv", "json", "parquet"]) {
        assert_round_trips(&source(seed), format, &queries);
        queries.push(("SELECT [text, NULL] AS l, {a: float, b: [{c: nanos, d: bytes}]} AS s, map(['k', 'K'], [big, 1]) AS m FROM source", &[]));
    }
}

#[test]
fn a_part_of_an_output_reads_as_the_whole_does() {
    let directory = Directory::with_numbers(1, 4);
    let sql = "SELECT CAST(id AS VARCHAR) AS code, '' AS empty, id % 2 AS k FROM numbers";
    let output = |path: &str, keys: &[&str]| json!({"sql": sql, "path": path, "format": "csv", "partitionBy": keys});
    let outputs = [output("whole", &["k"]), output("nightly/day=1", &[]), output("nightly/day=2", &[])];
    directory.run(&over_numbers("", json!({"outputs": outputs}))).succeeded();
    for (path, rows) in [("whole/k=1", 2), ("whole/k=*/*.csv", 4), ("nightly", 8)] {
        let sql = "SELECT count(empty), min(arrow_typeof(code)) FROM t";
        let outcome = directory.run(&over_numbers(sql, json!({"inputs": [{"name": "t", "path": path}]}))).succeeded();
        assert_eq!(outcome.rows(), [format!("{rows},Utf8")], "{path}");
    }
}

#[test]
fn parquet_has_nanoseconds_in_all_parts_or_in_none() {
    let directory = Directory::with_numbers(2, 4);
    for (nanoseconds, unit) in [(1000, TimeUnit::Microsecond), (1, TimeUnit::Nanosecond)] {
        let sql =
            format!("SELECT to_timestamp_nanos(CASE WHEN id = 3 THEN {nanoseconds} ELSE 0 END) AS at FROM numbers");
        directory.run(&over_numbers("", json!({"outputs": [{"sql": sql, "path": "out"}]}))).succeeded();
        let batches = parquet_batches(&directory.files_ending("out", ".parquet"));
        assert!(
            batches.len() == 2
                && batches.iter().all(|batch| *batch.column(0).data_type() == DataType::Timestamp(unit, None))
        );
        let values =
            cast(concat_batches(batches[0].schema_ref(), &batches).unwrap().column(0), &DataType::Int64).unwrap();
        assert_eq!(values.as_primitive::<Int64Type>().values().iter().sum::<i64>(), 1);
    }
}

/// `python` has the modules of `readers`.
fn assert_read_by(python: &str, readers: &[&str]) {
    let directory = Directory::new();
    let mut command = std::process::Command::new(std::env::var(python).expect("run this through scripts/test"));
    command
        .arg(repository().join("e2e/other_readers.py"))
        .arg(crate::harness::shuffle().get_program())
        .arg(directory.path(""));
    assert!(
        command
            .args(readers)
            .env("AWS_EC2_METADATA_DISABLED", "true")
            .current_dir(directory.path(""))
            .status()
            .unwrap()
            .success()
    );
}

#[test]
#[ignore = "needs DuckDB and pyarrow"]
fn what_we_write_and_pyarrow_reads_agree_with_duckdb() {
    assert_read_by("SHUFFLE_TEST_PYTHON", &["duckdb", "pyarrow"]);
}

mod large {
    #[test]
    #[ignore = "needs Spark"]
    fn spark_reads_every_format() {
        super::assert_read_by("SHUFFLE_TEST_PYSPARK", &["spark"]);
    }
}
