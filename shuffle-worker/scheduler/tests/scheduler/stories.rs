use std::time::Duration;

use shuffle_core::*;
use shuffle_scheduler::{Action, Assignment, Product, Scheduler};

use crate::{scheduler, stage};

const NOW: Duration = Duration::ZERO;

fn register(scheduler: &mut Scheduler) -> ExecutorId {
    scheduler.register(NOW, ([127, 0, 0, 1], 1).into(), 1)
}

fn only_launch(scheduler: &mut Scheduler) -> Assignment {
    let launches = scheduler.poll(NOW).into_iter().filter_map(|action| match action {
        Action::Launch(_, task) => Some(task),
        _ => None,
    });
    let [task] = launches.collect::<Vec<_>>().try_into().unwrap();
    task
}

fn succeed(scheduler: &mut Scheduler, task: &Assignment, digest: u64) {
    let product = match scheduler.spec(task.stage).kind {
        StageKind::Shuffle { partitions, .. } => {
            let sizes = vec![BlockSize { bytes: 20_000, rows: 300 }; partitions as usize];
            Product::Map(MapStatus::new(task.stage, task.attempt, MapOutputLayout::Indexed, &sizes, digest, 1))
        }
        _ => Product::Result(TaskResult { attempt: task.attempt, summary: bytes::Bytes::new(), attachment: None }),
    };
    scheduler.succeeded(NOW, task.attempt, product, Counters::default());
}

fn run_next(scheduler: &mut Scheduler, digest: u64) -> Assignment {
    let task = only_launch(scheduler);
    succeed(scheduler, &task, digest);
    task
}

fn error(actions: Vec<Action>) -> RunError {
    let errors = actions.into_iter().filter_map(|action| match action {
        Action::Answer(_, answer) => answer.err(),
        _ => None,
    });
    errors.last().unwrap()
}

#[test]
fn a_task_that_kills_its_executors_fails_the_job_with_the_cause() {
    let mut scheduler = scheduler(false);
    let only = scheduler.submit(stage(1, None, &[], false)).unwrap();
    scheduler.wait(&[only]).unwrap();
    for _ in 0..4 {
        let executor = register(&mut scheduler);
        only_launch(&mut scheduler);
        scheduler.lost(executor, "OOMKilled");
    }
    assert!(error(scheduler.poll(NOW)).to_string().contains("failed 4 times: its executor was lost: OOMKilled"));
}

#[test]
fn a_task_that_only_stores_its_files_frees_its_slot_once_and_is_not_done_yet() {
    let mut scheduler = scheduler(false);
    register(&mut scheduler);
    let only = scheduler.submit(stage(3, None, &[], false)).unwrap();
    scheduler.wait(&[only]).unwrap();
    let first = only_launch(&mut scheduler);
    scheduler.storing(NOW, first.attempt);
    let second = only_launch(&mut scheduler);
    assert_eq!(scheduler.progress().stages[0].tasks_done, 0);

    scheduler.storing(NOW, first.attempt);
    scheduler.failed(first.attempt, TaskFailure::Transient("the disk is full".into()));
    assert!(scheduler.poll(NOW).is_empty(), "the slot is the second task's now");
    succeed(&mut scheduler, &second, 0);
    assert_eq!(only_launch(&mut scheduler).partition, first.partition);
}

#[test]
fn an_output_that_never_can_be_read_fails_the_job() {
    let mut scheduler = scheduler(false);
    register(&mut scheduler);
    let map = scheduler.submit(stage(1, Some(1), &[], false)).unwrap();
    let reduce = scheduler.submit(stage(1, None, &[(map, 1)], false)).unwrap();
    scheduler.wait(&[reduce]).unwrap();
    for _ in 0..4 {
        assert_eq!(run_next(&mut scheduler, 0).stage, map);
        let reducer = only_launch(&mut scheduler);
        scheduler.failed(
            reducer.attempt,
            TaskFailure::Fetch { block: Box::new(reducer.inputs[0][0]), cause: "cut off".into() },
        );
    }
    assert!(error(scheduler.poll(NOW)).to_string().contains("never could be read: cut off"));
}

#[test]
fn a_job_with_no_executor_fails_in_the_end() {
    let mut scheduler = scheduler(false);
    let only = scheduler.submit(stage(1, None, &[], false)).unwrap();
    scheduler.wait(&[only]).unwrap();
    assert!(scheduler.poll(NOW).is_empty());
    assert!(error(scheduler.poll(Duration::from_secs(601))).to_string().contains("no executor"));
}

#[test]
fn the_job_starts_over_if_rows_change_under_a_result_that_the_planner_has_used() {
    let mut scheduler = scheduler(false);
    let executor = register(&mut scheduler);
    let random = scheduler.submit(stage(1, Some(1), &[], true)).unwrap();
    let subquery = scheduler.submit(stage(1, None, &[(random, 1)], false)).unwrap();
    scheduler.wait(&[subquery]).unwrap();
    run_next(&mut scheduler, 1);
    run_next(&mut scheduler, 0);
    scheduler.poll(NOW);

    scheduler.lost(executor, "killed");
    register(&mut scheduler);
    assert!(scheduler.poll(NOW).is_empty(), "nothing needs the lost output yet");
    let output = scheduler.submit(stage(1, None, &[(random, 1)], false)).unwrap();
    scheduler.wait(&[output]).unwrap();
    run_next(&mut scheduler, 2);
    assert_eq!(error(scheduler.poll(NOW)), RunError::Invalidated(random));
    let fresh = scheduler.submit(stage(1, Some(1), &[], true)).unwrap();
    assert_eq!(only_launch(&mut scheduler).stage, fresh);
}

#[test]
fn a_task_goes_to_the_executor_that_has_its_input() {
    let mut scheduler = scheduler(false);
    (0..2).for_each(|_| _ = register(&mut scheduler));
    let launches = |scheduler: &mut Scheduler| -> Vec<(ExecutorId, Assignment)> {
        let launch = |action| if let Action::Launch(executor, task) = action { Some((executor, task)) } else { None };
        scheduler.poll(NOW).into_iter().filter_map(launch).collect()
    };
    let map = scheduler.submit(stage(2, Some(1), &[], false)).unwrap();
    launches(&mut scheduler).iter().for_each(|(_, task)| succeed(&mut scheduler, task, 0));
    let mut crosswise = stage(2, None, &[(map, 2)], false);
    crosswise.inputs[0].reads = [1..2, 0..1].map(|maps| Some(Slice { partitions: 0..1, maps })).to_vec();
    scheduler.submit(crosswise).unwrap();
    let placed: Vec<_> =
        launches(&mut scheduler).into_iter().map(|(executor, task)| (executor.0, task.partition)).collect();
    assert_eq!(placed, [(0, 1), (1, 0)]);
}

#[test]
fn a_lasting_backlog_asks_for_executors_and_one_is_idle_only_once_its_outputs_are_read() {
    let mut scheduler = scheduler(false);
    let first = register(&mut scheduler);
    let demand_at = |scheduler: &mut Scheduler, seconds| {
        assert!(scheduler.poll(Duration::from_secs(seconds)).is_empty());
        scheduler.demand()
    };
    let map = scheduler.submit(stage(3, Some(1), &[], false)).unwrap();
    let task = only_launch(&mut scheduler);
    assert_eq!([0, 1].map(|seconds| demand_at(&mut scheduler, seconds).tasks_waiting), [0, 2]);
    succeed(&mut scheduler, &task, 0);
    (0..2).for_each(|_| _ = run_next(&mut scheduler, 0));
    let second = register(&mut scheduler);
    assert_eq!([1, 60].map(|seconds| demand_at(&mut scheduler, seconds).idle), [vec![], vec![second]]);
    scheduler.submit(stage(1, None, &[(map, 3)], false)).unwrap();
    run_next(&mut scheduler, 0);
    assert_eq!(demand_at(&mut scheduler, 60).idle, [first, second]);
}

mod large {
    use super::*;

    #[test]
    #[ignore = "tracks 100 million blocks"]
    fn ten_thousand_by_ten_thousand_blocks_fit_in_a_gibibyte() {
        let mut scheduler = scheduler(false);
        (0..1000).for_each(|_| _ = register(&mut scheduler));
        let map = scheduler.submit(stage(10_000, Some(10_000), &[], false)).unwrap();
        scheduler.submit(stage(10_000, None, &[(map, 10_000)], false)).unwrap();
        let (started, mut running, mut tasks) = (std::time::Instant::now(), std::collections::VecDeque::new(), 0);
        loop {
            for action in scheduler.poll(NOW) {
                let Action::Launch(_, mut task) = action else { continue };
                assert!(std::mem::take(&mut task.inputs).iter().all(|blocks| blocks.len() == 10_000));
                running.push_back(task);
            }
            let Some(task) = running.pop_front() else { break };
            succeed(&mut scheduler, &task, 0);
            tasks += 1;
        }
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let peak: u64 = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:"))
            .unwrap()
            .trim()
            .trim_end_matches(" kB")
            .parse()
            .unwrap();
        println!(
            "{:.0} tasks a second, in at most {} MiB",
            f64::from(tasks) / started.elapsed().as_secs_f64(),
            peak >> 10
        );
        assert!(tasks == 20_000 && peak < 1 << 20);
    }
}
