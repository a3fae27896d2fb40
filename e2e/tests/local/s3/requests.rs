//! How many requests a job makes, as each takes tens of milliseconds where S3 is far away.

use serde_json::{Value, json};

use super::Bucket;
use crate::harness::{Directory, Outcome, over_numbers};
use crate::modes::adding;
use crate::proxy::{self, Fault};

/// The line of each request, with "COPY" in place of the method of a copy.
struct Requests(Vec<String>);

impl Requests {
    fn count(&self, method: &str, part: &str) -> usize {
        self.0.iter().filter(|line| line.starts_with(method) && line.contains(part)).count()
    }
}

fn run_counted(directory: &Directory, mut spec: Value) -> (Outcome, Requests) {
    let (sender, lines) = std::sync::mpsc::channel();
    spec["s3"]["endpoint"] = json!(proxy::start(move |head| {
        let line = head.lines().next().unwrap();
        let _ =
            sender.send(if head.contains("x-amz-copy-source") { line.replace("PUT", "COPY") } else { line.to_owned() });
        Fault::None
    }));
    let outcome = directory.run(&spec).succeeded();
    (outcome, Requests(lines.try_iter().collect()))
}

fn reading(sql: &str, path: String) -> Value {
    over_numbers(sql, json!({"inputs": [{"name": "t", "path": path}]}))
}

#[test]
#[ignore = "needs S3"]
fn a_small_part_costs_two_requests_to_write_and_two_to_read() {
    let (bucket, directory) = (Bucket::new(), Directory::with_numbers(1, 970));
    for format in ["parquet", "csv"] {
        let path = bucket.url(format);
        let outputs = json!([{"sql": "SELECT * FROM numbers", "path": path, "format": format, "partitionBy": ["k"]}]);
        let (_, requests) = run_counted(&directory, over_numbers("", json!({"outputs": outputs})));
        assert_eq!((requests.count("COPY", "/part-"), requests.count("HEAD", "")), (97, 0));
        assert!(requests.0.len() - requests.count("PUT", "/lease") <= 2 * 97 + 25, "{:#?}", requests.0);

        // As another program would have left it. One listing looks for a Delta log, and one for the files.
        bucket.delete(&format!("{format}/_SUCCESS"));
        let (outcome, requests) = run_counted(&directory, reading("SELECT sum(id), max(text) FROM t", path.clone()));
        assert_eq!(outcome.rows(), ["469965,marker-text-of-row-99"]);
        assert_eq!((requests.count("GET", "/part-"), requests.0.len()), (2 * 97, 2 * 97 + 2));

        for condition in ["k = 7", "t.k > 6 AND id >= 0 AND k < 4 + 4"] {
            let sql = format!("SELECT count(text) FROM t WHERE {condition}");
            let (outcome, requests) = run_counted(&directory, reading(&sql, path.clone()));
            assert_eq!(outcome.rows(), ["10"]);
            assert_eq!((requests.count("GET", "k%3D7/part-"), requests.0.len()), (2, 4), "{:#?}", requests.0);
        }
        let (_, requests) = run_counted(&directory, reading("SELECT count(*) FROM t", format!("{path}/k=9*/*")));
        assert_eq!(requests.count("GET", &format!("prefix={format}%2Fk%3D9 ")), 1, "{:#?}", requests.0);
    }
}

#[test]
#[ignore = "needs S3"]
fn a_large_file_is_read_in_few_ranges_whatever_the_memory() {
    let (bucket, directory) = (Bucket::new(), Directory::with_numbers(1, 1));
    let columns: Vec<String> = (0..50).map(|column| format!("value * 50 + {column} AS c{column}")).collect();
    let sql = format!("SELECT {} FROM (SELECT value FROM range(30000) ORDER BY value LIMIT 30000)", columns.join(", "));
    let outputs = ["parquet", "csv"].map(|format| json!({"sql": sql, "path": bucket.url(format), "format": format}));
    directory.run(&over_numbers("", json!({"outputs": outputs}))).succeeded();
    let sum =
        format!("SELECT sum({}) FROM t", (0..50).map(|column| format!("c{column}")).collect::<Vec<_>>().join(" + "));
    for (format, in_flight, most) in
        [("parquet", "48m", 4), ("parquet", "1k", 210), ("csv", "48m", 10), ("csv", "1k", 25)]
    {
        let mut spec = reading(&sum, bucket.url(format));
        spec["shuffle"] = json!({"maxSizeInFlight": in_flight});
        let (outcome, requests) = run_counted(&directory, spec);
        assert_eq!(outcome.rows(), [(0..1_500_000u64).sum::<u64>().to_string()]);
        assert!(requests.count("GET", "/part-") <= most, "{format}, {in_flight}: {}", requests.0.len());
    }
}

#[test]
#[ignore = "needs S3"]
fn a_sorted_shuffle_reads_a_block_in_one_request_and_stores_no_index() {
    let (bucket, directory) = (Bucket::new(), Directory::with_numbers(8, 16_000));
    let mut shuffle = bucket.storage();
    (shuffle["partitions"], shuffle["adaptive"], shuffle["maxSizeInFlight"]) = (json!(2), json!(false), json!("512k"));
    shuffle["compression"] = json!("none");
    let outputs = json!([{"sql": "SELECT * FROM numbers ORDER BY text", "path": "out"}]);
    let (_, requests) = run_counted(&directory, over_numbers("", json!({"outputs": outputs, "shuffle": shuffle})));
    let maps = requests.count("PUT", ".data");
    assert!(maps > 1 && requests.count("GET", ".data") <= 2 * maps + 8, "{:#?}", requests.0);
    assert_eq!(requests.count("", ".index"), 0);
    bucket.assert_no_scratch();
}

#[test]
#[ignore = "needs S3"]
fn replacing_one_partition_costs_the_same_however_many_there_are() {
    let requests = [2, 200].map(|partitions| {
        let (bucket, directory) = (Bucket::new(), Directory::new());
        let rows: Vec<String> = (0..partitions).map(|k| format!("(1, {k})")).collect();
        directory.run(&adding(&rows.join(", "), "replace", &bucket.url("out"))).succeeded();
        let (_, requests) = run_counted(&directory, adding("(2, 1)", "replacePartitions", &bucket.url("out")));
        assert_eq!(requests.count("GET", "prefix=out%2F "), 0, "{:#?}", requests.0);
        requests.0.len() - requests.count("PUT", "/lease")
    });
    assert_eq!(requests[0], requests[1]);
}
