//! Chooses how each join runs: which side builds, and whether that side is broadcast or both are shuffled.

use std::sync::Arc;

use datafusion::common::{JoinType, internal_err};
use datafusion::error::Result;
use datafusion::physical_expr::Distribution;
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::joins::{CrossJoinExec, HashJoinExec, NestedLoopJoinExec, PartitionMode};

use super::exchange::Routing;
use super::size::Size;
use super::{Planner, survey};
use crate::nodes::{BroadcastRead, Expr, Operator, Plan, ReadLayout, children};

const LEFT: usize = 0;
const RIGHT: usize = 1;

/// Whether a task can join its share of the right side with the whole left side, knowing nothing of the other
/// tasks. It cannot if left rows are emitted for having no match anywhere, or any.
pub(super) fn probes_alone(join_type: JoinType) -> bool {
    use JoinType::{Inner, Right, RightAnti, RightMark, RightSemi};
    matches!(join_type, Inner | Right | RightSemi | RightAnti | RightMark)
}

struct Join {
    plan: Plan,
    sides: Vec<Plan>,
    join_type: JoinType,
    can_swap: bool,
}

impl Join {
    fn new(plan: &Plan) -> Option<Self> {
        let (join_type, can_swap) = if let Some(join) = plan.downcast_ref::<HashJoinExec>() {
            (*join.join_type(), !join.null_aware || *join.join_type() == JoinType::LeftAnti)
        } else if let Some(join) = plan.downcast_ref::<NestedLoopJoinExec>() {
            (*join.join_type(), true)
        } else {
            (plan.is::<CrossJoinExec>().then_some(JoinType::Inner)?, true)
        };
        let can_swap = can_swap && join_type.supports_swap();
        Some(Self { plan: Arc::clone(plan), sides: children(plan), join_type, can_swap })
    }

    /// Each side's keys, if the rows that match can be brought together by hashing them.
    fn keys(&self) -> Option<[Vec<Expr>; 2]> {
        let join = self.plan.downcast_ref::<HashJoinExec>().filter(|join| !join.null_aware)?;
        Some(join.on().iter().cloned().unzip().into())
    }

    /// Whether every task may be given the whole of `side`.
    fn can_share(&self, side: usize) -> bool {
        if side == LEFT { probes_alone(self.join_type) } else { self.can_swap && probes_alone(self.join_type.swap()) }
    }

    fn smaller_first(&self) -> [usize; 2] {
        let [left, right] = [LEFT, RIGHT].map(|side| Size::of(&self.sides[side]).likely);
        if right < left { [RIGHT, LEFT] } else { [LEFT, RIGHT] }
    }

    fn build_on(self, side: usize, mode: PartitionMode) -> Result<Plan> {
        let swap = side == RIGHT && self.can_swap;
        let plan = replace_children_if_necessary(self.plan, self.sides)?;
        if let Some(join) = plan.downcast_ref::<HashJoinExec>() {
            if swap { join.swap_inputs(mode) } else { join.builder().with_partition_mode(mode).build_exec() }
        } else if !swap {
            Ok(plan)
        } else if let Some(join) = plan.downcast_ref::<NestedLoopJoinExec>() {
            join.swap_inputs()
        } else if let Some(join) = plan.downcast_ref::<CrossJoinExec>() {
            join.swap_inputs()
        } else {
            internal_err!("{} is not a join", plan.name())
        }
    }

    fn sharing(mut self, side: usize, whole: Plan) -> Result<Plan> {
        self.sides[side] = whole;
        self.build_on(side, PartitionMode::CollectLeft)
    }
}

impl Planner<'_> {
    /// Anything but a join comes back as it is.
    pub(super) async fn choose_join(&self, plan: Plan) -> Result<Plan> {
        if plan.name() == "AsOfJoinExec" {
            let mut sides = children(&plan);
            sides[RIGHT] = self.share(&sides[RIGHT]).await?;
            return replace_children_if_necessary(plan, sides);
        }
        let Some(join) = Join::new(&plan) else { return Ok(plan) };
        let shareable: Vec<usize> = join.smaller_first().into_iter().filter(|side| join.can_share(*side)).collect();
        for &side in &shareable {
            if is_broadcast(&join.sides[side])? {
                return join.build_on(side, PartitionMode::CollectLeft);
            }
        }
        for &side in &shareable {
            if self.is_surely_small(&join.sides[side]) {
                let whole = self.share(&join.sides[side]).await?;
                return join.sharing(side, whole);
            }
        }
        if let Some(anti) = self.not_in_as_anti_join(&plan).await? {
            return Box::pin(self.choose_join(anti)).await;
        }
        match join.keys() {
            Some(keys) => self.join_by_keys(join, keys).await,
            None => self.join_all_pairs(join, shareable.first().copied()).await,
        }
    }

    /// Shuffles the side that looks smaller first. If it turns out small, the other side need not be shuffled at all.
    async fn join_by_keys(&self, mut join: Join, keys: [Vec<Expr>; 2]) -> Result<Plan> {
        if self.tuning.adaptive {
            let order = join.smaller_first();
            for side in order {
                let rows = self.optimize(Arc::clone(&join.sides[side]))?;
                let wanted = Distribution::KeyPartitioned(keys[side].clone());
                let in_place = rows.output_partitioning().satisfaction(&wanted, rows.equivalence_properties(), false);
                if side == order[1] && in_place.is_satisfied() {
                    break;
                }
                let routing = Routing::Hash(keys[side].clone(), self.tuning.partitions);
                let read = self.shuffle(self.cut(rows).await?, routing, None).await?.leaf();
                if join.can_share(side) && self.is_surely_small(&read) {
                    let whole = self.broadcast(read).await?;
                    return join.sharing(side, whole);
                }
                join.sides[side] = read;
            }
        }
        let [smaller, _] = join.smaller_first();
        join.build_on(smaller, PartitionMode::Partitioned)
    }

    /// For a join in which any row may bear on any other: one without equal keys, or some kinds of NOT IN.
    async fn join_all_pairs(&self, mut join: Join, shareable: Option<usize>) -> Result<Plan> {
        let [smaller, _] = join.smaller_first();
        let fits = |side: usize| Size::of(&join.sides[side]).likely <= self.tuning.partition_bytes;
        if let Some(side) = shareable.filter(|side| *side == smaller || fits(*side)) {
            let whole = self.share(&join.sides[side]).await?;
            return join.sharing(side, whole);
        }
        // One task does it all.
        for side in &mut join.sides {
            *side = self.spool(Arc::clone(side)).await?.with_layout(ReadLayout::Whole).leaf();
        }
        join.build_on(smaller, PartitionMode::CollectLeft)
    }

    /// Computes the rows once, for every task to read whole: as a broadcast if they are small, else from a shuffle.
    async fn share(&self, rows: &Plan) -> Result<Plan> {
        if self.is_surely_small(rows) {
            return self.broadcast(self.stages(Arc::clone(rows)).await?).await;
        }
        let read = self.spool(Arc::clone(rows)).await?.with_layout(ReadLayout::Whole).leaf();
        if self.tuning.adaptive && self.is_surely_small(&read) { self.broadcast(read).await } else { Ok(read) }
    }

    fn is_surely_small(&self, rows: &Plan) -> bool {
        let limit = self.tuning.broadcast_bytes;
        limit > 0 && Size::of(rows).at_most.is_some_and(|bytes| bytes <= limit)
    }
}

/// Whether every executor can work these rows out from a broadcast that it has.
pub(crate) fn is_broadcast(rows: &Plan) -> Result<bool> {
    Ok(crate::nodes::partitions(rows) == 1 && survey::merely_reads(rows, |leaf| BroadcastRead::of(leaf).is_some())?)
}
