//! Sorts rows over many tasks, by range partitioning.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::error::Result;
use datafusion::physical_expr::LexOrdering;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use shuffle_blocks::range_bounds;
use shuffle_core::Optimization;
use shuffle_operators::failed;
use shuffle_operators::nodes::{Operator, Plan, partitions};

use super::{read_by_map, spool, when_written};
use crate::analysis::{Kind, is_cheap_to_repeat};
use crate::context::Context;
use crate::exchange::{self, Routing};
use crate::graph::{KeySample, Target};
use crate::leaves::Sealed;
use crate::node::Node;
use crate::size::Size;

/// Keys sampled for each partition. The partitions' sizes then differ by about a tenth.
const SAMPLES_PER_PARTITION: usize = 100;
/// Each task samples this many times its share, as tasks differ in size.
const OVERSAMPLING: usize = 3;
/// The most keys that the driver holds.
const MAX_SAMPLES: usize = 1_000_000;
const MIN_SAMPLES_PER_TASK: usize = 8;
/// One task sorts so much sooner than two more stages could run.
const MAX_SMALL_SORT_BYTES: u64 = 1 << 20;

/// How a plan's last operators order its rows.
#[derive(PartialEq, Eq)]
enum Ending {
    Unsorted,
    Sort,
    SortAndLimit,
}

fn ending(rows: &Plan) -> Ending {
    let has_limit = rows.fetch().is_some();
    match Kind::of(rows) {
        Kind::Sort(_) if has_limit => Ending::SortAndLimit,
        Kind::Sort(_) => Ending::Sort,
        Kind::Projection | Kind::VolatileProjection | Kind::Filter if !has_limit => ending(rows.children()[0]),
        Kind::Limit | Kind::Filter if ending(rows.children()[0]) != Ending::Unsorted => Ending::SortAndLimit,
        _ => Ending::Unsorted,
    }
}

/// If a resolved plan ends in a sort, makes sure that its partitions, one after another, stay in that order. The
/// optimiser would drop the sort below an operator that asks for none, or do it in one task.
pub(crate) fn keep_order(context: &mut Context, rows: Plan) -> Result<Node> {
    match ending(&rows) {
        Ending::Unsorted => Ok(Node::Resolved(rows)),
        Ending::Sort => Ok(replace_sort(context, rows)?.then(|_, cut| Ok(Node::Resolved(Sealed(cut).leaf())))),
        // DataFusion's own plan is better here: each task keeps only its first rows.
        Ending::SortAndLimit => Ok(Sealed::node(context.optimize_and_cut(rows)?)),
    }
}

/// The cut form of a plan with [`Ending::Sort`].
fn replace_sort(context: &mut Context, rows: Plan) -> Result<Node> {
    let input = Arc::clone(rows.children()[0]);
    if let Kind::Sort(last) = Kind::of(&rows) {
        return sort(context, input, last.expr().clone());
    }
    let sorted = replace_sort(context, input)?;
    Ok(sorted.then(|_, input| replace_children_if_necessary(rows, vec![input]).map(Node::Resolved)))
}

/// Is resolved to a cut plan whose partitions are each in `order`, and follow one another.
pub(super) fn sort(context: &mut Context, rows: Plan, order: LexOrdering) -> Result<Node> {
    if context.tuning.partitions == 1 || (is_cheap_to_repeat(&rows) && are_few(context, &rows)) {
        let rows = context.optimize_and_cut(rows)?;
        return Ok(when_written(exchange::shuffle(context, rows, Routing::Single, Some(order))?));
    }
    if is_cheap_to_repeat(&rows) {
        return sample_and_shuffle(context, rows, order);
    }
    // The rows are read twice, for the sample and for the shuffle, so any real work is done once beforehand.
    let stored = spool(context, rows)?;
    Ok(read_by_map(stored.clone()).then(|context, rows| {
        if are_few(context, &rows) {
            return Ok(Node::Resolved(Arc::new(SortExec::new(order, stored.leaf()))));
        }
        sample_and_shuffle(context, rows, order)
    }))
}

fn are_few(context: &Context, rows: &Plan) -> bool {
    let tuning = &context.tuning;
    tuning.settings.adaptive
        && tuning.has(Optimization::SmallSorts)
        && Size::of(rows).at_most.is_some_and(|bytes| bytes <= MAX_SMALL_SORT_BYTES.min(tuning.partition_bytes))
}

fn sample_and_shuffle(context: &mut Context, rows: Plan, order: LexOrdering) -> Result<Node> {
    let keys = order.iter().enumerate().map(|(index, key)| (Arc::clone(&key.expr), format!("key {index}")));
    let keys = context.optimize_and_cut(Arc::new(ProjectionExec::try_new(keys, Arc::clone(&rows))?))?;
    let key_schema = keys.schema();
    let reduce_partitions = context.tuning.partitions;
    let total = (OVERSAMPLING * SAMPLES_PER_PARTITION * reduce_partitions as usize).min(MAX_SAMPLES);
    let rows_per_task = (total / partitions(&keys)).max(MIN_SAMPLES_PER_TASK);
    let sample = context.add_stage(keys, Target::Sample { rows_per_task })?;
    Ok(Node::after_stage(sample, move |context, sample| {
        let bounds = bounds(sample.samples()?, key_schema, &order, reduce_partitions)?;
        let routing = Routing::Range { bounds, partitions: reduce_partitions };
        let rows = context.optimize_and_cut(rows)?;
        Ok(when_written(exchange::shuffle(context, rows, routing, Some(order))?))
    }))
}

fn bounds(samples: &[KeySample], schema: SchemaRef, order: &LexOrdering, partitions: u32) -> Result<RecordBatch> {
    if samples.is_empty() {
        return Ok(RecordBatch::new_empty(schema));
    }
    let samples: Vec<_> = samples.iter().map(|sample| (sample.keys.columns().to_vec(), sample.rows_per_key)).collect();
    let options: Vec<_> = order.iter().map(|key| key.options).collect();
    Ok(RecordBatch::try_new(schema, range_bounds(&samples, &options, partitions).map_err(failed)?)?)
}
