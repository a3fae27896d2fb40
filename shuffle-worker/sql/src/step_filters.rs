//! Finds the rows of a step that none of its readers wants, so that it need not compute them, or open their files.
//!
//! Where one reader has `month = 1` and the other `month = 2`, the step gets `month = 1 OR month = 2`. The readers keep
//! their own filters.

use std::collections::BTreeMap;

use datafusion::arrow::datatypes::{DataType, Schema};
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, JoinType};
use datafusion::error::Result;
use datafusion::logical_expr::utils::{conjunction, disjunction, split_conjunction};
use datafusion::logical_expr::{BinaryExpr, Expr, Filter, LogicalPlan, Operator};

use crate::{NamedTable, is_fallible};

/// One reader's conditions, by the position of the one column that each tests.
type Conditions = BTreeMap<usize, Vec<Expr>>;

/// By step, the conditions of those readers that filter it.
#[derive(Default)]
pub(crate) struct StepFilters(BTreeMap<String, Vec<Conditions>>);

impl StepFilters {
    /// Notes the filters that an optimised plan has directly above its scans.
    pub(crate) fn add_readers(&mut self, plan: &LogicalPlan) {
        // The visitor cannot fail.
        let _ = plan.apply_with_subqueries(|node| {
            if let LogicalPlan::Filter(filter) = node
                && let LogicalPlan::TableScan(scan) = &*filter.input
                && scan.fetch.is_none()
                && let Some(table) = NamedTable::of(scan)
            {
                self.0.entry(table.name.clone()).or_default().push(conditions(&filter.predicate, &table.schema));
            }
            Ok(TreeNodeRecursion::Continue)
        });
    }

    /// `plan`, less the rows that all of its `uses` drop. `None` if there may be no such rows.
    pub(crate) fn apply(&self, step: &str, uses: usize, plan: &LogicalPlan) -> Result<Option<LogicalPlan>> {
        let Some(readers) = self.0.get(step).filter(|readers| readers.len() == uses) else { return Ok(None) };
        let mut wanted = Vec::new();
        for (at, column) in plan.schema().columns().iter().enumerate() {
            let by_reader = readers.iter().map(|reader| conjunction(reader.get(&at)?.iter().cloned()));
            let Some(alternatives) = by_reader.collect::<Option<Vec<Expr>>>() else { continue };
            if !can_be_tested_early(plan, at) {
                continue;
            }
            let mut distinct = Vec::new();
            for alternative in alternatives {
                let alternative = on_column(alternative, column)?;
                if !distinct.contains(&alternative) {
                    distinct.push(alternative);
                }
            }
            let data_type = plan.schema().field(at).data_type();
            wanted.extend(disjunction(distinct).filter(|condition| tested_column(condition, data_type).is_some()));
        }
        let filter = conjunction(wanted).map(|predicate| Filter::try_new(predicate, plan.clone().into()));
        Ok(filter.transpose()?.map(LogicalPlan::Filter))
    }
}

fn conditions(predicate: &Expr, schema: &Schema) -> Conditions {
    let mut conditions = Conditions::new();
    for condition in split_conjunction(predicate) {
        let any_column = condition.column_refs().into_iter().next();
        if let Some((at, field)) = any_column.and_then(|column| schema.column_with_name(&column.name))
            && tested_column(condition, field.data_type()).is_some()
        {
            conditions.entry(at).or_default().push(condition.clone());
        }
    }
    conditions
}

/// The one column that it compares with constants of the column's own type. Such a condition cannot fail, and needs
/// none of the corrections that the step has already been through. That of a float would.
fn tested_column<'a>(condition: &'a Expr, data_type: &DataType) -> Option<&'a Column> {
    use Operator::{And, Eq, Gt, GtEq, Lt, LtEq, NotEq, Or};
    if data_type.is_floating() || data_type.is_nested() {
        return None;
    }
    let is_constant = |expr: &Expr| expr.as_literal().is_some_and(|value| value.data_type() == *data_type);
    match condition {
        Expr::BinaryExpr(BinaryExpr { left, op: And | Or, right }) => {
            tested_column(left, data_type).filter(|column| tested_column(right, data_type) == Some(column))
        }
        Expr::BinaryExpr(BinaryExpr { left, op: Eq | NotEq | Lt | LtEq | Gt | GtEq, right }) if is_constant(right) => {
            left.try_as_col()
        }
        Expr::InList(list) if list.list.iter().all(is_constant) => list.expr.try_as_col(),
        Expr::IsNull(tested) | Expr::IsNotNull(tested) => tested.try_as_col(),
        _ => None,
    }
}

fn on_column(condition: Expr, column: &Column) -> Result<Expr> {
    let renamed = condition.transform_up(|part| match part {
        Expr::Column(_) => Ok(Transformed::yes(Expr::Column(column.clone()))),
        other => Ok(Transformed::no(other)),
    })?;
    Ok(renamed.data)
}

/// Whether a filter on a column can move down without making the step fail. It could if it took a cast with it, or
/// turned an outer join into an inner one, as an expression might then meet rows that a join kept from it.
fn can_be_tested_early(plan: &LogicalPlan, column: usize) -> bool {
    let of_input = |expr: &Expr, input: &LogicalPlan| {
        let schema = input.schema();
        let is_early = |column| schema.index_of_column(column).is_ok_and(|at| can_be_tested_early(input, at));
        let is_risky = |part: &Expr| Ok(matches!(part, Expr::ScalarSubquery(_)) || is_fallible(part, schema)?);
        matches!(expr.exists(is_risky), Ok(false)) && expr.column_refs().into_iter().all(is_early)
    };
    match plan {
        LogicalPlan::TableScan(_) => true,
        LogicalPlan::Sort(sort) if sort.fetch.is_some() => false,
        LogicalPlan::SubqueryAlias(_) | LogicalPlan::Filter(_) | LogicalPlan::Sort(_) | LogicalPlan::Union(_) => {
            plan.inputs().into_iter().all(|input| can_be_tested_early(input, column))
        }
        LogicalPlan::Projection(projection) => of_input(&projection.expr[column], &projection.input),
        LogicalPlan::Window(window) => {
            column >= window.input.schema().fields().len() || can_be_tested_early(&window.input, column)
        }
        LogicalPlan::Aggregate(aggregate) => match aggregate.group_expr.as_slice() {
            [Expr::GroupingSet(_)] => false,
            keys => keys.get(column).is_none_or(|key| of_input(key, &aggregate.input)),
        },
        LogicalPlan::Join(join) => match (join.join_type, column.checked_sub(join.left.schema().fields().len())) {
            (JoinType::Inner | JoinType::Left | JoinType::LeftSemi | JoinType::LeftAnti, None) => {
                can_be_tested_early(&join.left, column)
            }
            (JoinType::Inner | JoinType::Right, Some(at)) => can_be_tested_early(&join.right, at),
            _ => false,
        },
        _ => false,
    }
}
