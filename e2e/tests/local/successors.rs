//! `shuffle driver` and `shuffle executor`, as pods run them, each driver on a loopback address of its own.

mod modes;

use std::fs;
use std::net::Ipv4Addr;
use std::process::Command;

use rustix::process::Signal;
use serde_json::{Value, json};
use shuffle_credentials::RunCredentials;

use crate::faults::{Held, MAPS, ROWS, assert_each_row_once, waiting};
use crate::harness::{Directory, Run, shuffle};

fn shuffle_with_debug_log() -> Command {
    let mut command = shuffle();
    command.env("RUST_LOG", "off,shuffle=info,shuffle_cluster=debug,shuffle_transport=debug");
    command
}

struct Pods {
    directory: Directory,
}

struct Attempt {
    address: Ipv4Addr,
    driver: Run,
    executors: Vec<Run>,
}

impl Pods {
    fn new(shuffle: Value) -> Self {
        Self::of(Held::spec("k", shuffle))
    }

    fn of(mut spec: Value) -> Self {
        let directory = Directory::with_numbers(MAPS as usize, ROWS);
        spec["volumes"] = json!([{"mountPath": directory.path(""), "claimName": "data"}]);
        for run in ["ours", "theirs"] {
            let RunCredentials { driver, executor } = RunCredentials::generate().unwrap();
            driver.save(&directory.path(run)).and(executor.save(&directory.path(run).join("executor"))).unwrap();
        }
        fs::rename(directory.manifest("test", &spec), directory.path("ours/job.json")).unwrap();
        Self { directory }
    }

    fn executor(&self, driver: Ipv4Addr, credentials: &str) -> Run {
        let mut command = shuffle_with_debug_log();
        let own = Directory::new();
        command.args(["executor", "--listen=127.0.0.1:0", &format!("--driver={driver}:7337")]);
        command.arg("--name").arg(own.path("")).arg("--work-dir").arg(own.path("work"));
        command.arg("--credentials").arg(self.directory.path(credentials).join("executor"));
        Run::spawn(command, own)
    }

    fn attempt(&self, number: u32) -> Attempt {
        let mut attempt = self.driver_alone(number);
        self.add_executors(&mut attempt);
        attempt
    }

    fn add_executors(&self, attempt: &mut Attempt) {
        attempt.executors = (0..2).map(|_| self.executor(attempt.address, "ours")).collect();
    }

    fn driver_alone(&self, number: u32) -> Attempt {
        self.start_driver(shuffle_with_debug_log(), number)
    }

    fn start_driver(&self, mut command: Command, number: u32) -> Attempt {
        let [b, c, d] = [(); 3].map(|()| rand::random_range(1..255));
        let address = Ipv4Addr::new(127, b, c, d);
        let own = Directory::new();
        command.args(["driver", "--run=run", &format!("--attempt={number}"), &format!("--ip={address}")]);
        command.arg("--run-dir").arg(self.directory.path("ours")).arg("--work-dir").arg(own.path(""));
        // The verdict takes the report's place.
        command.arg("--verdict").arg(own.path("report.json"));
        Attempt { address, driver: Run::spawn(command, own), executors: Vec::new() }
    }

    fn held_attempt(&self, number: u32) -> Attempt {
        let before = waiting(&self.directory);
        let mut attempt = self.attempt(number);
        let new = || waiting(&self.directory).into_iter().filter(|program| !before.contains(program)).count();
        attempt.driver.until("two more reducers wait", |_| new() == 2);
        attempt
    }

    fn succeed(&self, attempt: Attempt) -> Value {
        self.directory.write("open", "");
        let mut verdict = attempt.driver.finish().succeeded().report;
        verdict["totals"].take()
    }
}

#[test]
fn an_old_driver_that_is_still_alive_cannot_commit() {
    let pods = Pods::new(json!({}));
    let (old, new) = (pods.held_attempt(0), pods.held_attempt(1));
    pods.succeed(new);
    old.driver.finish().ended(1, &["_staging"]);
    assert_each_row_once(&pods.directory);
    let before = pods.directory.contents("out");
    assert_eq!(pods.succeed(pods.attempt(2))["tasks"], 0, "a later attempt finds the run's _SUCCESS");
    assert_eq!(pods.directory.contents("out"), before);
}

#[test]
fn an_executor_of_another_run_cannot_register() {
    let pods = Pods::new(json!({}));
    let mut attempt = pods.held_attempt(0);
    let stranger = pods.executor(attempt.address, "theirs").finish();
    assert!(stranger.status == Some(1) && stranger.stderr.contains("certificate"), "{}", stranger.stderr);
    attempt.driver.until("the driver warns", |driver| driver.stderr().contains("warning: refused a connection"));
    assert_eq!(pods.succeed(attempt)["executorsLost"], 0);
}

#[test]
fn handshakes_that_executors_abandon_while_the_driver_stalls_cause_no_warning() {
    let pods = Pods::new(json!({}));
    let mut attempt = pods.driver_alone(0);
    attempt.driver.until("the driver listens", |driver| driver.stderr().contains("the job's page is at"));
    attempt.driver.driver().signal(Signal::STOP);
    pods.add_executors(&mut attempt);
    for executor in &mut attempt.executors {
        executor.until("a handshake is abandoned", |executor| executor.stderr().contains("abandoned a handshake"));
    }
    attempt.driver.driver().signal(Signal::CONT);
    attempt.driver.until("the driver sees that", |driver| driver.stderr().contains("was not completed"));
    attempt.driver.until("two reducers wait", |_| waiting(&pods.directory).len() == 2);
    pods.directory.write("open", "");
    let log = attempt.driver.finish().succeeded().stderr;
    assert!(!log.contains("warning"), "{log}");
    for executor in attempt.executors.into_iter().map(Run::finish) {
        assert!(executor.status == Some(0) && !executor.stderr.contains("warning"), "{}", executor.stderr);
    }
}

mod s3 {
    use super::*;
    use crate::s3::Bucket;

    #[test]
    #[ignore = "needs S3"]
    fn the_next_attempt_reuses_a_stage_only_if_its_inputs_are_unchanged() {
        for is_changed in [false, true] {
            let bucket = Bucket::new();
            let pods = Pods::new(bucket.storage());
            pods.held_attempt(0).driver.driver().signal(Signal::KILL);
            if is_changed {
                let file = pods.directory.path("numbers/000.csv");
                fs::write(&file, fs::read_to_string(&file).unwrap().replace("marker", "MARKER")).unwrap();
            }
            let totals = pods.succeed(pods.attempt(1));
            assert_eq!(totals["taskAttempts"], 6 + if is_changed { MAPS } else { 0 });
            assert_each_row_once(&pods.directory);
            bucket.assert_no_scratch();
        }
    }
}

#[test]
fn a_driver_that_s3_fails_leaves_its_cause_and_no_verdict() {
    let pods = Pods::new(json!({}));
    let endpoint = crate::proxy::start(|_| crate::proxy::Fault::Status(502, ""));
    let s3 = json!({"endpoint": endpoint, "region": "us-east-1", "anonymous": true, "retryFor": "100ms"});
    let spec = json!({"inputs": [{"name": "t", "path": "s3://bucket/t"}], "outputs": [{"sql": "FROM t"}], "s3": s3});
    fs::rename(pods.directory.manifest("test", &spec), pods.directory.path("ours/job.json")).unwrap();
    let mut driver = pods.driver_alone(0).driver;
    crate::harness::eventually("the driver's end", || driver.is_over().then_some(()));
    assert!(
        driver.termination_message().starts_with("input t: ListObjectsV2 s3://bucket/t/_delta_log/: HTTP status 502")
    );
}
