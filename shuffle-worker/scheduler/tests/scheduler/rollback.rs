//! Map tasks that give other rows when they run again.

use shuffle_core::*;

use crate::rig::{Rig, SHUFFLE, stages_of};

#[test]
fn finished_work_is_discarded_only_if_the_rows_differ() {
    for (digest, output_tasks) in [(1, 1), (2, 2)] {
        let mut rig = Rig::new();
        let executor = rig.register();
        let map = rig.submit(SHUFFLE, 1, &[]);
        let sample = rig.submit(StageKind::Sample, 1, &[map]);
        let output = rig.submit(StageKind::Output, 2, &[map]);
        assert_eq!([1, 0, 0].map(|digest| rig.run_next(digest).task.stage), [map, sample, output]);
        rig.kill(executor);
        rig.register();
        rig.run_next(digest);
        assert_eq!(stages_of(&rig.run_all()), vec![output; output_tasks]);
        assert_eq!(rig.error(), None);
    }
}

#[test]
fn the_job_starts_over_if_rows_change_under_a_finished_result() {
    let mut rig = Rig::new();
    let executor = rig.register();
    let random = rig.submit(SHUFFLE, 1, &[]);
    rig.submit(StageKind::Result, 1, &[random]);
    rig.run_all();

    rig.kill(executor);
    rig.register();
    assert!(rig.launches().is_empty(), "nothing needs the lost output yet");
    rig.submit(StageKind::Output, 1, &[random]);
    rig.actions();
    rig.run_next(2);
    assert_eq!(rig.error(), Some(RunError::Invalidated(random)));
    assert_eq!(rig.freed(), [random]);

    rig.submit(SHUFFLE, 1, &[]);
    assert!(rig.launches().is_empty(), "the job has not yet heard of it");
    rig.scheduler.restart();
    let fresh = rig.submit(StageKind::Output, 1, &[]);
    rig.scheduler.finish();
    assert_eq!(stages_of(&rig.run_all()), [fresh]);
    let [Ok(JobEvent::OutputsFinished(results))] = &rig.events()[..] else { panic!("the outputs did not finish") };
    assert!(results.keys().eq([&fresh]));
    assert!(rig.scheduler.progress().stages.iter().all(|stage| stage.tasks_done == stage.tasks));
}

#[test]
fn only_rollbacks_that_discard_work_count_and_the_eighth_fails_the_job() {
    let mut rig = Rig::new();
    let map = rig.submit(SHUFFLE, 2, &[]);
    rig.submit(StageKind::Output, 2, &[map]);
    for round in 0..=8 {
        assert_eq!(rig.error(), None, "after {round} rounds");
        let executor = rig.register();
        // The second map task's change finds nothing left to discard.
        rig.run_next(round);
        if round < 8 {
            rig.run_next(round);
            rig.run_next(0);
            rig.kill(executor);
        }
    }
    let error = rig.error().unwrap().to_string();
    assert!(
        error.starts_with("stage 0 (test)") && error.contains("8 times") && error.contains("storage.s3"),
        "{error}"
    );
}
