//! The attempts that run, the block lists on their way to them, and the history of those that ended.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Duration;

use shuffle_core::{AttemptEnd, AttemptId, AttemptRecord, ExecutorId};

use crate::task_set::TaskId;

/// A launch with this many blocks is acknowledged by its executor. Shorter lists take too little memory to matter.
const MIN_ACKNOWLEDGED_BLOCKS: usize = 128;
/// No more block lists are built while this many blocks, of about a hundred bytes each, are unacknowledged.
const MAX_BLOCKS_IN_FLIGHT: usize = 250_000;
/// More attempts could not be told apart on a page.
const MAX_RECORDS: usize = 20_000;
/// Failures are recorded a while longer.
const MAX_RECORDS_WITH_FAILURES: usize = MAX_RECORDS + 1000;

#[derive(Clone, Copy)]
pub(crate) struct Attempt {
    pub(crate) task: TaskId,
    pub(crate) executor: ExecutorId,
    pub(crate) slot: u32,
    pub(crate) started: Duration,
    /// When it gave its slot up, with only its files left to store.
    pub(crate) storing_since: Option<Duration>,
}

impl Attempt {
    fn record(&self, now: Duration, end: AttemptEnd) -> AttemptRecord {
        AttemptRecord {
            stage: self.task.stage,
            task: self.task.partition,
            executor: self.executor,
            slot: self.slot,
            time: self.started..self.storing_since.unwrap_or(now).max(self.started),
            end,
        }
    }
}

/// A list stays in the driver's memory until it has arrived, even if its attempt is cancelled.
struct BlockList {
    executor: ExecutorId,
    blocks: usize,
}

pub(crate) struct Attempts {
    /// The ids that this driver has given out.
    ids: Range<AttemptId>,
    running: BTreeMap<AttemptId, Attempt>,
    lists_in_flight: BTreeMap<AttemptId, BlockList>,
    blocks_in_flight: usize,
    ended: Vec<AttemptRecord>,
}

impl Attempts {
    pub(crate) fn new(first: AttemptId) -> Self {
        Self {
            ids: first..first,
            running: BTreeMap::new(),
            lists_in_flight: BTreeMap::new(),
            blocks_in_flight: 0,
            ended: Vec::new(),
        }
    }

    pub(crate) fn ids_so_far(&self) -> Range<AttemptId> {
        self.ids.clone()
    }

    pub(crate) fn start(&mut self, attempt: Attempt) -> AttemptId {
        let id = self.ids.end;
        self.ids.end = AttemptId(id.0 + 1);
        self.running.insert(id, attempt);
        id
    }

    pub(crate) fn get(&self, id: AttemptId) -> Option<Attempt> {
        self.running.get(&id).copied()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.running.is_empty()
    }

    pub(crate) fn running_where(&self, is_chosen: impl Fn(&Attempt) -> bool) -> Vec<AttemptId> {
        self.running.iter().filter(|(_, attempt)| is_chosen(attempt)).map(|(id, _)| *id).collect()
    }

    /// Returns the attempt if it had its slot until now.
    pub(crate) fn begin_storing(&mut self, now: Duration, id: AttemptId) -> Option<Attempt> {
        let attempt = self.running.get_mut(&id).filter(|attempt| attempt.storing_since.is_none())?;
        attempt.storing_since = Some(now);
        Some(*attempt)
    }

    /// Returns the attempt if it was running.
    pub(crate) fn end(&mut self, now: Duration, id: AttemptId, end: AttemptEnd) -> Option<Attempt> {
        let attempt = self.running.remove(&id)?;
        let max_records = if matches!(end, AttemptEnd::Failed(_)) { MAX_RECORDS_WITH_FAILURES } else { MAX_RECORDS };
        if self.ended.len() < max_records {
            self.ended.push(attempt.record(now, end));
        }
        Some(attempt)
    }

    pub(crate) fn history(&self, now: Duration) -> Vec<AttemptRecord> {
        let running = self.running.values().map(|attempt| attempt.record(now, AttemptEnd::Running));
        self.ended.iter().cloned().chain(running).collect()
    }

    pub(crate) fn has_room_for_block_list(&self) -> bool {
        self.blocks_in_flight < MAX_BLOCKS_IN_FLIGHT
    }

    /// Returns whether the executor must acknowledge the list.
    pub(crate) fn block_list_sent(&mut self, id: AttemptId, executor: ExecutorId, blocks: usize) -> bool {
        if blocks < MIN_ACKNOWLEDGED_BLOCKS {
            return false;
        }
        self.lists_in_flight.insert(id, BlockList { executor, blocks });
        self.blocks_in_flight += blocks;
        true
    }

    pub(crate) fn block_list_received(&mut self, id: AttemptId) {
        if let Some(list) = self.lists_in_flight.remove(&id) {
            self.blocks_in_flight -= list.blocks;
        }
    }

    /// The lists for an executor go with its connection.
    pub(crate) fn drop_block_lists(&mut self, executor: ExecutorId) {
        self.lists_in_flight.retain(|_, list| list.executor != executor);
        self.blocks_in_flight = self.lists_in_flight.values().map(|list| list.blocks).sum();
    }
}
