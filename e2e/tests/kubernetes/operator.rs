//! The operator's chart, and the operator's own comings and goings.

use serde_json::{Value, json};

use crate::harness::{Namespace, Reinstall, attempt, eventually, install_operator, run};

fn leader() -> String {
    run("kubectl", "-n shuffle-system get lease/shuffle-operator -o jsonpath={.spec.holderIdentity}")
}

fn replicas() -> Vec<String> {
    let names = run("kubectl", "-n shuffle-system get pods -o jsonpath={.items[*].metadata.name}");
    names.split_whitespace().map(str::to_owned).collect()
}

fn can(who: &str, what: &str) -> bool {
    attempt("kubectl", &format!("auth can-i --as={who} {what}").split(' ').collect::<Vec<_>>(), "").is_ok()
}

const OPERATOR: &str = "system:serviceaccount:shuffle-system:shuffle-operator";

#[test]
#[ignore = "needs a cluster"]
fn uninstalling_keeps_the_jobs_and_deleting_them_needs_no_operator() {
    let (namespace, reinstall) = (Namespace::alone(), Reinstall);
    let mut finished =
        crate::harness::job("old", json!({"outputs": [{"sql": "SELECT 1"}], "ttlSecondsAfterFinished": 0}));
    finished["spec"]["executors"]["instances"] = json!(1);
    namespace.apply(&finished).unwrap();
    namespace.ends("Succeeded");
    namespace.hold(json!({}));
    let version = || namespace.kubectl("get shufflejob/old -o jsonpath={.metadata.resourceVersion}");
    let before = version();

    run("helm", "uninstall shuffle-operator -n shuffle-system --wait");
    assert!(namespace.list("shufflejobs").len() == 2 && !can(OPERATOR, "list pods"));
    namespace.kubectl("delete shufflejob/job");
    eventually("the job's objects to go", || namespace.list("pods,secrets").is_empty().then_some(()));

    drop(reinstall);
    // The old pod may have lost its role before it could resign, so the lease may name it until that expires.
    let leader = eventually("a leader that lives", || Some(leader()).filter(|pod| replicas().contains(pod)));
    let seen = || Namespace::metrics("shuffle-system", &leader, 8080);
    eventually("a pass", || Some(seen()).filter(|metrics| !metrics.contains("shufflejob_reconciles_total 0")));
    assert!(version() == before && namespace.list("pods").is_empty(), "a finished job costs no write");
}

#[test]
#[ignore = "needs a cluster"]
fn a_namespace_can_be_deleted_under_a_running_job() {
    let namespace = Namespace::new();
    namespace.hold(json!({}));
    run("kubectl", &format!("delete namespace {} --timeout=170s", namespace.name));
    assert!(namespace.list("pods,shufflejobs").is_empty());
}

#[test]
#[ignore = "needs a cluster"]
fn the_chart_is_strict_and_grants_little() {
    let namespace = Namespace::new();
    let render = |values: &str| attempt("helm", &["template", "charts/shuffle-operator", "--set", values], "");
    assert!(render("replica=2").unwrap_err().contains("replica") && render("image.tags=1").is_err());
    let monitors = render("serviceMonitor.enabled=true").unwrap();
    assert!(monitors.contains("kind: ServiceMonitor") && monitors.contains("kind: PodMonitor"));
    assert!(!render("crd.install=false").unwrap().contains("CustomResourceDefinition"));
    run("kubectl", "apply --dry-run=server -f crds/shufflejob.yaml");

    for forbidden in ["get secrets", "list secrets", "create pods --subresource=exec", "update shufflejobs"] {
        assert!(!can(OPERATOR, forbidden), "{forbidden}");
    }
    for (role, may_create) in [("view", false), ("edit", true)] {
        namespace.kubectl(&format!("create rolebinding {role} --clusterrole={role} --user={role}"));
        let can = |verb: &str| can(role, &format!("{verb} shufflejobs -n {}", namespace.name));
        eventually("the role", || can("list").then_some(()));
        assert_eq!(can("create"), may_create);
    }
}

mod large {
    use super::*;

    #[test]
    #[ignore = "needs a cluster"]
    fn a_job_outlives_an_upgrade_and_two_changes_of_leader() {
        let (namespace, _reinstall) = (Namespace::alone(), Reinstall);
        namespace.hold(json!({"backoffLimit": 0}));
        let before = namespace.until("the job to run", |status| status["phase"] == "Running");
        install_operator(&format!(
            " --set workerImage=NoSuchImage,replicas=2,jsonLogs=true,networkPolicy.enabled=true,namespaces={{{}}}",
            namespace.name
        ));
        assert!(
            can(OPERATOR, &format!("create pods -n {}", namespace.name)) && !can(OPERATOR, "create pods -n default")
        );
        assert_eq!(namespace.list("networkpolicies").len(), 1);

        let replicas = eventually("the old replica to go", || Some(replicas()).filter(|names| names.len() == 2));
        let leads = |pod: &&String| Namespace::metrics("shuffle-system", pod, 8080).contains("shufflejob_leader 1\n");
        let first = eventually("a leader", || replicas.iter().find(leads));
        assert!(replicas.iter().filter(leads).count() == 1 && leader() == *first);
        run("kubectl", &format!("-n shuffle-system delete pod {first}"));
        eventually("another leader", || Some(leader()).filter(|next| !next.is_empty() && next != first));
        // As if the leader had been cut off, and its successor had died without a word.
        run("kubectl", r#"-n shuffle-system patch lease/shuffle-operator -p {"spec":{"holderIdentity":"dead"}}"#);
        let last = eventually("the lease to expire", || Some(leader()).filter(|next| next != "dead"));

        namespace.edit(json!({"executors": {"instances": 3}}));
        namespace.until("an executor of the driver's own image", |status| status["executors"] == 3);
        assert_eq!(namespace.release()["driverPod"], before["driverPod"]);
        let metrics = Namespace::metrics("shuffle-system", &last, 8080);
        let finished =
            |reason| format!(r#"shufflejob_runs_finished_total{{namespace="{}",reason="{reason}"}}"#, namespace.name);
        for series in [
            r#"shufflejob_jobs{phase="Succeeded"} 1"#,
            r#"shufflejob_phases_entered_total{phase="Failed"} 0"#,
            &(finished("Succeeded") + " 1"),
            &(finished("JobFailed") + " 0"),
        ] {
            assert!(metrics.contains(series), "{metrics}");
        }
        assert!(!metrics.contains(r#""job""#), "no label has a job's name: {metrics}");
        let log = run("kubectl", &format!("-n shuffle-system logs {last}"));
        let is_json = |line: &str| serde_json::from_str::<Value>(line).is_ok();
        assert!(!log.is_empty() && log.lines().all(is_json), "{log}");
    }
}
