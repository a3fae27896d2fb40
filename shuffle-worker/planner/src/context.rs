//! What the planner's rules work with.

use std::collections::BTreeMap;

use datafusion::error::Result;
use datafusion::execution::SessionState;
use shuffle_core::{Optimization, StageId};
use shuffle_operators::nodes::{BroadcastRead, Plan};

use crate::graph::{StageGraph, StageRef, Target};
use crate::physical::PhysicalPlanner;
use crate::steps::Steps;
use crate::{Tuning, exchange, top_rows};

pub(crate) struct Context {
    pub(crate) tuning: Tuning,
    pub(crate) physical: PhysicalPlanner,
    pub(crate) graph: StageGraph,
    pub(crate) steps: Steps,
    /// By number, the runtime filters that are settled: where their keys are, unless they were given up.
    pub(crate) filters: BTreeMap<usize, Option<(BroadcastRead, usize)>>,
    /// The part of the job that is being planned. New stages belong to it.
    pub(crate) part: String,
    /// Cleared by the rule that takes the slots.
    pub(crate) has_idle_slots: bool,
}

impl Context {
    pub(crate) fn new(state: SessionState, tuning: Tuning, first_stage: StageId) -> Self {
        Self {
            physical: PhysicalPlanner::new(state, tuning.partitions),
            tuning,
            graph: StageGraph::new(first_stage),
            steps: Steps::default(),
            filters: BTreeMap::new(),
            part: String::new(),
            has_idle_slots: false,
        }
    }

    /// The cut form of a resolved plan. The stages below its exchanges are added to the graph.
    pub(crate) fn optimize_and_cut(&mut self, rows: Plan) -> Result<Plan> {
        let mut optimized = self.physical.optimize(rows)?;
        if self.tuning.has(Optimization::TopRows) {
            optimized = top_rows::insert(optimized)?;
        }
        exchange::cut(self, optimized)
    }

    /// Adds a cut plan to the graph.
    pub(crate) fn add_stage(&mut self, rows: Plan, target: Target) -> Result<StageRef> {
        self.graph.add(&self.part, rows, target)
    }
}
