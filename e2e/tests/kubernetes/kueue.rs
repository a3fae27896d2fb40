//! Jobs under Kueue's own controller.

mod large {
    use serde_json::{Value, json};

    use crate::harness::{Namespace, eventually, job, name_of, repository, run, says};

    /// It is removed when this is dropped, as its webhook would see every other test's pods.
    struct Kueue;

    impl Kueue {
        fn script(command: &str) {
            run(repository().join("e2e/cluster/kueue/kueue").to_str().unwrap(), command);
        }

        fn object(kind: &str, name: &str, more: Value) -> Value {
            let mut object = json!({"apiVersion": "kueue.x-k8s.io/v1beta2", "kind": kind, "metadata": {"name": name}});
            object.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
            object
        }

        /// It has room for the three pods of one job.
        fn queue(resources: &[(&str, &str)]) -> Value {
            let names: Vec<&str> = resources.iter().map(|(name, _)| *name).collect();
            let quotas: Vec<Value> =
                resources.iter().map(|(name, quota)| json!({"name": name, "nominalQuota": quota})).collect();
            let group = json!({"coveredResources": names, "flavors": [{"name": "any", "resources": quotas}]});
            let spec = json!({"namespaceSelector": {}, "preemption": {"withinClusterQueue": "LowerPriority"}, "resourceGroups": [group]});
            Self::object("ClusterQueue", "batch", json!({"spec": spec}))
        }
    }

    impl Drop for Kueue {
        fn drop(&mut self) {
            run("kubectl", "delete clusterqueue,resourceflavor --all --timeout=1m");
            Self::script("down");
        }
    }

    fn queued(name: &str, priority: &str) -> Value {
        let mut job = job(name, json!({"outputs": [{"sql": "SELECT 1"}]}));
        job["metadata"]["labels"] =
            json!({"kueue.x-k8s.io/queue-name": "batch", "kueue.x-k8s.io/priority-class": priority});
        job
    }

    #[test]
    #[ignore = "needs a cluster"]
    fn jobs_are_admitted_queued_and_preempted_and_survive_a_lost_executor() {
        let _kueue = Kueue;
        let namespace = Namespace::alone();
        Kueue::script("up");
        let usual = [("cpu", "30m"), ("memory", "1Gi")];
        for object in [
            Kueue::object("ResourceFlavor", "any", json!({})),
            Kueue::object("WorkloadPriorityClass", "low", json!({"value": 0})),
            Kueue::object("WorkloadPriorityClass", "high", json!({"value": 10})),
            Kueue::queue(&usual),
            Kueue::object("LocalQueue", "batch", json!({"spec": {"clusterQueue": "batch"}})),
        ] {
            eventually("Kueue's webhook", || namespace.apply(&object).ok());
        }
        let status = |name: &str| {
            serde_json::from_str::<Value>(&namespace.kubectl(&format!("get sj/{name} -o json"))).unwrap()["status"]
                .take()
        };
        let until = |name: &str, holds: &dyn Fn(&Value) -> bool| eventually(name, || Some(status(name)).filter(holds));

        // The usual queue covers only these two.
        namespace.apply(&queued("admitted", "low")).unwrap();
        until("admitted", &|status| status["phase"] == "Succeeded");
        namespace.kubectl("delete sj/admitted");

        namespace.hold_with(json!({"backoffLimit": 0}), json!({"kueue.x-k8s.io/queue-name": "batch"}));
        namespace.apply(&queued("later", "low")).unwrap();
        until("later", &|status| says(status, "kubectl describe workload later-"));

        let own = "pods -l shufflejob.dev/job=job,shufflejob.dev/role=executor";
        let lost = namespace.list(own).remove(0);
        namespace.kubectl(&format!("delete pod {} --wait=false", name_of(&lost)));
        eventually("its replacement", || {
            let pods = namespace.list(own);
            let is_new =
                |pod: &&Value| pod["metadata"]["uid"] != lost["metadata"]["uid"] && pod["status"]["phase"] == "Running";
            (pods.iter().filter(is_new).count() == 2).then_some(())
        });
        assert!(!namespace.kubectl("get events").contains("ExcessPodDeleted"));

        namespace.apply(&queued("urgent", "high")).unwrap();
        until("urgent", &|status| status["phase"] == "Succeeded");
        namespace.await_warning("Preempted");
        let preempted = namespace.release();
        assert_eq!((&preempted["disruptions"], &preempted["driversLost"]), (&json!(1), &Value::Null));
        until("later", &|status| status["phase"] == "Succeeded");
        namespace.kubectl("delete shufflejobs,localqueues --all --cascade=foreground");
    }
}
