//! The tasks of one stage: which are done, which run, and which wait for a first try or for a retry.

use std::collections::BTreeSet;
use std::time::Duration;

use shuffle_core::{AttemptId, Counters, ExecutorId, StageId};

/// How often a task may fail, and how often its output may prove unreadable.
pub(crate) const MAX_TRIES: usize = 4;
/// The pause after a task's first failure. It doubles with each further one.
const FIRST_BACKOFF: Duration = Duration::from_millis(500);
/// How long a retry waits for a better executor than the free ones. The last try waits as long as it takes.
const MAX_PLACEMENT_WAIT: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct TaskId {
    pub(crate) stage: StageId,
    pub(crate) partition: u32,
}

/// Why an attempt counts as a failed try.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FailureKind {
    /// The cause may last a while, so the retry pauses first.
    Transient,
    /// As `Transient`, but it is no fault of the job or of the executor.
    Outage,
    /// The cause has gone with the executor, so the retry starts at once.
    ExecutorLost,
}

/// What has gone wrong with a task since it last succeeded.
pub(crate) struct Retry {
    /// The executor of each failed try.
    failed_on: Vec<ExecutorId>,
    /// The executor that could not serve the task's output.
    bad_holder: Option<ExecutorId>,
    first_failure: Duration,
    not_before: Duration,
    /// From then on, any free executor will do.
    wait_until: Duration,
}

impl Retry {
    fn new(now: Duration) -> Self {
        Self { failed_on: Vec::new(), bad_holder: None, first_failure: now, not_before: now, wait_until: Duration::MAX }
    }

    pub(crate) fn failures(&self) -> usize {
        self.failed_on.len()
    }

    pub(crate) fn first_failure(&self) -> Duration {
        self.first_failure
    }

    pub(crate) fn avoids(&self, executor: ExecutorId) -> bool {
        self.failed_on.contains(&executor) || self.bad_holder == Some(executor)
    }

    /// Whether it still waits for the best executor, even if a worse one is free.
    pub(crate) fn is_waiting_for_best(&self, now: Duration) -> bool {
        now < self.wait_until
    }

    /// Whether one try is left, and all the others failed on this executor.
    pub(crate) fn has_used_up_tries_on(&self, executor: ExecutorId) -> bool {
        self.failures() == MAX_TRIES - 1 && self.failed_on.iter().all(|other| *other == executor)
    }
}

#[derive(Default)]
struct Task {
    /// Whether an attempt is accepted, and its output is still there.
    is_done: bool,
    was_ever_done: bool,
    running: Vec<AttemptId>,
    retry: Option<Box<Retry>>,
    /// How often its output could not be read.
    unreadable: usize,
    /// Of the latest accepted attempt.
    counters: Counters,
}

/// Sorts the retry that is due first to the front.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct QueuedRetry {
    not_before: Duration,
    partition: u32,
}

/// A task that is neither done nor running is in exactly one of the two queues.
pub(crate) struct TaskSet {
    tasks: Vec<Task>,
    pending: BTreeSet<u32>,
    retries: BTreeSet<QueuedRetry>,
    done: u32,
    running: u32,
    launched: u32,
    /// How long each accepted attempt took.
    durations: Vec<Duration>,
    first_launch: Option<Duration>,
    last_success: Duration,
}

impl TaskSet {
    pub(crate) fn new(count: u32) -> Self {
        Self {
            tasks: (0..count).map(|_| Task::default()).collect(),
            pending: (0..count).collect(),
            retries: BTreeSet::new(),
            done: 0,
            running: 0,
            launched: 0,
            durations: Vec::new(),
            first_launch: None,
            last_success: Duration::ZERO,
        }
    }

    pub(crate) fn count(&self) -> u32 {
        self.tasks.len() as u32
    }

    pub(crate) fn done(&self) -> u32 {
        self.done
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.done == self.count()
    }

    /// How many attempts were ever started.
    pub(crate) fn launched(&self) -> u32 {
        self.launched
    }

    pub(crate) fn has_running(&self) -> bool {
        self.running > 0
    }

    /// How many tasks are neither done nor running.
    pub(crate) fn waiting(&self) -> u32 {
        (self.pending.len() + self.retries.len()) as u32
    }

    /// The waiting tasks that may run anywhere.
    pub(crate) fn pending(&self) -> impl Iterator<Item = u32> + '_ {
        self.pending.iter().copied()
    }

    /// The waiting tasks that have a [`Retry`], and whose pause is over.
    pub(crate) fn due_retries(&self, now: Duration) -> impl Iterator<Item = u32> + '_ {
        self.retries.iter().take_while(move |retry| retry.not_before <= now).map(|retry| retry.partition)
    }

    pub(crate) fn retry(&self, partition: u32) -> Option<&Retry> {
        self.tasks[partition as usize].retry.as_deref()
    }

    pub(crate) fn running_attempts(&self, partition: u32) -> &[AttemptId] {
        &self.tasks[partition as usize].running
    }

    pub(crate) fn attempt_started(&mut self, now: Duration, partition: u32, attempt: AttemptId) {
        self.update(partition, |task| task.running.push(attempt));
        self.running += 1;
        self.launched += 1;
        self.first_launch.get_or_insert(now);
    }

    pub(crate) fn attempt_ended(&mut self, partition: u32, attempt: AttemptId) {
        self.update(partition, |task| task.running.retain(|other| *other != attempt));
        self.running -= 1;
    }

    /// Notes the figures of an accepted attempt.
    pub(crate) fn record_success(&mut self, now: Duration, partition: u32, duration: Duration, counters: Counters) {
        self.tasks[partition as usize].counters = counters;
        self.durations.push(duration);
        self.last_success = now;
    }

    /// The task has an output, and its earlier failures no longer count.
    pub(crate) fn mark_done(&mut self, partition: u32) {
        self.update(partition, |task| {
            task.is_done = true;
            task.was_ever_done = true;
            task.retry = None;
        });
    }

    /// The task's output is lost, freed or rolled back.
    pub(crate) fn mark_undone(&mut self, partition: u32) {
        self.update(partition, |task| task.is_done = false);
    }

    /// Uses up one of the task's tries, and sets the time of the next.
    pub(crate) fn record_failure(
        &mut self,
        now: Duration,
        partition: u32,
        executor: ExecutorId,
        kind: FailureKind,
    ) -> &Retry {
        self.update(partition, |task| {
            let retry = task.retry.get_or_insert_with(|| Box::new(Retry::new(now)));
            let backoff = FIRST_BACKOFF * (1 << retry.failures());
            retry.failed_on.push(executor);
            match kind {
                FailureKind::Transient | FailureKind::Outage => {
                    retry.not_before = now + backoff;
                    retry.wait_until = now + backoff + MAX_PLACEMENT_WAIT;
                }
                FailureKind::ExecutorLost => {
                    retry.not_before = now;
                    retry.wait_until = now;
                }
            }
            if retry.failures() >= MAX_TRIES - 1 {
                retry.wait_until = Duration::MAX;
            }
        });
        self.retry(partition).expect("the failure was just recorded")
    }

    /// Keeps the task's rerun away from the executor that could not serve its output.
    pub(crate) fn avoid_holder(&mut self, now: Duration, partition: u32, holder: ExecutorId) {
        self.update(partition, |task| {
            task.retry = Some(Box::new(Retry { bad_holder: Some(holder), ..Retry::new(now) }));
        });
    }

    /// Returns how often the task's output has been unreadable, with this time.
    pub(crate) fn record_unreadable(&mut self, partition: u32) -> usize {
        let task = &mut self.tasks[partition as usize];
        task.unreadable += 1;
        task.unreadable
    }

    /// Every change to a task goes through here, which keeps the queues and the count of done tasks right.
    fn update(&mut self, partition: u32, change: impl FnOnce(&mut Task)) {
        let task = &mut self.tasks[partition as usize];
        match &task.retry {
            Some(retry) => self.retries.remove(&QueuedRetry { not_before: retry.not_before, partition }),
            None => self.pending.remove(&partition),
        };
        self.done -= u32::from(task.is_done);
        change(task);
        self.done += u32::from(task.is_done);
        if !task.is_done && task.running.is_empty() {
            match &task.retry {
                Some(retry) => self.retries.insert(QueuedRetry { not_before: retry.not_before, partition }),
                None => self.pending.insert(partition),
            };
        }
    }

    pub(crate) fn median_duration(&self) -> Option<Duration> {
        if self.durations.is_empty() {
            return None;
        }
        let mut durations = self.durations.clone();
        let middle = durations.len() / 2;
        Some(*durations.select_nth_unstable(middle).1)
    }

    pub(crate) fn statistics(&self) -> Statistics {
        let mut statistics = Statistics::default();
        if let Some(first_launch) = self.first_launch {
            statistics.elapsed = self.last_success.saturating_sub(first_launch);
        }
        for task in &self.tasks {
            statistics.ever_done += u32::from(task.was_ever_done);
            statistics.counters += &task.counters;
            statistics.max_records_read = statistics.max_records_read.max(task.counters.records_read);
        }
        statistics
    }
}

/// A stage's figures for the report.
#[derive(Default)]
pub(crate) struct Statistics {
    pub(crate) ever_done: u32,
    pub(crate) max_records_read: u64,
    pub(crate) elapsed: Duration,
    pub(crate) counters: Counters,
}
