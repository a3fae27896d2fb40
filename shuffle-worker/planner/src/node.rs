//! A plan on its way to being resolved, and what it waits for.

use std::sync::Arc;

use datafusion::arrow::datatypes::Schema;
use datafusion::error::Result;
use datafusion::physical_plan::empty::EmptyExec;
use shuffle_operators::nodes::Plan;

use crate::context::Context;
use crate::graph::StageRef;

/// The rest of a rule, which goes on with `T`.
type Continuation<T> = Box<dyn FnOnce(&mut Context, T) -> Result<Node> + Send>;

/// A node of the tree of plans. Each waits by itself, so that branches never hold each other up.
pub(crate) enum Node {
    /// Every stage that the plan reads has finished, so its sizes are known.
    Resolved(Plan),
    /// Waits for other nodes to be resolved.
    AfterNodes(Vec<Node>, Continuation<Vec<Plan>>),
    /// Waits for something outside the tree.
    AfterEvent(Event, Continuation<()>),
}

pub(crate) enum Event {
    /// All of these stages have finished.
    Finished(Vec<StageRef>),
    /// The stage has finished, or there are idle slots before that.
    FinishedOrIdleSlots(StageRef),
    /// The step of this name has been resolved.
    StepResolved(String),
    /// Each of the runtime filters with these numbers has been made, or given up.
    FiltersSettled(Vec<usize>),
}

impl Event {
    fn has_happened(&self, context: &mut Context) -> bool {
        match self {
            Self::Finished(stages) => stages.iter().all(|stage| stage.is_finished()),
            Self::FinishedOrIdleSlots(stage) => stage.is_finished() || std::mem::take(&mut context.has_idle_slots),
            Self::StepResolved(name) => context.steps.is_defined(name),
            Self::FiltersSettled(numbers) => numbers.iter().all(|number| context.filters.contains_key(number)),
        }
    }
}

impl Node {
    /// For a rule that has done its work, and has no rows to pass on.
    pub(crate) fn without_rows() -> Self {
        Self::Resolved(Arc::new(EmptyExec::new(Arc::new(Schema::empty()))))
    }

    pub(crate) fn after_event(event: Event, next: impl FnOnce(&mut Context) -> Result<Self> + Send + 'static) -> Self {
        Self::AfterEvent(event, Box::new(|context, ()| next(context)))
    }

    pub(crate) fn after_stage(
        stage: StageRef,
        next: impl FnOnce(&mut Context, StageRef) -> Result<Self> + Send + 'static,
    ) -> Self {
        Self::after_event(Event::Finished(vec![Arc::clone(&stage)]), |context| next(context, stage))
    }

    /// `next` gets the plans in the order of `nodes`.
    pub(crate) fn after_all(
        nodes: Vec<Self>,
        next: impl FnOnce(&mut Context, Vec<Plan>) -> Result<Self> + Send + 'static,
    ) -> Self {
        Self::AfterNodes(nodes, Box::new(next))
    }

    /// Goes on with this node's plan, once it is resolved.
    pub(crate) fn then(self, next: impl FnOnce(&mut Context, Plan) -> Result<Self> + Send + 'static) -> Self {
        Self::after_all(vec![self], |context, mut plans| next(context, plans.remove(0)))
    }

    /// Runs every rule in the tree that has what it waits for.
    pub(crate) fn advance(mut self, context: &mut Context) -> Result<Self> {
        loop {
            self = match self {
                Self::Resolved(_) => return Ok(self),
                Self::AfterEvent(event, next) => {
                    if !event.has_happened(context) {
                        return Ok(Self::AfterEvent(event, next));
                    }
                    next(context, ())?
                }
                Self::AfterNodes(nodes, next) => {
                    let nodes: Vec<Self> =
                        nodes.into_iter().map(|node| node.advance(context)).collect::<Result<_>>()?;
                    match nodes.iter().map(Self::plan).collect() {
                        Some(plans) => next(context, plans)?,
                        None => return Ok(Self::AfterNodes(nodes, next)),
                    }
                }
            }
        }
    }

    fn plan(&self) -> Option<Plan> {
        match self {
            Self::Resolved(plan) => Some(Arc::clone(plan)),
            Self::AfterNodes(..) | Self::AfterEvent(..) => None,
        }
    }
}
