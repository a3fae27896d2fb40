//! How many rows a logical plan gives, and how many values its columns have.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::arrow::datatypes::Field;
use datafusion::common::{DFSchema, JoinType};
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{Aggregate, Expr, FetchType, Join, LogicalPlan, Operator, TableScan};
use shuffle_input::TableSize;
use shuffle_sql::NamedTable;

use crate::SelectedFiles;

/// Taken for a table of which nothing is known, such as a series.
const UNKNOWN_ROWS: f64 = 1000.0;
/// Taken for a value of text, or of a nested type.
const UNKNOWN_BYTES: f64 = 24.0;
/// The share of the rows that a condition is taken to keep.
const UNKNOWN_SELECTIVITY: f64 = 0.4;
/// The same for one that rules out a single value.
const WEAK_SELECTIVITY: f64 = 0.95;
const UNNEST_EXPANSION: f64 = 4.0;

/// What a sample of a scan's files shows.
#[derive(Clone, Debug)]
pub struct ScanStatistics {
    /// The share of the rows that pass the scan's filters.
    pub selectivity: f64,
    /// By the column's index in the table. Only those that a join or a grouping may use are there.
    pub columns: BTreeMap<usize, ColumnStatistics>,
}

/// What is known of one column.
#[derive(Clone, Copy, Debug)]
pub struct ColumnStatistics {
    /// How many values it may have in the whole table.
    pub domain: f64,
    /// How many it has in the rows that pass.
    pub distinct: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Estimate {
    pub(super) rows: f64,
    pub(super) columns: Vec<ColumnEstimate>,
}

#[derive(Clone, Debug)]
pub(super) struct ColumnEstimate {
    pub(super) values: ColumnStatistics,
    /// Of one value.
    pub(super) bytes: f64,
    /// The table that it comes from, which bounds the combinations of that table's columns.
    table: Option<Arc<str>>,
    table_rows: f64,
}

impl ColumnEstimate {
    fn unknown(field: &Field, rows: f64) -> Self {
        let bytes = field.data_type().primitive_width().map_or(UNKNOWN_BYTES, |width| width as f64);
        let values = ColumnStatistics { domain: rows, distinct: rows };
        Self { values, bytes, table: None, table_rows: rows }
    }

    /// Within `some` of the `rows` that it is of.
    pub(super) fn in_share(&self, some: f64, rows: f64) -> Self {
        let most = some.max(1.0);
        let mut column = self.clone();
        if some < rows && most < self.values.distinct {
            column.values.domain *= most / self.values.distinct;
            column.values.distinct = most;
        }
        column
    }
}

impl Estimate {
    fn unknown(schema: &DFSchema, rows: f64) -> Self {
        Self { rows, columns: schema.fields().iter().map(|field| ColumnEstimate::unknown(field, rows)).collect() }
    }

    pub(super) fn with_rows(mut self, rows: f64) -> Self {
        self.rows = rows.clamp(1.0, u64::MAX as f64);
        self.columns
            .iter_mut()
            .for_each(|column| column.values.distinct = column.values.distinct.clamp(1.0, self.rows));
        self
    }

    pub(super) fn row_bytes(&self) -> f64 {
        self.columns.iter().map(|column| column.bytes).sum::<f64>().max(1.0)
    }

    pub(super) fn size(&self) -> TableSize {
        TableSize { rows: self.rows as u64, bytes: (self.rows * self.row_bytes()) as u64 }
    }

    /// An expression is taken to have as many values as the most varied of its columns. `schema` is that of these rows.
    pub(super) fn of(&self, expr: &Expr, schema: &DFSchema) -> ColumnEstimate {
        let mut indices: Vec<usize> =
            expr.column_refs().iter().flat_map(|it| schema.maybe_index_of_column(it)).collect();
        indices.sort_unstable();
        let columns = indices.into_iter().filter_map(|at| self.columns.get(at));
        let Some(column) = columns.max_by(|a, b| a.values.distinct.total_cmp(&b.values.distinct)) else {
            let values = ColumnStatistics { domain: 1.0, distinct: 1.0 };
            return ColumnEstimate { values, bytes: 8.0, table: None, table_rows: 1.0 };
        };
        column.clone()
    }

    /// How many different combinations some of its columns have.
    pub(super) fn groups<'a>(&self, keys: impl Iterator<Item = &'a ColumnEstimate>) -> f64 {
        let mut by_table: BTreeMap<Option<&str>, f64> = BTreeMap::new();
        for key in keys {
            let groups = by_table.entry(key.table.as_deref()).or_insert(1.0);
            *groups = (*groups * key.values.distinct).min(key.table_rows.max(*groups));
        }
        by_table.values().product::<f64>().min(self.rows)
    }

    fn selectivity(&self, condition: &Expr, schema: &DFSchema) -> f64 {
        let one = |condition: &Expr| match condition {
            Expr::BinaryExpr(binary) if binary.op == Operator::Eq && binary.right.as_literal().is_some() => {
                (1.0 / self.of(&binary.left, schema).values.distinct).max(0.01)
            }
            other => guessed_selectivity(other),
        };
        split_conjunction(condition).into_iter().map(one).product()
    }
}

pub(super) fn guessed_selectivity(condition: &Expr) -> f64 {
    match condition {
        Expr::IsNotNull(_) => WEAK_SELECTIVITY,
        Expr::BinaryExpr(binary) if binary.op == Operator::NotEq => WEAK_SELECTIVITY,
        _ => UNKNOWN_SELECTIVITY,
    }
}

/// How many values two keys are drawn from. A filter on one side leaves that as it was.
pub(super) fn common_domain(a: &ColumnEstimate, b: &ColumnEstimate) -> f64 {
    a.values.domain.min(b.values.domain).max(a.values.distinct).max(b.values.distinct).max(1.0)
}

/// One in so many pairs of rows is equal in all these keys. Several keys between two tables mostly make up one key of
/// the smaller table.
pub(super) fn pairs_per_match<'a>(keys: impl Iterator<Item = (&'a ColumnEstimate, &'a ColumnEstimate)>) -> f64 {
    let mut by_tables = BTreeMap::new();
    for (a, b) in keys {
        let domain = common_domain(a, b);
        let pairs: &mut f64 = by_tables.entry((&a.table, &b.table)).or_insert(1.0);
        *pairs = (*pairs * domain).min(a.table_rows.min(b.table_rows).max(domain).max(*pairs));
    }
    by_tables.values().product()
}

pub(crate) struct Estimator {
    /// The rows of each.
    broadcasts: BTreeMap<String, u64>,
    steps: BTreeMap<String, Estimate>,
}

impl Estimator {
    pub(super) fn new(broadcasts: Vec<(String, u64)>) -> Self {
        Self { broadcasts: broadcasts.into_iter().collect(), steps: BTreeMap::new() }
    }

    pub(super) fn add_step(&mut self, name: String, plan: &LogicalPlan) {
        self.steps.insert(name, self.estimate(plan));
    }

    pub(super) fn estimate(&self, plan: &LogicalPlan) -> Estimate {
        let mut inputs: Vec<Estimate> = plan.inputs().into_iter().map(|input| self.estimate(input)).collect();
        let schema = plan.schema();
        let mut estimate = match plan {
            LogicalPlan::TableScan(scan) => self.of_scan(scan),
            LogicalPlan::Values(values) => Estimate::unknown(schema, values.values.len() as f64),
            LogicalPlan::Projection(projection) => {
                let column = |(expr, field): (&Expr, &Arc<Field>)| {
                    let column = inputs[0].of(expr, projection.input.schema());
                    ColumnEstimate {
                        bytes: field.data_type().primitive_width().map_or(column.bytes, |it| it as f64),
                        ..column
                    }
                };
                Estimate {
                    rows: inputs[0].rows,
                    columns: projection.expr.iter().zip(schema.fields()).map(column).collect(),
                }
            }
            LogicalPlan::Filter(filter) => match &*filter.input {
                // The scan's estimate has them in it.
                LogicalPlan::TableScan(scan) if !scan.filters.is_empty() => inputs.remove(0),
                _ => {
                    let rows = inputs[0].rows * inputs[0].selectivity(&filter.predicate, schema);
                    Estimate { rows, ..inputs.remove(0) }
                }
            },
            LogicalPlan::Aggregate(aggregate) => of_aggregate(aggregate, &inputs[0]),
            LogicalPlan::Join(join) => of_join(join, &inputs[0], &inputs[1]),
            LogicalPlan::Union(_) => Estimate { rows: inputs.iter().map(|input| input.rows).sum(), ..inputs.remove(0) },
            LogicalPlan::Unnest(_) => Estimate::unknown(schema, inputs[0].rows * UNNEST_EXPANSION),
            _ if inputs.is_empty() => Estimate::unknown(schema, 1.0),
            _ => inputs.remove(0),
        };
        let fetch = match plan {
            LogicalPlan::Sort(sort) => sort.fetch,
            LogicalPlan::Limit(limit) if let Ok(FetchType::Literal(fetch)) = limit.get_fetch_type() => fetch,
            _ => None,
        };
        let rows = fetch.map_or(estimate.rows, |fetch| estimate.rows.min(fetch as f64));
        // Such as those that a window or an aggregate adds.
        estimate.columns.truncate(schema.fields().len());
        let added = schema.fields()[estimate.columns.len()..].iter().map(|field| ColumnEstimate::unknown(field, rows));
        estimate.columns.extend(added);
        estimate.with_rows(rows)
    }

    fn of_scan(&self, scan: &TableScan) -> Estimate {
        let schema = &scan.projected_schema;
        let stored = |at: usize| scan.projection.as_ref().map_or(at, |columns| columns[at]);
        let Some(files) = SelectedFiles::of(scan) else {
            let name = NamedTable::of(scan).map_or("", |table| &table.name);
            let (step, broadcast) = (self.steps.get(name), self.broadcasts.get(name));
            let rows = step.map(|step| step.rows).or(broadcast.map(|rows| *rows as f64)).unwrap_or(UNKNOWN_ROWS);
            let mut estimate = Estimate::unknown(schema, rows);
            for (at, column) in estimate.columns.iter_mut().enumerate() {
                if let Some(known) = step.and_then(|step| step.columns.get(stored(at))) {
                    column.clone_from(known);
                }
            }
            return estimate;
        };
        let table_rows = files.rows.max(1) as f64;
        let mut estimate = Estimate::unknown(schema, table_rows);
        let table: Arc<str> = files.table.as_str().into();
        for (at, column) in estimate.columns.iter_mut().enumerate() {
            let sampled = files.statistics.as_ref().and_then(|statistics| statistics.columns.get(&stored(at)));
            column.values = sampled.copied().unwrap_or(column.values);
            column.bytes = files.column_bytes[stored(at)] as f64 / table_rows;
            column.table = Some(Arc::clone(&table));
        }
        let guessed = || scan.filters.iter().map(guessed_selectivity).product();
        estimate.rows *= files.statistics.as_ref().map_or_else(guessed, |statistics| statistics.selectivity);
        estimate
    }
}

fn of_aggregate(aggregate: &Aggregate, input: &Estimate) -> Estimate {
    let keys: Vec<&Expr> = match &aggregate.group_expr[..] {
        [Expr::GroupingSet(sets)] => sets.distinct_expr(),
        keys => keys.iter().collect(),
    };
    let columns: Vec<ColumnEstimate> = keys.into_iter().map(|key| input.of(key, aggregate.input.schema())).collect();
    Estimate { rows: input.groups(columns.iter()), columns }
}

fn of_join(join: &Join, left: &Estimate, right: &Estimate) -> Estimate {
    let key = |(a, b): &(Expr, Expr)| (left.of(a, join.left.schema()), right.of(b, join.right.schema()));
    let keys: Vec<_> = join.on.iter().map(key).collect();
    let passing: f64 = join.filter.iter().flat_map(split_conjunction).map(guessed_selectivity).product();
    let pairs = left.rows * right.rows / pairs_per_match(keys.iter().map(|(a, b)| (a, b))) * passing;
    let matched = |side: &Estimate, is_left: bool| {
        let shares = keys.iter().map(|(a, b)| if is_left { b } else { a }.values.distinct / common_domain(a, b));
        pairs.min(side.rows * shares.fold(1.0, f64::min))
    };
    let unmatched =
        |side: &Estimate, is_left| (side.rows - matched(side, is_left)).max(side.rows * UNKNOWN_SELECTIVITY);
    let mut both = [left.columns.clone(), right.columns.clone()].concat();
    if join.join_type == JoinType::Inner {
        for ((a, b), (of_a, of_b)) in join.on.iter().zip(&keys) {
            for at in [a, b].iter().filter_map(|key| join.schema.maybe_index_of_column(key.try_as_col()?)) {
                both[at].values.distinct = of_a.values.distinct.min(of_b.values.distinct);
            }
        }
    }
    let (rows, columns) = match join.join_type {
        JoinType::Inner => (pairs, both),
        JoinType::Left => (pairs.max(left.rows), both),
        JoinType::Right => (pairs.max(right.rows), both),
        JoinType::Full => (pairs.max(left.rows).max(right.rows), both),
        JoinType::LeftSemi => (matched(left, true), left.columns.clone()),
        JoinType::RightSemi => (matched(right, false), right.columns.clone()),
        JoinType::LeftAnti => (unmatched(left, true), left.columns.clone()),
        JoinType::RightAnti => (unmatched(right, false), right.columns.clone()),
        JoinType::LeftMark => (left.rows, left.columns.clone()),
        JoinType::RightMark => (right.rows, right.columns.clone()),
    };
    Estimate { rows, columns }
}
