//! The figures that the planner works with.

use shuffle_core::{MAX_PARTITIONS, Optimization, Optimizations, ShuffleSettings};
use shuffle_operators::TaskMemory;

/// More gains nothing: the cost of starting a task is long paid for, and caches are missed more.
const MAX_PARTITION_BYTES: u64 = 64 << 20;
/// However short memory is, the default has no more than one partition for this much input.
const MIN_INPUT_BYTES_PER_PARTITION: u64 = 1 << 20;
/// The most partitions chosen unasked.
const MAX_DEFAULT_PARTITIONS: u64 = 10_000;
/// The fewest, for each slot, so that the last tasks of a stage leave little idle.
const MIN_PARTITIONS_PER_SLOT: u32 = 4;
/// A hash table takes about this many times the bytes of its rows.
const HASH_TABLE_FACTOR: u64 = 3;

/// What a job's manifest says about its stages.
#[derive(Clone, Debug)]
pub struct Settings {
    /// For the choice of writers.
    pub shuffle: ShuffleSettings,
    /// Whether measured sizes may coalesce and split tasks, and choose a join's strategy.
    pub adaptive: bool,
    /// Those that are on.
    pub optimizations: Optimizations,
    /// Chosen from the inputs' size if absent.
    pub partitions: Option<u32>,
    /// In bytes. With 0, only declared broadcasts are broadcast.
    pub broadcast_threshold: u64,
    /// The job's time zone, if it names one.
    pub time_zone: Option<String>,
    /// Tasks that can run at once.
    pub slots: u32,
    /// The limits of each task.
    pub memory: TaskMemory,
}

/// [`Settings`], with the sizes that follow from them.
#[derive(Clone, Debug)]
pub struct Tuning {
    pub(crate) settings: Settings,
    /// Of each hash or range shuffle.
    pub(crate) partitions: u32,
    /// What a reduce task handles well, in bytes of memory.
    pub(crate) partition_bytes: u64,
    /// The largest side of a join that is broadcast unasked.
    pub(crate) broadcast_bytes: u64,
    /// The largest that is broadcast when a hint asks.
    pub(crate) largest_broadcast_bytes: u64,
}

impl Tuning {
    /// `input_bytes` is what the job's inputs would take in memory.
    pub fn new(settings: Settings, input_bytes: u64) -> Self {
        let memory = settings.memory;
        let partition_bytes = (memory.reduce.operators as u64 / HASH_TABLE_FACTOR).min(MAX_PARTITION_BYTES);
        let by_size = input_bytes.div_ceil(partition_bytes.max(MIN_INPUT_BYTES_PER_PARTITION));
        let by_slots = MIN_PARTITIONS_PER_SLOT.saturating_mul(settings.slots);
        let default_partitions = (by_size.min(MAX_DEFAULT_PARTITIONS) as u32).max(by_slots).min(MAX_PARTITIONS);
        let largest_broadcast_bytes = memory.map.operators as u64 / HASH_TABLE_FACTOR;
        Self {
            partitions: settings.partitions.unwrap_or(default_partitions),
            partition_bytes,
            broadcast_bytes: settings.broadcast_threshold.min(largest_broadcast_bytes),
            largest_broadcast_bytes,
            settings,
        }
    }

    /// Whether any optimisation that is on uses [`crate::ScanStatistics`].
    pub fn needs_samples(&self) -> bool {
        use Optimization::{EagerAggregation, JoinOrder, RuntimeFilters};
        [JoinOrder, RuntimeFilters, EagerAggregation].into_iter().any(|optimization| self.has(optimization))
    }

    pub(crate) fn has(&self, optimization: Optimization) -> bool {
        self.settings.optimizations.has(optimization)
    }
}
