//! The jobs that cannot run until other pods leave. It is rebuilt from the passes, so a new leader needs no copy.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use kube::ResourceExt;
use shuffle_api::ShuffleJob;

/// A job that waits is looked at every few seconds, so one that has not been for this long was deleted.
const ENTRY_TTL: Duration = Duration::from_secs(15);

/// Its creation, namespace and name: older jobs come first.
type QueueKey = (Option<Timestamp>, Option<String>, String);

#[derive(Default)]
pub(crate) struct CapacityQueue(Mutex<BTreeMap<QueueKey, Instant>>);

fn key(job: &ShuffleJob) -> QueueKey {
    (job.creation_timestamp().map(|time| time.0), job.namespace(), job.name_any())
}

impl CapacityQueue {
    pub(crate) fn has_older_than(&self, job: &ShuffleJob) -> bool {
        let mut queue = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        while let Some(first) = queue.first_entry().filter(|first| first.get().elapsed() > ENTRY_TTL) {
            first.remove();
        }
        queue.first_key_value().is_some_and(|(first, _)| *first < key(job))
    }

    pub(crate) fn update(&self, job: &ShuffleJob, needs_capacity: bool) {
        let mut queue = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if needs_capacity {
            queue.insert(key(job), Instant::now())
        } else {
            queue.remove(&key(job))
        };
    }
}
