//! The jobs that cannot run until other pods leave. It is rebuilt from the passes, so a new leader needs no copy.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use kube::ResourceExt;
use shuffle_api::ShuffleJob;

/// A job that waits is looked at every few seconds, so one that has not been for this long was deleted.
const FORGOTTEN: Duration = Duration::from_secs(15);

/// Its creation, namespace and name: older jobs come first.
type Place = (Option<Timestamp>, Option<String>, String);

#[derive(Default)]
pub(crate) struct Line(Mutex<BTreeMap<Place, Instant>>);

fn place(job: &ShuffleJob) -> Place {
    (job.creation_timestamp().map(|time| time.0), job.namespace(), job.name_any())
}

impl Line {
    pub(crate) fn has_older_than(&self, job: &ShuffleJob) -> bool {
        let mut line = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        while let Some(first) = line.first_entry().filter(|first| first.get().elapsed() > FORGOTTEN) {
            first.remove();
        }
        line.first_key_value().is_some_and(|(first, _)| *first < place(job))
    }

    pub(crate) fn note(&self, job: &ShuffleJob, needs_room: bool) {
        let mut line = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if needs_room {
            line.insert(place(job), Instant::now())
        } else {
            line.remove(&place(job))
        };
    }
}
