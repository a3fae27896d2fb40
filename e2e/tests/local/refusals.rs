//! A job that cannot work is refused with the cause, before any task runs and with nothing on disk changed.

use serde_json::{Value, json};

use crate::harness::{Directory, over_numbers};

#[track_caller]
fn refused(more: Value, causes: &[&str]) {
    let directory = Directory::with_numbers(2, 10);
    directory.write("theirs/notes.txt", "not ours");
    let spec = over_numbers("SELECT id FROM numbers", more);
    directory.manifest("test", &spec);
    let before = directory.contents("");
    let outcome = directory.run(&spec).ended(2, causes);
    assert!(outcome.stages().is_empty() && outcome.stdout.is_empty());
    assert_eq!(directory.contents(""), before);
    assert!(!directory.path("out").exists() && !directory.path("work").exists());
}

#[track_caller]
fn refused_sql(sql: &str, causes: &[&str]) {
    refused(json!({"outputs": [{"sql": "SELECT 1 AS one", "path": "out/"}, {"sql": sql}]}), causes);
}

#[test]
fn a_misspelt_field() {
    refused(json!({"shuffle": {"partitons": 3}}), &["partitons", "partitions"]);
}

#[test]
fn a_missing_file() {
    refused(json!({"inputs": [{"name": "numbers", "path": "nowhere.csv"}]}), &["numbers", "nowhere.csv"]);
    refused(json!({"broadcasts": [{"name": "model", "path": "nowhere.bin"}]}), &["model", "nowhere.bin"]);
}

#[test]
fn bad_sql_with_its_place() {
    refused_sql("SELECT id\nFROM numbers WHERE WHERE 1", &["outputs[1]", "line 2"]);
    refused_sql("SELECT id, texxt FROM numbers", &["texxt", "Did you mean", "line 1, column 12", "^^^^^"]);
    refused_sql("SELECT id FROM numbrs", &["numbrs", "Did you mean 'numbers'"]);
    refused_sql("SELECT lowr(text) FROM numbers", &["lowr", "Did you mean 'lower'"]);
    let dashed =
        json!({"inputs": [{"name": "my-table", "path": "numbers/"}], "outputs": [{"sql": "SELECT * FROM my-table"}]});
    refused(dashed, &["needs double quotes: \"my-table\""]);
    for sum in ["sum(text)", "text * 2", "stddev(text)"] {
        refused_sql(&format!("SELECT {sum} FROM numbers"), &["Utf8 is text", "`schema`"]);
    }
}

#[test]
fn sparks_own_sql_with_what_to_write_instead() {
    for (sql, advice) in [
        ("w FROM numbers LATERAL VIEW explode(split(text, ' ')) v AS w", "explode in the select list"),
        ("* FROM numbers, unnest(split(text, ' '))", "unnest in the select list"),
        ("id FROM numbers WHERE text RLIKE '^a'", "regexp_like"),
        ("id FROM numbers DISTRIBUTE BY k", "partitionBy and sortBy"),
        ("posexplode([id]) FROM numbers", "AS pos beside"),
    ] {
        refused_sql(&format!("SELECT {sql}"), &["is not supported", advice]);
    }
}

#[test]
fn a_time_beyond_nanoseconds_with_the_type_that_holds_it() {
    for time in ["TIMESTAMP '9999-12-31'", "CAST(DATE '9999-12-31' AS TIMESTAMP)"] {
        refused_sql(&format!("SELECT {time}"), &["1677 to 2262", "TIMESTAMP(6)"]);
    }
}

#[test]
fn anything_but_one_query() {
    for sql in ["DROP TABLE numbers", "COPY numbers TO 'copy.csv'", "SET a = 1", "EXPLAIN SELECT 1"] {
        refused_sql(sql, &["only queries"]);
    }
    refused_sql("SELECT id INTO other FROM numbers", &["DDL"]);
    refused_sql("SELECT 1; SELECT 2", &["only one query"]);
}

#[test]
fn a_recursive_query() {
    let sql = "WITH RECURSIVE t AS (SELECT 1 AS n UNION ALL SELECT n + 1 FROM t WHERE n < 5) SELECT * FROM t";
    refused_sql(sql, &["WITH RECURSIVE", "not supported"]);
}

#[test]
fn sql_past_the_limits() {
    refused_sql(&format!("SELECT {}1{}", "(".repeat(5000), ")".repeat(5000)), &["nests more than 200"]);
    refused_sql(&format!("SELECT id{} FROM numbers", " + 1".repeat(50_000)), &["more than 2000 operators"]);
}

#[test]
fn a_bad_schema() {
    refused(json!({"inputs": [{"name": "numbers", "path": "numbers/", "schema": "id WHOLE"}]}), &["schema", "WHOLE"]);
}

#[test]
fn a_pipe_by_a_column_that_is_not_there() {
    let pipe = json!({"from": "numbers", "command": ["cat"], "partitionBy": ["key"]});
    refused(json!({"steps": [{"name": "piped", "pipe": pipe}]}), &["piped", "key"]);
}

#[test]
fn an_output_directory_that_is_not_the_jobs_own() {
    refused(json!({"outputs": [{"sql": "SELECT 1 AS one", "path": "theirs/"}]}), &["theirs", "overwrite"]);
}

#[test]
fn an_output_within_an_input() {
    refused(json!({"outputs": [{"sql": "SELECT 1 AS one", "path": "numbers/out", "overwrite": true}]}), &["overlap"]);
}

#[test]
fn rows_that_the_format_cannot_hold() {
    refused(json!({"outputs": [{"sql": "SELECT [id] AS ids FROM numbers", "path": "out", "format": "csv"}]}), &["ids"]);
}

#[test]
fn a_broadcast_too_large_for_an_executor() {
    let directory = Directory::with_numbers(1, 10);
    directory.write("large.txt", format!("{}\n", "x".repeat(1023)).repeat(100 << 10));
    let more = json!({"broadcasts": [{"name": "large", "path": "large.txt"}], "executors": {"memory": "256Mi"}});
    let spec = over_numbers("SELECT id FROM numbers JOIN large ON text = line", more);
    directory.run(&spec).ended(2, &["large", "100.", "256.0 MB"]);
}
