//! Turns a stage's partitions into tasks: merges small ones and splits skewed ones.
//!
//! Neither changes the plan. A task executes one partition of it, and each shuffle reader in it gives whatever
//! blocks the task was handed.

use std::collections::BTreeMap;

use datafusion::common::JoinType;
use datafusion::physical_expr::Distribution;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};
use datafusion::physical_plan::union::UnionExec;
use shuffle_core::Slice;

use super::Tuning;
use crate::nodes::{Operator, Plan, ShuffleRead, View, partitions};

/// Below this, a task costs more to start than to run.
const MIN_TASK_BYTES: u64 = 64 << 10;

#[derive(Clone, Debug, Default)]
pub(super) struct TaskPlan {
    pub(super) partition: usize,
    /// By input: the task's own share of a shuffle.
    shares: BTreeMap<usize, Slice>,
    /// By input: what this task reads in common with others.
    common: BTreeMap<usize, Slice>,
    /// Whether it also reads something that belongs to its partition and is no shuffle, such as a file.
    pinned: bool,
    idle: bool,
}

impl TaskPlan {
    pub(super) fn slice(&self, input: usize) -> Option<Slice> {
        self.shares.get(&input).or_else(|| self.common.get(&input)).cloned()
    }

    fn follow(&mut self, plan: &Plan, partition: usize, common: bool) {
        if let Some(read) = ShuffleRead::of(plan) {
            let slices = if common { &mut self.common } else { &mut self.shares };
            slices.insert(read.input, read.slice(partition));
            self.pinned |= !common && !read.can_merge_partitions();
        } else if let Some(view) = View::of(plan) {
            match view.sources[partition] {
                Some(source) => self.follow(plan.children()[0], source, common),
                None => self.idle = true,
            }
        } else if plan.is::<UnionExec>() {
            let mut within = partition;
            for child in plan.children() {
                if within < partitions(child) {
                    return self.follow(child, within, common);
                }
                within -= partitions(child);
            }
        } else if plan.children().is_empty() {
            self.pinned |= !common;
        } else {
            let required = plan.input_distribution_requirements().into_per_child();
            for (child, required) in plan.children().into_iter().zip(required) {
                let whole = matches!(required, Distribution::SinglePartition) && partitions(plan) > 1;
                self.follow(child, if whole { 0 } else { partition }, common || whole);
            }
        }
    }

    fn precedes(&self, next: &Self) -> bool {
        let adjacent = self.shares.iter().zip(&next.shares).all(|((input, slice), (next_input, next_slice))| {
            input == next_input && slice.partitions.end == next_slice.partitions.start && slice.maps == next_slice.maps
        });
        !self.pinned && !next.pinned && self.shares.len() == next.shares.len() && adjacent
    }

    fn bytes(&self, reads: &[ShuffleRead]) -> u64 {
        self.shares.iter().map(|(input, slice)| reads[*input].partition_bytes(slice.partitions.clone())).sum()
    }
}

/// `reads` are the plan's shuffle readers, by input.
pub(super) fn plan_tasks(plan: &Plan, reads: &[ShuffleRead], tuning: &Tuning) -> Vec<TaskPlan> {
    let mut tasks = Vec::new();
    for partition in 0..partitions(plan) {
        let mut task = TaskPlan { partition, ..TaskPlan::default() };
        task.follow(plan, partition, false);
        if !task.idle {
            tasks.push(task);
        }
    }
    // What reads a lone partition may rely on its being one.
    if !tuning.adaptive || partitions(plan) == 1 {
        return tasks;
    }

    let total: u64 = tasks.iter().filter(|task| !task.pinned).map(|task| task.bytes(reads)).sum();
    let target = (total / (2 * u64::from(tuning.slots))).min(tuning.partition_bytes).max(MIN_TASK_BYTES);
    let mut splittable = Vec::new();
    find_splittable(plan, false, &mut splittable);
    let mut adapted: Vec<TaskPlan> = Vec::new();
    let mut last_bytes = 0;
    for task in tasks {
        let bytes = task.bytes(reads);
        match adapted.last_mut() {
            Some(last) if last_bytes + bytes <= target + target / 8 && last.precedes(&task) => {
                for (slice, next) in last.shares.values_mut().zip(task.shares.values()) {
                    slice.partitions.end = next.partitions.end;
                }
                last_bytes += bytes;
            }
            _ if task.pinned => adapted.push(task),
            _ => {
                adapted.extend(split(task, reads, &splittable, target));
                last_bytes = bytes;
            }
        }
    }
    adapted
}

/// Deals the map outputs of the task's largest splittable input over several tasks. Each reads all of the others.
fn split(task: TaskPlan, reads: &[ShuffleRead], splittable: &[usize], target: u64) -> Vec<TaskPlan> {
    let sized = splittable.iter().filter_map(|input| {
        let slice = task.shares.get(input)?;
        Some((reads[*input].partition_bytes(slice.partitions.clone()), *input, slice))
    });
    let largest = sized.max_by_key(|(bytes, ..)| *bytes);
    // Splitting pays only where the part that every piece reads again is the smaller one.
    let skewed = largest.filter(|(bytes, ..)| 2 * bytes > 3 * target && 3 * bytes > 2 * task.bytes(reads));
    let Some((bytes, input, slice)) = skewed else { return vec![task] };
    let piece_bytes = bytes / bytes.div_ceil(target);
    let mut pieces = Vec::new();
    let (mut first_map, mut held) = (0, 0);
    for map in slice.maps.clone() {
        held += reads[input].map_bytes(map, slice.partitions.clone());
        if held >= piece_bytes - piece_bytes / 8 || map + 1 == slice.maps.end {
            let mut piece = task.clone();
            piece.shares.insert(input, Slice { partitions: slice.partitions.clone(), maps: first_map..map + 1 });
            pieces.push(piece);
            (first_map, held) = (map + 1, 0);
        }
    }
    pieces
}

/// The inputs of joins whose rows can be dealt over several tasks, as nothing above needs a key's rows together.
fn find_splittable(plan: &Plan, below_join: bool, found: &mut Vec<usize>) {
    use JoinType::{Inner, Left, LeftAnti, LeftMark, LeftSemi};
    if let Some(read) = ShuffleRead::of(plan) {
        found.extend(below_join.then_some(read.input));
    } else if let Some(join) = plan.downcast_ref::<HashJoinExec>() {
        let partitioned = *join.partition_mode() == PartitionMode::Partitioned;
        if partitioned && matches!(join.join_type(), Inner | Left | LeftSemi | LeftAnti | LeftMark) {
            find_splittable(join.left(), true, found);
        }
        if super::joins::probes_alone(*join.join_type()) {
            find_splittable(join.right(), below_join || partitioned, found);
        }
    } else {
        let is_partial = |aggregate: &AggregateExec| *aggregate.mode() == AggregateMode::Partial;
        let row_wise = matches!(plan.name(), "ProjectionExec" | "FilterExec" | "UnnestExec" | "UnionExec");
        if row_wise || plan.downcast_ref().is_some_and(is_partial) {
            plan.children().into_iter().for_each(|child| find_splittable(child, below_join, found));
        }
    }
}
