//! Partition pruning: which files of an input each scan reads, and how they are divided among tasks.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, internal_err};
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Expr, LogicalPlan};
use shuffle_core::Buckets;
use shuffle_input::InputTable;
use shuffle_operators::nodes::relabel;
use shuffle_operators::{codec, external};
use shuffle_planner::SelectedFiles;
use shuffle_sql::{NamedTable, TableKind};

/// Scan tasks for each slot, so that the last ones leave little idle.
const TASKS_PER_SLOT: u32 = 4;

pub(crate) struct Input {
    /// As the user spells it.
    pub(crate) name: String,
    pub(crate) table: InputTable,
}

/// Gives the scans of optimised plans their files. It blocks, as splitting a CSV file means reading it.
pub(crate) struct FileSelector<'a> {
    state: &'a SessionState,
    inputs: &'a [Input],
    buckets: &'a dyn Buckets,
    tasks: u32,
    /// By the input's index and the files that are kept, so that no file is split twice.
    selections: BTreeMap<(usize, Vec<bool>), SelectedFiles>,
}

impl<'a> FileSelector<'a> {
    pub(crate) fn new(state: &'a SessionState, inputs: &'a [Input], buckets: &'a dyn Buckets, slots: u32) -> Self {
        Self { state, inputs, buckets, tasks: TASKS_PER_SLOT.saturating_mul(slots), selections: BTreeMap::new() }
    }

    pub(crate) fn select_files(&mut self, plan: LogicalPlan) -> Result<LogicalPlan> {
        let selected = plan.transform_up_with_subqueries(|mut node| {
            if let LogicalPlan::TableScan(scan) = &mut node
                && let Some(table @ NamedTable { kind: TableKind::Input, .. }) = NamedTable::of(scan)
            {
                scan.source = provider_as_source(Arc::new(self.select(table, &scan.filters)?));
            }
            Ok(Transformed::yes(node))
        })?;
        Ok(selected.data)
    }

    fn select(&mut self, named: &NamedTable, filters: &[Expr]) -> Result<SelectedFiles> {
        let Some(index) = self.inputs.iter().position(|input| input.name.to_lowercase() == named.name) else {
            return internal_err!("there is no input {}", named.name);
        };
        let Input { name, table } = &self.inputs[index];
        let key = (index, self.prune(table, &named.schema, filters)?);
        if let Some(known) = self.selections.get(&key) {
            return Ok(known.clone());
        }
        let kept = &key.1;
        let tasks = table.tasks(kept, self.tasks, self.buckets).map_err(external)?;
        let selected = SelectedFiles {
            table: name.clone(),
            stored: Arc::clone(&table.schema),
            schema: Arc::clone(&named.schema),
            splits: tasks.iter().map(|splits| codec::to_bytes(splits).map(Into::into)).collect::<Result<_>>()?,
            rows: table.size(&[], kept).rows,
            column_bytes: (0..table.schema.fields().len()).map(|column| table.size(&[column], kept).bytes).collect(),
        };
        self.selections.insert(key, selected.clone());
        Ok(selected)
    }

    /// For each file, whether the values in its directories' names allow a row that passes the filters.
    fn prune(&self, table: &InputTable, schema: &SchemaRef, filters: &[Expr]) -> Result<Vec<bool>> {
        let (columns, values) = table.partition_values().map_err(external)?;
        let partition_schema = Arc::new(schema.project(&columns)?);
        let is_on_partitions =
            |filter: &Expr| filter.column_refs().iter().all(|column| partition_schema.index_of(&column.name).is_ok());
        let filter = conjunction(filters.iter().cloned().map(unnormalize_col).filter(is_on_partitions));
        // A filter that fails here may not fail on the rows that reach it, so all files are then kept.
        if let Some(filter) = filter
            && let Ok(kept) = self.evaluate(filter, &values, &partition_schema)
        {
            return Ok(kept);
        }
        Ok(vec![true; table.file_count()])
    }

    fn evaluate(&self, filter: Expr, values: &RecordBatch, schema: &SchemaRef) -> Result<Vec<bool>> {
        let filter = self.state.create_physical_expr(filter, &DFSchema::try_from(Arc::clone(schema))?)?;
        let results = filter.evaluate(&relabel(values, schema)?)?.into_array(values.num_rows())?;
        let Some(results) = results.as_boolean_opt() else { return internal_err!("a filter is not true or false") };
        Ok(results.iter().map(|result| result == Some(true)).collect())
    }
}
