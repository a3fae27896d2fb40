//! `append` and `replacePartitions` in a plain directory.

use std::collections::BTreeSet;
use std::fs;

use serde_json::{Value, json};

use crate::harness::{Directory, Outcome, Run, shuffle};

/// `rows` are the VALUES of `id` and `k`.
pub(crate) fn adding(rows: &str, mode: &str, path: &str) -> Value {
    let sql = format!("SELECT * FROM (VALUES {rows}) AS v(id, k)");
    json!({"executors": {"instances": 1}, "outputs": [{"sql": sql, "path": path, "partitionBy": ["k"], "mode": mode}]})
}

fn with(mut spec: Value, field: &str, value: Value) -> Value {
    spec["outputs"][0][field] = value;
    spec
}

pub(crate) fn read_back(directory: &Directory, path: &str) -> String {
    let outputs = json!([{"sql": "SELECT id, coalesce(k::VARCHAR, 'null') FROM t ORDER BY 1, 2", "format": "csv"}]);
    let spec = json!({"executors": {"instances": 1}, "inputs": [{"name": "t", "path": path}], "outputs": outputs});
    directory.run(&spec).succeeded().rows().join(" ")
}

/// It also checks that `_SUCCESS` lists exactly the files that are there.
pub(crate) fn rows(directory: &Directory) -> String {
    let success: Value = serde_json::from_slice(&fs::read(directory.path("out/_SUCCESS")).unwrap()).unwrap();
    let files = success["files"].as_array().unwrap().iter();
    let mut listed: BTreeSet<_> =
        files.map(|file| directory.path("out").join(file["name"].as_str().unwrap())).collect();
    listed.insert(directory.path("out/_SUCCESS"));
    assert_eq!(listed, directory.files("out").into_iter().collect());
    read_back(directory, "out")
}

fn run_as(directory: &Directory, name: &str, spec: &Value) -> Outcome {
    let mut command = shuffle();
    command.arg("run").arg(directory.manifest(name, spec));
    Run::start(command).finish()
}

#[test]
fn each_mode_keeps_the_rows_that_it_should_in_each_format() {
    for format in ["parquet", "csv", "json"] {
        let directory = Directory::new();
        let write = |rows, mode| directory.run(&with(adding(rows, mode, "out"), "format", json!(format))).succeeded();
        write("(1, 'a'), (2, 'b'), (3, ''), (4, NULL)", "replace");
        assert_eq!(write("(5, 'a'), (6, 'c')", "append").report["outputs"][0]["rows"], 2);
        write("(7, 'b'), (8, NULL)", "replacePartitions");
        assert_eq!(rows(&directory), "1,a 3, 5,a 6,c 7,b 8,null");
        let outcome = write("(9, 'a')", "replace");
        assert!(outcome.stderr.contains("removed 3 partitions") && outcome.stderr.contains("replacePartitions"));
        assert_eq!(rows(&directory), "9,a");
        assert!(!write("(9, 'a')", "replace").stderr.contains("replacePartitions"));
    }
}

#[test]
fn no_rows_change_nothing_and_an_empty_first_result_goes() {
    let directory = Directory::new();
    let append = |condition: &str| {
        let sql = format!("SELECT 1 AS id, 'a' AS k WHERE {condition}");
        directory.run(&json!({"outputs": [{"sql": sql, "path": "out", "mode": "append"}]})).succeeded();
        (rows(&directory), directory.files("out").len())
    };
    assert_eq!(
        ["false", "true", "false"].map(append),
        [("", 2), ("1,a", 2), ("1,a", 2)].map(|(rows, files)| (rows.into(), files))
    );
}

#[test]
fn columns_that_do_not_fit_are_refused_before_any_task() {
    let directory = Directory::new();
    directory.run(&adding("(1, 'a')", "append", "out")).succeeded();
    let before = directory.contents("out");
    for (field, value, cause) in [
        ("sql", json!("SELECT 'x' AS id, 'a' AS k"), "id is a Utf8 here and a Int64 in the table"),
        ("sql", json!("SELECT 1.5 AS id, 'a' AS k"), "cast it"),
        ("sql", json!("SELECT 1 AS di, 'a' AS k"), "no column di"),
        ("format", json!("csv"), "its files are parquet"),
        ("partitionBy", json!([]), "partitioned by [k]"),
    ] {
        directory.run(&with(adding("(2, 'a')", "append", "out"), field, value)).ended(2, &[cause]);
    }
    assert_eq!(directory.contents("out"), before);
    directory.run(&with(adding("", "append", "out"), "sql", json!("SELECT 'b' AS k, 2::INT AS id"))).succeeded();
    assert_eq!(rows(&directory), "1,a 2,b");
}

#[test]
fn the_files_of_other_writers_stay_unless_overwrite_is_set() {
    let directory = Directory::new();
    directory.write("out/k=01/data.csv", "id\n1\n");
    directory.write("out/k=2/data.csv", "id\n2\n");
    directory.write("out/_SUCCESS", "");
    let csv = |rows, mode| with(adding(rows, mode, "out"), "format", json!("csv"));
    directory.run(&adding("(3, 3)", "append", "out")).ended(2, &["its files are csv"]);
    directory.run(&with(csv("", "append"), "sql", json!("SELECT 3 AS di, 3 AS k"))).ended(2, &["no column di"]);
    run_as(&directory, "other", &csv("(3, 3)", "append")).succeeded();
    directory.run(&csv("(4, 4)", "replacePartitions")).succeeded();
    let before = directory.contents("out");
    for (rows, file) in [("(5, 1)", "k=01/data.csv"), ("(5, 3)", "k=3/part-")] {
        directory.run(&csv(rows, "replacePartitions")).ended(1, &[file, "overwrite: true"]);
    }
    directory.run(&csv("(5, 4)", "replace")).ended(2, &["overwrite: true"]);
    assert_eq!(directory.contents("out"), before);
    run_as(&directory, "other", &csv("(6, 3)", "replacePartitions")).succeeded();
    directory.run(&with(csv("(5, 1)", "replacePartitions"), "overwrite", json!(true))).succeeded();
    assert_eq!(rows(&directory), "2,2 4,4 5,1 6,3");
}

#[test]
fn empty_text_and_null_are_two_partitions_however_their_directories_are_spelt() {
    let directory = Directory::new();
    directory.write("out/k=/data.csv", "id\n1\n");
    let replace =
        |rows| with(with(adding(rows, "replacePartitions", "out"), "format", json!("csv")), "overwrite", json!(true));
    directory.run(&replace("(2, NULL), (3, 'a')")).succeeded();
    assert!(directory.path("out/k=/data.csv").exists());
    directory.run(&replace("(4, '')")).succeeded();
    assert_eq!(rows(&directory), "2,null 3,a 4,");
}

#[test]
fn no_part_of_an_output_is_read_while_its_commit_is_half_done() {
    let directory = Directory::new();
    directory.run(&adding("(1, 'a')", "append", "out")).succeeded();
    directory.write("out/_staging/0123456789abcdef.shared.run.0/intent", "{}");
    fs::remove_file(directory.path("out/_SUCCESS")).unwrap();
    for path in ["out", "out/k=a", "out/k=*/*", "out/k=a/*.parquet"] {
        let spec = json!({"inputs": [{"name": "t", "path": path}], "outputs": [{"sql": "SELECT * FROM t"}]});
        directory.run(&spec).ended(2, &["is under way or was interrupted"]);
    }
}

/// Six runs wait for each other, and then commit at once. It gives the rows that must result.
pub(crate) fn overlap_runs(path: &str) -> &'static str {
    let gates = Directory::new();
    let directories = [(); 6].map(|()| Directory::new());
    let mut runs = Vec::new();
    for (number, directory) in directories.iter().enumerate() {
        let mode = if number % 2 == 0 { "append" } else { "replacePartitions" };
        let script = format!(
            r#"cat >/dev/null; touch "$0/{number}"; until [ -e "$0/open" ]; do sleep 0.02; done; echo {number}"#
        );
        let pipe = json!({"from": "one", "command": ["sh", "-c", script, gates.path("")], "schema": "id BIGINT"});
        let mut spec = with(adding("", mode, path), "sql", json!("SELECT id, 'k' || id AS k FROM gate"));
        spec["steps"] = json!([{"name": "one", "sql": "SELECT 1"}, {"name": "gate", "pipe": pipe}]);
        runs.push(directory.start(&spec, &[]));
    }
    for (number, run) in runs.iter_mut().enumerate() {
        run.until("its pipe waits", |_| gates.path(&number.to_string()).exists());
    }
    gates.run(&with(adding("(9, 'z')", "replace", path), "overwrite", json!(true))).ended(2, &["is writing to"]);
    gates.write("open", "");
    runs.into_iter().for_each(|run| drop(run.finish().succeeded()));
    "0,k0 1,k1 2,k2 3,k3 4,k4 5,k5"
}

#[test]
fn runs_that_overlap_take_turns() {
    let directory = Directory::new();
    let expected = overlap_runs(directory.path("out").to_str().unwrap());
    assert_eq!(rows(&directory), expected);
}
