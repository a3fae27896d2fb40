//! What the user is told of a run: as it goes, at its end, and in `--report`.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use shuffle_api::{Phase, Totals};
use shuffle_cluster::Driver;
use shuffle_core::{Counters, Progress};
use shuffle_query::OutputSummary;
use tokio_util::sync::CancellationToken;

const GLANCE: Duration = Duration::from_millis(250);
/// How often a stage that is still running gets a line.
const REMINDER: Duration = Duration::from_secs(10);
/// Less than this is not worth a word.
const HEAVY_SPILL_BYTES: i64 = 1 << 30;

pub(crate) enum Ending {
    Succeeded(Vec<OutputSummary>),
    Refused(String),
    Failed(String),
    Interrupted,
}

pub(crate) struct Report {
    pub(crate) ending: Ending,
    pub(crate) progress: Progress,
}

impl Report {
    pub(crate) fn new(ending: Ending) -> Self {
        Self { ending, progress: Progress::default() }
    }

    pub(crate) fn refused(cause: anyhow::Error) -> Self {
        Self::new(Ending::Refused(format!("{cause:#}")))
    }

    pub(crate) fn phase(&self) -> Phase {
        if matches!(self.ending, Ending::Succeeded(_)) { Phase::Succeeded } else { Phase::Failed }
    }

    pub(crate) fn exit_status(&self) -> u8 {
        match self.ending {
            Ending::Succeeded(_) => 0,
            Ending::Failed(_) | Ending::Interrupted => crate::FAILED,
            Ending::Refused(_) => crate::REFUSED,
        }
    }

    pub(crate) fn message(&self) -> String {
        let output = |output: &OutputSummary| match &output.path {
            Some(path) => {
                format!("wrote {} in {} to {path}", count(output.rows, "row"), count(output.files as u64, "file"))
            }
            None => format!("printed {}", count(output.rows, "row")),
        };
        match &self.ending {
            Ending::Succeeded(outputs) => outputs.iter().map(output).collect::<Vec<_>>().join("; "),
            Ending::Refused(cause) | Ending::Failed(cause) => cause.clone(),
            Ending::Interrupted => "the job was interrupted".to_owned(),
        }
    }

    pub(crate) fn log(&self, elapsed: Duration) {
        if self.phase() == Phase::Failed {
            return tracing::error!("{}", self.message());
        }
        let totals = totals(&self.progress);
        let [shuffled, spilled] = [totals.bytes_written, totals.bytes_spilled].map(size);
        tracing::info!(
            "done in {:.2} s: {}; shuffled {shuffled}, spilled {spilled}",
            elapsed.as_secs_f64(),
            self.message()
        );
        if totals.bytes_spilled > HEAVY_SPILL_BYTES.max(totals.bytes_written) {
            tracing::info!("advice: more was spilled than shuffled; raise executors.memory or shuffle.partitions");
        }
    }

    pub(crate) fn to_json(&self, elapsed: Duration) -> Value {
        let outputs = match &self.ending {
            Ending::Succeeded(outputs) => outputs.as_slice(),
            _ => &[],
        };
        json!({
            "phase": self.phase(),
            "message": self.message(),
            "seconds": elapsed.as_secs_f64(),
            "executorsLost": self.progress.executors_lost,
            "stages": self.progress.stages,
            "broadcasts": self.progress.broadcasts,
            "outputs": outputs,
        })
    }
}

pub(crate) fn totals(progress: &Progress) -> Totals {
    let (mut totals, mut counters) = (Totals::default(), Counters::default());
    for stage in &progress.stages {
        totals.stages += 1;
        totals.stages_done += i64::from(stage.tasks_done == stage.tasks);
        totals.tasks += i64::from(stage.tasks);
        totals.tasks_done += i64::from(stage.tasks_done);
        totals.task_attempts += i64::from(stage.task_attempts);
        counters += stage.counters;
    }
    Totals {
        records_written: counters.records_written as i64,
        bytes_written: counters.bytes_written as i64,
        spills: counters.spills as i64,
        bytes_spilled: counters.bytes_spilled as i64,
        bytes_read_local: counters.bytes_read_local as i64,
        bytes_read_quic: counters.bytes_read_quic as i64,
        bytes_read_s3: counters.bytes_read_s3 as i64,
        executors_lost: progress.executors_lost.into(),
        ..totals
    }
}

/// Logs each stage as it finishes, and now and then those that have not.
pub(crate) async fn follow(driver: &Driver, over: &CancellationToken) {
    let (mut told, mut reminded) = (BTreeSet::new(), Instant::now());
    while over.run_until_cancelled(tokio::time::sleep(GLANCE)).await.is_some() {
        let remind = reminded.elapsed() > REMINDER;
        for stage in driver.progress().stages {
            let (id, name, tasks) = (stage.id, &stage.name, count(stage.tasks.into(), "task"));
            if stage.tasks_done == stage.tasks && told.insert(id) {
                tracing::info!("stage {id} ({name}): {tasks} in {:.2} s", stage.seconds);
            } else if stage.tasks_done < stage.tasks && remind {
                tracing::info!("stage {id} ({name}): {} of {tasks} done", stage.tasks_done);
            }
        }
        if remind {
            reminded = Instant::now();
        }
    }
}

pub(crate) fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

fn size(bytes: i64) -> String {
    let power = (bytes.max(1).ilog2() / 10).min(4);
    let unit = ["B", "KiB", "MiB", "GiB", "TiB"][power as usize];
    format!("{:.*} {unit}", usize::from(power > 0), bytes as f64 / (1u64 << (10 * power)) as f64)
}
