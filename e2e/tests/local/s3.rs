//! Inputs, outputs and shuffle storage on the test cluster's S3 server.

mod requests;
mod trouble;

use std::sync::mpsc;

use futures::TryStreamExt;
use object_store::ObjectStoreExt;
use rustix::process::Signal;
use serde_json::{Value, json};
use shuffle_core::Buckets;
use shuffle_s3::S3Buckets;
use shuffle_s3::testing::{fresh_bucket, unfinished_uploads};
use tokio::runtime::Runtime;

use crate::commits::{failing, writing};
use crate::faults::{Held, MAPS};
use crate::harness::{Directory, over_numbers, shuffle};
use crate::proxy::{self, Fault};

pub(crate) struct Bucket {
    runtime: Runtime,
    buckets: S3Buckets,
    name: String,
}

impl Bucket {
    pub(crate) fn new() -> Self {
        let runtime = Runtime::new().unwrap();
        let (buckets, name) = runtime.block_on(fresh_bucket()).unwrap();
        Self { runtime, buckets, name }
    }

    pub(crate) fn url(&self, key: &str) -> String {
        format!("s3://{}/{key}", self.name)
    }

    pub(crate) fn storage(&self) -> Value {
        json!({"storage": {"s3": {"path": self.url("scratch/")}}})
    }

    fn keys(&self, prefix: &str) -> Vec<String> {
        let objects =
            self.buckets.bucket(&self.name).list(Some(&prefix.into())).map_ok(|object| object.location.to_string());
        self.runtime.block_on(objects.try_collect()).unwrap()
    }

    fn put(&self, key: &str, content: &'static str) {
        self.runtime.block_on(self.buckets.bucket(&self.name).put(&key.into(), content.into())).unwrap();
    }

    fn delete(&self, key: &str) {
        self.runtime.block_on(self.buckets.bucket(&self.name).delete(&key.into())).unwrap();
    }

    /// The lines of the CSV parts in `out/`, if it has a `_SUCCESS`.
    fn result(&self) -> Option<Vec<String>> {
        let (keys, store) = (self.keys("out"), self.buckets.bucket(&self.name));
        let read = |key: &String| self.runtime.block_on(async { store.get(&key.as_str().into()).await?.bytes().await });
        let parts = keys.iter().filter(|key| key.starts_with("out/part-")).map(|key| read(key).unwrap());
        let rows = parts
            .flat_map(|part| String::from_utf8_lossy(&part).lines().skip(1).map(str::to_owned).collect::<Vec<_>>());
        keys.contains(&"out/_SUCCESS".to_owned()).then(|| rows.collect())
    }

    #[track_caller]
    pub(crate) fn assert_no_scratch(&self) {
        assert_eq!(self.keys("scratch"), Vec::<String>::new());
        assert_eq!(self.runtime.block_on(unfinished_uploads(&self.buckets, &self.name)).unwrap(), 0);
    }
}

#[test]
#[ignore = "needs S3"]
fn every_format_goes_to_s3_and_comes_back() {
    let (bucket, directory) = (Bucket::new(), Directory::with_numbers(2, 100));
    let formats = ["parquet", "csv", "json", "text"];
    let rows = "SELECT text, (['a b', 'c/d%'])[id % 2 + 1] AS tag FROM numbers";
    let outputs = formats
        .map(|format| json!({"sql": rows, "path": bucket.url(format), "format": format, "partitionBy": ["tag"]}));
    for _ in 0..2 {
        directory.run(&over_numbers("", json!({"outputs": outputs}))).succeeded();
    }
    assert_eq!(bucket.keys("csv").len(), 2 + 1, "the second run replaced the first");

    let inputs = formats
        .map(|format| json!({"name": format!("from_{format}"), "path": bucket.url(&format!("{format}/tag=*/part-*"))}));
    let all = formats.map(|format| format!("SELECT * FROM from_{format}")).join(" UNION ALL ");
    let sql = format!("SELECT tag, count(*), count(DISTINCT text) FROM ({all}) GROUP BY tag ORDER BY tag");
    assert_eq!(
        directory.run(&over_numbers(&sql, json!({"inputs": inputs}))).succeeded().rows(),
        ["a b,200,50", "c/d%,200,50"]
    );

    let missing = json!({"inputs": [{"name": "numbers", "path": "s3://no-such-bucket/numbers.csv"}]});
    directory.run(&over_numbers("SELECT 1", missing)).ended(2, &["no-such-bucket", "NoSuchBucket"]);
}

#[test]
#[ignore = "needs S3"]
fn large_map_outputs_and_parts_are_uploaded_in_pieces() {
    let (bucket, directory) = (Bucket::new(), Directory::with_numbers(1, 2000));
    let mut shuffle = bucket.storage();
    (shuffle["compression"], shuffle["partitions"]) = (json!("none"), json!(1));
    let outputs = json!([{"sql": "SELECT id, repeat(text, 500) AS long FROM numbers ORDER BY id", "path": bucket.url("out"), "format": "csv"}]);
    let outcome = directory.run(&over_numbers("", json!({"outputs": outputs, "shuffle": shuffle}))).succeeded();
    assert!(outcome.total("bytesReadS3") > 16 << 20 && outcome.total("bytesReadQuic") == 0);
    bucket.assert_no_scratch();

    let inputs = json!({"inputs": [{"name": "back", "path": bucket.url("out")}]});
    let outcome =
        directory.run(&over_numbers("SELECT count(*), sum(id), max(length(long)) FROM back", inputs)).succeeded();
    assert!(outcome.rows() == ["2000,1999000,11500"] && outcome.of_stage(0, "tasks") > 1);
}

#[test]
#[ignore = "needs S3"]
fn killing_every_executor_reruns_no_map_task() {
    let bucket = Bucket::new();
    let held = Held::new(bucket.storage());
    let data: Vec<String> = bucket.keys("scratch").into_iter().filter(|key| key.ends_with(".data")).collect();
    let prefixes: std::collections::BTreeSet<_> = data.iter().map(|key| key.rsplit_once('/').unwrap().0).collect();
    assert!(data.len() as u64 == MAPS && prefixes.len() > 1, "{data:?}");
    held.run.executors().into_iter().for_each(|executor| executor.signal(Signal::KILL));
    let outcome = held.release();
    assert_eq!((outcome.report["executorsLost"].as_u64(), outcome.of_stage(0, "taskAttempts")), (Some(2), MAPS));
    bucket.assert_no_scratch();
}

#[test]
#[ignore = "needs S3"]
fn a_failed_run_removes_its_objects_and_those_of_a_killed_one() {
    let bucket = Bucket::new();
    let Held { directory, run } = Held::new(bucket.storage());
    run.driver().signal(Signal::KILL);
    let abandoned = format!("{}.more", bucket.keys("scratch")[0]);
    let store = bucket.buckets.bucket(&bucket.name);
    bucket.runtime.block_on(store.put_multipart_opts(&abandoned.into(), Default::default())).unwrap();

    let failing =
        over_numbers("SELECT k / (count(*) - count(*)) FROM numbers GROUP BY k", json!({"shuffle": bucket.storage()}));
    assert!(directory.run(&failing).ended(1, &["by zero"]).total("bytesWritten") > 0);
    bucket.assert_no_scratch();
}

#[test]
#[ignore = "needs S3"]
fn throttling_stalls_and_cut_bodies_cost_no_map_task() {
    let (bucket, directory) = (Bucket::new(), Directory::with_numbers(4, 2000));
    directory
        .run(&over_numbers(
            "",
            json!({"outputs": [{"sql": "SELECT * FROM numbers", "path": bucket.url("in"), "format": "csv"}]}),
        ))
        .succeeded();
    let (mut seen, (faults, done)) = (std::collections::BTreeSet::new(), mpsc::channel());
    let mut stalls = 1;
    // Every kind of request to every key suffers once.
    let endpoint = proxy::start(move |head| {
        let line = head.lines().next().unwrap().to_owned();
        let fault = match line.split_once(' ').unwrap() {
            _ if !seen.insert(line.clone()) => return Fault::None,
            ("GET", key) if key.contains(".data") && std::mem::take(&mut stalls) > 0 => Fault::Stall,
            ("GET", key) if key.contains(".data") || key.contains(".csv") => Fault::Cut,
            _ => Fault::Status(503, ""),
        };
        faults.send(std::mem::discriminant(&fault)).unwrap();
        fault
    });
    let more = json!({
        "inputs": [{"name": "numbers", "path": bucket.url("in")}],
        "outputs": [{"sql": "SELECT count(*) AS n FROM numbers GROUP BY text", "path": bucket.url("out"), "format": "csv"}],
        "shuffle": bucket.storage(),
        "s3": {"endpoint": endpoint},
    });
    let outcome = directory.run(&over_numbers("", more)).succeeded();
    assert_eq!(bucket.result().unwrap(), vec!["1"; 2000]);
    assert_eq!(outcome.total("taskAttempts"), outcome.total("tasks"));
    assert_eq!(done.try_iter().collect::<std::collections::HashSet<_>>().len(), 3);
    bucket.assert_no_scratch();
}

#[test]
#[ignore = "needs S3"]
fn a_server_that_keeps_throttling_fails_the_job_with_the_cause() {
    let (bucket, directory) = (Bucket::new(), Directory::with_numbers(2, 2));
    let mut spec = writing("new", &bucket.url("out"));
    let is_part = |head: &str| head.starts_with("PUT") && !head.contains("/lease");
    spec["s3"] =
        json!({"endpoint": proxy::start(move |head| if is_part(head) { Fault::Status(503, "") } else { Fault::None })});
    spec["s3"]["retryFor"] = json!("500ms");
    directory.run(&spec).ended(1, &["failed 4 times", "PutObject", "503"]);
    assert_eq!(bucket.keys("out"), Vec::<String>::new());
}

/// Kills the driver before the commit's request number `step` reaches the server. Returns what that left in the
/// directory, or nothing if the commit has fewer.
fn kill_within_a_commit(step: usize) -> Option<Option<Vec<String>>> {
    let (bucket, directory) = (Bucket::new(), Directory::with_numbers(2, 2));
    directory.run(&writing("old", &bucket.url("out"))).succeeded();
    let (mut writes, (reach, reached)) = (0, mpsc::channel());
    let mut spec = writing("new", &bucket.url("out"));
    spec["s3"]["endpoint"] = json!(proxy::start(move |head| {
        let line = head.lines().next().unwrap();
        let is_write = line.starts_with("DELETE") || (line.starts_with("PUT") && !line.contains("/lease"));
        writes += usize::from(is_write && (writes > 0 || line.contains("/_SUCCESS")));
        if writes < step { Fault::None } else { reach.send(()).map_or(Fault::None, |()| Fault::Stall) }
    }));
    let mut run = directory.start(&spec, &[]);
    crate::harness::eventually("the step", || (reached.try_recv().is_ok() || run.is_over()).then_some(()));
    run.driver().signal(Signal::KILL);
    if run.finish().status.is_some() {
        return None;
    }
    let (left, [old, new]) = (bucket.result(), [["old0", "old1"], ["new0", "new1"]]);
    assert!(left.as_ref().is_none_or(|rows| *rows == old || *rows == new), "step {step}: {left:?}");
    directory.run(&failing(&bucket.url("out"))).ended(1, &["by zero"]);
    // The intent is the second write.
    assert_eq!(bucket.result().unwrap(), if step > 2 { new } else { old }, "step {step}");
    assert_eq!(bucket.keys("out").len(), 3, "step {step}");
    Some(left)
}

#[test]
#[ignore = "needs S3"]
fn a_driver_that_is_killed_at_any_step_of_a_commit_loses_nothing() {
    // At once, as each waits for the dead run's lease to expire. The last two are within the cleaning up.
    let kills: Vec<_> = (1..=10).map(|step| std::thread::spawn(move || kill_within_a_commit(step))).collect();
    let left: Vec<_> =
        kills.into_iter().map(|kill| kill.join().unwrap().unwrap().map(|rows| rows[0].clone())).collect();
    let [old, new] = ["old0", "new0"].map(|row| Some(row.to_owned()));
    assert_eq!(left, [vec![old; 3], vec![None; 5], vec![new; 2]].concat());
}

#[test]
#[ignore = "needs S3"]
fn keys_that_the_server_refuses_appear_in_no_log_or_report() {
    let (bucket, directory) = (Bucket::new(), Directory::with_numbers(1, 2));
    let mut command = shuffle();
    command.envs(["AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"].map(|name| (name, "hush-hush")));
    command.env("RUST_LOG", "shuffle=trace");
    let page = directory.path("page.html");
    let run = directory.start_with(command, &writing("new", &bucket.url("out")), &["--report", page.to_str().unwrap()]);
    let outcome = run.finish().ended(2, &[&bucket.name]);
    let said = [outcome.stdout, outcome.stderr, outcome.report.to_string(), std::fs::read_to_string(page).unwrap()];
    assert!(!said.concat().contains("hush"), "{said:?}");
}

#[test]
#[ignore = "needs S3"]
fn runs_that_overlap_take_turns() {
    let bucket = Bucket::new();
    let expected = crate::modes::overlap_runs(&bucket.url("out"));
    assert_eq!(crate::modes::read_back(&Directory::new(), &bucket.url("out")), expected);
    assert_eq!(bucket.keys("out").len(), 6 + 1);
}

#[test]
#[ignore = "needs S3 and deltalake"]
fn delta_tables_match_deltalake() {
    crate::delta::with_deltalake("OnS3");
}
