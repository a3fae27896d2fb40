//! `IN`, `EXISTS` and their opposites take linear time, however often their keys repeat.
//!
//! DataFusion's join makes every pair of rows with equal keys, though one match would settle a row. So the side that is
//! only searched is reduced to a row for each key. A further comparison needs only that key's least and greatest value.
//!
//! A join on keys alone is left to its tasks, which reduce that side only where they find its keys to repeat.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{Column, DFSchema, Dependency, JoinType};
use datafusion::error::Result;
use datafusion::functions_aggregate::expr_fn::{max, min};
use datafusion::logical_expr::{
    BinaryExpr, Expr, ExprSchemable, Join, LogicalPlan, LogicalPlanBuilder, Operator, binary_expr, ident,
};

const LEAST: &str = "__least";
const GREATEST: &str = "__greatest";

/// For an optimised plan, in which subqueries have become joins.
pub(crate) fn search_distinct_keys(plan: LogicalPlan) -> Result<LogicalPlan> {
    let reduced = plan.transform_up_with_subqueries(|mut node| {
        if let LogicalPlan::Join(join) = &mut node
            && matches!(join.join_type, JoinType::LeftSemi | JoinType::LeftAnti | JoinType::LeftMark)
            && !join.on.is_empty()
            && (join.filter.is_some() || join.null_aware)
            && !has_distinct_keys(join)
        {
            reduce_right_side(join)?;
        }
        Ok(Transformed::yes(node))
    })?;
    Ok(reduced.data)
}

fn has_distinct_keys(join: &Join) -> bool {
    let schema = join.right.schema();
    let keys = join.on.iter().filter_map(|(_, key)| schema.maybe_index_of_column(key.try_as_col()?));
    let keys: Vec<usize> = keys.collect();
    schema.functional_dependencies().iter().any(|dependency| {
        dependency.mode == Dependency::Single && dependency.source_indices.iter().all(|column| keys.contains(column))
    })
}

fn reduce_right_side(join: &mut Join) -> Result<()> {
    let schema = Arc::clone(join.right.schema());
    // A mark join takes its column's table from this side.
    let table = schema.iter().find_map(|(table, _)| table.cloned());
    let mut keys = Vec::new();
    for (index, (_, key)) in join.on.iter_mut().enumerate() {
        let column = Column::new(table.clone(), format!("__key_{index}"));
        let value = std::mem::replace(key, Expr::Column(column.clone()));
        keys.push(value.alias_qualified(column.relation, column.name));
    }
    let mut extremes = Vec::new();
    if let Some(filter) = &mut join.filter {
        match comparison(filter, &schema).filter(|_| !join.null_aware) {
            Some((left, operator, right)) => {
                extremes = vec![min(right.clone()).alias(LEAST), max(right).alias(GREATEST)];
                *filter = holds_for_some(left, operator);
            }
            None => {
                let mut columns: Vec<_> = filter.column_refs().into_iter().filter(|it| schema.has_column(it)).collect();
                columns.sort();
                keys.extend(columns.into_iter().cloned().map(Expr::Column));
            }
        }
    }
    let reduced = LogicalPlanBuilder::new_from_arc(Arc::clone(&join.right)).aggregate(keys, extremes)?;
    join.right = Arc::new(reduced.build()?);
    Ok(())
}

/// The filter as `left operator right`, if it compares a value of the left side with one of the right.
fn comparison(filter: &Expr, right_side: &DFSchema) -> Option<(Expr, Operator, Expr)> {
    use Operator::{Gt, GtEq, Lt, LtEq, NotEq};
    let Expr::BinaryExpr(BinaryExpr { left, op: op @ (Lt | LtEq | Gt | GtEq | NotEq), right }) = filter else {
        return None;
    };
    let is_left = |value: &Expr| !value.column_refs().iter().any(|column| right_side.has_column(column));
    // It has a type there only if all its columns are there.
    let is_right = |value: &Expr| {
        value.column_refs().iter().all(|column| right_side.has_column(column))
            && value.get_type(right_side).is_ok_and(|data_type| !data_type.is_nested())
    };
    if filter.is_volatile() {
        None
    } else if is_left(left) && is_right(right) {
        Some((Expr::clone(left), *op, Expr::clone(right)))
    } else if is_left(right) && is_right(left) {
        Some((Expr::clone(right), op.swap()?, Expr::clone(left)))
    } else {
        None
    }
}

fn holds_for_some(left: Expr, operator: Operator) -> Expr {
    match operator {
        Operator::Lt | Operator::LtEq => binary_expr(left, operator, ident(GREATEST)),
        Operator::Gt | Operator::GtEq => binary_expr(left, operator, ident(LEAST)),
        _ => left.clone().not_eq(ident(LEAST)).or(left.not_eq(ident(GREATEST))),
    }
}
