//! Samples a task's rows, for the bounds of a range partitioning.

use datafusion::arrow::array::{RecordBatch, UInt32Array};
use datafusion::arrow::compute::{concat_batches, take_record_batch};
use datafusion::error::Result;
use datafusion::execution::SendableRecordBatchStream;
use futures::TryStreamExt;
use twox_hash::XxHash3_64;

use crate::SampleSummary;

/// Between `wanted` and twice as many rows, if there are so many. The same rows and seed give the same sample.
///
/// A row is kept if the hash of its number is below a limit, which is halved whenever too many are kept.
pub(super) async fn sample(
    mut rows: SendableRecordBatchStream,
    wanted: usize,
    seed: u32,
) -> Result<(RecordBatch, SampleSummary)> {
    let schema = rows.schema();
    let mut kept = Vec::new();
    let mut kept_hashes = Vec::new();
    let mut rows_seen = 0u64;
    let mut limit = u64::MAX;
    while let Some(batch) = rows.try_next().await? {
        let numbers = rows_seen..rows_seen + batch.num_rows() as u64;
        rows_seen = numbers.end;
        let mut hashes = numbers.map(|row| XxHash3_64::oneshot_with_seed(seed.into(), &row.to_le_bytes())).collect();
        kept.push(keep_below(limit, &batch, &mut hashes)?);
        kept_hashes.append(&mut hashes);
        while kept_hashes.len() > 2 * wanted {
            limit /= 2;
            kept = vec![keep_below(limit, &concat_batches(&schema, &kept)?, &mut kept_hashes)?];
        }
    }
    let summary = SampleSummary { rows_per_key: rows_seen as f64 / kept_hashes.len().max(1) as f64 };
    Ok((concat_batches(&schema, &kept)?, summary))
}

/// `hashes` has one for each row, before and after.
fn keep_below(limit: u64, batch: &RecordBatch, hashes: &mut Vec<u64>) -> Result<RecordBatch> {
    let chosen: UInt32Array =
        (0..).zip(hashes.iter()).filter(|(_, hash)| **hash <= limit).map(|(row, _)| row).collect();
    hashes.retain(|hash| *hash <= limit);
    Ok(take_record_batch(batch, &chosen)?)
}
