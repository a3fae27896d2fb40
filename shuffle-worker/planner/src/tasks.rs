//! Turns a stage's partitions into tasks: coalesces small ones, and splits skewed ones.
//!
//! Neither changes the plan. A task executes one partition of it, and each shuffle reader in it gives whatever
//! blocks the task was handed.

use std::collections::BTreeMap;

use bytes::Bytes;
use datafusion::common::JoinType;
use datafusion::physical_plan::aggregates::AggregateMode;
use datafusion::physical_plan::joins::PartitionMode;
use shuffle_core::Slice;
use shuffle_operators::nodes::{Plan, partitions};

use crate::Tuning;
use crate::analysis::{Kind, children_read_whole, probes_alone};
use crate::leaves::StageRead;
use crate::properties::{Determinism, determinism};

/// Below this, a task costs more to start than to run.
const MIN_TASK_BYTES: u64 = 64 << 10;
/// A task's hash table then stays in the processor's cache. An output's tasks may be larger, as each makes a file.
const MAX_COALESCED_BYTES: u64 = 8 << 20;
/// Tasks are sized so that each slot gets at least this many.
const TASKS_PER_SLOT: u64 = 2;
/// A task may be larger or smaller than its target by the target divided by this.
const SLACK_DIVISOR: u64 = 8;
/// A partition is split if one input of it is this many times the target.
const SKEW_FACTOR: f64 = 1.5;
/// That input must also be this share of the partition, as every piece reads the other inputs again.
const MIN_SKEWED_SHARE: f64 = 2.0 / 3.0;

/// What one task reads.
#[derive(Clone, Debug, Default)]
pub(crate) struct Task {
    /// The partition of the stage's plan that it executes.
    pub(crate) partition: usize,
    /// By the scan's number.
    pub(crate) splits: BTreeMap<usize, Bytes>,
    /// By input: the task's own share of a shuffle.
    own: BTreeMap<usize, Slice>,
    /// By input: what every task reads.
    common: BTreeMap<usize, Slice>,
    /// Set if it must stay one partition, as it reads files or blocks that cannot be coalesced.
    is_fixed: bool,
    /// Set if the partition is known to have no rows.
    is_empty: bool,
}

impl Task {
    pub(crate) fn slice(&self, input: usize) -> Option<Slice> {
        self.own.get(&input).or_else(|| self.common.get(&input)).cloned()
    }

    /// Finds the leaves that a partition of `plan` reads.
    fn add_reads(&mut self, plan: &Plan, partition: usize, is_common: bool) {
        match Kind::of(plan) {
            Kind::ShuffleRead(read) if is_common => {
                self.common.insert(read.read.input, read.slice(partition));
            }
            Kind::ShuffleRead(read) => {
                self.own.insert(read.read.input, read.slice(partition));
                self.is_fixed |= !read.can_coalesce();
            }
            Kind::Scan(files) => {
                self.splits.insert(files.scan.number, files.files.splits[partition].clone());
                self.is_fixed |= !is_common;
            }
            Kind::PartitionSelector(selector) => match selector.sources[partition] {
                Some(source) => self.add_reads(plan.children()[0], source, is_common),
                None => self.is_empty = true,
            },
            Kind::Union => {
                let mut within = partition;
                for child in plan.children() {
                    if within < partitions(child) {
                        return self.add_reads(child, within, is_common);
                    }
                    within -= partitions(child);
                }
            }
            _ if plan.children().is_empty() => self.is_fixed |= !is_common,
            _ => {
                for (child, is_whole) in children_read_whole(plan) {
                    self.add_reads(child, if is_whole { 0 } else { partition }, is_common || is_whole);
                }
            }
        }
    }

    fn can_coalesce_with(&self, next: &Self) -> bool {
        let is_adjacent = self.own.iter().zip(&next.own).all(|((input, slice), (next_input, next_slice))| {
            input == next_input && slice.partitions.end == next_slice.partitions.start && slice.maps == next_slice.maps
        });
        !self.is_fixed && !next.is_fixed && self.own.len() == next.own.len() && is_adjacent
    }

    fn bytes(&self, reads: &[StageRead]) -> u64 {
        self.own.iter().map(|(input, slice)| reads[*input].partition_bytes(slice.partitions.clone())).sum()
    }
}

/// `reads` are the plan's shuffle readers, by input, and `splittable` is from [`splittable_inputs`].
pub(crate) fn plan_tasks(
    plan: &Plan,
    reads: &[StageRead],
    splittable: &[usize],
    is_output: bool,
    tuning: &Tuning,
) -> Vec<Task> {
    let mut tasks = Vec::new();
    for partition in 0..partitions(plan) {
        let mut task = Task { partition, ..Task::default() };
        task.add_reads(plan, partition, false);
        if !task.is_empty {
            tasks.push(task);
        }
    }
    // What reads a lone partition may rely on its being one.
    if !tuning.settings.adaptive || partitions(plan) == 1 {
        return tasks;
    }

    let target = target_bytes(tasks.iter().filter(|task| !task.is_fixed).map(|task| task.bytes(reads)).sum(), tuning);
    let coalesced = if is_output { target } else { target.min(MAX_COALESCED_BYTES) };
    let mut adapted: Vec<Task> = Vec::new();
    let mut last_bytes = 0;
    for task in tasks {
        let bytes = task.bytes(reads);
        if let Some(last) = adapted.last_mut()
            && last_bytes + bytes <= coalesced + coalesced / SLACK_DIVISOR
            && last.can_coalesce_with(&task)
        {
            for (slice, next) in last.own.values_mut().zip(task.own.values()) {
                slice.partitions.end = next.partitions.end;
            }
            last_bytes += bytes;
        } else if task.is_fixed {
            adapted.push(task);
        } else {
            adapted.extend(split(task, reads, splittable, target));
            last_bytes = bytes;
        }
    }
    adapted
}

/// What each task should read, of so many bytes in all.
fn target_bytes(total: u64, tuning: &Tuning) -> u64 {
    let even_share = total / (TASKS_PER_SLOT * u64::from(tuning.settings.slots));
    even_share.max(MIN_TASK_BYTES).min(tuning.partition_bytes).max(1)
}

fn is_skewed(bytes: u64, target: u64) -> bool {
    bytes as f64 > SKEW_FACTOR * target as f64
}

/// Whether a finished shuffle has a partition that a join would want to split.
pub(crate) fn has_skew(read: &StageRead, tuning: &Tuning) -> bool {
    let target = target_bytes(read.size().bytes, tuning);
    read.reduce_partitions().any(|partition| is_skewed(read.partition_bytes(partition..partition + 1), target))
}

/// Divides the map outputs of the task's largest splittable input among several tasks, if it is skewed. Each of them
/// reads all of the task's other inputs.
fn split(task: Task, reads: &[StageRead], splittable: &[usize], target: u64) -> Vec<Task> {
    let bytes_of = |input: usize| reads[input].partition_bytes(task.own[&input].partitions.clone());
    let candidates = splittable.iter().copied().filter(|input| task.own.contains_key(input));
    let Some(input) = candidates.max_by_key(|input| bytes_of(*input)) else { return vec![task] };
    let bytes = bytes_of(input);
    if !is_skewed(bytes, target) || bytes as f64 <= MIN_SKEWED_SHARE * task.bytes(reads) as f64 {
        return vec![task];
    }
    let slice = &task.own[&input];
    let piece_bytes = bytes / bytes.div_ceil(target);
    let mut pieces = Vec::new();
    let mut first_map = slice.maps.start;
    let mut held_bytes = 0;
    for map in slice.maps.clone() {
        held_bytes += reads[input].map_bytes(map, slice.partitions.clone());
        if held_bytes >= piece_bytes - piece_bytes / SLACK_DIVISOR || map + 1 == slice.maps.end {
            let mut piece = task.clone();
            piece.own.insert(input, Slice { partitions: slice.partitions.clone(), maps: first_map..map + 1 });
            pieces.push(piece);
            first_map = map + 1;
            held_bytes = 0;
        }
    }
    if pieces.len() > 1 {
        let stage = reads[input].stage.id;
        tracing::debug!("skewed partition {} of stage {stage} is split over {} tasks", task.partition, pieces.len());
    }
    pieces
}

/// The inputs of joins whose rows can be divided among several tasks: nothing above needs a key's rows together, and
/// what each of those tasks would compute again is deterministic.
pub(crate) fn splittable_inputs(plan: &Plan) -> Vec<usize> {
    let mut found = Vec::new();
    find_splittable(plan, false, &mut found);
    found
}

fn find_splittable(plan: &Plan, is_below_join: bool, found: &mut Vec<usize>) {
    use JoinType::{Inner, Left, LeftAnti, LeftMark, LeftSemi};
    let can_repeat = |side: &Plan| determinism(side) == Determinism::Deterministic;
    match Kind::of(plan) {
        Kind::ShuffleRead(read) if is_below_join => found.push(read.read.input),
        Kind::HashJoin(join) => {
            let is_partitioned = *join.partition_mode() == PartitionMode::Partitioned;
            let follows_left_rows = matches!(join.join_type(), Inner | Left | LeftSemi | LeftAnti | LeftMark);
            if is_partitioned && follows_left_rows && can_repeat(join.right()) {
                find_splittable(join.left(), true, found);
            }
            if probes_alone(*join.join_type()) && can_repeat(join.left()) {
                find_splittable(join.right(), is_below_join || is_partitioned, found);
            }
        }
        Kind::Aggregate(aggregate) if *aggregate.mode() != AggregateMode::Partial => {}
        Kind::Aggregate(_)
        | Kind::Projection
        | Kind::VolatileProjection
        | Kind::Filter
        | Kind::Unnest
        | Kind::Union => {
            for child in plan.children() {
                find_splittable(child, is_below_join, found);
            }
        }
        _ => {}
    }
}
