//! Outages, and buckets that are not as ours is.

use std::time::{Duration, Instant};

use serde_json::json;

use super::Bucket;
use crate::commits::writing;
use crate::harness::{Directory, over_numbers};
use crate::proxy::{self, Fault};

const OUTAGE: Duration = Duration::from_secs(61);

/// From the first request that has all of `trigger`, every request gets `status` for a minute.
fn survives_an_outage(trigger: [&'static str; 2], status: u16) {
    let (bucket, directory) = (Bucket::new(), Directory::with_numbers(2, 2));
    directory.run(&writing("row", &bucket.url("in"))).succeeded();
    let mut began: Option<Instant> = None;
    let endpoint = proxy::start(move |head| {
        if trigger.iter().all(|part| head.contains(part)) {
            began.get_or_insert_with(Instant::now);
        }
        if began.is_some_and(|began| began.elapsed() < OUTAGE) { Fault::Status(status, "") } else { Fault::None }
    });
    let spec = json!({
        "inputs": [{"name": "t", "path": bucket.url("in")}],
        "outputs": [{"sql": "SELECT word FROM t GROUP BY word ORDER BY word", "path": bucket.url("out"), "format": "csv"}],
        "shuffle": bucket.storage(),
        "s3": {"endpoint": endpoint},
    });
    let outcome = directory.run(&over_numbers("", spec)).succeeded();
    assert!(
        outcome.report["seconds"].as_f64().unwrap() > 60.0 && outcome.stderr.contains("trying again"),
        "{trigger:?}"
    );
    assert_eq!(bucket.result().unwrap(), ["row0", "row1"]);
    assert_eq!(outcome.total("taskAttempts"), outcome.total("tasks"));
    bucket.assert_no_scratch();
}

#[test]
#[ignore = "needs S3"]
fn a_job_survives_a_minute_of_errors_at_any_point() {
    let points = [
        (["GET", "list-type"], 502),
        (["PUT", "/lease"], 500),
        (["GET", "in/part-"], 503),
        (["PUT", ".data"], 502),
        (["GET", ".data"], 429),
        (["out/part-", "x-amz-copy-source"], 502),
    ];
    let runs = points.map(|(trigger, status)| std::thread::spawn(move || survives_an_outage(trigger, status)));
    runs.into_iter().for_each(|run| run.join().unwrap());
}

#[test]
#[ignore = "needs S3"]
fn a_policy_of_list_get_put_and_delete_is_enough() {
    let (bucket, directory) = (Bucket::new(), Directory::with_numbers(2, 2));
    let is_denied = |head: &str| head.starts_with("GET") && head.contains("uploads");
    let endpoint = proxy::start(move |head| if is_denied(head) { Fault::Status(403, "") } else { Fault::None });
    for word in ["old", "new"] {
        let mut spec = writing(word, &bucket.url("out"));
        spec["s3"] = json!({"endpoint": endpoint});
        assert!(directory.run(&spec).succeeded().stderr.contains("ListMultipartUploads"));
        assert_eq!(bucket.keys("out").len(), 3);
    }
}

#[test]
#[ignore = "needs S3"]
fn one_object_is_read_in_another_region_with_no_right_to_list() {
    let (bucket, directory) = (Bucket::new(), Directory::new());
    bucket.put("a.csv", "id\n7\n");
    let endpoint = proxy::start(|head| match head {
        _ if !head.contains("/eu-west-1/s3/") => Fault::Status(301, "x-amz-bucket-region: eu-west-1\r\n"),
        _ if head.contains("list-type") => Fault::Status(403, ""),
        _ => Fault::None,
    });
    let more = |key: &str| json!({"inputs": [{"name": "t", "path": bucket.url(key)}], "s3": {"endpoint": endpoint}});
    assert_eq!(directory.run(&over_numbers("SELECT id FROM t", more("a.csv"))).succeeded().rows(), ["7"]);
    directory.run(&over_numbers("SELECT id FROM t", more("others/"))).ended(2, &["ListObjectsV2", "403"]);
}

#[test]
#[ignore = "needs S3"]
fn a_lease_that_cannot_be_renewed_is_warned_of() {
    let (bucket, directory) = (Bucket::new(), Directory::with_numbers(2, 2));
    let mut spec = writing("new", &bucket.url("out"));
    spec["s3"] = json!({"endpoint": proxy::start(|head| match head {
        _ if head.contains("if-match") => Fault::Status(412, ""),
        _ if head.starts_with("PUT") && !head.contains("/lease") => Fault::Stall,
        _ => Fault::None,
    })});
    directory.start(&spec, &[]).until("the warning", |run| run.stderr().contains("the lease cannot be renewed"));
}
