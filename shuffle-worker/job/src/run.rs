//! The loop between the planner and the cluster: submits every stage that is ready, and feeds the results back.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, anyhow, bail};
use futures::StreamExt;
use futures::future::BoxFuture;
use futures::stream::FuturesUnordered;
use shuffle_core::{JobEvent, RunError, ShuffleOutcome, StageId, StageOutcome, StageRunner, TaskResult};
use shuffle_input::Splitting;
use shuffle_operators::{SampleSummary, codec};
use shuffle_planner::{Command, Delivery, KeySample, Planner, ReadyStage, StageResult};
use tokio::task::block_in_place;

use crate::checkpoints::{CheckpointNames, Checkpoints};
use crate::work_dir::WorkDir;

/// How often the job may start over, because rows that it had built on were lost and came out differently.
const MAX_FRESH_STARTS: u32 = 3;

/// What a run works with.
#[derive(Clone, Copy)]
pub(crate) struct Cluster<'a> {
    pub(crate) runner: &'a dyn StageRunner,
    pub(crate) work_dir: &'a WorkDir,
    pub(crate) checkpoints: Option<&'a Checkpoints>,
    pub(crate) next_stage: StageId,
}

impl Cluster<'_> {
    /// Runs all stages, and returns the results of each output's tasks. `new_planner` is given its first stage's id,
    /// and how to split CSV. It may be called again, for further queries.
    pub(crate) async fn run_stages(
        &mut self,
        new_planner: impl Fn(StageId, Splitting) -> Result<Planner>,
    ) -> Result<Vec<Vec<TaskResult>>> {
        let mut names = CheckpointNames::default();
        let mut fresh_starts = 0;
        let mut splitting = Splitting::Quick;
        loop {
            self.runner.restart();
            let mut run = Run::new(*self, new_planner(self.next_stage, splitting)?, &mut names);
            let ended = run.until_finished().await;
            self.next_stage = run.planner.next_stage_id();
            match ended {
                Err(error) if fresh_starts < MAX_FRESH_STARTS => match error.downcast_ref() {
                    Some(RunError::Invalidated(_)) => tracing::warn!("starting over: {error}"),
                    Some(RunError::BadSplit(_)) => {
                        tracing::warn!("starting over, and reading large CSV files whole to split them: {error}");
                        splitting = Splitting::Exact;
                    }
                    _ => return Err(error),
                },
                ended => return ended,
            }
            fresh_starts += 1;
        }
    }
}

/// One planner's way through the job.
struct Run<'a> {
    cluster: Cluster<'a>,
    planner: Planner,
    names: &'a mut CheckpointNames,
    /// The stages whose results the planner waits for.
    running: BTreeMap<StageId, RunningStage>,
    /// Finished shuffles whose checkpoints are being written. The planner hears of them afterwards, so that their
    /// inputs are not freed while a next driver would still need them.
    saving: FuturesUnordered<BoxFuture<'a, Result<(StageId, ShuffleOutcome)>>>,
    /// Shuffles on S3 that a next driver would read again, as their readers leave no checkpoint.
    kept_for_successor: BTreeSet<StageId>,
    /// By the output's index.
    outputs: BTreeMap<usize, StageId>,
}

struct RunningStage {
    name: String,
    part: String,
    delivery: Delivery,
}

impl<'a> Run<'a> {
    fn new(cluster: Cluster<'a>, planner: Planner, names: &'a mut CheckpointNames) -> Self {
        Self {
            cluster,
            planner,
            names,
            running: BTreeMap::new(),
            saving: FuturesUnordered::new(),
            kept_for_successor: BTreeSet::new(),
            outputs: BTreeMap::new(),
        }
    }

    async fn until_finished(&mut self) -> Result<Vec<Vec<TaskResult>>> {
        let runner = self.cluster.runner;
        self.plan().await?;
        loop {
            tokio::select! {
                Some(saved) = self.saving.next() => {
                    let (stage, outcome) = saved?;
                    self.planner.stage_finished(stage, StageResult::Shuffle(outcome));
                }
                event = runner.next_event() => match event? {
                    JobEvent::StageFinished(stage, outcome) => self.stage_finished(stage, outcome)?,
                    JobEvent::SlotsIdle => self.planner.slots_idle(),
                    JobEvent::OutputsFinished(results) => return self.by_output(results),
                },
            }
            if !self.planner.is_done() {
                self.plan().await?;
            }
        }
    }

    async fn plan(&mut self) -> Result<()> {
        for command in block_in_place(|| self.planner.poll())? {
            match command {
                Command::Submit(stage) => self.submit(*stage).await?,
                Command::Release(stage) => {
                    self.running.remove(&stage);
                    if !self.kept_for_successor.contains(&stage) {
                        self.cluster.runner.release(stage);
                    }
                }
            }
        }
        if self.planner.is_done() {
            self.cluster.runner.finish();
        }
        Ok(())
    }

    async fn submit(&mut self, mut stage: ReadyStage) -> Result<()> {
        tracing::debug!("{}", stage.description);
        if let Some(checkpoints) = self.cluster.checkpoints {
            if stage.delivery == Delivery::Shuffle {
                stage.spec.checkpoint = checkpoints.find(self.names.add(&checkpoints.salt, &stage)?).await;
            } else if checkpoints.has_successor {
                self.kept_for_successor.extend(stage.spec.inputs.iter().map(|input| input.stage));
            }
        }
        let ReadyStage { spec, part, delivery, .. } = stage;
        if let Delivery::Output { index } = delivery {
            self.outputs.insert(index, spec.id);
        } else {
            self.running.insert(spec.id, RunningStage { name: spec.name.clone(), part, delivery });
        }
        self.cluster.runner.submit(spec);
        Ok(())
    }

    fn stage_finished(&mut self, id: StageId, outcome: StageOutcome) -> Result<()> {
        // It may have been released since it finished.
        let Some(RunningStage { name, part, delivery }) = self.running.remove(&id) else { return Ok(()) };
        match outcome {
            StageOutcome::Shuffle(outcome) if outcome.restored => {
                tracing::info!("reusing what an earlier attempt finished: {name}");
                self.planner.stage_finished(id, StageResult::Shuffle(outcome));
            }
            StageOutcome::Shuffle(outcome) => self.save_checkpoint(id, outcome),
            StageOutcome::Results(tasks) => {
                let result = block_in_place(|| self.read_results(&delivery, &tasks)).context(part)?;
                self.planner.stage_finished(id, result);
            }
        }
        Ok(())
    }

    fn save_checkpoint(&mut self, id: StageId, outcome: ShuffleOutcome) {
        let (Some(checkpoints), Some(name)) = (self.cluster.checkpoints, self.names.get(id)) else {
            return self.planner.stage_finished(id, StageResult::Shuffle(outcome));
        };
        let name = name.to_owned();
        self.saving.push(Box::pin(async move {
            checkpoints.save(&name, id, &outcome).await?;
            Ok((id, outcome))
        }));
    }

    fn read_results(&self, delivery: &Delivery, tasks: &[TaskResult]) -> Result<StageResult> {
        let Cluster { runner, work_dir, .. } = self.cluster;
        match delivery {
            Delivery::Broadcast { name } => {
                Ok(StageResult::Broadcast(work_dir.publish(runner, name, &work_dir.concatenate(tasks)?)?))
            }
            Delivery::Rows => Ok(StageResult::Rows(work_dir.rows(tasks).collect::<Result<_, _>>()?)),
            Delivery::Sample => {
                let mut samples = Vec::new();
                for task in tasks {
                    let SampleSummary { rows_per_key } = codec::from_bytes(&task.summary)?;
                    for keys in work_dir.rows(std::slice::from_ref(task)) {
                        samples.push(KeySample { keys: keys?, rows_per_key });
                    }
                }
                Ok(StageResult::Sample(samples))
            }
            Delivery::Shuffle | Delivery::Output { .. } => bail!("a stage sent results that nothing asked for"),
        }
    }

    fn by_output(&self, mut results: BTreeMap<StageId, Vec<TaskResult>>) -> Result<Vec<Vec<TaskResult>>> {
        let take = |stage: &StageId| results.remove(stage).ok_or_else(|| anyhow!("stage {stage} gave no results"));
        self.outputs.values().map(take).collect()
    }
}
