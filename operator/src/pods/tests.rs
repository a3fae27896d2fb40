use super::*;

fn pods(name: &str, labels: Value, spec: Value) -> [Value; 2] {
    pods_of(&Worker::default(), name, labels, spec)
}

fn pods_of(worker: &Worker, name: &str, labels: Value, mut spec: Value) -> [Value; 2] {
    spec["outputs"] = json!([{"sql": "SELECT 1"}]);
    let annotations = json!({"argocd.argoproj.io/tracking-id": "app"});
    let metadata = json!({"name": name, "uid": "uid", "labels": labels, "annotations": annotations});
    let job: ShuffleJob = serde_json::from_value(json!({"metadata": metadata, "spec": spec})).unwrap();
    job.validate().unwrap();
    let attempt = Attempt { job: &job, run: "0123456789", number: 1000 };
    [attempt.driver(worker), attempt.executor(&attempt.executor_name(0), None, worker)].map(|pod| json!(pod.unwrap()))
}

#[test]
fn the_marks_of_gitops_tools_stay_off_the_pods() {
    for pod in pods("job", json!({"app.kubernetes.io/instance": "app"}), json!({})) {
        assert_eq!(pod["metadata"]["labels"].as_object().unwrap().len(), 2);
        assert!(!pod.to_string().contains("argocd"));
    }
}

#[test]
fn a_queued_jobs_pods_are_one_group_whatever_its_name() {
    let name = format!("{}.{}", "a".repeat(39), "b".repeat(23));
    let [driver, executor] =
        pods(&name, json!({pod::KUEUE_QUEUE_LABEL: "batch"}), json!({"executors": {"instances": 4}}));
    for pod in [&driver, &executor] {
        let Value::Object(labels) = &pod["metadata"]["labels"] else { panic!("{pod}") };
        assert_eq!(labels[pod::KUEUE_QUEUE_LABEL], "batch");
        assert_eq!(labels["kueue.x-k8s.io/pod-group-name"], format!("{}-0123456789-1000", "a".repeat(39)));
        assert_eq!(pod["metadata"]["annotations"]["kueue.x-k8s.io/pod-group-total-count"], "5");
    }
    assert_eq!(driver["metadata"]["annotations"]["kueue.x-k8s.io/retriable-in-group"], "false");
}

#[test]
fn a_template_adds_to_the_pod_and_wins_where_both_speak() {
    let own =
        json!({"name": "executor", "env": [{"name": "A", "value": "b"}], "resources": {"requests": {"cpu": 0.5}}});
    let template = json!({"spec": {"containers": [{"name": "logs", "image": "other"}, own], "nodeName": "here"}});
    let [_, pod] = pods("job", json!({}), json!({"executors": {"template": template}}));
    let [container] = pod["spec"]["containers"].as_array().unwrap().as_slice() else { panic!("{pod}") };
    assert_eq!(
        container["resources"]["requests"],
        json!({"cpu": "0.5", "memory": "2048Mi", "ephemeral-storage": "1024Mi"})
    );
    assert_eq!([&container["env"][0]["name"], &container["env"][1]["name"]], ["POD_IP", "A"]);
    assert_eq!(container["command"], json!(["shuffle", "executor"]));
    assert_eq!([&pod["spec"]["nodeName"], &pod["spec"]["initContainers"][0]["restartPolicy"]], ["here", "Always"]);
}

#[test]
fn local_storage_sizes_the_scratch_volume() {
    let executor =
        |local: Value| pods("job", json!({}), json!({"shuffle": {"storage": {"local": local}}}))[1]["spec"].take();
    let spec = executor(json!({"sizeLimit": "5Gi"}));
    assert_eq!(spec["volumes"][0]["emptyDir"]["sizeLimit"], "5120Mi");
    let resources = &spec["containers"][0]["resources"];
    assert_eq!(["requests", "limits"].map(|kind| &resources[kind]["ephemeral-storage"]), ["5120Mi", "6144Mi"]);
    let spec = executor(json!({"sizeLimit": "5Gi", "storageClassName": "fast"}));
    let claim = &spec["volumes"][0]["ephemeral"]["volumeClaimTemplate"]["spec"];
    assert_eq!([&claim["storageClassName"], &claim["resources"]["requests"]["storage"]], ["fast", "5120Mi"]);
}

#[test]
fn a_claim_that_is_only_read_is_read_only_and_a_session_token_is_optional() {
    let volumes = json!([{"mountPath": "/data", "claimName": "data"}]);
    for (path, is_written) in [("out", true), ("/data/out", true), ("/database", false), ("s3://b/data", false)] {
        let [driver, _] = pods("job", json!({}), json!({"volumes": volumes, "report": {"path": path}}));
        assert_eq!(driver["spec"]["volumes"][2]["persistentVolumeClaim"]["readOnly"].is_null(), is_written, "{path}");
    }
    for pod in pods("job", json!({}), json!({"volumes": volumes, "s3": {"secretName": "keys"}})) {
        let has = |list: &Value, pointer: &str| {
            list.as_array().unwrap().iter().any(|it| it.pointer(pointer) == Some(&json!(true)))
        };
        let container = &pod["spec"]["containers"][0];
        assert!(
            has(&pod["spec"]["volumes"], "/persistentVolumeClaim/readOnly")
                && has(&container["volumeMounts"], "/readOnly")
        );
        assert!(has(&container["env"], "/valueFrom/secretKeyRef/optional"));
    }
}

#[test]
fn the_operators_defaults_lie_under_the_jobs_own() {
    let template = |pool: &str| json!({"spec": {"nodeSelector": {"pool": pool}, "terminationGracePeriodSeconds": 120}});
    let worker = Worker {
        executor_template: serde_json::from_value(template("all")).unwrap(),
        pull_secrets: vec!["registry".into()],
        omits_ids: true,
        ..Worker::default()
    };
    let [driver, executor] = pods_of(
        &worker,
        "job",
        json!({}),
        json!({"executors": {"template": {"spec": {"nodeSelector": {"pool": "own"}}}}}),
    );
    assert_eq!(executor["spec"]["nodeSelector"], json!({"pool": "own"}));
    assert_eq!(executor["spec"]["containers"][0]["env"][1], json!({"name": pod::GRACE_VARIABLE, "value": "120"}));
    for pod in [driver, executor] {
        assert!(pod["spec"]["imagePullSecrets"][0]["name"] == "registry" && !pod.to_string().contains("65532"));
    }
}

#[test]
fn autoscalers_are_kept_from_the_pods_that_hold_work() {
    let is_kept = |pod: Value| pod["metadata"]["annotations"]["karpenter.sh/do-not-disrupt"] == "true";
    assert_eq!(pods("job", json!({}), json!({})).map(is_kept), [true, true]);
    let on_s3 = json!({"shuffle": {"storage": {"s3": {"path": "s3://scratch"}}}});
    assert_eq!(pods("job", json!({}), on_s3).map(is_kept), [true, false]);
}
