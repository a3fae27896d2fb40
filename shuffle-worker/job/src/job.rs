use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use shuffle_core::{
    Buckets, InputSummary, Location, Outage, OutputSummary, RunError, StageRunner, TaskFailure, TaskResult,
};
use shuffle_input::{InputError, Splitting};
use shuffle_operators::{EngineSetup, codec};
use shuffle_output::{Claim, Committed, Destination, Owner, Scratch, Staging, overlaps};
use shuffle_planner::{Planner, StageDescription, Tuning};
use shuffle_sql::PartError;
use tokio::task::block_in_place;

use crate::broadcasts::Published;
use crate::checkpoints::Checkpoints;
use crate::inputs::Input;
use crate::plans::output_part;
use crate::queries::Queries;
use crate::run::{Cluster, run_stages};
use crate::work_dir::WorkDir;
use crate::{JobDefinition, outputs};

/// A job that has passed every check. Its `Display` is what `shuffle explain` prints.
pub struct Job {
    pub(crate) definition: JobDefinition,
    pub(crate) queries: Queries,
    /// From the dry run.
    pub(crate) stages: Vec<StageDescription>,
    tuning: Tuning,
    owner: Owner,
    buckets: Arc<dyn Buckets>,
    work_dir: WorkDir,
    /// By output, with none for one that is printed. Each becomes a claim.
    destinations: Vec<Option<Destination>>,
    claims: Vec<Option<Claim>>,
    checkpoints: Option<Checkpoints>,
}

impl Job {
    /// Opens the inputs, and plans the job in a dry run. An error refuses it. Nothing outside `work_dir` is changed.
    pub async fn prepare(
        definition: JobDefinition,
        owner: Owner,
        buckets: Arc<dyn Buckets>,
        work_dir: &Path,
    ) -> Result<Self> {
        let work_dir = WorkDir::new(work_dir, definition.encryption_key.as_ref())?;
        let queries = Queries::new(&definition, &buckets, &work_dir).await?;
        check_overlaps(&definition, &queries)?;
        let tuning = Tuning::new(definition.planner_settings(), queries.input_bytes());

        let stagings = definition.outputs.iter().map(|output| output.location.as_ref().map(Staging::for_dry_run));
        let published = Published::for_dry_run(&queries.broadcasts);
        let job_plan = queries.job_plan(&published, &stagings.collect::<Vec<_>>(), Splitting::Quick)?;
        let stages = Planner::dry_run(queries.plans.state.clone(), tuning.clone(), job_plan)?;

        let mut destinations = Vec::new();
        for (index, output) in definition.outputs.iter().enumerate() {
            destinations.push(match &output.location {
                Some(location) => {
                    let checked = Destination::check(location, &owner, output.overwrite, &buckets).await;
                    Some(checked.with_context(|| output_part(index))?)
                }
                None => None,
            });
        }
        let claims = Vec::new();
        Ok(Self {
            definition,
            queries,
            stages,
            tuning,
            owner,
            buckets,
            work_dir,
            destinations,
            claims,
            checkpoints: None,
        })
    }

    /// What planning found of each input.
    pub fn inputs(&self) -> Vec<InputSummary> {
        self.queries.inputs.iter().map(Input::summary).collect()
    }

    /// Takes the output directories and the shuffle storage. An error refuses the job. Call [`Self::release`] in any
    /// case. `has_successor` says whether another driver may take the run over, which only one of this `build` can do
    /// without computing it all again.
    pub async fn claim(&mut self, build: &str, has_successor: bool) -> Result<EngineSetup> {
        for destination in std::mem::take(&mut self.destinations) {
            self.claims.push(match destination {
                Some(destination) => Some(destination.claim().await?),
                None => None,
            });
        }
        let definition = &self.definition;
        if let Some(location) = &definition.storage {
            self.checkpoints = Some(Checkpoints {
                scratch: Scratch::claim(location, &self.owner, &self.buckets).await.context("shuffle.storage.s3")?,
                salt: codec::to_bytes(&(build, definition.encryption_key))?,
                has_predecessor: self.owner.attempt > 0,
                has_successor,
            });
        }
        Ok(EngineSetup {
            shuffle: definition.shuffle.clone(),
            key: definition.encryption_key,
            storage: self.checkpoints.as_ref().map(|checkpoints| checkpoints.scratch.location().clone()),
            memory: definition.task_memory(),
            base_dir: definition.base_dir.clone(),
            withheld: definition.withheld.clone(),
        })
    }

    /// Runs all stages, calls `computed`, and then commits or prints each output.
    pub async fn run(&self, runner: &dyn StageRunner, computed: impl FnOnce()) -> Result<Vec<OutputSummary>> {
        if let Some(earlier) = self.committed_earlier().await? {
            tracing::info!("an earlier attempt of this run has committed every output");
            return Ok(earlier);
        }
        let results = self.compute(runner).await;
        computed();
        runner.stop().await;
        let mut summaries = Vec::new();
        for (index, tasks) in results?.iter().enumerate() {
            summaries.push(self.deliver(index, tasks).await.with_context(|| output_part(index))?);
        }
        Ok(summaries)
    }

    async fn committed_earlier(&self) -> Result<Option<Vec<OutputSummary>>> {
        if self.owner.attempt == 0 {
            return Ok(None);
        }
        let mut summaries = Vec::new();
        for (index, claim) in self.claims.iter().enumerate() {
            let Some(claim) = claim else { return Ok(None) };
            let Some(committed) = claim.destination().committed_by_this_run().await? else { return Ok(None) };
            summaries.push(self.summary(index, committed));
        }
        Ok(Some(summaries))
    }

    async fn compute(&self, runner: &dyn StageRunner) -> Result<Vec<Vec<TaskResult>>> {
        let published = block_in_place(|| Published::new(&self.queries.broadcasts, runner, &self.work_dir))?;
        let stagings: Vec<_> = self.claims.iter().map(|claim| claim.as_ref().map(Claim::staging)).collect();
        let new_planner = |first_stage, splitting| {
            let job_plan = self.queries.job_plan(&published, &stagings, splitting)?;
            Ok(Planner::new(self.queries.plans.state.clone(), self.tuning.clone(), job_plan, first_stage)?)
        };
        run_stages(Cluster { runner, work_dir: &self.work_dir, checkpoints: self.checkpoints.as_ref() }, new_planner)
            .await
    }

    async fn deliver(&self, index: usize, tasks: &[TaskResult]) -> Result<OutputSummary> {
        let layout = &self.queries.plans.layouts[index];
        let delivered = match &self.claims[index] {
            Some(claim) => outputs::commit(claim, layout, tasks, &self.work_dir, &self.buckets).await?,
            None => Committed { rows: outputs::print(layout, tasks, &self.work_dir)?, files: 0 },
        };
        Ok(self.summary(index, delivered))
    }

    fn summary(&self, index: usize, Committed { rows, files }: Committed) -> OutputSummary {
        OutputSummary { path: self.definition.outputs[index].location.as_ref().map(Location::to_string), rows, files }
    }

    /// Removes what was staged, and unless it is to be kept, the shuffle storage. What it cannot, a later run will.
    pub async fn release(self, keep_shuffle: bool) {
        let mut removals = Vec::new();
        for claim in self.claims.into_iter().flatten() {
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

/// Refuses a job that would write where it reads, or write two things to one directory.
fn check_overlaps(definition: &JobDefinition, queries: &Queries) -> Result<()> {
    let mut written = Vec::new();
    if let Some(location) = &definition.storage {
        written.push(("the shuffle storage".to_owned(), location));
    }
    for (index, output) in definition.outputs.iter().enumerate() {
        if let Some(location) = &output.location {
            written.push((output_part(index), location));
        }
    }
    let mut taken = queries.locations_read();
    for (name, location) in written {
        if let Some((other, other_location)) = taken.iter().find(|(_, other)| overlaps(location, other)) {
            bail!("{name} ({location}) overlaps {other} ({other_location}); give it a directory of its own");
        }
        taken.push((name, location));
    }
    Ok(())
}
