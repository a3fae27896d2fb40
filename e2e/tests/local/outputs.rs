//! Outputs are committed as the contract says.

use std::fs;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use serde_json::{Value, json};

use crate::answers::write_parquet;
use crate::harness::{Directory, Run, over_numbers, shuffle};
use crate::rows::{Oracle, parquet_batches, text_rows};

fn to_directory(sql: &str, shuffle: Value) -> Value {
    over_numbers("", json!({"outputs": [{"sql": sql, "path": "out", "format": "csv"}], "shuffle": shuffle}))
}

#[test]
fn sorted_parts_are_even_and_in_name_order() {
    let directory = Directory::with_numbers(4, 4000);
    directory
        .run(&to_directory("SELECT id FROM numbers ORDER BY id DESC", json!({"partitions": 5, "adaptive": false})))
        .succeeded();
    assert_eq!(directory.csv_rows("out"), (0..4000).rev().map(|id| id.to_string()).collect::<Vec<_>>());

    let success: Value = serde_json::from_slice(&fs::read(directory.path("out/_SUCCESS")).unwrap()).unwrap();
    let listed = success["files"].as_array().unwrap();
    assert_eq!((listed.len(), directory.files("out").len()), (5, 6));
    assert!(listed.iter().all(|file| (600..1000).contains(&file["rows"].as_u64().unwrap())), "{success}");
    assert!(directory.files("work").is_empty());
}

#[test]
fn a_job_replaces_its_own_output_and_a_failed_run_leaves_it_whole() {
    let directory = Directory::with_numbers(3, 30);
    directory.run(&to_directory("SELECT id FROM numbers", json!({}))).succeeded();
    directory.run(&to_directory("SELECT max(id) AS id FROM numbers", json!({}))).succeeded();
    assert_eq!(directory.csv_rows("out"), ["29"]);

    let before = directory.contents("out");
    let outcome =
        directory.run(&to_directory("SELECT 1 / (id - 7) AS x FROM numbers", json!({}))).ended(1, &["by zero"]);
    assert!(outcome.total("taskAttempts") <= outcome.total("tasks"), "an error that cannot go away is not retried");
    assert_eq!(directory.contents("out"), before);

    let mut other_job = shuffle();
    other_job.arg("run").arg(directory.manifest("other", &to_directory("SELECT 1 AS one", json!({}))));
    Run::start(other_job).finish().ended(2, &["test", "overwrite"]);
    assert_eq!(directory.contents("out"), before);
}

#[test]
fn partition_directories_read_back_as_columns_whatever_the_values() {
    let directory = Directory::with_numbers(3, 60);
    let rows = "SELECT id, (['a/b', '..', 'x=y %20', 'é', NULL, 'plain'])[id % 6 + 1] AS tag FROM numbers";
    let outputs = json!([
        {"sql": rows, "path": "out", "partitionBy": ["TAG"]},
        {"sql": format!("{rows} ORDER BY id"), "format": "csv"},
    ]);
    let written = directory.run(&over_numbers("", json!({"outputs": outputs}))).succeeded();
    let inputs = json!({"inputs": [{"name": "back", "path": "out"}]});
    let read = directory.run(&over_numbers("SELECT id, tag FROM back ORDER BY id", inputs.clone())).succeeded();
    assert_eq!((read.rows().len(), read.rows()), (60, written.rows()));

    // A directory that the filter rules out is not read.
    let pruned = directory.run(&over_numbers("SELECT count(*) FROM back WHERE tag = 'nowhere'", inputs)).succeeded();
    assert_eq!((pruned.rows(), pruned.of_stage(0, "tasks")), (vec!["0"], 1));
}

#[test]
fn every_parquet_type_survives_a_shuffle() {
    let types = "Boolean Int8 Int16 Int32 UInt8 UInt64 Float16 Float32 Float64 Utf8 LargeUtf8 Utf8View Binary Date32 \
        Date64 Decimal32(9,2) Decimal128(20,3) Decimal256(50,5) Timestamp(Nanosecond,None) Time64(Microsecond) \
        Timestamp(Millisecond,Some(\"Europe/Oslo\")) Duration(Second) Dictionary(Int32,Utf8)";
    let cast = |to: &str| match to {
        "Date64" => "arrow_cast(n * 86400000, 'Date64')".to_owned(),
        _ if to.contains("Utf8") || to == "Binary" => format!("arrow_cast(CAST(n AS VARCHAR), '{to}')"),
        _ => format!("arrow_cast(n, '{to}')"),
    };
    let nested =
        ["[n, NULL]", "named_struct('a', n, 'b', [[n]])", "map(['k'], [n])", "arrow_cast([n], 'LargeList(Int64)')"];
    let other = ["arrow_cast(arrow_cast(lpad(CAST(n AS VARCHAR), 3), 'Binary'), 'FixedSizeBinary(3)')", "NULL"];
    let columns = types.split_whitespace().map(cast).chain(nested.into_iter().chain(other).map(str::to_owned));
    let columns: Vec<String> = columns.enumerate().map(|(at, column)| format!("{column} AS c{at}")).collect();
    let sql =
        format!("SELECT id, {} FROM (SELECT value AS id, nullif(value, 3) AS n FROM range(100))", columns.join(", "));
    let source = Oracle::batches(&sql);
    let source = &source[0];

    let directory = Directory::new();
    for half in [0, 50] {
        let names = source.schema_ref().fields().iter().map(|field| field.name().clone());
        let halves =
            names.zip(source.columns()).map(|(name, column): (_, &ArrayRef)| (name, column.slice(half, 50), true));
        write_parquet(
            &directory,
            &format!("typed/{half}.parquet"),
            &RecordBatch::try_from_iter_with_nullable(halves).unwrap(),
        );
    }
    let spec = json!({
        "inputs": [{"name": "typed", "path": "typed"}],
        "outputs": [{"sql": "SELECT x.* FROM typed x JOIN typed y ON x.id = y.id ORDER BY x.id", "path": "out"}],
        "shuffle": {"broadcastThreshold": 0, "adaptive": false, "partitions": 3},
    });
    directory.run(&spec).succeeded();
    let result = parquet_batches(&directory.files_ending("out", ".parquet"));
    assert_eq!(text_rows(&result), text_rows(&[RecordBatch::clone(source)]));
}
