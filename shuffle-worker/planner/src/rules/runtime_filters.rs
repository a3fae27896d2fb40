//! Computes the source of a join's runtime filters first, and holds back the scans that wait for them.
//!
//! The join and the filters read the same stored rows, so they agree whatever those are. The keys travel as a broadcast,
//! which is [never rolled back](shuffle_core::StageKind::Result).

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::projection::ProjectionExec;
use shuffle_operators::nodes::{
    BroadcastRead, KeyFilter, Operator, PartitionSelector, Plan, children, column, is_broadcast,
};

use super::joins::{self, Join, broadcast, is_surely_small};
use super::{resolve_operator, shuffle_join};
use crate::context::Context;
use crate::leaves::FileScan;
use crate::node::{Event, Node};
use crate::optimizer::JoinHints;

/// For a join under its hints. DataFusion may have put a projection between them.
pub(super) fn resolve_join(context: &mut Context, plan: Plan, hints: JoinHints) -> Result<Node> {
    if plan.is::<ProjectionExec>() {
        let join = resolve_join(context, children(&plan).remove(0), hints)?;
        return Ok(join.then(|_, join| replace_children_if_necessary(plan, vec![join]).map(Node::Resolved)));
    }
    let Some(join) = Join::new(&plan, Some(&hints)) else {
        give_up(context, &hints);
        return resolve_operator(context, plan);
    };
    let source = hints.source;
    let target_rows = resolve_operator(context, Arc::clone(&join.sides[1 - source]))?;
    let mut source_rows = resolve_operator(context, Arc::clone(&join.sides[source]))?;
    if !hints.filters.is_empty() {
        let hints = hints.clone();
        source_rows = source_rows.then(|context, rows| store_source(context, join, hints, rows));
    }
    // The source comes first, so that one pass through the tree both sets its filters and finds them set.
    Ok(Node::after_all(vec![source_rows, target_rows], move |context, mut sides| {
        sides.swap(0, source);
        joins::choose(context, replace_children_if_necessary(plan, sides)?, Some(&hints))
    }))
}

/// Is resolved to the scan with those of its filters that could be made.
pub(super) fn resolve_scan(mut files: FileScan) -> Node {
    let numbers = files.files.filters.iter().map(|wanted| wanted.number).collect();
    Node::after_event(Event::FiltersSettled(numbers), move |context| {
        for wanted in &files.files.filters {
            if let Some(Some((source, key))) = context.filters.get(&wanted.number).cloned() {
                files.scan.key_filters.push(KeyFilter {
                    name: wanted.name.clone(),
                    column: wanted.column,
                    source,
                    key,
                });
            }
        }
        Ok(Node::Resolved(PartitionSelector::spread(files.leaf())))
    })
}

fn give_up(context: &mut Context, hints: &JoinHints) {
    context.filters.extend(hints.filters.iter().map(|(number, _)| (*number, None)));
}

/// Broadcasts or shuffles the source, as the join would have.
fn store_source(context: &mut Context, join: Join, hints: JoinHints, rows: Plan) -> Result<Node> {
    let side = hints.source;
    let stored = if is_broadcast(&rows) {
        Node::Resolved(rows)
    } else if join.can_share(side) && is_surely_small(context, &rows) {
        let rows = context.optimize_and_cut(rows)?;
        broadcast(context, rows, join.estimated_rows(side))?
    } else if let Some(keys) = join.keys().filter(|_| context.tuning.settings.adaptive) {
        let rows = context.optimize_and_cut(rows)?;
        let read = shuffle_join::shuffle_by(context, rows, &keys[side], join.estimated_rows(side))?;
        super::when_written(read).then(move |context, read| {
            match join.can_share(side) && is_surely_small(context, &read) {
                true => broadcast(context, read, None),
                false => Ok(Node::Resolved(read)),
            }
        })
    } else {
        give_up(context, &hints);
        return Ok(Node::Resolved(rows));
    };
    Ok(stored.then(|context, stored| publish(context, hints, stored)))
}

/// Is resolved to `stored`, once its keys have been broadcast or have proved too many.
fn publish(context: &mut Context, hints: JoinHints, stored: Plan) -> Result<Node> {
    if let Some(read) = BroadcastRead::of(&stored) {
        context.filters.extend(hints.filters.iter().map(|(number, key)| (*number, Some((read.clone(), *key)))));
        return Ok(Node::Resolved(stored));
    }
    let schema = stored.schema();
    let items = hints.filters.iter().map(|(number, key)| (column(&schema, *key), format!("key {number}")));
    let keys: Plan = Arc::new(ProjectionExec::try_new(items, Arc::clone(&stored))?);
    if !is_surely_small(context, &keys) {
        give_up(context, &hints);
        return Ok(Node::Resolved(stored));
    }
    let keys = context.optimize_and_cut(keys)?;
    Ok(broadcast(context, keys, None)?.then(move |context, keys| {
        for (key, (number, _)) in hints.filters.iter().enumerate() {
            context.filters.insert(*number, BroadcastRead::of(&keys).map(|read| (read.clone(), key)));
        }
        Ok(Node::Resolved(stored))
    }))
}
