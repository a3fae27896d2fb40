//! What the Spark dialect means for a whole job: its files, its steps, its plan and its memory.

use std::collections::BTreeSet;
use std::fs;

use serde_json::{Value, json};

use super::values::Table;
use crate::harness::{Directory, over_numbers};

fn in_spark(sql: &str, mut more: Value) -> Value {
    more["dialect"] = json!("spark");
    over_numbers(sql, more)
}

fn table(directory: &Directory, output: &str) -> Table {
    Table::read(&directory.files_ending(output, ".parquet"))
}

/// The numbers in each file of a CSV output.
fn files(directory: &Directory, sql: &str) -> Vec<Vec<Vec<i64>>> {
    let outputs = json!([{"sql": sql, "path": "out", "format": "csv"}]);
    directory
        .run(&in_spark("", json!({"outputs": outputs, "shuffle": {"partitions": 4, "adaptive": false}})))
        .succeeded();
    let row = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect();
    let rows = |file| fs::read_to_string(file).unwrap().lines().skip(1).map(row).collect();
    directory.files_ending("out", ".csv").into_iter().map(rows).collect()
}

#[test]
fn distribute_sort_and_cluster_by_shape_the_files() {
    let directory = Directory::with_numbers(3, 2000);
    for (sql, keeps_keys_together, sorted_by) in [
        ("SELECT k, id FROM numbers DISTRIBUTE BY k", true, None),
        ("SELECT k, -id AS n FROM numbers DISTRIBUTE BY k SORT BY id DESC", true, Some(1)),
        ("SELECT * FROM (SELECT k, id FROM numbers CLUSTER BY k) WHERE id >= 0", true, Some(0)),
        ("SELECT k, id FROM numbers SORT BY id", false, Some(1)),
    ] {
        let files = files(&directory, sql);
        assert_eq!((files.len(), files.iter().map(Vec::len).sum()), (4, 2000), "{sql}");
        let keys: usize = files.iter().map(|rows| rows.iter().map(|row| row[0]).collect::<BTreeSet<_>>().len()).sum();
        assert_eq!(keys == 97, keeps_keys_together, "{sql}");
        assert!(
            sorted_by.is_none_or(|column: usize| files.iter().all(|rows| rows.is_sorted_by_key(|row| row[column]))),
            "{sql}"
        );
    }
}

#[test]
fn a_broadcast_hint_is_followed_where_the_rows_fit() {
    let directory = Directory::with_numbers(2, 20_000);
    let run = |hint: &str, cores: u32| {
        let sql = format!("SELECT {hint} count(b.text) AS n FROM numbers a JOIN numbers b ON a.id = b.id + 1");
        let more = json!({
            "outputs": [{"sql": sql, "format": "csv"}],
            "shuffle": {"broadcastThreshold": 0, "partitions": 2},
            "executors": {"instances": 1, "cores": cores, "memory": "256Mi"},
        });
        let outcome = directory.run(&in_spark("", more)).succeeded();
        assert_eq!(outcome.stdout, "n\n19999\n");
        outcome.stderr
    };
    assert!(!run("/*+ SHUFFLE_HASH(b) */", 1).contains("read broadcast"));
    assert!(run("/*+ BROADCAST(b) */", 1).contains("read broadcast"));
    let too_large = run("/*+ BROADCAST(b) */", 64);
    assert!(
        too_large.contains("a BROADCAST hint is not followed") && !too_large.contains("read broadcast"),
        "{too_large}"
    );
}

#[test]
fn timestamps_in_text_are_instants_of_the_jobs_zone() {
    let directory = Directory::new();
    let times = ["2024-07-01 12:00:00.123456789", "2024-03-31 02:30:00", "2024-10-27 02:30:00", "9999-12-31 00:00:00"];
    directory
        .write("t.csv", format!("id,at\n{}", (0..4).map(|id| format!("{id},{}\n", times[id])).collect::<String>()));
    directory
        .write("t.jsonl", (0..4).map(|id| format!("{}\n", json!({"id": id, "at": times[id]}))).collect::<String>());
    let inputs = json!([
        {"name": "inferred", "path": "t.csv"},
        {"name": "declared", "path": "t.csv", "schema": "id INT NOT NULL, `at` TIMESTAMP"},
        {"name": "from-json", "path": "t.jsonl", "schema": "STRUCT<id: LONG, at: TIMESTAMP>"},
    ]);
    let names = ["inferred", "declared", "from-json"];
    let outputs =
        names.map(|name| json!({"sql": format!("SELECT at FROM `{name}` ORDER BY id"), "path": format!("out/{name}")}));
    directory
        .run(&json!({"dialect": "spark", "timeZone": "Europe/Berlin", "inputs": inputs, "outputs": outputs}))
        .succeeded();
    let in_utc = [
        "2024-07-01 10:00:00.123456",
        "2024-03-31 01:30:00.000000",
        "2024-10-27 00:30:00.000000",
        "9999-12-30 23:00:00.000000",
    ];
    for name in names {
        let table = table(&directory, &format!("out/{name}"));
        assert_eq!(
            (table.types, table.rows),
            (vec!["timestamp".to_owned()], in_utc.map(|at| json!([at])).to_vec()),
            "{name}"
        );
    }
}

#[test]
fn steps_broadcasts_and_pipes_have_sparks_types() {
    let directory = Directory::with_numbers(2, 4);
    let more = json!({
        "timeZone": "Asia/Tokyo",
        "broadcasts": [{"name": "starts", "value": "at\n2024-01-01 09:00:00\n", "format": "csv", "schema": "at TIMESTAMP"}],
        "steps": [
            {"name": "spans", "sql": "SELECT int(id) AS Id, id * INTERVAL 1 DAY AS span, DATE '2024-01-03' - date(at) AS days, at FROM numbers, starts"},
            {"name": "times", "sql": "SELECT id, at + span AS at FROM spans"},
            {"name": "piped", "pipe": {"from": "times", "command": ["cat"], "format": "json", "schema": "id INT, at TIMESTAMP"}},
        ],
        "outputs": [{"sql": "SELECT id, string(p.at) AS at, int(days) AS days, id FROM piped p JOIN spans USING (id) WHERE id = 3", "path": "out"}],
    });
    directory.run(&in_spark("", more)).succeeded();
    let Table { names, types, rows } = table(&directory, "out");
    assert_eq!((names.join(" "), types.join(" ")), ("id at days id_2".to_owned(), "int string int int".to_owned()));
    assert_eq!(rows, [json!([3, "2024-01-04 09:00:00", 2, 3])]);
}

#[test]
fn aggregates_give_the_same_when_they_spill() {
    let directory = Directory::with_numbers(2, 12_000);
    let sql =
        "SELECT id % 4000 AS g, max_by(text, id), min_by(id, text), count_if(k > 50), sort_array(collect_list(k)),
        size(collect_set(k)), percentile_approx(id, 0.5), median(id), approx_count_distinct(text), avg(id * 0.5),
        first(id % 4000), bool_or(k = 1) FROM numbers GROUP BY 1 ORDER BY 1";
    let run = |path: &str, memory_fraction: f64| {
        let more = json!({
            "outputs": [{"sql": sql, "path": path}],
            "shuffle": {"memoryFraction": memory_fraction, "partitions": 1},
            "executors": {"instances": 1, "cores": 1, "memory": "256Mi"},
        });
        (directory.run(&in_spark("", more)).succeeded().total("spills"), table(&directory, path).rows)
    };
    let ((no_spills, rows), (spills, spilled_rows)) = (run("ample", 0.5), run("short", 0.016));
    assert!(no_spills == 0 && spills > 0, "{no_spills} and {spills} spills");
    assert_eq!(
        rows[1],
        json!([1, "marker-text-of-row-8001", 1, 0, [1, 24, 47], 3, 4001, 4001.0, 3, "2000.50000", 1, true])
    );
    assert!(rows == spilled_rows);
}

#[test]
fn long_queries_run_and_those_that_nest_too_deeply_are_refused() {
    let directory = Directory::with_numbers(1, 10);
    let chain = |count: usize, joint: &str, part: &dyn Fn(usize) -> String| {
        (0..count).map(part).collect::<Vec<_>>().join(joint)
    };
    let queries = [
        format!("SELECT count(*) AS n FROM numbers WHERE {}", chain(1000, " OR ", &|at| format!("id = {}", 2 * at))),
        format!("SELECT sum(x) AS n FROM ({})", chain(100, " UNION ALL ", &|at| format!("SELECT {at} AS x"))),
        format!("SELECT max({}) AS n FROM numbers", chain(300, " + ", &|_| "id".to_owned())),
        format!("SELECT max({}id{}) AS n FROM numbers", "coalesce(abs(".repeat(40), "), 0)".repeat(40)),
    ];
    let outputs = queries.map(|sql| json!({"sql": sql, "format": "csv"}));
    assert_eq!(
        directory.run(&in_spark("", json!({"outputs": outputs}))).succeeded().stdout,
        "n\n5\nn\n4950\nn\n2700\nn\n9\n"
    );
    for (opening, closing) in [("(", ")"), ("NOT ", ""), ("- ", ""), ("(SELECT ", ")"), ("1 + ", ""), ("array(", ")")] {
        let sql = format!("SELECT {}1{}", opening.repeat(5000), closing.repeat(5000));
        directory.run(&in_spark(&sql, json!({}))).ended(2, &["nests more than"]);
    }
    let doubling =
        format!("SELECT id AS x0, {} FROM numbers", chain(40, ", ", &|at| format!("x{at} + x{at} AS x{}", at + 1)));
    directory.run(&in_spark(&doubling, json!({}))).ended(2, &["once it is written out"]);
}

#[test]
fn errors_name_the_cause_and_its_place() {
    let directory = Directory::with_numbers(1, 2);
    for (sql, parts) in [
        ("SELECT id,\n  txet FROM numbers", &["there is no column txet; the nearest are text", "line 2, column 3"][..]),
        ("SELECT lowr(text) FROM numbers", &["lowr is not among the functions", "is lower meant?", "^^^^"]),
        ("SELECT explode(id) FROM numbers", &["explode: it needs an array, and was given bigint"]),
        ("SELECT id FROM numbrs", &["Did you mean 'numbers'?"]),
        ("SELECT id FROM numbers WHERE", &["expected an expression, and found the end"]),
        ("SELECT 'open", &["this quote is never closed"]),
        ("INSERT INTO numbers SELECT 1", &["only queries are allowed"]),
        ("SELECT 1; SELECT 2", &["only one query is allowed"]),
    ] {
        directory.run(&in_spark(sql, json!({}))).ended(2, parts);
    }
    let not_a_number = in_spark("SELECT int(text) FROM numbers", json!({}));
    directory.run(&not_a_number).ended(1, &["[CAST_INVALID_INPUT] 'marker-text-of-row-0' is no INT"]);
}

mod large {
    use std::process::Command;

    use crate::harness::{Directory, repository, shuffle};

    #[test]
    #[ignore = "needs Spark"]
    fn spark_reads_what_we_write_of_what_it_wrote() {
        let directory = Directory::new();
        let mut command =
            Command::new(std::env::var("SHUFFLE_TEST_PYSPARK").expect("run this through scripts/test-large"));
        command.arg("-B").arg(repository().join("e2e/spark/round_trip.py")).arg(shuffle().get_program());
        assert!(command.arg(directory.path("")).current_dir(directory.path("")).status().unwrap().success());
    }
}
