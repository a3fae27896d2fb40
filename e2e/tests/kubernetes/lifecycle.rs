//! Suspending, deadlines, reruns, growing and shrinking, and sharing a small cluster.

use std::fs;

use serde_json::json;

use crate::harness::{Namespace, conditions, eventually, job, name_of, says};

#[test]
#[ignore = "needs a cluster"]
fn a_job_is_suspended_and_resumed_and_then_runs_out_of_time() {
    let namespace = Namespace::new();
    namespace.hold(json!({"backoffLimit": 0}));
    namespace.edit(json!({"suspend": true}));
    let suspended = namespace.until("the suspension", |status| status["phase"] == "Suspended");
    assert_eq!(conditions(&suspended), ["Suspended"]);
    eventually("the pods to go", || namespace.list("pods").is_empty().then_some(()));

    namespace.edit(json!({"suspend": false}));
    assert_eq!(namespace.until("the resumption", |status| status["phase"] == "Running")["run"], suspended["run"]);
    namespace.edit(json!({"activeDeadlineSeconds": 1}));
    assert!(says(&namespace.ends("Failed"), "activeDeadlineSeconds"));
    eventually("the job's objects to go", || namespace.list("pods,secrets").is_empty().then_some(()));

    namespace.edit(json!({"activeDeadlineSeconds": null}));
    namespace.kubectl("annotate shufflejob/job shufflejob.dev/rerun=again");
    namespace.until("a new run", |status| status["run"] != suspended["run"]);
    namespace.release();
}

#[test]
#[ignore = "needs a cluster"]
fn a_job_that_is_made_again_under_its_name_keeps_no_pod_of_the_old_one() {
    let namespace = Namespace::new();
    namespace.hold(json!({}));
    let (old, spec) = (namespace.list("pods"), namespace.list("shufflejobs")[0]["spec"].take());
    namespace.kubectl("delete shufflejob/job");
    namespace.submit(&spec).unwrap();
    let is_old = |pod| old.iter().any(|gone| name_of(gone) == name_of(&pod));
    eventually("the old pods to go", || (!namespace.list("pods").into_iter().any(is_old)).then_some(()));
    namespace.release();
}

#[test]
#[ignore = "needs a cluster"]
fn executors_grow_while_tasks_wait_and_go_when_idle() {
    let namespace = Namespace::new();
    (0..8).for_each(|file| fs::write(namespace.data.join(format!("{file}.txt")), format!("{file}\n")).unwrap());
    let gate = "read n; [ $n = 0 ] && gate=last || gate=open; until [ -e $gate ]; do sleep 0.2; done; echo $n";
    let spec = json!({
        "volumes": [{"mountPath": "/data", "claimName": "data"}],
        "inputs": [{"name": "numbers", "path": "*.txt"}],
        "steps": [{"name": "held", "pipe": {"from": "numbers", "command": ["sh", "-c", gate]}}],
        "outputs": [{"sql": "SELECT * FROM held", "format": "text"}],
        "executors": {"instances": 1, "maxInstances": 3},
    });
    namespace.submit(&spec).unwrap();
    namespace.until("the growth", |status| status["executors"] == 3);
    assert_eq!(namespace.pods("executor").len(), 3);
    namespace.open_gate();
    namespace.until("the release", |status| status["executors"] == 1 && status["tasks"] == "7/8");
    fs::write(namespace.data.join("last"), "").unwrap();
    let totals = namespace.ends("Succeeded")["totals"].take();
    assert!(totals["taskAttempts"] == 8 && totals["executorsLost"] == 0, "{totals}");
}

mod large {
    use super::*;

    #[test]
    #[ignore = "needs a cluster"]
    fn ten_jobs_in_a_cluster_with_room_for_one_all_finish() {
        let namespace = Namespace::alone();
        // A node that takes jobs has room for one such pod, and a job needs two.
        let cores: f64 =
            namespace.list("nodes").pop().unwrap()["status"]["allocatable"]["cpu"].as_str().unwrap().parse().unwrap();
        let pod = |role: &str| json!({"spec": {"containers": [{"name": role, "resources": {"requests": {"cpu": format!("{}", 0.6 * cores)}}}]}});
        let spec = json!({
            "outputs": [{"sql": "SELECT 1"}],
            "driver": {"cores": cores as u32, "template": pod("driver")},
            "executors": {"instances": 1, "cores": cores as u32, "template": pod("executor")},
            "backoffLimit": 0,
        });
        namespace.submit_all((0..10).map(|number| job(&format!("job-{number}"), spec.clone())));
        for done in 1..=10 {
            eventually("the next job's end", || {
                (namespace.kubectl("get shufflejobs").matches("Succeeded").count() >= done).then_some(())
            });
        }
        assert_eq!(namespace.all_succeeded().unwrap().len(), 10);
    }
}
