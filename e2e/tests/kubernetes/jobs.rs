//! The manifests that run on a laptop run here too.

use std::fs;

use serde_json::json;

use crate::harness::{Namespace, attempt, conditions, eventually, job, name_of, repository, setting};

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
    let namespace = Namespace::alone();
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
    let namespace = Namespace::alone();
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
    let namespace = Namespace::alone();
    namespace.kubectl("apply -k examples/pipes");
    namespace.ends("Succeeded");
    assert_counted_words(&namespace.driver_log());
}

#[test]
#[ignore = "needs a cluster"]
fn templates_reach_the_pods_and_sidecars_end_with_the_job() {
    let namespace = Namespace::new();
    let template = |role: &str| {
        let mounts = json!([{"name": "shared", "mountPath": "/shared"}]);
        let script = "echo from the sidecar >/shared/note; trap exit TERM; sleep 100000 & wait";
        let sidecar = json!({"name": "sidecar", "image": setting("SHUFFLE_TEST_IMAGE"), "command": ["sh", "-c", script], "volumeMounts": mounts});
        let own = json!({"name": role, "env": [{"name": "TEAM", "value": "data"}], "volumeMounts": mounts, "resources": {"requests": {"cpu": "10m"}}});
        let spec = json!({"containers": [sidecar, own], "volumes": [{"name": "shared", "emptyDir": {}}], "nodeSelector": {"kubernetes.io/os": "linux"}});
        json!({"template": {"metadata": {"labels": {"team": "data"}}, "spec": spec}})
    };
    let script = "cat >/dev/null; until [ -s /shared/note ]; do sleep 0.1; done; echo $TEAM $(cat /shared/note)";
    let steps = json!([{"name": "one", "sql": "SELECT 1"}, {"name": "seen", "pipe": {"from": "one", "command": ["sh", "-c", script]}}]);
    let spec = json!({"steps": steps, "outputs": [{"sql": "SELECT * FROM seen"}], "driver": template("driver"), "executors": template("executor")});
    let mut manifest = job("job", spec);
    manifest["metadata"]["labels"] = json!({"kueue.x-k8s.io/queue-name": "batch"});
    namespace.apply(&manifest).unwrap();
    assert!(namespace.ends("Succeeded")["completionTime"].is_string());
    assert!(namespace.driver_log().contains("data from the sidecar"));
    let driver = eventually("the sidecar's end", || {
        namespace.pods("driver").pop().filter(|pod| pod["status"]["phase"] == "Succeeded")
    });
    assert!(driver["metadata"]["labels"]["team"] == "data" && driver["spec"]["nodeSelector"].is_object(), "{driver}");
    assert_eq!(driver["metadata"]["annotations"]["kueue.x-k8s.io/pod-group-total-count"], "3");
}

#[test]
#[ignore = "needs a cluster"]
fn any_name_that_is_accepted_runs() {
    let namespace = Namespace::new();
    let spec = json!({"outputs": [{"sql": "SELECT 1"}], "executors": {"instances": 1}});
    let long = format!("0.{}", "a".repeat(60));
    namespace.submit_all(
        ["a".to_owned(), format!("{long}a"), format!("{long}b")].iter().map(|name| job(name, spec.clone())),
    );
    assert!(namespace.apply(&job(&format!("{long}ab"), spec)).unwrap_err().contains("at most 63"));
    assert_eq!(eventually("the jobs' end", || namespace.all_succeeded()).len(), 3);
}

#[test]
#[ignore = "needs a cluster"]
fn a_running_driver_has_metrics_and_a_page_that_only_a_port_forward_reaches() {
    let namespace = Namespace::new();
    namespace.hold(json!({}));
    let driver = name_of(&namespace.pods("driver")[0]).to_owned();
    let metrics = Namespace::metrics(&namespace.name, &driver, 7338);
    assert!(metrics.contains("shufflejob_driver_tasks_done 6\n") && !metrics.contains("SELECT"), "{metrics}");
    eventually("the page", || namespace.driver_log().contains("http://127.0.0.1:4040/").then_some(()));
    let by_address = format!("/api/v1/namespaces/{}/pods/{driver}:4040/proxy/", namespace.name);
    assert!(attempt("kubectl", &["get", "--raw", &by_address], "").is_err());

    let script = r#"exec 3< <(kubectl -n "$0" port-forward "$1" :4040); trap "kill $!" EXIT
        read -r _ _ address _ <&3; curl --silent --noproxy '*' "http://$address/""#;
    let page = attempt("bash", &["-c", script, &namespace.name, &driver], "").unwrap();
    assert!(page.contains("SELECT id FROM held") && page.contains(">executor-1<"), "{page}");
    namespace.release();
}
