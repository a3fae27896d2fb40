//! Different jobs race for one output directory. Its `_SUCCESS` must always stand over exactly one result.

use std::fs;

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::harness::{Directory, Run, shuffle};

const ROWS: usize = 4;

/// Starts a job that writes its name and an id in each row of `out/`. Its tasks wait until [`open_gate`].
fn start(directory: &Directory, job: &str, overwrite: bool) -> Run {
    let at = |name: &str| directory.path(&format!("{job}/{name}")).display().to_string();
    let script = format!("touch {}; until [ -e {} ]; do sleep 0.05; done; cat", at("waiting"), at("gate"));
    let manifest = json!({
        "apiVersion": "shufflejob.dev/v1alpha1", "kind": "ShuffleJob", "metadata": {"name": job},
        "spec": {
            "inputs": [{"name": "numbers", "path": directory.path("numbers")}],
            "steps": [
                {"name": "ids", "sql": "SELECT id FROM numbers"},
                {"name": "gated", "pipe": {"from": "ids", "command": ["sh", "-c", script]}},
            ],
            "outputs": [{
                "sql": format!("SELECT '{job}-' || line AS word FROM gated"),
                "path": directory.path("out"), "format": "csv", "overwrite": overwrite,
            }],
            "executors": {"instances": 1, "cores": 1},
        },
    });
    directory.write(&format!("{job}/job.yaml"), manifest.to_string());
    let mut command = shuffle();
    command.args(["run", &at("job.yaml"), "--work-dir", &at("work")]);
    Run::start(command)
}

/// Returns once the job has claimed the directory and its tasks run.
fn start_and_hold(directory: &Directory, job: &str, overwrite: bool) -> Run {
    let mut run = start(directory, job, overwrite);
    run.until("its first task", |_| directory.path(&format!("{job}/waiting")).exists());
    run
}

fn open_gate(directory: &Directory, job: &str) {
    directory.write(&format!("{job}/gate"), "");
}

fn start_ungated(directory: &Directory, job: &str, overwrite: bool) -> Run {
    open_gate(directory, job);
    start(directory, job, overwrite)
}

#[track_caller]
fn assert_refused(run: Run, cause: &str) {
    let outcome = run.finish();
    assert!(matches!(outcome.status, Some(1 | 2)) && outcome.stderr.contains(cause), "{}", outcome.stderr);
}

/// The job that `_SUCCESS` names, after checking that the directory holds its whole result and nothing else.
#[track_caller]
fn owner_of_the_result(directory: &Directory) -> String {
    let success: Value = serde_json::from_slice(&fs::read(directory.path("out/_SUCCESS")).unwrap()).unwrap();
    let job = success["job"].as_str().unwrap();
    let mut rows = directory.csv_rows("out");
    rows.sort();
    assert_eq!(rows, (0..ROWS).map(|id| format!("{job}-{id}")).collect::<Vec<_>>());
    assert_eq!(directory.files("out").len(), success["files"].as_array().unwrap().len() + 1);
    job.to_owned()
}

#[test]
fn a_running_job_keeps_another_out_whichever_has_overwrite() {
    for (first_overwrites, second_overwrites) in [(false, false), (false, true), (true, false), (true, true)] {
        let directory = Directory::with_numbers(2, ROWS);
        let first = start_and_hold(&directory, "first", first_overwrites);
        let cause = if second_overwrites { "another job is writing" } else { "unfinished output of another job" };
        assert_refused(start_ungated(&directory, "second", second_overwrites), cause);
        open_gate(&directory, "first");
        first.finish().succeeded();
        assert_eq!(owner_of_the_result(&directory), "first");

        let second = start_ungated(&directory, "second", second_overwrites);
        if second_overwrites {
            second.finish().succeeded();
            assert_eq!(owner_of_the_result(&directory), "second");
        } else {
            assert_refused(second, "the output of the job first");
            assert_eq!(owner_of_the_result(&directory), "first");
        }
    }
}

#[test]
fn what_a_killed_job_left_is_removed_only_with_overwrite() {
    let directory = Directory::with_numbers(2, ROWS);
    let killed = start_and_hold(&directory, "killed", false);
    let executors = killed.executors();
    killed.driver().signal(Signal::KILL);
    for executor in executors {
        executor.signal(Signal::KILL);
    }
    assert_eq!(killed.finish().status, None);

    assert_refused(start_ungated(&directory, "second", false), "unfinished output of another job");
    start_ungated(&directory, "second", true).finish().succeeded();
    assert_refused(start_ungated(&directory, "killed", false), "the output of the job second");
    assert_eq!(owner_of_the_result(&directory), "second");
}

#[test]
fn the_result_of_another_program_fails_the_commit_unless_overwrite_is_set() {
    for overwrite in [false, true] {
        let directory = Directory::with_numbers(2, ROWS);
        let run = start_and_hold(&directory, "ours", overwrite);
        directory.write("out/part-00000-theirs.csv", "word\ntheirs\n");
        directory.write("out/_SUCCESS", "");
        open_gate(&directory, "ours");
        if overwrite {
            run.finish().succeeded();
            assert_eq!(owner_of_the_result(&directory), "ours");
        } else {
            assert_refused(run, "nothing was committed");
            assert_eq!(directory.csv_rows("out"), ["theirs"]);
            assert_eq!(directory.files("out").len(), 2);
        }
    }
}

#[test]
fn many_jobs_that_start_together_leave_one_result() {
    for overwrite in [false, true] {
        let directory = Directory::with_numbers(2, ROWS);
        let jobs = ["a", "b", "c", "d", "e", "f"];
        let runs = jobs.map(|job| start_ungated(&directory, job, overwrite));
        let mut winners = Vec::new();
        for (job, run) in jobs.into_iter().zip(runs) {
            let outcome = run.finish();
            if outcome.status == Some(0) {
                winners.push(job);
            } else {
                let causes = ["another job", "the output of the job", "which this job did not write"];
                assert!(causes.iter().any(|cause| outcome.stderr.contains(cause)), "{}", outcome.stderr);
            }
        }
        // All may have seen each other and given up. They must then have left nothing in the way.
        if winners.is_empty() {
            start_ungated(&directory, "last", false).finish().succeeded();
            winners.push("last");
        }
        assert!(overwrite || winners.len() == 1, "{winners:?}");
        assert!(winners.contains(&owner_of_the_result(&directory).as_str()), "{winners:?}");
    }
}
