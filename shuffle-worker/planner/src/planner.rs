use datafusion::error::Result;
use datafusion::execution::SessionState;
use shuffle_core::StageId;
use shuffle_operators::nodes::{Operator, Plan};
use shuffle_operators::{StagePlan, codec};
use shuffle_sql::PartError;

use crate::context::Context;
use crate::graph::{StageResult, Target};
use crate::node::Node;
use crate::rules::{self, order, pipes};
use crate::submit::{self, ReadyStage, StageDescription};
use crate::{JobPlan, OutputPlan, StepPlan, Tuning};

/// What the planner wants done.
pub enum Command {
    /// Run this stage: all that it needs has finished. Answer with [`Planner::stage_finished`], unless it is an
    /// output's or is released first.
    Submit(Box<ReadyStage>),
    /// No later stage reads this one. If it is still running, it is no longer wanted.
    Release(StageId),
}

/// Plans one run through a job, as its stages finish.
pub struct Planner {
    context: Context,
    /// The steps and outputs that are not fully planned yet. Steps come before their readers.
    roots: Vec<Root>,
}

struct Root {
    /// For errors.
    part: String,
    /// The name that its rows are read by. An output has none.
    step: Option<String>,
    node: Node,
}

impl Planner {
    /// `state` has [`crate::physical_rules`]. Stage ids count up from `first_stage`.
    pub fn new(
        state: SessionState,
        tuning: Tuning,
        job_plan: JobPlan,
        first_stage: StageId,
    ) -> Result<Self, PartError> {
        let mut context = Context::new(state, tuning, first_stage);
        let mut roots = Vec::new();
        // From the last reader backwards, so that each step's uses have been counted when it is planned.
        for (index, output) in job_plan.outputs.into_iter().enumerate().rev() {
            let part = output.part.clone();
            let node = plan_output(&mut context, index, output).map_err(in_part(&part))?;
            roots.push(Root { part, step: None, node });
        }
        for step in job_plan.steps.into_iter().rev() {
            if context.steps.uses(&step.name) > 0 {
                let node = plan_step(&mut context, &step).map_err(in_part(&step.part))?;
                roots.push(Root { part: step.part, step: Some(step.name), node });
            }
        }
        roots.reverse();
        for (name, read) in job_plan.broadcasts {
            context.steps.define(&name, read.leaf());
        }
        Ok(Self { context, roots })
    }

    /// All stages of a job, planned from estimated sizes. An error is one that running the job would meet too.
    pub fn dry_run(
        state: SessionState,
        mut tuning: Tuning,
        job_plan: JobPlan,
    ) -> Result<Vec<StageDescription>, PartError> {
        tuning.settings.adaptive = false;
        let task_context = state.task_ctx();
        let mut planner = Self::new(state, tuning, job_plan, StageId(0))?;
        let mut descriptions = Vec::new();
        while !planner.is_done() {
            for command in planner.poll()? {
                let Command::Submit(stage) = command else { continue };
                // What an executor could not decode is refused now.
                let plan: StagePlan = codec::from_bytes(&stage.spec.plan).map_err(in_part(&stage.part))?;
                codec::decode(&plan.operators, &task_context).map_err(in_part(&stage.part))?;
                planner.context.graph.assume_finished(&stage);
                descriptions.push(stage.description);
            }
        }
        descriptions.sort_by_key(|description| description.id);
        Ok(descriptions)
    }

    /// Records what a stage produced. A stage that has been released is ignored.
    pub fn stage_finished(&mut self, stage: StageId, result: StageResult) {
        self.context.graph.finish(stage, result);
    }

    /// Slots are standing idle, so the next poll may start a stage that might turn out not to be needed.
    pub fn slots_idle(&mut self) {
        self.context.has_idle_slots = true;
    }

    /// Plans as far as the finished stages allow. Call it at the start, and after each event.
    ///
    /// The commands are to be carried out in order: a stage is submitted before its inputs are released.
    pub fn poll(&mut self) -> Result<Vec<Command>, PartError> {
        for Root { part, step, node } in std::mem::take(&mut self.roots) {
            self.context.part.clone_from(&part);
            match (node.advance(&mut self.context).map_err(in_part(&part))?, step) {
                (Node::Resolved(rows), Some(name)) => self.context.steps.define(&name, rows),
                (Node::Resolved(_), None) => {}
                (node, step) => self.roots.push(Root { part, step, node }),
            }
        }
        self.context.has_idle_slots = false;

        let mut commands = Vec::new();
        for stage in self.context.graph.take_ready() {
            let ready = submit::prepare(&stage, &self.context.tuning).map_err(in_part(&stage.part))?;
            commands.push(Command::Submit(Box::new(ready)));
        }
        commands.extend(self.context.graph.take_released().into_iter().map(Command::Release));
        Ok(commands)
    }

    /// Whether every stage has been submitted.
    pub fn is_done(&self) -> bool {
        self.roots.is_empty() && !self.context.graph.has_waiting_stages()
    }

    /// An id above those of all its stages, for a planner that takes its place.
    pub fn next_stage_id(&self) -> StageId {
        self.context.graph.next_id()
    }
}

fn in_part(part: &str) -> impl Fn(datafusion::error::DataFusionError) -> PartError {
    move |error| PartError { part: part.to_owned(), error }
}

/// A step that is read once runs within its reader's stages. Any other is computed once, into a shuffle.
fn plan_step(context: &mut Context, step: &StepPlan) -> Result<Node> {
    let is_shared = context.steps.uses(&step.name) > 1;
    let mut node = rules::resolve(context, &step.plan)?;
    if let Some(pipe) = step.pipe.clone() {
        node = node.then(move |context, rows| pipes::plan(context, rows, pipe));
    }
    if is_shared {
        node = node.then(rules::materialize);
    }
    Ok(node)
}

fn plan_output(context: &mut Context, index: usize, output: OutputPlan) -> Result<Node> {
    let add_last_stage = move |context: &mut Context, rows: Plan| {
        let rows = context.optimize_and_cut(rows)?;
        context.add_stage(rows, Target::Output { index, sink: output.sink })?;
        Ok(Node::without_rows())
    };
    Ok(rules::resolve(context, &output.plan)?.then(order::keep_order).then(add_last_stage))
}
