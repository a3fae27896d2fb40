//! How much each of a scan's tasks reads. All sizes are of rows in memory.

/// A file smaller than this is not split.
const MIN_SPLIT_BYTES: u64 = 4 << 20;
const MAX_TASK_BYTES: u64 = 192 << 20;
/// Tasks grow beyond [`MAX_TASK_BYTES`] rather than outnumber this, which stays well below the limit of a stage.
const MAX_TASKS: u32 = shuffle_core::MAX_PARTITIONS / 4;
/// A file may exceed the target size by one part in this many before it is split.
const TARGET_SLACK_DIVISOR: u64 = 8;

#[derive(Clone, Copy)]
pub(crate) struct TaskSize(u64);

impl TaskSize {
    /// For about so many tasks.
    pub(crate) fn new(total: u64, tasks: u32) -> Self {
        Self((total / u64::from(tasks)).min(MAX_TASK_BYTES).max(total / u64::from(MAX_TASKS)))
    }

    /// The size of the pieces of a large file.
    pub(crate) fn of_split(self) -> u64 {
        self.0.max(MIN_SPLIT_BYTES)
    }

    /// Fills one task after another with pieces, each of which comes with its size. There is at least one task.
    pub(crate) fn pack<T>(self, pieces: impl Iterator<Item = (T, u64)>) -> Vec<Vec<T>> {
        let mut tasks = Vec::new();
        let mut task = Vec::new();
        let mut task_bytes = 0;
        for (piece, bytes) in pieces {
            if task_bytes > 0 && task_bytes + bytes > self.0 {
                tasks.push(std::mem::take(&mut task));
                task_bytes = 0;
            }
            task_bytes += bytes;
            task.push(piece);
        }
        tasks.push(task);
        tasks
    }
}

/// Into how many a file is split, for each to have about `target` bytes.
pub(crate) fn pieces(bytes: u64, target: u64) -> u64 {
    bytes.div_ceil(target + target / TARGET_SLACK_DIVISOR).max(1)
}
