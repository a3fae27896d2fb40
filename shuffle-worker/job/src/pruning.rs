//! Which of a table's files may hold a row that passes a scan's filters.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, BooleanArray, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::pruning::PruningStatistics;
use datafusion::common::{Column, DFSchema, ScalarValue, internal_err};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::utils::{conjunction, split_conjunction};
use datafusion::logical_expr::{Expr, TableScan};
use datafusion::physical_optimizer::pruning::PruningPredicateBuilder;
use shuffle_input::{Bounds, Table};
use shuffle_operators::external;
use shuffle_operators::nodes::relabel;

/// A flag for each group of files. A filter that fails here may not fail on the rows that reach it, and so prunes nothing.
pub(crate) fn prune(state: &SessionState, table: &dyn Table, scan: &TableScan) -> Result<Vec<bool>> {
    let (columns, values) = table.partition_values().map_err(external)?;
    let schema = scan.source.schema();
    let partition_schema = Arc::new(schema.project(&columns)?);
    let is_on_partitions =
        |filter: &Expr| filter.column_refs().iter().all(|column| partition_schema.index_of(&column.name).is_ok());
    let filters = scan.filters.iter().flat_map(split_conjunction).cloned().map(unnormalize_col);
    let (on_partitions, others): (Vec<Expr>, Vec<Expr>) = filters.partition(is_on_partitions);
    let by_values =
        conjunction(on_partitions).and_then(|filter| evaluate(state, filter, &values, &partition_schema).ok());
    let mut kept = by_values.unwrap_or_else(|| vec![true; values.num_rows()]);
    for filter in others {
        if let Some(by_bounds) = by_bounds(state, filter, table, &schema, &kept) {
            kept.iter_mut().zip(by_bounds).for_each(|(is_kept, may_pass)| *is_kept &= may_pass);
        }
    }
    Ok(kept)
}

fn evaluate(state: &SessionState, filter: Expr, values: &RecordBatch, schema: &SchemaRef) -> Result<Vec<bool>> {
    let filter = state.create_physical_expr(filter, &DFSchema::try_from(Arc::clone(schema))?)?;
    let results = filter.evaluate(&relabel(values, schema)?)?.into_array(values.num_rows())?;
    let Some(results) = results.as_boolean_opt() else { return internal_err!("a filter is not true or false") };
    Ok(results.iter().map(|result| result == Some(true)).collect())
}

fn by_bounds(
    state: &SessionState,
    filter: Expr,
    table: &dyn Table,
    schema: &SchemaRef,
    among: &[bool],
) -> Option<Vec<bool>> {
    let mut columns = HashMap::new();
    for column in filter.column_refs() {
        let (at, field) = schema.column_with_name(&column.name)?;
        let bounds = table.bounds(at, among)?;
        let (min, max) = (cast(&bounds.min, field.data_type()).ok()?, cast(&bounds.max, field.data_type()).ok()?);
        columns.insert(column.name.clone(), Bounds { min, max, ..bounds });
    }
    let filter = state.create_physical_expr(filter, &DFSchema::try_from(Arc::clone(schema)).ok()?).ok()?;
    let predicate = PruningPredicateBuilder::new().with_file_schema(Arc::clone(schema)).build(filter)?;
    predicate.prune(&Statistics { columns, files: among.len() }).ok()
}

/// Shows a table's bounds to DataFusion's pruning.
struct Statistics {
    columns: HashMap<String, Bounds>,
    files: usize,
}

impl PruningStatistics for Statistics {
    fn min_values(&self, column: &Column) -> Option<ArrayRef> {
        Some(Arc::clone(&self.columns.get(&column.name)?.min))
    }

    fn max_values(&self, column: &Column) -> Option<ArrayRef> {
        Some(Arc::clone(&self.columns.get(&column.name)?.max))
    }

    fn num_containers(&self) -> usize {
        self.files
    }

    fn null_counts(&self, column: &Column) -> Option<ArrayRef> {
        Some(Arc::new(self.columns.get(&column.name)?.nulls.clone()))
    }

    fn row_counts(&self) -> Option<ArrayRef> {
        Some(Arc::new(self.columns.values().next()?.rows.clone()))
    }

    fn contained(&self, _: &Column, _: &HashSet<ScalarValue>) -> Option<BooleanArray> {
        None
    }
}
