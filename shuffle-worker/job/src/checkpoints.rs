//! Lets a run's next attempt reuse the stages that an earlier driver finished.
//!
//! A stage is known by all that decides its rows: its plan, which holds the version of each file and the digest of
//! each broadcast, and the digests of the map outputs that it reads.

use std::sync::Arc;

use datafusion::error::Result;
use shuffle_core::{MapStatus, StageId, StageOutcome, StageRunner, StageSpec};
use shuffle_output::Scratch;
use twox_hash::XxHash3_128;

use crate::codec;
use crate::failure::external;

pub(crate) struct Checkpoints {
    pub(crate) scratch: Scratch,
    /// Differs if the stored files could not be read by this driver's executors.
    pub(crate) salt: Vec<u8>,
}

impl Checkpoints {
    pub(super) async fn find(&self, runner: &dyn StageRunner, stage: &StageSpec) -> Result<Vec<Arc<MapStatus>>> {
        let (name, _) = self.identify(runner, stage, None).await?;
        // A record that cannot be read costs only time.
        let stored = self.scratch.recall(&name).await.ok().flatten();
        let maps: Vec<Arc<MapStatus>> = stored.and_then(|bytes| codec::from_bytes(&bytes).ok()).unwrap_or_default();
        if maps.len() != stage.tasks as usize {
            return Ok(Vec::new());
        }
        tracing::info!("reusing what an earlier attempt finished: {}", stage.name);
        Ok(maps)
    }

    pub(super) async fn save(&self, runner: &dyn StageRunner, stage: &StageSpec, id: StageId) -> Result<()> {
        let (name, maps) = self.identify(runner, stage, Some(id)).await?;
        if let Err(error) = self.scratch.store(&name, codec::to_bytes(&maps)?).await {
            tracing::warn!("stage {id} could not be reused by another attempt: {error:#}");
        }
        Ok(())
    }

    /// The stage's name in the storage, and with `id` its outputs, as of one moment.
    async fn identify(
        &self,
        runner: &dyn StageRunner,
        stage: &StageSpec,
        id: Option<StageId>,
    ) -> Result<(String, Vec<Arc<MapStatus>>)> {
        let stages: Vec<StageId> = stage.inputs.iter().map(|input| input.stage).chain(id).collect();
        let mut outputs = runner.wait(&stages).await.map_err(external)?.into_iter().map(|outcome| match outcome {
            StageOutcome::Shuffle(shuffle) => shuffle.maps,
            StageOutcome::Results(_) => Vec::new(),
        });
        let mut hasher = XxHash3_128::new();
        hasher.write(&self.salt);
        hasher.write(&stage.plan);
        for (input, maps) in stage.inputs.iter().zip(&mut outputs) {
            let slices: Vec<_> =
                input.reads.iter().map(|slice| slice.as_ref().map(|slice| (&slice.partitions, &slice.maps))).collect();
            hasher.write(&codec::to_bytes(&(slices, maps.iter().map(|map| map.digest).collect::<Vec<_>>()))?);
        }
        Ok((format!("stage-{:032x}", hasher.finish_128()), outputs.next().unwrap_or_default()))
    }
}
