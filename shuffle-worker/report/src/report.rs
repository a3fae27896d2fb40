//! A run as a whole.

use std::time::Duration;

use serde_json::{Value, json};
use shuffle_core::{History, OutputSummary, Progress};

use crate::advice::advice;
use crate::words::{count, size};

/// Where a run stands.
#[derive(Clone, Debug)]
pub enum State {
    /// It has not ended.
    Running,
    /// It has committed or printed these outputs.
    Succeeded(Vec<OutputSummary>),
    /// It failed before any task ran, for this reason.
    Refused(String),
    /// It failed for this reason.
    Failed(String),
    /// A signal ended it.
    Interrupted,
}

/// What the manifest says of the job.
#[derive(Clone, Debug, Default)]
pub struct JobInfo {
    /// The job's name.
    pub name: String,
    /// Each step and output: its title, and its SQL or command.
    pub queries: Vec<(String, String)>,
}

/// All that the terminal, the JSON report and the page show of a run.
#[derive(Clone, Debug)]
pub struct Report {
    /// The job.
    pub job: JobInfo,
    /// Where the run stands.
    pub state: State,
    /// The time since it began.
    pub elapsed: Duration,
    /// Its stages and their counters.
    pub progress: Progress,
    /// Its attempts and partition sizes, for the page.
    pub history: History,
}

impl Report {
    /// The report of a run in which no task has started.
    pub fn new(job: JobInfo, state: State) -> Self {
        Self { job, state, elapsed: Duration::ZERO, progress: Progress::default(), history: History::default() }
    }

    pub(crate) fn phase(&self) -> &'static str {
        match self.state {
            State::Running => "Running",
            State::Succeeded(_) => "Succeeded",
            State::Refused(_) | State::Failed(_) | State::Interrupted => "Failed",
        }
    }

    /// What the run wrote, or why it failed. It is empty while the job runs.
    pub fn message(&self) -> String {
        let output = |output: &OutputSummary| match &output.path {
            Some(path) => {
                format!("wrote {} in {} to {path}", count(output.rows, "row"), count(output.files as u64, "file"))
            }
            None => format!("printed {}", count(output.rows, "row")),
        };
        match &self.state {
            State::Running => String::new(),
            State::Succeeded(outputs) => outputs.iter().map(output).collect::<Vec<_>>().join("; "),
            State::Refused(cause) | State::Failed(cause) => cause.clone(),
            State::Interrupted => "the job was interrupted".to_owned(),
        }
    }

    /// Logs the closing summary, and any advice.
    pub fn log(&self) {
        if !matches!(self.state, State::Succeeded(_)) {
            return tracing::error!("{}", self.message());
        }
        let seconds = self.elapsed.as_secs_f64();
        let counters = self.progress.counters();
        let [shuffled, spilled] = [counters.bytes_written, counters.bytes_spilled].map(size);
        tracing::info!("done in {seconds:.2} s: {}; shuffled {shuffled}, spilled {spilled}", self.message());
        for advice in advice(&self.progress) {
            tracing::info!("advice: {advice}");
        }
    }

    /// The JSON report. docs/watching.md lists its fields.
    pub fn to_json(&self) -> Value {
        let outputs = match &self.state {
            State::Succeeded(outputs) => outputs.as_slice(),
            _ => &[],
        };
        json!({
            "phase": self.phase(),
            "message": self.message(),
            "seconds": self.elapsed.as_secs_f64(),
            "executorsLost": self.progress.executors_lost,
            "stages": self.progress.stages,
            "broadcasts": self.progress.broadcasts,
            "outputs": outputs,
            "advice": advice(&self.progress),
        })
    }
}
