//! Plays the executors, S3 and the driver's disk.
//!
//! An executor gets its messages in order, but late. What it sends back arrives in any order, and sometimes twice.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use rand::RngExt;
use rand::seq::IteratorRandom;
use shuffle_core::*;
use shuffle_scheduler::{Action, Assignment, FreedStage, Holder, Product};

use super::job::{Job, PARTITIONS};
use super::{Reached, World};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct PlanTask {
    node: usize,
    partition: u32,
}

/// Stands for the rows that an attempt made.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rows {
    digest: u64,
    /// Each random task that they stem from, with the digest that it had.
    pub(super) made_from: BTreeSet<(PlanTask, u64)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum FileState {
    Whole,
    /// It passes a verification, and fails when it is read.
    Corrupt,
}

/// Only data files are modelled.
type Files = BTreeMap<ShuffleFile, FileState>;

#[derive(Default)]
struct Executor {
    inbox: VecDeque<Order>,
    running: Vec<Assignment>,
    files: Files,
    plans: BTreeSet<StageId>,
    has_bad_disk: bool,
}

enum Order {
    Launch(Assignment),
    Cancel(AttemptId),
    Migrate { source: ExecutorId, files: Vec<ShuffleFile> },
    Verify(Vec<ExpectedFile>),
    Free(Arc<FreedStage>),
}

#[derive(Clone)]
enum Message {
    Storing(AttemptId),
    Succeeded(AttemptId, Product),
    Failed(AttemptId, TaskFailure),
    Verified(Holder, Vec<ExpectedFile>),
    Migrated { target: ExecutorId, source: ExecutorId, missing: Vec<ShuffleFile> },
    Lost(ExecutorId),
}

enum ArchiveRequest {
    Write(StageId, Vec<Arc<MapStatus>>),
    Read(StageId),
    Delete(StageId),
}

#[derive(Default)]
pub(super) struct Cluster {
    is_durable: bool,
    s3: Files,
    rows: BTreeMap<AttemptId, Rows>,
    /// The present driver's first attempt id.
    first_attempt: u64,
    /// Whether anything has gone wrong yet, so that archives may fail too.
    has_had_fault: bool,
    /// Whether the successors of an executor with a bad disk have one too.
    has_bad_node: bool,
    driver: DriverLife,
}

/// What ends with a driver.
#[derive(Default)]
struct DriverLife {
    executors: BTreeMap<ExecutorId, Executor>,
    /// For each executor that is being started, whether it has a bad disk.
    starting: Vec<bool>,
    mail: Vec<Message>,
    archive_requests: VecDeque<ArchiveRequest>,
    archives: BTreeMap<StageId, Vec<Arc<MapStatus>>>,
    cancelled: BTreeSet<AttemptId>,
    freed_shuffles: BTreeSet<StageId>,
    freed_files: BTreeSet<ShuffleFile>,
    /// Files that a cancelled attempt put on S3. They may come after the deletion, and go when the job is released.
    late_files: BTreeSet<ShuffleFile>,
}

fn delete(files: &mut Files, freed: &FreedStage) -> Vec<ShuffleFile> {
    let is_freed = |file: &ShuffleFile| {
        freed.checkpoint_files.contains(file)
            || file.shuffle() == freed.stage && freed.attempts.contains(&file.attempt())
    };
    files.extract_if(.., |file, _| is_freed(file)).map(|(file, _)| file).collect()
}

fn find_missing(files: &Files, mut expected: Vec<ExpectedFile>) -> Vec<ExpectedFile> {
    expected.retain(|expected| !files.contains_key(&expected.file));
    expected
}

impl Cluster {
    pub(super) fn new(world: &mut World, is_durable: bool) -> Self {
        let mut cluster = Self { is_durable, ..Self::default() };
        cluster.replace_driver(world, 0);
        cluster
    }

    pub(super) fn replace_driver(&mut self, world: &mut World, first_attempt: u64) {
        self.first_attempt = first_attempt;
        self.driver = DriverLife::default();
        for _ in 0..world.random.random_range(1..=3) {
            self.register(world, false);
        }
    }

    fn register(&mut self, world: &mut World, has_bad_disk: bool) {
        let slots = world.random.random_range(1..=3);
        let id = world.scheduler.register(world.now, "executor".into(), ([127, 0, 0, 1], 1).into(), slots);
        self.driver.executors.insert(id, Executor { has_bad_disk, ..Executor::default() });
    }

    pub(super) fn rows(&self, attempt: AttemptId) -> Rows {
        self.rows[&attempt].clone()
    }

    fn random_executor(&self, world: &mut World) -> Option<ExecutorId> {
        self.driver.executors.keys().copied().choose(&mut world.random)
    }

    pub(super) fn break_a_disk(&mut self, world: &mut World) {
        self.has_bad_node = self.driver.executors.len() > 1 && world.random.random();
        let executor = self.driver.executors.values_mut().choose(&mut world.random).unwrap();
        executor.has_bad_disk = true;
        executor.files.clear();
    }

    pub(super) fn inject_fault(&mut self, world: &mut World) {
        self.has_had_fault = true;
        let Some(id) = self.random_executor(world) else { return };
        let executor = self.driver.executors.get_mut(&id).unwrap();
        let files = if self.is_durable { &mut self.s3 } else { &mut executor.files };
        match world.random.random_range(0..6) {
            0 | 1 => {
                self.driver.executors.remove(&id);
                self.driver.mail.push(Message::Lost(id));
                self.driver.starting.push(false);
            }
            2 => {
                world.scheduler.decommission(world.now, id, std::time::Duration::from_secs(30));
                self.driver.starting.push(false);
            }
            3 => files.retain(|_, _| world.random.random()),
            4 => {
                if let Some(state) = files.values_mut().choose(&mut world.random) {
                    *state = FileState::Corrupt;
                }
            }
            _ => {
                if let Some(task) = executor.running.pop() {
                    self.driver.mail.push(Message::Failed(task.attempt, TaskFailure::Transient("flaky".into())));
                }
            }
        }
    }

    fn send(&mut self, executor: ExecutorId, order: Order) {
        if let Some(executor) = self.driver.executors.get_mut(&executor) {
            executor.inbox.push_back(order);
        }
    }

    pub(super) fn carry_out(&mut self, world: &mut World, job: &Job, action: Action) {
        match action {
            Action::Launch(executor, task) => {
                self.check_launch(world, job, &task);
                self.send(executor, Order::Launch(task));
            }
            Action::Cancel(executor, attempt) => {
                self.driver.cancelled.insert(attempt);
                self.send(executor, Order::Cancel(attempt));
            }
            Action::Migrate { target, source, files, .. } => self.send(target, Order::Migrate { source, files }),
            Action::Remove { executor, failure } => {
                let removed = self.driver.executors.remove(&executor);
                if failure.is_some() {
                    world.reached.insert(Reached::ReplacedExecutor);
                    self.driver.starting.push(self.has_bad_node && removed.is_some_and(|old| old.has_bad_disk));
                }
            }
            Action::Verify(Holder::Executor(executor), files) => self.send(executor, Order::Verify(files)),
            Action::Verify(holder, files) => {
                self.driver.mail.push(Message::Verified(holder, find_missing(&self.s3, files)))
            }
            Action::Free(freed) => self.free(world, job, freed),
            Action::Archive(stage, statuses) => {
                self.driver.archive_requests.push_back(ArchiveRequest::Write(stage, statuses));
            }
            Action::Restore(stage) => self.driver.archive_requests.push_back(ArchiveRequest::Read(stage)),
            Action::Notify(_) => unreachable!("events go to the job"),
        }
    }

    fn check_launch(&self, world: &mut World, job: &Job, task: &Assignment) {
        if self.driver.freed_shuffles.contains(&task.stage) {
            world.reached.insert(Reached::RecomputedAfterFree);
            // Only a rollback, or a loss on S3, reaches back to what was freed.
            assert!(self.is_durable || !job.is_deterministic(), "stage {} was freed too soon", task.stage);
        }
        for (blocks, input) in task.inputs.iter().zip(&job.node(task.stage).inputs) {
            let mut blocks = blocks.iter();
            for slice in &input.reads[task.partition as usize] {
                for map in slice.maps.clone() {
                    let block = blocks.next().expect("each map is read");
                    let expected = (map, slice.partitions.start, slice.partitions.len() as u64);
                    assert_eq!((block.map, block.partition, block.rows), expected);
                    if slice.maps.len() < job.node(block.stage).tasks as usize {
                        world.reached.insert(Reached::SplitSlice);
                    }
                }
            }
            assert!(blocks.next().is_none(), "each map is read once");
        }
    }

    fn free(&mut self, world: &mut World, job: &Job, freed: FreedStage) {
        if freed.is_shuffle {
            self.driver.freed_shuffles.insert(freed.stage);
            self.driver.archive_requests.push_back(ArchiveRequest::Delete(freed.stage));
            if job.has_released(freed.stage) && !world.scheduler.is_idle() {
                world.reached.insert(Reached::FreedMidway);
            }
        }
        self.driver.freed_files.extend(delete(&mut self.s3, &freed));
        let freed = Arc::new(freed);
        for executor in self.driver.executors.values_mut() {
            executor.inbox.push_back(Order::Free(Arc::clone(&freed)));
        }
    }

    pub(super) fn step(&mut self, world: &mut World, job: &Job) {
        if world.random.random_bool(0.1)
            && let Some(has_bad_disk) = self.driver.starting.pop()
        {
            self.register(world, has_bad_disk);
        }
        if world.random.random_bool(0.3) {
            self.serve_archive_request(world);
        }
        if world.random.random() {
            self.deliver_to_driver(world);
        }
        let Some(id) = self.random_executor(world) else { return };
        let executor = self.driver.executors.get_mut(&id).unwrap();
        // Beside a bad node, the good executors are slow, so that the failing ones have the only free slots.
        let speed = if self.has_bad_node && !executor.has_bad_disk { 0.02 } else { 0.5 };
        if world.random.random_bool(0.6)
            && let Some(order) = executor.inbox.pop_front()
        {
            self.handle_order(world, id, order);
        } else if !executor.running.is_empty() && world.random.random_bool(speed) {
            let task = executor.running.swap_remove(world.random.random_range(0..executor.running.len()));
            if world.random.random_bool(0.3) {
                self.driver.mail.push(Message::Storing(task.attempt));
            }
            let message = match self.run_task(world, job, id, &task) {
                Ok(product) => Message::Succeeded(task.attempt, product),
                Err(failure) => Message::Failed(task.attempt, failure),
            };
            self.driver.mail.push(message);
        }
    }

    fn serve_archive_request(&mut self, world: &mut World) {
        let fails = self.has_had_fault && world.random.random_bool(0.3);
        match self.driver.archive_requests.pop_front() {
            None => {}
            Some(ArchiveRequest::Write(stage, statuses)) => {
                if !fails {
                    self.driver.archives.insert(stage, statuses);
                }
                world.scheduler.archived(stage, !fails);
            }
            Some(ArchiveRequest::Read(stage)) => {
                let statuses = self.driver.archives.remove(&stage).unwrap();
                world.reached.insert(if fails { Reached::FailedRestore } else { Reached::RestoredArchive });
                world.scheduler.restored(stage, if fails { Vec::new() } else { statuses });
            }
            Some(ArchiveRequest::Delete(stage)) => {
                self.driver.archives.remove(&stage);
            }
        }
    }

    fn deliver_to_driver(&mut self, world: &mut World) {
        let mail = &mut self.driver.mail;
        let Some(at) = (0..mail.len()).choose(&mut world.random) else { return };
        let message = if world.random.random_bool(0.1) { mail[at].clone() } else { mail.swap_remove(at) };
        let World { scheduler, now, reached, .. } = world;
        match message {
            Message::Storing(attempt) => scheduler.storing(*now, attempt),
            Message::Succeeded(attempt, product) => scheduler.succeeded(*now, attempt, product, Counters::default()),
            Message::Failed(attempt, failure) => {
                if let TaskFailure::Fetch { block, .. } = &failure
                    && scheduler.describe_attempt(attempt).is_some()
                {
                    assert!(!self.driver.freed_files.contains(&block.extent.file), "a needed file was deleted");
                }
                scheduler.failed(*now, attempt, failure);
            }
            Message::Verified(holder, missing) => {
                if !missing.is_empty() {
                    reached.insert(Reached::VerifiedLoss);
                }
                scheduler.verified(*now, holder, &missing);
            }
            Message::Migrated { target, source, missing } => {
                reached.insert(if missing.is_empty() { Reached::Migration } else { Reached::FailedMigration });
                scheduler.migrated(target, source, &missing);
            }
            Message::Lost(executor) => scheduler.lost(*now, executor, "killed"),
        }
    }

    fn handle_order(&mut self, world: &mut World, id: ExecutorId, order: Order) {
        let executor = self.driver.executors.get_mut(&id).unwrap();
        match order {
            Order::Launch(task) => {
                executor.plans.insert(task.stage);
                executor.running.push(task);
            }
            Order::Cancel(attempt) => executor.running.retain(|task| task.attempt != attempt),
            Order::Verify(files) => {
                self.driver.mail.push(Message::Verified(Holder::Executor(id), find_missing(&executor.files, files)));
            }
            Order::Free(freed) => {
                executor.plans.remove(&freed.stage);
                self.driver.freed_files.extend(delete(&mut executor.files, &freed));
            }
            Order::Migrate { source, files } => {
                // The copy may also break off at any file.
                let reached = if world.random.random_bool(0.9) {
                    files.len()
                } else {
                    world.random.random_range(0..=files.len())
                };
                let is_copied = !executor.has_bad_disk && self.copy(source, id, &files[..reached]);
                let missing = files[if is_copied { reached } else { 0 }..].to_vec();
                self.driver.mail.push(Message::Migrated { target: id, source, missing });
            }
        }
    }

    fn copy(&mut self, source: ExecutorId, target: ExecutorId, files: &[ShuffleFile]) -> bool {
        for file in files.iter().filter(|file| matches!(file, ShuffleFile::Data { .. })) {
            let Some(&state) = self.driver.executors.get(&source).and_then(|source| source.files.get(file)) else {
                return false;
            };
            self.driver.executors.get_mut(&target).unwrap().files.insert(*file, state);
        }
        true
    }

    fn read(&self, world: &mut World, block: &Block) -> Result<&Rows, TaskFailure> {
        let failure = |unreachable| TaskFailure::Fetch { block: Box::new(*block), cause: "gone".into(), unreachable };
        let files = match block.location {
            BlockLocation::ObjectStore => &self.s3,
            BlockLocation::Executor { id, .. } => {
                let Some(holder) = self.driver.executors.get(&id) else {
                    world.reached.insert(Reached::UnreachableHolder);
                    return Err(failure(true));
                };
                &holder.files
            }
        };
        if files.get(&block.extent.file) != Some(&FileState::Whole) {
            return Err(failure(false));
        }
        Ok(&self.rows[&block.attempt])
    }

    fn run_task(
        &mut self,
        world: &mut World,
        job: &Job,
        id: ExecutorId,
        task: &Assignment,
    ) -> Result<Product, TaskFailure> {
        let Assignment { stage, partition, attempt, .. } = *task;
        let mut sources: Vec<&Rows> = job.submitted(stage).built_in.iter().collect();
        for block in task.inputs.iter().flatten() {
            sources.push(self.read(world, block)?);
        }
        if self.driver.executors[&id].has_bad_disk {
            return Err(TaskFailure::Transient("the disk is broken".into()));
        }
        let plan_task = PlanTask { node: job.submitted(stage).node, partition };
        let is_random = job.node(stage).is_random;
        let mut hasher = DefaultHasher::new();
        let mut made_from = BTreeSet::new();
        plan_task.hash(&mut hasher);
        for source in sources {
            source.digest.hash(&mut hasher);
            made_from.extend(&source.made_from);
        }
        // A random task sometimes gives the same rows again.
        (is_random && world.random.random()).hash(&mut hasher);
        let digest = hasher.finish();
        if is_random {
            made_from.insert((plan_task, digest));
        }
        self.rows.insert(attempt, Rows { digest, made_from });

        if !matches!(job.node(stage).kind, StageKind::Shuffle { .. }) {
            return Ok(Product::Result(TaskResult { attempt, summary: bytes::Bytes::new(), attachment: None }));
        }
        let file = ShuffleFile::Data { shuffle: stage, attempt };
        if self.is_durable {
            self.s3.insert(file, FileState::Whole);
            if self.driver.cancelled.contains(&attempt) {
                self.driver.late_files.insert(file);
            }
        } else {
            self.driver.executors.get_mut(&id).unwrap().files.insert(file, FileState::Whole);
        }
        let sizes = [BlockSize { bytes: 1, rows: 1 }; PARTITIONS as usize];
        let mut status = MapStatus::new(stage, attempt, MapOutputLayout::Indexed, &sizes, digest, 1);
        status.durable = self.is_durable;
        Ok(Product::Map(status))
    }

    pub(super) fn is_quiet(&self) -> bool {
        let is_idle = |executor: &Executor| executor.inbox.is_empty() && executor.running.is_empty();
        self.driver.mail.is_empty()
            && self.driver.archive_requests.is_empty()
            && self.driver.executors.values().all(is_idle)
    }

    pub(super) fn assert_nothing_left(&self) {
        for executor in self.driver.executors.values() {
            assert!(
                executor.files.is_empty() && executor.plans.is_empty(),
                "{:?} {:?}",
                executor.files,
                executor.plans
            );
        }
        assert!(self.driver.archives.is_empty());
        for file in self.s3.keys() {
            assert!(file.attempt().0 < self.first_attempt || self.driver.late_files.contains(file), "{file:?} is left");
        }
    }
}
