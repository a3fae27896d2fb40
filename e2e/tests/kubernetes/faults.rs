//! Pods and nodes go, and the answer stays.

use serde_json::{Value, json};

use crate::harness::{MAPS, Namespace, eventually, name_of, run};

/// Those beyond one for each task.
pub(crate) fn retries(status: &Value) -> i64 {
    status["totals"]["taskAttempts"].as_i64().unwrap() - status["totals"]["tasks"].as_i64().unwrap()
}

#[test]
#[ignore = "needs a cluster"]
fn a_drained_executor_migrates_its_outputs() {
    let namespace = Namespace::alone();
    namespace.hold(json!({}));
    let driver_node = namespace.pods("driver")[0]["spec"]["nodeName"].take();
    let leaver = namespace.pods("executor").into_iter().find(|pod| pod["spec"]["nodeName"] != driver_node).unwrap();
    let node = leaver["spec"]["nodeName"].as_str().unwrap();
    let drain =
        format!("drain {node} --pod-selector=shufflejob.dev/role=executor --delete-emptydir-data --timeout=120s");
    let drained = std::panic::catch_unwind(|| run("kubectl", &drain));
    run("kubectl", &format!("uncordon {node}"));
    drained.unwrap();
    eventually("a replacement", || (namespace.pods("executor").len() == 2).then_some(()));
    let status = namespace.release();
    // Only the reducer that waited there runs again.
    assert!(status["totals"]["executorsLost"] == 0 && retries(&status) == 1, "{status}");
}

#[test]
#[ignore = "needs a cluster"]
fn a_deleted_executor_is_replaced() {
    let namespace = Namespace::new();
    namespace.hold(json!({}));
    // One that started late may have run no map task.
    let holds_outputs = |pod: &&Value| {
        namespace.kubectl(&format!("exec {} -- ls -R /run/shufflejob/work", name_of(pod))).contains(".index")
    };
    let executors = namespace.pods("executor");
    let holder = executors.iter().find(holds_outputs).unwrap();
    // It is killed after this, too soon to migrate anything.
    namespace.kubectl(&format!("delete pod {} --grace-period=1", name_of(holder)));
    let status = namespace.release();
    assert!(status["totals"]["executorsLost"] == 1 && (2..=2 * MAPS).contains(&retries(&status)), "{status}");
}

#[test]
#[ignore = "needs a cluster"]
fn a_deleted_driver_gets_another_attempt() {
    let namespace = Namespace::new();
    namespace.hold(json!({}));
    namespace.kubectl("delete pod -l shufflejob.dev/role=driver --wait=false");
    namespace.until("another attempt", |status| status["attempt"] == 1);
    assert_eq!(namespace.release()["driversLost"], 1);
}
