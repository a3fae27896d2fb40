//! What can be told about a stage by looking at its operators.

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{internal_err, not_impl_err};
use datafusion::error::Result;
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::joins::{HashJoinExec, NestedLoopJoinExec, PartitionMode};

use super::joins::probes_alone;
use crate::nodes::{BroadcastRead, Operator, Pipe, Plan, Scan, ShuffleRead, partitions};

struct Known {
    /// For the stage's name.
    word: Option<&'static str>,
    /// Whether its rows are the same whatever the order of its input.
    ignores_order: bool,
}

/// The operators whose partitions are known to run alone. A new release of DataFusion may bring others.
fn known(plan: &Plan) -> Option<Known> {
    let (word, ignores_order) = match plan.name() {
        "Scan" | "ShuffleRead" | "BroadcastRead" | "View" | "ProjectionExec" | "EmptyExec" | "PlaceholderRowExec" => {
            (None, true)
        }
        "DataSourceExec" | "LazyMemoryExec" => (Some("generate"), true),
        "FilterExec" => (Some("filter"), true),
        "UnionExec" => (Some("union"), true),
        "UnnestExec" => (Some("unnest"), true),
        "AggregateExec" => (Some("aggregate"), plan.downcast_ref().is_some_and(is_commutative)),
        "HashJoinExec" | "NestedLoopJoinExec" | "CrossJoinExec" => (Some("join"), true),
        "AsOfJoinExec" => (Some("join"), false),
        "SortExec" | "SortExec(TopK)" => (Some("sort"), true),
        "CoalescePartitionsExec" | "SortPreservingMergeExec" if partitions(plan.children()[0]) == 1 => (None, true),
        "GlobalLimitExec" | "LocalLimitExec" => (Some("limit"), false),
        "WindowAggExec" | "BoundedWindowAggExec" => (Some("window"), false),
        "Pipe" => (None, false),
        _ => return None,
    };
    Some(Known { word, ignores_order: ignores_order && plan.fetch().is_none() })
}

fn is_commutative(aggregate: &AggregateExec) -> bool {
    aggregate.limit_options().is_none()
        && aggregate.aggr_expr().iter().all(|call| match call.fun().name() {
            "count" | "min" | "max" | "bool_and" | "bool_or" => true,
            "sum" | "avg" => !call.field().data_type().is_floating(),
            _ => false,
        })
}

/// Refuses a stage that would give wrong rows if each partition ran in a process of its own.
pub(super) fn check(plan: &Plan) -> Result<()> {
    let shared_build = match (plan.downcast_ref::<HashJoinExec>(), plan.downcast_ref::<NestedLoopJoinExec>()) {
        (Some(join), _) if *join.partition_mode() != PartitionMode::Partitioned => Some(*join.join_type()),
        (_, Some(join)) => Some(*join.join_type()),
        _ => None,
    };
    if let Some(join_type) = shared_build
        && !probes_alone(join_type)
        && partitions(plan) > 1
    {
        return internal_err!("a {join_type} join would share its build side between tasks");
    }
    if known(plan).is_none() {
        return not_impl_err!("{} cannot run across executors", plan.name());
    }
    plan.children().into_iter().try_for_each(check)
}

/// Whether a second attempt may give other rows.
pub(super) fn is_indeterminate(plan: &Plan) -> Result<bool> {
    plan.exists(|node| {
        let mut volatile = false;
        node.apply_expressions(&mut |expr| {
            volatile |= is_volatile(expr);
            Ok(TreeNodeRecursion::Continue)
        })?;
        Ok(volatile || !known(node).is_some_and(|known| known.ignores_order))
    })
}

/// Whether the plan only filters and reshapes leaves of the given kind, in the same way each time.
pub(super) fn merely_reads(plan: &Plan, is_source: impl Fn(&Plan) -> bool) -> Result<bool> {
    let does_more = plan.exists(|node| {
        Ok(!is_source(node) && !matches!(node.name(), "ProjectionExec" | "FilterExec" | "View" | "UnionExec"))
    })?;
    Ok(!does_more && !is_indeterminate(plan)?)
}

/// Such as "scan orders, filter, aggregate".
pub(super) fn describe(plan: &Plan) -> Vec<String> {
    let mut words: Vec<String> = plan.children().into_iter().flat_map(describe).collect();
    words.extend(
        (Scan::of(plan).map(|scan| format!("scan {}", scan.table)))
            .or_else(|| Pipe::of(plan).map(|pipe| format!("pipe {}", pipe.step)))
            .or_else(|| BroadcastRead::of(plan).map(|_| "read broadcast".to_owned()))
            .or_else(|| ShuffleRead::of(plan).filter(|read| read.order.is_some()).map(|_| "merge".to_owned()))
            .or_else(|| known(plan)?.word.map(str::to_owned)),
    );
    words.dedup();
    words
}

/// The tables that the rows come from, to name a broadcast by.
pub(super) fn source_name(plan: &Plan) -> String {
    (Scan::of(plan).map(|scan| scan.table.clone()))
        .or_else(|| Pipe::of(plan).map(|pipe| pipe.step.clone()))
        .or_else(|| BroadcastRead::of(plan).map(|read| read.value.name.clone()))
        .or_else(|| Some(ShuffleRead::of(plan)?.source.as_ref()?.name.clone()))
        .unwrap_or_else(|| {
            let mut names: Vec<String> = plan.children().into_iter().map(source_name).collect();
            names.dedup();
            if names.is_empty() { "values".to_owned() } else { names.join("+") }
        })
}
