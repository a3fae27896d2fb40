//! Which task gets a slot, and how many executors the job could use.

use shuffle_core::*;
use shuffle_scheduler::Config;

use crate::rig::{Rig, SHUFFLE, config, stages_of};

#[test]
fn a_lower_stage_gets_slots_first_and_each_task_its_own_splits() {
    let mut rig = Rig::new();
    for id in [7, 3] {
        rig.submit_spec(StageSpec { id: StageId(id), ..rig.spec(SHUFFLE, 2, &[]) });
    }
    rig.register_with(3);
    let launches = rig.launches();
    assert_eq!(stages_of(&launches), [3, 3, 7].map(StageId));
    assert_eq!(launches[1].task.task_plan, "splits of 1");
}

#[test]
fn a_task_that_only_stores_its_files_frees_its_slot_once_and_is_not_done_yet() {
    let mut rig = Rig::new();
    rig.register();
    rig.submit(StageKind::Output, 3, &[]);
    let first = rig.only_launch();
    rig.scheduler.storing(rig.now, first.task.attempt);
    let second = rig.only_launch();
    assert_eq!(rig.scheduler.progress().stages[0].tasks_done, 0);

    rig.scheduler.storing(rig.now, first.task.attempt);
    rig.fail(&first);
    rig.wait(1.0);
    assert!(rig.launches().is_empty(), "the slot is the second task's now");
    rig.succeed(&second);
    assert_eq!(rig.only_launch().task.partition, first.task.partition);
}

#[test]
fn a_task_goes_to_the_executor_that_has_its_input() {
    let mut rig = Rig::new();
    let executors = [rig.register(), rig.register()];
    let map = rig.submit(SHUFFLE, 2, &[]);
    rig.run_all();
    let mut crosswise = rig.spec(StageKind::Output, 2, &[map]);
    crosswise.inputs[0].reads = [1..2, 0..1].map(|maps| vec![Slice { partitions: 0..1, maps }]).to_vec();
    rig.submit_spec(crosswise);
    let placed = rig.launched().map(|launch| (launch.executor, launch.task.partition));
    assert_eq!(placed, [(executors[0], 1), (executors[1], 0)]);
}

#[test]
fn long_block_lists_wait_until_earlier_ones_have_arrived() {
    let mut rig = Rig::new();
    rig.durable = true;
    let frozen = rig.register_with(400);
    let map = rig.submit(StageKind::Shuffle { partitions: 400, writer: WriterKind::Sort }, 1000, &[]);
    assert!(rig.run_all().iter().all(|launch| !launch.task.acknowledge));
    rig.submit(StageKind::Output, 400, &[map]);
    let launches = rig.launches();
    assert!(launches.len() == 250 && launches.iter().all(|launch| launch.task.acknowledge));
    assert!(rig.launches().is_empty());

    for _ in 0..2 {
        rig.scheduler.launch_received(launches[0].task.attempt);
    }
    assert_eq!(rig.launches().len(), 1);
    rig.register_with(400);
    rig.kill(frozen);
    assert_eq!(rig.launches().len(), 250, "a lost executor's lists take no room");
}

#[test]
fn a_straggler_gets_one_copy_elsewhere_and_a_copy_that_fails_is_not_repeated() {
    let mut rig = Rig::with(Config { speculation: true, ..config() });
    rig.register();
    rig.register();
    rig.submit(StageKind::Output, 2, &[]);
    let [quick, slow] = rig.launched();
    rig.succeed(&quick);
    rig.wait(2.0);
    let copy = rig.only_launch();
    assert_eq!((copy.executor, copy.task.partition), (quick.executor, slow.task.partition));
    rig.fail(&copy);
    rig.wait(60.0);
    assert!(rig.launches().is_empty());
}

#[test]
fn a_lasting_backlog_asks_for_executors_and_one_is_idle_only_once_its_outputs_are_read() {
    let mut rig = Rig::new();
    rig.register();
    let map = rig.submit(SHUFFLE, 3, &[]);
    let first = rig.only_launch();
    assert_eq!(rig.scheduler.demand().tasks_waiting, 0);
    rig.wait(1.0);
    assert_eq!(rig.scheduler.demand().tasks_waiting, 2);
    rig.succeed(&first);
    rig.run_all();
    rig.register();
    assert!(rig.scheduler.demand().idle_executors.is_empty());
    rig.wait(60.0);
    assert_eq!(rig.scheduler.demand().idle_executors, ["executor-1"]);
    rig.submit(StageKind::Output, 1, &[map]);
    rig.scheduler.release(map);
    rig.run_all();
    rig.wait(60.0);
    assert_eq!(rig.scheduler.demand().idle_executors, ["executor-0", "executor-1"]);
}
