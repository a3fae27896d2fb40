//! Lets a run's next driver reuse the shuffles that an earlier one finished on S3.
//!
//! A checkpoint is named by all that decides its stage's rows. Its plan has the version of each file and the digest of
//! each broadcast. The scheduler compares the digests of the shuffles that it read, which can change until it runs.

use std::collections::BTreeMap;

use anyhow::Result;
use shuffle_core::{Checkpoint, ShuffleOutcome, StageId};
use shuffle_operators::codec;
use shuffle_output::Scratch;
use shuffle_planner::ReadyStage;
use twox_hash::XxHash3_128;

pub(crate) struct Checkpoints {
    pub(crate) scratch: Scratch,
    /// Differs if the stored files could not be read by this driver's executors.
    pub(crate) salt: Vec<u8>,
    /// Whether there was a driver before this one.
    pub(crate) has_predecessor: bool,
    /// Whether there may be one after it.
    pub(crate) has_successor: bool,
}

impl Checkpoints {
    pub(crate) async fn find(&self, name: &str) -> Option<Checkpoint> {
        if !self.has_predecessor {
            return None;
        }
        // A record that cannot be read costs only time.
        let stored = self.scratch.load(name).await.ok()??;
        codec::from_bytes(&stored).ok()
    }

    pub(crate) async fn save(&self, name: &str, stage: StageId, outcome: &ShuffleOutcome) -> Result<()> {
        if !self.has_successor {
            return Ok(());
        }
        let checkpoint = Checkpoint { maps: outcome.maps.clone(), input_digests: outcome.input_digests.clone() };
        if let Err(error) = self.scratch.store(name, codec::to_bytes(&checkpoint)?).await {
            tracing::warn!("stage {stage} could not be reused by another attempt: {error:#}");
        }
        Ok(())
    }
}

/// Gives each shuffle a name that another driver would give it too, and that no other shuffle of this driver has.
#[derive(Default)]
pub(crate) struct CheckpointNames {
    names: BTreeMap<StageId, String>,
    /// How many stages have had each hash. Two with one plan may still give different rows, as with `random()`.
    occurrences: BTreeMap<u128, u32>,
}

impl CheckpointNames {
    pub(crate) fn add(&mut self, salt: &[u8], stage: &ReadyStage) -> Result<&str> {
        let spec = &stage.spec;
        // Ids depend on which stage finished first, so the inputs count by their names.
        let inputs: Vec<_> = spec.inputs.iter().map(|input| (self.get(input.stage), &input.reads)).collect();
        let hash = XxHash3_128::oneshot(&codec::to_bytes(&(salt, &stage.part, &spec.plan, &spec.tasks, inputs))?);
        let occurrence = self.occurrences.entry(hash).or_default();
        *occurrence += 1;
        Ok(self.names.entry(spec.id).or_insert(format!("stage-{hash:032x}-{occurrence}")))
    }

    pub(crate) fn get(&self, stage: StageId) -> Option<&str> {
        self.names.get(&stage).map(String::as_str)
    }
}
