//! Rewrites of a job's logical plans that need to know about its data. They are made once, before any stage runs.

mod eager_aggregation;
mod estimate;
mod hints;
mod join_graph;
mod join_order;
mod runtime_filters;
mod safety;
mod sharing;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use shuffle_core::Optimization;
use shuffle_sql::PartError;

pub(crate) use self::estimate::Estimator;
pub use self::estimate::{ColumnStatistics, ScanStatistics};
pub(crate) use self::hints::{Hinted, JoinHints};
use self::runtime_filters::FilterPlanner;
use crate::{StepPlan, Tuning};

/// What the optimiser rewrites. Each scan of an input reads [`crate::SelectedFiles`].
pub struct Optimizer<'a> {
    /// Each comes after the steps that it reads. More may be added.
    pub steps: &'a mut Vec<StepPlan>,
    /// Each with the part of the job that it is.
    pub outputs: Vec<(String, &'a mut LogicalPlan)>,
    /// The name and the rows of each declared broadcast.
    pub broadcasts: Vec<(String, u64)>,
    /// The job's.
    pub tuning: &'a Tuning,
}

impl Optimizer<'_> {
    /// Returns, for each part that has joins, their order and their filters as a tree.
    pub fn run(mut self) -> Result<Vec<(String, String)>, PartError> {
        let tuning = self.tuning;
        if tuning.has(Optimization::SharedSubplans) {
            sharing::share(self.steps, &mut self.outputs)?;
        }
        let mut estimator = Estimator::new(self.broadcasts);
        let mut filters = 0;
        let mut trees = Vec::new();
        let steps = self.steps.iter_mut().map(|step| (step.part.clone(), Some(step.name.clone()), &mut step.plan));
        for (part, name, plan) in steps.chain(self.outputs.into_iter().map(|(part, plan)| (part, None, plan))) {
            let rewritten = rewrite(std::mem::take(plan), &estimator, tuning, &mut filters);
            *plan = rewritten.map_err(|error| PartError { part: part.clone(), error })?;
            if let Some(tree) = hints::describe(plan, &estimator) {
                trees.push((name.clone().unwrap_or(part), tree));
            }
            if let Some(name) = name {
                estimator.add_step(name, plan);
            }
        }
        Ok(trees)
    }
}

/// `filters` counts the job's runtime filters.
fn rewrite(plan: LogicalPlan, estimator: &Estimator, tuning: &Tuning, filters: &mut usize) -> Result<LogicalPlan> {
    let mut plan = with_subqueries_rewritten(plan, &mut |subquery| rewrite(subquery, estimator, tuning, filters))?;
    if tuning.has(Optimization::JoinOrder) {
        plan = join_graph::reorder(plan, estimator, tuning)?;
    }
    if tuning.has(Optimization::EagerAggregation) {
        plan = eager_aggregation::push_down(plan, estimator, tuning)?;
    }
    if tuning.has(Optimization::JoinOrder) || tuning.has(Optimization::RuntimeFilters) {
        let is_on = tuning.has(Optimization::RuntimeFilters) && tuning.broadcast_bytes > 0;
        plan = FilterPlanner::new(estimator, is_on, filters).hint_joins(plan)?;
    }
    Ok(plan)
}

fn with_subqueries_rewritten(
    plan: LogicalPlan,
    rewrite: &mut dyn FnMut(LogicalPlan) -> Result<LogicalPlan>,
) -> Result<LogicalPlan> {
    let rewritten = plan.transform_up(|node| {
        node.map_subqueries(|subquery| subquery.map_children(|rows| rewrite(rows).map(Transformed::yes)))
    })?;
    Ok(rewritten.data)
}

/// The node, with what `change` makes of each of its inputs. They must keep their columns.
fn map_inputs(plan: LogicalPlan, mut change: impl FnMut(LogicalPlan) -> Result<LogicalPlan>) -> Result<LogicalPlan> {
    Ok(plan.map_children(|input| change(input).map(Transformed::yes))?.data)
}
