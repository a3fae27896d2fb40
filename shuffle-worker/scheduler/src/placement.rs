//! Which task gets a free slot.

use std::time::Duration;

use shuffle_core::{BlockLocation, ExecutorId, StageId};

use crate::attempts::{Attempt, Attempts};
use crate::executors::ExecutorPool;
use crate::graph::StageGraph;
use crate::task_set::TaskId;
use crate::{Action, Assignment};

/// A stage has stragglers only when at most one in this many of its tasks is left.
const SPECULATION_TAIL_DIVISOR: u32 = 4;
/// A straggler has taken this many times the median of its stage, and at least [`MIN_STRAGGLER_TIME`].
const STRAGGLER_FACTOR: u32 = 3;
const MIN_STRAGGLER_TIME: Duration = Duration::from_secs(1);
/// A task is local to an executor that holds more than this share of its input.
const MIN_LOCAL_SHARE: f64 = 2.0 / 3.0;
/// How far down the queue a free slot looks for a local task.
const MAX_LOCALITY_CANDIDATES: usize = 16;
/// The blocks of more map tasks are spread too evenly to be local to any executor.
const MAX_LOCALITY_MAPS: usize = 64;
/// How many retries of a stage may wait for a better executor before the later ones are left for the next poll.
const MAX_SKIPPED_RETRIES: usize = 16;

/// One round of filling free slots.
pub(crate) struct Placement<'a> {
    pub(crate) now: Duration,
    pub(crate) graph: &'a mut StageGraph,
    pub(crate) executors: &'a mut ExecutorPool,
    pub(crate) attempts: &'a mut Attempts,
    pub(crate) actions: &'a mut Vec<Action>,
}

impl Placement<'_> {
    /// Launches a stage's waiting tasks while there are slots. Retries go first, so that a lasting failure shows soon.
    pub(crate) fn launch_waiting(&mut self, stage: StageId) {
        self.launch_retries(stage);
        while self.can_launch(stage) {
            let Some(first) = self.graph.tasks(stage).pending().next() else { return };
            let Some(executor) = self.executors.freest(self.now, None) else { return };
            // No slot is left idle to wait for a local task.
            let partition = self.find_local_task(stage, executor).unwrap_or(first);
            self.launch(TaskId { stage, partition }, executor);
        }
    }

    fn launch_retries(&mut self, stage: StageId) {
        let mut skipped = 0;
        while skipped < MAX_SKIPPED_RETRIES && self.can_launch(stage) {
            let tasks = self.graph.tasks(stage);
            let Some(partition) = tasks.due_retries(self.now).nth(skipped) else { return };
            match tasks.retry(partition).and_then(|retry| self.executors.best_for_retry(self.now, retry)) {
                Some(executor) => self.launch(TaskId { stage, partition }, executor),
                None => skipped += 1,
            }
        }
    }

    /// Gives each of a stage's stragglers a second attempt on another executor.
    pub(crate) fn speculate(&mut self, stage: StageId) {
        let tasks = self.graph.tasks(stage);
        let left = tasks.count() - tasks.done();
        if left > (tasks.count() / SPECULATION_TAIL_DIVISOR).max(1) {
            return;
        }
        let Some(median) = tasks.median_duration() else { return };
        let limit = (median * STRAGGLER_FACTOR).max(MIN_STRAGGLER_TIME);
        let stragglers = self.attempts.running_where(|Attempt { task, started, .. }| {
            task.stage == stage
                && self.now.saturating_sub(*started) > limit
                && tasks.running_attempts(task.partition).len() == 1
                // Copies that fail on a bad executor would use up the tries of a task that is only slow.
                && tasks.retry(task.partition).is_none()
        });
        for id in stragglers {
            if self.can_launch(stage)
                && let Some(straggler) = self.attempts.get(id)
                && let Some(other) = self.executors.freest(self.now, Some(straggler.executor))
            {
                self.launch(straggler.task, other);
            }
        }
    }

    fn can_launch(&self, stage: StageId) -> bool {
        let needs_block_list = !self.graph.stage(stage).spec().inputs.is_empty();
        self.executors.has_free_slot() && (!needs_block_list || self.attempts.has_room_for_block_list())
    }

    fn find_local_task(&self, stage: StageId, executor: ExecutorId) -> Option<u32> {
        let location = self.executors.location(executor);
        let mut candidates = self.graph.tasks(stage).pending().take(MAX_LOCALITY_CANDIDATES);
        candidates.find(|&partition| self.is_local(TaskId { stage, partition }, location))
    }

    fn is_local(&self, task: TaskId, location: BlockLocation) -> bool {
        let mut local_bytes = 0;
        let mut all_bytes = 0;
        for input in &self.graph.stage(task.stage).spec().inputs {
            let slices = &input.reads[task.partition as usize];
            if slices.iter().map(|slice| slice.maps.len()).sum::<usize>() > MAX_LOCALITY_MAPS {
                return false;
            }
            for block in self.graph.map_outputs().shuffle(input.stage).blocks(slices) {
                all_bytes += block.extent.length;
                if block.location == location {
                    local_bytes += block.extent.length;
                }
            }
        }
        local_bytes as f64 > MIN_LOCAL_SHARE * all_bytes as f64
    }

    fn launch(&mut self, task: TaskId, executor: ExecutorId) {
        let TaskId { stage, partition } = task;
        let slot = self.executors.attempt_started(executor);
        let attempt = self.attempts.start(Attempt { task, executor, slot, started: self.now, storing_since: None });
        self.graph.tasks_mut(stage).attempt_started(self.now, partition, attempt);

        let spec = self.graph.stage(stage).spec();
        let mut inputs = Vec::new();
        for input in &spec.inputs {
            inputs.push(self.graph.map_outputs().shuffle(input.stage).blocks(&input.reads[partition as usize]));
        }
        let acknowledge = self.attempts.block_list_sent(attempt, executor, inputs.iter().map(Vec::len).sum());
        let plan = spec.plan.clone();
        let task_plan = spec.tasks[partition as usize].clone();
        let assignment = Assignment { stage, partition, attempt, slot, plan, task_plan, inputs, acknowledge };
        self.actions.push(Action::Launch(executor, assignment));
    }
}
