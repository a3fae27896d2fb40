//! How an executor's memory is shared out.

use std::fmt;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use datafusion::common::{human_readable_size, resources_err};
use datafusion::error::Result;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation};
use serde::{Deserialize, Serialize};
use shuffle_core::ShuffleSettings;

/// What an executor takes before any task: its runtimes, the function registry, and QUIC's buffers.
const EXECUTOR_BYTES: u64 = 40 << 20;
/// Even the smallest executor is taken to have this much beyond that.
const MIN_USABLE_BYTES: u64 = 20 << 20;
/// The part of the rest that is shared out among the slots. The remainder covers what nothing counts: batches between
/// operators, decoders, and the allocator's slack.
const COUNTED_SHARE: f64 = 0.65;
/// Of a slot's memory, what a map task's operators get. Its sink gets the rest.
const MAP_OPERATORS_SHARE: f64 = 0.5;
/// Of a slot's memory, the most that a reduce task's operators get, whatever `memoryFraction` says.
const MAX_REDUCE_OPERATORS_SHARE: f64 = 0.8;
/// Of what a reduce task's operators leave, the most that its fetches get.
const IN_FLIGHT_SHARE: f64 = 0.25;
/// Of what is left then, what its sink gets. The remainder is for the operators' overdrafts: see [`TaskPool`].
const REDUCE_SINK_SHARE: f64 = 0.6;

/// The limits of one task, in bytes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct TaskMemory {
    /// For a task that reads no shuffle.
    pub map: MemoryLimits,
    /// For a task that reads a shuffle. Its operators get `memoryFraction` of the executor's memory for each slot.
    pub reduce: MemoryLimits,
    /// For blocks, or bytes of an input on S3, that were asked for and are not yet decoded.
    pub in_flight: usize,
}

/// The limits of one kind of task, in bytes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct MemoryLimits {
    /// For DataFusion's operators.
    pub operators: usize,
    /// For the shuffle writer or the output's files.
    pub sink: usize,
}

impl TaskMemory {
    /// Shares out the memory of an executor with so many cores.
    pub fn new(executor_bytes: u64, cores: u32, shuffle: &ShuffleSettings) -> Self {
        let cores = f64::from(cores.max(1));
        let usable = executor_bytes.saturating_sub(EXECUTOR_BYTES).max(MIN_USABLE_BYTES);
        let slot = usable as f64 * COUNTED_SHARE / cores;
        let map_operators = slot * MAP_OPERATORS_SHARE;
        let asked_for = executor_bytes as f64 * shuffle.memory_fraction / cores;
        let reduce_operators = asked_for.min(slot * MAX_REDUCE_OPERATORS_SHARE);
        let in_flight = ((slot - reduce_operators) * IN_FLIGHT_SHARE).min(shuffle.max_size_in_flight as f64);
        let reduce_sink = (slot - reduce_operators - in_flight) * REDUCE_SINK_SHARE;
        Self {
            map: MemoryLimits { operators: map_operators as usize, sink: (slot - map_operators) as usize },
            reduce: MemoryLimits { operators: reduce_operators as usize, sink: reduce_sink as usize },
            in_flight: in_flight as usize,
        }
    }
}

/// The memory of one task's operators.
///
/// No operator can make another spill. So in DataFusion's own pools, one that has filled the pool starves a
/// neighbour, which then fails. Here each may always have a small share, and those that cannot spill may overdraw.
#[derive(Debug)]
pub(crate) struct TaskPool {
    limit: usize,
    used: AtomicUsize,
    /// How many of the consumers can spill.
    can_spill: AtomicUsize,
}

impl TaskPool {
    pub(crate) fn new(limit: usize) -> Self {
        Self { limit, used: AtomicUsize::new(0), can_spill: AtomicUsize::new(0) }
    }
}

impl fmt::Display for TaskPool {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "a task's {}", human_readable_size(self.limit))
    }
}

impl MemoryPool for TaskPool {
    fn name(&self) -> &str {
        "task"
    }

    fn register(&self, consumer: &MemoryConsumer) {
        self.can_spill.fetch_add(usize::from(consumer.can_spill()), Relaxed);
    }

    fn unregister(&self, consumer: &MemoryConsumer) {
        self.can_spill.fetch_sub(usize::from(consumer.can_spill()), Relaxed);
    }

    fn grow(&self, _: &MemoryReservation, additional: usize) {
        self.used.fetch_add(additional, Relaxed);
    }

    fn shrink(&self, _: &MemoryReservation, freed: usize) {
        self.used.fetch_sub(freed, Relaxed);
    }

    fn try_grow(&self, reservation: &MemoryReservation, additional: usize) -> Result<()> {
        let total = self.used.load(Relaxed).saturating_add(additional);
        let own = reservation.size().saturating_add(additional);
        let granted = if reservation.consumer().can_spill() {
            // Half of the pool is promised to the operators that can spill, in equal shares.
            let promised = self.limit / 2 / self.can_spill.load(Relaxed).max(1);
            total <= self.limit || own <= promised
        } else {
            let overdraft = self.limit / 2;
            total <= self.limit + overdraft
        };
        if !granted {
            return resources_err!("{} needs {} of {self}", reservation.consumer().name(), human_readable_size(own));
        }
        self.grow(reservation, additional);
        Ok(())
    }

    fn reserved(&self) -> usize {
        self.used.load(Relaxed)
    }

    fn memory_limit(&self) -> MemoryLimit {
        MemoryLimit::Finite(self.limit)
    }
}
