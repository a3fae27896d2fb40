//! The jobs that cannot run until other pods leave. Reconciles rebuild the queue, so a new leader needs no copy.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use kube::ResourceExt;
use parking_lot::Mutex;
use shuffle_api::ShuffleJob;

/// A job that waits is reconciled every few seconds, so one that has not been for this long was deleted.
const ENTRY_TTL: Duration = Duration::from_secs(15);

/// Older jobs sort first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct QueueKey {
    created: Option<Timestamp>,
    namespace: Option<String>,
    name: String,
}

/// What a job cannot run without.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Needs {
    /// Room on the nodes, for which all namespaces compete.
    pub(crate) nodes: bool,
    /// Room in its own namespace's quota.
    pub(crate) quota: bool,
}

impl Needs {
    pub(crate) fn any(self) -> bool {
        self.nodes || self.quota
    }

    pub(crate) fn competes_with(self, other: Self) -> bool {
        (self.nodes && other.nodes) || (self.quota && other.quota)
    }
}

/// Holds when each waiting job was last reconciled, and what it needed.
#[derive(Default)]
pub(crate) struct CapacityQueue(Mutex<BTreeMap<QueueKey, (Instant, Needs)>>);

fn key(job: &ShuffleJob) -> QueueKey {
    QueueKey { created: job.creation_timestamp().map(|time| time.0), namespace: job.namespace(), name: job.name_any() }
}

impl CapacityQueue {
    /// What older jobs wait for that this one could hold.
    pub(crate) fn needs_of_older(&self, job: &ShuffleJob) -> Needs {
        let mut queue = self.0.lock();
        queue.retain(|_, (seen, _)| seen.elapsed() <= ENTRY_TTL);
        let own = key(job);
        let mut all = Needs::default();
        for (older, (_, needs)) in queue.range(..&own) {
            all.nodes |= needs.nodes;
            all.quota |= needs.quota && older.namespace == own.namespace;
        }
        all
    }

    pub(crate) fn update(&self, job: &ShuffleJob, needs: Needs) {
        let mut queue = self.0.lock();
        if needs.any() {
            queue.insert(key(job), (Instant::now(), needs));
        } else {
            queue.remove(&key(job));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quota_holds_up_only_its_own_namespace() {
        let job = |namespace: &str, name: &str| {
            let mut job = ShuffleJob::new(name, Default::default());
            job.metadata.namespace = Some(namespace.into());
            job
        };
        let queue = CapacityQueue::default();
        queue.update(&job("a", "1"), Needs { quota: true, nodes: false });
        assert!(queue.needs_of_older(&job("a", "2")).quota && !queue.needs_of_older(&job("b", "2")).any());
        queue.update(&job("a", "1"), Needs { quota: false, nodes: true });
        assert!(queue.needs_of_older(&job("b", "2")).nodes && !queue.needs_of_older(&job("a", "1")).any());
    }
}
