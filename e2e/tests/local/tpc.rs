//! TPC-H and TPC-DS give the rows that DataFusion gives in one process, and in the Spark dialect those that DuckDB gives.
//! bench/tpc.py makes the data and the queries.

use std::fs;
use std::path::PathBuf;

use serde_json::{Value, json};

use crate::answers::{compare, compare_with};
use crate::duckdb::DuckDb;
use crate::harness::Directory;
use crate::rows::Answer;

fn compare_suite(suite: &str, queries: usize, dialect: &str, shuffle: Value) {
    compare_without("", suite, queries, dialect, shuffle);
}

/// `disabled` names optimisations.
fn compare_without(disabled: &str, suite: &str, queries: usize, dialect: &str, shuffle: Value) {
    let root = PathBuf::from(std::env::var("SHUFFLE_TEST_TPC").expect("run this through scripts/test")).join(suite);
    let names = |directory: &str| {
        let mut names: Vec<_> = fs::read_dir(root.join(directory))
            .unwrap()
            .map(|it| it.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    };
    let (directory, tables, files) = (Directory::new(), names("tables"), names("queries"));
    for table in &tables {
        std::os::unix::fs::symlink(root.join("tables").join(table), directory.path(table)).unwrap();
    }
    let texts = files.iter().map(|file| fs::read_to_string(root.join("queries").join(file)).unwrap());
    let texts: Vec<String> = texts.map(|sql| if dialect == "spark" { sql.replace('"', "`") } else { sql }).collect();
    let all: Vec<(&str, &str)> = files.iter().zip(&texts).map(|(file, sql)| (file.as_str(), sql.as_str())).collect();
    assert_eq!(all.len(), queries);
    let tables: Vec<&str> = tables.iter().map(String::as_str).collect();
    let executors = json!({"instances": 2, "cores": 1});
    let spec = json!({"dialect": dialect, "shuffle": shuffle, "executors": executors, "disable": disabled});
    let mut duckdb = (dialect == "spark").then(|| DuckDb::new(tables.iter().map(|table| directory.path(table))));
    for some in all.chunks(11) {
        match &mut duckdb {
            Some(duckdb) => compare_with(|sql| as_spark(duckdb, sql), &directory, &tables, some, spec.clone()),
            None => compare(&directory, &tables, some, spec.clone()),
        };
    }
}

/// Spark rounds a quotient of decimals to six places or so, and DuckDB gives a double.
fn as_spark(duckdb: &mut DuckDb, sql: &str) -> Answer {
    duckdb.sort_nulls_as_spark();
    // TPC-DS 78 rounds such quotients as 23 / 40. As a decimal that is a tie, which goes up; the double is just below.
    let sql = sql.replace('`', "\"").replace("round((ss_qty*1.00)/", "round((ss_qty*1.00 + 1e-9)/");
    Answer { rows: duckdb.rows(&sql, "UTC").unwrap(), ordered: true, tolerance: 1e-6 }
}

#[test]
#[ignore = "needs bench/tpc.py"]
fn tpc_h() {
    compare_suite("tpch", 22, "datafusion", json!({}));
}

mod large {
    use super::*;

    #[test]
    #[ignore = "needs bench/tpc.py"]
    fn tpc_h_in_the_spark_dialect() {
        compare_suite("tpch", 22, "spark", json!({}));
    }

    #[test]
    #[ignore = "needs bench/tpc.py"]
    fn tpc_h_with_no_broadcast() {
        compare_suite("tpch", 22, "datafusion", json!({"broadcastThreshold": 0}));
    }

    #[test]
    #[ignore = "needs bench/tpc.py"]
    fn tpc_ds_in_the_spark_dialect() {
        compare_suite("tpcds", 99, "spark", json!({}));
    }

    #[test]
    #[ignore = "needs bench/tpc.py"]
    fn tpc_ds_with_no_optimization() {
        compare_without("all", "tpcds", 99, "spark", json!({}));
    }

    #[test]
    #[ignore = "needs bench/tpc.py"]
    fn tpc_ds() {
        compare_suite("tpcds", 99, "datafusion", json!({}));
        compare_suite("tpcds", 99, "datafusion", json!({"broadcastThreshold": 0, "adaptive": false, "partitions": 5}));
    }
}
