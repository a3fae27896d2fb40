//! Finds executors that cannot reach each other, as where UDP is closed between nodes, before a fetch has to.
//!
//! Each executor in turn tries the next. A network that is cut in two cuts that ring in two places.

use std::collections::BTreeMap;
use std::time::Duration;

use shuffle_core::ExecutorId;

/// Longer than a probe may take. A job that ends sooner makes none.
const INTERVAL: Duration = Duration::from_secs(9);

#[derive(Default)]
pub(super) struct Probes {
    last_round: Duration,
    /// For each executor whose last probe failed, the one that it tried.
    failed: BTreeMap<ExecutorId, ExecutorId>,
}

impl Probes {
    /// Who is to try whom now.
    pub(super) fn due(&mut self, now: Duration, executors: impl Iterator<Item = ExecutorId>) -> Vec<[ExecutorId; 2]> {
        if now < self.last_round + INTERVAL {
            return Vec::new();
        }
        self.last_round = now;
        let ring: Vec<ExecutorId> = executors.collect();
        let pairs = ring.iter().zip(ring.iter().cycle().skip(1));
        pairs.filter(|(from, to)| from != to).map(|(from, to)| [*from, *to]).collect()
    }

    pub(super) fn answered(&mut self, from: ExecutorId, to: ExecutorId, is_reached: bool) {
        if is_reached {
            self.failed.remove(&from);
        } else {
            self.failed.insert(from, to);
        }
    }

    pub(super) fn forget(&mut self, executor: ExecutorId) {
        self.failed.retain(|from, to| *from != executor && *to != executor);
    }

    pub(super) fn failed(&self) -> impl Iterator<Item = [ExecutorId; 2]> {
        self.failed.iter().map(|(from, to)| [*from, *to])
    }
}
