//! Merges the map outputs of a shuffle whose blocks would be many and small.
//!
//! Riffle and Magnet merge map outputs once they are written. Here one task computes several partitions in turn, each on
//! its own, and all go through one writer. So nothing is copied, and a merged output is lost and recomputed like any other.

use shuffle_core::{Optimization, Slice};

use crate::Tuning;
use crate::tasks::Task;

/// A shuffle with fewer blocks costs little, however small they are.
const MIN_BLOCKS: u64 = 20_000;
/// In memory. A smaller block costs more to ask for and to frame than its rows do.
const MIN_BLOCK_BYTES: u64 = 64 << 10;
/// So many tasks are left for each slot, so that the last leaves little idle, and a lost one costs little.
const TASKS_PER_SLOT: u64 = 8;
const MAX_MERGED: u64 = 256;
/// Bounds the list that a task is sent.
const MAX_BLOCKS_READ: u64 = 100_000;

/// What one task of the scheduler computes, in this order.
pub(crate) struct MergedTask {
    pub(crate) members: Vec<Task>,
    /// By input: what the members read. No two overlap, so each block is listed once.
    pub(crate) slices: Vec<Vec<Slice>>,
}

/// What is expected of a shuffle by hash or by range.
#[derive(Clone, Copy)]
pub(crate) struct Expected {
    pub(crate) partitions: u32,
    pub(crate) bytes: u64,
}

impl MergedTask {
    fn admits(&self, task: &Task) -> bool {
        let fits = |(input, held): (usize, &Vec<Slice>)| {
            let Some(slice) = task.slice(input) else { return true };
            held.iter().all(|other| *other == slice || !other.overlaps(&slice))
        };
        let blocks: usize = self.slices.iter().flatten().map(|slice| slice.maps.len()).sum();
        blocks as u64 <= MAX_BLOCKS_READ && self.slices.iter().enumerate().all(fits)
    }

    fn add(&mut self, task: Task) {
        for (input, held) in self.slices.iter_mut().enumerate() {
            if let Some(slice) = task.slice(input)
                && !held.contains(&slice)
            {
                held.push(slice);
            }
        }
        self.members.push(task);
    }
}

/// The stage reads so many `inputs`. Without a `shuffle`, each task stays alone.
pub(crate) fn merge(tasks: Vec<Task>, inputs: usize, shuffle: Option<Expected>, tuning: &Tuning) -> Vec<MergedTask> {
    let factor = shuffle.map_or(1, |shuffle| merge_factor(tasks.len() as u64, shuffle, inputs > 0, tuning));
    let mut merged: Vec<MergedTask> = Vec::new();
    for task in tasks {
        match merged.last_mut() {
            Some(last) if (last.members.len() as u64) < factor && last.admits(&task) => last.add(task),
            _ => {
                let mut next = MergedTask { members: Vec::new(), slices: vec![Vec::new(); inputs] };
                next.add(task);
                merged.push(next);
            }
        }
    }
    merged
}

fn merge_factor(tasks: u64, shuffle: Expected, reads_shuffles: bool, tuning: &Tuning) -> u64 {
    let partitions = u64::from(shuffle.partitions);
    if !tuning.has(Optimization::MergedOutputs) || tasks * partitions < MIN_BLOCKS {
        return 1;
    }
    let task_bytes = (shuffle.bytes / tasks).max(1);
    let memory = tuning.settings.memory;
    let limits = if reads_shuffles { memory.reduce } else { memory.map };
    let for_large_blocks = (MIN_BLOCK_BYTES * partitions).div_ceil(task_bytes);
    let without_spilling = limits.sink as u64 / task_bytes;
    let for_all_slots = tasks / (TASKS_PER_SLOT * u64::from(tuning.settings.slots));
    for_large_blocks.min(without_spilling).min(for_all_slots).clamp(1, MAX_MERGED)
}
