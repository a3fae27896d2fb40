//! A job on the driver: from its definition to its committed outputs.

mod broadcasts;
mod explain;
mod program;
mod staging;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use shuffle_core::{Buckets, Location, OutputSummary, RunError, StageOutcome, StageRunner, TaskResult};
use shuffle_output::{Claim, Destination, Owner, Scratch, Staging, overlaps};

use self::program::Program;
use crate::failure::{cause, find};
use crate::nodes::relabel;
use crate::planner::{Checkpoints, Planner, Rehearsal, StageNote, Tuning};
use crate::{EngineSetup, JobDefinition, codec, row_file};

/// How often the job may start over, because rows that it had built on were lost and came out differently.
const FRESH_STARTS: u32 = 3;

/// A job that has passed every check.
pub struct Job {
    definition: JobDefinition,
    program: Program,
    tuning: Tuning,
    owner: Owner,
    buckets: Arc<dyn Buckets>,
    work_dir: PathBuf,
    notes: Vec<StageNote>,
    /// By output. Each becomes a claim.
    destinations: Vec<Option<Destination>>,
    claims: Vec<Option<Claim>>,
    checkpoints: Option<Checkpoints>,
}

impl Job {
    /// An error refuses the job. Nothing outside `work_dir` is changed.
    pub async fn prepare(
        definition: JobDefinition,
        owner: Owner,
        buckets: Arc<dyn Buckets>,
        work_dir: &Path,
    ) -> Result<Self> {
        let program = Program::new(&definition, &buckets, work_dir).await?;
        check_overlaps(&definition, &program)?;
        let tuning = Tuning::new(&definition, program.input_bytes());

        let rehearsal = Rehearsal::default();
        let unmeasured = Tuning { adaptive: false, ..tuning.clone() };
        let planner = Planner::new(&rehearsal, program.state.clone(), unmeasured, None, None);
        let stagings: Vec<_> =
            definition.outputs.iter().map(|output| output.location.as_ref().map(Staging::for_dry_run)).collect();
        let staged = program.start_stages(&planner, &definition, &stagings, None).await;
        staged.map_err(|(part, error)| anyhow::anyhow!("{part}: {}", cause(&error)))?;
        let notes = planner.into_notes();

        let mut destinations = Vec::new();
        for (at, output) in definition.outputs.iter().enumerate() {
            let check = output
                .location
                .as_ref()
                .map(|location| Destination::check(location, &owner, output.overwrite, &buckets));
            destinations.push(
                futures::future::OptionFuture::from(check)
                    .await
                    .transpose()
                    .with_context(|| format!("outputs[{at}]"))?,
            );
        }
        let work_dir = work_dir.to_owned();
        Ok(Self {
            definition,
            program,
            tuning,
            owner,
            buckets,
            work_dir,
            notes,
            destinations,
            claims: Vec::new(),
            checkpoints: None,
        })
    }

    /// Takes the output directories and the shuffle storage. An error refuses the job. Call [`Self::release`] in any case.
    pub async fn claim(&mut self, build: &str) -> Result<EngineSetup> {
        for destination in std::mem::take(&mut self.destinations) {
            self.claims
                .push(futures::future::OptionFuture::from(destination.map(Destination::claim)).await.transpose()?);
        }
        let JobDefinition { shuffle, encryption_key: key, base_dir, withheld, .. } = &self.definition;
        let mut storage = None;
        if let Some(location) = &self.definition.storage {
            let scratch = Scratch::claim(location, &self.owner, &self.buckets).await.context("shuffle.storage.s3")?;
            if let Location::S3 { bucket, key } = scratch.location() {
                storage = Some((bucket.clone(), key.clone()));
            }
            self.checkpoints = Some(Checkpoints { scratch, salt: codec::to_bytes(&(build, key))? });
        }
        let (shuffle, base_dir, withheld) = (shuffle.clone(), base_dir.clone(), withheld.clone());
        Ok(EngineSetup { shuffle, key: *key, storage, memory: self.tuning.memory, base_dir, withheld })
    }

    /// Runs all stages, calls `computed`, and then commits or prints each output.
    pub async fn run(&self, runner: &dyn StageRunner, computed: impl FnOnce()) -> Result<Vec<OutputSummary>> {
        if let Some(earlier) = self.committed_earlier().await? {
            tracing::info!("an earlier attempt of this run has committed every output");
            return Ok(earlier);
        }
        let outcomes = self.compute(runner).await;
        computed();
        runner.stop().await;
        let mut summaries = Vec::new();
        for (at, outcome) in outcomes?.into_iter().enumerate() {
            let StageOutcome::Results(tasks) = outcome else { bail!("outputs[{at}] gave no results") };
            summaries.push(self.deliver(at, &tasks).await.with_context(|| format!("outputs[{at}]"))?);
        }
        Ok(summaries)
    }

    async fn committed_earlier(&self) -> Result<Option<Vec<OutputSummary>>> {
        let mut summaries = Vec::new();
        for (claim, output) in self.claims.iter().zip(&self.definition.outputs) {
            let Some(claim) = claim.as_ref().filter(|_| self.owner.attempt > 0) else { return Ok(None) };
            let Some(committed) = claim.destination().committed_by_this_run().await? else { return Ok(None) };
            let path = output.location.as_ref().map(Location::to_string);
            summaries.push(OutputSummary { path, rows: committed.rows, files: committed.files });
        }
        Ok(Some(summaries))
    }

    async fn compute(&self, runner: &dyn StageRunner) -> Result<Vec<StageOutcome>> {
        let stagings: Vec<_> = self.claims.iter().map(|claim| claim.as_ref().map(Claim::staging)).collect();
        let published = self.program.publish(runner, &self.work_dir).await?;
        let mut fresh_starts = 0;
        loop {
            let (state, tuning) = (self.program.state.clone(), self.tuning.clone());
            let planner = Planner::new(runner, state, tuning, Some(&self.work_dir), self.checkpoints.as_ref());
            let outcomes =
                match self.program.start_stages(&planner, &self.definition, &stagings, Some(&published)).await {
                    Ok(stages) => runner.wait(&stages).await,
                    Err((part, error)) => Err(find(&error)
                        .cloned()
                        .unwrap_or_else(|| RunError::Failed(format!("{part}: {}", cause(&error))))),
                };
            match outcomes {
                Err(error @ RunError::Invalidated(_)) if fresh_starts < FRESH_STARTS => {
                    tracing::warn!("starting over: {error}")
                }
                settled => return Ok(settled?),
            }
            fresh_starts += 1;
        }
    }

    /// The output's tasks have sent their rows, or the lists of their parts.
    async fn deliver(&self, at: usize, tasks: &[TaskResult]) -> Result<OutputSummary> {
        let (output, schema) = (&self.definition.outputs[at], &self.program.outputs[at].schema);
        let Some(claim) = &self.claims[at] else {
            let batches = tasks.iter().filter_map(|task| task.attachment.as_ref()).flat_map(|file| {
                let (batches, error) =
                    row_file::read(file).map_or_else(|error| (None, Some(Err(error))), |rows| (Some(rows), None));
                batches.into_iter().flatten().chain(error)
            });
            let batches = batches.map(|batch| Ok(relabel(&batch?, schema)?));
            let out = std::io::BufWriter::new(std::io::stdout());
            let rows = tokio::task::block_in_place(|| shuffle_output::print(output.format, schema, batches, out))?;
            return Ok(OutputSummary { path: None, rows, files: 0 });
        };
        let mut parts = Vec::new();
        for task in tasks {
            let attached = task.attachment.as_ref().map(std::fs::read).transpose()?;
            parts.extend(codec::from_bytes::<Vec<_>>(attached.as_deref().unwrap_or(&task.summary))?);
        }
        let committed = claim.commit(output.format, parts).await?;
        Ok(OutputSummary {
            path: output.location.as_ref().map(Location::to_string),
            rows: committed.rows,
            files: committed.files,
        })
    }

    /// Removes what was staged, and unless it is to be kept, the shuffle storage. What it cannot, a later run will.
    pub async fn release(self, keep_shuffle: bool) {
        let mut removals = Vec::new();
        for claim in self.claims.into_iter().flatten() {
            removals.push(claim.release().await);
        }
        if let Some(checkpoints) = self.checkpoints.filter(|_| !keep_shuffle) {
            removals.push(checkpoints.scratch.remove().await);
        }
        for error in removals.into_iter().filter_map(Result::err) {
            tracing::warn!("could not clean up: {error:#}");
        }
    }
}

fn check_overlaps(definition: &JobDefinition, program: &Program) -> Result<()> {
    let mut taken: Vec<(String, &Location)> = program.footprints().collect();
    let outputs = definition
        .outputs
        .iter()
        .enumerate()
        .filter_map(|(at, output)| Some((format!("outputs[{at}]"), output.location.as_ref()?)));
    for (name, location) in
        definition.storage.iter().map(|location| ("the shuffle storage".to_owned(), location)).chain(outputs)
    {
        if let Some((other, other_location)) = taken.iter().find(|(_, other)| overlaps(location, other)) {
            bail!("{name} ({location}) overlaps {other} ({other_location}); give it a directory of its own");
        }
        taken.push((name, location));
    }
    Ok(())
}
