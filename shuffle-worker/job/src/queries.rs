//! A job's tables and queries, checked and optimised as far as can be without running anything.

use std::sync::Arc;

use anyhow::{Context, Result};
use shuffle_core::{Buckets, Location};
use shuffle_delta::{DataFile, DeltaTable, Snapshot};
use shuffle_input::Splitting;
use shuffle_operators::Sink;
use shuffle_planner::{JobPlan, Optimizer, OutputPlan, Tuning};
use shuffle_sql::{Catalog, PartError};
use tokio::task::block_in_place;

use crate::broadcasts::{DeclaredBroadcast, Published};
use crate::inputs::{FileSelector, Input, open_kept};
use crate::plans::{Plans, output_part};
use crate::tables::Tables;
use crate::work_dir::WorkDir;
use crate::{JobDefinition, samples};

pub(crate) struct Queries {
    pub(crate) inputs: Vec<Input>,
    pub(crate) broadcasts: Vec<DeclaredBroadcast>,
    /// Their scans have no files yet.
    pub(crate) plans: Plans,
    /// The same with files, split quickly, and optimised for them.
    pub(crate) selected: Plans,
    pub(crate) tuning: Tuning,
    slots: u32,
    buckets: Arc<dyn Buckets>,
}

impl Queries {
    pub(crate) async fn new(job: &JobDefinition, tables: &mut Tables, work_dir: &WorkDir) -> Result<Self> {
        let catalog = job.catalog()?;
        let mut inputs = Vec::new();
        for definition in &job.inputs {
            let input = Input::open(job, &catalog, definition, tables).await;
            inputs.push(input.with_context(|| format!("input {}", definition.0.name))?);
        }
        let mut broadcasts = Vec::new();
        for definition in &job.broadcasts {
            let broadcast = block_in_place(|| DeclaredBroadcast::open(definition, job, &catalog, tables, work_dir));
            broadcasts.push(broadcast.with_context(|| format!("broadcast {}", definition.table.name))?);
        }
        Self::over(job, catalog, inputs, broadcasts, &tables.buckets).await
    }

    /// For tables that are open. `catalog` has none yet.
    pub(crate) async fn over(
        job: &JobDefinition,
        catalog: Catalog,
        mut inputs: Vec<Input>,
        mut broadcasts: Vec<DeclaredBroadcast>,
        buckets: &Arc<dyn Buckets>,
    ) -> Result<Self> {
        let plans = plan_until_settled(job, catalog, &mut inputs, &broadcasts).await?;
        for input in &inputs {
            input.summary().warnings.iter().for_each(|warning| tracing::warn!("{}: {warning}", input.name));
        }
        let has_pipe = plans.steps.iter().any(|step| step.pipe.is_some());
        for broadcast in &mut broadcasts {
            broadcast.is_read_as_table = plans.tables_read.contains(&broadcast.name.to_lowercase());
            broadcast.is_read_as_files = has_pipe;
            broadcast.check_fits(job).with_context(|| format!("broadcast {}", broadcast.name))?;
        }
        let slots = job.executors.slots();
        let tuning =
            Tuning::new(job.planner_settings(), inputs.iter().map(|input| input.table.whole_size().bytes).sum());
        let buckets = Arc::clone(buckets);
        let mut queries = Self { inputs, broadcasts, selected: plans.clone(), plans, tuning, slots, buckets };
        queries.selected = block_in_place(|| queries.with_files(Splitting::Quick))?;
        Ok(queries)
    }

    /// The plans with files for their scans, optimised for those.
    fn with_files(&self, splitting: Splitting) -> Result<Plans> {
        let mut plans = select_files(&self.plans, &self.inputs, self.slots, splitting)?;
        if self.tuning.needs_samples() {
            let all = plans.steps.iter_mut().map(|step| &mut step.plan).chain(&mut plans.outputs);
            samples::attach(&plans.state, all.collect(), &self.buckets)?;
        }
        let rows = |it: &DeclaredBroadcast| Some((it.name.to_lowercase(), it.table.as_ref()?.whole_size().rows));
        let optimizer = Optimizer {
            steps: &mut plans.steps,
            outputs: plans.outputs.iter_mut().enumerate().map(|(index, plan)| (output_part(index), plan)).collect(),
            broadcasts: self.broadcasts.iter().filter_map(rows).collect(),
            tuning: &self.tuning,
        };
        plans.joins = optimizer.run()?;
        Ok(plans)
    }

    /// What the planner takes. `sinks` says where each output's rows go.
    pub(crate) fn job_plan(&self, published: &Published, sinks: &[Sink], splitting: Splitting) -> Result<JobPlan> {
        let Plans { mut steps, outputs: plans, .. } = match splitting {
            Splitting::Quick => self.selected.clone(),
            Splitting::Exact => block_in_place(|| self.with_files(splitting))?,
        };
        for pipe in steps.iter_mut().filter_map(|step| step.pipe.as_mut()) {
            pipe.operator.files.clone_from(&published.files);
        }
        let output = |(index, (plan, sink))| OutputPlan { part: output_part(index), plan, sink };
        let outputs = plans.into_iter().zip(sinks.iter().cloned()).enumerate().map(output).collect();
        Ok(JobPlan { broadcasts: published.tables.clone(), steps, outputs })
    }

    /// Whether the job would have read any of `files`, had they been in the version of a table that it reads.
    pub(crate) fn would_read(&self, table: &Arc<Snapshot>, files: Vec<DataFile>) -> Result<bool> {
        let is_of_table = |snapshot: &Option<Arc<Snapshot>>| snapshot.iter().any(|own| Arc::ptr_eq(own, table));
        if self.broadcasts.iter().any(|broadcast| broadcast.is_read_as_table && is_of_table(&broadcast.snapshot)) {
            return Ok(!files.is_empty());
        }
        let files = DeltaTable::of_some(table, files.into())?;
        for input in self.inputs.iter().filter(|input| is_of_table(&input.snapshot)) {
            for plan in self.plans.all() {
                if input.would_read(&self.plans.state, plan, &files)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// All that the job reads, each with a name for messages.
    pub(crate) fn locations_read(&self) -> Vec<(String, &Location)> {
        let mut locations = Vec::new();
        for input in &self.inputs {
            locations.extend(input.table.footprint().iter().map(|location| (input.part(), location)));
        }
        for DeclaredBroadcast { name, footprint, .. } in &self.broadcasts {
            locations.extend(footprint.iter().map(|location| (format!("broadcast {name}"), location)));
        }
        locations
    }
}

/// Plans with the columns so far, and opens the files that the plans keep, until that no longer changes the columns.
/// Each round opens more files, so it ends.
async fn plan_until_settled(
    job: &JobDefinition,
    mut catalog: Catalog,
    inputs: &mut [Input],
    broadcasts: &[DeclaredBroadcast],
) -> Result<Plans> {
    loop {
        match Plans::new(job, catalog, inputs, broadcasts).await {
            Ok(plans) => {
                if !block_in_place(|| open_kept(&plans.state, inputs, plans.all()))? {
                    return Ok(plans);
                }
            }
            Err(error) => block_in_place(|| look_further(inputs, error))?,
        }
        catalog = job.catalog()?;
    }
}

/// Opens pruned files until some table's columns change, as that may mend `error`. If none does, that is the error.
fn look_further(inputs: &mut [Input], error: anyhow::Error) -> Result<()> {
    for round in 0.. {
        let mut outcomes = Vec::new();
        for input in &mut *inputs {
            outcomes.push(input.table.look_further().with_context(|| input.part())?);
        }
        if outcomes.contains(&Some(true)) {
            return Ok(());
        }
        if !outcomes.contains(&Some(false)) {
            break;
        }
        // The rounds double, so from here on it may take a while.
        if round == 5 {
            tracing::info!("planning: looking through all files for what a query lacks: {error:#}");
        }
    }
    Err(error)
}

fn select_files(plans: &Plans, inputs: &[Input], slots: u32, splitting: Splitting) -> Result<Plans, PartError> {
    let mut selector = FileSelector::new(&plans.state, inputs, slots, splitting);
    let mut selected = plans.clone();
    let steps = selected.steps.iter_mut().map(|step| (step.part.clone(), &mut step.plan));
    for (part, plan) in steps.chain(selected.outputs.iter_mut().enumerate().map(|(at, plan)| (output_part(at), plan))) {
        *plan = selector.select_files(plan.clone()).map_err(|error| PartError { part, error })?;
    }
    Ok(selected)
}
