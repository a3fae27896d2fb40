//! The driver's memory and speed with a hundred million blocks in a shuffle.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use shuffle_core::*;
use shuffle_scheduler::{Action, Assignment, Config, Product, Scheduler};

use crate::rig::config;

const SHUFFLES: u32 = 5;
/// The messages that the executors take between two of their own, as if the network were the bottleneck.
const DELIVERIES_PER_STEP: usize = 2;

/// An attempt that has reached its executor.
struct Running {
    executor: ExecutorId,
    stage: StageId,
    attempt: AttemptId,
}

#[derive(Default)]
struct Figures {
    launches: u64,
    blocks_sent: u64,
    other_messages: u64,
    max_queued_blocks: usize,
    archives: u32,
    restores: u32,
    reducers: u64,
    /// What the scheduler took for the first stage's tasks, which have no list of blocks, and for the others.
    map_time: Duration,
    reduce_time: Duration,
}

/// Shuffles of `width` by `width` blocks, each read by the next, and an output stage. An executor is lost in the last
/// shuffle, so that all are read again.
struct Chain {
    width: u32,
    scheduler: Scheduler,
    /// Launches stay in memory, lists and all, until their executor takes them.
    outbox: VecDeque<(ExecutorId, Assignment)>,
    queued_blocks: usize,
    running: VecDeque<Running>,
    /// The attempts in each archive. Their statuses are made again when it is restored.
    archives: BTreeMap<StageId, Vec<AttemptId>>,
    is_finished: bool,
    figures: Figures,
}

fn blocks_of(task: &Assignment) -> usize {
    task.inputs.iter().map(Vec::len).sum()
}

impl Chain {
    fn run(width: u32, executors: u32, min_archived_bytes: usize) -> Figures {
        let mut chain = Self {
            width,
            scheduler: Scheduler::new(Config { min_archived_bytes, ..config() }),
            outbox: VecDeque::new(),
            queued_blocks: 0,
            running: VecDeque::new(),
            archives: BTreeMap::new(),
            is_finished: false,
            figures: Figures::default(),
        };
        for number in 0..executors {
            chain.scheduler.register(Duration::ZERO, format!("executor-{number}"), ([127, 0, 0, 1], 1).into(), 4);
        }
        chain.submit(0);
        let mut is_one_lost = false;
        while !chain.is_finished {
            chain.poll();
            assert!(chain.is_finished || !chain.outbox.is_empty() || !chain.running.is_empty(), "the job hangs");
            chain.deliver();
            chain.finish_a_task();
            if !is_one_lost && chain.figures.reducers > u64::from((SHUFFLES - 1) * width - width / 8) {
                is_one_lost = true;
                chain.lose(ExecutorId(0));
            }
        }
        chain.figures
    }

    fn submit(&mut self, id: u32) {
        let width = self.width;
        let mut inputs = Vec::new();
        if id > 0 {
            let reads = (0..width).map(|task| vec![Slice { partitions: task..task + 1, maps: 0..width }]);
            inputs.push(StageInput { stage: StageId(id - 1), reads: reads.collect() });
        }
        let shuffle = StageKind::Shuffle { partitions: width, writer: WriterKind::Tungsten };
        self.scheduler.submit(StageSpec {
            id: StageId(id),
            estimated_records: None,
            name: "chain".into(),
            plan: Bytes::new(),
            tasks: vec![Bytes::new(); width as usize],
            kind: if id < SHUFFLES { shuffle } else { StageKind::Output },
            inputs,
            checkpoint: None,
        });
        if id > 0 {
            self.scheduler.release(StageId(id - 1));
        }
        if id == SHUFFLES {
            self.scheduler.finish();
        }
    }

    /// About 300 rows and 20,000 bytes in each block, spread more widely than hashing would spread them.
    fn status(&self, stage: StageId, attempt: AttemptId) -> MapStatus {
        let mut random = SmallRng::seed_from_u64(attempt.0);
        let size = |_| {
            let rows = random.random_range(250..350);
            BlockSize { bytes: rows * 60 + random.random_range(0..4000), rows }
        };
        let sizes: Vec<BlockSize> = (0..self.width).map(size).collect();
        MapStatus::new(stage, attempt, MapOutputLayout::Indexed, &sizes, 0, 1)
    }

    /// Polls until the scheduler has heard every answer that the driver itself gives.
    fn poll(&mut self) {
        loop {
            let started = Instant::now();
            let actions = self.scheduler.poll(Duration::ZERO);
            let elapsed = started.elapsed();
            let mut is_answered = false;
            for action in actions {
                is_answered |= !matches!(action, Action::Launch(..));
                self.carry_out(action);
            }
            if self.figures.reducers == 0 {
                self.figures.map_time += elapsed;
            } else {
                self.figures.reduce_time += elapsed;
            }
            if !is_answered {
                return;
            }
        }
    }

    fn carry_out(&mut self, action: Action) {
        match action {
            Action::Launch(executor, task) => {
                self.queued_blocks += blocks_of(&task);
                self.figures.max_queued_blocks = self.figures.max_queued_blocks.max(self.queued_blocks);
                self.figures.launches += 1;
                self.figures.reducers += u64::from(task.stage.0 > 0);
                self.outbox.push_back((executor, task));
            }
            Action::Archive(stage, statuses) => {
                self.archives.insert(stage, statuses.iter().map(|status| status.attempt).collect());
                self.figures.archives += 1;
                self.scheduler.archived(stage, true);
            }
            Action::Restore(stage) => {
                let attempts = self.archives.remove(&stage).unwrap();
                let statuses = attempts.into_iter().map(|attempt| Arc::new(self.status(stage, attempt))).collect();
                self.figures.restores += 1;
                self.scheduler.restored(stage, statuses);
            }
            Action::Notify(event) => match event.unwrap() {
                JobEvent::StageFinished(stage, _) => self.submit(stage.0 + 1),
                JobEvent::OutputsFinished(_) => self.is_finished = true,
                JobEvent::SlotsIdle => {}
            },
            _ => self.figures.other_messages += 1,
        }
    }

    fn deliver(&mut self) {
        for _ in 0..DELIVERIES_PER_STEP {
            let Some((executor, task)) = self.outbox.pop_front() else { return };
            assert!(task.inputs.iter().all(|blocks| blocks.len() == self.width as usize));
            self.queued_blocks -= blocks_of(&task);
            self.figures.blocks_sent += blocks_of(&task) as u64;
            if task.acknowledge {
                self.scheduler.launch_received(task.attempt);
            }
            self.running.push_back(Running { executor, stage: task.stage, attempt: task.attempt });
        }
    }

    fn finish_a_task(&mut self) {
        let Some(Running { stage, attempt, .. }) = self.running.pop_front() else { return };
        let product = if stage.0 < SHUFFLES {
            Product::Map(self.status(stage, attempt))
        } else {
            Product::Result(TaskResult { attempt, summary: Bytes::new(), attachment: None })
        };
        self.scheduler.succeeded(Duration::ZERO, attempt, product, Counters::default());
    }

    fn lose(&mut self, lost: ExecutorId) {
        self.running.retain(|running| running.executor != lost);
        self.outbox.retain(|(executor, _)| *executor != lost);
        self.queued_blocks = self.outbox.iter().map(|(_, task)| blocks_of(task)).sum();
        self.scheduler.lost(Duration::ZERO, lost, "killed");
    }
}

fn peak_mebibytes() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    peak.trim().trim_end_matches(" kB").parse::<u64>().unwrap() >> 10
}

fn check_chain(width: u32, executors: u32, min_archived_bytes: usize) {
    let figures = Chain::run(width, executors, min_archived_bytes);
    let tasks = u64::from((SHUFFLES + 1) * width);
    println!(
        "{SHUFFLES} shuffles of {width} x {width} blocks for {executors} executors, one of them lost: a peak of {} MiB",
        peak_mebibytes()
    );
    println!(
        "{} launches with {} blocks, at most {} of them queued; {} other actions; {} archives and {} restores",
        figures.launches,
        figures.blocks_sent,
        figures.max_queued_blocks,
        figures.other_messages,
        figures.archives,
        figures.restores
    );
    println!(
        "the scheduler places {:.0} map tasks a second, and {:.0} reducers with their lists",
        f64::from(width) / figures.map_time.as_secs_f64(),
        figures.reducers as f64 / figures.reduce_time.as_secs_f64()
    );
    assert!((tasks + 1..tasks + 4 * tasks / u64::from(executors)).contains(&figures.launches));
    assert!(figures.max_queued_blocks <= 250_000 + width as usize);
    assert!(figures.restores >= SHUFFLES - 1, "the loss reached back through every shuffle");
}

#[test]
fn a_narrow_chain_archives_and_restores_its_statuses() {
    check_chain(200, 20, 1 << 10);
}

#[test]
#[ignore = "tracks 500 million blocks"]
fn five_shuffles_of_ten_thousand_by_ten_thousand_blocks_fit_in_a_gibibyte() {
    check_chain(10_000, 1000, config().min_archived_bytes);
    assert!(peak_mebibytes() < 1 << 10);
}
