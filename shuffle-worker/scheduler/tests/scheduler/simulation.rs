//! Drives the real scheduler over random stage graphs, with kills, delays, duplicates and lost files.
//!
//! `SIMULATION_SEEDS=5..6` replays one seed, and `0..1000000` runs many.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use rand::rngs::StdRng;
use rand::seq::IteratorRandom;
use rand::{RngExt, SeedableRng};
use shuffle_core::*;
use shuffle_scheduler::{Action, Assignment, Product, Scheduler};

use crate::{scheduler, stage};

const MAX_FAULTS: u32 = 6;

#[derive(Clone)]
enum Message {
    Storing(AttemptId),
    Succeeded(AttemptId, Product),
    Failed(AttemptId, TaskFailure),
    Adopted(ExecutorId, ExecutorId),
    Lost(ExecutorId),
}

struct World {
    random: StdRng,
    scheduler: Scheduler,
    now: Duration,
    alive: BTreeSet<ExecutorId>,
    running: Vec<(ExecutorId, Assignment)>,
    /// Delivered in any order, and sometimes twice.
    mail: Vec<Message>,
    /// Where each attempt's files are.
    files: BTreeSet<(ExecutorId, AttemptId)>,
    /// What each attempt's rows are, as a number.
    contents: BTreeMap<AttemptId, u64>,
    /// The contents of each indeterminate task that an attempt's rows were made from.
    ancestry: BTreeMap<AttemptId, BTreeSet<(StageId, u32, u64)>>,
}

impl World {
    fn add_executor(&mut self) {
        let slots = self.random.random_range(1..=3);
        self.alive.insert(self.scheduler.register(self.now, ([127, 0, 0, 1], 1).into(), slots));
    }

    fn finish(&mut self, executor: ExecutorId, task: Assignment) -> Message {
        let spec = self.scheduler.spec(task.stage);
        let (mut hasher, mut ancestry) = (DefaultHasher::new(), BTreeSet::new());
        for (blocks, input) in task.inputs.iter().zip(&spec.inputs) {
            let maps: Vec<u32> = blocks.iter().map(|block| block.map).collect();
            assert_eq!(maps, (0..self.scheduler.spec(input.stage).tasks).collect::<Vec<_>>(), "each map is read once");
            for block in blocks {
                let is_there = |id| self.alive.contains(&id) && self.files.contains(&(id, block.attempt));
                if matches!(block.location, BlockLocation::Executor { id, .. } if !is_there(id)) {
                    return Message::Failed(
                        task.attempt,
                        TaskFailure::Fetch { block: Box::new(*block), cause: "gone".into() },
                    );
                }
                self.contents[&block.attempt].hash(&mut hasher);
                ancestry.extend(self.ancestry[&block.attempt].iter().copied());
            }
        }
        (task.stage, task.partition, spec.indeterminate && self.random.random()).hash(&mut hasher);
        let content = hasher.finish();
        ancestry.extend(spec.indeterminate.then_some((task.stage, task.partition, content)));
        self.contents.insert(task.attempt, content);
        self.ancestry.insert(task.attempt, ancestry);
        self.files.insert((executor, task.attempt));
        let product = match spec.kind {
            StageKind::Shuffle { partitions, .. } => {
                let sizes = vec![BlockSize { bytes: 1, rows: 1 }; partitions as usize];
                let mut status = MapStatus::new(task.stage, task.attempt, MapOutputLayout::Indexed, &sizes, content, 1);
                status.durable = self.random.random_bool(0.1);
                Product::Map(status)
            }
            _ => Product::Result(TaskResult { attempt: task.attempt, summary: bytes::Bytes::new(), attachment: None }),
        };
        Message::Succeeded(task.attempt, product)
    }

    fn fault(&mut self) {
        let Some(victim) = self.alive.iter().copied().choose(&mut self.random) else { return };
        match self.random.random_range(0..4) {
            0 => {
                self.alive.remove(&victim);
                self.running.retain(|(executor, _)| *executor != victim);
                self.mail.push(Message::Lost(victim));
                self.add_executor();
            }
            1 => {
                self.scheduler.leaving(self.now, victim);
                self.add_executor();
            }
            2 => drop(self.files.iter().copied().choose(&mut self.random).map(|file| self.files.remove(&file))),
            _ => self.mail.extend(
                self.running
                    .pop()
                    .map(|(_, task)| Message::Failed(task.attempt, TaskFailure::Transient("flaky".into()))),
            ),
        }
    }

    fn step(&mut self) {
        self.now += Duration::from_millis([1, 10, 900][self.random.random_range(0..3)]);
        if !self.running.is_empty() && self.random.random() {
            let (executor, task) = self.running.swap_remove(self.random.random_range(0..self.running.len()));
            self.mail.extend(self.random.random_bool(0.5).then_some(Message::Storing(task.attempt)));
            let outcome = self.finish(executor, task);
            self.mail.push(outcome);
        } else if !self.mail.is_empty() {
            let at = self.random.random_range(0..self.mail.len());
            match if self.random.random_bool(0.1) { self.mail[at].clone() } else { self.mail.swap_remove(at) } {
                Message::Succeeded(attempt, product) => {
                    self.scheduler.succeeded(self.now, attempt, product, Counters::default())
                }
                Message::Storing(attempt) => self.scheduler.storing(self.now, attempt),
                Message::Failed(attempt, failure) => self.scheduler.failed(attempt, failure),
                Message::Adopted(heir, from) => self.scheduler.adopted(heir, from, Ok(())),
                Message::Lost(executor) => self.scheduler.lost(executor, "killed"),
            }
        }
    }

    fn carry_out(&mut self) -> Option<Result<Vec<StageOutcome>, RunError>> {
        let mut answer = None;
        for action in self.scheduler.poll(self.now) {
            match action {
                Action::Launch(executor, task) if self.alive.contains(&executor) => self.running.push((executor, task)),
                // A cancellation may come too late.
                Action::Cancel(_, attempt) if self.random.random() => {
                    self.running.retain(|(_, task)| task.attempt != attempt)
                }
                Action::Adopt { heir, from, files, .. } if self.alive.contains(&heir) => {
                    let held: Vec<_> = files
                        .iter()
                        .map(ShuffleFile::attempt)
                        .filter(|attempt| self.files.contains(&(from, *attempt)))
                        .collect();
                    self.files.extend(held.into_iter().map(|attempt| (heir, attempt)));
                    self.mail.push(Message::Adopted(heir, from));
                }
                Action::Dismiss(executor) => drop(self.alive.remove(&executor)),
                Action::Answer(_, outcomes) => answer = Some(outcomes),
                _ => {}
            }
        }
        answer
    }
}

/// Whether the job succeeded.
fn simulate(seed: u64) -> bool {
    let mut random = StdRng::seed_from_u64(seed);
    let mut scheduler = scheduler(random.random());
    let (mut shuffles, mut results) = (Vec::new(), Vec::new());
    let stages = random.random_range(2..8);
    for at in 0..stages {
        let inputs: Vec<(StageId, u32)> = shuffles.iter().copied().filter(|_| random.random_bool(0.6)).collect();
        let (tasks, is_result) = (random.random_range(1..=4), at + 1 == stages || random.random_bool(0.2));
        let id = scheduler.submit(stage(tasks, (!is_result).then_some(4), &inputs, random.random_bool(0.3))).unwrap();
        if is_result { results.push(id) } else { shuffles.push((id, tasks)) }
    }
    scheduler.wait(&results.iter().copied().chain(shuffles.iter().map(|(id, _)| *id)).collect::<Vec<_>>()).unwrap();
    let (alive, files, contents, ancestry) = Default::default();
    let mut world = World {
        random,
        scheduler,
        now: Duration::ZERO,
        alive,
        running: Vec::new(),
        mail: Vec::new(),
        files,
        contents,
        ancestry,
    };
    (0..=seed % 3).for_each(|_| world.add_executor());

    let mut faults = 0;
    let answer = (0..20_000).find_map(|_| {
        if faults < MAX_FAULTS && world.random.random_bool(0.05) {
            faults += 1;
            world.fault();
        }
        world.step();
        world.carry_out()
    });
    assert!(world.scheduler.is_idle(), "the job hangs, or its books are not empty");
    let Ok(outcomes) = answer.unwrap() else {
        assert!(faults >= 4, "the job failed after only {faults} faults");
        return false;
    };
    let mut versions = BTreeMap::new();
    for (id, outcome) in results.iter().zip(&outcomes) {
        let StageOutcome::Results(tasks) = outcome else { panic!("a result stage wrote a shuffle") };
        assert_eq!(tasks.len() as u32, world.scheduler.spec(*id).tasks);
        for (stage, task, content) in tasks.iter().flat_map(|task| &world.ancestry[&task.attempt]) {
            assert_eq!(
                *versions.entry((*stage, *task)).or_insert(*content),
                *content,
                "results stem from two versions of one task"
            );
        }
    }
    true
}

#[test]
fn every_job_ends_with_results_that_agree() {
    let seeds = std::env::var("SIMULATION_SEEDS").unwrap_or_else(|_| "0..2000".into());
    let (first, end) = seeds.split_once("..").unwrap();
    let seeds: std::ops::Range<u64> = first.parse().unwrap()..end.parse().unwrap();
    let run = |seed: &u64| {
        std::panic::catch_unwind(|| simulate(*seed))
            .unwrap_or_else(|_| panic!("replay with SIMULATION_SEEDS={seed}..{}", seed + 1))
    };
    let gave_up = seeds.clone().filter(|seed| !run(seed)).count();
    println!("{gave_up} of {} jobs ran out of tries", seeds.clone().count());
    assert!(gave_up <= 1 + seeds.count() / 50);
}
