//! Says what planning is doing, if it takes a while.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

const FIRST_LINE: Duration = Duration::from_secs(1);
const LINE_INTERVAL: Duration = Duration::from_secs(5);

pub(crate) struct Progress {
    work: String,
    total: Option<usize>,
    /// The files so far, and when the next line is due.
    state: Mutex<(usize, Instant)>,
}

impl Progress {
    pub(crate) fn new(work: String, total: Option<usize>) -> Self {
        Self { work, total, state: Mutex::new((0, Instant::now() + FIRST_LINE)) }
    }

    pub(crate) fn add(&self, files: usize) {
        let (done, due) = &mut *self.state.lock();
        *done += files;
        let now = Instant::now();
        if now < *due {
            return;
        }
        *due = now + LINE_INTERVAL;
        match self.total {
            Some(total) => tracing::info!("planning: {}: {done} of {total} files", self.work),
            None => tracing::info!("planning: {}: {done} files so far", self.work),
        }
    }
}
