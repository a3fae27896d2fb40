use serde_json::Value;

use super::*;

/// A job and its pods, on which decisions are carried out.
struct World {
    job: ShuffleJob,
    pods: Vec<Pod>,
    now: Timestamp,
}

impl World {
    fn new(more: Value) -> Self {
        let mut spec = json!({"outputs": [{"sql": "SELECT 1"}]});
        spec.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        let mut job = ShuffleJob::new("job", serde_json::from_value(spec).unwrap());
        (job.metadata.uid, job.metadata.generation) = (Some("uid".into()), Some(1));
        Self { job, pods: Vec::new(), now: Timestamp::UNIX_EPOCH }
    }

    fn running(more: Value) -> Self {
        let mut world = Self::new(more);
        for role in ["driver", "executor"] {
            world.pass();
            world.set(role, json!({"running": {}}));
        }
        world.pass();
        assert_eq!((world.status().phase, world.pods.len()), (Some(Phase::Running), 3));
        world
    }

    fn succeeded(more: Value) -> Self {
        let mut world = Self::running(more);
        let verdict = json!({"phase": "Succeeded", "message": "printed 1 row", "totals": Totals::default()});
        world.set("driver", json!({"terminated": {"exitCode": 0, "message": verdict.to_string()}}));
        world.pass();
        world
    }

    fn status(&self) -> &ShuffleJobStatus {
        self.job.status.as_ref().unwrap()
    }

    fn held(&self) -> Vec<&str> {
        self.status()
            .conditions
            .iter()
            .flatten()
            .filter(|held| held.status == "True")
            .map(|held| held.type_.as_str())
            .collect()
    }

    fn pass(&mut self) -> Decision {
        let decision =
            decide(&Observed { job: &self.job, pods: &self.pods, progress: None, refusal: None, now: self.now });
        self.job.status = Some(decision.status.clone());
        self.pods.retain(|pod| !decision.delete_pods.contains(&pod.name_any()));
        let attempt = Attempt {
            job: &self.job,
            run: decision.status.run.as_ref().unwrap(),
            number: decision.status.attempt.unwrap_or(0),
        };
        let worker = crate::pods::Worker { image: "image".into(), pull_policy: None, json_logs: false };
        self.pods.extend(decision.create_driver.then(|| attempt.driver(&worker).unwrap()));
        self.pods
            .extend(decision.create_executors.iter().map(|(name, at)| attempt.executor(name, *at, &worker).unwrap()));
        decision
    }

    fn set(&mut self, role: &str, state: Value) {
        let container =
            json!({"name": role, "image": "image", "imageID": "", "ready": true, "restartCount": 0, "state": state});
        for pod in self.pods.iter_mut().filter(|pod| pod.labels()[pod::ROLE_LABEL] == role) {
            pod.status =
                serde_json::from_value(json!({"podIP": "127.0.0.1", "containerStatuses": [container]})).unwrap();
        }
    }

    fn wait(&mut self, seconds: i64) {
        self.now += SignedDuration::from_secs(seconds);
    }

    #[track_caller]
    fn assert_settled(&mut self) {
        let before = self.status().clone();
        let decision = self.pass();
        assert_eq!(
            decision,
            Decision {
                status: before,
                reason: decision.reason,
                look_again: decision.look_again,
                ..Decision::default()
            }
        );
    }
}

#[test]
fn the_hash_of_a_spec_never_changes() {
    assert_eq!(
        spec_hash(&World::new(json!({"shuffle": {"partitions": 3, "fileBuffer": "32k"}})).job),
        "9f5dcf6b637bcf8f"
    );
}

#[test]
fn a_finished_job_keeps_only_its_driver_until_the_ttl_and_never_runs_again() {
    let mut world = World::succeeded(json!({"ttlSecondsAfterFinished": 60}));
    assert_eq!((world.held(), world.pods.len()), (vec!["Complete", "Ready"], 1));
    world.assert_settled();
    world.wait(60);
    world.pass();
    assert!(world.pods.is_empty());
    world.assert_settled();
}

#[test]
fn a_pass_that_changes_nothing_writes_nothing() {
    let mut world = World::running(json!({}));
    world.wait(1000);
    world.assert_settled();
    assert_eq!(world.held(), ["Reconciling"]);
}

#[test]
fn only_what_the_job_computes_and_the_annotation_start_a_new_run() {
    let mut world = World::succeeded(json!({}));
    let first = world.status().run.clone();
    world.job.spec.ttl_seconds_after_finished = Some(600);
    world.job.spec.executors.get_or_insert_default().instances = Some(5);
    world.assert_settled();

    world.job.annotations_mut().insert(pod::RERUN_ANNOTATION.into(), "1".into());
    assert!(world.pass().create_driver);
    let second = world.status().run.clone();
    world.job.annotations_mut().clear();
    world.pass();
    assert!(second != first && ![first, second].contains(&world.status().run));
}

#[test]
fn lost_drivers_are_replaced_up_to_the_backoff_limit() {
    let mut world = World::running(json!({"backoffLimit": 1}));
    world.pods.remove(0);
    world.pass();
    assert!(world.pods.is_empty() && world.pass().create_driver);
    world.set("driver", json!({"terminated": {"exitCode": 137, "reason": "OOMKilled"}}));
    world.pass();
    assert_eq!(world.held(), ["Failed", "Stalled"]);
    assert!(world.status().message.as_ref().unwrap().contains("raise driver.memory"));
}

#[test]
fn a_new_driver_waits_out_the_old_ones_grace_period() {
    let mut world = World::running(json!({}));
    world.pods[0].metadata.deletion_timestamp = Some(Time(world.now + SignedDuration::from_secs(30)));
    world.job.spec.outputs[0].sql = "SELECT 2".into();
    assert!(!world.pass().create_driver);
    world.wait(31);
    assert!(world.pass().create_driver);
}

#[test]
fn an_executor_that_is_leaving_is_replaced_at_once_under_another_name() {
    let mut world = World::running(json!({}));
    world.pods[1].metadata.deletion_timestamp = Some(Time(world.now));
    let created = world.pass().create_executors;
    assert!(created.len() == 1 && created[0].0.ends_with("executor-2"));
}

#[test]
fn suspending_removes_the_pods_and_spends_no_attempt_or_time() {
    let mut world = World::running(json!({"backoffLimit": 0, "activeDeadlineSeconds": 100}));
    world.job.spec.suspend = Some(true);
    world.pass();
    assert_eq!(
        (world.held(), world.pods.len(), world.status().conditions.as_ref().unwrap().len()),
        (vec!["Suspended"], 0, 1)
    );
    world.wait(1000);
    world.assert_settled();
    world.job.spec.suspend = None;
    assert!(world.pass().create_driver);
    world.wait(100);
    assert_eq!(world.pass().reason, Some(Reason::DeadlineExceeded));
    assert!(world.pods.is_empty());
}

#[test]
fn an_image_that_cannot_be_pulled_is_named_and_fails_the_job_at_the_start_deadline() {
    let mut world = World::new(json!({"startDeadlineSeconds": 30}));
    world.pass();
    world.set("driver", json!({"waiting": {"reason": "ImagePullBackOff"}}));
    assert_eq!(world.pass().reason, Some(Reason::PodsBlocked));
    world.wait(30);
    assert_eq!(world.pass().reason, Some(Reason::StartDeadlineExceeded));
    assert!(world.status().message.as_ref().unwrap().contains("cannot pull the image") && world.pods.is_empty());
}
