//! Replaces each exchange of a plan with a stage that writes a shuffle, and a leaf that reads it.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::{internal_err, not_impl_err};
use datafusion::error::Result;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{EquivalenceProperties, LexOrdering, Partitioning};
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::limit::LocalLimitExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use futures::future::{BoxFuture, try_join_all};
use shuffle_blocks::choose_writer;
use shuffle_core::{StageKind, StageOutcome, WriterKind};

use super::{Planner, columns, survey};
use crate::codec;
use crate::failure::external;
use crate::nodes::{BroadcastRead, Expr, KeyOrder, Operator, Plan, ReadLayout, ShuffleRead, children, partitions};
use crate::row_file::{self, Published};
use crate::stage_plan::{Route, ShuffleSink, Sink, SortKey};

pub(super) enum Routing {
    Single,
    Hash(Vec<Expr>, u32),
    /// By the shuffle's key order. The rows of `bounds` part the partitions; any beyond them stay empty.
    Range {
        bounds: RecordBatch,
        partitions: u32,
    },
}

impl Planner<'_> {
    /// The cut form of an optimised plan.
    pub(super) fn cut(&self, plan: Plan) -> BoxFuture<'_, Result<Plan>> {
        Box::pin(async move {
            let inputs = try_join_all(children(&plan).into_iter().map(|child| self.cut(child))).await?;
            let gathers = plan.is::<CoalescePartitionsExec>() || plan.is::<SortPreservingMergeExec>();
            let routing = match plan.downcast_ref::<RepartitionExec>().map(RepartitionExec::partitioning) {
                Some(Partitioning::Hash(keys, count)) => Routing::Hash(keys.clone(), *count as u32),
                Some(other) => return not_impl_err!("an exchange by {other}"),
                None if gathers && partitions(&inputs[0]) > 1 => Routing::Single,
                None => return replace_children_if_necessary(plan, inputs),
            };
            let order = match plan.downcast_ref::<SortPreservingMergeExec>() {
                Some(merge) => Some(merge.expr().clone()),
                None => plan.output_ordering().cloned(),
            };
            let limited = |rows: Plan| -> Plan {
                plan.fetch().map_or(Arc::clone(&rows), |fetch| Arc::new(LocalLimitExec::new(rows, fetch)))
            };
            let mut rows = Arc::clone(&inputs[0]);
            if let Some(sort) = rows.downcast_ref::<SortExec>()
                && sort.fetch().is_none()
                && plan.fetch().is_none()
                && Some(sort.expr()) == order.as_ref()
            {
                // The shuffle sorts.
                rows = Arc::clone(sort.input());
            }
            let mut read = self.shuffle(limited(rows), routing, order).await?;
            // The operators above were chosen knowing these.
            read.facts = plan.equivalence_properties().clone();
            Ok(limited(read.leaf()))
        })
    }

    /// Runs a cut plan as a stage. With an `order`, each partition is read in that order.
    pub(super) async fn shuffle(
        &self,
        rows: Plan,
        routing: Routing,
        order: Option<LexOrdering>,
    ) -> Result<ShuffleRead> {
        let facts = EquivalenceProperties::new_with_orderings(rows.schema(), order.clone());
        let combine_keys = rows
            .downcast_ref::<AggregateExec>()
            .filter(|aggregate| *aggregate.mode() == AggregateMode::Partial && aggregate.limit_options().is_none())
            .map(|aggregate| aggregate.group_expr().num_group_exprs())
            .filter(|keys| *keys > 0 && order.is_none());
        let (rows, keys) = with_key_columns(rows, order.as_ref())?;
        let (route, count, layout) = match routing {
            Routing::Single => (Route::Single, 1, ReadLayout::Whole),
            Routing::Hash(keys, count) => {
                let route = Route::Hash { keys: codec::encode_exprs(&rows.schema(), &keys)? };
                (route, count, ReadLayout::ByPartition(Partitioning::Hash(keys, count as usize)))
            }
            Routing::Range { bounds, partitions } => {
                let layout = ReadLayout::ByPartition(Partitioning::UnknownPartitioning(partitions as usize));
                (Route::Range { bounds: codec::encode_batch(&bounds)? }, partitions, layout)
            }
        };
        let (writer, reason) = choose_writer(&self.tuning.shuffle, count, combine_keys.is_some(), order.is_some());
        let presorted = writer == WriterKind::Sort;
        let sink = ShuffleSink {
            route,
            partitions: count,
            writer,
            order: keys.clone(),
            combine_keys: combine_keys.filter(|_| presorted),
        };
        let stored = rows.schema();
        let source = self.run_shuffle(rows, sink, reason).await?;
        let order = (!keys.is_empty()).then_some(KeyOrder { keys, presorted });
        Ok(ShuffleRead { facts, stored, layout, order, input: 0, source: Some(source) })
    }

    /// Runs a resolved plan, and leaves its rows where they were made.
    pub(super) async fn spool(&self, rows: Plan) -> Result<ShuffleRead> {
        self.shuffle(self.stages(rows).await?, Routing::Single, None).await
    }

    /// Runs a cut plan, and gives the driver's files with its rows, in order.
    pub(super) async fn collect(&self, rows: Plan) -> Result<Vec<PathBuf>> {
        let stage = self.submit(rows, Sink::Collect, StageKind::Result, "send to the driver").await?;
        match self.runner.wait(&[stage]).await.map_err(external)?.pop() {
            Some(StageOutcome::Results(results)) => {
                Ok(results.into_iter().filter_map(|task| task.attachment).collect())
            }
            _ => internal_err!("stage {stage} gave no results"),
        }
    }

    /// Runs a cut plan, and broadcasts its rows.
    pub(super) async fn broadcast(&self, rows: Plan) -> Result<Plan> {
        let rows = match ShuffleRead::of(&rows) {
            Some(read) => read.clone().with_layout(ReadLayout::Whole).leaf(),
            None => rows,
        };
        let name = survey::source_name(&rows);
        let schema = rows.schema();
        let parts = self.collect(rows).await?;
        let value = match self.work_dir {
            Some(directory) => {
                let (mut file, path) = row_file::create_in(directory)?;
                for part in parts {
                    std::io::copy(&mut File::open(part)?, &mut file)?;
                }
                Published::new(self.runner, &name, &path).await?
            }
            None => Published::rehearsed(&name),
        };
        Ok(BroadcastRead { value, schema }.leaf())
    }
}

/// A shuffle sorts by columns, so keys that are other expressions travel as extra columns at the end.
fn with_key_columns(rows: Plan, order: Option<&LexOrdering>) -> Result<(Plan, Vec<SortKey>)> {
    let schema = rows.schema();
    let names = schema.fields().iter().map(|field| field.name().clone());
    let mut items: Vec<(Expr, String)> = columns(&schema).into_iter().zip(names).collect();
    let mut keys = Vec::new();
    for key in order.into_iter().flatten() {
        let column = key.expr.downcast_ref::<Column>().map(Column::index).unwrap_or_else(|| {
            items.push((Arc::clone(&key.expr), format!("sort key {}", keys.len())));
            items.len() - 1
        });
        keys.push(SortKey::new(column, key.options));
    }
    let extended = items.len() > schema.fields().len();
    Ok((if extended { Arc::new(ProjectionExec::try_new(items, rows)?) } else { rows }, keys))
}
