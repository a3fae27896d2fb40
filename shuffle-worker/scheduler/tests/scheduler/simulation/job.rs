//! Plays the job as the planner does: it submits stages as earlier ones finish, releases and cancels them, keeps
//! checkpoints, and starts over.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use bytes::Bytes;
use rand::RngExt;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use shuffle_core::*;

use super::cluster::{Cluster, Rows};
use super::{Reached, World};
use crate::rig::SHUFFLE;

pub(super) const PARTITIONS: u32 = 4;

/// A stage of the plan. It gets a new stage id at each fresh start, and under each driver.
pub(super) struct Node {
    pub(super) kind: StageKind,
    pub(super) tasks: u32,
    pub(super) is_random: bool,
    pub(super) inputs: Vec<Input>,
    /// The results and samples that it is planned from.
    planned_from: Vec<usize>,
    /// Whether it is submitted before its inputs have finished, as without adaptive execution.
    is_eager: bool,
}

pub(super) struct Input {
    node: usize,
    pub(super) reads: Vec<Vec<Slice>>,
}

/// A stage that was submitted.
pub(super) struct Submitted {
    pub(super) node: usize,
    /// The rows of the results that are built into its plan.
    pub(super) built_in: Vec<Rows>,
    has_checkpoint: bool,
}

/// A checkpoint is found only by a stage with the same plan.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct CheckpointKey {
    node: usize,
    built_in: Vec<Rows>,
}

pub(super) struct Job {
    nodes: Vec<Node>,
    checkpoints: BTreeMap<CheckpointKey, Checkpoint>,
    is_successor: bool,
    /// Under the present driver.
    stages: BTreeMap<StageId, Submitted>,
    released: BTreeSet<StageId>,
    cancelled: BTreeSet<StageId>,
    events: VecDeque<Result<JobEvent, RunError>>,
    run: Run,
}

/// What is dropped at a fresh start.
#[derive(Default)]
struct Run {
    first_id: u32,
    ids: BTreeMap<usize, StageId>,
    /// With the rows of each task, for a result.
    finished: BTreeMap<usize, Vec<Rows>>,
    /// A stage that was started on idle slots, and that the plan will not use.
    unused: Option<StageId>,
    is_finished: bool,
}

fn random_reads(random: &mut StdRng, tasks: u32, maps: u32) -> Vec<Vec<Slice>> {
    let mut reads = Vec::new();
    for task in 0..tasks {
        let split = random.random_range(0..maps);
        reads.push(match random.random_range(0..8) {
            0 => Vec::new(),
            1 => vec![Slice { partitions: task..task + 1, maps: split..maps }],
            2 => vec![Slice { partitions: task..task + 1, maps: 0..split + 1 }],
            3 => vec![Slice { partitions: task..PARTITIONS, maps: 0..maps }],
            4 => [0..split, split..maps].map(|maps| Slice { partitions: task..task + 1, maps }).into(),
            _ => vec![Slice { partitions: task..task + 1, maps: 0..maps }],
        });
    }
    reads
}

impl Job {
    pub(super) fn new(random: &mut StdRng) -> Self {
        let count = random.random_range(2..11);
        let random_share = *[0.0, 0.3, 0.6].choose(random).unwrap();
        let kinds = [SHUFFLE, SHUFFLE, SHUFFLE, SHUFFLE, StageKind::Result, StageKind::Sample, StageKind::Output];
        let mut nodes: Vec<Node> = Vec::new();
        for at in 0..count {
            let kind = if at + 1 == count { StageKind::Output } else { *kinds.choose(random).unwrap() };
            let tasks = random.random_range(1..=PARTITIONS);
            let mut inputs = Vec::new();
            let mut planned_from = Vec::new();
            for (node, earlier) in nodes.iter().enumerate() {
                if earlier.kind == StageKind::Output || !random.random_bool(0.6) {
                    continue;
                }
                if earlier.kind == SHUFFLE {
                    inputs.push(Input { node, reads: random_reads(random, tasks, earlier.tasks) });
                } else {
                    planned_from.push(node);
                }
            }
            let is_random = random.random_bool(random_share);
            nodes.push(Node { kind, tasks, is_random, inputs, planned_from, is_eager: random.random_bool(0.3) });
        }
        Self {
            nodes,
            checkpoints: BTreeMap::new(),
            is_successor: false,
            stages: BTreeMap::new(),
            released: BTreeSet::new(),
            cancelled: BTreeSet::new(),
            events: VecDeque::new(),
            run: Run::default(),
        }
    }

    pub(super) fn submitted(&self, stage: StageId) -> &Submitted {
        &self.stages[&stage]
    }

    pub(super) fn node(&self, stage: StageId) -> &Node {
        &self.nodes[self.stages[&stage].node]
    }

    pub(super) fn stage_count(&self) -> usize {
        self.nodes.iter().filter(|node| node.kind != StageKind::Output).count()
    }

    pub(super) fn finished_stages(&self) -> usize {
        self.run.finished.len()
    }

    pub(super) fn is_deterministic(&self) -> bool {
        self.nodes.iter().all(|node| !node.is_random)
    }

    pub(super) fn is_finished(&self) -> bool {
        self.run.is_finished
    }

    pub(super) fn has_released(&self, stage: StageId) -> bool {
        self.released.contains(&stage)
    }

    /// Whether the job did not wait for the stage's end.
    pub(super) fn was_cancelled(&self, stage: StageId) -> bool {
        self.cancelled.contains(&stage) || !self.run.finished.contains_key(&self.stages[&stage].node)
    }

    pub(super) fn notify(&mut self, event: Result<JobEvent, RunError>) {
        self.events.push_back(event);
    }

    /// The job lags behind the scheduler, as its events wait in a queue.
    pub(super) fn step(&mut self, world: &mut World, cluster: &Cluster) {
        if world.random.random_bool(0.05) {
            self.cancel_unused(world);
        }
        if !world.random.random_bool(0.3) {
            return;
        }
        match self.events.pop_front() {
            None => {}
            Some(Ok(JobEvent::StageFinished(stage, outcome))) => self.stage_finished(world, cluster, stage, outcome),
            Some(Ok(JobEvent::SlotsIdle)) => self.submit_unused(world),
            Some(Ok(JobEvent::OutputsFinished(results))) => {
                self.check_results(cluster, &results);
                self.cancel_unused(world);
            }
            Some(Err(_)) => {
                world.reached.insert(Reached::FreshStart);
                world.scheduler.restart();
                self.run = Run { first_id: self.run.first_id + 2 * self.nodes.len() as u32, ..Run::default() };
                self.submit_what_can_be(world);
            }
        }
    }

    /// The new driver numbers the stages differently, so the names of files clash.
    pub(super) fn replace_driver(&mut self, world: &mut World) {
        self.is_successor = true;
        self.stages.clear();
        self.released.clear();
        self.cancelled.clear();
        self.events.clear();
        self.run = Run { first_id: 2 * world.random.random_range(0..3), ..Run::default() };
        self.submit_what_can_be(world);
    }

    fn stage_finished(&mut self, world: &mut World, cluster: &Cluster, stage: StageId, outcome: StageOutcome) {
        if self.cancelled.contains(&stage) {
            return;
        }
        let Submitted { node, built_in, has_checkpoint } = &self.stages[&stage];
        let mut rows = Vec::new();
        match outcome {
            StageOutcome::Shuffle(ShuffleOutcome { maps, input_digests, restored, .. }) => {
                assert_eq!(maps.len() as u32, self.nodes[*node].tasks);
                assert!(*has_checkpoint || !restored);
                if restored {
                    world.reached.insert(Reached::ValidCheckpoint);
                } else if *has_checkpoint && self.run.first_id < 2 * self.nodes.len() as u32 {
                    world.reached.insert(Reached::StaleCheckpoint);
                }
                // A driver may die before it has written a checkpoint.
                if maps.iter().all(|status| status.durable) && world.random.random_bool(0.7) {
                    let key = CheckpointKey { node: *node, built_in: built_in.clone() };
                    self.checkpoints.insert(key, Checkpoint { maps, input_digests });
                }
            }
            StageOutcome::Results(_) if self.nodes[*node].kind == StageKind::Sample => {
                world.reached.insert(Reached::Sample);
            }
            StageOutcome::Results(results) => rows.extend(results.iter().map(|result| cluster.rows(result.attempt))),
        }
        assert!(self.run.finished.insert(*node, rows).is_none(), "stage {stage} finished twice");
        self.submit_what_can_be(world);
    }

    pub(super) fn submit_what_can_be(&mut self, world: &mut World) {
        for at in 0..self.nodes.len() {
            if !self.run.ids.contains_key(&at) && self.can_submit(at) {
                let id = StageId(self.run.first_id + 2 * at as u32);
                self.submit(world, at, id);
                self.run.ids.insert(at, id);
            }
        }
        for (&at, &id) in &self.run.ids {
            let mut readers = (0..self.nodes.len()).filter(|other| self.reads(*other, at)).peekable();
            let may_end = readers.peek().is_some() || self.run.finished.contains_key(&at);
            if may_end && readers.all(|reader| self.run.ids.contains_key(&reader)) && self.released.insert(id) {
                world.scheduler.release(id);
            }
        }
        if self.run.ids.len() == self.nodes.len() {
            world.scheduler.finish();
        }
    }

    fn reads(&self, reader: usize, node: usize) -> bool {
        self.nodes[reader].inputs.iter().any(|input| input.node == node)
    }

    fn can_submit(&self, at: usize) -> bool {
        let node = &self.nodes[at];
        let is_finished = |node: &usize| self.run.finished.contains_key(node);
        let is_ready =
            |input: &Input| is_finished(&input.node) || node.is_eager && self.run.ids.contains_key(&input.node);
        node.planned_from.iter().all(is_finished) && node.inputs.iter().all(is_ready)
    }

    fn submit(&mut self, world: &mut World, at: usize, id: StageId) {
        let node = &self.nodes[at];
        let built_in: Vec<Rows> = node.planned_from.iter().flat_map(|node| self.run.finished[node].clone()).collect();
        let mut checkpoint = None;
        if self.is_successor && !self.cancelled.contains(&id) {
            checkpoint = self.checkpoints.get(&CheckpointKey { node: at, built_in: built_in.clone() }).cloned();
        }
        self.stages.insert(id, Submitted { node: at, built_in, has_checkpoint: checkpoint.is_some() });
        let input = |input: &Input| StageInput { stage: self.run.ids[&input.node], reads: input.reads.clone() };
        world.scheduler.submit(StageSpec {
            id,
            estimated_records: None,
            name: format!("node {at}"),
            plan: Bytes::new(),
            tasks: vec![Bytes::new(); node.tasks as usize],
            kind: node.kind,
            inputs: node.inputs.iter().map(input).collect(),
            checkpoint,
        });
    }

    /// Starts a second copy of the first stage, which reads nothing, under the odd id after its own.
    fn submit_unused(&mut self, world: &mut World) {
        world.reached.insert(Reached::SlotsIdle);
        let id = StageId(self.run.first_id + 1);
        if self.nodes[0].kind == SHUFFLE && self.run.ids.len() < self.nodes.len() && self.cancelled.insert(id) {
            self.submit(world, 0, id);
            self.run.unused = Some(id);
        }
    }

    fn cancel_unused(&mut self, world: &mut World) {
        if let Some(id) = self.run.unused.take() {
            let stages = world.scheduler.progress().stages;
            if stages.iter().any(|stage| stage.id == id && stage.tasks_done < stage.tasks) {
                world.reached.insert(Reached::CancelledStage);
            }
            self.released.insert(id);
            world.scheduler.release(id);
        }
    }

    fn check_results(&mut self, cluster: &Cluster, results: &BTreeMap<StageId, Vec<TaskResult>>) {
        let outputs = self.run.ids.values().filter(|id| self.node(**id).kind == StageKind::Output);
        assert!(results.keys().eq(outputs));
        let mut versions = BTreeMap::new();
        for (stage, tasks) in results {
            assert_eq!(tasks.len() as u32, self.node(*stage).tasks);
            for (task, version) in tasks.iter().flat_map(|task| cluster.rows(task.attempt).made_from) {
                assert_eq!(*versions.entry(task).or_insert(version), version, "results stem from two runs of {task:?}");
            }
        }
        for (stage, submitted) in &self.stages {
            if results.contains_key(stage) {
                self.run.finished.insert(submitted.node, Vec::new());
            }
        }
        self.run.is_finished = true;
    }
}
