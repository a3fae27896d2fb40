//! Steps that the user did not name: CTEs and subqueries that must be computed once.

use std::sync::Arc;

use datafusion::arrow::datatypes::{Field, Schema};
use datafusion::common::JoinType;
use datafusion::common::{DFSchema, TableReference};
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};

use crate::corrections::dependencies;
use crate::session::analyze;
use crate::{NamedTable, TableKind};

pub(crate) struct HiddenStep {
    pub(crate) name: String,
    pub(crate) plan: LogicalPlan,
}

/// The hidden steps of one query. Each comes after those that it reads.
pub(crate) struct HiddenSteps {
    part: String,
    count: usize,
    steps: Vec<HiddenStep>,
}

impl HiddenSteps {
    pub(crate) fn new(part: &str) -> Self {
        Self { part: part.to_owned(), count: 0, steps: Vec::new() }
    }

    /// The part of the job that they belong to, such as `outputs[0]`.
    pub(crate) fn part(&self) -> &str {
        &self.part
    }

    /// Makes `plan` a step. Returns a plan with the same columns that reads it, and that may be copied freely.
    pub(crate) fn add(&mut self, state: &SessionState, plan: LogicalPlan) -> Result<LogicalPlan> {
        self.count += 1;
        // No name of the user's has a space.
        let name = format!("subquery {} of {}", self.count, self.part);
        let coerced = analyze(state, plan.clone())?;
        let fields = coerced.schema().fields().iter().enumerate();
        let fields = fields.map(|(index, field)| Field::new(format!("c{index}"), field.data_type().clone(), true));
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        let table = provider_as_source(Arc::new(NamedTable { name: name.clone(), kind: TableKind::Step, schema }));

        let mut reader = LogicalPlanBuilder::scan(TableReference::bare(name.as_str()), table, None)?;
        if has_one_row_at_most(coerced)? {
            // DataFusion accepts a correlated scalar subquery only if it can see that it has one row at most.
            reader = reader.limit(0, Some(1))?;
        }
        let columns = reader.schema().columns().into_iter().map(Expr::Column);
        let reader = reader.project(named_as(columns, plan.schema()))?.build()?;
        self.steps.push(HiddenStep { name, plan });
        Ok(reader)
    }

    /// Those that have not been taken yet.
    pub(crate) fn pending(&self) -> &[HiddenStep] {
        &self.steps
    }

    /// Removes and returns the pending ones.
    pub(crate) fn take(&mut self) -> Vec<HiddenStep> {
        std::mem::take(&mut self.steps)
    }
}

/// Gives each of `values` the name and the table of the column at its position in `schema`.
pub fn named_as(values: impl Iterator<Item = Expr>, schema: &DFSchema) -> Vec<Expr> {
    let mut named = Vec::new();
    for (value, column) in values.zip(schema.columns()) {
        if value.try_as_col() == Some(&column) {
            named.push(value);
        } else {
            named.push(value.alias_qualified(column.relation, column.name));
        }
    }
    named
}

fn has_one_row_at_most(plan: LogicalPlan) -> Result<bool> {
    let plan = dependencies::repair(plan)?.data;
    Ok(plan.max_rows().is_some_and(|rows| rows <= 1) && !is_underestimated(&plan))
}

/// DataFusion's bound leaves out the totals of grouping sets, and the unmatched rows of a full join.
fn is_underestimated(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Limit(_) => false,
        LogicalPlan::Aggregate(aggregate) if aggregate.group_expr.is_empty() => false,
        LogicalPlan::Aggregate(aggregate) if matches!(aggregate.group_expr[0], Expr::GroupingSet(_)) => true,
        LogicalPlan::Join(join) if join.join_type == JoinType::Full => true,
        _ => plan.inputs().into_iter().any(is_underestimated),
    }
}
