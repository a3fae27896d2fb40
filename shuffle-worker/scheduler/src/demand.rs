//! Whether the job could use more executors, or do with fewer.

use std::collections::BTreeSet;
use std::time::Duration;

use shuffle_core::{BlockLocation, ExecutorId};

use crate::Scheduler;
use crate::stage::Stage;

/// A shorter backlog would be gone before a pod could start.
const BACKLOG: Duration = Duration::from_secs(1);
/// Longer than the pause between two stages.
const IDLE: Duration = Duration::from_secs(15);

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Demand {
    /// Tasks that could run, and have found no free slot for a while.
    pub tasks_waiting: u32,
    /// Those that have long had no task, and hold no output that is still needed.
    pub idle: Vec<ExecutorId>,
}

impl Scheduler {
    pub fn demand(&self) -> Demand {
        let live = &self.stages[self.first_live_stage..];
        // A shuffle that no stage reads yet is about to get its reader from the planner.
        let is_needed = |stage: &&Stage| {
            let reads_it = |other: &&Stage| other.spec.inputs.iter().any(|input| input.stage == stage.id);
            let mut readers = live.iter().filter(reads_it).peekable();
            readers.peek().is_none() || readers.any(|reader| reader.wanted && !reader.is_complete())
        };
        let outputs = live.iter().filter(is_needed).flat_map(Stage::map_outputs);
        let holders: BTreeSet<BlockLocation> = outputs.map(|(.., location)| location).collect();
        let busy: BTreeSet<ExecutorId> = self.running.values().map(|attempt| attempt.executor).collect();
        let idle = self.executors.iter().filter(|(id, executor)| {
            !busy.contains(id) && self.now >= executor.busy_until + IDLE && !holders.contains(&executor.location)
        });
        let backlog = self.backlog.filter(|(since, _)| self.now >= *since + BACKLOG);
        Demand { tasks_waiting: backlog.map_or(0, |(_, tasks)| tasks), idle: idle.map(|(id, _)| *id).collect() }
    }
}
