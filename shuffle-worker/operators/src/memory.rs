//! How an executor's memory is shared out.

use std::fmt;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use datafusion::common::{human_readable_size, resources_err};
use datafusion::error::Result;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation};
use shuffle_core::ShuffleSettings;

/// What an executor takes before any task: its runtimes, the function registry, and QUIC's buffers.
const EXECUTOR_BYTES: u64 = 40 << 20;
/// The part of the rest that is handed out. The remainder covers what nothing counts: batches between operators,
/// decoders, and the allocator's slack.
const COUNTED: f64 = 0.65;

/// The limits of one task, in bytes.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct TaskMemory {
    /// For DataFusion's operators in a task that reads no shuffle.
    pub(crate) map_pool: usize,
    /// For DataFusion's operators in a task that reads a shuffle: `memoryFraction` of the task's share.
    pub(crate) reduce_pool: usize,
    /// For the shuffle writer or the output's files, in a task that reads no shuffle.
    pub(crate) map_sink: usize,
    pub(crate) reduce_sink: usize,
    /// For blocks that were asked for and are not yet decoded.
    pub(crate) in_flight: usize,
}

impl TaskMemory {
    pub(crate) fn new(executor_bytes: u64, cores: u32, shuffle: &ShuffleSettings) -> Self {
        let cores = f64::from(cores.max(1));
        let counted = executor_bytes.saturating_sub(EXECUTOR_BYTES).max(EXECUTOR_BYTES / 2) as f64 * COUNTED / cores;
        let reduce_pool = (executor_bytes as f64 * shuffle.memory_fraction / cores).min(0.8 * counted);
        let in_flight = ((counted - reduce_pool) / 4.0).min(shuffle.max_size_in_flight as f64);
        Self {
            map_pool: (counted / 2.0) as usize,
            map_sink: (counted / 2.0) as usize,
            reduce_pool: reduce_pool as usize,
            reduce_sink: ((counted - reduce_pool - in_flight) * 0.6) as usize,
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
            total <= self.limit || own <= self.limit / (2 * self.can_spill.load(Relaxed).max(1))
        } else {
            total <= self.limit + self.limit / 2
        };
        if !granted {
            let (name, own) = (reservation.consumer().name(), human_readable_size(own));
            return resources_err!("{name} needs {own} of {self}");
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
