//! TPC-H and TPC-DS give the rows that DataFusion gives in one process. bench/tpc.py makes the data and the queries.

use std::fs;
use std::path::PathBuf;

use serde_json::{Value, json};

use crate::answers::compare;
use crate::harness::Directory;

fn compare_suite(suite: &str, queries: usize, shuffle: Value) {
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
    let texts: Vec<String> =
        files.iter().map(|file| fs::read_to_string(root.join("queries").join(file)).unwrap()).collect();
    let all: Vec<(&str, &str)> = files.iter().zip(&texts).map(|(file, sql)| (file.as_str(), sql.as_str())).collect();
    assert_eq!(all.len(), queries);
    let tables: Vec<&str> = tables.iter().map(String::as_str).collect();
    for some in all.chunks(11) {
        compare(&directory, &tables, some, json!({"shuffle": shuffle, "executors": {"instances": 2, "cores": 1}}));
    }
}

#[test]
#[ignore = "needs bench/tpc.py"]
fn tpc_h() {
    compare_suite("tpch", 22, json!({}));
    compare_suite("tpch", 22, json!({"broadcastThreshold": 0}));
}

mod large {
    use super::*;

    #[test]
    #[ignore = "needs bench/tpc.py"]
    fn tpc_ds() {
        compare_suite("tpcds", 99, json!({}));
        compare_suite("tpcds", 99, json!({"broadcastThreshold": 0, "adaptive": false, "partitions": 5}));
    }
}
