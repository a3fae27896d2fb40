//! Shows a job while it runs: on the terminal, and as a page.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use shuffle_api::{ShuffleJob, items};
use shuffle_cluster::Driver;
use shuffle_report::{JobInfo, PageServer, ProgressDisplay, Report, State};
use tokio_util::sync::CancellationToken;

const REFRESH_INTERVAL: Duration = Duration::from_millis(250);
/// A job that ends sooner has no page to look at.
const PAGE_DELAY: Duration = Duration::from_secs(1);

/// The job's name and queries, for its page.
pub(crate) fn job_info(manifest: &ShuffleJob, run: &str) -> JobInfo {
    let mut queries = Vec::new();
    for step in items(&manifest.spec.steps) {
        let text = match (&step.sql, &step.pipe) {
            (Some(sql), _) => sql.clone(),
            (None, Some(pipe)) => format!("{} | {:?}", pipe.from, pipe.command),
            (None, None) => String::new(),
        };
        queries.push((format!("Step {}", step.name), text));
    }
    for output in &manifest.spec.outputs {
        let title = match &output.path {
            Some(path) => format!("Output {path}"),
            None => "Printed output".to_owned(),
        };
        queries.push((title, output.sql.clone()));
    }
    JobInfo {
        name: manifest.metadata.name.clone().unwrap_or_default(),
        run: Some(run.to_owned()),
        parameters: manifest.spec.parameters.clone().unwrap_or_default(),
        queries,
        inputs: Vec::new(),
        joins: Vec::new(),
    }
}

#[derive(Clone)]
pub(crate) struct Monitor {
    driver: Arc<Driver>,
    job: JobInfo,
    started: Instant,
    display: Arc<Mutex<ProgressDisplay>>,
}

impl Monitor {
    pub(crate) fn new(driver: Arc<Driver>, job: JobInfo, started: Instant) -> Self {
        Self { driver, job, started, display: Arc::default() }
    }

    /// For when the last stage has ended, and before any result is printed.
    pub(crate) fn stages_ended(&self) {
        self.display.lock().finish(&self.driver.progress());
    }

    pub(crate) fn report(&self, state: State) -> Report {
        let progress = self.driver.progress();
        let history = self.driver.history();
        Report { elapsed: self.started.elapsed(), progress, history, ..Report::new(self.job.clone(), state) }
    }

    pub(crate) async fn show_until(&self, job_over: &CancellationToken) {
        let terminal = async {
            loop {
                tokio::time::sleep(REFRESH_INTERVAL).await;
                self.display.lock().show(&self.driver.progress());
            }
        };
        let page = async {
            if let Err(error) = self.clone().serve_page().await {
                tracing::warn!("cannot serve the job's page: {error}");
            }
        };
        job_over.run_until_cancelled(async { tokio::join!(terminal, page) }).await;
    }

    async fn serve_page(self) -> std::io::Result<()> {
        tokio::time::sleep(PAGE_DELAY).await;
        let server = PageServer::bind().await?;
        tracing::info!("the job's page is at http://{}/", server.address()?);
        server.serve(move || self.report(State::Running)).await
    }
}
