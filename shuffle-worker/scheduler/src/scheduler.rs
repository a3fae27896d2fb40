//! The state machine, and its events that come from the job. The modules below have the events that come from tasks
//! and from executors.

mod executor_events;
mod status;
mod task_events;

use std::sync::Arc;
use std::time::Duration;

use shuffle_core::{AttemptEnd, AttemptId, JobEvent, MapStatus, RunError, StageId, StageSpec};

pub use self::status::Demand;
use crate::Action;
use crate::attempts::{Attempt, Attempts};
use crate::decommission::Decommissions;
use crate::executors::ExecutorPool;
use crate::graph::{Needs, StageGraph};
use crate::placement::Placement;
use crate::verification::Verifications;

/// Longer than a job usually takes to submit the next stage when one has finished.
const SLOTS_IDLE_DELAY: Duration = Duration::from_millis(200);
/// Looking for stragglers goes through all of a stage's tasks, so it is not done at every poll.
const SPECULATION_INTERVAL: Duration = Duration::from_millis(100);

/// The scheduler's settings.
#[derive(Clone, Debug)]
pub struct Config {
    /// Whether stragglers get a second attempt.
    pub speculation: bool,
    /// Above every attempt id of the run's earlier drivers.
    pub first_attempt: u64,
    /// The first tasks wait for this many executors, so that the work is spread.
    pub expected_executors: u32,
    /// How long they wait after the first executor has registered.
    pub registration_wait: Duration,
    /// The job fails when it has had work and no executor for this long.
    pub executor_wait: Duration,
    /// A shuffle's statuses are archived, when they are kept only for lineage, if they take this much memory.
    pub min_archived_bytes: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// The job may submit stages.
    Open,
    /// The job has submitted all its stages, and waits for its outputs.
    Finishing,
    /// The outputs have been handed over.
    Finished,
    /// Every stage was dropped, and the job has yet to restart.
    Invalidated,
    Failed,
}

/// The driver's state machine.
///
/// Tell it what happens by calling its methods, and call [`Self::poll`] after each. The methods only change state;
/// all that is to be done about it comes from `poll`.
///
/// - The job calls [`Self::submit`], [`Self::release`], [`Self::finish`] and [`Self::restart`], as
///   [`shuffle_core::StageRunner`] describes, and anyone may call [`Self::fail`].
/// - Executors [`Self::register`], ask to be [decommissioned](Self::decommission), or are [`Self::lost`].
/// - An attempt may be [acknowledged](Self::launch_received) and begin [`Self::storing`], and has then
///   [`Self::succeeded`] or [`Self::failed`].
/// - [`Self::migrated`], [`Self::verified`], [`Self::archived`] and [`Self::restored`] answer [`Action`]s.
///
/// Messages from executors may come late or twice. One about an attempt that is not running, or an executor that is
/// gone, is ignored.
///
/// Each `now` is the time since one fixed moment of the caller's choice, and must never go back.
pub struct Scheduler {
    config: Config,
    phase: Phase,
    /// The latest time that it was told.
    now: Duration,
    graph: StageGraph,
    executors: ExecutorPool,
    attempts: Attempts,
    decommissions: Decommissions,
    verifications: Verifications,
    actions: Vec<Action>,
    executors_lost: u32,
    /// False after a fresh start, which deletes the files that checkpoints name.
    accepts_checkpoints: bool,
    /// Whether a stage was submitted since the last [`JobEvent::SlotsIdle`].
    may_report_idle_slots: bool,
    /// The tasks that could run but for a slot, at the last poll.
    tasks_waiting: u32,
    backlog: Condition,
    idle_slots: Condition,
    no_executor: Condition,
    next_speculation: Duration,
}

/// Something that may hold for a while.
#[derive(Default)]
struct Condition {
    since: Option<Duration>,
}

impl Condition {
    fn observe(&mut self, now: Duration, holds: bool) {
        if holds {
            self.since.get_or_insert(now);
        } else {
            self.since = None;
        }
    }

    fn has_held_for(&self, now: Duration, duration: Duration) -> bool {
        self.since.is_some_and(|since| now.saturating_sub(since) >= duration)
    }
}

impl Scheduler {
    /// A scheduler with no stages and no executors.
    pub fn new(config: Config) -> Self {
        Self {
            attempts: Attempts::new(AttemptId(config.first_attempt)),
            config,
            phase: Phase::Open,
            now: Duration::ZERO,
            graph: StageGraph::default(),
            executors: ExecutorPool::default(),
            decommissions: Decommissions::default(),
            verifications: Verifications::default(),
            actions: Vec::new(),
            executors_lost: 0,
            accepts_checkpoints: true,
            may_report_idle_slots: false,
            tasks_waiting: 0,
            backlog: Condition::default(),
            idle_slots: Condition::default(),
            no_executor: Condition::default(),
            next_speculation: Duration::ZERO,
        }
    }

    /// Adds a stage, which runs once its inputs are complete. [`JobEvent::StageFinished`] follows, unless it is an
    /// output stage.
    ///
    /// A stage that breaks the rules of [`StageSpec`] fails the job. After an error, or after [`Self::finish`], the
    /// call is ignored.
    pub fn submit(&mut self, mut spec: StageSpec) {
        if self.phase != Phase::Open {
            return;
        }
        if !self.accepts_checkpoints {
            spec.checkpoint = None;
        }
        let id = spec.id;
        if let Err(fault) = self.graph.add(spec) {
            return self.fail(format!("a bug in ShuffleJob: stage {id} {fault}"));
        }
        self.may_report_idle_slots = true;
        self.idle_slots = Condition::default();
    }

    /// Says that no later stage will read this one.
    ///
    /// If it has not finished it is cancelled, unless a stage that was submitted needs it. [`Action::Free`] follows
    /// once no stage can need it again, not even to recompute a lost output.
    pub fn release(&mut self, stage: StageId) {
        self.graph.release(stage);
    }

    /// Says that no more stages will be submitted. [`JobEvent::OutputsFinished`] follows when all output stages are
    /// complete at one moment. Other stages that have not finished by then are cancelled.
    pub fn finish(&mut self) {
        if self.phase == Phase::Open {
            self.phase = Phase::Finishing;
        }
    }

    /// Takes stages again after [`RunError::Invalidated`] or [`JobEvent::OutputsFinished`]. At any other time the call
    /// is ignored.
    pub fn restart(&mut self) {
        if matches!(self.phase, Phase::Invalidated | Phase::Finished) {
            self.graph.release_all();
            self.phase = Phase::Open;
        }
    }

    /// Ends the job with [`RunError::Failed`], and cancels all attempts. Only the first cause is reported.
    ///
    /// Nothing is freed afterwards, as another driver may take the shuffles on S3 over.
    pub fn fail(&mut self, cause: String) {
        self.end_with(RunError::Failed(cause));
    }

    fn end_with(&mut self, error: RunError) {
        if self.phase == Phase::Failed {
            return;
        }
        self.phase = Phase::Failed;
        self.cancel_where(|_| true);
        self.actions.push(Action::Notify(Err(error)));
    }

    /// Drops every stage, as the job has built on rows that are not the right ones.
    fn invalidate(&mut self, cause: RunError) {
        self.phase = Phase::Invalidated;
        self.accepts_checkpoints = false;
        self.may_report_idle_slots = false;
        self.graph.release_all();
        self.cancel_where(|_| true);
        self.actions.push(Action::Notify(Err(cause)));
    }

    /// Answers [`Action::Archive`]. If the statuses could not be written, they stay in memory.
    pub fn archived(&mut self, stage: StageId, is_written: bool) {
        self.graph.archived(stage, is_written);
    }

    /// Answers [`Action::Restore`] with the statuses that could be read. The other map tasks run again.
    pub fn restored(&mut self, stage: StageId, statuses: Vec<Arc<MapStatus>>) {
        self.graph.restored(stage, statuses);
    }

    /// Returns what is to be done now. Call it after every other method that changes the scheduler, and about ten
    /// times a second for pauses and timeouts.
    ///
    /// Its cost grows with the stages and with what it returns, but not with the tasks that wait or run.
    pub fn poll(&mut self, now: Duration) -> Vec<Action> {
        self.now = now;
        if self.phase != Phase::Failed {
            self.give_up_overdue_verifications();
            self.graph.apply_checkpoints();
            self.report_finished();
            self.cancel_and_free_unneeded();
            self.replace_failing_executor();
            self.advance_decommissions();

            let needs = self.graph.needs();
            self.graph.move_statuses(&needs, self.config.min_archived_bytes, &mut self.actions);
            self.place_tasks(&needs);
            self.fail_if_no_executor_comes(&needs);
        }
        std::mem::take(&mut self.actions)
    }

    fn report_finished(&mut self) {
        for event in self.graph.finish_stages() {
            self.actions.push(Action::Notify(Ok(event)));
        }
        if self.phase == Phase::Finishing
            && let Some(results) = self.graph.finish_outputs()
        {
            self.phase = Phase::Finished;
            self.graph.release_unfinished();
            self.actions.push(Action::Notify(Ok(JobEvent::OutputsFinished(results))));
        }
    }

    fn cancel_and_free_unneeded(&mut self) {
        let needs = self.graph.needs();
        // A late rerun could only do harm, by differing from what its consumers read.
        if self.graph.stages().any(|stage| stage.tasks().has_running() && !needs.needed.contains(&stage.id())) {
            self.cancel_where(|attempt| !needs.needed.contains(&attempt.task.stage));
        }
        for stage in self.graph.freeable(&needs) {
            if !self.decommissions.is_migrating(stage) {
                let freed = self.graph.free(stage, self.attempts.ids_so_far());
                self.actions.push(Action::Free(freed));
            }
        }
    }

    fn place_tasks(&mut self, needs: &Needs) {
        if self.is_waiting_for_first_executors() {
            return;
        }
        let now = self.now;
        let runnable: Vec<StageId> = needs.ready.iter().copied().filter(|id| self.has_readable_inputs(*id)).collect();
        for stage in &runnable {
            self.placement().launch_waiting(*stage);
        }
        let waiting: u32 = needs.ready.iter().map(|stage| self.graph.tasks(*stage).waiting()).sum();
        if self.config.speculation && waiting == 0 && now >= self.next_speculation {
            self.next_speculation = now + SPECULATION_INTERVAL;
            for stage in &runnable {
                self.placement().speculate(*stage);
            }
        }

        let has_free_slot = self.executors.has_free_slot();
        self.tasks_waiting = waiting;
        self.backlog.observe(now, waiting > 0 && !has_free_slot);
        self.idle_slots.observe(now, waiting == 0 && has_free_slot);
        let can_use_them = self.phase == Phase::Open && self.may_report_idle_slots;
        if can_use_them && self.idle_slots.has_held_for(now, SLOTS_IDLE_DELAY) {
            self.may_report_idle_slots = false;
            self.actions.push(Action::Notify(Ok(JobEvent::SlotsIdle)));
        }
    }

    fn is_waiting_for_first_executors(&self) -> bool {
        let first = self.executors.first_registration();
        let is_early = first.is_none_or(|first| self.now < first + self.config.registration_wait);
        is_early && self.executors.ever_registered() < self.config.expected_executors
    }

    /// Whether the statuses of the stage's inputs are in memory, and none of their files is in doubt.
    fn has_readable_inputs(&self, stage: StageId) -> bool {
        let is_readable =
            |input| self.graph.map_outputs().shuffle(input).is_in_memory() && !self.verifications.covers(input);
        self.graph.stage(stage).inputs().all(is_readable)
    }

    fn placement(&mut self) -> Placement<'_> {
        Placement {
            now: self.now,
            graph: &mut self.graph,
            executors: &mut self.executors,
            attempts: &mut self.attempts,
            actions: &mut self.actions,
        }
    }

    fn fail_if_no_executor_comes(&mut self, needs: &Needs) {
        self.no_executor.observe(self.now, !needs.needed.is_empty() && self.executors.active().next().is_none());
        if self.no_executor.has_held_for(self.now, self.config.executor_wait) {
            self.fail(format!(
                "there has been no executor for {} s; if their pods run, check that UDP is open between the nodes",
                self.config.executor_wait.as_secs()
            ));
        }
    }

    /// Frees the attempt's slot, and queues its task again unless that is done or has another attempt. Returns `None`
    /// if the attempt was not running.
    fn end_attempt(&mut self, id: AttemptId, end: AttemptEnd) -> Option<Attempt> {
        let attempt = self.attempts.end(self.now, id, end)?;
        if attempt.storing_since.is_none() {
            self.executors.free_slot(attempt.executor, attempt.slot);
        }
        self.executors.attempt_ended(self.now, attempt.executor);
        self.graph.tasks_mut(attempt.task.stage).attempt_ended(attempt.task.partition, id);
        Some(attempt)
    }

    fn cancel(&mut self, id: AttemptId) {
        if let Some(attempt) = self.end_attempt(id, AttemptEnd::Cancelled) {
            self.actions.push(Action::Cancel(attempt.executor, id));
        }
    }

    fn cancel_where(&mut self, is_chosen: impl Fn(&Attempt) -> bool) {
        for id in self.attempts.running_where(is_chosen) {
            self.cancel(id);
        }
    }
}
