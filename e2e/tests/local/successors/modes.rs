//! A driver is lost within a commit that keeps old rows. No old row goes, and the run's rows are added once.

use std::sync::mpsc;

use rustix::process::Signal;
use serde_json::{Value, json};

use super::Pods;
use crate::harness::{eventually, shuffle, shuffle_under};
use crate::modes::{adding, read_back};
use crate::proxy::{self, Fault};
use crate::s3::Bucket;

const OLD: &str = "(1, 'a'), (2, 'b')";
const NEW: &str = "(1, 'b'), (3, 'c')";
/// Each a format, a mode, and the rows after the run.
const CASES: [(&str, &str, &str); 4] = [
    ("parquet", "append", "1,a 1,b 2,b 3,c"),
    ("parquet", "replacePartitions", "1,a 1,b 3,c"),
    ("delta", "append", "1,a 1,b 2,b 3,c"),
    ("delta", "upsert", "1,b 2,b 3,c"),
];

fn writing(rows: &str, format: &str, mode: &str, path: &str) -> Value {
    let mut spec = adding(rows, mode, path);
    spec["outputs"][0]["format"] = json!(format);
    if mode == "upsert" {
        spec["outputs"][0]["key"] = json!(["id"]);
    }
    spec
}

impl Pods {
    /// Another run of the job appends, and then the lost driver's successor ends the run.
    fn recover(&self, (format, _, rows): (&str, &str, &str), path: &str, other_comes_first: bool) {
        let mut expected = rows.to_owned();
        if other_comes_first {
            self.directory.run(&writing("(9, 'z')", format, "append", path)).succeeded();
            expected += " 9,z";
        }
        let mut attempt = self.driver_alone(1);
        attempt.executors.push(self.executor(attempt.address, "ours"));
        assert_eq!(attempt.driver.finish().succeeded().report["phase"], "Succeeded");
        assert_eq!(read_back(&self.directory, path), expected);
    }
}

/// Each step of a commit is made durable before the next begins, so the driver is killed at each fsync.
fn kill_at_each_step(case: (&str, &str, &str)) {
    for call in 1.. {
        let pods = Pods::of(writing(NEW, case.0, case.1, "out"));
        pods.directory.run(&writing(OLD, case.0, "append", "out")).succeeded();
        let inject = format!("inject=fsync:signal=KILL:when={call}");
        let strace = shuffle_under(&["strace", "-f", "-o", "/dev/null", "-e", "trace=fsync", "-e", &inject]);
        let mut attempt = pods.start_driver(strace, 0);
        attempt.executors.push(pods.executor(attempt.address, "ours"));
        let was_killed = attempt.driver.finish().status.is_none();
        pods.recover(case, "out", call % 2 == 0);
        assert_eq!(pods.directory.files("out/_staging"), Vec::<std::path::PathBuf>::new(), "{case:?}, call {call}");
        if !was_killed {
            return assert!(call > 5, "{case:?}");
        }
    }
}

#[test]
#[ignore = "needs root"]
fn system_a_driver_that_is_killed_at_any_step_appends_once() {
    kill_at_each_step(CASES[0]);
}

/// Kills the driver before its write number `step` reaches the server, and says whether it makes so many.
fn kill_before_write(case: (&str, &str, &str), step: usize) -> bool {
    let bucket = Bucket::new();
    let path = bucket.url("out");
    let (mut writes, (reach, reached)) = (0, mpsc::channel());
    let mut spec = writing(NEW, case.0, case.1, &path);
    spec["s3"]["endpoint"] = json!(proxy::start(move |head| {
        let line = head.lines().next().unwrap();
        if !line.starts_with("GET") && !line.starts_with("HEAD") && !line.contains("/lease") {
            writes += 1;
            if writes == step {
                return reach.send(()).map_or(Fault::None, |()| Fault::Stall);
            }
        }
        Fault::None
    }));
    let pods = Pods::of(spec);
    pods.directory.run(&writing(OLD, case.0, "append", &path)).succeeded();
    let mut attempt = pods.start_driver(shuffle(), 0);
    attempt.executors.push(pods.executor(attempt.address, "ours"));
    eventually("the step", || (reached.try_recv().is_ok() || attempt.driver.is_over()).then_some(()));
    attempt.driver.driver().signal(Signal::KILL);
    let was_killed = attempt.driver.finish().status.is_none();
    // Another run waits for the lease to expire, so only one step has one.
    pods.recover(case, &path, step == 7 && case.1 == "append");
    was_killed
}

fn kill_before_each_write(case: (&str, &str, &str)) {
    let steps = (1..).take_while(|step| kill_before_write(case, *step)).count();
    assert!(steps >= 4, "{case:?}: {steps}");
}

mod s3 {
    #[test]
    #[ignore = "needs S3"]
    fn a_driver_that_is_killed_at_any_step_commits_to_delta_once() {
        super::kill_before_each_write(super::CASES[2]);
    }
}

mod large {
    #[test]
    #[ignore = "needs root"]
    fn every_mode_survives_a_kill_at_any_step() {
        super::CASES.into_iter().for_each(super::kill_at_each_step);
    }

    #[test]
    #[ignore = "needs S3"]
    fn on_the_cluster_every_mode_survives_a_kill_at_any_write_to_s3() {
        super::CASES.into_iter().for_each(super::kill_before_each_write);
    }
}

#[test]
fn the_next_driver_reads_the_version_that_the_run_began_with() {
    let gate = "cat; touch waiting; until [ -e open ]; do sleep 0.05; done";
    let pods = Pods::of(json!({
        "executors": {"instances": 1},
        "inputs": [{"name": "t", "path": "t"}],
        "steps": [{"name": "held", "pipe": {"from": "t", "command": ["sh", "-c", gate], "schema": "id BIGINT, k VARCHAR"}}],
        "outputs": [{"sql": "SELECT * FROM held", "path": "out"}],
    }));
    pods.directory.run(&writing(OLD, "delta", "append", "t")).succeeded();
    let mut lost = pods.attempt(0);
    lost.driver.until("the pipe waits", |_| pods.directory.path("waiting").exists());
    lost.driver.driver().signal(Signal::TERM);
    lost.driver.finish();
    pods.directory.run(&writing(NEW, "delta", "upsert", "t")).succeeded();
    pods.succeed(pods.attempt(1));
    assert_eq!(crate::modes::rows(&pods.directory), "1,a 2,b");
}
