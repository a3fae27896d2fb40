//! Hands a cut plan to the cluster.

use std::sync::{Arc, PoisonError};

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{internal_datafusion_err, internal_err, plan_err};
use datafusion::error::Result;
use datafusion::physical_plan::displayable;
use shuffle_core::{MAX_PARTITIONS, StageId, StageInput, StageKind, StageOutcome, StageSpec};

use super::{Planner, size, survey, tasks};
use crate::codec;
use crate::failure::external;
use crate::nodes::{Operator, Plan, ShuffleRead, Shuffled};
use crate::stage_plan::{ShuffleSink, Sink, StagePlan};

/// The most rows in a batch. Wide rows get fewer, so that a batch is a small part of a task's memory.
const BATCH_ROWS: u64 = 8192;
const BATCHES_IN_MEMORY: u64 = 64;

/// What `shuffle explain` says of a stage.
pub(crate) struct StageNote {
    pub(crate) id: StageId,
    pub(crate) name: String,
    pub(crate) tasks: u32,
    pub(crate) inputs: Vec<StageId>,
    /// Where its rows go.
    pub(crate) destination: String,
    pub(crate) operators: String,
}

impl Planner<'_> {
    /// Starts a stage that writes no shuffle. `purpose` ends its name.
    pub(crate) async fn submit(&self, rows: Plan, sink: Sink, kind: StageKind, purpose: &str) -> Result<StageId> {
        let spec = self.specify(&rows, sink, kind, purpose)?;
        self.start(spec, &rows, purpose.to_owned()).await
    }

    pub(super) async fn run_shuffle(&self, rows: Plan, sink: ShuffleSink, reason: String) -> Result<Arc<Shuffled>> {
        let ShuffleSink { partitions, writer, .. } = sink;
        let destination = format!("shuffle into {partitions} ({}), by the {writer} writer: {reason}", sink.route);
        let mut spec =
            self.specify(&rows, Sink::Shuffle(sink), StageKind::Shuffle { partitions, writer }, "shuffle")?;
        if let Some(checkpoints) = self.checkpoints {
            spec.restored = checkpoints.find(self.runner, &spec).await?;
        }
        let stage = self.start(spec.clone(), &rows, destination).await?;
        let Some(StageOutcome::Shuffle(outcome)) = self.runner.wait(&[stage]).await.map_err(external)?.pop() else {
            return internal_err!("stage {stage} wrote no shuffle");
        };
        if let Some(checkpoints) = self.checkpoints {
            checkpoints.save(self.runner, &spec, stage).await?;
        }
        Ok(Arc::new(Shuffled::new(stage, survey::source_name(&rows), outcome)))
    }

    async fn start(&self, spec: StageSpec, rows: &Plan, destination: String) -> Result<StageId> {
        let (name, tasks) = (spec.name.clone(), spec.tasks);
        let inputs = spec.inputs.iter().map(|input| input.stage).collect();
        let id = self.runner.submit(spec).await.map_err(external)?;
        let operators = displayable(rows.as_ref()).indent(false).to_string();
        tracing::debug!("stage {id}, {tasks} tasks: {destination}\n{operators}");
        let note = StageNote { id, name, tasks, inputs, destination, operators };
        self.notes.lock().unwrap_or_else(PoisonError::into_inner).push(note);
        Ok(id)
    }

    fn specify(&self, rows: &Plan, sink: Sink, kind: StageKind, purpose: &str) -> Result<StageSpec> {
        survey::check(rows)?;
        let mut reads: Vec<ShuffleRead> = Vec::new();
        let numbered = Arc::clone(rows).transform_up(|node| {
            let Some(read) = ShuffleRead::of(&node) else { return Ok(Transformed::no(node)) };
            reads.push(ShuffleRead { input: reads.len(), ..read.clone() });
            Ok(Transformed::yes(reads[reads.len() - 1].clone().leaf()))
        })?;
        let rows = numbered.data;
        let tasks = tasks::plan_tasks(&rows, &reads, &self.tuning);
        if tasks.len() > MAX_PARTITIONS as usize {
            return plan_err!("a stage would have {} tasks, and the most is {MAX_PARTITIONS}", tasks.len());
        }
        let inputs = reads.iter().map(|read| {
            let source = read.source.as_ref().ok_or_else(|| internal_datafusion_err!("a shuffle has no stage"))?;
            Ok(StageInput { stage: source.stage, reads: tasks.iter().map(|task| task.slice(read.input)).collect() })
        });

        let batch_bytes = self.tuning.memory.reduce_pool as u64 / BATCHES_IN_MEMORY;
        let plan = StagePlan {
            operators: codec::encode(&rows)?,
            partitions: tasks.iter().map(|task| task.partition as u32).collect(),
            batch_rows: (batch_bytes / size::widest_row(&rows).max(1)).clamp(1, BATCH_ROWS) as usize,
            sink,
        };
        if self.work_dir.is_none() {
            // What an executor could not read is refused now.
            codec::decode(&plan.operators, &self.state.task_ctx())?;
        }
        let mut name = survey::describe(&rows);
        name.push(purpose.to_owned());
        Ok(StageSpec {
            name: name.join(", "),
            plan: codec::to_bytes(&plan)?.into(),
            tasks: tasks.len() as u32,
            kind,
            inputs: inputs.collect::<Result<_>>()?,
            indeterminate: survey::is_indeterminate(&rows)?,
            restored: Vec::new(),
        })
    }
}
