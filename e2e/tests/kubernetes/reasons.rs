//! Whatever keeps a job from succeeding is said at `kubectl apply`, or else in its status and in an Event.

use serde_json::json;

use crate::harness::{Namespace, conditions, eventually, job, says};

#[test]
#[ignore = "needs a cluster"]
fn what_the_schema_can_tell_is_refused_at_once() {
    let namespace = Namespace::new();
    for (field, value, cause) in [
        ("shufle", json!({}), "shufle"),
        ("shuffle", json!({"fileBuffer": "lots"}), "fileBuffer"),
        ("shuffle", json!({"consolidateFiles": true}), "only with manager: hash"),
        ("shuffle", json!({"manager": "hash", "storage": {"s3": {"path": "s3://b"}}}), "only with local storage"),
        ("shuffle", json!({"storage": {"local": {}, "s3": {"path": "s3://b"}}}), "either local or s3"),
        ("shuffle", json!({"storage": {"s3": {"path": "/b"}}}), "s3://"),
        ("shuffle", json!({"storage": {"local": {"storageClassName": "a"}}}), "needs a sizeLimit"),
        ("shuffle", json!({"memoryFraction": 0}), "above 0"),
        ("steps", json!([{"name": "a"}]), "either sql or a pipe"),
        ("broadcasts", json!([{"name": "a", "path": "b", "value": "c"}]), "either a path or a value"),
        ("outputs", json!([{"sql": "", "format": "parquet"}]), "needs a path"),
        ("outputs", json!([{"sql": "", "partitionBy": ["a"]}]), "needs a path"),
        ("outputs", json!([{"sql": "", "overwrite": true}]), "needs a path"),
        ("volumes", json!([{"mountPath": "/a", "claimName": "a", "secret": "b"}]), "one of claimName"),
        ("executors", json!({"maxInstances": 1}), "below instances"),
        ("driver", json!({"template": {"spec": {"nodeSelecter": {}}}}), "nodeSelecter"),
    ] {
        let mut spec = json!({"outputs": [{"sql": "SELECT 1"}]});
        spec[field] = value;
        let refusal = namespace.submit(&spec).unwrap_err();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
#[ignore = "needs a cluster"]
fn a_job_that_fails_says_why() {
    let namespace = Namespace::new();
    let folded = json!([{"sql": "SELECT length(repeat('x', 900000000))"}]);
    for (generation, (spec, cause)) in (1..).zip([
        (json!({"outputs": folded, "steps": [{"name": "a", "sql": ""}, {"name": "A", "sql": ""}]}), "are named A"),
        (json!({"outputs": [{"sql": "SELECT nothing"}]}), "No field named nothing"),
        (json!({"outputs": [{"sql": "SELECT 1 AS one", "path": "/tmp/out"}]}), "neither on S3 nor on a volume"),
        (json!({"outputs": folded, "driver": {"memory": "200Mi"}, "backoffLimit": 0}), "raise driver.memory"),
    ]) {
        namespace.submit(&spec).unwrap();
        namespace.until("the edit to be seen", |status| status["observedGeneration"] == generation);
        let status = namespace.ends("Failed");
        assert!(says(&status, cause), "{status}");
        assert_eq!(conditions(&status), ["Failed", "Stalled"]);
        namespace.await_warning(cause);
    }
}

#[test]
#[ignore = "needs a cluster"]
fn an_executor_that_runs_out_of_memory_is_named_while_the_job_runs() {
    let namespace = Namespace::new();
    let sql = "SELECT length(repeat(CAST(value AS VARCHAR), 900000000)) FROM range(1)";
    namespace.submit(&json!({"outputs": [{"sql": sql}], "executors": {"instances": 1, "memory": "200Mi"}})).unwrap();
    namespace.until("the cause", |status| says(status, "(OOMKilled); raise executors.memory"));
    namespace.await_warning("OOMKilled");
}

#[test]
#[ignore = "needs a cluster"]
fn a_job_that_waits_says_for_what() {
    let namespace = Namespace::new();
    let unpullable = json!({"template": {"spec": {"containers": [{"name": "executor", "image": "No Such Executor", "resources": {"requests": {"cpu": "10m"}}}]}}});
    for (field, value, cause) in [
        ("serviceAccountName", json!("nobody"), r#"serviceaccount "nobody" not found"#),
        ("driver", json!({"template": {"spec": {"hostNetwork": true}}}), "violates PodSecurity"),
        ("volumes", json!([{"mountPath": "/data", "claimName": "absent"}]), r#"claim "absent" not found"#),
        ("volumes", json!([{"mountPath": "/data", "secret": "absent"}]), r#"secret "absent" not found"#),
        ("driver", json!({"cores": 1000}), "Insufficient cpu"),
        ("s3", json!({"secretName": "keys"}), r#"secret "keys" not found"#),
        // The names are malformed, so no registry is asked.
        ("image", json!("No Such Image"), "cannot pull the image No Such Image"),
        ("executors", unpullable, "cannot pull the image No Such Executor"),
    ] {
        namespace.submit(&json!({"outputs": [{"sql": "SELECT 1"}], field: value})).unwrap();
        assert_eq!(namespace.until(cause, |status| says(status, cause))["phase"], "Pending");
        namespace.await_warning(cause);
    }
    namespace.edit(json!({"startDeadlineSeconds": 1}));
    assert!(says(&namespace.ends("Failed"), "startDeadlineSeconds"));
    eventually("the pods to go", || namespace.list("pods").is_empty().then_some(()));
}

#[test]
#[ignore = "needs a cluster"]
fn a_quota_is_named_and_spends_no_attempt_and_jobs_take_turns_within_it() {
    let namespace = Namespace::new();
    namespace.kubectl("create quota room --hard=pods=0");
    eventually("the quota to apply", || namespace.list("quota")[0]["status"]["hard"].is_object().then_some(()));
    let spec = json!({"outputs": [{"sql": "SELECT 1"}], "executors": {"instances": 1}, "backoffLimit": 0});
    namespace.submit_all((0..3).map(|number| job(&format!("job-{number}"), spec.clone())));
    namespace.until("the cause", |status| says(status, "exceeded quota"));
    namespace.await_warning("exceeded quota");
    namespace.kubectl(r#"patch quota/room -p {"spec":{"hard":{"pods":2}}}"#);
    eventually("the jobs' end", || namespace.all_succeeded());
}

#[test]
#[ignore = "needs a cluster"]
fn a_job_that_cannot_be_decoded_stalls_no_other() {
    let namespace = Namespace::new();
    let spec = json!({"outputs": [{"sql": "SELECT 1"}], "executors": {"instances": 1}});
    let mut undecodable = job("undecodable", spec.clone());
    undecodable["spec"]["shuffle"] = json!({"retryWait": 1u64 << 40});
    namespace.apply(&undecodable).unwrap();
    namespace.await_warning("cannot read this job");
    namespace.submit(&spec).unwrap();
    namespace.ends("Succeeded");
}
