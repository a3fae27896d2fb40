//! What a job hears, and what its calls do.

use shuffle_core::*;
use shuffle_scheduler::{Action, Config};

use crate::rig::{Rig, SHUFFLE, config, stages_of};

fn shuffle_outcomes(rig: &mut Rig) -> Vec<ShuffleOutcome> {
    let mut outcomes = Vec::new();
    for event in rig.events() {
        if let JobEvent::StageFinished(_, StageOutcome::Shuffle(outcome)) = event.unwrap() {
            outcomes.push(outcome);
        }
    }
    outcomes
}

#[test]
fn a_stage_finishes_once_and_outputs_only_after_the_job_has_finished_submitting() {
    let mut rig = Rig::new();
    let executor = rig.register();
    let map = rig.submit(SHUFFLE, 2, &[]);
    rig.run_all();
    let [outcome] = shuffle_outcomes(&mut rig).try_into().unwrap();
    assert_eq!(outcome.partitions, [BlockSize { bytes: 40_000, rows: 600 }; 4]);

    rig.kill(executor);
    rig.register();
    let output = rig.submit(StageKind::Output, 1, &[map]);
    assert_eq!(stages_of(&rig.run_all()), [map, map, output]);
    assert!(rig.events().is_empty());
    rig.scheduler.finish();
    let [Ok(JobEvent::OutputsFinished(results))] = &rig.events()[..] else { panic!("the outputs did not finish") };
    assert_eq!(results[&output].len(), 1);
    assert!(rig.events().is_empty());
}

#[test]
fn idle_slots_are_reported_after_a_while_and_once_for_each_submission() {
    let mut rig = Rig::with(Config { expected_executors: 2, ..config() });
    rig.register_with(2);
    rig.submit(SHUFFLE, 1, &[]);
    rig.wait(5.0);
    assert!(rig.events().is_empty(), "the first tasks still wait for the other executor");
    rig.register();
    for _ in 0..2 {
        rig.wait(0.1);
        assert!(rig.events().is_empty());
        rig.wait(0.1);
        assert!(matches!(rig.events()[..], [Ok(JobEvent::SlotsIdle)]));
        rig.wait(5.0);
        assert!(rig.events().is_empty());
        rig.submit(SHUFFLE, 1, &[]);
    }
    rig.wait(5.0);
    assert!(rig.events().is_empty(), "every slot is taken");
}

#[test]
fn a_stage_that_is_released_unfinished_is_cancelled_and_does_not_look_unfinished() {
    let mut rig = Rig::new();
    rig.register();
    let stage = rig.submit(SHUFFLE, 3, &[]);
    rig.run_next(0);
    let running = rig.only_launch();
    rig.scheduler.release(stage);
    let [Action::Cancel(_, cancelled), Action::Free(freed)] = &rig.actions()[..] else { panic!("it ran on") };
    assert_eq!((*cancelled, freed.stage), (running.task.attempt, stage));
    assert!(rig.launches().is_empty() && rig.events().is_empty());
    let progress = &rig.scheduler.progress().stages[0];
    assert_eq!([progress.tasks, progress.tasks_done, progress.task_attempts], [1, 1, 2]);
}

#[test]
fn a_released_stage_still_runs_for_a_consumer_that_was_submitted() {
    let mut rig = Rig::new();
    rig.register();
    let map = rig.submit(SHUFFLE, 1, &[]);
    let output = rig.submit(StageKind::Output, 1, &[map]);
    rig.scheduler.release(map);
    assert_eq!(stages_of(&rig.run_all()), [map, output]);
}

#[test]
fn a_checkpoint_is_used_only_if_its_input_has_the_same_rows() {
    let mut first = Rig::new();
    first.durable = true;
    first.register();
    let input = first.submit(SHUFFLE, 1, &[]);
    first.submit(SHUFFLE, 2, &[input]);
    first.run_all();
    let ShuffleOutcome { maps, input_digests, .. } = shuffle_outcomes(&mut first).remove(1);
    let checkpoint = Checkpoint { maps, input_digests };

    for (digest, is_same) in [(0, true), (1, false)] {
        let mut next = Rig::with(Config { first_attempt: 1 << 32, ..config() });
        next.register();
        let input = next.submit(SHUFFLE, 1, &[]);
        let spec = StageSpec { checkpoint: Some(checkpoint.clone()), ..next.spec(SHUFFLE, 2, &[input]) };
        let stage = next.submit_spec(spec);
        next.run_next(digest);
        assert_eq!(next.run_all().len(), if is_same { 0 } else { 2 });
        assert_eq!(shuffle_outcomes(&mut next)[1].restored, is_same);

        next.scheduler.release(stage);
        let [Action::Free(freed)] = &next.actions()[..] else { panic!("it was not freed") };
        assert_eq!(freed.checkpoint_files, [checkpoint.maps[0].files(), checkpoint.maps[1].files()].concat());
        assert_eq!(freed.attempts.start, AttemptId(1 << 32), "the earlier driver's other files stay");
    }
}

#[test]
fn a_job_with_no_executor_fails_in_the_end_and_takes_no_more_stages() {
    let mut rig = Rig::new();
    rig.submit(StageKind::Output, 1, &[]);
    rig.wait(599.0);
    assert_eq!(rig.error(), None);
    rig.wait(2.0);
    assert!(rig.error().unwrap().to_string().contains("no executor"));
    rig.register();
    rig.scheduler.restart();
    rig.submit(StageKind::Output, 1, &[]);
    assert!(rig.launches().is_empty());
}

#[test]
fn a_stage_that_reads_no_shuffle_fails_the_job_and_not_the_driver() {
    let mut rig = Rig::new();
    let result = rig.submit(StageKind::Result, 1, &[]);
    rig.submit(StageKind::Output, 1, &[result]);
    assert!(rig.error().unwrap().to_string().contains("stage 1 reads a stage that is no earlier shuffle"));
}
