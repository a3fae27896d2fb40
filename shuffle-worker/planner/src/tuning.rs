use shuffle_core::{MAX_PARTITIONS, ShuffleSettings};

use crate::definition::JobDefinition;
use crate::memory::TaskMemory;

/// More gains nothing: the cost of starting a task is long paid for, and caches are missed more.
const MAX_PARTITION_BYTES: u64 = 64 << 20;
/// The most partitions chosen unasked.
const MAX_DEFAULT_PARTITIONS: u64 = 10_000;

/// The figures that the planner works with.
#[derive(Clone, Debug)]
pub(crate) struct Tuning {
    pub(crate) shuffle: ShuffleSettings,
    pub(crate) adaptive: bool,
    /// Of each hash or range shuffle.
    pub(crate) partitions: u32,
    /// Tasks that can run at once.
    pub(crate) slots: u32,
    /// What a reduce task handles well, in memory.
    pub(crate) partition_bytes: u64,
    /// The largest side of a join that is broadcast unasked.
    pub(crate) broadcast_bytes: u64,
    pub(crate) memory: TaskMemory,
}

impl Tuning {
    pub(crate) fn new(job: &JobDefinition, input_bytes: u64) -> Self {
        let slots = job.executors.slots();
        let memory = TaskMemory::new(job.executors.memory, job.executors.cores, &job.shuffle);
        let partition_bytes = (memory.reduce_pool as u64 / 3).min(MAX_PARTITION_BYTES);
        let by_size = input_bytes.div_ceil(partition_bytes.max(1 << 20)).min(MAX_DEFAULT_PARTITIONS) as u32;
        Self {
            shuffle: job.shuffle.clone(),
            adaptive: job.adaptive,
            partitions: job.partitions.unwrap_or(by_size.max(4 * slots).min(MAX_PARTITIONS)),
            slots,
            partition_bytes,
            // A hash table takes about three times the bytes of its rows.
            broadcast_bytes: job.broadcast_threshold.min(memory.map_pool as u64 / 3),
            memory,
        }
    }
}
