//! What is kept of attempts that have ended.

use std::time::Duration;

use shuffle_core::{AttemptEnd, AttemptRecord, History};

use crate::Scheduler;
use crate::scheduler::Attempt;

/// More could not be told apart on a page.
const MAX_RECORDS: usize = 20_000;
/// Failures are kept a while longer.
const MAX_WITH_FAILURES: usize = MAX_RECORDS + 1000;

fn record(attempt: &Attempt, now: Duration, end: AttemptEnd) -> AttemptRecord {
    let Attempt { stage, partition, executor, slot, started, computed } = *attempt;
    AttemptRecord { stage, task: partition, executor, slot, time: started..computed.unwrap_or(now).max(started), end }
}

impl Scheduler {
    pub(crate) fn remember(&mut self, attempt: &Attempt, end: AttemptEnd) {
        let most = if matches!(end, AttemptEnd::Failed(_)) { MAX_WITH_FAILURES } else { MAX_RECORDS };
        if self.ended.len() < most {
            self.ended.push(record(attempt, self.now, end));
        }
    }

    /// Without the executors' names, of which the scheduler knows nothing.
    pub fn history(&self) -> History {
        let running = self.running.values().map(|attempt| record(attempt, self.now, AttemptEnd::Running));
        History {
            attempts: self.ended.iter().cloned().chain(running).collect(),
            partitions: self.stages.iter().filter_map(|stage| Some((stage.id, stage.measured.clone()?))).collect(),
            ..History::default()
        }
    }
}
