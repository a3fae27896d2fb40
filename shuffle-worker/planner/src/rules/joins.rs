//! Chooses how each join runs: which side builds, and whether that side is broadcast or both are shuffled.

use std::sync::Arc;

use datafusion::common::{JoinType, internal_err};
use datafusion::error::Result;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::joins::{CrossJoinExec, HashJoinExec, NestedLoopJoinExec, PartitionMode};
use shuffle_operators::nodes::{BroadcastRead, Expr, Operator, Plan, children, is_broadcast};

use super::{not_in, shuffle_join, spool, when_written};
use crate::analysis::{Kind, probes_alone};
use crate::context::Context;
use crate::graph::Target;
use crate::leaves::{ReadLayout, StageRead};
use crate::node::Node;
use crate::optimizer::JoinHints;
use crate::size::Size;

const LEFT: usize = 0;
const RIGHT: usize = 1;

/// A join whose sides are resolved.
pub(super) struct Join {
    plan: Plan,
    pub(super) sides: Vec<Plan>,
    join_type: JoinType,
    can_swap: bool,
    hints: Option<JoinHints>,
}

impl Join {
    pub(super) fn new(plan: &Plan, hints: Option<&JoinHints>) -> Option<Self> {
        let join_type = match Kind::of(plan) {
            Kind::HashJoin(join) => *join.join_type(),
            Kind::NestedLoopJoin(join) => *join.join_type(),
            Kind::CrossJoin => JoinType::Inner,
            _ => return None,
        };
        let is_null_aware = plan.downcast_ref::<HashJoinExec>().is_some_and(|join| join.null_aware);
        let can_swap = join_type.supports_swap() && (!is_null_aware || join_type == JoinType::LeftAnti);
        Some(Self { plan: Arc::clone(plan), sides: children(plan), join_type, can_swap, hints: hints.cloned() })
    }

    /// Each side's keys, if the rows that match can be brought together by hashing them.
    pub(super) fn keys(&self) -> Option<[Vec<Expr>; 2]> {
        let join = self.plan.downcast_ref::<HashJoinExec>().filter(|join| !join.null_aware)?;
        Some(join.on().iter().cloned().unzip().into())
    }

    /// Whether every task may be given the whole of `side`.
    pub(super) fn can_share(&self, side: usize) -> bool {
        if side == LEFT { probes_alone(self.join_type) } else { self.can_swap && probes_alone(self.join_type.swap()) }
    }

    pub(super) fn estimated_rows(&self, side: usize) -> Option<u64> {
        Some(self.hints.as_ref()?.rows[side])
    }

    /// A measured size is better than the optimiser's estimate, which is better than one from the operators alone.
    fn likely_bytes(&self, side: usize) -> u64 {
        let size = Size::of(&self.sides[side]);
        match &self.hints {
            Some(hints) if !size.is_exact() => hints.bytes[side].min(size.at_most.unwrap_or(u64::MAX)),
            _ => size.likely,
        }
    }

    pub(super) fn smaller_first(&self) -> [usize; 2] {
        let [left, right] = [LEFT, RIGHT].map(|side| self.likely_bytes(side));
        if right < left { [RIGHT, LEFT] } else { [LEFT, RIGHT] }
    }

    /// Both sides are partitioned by their keys, and the smaller one builds.
    pub(super) fn partitioned(self) -> Result<Node> {
        let [smaller, _] = self.smaller_first();
        self.build_on(smaller, PartitionMode::Partitioned)
    }

    /// Every task builds on all of `whole`, which takes the place of `side`.
    pub(super) fn sharing(mut self, side: usize, whole: Node) -> Node {
        whole.then(move |_, whole| {
            self.sides[side] = whole;
            self.build_on(side, PartitionMode::CollectLeft)
        })
    }

    fn build_on(self, side: usize, mode: PartitionMode) -> Result<Node> {
        let swap = side == RIGHT && self.can_swap;
        let plan = replace_children_if_necessary(self.plan, self.sides)?;
        let chosen = if let Some(join) = plan.downcast_ref::<HashJoinExec>() {
            if swap { join.swap_inputs(mode) } else { join.builder().with_partition_mode(mode).build_exec() }
        } else if !swap {
            Ok(plan)
        } else if let Some(join) = plan.downcast_ref::<NestedLoopJoinExec>() {
            join.swap_inputs()
        } else if let Some(join) = plan.downcast_ref::<CrossJoinExec>() {
            join.swap_inputs()
        } else {
            internal_err!("{} is not a join", plan.name())
        };
        chosen.map(Node::Resolved)
    }
}

/// For an operator whose inputs are resolved. Anything but a join is resolved as it is.
pub(super) fn choose(context: &mut Context, plan: Plan, hints: Option<&JoinHints>) -> Result<Node> {
    if let Kind::AsOfJoin = Kind::of(&plan) {
        let mut sides = children(&plan);
        return Ok(share(context, &sides[RIGHT], None)?.then(|_, whole| {
            sides[RIGHT] = whole;
            replace_children_if_necessary(plan, sides).map(Node::Resolved)
        }));
    }
    let Some(join) = Join::new(&plan, hints) else { return Ok(Node::Resolved(plan)) };
    let shareable: Vec<usize> = join.smaller_first().into_iter().filter(|side| join.can_share(*side)).collect();
    if let Some(&side) = shareable.iter().find(|side| is_broadcast(&join.sides[**side])) {
        return join.build_on(side, PartitionMode::CollectLeft);
    }
    if let Some(&side) = shareable.iter().find(|side| is_surely_small(context, &join.sides[**side])) {
        let whole = share(context, &join.sides[side], join.estimated_rows(side))?;
        return Ok(join.sharing(side, whole));
    }
    if let Some(anti_join) = not_in::as_anti_join(context, &plan)? {
        return Ok(anti_join);
    }
    match join.keys() {
        Some(keys) if context.tuning.settings.adaptive => shuffle_join::plan(context, join, keys),
        Some(_) => join.partitioned(),
        None => join_all_pairs(context, join, shareable.first().copied()),
    }
}

/// For a join in which any row may bear on any other: one without equal keys, or some kinds of NOT IN.
fn join_all_pairs(context: &mut Context, mut join: Join, shareable: Option<usize>) -> Result<Node> {
    let [smaller, _] = join.smaller_first();
    if let Some(side) = shareable
        && (side == smaller || Size::of(&join.sides[side]).likely <= context.tuning.partition_bytes)
    {
        let whole = share(context, &join.sides[side], join.estimated_rows(side))?;
        return Ok(join.sharing(side, whole));
    }
    // One task does it all.
    let mut sides = Vec::new();
    for side in &join.sides {
        sides.push(when_written(spool(context, Arc::clone(side))?));
    }
    Ok(Node::after_all(sides, move |_, sides| {
        join.sides = sides;
        join.build_on(smaller, PartitionMode::CollectLeft)
    }))
}

/// Computes the rows once, for every task to read whole: as a broadcast if they are small, else from a shuffle.
fn share(context: &mut Context, rows: &Plan, estimated_rows: Option<u64>) -> Result<Node> {
    if is_surely_small(context, rows) {
        let rows = context.optimize_and_cut(Arc::clone(rows))?;
        return broadcast(context, rows, estimated_rows);
    }
    Ok(when_written(spool(context, Arc::clone(rows))?).then(|context, read| {
        if context.tuning.settings.adaptive && is_surely_small(context, &read) {
            broadcast(context, read, None)
        } else {
            Ok(Node::Resolved(read))
        }
    }))
}

/// Has a stage broadcast the rows of a cut plan.
pub(super) fn broadcast(context: &mut Context, mut rows: Plan, estimated_rows: Option<u64>) -> Result<Node> {
    if let Some(read) = StageRead::of(&rows) {
        // One task is enough to pass on so little.
        rows = read.clone().with_layout(ReadLayout::Whole).leaf();
    }
    let schema = rows.schema();
    let stage = context.add_stage(rows, Target::Broadcast)?;
    stage.expect_rows(estimated_rows);
    Ok(Node::after_stage(stage, |_, stage| {
        Ok(Node::Resolved(BroadcastRead { broadcast: stage.broadcast()?.clone(), schema }.leaf()))
    }))
}

pub(super) fn is_surely_small(context: &Context, rows: &Plan) -> bool {
    let limit = context.tuning.broadcast_bytes;
    limit > 0 && Size::of(rows).at_most.is_some_and(|bytes| bytes <= limit)
}
