//! Shuffles that nothing can need again, and statuses that are kept only for lineage.

use std::sync::Arc;

use shuffle_core::*;
use shuffle_scheduler::{Action, Config};

use crate::rig::{Launch, Rig, SHUFFLE, config, stages_of};

/// Two shuffles in a row, of one task on each of two executors, and a running output task.
struct Chain {
    rig: Rig,
    first: StageId,
    second: StageId,
    output: Launch,
}

fn chain(mut rig: Rig) -> Chain {
    rig.register();
    rig.register();
    let first = rig.submit(SHUFFLE, 2, &[]);
    let second = rig.submit(SHUFFLE, 2, &[first]);
    rig.scheduler.release(first);
    rig.run_all();
    rig.submit(StageKind::Output, 1, &[second]);
    rig.scheduler.release(second);
    let output = rig.only_launch();
    Chain { rig, first, second, output }
}

fn archiving() -> Rig {
    Rig::with(Config { min_archived_bytes: 1, ..config() })
}

#[track_caller]
fn archive(rig: &mut Rig, expected: StageId) -> Vec<Arc<MapStatus>> {
    let Ok([Action::Archive(stage, statuses)]) = <[Action; 1]>::try_from(rig.actions()) else { panic!("no archive") };
    assert_eq!(stage, expected);
    statuses
}

#[test]
fn a_shuffle_stays_until_it_is_released() {
    let mut rig = Rig::new();
    rig.register();
    let map = rig.submit(SHUFFLE, 2, &[]);
    let result = rig.submit(StageKind::Result, 1, &[map]);
    rig.run_all();
    assert_eq!(rig.freed(), [result], "only its plan");
    rig.scheduler.release(map);
    let [Action::Free(freed)] = &rig.actions()[..] else { panic!("it was not freed") };
    assert!(freed.is_shuffle && freed.stage == map && freed.attempts == (AttemptId(0)..AttemptId(3)));
    assert_eq!(rig.freed(), []);
    assert_eq!(rig.scheduler.progress().stages[0].tasks_done, 2);
}

#[test]
fn a_shuffle_that_the_job_keeps_for_the_next_driver_outlives_the_outputs() {
    let mut rig = Rig::new();
    rig.register();
    let map = rig.submit(SHUFFLE, 1, &[]);
    let output = rig.submit(StageKind::Output, 1, &[map]);
    rig.scheduler.finish();
    rig.run_all();
    assert_eq!(rig.freed(), [output]);
}

#[test]
fn an_input_stays_while_its_consumers_outputs_could_be_lost() {
    let Chain { mut rig, first, second, output } = chain(Rig::new());
    assert_eq!(rig.freed(), []);
    rig.kill(output.executor);
    assert_eq!(stages_of(&rig.run_all()), [first, second, output.task.stage]);
    assert_eq!(rig.freed(), [first, second, output.task.stage]);
}

#[test]
fn with_s3_an_input_goes_when_its_consumer_is_complete_and_can_still_be_recomputed() {
    let mut rig = Rig::new();
    rig.durable = true;
    let Chain { mut rig, first, second, output } = chain(rig);
    assert_eq!(rig.freed(), [first]);
    rig.fail_fetch(&output, 0, false);
    rig.scheduler.verified(rig.now, shuffle_scheduler::Holder::ObjectStore, &[]);
    assert_eq!(stages_of(&rig.run_all()), [first, first, second, output.task.stage]);
    assert_eq!(rig.freed(), [first, second, output.task.stage]);
}

#[test]
fn nothing_is_freed_after_a_failure_as_the_next_driver_may_use_it() {
    let Chain { mut rig, .. } = chain(Rig::new());
    rig.scheduler.fail("interrupted".into());
    assert_eq!(rig.freed(), []);
}

#[test]
fn archived_statuses_leave_memory_and_come_back_for_a_recomputation() {
    let Chain { mut rig, first, second, output } = chain(archiving());
    rig.events();
    let statuses = archive(&mut rig, first);
    rig.scheduler.archived(first, true);
    assert!(statuses.iter().all(|status| Arc::strong_count(status) == 1));

    rig.kill(output.executor);
    assert_eq!(stages_of(&rig.run_all()), [first]);
    // The other shuffle makes room first.
    let second_statuses = archive(&mut rig, second);
    rig.scheduler.archived(second, true);
    assert!(matches!(rig.actions()[..], [Action::Restore(stage)] if stage == first));
    rig.scheduler.restored(first, statuses);
    let [rerun] = rig.run_all().try_into().unwrap();
    assert_eq!((rerun.task.stage, rerun.task.inputs[0].len()), (second, 2));

    archive(&mut rig, first);
    rig.scheduler.archived(first, true);
    assert!(matches!(rig.actions()[..], [Action::Restore(stage)] if stage == second));
    rig.scheduler.restored(second, second_statuses);
    assert_eq!(stages_of(&rig.run_all()), [output.task.stage]);
}

#[test]
fn statuses_that_cannot_be_restored_are_recomputed() {
    let Chain { mut rig, first, second, output } = chain(archiving());
    archive(&mut rig, first);
    rig.scheduler.archived(first, true);
    rig.kill(output.executor);
    rig.run_all();
    rig.scheduler.archived(second, false);
    rig.actions();
    rig.scheduler.restored(first, Vec::new());
    assert_eq!(stages_of(&rig.run_all()), [first, second, output.task.stage]);
}

#[test]
fn statuses_that_cannot_be_archived_stay_in_memory() {
    let Chain { mut rig, first, second, output } = chain(archiving());
    archive(&mut rig, first);
    rig.scheduler.archived(first, false);
    assert!(rig.actions().is_empty());
    rig.kill(output.executor);
    assert_eq!(stages_of(&rig.run_all()), [first, second, output.task.stage]);
}
