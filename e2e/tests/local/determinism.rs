//! A value that is not deterministic is computed once, wherever it is used and whatever is lost.
//!
//! `FAULT_SEEDS=5..6` replays one of the jobs whose executors are killed, and `0..200` runs many.

use std::collections::BTreeSet;
use std::fs;
use std::time::Duration;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::faults::{Held, MAPS, ROWS, waiting};
use crate::harness::{Directory, Outcome, Run, over_numbers, shuffle};

const FEW_ROWS: usize = 1000;

fn printed(queries: &[&str]) -> Value {
    queries.iter().map(|sql| json!({"sql": sql, "format": "csv"})).collect()
}

/// Each query must print one row, which is its expected text.
fn assert_rows(directory: &Directory, cases: &[(&str, &str)], mut more: Value) -> Outcome {
    more["outputs"] = printed(&cases.iter().map(|(sql, _)| *sql).collect::<Vec<_>>());
    let outcome = directory.run(&over_numbers("", more.clone())).succeeded();
    let rows: Vec<&str> = outcome.stdout.lines().skip(1).step_by(2).collect();
    assert_eq!(rows.len(), cases.len(), "{}", outcome.stdout);
    for ((sql, expected), row) in cases.iter().zip(rows) {
        assert_eq!(row, *expected, "{sql} with {}", more["shuffle"]);
    }
    outcome
}

fn assert_under_each_plan(cases: &[(&str, &str)]) {
    let directory = Directory::with_numbers(4, FEW_ROWS);
    for shuffle in [json!({}), json!({"broadcastThreshold": 0, "adaptive": false, "partitions": 5})] {
        assert_rows(&directory, cases, json!({"shuffle": shuffle}));
    }
}

#[test]
fn a_cte_has_one_value_for_all_its_uses() {
    assert_under_each_plan(&[
        (
            "WITH r AS (SELECT id, random() AS x FROM numbers) \
             SELECT count(*), count(*) FILTER (WHERE a.x <> b.x) FROM r a JOIN r b ON a.id = b.id",
            "1000,0",
        ),
        (
            "WITH r(n, u) AS (SELECT id, uuid() FROM numbers), copy AS (SELECT * FROM r) \
             SELECT count(DISTINCT u) FROM (SELECT u FROM copy UNION ALL SELECT u FROM copy WHERE n < 500)",
            "1000",
        ),
        (
            "WITH half AS (SELECT id FROM numbers WHERE random() < 0.5) SELECT (SELECT count(*) FROM half) + count(*) \
             FROM numbers WHERE id NOT IN (SELECT id FROM half)",
            "1000",
        ),
        ("WITH v AS (VALUES (uuid())) SELECT count(*) FROM v a JOIN v b USING (column1)", "1"),
        // Which rows these keep depends on how each copy is run.
        (
            "WITH some AS (SELECT id, k FROM numbers ORDER BY k % 2 LIMIT 100) \
             SELECT count(*) FROM some a JOIN (SELECT id FROM some) b USING (id)",
            "100",
        ),
        (
            "WITH t AS (SELECT k, sum(1.0 / (id + 1)) AS total FROM numbers GROUP BY k) \
             SELECT k FROM t WHERE total = (SELECT max(total) FROM t)",
            "0",
        ),
        // Two CTEs with one name and one text are two.
        (
            "SELECT count(DISTINCT u) FROM ((WITH r AS (SELECT uuid() AS u) SELECT u FROM r UNION ALL SELECT u FROM r) \
             UNION ALL (WITH r AS (SELECT uuid() AS u) SELECT u FROM r UNION ALL SELECT u FROM r))",
            "2",
        ),
    ]);
}

#[test]
fn a_call_has_one_value_in_each_row_however_its_expression_is_rewritten() {
    assert_under_each_plan(&[
        ("SELECT count(x) FROM (SELECT coalesce(nullif(floor(random() * 2), 0), 5) AS x FROM numbers)", "1000"),
        ("SELECT count(*) FROM numbers WHERE random() BETWEEN 0.6 AND 0.4", "0"),
        ("SELECT count(*) FROM numbers WHERE floor(random() * 2) IN (0, 1)", "1000"),
        ("SELECT count(*) FROM (SELECT r AS a, r AS b FROM (SELECT random() AS r FROM numbers)) WHERE a = b", "1000"),
        ("SELECT count(*) FROM (SELECT uuid() AS a, uuid() AS b FROM numbers) WHERE a = b", "0"),
        ("SELECT max(r) < 0.5 FROM (SELECT random() AS r FROM numbers) WHERE r < 0.5", "true"),
        ("SELECT max(r) < 0.5 FROM (SELECT random() AS r FROM numbers GROUP BY id HAVING r < 0.5)", "true"),
        ("SELECT count(DISTINCT uuid()), count(DISTINCT k) FROM numbers", "1000,97"),
        (
            "SELECT count(*), sum(n) FROM (SELECT floor(random() * 3) AS g, count(*) AS n FROM numbers GROUP BY 1)",
            "3,1000",
        ),
        (
            "SELECT count(*), sum(n) FROM (SELECT count(*) AS n FROM numbers GROUP BY ROLLUP (floor(random() * 3)))",
            "4,2000",
        ),
        ("SELECT count(*) FROM (SELECT DISTINCT ON (floor(random() * 3)) id FROM numbers)", "3"),
        // Each of the three partitions is whole, so it has one first row.
        (
            "SELECT count(*) FILTER (WHERE n = 1), count(*) FILTER (WHERE n <> r) FROM (SELECT row_number() OVER w AS n, \
             rank() OVER w AS r FROM numbers WINDOW w AS (PARTITION BY floor(random() * 3) ORDER BY id))",
            "3,0",
        ),
        // A salted key: each row finds the one match for its salt.
        (
            "SELECT count(*), count(DISTINCT a.id), count(b.id) FROM numbers a \
             LEFT JOIN numbers b ON a.k * 10 + CAST(floor(random() * 10) AS BIGINT) = b.id",
            "1000,1000,1000",
        ),
        ("SELECT count(*) FROM numbers a JOIN numbers b ON a.id = b.id AND random() NOT BETWEEN 0.6 AND 0.4", "1000"),
        ("SELECT count(DISTINCT id) FROM (SELECT id FROM numbers ORDER BY random() LIMIT 700)", "700"),
    ]);
}

#[test]
fn a_subquery_has_one_value_however_often_the_optimiser_copies_it() {
    assert_under_each_plan(&[
        (
            "SELECT count(*) FROM numbers WHERE (SELECT max(random()) FROM numbers WHERE id = 1) \
             BETWEEN id / 1000.0 AND (id + 1) / 1000.0",
            "1",
        ),
        (
            "SELECT count(DISTINCT x), count(x) FROM \
             (SELECT coalesce((SELECT nullif(floor(random() * 2), 0)), 5) AS x FROM numbers)",
            "1,1000",
        ),
        ("SELECT (SELECT uuid()) <> (SELECT uuid())", "true"),
        ("SELECT count(*) FROM numbers WHERE id = ANY (SELECT id FROM numbers ORDER BY random() LIMIT 300)", "300"),
        (
            "SELECT count(*) FROM numbers a WHERE EXISTS (SELECT 1 FROM numbers b WHERE a.id = b.id AND random() < 2)",
            "1000",
        ),
    ]);
}

#[test]
fn a_step_is_computed_once_where_the_optimiser_copies_its_reader() {
    let directory = Directory::with_numbers(4, FEW_ROWS);
    let log = directory.path("log");
    let steps = json!([
        {"name": "ids", "sql": "SELECT id FROM numbers"},
        {"name": "logged", "pipe": {"from": "ids", "command": ["tee", "-a", log], "schema": "id BIGINT"}},
    ]);
    for case in [
        ("SELECT count(*) FROM numbers WHERE id >= ALL (SELECT id FROM logged)", "1"),
        ("SELECT count(*) FROM numbers WHERE id + 1 = ANY (SELECT id FROM logged)", "999"),
    ] {
        assert_rows(&directory, &[case], json!({"steps": steps}));
        assert_eq!(fs::read_to_string(&log).unwrap().matches('\n').count(), FEW_ROWS, "{}", case.0);
        fs::remove_file(&log).unwrap();
    }
}

#[test]
fn a_call_that_cannot_be_kept_to_one_value_is_refused() {
    let directory = Directory::with_numbers(1, 10);
    for sql in [
        "SELECT (WITH r AS (SELECT id, random() AS x FROM numbers b WHERE b.k = a.k) \
         SELECT count(*) FROM r JOIN r s ON r.x = s.x) FROM numbers a",
        "SELECT id FROM numbers a WHERE id > ALL (SELECT b.id * random() FROM numbers b WHERE b.k = a.k)",
    ] {
        directory.run(&over_numbers(sql, json!({}))).ended(2, &["random()", "evaluated twice", "as a column"]);
    }
}

#[test]
fn a_volatile_call_keeps_its_column_name_and_leaves_partition_pruning_alone() {
    let directory = Directory::new();
    directory.write("days/day=1/a.csv", "n\n1\n");
    directory.write("days/day=2/a.csv", "n\n2\n");
    let sql = "SELECT floor(random()), n FROM (SELECT *, uuid() AS u FROM days) WHERE day = 2 AND u <> ''";
    let spec = json!({"inputs": [{"name": "days", "path": "days"}], "outputs": printed(&[sql])});
    let outcome = directory.run(&spec).succeeded();
    assert_eq!((outcome.stdout.as_str(), outcome.total("tasks")), ("floor(random()),n\n0.0,2\n", 1));
}

#[test]
fn the_other_side_of_a_skew_split_is_computed_once() {
    let directory = Directory::with_numbers(8, 40_000);
    let skewed = "SELECT CASE WHEN id / 8 % 2 = 0 THEN 7 ELSE id % 500 END AS k FROM numbers";
    let sql = format!(
        "SELECT count(DISTINCT f.k), count(DISTINCT u) FROM ({skewed}) f \
         JOIN (SELECT k, uuid() AS u, max(t) AS t FROM (SELECT id % 500 AS k, text AS t FROM numbers) GROUP BY k) d \
         ON f.k = d.k WHERE t <> u"
    );
    let spec = over_numbers(&sql, json!({"shuffle": {"broadcastThreshold": 0, "partitions": 16}}));
    let mut command = shuffle();
    command.env("RUST_LOG", "off,shuffle=info,shuffle_planner=debug");
    let outcome = directory.start_with(command, &spec, &[]).finish().succeeded();
    assert_eq!(outcome.rows(), ["500,500"]);
    assert!(outcome.stderr.contains("is split over"), "{}", outcome.stderr);
}

#[test]
fn a_random_partitioning_key_loses_no_row_with_its_executors() {
    let mut spec = Held::spec("k", json!({}));
    let numbered = "SELECT id, row_number() OVER (PARTITION BY floor(random() * 100) ORDER BY id) AS key FROM numbers";
    spec["steps"][0]["sql"] = json!(numbered);
    // The pipe then runs in the window's own stage.
    spec["steps"][1]["pipe"].as_object_mut().unwrap().remove("partitionBy");
    let held = Held::with(shuffle(), &spec, &[]);
    for executor in held.run.executors() {
        executor.signal(Signal::KILL);
    }
    held.release();
}

fn two_steps_with_one_text(directory: &Directory, shuffle: Value) {
    let half = "SELECT id FROM numbers WHERE random() < 0.5";
    let steps = json!([{"name": "a", "sql": half}, {"name": "b", "sql": half}]);
    let cases = [(
        "SELECT count(*) < (SELECT count(*) FROM a) AS x, count(*) < (SELECT count(*) FROM b) AS y FROM a JOIN b USING (id)",
        "true,true",
    )];
    let outcome = assert_rows(directory, &cases, json!({"steps": steps, "shuffle": shuffle}));
    assert!(!outcome.stderr.contains("reusing"), "{}", outcome.stderr);
}

#[test]
fn two_steps_with_one_text_are_two() {
    two_steps_with_one_text(&Directory::with_numbers(4, FEW_ROWS), json!({}));
}

mod s3 {
    use super::*;
    use crate::s3::Bucket;

    #[test]
    #[ignore = "needs S3"]
    fn two_steps_with_one_text_are_two() {
        let bucket = Bucket::new();
        two_steps_with_one_text(&Directory::with_numbers(4, FEW_ROWS), bucket.storage());
    }
}

/// Each gives every `id` of `{t}` once, whatever `random()` gives, and a `key` that depends on it.
const SHUFFLES: [&str; 9] = [
    "SELECT id, CAST(random() * 50 AS BIGINT) AS key FROM {t}",
    "SELECT id, row_number() OVER (PARTITION BY floor(random() * 20) ORDER BY key) AS key FROM {t}",
    "SELECT unnest(ids) AS id, n AS key FROM (SELECT array_agg(id) AS ids, count(*) AS n FROM {t} GROUP BY floor(random() * 30))",
    "SELECT id, key FROM {t} ORDER BY random()",
    "SELECT a.id, b.k AS key FROM {t} a JOIN numbers b ON a.key % 9 + CAST(random() * 90 AS BIGINT) = b.id",
    "WITH r AS (SELECT id, key, random() AS x FROM {t}) SELECT id, key FROM r WHERE x < 0.4 UNION ALL SELECT id, 1 FROM r WHERE x >= 0.4",
    "WITH r AS (SELECT id, uuid() AS u FROM {t}) SELECT a.id, ascii(b.u)::BIGINT AS key FROM r a JOIN r b ON a.u = b.u",
    "WITH r AS (SELECT id, key FROM {t} WHERE random() < 0.5) \
     SELECT id, key FROM r UNION ALL SELECT id, k FROM numbers WHERE id NOT IN (SELECT id FROM r)",
    "WITH r AS (SELECT id, key, random() AS x FROM {t}) SELECT id, key FROM r WHERE x < (SELECT avg(x) FROM r) \
     UNION ALL SELECT id, 2 FROM r WHERE x >= (SELECT avg(x) FROM r)",
];

/// The same, with a runtime filter from random rows, with top rows, and with a shared aggregate.
const OPTIMIZED: [&str; 3] = [
    "WITH r AS (SELECT id, key FROM {t} WHERE random() < 0.3) SELECT n.id, r.key FROM r JOIN numbers n ON n.id = r.id \
     UNION ALL SELECT id, k FROM numbers WHERE id NOT IN (SELECT id FROM r)",
    "SELECT id, key FROM (SELECT id, key, random() AS x FROM {t} UNION ALL SELECT id, k, random() FROM numbers) \
     QUALIFY row_number() OVER (PARTITION BY id ORDER BY x) = 1",
    "WITH r AS (SELECT id, max(key) AS key FROM {t} GROUP BY id) SELECT a.id, b.key FROM r a JOIN r b USING (id)",
];

fn kill_executors_under_random_queries(seed: u64) {
    let (queries, thresholds) =
        if seed % 3 == 2 { (&OPTIMIZED[..], ["30k", "64m"]) } else { (&SHUFFLES[..], ["0", "64m"]) };
    let mut random = StdRng::seed_from_u64(seed);
    let settings = json!({
        "broadcastThreshold": (thresholds.choose(&mut random)),
        "manager": (["sort", "tungsten-sort", "hash"].choose(&mut random)),
        "retryWait": "100ms",
    });
    let mut spec = Held::spec("k", settings);
    let mut steps = vec![json!({"name": "t0", "sql": "SELECT id, k AS key FROM numbers"})];
    for depth in 0..random.random_range(2..=3) {
        let sql = queries.choose(&mut random).unwrap().replace("{t}", &format!("t{depth}"));
        steps.push(json!({"name": format!("t{}", depth + 1), "sql": sql}));
    }
    let mut gate = spec["steps"][1].take();
    gate["pipe"]["from"] = steps.last().unwrap()["name"].clone();
    steps.push(gate);
    spec["steps"] = json!(steps);
    // Under the hash writer, the reducers would be coalesced into one, and none would wait.
    spec["shuffle"]["adaptive"] = json!(random.random_bool(0.5) && spec["shuffle"]["manager"] != "hash");
    eprintln!("seed {seed}: {spec}");

    let directory = Directory::with_numbers(MAPS as usize, ROWS);
    let mut run = directory.start(&spec, &[]);
    let mut killed = BTreeSet::new();
    let mut kill_one = |run: &Run, random: &mut StdRng| {
        let mut executors = run.executors();
        executors.retain(|executor| !killed.contains(&executor.0));
        if let Some(executor) = executors.choose(random) {
            killed.insert(executor.0);
            executor.signal(Signal::KILL);
        }
    };
    // Once at any moment after the first map output, and once when an output task has finished.
    run.until("a map output", |_| {
        directory.files("work").iter().any(|file| file.to_str().unwrap().contains("/shuffle_"))
    });
    std::thread::sleep(Duration::from_millis(random.random_range(0..300)));
    kill_one(&run, &mut random);
    run.until("a reducer waits", |_| !waiting(&directory).is_empty());
    kill_one(&run, &mut random);
    assert!(Held { directory, run }.release().report["executorsLost"].as_u64() > Some(0));
}

#[test]
fn no_row_is_lost_or_doubled_when_executors_die_under_random_queries() {
    let seeds = std::env::var("FAULT_SEEDS").unwrap_or_else(|_| "0..8".into());
    let (first, end) = seeds.split_once("..").unwrap();
    for seed in first.parse().unwrap()..end.parse().unwrap() {
        kill_executors_under_random_queries(seed);
    }
}
