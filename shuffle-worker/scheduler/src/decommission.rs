//! Executors that are being decommissioned: they finish their tasks, migrate their map outputs, and exit.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use shuffle_core::{ExecutorId, StageId};

use crate::executors::ExecutorPool;
use crate::map_outputs::OutputRef;

/// What an executor gets that did not ask to leave.
pub(crate) const USUAL_GRACE: Duration = Duration::from_secs(30);
/// Its tasks may run on for one part in this many of its grace period. The rest is for the migration.
const TASK_GRACE_DIVISOR: u32 = 3;
/// This long after its grace period it counts as lost. An executor that got SIGTERM has exited well before.
const MAX_OVERTIME: Duration = Duration::from_secs(90);

struct Decommission {
    since: Duration,
    grace: Duration,
    /// Why it is being replaced. Absent if it asked to leave.
    failure: Option<String>,
    migration: Option<Migration>,
}

struct Migration {
    target: ExecutorId,
    outputs: Vec<OutputRef>,
    stages: BTreeSet<StageId>,
}

/// What a decommissioning calls for now.
pub(crate) enum Step {
    Wait,
    CancelTasks,
    Migrate,
    GiveUp,
}

#[derive(Default)]
pub(crate) struct Decommissions {
    leaving: BTreeMap<ExecutorId, Decommission>,
    /// How many outputs each executor has been asked to take over.
    outputs_taken: BTreeMap<ExecutorId, usize>,
}

impl Decommissions {
    pub(crate) fn begin(&mut self, now: Duration, executor: ExecutorId, grace: Duration, failure: Option<String>) {
        self.leaving.insert(executor, Decommission { since: now, grace, failure, migration: None });
    }

    /// Forgets an executor that has gone. Those that were migrating to it will choose another target.
    pub(crate) fn forget(&mut self, executor: ExecutorId) {
        self.leaving.remove(&executor);
        self.outputs_taken.remove(&executor);
        for decommission in self.leaving.values_mut() {
            decommission.migration.take_if(|migration| migration.target == executor);
        }
    }

    pub(crate) fn executors(&self) -> Vec<ExecutorId> {
        self.leaving.keys().copied().collect()
    }

    /// Why the executor is being replaced, if it is.
    pub(crate) fn failure(&self, executor: ExecutorId) -> Option<&str> {
        self.leaving.get(&executor)?.failure.as_deref()
    }

    pub(crate) fn next_step(&self, now: Duration, executor: ExecutorId, is_busy: bool) -> Step {
        let decommission = &self.leaving[&executor];
        if now > decommission.since + decommission.grace + MAX_OVERTIME {
            Step::GiveUp
        } else if is_busy {
            if now > decommission.since + decommission.grace / TASK_GRACE_DIVISOR {
                Step::CancelTasks
            } else {
                Step::Wait
            }
        } else if decommission.migration.is_some() || self.migrations().any(|other| other.target == executor) {
            // What it is copying from another executor must move on with its own outputs.
            Step::Wait
        } else {
            Step::Migrate
        }
    }

    fn migrations(&self) -> impl Iterator<Item = &Migration> {
        self.leaving.values().filter_map(|decommission| decommission.migration.as_ref())
    }

    /// A healthy executor that has taken over the fewest outputs, so that migrations spread.
    pub(crate) fn choose_target(&self, now: Duration, executors: &ExecutorPool) -> Option<ExecutorId> {
        let outputs_taken = |id: &ExecutorId| self.outputs_taken.get(id).copied().unwrap_or(0);
        executors.active().min_by_key(|id| (executors.health(*id).has_recent_failure(now), outputs_taken(id)))
    }

    pub(crate) fn begin_migration(&mut self, source: ExecutorId, target: ExecutorId, outputs: Vec<OutputRef>) {
        *self.outputs_taken.entry(target).or_default() += outputs.len();
        if let Some(decommission) = self.leaving.get_mut(&source) {
            let stages = outputs.iter().map(|output| output.task.stage).collect();
            decommission.migration = Some(Migration { target, outputs, stages });
        }
    }

    /// Returns the migration's outputs, unless no such migration is under way.
    pub(crate) fn end_migration(&mut self, source: ExecutorId, target: ExecutorId) -> Option<Vec<OutputRef>> {
        let migration = self.leaving.get_mut(&source)?.migration.take_if(|migration| migration.target == target)?;
        Some(migration.outputs)
    }

    /// Whether the executor's files are being copied.
    pub(crate) fn is_source(&self, executor: ExecutorId) -> bool {
        self.leaving.get(&executor).is_some_and(|decommission| decommission.migration.is_some())
    }

    /// Whether files of the shuffle are being copied. Deleting them now would fail the migration.
    pub(crate) fn is_migrating(&self, stage: StageId) -> bool {
        self.migrations().any(|migration| migration.stages.contains(&stage))
    }
}
