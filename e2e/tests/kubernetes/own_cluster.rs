//! Tests that need the S3 server or the router of e2e/cluster.

use futures::TryStreamExt;
use object_store::ObjectStoreExt;
use rand::{RngExt, SeedableRng};
use serde_json::json;
use shuffle_core::Buckets;

use crate::faults::retries;
use crate::harness::{MAPS, Namespace, ROWS, Reinstall, attempt, eventually, install_operator, job, run, setting};

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs a cluster"]
async fn with_everything_on_s3_the_next_driver_reuses_the_map_stage() {
    let namespace = Namespace::new();
    let (buckets, bucket) = shuffle_s3::testing::fresh_bucket().await.unwrap();
    let store = buckets.bucket(&bucket);
    for file in 0..MAPS as usize {
        let lines: String = (file..ROWS).step_by(MAPS as usize).map(|id| format!("{id},{}\n", id % 97)).collect();
        store.put(&format!("in/{file}.csv").into(), format!("id,k\n{lines}").into()).await.unwrap();
    }
    let keys =
        ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"].map(|key| format!("--from-literal={key}={}", setting(key)));
    namespace.kubectl(&format!("create secret generic keys {}", keys.join(" ")));
    namespace.hold(json!({
        "s3": {"endpoint": setting("S3_ENDPOINT_FOR_PODS"), "region": "us-east-1", "secretName": "keys"},
        "inputs": [{"name": "numbers", "path": format!("s3://{bucket}/in/")}],
        "outputs": [{"sql": "SELECT id FROM held", "path": format!("s3://{bucket}/out/"), "format": "text"}],
        "shuffle": {"partitions": 6, "adaptive": false, "encryption": true, "storage": {"s3": {"path": format!("s3://{bucket}/scratch")}}},
    }));
    let executor = crate::harness::name_of(&namespace.pods("executor")[0]).to_owned();
    let script = "for p in /proc/[0-9]*; do grep -q waiting- $p/cmdline && ! grep -q environ $p/cmdline && cat $p/environ; done; true";
    let seen = attempt("kubectl", &["-n", &namespace.name, "exec", &executor, "--", "sh", "-c", script], "").unwrap();
    assert!(
        seen.contains("SHUFFLE_BROADCAST_DIR") && !seen.contains("AWS_SECRET_ACCESS_KEY"),
        "a pipe gets the job's keys"
    );

    namespace.kubectl("delete pod -l shufflejob.dev/role=driver --wait=false");
    namespace.until("another attempt", |status| status["attempt"] == 1);
    namespace.open_gate();
    let status = namespace.ends("Succeeded");
    assert!(retries(&status) == -MAPS && status["totals"]["bytesReadS3"].as_i64() > Some(0), "{status}");

    let mut ids: Vec<usize> = Vec::new();
    for object in store.list(None).try_collect::<Vec<_>>().await.unwrap() {
        let name = object.location.to_string();
        if name.starts_with("out/part-") {
            let content = store.get(&object.location).await.unwrap().bytes().await.unwrap();
            ids.extend(std::str::from_utf8(&content).unwrap().lines().map(|id| id.parse::<usize>().unwrap()));
        } else {
            assert!(name.starts_with("in/") || name == "out/_SUCCESS", "{name} was left");
        }
    }
    ids.sort_unstable();
    assert_eq!(ids, (0..ROWS).collect::<Vec<_>>());
}

#[test]
#[ignore = "needs a cluster"]
fn one_packet_in_twenty_is_lost_between_the_nodes() {
    let namespace = Namespace::alone();
    let rule =
        "table ip loss { chain forward { type filter hook forward priority 0; numgen random mod 100 < 5 drop; }; }";
    let cluster = crate::harness::repository().join("e2e/cluster/cluster");
    attempt(cluster.to_str().unwrap(), &["on", "control", "nft", rule], "").unwrap();
    let status = std::panic::catch_unwind(|| {
        namespace.hold(json!({}));
        namespace.release()
    });
    run(cluster.to_str().unwrap(), "on control nft delete table ip loss");
    let status = status.unwrap();
    assert!(retries(&status) == 0 && status["totals"]["bytesReadQuic"].as_i64() > Some(0), "{status}");
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs a cluster"]
async fn the_nightly_tutorial_goes_as_it_is_written() {
    let (_, bucket) = shuffle_s3::testing::fresh_bucket().await.unwrap();
    let git = "GIT_AUTHOR_NAME=test GIT_COMMITTER_NAME=test EMAIL=test@example.com";
    crate::tutorial::follow("docs/nightly.md", &Namespace::alone(), &format!("export BUCKET={bucket} {git}"));
}

mod large {
    use super::*;

    #[test]
    #[ignore = "needs a cluster"]
    fn an_operator_that_is_killed_again_and_again_neither_repeats_nor_fails_a_job() {
        let (namespace, _reinstall) = (Namespace::alone(), Reinstall);
        install_operator(" --set replicas=0");
        let pipe = json!({"from": "one", "command": ["sh", "-c", "cat; echo ran >>runs"]});
        let spec = json!({
            "volumes": [{"mountPath": "/data", "claimName": "data"}],
            "steps": [{"name": "one", "sql": "SELECT 1 AS one"}, {"name": "logged", "pipe": pipe}],
            "outputs": [{"sql": "SELECT * FROM logged"}],
            "executors": {"instances": 1},
            "backoffLimit": 0,
        });
        namespace.submit_all((0..3).map(|number| job(&format!("job-{number}"), spec.clone())));
        let cluster = crate::harness::repository().join("e2e/cluster/cluster");
        let operator = std::env::current_exe().unwrap().parent().unwrap().with_file_name("shuffle-operator");
        let kubeconfig = setting("CLUSTER_SHARED").replace("/shared", "/credentials/admin.kubeconfig");
        let (mut random, mut kills) = (rand::rngs::StdRng::seed_from_u64(0), 0);
        let statuses = eventually("the jobs' end", || {
            for _ in 0..5 {
                // Within the cluster's own network, and for longer each time, so that a slow machine gets there too.
                let life = random.random_range(0.02..0.15) + 0.005 * f64::from(kills);
                let line = format!(
                    "on control env KUBECONFIG={kubeconfig} timeout -s KILL {life} {} --identity=same --listen=127.0.0.1:0 --worker-image={}",
                    operator.display(),
                    setting("SHUFFLE_TEST_IMAGE")
                );
                attempt(cluster.to_str().unwrap(), &line.split(' ').collect::<Vec<_>>(), "").unwrap_err();
                kills += 1;
            }
            namespace.all_succeeded()
        });
        assert!(statuses.iter().all(|status| status["attempt"] == 0), "{statuses:?}");
        assert_eq!(
            std::fs::read_to_string(namespace.data.join("runs")).unwrap(),
            "ran\n".repeat(3),
            "after {kills} kills"
        );
    }
}
