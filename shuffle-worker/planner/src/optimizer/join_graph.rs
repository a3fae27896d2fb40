//! Takes each tree of inner joins apart into relations and conditions, and joins them again in the cheapest order.
//!
//! A condition that can fail is never evaluated on a row that the joins, as they are written, would have dropped first.
//! It waits for all the relations that were below it, and a join on such a key stays where it is.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, DFSchema, JoinConstraint, JoinType, NullEquality};
use datafusion::error::Result;
use datafusion::logical_expr::utils::{conjunction, split_conjunction};
use datafusion::logical_expr::{Expr, Join, LogicalPlan, Operator, Projection, lit, when};
use shuffle_sql::named_as;

use super::estimate::{Estimator, guessed_selectivity};
use super::join_order::{Graph, Order, Relation, Set, cheapest};
use super::map_inputs;
use super::safety::is_safe;
use crate::Tuning;

pub(super) fn reorder(plan: LogicalPlan, estimator: &Estimator, tuning: &Tuning) -> Result<LogicalPlan> {
    if !(3..=Set::BITS as usize).contains(&count_relations(&plan)) {
        return map_inputs(with_narrow_input(plan)?, |input| reorder(input, estimator, tuning));
    }
    let mut joins = Joins::default();
    let output = joins.take_apart(&plan)?;
    for relation in &mut joins.relations {
        *relation = reorder(std::mem::take(relation), estimator, tuning)?;
    }
    let tree = Tree::new(joins, output, estimator);
    let order = cheapest(&tree.graph(estimator, tuning));
    let joined = tree.build(Set::MAX >> (Set::BITS as usize - tree.relations.len()), &order)?;
    let columns = named_as(tree.output.into_iter().map(Expr::Column), plan.schema());
    Ok(LogicalPlan::Projection(Projection::try_new(columns, Arc::new(joined))?))
}

/// A join gives all columns of both sides. Without this, those that a projection above it leaves unused, such as its keys,
/// would be carried through the joins that come to lie above it.
fn with_narrow_input(plan: LogicalPlan) -> Result<LogicalPlan> {
    let LogicalPlan::Projection(Projection { expr, input, .. }) = &plan else { return Ok(plan) };
    if !matches!(**input, LogicalPlan::Join(_)) || count_relations(input) < 3 {
        return Ok(plan);
    }
    let used = expr.iter().flat_map(Expr::column_refs).map(|column| input.schema().index_of_column(column));
    let used: BTreeSet<usize> = used.collect::<Result<_>>()?;
    let columns: Vec<Expr> =
        used.into_iter().map(|at| Column::from(input.schema().qualified_field(at)).into()).collect();
    map_inputs(plan, |input| Ok(LogicalPlan::Projection(Projection::try_new(columns.clone(), Arc::new(input))?)))
}

/// How many the plan joins in a way that can be reordered. It is 1 if the plan is a relation itself.
fn count_relations(plan: &LogicalPlan) -> usize {
    let is_part = match plan {
        LogicalPlan::Join(join) => {
            let has_safe_keys = join.on.iter().all(|(a, b)| is_safe(a, &join.schema) && is_safe(b, &join.schema));
            join.join_type == JoinType::Inner && join.null_equality == NullEquality::NullEqualsNothing && has_safe_keys
        }
        LogicalPlan::Projection(projection) => projection.expr.iter().all(|item| plain_column(item).is_some()),
        LogicalPlan::Filter(filter) => is_safe(&filter.predicate, filter.input.schema()),
        LogicalPlan::SubqueryAlias(_) => true,
        _ => false,
    };
    if is_part { plan.inputs().into_iter().map(count_relations).sum() } else { 1 }
}

fn plain_column(item: &Expr) -> Option<&Column> {
    match item {
        Expr::Alias(alias) if alias.metadata.is_none() => plain_column(&alias.expr),
        other => other.try_as_col(),
    }
}

/// Over the columns of the relations, all of which have different names.
struct Condition {
    expr: Expr,
    /// If it can fail, the relations that it waits for.
    waits_for: Option<Vec<usize>>,
}

#[derive(Default)]
struct Joins {
    relations: Vec<LogicalPlan>,
    keys: Vec<(Expr, Expr)>,
    /// Those of the lower joins come first.
    conditions: Vec<Condition>,
    columns: Vec<Column>,
}

impl Joins {
    /// Returns the relations' column behind each of the plan's.
    fn take_apart(&mut self, plan: &LogicalPlan) -> Result<Vec<Column>> {
        if count_relations(plan) == 1 {
            return self.add_relation(plan);
        }
        let first = self.relations.len();
        let mut columns = Vec::new();
        for input in plan.inputs() {
            columns.extend(self.take_apart(input)?);
        }
        let schema = plan.schema();
        let translate = |expr: &Expr| {
            let translated = expr.clone().transform_up(|part| match &part {
                Expr::Column(column) => Ok(Transformed::yes(columns[schema.index_of_column(column)?].clone().into())),
                _ => Ok(Transformed::no(part)),
            });
            translated.map(|translated| translated.data)
        };
        let condition = match plan {
            LogicalPlan::Projection(projection) => {
                let sources = projection.expr.iter().filter_map(plain_column);
                return sources.map(|it| Ok(columns[projection.input.schema().index_of_column(it)?].clone())).collect();
            }
            LogicalPlan::Join(join) => {
                for (a, b) in &join.on {
                    self.keys.push((translate(a)?, translate(b)?));
                }
                join.filter.as_ref()
            }
            LogicalPlan::Filter(filter) => Some(&filter.predicate),
            _ => None,
        };
        for part in condition.into_iter().flat_map(split_conjunction) {
            let waits_for = (!is_safe(part, schema)).then(|| (first..self.relations.len()).collect());
            self.conditions.push(Condition { expr: translate(part)?, waits_for });
        }
        Ok(columns)
    }

    /// Renames any of its columns that could be taken for another relation's.
    fn add_relation(&mut self, plan: &LogicalPlan) -> Result<Vec<Column>> {
        let is_taken = |column: &Column| {
            let same_table = |other: &Column| match (&column.relation, &other.relation) {
                (Some(own), Some(other)) => own.resolved_eq(other),
                _ => true,
            };
            self.columns.iter().any(|other| other.name == column.name && same_table(other))
        };
        let mut relation = plan.clone();
        if plan.schema().columns().iter().any(is_taken) {
            let rename = |(at, column): (usize, Column)| match is_taken(&column) {
                true => Expr::Column(column.clone()).alias(format!("{} #{at}", column.name)),
                false => Expr::Column(column),
            };
            let items = (self.columns.len()..).zip(plan.schema().columns()).map(rename).collect();
            relation = LogicalPlan::Projection(Projection::try_new(items, Arc::new(relation))?);
        }
        let columns = relation.schema().columns();
        self.columns.extend(columns.iter().cloned());
        self.relations.push(relation);
        Ok(columns)
    }
}

/// A key that one relation computes.
#[derive(Clone, PartialEq)]
struct Key {
    relation: usize,
    expr: Expr,
}

struct Placed {
    expr: Expr,
    /// It is evaluated by the lowest join that has all these.
    needs: Set,
    can_fail: bool,
}

/// The joins in a form that does not depend on the order in which they were written.
struct Tree {
    /// The largest first.
    relations: Vec<LogicalPlan>,
    /// Each has keys that must all be equal, in the order of their relations.
    classes: Vec<Vec<Key>>,
    conditions: Vec<Placed>,
    output: Vec<Column>,
}

fn has(set: Set, relation: usize) -> bool {
    set >> relation & 1 == 1
}

impl Tree {
    fn new(joins: Joins, output: Vec<Column>, estimator: &Estimator) -> Self {
        let mut relations: Vec<(usize, LogicalPlan)> = joins.relations.into_iter().enumerate().collect();
        relations.sort_by_cached_key(|(_, it)| (!estimator.estimate(it).size().rows, it.schema().columns()));
        let (written, relations): (Vec<usize>, _) = relations.into_iter().unzip();
        let mut tree = Self { relations, classes: Vec::new(), conditions: Vec::new(), output };
        for (a, b) in joins.keys {
            tree.add_equality(a, b);
        }
        for class in &mut tree.classes {
            class.sort_by_cached_key(|key| (key.relation, key.expr.to_string()));
        }
        tree.classes.sort_by_cached_key(|class| (class[0].relation, class[0].expr.to_string()));
        for Condition { expr, waits_for } in joins.conditions {
            let awaited = (0..written.len()).filter(|at| waits_for.iter().flatten().any(|it| *it == written[*at]));
            let needs = awaited.fold(tree.relations_of(&expr), |needs, relation| needs | 1 << relation);
            tree.conditions.push(Placed { expr, needs, can_fail: waits_for.is_some() });
        }
        tree
    }

    fn relations_of(&self, expr: &Expr) -> Set {
        let columns = expr.column_refs();
        let is_read = |schema: &DFSchema| schema.columns().iter().any(|column| columns.contains(column));
        (0..self.relations.len()).filter(|at| is_read(self.relations[*at].schema())).fold(0, |set, at| set | 1 << at)
    }

    fn add_equality(&mut self, a: Expr, b: Expr) {
        let (of_a, of_b) = (self.relations_of(&a), self.relations_of(&b));
        if !of_a.is_power_of_two() || !of_b.is_power_of_two() {
            return self.conditions.push(Placed { expr: a.eq(b), needs: of_a | of_b, can_fail: false });
        }
        let pair = [(of_a, a), (of_b, b)].map(|(set, expr)| Key { relation: set.trailing_zeros() as usize, expr });
        let touched = self.classes.extract_if(.., |class| pair.iter().any(|key| class.contains(key)));
        let mut class: Vec<Key> = touched.flatten().filter(|key| !pair.contains(key)).collect();
        class.extend(pair);
        self.classes.push(class);
    }

    fn graph(&self, estimator: &Estimator, tuning: &Tuning) -> Graph {
        let estimates: Vec<_> = self.relations.iter().map(|relation| estimator.estimate(relation)).collect();
        let mut relations = Vec::new();
        for (relation, estimate) in self.relations.iter().zip(&estimates) {
            let columns = relation.schema().columns().into_iter().zip(&estimate.columns);
            let row_bytes = columns.filter(|(column, _)| self.output.contains(column)).map(|(_, it)| it.bytes).sum();
            relations.push(Relation { rows: estimate.rows, row_bytes });
        }
        let key = |Key { relation, expr }: &Key| {
            (*relation, estimates[*relation].of(expr, self.relations[*relation].schema()))
        };
        Graph {
            relations,
            classes: self.classes.iter().map(|class| class.iter().map(key).collect()).collect(),
            conditions: self.conditions.iter().map(|it| (it.needs, guessed_selectivity(&it.expr))).collect(),
            broadcast_bytes: tuning.broadcast_bytes as f64,
        }
    }

    /// The keys of a class by which `set` is joined to others. One stands for all, once a join has made them equal.
    fn open_keys(class: &[Key], set: Set) -> Vec<&Expr> {
        let within: Vec<&Key> = class.iter().filter(|key| has(set, key.relation)).collect();
        let are_joined = within.iter().any(|key| key.relation != within[0].relation);
        within.iter().take(if are_joined { 1 } else { usize::MAX }).map(|key| &key.expr).collect()
    }

    fn build(&self, set: Set, order: &Order) -> Result<LogicalPlan> {
        if set.is_power_of_two() {
            return Ok(self.relations[set.trailing_zeros() as usize].clone());
        }
        let (left, right) = order[&set];
        let mut on = Vec::new();
        for class in &self.classes {
            let (a, b) = (Self::open_keys(class, left), Self::open_keys(class, right));
            if let ([first_a, ..], [first_b, other_b @ ..]) = (&a[..], &b[..]) {
                let pairs = a.iter().map(|a| (a, first_b)).chain(other_b.iter().map(|b| (first_a, b)));
                on.extend(pairs.map(|(a, b)| (Expr::clone(a), Expr::clone(b))));
            }
        }
        let is_done_in = |needs: Set, side: Set| needs & !side == 0 && !side.is_power_of_two();
        let is_due =
            |it: &&Placed| is_done_in(it.needs, set) && !is_done_in(it.needs, left) && !is_done_in(it.needs, right);
        let (fallible, safe): (Vec<&Placed>, Vec<&Placed>) =
            self.conditions.iter().filter(is_due).partition(|it| it.can_fail);
        let mut filters = Vec::new();
        for Placed { expr, .. } in safe {
            match self.as_keys(expr, left, right) {
                Some(keys) => on.push(keys),
                None => filters.push(expr.clone()),
            }
        }
        let mut filter = conjunction(filters);
        for Placed { expr, .. } in fallible {
            filter = Some(match filter {
                Some(guard) => when(guard, expr.clone()).otherwise(lit(false))?,
                None => expr.clone(),
            });
        }
        let (left, right) = (Arc::new(self.build(left, order)?), Arc::new(self.build(right, order)?));
        let nulls = NullEquality::NullEqualsNothing;
        let join = Join::try_new(left, right, on, filter, JoinType::Inner, JoinConstraint::On, nulls, false)?;
        self.narrowed(LogicalPlan::Join(join), set)
    }

    fn as_keys(&self, condition: &Expr, left: Set, right: Set) -> Option<(Expr, Expr)> {
        let Expr::BinaryExpr(binary) = condition else { return None };
        let is_within = |expr: &Expr, side: Set| matches!(self.relations_of(expr), own @ 1.. if own & !side == 0);
        let mut ways = [(&binary.left, &binary.right), (&binary.right, &binary.left)].into_iter();
        let (a, b) = ways.find(|(a, b)| binary.op == Operator::Eq && is_within(a, left) && is_within(b, right))?;
        Some((Expr::clone(a), Expr::clone(b)))
    }

    /// Without the columns that nothing above needs.
    fn narrowed(&self, joined: LogicalPlan, set: Set) -> Result<LogicalPlan> {
        let mut needed: HashSet<&Column> = self.output.iter().collect();
        for class in self.classes.iter().filter(|class| class.iter().any(|key| !has(set, key.relation))) {
            needed.extend(Self::open_keys(class, set).into_iter().flat_map(Expr::column_refs));
        }
        needed.extend(self.conditions.iter().filter(|it| it.needs & !set != 0).flat_map(|it| it.expr.column_refs()));
        let kept = joined.schema().columns().into_iter().filter(|column| needed.contains(column));
        Ok(LogicalPlan::Projection(Projection::try_new(kept.map(Expr::Column).collect(), Arc::new(joined))?))
    }
}
