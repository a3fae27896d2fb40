use serde_json::Value;
use shuffle_api::pod::{Contact, Pulse};

use super::*;

/// A job and its pods, on which decisions are carried out.
struct World {
    job: ShuffleJob,
    pods: Vec<Pod>,
    progress: Option<Pulse>,
    silence: Duration,
    older_needs_capacity: bool,
    now: Timestamp,
}

impl World {
    fn new(more: Value) -> Self {
        let mut spec = json!({"outputs": [{"sql": "SELECT 1"}]});
        spec.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        let mut job = ShuffleJob::new("job", serde_json::from_value(spec).unwrap());
        (job.metadata.uid, job.metadata.generation) = (Some("uid".into()), Some(1));
        Self {
            job,
            pods: Vec::new(),
            progress: None,
            silence: Duration::ZERO,
            older_needs_capacity: false,
            now: Timestamp::UNIX_EPOCH,
        }
    }

    fn running(more: Value) -> Self {
        let mut world = Self::new(more);
        for role in ["driver", "executor"] {
            world.reconcile();
            world.set(role, json!({"running": {}}));
        }
        world.reconcile();
        assert_eq!((world.status().phase, world.pods.len()), (Some(Phase::Running), 3));
        world
    }

    fn succeeded(more: Value) -> Self {
        let mut world = Self::running(more);
        let verdict = json!({"phase": "Succeeded", "message": "printed 1 row", "totals": Totals::default()});
        world.set("driver", json!({"terminated": {"exitCode": 0, "message": verdict.to_string()}}));
        world.reconcile();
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

    fn reconcile(&mut self) -> Decision {
        let decision = decide(&Observed {
            job: &self.job,
            pods: &self.pods.iter().collect::<Vec<_>>(),
            progress: Answer { pulse: self.progress.clone(), silence: self.silence, was_steady: true },
            refusal: None,
            setup_warning: None,
            older_needs: Needs { nodes: self.older_needs_capacity, quota: false },
            now: self.now,
        });
        self.job.status = Some(decision.status.clone());
        self.pods.retain(|pod| !decision.delete_pods.contains(&pod.name_any()));
        let attempt = Attempt {
            job: &self.job,
            run: decision.status.run.as_ref().unwrap(),
            number: decision.status.attempt.unwrap_or(0),
        };
        let worker = crate::pods::Worker { image: "image".into(), ..Default::default() };
        self.pods.extend(decision.create_driver.then(|| attempt.driver(&worker).unwrap()));
        let executor = |name: &String| attempt.executor(name, decision.driver_address, &worker).unwrap();
        self.pods.extend(decision.create_executors.iter().map(executor));
        for pod in &mut self.pods {
            pod.metadata.creation_timestamp.get_or_insert(Time(self.now));
            if decision.annotate_executors.contains(&pod.name_any()) {
                pod.annotations_mut().insert(pod::DRIVER_ANNOTATION.into(), String::new());
            }
        }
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

    /// The driver gets a node, or not, and the executors do not.
    fn leave_unscheduled(&mut self, driver_too: bool, reason: &str, message: &str) {
        let condition = json!({"type": "PodScheduled", "status": "False", "reason": reason, "message": message});
        for pod in &mut self.pods {
            if diagnose::is_driver(pod) && !driver_too {
                pod.spec.get_or_insert_default().node_name = Some("node".into());
            } else {
                pod.status = serde_json::from_value(json!({"conditions": [condition]})).unwrap();
            }
        }
    }

    fn message(&self) -> &str {
        self.status().message.as_ref().unwrap()
    }

    fn wait(&mut self, seconds: i64) {
        self.now += SignedDuration::from_secs(seconds);
    }

    #[track_caller]
    fn assert_settled(&mut self) {
        let before = self.job.clone();
        let decision = self.reconcile();
        assert!(decision.changes_nothing(&before) && decision.delete_secret.is_none(), "{decision:?}");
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
    world.reconcile();
    assert!(world.pods.is_empty());
    world.assert_settled();
}

#[test]
fn a_reconcile_that_changes_nothing_writes_nothing() {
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
    world.job.spec.executors = serde_json::from_value(json!({"instances": 5, "maxInstances": 9})).unwrap();
    world.assert_settled();

    world.job.annotations_mut().insert(pod::RERUN_ANNOTATION.into(), "1".into());
    assert!(world.reconcile().create_driver);
    let second = world.status().run.clone();
    world.job.annotations_mut().clear();
    world.reconcile();
    assert!(second != first && ![first, second].contains(&world.status().run));
}

#[test]
fn lost_drivers_are_replaced_up_to_the_backoff_limit() {
    let mut world = World::running(json!({"backoffLimit": 1}));
    world.pods.remove(0);
    world.reconcile();
    assert!(world.pods.is_empty() && world.reconcile().create_driver);
    world.set("driver", json!({"terminated": {"exitCode": 137, "reason": "OOMKilled"}}));
    world.reconcile();
    assert_eq!(world.held(), ["Failed", "Stalled"]);
    assert!(world.status().message.as_ref().unwrap().contains("raise driver.memory"));
}

#[test]
fn a_new_driver_waits_out_the_old_ones_grace_period() {
    let mut world = World::running(json!({}));
    world.pods[0].metadata.deletion_timestamp = Some(Time(world.now + SignedDuration::from_secs(30)));
    world.job.spec.outputs[0].sql = "SELECT 2".into();
    assert!(!world.reconcile().create_driver);
    world.wait(31);
    assert!(world.reconcile().create_driver);
}

#[test]
fn an_executor_that_is_leaving_is_replaced_at_once_under_another_name() {
    let mut world = World::running(json!({}));
    world.pods[1].metadata.deletion_timestamp = Some(Time(world.now));
    let created = world.reconcile().create_executors;
    assert!(created.len() == 1 && created[0].ends_with("executor-2"));
}

#[test]
fn suspending_removes_the_pods_and_spends_no_attempt_or_time() {
    let mut world = World::running(json!({"backoffLimit": 0, "activeDeadlineSeconds": 100}));
    world.job.spec.suspend = Some(true);
    world.reconcile();
    assert_eq!(
        (world.held(), world.pods.len(), world.status().conditions.as_ref().unwrap().len()),
        (vec!["Suspended"], 0, 1)
    );
    world.wait(1000);
    world.assert_settled();
    world.job.spec.suspend = None;
    assert!(world.reconcile().create_driver);
    world.wait(100);
    assert_eq!(world.reconcile().reason, Some(Reason::DeadlineExceeded));
    assert!(world.pods.is_empty());
}

#[test]
fn an_image_that_cannot_be_pulled_is_named_and_fails_the_job_at_the_start_deadline() {
    let mut world = World::new(json!({"startDeadlineSeconds": 30}));
    world.reconcile();
    world.set("driver", json!({"waiting": {"reason": "ImagePullBackOff"}}));
    assert_eq!(world.reconcile().reason, Some(Reason::PodsBlocked));
    world.wait(30);
    assert_eq!(world.reconcile().reason, Some(Reason::StartDeadlineExceeded));
    assert!(world.status().message.as_ref().unwrap().contains("cannot pull the image") && world.pods.is_empty());
}

#[test]
fn executors_start_beside_the_driver_and_are_told_its_address_once() {
    let mut world = World::new(json!({}));
    assert_eq!((world.reconcile().create_executors.len(), world.pods.len()), (2, 3));
    world.set("executor", json!({"running": {}}));
    assert!(world.reconcile().annotate_executors.is_empty() && world.status().phase == Some(Phase::Pending));
    world.set("driver", json!({"running": {}}));
    assert_eq!(world.reconcile().annotate_executors.len(), 2);
    world.assert_settled();
}

#[test]
fn executors_grow_while_tasks_wait_and_only_idle_ones_are_released() {
    let mut world = World::running(json!({"executors": {"maxInstances": 5}}));
    world.progress = Some(Pulse { tasks_waiting: 100, ..Pulse::default() });
    for executors in [4, 5, 5] {
        world.reconcile();
        world.assert_settled();
        assert_eq!(world.pods.len(), 1 + executors);
        world.set("executor", json!({"running": {}}));
    }
    let names: Vec<String> = world.pods[1..].iter().map(Pod::name_any).collect();
    world.progress = Some(Pulse { idle_executors: names[..2].to_vec(), ..Pulse::default() });
    assert_eq!(world.reconcile().delete_pods, names[..2]);
    world.assert_settled();
    world.progress = Some(Pulse { idle_executors: names, ..Pulse::default() });
    world.reconcile();
    assert_eq!(world.status().executors, Some(2));
}

#[test]
fn ten_thousand_evictions_are_paced_and_leave_the_status_as_it_was() {
    let mut world = World::running(json!({"executors": {"instances": 2}}));
    let evicted = json!({"phase": "Failed", "message": "Usage of EmptyDir volume exceeds the limit."});
    let mut sizes = std::collections::BTreeSet::new();
    for _ in 0..10_000 {
        world.pods[2].status = serde_json::from_value(evicted.clone()).unwrap();
        assert!(world.reconcile().create_executors.is_empty());
        world.wait(5);
        assert_eq!(world.reconcile().create_executors.len(), 1);
        sizes.insert(json!(world.status()).to_string().len());
    }
    assert!(sizes.len() == 1 && world.message().contains("sizeLimit"), "{}", world.message());
}

#[test]
fn a_job_that_holds_capacity_and_cannot_run_gives_way_to_an_older_one() {
    let mut world = World::new(json!({"backoffLimit": 0}));
    world.reconcile();
    world.leave_unscheduled(false, "Unschedulable", "0/2 nodes are available: 2 Insufficient cpu. preemption: no");
    world.wait(10);
    assert!(world.reconcile().needs.any() && world.pods.len() == 3, "the oldest keeps what it has");
    world.older_needs_capacity = true;
    assert_eq!(world.reconcile().reason, Some(Reason::PodsBlocked), "an autoscaler gets time to see its pods");
    world.wait(20);
    assert!(world.reconcile().reason == Some(Reason::WaitingForRoom) && world.pods.is_empty());
    world.wait(59);
    world.assert_settled();
    world.older_needs_capacity = false;
    let decision = world.reconcile();
    assert!(decision.create_driver && decision.needs.any() && world.status().drivers_lost.is_none());
}

#[test]
fn a_job_that_holds_nothing_keeps_its_pods_for_the_autoscaler_to_see() {
    let mut world = World::new(json!({}));
    world.reconcile();
    world.leave_unscheduled(true, "Unschedulable", "2 Insufficient memory.");
    (world.older_needs_capacity, world.now) = (true, world.now + SignedDuration::from_secs(40));
    assert!(world.reconcile().reason == Some(Reason::PodsBlocked) && world.pods.len() == 3);
}

#[test]
fn time_in_a_queue_does_not_count_towards_the_start_deadline() {
    let mut world = World::new(json!({"startDeadlineSeconds": 30}));
    world.reconcile();
    world.leave_unscheduled(true, "SchedulingGated", "");
    world.wait(1000);
    assert_eq!(world.reconcile().reason, Some(Reason::Queued));
    world.set("driver", json!({"waiting": {"reason": "ContainerCreating"}}));
    assert_eq!(world.reconcile().reason, Some(Reason::Queued), "a default queue admits the driver alone");
    world.set("executor", json!({"waiting": {"reason": "ContainerCreating"}}));
    assert_eq!(world.reconcile().reason, Some(Reason::Starting));
    world.wait(30);
    assert_eq!(world.reconcile().reason, Some(Reason::StartDeadlineExceeded));
}

#[test]
fn a_sidecar_that_outlives_the_driver_neither_hides_the_result_nor_holds_its_capacity() {
    let mut world = World::succeeded(json!({}));
    world.pods[0].status.as_mut().unwrap().phase = Some("Running".into());
    assert!(world.status().completion_time.is_some() && world.reconcile().requeue_after.is_some());
    world.wait(SIDECAR_GRACE_SECONDS);
    assert_eq!(world.reconcile().delete_pods.len(), 1);
}

#[test]
fn an_invalid_job_runs_once_it_is_fixed_by_an_edit_that_starts_no_run() {
    let mut world = World::new(json!({"executors": {"maxInstances": 4}}));
    world.job.labels_mut().insert(pod::KUEUE_QUEUE_LABEL.into(), "batch".into());
    assert!(world.reconcile().reason == Some(Reason::InvalidSpec) && world.message().contains("Kueue"));
    world.assert_settled();
    world.job.labels_mut().clear();
    assert!(world.reconcile().create_driver);
}

#[test]
fn an_executor_that_is_cut_off_is_named_with_the_port_and_a_silent_one_is_replaced() {
    let mut world = World::running(json!({}));
    world.set("executor", json!({"running": {"startedAt": "1970-01-01T00:00:00Z"}}));
    world.wait(25);
    let [a, b] = [1, 2].map(|at| world.pods[at].name_any());
    let both = Contact { seconds_listening: 25, registered: vec![a.clone(), b.clone()], ..Contact::default() };
    let only_a = Contact { registered: vec![a.clone()], ..both.clone() };
    for (contact, message) in [
        (Contact::default(), "running".to_owned()),
        (only_a.clone(), format!("pod {b} runs, and has not reached the driver; is UDP port 7337")),
        (
            Contact { cut_off: vec![[a.clone(), b.clone()]], ..both.clone() },
            format!("{a} cannot reach pod {b}; is UDP port 7337"),
        ),
        (both, "running".to_owned()),
        (Contact { silent: vec![b.clone()], ..only_a }, format!("pod {b} fell silent")),
    ] {
        world.progress = Some(Pulse { contact: Some(contact), ..Pulse::default() });
        world.reconcile();
        assert!(world.message().contains(&message), "{}", world.message());
    }
    assert!(world.pods.len() == 3 && world.pods.iter().all(|pod| pod.name_any() != b));
}

#[test]
fn an_executor_that_runs_and_has_not_registered_is_edited_once() {
    let mut world = World::running(json!({}));
    world.set("executor", json!({"running": {"startedAt": world.now.to_string()}}));
    let [a, b] = [1, 2].map(|at| world.pods[at].name_any());
    let contact = Contact { registered: vec![a], ..Contact::default() };
    world.progress = Some(Pulse { contact: Some(contact), ..Pulse::default() });
    assert!(world.reconcile().remind_executors.is_empty());
    world.wait(3);
    assert_eq!(world.reconcile().remind_executors, [b]);
    world.pods[2].annotations_mut().insert(REMINDER_ANNOTATION.into(), "true".into());
    assert!(world.reconcile().remind_executors.is_empty());
}

fn mark(pod: &mut Pod, conditions: Value) {
    pod.status.as_mut().unwrap().conditions = serde_json::from_value(conditions).unwrap();
}

#[test]
fn a_disruption_is_named_and_spends_no_attempt() {
    for kind in ["DisruptionTarget", "TerminationTarget"] {
        let mut world = World::running(json!({"backoffLimit": 0}));
        mark(
            &mut world.pods[0],
            json!([{"type": kind, "status": "True", "reason": "Preempted", "message": "for another"}]),
        );
        world.reconcile();
        world.pods.remove(0);
        assert_eq!(world.reconcile().reason, Some(Reason::Disrupted));
        assert!(world.message().ends_with("Preempted: for another") && world.reconcile().create_driver);
        assert_eq!((world.status().disruptions, world.status().drivers_lost), (Some(1), None));
    }
}

#[test]
fn a_driver_that_is_frozen_or_on_a_dead_node_is_replaced() {
    let mut frozen = World::running(json!({}));
    frozen.silence = Duration::from_secs(25);
    assert!(frozen.reconcile().reason == Some(Reason::Unreachable) && frozen.message().contains("TCP port 7338"));
    frozen.silence = Duration::from_secs(70);
    assert_eq!(frozen.reconcile().reason, Some(Reason::DriverLost));

    let mut on_dead_node = World::running(json!({}));
    let conditions = json!([{"type": "Ready", "status": "False"}, {"type": "ContainersReady", "status": "True"}]);
    mark(&mut on_dead_node.pods[0], conditions);
    on_dead_node.silence = Duration::from_secs(50);
    assert_eq!(on_dead_node.reconcile().reason, Some(Reason::Disrupted));

    let mut never_ends = World::running(json!({}));
    never_ends.pods[0].metadata.deletion_timestamp = Some(Time(never_ends.now));
    never_ends.wait(1);
    assert!(never_ends.reconcile().reason == Some(Reason::DriverLost) && never_ends.reconcile().create_driver);
}

#[test]
fn a_pod_group_never_has_more_pods_than_it_began_with() {
    let mut world = World::new(json!({}));
    world.job.labels_mut().insert(pod::KUEUE_QUEUE_LABEL.into(), "batch".into());
    world.reconcile();
    world.job.spec.executors.get_or_insert_default().instances = Some(5);
    world.pods[1].metadata.deletion_timestamp = Some(Time(world.now));
    assert!(world.reconcile().create_executors.is_empty());
    world.pods.remove(1);
    assert_eq!(world.reconcile().create_executors.len(), 1);
}

#[test]
fn rerun_may_move_from_the_annotation_to_the_spec() {
    let mut world = World::succeeded(json!({}));
    world.job.annotations_mut().insert(pod::RERUN_ANNOTATION.into(), "1".into());
    let by_annotation = spec_hash(&world.job);
    world.job.spec.rerun = Some("1".into());
    assert_eq!(spec_hash(&world.job), by_annotation);
    world.job.annotations_mut().clear();
    assert_eq!(spec_hash(&world.job), by_annotation);
    world.job.spec.rerun = Some("2".into());
    assert_ne!(spec_hash(&world.job), by_annotation);
}

#[test]
fn a_driver_that_leaves_a_cause_and_no_verdict_is_replaced() {
    let mut world = World::running(json!({}));
    world.set("driver", json!({"terminated": {"exitCode": 1, "message": "GetObject: HTTP status 502"}}));
    world.reconcile();
    assert_eq!((world.status().phase, world.status().attempt), (Some(Phase::Pending), Some(1)));
    assert!(world.status().message.as_ref().unwrap().contains("HTTP status 502"));
}
