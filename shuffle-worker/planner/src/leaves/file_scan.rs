use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::DFSchema;
use datafusion::datasource::{DefaultTableSource, TableType};
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Expr, TableScan};
use shuffle_input::TableSize;
use shuffle_operators::nodes::{Operator, Plan, Scan, Shape};

use crate::ScanStatistics;

/// The files of an input that are left after partition pruning, divided among tasks.
#[derive(Clone, Debug)]
pub struct SelectedFiles {
    /// The input's name.
    pub table: String,
    /// All of its columns, as its files spell them.
    pub stored: SchemaRef,
    /// The same, as SQL sees them.
    pub schema: SchemaRef,
    /// Each task's splits, encoded. There is at least one task.
    pub splits: Arc<[Bytes]>,
    /// An estimate, for all the files together.
    pub rows: u64,
    /// An estimate of what each column takes in memory.
    pub column_bytes: Arc<[u64]>,
    /// Of this scan, if its files were sampled.
    pub statistics: Option<ScanStatistics>,
    /// The optimiser adds them.
    pub filters: Vec<WantedFilter>,
}

/// A runtime filter that a scan waits for.
#[derive(Clone, Debug)]
pub struct WantedFilter {
    pub(crate) number: usize,
    /// Among all of the table's columns.
    pub(crate) column: usize,
    pub(crate) name: String,
}

impl SelectedFiles {
    /// Those that `scan` reads, if it is of an input.
    pub fn of(scan: &TableScan) -> Option<&Self> {
        scan.source.downcast_ref::<DefaultTableSource>()?.table_provider.downcast_ref()
    }
}

#[async_trait]
impl TableProvider for SelectedFiles {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        session: &dyn Session,
        columns: Option<&[usize]>,
        filters: &[Expr],
        _: Option<usize>,
    ) -> Result<Plan> {
        let columns = match columns {
            Some(columns) => columns.to_vec(),
            None => (0..self.schema.fields().len()).collect(),
        };
        let schema = Arc::new(self.schema.project(&columns)?);
        let logical_schema = DFSchema::try_from(Arc::clone(&schema))?;
        let filter = conjunction(filters.iter().cloned().map(unnormalize_col));
        // It only lets row groups be skipped, so the scan can do without.
        let predicate = filter.and_then(|filter| session.create_physical_expr(filter, &logical_schema).ok());
        let scan = Scan {
            number: 0,
            table: self.table.clone(),
            stored: Arc::clone(&self.stored),
            columns,
            schema,
            partitions: self.splits.len(),
            predicate,
            key_filters: Vec::new(),
            condition: None,
        };
        Ok(FileScan { scan, files: self.clone() }.leaf())
    }
}

/// A [`Scan`], with the splits and sizes that stay on the driver.
#[derive(Clone)]
pub(crate) struct FileScan {
    pub(crate) scan: Scan,
    pub(crate) files: SelectedFiles,
}

impl FileScan {
    pub(crate) fn size(&self) -> TableSize {
        let bytes = self.scan.columns.iter().map(|column| self.files.column_bytes[*column]).sum();
        TableSize { bytes, rows: self.files.rows }
    }
}

impl fmt::Debug for FileScan {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl fmt::Display for FileScan {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.scan, formatter)
    }
}

impl Operator for FileScan {
    const NAME: &'static str = Scan::NAME;

    fn shape(&self, children: &[Plan]) -> Shape {
        self.scan.shape(children)
    }

    fn narrow(&self, kept: &[usize]) -> Result<Option<Self>> {
        // The predicate refers to the columns by their positions.
        if self.scan.predicate.is_some() {
            return Ok(None);
        }
        let mut narrowed = self.clone();
        narrowed.scan.columns = kept.iter().map(|index| self.scan.columns[*index]).collect();
        narrowed.scan.schema = Arc::new(self.scan.schema.project(kept)?);
        Ok(Some(narrowed))
    }
}
