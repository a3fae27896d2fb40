//! Inputs, outputs and shuffle storage on the test cluster's S3 server.

use futures::TryStreamExt;
use rustix::process::Signal;
use serde_json::{Value, json};
use shuffle_core::Buckets;
use shuffle_s3::S3Buckets;
use shuffle_s3::testing::{fresh_bucket, unfinished_uploads};
use tokio::runtime::Runtime;

use crate::faults::{Held, MAPS};
use crate::harness::{Folder, over_numbers};

struct Bucket {
    runtime: Runtime,
    buckets: S3Buckets,
    name: String,
}

impl Bucket {
    fn new() -> Self {
        let runtime = Runtime::new().unwrap();
        let (buckets, name) = runtime.block_on(fresh_bucket()).unwrap();
        Self { runtime, buckets, name }
    }

    fn url(&self, key: &str) -> String {
        format!("s3://{}/{key}", self.name)
    }

    fn storage(&self) -> Value {
        json!({"storage": {"s3": {"path": self.url("scratch/")}}})
    }

    fn keys(&self, prefix: &str) -> Vec<String> {
        let objects =
            self.buckets.bucket(&self.name).list(Some(&prefix.into())).map_ok(|object| object.location.to_string());
        self.runtime.block_on(objects.try_collect()).unwrap()
    }

    #[track_caller]
    fn assert_no_scratch(&self) {
        assert_eq!(self.keys("scratch"), Vec::<String>::new());
        assert_eq!(self.runtime.block_on(unfinished_uploads(&self.buckets, &self.name)).unwrap(), 0);
    }
}

#[test]
#[ignore = "needs S3"]
fn every_format_goes_to_s3_and_comes_back() {
    let (bucket, folder) = (Bucket::new(), Folder::with_numbers(2, 100));
    let formats = ["parquet", "csv", "json", "text"];
    let rows = "SELECT text, (['a b', 'c/d%'])[id % 2 + 1] AS tag FROM numbers";
    let outputs = formats
        .map(|format| json!({"sql": rows, "path": bucket.url(format), "format": format, "partitionBy": ["tag"]}));
    for _ in 0..2 {
        folder.run(&over_numbers("", json!({"outputs": outputs}))).succeeded();
    }
    assert_eq!(bucket.keys("csv").len(), 2 + 1, "the second run replaced the first");

    let inputs = formats
        .map(|format| json!({"name": format!("from_{format}"), "path": bucket.url(&format!("{format}/tag=*/part-*"))}));
    let all = formats.map(|format| format!("SELECT * FROM from_{format}")).join(" UNION ALL ");
    let sql = format!("SELECT tag, count(*), count(DISTINCT text) FROM ({all}) GROUP BY tag ORDER BY tag");
    assert_eq!(
        folder.run(&over_numbers(&sql, json!({"inputs": inputs}))).succeeded().rows(),
        ["a b,200,50", "c/d%,200,50"]
    );

    let missing = json!({"inputs": [{"name": "numbers", "path": "s3://no-such-bucket/numbers.csv"}]});
    folder.run(&over_numbers("SELECT 1", missing)).ended(2, &["no-such-bucket", "NoSuchBucket"]);
}

#[test]
#[ignore = "needs S3"]
fn large_map_outputs_and_parts_are_uploaded_in_pieces() {
    let (bucket, folder) = (Bucket::new(), Folder::with_numbers(1, 2000));
    let mut shuffle = bucket.storage();
    (shuffle["compression"], shuffle["partitions"]) = (json!("none"), json!(1));
    let outputs = json!([{"sql": "SELECT id, repeat(text, 500) AS long FROM numbers ORDER BY id", "path": bucket.url("out"), "format": "csv"}]);
    let outcome = folder.run(&over_numbers("", json!({"outputs": outputs, "shuffle": shuffle}))).succeeded();
    assert!(outcome.total("bytesReadS3") > 16 << 20 && outcome.total("bytesReadQuic") == 0);
    bucket.assert_no_scratch();

    let inputs = json!({"inputs": [{"name": "back", "path": bucket.url("out")}]});
    let outcome =
        folder.run(&over_numbers("SELECT count(*), sum(id), max(length(long)) FROM back", inputs)).succeeded();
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
    let Held { folder, run } = Held::new(bucket.storage());
    run.driver().signal(Signal::KILL);
    let abandoned = format!("{}.more", bucket.keys("scratch")[0]);
    let store = bucket.buckets.bucket(&bucket.name);
    bucket.runtime.block_on(store.put_multipart_opts(&abandoned.into(), Default::default())).unwrap();

    let failing =
        over_numbers("SELECT k / (count(*) - count(*)) FROM numbers GROUP BY k", json!({"shuffle": bucket.storage()}));
    assert!(folder.run(&failing).ended(1, &["by zero"]).total("bytesWritten") > 0);
    bucket.assert_no_scratch();
}
