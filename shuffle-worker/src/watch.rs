//! Shows a job while it runs: on the terminal, and as a page.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use shuffle_api::{ShuffleJob, items};
use shuffle_cluster::Driver;
use shuffle_report::{About, Follower, PageServer, Report, State};
use tokio_util::sync::CancellationToken;

const GLANCE: Duration = Duration::from_millis(250);
/// A job that ends sooner has no page to look at.
const PAGE_AFTER: Duration = Duration::from_secs(1);

pub(crate) fn about(manifest: &ShuffleJob) -> About {
    let steps = items(&manifest.spec.steps).iter().map(|step| {
        let pipe = || step.pipe.as_ref().map(|pipe| format!("{} | {:?}", pipe.from, pipe.command));
        (format!("Step {}", step.name), step.sql.clone().or_else(pipe).unwrap_or_default())
    });
    let outputs = manifest.spec.outputs.iter().map(|output| {
        let title = output.path.as_ref().map_or_else(|| "Printed output".to_owned(), |path| format!("Output {path}"));
        (title, output.sql.clone())
    });
    About { name: manifest.metadata.name.clone().unwrap_or_default(), queries: steps.chain(outputs).collect() }
}

#[derive(Clone)]
pub(crate) struct Watch {
    driver: Arc<Driver>,
    about: About,
    started: Instant,
    follower: Arc<Mutex<Follower>>,
}

impl Watch {
    pub(crate) fn new(driver: Arc<Driver>, about: About, started: Instant) -> Self {
        Self { driver, about, started, follower: Arc::default() }
    }

    fn follower(&self) -> MutexGuard<'_, Follower> {
        self.follower.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// For when the last stage has ended, and before any result is printed.
    pub(crate) fn stages_ended(&self) {
        self.follower().finish(&self.driver.progress());
    }

    pub(crate) fn report(&self, state: State) -> Report {
        let (progress, history) = (self.driver.progress(), self.driver.history());
        Report { about: self.about.clone(), state, elapsed: self.started.elapsed(), progress, history }
    }

    pub(crate) async fn until(&self, over: &CancellationToken) {
        let terminal = async {
            loop {
                tokio::time::sleep(GLANCE).await;
                self.follower().show(&self.driver.progress());
            }
        };
        let page = async {
            if let Err(error) = self.clone().serve_page().await {
                tracing::warn!("cannot serve the job's page: {error}");
            }
        };
        over.run_until_cancelled(async { tokio::join!(terminal, page) }).await;
    }

    async fn serve_page(self) -> std::io::Result<()> {
        tokio::time::sleep(PAGE_AFTER).await;
        let server = PageServer::bind().await?;
        tracing::info!("the job's page is at http://{}/", server.address()?);
        server.serve(move || self.report(State::Running)).await
    }
}
