//! What the scheduler tells of its state, for reports, logs and the operator.

use std::collections::BTreeSet;
use std::time::Duration;

use shuffle_core::{AttemptId, History, Progress, StageId};

use super::Scheduler;
use crate::Holder;
use crate::task_set::TaskId;

/// A shorter backlog would be gone before a pod could start.
const MIN_BACKLOG_TIME: Duration = Duration::from_secs(1);
/// Longer than the pause between two stages.
const MIN_IDLE_TIME: Duration = Duration::from_secs(15);

/// Whether the job could use more executors, or do with fewer.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Demand {
    /// Tasks that could run, and have found no free slot for a while.
    pub tasks_waiting: u32,
    /// The names of the executors that have long had no task, and hold no output that is yet to be read.
    pub idle_executors: Vec<String>,
}

impl Scheduler {
    /// The demand for executors, as of the last [`Self::poll`].
    pub fn demand(&self) -> Demand {
        let needs = self.graph.needs();
        let mut holders = BTreeSet::new();
        // Outputs that are kept only for lineage do not keep an executor. They are migrated when it leaves.
        for stage in self.graph.stages().filter(|stage| !stage.is_released() || needs.awaited.contains(&stage.id())) {
            if let Some(shuffle) = self.graph.map_outputs().get(stage.id()) {
                holders.extend(shuffle.holders());
            }
        }
        let mut idle = self.executors.idle_for(self.now, MIN_IDLE_TIME);
        idle.retain(|id| !holders.contains(&Holder::Executor(*id)));
        Demand {
            tasks_waiting: if self.backlog.has_held_for(self.now, MIN_BACKLOG_TIME) { self.tasks_waiting } else { 0 },
            idle_executors: idle.into_iter().map(|id| self.executors.name(id).to_owned()).collect(),
        }
    }

    /// The run's progress, without the broadcasts, of which the scheduler knows nothing.
    pub fn progress(&self) -> Progress {
        let needed = self.graph.needs().needed;
        Progress {
            executors: self.executors.count(),
            executors_lost: self.executors_lost,
            stages: self.graph.stages().map(|stage| stage.progress(needed.contains(&stage.id()))).collect(),
            broadcasts: Vec::new(),
        }
    }

    /// The run's attempts and the sizes of its shuffles, for its page.
    pub fn history(&self) -> History {
        let mut history = History {
            attempts: self.attempts.history(self.now),
            executor_names: self.executors.names().clone(),
            ..History::default()
        };
        for stage in self.graph.stages() {
            if let Some(sizes) = stage.partition_sizes() {
                history.partitions.insert(stage.id(), sizes.to_vec());
            }
        }
        history
    }

    /// Whether an executor of this name has ever registered.
    pub fn has_registered(&self, name: &str) -> bool {
        self.executors.names().values().any(|other| other == name)
    }

    /// Whether no attempt is running, and no slot is taken.
    pub fn is_idle(&self) -> bool {
        self.attempts.is_empty() && self.executors.are_all_slots_free()
    }

    /// Names a running attempt's task, stage and executor for a log. `None` if it is not running.
    pub fn describe_attempt(&self, attempt: AttemptId) -> Option<String> {
        let attempt = self.attempts.get(attempt)?;
        Some(format!("{} on {}", self.describe_task(attempt.task), self.executors.name(attempt.executor)))
    }

    pub(super) fn describe_task(&self, task: TaskId) -> String {
        format!("task {} of {}", task.partition, self.describe_stage(task.stage))
    }

    pub(super) fn describe_stage(&self, stage: StageId) -> String {
        format!("stage {stage} ({})", self.graph.stage(stage).spec().name)
    }
}
