//! The manifests that run on a laptop run here too.

use std::fs;

use serde_json::json;

use crate::harness::{Namespace, conditions, eventually, repository};

fn assert_counted_words(log: &str) {
    let books = fs::read_dir(repository().join("examples/books")).unwrap();
    let text: String = books.map(|book| fs::read_to_string(book.unwrap().path()).unwrap()).collect();
    let rows = log.lines().filter(|line| line.starts_with('|')).skip(1);
    let rows: Vec<Vec<&str>> = rows.map(|row| row.trim_matches('|').split('|').map(str::trim).collect()).collect();
    assert!(rows.len() == 10 && rows[0][0] == "the", "{log}");
    for row in rows {
        assert_eq!(row[1], text.split_whitespace().filter(|word| *word == row[0]).count().to_string(), "{log}");
    }
}

#[test]
#[ignore = "needs a cluster"]
fn the_word_count_runs_unchanged_and_only_once() {
    let namespace = Namespace::new();
    namespace.kubectl("apply -f examples/wordcount.yaml");
    namespace.kubectl("wait --for=condition=Complete shufflejob/wordcount --timeout=180s");
    assert_counted_words(&namespace.driver_log());
    let status = namespace.status();
    assert_eq!(conditions(&status), ["Complete", "Ready"]);
    assert!(status["totals"]["bytesReadQuic"].as_i64() > Some(0), "{status}");
    let table = namespace.kubectl("get shufflejobs");
    assert!(table.contains("PHASE") && table.contains("Succeeded"), "{table}");
    eventually("the executors to go", || namespace.pods("executor").is_empty().then_some(()));
    assert!(namespace.list("secrets").is_empty());

    namespace.kubectl("apply -f examples/wordcount.yaml");
    namespace.kubectl("apply --server-side -f examples/wordcount.yaml");
    namespace.kubectl(r#"patch shufflejob/wordcount --type=merge -p {"spec":{"ttlSecondsAfterFinished":0}}"#);
    eventually("the driver to go", || namespace.pods("driver").is_empty().then_some(()));
    let later = namespace.status();
    assert!(
        later["run"] == status["run"] && later["phase"] == "Succeeded" && later["observedGeneration"] == 2,
        "{later}"
    );
}

#[test]
#[ignore = "needs a cluster"]
fn executors_on_both_nodes_write_to_a_volume() {
    let namespace = Namespace::new();
    namespace.hold(json!({}));
    let executors = namespace.pods("executor");
    assert!(executors.len() == 2 && executors[0]["spec"]["nodeName"] != executors[1]["spec"]["nodeName"]);
    assert!(executors.iter().all(|pod| pod["spec"]["automountServiceAccountToken"] == false));
    let status =
        namespace.until("the progress to show", |status| status["stages"] == "1/2" && status["executors"] == 2);
    assert!(status["phase"] == "Running" && conditions(&status) == ["Reconciling"], "{status}");

    assert!(namespace.release()["totals"]["bytesReadQuic"].as_i64() > Some(0));
    namespace.kubectl("delete shufflejob/job");
    eventually("the job's objects to go", || namespace.list("pods,secrets").is_empty().then_some(()));
}

#[test]
#[ignore = "needs a cluster"]
fn the_python_mapper_and_reducer_run_from_a_config_map() {
    let namespace = Namespace::new();
    namespace.kubectl("apply -k examples/pipes");
    namespace.ends("Succeeded");
    assert_counted_words(&namespace.driver_log());
}

#[test]
#[ignore = "needs a cluster"]
fn bad_jobs_are_refused_with_the_cause() {
    let namespace = Namespace::new();
    let output = json!([{"sql": "SELECT 1 AS one"}]);
    assert!(namespace.submit(&json!({"outputs": output, "shufle": {}})).unwrap_err().contains("shufle"));
    assert!(
        namespace
            .submit(&json!({"outputs": output, "shuffle": {"fileBuffer": "lots"}}))
            .unwrap_err()
            .contains("fileBuffer")
    );

    for (generation, (spec, cause)) in (1..).zip([
        (json!({"outputs": output, "shuffle": {"consolidateFiles": true}}), "only with manager: hash"),
        (json!({"outputs": [{"sql": "SELECT nothing"}]}), "No field named nothing"),
        (json!({"outputs": [{"sql": "SELECT 1 AS one", "path": "/tmp/out"}]}), "neither on S3 nor on a volume"),
    ]) {
        namespace.submit(&spec).unwrap();
        namespace.until("the edit to be seen", |status| status["observedGeneration"] == generation);
        let status = namespace.ends("Failed");
        assert!(status["message"].as_str().unwrap().contains(cause), "{status}");
        assert_eq!(conditions(&status), ["Failed", "Stalled"]);
        eventually("an Event", || {
            namespace.kubectl("get events --field-selector=type=Warning").contains(cause).then_some(())
        });
    }
}
