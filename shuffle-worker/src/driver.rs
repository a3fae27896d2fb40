//! A driver's life, the same in a pod and under `shuffle run`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use serde::{Deserialize, Serialize};
use shuffle_api::ShuffleJob;
use shuffle_api::pod::SCHEDULE_LABEL;
use shuffle_cluster::{Driver, DriverConfig, SchedulerConfig};
use shuffle_core::DurableStore;
use shuffle_credentials::Credentials;
use shuffle_job::{Job, JobDefinition, is_outage};
use shuffle_operators::EngineSetup;
use shuffle_output::Owner;
use shuffle_report::{JobInfo, Report, State};
use shuffle_s3::{S3Buckets, S3Settings};
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use crate::history::History;
use crate::monitor::{Monitor, job_info};

/// The threads on which a driver plans, commits and prints.
pub(crate) const COMPUTE_THREADS: usize = 2;
/// How long the first tasks wait for the other executors, once one is there.
const REGISTRATION_WAIT: Duration = Duration::from_secs(10);
/// A shuffle's map statuses are not worth a file unless they take this much memory.
const MIN_ARCHIVED_BYTES: usize = 8 << 20;
/// Each driver of a run numbers its task attempts in a range of its own, of this many bits.
const TASK_ATTEMPT_BITS: u32 = 32;

/// What each executor gets when it registers.
#[derive(Serialize, Deserialize)]
pub(crate) struct Setup {
    pub(crate) engine: EngineSetup,
    pub(crate) s3: S3Settings,
}

/// One driver's attempt at a job.
pub(crate) struct JobAttempt {
    pub(crate) manifest: ShuffleJob,
    pub(crate) definition: JobDefinition,
    /// The id that all attempts of the run share.
    pub(crate) run: String,
    pub(crate) attempt: u32,
    pub(crate) work_dir: PathBuf,
}

/// What differs between a driver in a pod and one under `shuffle run`.
pub(crate) struct DriverOptions {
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

pub(crate) fn refused(info: JobInfo, cause: &anyhow::Error) -> Report {
    Report { is_outage: is_outage(cause), ..Report::new(info, State::Refused(format!("{cause:#}"))) }
}

pub(crate) fn exit_status(report: &Report) -> u8 {
    match report.state {
        State::Succeeded(_) => 0,
        State::Refused(_) => crate::REFUSED,
        State::Running | State::Failed(_) | State::Interrupted => crate::FAILED,
    }
}

impl JobAttempt {
    fn s3(&self) -> Result<S3Settings> {
        crate::definition::s3_settings(&self.manifest, &self.definition.base_dir)
    }

    fn scheduler_config(&self, executor_wait: Duration) -> SchedulerConfig {
        SchedulerConfig {
            speculation: self.manifest.spec.shuffle.as_ref().and_then(|shuffle| shuffle.speculation).unwrap_or(false),
            first_attempt: u64::from(self.attempt) << TASK_ATTEMPT_BITS,
            expected_executors: self.definition.executors.instances,
            registration_wait: REGISTRATION_WAIT,
            executor_wait,
            min_archived_bytes: MIN_ARCHIVED_BYTES,
        }
    }

    /// Examines the job's inputs and checks its queries, without running or writing anything.
    pub(crate) async fn prepare(self, compute: &Handle) -> Result<Job> {
        let buckets = Arc::new(S3Buckets::new(self.s3()?));
        self.prepare_with(buckets, compute).await
    }

    async fn prepare_with(self, buckets: Arc<S3Buckets>, compute: &Handle) -> Result<Job> {
        let Self { manifest, definition, run, attempt, work_dir } = self;
        let schedule = manifest.metadata.labels.unwrap_or_default().remove(SCHEDULE_LABEL);
        let owner = Owner {
            job: schedule.or(manifest.metadata.name).unwrap_or_default(),
            parameters: definition.parameters.clone(),
            namespace: manifest.metadata.namespace,
            run,
            attempt,
        };
        compute.spawn(async move { Job::prepare(definition, owner, buckets, &work_dir).await }).await?
    }

    /// Runs the job to its end. `alongside` runs from the moment that executors can register, and should return when
    /// its token is cancelled, which is after they have been stopped.
    pub(crate) async fn run(
        self,
        options: DriverOptions,
        alongside: impl AsyncFnOnce(Arc<Driver>, CancellationToken),
    ) -> Report {
        let started = Instant::now();
        let info = job_info(&self.manifest, &self.run);
        let history = match self.begin_history(&info).await {
            Ok(history) => history,
            Err(cause) => return refused(info, &cause),
        };
        let ran = self.try_run(info.clone(), history.as_ref(), options, alongside).await;
        let report = Report { elapsed: started.elapsed(), ..ran.unwrap_or_else(|cause| refused(info, &cause)) };
        if let Some(history) = history {
            history.save_last(&report).await;
        }
        report
    }

    /// A report that cannot be kept is found out now, and not after hours of work.
    async fn begin_history(&self, info: &JobInfo) -> Result<Option<History>> {
        let history = History::new(&self.definition, &self.run, Arc::new(S3Buckets::new(self.s3()?)))?;
        if let Some(history) = &history {
            history.save(&Report::new(info.clone(), State::Running)).await?;
        }
        Ok(history)
    }

    /// An error refuses the job.
    async fn try_run(
        self,
        info: JobInfo,
        history: Option<&History>,
        options: DriverOptions,
        alongside: impl AsyncFnOnce(Arc<Driver>, CancellationToken),
    ) -> Result<Report> {
        let compute = crate::compute(COMPUTE_THREADS)?;
        let mut termination = Box::pin(crate::termination()?);
        let started = Instant::now();
        let DriverOptions { listen, credentials, executor_wait, keep_shuffle, has_successor } = options;
        let scheduler = self.scheduler_config(executor_wait);
        let work_dir = self.work_dir.clone();
        let s3 = self.s3()?;
        let buckets = Arc::new(S3Buckets::new(s3.clone()));
        let mut job = tokio::select! {
            prepared = self.prepare_with(Arc::clone(&buckets), &compute) => prepared?,
            () = &mut termination => return Ok(Report::new(info, State::Interrupted)),
        };

        let start_driver = |engine: EngineSetup| {
            let durable = engine.durable(&*buckets)?.map(|durable| Arc::new(durable) as Arc<dyn DurableStore>);
            let setup = postcard::to_stdvec(&Setup { engine, s3 })?.into();
            let build = crate::BUILD.to_owned();
            let config = DriverConfig { listen, credentials, work_dir, setup, build, scheduler, durable, keep_shuffle };
            Driver::start(config).with_context(|| format!("cannot listen on {listen}"))
        };
        let driver = match job.claim(crate::BUILD, has_successor).await.and_then(start_driver) {
            Ok(driver) => Arc::new(driver),
            Err(refusal) => {
                job.release(false).await;
                return Err(refusal);
            }
        };

        let job_over = CancellationToken::new();
        let interrupted = CancellationToken::new();
        let monitor =
            Monitor::new(Arc::clone(&driver), JobInfo { inputs: job.inputs(), joins: job.joins(), ..info }, started);
        let run_job = async {
            let _cancel_on_return = job_over.clone().drop_guard();
            let driver = Arc::clone(&driver);
            let monitor = monitor.clone();
            let running = compute.spawn(async move {
                let outputs = job.run(&*driver, || monitor.stages_ended()).await;
                (job, outputs)
            });
            running.await
        };
        let (ran, ..) = tokio::join!(
            run_job,
            job_over.run_until_cancelled(interrupt_on(termination, &driver, &interrupted)),
            alongside(Arc::clone(&driver), job_over.clone()),
            monitor.show_until(&job_over),
            async {
                if let Some(history) = history {
                    history.save_until(&monitor, &job_over).await;
                }
            },
        );

        let outputs = match ran {
            Ok((job, outputs)) => {
                let may_pass = |error| interrupted.is_cancelled() || is_outage(error);
                let is_resumable = has_successor && outputs.as_ref().is_err_and(may_pass);
                job.release(keep_shuffle || is_resumable).await;
                outputs
            }
            Err(panic) => Err(anyhow!("a bug in ShuffleJob or DataFusion: {panic}")),
        };
        let is_outage = outputs.as_ref().is_err_and(is_outage);
        let state = match outputs {
            Ok(outputs) => State::Succeeded(outputs),
            Err(_) if interrupted.is_cancelled() => State::Interrupted,
            Err(error) => State::Failed(format!("{error:#}")),
        };
        Ok(Report { is_outage, ..monitor.report(state) })
    }
}

/// The first signal fails the job, but lets a commit finish and printing go on. A second ends the process.
async fn interrupt_on(signal: impl Future<Output = ()>, driver: &Driver, interrupted: &CancellationToken) {
    signal.await;
    interrupted.cancel();
    driver.fail("interrupted".to_owned());
    if let Ok(second_signal) = crate::termination() {
        second_signal.await;
        std::process::exit(crate::FAILED.into());
    }
}
