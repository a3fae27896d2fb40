//! What real platforms refuse, and do to a job's pods.

use serde_json::{Value, json};

use crate::harness::{Namespace, Reinstall, attempt, eventually, install_operator, name_of, run, says};

fn object(version: &str, kind: &str, spec: Value) -> Value {
    json!({"apiVersion": version, "kind": kind, "metadata": {"name": "policy"}, "spec": spec})
}

fn evict(namespace: &Namespace, pod: &str) -> Result<String, String> {
    let eviction = json!({"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": pod}});
    let path = format!("/api/v1/namespaces/{}/pods/{pod}/eviction", namespace.name);
    attempt("kubectl", &["create", "--raw", &path, "-f", "-"], &eviction.to_string())
}

#[test]
#[ignore = "needs a cluster"]
fn an_eviction_is_named_and_spends_no_attempt() {
    let namespace = Namespace::new();
    namespace.hold(json!({"backoffLimit": 0}));
    evict(&namespace, name_of(&namespace.pods("driver")[0])).unwrap();
    namespace.await_warning("EvictionByEvictionAPI");
    let status = namespace.release();
    assert_eq!((&status["disruptions"], &status["driversLost"]), (&json!(1), &Value::Null));
}

#[test]
#[ignore = "needs a cluster"]
fn the_default_job_fits_a_limit_range_a_quota_and_940_millicores() {
    let namespace = Namespace::new();
    let range = json!({"type": "Container", "max": {"ephemeral-storage": "10Gi", "cpu": "2"}});
    namespace.apply(&object("v1", "LimitRange", json!({"limits": [range]}))).unwrap();
    let hard = json!({"requests.cpu": "940m", "limits.ephemeral-storage": "30Gi"});
    namespace.apply(&object("v1", "ResourceQuota", json!({"hard": hard}))).unwrap();
    namespace.kubectl("wait --for=jsonpath={.status.used} resourcequota/policy");
    namespace.kubectl("apply -f examples/wordcount.yaml");
    namespace.ends("Succeeded");
    let events = namespace.kubectl("get events --field-selector=reason=PodsBlocked");
    assert!(!events.contains("refused"), "{events}");

    // Whether a pod is asked for twice depends on a race, so this looks at all jobs that the cluster has had.
    let metrics = namespace.kubectl("get --raw /metrics");
    let labels = ["apiserver_request_total{", r#",resource="pods""#, r#"subresource="""#, r#"verb="POST""#];
    let creations: Vec<&str> = metrics.lines().filter(|line| labels.iter().all(|label| line.contains(label))).collect();
    assert!(creations.iter().any(|line| line.contains(r#"code="201""#)), "{creations:?}");
    assert!(!creations.iter().any(|line| line.contains(r#"code="409""#)), "{creations:?}");
}

/// Each needs the cluster to itself, and some wait for a timeout of a minute or so.
mod large {
    use super::*;

    #[test]
    #[ignore = "needs a cluster"]
    fn the_charts_defaults_reach_the_pods_and_rerun_nothing() {
        let (namespace, _reinstall) = (Namespace::alone(), Reinstall);
        namespace.submit(&json!({"outputs": [{"sql": "SELECT 1"}], "executors": {"instances": 1}})).unwrap();
        let finished = namespace.ends("Succeeded");
        // As OpenShift would, the templates name a user of another range.
        let template = json!({"metadata": {"annotations": {"note": "$(HOSTNAME)"}}, "spec": {"securityContext": {"runAsUser": 1_000_680_000}}});
        let jobs =
            json!({"driver": {"template": template}, "executors": {"template": template}, "disruptionBudget": true});
        install_operator(&format!(" --set fixedIds=false,imagePullSecrets[0].name=registry --set-json jobs={jobs}"));
        assert_eq!(namespace.status(), finished);

        namespace.hold(json!({}));
        let driver = namespace.pods("driver").into_iter().find(|pod| pod["status"]["phase"] == "Running").unwrap();
        assert_eq!(driver["metadata"]["annotations"]["note"], "$(HOSTNAME)");
        assert!(
            driver["spec"]["imagePullSecrets"][0]["name"] == "registry"
                && !driver["spec"].to_string().contains("65532")
        );
        assert!(evict(&namespace, name_of(&driver)).unwrap_err().contains("disruption budget"));
        namespace.release();
        eventually("the budget to go", || namespace.list("pdb").is_empty().then_some(()));
    }

    #[test]
    #[ignore = "needs a cluster"]
    fn helm_never_takes_the_last_run_for_the_rerun() {
        let (namespace, _reinstall) = (Namespace::alone(), Reinstall);
        let values = json!({"spec": {"outputs": [{"sql": "SELECT 1"}], "executors": {"instances": 1}}}).to_string();
        let upgrade = |rerun: &str, timeout: &str| {
            let release = ["upgrade", "--install", "job", "charts/shuffle-job", "-n", &namespace.name];
            attempt("helm", &[&release[..], &["--wait", timeout, "--set", rerun, "-f", "-"]].concat(), &values)
        };
        upgrade("rerun=1", "--timeout=3m").unwrap();
        run("kubectl", "-n shuffle-system scale deployment/shuffle-operator --replicas=0");
        run("kubectl", "-n shuffle-system wait --for=delete pods --all");
        assert!(upgrade("rerun=2", "--timeout=2s").is_err());
        run("kubectl", "-n shuffle-system scale deployment/shuffle-operator --replicas=1");
    }

    fn on_cluster(arguments: &[&str]) {
        attempt(crate::harness::repository().join("e2e/cluster/cluster").to_str().unwrap(), arguments, "").unwrap();
    }

    /// Drops what the router would forward and `matching` describes, until it is dropped itself.
    struct Firewall;

    impl Firewall {
        fn new(matching: &str) -> Self {
            let rule = format!(
                "table ip cut {{ chain forward {{ type filter hook forward priority 0; {matching} drop; }}; }}"
            );
            on_cluster(&["on", "control", "nft", &rule]);
            Self
        }
    }

    impl Drop for Firewall {
        fn drop(&mut self) {
            on_cluster(&["on", "control", "nft", "delete table ip cut"]);
        }
    }

    fn ip(pod: &Value) -> &str {
        pod["status"]["podIP"].as_str().unwrap()
    }

    #[test]
    #[ignore = "needs a cluster"]
    fn pods_that_are_cut_off_are_named_with_the_port() {
        let namespace = Namespace::alone();
        namespace.hold(json!({}));
        let executors = namespace.pods("executor");
        let firewall = Firewall::new(&format!("ip saddr {} ip daddr {}", ip(&executors[0]), ip(&executors[1])));
        namespace.until("the pair", |status| says(status, "cannot reach pod") && says(status, "UDP port 7337"));
        drop(firewall);
        namespace.until("the port to open", |status| status["message"] == "running");

        let firewall = Firewall::new("udp dport 7337");
        namespace.until("the pod", |status| says(status, "has not reached the driver; is UDP port 7337"));
        drop(firewall);
        namespace.release();
    }

    #[test]
    #[ignore = "needs a cluster"]
    fn a_frozen_executor_and_a_frozen_driver_are_replaced() {
        let namespace = Namespace::alone();
        namespace.hold(json!({}));
        for (role, said) in [("executor", "fell silent"), ("driver", "has not answered")] {
            let pod = namespace.pods(role).remove(0);
            let container = pod["status"]["containerStatuses"][0]["containerID"].as_str().unwrap();
            let node = pod["spec"]["nodeName"].as_str().unwrap();
            let container = container.trim_start_matches("containerd://");
            on_cluster(&[
                "on",
                node,
                "ctr",
                "--namespace",
                "k8s.io",
                "tasks",
                "kill",
                "--signal",
                "SIGSTOP",
                container,
            ]);
            namespace.await_warning(said);
        }
        assert_eq!(namespace.release()["driversLost"], 1);
    }

    #[test]
    #[ignore = "needs a cluster"]
    fn a_driver_on_a_dead_node_is_replaced() {
        let namespace = Namespace::alone();
        // The operator must be on the other node.
        let operators = run("kubectl", "-n shuffle-system get pods -o jsonpath={.items[0].spec.nodeName}");
        let (node, network) = if operators == "node-1" { ("node-2", 2) } else { ("node-1", 1) };
        let preferred = json!({"weight": 100, "preference": {"matchFields": [{"key": "metadata.name", "operator": "In", "values": [node]}]}});
        let affinity = json!({"nodeAffinity": {"preferredDuringSchedulingIgnoredDuringExecution": [preferred]}});
        namespace.hold(json!({"backoffLimit": 0, "driver": {"template": {"spec": {"affinity": affinity}}}}));
        assert_eq!(namespace.pods("driver")[0]["spec"]["nodeName"], node);
        on_cluster(&["on", "control", "ip", "link", "set", node, "down"]);
        let replaced = std::panic::catch_unwind(|| namespace.await_warning("is not ready"));
        on_cluster(&["on", "control", "ip", "link", "set", node, "up"]);
        let (pods, host) = (format!("10.201.{network}.0/24"), format!("10.200.{network}.2"));
        on_cluster(&["on", "control", "ip", "route", "replace", &pods, "via", &host]);
        replaced.unwrap();
        assert_eq!(namespace.release()["disruptions"], 1);
    }
}
