//! The scheduler together with the executors' connections. It does no I/O itself: what the scheduler decides is put
//! on a queue at once, in order.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use bytes::Bytes;
use shuffle_core::{ExecutorId, JobEvent, RunError, StageId};
use shuffle_scheduler::{Action, Assignment, FreedStage, Holder, Scheduler};
use shuffle_transport::{Connection, LaunchTask, ToExecutor};
use tokio::sync::mpsc::UnboundedSender;

use super::probes::Probes;
use super::storage::StorageRequest;

/// An executor that asks to register.
pub(super) struct Registration {
    pub(super) name: String,
    pub(super) slots: u32,
    pub(super) connection: Connection,
    pub(super) outbox: UnboundedSender<ToExecutor>,
}

const MAX_NAMED: usize = 1000;

/// Which executors the driver is in touch with, by name.
pub struct Contact {
    /// Those that are registered.
    pub registered: Vec<String>,
    /// Those that were, and were lost.
    pub silent: Vec<String>,
    /// Pairs of which the first cannot reach the second.
    pub cut_off: Vec<[String; 2]>,
}

struct ExecutorHandle {
    name: String,
    connection: Connection,
    outbox: UnboundedSender<ToExecutor>,
    /// The stages whose plans it has cached.
    plans_sent: BTreeSet<StageId>,
}

impl ExecutorHandle {
    /// A message to an executor that has gone is dropped: its loss is noticed where its messages are read.
    fn send(&self, message: ToExecutor) {
        let _ = self.outbox.send(message);
    }
}

pub(super) struct DriverState {
    scheduler: Scheduler,
    executors: BTreeMap<ExecutorId, ExecutorHandle>,
    events: UnboundedSender<Result<JobEvent, RunError>>,
    storage: UnboundedSender<StorageRequest>,
    keep_shuffle: bool,
    /// Once set, executors that go are not lost, and new ones are told to stop.
    is_stopping: bool,
    started: Instant,
    probes: Probes,
    /// The names of those that were lost, and have not registered again.
    silent: BTreeSet<String>,
}

impl DriverState {
    pub(super) fn new(
        scheduler: Scheduler,
        events: UnboundedSender<Result<JobEvent, RunError>>,
        storage: UnboundedSender<StorageRequest>,
        keep_shuffle: bool,
    ) -> Self {
        let executors = BTreeMap::new();
        Self {
            scheduler,
            executors,
            events,
            storage,
            keep_shuffle,
            is_stopping: false,
            started: Instant::now(),
            probes: Probes::default(),
            silent: BTreeSet::new(),
        }
    }

    /// The time, as the scheduler is told it.
    pub(super) fn now(&self) -> Duration {
        self.started.elapsed()
    }

    pub(super) fn scheduler(&self) -> &Scheduler {
        &self.scheduler
    }

    pub(super) fn scheduler_mut(&mut self) -> &mut Scheduler {
        &mut self.scheduler
    }

    pub(super) fn has_executors(&self) -> bool {
        !self.executors.is_empty()
    }

    pub(super) fn probed(&mut self, from: ExecutorId, to: ExecutorId, is_reached: bool) {
        self.probes.answered(from, to, is_reached);
    }

    pub(super) fn contact(&self) -> Contact {
        let name = |id: ExecutorId| Some(self.executors.get(&id)?.name.clone());
        let cut_off = self.probes.failed().filter_map(|[from, to]| Some([name(from)?, name(to)?]));
        Contact {
            registered: self.executors.values().map(|executor| executor.name.clone()).collect(),
            silent: self.silent.iter().cloned().collect(),
            cut_off: cut_off.take(MAX_NAMED).collect(),
        }
    }

    pub(super) fn find_by_name(&self, name: &str) -> Option<ExecutorId> {
        self.executors.iter().find(|(_, executor)| executor.name == name).map(|(id, _)| *id)
    }

    /// `setup` is for the executor's engine.
    pub(super) fn register(&mut self, registration: Registration, setup: Bytes) -> ExecutorId {
        let Registration { name, slots, connection, outbox } = registration;
        self.lose_by_name(&name, "it has ended, and was started again");
        self.silent.remove(&name);
        tracing::debug!("{name} has registered from {}", connection.peer());
        let id = self.scheduler.register(self.now(), name.clone(), connection.peer(), slots);
        let executor = ExecutorHandle { name, connection, outbox, plans_sent: BTreeSet::new() };
        executor.send(if self.is_stopping { ToExecutor::Stop } else { ToExecutor::Welcome { id, setup } });
        self.executors.insert(id, executor);
        id
    }

    pub(super) fn lose(&mut self, id: ExecutorId, cause: &str) {
        let Some(executor) = self.unregister(id) else { return };
        executor.connection.close("the driver has given this executor up");
        if !self.is_stopping {
            tracing::warn!("lost {}: {cause}", executor.name);
            self.scheduler.lost(self.now(), id, cause);
            // Thousands may come and go, and only the latest can still have pods.
            if self.silent.len() >= MAX_NAMED {
                self.silent.pop_first();
            }
            self.silent.insert(executor.name);
        }
    }

    pub(super) fn lose_by_name(&mut self, name: &str, cause: &str) {
        if let Some(id) = self.find_by_name(name) {
            self.lose(id, cause);
        }
    }

    fn unregister(&mut self, id: ExecutorId) -> Option<ExecutorHandle> {
        let executor = self.executors.remove(&id)?;
        self.probes.forget(id);
        if !self.is_stopping {
            for peer in self.executors.values() {
                peer.send(ToExecutor::PeerGone(id));
            }
        }
        Some(executor)
    }

    pub(super) fn stop(&mut self) {
        self.is_stopping = true;
        self.scheduler.fail("the job is over".to_owned());
        for executor in self.executors.values() {
            executor.send(ToExecutor::Stop);
        }
    }

    /// Carries out what the scheduler has decided.
    pub(super) fn poll(&mut self) {
        for [from, to] in self.probes.due(self.now(), self.executors.keys().copied()) {
            self.send(from, ToExecutor::Probe(to, self.executors[&to].connection.peer()));
        }
        for action in self.scheduler.poll(self.now()) {
            match action {
                Action::Launch(executor, assignment) => self.launch(executor, assignment),
                Action::Cancel(executor, attempt) => self.send(executor, ToExecutor::Cancel(attempt)),
                Action::Migrate { target, source, address, files } => {
                    self.send(target, ToExecutor::Migrate { source, address, files });
                }
                Action::Remove { executor, failure } => self.remove(executor, failure),
                Action::Verify(Holder::Executor(executor), files) => self.send(executor, ToExecutor::Verify(files)),
                Action::Verify(Holder::ObjectStore, files) => self.request(StorageRequest::VerifyDurable(files)),
                Action::Free(freed) => self.free(freed),
                Action::Archive(stage, statuses) => self.request(StorageRequest::Archive(stage, statuses)),
                Action::Restore(stage) => self.request(StorageRequest::Restore(stage)),
                Action::Notify(event) => {
                    // The receiver goes only with the driver.
                    let _ = self.events.send(event);
                }
            }
        }
    }

    fn send(&self, id: ExecutorId, message: ToExecutor) {
        if let Some(executor) = self.executors.get(&id) {
            executor.send(message);
        }
    }

    /// A request is dropped once the driver has stopped.
    fn request(&self, request: StorageRequest) {
        let _ = self.storage.send(request);
    }

    fn launch(&mut self, id: ExecutorId, assignment: Assignment) {
        let Assignment { stage, partition, attempt, slot, plan, task_plan, inputs, acknowledge } = assignment;
        let Some(executor) = self.executors.get_mut(&id) else { return };
        let is_first_of_stage = executor.plans_sent.insert(stage);
        let plan = if is_first_of_stage { Some(plan) } else { None };
        let launch = LaunchTask { stage, partition, attempt, slot, plan, task_plan, inputs, acknowledge };
        executor.send(ToExecutor::Launch(launch));
    }

    fn remove(&mut self, id: ExecutorId, failure: Option<String>) {
        let Some(executor) = self.unregister(id) else { return };
        match failure {
            Some(failure) => {
                tracing::warn!("replacing {}, which keeps failing: {failure}", executor.name);
                executor.send(ToExecutor::Replace(failure));
            }
            None => {
                tracing::info!("{} has left", executor.name);
                executor.send(ToExecutor::Stop);
            }
        }
    }

    fn free(&mut self, freed: FreedStage) {
        let stage = freed.stage;
        if freed.is_shuffle {
            self.request(StorageRequest::DeleteArchive(stage));
        }
        if freed.is_shuffle && self.keep_shuffle {
            return;
        }
        for executor in self.executors.values_mut() {
            let has_plan = executor.plans_sent.remove(&stage);
            // One that ran no task of a shuffle may still have files of it, from a migration.
            if freed.is_shuffle {
                executor.send(ToExecutor::FreeShuffle { stage, attempts: freed.attempts.clone() });
            } else if has_plan {
                executor.send(ToExecutor::ForgetStage(stage));
            }
        }
        if freed.is_shuffle {
            self.request(StorageRequest::DeleteDurable(freed));
        }
    }
}
