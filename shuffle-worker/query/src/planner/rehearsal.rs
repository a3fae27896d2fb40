use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use async_trait::async_trait;
use shuffle_core::{
    AttemptId, BlockSize, BroadcastId, MapOutputLayout, MapStatus, RunError, ShuffleOutcome, StageId, StageKind,
    StageOutcome, StageRunner, StageSpec,
};

/// A cluster on which every stage ends at once, with no rows. Planning a job against it finds whatever would be
/// refused, before any task runs.
#[derive(Default)]
pub(crate) struct Rehearsal {
    outcomes: Mutex<Vec<StageOutcome>>,
}

#[async_trait]
impl StageRunner for Rehearsal {
    async fn submit(&self, stage: StageSpec) -> Result<StageId, RunError> {
        let mut outcomes = self.outcomes.lock().unwrap_or_else(PoisonError::into_inner);
        let id = StageId(outcomes.len() as u32);
        outcomes.push(match stage.kind {
            StageKind::Shuffle { partitions, .. } => {
                let partitions = vec![BlockSize::default(); partitions as usize];
                let map = Arc::new(MapStatus::new(id, AttemptId(0), MapOutputLayout::Indexed, &partitions, 0, 0));
                StageOutcome::Shuffle(ShuffleOutcome { partitions, maps: vec![map; stage.tasks as usize] })
            }
            StageKind::Result | StageKind::Sample => StageOutcome::Results(Vec::new()),
        });
        Ok(id)
    }

    async fn wait(&self, stages: &[StageId]) -> Result<Vec<StageOutcome>, RunError> {
        let outcomes = self.outcomes.lock().unwrap_or_else(PoisonError::into_inner);
        Ok(stages.iter().map(|stage| outcomes[stage.0 as usize].clone()).collect())
    }

    async fn broadcast(&self, name: &str, _: &Path) -> Result<BroadcastId, RunError> {
        Err(RunError::Failed(format!("a rehearsal has no rows to broadcast as {name}")))
    }

    async fn stop(&self) {}
}
