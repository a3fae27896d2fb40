use std::collections::HashSet;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, BooleanArray, UInt64Array};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::pruning::PruningStatistics;
use datafusion::common::{Column, ScalarValue, exec_err};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_expr::{EquivalenceProperties, Partitioning};
use datafusion::physical_optimizer::pruning::PruningPredicateBuilder;
use futures::StreamExt;
use serde::{Deserialize, Serialize};
use shuffle_input::{ReadSpec, RowGroupFilter, RowGroupStatistics, Split, Table, TableSize};
use tokio::sync::mpsc;

use super::{Batches, Expr, Operator, Plan, plain};
use crate::codec::{self, Portable};
use crate::engine::TaskResources;
use crate::failure::failed;

/// Reads a table's files. Each partition has its own splits, and knows nothing of the others.
#[derive(Clone)]
pub(crate) struct Scan {
    pub(crate) table: String,
    /// All of the table's columns, as its files spell them.
    pub(crate) stored: SchemaRef,
    pub(crate) columns: Vec<usize>,
    /// Those that are read, as SQL sees them.
    pub(crate) schema: SchemaRef,
    /// Each partition's splits, encoded, so that a task decodes only its own.
    pub(crate) tasks: Arc<Vec<bytes::Bytes>>,
    /// Over `schema`. It only lets Parquet row groups be skipped: the rows are filtered later.
    pub(crate) predicate: Option<Expr>,
    pub(crate) size: TableSize,
    /// On the driver: the table, and which of its files are read.
    pub(crate) source: Option<(Arc<Table>, Arc<Vec<bool>>)>,
}

impl fmt::Debug for Scan {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl fmt::Display for Scan {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<&str> = self.schema.fields().iter().map(|field| field.name().as_str()).collect();
        write!(formatter, "{} ({})", self.table, names.join(", "))
    }
}

impl Operator for Scan {
    const NAME: &'static str = "Scan";

    fn shape(&self, _: &[Plan]) -> (EquivalenceProperties, Partitioning) {
        plain(&self.schema, self.tasks.len())
    }

    fn narrow(&self, kept: &[usize]) -> Result<Option<Self>> {
        let (Some((table, files)), None) = (&self.source, &self.predicate) else { return Ok(None) };
        let columns: Vec<usize> = kept.iter().map(|at| self.columns[*at]).collect();
        Ok(Some(Self {
            size: table.size(&columns, files),
            columns,
            schema: Arc::new(self.schema.project(kept)?),
            ..self.clone()
        }))
    }

    fn execute(&self, _: &[Plan], partition: usize, context: Arc<TaskContext>) -> Result<Batches> {
        let splits: Vec<Split> = codec::from_bytes(&self.tasks[partition])?;
        let spec = ReadSpec {
            schema: Arc::clone(&self.stored),
            columns: self.columns.clone(),
            batch_rows: context.session_config().batch_size(),
            row_groups: self.row_group_filter(),
            buckets: Arc::clone(&TaskResources::of(&context)?.executor.buckets),
        };
        let is_remote = splits.iter().any(Split::is_on_s3);
        let mut batches = splits
            .into_iter()
            .flat_map(move |split| split.read(&spec).unwrap_or_else(|error| Box::new(std::iter::once(Err(error)))));
        // A decoder may panic on a damaged file.
        let batches = std::iter::from_fn(move || match catch_unwind(AssertUnwindSafe(|| batches.next())) {
            Ok(batch) => Some(batch?.map_err(failed)),
            Err(_) => Some(exec_err!("an input is damaged in a way that its decoder cannot describe")),
        });
        if !is_remote {
            // On the task's own thread, where the rows are still in the cache when they are used.
            return Ok(futures::stream::iter(batches).boxed());
        }
        let (sender, mut ahead) = mpsc::channel(2);
        tokio::task::spawn_blocking(move || {
            for batch in batches {
                let is_last = batch.is_err();
                if sender.blocking_send(batch).is_err() || is_last {
                    return;
                }
            }
        });
        Ok(futures::stream::poll_fn(move |waker| ahead.poll_recv(waker)).boxed())
    }
}

impl Scan {
    fn row_group_filter(&self) -> Option<RowGroupFilter> {
        let builder = PruningPredicateBuilder::new().with_file_schema(Arc::clone(&self.schema));
        let pruning = builder.build(Arc::clone(self.predicate.as_ref()?))?;
        let scan = self.clone();
        Some(Arc::new(move |groups: &RowGroupStatistics<'_>| {
            pruning.prune(&Bounds { scan: &scan, groups }).unwrap_or_else(|_| vec![true; groups.groups.len()])
        }))
    }
}

struct Bounds<'a> {
    scan: &'a Scan,
    groups: &'a RowGroupStatistics<'a>,
}

impl Bounds<'_> {
    fn stored_name(&self, column: &Column) -> Option<&str> {
        Some(self.scan.stored.field(self.scan.columns[self.scan.schema.index_of(&column.name).ok()?]).name())
    }
}

impl PruningStatistics for Bounds<'_> {
    fn min_values(&self, column: &Column) -> Option<ArrayRef> {
        self.groups.min_values(self.stored_name(column)?)
    }

    fn max_values(&self, column: &Column) -> Option<ArrayRef> {
        self.groups.max_values(self.stored_name(column)?)
    }

    fn num_containers(&self) -> usize {
        self.groups.groups.len()
    }

    fn null_counts(&self, column: &Column) -> Option<ArrayRef> {
        Some(Arc::new(self.groups.nulls(self.stored_name(column)?)?))
    }

    fn row_counts(&self) -> Option<ArrayRef> {
        Some(Arc::new(UInt64Array::from_iter_values(self.groups.groups.iter().map(|group| group.num_rows() as u64))))
    }

    fn contained(&self, _: &Column, _: &HashSet<ScalarValue>) -> Option<BooleanArray> {
        None
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ScanWire {
    table: String,
    stored: Vec<u8>,
    columns: Vec<usize>,
    schema_and_predicate: Vec<u8>,
    tasks: Vec<bytes::Bytes>,
}

impl Portable for Scan {
    type Wire = ScanWire;

    fn to_wire(&self) -> Result<ScanWire> {
        Ok(ScanWire {
            table: self.table.clone(),
            stored: codec::encode_schema(&self.stored)?,
            columns: self.columns.clone(),
            schema_and_predicate: codec::encode_exprs(&self.schema, self.predicate.as_slice())?,
            tasks: self.tasks.to_vec(),
        })
    }

    fn from_wire(wire: ScanWire, context: &TaskContext) -> Result<Self> {
        let ScanWire { table, stored, columns, schema_and_predicate, tasks } = wire;
        let (schema, mut predicate) = codec::decode_exprs(&schema_and_predicate, context)?;
        let (stored, tasks, predicate) = (codec::decode_schema(&stored)?, Arc::new(tasks), predicate.pop());
        Ok(Self { table, stored, columns, schema, tasks, predicate, size: TableSize::default(), source: None })
    }
}
