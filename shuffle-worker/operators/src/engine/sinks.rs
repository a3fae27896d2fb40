//! Where a task's rows go.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use bytes::Bytes;
use datafusion::arrow::array::RecordBatch;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{LexOrdering, PhysicalSortExpr};
use datafusion::physical_plan::sorts::sort::SortExec;
use futures::{StreamExt, TryStreamExt, stream};
use shuffle_blocks::{Combiner, Partitioner, SharedCounters, Writer, WriterSpec};
use shuffle_core::{Task, TaskOutput, TaskProduct};
use shuffle_output::{Fit, OutputLayout, PartWriter};

use super::combine::StateCombiner;
use super::rewrite;
use super::sample::sample;
use crate::failure::{failed, task_failure};
use crate::nodes::{Batches, Expr, Operator, Plan, RowPosition, StreamSource, column, relabel};
use crate::resources::ExecutorResources;
use crate::{PartsSink, Route, RowFiles, ShuffleSink, Sink, codec};

/// A longer list of parts travels as an attachment.
const MAX_SUMMARY_BYTES: usize = 2 << 10;

pub(super) struct TaskSink<'a> {
    pub(super) executor: &'a ExecutorResources,
    pub(super) task: &'a Task,
    pub(super) context: Arc<TaskContext>,
    /// In bytes.
    pub(super) memory: usize,
    pub(super) counters: &'a SharedCounters,
}

impl TaskSink<'_> {
    /// `rows` come from executing `plan`.
    pub(super) async fn write(&self, sink: Sink, plan: &Plan, rows: SendableRecordBatchStream) -> Result<TaskOutput> {
        let row_files = RowFiles(&self.executor.scratch_codec);
        match sink {
            Sink::Shuffle(sink) => self.write_shuffle(sink, plan, rows).await,
            Sink::Parts(sink) => self.write_parts(sink, rows).await,
            Sink::Collect => {
                let count = |batch: &RecordBatch| self.counters.update(|it| it.records_sent += batch.num_rows() as u64);
                row_files.write(&self.attachment(), &plan.schema(), rows.inspect_ok(count)).await?;
                Ok(self.with_attachment(Bytes::new()))
            }
            Sink::Sample { rows: wanted } => {
                let (sample, summary) = sample(rows, wanted, self.task.partition).await?;
                row_files.write(&self.attachment(), &plan.schema(), stream::iter([Ok(sample)])).await?;
                Ok(self.with_attachment(codec::to_bytes(&summary)?.into()))
            }
        }
    }

    fn attachment(&self) -> PathBuf {
        self.executor.services.shuffle_dir.join(format!("result_{}", self.task.attempt))
    }

    fn output(&self, product: TaskProduct) -> TaskOutput {
        TaskOutput { product, attachment: None, storing: None, counters: self.counters.get() }
    }

    fn with_attachment(&self, summary: Bytes) -> TaskOutput {
        TaskOutput { attachment: Some(self.attachment()), ..self.output(TaskProduct::Result(summary)) }
    }

    async fn write_shuffle(
        &self,
        sink: ShuffleSink,
        plan: &Plan,
        mut rows: SendableRecordBatchStream,
    ) -> Result<TaskOutput> {
        let (partitioner, keys) = self.partitioner(&sink, plan)?;
        let combiner = sink.combine_keys.map(|keys| -> Arc<dyn Combiner> {
            Arc::new(StateCombiner { partial: Arc::clone(plan), keys, context: Arc::clone(&self.context) })
        });
        let order: Vec<_> = sink.order.iter().map(|key| (key.column, key.options())).collect();
        let spec = WriterSpec {
            shuffle: self.task.stage,
            attempt: self.task.attempt,
            slot: self.task.slot,
            kind: sink.writer,
            schema: plan.schema(),
            partitioner,
            order: if order.is_empty() { None } else { Some(order) },
            combiner,
            memory: self.memory,
        };
        let storage = Arc::clone(&self.executor.storage);
        let mut writer = Writer::new(storage, spec, self.counters.clone()).map_err(failed)?;
        while let Some(batch) = rows.try_next().await? {
            let keys = keys.iter().map(|key| key.evaluate(&batch)?.into_array(batch.num_rows()));
            writer.write(&batch, &keys.collect::<Result<Vec<_>>>()?).map_err(failed)?;
        }
        // The operators' memory is free while the writer merges its spills.
        drop(rows);
        let (status, storing) = writer.finish().await.map_err(failed)?;
        Ok(TaskOutput { storing, ..self.output(TaskProduct::Shuffle(status)) })
    }

    /// With the keys that it routes by.
    fn partitioner(&self, sink: &ShuffleSink, plan: &Plan) -> Result<(Partitioner, Vec<Expr>)> {
        match &sink.route {
            Route::Single => Ok((Partitioner::hash(1), Vec::new())),
            Route::Hash { keys } => {
                let (_, keys) = codec::decode_exprs(keys, &self.context)?;
                Ok((Partitioner::hash(sink.partitions), keys))
            }
            Route::Range { bounds } => {
                let bounds = codec::decode_batch(bounds)?;
                let options: Vec<_> = sink.order.iter().map(|key| key.options()).collect();
                let partitioner = Partitioner::range(sink.partitions, bounds.columns(), &options).map_err(failed)?;
                Ok((partitioner, sink.order.iter().map(|key| column(&plan.schema(), key.column)).collect()))
            }
        }
    }

    async fn write_parts(&self, sink: PartsSink, rows: SendableRecordBatchStream) -> Result<TaskOutput> {
        let PartsSink { staging, format, schema, partition_by, fit } = sink;
        let schema = codec::decode_schema(&schema)?;
        let fit = match fit.map(|schemas| schemas.map(|schema| codec::decode_schema(&schema))) {
            Some([columns, stored]) => Some(Fit { columns: columns?, stored: stored? }),
            None => None,
        };
        let rows = self.grouped(rows, &partition_by)?.map(|batch: Result<RecordBatch>| {
            let batch = batch.and_then(|batch| relabel(&batch, &schema)).map_err(|error| task_failure(&error))?;
            let Some(fit) = &fit else { return Ok(batch) };
            fit.apply(&batch).map_err(|error| shuffle_core::TaskFailure::Permanent(format!("{error:#}")))
        });
        let layout = OutputLayout { format, schema: Arc::clone(&schema), partition_by };
        let writer = PartWriter {
            staging,
            layout: fit.as_ref().map(|fit| fit.layout(&layout)).unwrap_or(layout),
            attempt: self.task.attempt,
            buckets: Arc::clone(&self.executor.buckets),
            scratch: self.executor.services.shuffle_dir.clone(),
            scratch_codec: self.executor.scratch_codec.clone(),
            memory: self.memory,
        };
        let (parts, storing) = writer.write(rows, self.task.partition == 0).await.map_err(failed)?;
        let list = codec::to_bytes(&parts)?;
        if list.len() <= MAX_SUMMARY_BYTES {
            return Ok(TaskOutput { storing, ..self.output(TaskProduct::Result(list.into())) });
        }
        // The names of partition directories hold values of rows.
        let mut file = self.executor.scratch_codec.writer(File::create(self.attachment())?);
        file.write_all(&list)?;
        file.finish()?;
        Ok(TaskOutput { storing, ..self.with_attachment(Bytes::new()) })
    }

    /// Brings together the rows of each partition directory, in the order they came. They may gain a last column.
    fn grouped(&self, rows: SendableRecordBatchStream, by: &[usize]) -> Result<Batches> {
        let schema = rows.schema();
        let keys = by.iter().map(|index| PhysicalSortExpr::new_default(column(&schema, *index)));
        let Some(mut order) = LexOrdering::new(keys) else { return Ok(rows.boxed()) };
        let numbered = RowPosition.over(vec![StreamSource::plan(schema, rows.boxed())]);
        order.push(RowPosition::sort_key(&numbered));
        let sort = rewrite::for_task(Arc::new(SortExec::new(order, numbered)), self.executor.setup.optimizations)?;
        Ok(sort.execute(0, Arc::clone(&self.context))?.boxed())
    }
}
