//! An executor that lives, but has lost its disk or its files.

use std::fs;

use serde_json::{Value, json};

use crate::faults::{Held, ROWS, assert_each_row_once, executor_named, waiting};
use crate::harness::{Directory, Run, over_numbers};

/// A job whose first map tasks wait, one on each executor, before they write their outputs.
fn held_in_its_map_stage(directory: &Directory, executors: usize) -> Run {
    let gate = "cat; [ -e broken ] && exit; echo >waiting-$$; until [ -e open -o -e open-$PPID ]; do sleep 0.05; done";
    let pipe = json!({"from": "numbers", "command": ["sh", "-c", gate], "schema": "id BIGINT, k INT, text VARCHAR"});
    let more = json!({
        "steps": [{"name": "held", "pipe": pipe}],
        "outputs": [{"sql": "SELECT id FROM held GROUP BY id", "path": "out", "format": "csv"}],
        "executors": {"instances": executors, "cores": 1},
    });
    let mut run = directory.start(&over_numbers("", more), &[]);
    run.until("each executor has a task", |_| waiting(directory).len() == executors);
    run
}

/// Removes the directory of the first executor, and lets that one alone go on.
fn break_first_executor(directory: &Directory, run: &Run) {
    let executor = executor_named(run, "executor-0");
    let run_directory = fs::read_dir(directory.path("work")).unwrap().next().unwrap().unwrap().path();
    fs::remove_dir_all(run_directory.join("executor-0")).unwrap();
    directory.write("broken", "");
    directory.write(&format!("open-{}", executor.0), "");
}

#[test]
fn an_executor_with_a_bad_disk_is_replaced_though_it_has_the_only_free_slot() {
    for executors in [4, 1] {
        let directory = Directory::with_numbers(8, ROWS);
        let mut run = held_in_its_map_stage(&directory, executors);
        break_first_executor(&directory, &run);
        run.until("the executor exits with the cause", |run| {
            run.stderr().contains("error: executor-0: the driver replaces")
        });
        directory.write("open", "");
        let log = run.finish().succeeded().stderr;
        assert_each_row_once(&directory);

        let failures: Vec<&str> = log.lines().filter(|line| line.contains(" failed: ")).collect();
        assert!(failures.len() >= 3, "{log}");
        for line in failures {
            assert!(line.starts_with("warning: task ") && line.contains(" of stage 0 ("), "{line}");
            assert!(line.contains(" on executor-0 failed: ") && line.contains("No such file"), "{line}");
        }
        assert_eq!(log.matches("warning: replacing ").count(), 1, "{log}");
    }
}

#[test]
fn all_the_files_that_an_executor_has_lost_are_found_at_the_first_failure() {
    const REDUCERS: u64 = 16;
    for settings in [json!({}), json!({"manager": "hash", "consolidateFiles": true})] {
        let directory = Directory::with_numbers(64, ROWS);
        let mut spec: Value = Held::spec("k", settings);
        spec["shuffle"]["partitions"] = json!(REDUCERS);
        let held = Held::in_directory(directory, &spec);
        let files = held.directory.files("work");
        for file in files.iter().filter(|file| file.parent().unwrap().ends_with("executor-0")) {
            fs::remove_file(file).unwrap();
        }
        let outcome = held.release();
        let reruns = outcome.of_stage(0, "taskAttempts") - outcome.of_stage(0, "tasks");
        assert!((2..outcome.of_stage(0, "tasks")).contains(&reruns), "{}", outcome.report);
        // Each of the two slots may have begun a reducer before the first failure is heard.
        assert!(outcome.of_stage(1, "taskAttempts") <= REDUCERS + 2, "{}", outcome.stderr);
    }
}
