//! A job that runs out of disk, or of processor.

use std::process::Command;
use std::time::{Duration, Instant};

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::{Directory, Outcome, over_numbers, shuffle_under};

/// Runs with a file system of 2 MiB at `full`, in a mount namespace of its own. What is left there is listed in `left`.
fn on_a_small_disk(directory: &Directory, full: &str, spec: &Value) -> Outcome {
    let script = r#"mkdir -p "$0" && mount -t tmpfs -o size=2m tmpfs "$0" || exit 99
        "$@"; status=$?; find "$0" -mindepth 1 >"$0/../left"; exit $status"#;
    let full = directory.path(full);
    let command: Command = shuffle_under(&["unshare", "--mount", "sh", "-c", script, full.to_str().unwrap()]);
    let outcome = directory.start_with(command, spec, &[]).finish();
    assert_eq!(std::fs::read_to_string(directory.path("left")).unwrap(), "");
    outcome
}

#[test]
#[ignore = "needs root"]
fn system_a_full_disk_fails_the_job_with_the_cause_and_the_old_output_stays() {
    let directory = Directory::with_numbers(2, 400);
    let job = |sql: &str, mut shuffle: Value, memory: &str| {
        (shuffle["compression"], shuffle["adaptive"], shuffle["partitions"]) = (json!("none"), json!(false), json!(1));
        let executors = json!({"instances": 1, "cores": 1, "memory": memory});
        over_numbers("", json!({"outputs": [{"sql": sql, "path": "out"}], "shuffle": shuffle, "executors": executors}))
    };
    directory.run(&job("SELECT id FROM numbers", json!({}), "1Gi")).succeeded();
    let before = directory.contents("out");
    let long = "FROM (SELECT id, repeat(text, 100) || unnest(range(80)) AS long FROM numbers)";
    // The first two fail in a spill, the next in the data file, and the last in a reducer's merge of 1.3 MiB.
    for (sql, shuffle, memory) in [
        (format!("SELECT long {long} ORDER BY long"), json!({}), "128Mi"),
        (format!("SELECT count(*) OVER (PARTITION BY long) {long}"), json!({"manager": "tungsten-sort"}), "128Mi"),
        (format!("SELECT long {long} ORDER BY long"), json!({}), "4Gi"),
        (
            "SELECT md5(text || v) AS m FROM (SELECT text, unnest(range(90)) AS v FROM numbers) ORDER BY m".to_owned(),
            json!({"manager": "hash", "memoryFraction": 0.01}),
            "128Mi",
        ),
    ] {
        on_a_small_disk(&directory, "work", &job(&sql, shuffle, memory)).ended(1, &["failed 4 times", "No space left"]);
        assert_eq!(directory.contents("out"), before);
    }
}

#[test]
#[ignore = "needs root"]
fn system_an_output_that_fills_its_disk_leaves_nothing_there() {
    let directory = Directory::with_numbers(2, 2000);
    for format in ["parquet", "csv", "json", "text"] {
        let sql = "SELECT sha512(text || v) AS hash FROM (SELECT text, unnest(range(40)) AS v FROM numbers)";
        let spec = over_numbers("", json!({"outputs": [{"sql": sql, "path": "small/out", "format": format}]}));
        on_a_small_disk(&directory, "small", &spec).ended(1, &["No space left"]);
    }
}

mod large {
    use super::*;

    #[test]
    #[ignore = "keeps two cores busy for 25 s"]
    fn heartbeats_stay_on_time_while_every_slot_computes() {
        let endless = "SELECT sum(levenshtein(repeat(text, 9000), repeat(reverse(text), 9000))) FROM numbers";
        let directory = Directory::with_numbers(2, 100_000);
        let mut run = directory.start(&over_numbers(endless, json!({})), &[]);
        run.until("the executors start", |run| run.executors().len() == 2);
        let (executors, started) = (run.executors(), Instant::now());
        run.until("more than the longest silence has passed", |_| started.elapsed() > Duration::from_secs(25));
        assert_eq!(run.executors(), executors);
        run.driver().signal(Signal::INT);
        let outcome = run.finish().ended(1, &["interrupted"]);
        assert!(outcome.report["executorsLost"] == 0 && outcome.of_stage(0, "taskAttempts") == 2, "{}", outcome.report);
    }
}
