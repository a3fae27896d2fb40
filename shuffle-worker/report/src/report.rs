//! A run as a whole.

use std::collections::BTreeMap;
use std::time::Duration;

use serde_json::{Value, json};
use shuffle_core::{History, InputSummary, OutputSummary, Progress, ScanCounters};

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

/// What is known of the job before it runs.
#[derive(Clone, Debug, Default)]
pub struct JobInfo {
    /// The job's name.
    pub name: String,
    /// The run's id, once it has one.
    pub run: Option<String>,
    /// The run's values.
    pub parameters: BTreeMap<String, String>,
    /// Each step and output: its title, and its SQL or command.
    pub queries: Vec<(String, String)>,
    /// Known once it has been planned.
    pub inputs: Vec<InputSummary>,
    /// Likewise: each part that has joins, and their order as a tree.
    pub joins: Vec<(String, String)>,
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
    /// Whether it failed only because S3 was down.
    pub is_outage: bool,
}

impl Report {
    /// The report of a run in which no task has started.
    pub fn new(job: JobInfo, state: State) -> Self {
        Self {
            job,
            state,
            elapsed: Duration::ZERO,
            progress: Progress::default(),
            history: History::default(),
            is_outage: false,
        }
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
                let warnings: String = output.warnings.iter().flat_map(|warning| [" (", warning, ")"]).collect();
                let files = count(output.files as u64, "file");
                format!("wrote {} in {files} to {path}{warnings}", count(output.rows, "row"))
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

    /// Each input, with what its tasks have counted.
    pub(crate) fn inputs(&self) -> Vec<(&InputSummary, ScanCounters)> {
        let mut scans = self.progress.counters().scans;
        self.job.inputs.iter().map(|input| (input, scans.remove(&input.name).unwrap_or_default())).collect()
    }

    /// Logs the closing summary, and any advice.
    pub fn log(&self) {
        if !matches!(self.state, State::Succeeded(_)) {
            return tracing::error!("{}", self.message());
        }
        for (InputSummary { name, files_read, files_pruned, .. }, scan) in self.inputs() {
            let files = count(*files_read as u64, "file");
            let left_out = match scan.rows_left_out() {
                0 => String::new(),
                rows => format!(", {rows} left out"),
            };
            let rows = count(scan.rows, "row");
            tracing::info!("read {name}: {files} ({files_pruned} pruned), {}, {rows}{left_out}", size(scan.bytes));
            scan.warnings().iter().for_each(|warning| tracing::warn!("{name}: {warning}"));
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
        let input = |(input, scan): (&InputSummary, ScanCounters)| {
            let mut fields = json!({
                "name": input.name,
                "path": input.path,
                "filesRead": input.files_read,
                "filesPruned": input.files_pruned,
                "rowsLeftOut": scan.rows_left_out(),
                "warnings": ([input.warnings.clone(), scan.warnings()].concat()),
            });
            if let Some(version) = input.version {
                fields["version"] = json!(version);
            }
            for (name, counter) in json!(scan).as_object().into_iter().flatten() {
                fields[name] = counter.clone();
            }
            fields
        };
        json!({
            "job": self.job.name,
            "run": self.job.run,
            "parameters": self.job.parameters,
            "phase": self.phase(),
            "message": self.message(),
            "seconds": self.elapsed.as_secs_f64(),
            "executorsLost": self.progress.executors_lost,
            "stages": self.progress.stages,
            "broadcasts": self.progress.broadcasts,
            "inputs": self.inputs().into_iter().map(input).collect::<Vec<_>>(),
            "joins": self.job.joins.iter().map(|(part, tree)| json!({"part": part, "tree": tree})).collect::<Vec<_>>(),
            "outputs": outputs,
            "advice": advice(&self.progress),
        })
    }
}
