//! Each query in `queries/` gives the rows that DataFusion gives in one process, however it is distributed, and the
//! rows that DuckDB gives.

use std::fs::{self, File};
use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, Date32Array, Decimal128Array, Float64Array, Int64Array, RecordBatch, StringArray,
    TimestampMicrosecondArray,
};
use datafusion::parquet::arrow::ArrowWriter;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::duckdb::DuckDb;
use crate::harness::{Directory, Outcome, repository, shuffle};
use crate::rows::{Answer, Oracle, parquet_batches, text_rows};

pub(crate) const TABLES: [&str; 4] = ["a", "b", "tiny", "nothing"];

pub(crate) fn write_parquet(directory: &Directory, name: &str, batch: &RecordBatch) {
    directory.write(name, "");
    let mut writer = ArrowWriter::try_new(File::create(directory.path(name)).unwrap(), batch.schema(), None).unwrap();
    writer.write(batch).unwrap();
    writer.close().unwrap();
}

/// Keys repeat, are sometimes NULL, and overlap only partly between the tables. Each table has an empty file.
pub(crate) fn tables() -> Directory {
    tables_of(Sizes { a: 600, b: 90, keys: 40, hot_key: None })
}

/// Large enough for one key, or one side of a join, to outgrow a task's memory of some tens of kilobytes.
fn skewed_tables() -> Directory {
    tables_of(Sizes { a: 3000, b: 1800, keys: 800, hot_key: Some(25) })
}

struct Sizes {
    a: i64,
    b: i64,
    /// How many different keys `a` has.
    keys: i64,
    /// Two in three rows of `a` have it.
    hot_key: Option<i64>,
}

fn tables_of(sizes: Sizes) -> Directory {
    let mut random = StdRng::seed_from_u64(1);
    let mut numbers = |rows: i64, range: std::ops::Range<i64>| -> Vec<Option<i64>> {
        (0..rows).map(|_| (!random.random_bool(0.06)).then(|| random.random_range(range.clone()))).collect()
    };
    let integers = |values: Vec<Option<i64>>| -> ArrayRef { Arc::new(Int64Array::from(values)) };
    let words = |values: Vec<Option<i64>>| -> ArrayRef {
        let word = |at: i64| ["", "red", "green", "a longer text than fits in a view", "Ünï"][at as usize];
        Arc::new(values.into_iter().map(|at| at.map(word)).collect::<StringArray>())
    };
    let floats = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 0.0, 1.5, -2.25, 1e300];
    let prices =
        numbers(sizes.a, 0..100_000).into_iter().map(|cents| cents.map(i128::from)).collect::<Decimal128Array>();
    let days =
        numbers(sizes.a, 20_000..20_006).into_iter().map(|day| day.map(|day| day as i32)).collect::<Date32Array>();
    let mut keys = numbers(sizes.a, 0..sizes.keys);
    if sizes.hot_key.is_some() {
        keys.iter_mut().enumerate().filter(|(row, _)| row % 3 > 0).for_each(|(_, key)| *key = sizes.hot_key);
    }
    let a: Vec<(&str, ArrayRef)> = vec![
        ("id", integers((0..sizes.a).map(Some).collect())),
        ("k", integers(keys)),
        ("v", integers(numbers(sizes.a, 0..100))),
        ("s", words(numbers(sizes.a, 0..5))),
        (
            "f",
            Arc::new(numbers(sizes.a, 0..7).into_iter().map(|at| Some(floats[at? as usize])).collect::<Float64Array>()),
        ),
        ("price", Arc::new(prices.with_precision_and_scale(12, 2).unwrap())),
        ("day", Arc::new(days)),
        (
            "moment",
            Arc::new(TimestampMicrosecondArray::from(numbers(sizes.a, 0..1 << 50)).with_timezone("Asia/Kolkata")),
        ),
    ];
    let b = vec![
        ("id", integers((0..sizes.b).map(Some).collect())),
        ("k", integers(numbers(sizes.b, 20..sizes.keys + 30))),
        ("w", integers(numbers(sizes.b, 0..200))),
        ("s", words(numbers(sizes.b, 1..5))),
    ];
    let tiny = vec![
        ("k", integers(vec![Some(1), Some(2), Some(25), Some(25), Some(99), None])),
        ("label", words(numbers(6, 0..5))),
    ];
    let directory = Directory::new();
    for (table, columns) in TABLES.into_iter().zip([a, b, tiny, vec![("k", integers(Vec::new()))]]) {
        let batch = RecordBatch::try_from_iter_with_nullable(columns.into_iter().map(|(n, c)| (n, c, true))).unwrap();
        let cuts = [0, 1, 1, 4, 6].map(|sixths| sixths * batch.num_rows() / 6);
        for (file, cut) in cuts.windows(2).enumerate() {
            write_parquet(&directory, &format!("{table}/{file}.parquet"), &batch.slice(cut[0], cut[1] - cut[0]));
        }
    }
    directory
}

/// Runs all of `queries`, each a name and its SQL, as the outputs of one job. `spec.disable` turns optimisations off.
pub(crate) fn compare(directory: &Directory, tables: &[&str], queries: &[(&str, &str)], spec: Value) -> Outcome {
    let oracle = Oracle::new(tables.iter().map(|table| (table.to_string(), directory.path(table))));
    compare_with(|sql| oracle.answer(sql), directory, tables, queries, spec)
}

pub(crate) fn compare_with(
    mut oracle: impl FnMut(&str) -> Answer,
    directory: &Directory,
    tables: &[&str],
    queries: &[(&str, &str)],
    mut spec: Value,
) -> Outcome {
    spec["inputs"] = tables.iter().map(|table| json!({"name": table, "path": table})).collect();
    let output = |(at, (_, sql)): (usize, &(&str, &str))| json!({"sql": sql, "path": format!("out/{at}")});
    spec["outputs"] = queries.iter().enumerate().map(output).collect();
    let mut command = shuffle();
    // The debug log says when a join splits or falls back to merging.
    command.env("RUST_LOG", "off,shuffle=info,shuffle_planner=debug,shuffle_operators=debug");
    if let Some(names) = spec.as_object_mut().unwrap().remove("disable") {
        command.env("SHUFFLE_DISABLE", names.as_str().unwrap());
    }
    let run = directory.start_with(command, &spec, &[]);
    let answers: Vec<_> = queries.iter().map(|(_, sql)| oracle(sql)).collect();
    let outcome = run.finish();
    let is_blamed = |(at, _): &(usize, _)| outcome.stderr.contains(&format!("outputs[{at}]"));
    queries.iter().enumerate().filter(is_blamed).for_each(|(_, (name, sql))| eprintln!("{name}: {sql}"));
    let outcome = outcome.succeeded();
    let differences = queries.iter().zip(answers).enumerate().filter_map(|(at, ((name, sql), answer))| {
        let rows = text_rows(&parquet_batches(&directory.files_ending(&format!("out/{at}"), ".parquet")));
        Some(format!("{name}: {}\n  {sql}\n", answer.difference(rows)?))
    });
    let differences: String = differences.collect();
    assert!(differences.is_empty(), "{differences}");
    outcome
}

fn compare_file(directory: &Directory, file: &str, spec: Value, is_chosen: fn(&str) -> bool) -> Outcome {
    compare(directory, &TABLES, &queries_in(file, is_chosen), spec)
}

/// Each with its name.
fn queries_in(file: &str, is_chosen: fn(&str) -> bool) -> Vec<(&'static str, &'static str)> {
    let text = fs::read_to_string(repository().join(format!("e2e/queries/{file}.sql"))).unwrap().leak();
    let mut queries: Vec<_> = text.split("-- ").skip(1).map(|entry| entry.split_once('\n').unwrap()).collect();
    queries.retain(|(name, _)| is_chosen(name));
    assert!(queries.len() > 10);
    queries
}

/// Where the dialects differ, a comment after the query says the same in DuckDB's.
fn compare_with_duckdb(file: &str) {
    let directory = tables();
    let datafusion = Oracle::new(TABLES.map(|table| (table.to_owned(), directory.path(table))));
    let mut duckdb = DuckDb::new(TABLES.map(|table| directory.path(table)));
    let oracle = |sql: &str| {
        Answer::exact(
            duckdb.rows(in_duckdb(sql), "UTC").unwrap_or_else(|error| vec![vec![error]]),
            datafusion.answer(sql).ordered,
        )
    };
    compare_with(oracle, &directory, &TABLES, &queries_in(file, |_| true), json!({}));
}

fn in_duckdb(sql: &str) -> &str {
    sql.split_once("/* DuckDB: ").map_or(sql, |(_, comment)| comment.split_once("*/").unwrap().0)
}

fn compare_small(file: &str, shuffle: Value) {
    compare_file(&tables(), file, json!({"shuffle": shuffle, "executors": {"instances": 2, "cores": 1}}), |_| true);
}

#[derive(Debug)]
enum Strain {
    SkewSplit,
    MergeJoin,
    Spill,
}

/// Leaves out the queries whose names say that they cannot spill: docs/tuning.md lists those kinds.
fn compare_short_of_memory(file: &str, task_kib: u32, expected: &[Strain]) {
    let spec = json!({
        "shuffle": {"memoryFraction": f64::from(task_kib) / f64::from(256 << 10), "broadcastThreshold": 0, "partitions": 2},
        "executors": {"instances": 2, "cores": 1, "memory": "256Mi"},
    });
    let outcome = compare_file(&skewed_tables(), file, spec, |name| !name.contains("(cannot spill)"));
    for strain in expected {
        let count = match strain {
            Strain::SkewSplit => outcome.stderr.matches("is split over").count() as u64,
            Strain::MergeJoin => outcome.stderr.matches("falls back to a sort-merge join").count() as u64,
            Strain::Spill => outcome.total("spills"),
        };
        println!("{file}: {count} of {strain:?}");
        assert!(count > 0, "no query of {file} met a {strain:?}");
    }
}

macro_rules! query_files {
    ($($file:ident: $task_kib:literal, [$($strain:ident),*];)*) => {$(
        mod $file {
            use super::*;

            #[test]
            fn with_the_defaults() {
                compare_small(stringify!($file), json!({}));
            }

            #[test]
            #[ignore = "needs DuckDB"]
            fn agree_with_duckdb() {
                compare_with_duckdb(stringify!($file));
            }

            #[test]
            fn with_skew_and_little_memory() {
                compare_short_of_memory(stringify!($file), $task_kib, &[$(Strain::$strain),*]);
            }

            #[test]
            fn with_no_optimization_and_no_broadcast() {
                let shuffle = json!({"broadcastThreshold": 0, "manager": "tungsten-sort"});
                compare_file(&tables(), stringify!($file), json!({"shuffle": shuffle, "disable": "all"}), |_| true);
            }

            #[test]
            fn with_no_broadcast_and_fixed_partitions() {
                compare_small(stringify!($file), json!({"broadcastThreshold": 0, "adaptive": false, "partitions": 3}));
            }

            mod large {
                use super::*;

                #[test]
                #[ignore = "would make CI too long"]
                fn with_one_partition_and_the_hash_writer() {
                    let shuffle = json!({"manager": "hash", "partitions": 1, "broadcastThreshold": "2k"});
                    compare_small(stringify!($file), shuffle);
                }

                #[test]
                #[ignore = "would make CI too long"]
                fn with_no_broadcast() {
                    compare_small(stringify!($file), json!({"broadcastThreshold": 0, "manager": "tungsten-sort"}));
                }

                #[test]
                #[ignore = "would make CI too long"]
                fn with_merged_map_outputs() {
                    compare_small(stringify!($file), json!({"broadcastThreshold": 0, "adaptive": false, "partitions": 150}));
                }
            }
        }
    )*};
}

query_files! {
    aggregates: 64, [Spill];
    joins: 64, [SkewSplit, MergeJoin, Spill];
    optimizer: 256, [SkewSplit, Spill];
    order: 64, [MergeJoin, Spill];
    sets: 64, [MergeJoin, Spill];
    subqueries: 64, [SkewSplit, MergeJoin, Spill];
    windows: 256, [Spill];
}
