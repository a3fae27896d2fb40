//! What follows from an attempt's success or failure: retries, recomputation and rollback.

use std::time::Duration;

use shuffle_core::{
    AttemptEnd, AttemptId, Block, Counters, ExecutorId, ExpectedFile, RunError, StageId, StageKind, TaskFailure,
};

use super::Scheduler;
use crate::attempts::Attempt;
use crate::map_outputs::OutputRef;
use crate::task_set::{FailureKind, MAX_TRIES};
use crate::{Holder, Product};

/// How often one stage's changed rows may discard its consumers' work. On a fleet that loses executors faster than
/// the consumers can finish, the job would otherwise never end.
const MAX_ROLLBACKS: u32 = 8;

impl Scheduler {
    /// The executor has received a launch with [`crate::Assignment::acknowledge`] set.
    ///
    /// Only a bounded number of blocks may be unacknowledged, so further reducers wait for this call. Make it even if
    /// the attempt has been cancelled.
    pub fn launch_received(&mut self, attempt: AttemptId) {
        self.attempts.block_list_received(attempt);
    }

    /// The attempt only waits for its files to be stored. It is not done yet, but its slot can take another task.
    pub fn storing(&mut self, now: Duration, attempt: AttemptId) {
        self.now = now;
        if let Some(attempt) = self.attempts.begin_storing(now, attempt) {
            self.executors.free_slot(attempt.executor, attempt.slot);
        }
    }

    /// The attempt has succeeded. It is accepted, and any other attempt of its task is cancelled.
    ///
    /// If a map task gives other rows than it did before, all that was made from the old ones is rolled back. If that
    /// includes a finished [`StageKind::Result`], the job gets [`RunError::Invalidated`].
    pub fn succeeded(&mut self, now: Duration, attempt: AttemptId, product: Product, counters: Counters) {
        self.now = now;
        let Some(Attempt { task, executor, started, .. }) = self.end_attempt(attempt, AttemptEnd::Succeeded) else {
            return;
        };
        for rival in self.graph.tasks(task.stage).running_attempts(task.partition).to_vec() {
            self.cancel(rival);
        }
        self.executors.update_health(executor, |health| health.task_succeeded(now));
        self.graph.tasks_mut(task.stage).record_success(now, task.partition, now.saturating_sub(started), counters);
        let has_changed = self.graph.accept(task, product, self.executors.location(executor));
        if has_changed {
            self.roll_back_dependents(task.stage);
        }
    }

    fn roll_back_dependents(&mut self, changed: StageId) {
        let dependents = self.graph.dependents(changed);
        let is_built_on = |id: &StageId| {
            let stage = self.graph.stage(*id);
            stage.kind() == StageKind::Result && stage.is_finished()
        };
        if dependents.iter().any(is_built_on) {
            return self.invalidate(RunError::Invalidated(changed));
        }
        self.cancel_where(|attempt| dependents.contains(&attempt.task.stage));
        let mut discarded_work = false;
        for stage in dependents {
            discarded_work |= self.graph.roll_back(stage);
        }
        if discarded_work && self.graph.record_rollback(changed) >= MAX_ROLLBACKS {
            self.fail(format!(
                "{} lost outputs and gave different rows {MAX_ROLLBACKS} times, and each time the work that had read \
                 it was discarded; set shuffle.storage.s3, so that its outputs outlive the executors",
                self.describe_stage(changed)
            ));
        }
    }

    /// The attempt has failed.
    ///
    /// - [`TaskFailure::Transient`] uses up one of the task's four tries, and counts against the executor. The next
    ///   try comes after a pause, and on a better executor if there is one.
    /// - [`TaskFailure::Outage`] uses up a try too, but counts against no executor.
    /// - [`TaskFailure::Fetch`] uses up no try. The map task runs again, and so do the others whose outputs the
    ///   holder turns out to have lost.
    /// - [`TaskFailure::BadSplit`] drops every stage.
    /// - [`TaskFailure::Permanent`] fails the job.
    pub fn failed(&mut self, now: Duration, attempt: AttemptId, failure: TaskFailure) {
        self.now = now;
        let Some(attempt) = self.end_attempt(attempt, AttemptEnd::Failed(failure.to_string())) else { return };
        match failure {
            TaskFailure::Fetch { block, cause, unreachable } => {
                self.fetch_failed(attempt.executor, &block, &cause, unreachable);
            }
            TaskFailure::Transient(cause) => {
                self.executors.update_health(attempt.executor, |health| health.task_failed(now, &cause));
                self.use_up_try(attempt, FailureKind::Transient, &cause);
            }
            TaskFailure::Outage(cause) => self.use_up_try(attempt, FailureKind::Outage, &cause),
            TaskFailure::BadSplit(cause) => self.invalidate(RunError::BadSplit(cause)),
            TaskFailure::Permanent(cause) => {
                let executor = self.executors.name(attempt.executor);
                self.fail(format!("{} failed on {executor}: {cause}", self.describe_task(attempt.task)));
            }
        }
    }

    pub(super) fn use_up_try(&mut self, attempt: Attempt, kind: FailureKind, cause: &str) {
        let Attempt { task, executor, .. } = attempt;
        let is_outage = matches!(kind, FailureKind::Outage);
        let retry = self.graph.tasks_mut(task.stage).record_failure(self.now, task.partition, executor, kind);
        if retry.failures() >= MAX_TRIES {
            let executor = self.executors.name(executor);
            let cause = format!("{} failed {MAX_TRIES} times, last on {executor}: {cause}", self.describe_task(task));
            self.end_with(if is_outage { RunError::Outage(cause) } else { RunError::Failed(cause) });
        } else if !is_outage && retry.has_used_up_tries_on(executor) {
            // This may be the only executor, and the last try must not be lost to it too.
            self.replace(executor);
        }
    }

    fn fetch_failed(&mut self, reader: ExecutorId, block: &Block, cause: &str, unreachable: bool) {
        let now = self.now;
        let output = OutputRef::from(block);
        if unreachable && let Holder::Executor(holder) = output.holder {
            // Every reader that says so is a witness against the holder, even after its outputs were dropped.
            self.executors.update_health(holder, |health| health.fetch_failed(now, cause));
        }
        // A complaint about an output that was since replaced or moved says nothing of the present one.
        if self.graph.map_outputs().current(output).is_none() {
            return;
        }
        if self.graph.tasks_mut(block.stage).record_unreadable(block.map) >= MAX_TRIES {
            let task = self.describe_task(output.task);
            let holder = match output.holder {
                Holder::Executor(holder) => self.executors.name(holder),
                Holder::ObjectStore => "S3",
            };
            return self.fail(format!(
                "the output of {task} was made {MAX_TRIES} times and never could be read, last from {holder}: {cause}"
            ));
        }
        if unreachable && output.holder != Holder::ObjectStore {
            // The fault may as well be at the reader's end.
            self.executors.update_health(reader, |health| health.fetch_failed(now, cause));
            self.recompute_all_held_by(output.holder);
        } else {
            self.recompute_damaged(output, cause);
            if let Some(request) = self.verifications.begin(now, output.holder, self.graph.map_outputs()) {
                self.actions.push(request);
            }
        }
    }

    /// Answers [`crate::Action::Verify`] with the files that are gone or too short. Their map tasks run again, and the
    /// reducers that were held back for the answer may start.
    pub fn verified(&mut self, now: Duration, holder: Holder, missing: &[ExpectedFile]) {
        self.now = now;
        for output in self.verifications.end(holder, missing) {
            if self.graph.map_outputs().current(output).is_some() {
                self.recompute_damaged(output, "its shuffle files are missing or cut short");
            }
        }
    }

    pub(super) fn give_up_overdue_verifications(&mut self) {
        let now = self.now;
        for holder in self.verifications.end_overdue(now) {
            // S3 that is slow to list has not lost anything by that.
            if let Holder::Executor(id) = holder {
                self.executors
                    .update_health(id, |health| health.fetch_failed(now, "it cannot check its shuffle files"));
                self.recompute_all_held_by(holder);
            }
        }
    }

    fn recompute_damaged(&mut self, output: OutputRef, cause: &str) {
        let now = self.now;
        if let Holder::Executor(holder) = output.holder {
            self.executors.update_health(holder, |health| health.fetch_failed(now, cause));
        }
        self.recompute_elsewhere(output);
    }

    fn recompute_all_held_by(&mut self, holder: Holder) {
        for output in self.graph.map_outputs().held_by(holder) {
            self.recompute_elsewhere(output);
        }
    }

    fn recompute_elsewhere(&mut self, output: OutputRef) {
        self.graph.drop_output(output.task);
        if let Holder::Executor(holder) = output.holder {
            self.graph.tasks_mut(output.task.stage).avoid_holder(self.now, output.task.partition, holder);
        }
    }
}
