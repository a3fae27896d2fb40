//! Keeps a run's page and JSON under `report.path`. They are written at its start and as it goes, so that a driver which
//! is killed leaves them too.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use shuffle_core::{Buckets, Location};
use shuffle_job::{BroadcastContent, JobDefinition};
use shuffle_report::{Report, State};
use tokio_util::sync::CancellationToken;

use crate::monitor::Monitor;

const SAVE_INTERVAL: Duration = Duration::from_secs(30);

pub(crate) struct History {
    directory: Location,
    run: String,
    buckets: Arc<dyn Buckets>,
}

impl History {
    /// Gives `None` for a job that keeps no reports. It refuses a directory in which they would be taken for rows.
    pub(crate) fn new(job: &JobDefinition, run: &str, buckets: Arc<dyn Buckets>) -> Result<Option<Self>> {
        let Some(directory) = job.report.clone() else { return Ok(None) };
        let inputs = job.inputs.iter().map(|(_, path)| &path.location);
        let broadcasts = job.broadcasts.iter().filter_map(|broadcast| match &broadcast.source {
            BroadcastContent::Files(path) => Some(&path.location),
            BroadcastContent::Inline(_) => None,
        });
        for table in inputs.chain(broadcasts).chain(job.outputs.iter().flat_map(|output| &output.location)) {
            ensure!(
                !shuffle_output::contains(table, &directory),
                "report.path ({directory}) lies within {table}; give it a directory of its own"
            );
        }
        Ok(Some(Self { directory, run: run.to_owned(), buckets }))
    }

    pub(crate) async fn save(&self, report: &Report) -> Result<()> {
        let put = async |extension: &str, text: String| {
            shuffle_output::put(&self.directory, &format!("{}.{extension}", self.run), text.into(), &self.buckets).await
        };
        let saved = tokio::try_join!(put("html", report.to_html()), put("json", format!("{:#}\n", report.to_json())));
        saved.map(drop).with_context(|| format!("cannot keep the report in {}", self.directory))
    }

    /// A write that has begun is not given up, as it might land after the last one.
    pub(crate) async fn save_until(&self, monitor: &Monitor, job_over: &CancellationToken) {
        while job_over.run_until_cancelled(tokio::time::sleep(SAVE_INTERVAL)).await.is_some() {
            if let Err(error) = self.save(&monitor.report(State::Running)).await {
                tracing::warn!("{error:#}");
            }
        }
    }

    /// A failure here does not fail the job: its rows are committed, and it would be run again.
    pub(crate) async fn save_last(&self, report: &Report) {
        match self.save(report).await {
            Ok(()) => tracing::info!("the report is kept as {}", self.directory.join(&format!("{}.html", self.run))),
            Err(error) => tracing::warn!("{error:#}"),
        }
    }
}
