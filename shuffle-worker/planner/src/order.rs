//! Brings rows into order, or together by key, for an output or a pipe.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::internal_err;
use datafusion::error::Result;
use datafusion::physical_expr::LexOrdering;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use futures::future::BoxFuture;
use shuffle_blocks::range_bounds;
use shuffle_core::{StageKind, StageOutcome};

use super::exchange::Routing;
use super::{Planner, survey};
use crate::failure::{external, failed};
use crate::nodes::{Expr, Operator, Plan, Scan, ShuffleRead, partitions};
use crate::stage_plan::{Sample, Sink};
use crate::{codec, row_file};

/// Keys sampled for each partition. The partitions' sizes then differ by about a tenth.
const SAMPLES_PER_PARTITION: usize = 100;
/// The most keys that the driver holds.
const MAX_SAMPLES: usize = 1_000_000;

impl Planner<'_> {
    /// The cut form of a resolved plan, whose partitions in turn are its result.
    pub(crate) fn result(&self, rows: Plan) -> BoxFuture<'_, Result<Plan>> {
        Box::pin(async move {
            if !is_sorted_last(&rows) {
                return self.stages(rows).await;
            }
            let input = Arc::clone(rows.children()[0]);
            match rows.downcast_ref::<SortExec>() {
                Some(sort) => self.sort(input, sort.expr().clone()).await,
                None => replace_children_if_necessary(rows, vec![self.result(input).await?]),
            }
        })
    }

    /// A leaf in which all rows of equal `keys` share a partition, in `order`.
    pub(crate) async fn group(&self, rows: Plan, keys: Vec<Expr>, order: Option<LexOrdering>) -> Result<Plan> {
        let routing = Routing::Hash(keys, self.tuning.partitions);
        Ok(self.shuffle(self.stages(rows).await?, routing, order).await?.leaf())
    }

    /// A leaf whose partitions are each in order, and follow one another.
    pub(crate) async fn sort(&self, mut rows: Plan, order: LexOrdering) -> Result<Plan> {
        let partitions = self.tuning.partitions;
        if partitions == 1 {
            return Ok(self.shuffle(self.stages(rows).await?, Routing::Single, Some(order)).await?.leaf());
        }
        // The rows are read twice, for the sample and for the shuffle, so any real work is done once beforehand.
        if !survey::merely_reads(&rows, |leaf| Scan::of(leaf).is_some() || ShuffleRead::of(leaf).is_some())? {
            rows = self.materialize(rows).await?;
        }
        let bounds = self.sample_bounds(Arc::clone(&rows), &order).await?;
        Ok(self.shuffle(self.stages(rows).await?, Routing::Range { bounds, partitions }, Some(order)).await?.leaf())
    }

    async fn sample_bounds(&self, rows: Plan, order: &LexOrdering) -> Result<RecordBatch> {
        let keys = order.iter().enumerate().map(|(at, key)| (Arc::clone(&key.expr), format!("key {at}")));
        let keys = self.stages(Arc::new(ProjectionExec::try_new(keys, rows)?)).await?;
        let schema = keys.schema();
        let wanted = self.tuning.partitions;
        // Three times a task's share, as tasks differ in size.
        let total = (3 * SAMPLES_PER_PARTITION * wanted as usize).min(MAX_SAMPLES);
        let sink = Sink::Sample { rows: (total / partitions(&keys)).max(8) };
        let stage = self.submit(keys, sink, StageKind::Sample, "sample the keys").await?;
        let Some(StageOutcome::Results(results)) = self.runner.wait(&[stage]).await.map_err(external)?.pop() else {
            return internal_err!("stage {stage} gave no samples");
        };
        let mut samples = Vec::new();
        for task in &results {
            let Sample { rows_per_key } = codec::from_bytes(&task.summary)?;
            let Some(file) = &task.attachment else { continue };
            for batch in row_file::read(file)? {
                samples.push((batch?.columns().to_vec(), rows_per_key));
            }
        }
        if samples.is_empty() {
            return Ok(RecordBatch::new_empty(schema));
        }
        let options: Vec<_> = order.iter().map(|key| key.options).collect();
        Ok(RecordBatch::try_new(schema, range_bounds(&samples, &options, wanted).map_err(failed)?)?)
    }
}

/// With a LIMIT, DataFusion's own plan is better: each task keeps only its first rows.
fn is_sorted_last(rows: &Plan) -> bool {
    match rows.downcast_ref::<ProjectionExec>() {
        Some(projection) => is_sorted_last(projection.input()),
        None => rows.is::<SortExec>() && rows.fetch().is_none(),
    }
}
