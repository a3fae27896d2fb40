//! `shuffle driver`.

use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use shuffle_api::pod::{self, Verdict};
use shuffle_api::{Phase, ShuffleJob, items};
use shuffle_core::Location;
use shuffle_credentials::Credentials;
use shuffle_job::JobDefinition;
use shuffle_report::{JobInfo, Report, State};
use tokio::net::TcpListener;

use crate::definition::{ExecutorSize, define, executors, read_manifest};
use crate::driver::{DriverOptions, JobAttempt, encryption_key, exit_status, refused};
use crate::status::{self, totals};

/// Kubernetes keeps 4,096 bytes of a termination message, and JSON may take six for a character.
const MAX_VERDICT_BYTES: usize = 4000;
const DEFAULT_EXECUTOR_WAIT: Duration = Duration::from_secs(600);
/// The driver waits this much longer for executors than the operator, which can say what the pods are waiting for.
const EXECUTOR_WAIT_MARGIN: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The run's id, which all its attempts share
    #[arg(long, value_parser = run_id)]
    run: String,
    /// Which driver of the run this is
    #[arg(long, default_value_t = 0)]
    attempt: u32,
    /// The address at which executors and the operator reach it
    #[arg(long, env = "POD_IP")]
    ip: IpAddr,
    /// The directory with job.json, ca.crt, tls.crt and tls.key
    #[arg(long, value_name = "DIR", default_value = pod::RUN_DIR)]
    run_dir: PathBuf,
    /// Where results and broadcasts are kept
    #[arg(long, value_name = "DIR", default_value = pod::WORK_DIR)]
    work_dir: PathBuf,
    /// Where the job's result is left for the operator
    #[arg(long, value_name = "FILE", default_value = "/dev/termination-log")]
    verdict: PathBuf,
}

fn run_id(text: &str) -> Result<String, &'static str> {
    let is_plain = !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
    if !is_plain {
        return Err("use letters, digits and dashes");
    }
    Ok(text.to_owned())
}

pub(crate) async fn run_driver(arguments: Arguments) -> Result<u8> {
    let started = Instant::now();
    let mut report = run_job(&arguments).await.unwrap_or_else(|cause| refused(JobInfo::default(), &cause));
    report.elapsed = started.elapsed();
    report.log();
    if report.is_outage {
        // With no verdict, the operator starts another driver.
        let cause = report.message();
        std::fs::write(&arguments.verdict, &cause[..cause.floor_char_boundary(MAX_VERDICT_BYTES)])?;
    } else if !matches!(report.state, State::Interrupted) {
        let phase = if matches!(report.state, State::Succeeded(_)) { Phase::Succeeded } else { Phase::Failed };
        let mut verdict = Verdict { phase, message: report.message(), totals: totals(&report.progress) };
        while serde_json::to_vec(&verdict)?.len() > MAX_VERDICT_BYTES {
            let three_quarters = verdict.message.floor_char_boundary(verdict.message.len() * 3 / 4);
            verdict.message.truncate(three_quarters);
        }
        std::fs::write(&arguments.verdict, serde_json::to_vec(&verdict)?).context("cannot leave the job's result")?;
    }
    Ok(exit_status(&report))
}

async fn run_job(arguments: &Arguments) -> Result<Report> {
    let manifest = read_manifest(&arguments.run_dir.join(pod::JOB_FILE), None)?;
    let credentials = Credentials::load(&arguments.run_dir).context("cannot read the run's credentials")?;
    let base_dir = match items(&manifest.spec.volumes).first() {
        Some(volume) => PathBuf::from(&volume.mount_path),
        None => std::env::current_dir()?,
    };
    let default_size = ExecutorSize { cores: pod::DEFAULT_CORES as u32, memory: pod::DEFAULT_EXECUTOR_MEMORY };
    let executors = executors(&manifest, |_| default_size)?;
    let executors = shuffle_job::Executors { max_instances: manifest.spec.executor_range().1 as u32, ..executors };
    let mut definition = define(&manifest, &base_dir, executors, encryption_key(&credentials))?;
    check_outputs_outlive_pods(&manifest, &definition)?;
    if manifest.spec.s3.as_ref().is_some_and(|s3| s3.secret_name.is_some()) {
        definition.withheld = pod::S3_SECRET_KEYS.into_iter().chain([pod::S3_TOKEN_KEY]).map(str::to_owned).collect();
    }

    let progress =
        TcpListener::bind((arguments.ip, pod::PROGRESS_PORT)).await.context("cannot serve the job's progress")?;
    let start_deadline = manifest.spec.start_deadline_seconds.map(|seconds| Duration::from_secs(seconds as u64));
    let options = DriverOptions {
        listen: SocketAddr::new(arguments.ip, pod::QUIC_PORT),
        credentials,
        executor_wait: start_deadline.unwrap_or_default().max(DEFAULT_EXECUTOR_WAIT) + EXECUTOR_WAIT_MARGIN,
        keep_shuffle: false,
        has_successor: true,
    };
    let attempt = JobAttempt {
        manifest,
        definition,
        run: arguments.run.clone(),
        attempt: arguments.attempt,
        work_dir: arguments.work_dir.clone(),
    };
    let listening = status::Listening::default();
    tokio::spawn(status::serve(progress, Arc::clone(&listening)));
    Ok(attempt.run(options, async |driver, _| drop(listening.set((driver, Instant::now())))).await)
}

fn check_outputs_outlive_pods(manifest: &ShuffleJob, definition: &JobDefinition) -> Result<()> {
    let outputs =
        definition.outputs.iter().enumerate().map(|(at, output)| (format!("outputs[{at}]"), &output.location));
    for (part, location) in outputs.chain([("report.path".to_owned(), &definition.report)]) {
        let Some(Location::File(path)) = location else { continue };
        let path = shuffle_output::resolve(path);
        let holders = items(&manifest.spec.volumes)
            .iter()
            .filter(|volume| path.starts_with(shuffle_output::resolve(Path::new(&volume.mount_path))));
        let innermost = holders.max_by_key(|volume| volume.mount_path.len());
        ensure!(
            innermost.is_none_or(|volume| volume.read_only != Some(true)),
            "{part}: {} is on a volume that is readOnly",
            path.display()
        );
        ensure!(
            innermost.is_some_and(|volume| volume.claim_name.is_some()),
            "{part}: {} is neither on S3 nor on a volume with a claimName, so its files would go with the pod",
            path.display()
        );
    }
    Ok(())
}
