//! DataFusion compares scans by their names, and so takes `range(5)` and `range(7)` for one table. It would compute only
//! one of two subqueries that differ in nothing else. So each call of a table function gets a name of its own.

use std::sync::Arc;

use datafusion::common::TableReference;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};

use crate::NamedTable;

/// For a plan that is yet to be optimised, whose scans have no filters and read all columns.
pub(crate) fn name_apart(plan: LogicalPlan) -> Result<LogicalPlan> {
    let mut calls = 0;
    let named = plan.transform_up_with_subqueries(|node| match &node {
        LogicalPlan::TableScan(scan) if NamedTable::of(scan).is_none() => {
            calls += 1;
            let name = TableReference::bare(format!("{} {calls}", scan.table_name));
            let rows = LogicalPlanBuilder::scan(name, Arc::clone(&scan.source), scan.projection.clone())?;
            Ok(Transformed::yes(rows.alias(scan.table_name.clone())?.build()?))
        }
        _ => Ok(Transformed::no(node)),
    })?;
    Ok(named.data)
}
