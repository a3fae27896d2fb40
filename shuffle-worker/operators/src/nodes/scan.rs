use std::collections::HashSet;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, BooleanArray, UInt64Array};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::pruning::PruningStatistics;
use datafusion::common::{Column, ScalarValue, exec_err, internal_err};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_optimizer::pruning::PruningPredicateBuilder;
use futures::StreamExt;
use serde::{Deserialize, Serialize};
use shuffle_input::{RowGroupFilter, RowGroupStatistics, ScanSpec, Split};
use tokio::sync::mpsc;

use super::{Batches, Expr, Operator, Plan, Shape};
use crate::codec::{self, Encodable};
use crate::failure::failed;
use crate::resources::TaskResources;

/// From S3, so that a task computes while it waits.
const BATCHES_READ_AHEAD: usize = 2;

/// Reads the splits that its task was sent, whichever partition is executed.
#[derive(Clone)]
pub struct Scan {
    /// Which of its stage's scans this is. See [`crate::TaskPlan::splits`].
    pub number: usize,
    /// The input's name.
    pub table: String,
    /// All of the table's columns, as its files spell them.
    pub stored: SchemaRef,
    /// The indices of those that are read.
    pub columns: Vec<usize>,
    /// Those that are read, as SQL sees them.
    pub schema: SchemaRef,
    /// How many partitions it shows to the operators above.
    pub partitions: usize,
    /// Over `schema`. It only lets Parquet row groups be skipped: the rows are filtered later.
    pub predicate: Option<Expr>,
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

    fn shape(&self, _: &[Plan]) -> Shape {
        Shape::unknown(&self.schema, self.partitions)
    }

    fn execute(&self, _: &[Plan], _: usize, context: Arc<TaskContext>) -> Result<Batches> {
        let task = TaskResources::of(&context)?;
        let Some(Some(splits)) = task.splits.get(self.number) else {
            return internal_err!("a task lacks its splits of {}", self.table);
        };
        let splits: Vec<Split> = codec::from_bytes(splits)?;
        let spec = ScanSpec {
            schema: Arc::clone(&self.stored),
            columns: self.columns.clone(),
            batch_rows: context.session_config().batch_size(),
            row_groups: self.row_group_filter(),
            buckets: Arc::clone(&task.executor.buckets),
            memory: task.executor.setup.memory.in_flight,
            tally: task.tallies.lock().entry(self.table.clone()).or_default().clone(),
        };
        let is_remote = splits.iter().any(Split::is_on_s3);
        let mut batches = spec.read(splits);
        // A decoder may panic on a damaged file.
        let batches = std::iter::from_fn(move || match catch_unwind(AssertUnwindSafe(|| batches.next())) {
            Ok(batch) => Some(batch?.map_err(failed)),
            Err(_) => Some(exec_err!("an input is damaged in a way that its decoder cannot describe")),
        });
        if !is_remote {
            // On the task's own thread, where the rows are still in the cache when they are used.
            return Ok(futures::stream::iter(batches).boxed());
        }
        let (sender, mut ahead) = mpsc::channel(BATCHES_READ_AHEAD);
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

/// Shows a Parquet file's row groups to DataFusion's pruning.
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
    number: usize,
    table: String,
    stored: Vec<u8>,
    columns: Vec<usize>,
    partitions: usize,
    schema_and_predicate: Vec<u8>,
}

impl Encodable for Scan {
    type Wire = ScanWire;

    fn to_wire(&self) -> Result<ScanWire> {
        Ok(ScanWire {
            number: self.number,
            table: self.table.clone(),
            stored: codec::encode_schema(&self.stored)?,
            columns: self.columns.clone(),
            partitions: self.partitions,
            schema_and_predicate: codec::encode_exprs(&self.schema, self.predicate.as_slice())?,
        })
    }

    fn from_wire(wire: ScanWire, context: &TaskContext) -> Result<Self> {
        let ScanWire { number, table, stored, columns, partitions, schema_and_predicate } = wire;
        let (schema, mut predicate) = codec::decode_exprs(&schema_and_predicate, context)?;
        let stored = codec::decode_schema(&stored)?;
        Ok(Self { number, table, stored, columns, schema, partitions, predicate: predicate.pop() })
    }
}
