//! Joins.

use datafusion::common::{JoinType, plan_datafusion_err, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, lit};

use super::scope::{Scope, find};
use super::subqueries::subquery;
use super::{Access, Binder, Column, Relation, appended, same_name};
use crate::spark::functions::call;
use crate::spark::syntax::ast::{Alias, Call, JoinCondition, Table};

impl Binder<'_> {
    pub(super) fn join(
        &mut self,
        left: &Table,
        kind: JoinType,
        right: &Table,
        condition: &JoinCondition,
    ) -> Result<Relation> {
        let left = self.table(left)?;
        let right = match right {
            Table::Lateral(table) if let Some((generator, alias)) = as_generator(table) => {
                return match (kind, condition) {
                    (JoinType::Inner, JoinCondition::None) => self.lateral_view(left, generator, false, alias),
                    _ => {
                        plan_err!("LATERAL {} is supported only after a comma; use LATERAL VIEW OUTER", generator.name)
                    }
                };
            }
            Table::Lateral(table) => self.lateral_subquery(&left, table)?,
            table => self.table(table)?,
        };
        let mut columns = [left.columns.as_slice(), &right.columns].concat();
        let keys: Vec<String> = match condition {
            JoinCondition::Using(keys) => keys.clone(),
            JoinCondition::Natural => {
                let is_shared = |name: &String| right.visible().any(|other| same_name(&other.name, name));
                left.visible().map(|column| column.name.clone()).filter(is_shared).collect()
            }
            JoinCondition::On(_) | JoinCondition::None => Vec::new(),
        };
        let mut conditions = Vec::new();
        if let JoinCondition::On(condition) = condition {
            let mut scope = Scope::new(self, &columns);
            conditions.push(scope.bind(condition)?.condition()?);
            scope.refuse_volatile("the condition of a join")?;
        }
        let mut merged = Vec::new();
        for key in &keys {
            let [left_key, right_key] =
                [take_key(&left, &mut columns, key, "left")?, take_key(&right, &mut columns, key, "right")?];
            conditions.push(call("=", [left_key.value.clone(), right_key.value.clone()])?.expr);
            merged.push([left_key, right_key]);
        }

        let condition = conditions.into_iter().reduce(Expr::and);
        let builder = LogicalPlanBuilder::from(left.plan);
        let plan = match condition {
            None if kind == JoinType::Inner => builder.cross_join(right.plan)?.build()?,
            condition => builder.join_on(right.plan, kind, [condition.unwrap_or(lit(true))])?.build()?,
        };
        let mut rows = self.with_merged_keys(Relation::new(plan, columns), merged, kind)?;
        if matches!(kind, JoinType::LeftSemi | JoinType::LeftAnti) {
            rows.columns.retain(|column| {
                !right.columns.iter().any(|gone| gone.value == column.value && column.value.expr.any_column_refs())
            });
        }
        Ok(rows)
    }

    fn lateral_subquery(&mut self, left: &Relation, table: &Table) -> Result<Relation> {
        let rows = self.inside(&left.columns, |binder| binder.table(table))?;
        let mut rows = self.renamed(rows)?;
        if !rows.plan.all_out_ref_exprs().is_empty() {
            rows.plan = LogicalPlan::Subquery(subquery(rows.plan));
        }
        Ok(rows)
    }

    /// The keys of `USING` come first, each once. Either side's own can still be named with its table.
    fn with_merged_keys(&mut self, mut rows: Relation, keys: Vec<[Column; 2]>, kind: JoinType) -> Result<Relation> {
        let hidden = |column: Column| Column { access: Access::Qualified, ..column };
        let mut first = Vec::new();
        for [left, right] in keys {
            match kind {
                JoinType::Right => first.extend([right, hidden(left)]),
                JoinType::Full => {
                    let mut either =
                        [Column::new(&left.name, call("coalesce", [left.value.clone(), right.value.clone()])?)];
                    rows.plan = appended(rows.plan, self.compute(&mut either))?;
                    first.extend(either.into_iter().chain([hidden(left), hidden(right)]));
                }
                _ => first.extend([left, hidden(right)]),
            }
        }
        rows.columns.splice(..0, first);
        Ok(rows)
    }
}

fn as_generator(table: &Table) -> Option<(&Call, Option<&Alias>)> {
    match table {
        Table::Function(call) if call.name != "range" => Some((call, None)),
        Table::Aliased(table, alias) => Some((as_generator(table)?.0, Some(alias))),
        _ => None,
    }
}

/// Removes one side's column of this name from `columns`.
fn take_key(side: &Relation, columns: &mut Vec<Column>, key: &String, which: &str) -> Result<Column> {
    let value = find(&side.columns, std::slice::from_ref(key))?;
    let position =
        columns.iter().position(|column| column.access != Access::Qualified && Some(&column.value) == value.as_ref());
    let position =
        position.ok_or_else(|| plan_datafusion_err!("the {which} side of a join has no column {key} for USING"))?;
    Ok(columns.remove(position))
}
