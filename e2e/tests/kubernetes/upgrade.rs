//! From the first release to this one. SHUFFLE_TEST_OLD is what e2e/build-release made of it.

mod large {
    use serde_json::{Value, json};

    use crate::harness::{Namespace, Reinstall, attempt, eventually, install_operator, run, setting};

    #[test]
    #[ignore = "needs a cluster"]
    fn an_upgrade_neither_reruns_nor_fails_a_job() {
        let (namespace, _reinstall) = (Namespace::alone(), Reinstall);
        let old = format!("{}/source/charts", setting("SHUFFLE_TEST_OLD"));
        let image = "image.repository=test.local/shufflejob,image.tag=old,image.pullPolicy=Never";
        run(
            "helm",
            &format!(
                "upgrade shuffle-operator {old}/shuffle-operator -n shuffle-system --reset-values --wait --set {image}"
            ),
        );
        let values = json!({"rerun": 7, "spec": {"outputs": [{"sql": "SELECT 1"}], "executors": {"instances": 1}}});
        let release = |charts: &str| {
            let chart = format!("{charts}/shuffle-job");
            let arguments = ["upgrade", "--install", "released", &chart, "-n", &namespace.name, "--wait", "-f", "-"];
            attempt("helm", &arguments, &values.to_string()).unwrap();
            namespace.kubectl("get sj/released -o jsonpath={.status.run},{.status.completionTime}")
        };
        let finished = release(&old);
        namespace.hold(json!({"backoffLimit": 0}));
        let held = namespace.status();

        install_operator("");
        assert_eq!(release("charts"), finished);
        // Its replacement must be of the driver's release.
        let executor = namespace.pods("executor").remove(0);
        namespace.kubectl(&format!("delete pod {}", crate::harness::name_of(&executor)));
        eventually("a replacement", || (namespace.pods("executor").len() == 2).then_some(()));
        assert!(
            namespace
                .pods("executor")
                .iter()
                .all(|pod| pod["spec"]["containers"][0]["image"] == "test.local/shufflejob:old")
        );
        let status = namespace.release();
        assert_eq!(
            [&status["run"], &status["attempt"], &status["driversLost"]],
            [&held["run"], &json!(0), &Value::Null]
        );
    }
}
