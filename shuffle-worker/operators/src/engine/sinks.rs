//! Where a task's rows go.

use std::sync::Arc;

use bytes::Bytes;
use datafusion::arrow::array::{ArrayRef, RecordBatch, UInt32Array, UInt64Array};
use datafusion::arrow::compute::{concat_batches, take_record_batch};
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{LexOrdering, PhysicalSortExpr};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::sorts::sort::SortExec;
use futures::{StreamExt, TryStreamExt};
use shuffle_blocks::{Combiner, Partitioner, SharedCounters, Writer, WriterSpec};
use shuffle_core::{MapStatus, Storing, Task, TaskOutput, TaskProduct};
use shuffle_output::PartWriter;
use twox_hash::XxHash3_64;

use super::Executor;
use super::combine::StateCombiner;
use crate::failure::{failed, task_failure};
use crate::nodes::{Batches, Expr, Plan, Replay, relabel};
use crate::stage_plan::{PartsSink, Route, Sample, ShuffleSink, Sink};
use crate::{codec, row_file};

/// A longer list of parts travels as a file.
const MAX_SUMMARY: usize = 2 << 10;

pub(super) struct Filling<'a> {
    pub(super) executor: &'a Executor,
    pub(super) task: &'a Task,
    pub(super) context: Arc<TaskContext>,
    pub(super) memory: usize,
    pub(super) counters: &'a SharedCounters,
}

impl Filling<'_> {
    pub(super) async fn fill(&self, sink: Sink, plan: &Plan, rows: SendableRecordBatchStream) -> Result<TaskOutput> {
        let file = self.executor.services.shuffle_dir.join(format!("result_{}", self.task.attempt));
        let (product, attachment, storing) = match sink {
            Sink::Shuffle(sink) => {
                let (status, storing) = self.shuffle(sink, plan, rows).await?;
                (TaskProduct::Shuffle(status), None, storing)
            }
            Sink::Collect => {
                row_file::write(&file, &plan.schema(), rows).await?;
                (TaskProduct::Result(Bytes::new()), Some(file), None)
            }
            Sink::Sample { rows: wanted } => {
                let (sample, rows_per_key) = sample(rows, wanted, self.task.partition).await?;
                row_file::write(&file, &plan.schema(), futures::stream::iter([Ok(sample)])).await?;
                (TaskProduct::Result(codec::to_bytes(&Sample { rows_per_key })?.into()), Some(file), None)
            }
            Sink::Parts(sink) => match self.parts(sink, rows).await? {
                (list, storing) if list.len() <= MAX_SUMMARY => (TaskProduct::Result(list.into()), None, storing),
                (list, storing) => {
                    std::fs::write(&file, list)?;
                    (TaskProduct::Result(Bytes::new()), Some(file), storing)
                }
            },
        };
        Ok(TaskOutput { product, attachment, storing, counters: self.counters.get() })
    }

    async fn shuffle(
        &self,
        sink: ShuffleSink,
        plan: &Plan,
        mut rows: SendableRecordBatchStream,
    ) -> Result<(MapStatus, Option<Storing>)> {
        let schema = plan.schema();
        let column = |at: usize| -> Expr { Arc::new(Column::new(schema.field(at).name(), at)) };
        let (partitioner, keys) = match &sink.route {
            Route::Single => (Partitioner::hash(1), Vec::new()),
            Route::Hash { keys } => (Partitioner::hash(sink.partitions), codec::decode_exprs(keys, &self.context)?.1),
            Route::Range { bounds } => {
                let options: Vec<_> = sink.order.iter().map(|key| key.options()).collect();
                let partitioner = Partitioner::range(sink.partitions, codec::decode_batch(bounds)?.columns(), &options);
                (partitioner.map_err(failed)?, sink.order.iter().map(|key| column(key.column)).collect())
            }
        };
        let combiner = |keys| -> Arc<dyn Combiner> {
            Arc::new(StateCombiner { partial: Arc::clone(plan), keys, context: Arc::clone(&self.context) })
        };
        let spec = WriterSpec {
            shuffle: self.task.stage,
            attempt: self.task.attempt,
            slot: self.task.slot,
            kind: sink.writer,
            schema: Arc::clone(&schema),
            partitioner,
            order: (!sink.order.is_empty()).then(|| sink.order.iter().map(|key| (key.column, key.options())).collect()),
            combiner: sink.combine_keys.map(combiner),
            memory: self.memory,
        };
        let mut writer =
            Writer::new(Arc::clone(&self.executor.storage), spec, self.counters.clone()).map_err(failed)?;
        while let Some(batch) = rows.try_next().await? {
            let keys = keys.iter().map(|key| key.evaluate(&batch)?.into_array(batch.num_rows()));
            writer.write(&batch, &keys.collect::<Result<Vec<_>>>()?).map_err(failed)?;
        }
        drop(rows);
        writer.finish().await.map_err(failed)
    }

    async fn parts(&self, sink: PartsSink, rows: SendableRecordBatchStream) -> Result<(Vec<u8>, Option<Storing>)> {
        let PartsSink { staging, format, schema, partition_by } = sink;
        let schema = codec::decode_schema(&schema)?;
        let rows = self
            .grouped(rows, &partition_by)?
            .map(|batch| relabel(&batch?, &schema))
            .map_err(|error| task_failure(&error));
        let writer = PartWriter {
            staging,
            format,
            schema: Arc::clone(&schema),
            partition_by,
            attempt: self.task.attempt,
            buckets: Arc::clone(&self.executor.buckets),
            scratch: self.executor.services.shuffle_dir.clone(),
            memory: self.memory,
        };
        let (parts, storing) = writer.write(rows, self.task.partition == 0).await.map_err(failed)?;
        Ok((codec::to_bytes(&parts)?, storing))
    }

    /// Brings together the rows of each partition directory, in the order they came. Their number is a last column.
    fn grouped(&self, rows: SendableRecordBatchStream, by: &[usize]) -> Result<Batches> {
        let mut fields = rows.schema().fields().to_vec();
        fields.push(Arc::new(Field::new("arrival", DataType::UInt64, false)));
        let schema = Arc::new(Schema::new(fields));
        let keys = by.iter().copied().chain([schema.fields().len() - 1]);
        let keys = keys.map(|at| PhysicalSortExpr::new_default(Arc::new(Column::new(schema.field(at).name(), at))));
        let Some(order) = LexOrdering::new(keys).filter(|_| !by.is_empty()) else { return Ok(rows.boxed()) };
        let (mut arrived, numbered_schema) = (0, Arc::clone(&schema));
        let numbered = rows.map(move |batch| {
            let batch = batch?;
            let numbers: ArrayRef = Arc::new(UInt64Array::from_iter_values(arrived..arrived + batch.num_rows() as u64));
            arrived += batch.num_rows() as u64;
            Ok(RecordBatch::try_new(Arc::clone(&numbered_schema), [batch.columns(), &[numbers]].concat())?)
        });
        Ok(SortExec::new(order, Replay::plan(schema, numbered.boxed())).execute(0, Arc::clone(&self.context))?.boxed())
    }
}

/// Between `wanted` and twice as many rows, if there are so many, and how many rows each stands for. The same rows
/// give the same sample.
async fn sample(mut rows: SendableRecordBatchStream, wanted: usize, seed: u32) -> Result<(RecordBatch, f64)> {
    let schema = rows.schema();
    let (mut kept, mut lots): (Vec<RecordBatch>, Vec<u64>) = (Vec::new(), Vec::new());
    let (mut seen, mut limit) = (0u64, u64::MAX);
    let below = |batch: &RecordBatch, lots: &mut Vec<u64>, limit: u64| {
        let chosen: UInt32Array =
            (0..).zip(lots.iter()).filter(|(_, lot)| **lot <= limit).map(|(row, _)| row).collect();
        lots.retain(|lot| *lot <= limit);
        take_record_batch(batch, &chosen)
    };
    while let Some(batch) = rows.try_next().await? {
        let numbers = seen..seen + batch.num_rows() as u64;
        seen = numbers.end;
        let mut drawn = numbers.map(|row| XxHash3_64::oneshot_with_seed(seed.into(), &row.to_le_bytes())).collect();
        kept.push(below(&batch, &mut drawn, limit)?);
        lots.append(&mut drawn);
        while lots.len() > 2 * wanted {
            limit /= 2;
            kept = vec![below(&concat_batches(&schema, &kept)?, &mut lots, limit)?];
        }
    }
    Ok((concat_batches(&schema, &kept)?, seen as f64 / lots.len().max(1) as f64))
}
