//! `PIVOT`, as aggregates with filters, and `UNPIVOT`, as a generator.

use datafusion::common::plan_err;
use datafusion::error::Result;
use datafusion::functions_aggregate::count::count_udaf;
use datafusion::logical_expr::{Expr, ExprFunctionExt, Filter, LogicalPlan, lit};

use super::aggregation::Groups;
use super::names::{column_name, text_of};
use super::scope::{Clause, Scope};
use super::{Binder, Column, Relation};
use crate::spark::functions::{call, casts, structs};
use crate::spark::syntax::ast::{self, Item, UnpivotGroup};
use crate::spark::types::Type;
use crate::spark::value::Value;

impl Binder<'_> {
    /// The rows are grouped by all the columns that the `PIVOT` does not name.
    pub(super) fn pivot(
        &mut self,
        rows: Relation,
        aggregates: &[Item],
        keys: &[ast::Expr],
        values: &[Item],
    ) -> Result<Relation> {
        let mut scope = Scope::of(self, &rows);
        let keys = scope.arguments(keys)?;
        let mut pivoted = Vec::new();
        for value in values {
            pivoted.extend(scope.pivot_columns(aggregates, &keys, value)?);
        }
        let named = scope.aggregates.0.iter().map(|(_, call)| call).chain(keys.iter().map(|key| &key.expr));
        let is_named = |column: &Column| {
            named.clone().flat_map(Expr::column_refs).any(|it| column.value.expr.try_as_col() == Some(it))
        };
        let mut columns: Vec<Column> = rows.visible().filter(|column| !is_named(column)).cloned().collect();
        let mut groups = Groups::default();
        for column in &columns {
            groups.add(column.value()?)?;
        }
        let (plan, replacements) = scope.aggregate(rows.plan, &groups)?;
        columns.extend(pivoted);
        for column in &mut columns {
            column.value.expr = scope.of_groups(column.value.expr.clone(), &plan, &replacements)?;
        }
        self.projected(plan, columns)
    }

    pub(super) fn unpivot(
        &mut self,
        rows: Relation,
        keeps_nulls: bool,
        values: &[String],
        name: &str,
        groups: &[UnpivotGroup],
    ) -> Result<Relation> {
        let mut scope = Scope::of(self, &rows);
        let (mut new_rows, mut used) = (Vec::new(), Vec::new());
        for (written, label) in groups {
            let group = scope.arguments(written)?;
            if group.len() != values.len() {
                return plan_err!("UNPIVOT names {} values, and a group of it has {}", values.len(), group.len());
            }
            let label = label.clone().unwrap_or_else(|| written.iter().map(column_name).collect::<Vec<_>>().join("_"));
            used.extend(group.clone());
            new_rows.push(structs::new(
                [(name.to_owned(), label.as_str().into())].into_iter().chain(values.iter().cloned().zip(group)),
            ));
        }
        let is_text = |value: &Value| value.ty == Type::Text;
        if (0..values.len())
            .any(|at| used.iter().skip(at).step_by(values.len()).any(|it| is_text(it) != is_text(&used[at])))
        {
            return plan_err!("UNPIVOT cannot put text and other values in one column; cast them first");
        }
        let generated = scope.generated_columns(call("array", new_rows)?, &[])?;
        let mut plan = scope.generate(rows.plan.clone())?;
        let has_value = generated[1..].iter().map(|column| column.value.expr.clone().is_not_null()).reduce(Expr::or);
        if let Some(has_value) = has_value.filter(|_| !keeps_nulls) {
            plan = LogicalPlan::Filter(Filter::try_new(has_value, plan.into())?);
        }
        self.projected(
            plan,
            rows.visible().filter(|column| !used.contains(&column.value)).cloned().chain(generated).collect(),
        )
    }
}

impl Scope<'_, '_> {
    /// A column for each aggregate, of the rows whose keys have this value.
    fn pivot_columns(&mut self, aggregates: &[Item], keys: &[Value], value: &Item) -> Result<Vec<Column>> {
        let whole = self.bind(&value.value)?;
        let parts = if keys.len() == 1 {
            vec![whole.clone()]
        } else {
            structs::fields(&whole)?.into_iter().map(|it| it.1).collect()
        };
        if parts.len() != keys.len() {
            return plan_err!("PIVOT has {} keys, and a value of it {} parts", keys.len(), parts.len());
        }
        let equal =
            |(key, part): (&Value, Value)| call("<=>", [key.clone(), casts::explicit_cast(part, &key.ty, false)?]);
        let filter = call("and", keys.iter().zip(parts).map(equal).collect::<Result<Vec<_>>>()?)?.expr;
        let label = casts::explicit_cast(whole, &Type::Text, false)?.constant_text("a value of PIVOT")?;
        let label = value.aliases.first().cloned().or(label).unwrap_or_else(|| "null".to_owned());

        self.pivot_filter = Some(filter.clone());
        let mut columns = Vec::new();
        for Item { value, aliases } in aggregates {
            let suffix = aliases.first().cloned().unwrap_or_else(|| text_of(value));
            let name = if aggregates.len() == 1 { label.clone() } else { format!("{label}_{suffix}") };
            columns.push(Column::new(&name, self.within(Clause::Having, |scope| scope.bind(value))?));
        }
        // Spark then gives NULL where a group has no such row, even for a count.
        if columns.iter().all(|column| column.value.ty.is_number() || column.value.ty == Type::Boolean) {
            let count = count_udaf().call(vec![lit(1i64)]).filter(filter).build()?;
            let has_rows = self.aggregates.add(self.binder, "count", count).gt(lit(0i64));
            for column in &mut columns {
                column.value = column.value.clone().only_if(has_rows.clone());
            }
        }
        Ok(columns)
    }
}
