//! Executors that register, are lost, or are decommissioned.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::time::Duration;

use shuffle_core::{AttemptEnd, ExecutorId, ShuffleFile};

use super::Scheduler;
use crate::decommission::{Step, USUAL_GRACE};
use crate::task_set::FailureKind;
use crate::{Action, Holder};

impl Scheduler {
    /// An executor has connected, and can run `slots` tasks at once. It serves its files at `address`, and errors call
    /// it `name`. Returns its id, which no other executor ever gets.
    pub fn register(&mut self, now: Duration, name: String, address: SocketAddr, slots: u32) -> ExecutorId {
        self.now = now;
        self.executors.register(now, name, address, slots)
    }

    /// An executor has died, or cannot be reached.
    ///
    /// Its map outputs are recomputed if and when they are needed. Its tasks run again at once. They use up a try, as
    /// one of them may have killed it, unless it was being decommissioned.
    pub fn lost(&mut self, now: Duration, executor: ExecutorId, cause: &str) {
        self.now = now;
        if !self.executors.contains(executor) {
            return;
        }
        // The copy now fails, and its answer says which files arrived.
        if self.decommissions.is_source(executor) {
            return;
        }
        let was_active = self.executors.is_active(executor);
        self.executors_lost += 1;
        self.forget_executor(executor);
        let cause = format!("its executor was lost: {cause}");
        for id in self.attempts.running_where(|attempt| attempt.executor == executor) {
            if let Some(attempt) = self.end_attempt(id, AttemptEnd::Failed(cause.clone()))
                && was_active
            {
                self.use_up_try(attempt, FailureKind::ExecutorLost, &cause);
            }
        }
    }

    /// An executor asks to leave, as when its node is drained.
    ///
    /// It gets no more tasks, and those that it has are cancelled after a third of `grace`. [`Action::Migrate`] then
    /// moves the map outputs that are still needed to a peer, and [`Action::Remove`] lets it go.
    pub fn decommission(&mut self, now: Duration, executor: ExecutorId, grace: Duration) {
        self.now = now;
        if self.executors.is_active(executor) {
            self.executors.deactivate(executor);
            self.decommissions.begin(now, executor, grace, None);
        }
    }

    /// Answers [`Action::Migrate`]. The outputs whose files have all arrived are kept, and `source` is removed. If any
    /// file is `missing`, it counts as lost.
    pub fn migrated(&mut self, target: ExecutorId, source: ExecutorId, missing: &[ShuffleFile]) {
        let Some(outputs) = self.decommissions.end_migration(source, target) else { return };
        let missing: BTreeSet<&ShuffleFile> = missing.iter().collect();
        for output in outputs {
            let status = self.graph.map_outputs().current(output);
            if status.is_some_and(|status| status.files().into_iter().all(|file| !missing.contains(&file))) {
                self.graph.relocate(output, self.executors.location(target));
            }
        }
        if !missing.is_empty() {
            self.executors_lost += 1;
        }
        self.end_decommission(source);
    }

    pub(super) fn replace_failing_executor(&mut self) {
        if let Some(executor) = self.executors.next_to_replace(self.now) {
            self.replace(executor);
        }
    }

    /// Decommissions an executor that keeps failing. It exits with an error, so whoever started it starts another.
    pub(super) fn replace(&mut self, executor: ExecutorId) {
        if !self.executors.is_active(executor) {
            return;
        }
        let failure = self.executors.health(executor).last_cause().to_owned();
        self.executors.deactivate(executor);
        self.executors.replacement_began(self.now, executor);
        self.decommissions.begin(self.now, executor, USUAL_GRACE, Some(failure));
    }

    pub(super) fn advance_decommissions(&mut self) {
        for executor in self.decommissions.executors() {
            match self.decommissions.next_step(self.now, executor, self.executors.is_busy(executor)) {
                Step::Wait => {}
                Step::CancelTasks => self.cancel_where(|attempt| attempt.executor == executor),
                Step::Migrate => self.migrate(executor),
                Step::GiveUp => self.give_up_outputs(executor),
            }
        }
    }

    fn migrate(&mut self, source: ExecutorId) {
        let tracker = self.graph.map_outputs();
        let retained = self.graph.needs().retained;
        let mut outputs = tracker.held_by(Holder::Executor(source));
        outputs.retain(|output| retained.contains(&output.task.stage));
        if outputs.is_empty() {
            return self.end_decommission(source);
        }
        let Some(target) = self.decommissions.choose_target(self.now, &self.executors) else {
            // The successor of a failing executor is not started until that has exited.
            if self.decommissions.failure(source).is_some() {
                self.give_up_outputs(source);
            }
            return;
        };
        // Consolidated outputs share their files.
        let files: BTreeSet<_> =
            outputs.iter().filter_map(|output| tracker.current(*output)).flat_map(|output| output.files()).collect();
        let address = self.executors.address(source);
        self.decommissions.begin_migration(source, target, outputs);
        self.actions.push(Action::Migrate { target, source, address, files: files.into_iter().collect() });
    }

    fn give_up_outputs(&mut self, executor: ExecutorId) {
        self.cancel_where(|attempt| attempt.executor == executor);
        self.executors_lost += 1;
        self.end_decommission(executor);
    }

    fn end_decommission(&mut self, executor: ExecutorId) {
        let failure = self.decommissions.failure(executor).map(str::to_owned);
        self.forget_executor(executor);
        self.actions.push(Action::Remove { executor, failure });
    }

    /// Drops the executor, and the outputs that it still holds.
    fn forget_executor(&mut self, executor: ExecutorId) {
        let holder = Holder::Executor(executor);
        for output in self.graph.map_outputs().held_by(holder) {
            self.graph.drop_output(output.task);
        }
        self.verifications.end(holder, &[]);
        self.decommissions.forget(executor);
        self.attempts.drop_block_lists(executor);
        self.executors.remove(executor);
    }
}
