//! `GROUP BY`, and the operator that computes a `SELECT`'s aggregates.

use datafusion::common::plan_err;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::functions_aggregate::{array_agg, count, first_last, grouping};
use datafusion::logical_expr::expr::{AggregateFunction, NullTreatment};
use datafusion::logical_expr::{Aggregate, Expr, Filter, LogicalPlan, SortExpr, grouping_set, ident, lit};

use super::scope::{Clause, Scope};
use super::{Column, appended};
use crate::aggregates::pick::Pick;
use crate::spark::syntax::ast::{self, Call, GroupBy};
use crate::spark::types::Type;
use crate::spark::value::Value;

/// `grouping_id` has a bit for each, in an INT until it is cast.
const MAX_GROUPING_KEYS: usize = 31;

/// Each key is there once.
#[derive(Default)]
pub(super) struct Groups {
    pub(super) keys: Vec<Expr>,
    /// Of indices into `keys`.
    sets: Option<Vec<Vec<usize>>>,
}

impl Groups {
    pub(super) fn add(&mut self, key: Value) -> Result<usize> {
        key.clone().comparable()?;
        Ok(self.keys.iter().position(|known| *known == key.expr).unwrap_or_else(|| {
            self.keys.push(key.expr);
            self.keys.len() - 1
        }))
    }
}

/// The expressions that are columns now, each with its column.
pub(super) type Replacements = Vec<(Expr, Expr)>;

/// Constants stay, as some functions need them to be constants.
pub(super) fn replace_parts(expr: Expr, replacements: &Replacements) -> Result<Expr> {
    let replaced = expr.transform_down(|part| match replacements.iter().find(|(known, _)| *known == part) {
        Some((_, column)) if part.any_column_refs() => {
            Ok(Transformed::new(column.clone(), true, TreeNodeRecursion::Jump))
        }
        _ => Ok(Transformed::no(part)),
    })?;
    Ok(replaced.data)
}

/// The item that a number in `GROUP BY` or `ORDER BY` stands for, if `key` is one.
pub(super) fn by_position(key: &ast::Expr, items: &[Column]) -> Result<Option<Value>> {
    let ast::Expr::Literal(literal, _) = key else { return Ok(None) };
    if literal.ty != Type::Int {
        return Ok(None);
    }
    let position = literal.constant_integer("a position")?;
    match usize::try_from(position - 1).ok().and_then(|index| items.get(index)) {
        Some(item) => Ok(Some(item.value.clone())),
        None => plan_err!("the select list has {} items, and none at position {position}", items.len()),
    }
}

impl Scope<'_, '_> {
    pub(super) fn group_by(&mut self, group_by: &GroupBy) -> Result<Groups> {
        let mut groups = Groups::default();
        match group_by {
            GroupBy::All => {
                for item in self.items.iter().filter(|item| !self.aggregates.is_used_by(&item.value.expr)) {
                    groups.add(item.value.clone())?;
                }
            }
            GroupBy::Keys(keys) => drop(self.add_keys(keys, &mut groups)?),
            GroupBy::Sets(keys, sets) => {
                let key_count = self.add_keys(keys, &mut groups)?.len();
                groups.sets = Some(sets.iter().map(|set| self.add_keys(set, &mut groups)).collect::<Result<_>>()?);
                if groups.keys.len() > key_count {
                    return plan_err!("a grouping set has a key that GROUP BY lacks");
                }
            }
        }
        if groups.keys.iter().any(|key| {
            self.aggregates.is_used_by(key) || self.windows.is_used_by(key) || self.generators.is_used_by(key)
        }) {
            return plan_err!("a key of GROUP BY may have no aggregate, window function or generator");
        }
        self.keys.clone_from(&groups.keys);
        Ok(groups)
    }

    /// Returns their indices, each once.
    fn add_keys(&mut self, keys: &[ast::Expr], groups: &mut Groups) -> Result<Vec<usize>> {
        let mut indices = Vec::new();
        for key in keys {
            let value = match by_position(key, &self.items)? {
                Some(item) => item,
                None => self.within(Clause::GroupBy, |scope| scope.bind(key))?,
            };
            let index = groups.add(value)?;
            if !indices.contains(&index) {
                indices.push(index);
            }
        }
        Ok(indices)
    }

    pub(super) fn grouping(&mut self, call: &Call) -> Result<Value> {
        if matches!(self.clause, Clause::Rows | Clause::GroupBy | Clause::Aggregated) {
            return plan_err!("{} may stand only where an aggregate may", call.name);
        }
        let keys = self.within(Clause::Aggregated, |scope| scope.arguments(&call.arguments))?;
        if call.name == "grouping" && keys.len() != 1 {
            return plan_err!("grouping takes one key");
        }
        let bits = grouping::grouping_udaf().call(keys.into_iter().map(|key| key.expr).collect());
        let bits = Value::new(self.aggregates.add(self.binder, &call.name, bits), Type::Int);
        Ok(bits.convert(if call.name == "grouping" { &Type::Byte } else { &Type::Long }))
    }

    /// An aggregate that depends on the order of its rows gets `written`, or else that of a sorted subquery. A shuffle
    /// would not keep it.
    pub(super) fn in_order(&self, mut call: AggregateFunction, written: &[SortExpr]) -> Result<AggregateFunction> {
        let order = if written.is_empty() && !call.params.distinct { &self.input_order[..] } else { written };
        if order.is_empty() {
            return Ok(call);
        }
        if let Some((is_first, ignores_nulls)) = as_first_or_last(&call) {
            call.func = if is_first { first_last::first_value_udaf() } else { first_last::last_value_udaf() };
            call.params.args.truncate(1);
            call.params.null_treatment = ignores_nulls.then_some(NullTreatment::IgnoreNulls);
        } else if call.func != array_agg::array_agg_udaf() {
            return Ok(call);
        }
        if call.params.distinct && order.iter().any(|key| key.expr != call.params.args[0]) {
            return plan_err!("with DISTINCT, the values may be ordered only by themselves, and must be text");
        }
        call.params.order_by = order.to_vec();
        Ok(call)
    }

    /// Groups the rows, and computes the aggregates that have been hoisted.
    pub(super) fn aggregate(&mut self, plan: LogicalPlan, groups: &Groups) -> Result<(LogicalPlan, Replacements)> {
        let (names, mut calls): (Vec<String>, Vec<Expr>) = self.aggregates.0.iter().cloned().unzip();
        let plan = self.supply(plan, &groups.keys)?;
        let plan = self.without_subqueries(plan, &mut calls)?;
        let (mut computed, mut replacements) = (Vec::new(), Replacements::new());
        for key in &groups.keys {
            let mut column = key.clone();
            if !matches!(key, Expr::Column(_)) {
                let name = self.binder.new_name("key");
                computed.push(key.clone().alias(&name));
                column = ident(name);
            }
            replacements.push((key.clone(), column));
        }
        let columns: Vec<Expr> = replacements.iter().map(|(_, column)| column.clone()).collect();
        for call in &mut calls {
            if let Expr::AggregateFunction(call) = call
                && call.func == grouping::grouping_udaf()
            {
                call.params.args = grouping_keys(&call.params.args, groups, &columns)?;
            }
        }
        let keys = match &groups.sets {
            // DataFusion gives no row for an empty set of no rows.
            Some(sets) if sets.len() == 1 && columns.is_empty() => columns,
            Some(sets) => vec![grouping_set(
                sets.iter().map(|set| set.iter().map(|key| columns[*key].clone()).collect()).collect(),
            )],
            None => columns,
        };
        let mut calls: Vec<Expr> = calls.into_iter().zip(names).map(|(call, name)| call.alias(name)).collect();
        let row_count = self.binder.new_name("count");
        let has_totals = groups.sets.is_some() && !groups.keys.is_empty();
        if has_totals || keys.is_empty() && calls.is_empty() {
            calls.push(count::count_all().unalias().alias(&row_count));
        }
        let mut plan = LogicalPlan::Aggregate(Aggregate::try_new(appended(plan, computed)?.into(), keys, calls)?);
        if has_totals {
            // Of no rows, Spark gives no grand total.
            plan = LogicalPlan::Filter(Filter::try_new(ident(row_count).gt(lit(0i64)), plan.into())?);
        }
        Ok((plan, replacements))
    }

    /// An expression of the groups that `plan` gives.
    pub(super) fn of_groups(&self, expr: Expr, plan: &LogicalPlan, replacements: &Replacements) -> Result<Expr> {
        let expr = replace_parts(expr, replacements)?;
        let is_later = |name: &str| self.windows.has(name) || self.volatile.has(name) || self.generators.has(name);
        let is_missing = |name: &str| !plan.schema().has_column_with_unqualified_name(name) && !is_later(name);
        if let Some(name) =
            expr.column_refs().into_iter().map(|column| column.name.as_str()).filter(|it| is_missing(it)).min()
        {
            let name = name.rsplit_once('#').map_or(name, |(written, _)| written);
            return plan_err!(
                "{name} is neither a key of GROUP BY nor within an aggregate; add it there, or use any_value({name})"
            );
        }
        Ok(expr)
    }
}

/// Whether it is `first` and not `last`, and whether it ignores NULLs.
pub(super) fn as_first_or_last(call: &AggregateFunction) -> Option<(bool, bool)> {
    let pick = [Pick::First, Pick::Last].into_iter().find(|pick| call.func == pick.function())?;
    Some((pick == Pick::First, call.params.args[0] == call.params.args[1]))
}

/// The columns of the keys that a `grouping` asks for. With none, it asks for all.
fn grouping_keys(asked: &[Expr], groups: &Groups, columns: &[Expr]) -> Result<Vec<Expr>> {
    if groups.sets.is_none() || columns.len() > MAX_GROUPING_KEYS {
        return plan_err!(
            "grouping and grouping_id need ROLLUP, CUBE or GROUPING SETS, of {MAX_GROUPING_KEYS} keys at most"
        );
    }
    match asked {
        [] => Ok(columns.to_vec()),
        [key] if let Some(index) = groups.keys.iter().position(|known| known == key) => {
            Ok(vec![columns[index].clone()])
        }
        all if all == groups.keys => Ok(columns.to_vec()),
        _ => plan_err!("grouping takes a key of GROUP BY, and grouping_id all of them, in their order"),
    }
}
