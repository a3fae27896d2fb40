//! Waiting, suspending, Helm, and the operator's own comings and goings.

use serde_json::{Value, json};

use crate::harness::{Namespace, attempt, conditions, eventually, install_operator, run};

fn says(status: &Value, text: &str) -> bool {
    status["message"].as_str().is_some_and(|message| message.contains(text))
}

#[test]
#[ignore = "needs a cluster"]
fn the_status_says_what_a_job_waits_for() {
    let namespace = Namespace::new();
    for (field, value, cause) in [
        ("serviceAccountName", json!("nobody"), r#"serviceaccount "nobody" not found"#),
        ("volumes", json!([{"mountPath": "/data", "claimName": "absent"}]), r#""absent" not found"#),
        ("driver", json!({"cores": 1000}), "Insufficient cpu"),
        ("s3", json!({"secretName": "keys"}), r#"secret "keys" not found"#),
        // The name is malformed, so no registry is asked.
        ("image", json!("No Such Image"), "cannot pull the image"),
    ] {
        namespace.submit(&json!({"outputs": [{"sql": "SELECT 1"}], field: value})).unwrap();
        assert_eq!(namespace.until(cause, |status| says(status, cause))["phase"], "Pending");
    }
    namespace.kubectl(r#"patch shufflejob/job --type=merge -p {"spec":{"startDeadlineSeconds":1}}"#);
    assert!(says(&namespace.ends("Failed"), "startDeadlineSeconds"));
    eventually("the pods to go", || namespace.list("pods").is_empty().then_some(()));
}

#[test]
#[ignore = "needs a cluster"]
fn a_job_survives_suspension_and_an_upgrade_of_the_operator() {
    let namespace = Namespace::new();
    namespace.hold(json!({"backoffLimit": 0}));
    namespace.kubectl(r#"patch shufflejob/job --type=merge -p {"spec":{"suspend":true}}"#);
    let suspended = namespace.until("the suspension", |status| status["phase"] == "Suspended");
    assert_eq!(conditions(&suspended), ["Suspended"]);
    eventually("the pods to go", || namespace.list("pods").is_empty().then_some(()));

    namespace.kubectl(r#"patch shufflejob/job --type=merge -p {"spec":{"suspend":false}}"#);
    let resumed = namespace.until("the resumption", |status| status["phase"] == "Running");
    install_operator(&format!(" --set jsonLogs=true,namespaces={{{}}}", namespace.name));
    let finished = std::panic::catch_unwind(|| namespace.release());
    let log = run("kubectl", "-n shuffle-system logs -l app.kubernetes.io/name=shuffle-operator");
    install_operator(" --reset-values");
    assert!(finished.unwrap()["driverPod"] == resumed["driverPod"] && resumed["run"] == suspended["run"]);
    assert!(log.lines().all(|line| serde_json::from_str::<Value>(line).is_ok()) && !log.is_empty(), "{log}");
}

#[test]
#[ignore = "needs a cluster"]
fn helm_reports_the_result_of_a_job_chart() {
    let namespace = Namespace::new();
    let install = |release: &str, sql: &str| {
        let values = json!({"spec": {"outputs": [{"sql": sql}], "executors": {"instances": 1}}});
        let arguments =
            ["install", release, "charts/shuffle-job", "-n", &namespace.name, "--wait", "--timeout=3m", "-f", "-"];
        attempt("helm", &arguments, &values.to_string())
    };
    install("good", "SELECT 6 * 7 AS answer").unwrap();
    assert!(namespace.driver_log().contains("| 42 "));
    let refusal = install("bad", "SELECT nothing").unwrap_err();
    assert!(refusal.contains("No field named nothing"), "{refusal}");
}
