//! Plans which joins send the keys of their smaller side to the scans of their other side, and gives each join its
//! [`JoinHints`].
//!
//! A filter goes down through lower joins to both their sides. A side that it shrinks may then make a filter of its
//! own, so keys pass along a chain of joins, as in predicate transfer (Yang and others, 2024).

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::{DFSchema, JoinType, NullEquality};
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, ExprSchemable, Join, LogicalPlan, TableScan};
use shuffle_operators::nodes::can_filter;

use super::estimate::{ColumnEstimate, Estimate, Estimator, common_domain};
use super::safety::holds_all;
use super::{JoinHints, map_inputs};
use crate::leaves::{SelectedFiles, WantedFilter};

/// A filter that would keep a greater share of a scan's rows is not worth waiting for.
const MAX_KEPT_SHARE: f64 = 0.6;
/// A scan must have so many times the rows that the filter is made from.
const MIN_ROWS_PER_KEY: f64 = 1.5;

/// A filter on its way down a plan. A row whose `column` is NULL, or is none of the keys, makes no difference above.
#[derive(Clone)]
struct Offer {
    number: usize,
    column: usize,
    source_name: String,
    source_rows: f64,
    key_type: DataType,
    keys: ColumnEstimate,
}

impl Offer {
    fn at(&self, column: usize) -> Self {
        Self { column, ..self.clone() }
    }

    fn kept_share(&self, rows: &Estimate) -> f64 {
        self.keys.values.distinct / common_domain(&self.keys, &rows.columns[self.column])
    }
}

/// The column that an expression has the values of.
pub(super) fn column_of(expr: &Expr, schema: &DFSchema) -> Option<usize> {
    match expr {
        Expr::Column(column) => schema.maybe_index_of_column(column),
        Expr::Alias(alias) => column_of(&alias.expr, schema),
        Expr::Cast(cast) => {
            let to = cast.field.data_type();
            column_of(&cast.expr, schema)
                .filter(|_| to.is_integer() && cast.expr.get_type(schema).is_ok_and(|from| holds_all(&from, to)))
        }
        _ => None,
    }
}

pub(super) struct FilterPlanner<'a> {
    estimator: &'a Estimator,
    is_on: bool,
    /// How many the job has.
    count: &'a mut usize,
    /// The filters that some scan uses.
    taken: BTreeSet<usize>,
}

impl<'a> FilterPlanner<'a> {
    pub(super) fn new(estimator: &'a Estimator, is_on: bool, count: &'a mut usize) -> Self {
        Self { estimator, is_on, count, taken: BTreeSet::new() }
    }

    pub(super) fn hint_joins(mut self, plan: LogicalPlan) -> Result<LogicalPlan> {
        self.offer(plan, Vec::new())
    }

    fn offer(&mut self, plan: LogicalPlan, offers: Vec<Offer>) -> Result<LogicalPlan> {
        match plan {
            LogicalPlan::Join(join) => self.offer_to_join(join, offers),
            LogicalPlan::TableScan(scan) => Ok(self.offer_to_scan(scan, offers)),
            other => {
                let below = |offer: &Offer| Some(offer.at(column_below(&other, offer.column)?));
                let offers: Vec<Offer> = offers.iter().filter_map(below).collect();
                map_inputs(other, |input| self.offer(input, offers.clone()))
            }
        }
    }

    fn offer_to_scan(&mut self, mut scan: TableScan, offers: Vec<Offer>) -> LogicalPlan {
        let Some(mut files) = SelectedFiles::of(&scan).filter(|_| scan.fetch.is_none() && scan.skip.is_none()).cloned()
        else {
            return LogicalPlan::TableScan(scan);
        };
        let rows = self.estimator.estimate(&LogicalPlan::TableScan(scan.clone()));
        for offer in offers {
            let field = scan.projected_schema.field(offer.column);
            if can_filter(&offer.key_type, field.data_type())
                && offer.kept_share(&rows) <= MAX_KEPT_SHARE
                && rows.rows >= MIN_ROWS_PER_KEY * offer.source_rows
            {
                self.taken.insert(offer.number);
                files.filters.push(WantedFilter {
                    number: offer.number,
                    column: scan.projection.as_ref().map_or(offer.column, |columns| columns[offer.column]),
                    name: format!("{}.{} in {}", files.table, field.name(), offer.source_name),
                });
            }
        }
        scan.source = provider_as_source(Arc::new(files));
        LogicalPlan::TableScan(scan)
    }

    fn offer_to_join(&mut self, mut join: Join, offers: Vec<Offer>) -> Result<LogicalPlan> {
        let column_pair =
            |(a, b): &(Expr, Expr)| Some([column_of(a, join.left.schema())?, column_of(b, join.right.schema())?]);
        let is_plain = self.is_on && !join.null_aware && join.null_equality == NullEquality::NullEqualsNothing;
        let keys: Vec<[usize; 2]> = join.on.iter().filter(|_| is_plain).filter_map(column_pair).collect();
        join.join_type = without_dropped_rows(&join, &offers);
        let mut routed = route(&join, &keys, offers);
        let mut sides = [&mut join.left, &mut join.right].map(|side| Arc::unwrap_or_clone(std::mem::take(side)));
        let mut estimates = [0, 1].map(|side| filtered(self.estimator.estimate(&sides[side]), &routed[side]));

        let source = usize::from(estimates[1].rows < estimates[0].rows);
        let target = 1 - source;
        let mut made = Vec::new();
        for key in keys.iter().filter(|_| drops_unmatched(join.join_type, target)) {
            let (table, field) = sides[source].schema().qualified_field(key[source]);
            *self.count += 1;
            made.push((*self.count, key[source]));
            routed[target].push(Offer {
                number: *self.count,
                column: key[target],
                source_name: table.map_or_else(|| field.name().clone(), |table| format!("{table}.{}", field.name())),
                source_rows: estimates[source].rows,
                key_type: field.data_type().clone(),
                keys: estimates[source].columns[key[source]].clone(),
            });
        }
        for side in [source, target] {
            sides[side] = self.offer(std::mem::take(&mut sides[side]), routed[side].clone())?;
        }
        made.retain(|(number, _)| self.taken.contains(number));
        routed[target].retain(|offer| made.iter().any(|(number, _)| *number == offer.number));
        estimates[target] = filtered(estimates[target].clone(), &routed[target]);
        [join.left, join.right] = sides.map(Arc::new);
        let sizes = estimates.map(|estimate| estimate.size());
        let hints = JoinHints { rows: sizes.map(|it| it.rows), bytes: sizes.map(|it| it.bytes), source, filters: made };
        Ok(hints.on(LogicalPlan::Join(join)))
    }
}

fn filtered(mut rows: Estimate, offers: &[Offer]) -> Estimate {
    for offer in offers {
        let share = offer.kept_share(&rows);
        if share <= MAX_KEPT_SHARE {
            rows.columns[offer.column].values.distinct *= share;
            let kept = rows.rows * share;
            rows = rows.with_rows(kept);
        }
    }
    rows
}

/// Whether the rows of `side` that have no match make no difference to the join.
fn drops_unmatched(join_type: JoinType, side: usize) -> bool {
    match join_type {
        JoinType::Inner | JoinType::LeftSemi | JoinType::RightSemi => true,
        JoinType::Left | JoinType::LeftAnti | JoinType::LeftMark => side == 1,
        JoinType::Right | JoinType::RightAnti | JoinType::RightMark => side == 0,
        JoinType::Full => false,
    }
}

/// An outer join need not fill a side with NULLs if an offer on that side's column would drop those rows.
fn without_dropped_rows(join: &Join, offers: &[Offer]) -> JoinType {
    let left = join.left.schema().fields().len();
    match join.join_type {
        JoinType::Left if offers.iter().any(|offer| offer.column >= left) => JoinType::Inner,
        JoinType::Right if offers.iter().any(|offer| offer.column < left) => JoinType::Inner,
        other => other,
    }
}

/// The offers for each side. One goes to the side that has its column, unless the join may give NULL for that side's
/// columns, and from there to the other side if the column is one of the `keys`.
fn route(join: &Join, keys: &[[usize; 2]], offers: Vec<Offer>) -> [Vec<Offer>; 2] {
    let [left, right] = [&join.left, &join.right].map(|side| side.schema().fields().len());
    let mut routed = [Vec::new(), Vec::new()];
    for offer in offers {
        let (side, column) = match (join.join_type, offer.column) {
            (JoinType::Full, _) => continue,
            (JoinType::RightSemi | JoinType::RightAnti | JoinType::RightMark, at) if at < right => (1, at),
            (JoinType::RightMark, _) => continue,
            (JoinType::Inner | JoinType::Right, at) if at >= left => (1, at - left),
            (JoinType::Right, _) => continue,
            (_, at) if at < left => (0, at),
            _ => continue,
        };
        routed[side].push(offer.at(column));
        routed[1 - side].extend(keys.iter().find(|key| key[side] == column).map(|key| offer.at(key[1 - side])));
    }
    routed
}

/// The column of the inputs whose rows can be dropped in place of the plan's own.
fn column_below(plan: &LogicalPlan, column: usize) -> Option<usize> {
    match plan {
        LogicalPlan::Filter(_) | LogicalPlan::SubqueryAlias(_) | LogicalPlan::Union(_) => Some(column),
        LogicalPlan::Sort(sort) if sort.fetch.is_none() => Some(column),
        LogicalPlan::Projection(projection) => column_of(&projection.expr[column], projection.input.schema()),
        LogicalPlan::Aggregate(aggregate)
            if !aggregate.group_expr.iter().any(|key| matches!(key, Expr::GroupingSet(_))) =>
        {
            // The schema has each key once.
            let keys = aggregate.schema.fields().len() - aggregate.aggr_expr.len();
            column_of(
                aggregate.group_expr.get(column).filter(|_| keys == aggregate.group_expr.len())?,
                aggregate.input.schema(),
            )
        }
        LogicalPlan::Window(window) => {
            let is_partitioned_by_it = |call: &Expr| match call.clone().unalias_nested().data {
                Expr::WindowFunction(call) => {
                    call.params.partition_by.iter().any(|key| column_of(key, window.input.schema()) == Some(column))
                }
                _ => false,
            };
            window.window_expr.iter().all(is_partitioned_by_it).then_some(column)
        }
        _ => None,
    }
}
