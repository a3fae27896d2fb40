//! What a `FROM` reads.

use std::sync::Arc;

use datafusion::catalog::TableFunctionArgs;
use datafusion::common::{TableReference, internal_datafusion_err, plan_err};
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::functions::math::expr_fn::random;
use datafusion::logical_expr::{Expr, LogicalPlanBuilder, ident, lit};

use super::aggregation::{Replacements, replace_parts};
use super::scope::Scope;
use super::{Access, Binder, Column, Relation, appended, project, same_name};
use crate::directive::{Directive, Request};
use crate::spark::functions::{casts, generators};
use crate::spark::located;
use crate::spark::syntax::ast::{Alias, Call, Sample, Table};
use crate::spark::types::Type;
use crate::spark::value::Value;

impl Binder<'_> {
    pub(super) fn table(&mut self, table: &Table) -> Result<Relation> {
        match table {
            Table::Named(name, span) => {
                let rows = self.named_table(name).map_err(|error| located(error, *span))?;
                Ok(self.with_hint(aliased(rows, &Alias { name: name.clone(), columns: Vec::new() })?, name))
            }
            Table::Aliased(table, alias) => {
                let rows = aliased(self.table(table)?, alias)?;
                Ok(self.with_hint(rows, &alias.name))
            }
            Table::Query(query) => self.query(query),
            Table::Function(call) if call.name == "range" => {
                self.range(call).map_err(|error| located(error, call.span))
            }
            Table::Function(call) => self.lateral_view(Relation::one_row()?, call, false, None),
            Table::Lateral(table) => self.table(table),
            Table::Sample(table, sample) => sampled(self.table(table)?, sample),
            Table::Join(left, kind, right, condition) => self.join(left, *kind, right, condition),
            Table::LateralView { rows, generator, is_outer, alias } => {
                let rows = rows.as_ref().map_or_else(Relation::one_row, |rows| self.table(rows))?;
                self.lateral_view(rows, generator, *is_outer, Some(alias))
            }
            Table::Pivot { rows, aggregates, keys, values } => {
                let rows = self.table(rows)?;
                self.pivot(rows, aggregates, keys, values)
            }
            Table::Unpivot { rows, keeps_nulls, values, name, groups } => {
                let rows = self.table(rows)?;
                self.unpivot(rows, *keeps_nulls, values, name, groups)
            }
        }
    }

    fn with_hint(&self, mut rows: Relation, name: &str) -> Relation {
        if self.broadcast.iter().any(|hinted| same_name(hinted, name)) && rows.plan.all_out_ref_exprs().is_empty() {
            rows.plan = Directive::over(rows.plan, Request::Broadcast);
        }
        rows
    }

    fn named_table(&mut self, name: &str) -> Result<Relation> {
        if let Some((_, cte)) = self.ctes.iter().rev().find(|(known, _)| same_name(known, name)) {
            return self.use_of(cte.clone());
        }
        let Some(table) = self.tables.0.get(&name.to_lowercase()) else {
            return plan_err!("table '{}' not found", name.to_lowercase());
        };
        let scan =
            LogicalPlanBuilder::scan(TableReference::bare(name.to_lowercase()), Arc::clone(&table.source), None)?;
        let mut columns = Vec::new();
        for ((name, ty), (stored_table, stored)) in table.columns.iter().zip(scan.schema().iter()) {
            let expr = Expr::Column((stored_table, stored).into());
            columns.push(match ty {
                Some(ty) => Column::new(name, casts::import(expr, stored.data_type(), ty.clone())),
                None => Column {
                    access: Access::Refused(stored.data_type().to_string()),
                    ..Column::new(name, Value::null(&Type::Null))
                },
            });
        }
        self.projected(scan.build()?, columns)
    }

    /// Each use of a CTE has columns of its own.
    fn use_of(&mut self, mut cte: Relation) -> Result<Relation> {
        let (mut exprs, mut replacements) = (Vec::new(), Replacements::new());
        for column in cte.plan.schema().columns() {
            let name = self.new_name(column.name.rsplit_once('#').map_or(&column.name, |(written, _)| written));
            exprs.push(Expr::Column(column.clone()).alias(&name));
            replacements.push((Expr::Column(column), ident(name)));
        }
        for expr in cte
            .columns
            .iter_mut()
            .map(|column| &mut column.value.expr)
            .chain(cte.order.iter_mut().map(|key| &mut key.expr))
        {
            *expr = replace_parts(expr.clone(), &replacements)?;
        }
        Ok(Relation { plan: project(cte.plan, exprs)?, ..cte })
    }

    /// `range(end)`, or `range(start, end, step, partitions)` with or without the last two.
    fn range(&mut self, call: &Call) -> Result<Relation> {
        let arguments = Scope::new(self, &[]).arguments(&call.arguments)?;
        if !(1..=4).contains(&arguments.len()) {
            return plan_err!("range takes 1 to 4 arguments");
        }
        let bounds = arguments.iter().take(3).map(|bound| bound.constant_integer("an argument of range").map(lit));
        let function =
            self.state.table_functions().get("range").ok_or_else(|| internal_datafusion_err!("range is missing"))?;
        let series = function.create_table_provider_with_args(TableFunctionArgs::new(
            &bounds.collect::<Result<Vec<_>>>()?,
            self.state,
        ))?;
        let plan = LogicalPlanBuilder::scan("range", provider_as_source(series), None)?.build()?;
        let id = Value::new(Expr::Column(plan.schema().columns().remove(0)), Type::Long);
        self.projected(plan, vec![Column::new("id", id)])
    }

    /// Each row, beside each of those that the generator makes of it.
    pub(super) fn lateral_view(
        &mut self,
        mut rows: Relation,
        call: &Call,
        is_outer: bool,
        alias: Option<&Alias>,
    ) -> Result<Relation> {
        let mut scope = Scope::of(self, &rows);
        let generated = scope.generator(call)?;
        let generated = if is_outer { generators::outer(generated) } else { generated };
        let mut columns = scope.generated_columns(generated, alias.map_or(&[], |alias| &alias.columns))?;
        let plan = scope.generate(rows.plan)?;
        for column in &mut columns {
            column.table = alias.map(|alias| alias.name.clone());
        }
        rows.plan = appended(plan, self.compute(&mut columns))?;
        rows.columns.extend(columns);
        Ok(rows)
    }
}

pub(super) fn aliased(mut rows: Relation, alias: &Alias) -> Result<Relation> {
    rows.columns = rows.visible().map(|column| Column { table: Some(alias.name.clone()), ..column.clone() }).collect();
    if !alias.columns.is_empty() && alias.columns.len() != rows.columns.len() {
        return plan_err!(
            "{} has {} columns, and is given {} names",
            alias.name,
            rows.columns.len(),
            alias.columns.len()
        );
    }
    for (column, name) in rows.columns.iter_mut().zip(&alias.columns) {
        column.name.clone_from(name);
    }
    Ok(rows)
}

fn sampled(mut rows: Relation, sample: &Sample) -> Result<Relation> {
    let builder = LogicalPlanBuilder::from(rows.plan);
    rows.plan = match sample {
        Sample::Percent(percent) => builder.filter(random().lt(lit(percent / 100.0)))?.build()?,
        Sample::Rows(count) => builder.limit(0, Some(*count))?.build()?,
    };
    Ok(rows)
}
