//! An adaptive join on equal keys, of which neither side is known to be small.
//!
//! The side that looks smaller is shuffled first. If it turns out small it is broadcast, and the second side need not be
//! shuffled at all. So the second side waits, unless the first cannot turn out so or slots would stand idle.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::physical_expr::Distribution;
use datafusion::physical_plan::ExecutionPlanProperties;
use shuffle_operators::nodes::{Expr, Operator, Plan};

use super::joins::{Join, broadcast, is_surely_small};
use super::{read_by_map, when_written};
use crate::context::Context;
use crate::exchange::{self, Routing};
use crate::leaves::{Sealed, StageRead};
use crate::node::{Event, Node};
use crate::properties::{Determinism, determinism};
use crate::size::Size;
use crate::tasks::has_skew;

/// An input's size is an estimate. One that looks this many times too large for a broadcast is taken to be so.
const ESTIMATE_MARGIN: u64 = 2;

struct ShuffleJoin {
    join: Join,
    keys: [Vec<Expr>; 2],
    first: usize,
    second: usize,
    first_shuffle: StageRead,
}

/// The second side, once its stages are in the graph.
struct SecondSide {
    /// Its cut plan.
    rows: Plan,
    /// Absent if the rows are partitioned by the join's keys already, as after a `GROUP BY` of them.
    shuffle: Option<StageRead>,
}

pub(super) fn plan(context: &mut Context, join: Join, keys: [Vec<Expr>; 2]) -> Result<Node> {
    let [first, second] = join.smaller_first();
    let first_shuffle = match StageRead::of(&join.sides[first]) {
        // It was the source of a runtime filter.
        Some(read) if read.is_hashed_by(&keys[first]) => read.clone(),
        _ => {
            let rows = context.optimize_and_cut(Arc::clone(&join.sides[first]))?;
            shuffle_by(context, rows, &keys[first], join.estimated_rows(first))?
        }
    };
    let stage = Arc::clone(&first_shuffle.stage);
    let state = ShuffleJoin { join, keys, first, second, first_shuffle };
    if !state.first_may_be_broadcast(context) {
        return state.run_both_sides(context);
    }
    Ok(Node::after_event(Event::FinishedOrIdleSlots(stage), |context| {
        if state.first_shuffle.stage.is_finished() {
            state.first_side_finished(context, None)
        } else {
            state.run_both_sides(context)
        }
    }))
}

pub(super) fn shuffle_by(
    context: &mut Context,
    rows: Plan,
    keys: &[Expr],
    estimated_rows: Option<u64>,
) -> Result<StageRead> {
    let routing = Routing::Hash { keys: keys.to_vec(), partitions: context.tuning.partitions };
    let read = exchange::shuffle(context, rows, routing, None)?;
    read.stage.expect_rows(estimated_rows);
    Ok(read)
}

impl ShuffleJoin {
    fn first_may_be_broadcast(&self, context: &Context) -> bool {
        let limit = context.tuning.broadcast_bytes;
        let size = Size::of(&self.join.sides[self.first]);
        let is_surely_large = size.is_exact() && size.likely > ESTIMATE_MARGIN * limit;
        limit > 0 && self.join.can_share(self.first) && !is_surely_large
    }

    fn run_both_sides(self, context: &mut Context) -> Result<Node> {
        let second = self.start_second_side(context)?;
        let first_stage = Arc::clone(&self.first_shuffle.stage);
        Ok(Node::after_stage(first_stage, |context, _| self.first_side_finished(context, Some(second))))
    }

    fn start_second_side(&self, context: &mut Context) -> Result<SecondSide> {
        let rows = context.optimize_and_cut(Arc::clone(&self.join.sides[self.second]))?;
        let keys = &self.keys[self.second];
        let by_keys = Distribution::KeyPartitioned(keys.clone());
        if rows.output_partitioning().satisfaction(&by_keys, rows.equivalence_properties(), false).is_satisfied() {
            return Ok(SecondSide { rows, shuffle: None });
        }
        let shuffle = shuffle_by(context, Arc::clone(&rows), keys, self.join.estimated_rows(self.second))?;
        Ok(SecondSide { rows, shuffle: Some(shuffle) })
    }

    fn first_side_finished(mut self, context: &mut Context, second: Option<SecondSide>) -> Result<Node> {
        let first_rows = self.first_shuffle.clone().leaf();
        if self.join.can_share(self.first) && is_surely_small(context, &first_rows) {
            let whole = broadcast(context, first_rows, None)?;
            let probe = match second {
                Some(second) => second.without_shuffle(),
                None => Node::Resolved(Arc::clone(&self.join.sides[self.second])),
            };
            let Self { mut join, first, second, .. } = self;
            return Ok(Node::after_all(vec![whole, probe], move |_, mut plans| {
                join.sides[second] = plans.remove(1);
                Ok(join.sharing(first, Node::Resolved(plans.remove(0))))
            }));
        }

        self.join.sides[self.first] = first_rows;
        let SecondSide { rows, shuffle } = match second {
            Some(second) => second,
            None => self.start_second_side(context)?,
        };
        let second_rows = match shuffle {
            Some(shuffle) => when_written(shuffle),
            // Each piece of a split partition would compute these rows again, and might get others.
            None if determinism(&rows) != Determinism::Deterministic
                && has_skew(&self.first_shuffle, &context.tuning) =>
            {
                when_written(shuffle_by(context, rows, &self.keys[self.second], None)?)
            }
            None => Sealed::node(rows),
        };
        Ok(second_rows.then(|context, rows| self.second_side_finished(context, rows)))
    }

    fn second_side_finished(self, context: &mut Context, rows: Plan) -> Result<Node> {
        let Self { mut join, second, .. } = self;
        if StageRead::of(&rows).is_some() && join.can_share(second) && is_surely_small(context, &rows) {
            return Ok(join.sharing(second, broadcast(context, rows, None)?));
        }
        join.sides[second] = rows;
        join.partitioned()
    }
}

impl SecondSide {
    /// The rows for a broadcast join. Their shuffle is cancelled, unless it is done or its work must not be repeated.
    fn without_shuffle(self) -> Node {
        match self.shuffle {
            Some(shuffle)
                if shuffle.stage.is_finished() || determinism(&self.rows) == Determinism::Nondeterministic =>
            {
                read_by_map(shuffle)
            }
            _ => Sealed::node(self.rows),
        }
    }
}
