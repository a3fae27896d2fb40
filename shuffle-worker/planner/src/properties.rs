//! What a stage says of itself: whether it is deterministic, how its rows are ordered, and what may be split.

use std::fmt;

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::aggregates::AggregateExec;
use shuffle_core::StageId;
use shuffle_operators::nodes::Plan;
use shuffle_sql::aggregate_ignores_order;

use crate::analysis::{Kind, inputs};
use crate::exchange::Routing;
use crate::graph::Target;

/// What the planner knows of a stage from its operators.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StageProperties {
    /// Of its rows, and of the keys that partition them.
    pub determinism: Determinism,
    /// Of its rows, as its readers get them.
    pub order: RowOrder,
    /// The shuffles whose skewed partitions may be split over several of its tasks. Each of those tasks repeats the
    /// work on the other sides of the joins above.
    pub splittable_inputs: Vec<StageId>,
}

/// Whether computing the same rows again gives the same result. Each level includes the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Determinism {
    /// It does, whatever the order of the input. Only such work may be repeated in several tasks.
    Deterministic,
    /// It does if the input comes in the same order and batches, as for a sum of floats or a `LIMIT`.
    OrderSensitive,
    /// It may not, as with `random()` or a user's program.
    Nondeterministic,
}

/// The order of a stage's rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowOrder {
    /// None is promised.
    Unordered,
    /// Each partition is sorted.
    WithinPartitions,
    /// Each partition is sorted, and follows the one before.
    Total,
}

impl fmt::Display for StageProperties {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self.determinism {
            Determinism::Deterministic => "deterministic",
            Determinism::OrderSensitive => "deterministic for one order of its input",
            Determinism::Nondeterministic => "not deterministic",
        })?;
        formatter.write_str(match self.order {
            RowOrder::Unordered => "",
            RowOrder::WithinPartitions => ", sorted within partitions",
            RowOrder::Total => ", sorted",
        })?;
        for stage in &self.splittable_inputs {
            write!(formatter, ", may split skew from stage {stage}")?;
        }
        Ok(())
    }
}

/// Of the plan's own work. The shuffles and broadcasts that it reads are the same for every reader.
pub(crate) fn determinism(plan: &Plan) -> Determinism {
    inputs(plan).into_iter().map(determinism).fold(operator_determinism(plan), Determinism::max)
}

pub(crate) fn stage_determinism(rows: &Plan, target: &Target) -> Determinism {
    match target {
        Target::Shuffle(shuffle) if shuffle.routing.hash_keys().iter().any(is_volatile) => {
            Determinism::Nondeterministic
        }
        _ => determinism(rows),
    }
}

fn operator_determinism(plan: &Plan) -> Determinism {
    let search = plan.apply_expressions(&mut |expr| {
        Ok(if is_volatile(expr) { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue })
    });
    if !matches!(search, Ok(TreeNodeRecursion::Continue)) {
        return Determinism::Nondeterministic;
    }
    match Kind::of(plan) {
        Kind::VolatileProjection | Kind::Pipe(_) | Kind::Unknown => Determinism::Nondeterministic,
        Kind::Limit | Kind::Window | Kind::AsOfJoin | Kind::RowPosition | Kind::TopRows => Determinism::OrderSensitive,
        Kind::Aggregate(aggregate) if !ignores_order(aggregate) => Determinism::OrderSensitive,
        _ if plan.fetch().is_some() => Determinism::OrderSensitive,
        Kind::Scan(_)
        | Kind::ShuffleRead(_)
        | Kind::BroadcastRead(_)
        | Kind::Placeholder
        | Kind::Values
        | Kind::Series
        | Kind::Sealed
        | Kind::PartitionSelector(_)
        | Kind::Projection
        | Kind::Filter
        | Kind::Union
        | Kind::Unnest
        | Kind::Aggregate(_)
        | Kind::HashJoin(_)
        | Kind::NestedLoopJoin(_)
        | Kind::CrossJoin
        | Kind::Sort(_)
        | Kind::Gather => Determinism::Deterministic,
    }
}

fn ignores_order(aggregate: &AggregateExec) -> bool {
    aggregate.limit_options().is_none()
        && aggregate.aggr_expr().iter().all(|call| aggregate_ignores_order(call.fun(), call.field().data_type()))
}

/// Whether the plan's partitions, one after another, are in an order that the user asked for.
pub(crate) fn is_totally_ordered(plan: &Plan) -> bool {
    match Kind::of(plan) {
        Kind::ShuffleRead(read) => read.stage.order == RowOrder::Total,
        Kind::Sort(_) => shuffle_operators::nodes::partitions(plan) == 1,
        Kind::Sealed
        | Kind::PartitionSelector(_)
        | Kind::Projection
        | Kind::VolatileProjection
        | Kind::Filter
        | Kind::Limit
        | Kind::Gather
        | Kind::Pipe(_) => is_totally_ordered(inputs(plan)[0]),
        _ => false,
    }
}

pub(crate) fn stage_order(rows: &Plan, target: &Target) -> RowOrder {
    let kept = if is_totally_ordered(rows) { RowOrder::Total } else { RowOrder::Unordered };
    let Target::Shuffle(shuffle) = target else { return kept };
    let is_sorted = !shuffle.order.is_empty();
    match shuffle.routing {
        Routing::Hash { .. } if is_sorted => RowOrder::WithinPartitions,
        Routing::Hash { .. } => RowOrder::Unordered,
        // The one partition is read map by map.
        Routing::Single if !is_sorted => kept,
        Routing::Single | Routing::Range { .. } => RowOrder::Total,
    }
}
