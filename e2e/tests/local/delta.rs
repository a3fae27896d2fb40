//! Delta tables. The tests that need an oracle are in e2e/delta.

use std::process::Command;

use serde_json::json;

use crate::harness::{Directory, repository, shuffle};

fn run_python(python: &str, script: &str, class: &str) {
    let mut command = Command::new(std::env::var(python).unwrap());
    command.arg("-B").arg(repository().join("e2e/delta").join(script)).arg(class);
    let output =
        command.env("SHUFFLE", shuffle().get_program()).env("AWS_EC2_METADATA_DISABLED", "true").output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

pub(crate) fn with_deltalake(class: &str) {
    run_python("SHUFFLE_TEST_PYTHON", "with_deltalake.py", class);
}

#[test]
#[ignore = "needs deltalake"]
fn seeded_writes_agree_with_deltalake() {
    with_deltalake("Sequences");
}

#[test]
#[ignore = "needs deltalake"]
fn reads_agree_with_deltalake() {
    with_deltalake("Reads");
}

#[test]
#[ignore = "needs deltalake"]
fn writes_agree_with_deltalake() {
    with_deltalake("Writes");
}

#[test]
fn a_table_is_read_whole_or_not_at_all() {
    let directory = Directory::new();
    let output = json!({"sql": "SELECT 1 AS id, 'a' AS k", "path": "t", "format": "delta", "partitionBy": ["k"]});
    for _ in 0..2 {
        directory.run(&json!({"outputs": [output]})).succeeded();
    }
    let outputs = json!([{"sql": "SELECT * FROM t", "format": "csv"}]);
    let read = |kind: &str, table| directory.run(&json!({kind: [table], "outputs": outputs}));
    for kind in ["inputs", "broadcasts"] {
        assert_eq!(read(kind, json!({"name": "t", "path": "t", "format": "parquet"})).succeeded().rows(), ["1,a"]);
    }
    directory.write("plain/a.csv", "id\n1\n");
    for (input, cause) in [
        (json!({"name": "t", "path": "t/k=a"}), "make that directory the path"),
        (json!({"name": "t", "path": "t/*/*.parquet"}), "is a Delta table"),
        (json!({"name": "t", "path": "t", "schema": "id INT"}), "no schema"),
        (json!({"name": "t", "path": "t", "options": {"version": 2}}), "cannot read version 2"),
        (json!({"name": "t", "path": "plain", "options": {"version": 0}}), "is for a Delta table"),
        (json!({"name": "t", "path": "plain", "format": "delta"}), "no _delta_log"),
    ] {
        read("inputs", input).ended(2, &[cause]);
    }
    for (path, cause) in [("plain", "is no Delta table"), ("t/k=b", "would damage it")] {
        let output = json!({"sql": "SELECT 1 AS id", "path": path, "format": "delta", "overwrite": true});
        directory.run(&json!({"outputs": [output]})).ended(2, &[cause]);
    }
}

#[test]
fn a_table_may_have_any_name() {
    let directory = Directory::new();
    for (path, versions) in [("a b", 1), ("a%20b", 11), ("é #?%", 2)] {
        // The eleventh version has a checkpoint, from which the table is then read.
        let outputs = json!([{"sql": "SELECT 1 AS id, :path AS k", "path": path, "format": "delta"}]);
        let spec = json!({"parameters": {"path": path}, "executors": {"instances": 1}, "outputs": outputs});
        for _ in 0..versions {
            assert!(!directory.run(&spec).succeeded().stderr.contains("warning"));
        }
        assert_eq!(crate::modes::read_back(&directory, path), format!("1,{path}"));
    }
}

mod large {
    #[test]
    #[ignore = "needs Spark"]
    fn tables_agree_with_delta_spark() {
        super::run_python("SHUFFLE_TEST_DELTA_SPARK", "with_spark.py", "WithSpark");
    }
}
