//! A run as a whole.

use std::time::Duration;

use serde_json::{Value, json};
use shuffle_core::{History, OutputSummary, Progress};

use crate::advice::advice;
use crate::words::{count, size};

#[derive(Clone, Debug)]
pub enum State {
    Running,
    Succeeded(Vec<OutputSummary>),
    /// Before any task ran.
    Refused(String),
    Failed(String),
    Interrupted,
}

/// What the manifest says.
#[derive(Clone, Debug, Default)]
pub struct About {
    pub name: String,
    /// Each step and output: its title, and its SQL or command.
    pub queries: Vec<(String, String)>,
}

#[derive(Clone, Debug)]
pub struct Report {
    pub about: About,
    pub state: State,
    pub elapsed: Duration,
    pub progress: Progress,
    pub history: History,
}

impl Report {
    /// Of a run in which no task has started.
    pub fn new(about: About, state: State) -> Self {
        Self { about, state, elapsed: Duration::ZERO, progress: Progress::default(), history: History::default() }
    }

    pub(crate) fn phase(&self) -> &'static str {
        match self.state {
            State::Running => "Running",
            State::Succeeded(_) => "Succeeded",
            State::Refused(_) | State::Failed(_) | State::Interrupted => "Failed",
        }
    }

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

    /// The closing summary.
    pub fn log(&self) {
        if !matches!(self.state, State::Succeeded(_)) {
            return tracing::error!("{}", self.message());
        }
        let (seconds, counters) = (self.elapsed.as_secs_f64(), self.progress.counters());
        let [shuffled, spilled] = [counters.bytes_written, counters.bytes_spilled].map(size);
        tracing::info!("done in {seconds:.2} s: {}; shuffled {shuffled}, spilled {spilled}", self.message());
        advice(&self.progress).iter().for_each(|advice| tracing::info!("advice: {advice}"));
    }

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
