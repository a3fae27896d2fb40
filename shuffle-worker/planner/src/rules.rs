//! The rules that resolve an unoptimised plan, from its leaves upwards.

pub(crate) mod directives;
mod joins;
mod not_in;
pub(crate) mod order;
pub(crate) mod pipes;
mod runtime_filters;
mod scalar_subqueries;
mod shuffle_join;

use std::sync::Arc;

use datafusion::arrow::datatypes::Schema;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_expr::expressions::cast;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::limit::LocalLimitExec;
use datafusion::physical_plan::memory::LazyMemoryExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::scalar_subquery::ScalarSubqueryExec;
use shuffle_operators::nodes::{Operator, PartitionSelector, Plan, children, column};
use shuffle_schema::differ_only_in_zones;

use self::directives::Directive;
use crate::analysis::Kind;
use crate::context::Context;
use crate::exchange::{self, Routing};
use crate::graph::{StageRef, Target};
use crate::leaves::{ReadLayout, StageRead, StepRead};
use crate::node::{Event, Node};
use crate::optimizer::JoinHints;

/// The tree that resolves an optimised logical plan. No stage is added before the tree is advanced.
pub(crate) fn resolve(context: &mut Context, query: &LogicalPlan) -> Result<Node> {
    let unoptimized = context.physical.create_plan(query)?;
    resolve_operator(context, unoptimized)
}

fn resolve_operator(context: &mut Context, plan: Plan) -> Result<Node> {
    if let Some(parent) = plan.downcast_ref::<ScalarSubqueryExec>() {
        return scalar_subqueries::resolve(context, parent);
    }
    if let Some(StepRead { name, schema }) = StepRead::of(&plan).cloned() {
        context.steps.add_use(&name);
        return Ok(Node::after_event(Event::StepResolved(name.clone()), move |context| {
            Ok(Node::Resolved(rename(context.steps.take(&name)?, &schema)?))
        }));
    }
    match Kind::of(&plan) {
        Kind::Scan(files) => return Ok(runtime_filters::resolve_scan(files.clone())),
        Kind::Series => return Ok(Node::Resolved(PartitionSelector::spread(with_series_column(plan)?))),
        _ => {}
    }
    if let Some(hints) = JoinHints::of(&plan) {
        return runtime_filters::resolve_join(context, children(&plan).remove(0), hints.clone());
    }
    if let Some(directive) = Directive::of(&plan).cloned() {
        let rows = resolve_operator(context, children(&plan).remove(0))?;
        return Ok(rows.then(|context, rows| directives::follow(context, directive, rows)));
    }
    let inputs = children(&plan).into_iter().map(|child| resolve_operator(context, child)).collect::<Result<_>>()?;
    Ok(Node::after_all(inputs, |context, inputs| {
        joins::choose(context, replace_children_if_necessary(plan, inputs)?, None)
    }))
}

/// Computes a resolved plan once. The plan that comes back may be read any number of times, and keeps any order.
pub(crate) fn materialize(context: &mut Context, rows: Plan) -> Result<Node> {
    Ok(order::keep_order(context, rows)?.then(|context, rows| Ok(read_by_map(spool(context, rows)?))))
}

/// Has a stage write a resolved plan's rows where they were made.
fn spool(context: &mut Context, rows: Plan) -> Result<StageRead> {
    let rows = context.optimize_and_cut(rows)?;
    exchange::shuffle(context, rows, Routing::Single, None)
}

/// Is resolved to `read`, once its stage has finished.
fn when_written(read: StageRead) -> Node {
    Node::after_stage(Arc::clone(&read.stage), |_, _| Ok(Node::Resolved(read.leaf())))
}

/// As [`when_written`], with a partition for each map task, which can run where its rows are.
fn read_by_map(read: StageRead) -> Node {
    when_written(read.with_layout(ReadLayout::ByMap))
        .then(|_, rows| Ok(Node::Resolved(PartitionSelector::spread(rows))))
}

/// Has a stage send the planner up to `rows_per_task` rows from each task of a resolved plan.
fn collect(context: &mut Context, rows: Plan, rows_per_task: usize) -> Result<StageRef> {
    let rows = context.optimize_and_cut(rows)?;
    context.add_stage(Arc::new(LocalLimitExec::new(rows, rows_per_task)), Target::Rows)
}

/// A series whose column is not read must still make it, as DataFusion's protobuf drops the projection.
fn with_series_column(leaf: Plan) -> Result<Plan> {
    let Some(series) = leaf.downcast_ref::<LazyMemoryExec>().filter(|_| leaf.schema().fields().is_empty()) else {
        return Ok(leaf);
    };
    let trial = series.generators()[0].read().reset_state();
    let Some(first) = trial.write().generate_next_batch()? else { return Ok(leaf) };
    rename(Arc::new(LazyMemoryExec::try_new(first.schema(), series.generators().clone())?), &Schema::empty())
}

/// The first columns of `rows`, under the names and zones in `names`.
fn rename(rows: Plan, names: &Schema) -> Result<Plan> {
    let schema = rows.schema();
    let mut items = Vec::new();
    for (index, field) in names.fields().iter().enumerate() {
        let mut value = column(&schema, index);
        if differ_only_in_zones(schema.field(index).data_type(), field.data_type()) {
            value = cast(value, &schema, field.data_type().clone())?;
        }
        items.push((value, field.name().clone()));
    }
    Ok(Arc::new(ProjectionExec::try_new(items, rows)?))
}
