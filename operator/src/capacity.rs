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

/// Holds when each waiting job was last reconciled.
#[derive(Default)]
pub(crate) struct CapacityQueue(Mutex<BTreeMap<QueueKey, Instant>>);

fn key(job: &ShuffleJob) -> QueueKey {
    QueueKey { created: job.creation_timestamp().map(|time| time.0), namespace: job.namespace(), name: job.name_any() }
}

impl CapacityQueue {
    pub(crate) fn has_older_than(&self, job: &ShuffleJob) -> bool {
        let mut queue = self.0.lock();
        while let Some(first) = queue.first_entry().filter(|first| first.get().elapsed() > ENTRY_TTL) {
            first.remove();
        }
        queue.first_key_value().is_some_and(|(first, _)| *first < key(job))
    }

    pub(crate) fn update(&self, job: &ShuffleJob, needs_capacity: bool) {
        let mut queue = self.0.lock();
        if needs_capacity {
            queue.insert(key(job), Instant::now());
        } else {
            queue.remove(&key(job));
        }
    }
}
