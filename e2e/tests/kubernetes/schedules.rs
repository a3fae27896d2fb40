//! A ShuffleSchedule on a real clock.

use serde_json::{Value, json};

use crate::gitops::argo_health_by;
use crate::harness::{Namespace, attempt, conditions, eventually, frugal, name_of, run, says};

pub(crate) fn schedule(name: &str, mut spec: Value, job: Value) -> Value {
    spec["job"] = json!({"metadata": {"labels": {"team": "data"}}, "spec": frugal(job)});
    let metadata = json!({"name": name, "labels": {"app.kubernetes.io/instance": "git"}});
    json!({"apiVersion": "shufflejob.dev/v1alpha1", "kind": "ShuffleSchedule", "metadata": metadata, "spec": spec})
}

fn until(namespace: &Namespace, name: &str, holds: impl Fn(&Value) -> bool) -> Value {
    let get = || serde_json::from_str::<Value>(&namespace.kubectl(&format!("get ssch/{name} -o json"))).unwrap();
    eventually(name, || Some(get()).filter(|schedule| holds(&schedule["status"])))
}

fn health(schedule: &Value) -> String {
    argo_health_by("schedule-health.lua", schedule)
}

#[test]
#[ignore = "needs a cluster"]
fn a_schedule_runs_when_it_is_due_and_its_jobs_share_their_output() {
    let namespace = Namespace::new();
    let job = json!({
        "volumes": [{"mountPath": "/data", "claimName": "data"}],
        "executors": {"instances": 1},
        "outputs": [{"sql": "SELECT :at AS at", "path": "out", "format": "text"}],
        "report": {"path": "reports"},
    });
    let spec = json!({
        "cron": "0 12 * * *",
        "parameters": {"at": {"format": "%Y%m%dt%H%M"}},
        "backfill": {"from": "2026-03-01", "to": "2026-03-02"},
        "history": {"succeeded": 1},
    });
    namespace.apply(&schedule("s", spec, job)).unwrap();
    until(&namespace, "s", |status| status["backfill"]["done"] == true && status["active"].is_null());
    namespace.kubectl(
        r#"patch ssch/s --type=json -p [{"op":"replace","path":"/spec/cron","value":"*\u0020*\u0020*\u0020*\u0020*"}]"#,
    );
    until(&namespace, "s", |status| status["lastDue"].is_string());
    namespace.kubectl(r#"patch ssch/s --type=merge -p {"spec":{"suspend":true}}"#);
    let idle = until(&namespace, "s", |status| says(status, "suspend") && status["active"].is_null());
    assert_eq!((health(&idle).as_str(), &idle["status"]["failed"]), ("Suspended", &Value::Null));

    let job = eventually("pruning", || Some(namespace.list("shufflejobs")).filter(|jobs| jobs.len() == 1)).remove(0);
    assert_eq!(job["metadata"]["labels"], json!({"team": "data", "shufflejob.dev/schedule": "s"}));
    let success: Value = serde_json::from_slice(&std::fs::read(namespace.data.join("out/_SUCCESS")).unwrap()).unwrap();
    assert_eq!(format!("s-{}", success["parameters"]["at"].as_str().unwrap()), name_of(&job));
    let page = job["status"]["report"].as_str().unwrap().strip_prefix("/data/").unwrap();
    assert!(namespace.data.join(page).exists() && success["job"] == "s");

    let operator = run("kubectl", "-n shuffle-system get lease/shuffle-operator -o jsonpath={.spec.holderIdentity}");
    let gauge = format!(
        "shufflejob_schedule_last_success_timestamp_seconds{{namespace=\"{}\",schedule=\"s\"}} 1",
        namespace.name
    );
    assert!(Namespace::metrics("shuffle-system", &operator, 8080).contains(&gauge));
    namespace.kubectl("delete ssch/s");
    eventually("its jobs to go", || namespace.list("shufflejobs").is_empty().then_some(()));
}

#[test]
#[ignore = "needs a cluster"]
fn a_schedule_means_the_same_to_kstatus_and_to_argo_cd() {
    let namespace = Namespace::new();
    let job = json!({"outputs": [{"sql": "SELECT nothing"}], "executors": {"instances": 1}});
    let chart = tempfile::TempDir::new().unwrap();
    std::fs::create_dir(chart.path().join("templates")).unwrap();
    std::fs::write(chart.path().join("Chart.yaml"), "{apiVersion: v2, name: s, version: 1.0.0}").unwrap();
    std::fs::write(chart.path().join("templates/s.yaml"), "{{ toYaml .Values }}").unwrap();
    let install = |name: &str, spec: Value, job: &Value, timeout: &str| {
        let chart = chart.path().to_str().unwrap();
        let arguments = ["upgrade", "--install", name, chart, "-n", &namespace.name, "--wait", timeout, "-f", "-"];
        attempt("helm", &arguments, &schedule(name, spec, job.clone()).to_string())
    };
    install("armed", json!({"cron": "0 0 1 1 *"}), &job, "--timeout=2m").unwrap();
    assert_eq!(health(&until(&namespace, "armed", |status| says(status, "next due"))), "Healthy");
    assert!(namespace.kubectl("get ssch").contains("Armed"));

    assert!(install("invalid", json!({"cron": "at noon"}), &job, "--timeout=3s").is_err());
    let invalid = until(&namespace, "invalid", |status| says(status, "five fields"));
    assert_eq!((health(&invalid).as_str(), conditions(&invalid["status"])), ("Degraded", vec!["Stalled"]));

    let backfill = json!({"cron": "0 0 1 1 *", "backfill": {"from": "2026-01-01", "to": "2026-01-01"}});
    install("failing", backfill.clone(), &job, "--timeout=2m").unwrap();
    let failing = until(&namespace, "failing", |status| status["failed"][0] == "failing-20260101t0000");
    assert_eq!(
        (health(&failing).as_str(), conditions(&failing["status"])),
        ("Degraded", vec!["Ready", "LastRunFailed"])
    );

    let mut refused = schedule("refused", backfill, job);
    refused["spec"]["job"]["metadata"]["labels"]["team"] = json!("no spaces in a label");
    namespace.apply(&refused).unwrap();
    until(&namespace, "refused", |status| says(status, "Kubernetes refused") && status["backfill"]["done"] == false);
    refused["spec"]["job"]["spec"]["outputs"][0]["mode"] = json!("upsert");
    assert!(namespace.apply(&refused).unwrap_err().contains("mode: upsert and key need each other"));
}

mod large {
    use super::*;

    #[test]
    #[ignore = "needs a cluster"]
    fn a_thousand_idle_schedules_cost_no_writes() {
        let (namespace, _reinstall) = (Namespace::alone(), crate::harness::Reinstall);
        let count = 1000;
        let job = json!({"outputs": [{"sql": "SELECT 1"}]});
        let schedules =
            (0..count).map(|number| schedule(&format!("s{number}"), json!({"cron": "0 0 29 2 *"}), job.clone()));
        namespace.submit_all(schedules);
        let is_armed = |schedule: &Value| says(&schedule["status"], "next due");
        eventually("their status", || namespace.list("ssch").iter().all(is_armed).then_some(()));
        let writes = || {
            let metrics = run("kubectl", "get --raw /metrics");
            let is_write = |line: &&str| {
                line.starts_with("apiserver_request_total")
                    && line.contains("shufflejob.dev")
                    && ["POST", "PUT", "PATCH"].iter().any(|verb| line.contains(&format!("verb=\"{verb}\"")))
            };
            metrics.lines().filter(is_write).map(str::to_owned).collect::<Vec<_>>()
        };
        // A new operator reconciles each of them.
        let before = writes();
        run("kubectl", "-n shuffle-system rollout restart deployment/shuffle-operator");
        run("kubectl", "-n shuffle-system rollout status deployment/shuffle-operator");
        eventually("the new leader", || {
            let holder =
                run("kubectl", "-n shuffle-system get lease/shuffle-operator -o jsonpath={.spec.holderIdentity}");
            let path = format!("/api/v1/namespaces/shuffle-system/pods/{holder}:8080/proxy/metrics");
            let metrics = attempt("kubectl", &["get", "--raw", &path], "").ok()?;
            let reconciles = metrics.lines().find_map(|line| line.strip_prefix("shufflejob_reconciles_total "))?;
            (metrics.contains("shufflejob_leader 1") && reconciles.parse::<usize>().ok()? >= count).then_some(())
        });
        assert!(!before.is_empty());
        assert_eq!(writes(), before);
    }
}
