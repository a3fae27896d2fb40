//! Executors that leave politely.

use shuffle_core::*;
use shuffle_scheduler::Action;

use crate::rig::{Rig, SHUFFLE, stages_of};

const GRACE: std::time::Duration = std::time::Duration::from_secs(30);

#[test]
fn migrations_spread_over_the_peers_and_take_only_what_is_needed() {
    let mut rig = Rig::new();
    let leaving = [rig.register(), rig.register()];
    let unneeded = rig.submit(SHUFFLE, 2, &[]);
    let needed = rig.submit(SHUFFLE, 2, &[]);
    rig.run_all();
    let staying = [rig.register(), rig.register()];
    rig.scheduler.release(unneeded);
    for executor in leaving {
        rig.scheduler.decommission(rig.now, executor, GRACE);
    }
    let mut targets = Vec::new();
    for action in rig.actions() {
        if let Action::Migrate { target, source, files, .. } = action {
            assert!(files.len() == 2 && files.iter().all(|file| file.shuffle() == needed));
            rig.scheduler.migrated(target, source, &[]);
            targets.push(target);
        }
    }
    assert_eq!(targets, staying);
    assert!(matches!(rig.actions()[..], [Action::Remove { failure: None, .. }, Action::Remove { failure: None, .. }]));

    rig.submit(StageKind::Output, 1, &[needed]);
    let blocks = rig.only_launch().task.inputs.remove(0);
    assert!(matches!(blocks[1].location, BlockLocation::Executor { id, .. } if id == staying[1]));
    assert_eq!(rig.scheduler.progress().executors_lost, 0);
}

#[test]
fn a_migration_that_fails_or_hangs_costs_the_outputs() {
    for hangs in [false, true] {
        let mut rig = Rig::new();
        let source = rig.register();
        let map = rig.submit(SHUFFLE, 1, &[]);
        rig.run_all();
        let target = rig.register();
        rig.scheduler.decommission(rig.now, source, GRACE);
        let [Action::Migrate { files, .. }] = &rig.actions()[..] else { panic!("no migration") };
        if hangs {
            rig.wait(121.0);
        }
        // After the timeout, even a success comes too late.
        rig.scheduler.migrated(target, source, if hangs { &[] } else { files });
        assert!(matches!(rig.actions()[..], [Action::Remove { .. }]));
        let output = rig.submit(StageKind::Output, 1, &[map]);
        assert_eq!(stages_of(&rig.run_all()), [map, output]);
        assert_eq!(rig.scheduler.progress().executors_lost, 1);
    }
}

#[test]
fn files_are_not_deleted_under_a_migration() {
    let mut rig = Rig::new();
    let source = rig.register();
    let map = rig.submit(SHUFFLE, 1, &[]);
    rig.run_all();
    let target = rig.register();
    rig.scheduler.decommission(rig.now, source, GRACE);
    rig.actions();
    rig.scheduler.release(map);
    assert_eq!(rig.freed(), []);
    rig.scheduler.migrated(target, source, &[]);
    assert_eq!(rig.freed(), [map]);
}

#[test]
fn a_leaving_executors_tasks_get_ten_seconds() {
    let mut rig = Rig::new();
    let leaving = rig.register();
    rig.submit(StageKind::Output, 1, &[]);
    rig.only_launch();
    let staying = rig.register();
    rig.scheduler.decommission(rig.now, leaving, GRACE);
    rig.wait(9.9);
    assert!(rig.actions().is_empty());
    rig.wait(0.2);
    assert_eq!(rig.only_launch().executor, staying);
    assert!(matches!(rig.actions()[..], [Action::Cancel(..), Action::Remove { .. }]));
}

#[test]
fn what_arrived_before_an_executor_was_killed_is_kept() {
    let mut rig = Rig::new();
    let source = rig.register();
    let map = rig.submit(SHUFFLE, 4, &[]);
    rig.run_all();
    let target = rig.register();
    rig.scheduler.decommission(rig.now, source, GRACE);
    let [Action::Migrate { files, .. }] = &rig.actions()[..] else { panic!("no migration") };
    rig.scheduler.lost(rig.now, source, "it was killed");
    rig.scheduler.migrated(target, source, &files[files.len() - 1..]);
    rig.actions();
    let output = rig.submit(StageKind::Output, 1, &[map]);
    assert_eq!(stages_of(&rig.run_all()), [map, output], "one map task of four runs again");
    assert_eq!(rig.scheduler.progress().executors_lost, 1);
}
