//! Subqueries in expressions. DataFusion's optimiser makes joins of them, and those that it cannot are refused.

use std::sync::Arc;

use datafusion::common::{Spans, plan_err};
use datafusion::error::Result;
use datafusion::functions::core::expr_fn::r#struct;
use datafusion::functions_aggregate::count::count_all;
use datafusion::functions_aggregate::first_last::first_value;
use datafusion::logical_expr::expr::{Exists, InSubquery};
use datafusion::logical_expr::{Aggregate, Expr, FetchType, LogicalPlan, SkipType, SortExpr, Subquery, ident};

use super::scope::Scope;
use super::{Binder, Column, Relation};
use crate::spark::coercion::common_type;
use crate::spark::functions::structs;
use crate::spark::kernel::kernel;
use crate::spark::syntax::ast::{self, Query};
use crate::spark::types::Type;
use crate::spark::value::Value;
use crate::subqueries::is_correlated;

pub(super) fn subquery(plan: LogicalPlan) -> Subquery {
    Subquery { outer_ref_columns: plan.all_out_ref_exprs(), subquery: Arc::new(plan), spans: Spans::new() }
}

impl Binder<'_> {
    /// Binds what may refer to `columns`, as those of the query around it.
    pub(super) fn inside(
        &mut self,
        columns: &[Column],
        bind: impl FnOnce(&mut Self) -> Result<Relation>,
    ) -> Result<Relation> {
        self.outer.push(columns.to_vec());
        let rows = bind(self);
        self.outer.pop();
        rows
    }
}

impl Scope<'_, '_> {
    fn subquery_rows(&mut self, query: &Query) -> Result<Relation> {
        if !self.parameters.is_empty() {
            return plan_err!("a subquery is not supported within a lambda");
        }
        self.binder.inside(&self.columns, |binder| binder.query(query))
    }

    pub(super) fn scalar_subquery(&mut self, query: &Query) -> Result<Value> {
        let rows = self.subquery_rows(query)?;
        let [column] = &rows.columns[..] else {
            return plan_err!("a subquery that stands for a value must have one column");
        };
        let (mut plan, mut value) = (rows.plan, column.value.clone());
        if is_correlated(&plan)? && !is_one_group(&plan) {
            (plan, value) = self.as_one_group(plan, value)?;
        }
        let ty = value.ty.clone();
        let rows = self.binder.projected(plan, vec![Column::new(&column.name, value)])?;
        Ok(Value::new(Expr::ScalarSubquery(subquery(rows.plan)), ty))
    }

    /// DataFusion can make a join only of a correlated subquery that aggregates.
    fn as_one_group(&mut self, plan: LogicalPlan, value: Value) -> Result<(LogicalPlan, Value)> {
        let (is_limited, order, input) = without_limit_of_one(plan)?;
        let [first, count] = ["first", "count"].map(|name| self.binder.new_name(name));
        let calls = vec![first_value(value.expr, order).alias(&first), count_all().unalias().alias(&count)];
        let plan = LogicalPlan::Aggregate(Aggregate::try_new(input.into(), Vec::new(), calls)?);
        let first = Value::new(ident(first), value.ty.clone());
        Ok((
            plan,
            if is_limited {
                first
            } else {
                kernel("only row", [first, Value::new(ident(count), Type::Long)], value.ty)
            },
        ))
    }

    pub(super) fn exists(&mut self, query: &Query) -> Result<Value> {
        let rows = self.subquery_rows(query)?;
        Ok(Value::new(Expr::Exists(Exists::new(subquery(rows.plan), false)), Type::Boolean))
    }

    /// Where standard SQL has NULL, Spark has false.
    pub(super) fn in_subquery(&mut self, value: &ast::Expr, query: &Query, is_negated: bool) -> Result<Value> {
        let Relation { plan, mut columns, .. } = self.subquery_rows(query)?;
        let mut values = match value {
            ast::Expr::Call(tuple) if tuple.name == "struct" && columns.len() > 1 => {
                self.arguments(&tuple.arguments)?
            }
            value if columns.len() > 1 => {
                structs::fields(&self.bind(value)?)?.into_iter().map(|(_, field)| field).collect()
            }
            value => vec![self.bind(value)?],
        };
        if values.len() != columns.len() {
            return plan_err!("IN has {} values, and its subquery {} columns", values.len(), columns.len());
        }
        for (value, column) in values.iter_mut().zip(&mut columns) {
            let common = common_type([&value.ty, &column.value.ty])?;
            for side in [value, &mut column.value] {
                *side = side.clone().convert(&common).comparable()?;
            }
        }
        let mut values: Vec<Expr> = values.into_iter().map(|value| value.expr).collect();
        let value = if values.len() == 1 { values.remove(0) } else { r#struct(values) };
        let rows = subquery(self.binder.projected(plan, columns)?.plan);
        Ok(Value::new(Expr::InSubquery(InSubquery::new(Box::new(value), rows, is_negated)).is_true(), Type::Boolean))
    }
}

fn is_one_group(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Projection(_) | LogicalPlan::Filter(_) => is_one_group(plan.inputs()[0]),
        LogicalPlan::Aggregate(aggregate) => aggregate.group_expr.is_empty(),
        _ => false,
    }
}

/// Whether the plan ends in `LIMIT 1`, the order that this goes by, and the plan without either.
fn without_limit_of_one(plan: LogicalPlan) -> Result<(bool, Vec<SortExpr>, LogicalPlan)> {
    let LogicalPlan::Limit(limit) = &plan else { return Ok((false, Vec::new(), plan)) };
    if !matches!((limit.get_skip_type()?, limit.get_fetch_type()?), (SkipType::Literal(0), FetchType::Literal(Some(1))))
    {
        return Ok((false, Vec::new(), plan));
    }
    Ok(match &*limit.input {
        LogicalPlan::Sort(sort) => (true, sort.expr.clone(), LogicalPlan::clone(&sort.input)),
        unsorted => (true, Vec::new(), unsorted.clone()),
    })
}
