//! The optimiser makes its rewrites, and shows them. `queries/optimizer.sql` has more of their rows.
//!
//! `JOIN_SEEDS=0..200` tries many random joins.

use std::process::Stdio;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::file::properties::WriterProperties;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::answers::{TABLES, compare, compare_with, tables, write_parquet};
use crate::duckdb::DuckDb;
use crate::faults::Held;
use crate::harness::{Directory, Outcome, shuffle};
use crate::rows::Answer;

fn explain(directory: &Directory, queries: &[String]) -> String {
    let inputs: Value = TABLES.iter().map(|table| json!({"name": table, "path": table})).collect();
    let outputs: Value = queries.iter().map(|sql| json!({"sql": sql})).collect();
    let manifest = directory.manifest("job", &json!({"inputs": inputs, "outputs": outputs}));
    let output = shuffle().arg("explain").arg(manifest).stderr(Stdio::inherit()).output().unwrap();
    assert!(output.status.success());
    String::from_utf8(output.stdout).unwrap()
}

/// Each is the text between a heading and the next blank line.
fn join_trees(explained: &str) -> Vec<&str> {
    explained
        .split("Joins of ")
        .skip(1)
        .map(|rest| rest.split_once('\n').unwrap().1.split("\n\n").next().unwrap())
        .collect()
}

#[test]
fn the_order_in_which_tables_are_named_does_not_matter() {
    let mut random = StdRng::seed_from_u64(1);
    let mut tables_named = ["a x", "a y", "b", "b c", "tiny"];
    let mut conditions = ["x.s = y.s", "b.id = x.id", "y.id = c.w", "tiny.k = b.k", "c.k = b.k", "c.id < 50"];
    let query = |_| {
        tables_named.shuffle(&mut random);
        conditions.shuffle(&mut random);
        format!("SELECT x.v, y.day FROM {} WHERE {}", tables_named.join(", "), conditions.join(" AND "))
    };
    let explained = explain(&tables(), &(0..8).map(query).collect::<Vec<_>>());
    let trees = join_trees(&explained);
    assert!(trees.len() == 8 && trees.iter().all(|tree| *tree == trees[0]), "{trees:#?}");
    // The join on text alone would give 68,000 rows.
    let rows = |line: &str| line.split("about ").nth(1).unwrap().split(' ').next().unwrap().parse::<u64>().unwrap();
    assert!(trees[0].lines().all(|line| rows(line) <= 600), "{}", trees[0]);
}

#[test]
fn each_rewrite_is_made_where_it_pays() {
    let directory = tables();
    for (sql, sign, count) in [
        ("SELECT id FROM a JOIN tiny USING (k)", "before a.k in tiny.k", 1),
        ("SELECT id FROM a LEFT JOIN tiny USING (k)", "before a.k", 0),
        ("SELECT b.k, sum(price) FROM a JOIN b USING (s) GROUP BY b.k", "Aggregate: about", 2),
        ("SELECT b.k, sum(price) FROM a JOIN b USING (id) GROUP BY b.k", "Aggregate: about", 1),
        ("WITH t AS (SELECT k, sum(v) AS n FROM a GROUP BY k) SELECT * FROM t, t u WHERE t.n = u.k", "Scan: a", 1),
        ("SELECT id FROM a QUALIFY row_number() OVER (PARTITION BY k ORDER BY v) <= 3", "TopRows: 3", 2),
    ] {
        let explained = explain(&directory, &[sql.to_owned()]);
        assert_eq!(explained.matches(sign).count(), count, "{explained}");
    }
}

#[test]
fn a_few_rows_are_sorted_by_one_task() {
    let query = [("sort", "SELECT s, count(*) AS n FROM a GROUP BY s ORDER BY n, s")];
    let directory = tables();
    assert_eq!(compare(&directory, &TABLES, &query, json!({})).stages().len(), 3);
    assert_eq!(compare(&tables(), &TABLES, &query, json!({"disable": "small-sorts"})).stages().len(), 5);
    let mut command = shuffle();
    command.env("SHUFFLE_DISABLE", "small-sort");
    let run = directory.start_with(command, &json!({"outputs": [{"sql": "SELECT 1"}]}), &[]);
    run.finish().ended(2, &["SHUFFLE_DISABLE", "small-sorts"]);
}

#[test]
fn a_sum_below_a_join_does_not_overflow_on_rows_that_the_join_drops() {
    let directory = Directory::new();
    for file in 0..40 {
        // No sample sees the large terms.
        let term = |row: i64| if file == 7 && row % 4 == 3 { i64::MAX } else { 1 };
        let columns: [(&str, ArrayRef); 2] = [
            ("k", Arc::new(Int64Array::from_iter_values((0..4000).map(|row| row % 4)))),
            ("v", Arc::new(Int64Array::from_iter_values((0..4000).map(term)))),
        ];
        write_parquet(&directory, &format!("facts/{file:02}.parquet"), &RecordBatch::try_from_iter(columns).unwrap());
    }
    let inputs = json!([{"name": "facts", "path": "facts"}, {"name": "kinds", "path": "kinds.csv"}]);
    let output = json!({"sql": "SELECT sum(v) FROM facts JOIN kinds USING (k) GROUP BY name", "format": "csv"});
    let spec = json!({"inputs": inputs, "outputs": [output]});
    directory.write("kinds.csv", "k,name\n0,a\n1,a\n2,a\n");
    let outcome = directory.run(&spec).succeeded();
    assert_eq!(outcome.rows(), ["120000"]);
    assert!(outcome.stages().iter().any(|stage| stage["name"].as_str().unwrap().starts_with("scan facts, aggregate")));

    directory.write("kinds.csv", "k,name\n1,a\n2,a\n3,a\n");
    directory.run(&spec).ended(1, &["Int64"]);
}

#[test]
fn map_outputs_with_small_blocks_are_merged() {
    let directory = tables();
    let query = [("join", "SELECT a.v, count(*) AS n, max(b.s) AS s FROM a JOIN b USING (k) GROUP BY a.v")];
    let mut spec = json!({
        "shuffle": {"partitions": 150, "adaptive": false, "broadcastThreshold": 0},
        "executors": {"instances": 2, "cores": 1},
    });
    let tasks = |outcome: Outcome| [2, 3].map(|stage| outcome.of_stage(stage, "tasks"));
    assert_eq!(tasks(compare(&directory, &TABLES, &query, spec.clone())), [17, 150]);
    spec["disable"] = json!("merged-outputs");
    assert_eq!(tasks(compare(&tables(), &TABLES, &query, spec)), [150, 150]);
}

#[test]
fn a_merged_map_output_that_is_lost_is_computed_again() {
    let mut spec = Held::spec("k", json!({}));
    spec["shuffle"]["partitions"] = json!(150);
    spec["steps"][0]["sql"] = json!("SELECT id, max(k) % 9 AS key FROM numbers GROUP BY id");
    let held = Held::with(shuffle(), &spec, &[]);
    held.run.executors().into_iter().for_each(|executor| executor.signal(Signal::KILL));
    let outcome = held.release();
    assert_eq!(["tasks", "taskAttempts"].map(|counter| outcome.of_stage(1, counter)), [17, 34]);
}

/// Four days of four row groups. `id` rises through them, and `kind` is stored as a dictionary.
fn events() -> Directory {
    let directory = Directory::new();
    for day in 0..4 {
        let ids = 80_000 * day..80_000 * (day + 1);
        let kind = |id: i64| (id % 11 > 0).then(|| format!("kind {}", id % 50));
        let columns: [(&str, ArrayRef); 3] = [
            ("id", Arc::new(Int64Array::from_iter_values(ids.clone()))),
            ("k", Arc::new(Int64Array::from_iter_values(ids.clone().map(|id| id % 1000)))),
            ("kind", Arc::new(ids.map(kind).collect::<StringArray>())),
        ];
        let batch = RecordBatch::try_from_iter(columns).unwrap();
        let properties = WriterProperties::builder().set_max_row_group_row_count(Some(20_000)).build();
        let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).unwrap();
        writer.write(&batch).unwrap();
        directory.write(&format!("events/day={day}/part.parquet"), writer.into_inner().unwrap());
    }
    directory
}

#[test]
fn a_runtime_filter_removes_files_row_groups_and_rows() {
    let directory = events();
    directory.write("wanted.csv", "day,id,k\n2,165007,7\n");
    let joined = |key| format!("SELECT count(*), sum(e.id), count(kind) FROM events e JOIN wanted USING ({key})");
    let tested = "SELECT count(*), sum(id), sum(k) FROM events WHERE coalesce(kind, 'kind 7') = 'kind 7' AND k < 100";
    let outputs: Value = ["day", "id", "k"]
        .map(joined)
        .iter()
        .map(String::as_str)
        .chain([tested])
        .map(|sql| json!({"sql": sql, "format": "csv"}))
        .collect();
    let inputs = json!([{"name": "events", "path": "events"}, {"name": "wanted", "path": "wanted.csv"}]);
    let spec = json!({"inputs": inputs, "outputs": outputs, "executors": {"instances": 1, "cores": 1}});
    let outcome =
        directory.start(&spec, &["--report", directory.path("page.html").to_str().unwrap()]).finish().succeeded();

    let row = |is_kept: fn(i64) -> bool, last: fn(i64) -> i64| {
        let kept: Vec<i64> = (0..320_000).filter(|id| is_kept(*id)).collect();
        format!("{},{},{}", kept.len(), kept.iter().sum::<i64>(), kept.iter().map(|id| last(*id)).sum::<i64>())
    };
    let has_kind = |id| i64::from(id % 11 > 0);
    let expected = [
        row(|id| id / 80_000 == 2, has_kind),
        row(|id| id == 165_007, has_kind),
        row(|id| id % 1000 == 7, has_kind),
        row(|id| (id % 11 == 0 || id % 50 == 7) && id % 1000 < 100, |id| id % 1000),
    ];
    assert_eq!(outcome.stdout.lines().skip(1).step_by(2).collect::<Vec<_>>(), expected);
    let removed = |key: &str| {
        let name = format!("events.{key} in wanted.{key}");
        outcome.stages().iter().find_map(|stage| stage["filters"].get(&name)).unwrap().clone()
    };
    assert_eq!(removed("day"), json!({"files": 3, "rowGroups": 0, "rows": 0}));
    assert_eq!(removed("id"), json!({"files": 0, "rowGroups": 15, "rows": 19_999}));
    assert_eq!(removed("k"), json!({"files": 0, "rowGroups": 0, "rows": 319_680}));
    assert!(
        outcome
            .stages()
            .iter()
            .any(|stage| matches!(stage["estimatedRecords"].as_u64(), Some(1..=2)) && stage["recordsSent"] == 1)
    );
    let page = std::fs::read_to_string(directory.path("page.html")).unwrap();
    assert!(page.contains("<td>events.k in wanted.k</td>") && page.contains("Joins of outputs[2]"));
}

#[test]
fn a_step_reads_only_the_files_that_its_readers_want() {
    let directory = events();
    directory.write("events/day=0/part.parquet", "damaged");
    let of = |rows: &str| json!({"sql": format!("SELECT sum(n) FROM daily WHERE {rows}"), "format": "csv"});
    let mut spec = json!({
        "inputs": [{"name": "events", "path": "events"}],
        "steps": [{"name": "daily", "sql": "SELECT day, k, count(*) AS n FROM events GROUP BY day, k"}],
        "outputs": [of("day = 1"), of("day > 2 AND k < 10")],
    });
    let outcome = directory.run(&spec).succeeded();
    assert_eq!(outcome.stdout.lines().skip(1).step_by(2).collect::<Vec<_>>(), ["80000", "800"]);

    let mut command = shuffle();
    command.env("SHUFFLE_DISABLE", "step-filters");
    directory.start_with(command, &spec, &[]).finish().ended(2, &["day=0"]);
    spec["outputs"][1] = of("k < 10");
    directory.run(&spec).ended(2, &["day=0"]);
}

#[test]
fn a_step_that_takes_its_readers_filters_keeps_its_order() {
    let of = |rows: &str| json!({"sql": format!("SELECT id FROM falling WHERE {rows}"), "format": "csv"});
    let spec = json!({
        "inputs": [{"name": "events", "path": "events"}],
        "steps": [{"name": "falling", "sql": "SELECT id, k FROM events ORDER BY id DESC"}],
        "outputs": [of("k = 7 LIMIT 2"), of("k = 8 AND id < 2000")],
    });
    assert_eq!(events().run(&spec).succeeded().stdout, "id\n319007\n318007\nid\n1008\n8\n");
}

#[test]
fn a_readers_filter_goes_below_no_cast_and_no_pipe() {
    let directory = Directory::new();
    directory.write("notes.csv", "k,note\n1,10\n2,20\n3,none\n");
    directory.write("numeric.csv", "k,name\n1,a\n2,b\n");
    let both = |step: &str, column: &str, [a, b]: [u32; 2]| {
        let sql =
            format!("SELECT x.k, y.k AS other FROM {step} x, {step} y WHERE x.{column} = {a} AND y.{column} = {b}");
        json!({"sql": sql, "format": "csv"})
    };
    let pipe = json!({"from": "keys", "command": ["tr", "12", "78"], "schema": "k BIGINT"});
    let spec = json!({
        "inputs": [{"name": "notes", "path": "notes.csv"}, {"name": "kinds", "path": "numeric.csv"}],
        "steps": [
            {"name": "parsed", "sql": "SELECT k, CAST(note AS BIGINT) AS n FROM notes JOIN kinds USING (k)"},
            {"name": "keys", "sql": "SELECT k FROM notes"},
            {"name": "mapped", "pipe": pipe},
        ],
        "outputs": [both("parsed", "n", [10, 20]), both("mapped", "k", [7, 8])],
    });
    let outcome = directory.run(&spec).succeeded();
    assert_eq!(outcome.stdout.lines().skip(1).step_by(2).collect::<Vec<_>>(), ["1,2", "7,8"]);
}

fn pick<'a>(random: &mut StdRng, choices: &[&'a str]) -> &'a str {
    choices.choose(random).unwrap()
}

/// Each has the columns `id`, `k`, `v` and `s`.
fn random_table(random: &mut StdRng) -> String {
    let rows = pick(
        random,
        &[
            "SELECT id, k, v, s FROM a",
            "SELECT id, k, v, s FROM a",
            "SELECT id, k, w AS v, s FROM b",
            "SELECT k AS id, k, CAST(k AS INT) AS v, label AS s FROM tiny",
            "SELECT min(id) AS id, k, count(*) AS v, s FROM a GROUP BY k, s",
            "SELECT id, k, CAST(rank() OVER (PARTITION BY k ORDER BY v NULLS LAST) AS BIGINT) AS v, s FROM a",
            "SELECT id, k, v, s FROM a UNION ALL SELECT w, id, k, s FROM b",
        ],
    );
    let filter = pick(random, &["true", "true", "v < 3", "id < 40", "s = 'red'", "k IN (1, 25, 30)", "k IS NULL"]);
    format!("(SELECT * FROM ({rows}) t WHERE {filter})")
}

fn random_join(random: &mut StdRng) -> String {
    let count = random.random_range(2..6);
    let mut from = format!("{} t0", random_table(random));
    for table in 1..count {
        let mut equal = |columns: &[&str]| {
            let [own, other] = [(); 2].map(|()| pick(random, columns));
            format!("t{table}.{own} = t{}.{other}", random.random_range(0..table))
        };
        let (first, second, text) = (equal(&["id", "id", "id", "k", "v"]), equal(&["k", "v"]), equal(&["s"]));
        let more = pick(random, &["true", "true", "true", &second, &text, &second.replace('=', "<")]).to_owned();
        let kind = pick(random, &["INNER", "INNER", "INNER", "INNER", "LEFT", "RIGHT", "FULL"]);
        from += &format!(" {kind} JOIN {} t{table} ON {first} AND {more}", random_table(random));
    }
    let [x, y, z] = [(); 3].map(|()| format!("t{}", random.random_range(0..count)));
    let other = random_table(random);
    let filter = [
        "true".to_owned(),
        "true".to_owned(),
        format!("{z}.k IN (SELECT k FROM {other} o)"),
        format!("NOT EXISTS (SELECT 1 FROM {other} o WHERE o.id = {z}.id)"),
    ];
    let filter = filter.choose(random).unwrap();
    format!(
        "SELECT {x}.s, count(*) AS n, sum({y}.v) AS total, max({y}.id) AS most FROM {from} WHERE {filter} GROUP BY {x}.s"
    )
}

#[test]
#[ignore = "needs DuckDB"]
fn random_joins_agree_with_duckdb() {
    let seeds = std::env::var("JOIN_SEEDS").unwrap_or_else(|_| "0..2".into());
    let (first, end) = seeds.split_once("..").unwrap();
    let directory = tables();
    let mut duckdb = DuckDb::new(TABLES.map(|table| directory.path(table)));
    for seed in first.parse::<u64>().unwrap()..end.parse().unwrap() {
        let mut random = StdRng::seed_from_u64(seed);
        let queries: Vec<String> = (0..15).map(|_| random_join(&mut random)).collect();
        let queries: Vec<(&str, &str)> = queries.iter().map(|sql| ("a join", sql.as_str())).collect();
        let shuffle = json!({"adaptive": seed % 5 < 4, "broadcastThreshold": (["2k", "64m"][seed as usize % 2])});
        let spec = json!({"dialect": (["datafusion", "spark"][seed as usize / 2 % 2]), "shuffle": shuffle});
        println!("seed {seed}: {spec}");
        compare_with(|sql| Answer::exact(duckdb.rows(sql, "UTC").unwrap(), false), &directory, &TABLES, &queries, spec);
    }
}
