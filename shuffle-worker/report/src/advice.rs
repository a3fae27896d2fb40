//! What the figures suggest changing.

use shuffle_core::{Progress, StageProgress};

use crate::words::size;

/// How many times the mean of the others makes a task or a partition skewed.
const SKEW_FACTOR: u64 = 4;
/// Smaller skews and spills cost too little to be worth advice.
const MIN_SKEWED_ROWS: u64 = 20_000;
const MIN_SPILLED_BYTES: u64 = 16 << 20;

/// Whether `part` stands out among `parts` that make up `whole`.
pub(crate) fn is_skewed(part: u64, whole: u64, parts: u64) -> bool {
    part.saturating_mul(parts.saturating_sub(1)) > SKEW_FACTOR * whole.saturating_sub(part)
}

/// One line for the most skewed stage, and one for the stage that spilled most, if either stands out.
pub(crate) fn advice(progress: &Progress) -> Vec<String> {
    let mut advice = Vec::new();
    let skewed = progress.stages.iter().filter(|stage| has_skewed_task(stage));
    if let Some(stage) = skewed.max_by_key(|stage| stage.most_records_read) {
        advice.push(format!(
            "stage {} ({}) is skewed: one of its {} tasks read {}% of the rows; look for a key that is very common, \
             often NULL, and filter it or add a column to the key",
            stage.id,
            stage.name,
            stage.tasks,
            100 * stage.most_records_read / stage.counters.records_read
        ));
    }
    let spilling = progress.stages.iter().filter(|stage| spills_heavily(stage));
    if let Some(stage) = spilling.max_by_key(|stage| stage.counters.bytes_spilled) {
        let others = if stage.inputs.is_empty() { "" } else { ", shuffle.memoryFraction or shuffle.partitions" };
        let spilled = size(stage.counters.bytes_spilled);
        advice.push(format!(
            "stage {} ({}) spilled {spilled} to disk; raise executors.memory{others}",
            stage.id, stage.name
        ));
    }
    advice
}

fn has_skewed_task(stage: &StageProgress) -> bool {
    stage.tasks_done == stage.tasks
        && stage.most_records_read >= MIN_SKEWED_ROWS
        && is_skewed(stage.most_records_read, stage.counters.records_read, stage.tasks.into())
}

/// Whether it spilled at least half of what it read or wrote.
fn spills_heavily(StageProgress { counters, .. }: &StageProgress) -> bool {
    let read = counters.bytes_read_local + counters.bytes_read_quic + counters.bytes_read_s3;
    counters.bytes_spilled >= MIN_SPILLED_BYTES.max(counters.bytes_written.max(read) / 2)
}
