//! Where DataFusion gives other rows than the SQL means. Each module corrects one kind of fault.
//!
//! `e2e/tests/local/corrections.rs` also runs each faulty query on DataFusion alone, and fails once an upgrade has made
//! its correction needless.

pub(crate) mod aggregate_arguments;
mod aggregate_orders;
pub(crate) mod bag_operations;
pub(crate) mod correlated_subqueries;
pub(crate) mod date_patterns;
pub(crate) mod dependencies;
pub(crate) mod floats;
pub(crate) mod group_by;
pub(crate) mod ignored_syntax;
pub(crate) mod null_safe_joins;
pub(crate) mod overflow;
pub(crate) mod select_lists;
pub(crate) mod semi_joins;
pub(crate) mod short_circuit;
pub(crate) mod sliding_windows;
mod table_functions;
pub(crate) mod table_sample;
pub(crate) mod time_zones;
pub(crate) mod try_cast;
pub(crate) mod using_joins;

use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;

use crate::fixed_intervals;
use crate::session::time_zone;

/// For a plan whose types have been coerced.
pub(crate) fn before_optimizing(plan: LogicalPlan, state: &SessionState) -> Result<LogicalPlan> {
    let plan = table_functions::name_apart(plan)?;
    let plan = bag_operations::count_duplicates(plan)?;
    let plan = correlated_subqueries::rename_columns(plan)?;
    let plan = time_zones::cast_to_local_time(plan, time_zone(state))?;
    let plan = try_cast::hide_from_optimizer(plan)?;
    let plan = overflow::check_arithmetic(plan)?;
    let plan = aggregate_arguments::rewrite(plan)?;
    let plan = aggregate_orders::allow_several(plan)?;
    floats::correct_comparisons(plan)
}

/// For what the optimiser makes, and for what it would undo or could not see through.
pub(crate) fn after_optimizing(plan: LogicalPlan, state: &SessionState) -> Result<LogicalPlan> {
    let plan = null_safe_joins::extract_keys(plan, state)?;
    let plan = semi_joins::search_distinct_keys(plan)?;
    let plan = floats::correct_keys(plan)?;
    let plan = short_circuit::evaluate_lazily(plan)?;
    let plan = fixed_intervals::add_as_durations(plan)?;
    overflow::speed_up_decimals(plan)
}
