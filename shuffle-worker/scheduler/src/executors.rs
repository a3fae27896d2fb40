//! The registered executors: their slots, their health, and which suits a task best.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::time::Duration;

use shuffle_core::{BlockLocation, ExecutorId};

use crate::health::Health;
use crate::task_set::Retry;

/// How long further replacements are held back for one whose successor does not come.
const MAX_REPLACEMENT_WAIT: Duration = Duration::from_secs(300);

struct Executor {
    address: SocketAddr,
    slots: u32,
    free_slots: BTreeSet<u32>,
    /// With the attempts that only store their files, and have no slot.
    running: u32,
    launched: u64,
    registered_at: Duration,
    /// When it registered, or its last attempt ended.
    last_busy: Duration,
    /// False once it is being decommissioned.
    is_active: bool,
    health: Health,
}

/// How well an executor suits a retry, from best to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fitness {
    /// It has no recent failure, and has either succeeded at a task or is older than the task's first failure.
    KnownGood,
    /// It has succeeded at a task, and failed one recently.
    Flaky,
    /// It is new, so it may be the successor of a failing executor, on the same bad node.
    Untried,
    /// It keeps failing, or has done nothing but fail.
    Suspect,
    /// This very task went wrong there.
    Avoided,
}

impl Executor {
    fn fitness(&self, now: Duration, id: ExecutorId, retry: &Retry) -> Fitness {
        let health = &self.health;
        if retry.avoids(id) {
            Fitness::Avoided
        } else if health.is_failing() {
            Fitness::Suspect
        } else if health.has_recent_failure(now) {
            if health.has_succeeded() { Fitness::Flaky } else { Fitness::Suspect }
        } else if health.has_succeeded() || self.registered_at <= retry.first_failure() {
            Fitness::KnownGood
        } else {
            Fitness::Untried
        }
    }

    /// Sorts the executor with most free slots first, and among equals the one that has had the fewest tasks.
    fn load(&self) -> impl Ord + use<> {
        (Reverse(self.free_slots.len()), self.launched)
    }
}

/// An executor that was told to make way, until its successor registers.
struct Replacement {
    executor: ExecutorId,
    since: Duration,
}

#[derive(Default)]
pub(crate) struct ExecutorPool {
    executors: BTreeMap<ExecutorId, Executor>,
    /// Of every executor that ever registered.
    names: BTreeMap<ExecutorId, String>,
    /// The active executors that have a free slot. With `failing`, it spares a poll from looking at all of them.
    available: BTreeSet<ExecutorId>,
    /// The active executors that keep failing.
    failing: BTreeSet<ExecutorId>,
    replacement: Option<Replacement>,
    first_registration: Option<Duration>,
}

impl ExecutorPool {
    pub(crate) fn register(&mut self, now: Duration, name: String, address: SocketAddr, slots: u32) -> ExecutorId {
        let id = ExecutorId(self.ever_registered());
        let executor = Executor {
            address,
            slots,
            free_slots: (0..slots).collect(),
            running: 0,
            launched: 0,
            registered_at: now,
            last_busy: now,
            is_active: true,
            health: Health::default(),
        };
        self.executors.insert(id, executor);
        self.names.insert(id, name);
        self.reindex(id);
        self.first_registration.get_or_insert(now);
        self.replacement.take_if(|replacement| !self.executors.contains_key(&replacement.executor));
        id
    }

    pub(crate) fn remove(&mut self, id: ExecutorId) {
        self.executors.remove(&id);
        self.reindex(id);
    }

    /// It gets no more tasks.
    pub(crate) fn deactivate(&mut self, id: ExecutorId) {
        self.update(id, |executor| executor.is_active = false);
    }

    fn update(&mut self, id: ExecutorId, change: impl FnOnce(&mut Executor)) {
        if let Some(executor) = self.executors.get_mut(&id) {
            change(executor);
            self.reindex(id);
        }
    }

    fn reindex(&mut self, id: ExecutorId) {
        self.available.remove(&id);
        self.failing.remove(&id);
        let Some(executor) = self.executors.get(&id).filter(|executor| executor.is_active) else { return };
        if !executor.free_slots.is_empty() {
            self.available.insert(id);
        }
        if executor.health.is_failing() {
            self.failing.insert(id);
        }
    }

    pub(crate) fn count(&self) -> u32 {
        self.executors.len() as u32
    }

    pub(crate) fn ever_registered(&self) -> u32 {
        self.names.len() as u32
    }

    pub(crate) fn first_registration(&self) -> Option<Duration> {
        self.first_registration
    }

    pub(crate) fn names(&self) -> &BTreeMap<ExecutorId, String> {
        &self.names
    }

    pub(crate) fn name(&self, id: ExecutorId) -> &str {
        &self.names[&id]
    }

    pub(crate) fn contains(&self, id: ExecutorId) -> bool {
        self.executors.contains_key(&id)
    }

    pub(crate) fn is_active(&self, id: ExecutorId) -> bool {
        self.executors.get(&id).is_some_and(|executor| executor.is_active)
    }

    pub(crate) fn active(&self) -> impl Iterator<Item = ExecutorId> + '_ {
        self.executors.iter().filter(|(_, executor)| executor.is_active).map(|(id, _)| *id)
    }

    pub(crate) fn address(&self, id: ExecutorId) -> SocketAddr {
        self.executors[&id].address
    }

    pub(crate) fn location(&self, id: ExecutorId) -> BlockLocation {
        BlockLocation::Executor { id, address: self.address(id) }
    }

    pub(crate) fn is_busy(&self, id: ExecutorId) -> bool {
        self.executors[&id].running > 0
    }

    pub(crate) fn has_free_slot(&self) -> bool {
        !self.available.is_empty()
    }

    pub(crate) fn are_all_slots_free(&self) -> bool {
        self.executors.values().all(|executor| executor.free_slots.len() == executor.slots as usize)
    }

    /// The executors that have had no task for `duration`.
    pub(crate) fn idle_for(&self, now: Duration, duration: Duration) -> Vec<ExecutorId> {
        let is_idle = |executor: &Executor| executor.running == 0 && now >= executor.last_busy + duration;
        self.executors.iter().filter(|(_, executor)| is_idle(executor)).map(|(id, _)| *id).collect()
    }

    /// Takes a slot of an executor that [`Self::freest`] or [`Self::best_for_retry`] chose.
    pub(crate) fn attempt_started(&mut self, id: ExecutorId) -> u32 {
        let executor = self.executors.get_mut(&id).expect("the executor was just chosen");
        let slot = executor.free_slots.pop_first().expect("the executor was chosen for its free slot");
        executor.running += 1;
        executor.launched += 1;
        self.reindex(id);
        slot
    }

    pub(crate) fn free_slot(&mut self, id: ExecutorId, slot: u32) {
        self.update(id, |executor| {
            executor.free_slots.insert(slot);
        });
    }

    pub(crate) fn attempt_ended(&mut self, now: Duration, id: ExecutorId) {
        self.update(id, |executor| {
            executor.running -= 1;
            executor.last_busy = now;
        });
    }

    pub(crate) fn health(&self, id: ExecutorId) -> &Health {
        &self.executors[&id].health
    }

    /// Does nothing if the executor has gone.
    pub(crate) fn update_health(&mut self, id: ExecutorId, change: impl FnOnce(&mut Health)) {
        self.update(id, |executor| change(&mut executor.health));
    }

    fn can_take_task(&self, now: Duration) -> impl Iterator<Item = ExecutorId> + '_ {
        self.available.iter().copied().filter(move |id| !self.health(*id).is_paused(now))
    }

    /// The executor with most free slots, other than `except`.
    pub(crate) fn freest(&self, now: Duration, except: Option<ExecutorId>) -> Option<ExecutorId> {
        self.can_take_task(now).filter(|id| Some(*id) != except).min_by_key(|id| self.executors[id].load())
    }

    /// The free executor that suits the retry best, unless the retry waits for a better one that is busy.
    pub(crate) fn best_for_retry(&self, now: Duration, retry: &Retry) -> Option<ExecutorId> {
        let fitness = |id: ExecutorId| self.executors[&id].fitness(now, id, retry);
        let best_free = self.can_take_task(now).min_by_key(|id| (fitness(*id), self.executors[id].load()))?;
        let to_beat = fitness(best_free);
        let may_wait = to_beat != Fitness::KnownGood && retry.is_waiting_for_best(now);
        if may_wait && self.active().any(|id| fitness(id) < to_beat) {
            return None;
        }
        Some(best_free)
    }

    /// The executor to replace next. A fault that all executors share, such as an outage of S3, must not replace
    /// them all. So they are replaced one at a time, and only while another one works.
    pub(crate) fn next_to_replace(&self, now: Duration) -> Option<ExecutorId> {
        if self.replacement.as_ref().is_some_and(|replacement| now < replacement.since + MAX_REPLACEMENT_WAIT) {
            return None;
        }
        let worst = self.failing.iter().copied().max_by_key(|id| self.health(*id).score())?;
        let failing_since = self.health(worst).failing_since()?;
        self.active().find(|other| *other != worst && self.health(*other).has_worked_since(failing_since))?;
        Some(worst)
    }

    pub(crate) fn replacement_began(&mut self, now: Duration, executor: ExecutorId) {
        self.replacement = Some(Replacement { executor, since: now });
    }
}
