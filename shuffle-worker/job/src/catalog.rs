//! The tables that SQL sees.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::DFSchema;
use datafusion::common::tree_node::TreeNode;
use datafusion::datasource::TableType;
use datafusion::error::Result;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Expr as Filter, TableProviderFilterPushDown};
use datafusion::physical_plan::projection::ProjectionExec;
use shuffle_core::Buckets;
use shuffle_input::Table;

use crate::codec;
use crate::failure::external;
use crate::nodes::{Operator, Plan, Scan, Step, relabel};

/// Scan tasks for each slot, so that the last ones leave little idle.
const WAVES: u32 = 4;

/// An input.
pub(crate) struct Files {
    pub(crate) name: String,
    pub(crate) table: Arc<Table>,
    /// As SQL sees it.
    pub(crate) schema: SchemaRef,
    pub(crate) slots: u32,
    pub(crate) buckets: Arc<dyn Buckets>,
    /// The tasks for each choice of files. Cutting a CSV file means reading it, and a job is planned more than once.
    pub(crate) divisions: tokio::sync::Mutex<Vec<Division>>,
}

pub(crate) type Division = (Arc<Vec<bool>>, Arc<Vec<bytes::Bytes>>);

impl std::fmt::Debug for Files {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.name)
    }
}

impl Files {
    /// For each file, whether its directories leave room for a row that passes.
    fn files_passing(&self, state: &dyn Session, filters: &[Filter]) -> Result<Vec<bool>> {
        let (columns, values) = self.table.partition_values().map_err(external)?;
        let schema = Arc::new(self.schema.project(&columns)?);
        let is_of_directories =
            |filter: &&Filter| filter.column_refs().iter().all(|column| schema.index_of(&column.name).is_ok());
        let passing = conjunction(filters.iter().filter(is_of_directories).cloned()).and_then(|filter| {
            let filter = state.create_physical_expr(filter, &DFSchema::try_from(Arc::clone(&schema)).ok()?).ok()?;
            // A filter that fails here may not fail on the rows that reach it.
            filter.evaluate(&relabel(&values, &schema).ok()?).ok()?.into_array(values.num_rows()).ok()
        });
        Ok(match passing.as_ref().and_then(|passing| passing.as_boolean_opt()) {
            Some(passing) => passing.iter().map(|passes| passes == Some(true)).collect(),
            None => vec![true; self.table.file_count()],
        })
    }

    async fn divide(&self, kept: Vec<bool>) -> Result<Division> {
        let mut divisions = self.divisions.lock().await;
        if let Some(known) = divisions.iter().find(|(files, _)| **files == kept) {
            return Ok(known.clone());
        }
        let tasks = tokio::task::block_in_place(|| self.table.tasks(&kept, WAVES * self.slots, &*self.buckets))
            .map_err(external)?;
        let tasks = tasks.iter().map(|splits| codec::to_bytes(splits).map(Into::into)).collect::<Result<_>>()?;
        let division = (Arc::new(kept), Arc::new(tasks));
        divisions.push(division.clone());
        Ok(division)
    }
}

#[async_trait]
impl TableProvider for Files {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(&self, filters: &[&Filter]) -> Result<Vec<TableProviderFilterPushDown>> {
        let is_subquery =
            |part: &Filter| Ok(matches!(part, Filter::ScalarSubquery(_) | Filter::InSubquery(_) | Filter::Exists(_)));
        let support = |filter: &&Filter| match filter.is_volatile() || filter.exists(is_subquery)? {
            true => Ok(TableProviderFilterPushDown::Unsupported),
            false => Ok(TableProviderFilterPushDown::Inexact),
        };
        filters.iter().map(support).collect()
    }

    async fn scan(
        &self,
        state: &dyn Session,
        columns: Option<&[usize]>,
        filters: &[Filter],
        _: Option<usize>,
    ) -> Result<Plan> {
        let columns = columns.map_or_else(|| (0..self.schema.fields().len()).collect(), <[usize]>::to_vec);
        let schema = Arc::new(self.schema.project(&columns)?);
        let filters: Vec<Filter> =
            filters.iter().cloned().map(datafusion::logical_expr::expr_rewriter::unnormalize_col).collect();
        let (kept, tasks) = self.divide(self.files_passing(state, &filters)?).await?;
        let over = DFSchema::try_from(Arc::clone(&schema))?;
        let predicate = conjunction(filters).and_then(|filter| state.create_physical_expr(filter, &over).ok());
        let (size, stored) = (self.table.size(&columns, &kept), Arc::clone(&self.table.schema));
        let source = Some((Arc::clone(&self.table), kept));
        Ok(Scan { table: self.name.clone(), stored, columns, schema, tasks, predicate, size, source }.leaf())
    }
}

#[async_trait]
impl TableProvider for Step {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(&self, _: &dyn Session, columns: Option<&[usize]>, _: &[Filter], _: Option<usize>) -> Result<Plan> {
        let Some(columns) = columns else { return Ok(self.clone().leaf()) };
        let all = crate::planner::columns(&self.schema);
        let items = columns.iter().map(|at| (Arc::clone(&all[*at]), self.schema.field(*at).name().clone()));
        Ok(Arc::new(ProjectionExec::try_new(items, self.clone().leaf())?))
    }
}
