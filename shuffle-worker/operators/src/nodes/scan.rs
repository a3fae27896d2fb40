mod key_set;
mod row_groups;
mod row_tests;

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::{exec_err, internal_datafusion_err, internal_err};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryConsumer;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::filter::FilterExec;
use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};
use shuffle_input::{RowFilter, ScanSpec, Split};
use tokio::sync::mpsc;

pub(crate) use self::key_set::KeySet;
pub use self::key_set::can_filter;
use self::row_tests::{RowTests, RuntimeFilter, Test};
use super::{Batches, BroadcastRead, Expr, Operator, PartitionSelector, Plan, Shape, holding};
use crate::codec::{self, Encodable};
use crate::failure::failed;
use crate::resources::TaskResources;

/// From S3, so that a task computes while it waits.
const BATCHES_READ_AHEAD: usize = 2;

/// Reads the splits that its task was sent, whichever partition is executed.
#[derive(Clone)]
pub struct Scan {
    /// Which of its stage's scans this is. See [`crate::PartitionPlan::splits`].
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
    /// Its runtime filters.
    pub key_filters: Vec<KeyFilter>,
    /// Over `schema`: the condition of the filter just above. Only a task sets it.
    pub condition: Option<Expr>,
}

/// Lets a scan drop rows that a join above it would find no match for.
#[derive(Clone, Debug)]
pub struct KeyFilter {
    /// For people.
    pub name: String,
    /// Among all of the table's columns.
    pub column: usize,
    /// Has all the keys of the join's other side.
    pub source: BroadcastRead,
    /// Their column there.
    pub key: usize,
}

impl KeyFilter {
    pub(crate) async fn read_keys(&self, context: &Arc<TaskContext>) -> Result<Arc<KeySet>> {
        let mut rows = self.source.execute(&[], 0, Arc::clone(context))?;
        let mut codes = Vec::new();
        while let Some(batch) = rows.try_next().await? {
            let collected = KeySet::collect(batch.column(self.key), &mut codes);
            collected.ok_or_else(|| internal_datafusion_err!("{} has keys of the wrong type", self.name))?;
        }
        Ok(Arc::new(KeySet::new(&codes)))
    }
}

impl fmt::Debug for Scan {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl fmt::Display for Scan {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<&str> = self.schema.fields().iter().map(|field| field.name().as_str()).collect();
        write!(formatter, "{} ({})", self.table, names.join(", "))?;
        self.key_filters.iter().try_for_each(|filter| write!(formatter, ", {}", filter.name))
    }
}

impl Operator for Scan {
    const NAME: &'static str = "Scan";

    fn shape(&self, _: &[Plan]) -> Shape {
        Shape::unknown(&self.schema, self.partitions)
    }

    fn execute(&self, _: &[Plan], _: usize, context: Arc<TaskContext>) -> Result<Batches> {
        Ok(futures::stream::once(self.clone().filter_and_read(context)).try_flatten().boxed())
    }
}

impl Scan {
    /// If `plan` filters a scan's rows, the same with a scan that knows the condition.
    pub(crate) fn test_below(plan: &Plan) -> Option<Plan> {
        fn with_condition(rows: &Plan, condition: &Expr) -> Option<Plan> {
            if let Some(selector) = PartitionSelector::of(rows) {
                return Some(selector.clone().over(vec![with_condition(rows.children()[0], condition)?]));
            }
            Some(Scan { condition: Some(Arc::clone(condition)), ..Scan::of(rows)?.clone() }.leaf())
        }
        let filter = plan.downcast_ref::<FilterExec>()?;
        replace_children_if_necessary(Arc::clone(plan), vec![with_condition(filter.input(), filter.predicate())?]).ok()
    }

    async fn filter_and_read(self, context: Arc<TaskContext>) -> Result<Batches> {
        let task = TaskResources::of(&context)?;
        let reservation = MemoryConsumer::new("runtime filters").register(context.memory_pool());
        let mut filters = Vec::new();
        for filter in &self.key_filters {
            let Some(column) = self.columns.iter().position(|column| *column == filter.column) else { continue };
            let keys = task.join_tables.key_set(filter, &context).await?;
            reservation.grow(keys.bytes());
            let filter = RuntimeFilter { name: filter.name.clone(), column, keys, counters: task.counters.clone() };
            // So that it is reported even if it removes nothing.
            filter.count(|_| ());
            filters.push(filter);
        }
        Ok(holding(self.read(filters, &context)?, reservation))
    }

    fn read(&self, filters: Vec<RuntimeFilter>, context: &TaskContext) -> Result<Batches> {
        let mut tests: Vec<Test> = filters.iter().cloned().map(Test::of_keys).collect();
        if let Some(condition) = &self.condition {
            tests.extend(Test::of_predicate(condition, &self.schema)?);
        }
        let task = TaskResources::of(context)?;
        let Some(Some(splits)) = task.splits.get(self.number) else {
            return internal_err!("a task lacks its splits of {}", self.table);
        };
        let splits: Vec<Split> = codec::from_bytes(splits)?;
        let spec = ScanSpec {
            schema: Arc::clone(&self.stored),
            columns: self.columns.clone(),
            batch_rows: context.session_config().batch_size(),
            row_groups: row_groups::filter(self, filters),
            rows: (!tests.is_empty()).then(|| Arc::new(RowTests::new(tests)) as Arc<dyn RowFilter>),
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

#[derive(Serialize, Deserialize)]
pub(crate) struct ScanWire {
    number: usize,
    table: String,
    stored: Vec<u8>,
    columns: Vec<usize>,
    partitions: usize,
    schema_and_predicate: Vec<u8>,
    key_filters: Vec<(String, usize, <BroadcastRead as Encodable>::Wire, usize)>,
}

impl Encodable for Scan {
    type Wire = ScanWire;

    fn to_wire(&self) -> Result<ScanWire> {
        let encode =
            |filter: &KeyFilter| Ok((filter.name.clone(), filter.column, filter.source.to_wire()?, filter.key));
        Ok(ScanWire {
            key_filters: self.key_filters.iter().map(encode).collect::<Result<_>>()?,
            number: self.number,
            table: self.table.clone(),
            stored: codec::encode_schema(&self.stored)?,
            columns: self.columns.clone(),
            partitions: self.partitions,
            schema_and_predicate: codec::encode_exprs(&self.schema, self.predicate.as_slice())?,
        })
    }

    fn from_wire(wire: ScanWire, context: &TaskContext) -> Result<Self> {
        let ScanWire { number, table, stored, columns, partitions, schema_and_predicate, key_filters } = wire;
        let decode = |(name, column, source, key)| {
            Ok(KeyFilter { name, column, source: BroadcastRead::from_wire(source, context)?, key })
        };
        let key_filters = key_filters.into_iter().map(decode).collect::<Result<_>>()?;
        let (schema, mut predicate) = codec::decode_exprs(&schema_and_predicate, context)?;
        let stored = codec::decode_schema(&stored)?;
        Ok(Self {
            number,
            table,
            stored,
            columns,
            schema,
            partitions,
            predicate: predicate.pop(),
            key_filters,
            condition: None,
        })
    }
}
