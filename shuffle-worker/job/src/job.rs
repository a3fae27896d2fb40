use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use shuffle_core::{
    Buckets, InputSummary, Location, Outage, OutputSummary, RunError, StageId, StageRunner, TaskFailure, TaskResult,
};
use shuffle_input::{InputError, Splitting};
use shuffle_operators::{EngineSetup, Sink, codec};
use shuffle_output::{Committed, Format, Owner, Scratch, Staging, contains, overlaps};
use shuffle_planner::{Planner, StageDescription};
use shuffle_sql::PartError;
use tokio::task::block_in_place;

use crate::JobDefinition;
use crate::broadcasts::Published;
use crate::checkpoints::Checkpoints;
use crate::delta_commit::DeltaCommit;
use crate::inputs::Input;
use crate::outputs::{Output, parts_sink};
use crate::plans::output_part;
use crate::queries::Queries;
use crate::run::Cluster;
use crate::tables::Tables;
use crate::work_dir::WorkDir;

/// A job that has passed every check. Its `Display` is what `shuffle explain` prints.
pub struct Job {
    pub(crate) definition: JobDefinition,
    pub(crate) queries: Queries,
    pub(crate) tables: Tables,
    /// From the dry run.
    pub(crate) stages: Vec<StageDescription>,
    owner: Owner,
    work_dir: WorkDir,
    outputs: Vec<Output>,
    checkpoints: Option<Checkpoints>,
}

/// An output's tasks, and for Delta its commit.
type Computed<'a> = (Vec<TaskResult>, Option<DeltaCommit<'a>>);

impl Job {
    /// Opens the inputs, and plans the job in a dry run. An error refuses it. Nothing outside `work_dir` is changed.
    pub async fn prepare(
        definition: JobDefinition,
        owner: Owner,
        buckets: Arc<dyn Buckets>,
        work_dir: &Path,
    ) -> Result<Self> {
        let work_dir = WorkDir::new(work_dir, definition.encryption_key.as_ref())?;
        let mut tables = Tables::new(&definition, &owner, &buckets).await?;
        let queries = Queries::new(&definition, &mut tables, &work_dir).await?;
        check_overlaps(&definition, &queries)?;

        let mut sinks = Vec::new();
        for (output, layout) in definition.outputs.iter().zip(&queries.plans.layouts) {
            sinks.push(match &output.location {
                Some(location) => parts_sink(Staging::for_dry_run(location), layout, None)?,
                None => Sink::Collect,
            });
        }
        let job_plan = queries.job_plan(&Published::for_dry_run(&queries.broadcasts), &sinks, Splitting::Quick)?;
        let stages = Planner::dry_run(queries.plans.state.clone(), queries.tuning.clone(), job_plan)?;

        let mut outputs = Vec::new();
        for (index, (output, layout)) in definition.outputs.iter().zip(&queries.plans.layouts).enumerate() {
            let checked = Output::check(&definition, output, layout, &owner, &tables).await;
            outputs.push(checked.with_context(|| output_part(index))?);
        }
        Ok(Self { definition, queries, tables, stages, owner, work_dir, outputs, checkpoints: None })
    }

    /// What planning found of each input.
    pub fn inputs(&self) -> Vec<InputSummary> {
        self.queries.inputs.iter().map(Input::summary).collect()
    }

    /// For each part of the job that has joins, their order and their estimates as a tree.
    pub fn joins(&self) -> Vec<(String, String)> {
        self.queries.selected.joins.clone()
    }

    /// Takes the output directories and the shuffle storage. An error refuses the job. Call [`Self::release`] in any
    /// case. `has_successor` says whether another driver may take the run over, which only one of this `build` can do
    /// without computing it all again.
    pub async fn claim(&mut self, build: &str, has_successor: bool) -> Result<EngineSetup> {
        for output in &mut self.outputs {
            output.claim().await?;
        }
        if has_successor {
            self.tables.keep_versions().await?;
        }
        let definition = &self.definition;
        if let Some(location) = &definition.storage {
            self.checkpoints = Some(Checkpoints {
                scratch: Scratch::claim(location, &self.owner, &self.tables.buckets)
                    .await
                    .context("shuffle.storage.s3")?,
                salt: codec::to_bytes(&(build, definition.encryption_key))?,
                has_predecessor: self.owner.attempt > 0,
                has_successor,
            });
        }
        Ok(EngineSetup {
            shuffle: definition.shuffle.clone(),
            optimizations: definition.optimizations,
            key: definition.encryption_key,
            storage: self.checkpoints.as_ref().map(|checkpoints| checkpoints.scratch.location().clone()),
            memory: definition.task_memory(),
            base_dir: definition.base_dir.clone(),
            withheld: definition.withheld.clone(),
            parameters: definition.parameters.clone(),
        })
    }

    /// Runs all stages, calls `computed`, and then commits or prints each output.
    pub async fn run(&self, runner: &dyn StageRunner, computed: impl FnOnce()) -> Result<Vec<OutputSummary>> {
        if let Some(earlier) = self.committed_earlier().await? {
            tracing::info!("an earlier attempt of this run has committed every output");
            return Ok(earlier);
        }
        let checkpoints = self.checkpoints.as_ref();
        let mut cluster = Cluster { runner, work_dir: &self.work_dir, checkpoints, next_stage: StageId(0) };
        let results = self.compute(&mut cluster).await;
        computed();
        // An upsert that another writer overtakes has to look for its keys in that one's files.
        let needs_executors = results.is_ok() && self.outputs.iter().any(|output| !output.key.is_empty());
        if !needs_executors {
            runner.stop().await;
        }
        let summaries = self.deliver(results?, &mut cluster).await;
        if needs_executors {
            runner.stop().await;
        }
        summaries
    }

    async fn committed_earlier(&self) -> Result<Option<Vec<OutputSummary>>> {
        if self.owner.attempt == 0 {
            return Ok(None);
        }
        let mut summaries = Vec::new();
        for (index, output) in self.outputs.iter().enumerate() {
            let Some(committed) = output.committed_earlier().await? else { return Ok(None) };
            summaries.push(self.summary(index, committed));
        }
        Ok(Some(summaries))
    }

    async fn compute(&self, cluster: &mut Cluster<'_>) -> Result<Vec<Computed<'_>>> {
        let published = block_in_place(|| Published::new(&self.queries.broadcasts, cluster.runner, &self.work_dir))?;
        let sinks: Vec<Sink> = self.outputs.iter().map(Output::sink).collect::<Result<_>>()?;
        let new_planner = |first_stage, splitting| {
            let job_plan = self.queries.job_plan(&published, &sinks, splitting)?;
            Ok(Planner::new(self.queries.plans.state.clone(), self.queries.tuning.clone(), job_plan, first_stage)?)
        };
        let results = cluster.run_stages(new_planner).await?;
        // What follows reads this attempt's own parts, so no other attempt could use its shuffles.
        cluster.checkpoints = None;
        let mut computed = Vec::new();
        for (index, (output, tasks)) in self.outputs.iter().zip(results).enumerate() {
            let commit = DeltaCommit::prepare(self, output, &tasks, cluster).await;
            computed.push((tasks, commit.with_context(|| output_part(index))?));
        }
        Ok(computed)
    }

    async fn deliver(&self, results: Vec<Computed<'_>>, cluster: &mut Cluster<'_>) -> Result<Vec<OutputSummary>> {
        let mut summaries = Vec::new();
        for (index, (tasks, delta)) in results.into_iter().enumerate() {
            let delivered = match delta {
                Some(delta) => delta.commit(cluster).await,
                None => self.outputs[index].deliver(&tasks, &self.work_dir, &self.tables.buckets).await,
            };
            summaries.push(self.summary(index, delivered.with_context(|| output_part(index))?));
        }
        Ok(summaries)
    }

    fn summary(&self, index: usize, Committed { rows, files, warnings }: Committed) -> OutputSummary {
        let path = self.definition.outputs[index].location.as_ref().map(Location::to_string);
        OutputSummary { path, rows, files, warnings }
    }

    /// Removes what was staged, and unless it is to be kept, what a next attempt would use: the shuffle storage, and the
    /// versions that were read. What it cannot, a later run will.
    pub async fn release(self, keep_shuffle: bool) {
        let mut removals = Vec::new();
        if !keep_shuffle {
            removals.push(self.tables.forget_versions().await);
        }
        for claim in self.outputs.into_iter().filter_map(|output| output.claim) {
            removals.push(claim.release().await);
        }
        if let Some(checkpoints) = self.checkpoints
            && !keep_shuffle
        {
            removals.push(checkpoints.scratch.remove().await);
        }
        for error in removals.into_iter().filter_map(Result::err) {
            tracing::warn!("could not clean up: {error:#}");
        }
    }
}

/// Whether a job failed only because S3 was down, so that a later attempt may succeed.
pub fn is_outage(error: &anyhow::Error) -> bool {
    error.chain().any(|cause| {
        // Reading a file wraps its error in one that gives no source.
        let within_io = cause.downcast_ref::<std::io::Error>().and_then(|error| error.get_ref()?.downcast_ref());
        cause.is::<Outage>()
            || cause.downcast_ref().or(within_io).is_some_and(InputError::is_outage)
            || matches!(cause.downcast_ref(), Some(RunError::Outage(_)))
            || matches!(cause.downcast_ref(), Some(TaskFailure::Outage(_)))
            || cause.downcast_ref().is_some_and(|part: &PartError| shuffle_operators::is_outage(&part.error))
    })
}

/// Refuses a job that would write where it reads, or write two things to one directory. It may read a Delta table that it
/// writes.
fn check_overlaps(definition: &JobDefinition, queries: &Queries) -> Result<()> {
    let mut written = Vec::new();
    if let Some(location) = &definition.storage {
        written.push(("the shuffle storage".to_owned(), location, false));
    }
    for (index, output) in definition.outputs.iter().enumerate() {
        if let Some(location) = &output.location {
            written.push((output_part(index), location, output.format == Format::Delta));
        }
    }
    let read = queries.locations_read();
    let mut taken = Vec::new();
    for (name, location, is_delta) in written {
        let is_same_table = |other: &Location| is_delta && contains(location, other) && contains(other, location);
        let mut others = read.iter().filter(|(_, other)| !is_same_table(other)).chain(&taken);
        if let Some((other, other_location)) = others.find(|(_, other)| overlaps(location, other)) {
            bail!("{name} ({location}) overlaps {other} ({other_location}); give it a directory of its own");
        }
        taken.push((name, location));
    }
    Ok(())
}
