//! One `SELECT`. Its rows are filtered, grouped, multiplied by a generator, given their window functions, and sorted.

use std::collections::BTreeSet;

use datafusion::common::{NullHandling, UnnestOptions, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::{Distinct, Expr, Filter, LogicalPlan, LogicalPlanBuilder, Sort, SortExpr, ident};

use super::aggregation::{Groups, Replacements, by_position, replace_parts};
use super::expressions::sort_key;
use super::names::column_name;
use super::negation::for_filter;
use super::scope::{Clause, Scope};
use super::{Binder, Column, Relation, appended, project, same_name};
use crate::corrections::floats;
use crate::directive::{Directive, Request};
use crate::rewrite::replace;
use crate::spark::functions::{Kind, kind_of, structs};
use crate::spark::syntax::ast::{self, Arrangement, Item, Select};
use crate::spark::value::Value;

/// A `SELECT`'s expressions that are computed after its groups, apart from its items.
#[derive(Default)]
struct Clauses {
    having: Option<Expr>,
    qualify: Option<Expr>,
    order: Vec<SortExpr>,
    distribution: Vec<Expr>,
}

impl Clauses {
    fn arrangement(&mut self) -> impl Iterator<Item = &mut Expr> {
        self.order.iter_mut().map(|key| &mut key.expr).chain(&mut self.distribution)
    }
}

impl Binder<'_> {
    pub(super) fn select(&mut self, select: &Select, arrangement: &Arrangement) -> Result<Relation> {
        let outer_hints = self.broadcast.len();
        self.broadcast.extend_from_slice(&select.broadcast);
        let rows = select.from.as_ref().map_or_else(Relation::one_row, |table| self.table(table))?;
        self.broadcast.truncate(outer_hints);
        self.select_from(rows, select, arrangement)
    }

    pub(super) fn select_from(
        &mut self,
        rows: Relation,
        select: &Select,
        arrangement: &Arrangement,
    ) -> Result<Relation> {
        let mut scope = Scope::of(self, &rows);
        scope.named_windows.clone_from(&select.windows);
        let condition = scope.condition(Clause::Rows, select.filter.as_ref())?;
        let mut plan = scope.filter(rows.plan, condition)?;
        plan = scope.add_time_window(plan, select.group_by.as_ref())?;
        scope.within(Clause::Items, |scope| select.items.iter().try_for_each(|item| scope.add_item(item)))?;
        let groups = select.group_by.as_ref().map(|group_by| scope.group_by(group_by)).transpose()?;
        let mut clauses = Clauses {
            having: scope.condition(Clause::Having, select.having.as_ref())?,
            qualify: scope.condition(Clause::Qualify, select.qualify.as_ref())?,
            ..scope.within(Clause::OrderBy, |scope| scope.arrangement(arrangement))?
        };

        let is_grouped = groups.is_some() || clauses.having.is_some() || !scope.aggregates.0.is_empty();
        if is_grouped {
            plan = scope.grouped(plan, &groups.unwrap_or_default(), &mut clauses)?;
        }
        plan = scope.filter(plan, clauses.having.take())?;
        plan = scope.generate(plan)?;
        plan = scope.compute_windows(plan)?;
        plan = scope.filter(plan, clauses.qualify.take())?;
        let keeps_order = !is_grouped && !select.is_distinct && scope.windows.0.is_empty();
        scope.finish(plan, select.is_distinct, clauses, if keeps_order { rows.order } else { Vec::new() })
    }
}

impl Scope<'_, '_> {
    fn condition(&mut self, clause: Clause, condition: Option<&ast::Expr>) -> Result<Option<Expr>> {
        condition.map(|condition| self.within(clause, |scope| scope.bind(condition)?.condition())).transpose()
    }

    fn filter(&self, plan: LogicalPlan, condition: Option<Expr>) -> Result<LogicalPlan> {
        let Some(condition) = condition else { return Ok(plan) };
        let (plan, condition) = for_filter(plan, condition)?;
        let plan = self.supply(plan, [&condition])?;
        Ok(LogicalPlan::Filter(Filter::try_new(condition, plan.into())?))
    }

    fn add_item(&mut self, Item { value, aliases }: &Item) -> Result<()> {
        let columns = match (value, &aliases[..]) {
            (ast::Expr::Star { qualifier, except }, []) => self.expand(qualifier, except)?,
            (ast::Expr::Call(call), _) if kind_of(&call.name) == Some(Kind::Generator) => {
                if !self.generators.0.is_empty() {
                    return plan_err!("a select list may have one generator; make {} a LATERAL VIEW", call.name);
                }
                let rows = self.generator(call)?;
                self.generated_columns(rows, aliases)?
            }
            (_, []) => vec![Column::new(&column_name(value), self.bind(value)?)],
            (_, [alias]) => vec![Column::new(alias, self.bind(value)?)],
            _ => return plan_err!("only a generator may have several names"),
        };
        self.items.extend(columns.into_iter().map(|column| Column { table: None, ..column }));
        Ok(())
    }

    /// Hoists a generator's array, and returns the columns of the rows that it makes.
    pub(super) fn generated_columns(&mut self, rows: Value, aliases: &[String]) -> Result<Vec<Column>> {
        let ty = rows.item_type()?;
        let row = Value::new(self.generators.add_another(self.binder, "row", rows.expr), ty);
        let fields = structs::fields(&row)?;
        if !aliases.is_empty() && aliases.len() != fields.len() {
            return plan_err!("the generator gives {} columns, and has {} names", fields.len(), aliases.len());
        }
        let named = fields
            .into_iter()
            .enumerate()
            .map(|(at, (name, value))| Column::new(aliases.get(at).unwrap_or(&name), value));
        Ok(named.collect())
    }

    /// Makes a row of each item of the array that has been hoisted.
    pub(super) fn generate(&mut self, plan: LogicalPlan) -> Result<LogicalPlan> {
        let Some((name, rows)) = self.generators.0.first().cloned() else { return Ok(plan) };
        if self.windows.is_used_by(&rows) {
            return plan_err!("a generator cannot take a window function; compute that in a subquery");
        }
        let plan = appended(self.supply(plan, [&rows])?, vec![rows.alias(&name)])?;
        let options = UnnestOptions::new().with_null_handling(NullHandling::Drop);
        LogicalPlanBuilder::from(plan)
            .unnest_columns_with_options(vec![datafusion::common::Column::from_name(name)], options)?
            .build()
    }

    fn arrangement(&mut self, arrangement: &Arrangement) -> Result<Clauses> {
        let mut clauses = Clauses::default();
        for key in &arrangement.order {
            let values = match (&key.value, by_position(&key.value, &self.items)?) {
                (_, Some(item)) => vec![item],
                (ast::Expr::Name(parts, _), _)
                    if same_name(&parts.join("."), "all") && self.resolve(parts).is_err() =>
                {
                    self.items.iter().map(|item| item.value.clone()).collect()
                }
                (value, _) => vec![self.bind(value)?],
            };
            for value in values {
                clauses.order.push(sort_key(value, key)?);
            }
        }
        for key in &arrangement.distribution {
            clauses.distribution.push(self.bind(key)?.comparable()?.expr);
        }
        Ok(clauses)
    }

    /// Groups the rows, and has all that comes later refer to the groups' columns.
    fn grouped(&mut self, plan: LogicalPlan, groups: &Groups, clauses: &mut Clauses) -> Result<LogicalPlan> {
        let (plan, replacements) = self.aggregate(plan, groups)?;
        let (mut items, mut windows, mut generators) =
            (self.items.clone(), self.windows.0.clone(), self.generators.0.clone());
        let hoisted = windows.iter_mut().chain(&mut generators).map(|(_, expr)| expr);
        let keys = clauses.order.iter_mut().map(|key| &mut key.expr).chain(&mut clauses.distribution);
        let conditions = clauses.having.iter_mut().chain(&mut clauses.qualify);
        for expr in items.iter_mut().map(|item| &mut item.value.expr).chain(hoisted).chain(keys).chain(conditions) {
            replace(expr, |expr| self.of_groups(expr, &plan, &replacements))?;
        }
        (self.items, self.windows.0, self.generators.0) = (items, windows, generators);
        Ok(plan)
    }

    /// Computes the items, and arranges the rows. The plan keeps what their order goes by.
    fn finish(
        mut self,
        plan: LogicalPlan,
        is_distinct: bool,
        mut clauses: Clauses,
        inherited: Vec<SortExpr>,
    ) -> Result<Relation> {
        let mut columns = std::mem::take(&mut self.items);
        let values: Vec<Expr> = columns.iter().map(|column| column.value.expr.clone()).collect();
        let plan = self.supply(plan, values.iter().chain(clauses.arrangement().map(|key| &*key)))?;
        let mut exprs = Vec::new();
        for column in &mut columns {
            // A column that is only passed on keeps its name, by which a correlated condition below finds it.
            if column.value.expr.try_as_col().is_some() && !exprs.contains(&column.value.expr) {
                exprs.push(column.value.expr.clone());
            } else {
                exprs.extend(self.binder.compute(std::slice::from_mut(column)));
            }
        }
        let replacements: Replacements =
            values.into_iter().zip(columns.iter().map(|it| it.value.expr.clone())).collect();
        for key in clauses.arrangement() {
            replace(key, |key| replace_parts(key, &replacements))?;
        }
        let is_arranged = clauses.arrangement().next().is_some();
        let keys: Vec<Expr> = if is_arranged {
            clauses.arrangement().map(|key| key.clone()).collect()
        } else {
            inherited.iter().map(|key| key.expr.clone()).collect()
        };
        let needed = keys.iter().flat_map(Expr::column_refs).filter(|column| plan.schema().has_column(column));
        let needed: BTreeSet<&str> = needed.map(|column| column.name.as_str()).collect();
        let needed: Vec<Expr> = needed.into_iter().map(ident).filter(|column| !exprs.contains(column)).collect();
        if is_distinct && !needed.is_empty() {
            return plan_err!("with DISTINCT, the rows may be ordered only by what is selected");
        }
        exprs.extend(needed);

        let mut plan = project(plan, exprs)?;
        if is_distinct {
            columns.iter().try_for_each(|column| column.value.clone().comparable().map(drop))?;
            plan = LogicalPlan::Distinct(Distinct::All(plan.into()));
        }
        if !is_arranged {
            return Ok(Relation { plan, columns, order: inherited });
        }
        let (plan, order) = self.arrange(plan, keys, clauses)?;
        Ok(Relation { plan, columns, order })
    }

    /// `SORT BY` alone asks less than `ORDER BY`, and gets that.
    fn arrange(
        &mut self,
        plan: LogicalPlan,
        mut keys: Vec<Expr>,
        mut clauses: Clauses,
    ) -> Result<(LogicalPlan, Vec<SortExpr>)> {
        let plan = self.without_subqueries(plan, &mut keys)?;
        for (place, mut key) in clauses.arrangement().zip(keys) {
            floats::wrap(&mut key, plan.schema())?;
            *place = key;
        }
        let Clauses { order, distribution, .. } = clauses;
        let arranged = if distribution.is_empty() {
            LogicalPlan::Sort(Sort { expr: order.clone(), input: plan.into(), fetch: None })
        } else {
            Directive::over(plan, Request::Distribute { keys: distribution, order: order.clone() })
        };
        Ok((arranged, order))
    }
}
