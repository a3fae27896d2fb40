//! What follows from an attempt that failed, and from rows that changed.

use std::collections::BTreeSet;

use shuffle_core::{AttemptEnd, AttemptId, Block, RunError, StageId, StageKind, TaskFailure};

use crate::Scheduler;
use crate::scheduler::Attempt;
use crate::stage::Output;

/// How often a task may fail, and how often its output may prove unreadable.
const TRIES: u32 = 4;

impl Scheduler {
    pub fn failed(&mut self, id: AttemptId, failure: TaskFailure) {
        let Some(attempt) = self.end(id, AttemptEnd::Failed(failure.to_string())) else { return };
        match failure {
            TaskFailure::Fetch { block, cause } => self.unreadable(&block, &cause),
            TaskFailure::Transient(cause) => self.blame(attempt, &cause),
            TaskFailure::Permanent(cause) => {
                self.fail(format!("{}: {cause}", self.describe(attempt.stage, attempt.partition)))
            }
        }
    }

    pub(crate) fn blame(&mut self, Attempt { stage, partition, .. }: Attempt, cause: &str) {
        let task = &mut self.stage_mut(stage).tasks[partition as usize];
        task.failures += 1;
        if task.failures >= TRIES {
            self.fail(format!("{} failed {TRIES} times: {cause}", self.describe(stage, partition)));
        }
    }

    /// A complaint about an output that was since replaced or moved says nothing of the present one.
    fn unreadable(&mut self, block: &Block, cause: &str) {
        let Some(stage) = self.stages.get_mut(block.stage.0 as usize) else { return };
        let Some(task) = stage.tasks.get_mut(block.map as usize) else { return };
        if !matches!(&task.output, Some(Output::Map(status, at)) if status.attempt == block.attempt && *at == block.location)
        {
            return;
        }
        task.unreadable += 1;
        let given_up = task.unreadable >= TRIES;
        stage.forget(block.map);
        if given_up {
            let task = self.describe(block.stage, block.map);
            self.fail(format!("the output of {task} was made {TRIES} times and never could be read: {cause}"));
        }
    }

    /// Drops all that was made from the old rows of `changed`, however indirectly.
    pub(crate) fn roll_back_consumers(&mut self, changed: StageId) {
        let mut tainted = BTreeSet::from([changed]);
        for stage in &self.stages[changed.0 as usize..] {
            if stage.spec.kind != StageKind::Sample
                && stage.spec.inputs.iter().any(|input| tainted.contains(&input.stage))
            {
                tainted.insert(stage.id);
            }
        }
        tainted.remove(&changed);
        if tainted.iter().any(|stage| self.stage(*stage).delivered) {
            return self.abandon(&RunError::Invalidated(changed));
        }
        self.cancel_where(|attempt| tainted.contains(&attempt.stage));
        for stage in tainted {
            let stage = self.stage_mut(stage);
            for partition in 0..stage.spec.tasks {
                stage.forget(partition);
                stage.tasks[partition as usize].digest = None;
            }
        }
    }

    fn describe(&self, stage: StageId, partition: u32) -> String {
        format!("task {partition} of stage {stage} ({})", self.stage(stage).spec.name)
    }
}
