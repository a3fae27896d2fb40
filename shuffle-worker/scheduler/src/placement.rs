//! Which task runs next, and where.

use std::cmp::Reverse;
use std::time::Duration;

use shuffle_core::{AttemptId, ExecutorId, StageId};

use crate::scheduler::Attempt;
use crate::{Action, Assignment, Scheduler};

/// A task is a straggler when most of its stage is done, and it has taken several times the median.
const STRAGGLER_FACTOR: u32 = 3;
const MIN_STRAGGLER: Duration = Duration::from_secs(1);
/// The most actions from one poll. Each launch holds its list of blocks, and a thousand such lists are a gigabyte.
const BURST: usize = 128;
const TASKS_WEIGHED: usize = 16;
/// The blocks of more map tasks are spread too evenly for any executor to be near them.
const MAX_MAPS_WEIGHED: usize = 64;

impl Scheduler {
    pub(crate) fn place_tasks(&mut self, now: Duration) {
        let needed = self.needed_stages();
        // A late rerun could only do harm, by differing from what its consumers read.
        self.cancel_where(|attempt| !needed[attempt.stage.0 as usize]);

        let starved = needed.contains(&true) && self.executors.values().all(|executor| executor.leaving.is_some());
        self.starved_since = starved.then(|| self.starved_since.unwrap_or(now));
        if self.starved_since.is_some_and(|since| now.saturating_sub(since) > self.config.executor_wait) {
            return self.fail(format!("there has been no executor for {} s", self.config.executor_wait.as_secs()));
        }
        let gathering = self.first_registration.is_none_or(|first| now < first + self.config.gathering);
        if gathering && self.executors_seen < self.config.expected_executors {
            return;
        }

        let runnable = self.stages.iter().filter(|stage| {
            needed[stage.id.0 as usize] && stage.spec.inputs.iter().all(|input| self.stage(input.stage).is_complete())
        });
        let runnable: Vec<StageId> = runnable.map(|stage| stage.id).collect();
        for &stage in &runnable {
            while !self.stage(stage).pending.is_empty()
                && self.actions.len() < BURST
                && let Some(executor) = self.freest_executor(None)
                && let Some(partition) = self.nearest_task(stage, executor)
            {
                self.launch(now, stage, partition, executor);
            }
        }
        let waiting = runnable.iter().map(|stage| self.stage(*stage).pending.len() as u32).sum();
        self.backlog = (waiting > 0).then(|| (self.backlog.map_or(now, |(since, _)| since), waiting));
        if self.config.speculation && waiting == 0 {
            runnable.into_iter().for_each(|stage| self.speculate(now, stage));
        }
    }

    /// The next task, or one soon after it that reads most of its input from the executor's own disk. No slot is left
    /// idle to wait for a better task.
    fn nearest_task(&self, stage: StageId, executor: ExecutorId) -> Option<u32> {
        let (stage, here) = (self.stage(stage), self.executors.get(&executor)?.location);
        let is_near = |task: &u32| {
            let (mut near, mut all) = (0, 0);
            for input in &stage.spec.inputs {
                let Some(slice) = &input.reads[*task as usize] else { continue };
                if slice.maps.len() > MAX_MAPS_WEIGHED {
                    return false;
                }
                for block in self.stage(input.stage).blocks(slice) {
                    all += block.extent.length;
                    near += if block.location == here { block.extent.length } else { 0 };
                }
            }
            3 * near > 2 * all
        };
        stage.pending.iter().copied().take(TASKS_WEIGHED).find(is_near).or(stage.pending.first().copied())
    }

    /// By stage id: whether it is incomplete, and someone is waiting for it or for a stage that reads it.
    fn needed_stages(&self) -> Vec<bool> {
        let mut needed = vec![false; self.stages.len()];
        self.waits.values().flatten().for_each(|stage| needed[stage.0 as usize] = true);
        for (id, stage) in self.stages.iter().enumerate().skip(self.first_live_stage).rev() {
            needed[id] = (needed[id] || stage.wanted) && !stage.is_complete();
            if needed[id] {
                stage.spec.inputs.iter().for_each(|input| needed[input.stage.0 as usize] = true);
            }
        }
        needed
    }

    fn freest_executor(&self, but: Option<ExecutorId>) -> Option<ExecutorId> {
        let willing = self.executors.iter().filter(|(id, executor)| {
            Some(**id) != but && executor.leaving.is_none() && !executor.free_slots.is_empty()
        });
        willing.min_by_key(|(_, executor)| (Reverse(executor.free_slots.len()), executor.launched)).map(|(id, _)| *id)
    }

    fn speculate(&mut self, now: Duration, id: StageId) {
        let stage = self.stage(id);
        let mut durations = stage.durations.clone();
        let left = stage.spec.tasks - stage.done();
        if durations.is_empty() || left > (stage.spec.tasks / 4).max(1) {
            return;
        }
        let middle = durations.len() / 2;
        let limit = (*durations.select_nth_unstable(middle).1 * STRAGGLER_FACTOR).max(MIN_STRAGGLER);
        let stragglers = self.running_where(|attempt| {
            attempt.stage == id
                && stage.tasks[attempt.partition as usize].running.len() == 1
                && now.saturating_sub(attempt.started) > limit
        });
        for straggler in stragglers {
            let Attempt { partition, executor, .. } = self.running[&straggler];
            if let Some(other) = self.freest_executor(Some(executor)) {
                self.launch(now, id, partition, other);
            }
        }
    }

    fn launch(&mut self, now: Duration, stage: StageId, partition: u32, executor: ExecutorId) {
        let Some(slot) = self.executors.get_mut(&executor).and_then(|executor| {
            executor.launched += 1;
            executor.free_slots.pop_first()
        }) else {
            return;
        };
        let attempt = AttemptId(self.next_attempt);
        self.next_attempt += 1;
        let inputs = self.stage(stage).spec.inputs.iter().map(|input| {
            let slice = input.reads[partition as usize].as_ref();
            slice.map_or_else(Vec::new, |slice| self.stage(input.stage).blocks(slice))
        });
        let assignment = Assignment { stage, partition, attempt, slot, inputs: inputs.collect() };
        self.actions.push(Action::Launch(executor, assignment));
        self.running.insert(attempt, Attempt { stage, partition, executor, slot, started: now, computed: None });
        let books = self.stage_mut(stage);
        books.pending.remove(&partition);
        books.tasks[partition as usize].running.push(attempt);
        books.attempts += 1;
        books.active.get_or_insert((now, now));
    }
}
