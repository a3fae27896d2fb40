//! Hands an output over, once its tasks have finished.

use std::sync::Arc;

use anyhow::Result;
use shuffle_core::{AttemptId, Buckets, TaskResult};
use shuffle_operators::codec;
use shuffle_operators::nodes::relabel;
use shuffle_output::{Claim, Committed, OutputLayout, PartWriter, StagedPart};

use crate::work_dir::WorkDir;

/// What the driver may buffer, if it has to rewrite a part.
const WRITER_MEMORY: usize = 32 << 20;

/// Prints the rows that the tasks attached, and returns their number.
pub(crate) fn print(layout: &OutputLayout, tasks: &[TaskResult], work_dir: &WorkDir) -> Result<u64> {
    let batches = work_dir.rows(tasks).map(|batch| Ok(relabel(&batch?, &layout.schema)?));
    let out = std::io::BufWriter::new(std::io::stdout());
    tokio::task::block_in_place(|| shuffle_output::print(layout.format, &layout.schema, batches, out))
}

/// Commits the parts that the tasks listed.
pub(crate) async fn commit(
    claim: &Claim,
    layout: &OutputLayout,
    tasks: &[TaskResult],
    work_dir: &WorkDir,
    buckets: &Arc<dyn Buckets>,
) -> Result<Committed> {
    let mut parts = Vec::new();
    for task in tasks {
        let listed: Vec<StagedPart> = match &task.attachment {
            Some(path) => codec::from_bytes(&work_dir.read(path)?)?,
            None => codec::from_bytes(&task.summary)?,
        };
        parts.extend(listed);
    }
    let writer = PartWriter {
        staging: claim.staging(),
        layout: layout.clone(),
        attempt: AttemptId(0),
        buckets: Arc::clone(buckets),
        scratch: work_dir.path.clone(),
        scratch_codec: work_dir.codec.clone(),
        memory: WRITER_MEMORY,
    };
    writer.unify_timestamps(&mut parts).await?;
    claim.commit(layout, parts).await
}
