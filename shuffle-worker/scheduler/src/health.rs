//! Whether an executor keeps failing.

use std::time::Duration;

/// An executor with this many failures of one kind against it is failing.
const MAX_FAILURES: u32 = 3;
/// A failure is recent for this long, unless successes make up for it.
const RECENT: Duration = Duration::from_secs(60);
/// Fetch failures are forgotten after this long without another.
const FETCH_FAILURE_MEMORY: Duration = Duration::from_secs(600);
/// A failing executor gets no task for this long after each failure. Otherwise it would run through a whole stage.
const PAUSE: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(crate) struct Health {
    /// Each failed task adds one, and each successful one takes one away.
    task_failures: u32,
    /// Outputs that it could not serve, and peers that it could not reach. Successes do not make up for these, as an
    /// executor that damages its outputs succeeds at every task.
    fetch_failures: u32,
    last_failure: Duration,
    last_fetch_failure: Duration,
    last_cause: String,
    last_success: Option<Duration>,
    failing_since: Option<Duration>,
}

impl Health {
    pub(crate) fn task_succeeded(&mut self, now: Duration) {
        self.last_success = Some(now);
        self.task_failures = self.task_failures.saturating_sub(1);
        self.review(now);
    }

    pub(crate) fn task_failed(&mut self, now: Duration, cause: &str) {
        // The cap lets the executor recover soon after an outage that was not its fault.
        self.task_failures = (self.task_failures + 1).min(MAX_FAILURES);
        self.note_failure(now, cause);
    }

    pub(crate) fn fetch_failed(&mut self, now: Duration, cause: &str) {
        self.review(now);
        self.fetch_failures += 1;
        self.last_fetch_failure = now;
        self.note_failure(now, cause);
    }

    fn note_failure(&mut self, now: Duration, cause: &str) {
        self.last_failure = now;
        cause.clone_into(&mut self.last_cause);
        self.review(now);
    }

    fn review(&mut self, now: Duration) {
        if now > self.last_fetch_failure + FETCH_FAILURE_MEMORY {
            self.fetch_failures = 0;
        }
        if self.task_failures >= MAX_FAILURES || self.fetch_failures >= MAX_FAILURES {
            self.failing_since.get_or_insert(now);
        } else {
            self.failing_since = None;
        }
    }

    pub(crate) fn failing_since(&self) -> Option<Duration> {
        self.failing_since
    }

    pub(crate) fn is_failing(&self) -> bool {
        self.failing_since.is_some()
    }

    pub(crate) fn is_paused(&self, now: Duration) -> bool {
        self.is_failing() && now < self.last_failure + PAUSE
    }

    pub(crate) fn score(&self) -> u32 {
        self.task_failures + self.fetch_failures
    }

    pub(crate) fn has_recent_failure(&self, now: Duration) -> bool {
        self.score() > 0 && now < self.last_failure + RECENT
    }

    pub(crate) fn has_succeeded(&self) -> bool {
        self.last_success.is_some()
    }

    /// Whether its tasks have gone well since `time`. If so, another executor's failures are that executor's own.
    pub(crate) fn has_worked_since(&self, time: Duration) -> bool {
        self.task_failures == 0 && self.last_success.is_some_and(|success| success >= time)
    }

    pub(crate) fn last_cause(&self) -> &str {
        &self.last_cause
    }
}
