//! Replaces each exchange of a plan with a stage that writes a shuffle, and a leaf that reads it.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::not_impl_err;
use datafusion::error::Result;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{EquivalenceProperties, LexOrdering, Partitioning};
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::limit::LocalLimitExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use shuffle_blocks::choose_writer;
use shuffle_core::WriterKind;
use shuffle_operators::SortKey;
use shuffle_operators::nodes::{Expr, Operator, Plan, ReadOrder, ShuffleRead, children, column, partitions};

use crate::analysis::Kind;
use crate::context::Context;
use crate::graph::Target;
use crate::leaves::{ReadLayout, Sealed, StageRead};

/// How a shuffle divides its rows.
pub(crate) enum Routing {
    Single,
    Hash {
        keys: Vec<Expr>,
        partitions: u32,
    },
    /// By the shuffle's key order. The rows of `bounds` divide the partitions; any beyond them stay empty.
    Range {
        bounds: RecordBatch,
        partitions: u32,
    },
}

impl Routing {
    pub(crate) fn partitions(&self) -> u32 {
        match self {
            Self::Single => 1,
            Self::Hash { partitions, .. } | Self::Range { partitions, .. } => *partitions,
        }
    }

    pub(crate) fn hash_keys(&self) -> &[Expr] {
        match self {
            Self::Hash { keys, .. } => keys,
            Self::Single | Self::Range { .. } => &[],
        }
    }

    fn layout(&self) -> ReadLayout {
        let partitions = self.partitions() as usize;
        match self {
            Self::Single => ReadLayout::Whole,
            Self::Hash { keys, .. } => ReadLayout::ByPartition(Partitioning::Hash(keys.clone(), partitions)),
            Self::Range { .. } => ReadLayout::ByPartition(Partitioning::UnknownPartitioning(partitions)),
        }
    }
}

/// How a stage writes its shuffle.
pub(crate) struct ShuffleTarget {
    pub(crate) routing: Routing,
    /// Empty if the readers want no order.
    pub(crate) order: Vec<SortKey>,
    pub(crate) writer: WriterKind,
    /// Why that writer, for `shuffle explain`.
    pub(crate) reason: String,
    /// See [`shuffle_operators::ShuffleSink::combine_keys`].
    pub(crate) combine_keys: Option<usize>,
}

/// The cut form of an optimised plan. The stages that it reads are added to the graph, and have yet to run.
pub(crate) fn cut(context: &mut Context, plan: Plan) -> Result<Plan> {
    if let Some(Sealed(cut)) = Sealed::of(&plan) {
        return Ok(Arc::clone(cut));
    }
    let mut inputs: Vec<Plan> = children(&plan).into_iter().map(|child| cut(context, child)).collect::<Result<_>>()?;
    let routing = match plan.downcast_ref::<RepartitionExec>().map(RepartitionExec::partitioning) {
        Some(Partitioning::Hash(keys, count)) => Routing::Hash { keys: keys.clone(), partitions: *count as u32 },
        Some(other) => return not_impl_err!("an exchange by {other}"),
        None if matches!(Kind::of(&plan), Kind::Gather) && partitions(&inputs[0]) > 1 => Routing::Single,
        None => return replace_children_if_necessary(plan, inputs),
    };
    let order = match plan.downcast_ref::<SortPreservingMergeExec>() {
        Some(merge) => Some(merge.expr().clone()),
        None => plan.output_ordering().cloned(),
    };
    let mut rows = inputs.remove(0);
    if let Kind::Sort(sort) = Kind::of(&rows)
        && rows.fetch().is_none()
        && plan.fetch().is_none()
        && Some(sort.expr()) == order.as_ref()
    {
        // The shuffle sorts.
        rows = Arc::clone(sort.input());
    }
    let mut read = shuffle(context, limited(rows, plan.fetch()), routing, order)?;
    // The operators above were chosen knowing these.
    read.read.equivalences = plan.equivalence_properties().clone();
    Ok(limited(read.leaf(), plan.fetch()))
}

fn limited(rows: Plan, fetch: Option<usize>) -> Plan {
    match fetch {
        Some(fetch) => Arc::new(LocalLimitExec::new(rows, fetch)),
        None => rows,
    }
}

/// Adds a cut plan to the graph as a shuffle. With an `order`, each partition is read in that order.
pub(crate) fn shuffle(
    context: &mut Context,
    rows: Plan,
    routing: Routing,
    order: Option<LexOrdering>,
) -> Result<StageRead> {
    let equivalences = EquivalenceProperties::new_with_orderings(rows.schema(), order.clone());
    let combine_keys = if order.is_none() { combine_keys(&rows) } else { None };
    let partitions = routing.partitions();
    let settings = &context.tuning.settings.shuffle;
    let (writer, reason) = choose_writer(settings, partitions, combine_keys.is_some(), order.is_some());
    let writer_sorts = writer == WriterKind::Sort;
    let (rows, keys) = with_key_columns(rows, order.as_ref())?;
    let read_order = if keys.is_empty() {
        ReadOrder::Unsorted
    } else if writer_sorts {
        ReadOrder::Merge(keys.clone())
    } else {
        ReadOrder::Sort(keys.clone())
    };
    let read = ShuffleRead {
        input: 0,
        equivalences,
        stored: rows.schema(),
        partitions: partitions as usize,
        order: read_order,
    };
    let layout = routing.layout();
    let combine_keys = if writer_sorts { combine_keys } else { None };
    let target = ShuffleTarget { routing, order: keys, writer, reason, combine_keys };
    Ok(StageRead { stage: context.add_stage(rows, Target::Shuffle(Box::new(target)))?, layout, read })
}

/// If the rows are the states of a partial aggregate, how many of the first columns are its keys.
fn combine_keys(rows: &Plan) -> Option<usize> {
    let aggregate = rows.downcast_ref::<AggregateExec>()?;
    let keys = aggregate.group_expr().num_group_exprs();
    let can_combine = *aggregate.mode() == AggregateMode::Partial && aggregate.limit_options().is_none() && keys > 0;
    if can_combine { Some(keys) } else { None }
}

/// A shuffle sorts by columns, so keys that are other expressions travel as extra columns at the end.
fn with_key_columns(rows: Plan, order: Option<&LexOrdering>) -> Result<(Plan, Vec<SortKey>)> {
    let schema = rows.schema();
    let fields = schema.fields().iter().enumerate();
    let mut items: Vec<(Expr, String)> =
        fields.map(|(index, field)| (column(&schema, index), field.name().clone())).collect();
    let mut keys = Vec::new();
    for key in order.into_iter().flatten() {
        if let Some(column) = key.expr.downcast_ref::<Column>() {
            keys.push(SortKey::new(column.index(), key.options));
        } else {
            items.push((Arc::clone(&key.expr), format!("sort key {}", keys.len())));
            keys.push(SortKey::new(items.len() - 1, key.options));
        }
    }
    if items.len() == schema.fields().len() {
        return Ok((rows, keys));
    }
    Ok((Arc::new(ProjectionExec::try_new(items, rows)?), keys))
}
