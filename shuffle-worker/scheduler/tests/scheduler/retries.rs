//! Tasks that fail, and executors that keep failing.

use shuffle_core::*;
use shuffle_scheduler::Action;

use crate::rig::{Launch, Rig, SHUFFLE, stages_of};

/// Waits until a task is launched.
#[track_caller]
fn next_launch(rig: &mut Rig) -> Launch {
    for _ in 0..100 {
        if let Some(launch) = rig.launches().pop() {
            return launch;
        }
        rig.wait(0.1);
    }
    panic!("nothing was launched");
}

#[test]
fn a_failed_task_pauses_longer_each_time_and_the_fourth_failure_names_it() {
    let mut rig = Rig::new();
    for _ in 0..4 {
        rig.register();
    }
    rig.submit(StageKind::Output, 1, &[]);
    let mut executors = Vec::new();
    for pause in [0.5, 1.0, 2.0, 0.0] {
        let launch = rig.only_launch();
        executors.push(launch.executor.0);
        rig.fail(&launch);
        rig.wait(pause * 0.9);
        assert!(rig.launches().is_empty());
        rig.wait(pause * 0.2);
    }
    assert_eq!(executors, [0, 1, 2, 3]);
    let error = rig.error().unwrap().to_string();
    assert_eq!(error, "task 0 of stage 0 (test) failed 4 times, last on executor-3: the disk is broken");
}

#[test]
fn a_task_that_kills_its_executors_is_tried_again_at_once_and_fails_the_job_with_the_cause() {
    let mut rig = Rig::new();
    rig.submit(StageKind::Output, 1, &[]);
    for _ in 0..4 {
        let executor = rig.register();
        rig.only_launch();
        rig.kill(executor);
    }
    let error = rig.error().unwrap().to_string();
    assert!(error.contains("failed 4 times, last on executor-3: its executor was lost: OOMKilled"), "{error}");
}

#[test]
fn a_permanent_failure_is_not_tried_again() {
    let mut rig = Rig::new();
    rig.register();
    rig.submit(StageKind::Output, 1, &[]);
    let launch = rig.only_launch();
    rig.scheduler.failed(rig.now, launch.task.attempt, TaskFailure::Permanent("division by zero".into()));
    assert_eq!(rig.error().unwrap().to_string(), "task 0 of stage 0 (test) failed on executor-0: division by zero");
}

#[test]
fn early_retries_wait_a_little_for_a_good_executor_and_the_last_try_as_long_as_it_takes() {
    let mut rig = Rig::new();
    let good = rig.register();
    rig.register();
    rig.submit(StageKind::Output, 2, &[]);
    let [long, mut failing] = rig.launched();
    for _ in 0..2 {
        rig.fail(&failing);
        rig.wait(3.0);
        assert!(rig.launches().is_empty());
        rig.wait(1.0);
        failing = rig.only_launch();
    }
    rig.fail(&failing);
    assert_eq!(rig.replaced(), [failing.executor]);
    // Its successor is on the same bad node.
    rig.register();
    rig.wait(500.0);
    assert!(rig.launches().is_empty());
    rig.succeed(&long);
    assert_eq!(rig.only_launch().executor, good);
}

#[test]
fn a_sole_executor_that_fails_a_task_three_times_is_replaced_and_its_outputs_recomputed() {
    let mut rig = Rig::new();
    let bad = rig.register();
    let map = rig.submit(SHUFFLE, 1, &[]);
    let output = rig.submit(StageKind::Output, 1, &[map]);
    rig.run_next(0);
    for _ in 0..3 {
        let launch = next_launch(&mut rig);
        rig.fail(&launch);
    }
    let [Action::Remove { executor, failure }] = &rig.actions()[..] else { panic!("it was not replaced") };
    assert_eq!((*executor, failure.as_deref()), (bad, Some("the disk is broken")));
    rig.wait(30.0);
    rig.register();
    assert_eq!(stages_of(&rig.run_all()), [map, output]);
    assert_eq!(rig.scheduler.progress().executors_lost, 1);
}

#[test]
fn a_success_gives_a_task_all_its_tries_back() {
    let mut rig = Rig::new();
    let map = rig.submit(SHUFFLE, 1, &[]);
    rig.submit(StageKind::Output, 1, &[map]);
    for _ in 0..2 {
        for _ in 0..3 {
            let executor = rig.register();
            assert_eq!(rig.only_launch().task.stage, map);
            rig.kill(executor);
        }
        let holder = rig.register();
        rig.run_next(0);
        rig.kill(holder);
    }
    assert_eq!(rig.error(), None);
}

#[test]
fn failing_executors_are_replaced_one_at_a_time_and_only_while_another_works() {
    let mut rig = Rig::new();
    let good = rig.register();
    let bad = [rig.register_with(3), rig.register_with(3)];
    rig.submit(StageKind::Output, 7, &[]);
    let (on_good, on_bad): (Vec<_>, Vec<_>) = rig.launches().into_iter().partition(|launch| launch.executor == good);
    for launch in &on_bad {
        rig.fail(launch);
    }
    rig.wait(0.1);
    assert_eq!(rig.replaced(), [], "the fault may be everyone's");

    rig.succeed(&on_good[0]);
    let mut replaced = rig.replaced();
    assert_eq!(replaced.len(), 1);
    rig.wait(0.1);
    assert_eq!(rig.replaced(), []);
    rig.register();
    replaced.extend(rig.replaced());
    replaced.sort();
    assert_eq!(replaced, bad);
}

#[test]
fn an_outage_that_all_executors_share_replaces_none() {
    let mut rig = Rig::new();
    for _ in 0..5 {
        rig.register_with(4);
    }
    rig.submit(SHUFFLE, 20, &[]);
    rig.run_all();
    rig.wait(1.0);
    rig.submit(SHUFFLE, 100, &[]);
    // An executor that has just come has had no failure, but shows nothing either.
    for _ in 0..2 {
        for launch in rig.launches() {
            rig.fail(&launch);
        }
        rig.register();
        rig.wait(0.6);
    }
    assert_eq!(rig.replaced(), []);
    rig.run_all();
    rig.wait(10.0);
    rig.run_all();
    assert_eq!(rig.scheduler.progress().stages[1].tasks_done, 100);
}

#[test]
fn failures_between_successes_replace_nobody() {
    let mut rig = Rig::new();
    rig.register();
    rig.register();
    rig.submit(StageKind::Output, 40, &[]);
    for round in 0..20 {
        for launch in rig.launches() {
            if launch.executor.0 == 0 && round % 2 == 0 {
                rig.fail(&launch);
            } else {
                rig.succeed(&launch);
            }
        }
        rig.wait(1.0);
    }
    assert_eq!((rig.replaced(), rig.error()), (vec![], None));
}
