//! Drives the real scheduler through random jobs, with kills, bad disks, lost files, and late and repeated messages.
//!
//! `SIMULATION_SEEDS=5..6` replays one seed, and `0..1000000` runs many.

mod cluster;
mod job;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::time::Duration;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use shuffle_core::RunError;
use shuffle_scheduler::{Action, Config, Scheduler};

use self::cluster::Cluster;
use self::job::Job;
use crate::rig::config;

const MAX_FAULTS: u32 = 6;
/// A task has four tries, so fewer faults must never fail a job.
const MIN_FATAL_FAULTS: u32 = 4;
const MAX_STEPS: u32 = 50_000;

/// The situations that the seeds must reach between them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Reached {
    FreshStart,
    Sample,
    CancelledStage,
    SlotsIdle,
    ValidCheckpoint,
    StaleCheckpoint,
    SplitSlice,
    Migration,
    FailedMigration,
    ReplacedExecutor,
    VerifiedLoss,
    UnreachableHolder,
    FreedMidway,
    RecomputedAfterFree,
    RestoredArchive,
    FailedRestore,
}

/// With the share of the jobs, in thousandths, that must reach each.
const REQUIRED: [(Reached, u64); 16] = [
    (Reached::FreshStart, 10),
    (Reached::Sample, 100),
    (Reached::CancelledStage, 50),
    (Reached::SlotsIdle, 100),
    (Reached::ValidCheckpoint, 20),
    (Reached::StaleCheckpoint, 5),
    (Reached::SplitSlice, 100),
    (Reached::Migration, 20),
    (Reached::FailedMigration, 5),
    (Reached::ReplacedExecutor, 50),
    (Reached::VerifiedLoss, 20),
    (Reached::UnreachableHolder, 20),
    (Reached::FreedMidway, 100),
    (Reached::RecomputedAfterFree, 5),
    (Reached::RestoredArchive, 10),
    (Reached::FailedRestore, 3),
];

/// What goes wrong in one job.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Scenario {
    NoFaults,
    /// One executor loses its files and fails every task. If there are others, so may its successors.
    BadDisk,
    RandomFaults,
    /// As `RandomFaults`, with the shuffles on S3 and drivers that die.
    DriverLoss,
}

/// What the job and the cluster share.
struct World {
    random: StdRng,
    now: Duration,
    scheduler: Scheduler,
    reached: BTreeSet<Reached>,
}

struct Simulation {
    world: World,
    config: Config,
    scenario: Scenario,
    job: Job,
    cluster: Cluster,
    faults: u32,
    /// Faults begin when this many stages have finished, as late ones have more to undo.
    calm_stages: usize,
}

impl Simulation {
    fn new(seed: u64) -> Self {
        use Scenario::{BadDisk, DriverLoss, NoFaults, RandomFaults};
        let mut random = StdRng::seed_from_u64(seed);
        let scenario = *[NoFaults, BadDisk, BadDisk, RandomFaults, RandomFaults, RandomFaults, DriverLoss, DriverLoss]
            .choose(&mut random)
            .unwrap();
        let min_archived_bytes = if random.random_bool(0.7) { 1 } else { usize::MAX };
        let config = Config { speculation: random.random(), min_archived_bytes, ..config() };
        let job = Job::new(&mut random);
        let calm_stages = random.random_range(0..=job.stage_count());
        let is_durable = scenario == DriverLoss || random.random_bool(0.15);
        let scheduler = Scheduler::new(config.clone());
        let mut world = World { random, now: Duration::ZERO, scheduler, reached: BTreeSet::new() };
        let cluster = Cluster::new(&mut world, is_durable);
        Self { world, config, scenario, job, cluster, faults: 0, calm_stages }
    }

    /// Runs the job to its end, and returns the cause if it failed.
    fn run(&mut self) -> Result<(), String> {
        self.job.submit_what_can_be(&mut self.world);
        for _ in 0..MAX_STEPS {
            self.maybe_inject_fault();
            self.step()?;
            if self.job.is_finished() {
                self.drain();
                return Ok(());
            }
        }
        panic!("the job hangs");
    }

    fn step(&mut self) -> Result<(), String> {
        let world = &mut self.world;
        world.now += Duration::from_millis(*[1, 10, 400].choose(&mut world.random).unwrap());
        self.cluster.step(world, &self.job);
        self.job.step(world, &self.cluster);
        for action in world.scheduler.poll(world.now) {
            match action {
                Action::Notify(Err(RunError::Failed(cause))) => return Err(cause),
                Action::Notify(event) => self.job.notify(event),
                action => self.cluster.carry_out(world, &self.job, action),
            }
        }
        Ok(())
    }

    fn maybe_inject_fault(&mut self) {
        let max_faults = match self.scenario {
            Scenario::NoFaults => 0,
            Scenario::BadDisk => 1,
            Scenario::RandomFaults | Scenario::DriverLoss => MAX_FAULTS,
        };
        let is_calm = self.faults == 0 && self.job.finished_stages() < self.calm_stages;
        if is_calm || self.faults == max_faults || !self.world.random.random_bool(0.04) {
            return;
        }
        self.faults += 1;
        match self.scenario {
            Scenario::BadDisk => self.cluster.break_a_disk(&mut self.world),
            Scenario::DriverLoss if self.world.random.random() => self.replace_driver(),
            _ => self.cluster.inject_fault(&mut self.world),
        }
    }

    fn replace_driver(&mut self) {
        self.config.first_attempt += 1 << 32;
        self.world.scheduler = Scheduler::new(self.config.clone());
        self.cluster.replace_driver(&mut self.world, self.config.first_attempt);
        self.job.replace_driver(&mut self.world);
    }

    /// Lets all messages arrive, and checks that nothing is left.
    fn drain(&mut self) {
        for _ in 0..MAX_STEPS {
            self.step().unwrap();
            if self.cluster.is_quiet() {
                break;
            }
        }
        assert!(self.cluster.is_quiet() && self.world.scheduler.is_idle());
        self.cluster.assert_nothing_left();
        for stage in self.world.scheduler.progress().stages {
            assert_eq!(stage.tasks_done, stage.tasks, "stage {} looks unfinished", stage.id);
            if self.faults == 0 && !self.config.speculation && !self.job.was_cancelled(stage.id) {
                assert_eq!(stage.task_attempts, stage.tasks, "stage {} ran again with no fault", stage.id);
            }
        }
    }
}

fn seeds() -> Range<u64> {
    let seeds = std::env::var("SIMULATION_SEEDS").unwrap_or_else(|_| "0..2000".into());
    let (first, end) = seeds.split_once("..").unwrap();
    first.parse().unwrap()..end.parse().unwrap()
}

#[test]
fn every_job_ends_with_results_that_agree() {
    let mut gave_up = 0;
    let mut counts: BTreeMap<Reached, u64> = BTreeMap::new();
    for seed in seeds() {
        let simulate = || {
            let mut simulation = Simulation::new(seed);
            let ended = simulation.run();
            if let Err(cause) = &ended {
                let faults = simulation.faults;
                assert!(faults >= MIN_FATAL_FAULTS, "the job failed after only {faults} faults: {cause}");
                assert!(simulation.world.scheduler.is_idle());
            }
            (ended, simulation.world.reached)
        };
        let Ok((ended, reached)) = std::panic::catch_unwind(simulate) else {
            panic!("replay with SIMULATION_SEEDS={seed}..{}", seed + 1);
        };
        gave_up += u64::from(ended.is_err());
        for situation in reached {
            *counts.entry(situation).or_default() += 1;
        }
    }
    let jobs = seeds().end - seeds().start;
    println!("{gave_up} of {jobs} jobs ran out of tries, and so many reached each situation: {counts:#?}");
    assert!(gave_up <= 1 + jobs / 50);
    for (situation, per_thousand) in REQUIRED {
        let count = counts.get(&situation).copied().unwrap_or(0);
        assert!(count >= jobs / 1000 * per_thousand, "only {count} jobs reached {situation:?}");
    }
}
