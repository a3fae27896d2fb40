//! A driver's life, the same in a pod and under `shuffle run`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use serde::{Deserialize, Serialize};
use shuffle_api::ShuffleJob;
use shuffle_cluster::{Driver, DriverConfig, SchedulerConfig};
use shuffle_credentials::Credentials;
use shuffle_output::Owner;
use shuffle_job::{Job, JobDefinition};
use shuffle_operators::EngineSetup;
use shuffle_report::{About, Report, State};
use shuffle_s3::{S3Buckets, S3Settings};
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use crate::watch::{Watch, about};

/// How long the first tasks wait for the other executors, once one is there.
const GATHERING: Duration = Duration::from_secs(10);

/// What each executor gets when it registers.
#[derive(Serialize, Deserialize)]
pub(crate) struct Setup {
    pub(crate) engine: EngineSetup,
    pub(crate) s3: S3Settings,
}

pub(crate) struct Launch {
    pub(crate) manifest: ShuffleJob,
    pub(crate) definition: JobDefinition,
    pub(crate) run: String,
    pub(crate) attempt: u32,
    pub(crate) work_dir: PathBuf,
}

pub(crate) struct Serving {
    pub(crate) listen: SocketAddr,
    pub(crate) credentials: Credentials,
    /// How long the job may be without any executor.
    pub(crate) executor_wait: Duration,
    pub(crate) keep_shuffle: bool,
    /// Whether another driver will take the run over if this one is told to end.
    pub(crate) has_successor: bool,
}

/// The key for blocks at rest. It comes from the driver's private key, so all attempts of a run have the same.
pub(crate) fn encryption_key(driver: &Credentials) -> [u8; 32] {
    use aws_lc_rs::hmac;
    let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, driver.key.as_bytes()), b"shuffle blocks at rest");
    std::array::from_fn(|at| tag.as_ref()[at])
}

pub(crate) fn refused(about: About, cause: &anyhow::Error) -> Report {
    Report::new(about, State::Refused(format!("{cause:#}")))
}

pub(crate) fn exit_status(report: &Report) -> u8 {
    match report.state {
        State::Succeeded(_) => 0,
        State::Refused(_) => crate::REFUSED,
        State::Running | State::Failed(_) | State::Interrupted => crate::FAILED,
    }
}

impl Launch {
    fn s3(&self) -> S3Settings {
        let given = self.manifest.spec.s3.clone().unwrap_or_default();
        S3Settings { endpoint: given.endpoint, region: given.region }
    }

    pub(crate) async fn prepare(self, compute: &Handle) -> Result<Job> {
        let buckets = Arc::new(S3Buckets::new(self.s3()));
        let Self { manifest, definition, run, attempt, work_dir } = self;
        let owner = Owner {
            job: manifest.metadata.name.unwrap_or_default(),
            namespace: manifest.metadata.namespace,
            run,
            attempt,
        };
        compute.spawn(async move { Job::prepare(definition, owner, buckets, &work_dir).await }).await?
    }

    /// `attend` runs beside the job, from the moment that executors can register until they have been sent away.
    pub(crate) async fn drive(
        self,
        serving: Serving,
        attend: impl AsyncFnOnce(Arc<Driver>, CancellationToken),
    ) -> Report {
        let about = about(&self.manifest);
        self.try_drive(about.clone(), serving, attend).await.unwrap_or_else(|cause| refused(about, &cause))
    }

    /// An error refuses the job.
    async fn try_drive(
        self,
        about: About,
        serving: Serving,
        attend: impl AsyncFnOnce(Arc<Driver>, CancellationToken),
    ) -> Result<Report> {
        let (compute, mut termination) = (crate::compute(2)?, Box::pin(crate::termination()?));
        let Serving { listen, credentials, executor_wait, keep_shuffle, has_successor } = serving;
        let scheduler = SchedulerConfig {
            speculation: self.manifest.spec.shuffle.as_ref().and_then(|shuffle| shuffle.speculation).unwrap_or(false),
            first_attempt: u64::from(self.attempt) << 32,
            expected_executors: self.definition.executors.instances,
            gathering: GATHERING,
            executor_wait,
        };
        let (s3, work_dir, started) = (self.s3(), self.work_dir.clone(), Instant::now());
        let mut job = tokio::select! {
            prepared = self.prepare(&compute) => prepared?,
            () = &mut termination => return Ok(Report::new(about, State::Interrupted)),
        };
        let start = |engine| {
            let setup = postcard::to_stdvec(&Setup { engine, s3 })?.into();
            let config =
                DriverConfig { listen, credentials, work_dir, setup, build: crate::BUILD.to_owned(), scheduler };
            Driver::start(config).with_context(|| format!("cannot listen on {listen}"))
        };
        let driver = match job.claim(crate::BUILD).await.and_then(start) {
            Ok(driver) => Arc::new(driver),
            Err(refusal) => {
                job.release(false).await;
                return Err(refusal);
            }
        };

        let (over, interrupted, runner) = (CancellationToken::new(), CancellationToken::new(), Arc::clone(&driver));
        let watch = Watch::new(Arc::clone(&driver), about, started);
        let run = async {
            let watch = watch.clone();
            let _over = over.clone().drop_guard();
            compute.spawn(async move { (job.run(&*runner, || watch.stages_ended()).await, job) }).await
        };
        let interrupt = over.run_until_cancelled(async {
            termination.await;
            interrupted.cancel();
            driver.fail("interrupted".to_owned());
            // A commit is finished, and printing goes on, unless the user insists.
            if let Ok(again) = crate::termination() {
                again.await;
                std::process::exit(crate::FAILED.into());
            }
        });
        let (ran, ..) = tokio::join!(run, interrupt, attend(Arc::clone(&driver), over.clone()), watch.until(&over));
        let outputs = match ran {
            Ok((outputs, job)) => {
                let is_resumable = has_successor && outputs.is_err() && interrupted.is_cancelled();
                job.release(keep_shuffle || is_resumable).await;
                outputs
            }
            Err(panic) => Err(anyhow!("a bug in ShuffleJob or DataFusion: {panic}")),
        };
        Ok(watch.report(match outputs {
            Ok(outputs) => State::Succeeded(outputs),
            Err(_) if interrupted.is_cancelled() => State::Interrupted,
            Err(error) => State::Failed(format!("{error:#}")),
        }))
    }
}
