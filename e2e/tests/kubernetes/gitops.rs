//! What Helm, Flux and Argo CD make of a job. Helm 4's `--wait` asks kstatus, as Flux does.

use serde_json::{Value, json};

use crate::harness::{Namespace, attempt, frugal};

fn lua(value: &Value) -> String {
    match value {
        Value::Null => "nil".to_owned(),
        Value::String(text) => format!("[====[{text}]====]"),
        Value::Array(items) => format!("{{{}}}", items.iter().map(lua).collect::<Vec<_>>().join(",")),
        Value::Object(fields) => {
            let fields = fields.iter().map(|(name, field)| format!("[ {} ]={}", lua(&json!(name)), lua(field)));
            format!("{{{}}}", fields.collect::<Vec<_>>().join(","))
        }
        other => other.to_string(),
    }
}

/// Runs the script as Argo CD does: in Lua 5.1, with no library but the basic functions.
pub(crate) fn argo_health_by(file: &str, job: &Value) -> String {
    let script = format!("loadfile('gitops/argocd/{file}')");
    let program = format!("io.write(setfenv({script}, {{obj = {}, ipairs = ipairs}})().status)", lua(job));
    attempt("lua5.1", &["-"], &program).unwrap()
}

fn argo_health(job: &Value) -> String {
    argo_health_by("health.lua", job)
}

#[test]
#[ignore = "needs a cluster"]
fn each_phase_means_the_same_to_kstatus_and_to_argo_cd() {
    let namespace = Namespace::new();
    let helm = |release: &str, spec: &Value, timeout: &str| {
        let arguments = [
            "upgrade",
            "--install",
            release,
            "charts/shuffle-job",
            "-n",
            &namespace.name,
            "--wait",
            timeout,
            "-f",
            "-",
        ];
        attempt("helm", &arguments, &json!({"spec": frugal(spec.clone())}).to_string())
    };
    let object = |name: &str| {
        serde_json::from_str::<Value>(&namespace.kubectl(&format!("get shufflejob/{name} -o json"))).unwrap()
    };
    let printing = |sql: &str| json!({"outputs": [{"sql": sql}], "executors": {"instances": 1}});

    helm("good", &printing("SELECT 6 * 7 AS answer"), "--timeout=3m").unwrap();
    assert!(namespace.driver_log().contains("| 42 "));
    assert!(helm("bad", &printing("SELECT nothing"), "--timeout=3m").unwrap_err().contains("No field named nothing"));
    helm("suspended", &json!({"outputs": [{"sql": "SELECT 1"}], "suspend": true}), "--timeout=3m").unwrap();

    let pending = json!({"outputs": [{"sql": "SELECT 1"}], "serviceAccountName": "nobody"});
    let mut running = printing("SELECT * FROM slow");
    running["steps"] = json!([{"name": "one", "sql": "SELECT 1"}, {"name": "slow", "pipe": {"from": "one", "command": ["sleep", "1000"]}}]);
    for (name, phase, spec) in [("pending", "Pending", pending), ("running", "Running", running)] {
        helm(name, &spec, "--timeout=1s").unwrap_err();
        namespace.kubectl(&format!("wait --for=jsonpath={{.status.phase}}={phase} shufflejob/{name} --timeout=3m"));
        let refusal = helm(name, &spec, "--timeout=4s").unwrap_err();
        assert!(refusal.contains("InProgress"), "{refusal}");
    }

    let health = ["good", "bad", "suspended", "pending", "running"].map(|name| argo_health(&object(name)));
    assert_eq!(health, ["Healthy", "Degraded", "Suspended", "Progressing", "Progressing"]);
    let create = ["-n", &namespace.name, "create", "--dry-run=server", "-o", "json", "-f", "examples/wordcount.yaml"];
    let unseen: Value = serde_json::from_str(&attempt("kubectl", &create, "").unwrap()).unwrap();
    let edited = namespace.kubectl(r#"patch shufflejob/good --type=merge -o json -p {"spec":{"backoffLimit":9}}"#);
    assert_eq!([&unseen, &serde_json::from_str(&edited).unwrap()].map(argo_health), ["Progressing"; 2]);
}

#[test]
#[ignore = "needs a cluster"]
fn the_kustomize_example_runs_once_and_shows_no_drift() {
    let namespace = Namespace::alone();
    namespace.kubectl("apply -k gitops/kustomize/production");
    let status = namespace.ends("Succeeded");
    for side in ["", " --server-side"] {
        namespace.kubectl(&format!("apply{side} -k gitops/kustomize/production"));
        assert_eq!(namespace.kubectl(&format!("diff{side} -k gitops/kustomize/production")), "");
    }
    assert_eq!(namespace.status(), status);
}
