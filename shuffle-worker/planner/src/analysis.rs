//! Plan analysis: which operator each node is, by its type, and what follows from that.

use std::sync::Arc;

use datafusion::common::{JoinType, internal_err, not_impl_err};
use datafusion::datasource::source::DataSourceExec;
use datafusion::error::Result;
use datafusion::physical_expr::Distribution;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::{AsOfJoinExec, CrossJoinExec, HashJoinExec, NestedLoopJoinExec, PartitionMode};
use datafusion::physical_plan::limit::{GlobalLimitExec, LocalLimitExec};
use datafusion::physical_plan::memory::LazyMemoryExec;
use datafusion::physical_plan::placeholder_row::PlaceholderRowExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::unnest::UnnestExec;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};
use shuffle_operators::nodes::{
    BroadcastRead, Operator, PartitionSelector, Pipe, Plan, ReadOrder, RowPosition, TopRows, VolatileProjection,
    partitions,
};

use crate::graph::StageRef;
use crate::leaves::{FileScan, Sealed, StageRead};
use crate::properties::{Determinism, determinism};

/// The operators whose partitions are known to run alone. A new release of DataFusion may bring others.
#[derive(Clone, Copy)]
pub(crate) enum Kind<'a> {
    Scan(&'a FileScan),
    ShuffleRead(&'a StageRead),
    BroadcastRead(&'a BroadcastRead),
    /// No row, or one without values.
    Placeholder,
    Values,
    /// Such as `range` and `generate_series`.
    Series,
    Sealed,
    PartitionSelector(&'a PartitionSelector),
    Projection,
    VolatileProjection,
    RowPosition,
    Filter,
    TopRows,
    Union,
    Unnest,
    Aggregate(&'a AggregateExec),
    HashJoin(&'a HashJoinExec),
    NestedLoopJoin(&'a NestedLoopJoinExec),
    CrossJoin,
    AsOfJoin,
    Sort(&'a SortExec),
    /// Brings all partitions together into one.
    Gather,
    Limit,
    Window,
    Pipe(&'a Pipe),
    Unknown,
}

impl<'a> Kind<'a> {
    pub(crate) fn of(plan: &'a Plan) -> Self {
        let by_type = [
            (plan.is::<EmptyExec>() || plan.is::<PlaceholderRowExec>(), Self::Placeholder),
            (plan.is::<DataSourceExec>(), Self::Values),
            (plan.is::<LazyMemoryExec>(), Self::Series),
            (Sealed::of(plan).is_some(), Self::Sealed),
            (plan.is::<ProjectionExec>(), Self::Projection),
            (VolatileProjection::of(plan).is_some(), Self::VolatileProjection),
            (RowPosition::of(plan).is_some(), Self::RowPosition),
            (plan.is::<FilterExec>(), Self::Filter),
            (TopRows::of(plan).is_some(), Self::TopRows),
            (plan.is::<UnionExec>(), Self::Union),
            (plan.is::<UnnestExec>(), Self::Unnest),
            (plan.is::<CrossJoinExec>(), Self::CrossJoin),
            (plan.is::<AsOfJoinExec>(), Self::AsOfJoin),
            (plan.is::<CoalescePartitionsExec>() || plan.is::<SortPreservingMergeExec>(), Self::Gather),
            (plan.is::<GlobalLimitExec>() || plan.is::<LocalLimitExec>(), Self::Limit),
            (plan.is::<WindowAggExec>() || plan.is::<BoundedWindowAggExec>(), Self::Window),
        ];
        if let Some((_, kind)) = by_type.into_iter().find(|(matches, _)| *matches) {
            kind
        } else if let Some(scan) = FileScan::of(plan) {
            Self::Scan(scan)
        } else if let Some(read) = StageRead::of(plan) {
            Self::ShuffleRead(read)
        } else if let Some(read) = BroadcastRead::of(plan) {
            Self::BroadcastRead(read)
        } else if let Some(selector) = PartitionSelector::of(plan) {
            Self::PartitionSelector(selector)
        } else if let Some(pipe) = Pipe::of(plan) {
            Self::Pipe(pipe)
        } else if let Some(aggregate) = plan.downcast_ref() {
            Self::Aggregate(aggregate)
        } else if let Some(join) = plan.downcast_ref() {
            Self::HashJoin(join)
        } else if let Some(join) = plan.downcast_ref() {
            Self::NestedLoopJoin(join)
        } else if let Some(sort) = plan.downcast_ref() {
            Self::Sort(sort)
        } else {
            Self::Unknown
        }
    }
}

/// The plan's children, or what it seals.
pub(crate) fn inputs(plan: &Plan) -> Vec<&Plan> {
    match Sealed::of(plan) {
        Some(Sealed(cut)) => vec![cut],
        None => plan.children(),
    }
}

/// The stages whose shuffles the plan reads.
pub(crate) fn stages_read(plan: &Plan) -> Vec<StageRef> {
    match StageRead::of(plan) {
        Some(read) => vec![Arc::clone(&read.stage)],
        None => inputs(plan).into_iter().flat_map(stages_read).collect(),
    }
}

/// Whether a task can join its share of the right side with the whole left side, knowing nothing of the other tasks. It
/// cannot if a left row is emitted for having a match anywhere, or for having none.
pub(crate) fn probes_alone(join_type: JoinType) -> bool {
    use JoinType::{Inner, Right, RightAnti, RightMark, RightSemi};
    matches!(join_type, Inner | Right | RightSemi | RightAnti | RightMark)
}

/// Each child, with whether every task reads all of it rather than a partition of its own.
pub(crate) fn children_read_whole(plan: &Plan) -> impl Iterator<Item = (&Plan, bool)> {
    let has_many_tasks = partitions(plan) > 1;
    let required = plan.input_distribution_requirements().into_per_child().into_iter();
    let is_whole = required.map(move |required| has_many_tasks && matches!(required, Distribution::SinglePartition));
    plan.children().into_iter().zip(is_whole)
}

/// Refuses a cut plan that would give wrong rows if each partition ran in a process of its own.
pub(crate) fn check_runs_alone(plan: &Plan) -> Result<()> {
    let shared_build = match Kind::of(plan) {
        Kind::Unknown => return not_impl_err!("{} cannot run across executors", plan.name()),
        Kind::Gather if partitions(plan.children()[0]) > 1 => return internal_err!("an exchange was not cut"),
        Kind::HashJoin(join) if *join.partition_mode() != PartitionMode::Partitioned => Some(*join.join_type()),
        Kind::NestedLoopJoin(join) => Some(*join.join_type()),
        _ => None,
    };
    if let Some(join_type) = shared_build
        && !probes_alone(join_type)
        && partitions(plan) > 1
    {
        return internal_err!("a {join_type} join would share its build side between tasks");
    }
    for (child, is_whole) in children_read_whole(plan) {
        if is_whole && determinism(child) == Determinism::Nondeterministic {
            return internal_err!("each task would compute other rows for one side of {}", plan.name());
        }
        check_runs_alone(child)?;
    }
    Ok(())
}

/// Whether the plan only filters and reshapes files and shuffles, in the same way each time.
pub(crate) fn is_cheap_to_repeat(plan: &Plan) -> bool {
    fn only_reads(plan: &Plan) -> bool {
        let is_simple = matches!(
            Kind::of(plan),
            Kind::Scan(_)
                | Kind::ShuffleRead(_)
                | Kind::Projection
                | Kind::Filter
                | Kind::PartitionSelector(_)
                | Kind::Union
                | Kind::Sealed
        );
        is_simple && inputs(plan).into_iter().all(only_reads)
    }
    only_reads(plan) && determinism(plan) == Determinism::Deterministic
}

/// The words of a stage's name, such as "scan orders", "filter" and "aggregate".
pub(crate) fn describe(plan: &Plan) -> Vec<String> {
    let mut words: Vec<String> = inputs(plan).into_iter().flat_map(describe).collect();
    match Kind::of(plan) {
        Kind::Scan(files) => words.push(format!("scan {}", files.scan.table)),
        Kind::Pipe(pipe) => words.push(format!("pipe {}", pipe.step)),
        Kind::BroadcastRead(_) => words.push("read broadcast".into()),
        Kind::ShuffleRead(read) if !matches!(read.read.order, ReadOrder::Unsorted) => words.push("merge".into()),
        Kind::Values | Kind::Series => words.push("generate".into()),
        Kind::Filter => words.push("filter".into()),
        Kind::TopRows => words.push("top rows".into()),
        Kind::Union => words.push("union".into()),
        Kind::Unnest => words.push("unnest".into()),
        Kind::Aggregate(_) => words.push("aggregate".into()),
        Kind::HashJoin(_) | Kind::NestedLoopJoin(_) | Kind::CrossJoin | Kind::AsOfJoin => words.push("join".into()),
        Kind::Sort(_) => words.push("sort".into()),
        Kind::Limit => words.push("limit".into()),
        Kind::Window => words.push("window".into()),
        Kind::ShuffleRead(_)
        | Kind::Placeholder
        | Kind::Sealed
        | Kind::PartitionSelector(_)
        | Kind::Projection
        | Kind::VolatileProjection
        | Kind::RowPosition
        | Kind::Gather
        | Kind::Unknown => {}
    }
    words.dedup();
    words
}

/// The tables that the rows come from, to name a broadcast by.
pub(crate) fn source_name(plan: &Plan) -> String {
    match Kind::of(plan) {
        Kind::Scan(files) => files.scan.table.clone(),
        Kind::Pipe(pipe) => pipe.step.clone(),
        Kind::BroadcastRead(read) => read.broadcast.name.clone(),
        Kind::ShuffleRead(read) => read.stage.source_name.clone(),
        _ => {
            let mut names: Vec<String> = inputs(plan).into_iter().map(source_name).collect();
            names.dedup();
            if names.is_empty() { "values".to_owned() } else { names.join("+") }
        }
    }
}
