//! Takes a program through the planner.

use std::sync::Arc;

use datafusion::arrow::compute::SortOptions;
use datafusion::error::{DataFusionError, Result};
use datafusion::physical_expr::{LexOrdering, PhysicalSortExpr};
use futures::future::try_join_all;
use shuffle_core::{StageId, StageKind};
use shuffle_output::Staging;

use super::broadcasts::Publications;
use super::program::{PlannedOutput, PlannedPipe, PlannedStep, Program};
use crate::codec;
use crate::definition::{JobDefinition, OutputDefinition};
use crate::nodes::{Operator, Pipe, Plan};
use crate::planner::{Planner, columns};
use crate::stage_plan::{PartsSink, Sink};

impl Program {
    /// Runs all stages but each output's last, which it only starts. An error comes with the part of the job at fault.
    pub(super) async fn start_stages(
        &self,
        planner: &Planner<'_>,
        job: &JobDefinition,
        stagings: &[Option<Staging>],
        published: Option<&Publications>,
    ) -> Result<Vec<StageId>, (String, DataFusionError)> {
        for declared in &self.broadcasts {
            declared.rows(published).into_iter().for_each(|rows| planner.define(declared.name.to_lowercase(), rows));
        }
        for step in &self.steps {
            let rows =
                step_rows(planner, step, published).await.map_err(|error| (format!("step {}", step.name), error))?;
            planner.define(step.name.clone(), rows);
        }
        let outputs = self.outputs.iter().zip(&job.outputs).zip(stagings).enumerate();
        let start = |(at, ((planned, output), staging)): (usize, ((_, _), &Option<Staging>))| {
            let started = start_output(planner, planned, output, staging.clone());
            async move { started.await.map_err(|error| (format!("outputs[{at}]"), error)) }
        };
        try_join_all(outputs.map(start).collect::<Vec<_>>()).await
    }
}

async fn step_rows(planner: &Planner<'_>, step: &PlannedStep, published: Option<&Publications>) -> Result<Plan> {
    let mut rows = planner.plan(&step.query.plan).await?;
    if let Some(pipe) = &step.pipe {
        let operator = Pipe {
            step: step.name.clone(),
            command: pipe.definition.command.clone(),
            format: pipe.definition.format,
            reads: Arc::clone(&step.query.schema),
            prints: Arc::clone(&pipe.prints),
            files: published.map(|all| all.files.clone()).unwrap_or_default(),
        };
        rows = operator.over(vec![arrange(planner, rows, pipe).await?]);
    }
    if step.shared { planner.materialize(rows).await } else { Ok(rows) }
}

/// The rows as a reducer expects them. With no order given, each key's rows still come together.
async fn arrange(planner: &Planner<'_>, rows: Plan, pipe: &PlannedPipe) -> Result<Plan> {
    let all = columns(&rows.schema());
    let by_keys: Vec<(usize, bool)> = pipe.partition_by.iter().map(|column| (*column, false)).collect();
    let key = |(column, down): &(usize, bool)| {
        PhysicalSortExpr::new(Arc::clone(&all[*column]), SortOptions::new(*down, *down))
    };
    let order = LexOrdering::new(if pipe.sort_by.is_empty() { &by_keys } else { &pipe.sort_by }.iter().map(key));
    match order {
        None => Ok(rows),
        Some(order) if by_keys.is_empty() => planner.sort(rows, order).await,
        order => {
            planner.group(rows, pipe.partition_by.iter().map(|column| Arc::clone(&all[*column])).collect(), order).await
        }
    }
}

async fn start_output(
    planner: &Planner<'_>,
    planned: &PlannedOutput,
    output: &OutputDefinition,
    staging: Option<Staging>,
) -> Result<StageId> {
    let rows = planner.result(planner.plan(&planned.plan).await?).await?;
    let Some(staging) = staging else { return planner.submit(rows, Sink::Collect, StageKind::Result, "print").await };
    let (schema, partition_by) = (codec::encode_schema(&planned.schema)?, planned.partition_by.clone());
    let sink = Sink::Parts(PartsSink { staging, format: output.format, schema, partition_by });
    planner.submit(rows, sink, StageKind::Result, "write").await
}
