use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use shuffle_core::{
    AttemptEnd, AttemptId, AttemptRecord, BlockLocation, Counters, ExecutorId, Progress, RunError, StageId, StageKind,
    StageOutcome, StageSpec,
};

use crate::executors::Executor;
use crate::stage::{Output, Stage};
use crate::{Action, Product, WaitId};

#[derive(Clone, Debug)]
pub struct Config {
    pub speculation: bool,
    /// Above every attempt id of the run's earlier drivers.
    pub first_attempt: u64,
    /// The first tasks wait for this many executors, so that the work is spread.
    pub expected_executors: u32,
    /// How long they wait after the first has come.
    pub gathering: Duration,
    /// The job fails when it has had work and no executor for this long.
    pub executor_wait: Duration,
}

#[derive(Clone, Copy)]
pub(crate) struct Attempt {
    pub(crate) stage: StageId,
    pub(crate) partition: u32,
    pub(crate) executor: ExecutorId,
    pub(crate) slot: u32,
    pub(crate) started: Duration,
    /// When it gave its slot up, with only its files left to store.
    pub(crate) computed: Option<Duration>,
}

/// Times are durations since any one moment.
pub struct Scheduler {
    pub(crate) config: Config,
    /// The latest time that it was told.
    pub(crate) now: Duration,
    pub(crate) stages: Vec<Stage>,
    /// Stages before this one were dropped when the job had to start over.
    pub(crate) first_live_stage: usize,
    pub(crate) executors: BTreeMap<ExecutorId, Executor>,
    pub(crate) executors_seen: u32,
    pub(crate) executors_lost: u32,
    pub(crate) first_registration: Option<Duration>,
    pub(crate) starved_since: Option<Duration>,
    /// Since when tasks have found no slot, and how many.
    pub(crate) backlog: Option<(Duration, u32)>,
    pub(crate) ended: Vec<AttemptRecord>,
    pub(crate) running: BTreeMap<AttemptId, Attempt>,
    pub(crate) next_attempt: u64,
    pub(crate) waits: BTreeMap<WaitId, Vec<StageId>>,
    next_wait: u64,
    pub(crate) actions: Vec<Action>,
    pub(crate) failure: Option<String>,
}

impl Scheduler {
    pub fn new(config: Config) -> Self {
        Self {
            next_attempt: config.first_attempt,
            config,
            now: Duration::ZERO,
            backlog: None,
            ended: Vec::new(),
            stages: Vec::new(),
            first_live_stage: 0,
            executors: BTreeMap::new(),
            executors_seen: 0,
            executors_lost: 0,
            first_registration: None,
            starved_since: None,
            running: BTreeMap::new(),
            waits: BTreeMap::new(),
            next_wait: 0,
            actions: Vec::new(),
            failure: None,
        }
    }

    pub fn submit(&mut self, spec: StageSpec) -> Result<StageId, RunError> {
        self.check_live(spec.inputs.iter().map(|input| input.stage))?;
        let id = StageId(self.stages.len() as u32);
        self.stages.push(Stage::new(id, spec));
        Ok(id)
    }

    /// An [`Action::Answer`] follows when all of `stages` are complete, or the job cannot go on.
    pub fn wait(&mut self, stages: &[StageId]) -> Result<WaitId, RunError> {
        self.check_live(stages.iter().copied())?;
        self.next_wait += 1;
        self.waits.insert(WaitId(self.next_wait), stages.to_vec());
        Ok(WaitId(self.next_wait))
    }

    fn check_live(&self, mut stages: impl Iterator<Item = StageId>) -> Result<(), RunError> {
        if let Some(failure) = &self.failure {
            return Err(RunError::Failed(failure.clone()));
        }
        let dropped = stages.find(|stage| (stage.0 as usize) < self.first_live_stage);
        dropped.map_or(Ok(()), |stage| Err(RunError::Invalidated(stage)))
    }

    pub fn spec(&self, stage: StageId) -> &StageSpec {
        &self.stage(stage).spec
    }

    /// The attempt runs on, but needs its slot no longer.
    pub fn storing(&mut self, now: Duration, id: AttemptId) {
        self.now = now;
        let Some(attempt) = self.running.get_mut(&id).filter(|attempt| attempt.computed.is_none()) else { return };
        attempt.computed = Some(now);
        if let Some(executor) = self.executors.get_mut(&attempt.executor) {
            executor.free_slots.insert(attempt.slot);
        }
    }

    pub fn succeeded(&mut self, now: Duration, id: AttemptId, product: Product, counters: Counters) {
        self.now = now;
        let Some(attempt) = self.end(id, AttemptEnd::Succeeded) else { return };
        let Attempt { stage, partition, .. } = attempt;
        let output = match product {
            Product::Result(result) => Output::Result(result),
            Product::Map(status) if status.durable => Output::Map(Arc::new(status), BlockLocation::ObjectStore),
            Product::Map(status) => Output::Map(Arc::new(status), self.executors[&attempt.executor].location),
        };
        let task = &self.stage(stage).tasks[partition as usize];
        let changed = matches!(&output, Output::Map(status, _) if task.digest.is_some_and(|old| old != status.digest));
        for rival in task.running.clone() {
            self.cancel(rival);
        }
        let books = self.stage_mut(stage);
        books.accept(partition, output);
        books.tasks[partition as usize].counters = counters;
        books.durations.push(now.saturating_sub(attempt.started));
        books.active = books.active.map(|(first, _)| (first, now.max(first)));
        if changed && books.spec.indeterminate {
            self.roll_back_consumers(stage);
        }
    }

    /// Ends the job. The first cause is the one that is kept.
    pub fn fail(&mut self, cause: String) {
        let cause = self.failure.get_or_insert(cause).clone();
        self.abandon(&RunError::Failed(cause));
    }

    pub(crate) fn abandon(&mut self, error: &RunError) {
        self.cancel_where(|_| true);
        self.first_live_stage = self.stages.len();
        let waits = std::mem::take(&mut self.waits);
        self.actions.extend(waits.into_keys().map(|wait| Action::Answer(wait, Err(error.clone()))));
    }

    /// Call after anything has happened, and a few times a second.
    pub fn poll(&mut self, now: Duration) -> Vec<Action> {
        self.now = now;
        let complete = |stages: &[StageId]| stages.iter().all(|stage| self.stage(*stage).is_complete());
        let answerable: Vec<WaitId> = self.waits.iter().filter(|(_, s)| complete(s)).map(|(wait, _)| *wait).collect();
        for wait in answerable {
            let stages = self.waits.remove(&wait).unwrap_or_default();
            let outcomes: Vec<_> = stages.iter().map(|stage| self.stage(*stage).outcome()).collect();
            for (stage, outcome) in stages.into_iter().zip(&outcomes) {
                let stage = self.stage_mut(stage);
                if let StageOutcome::Shuffle(shuffle) = outcome {
                    stage.measured = Some(shuffle.partitions.clone());
                }
                stage.delivered = stage.spec.kind == StageKind::Result;
            }
            self.actions.push(Action::Answer(wait, Ok(outcomes)));
        }
        self.see_leavers_off(now);
        self.place_tasks(now);
        std::mem::take(&mut self.actions)
    }

    /// Without the broadcasts, of which the scheduler knows nothing.
    pub fn progress(&self) -> Progress {
        Progress {
            executors: self.executors.len() as u32,
            executors_lost: self.executors_lost,
            stages: self.stages.iter().map(Stage::progress).collect(),
            broadcasts: Vec::new(),
        }
    }

    /// Whether no attempt is running, no slot is taken, and nobody waits.
    pub fn is_idle(&self) -> bool {
        let slots_free = self.executors.values().all(|executor| executor.free_slots.len() == executor.slots as usize);
        self.running.is_empty() && self.waits.is_empty() && slots_free
    }

    pub(crate) fn stage(&self, id: StageId) -> &Stage {
        &self.stages[id.0 as usize]
    }

    pub(crate) fn stage_mut(&mut self, id: StageId) -> &mut Stage {
        &mut self.stages[id.0 as usize]
    }

    /// Takes a running attempt off the books.
    pub(crate) fn end(&mut self, id: AttemptId, end: AttemptEnd) -> Option<Attempt> {
        let attempt = self.running.remove(&id)?;
        self.remember(&attempt, end);
        if let Some(executor) = self.executors.get_mut(&attempt.executor) {
            executor.free_slots.extend(attempt.computed.is_none().then_some(attempt.slot));
            executor.busy_until = self.now;
        }
        let stage = self.stage_mut(attempt.stage);
        stage.tasks[attempt.partition as usize].running.retain(|other| *other != id);
        stage.requeue(attempt.partition);
        Some(attempt)
    }

    fn cancel(&mut self, id: AttemptId) {
        if let Some(attempt) = self.end(id, AttemptEnd::Cancelled) {
            self.actions.push(Action::Cancel(attempt.executor, id));
        }
    }

    pub(crate) fn running_where(&self, chosen: impl Fn(&Attempt) -> bool) -> Vec<AttemptId> {
        self.running.iter().filter(|(_, attempt)| chosen(attempt)).map(|(id, _)| *id).collect()
    }

    pub(crate) fn cancel_where(&mut self, chosen: impl Fn(&Attempt) -> bool) {
        self.running_where(chosen).into_iter().for_each(|id| self.cancel(id));
    }
}
