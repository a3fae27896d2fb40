//! Map outputs that cannot be read.

use shuffle_core::*;
use shuffle_scheduler::{Action, Holder};

use crate::rig::{Launch, Rig, SHUFFLE, stages_of};

/// Two executors with three map outputs each, those of the even tasks on the first. Two of four reducers run.
fn reducing(durable: bool) -> (Rig, [Launch; 2]) {
    let mut rig = Rig::new();
    rig.durable = durable;
    rig.register();
    rig.register();
    let map = rig.submit(SHUFFLE, 6, &[]);
    rig.run_all();
    rig.submit(StageKind::Output, 4, &[map]);
    let reducers = rig.launched();
    (rig, reducers)
}

fn verification(rig: &mut Rig) -> (Holder, Vec<ExpectedFile>) {
    let Ok([Action::Verify(holder, files)]) = <[Action; 1]>::try_from(rig.actions()) else { panic!("no verification") };
    (holder, files)
}

fn rerun_maps(launches: &[Launch]) -> Vec<u32> {
    launches.iter().filter(|launch| launch.task.stage == StageId(0)).map(|launch| launch.task.partition).collect()
}

#[test]
fn one_damaged_output_costs_one_map_task_and_reducers_wait_for_the_holders_answer() {
    let (mut rig, [first, second]) = reducing(false);
    rig.fail_fetch(&first, 0, false);
    rig.fail_fetch(&second, 0, false);
    let (holder, files) = verification(&mut rig);
    assert_eq!((holder, files.len()), (Holder::Executor(ExecutorId(0)), 2));
    assert_eq!(files[0].min_length, 80_000);
    let rerun = rig.run_next(0);
    assert_eq!((rerun.task.partition, rerun.executor), (0, ExecutorId(1)));
    assert!(rig.launches().is_empty());
    rig.scheduler.verified(rig.now, holder, &[]);
    assert_eq!(stages_of(&rig.run_all()), [StageId(1); 4]);
}

#[test]
fn all_that_a_holder_has_lost_is_found_at_the_first_failure_and_counts_against_it() {
    let (mut rig, [first, second]) = reducing(false);
    rig.fail_fetch(&first, 0, false);
    let (holder, files) = verification(&mut rig);
    rig.scheduler.verified(rig.now, holder, &files);
    rig.fail_fetch(&second, 2, false);
    let launches = rig.run_all();
    assert_eq!((rerun_maps(&launches), launches.len()), (vec![0, 2, 4], 3 + 4));
    assert!(launches.iter().all(|launch| launch.executor == ExecutorId(1)));
    assert_eq!(rig.replaced(), [ExecutorId(0)]);
}

#[test]
fn outputs_on_s3_are_verified_together() {
    let (mut rig, [first, second]) = reducing(true);
    rig.succeed(&second);
    rig.fail_fetch(&first, 1, false);
    let (holder, files) = verification(&mut rig);
    assert_eq!((holder, files.len()), (Holder::ObjectStore, 5));
    rig.scheduler.verified(rig.now, holder, &files[4..]);
    assert_eq!(rerun_maps(&rig.run_all()), [1, 5]);
}

#[test]
fn a_holder_that_never_answers_loses_its_outputs() {
    let (mut rig, [first, second]) = reducing(false);
    rig.succeed(&second);
    rig.fail_fetch(&first, 0, false);
    assert_eq!(rerun_maps(&rig.run_all()), [0]);
    rig.wait(61.0);
    assert_eq!(rerun_maps(&rig.run_all()), [2, 4]);
}

#[test]
fn an_unreachable_holder_loses_all_its_outputs_at_once() {
    let (mut rig, [first, second]) = reducing(false);
    rig.succeed(&first);
    rig.fail_fetch(&second, 0, true);
    assert!(rig.actions().is_empty());
    let launches = rig.run_all();
    assert_eq!(rerun_maps(&launches), [0, 2, 4]);
    assert!(launches[..3].iter().all(|launch| launch.executor == ExecutorId(1)));
}

#[test]
fn a_reader_that_reaches_no_peer_is_replaced() {
    let mut rig = Rig::new();
    for _ in 0..3 {
        rig.register();
    }
    let map = rig.submit(SHUFFLE, 3, &[]);
    rig.run_all();
    let cut_off = rig.register_with(4);
    rig.submit(StageKind::Output, 3, &[map]);
    for (block, reducer) in rig.launched::<3>().iter().enumerate() {
        assert_eq!(reducer.executor, cut_off);
        rig.fail_fetch(reducer, block, true);
    }
    rig.run_all();
    assert_eq!(rig.replaced(), [cut_off]);
}

#[test]
fn an_output_that_never_can_be_read_fails_the_job() {
    let mut rig = Rig::new();
    rig.register();
    let map = rig.submit(SHUFFLE, 1, &[]);
    rig.submit(StageKind::Output, 1, &[map]);
    for _ in 0..4 {
        assert_eq!(rig.run_next(0).task.stage, map);
        rig.wait(1.0);
        let reducer = rig.only_launch();
        rig.fail_fetch(&reducer, 0, false);
        rig.wait(1.0);
    }
    assert!(rig.error().unwrap().to_string().contains("never could be read, last from executor-0: cut off"));
}
