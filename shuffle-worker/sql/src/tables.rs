//! The leaves of a logical plan.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::internal_err;
use datafusion::common::tree_node::TreeNode;
use datafusion::datasource::{DefaultTableSource, TableType};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableScan};
use datafusion::physical_plan::ExecutionPlan;

/// Where a table's rows come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TableKind {
    /// Files. Their scans are given the query's filters, for partition pruning.
    Input,
    /// A step or a declared broadcast.
    Step,
}

/// A table that has only a name and columns. Whoever plans its scan must first supply the rows.
#[derive(Debug)]
pub struct NamedTable {
    /// In lower case, and unique within the job.
    pub name: String,
    /// Where its rows come from.
    pub kind: TableKind,
    /// With the column names that DataFusion sees.
    pub schema: SchemaRef,
}

impl NamedTable {
    /// The table that `scan` reads. There is none for a table function, such as `range`.
    pub fn of(scan: &TableScan) -> Option<&Self> {
        scan.source.downcast_ref::<DefaultTableSource>()?.table_provider.downcast_ref()
    }
}

#[async_trait]
impl TableProvider for NamedTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(&self, filters: &[&Expr]) -> Result<Vec<TableProviderFilterPushDown>> {
        let mut support = Vec::new();
        for filter in filters {
            if self.kind == TableKind::Input && !filter.is_volatile() && !has_subquery(filter)? {
                support.push(TableProviderFilterPushDown::Inexact);
            } else {
                support.push(TableProviderFilterPushDown::Unsupported);
            }
        }
        Ok(support)
    }

    async fn scan(
        &self,
        _: &dyn Session,
        _: Option<&[usize]>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        internal_err!("the rows of {} were never supplied", self.name)
    }
}

fn has_subquery(filter: &Expr) -> Result<bool> {
    filter.exists(|part| Ok(matches!(part, Expr::ScalarSubquery(_) | Expr::InSubquery(_) | Expr::Exists(_))))
}
