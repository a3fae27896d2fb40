//! `shuffle run` and `shuffle explain`.

use std::fs::{self, DirBuilder};
use std::io::Write;
use std::net::{Ipv4Addr, SocketAddr};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Error, Result, ensure};
use shuffle_api::ShuffleJob;
use shuffle_credentials::RunCredentials;
use shuffle_report::{JobInfo, Report};

use crate::definition::{ExecutorSize, define, executors, read_manifest};
use crate::driver::{COMPUTE_THREADS, DriverOptions, JobAttempt, encryption_key, exit_status, refused};
use crate::supervisor::Supervisor;

/// Executors that die are started again at once, so a wait this long means that none can start.
const EXECUTOR_WAIT: Duration = Duration::from_secs(120);
const MIN_EXECUTOR_MEMORY: u64 = 256 << 20;
/// In hexadecimal digits.
const RUN_ID_LENGTH: usize = 12;

#[derive(clap::Args)]
pub(crate) struct RunArguments {
    #[command(flatten)]
    job: JobArguments,
    /// Write the run's stages and counters there, also if it fails: as a page if FILE ends in .html, else as JSON
    #[arg(long, value_name = "FILE")]
    report: Vec<PathBuf>,
    /// Where shuffle files, spills and broadcasts go [default: the temporary directory]
    #[arg(long, value_name = "DIR")]
    work_dir: Option<PathBuf>,
    /// Leave the shuffle files, for `shuffle inspect`
    #[arg(long)]
    keep_shuffle: bool,
}

#[derive(clap::Args)]
pub(crate) struct JobArguments {
    /// The manifest. Its relative paths resolve against its directory
    #[arg(value_name = "JOB.yaml")]
    manifest: PathBuf,
    /// Give one of the job's parameters another value; may be repeated
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,
    /// For a ShuffleSchedule: the due time whose job is meant, in the schedule's zone, such as 2026-03-02T02:30
    #[arg(long, value_name = "TIME")]
    due: Option<String>,
}

impl JobArguments {
    fn read(&self) -> Result<ShuffleJob> {
        let mut job = read_manifest(&self.manifest, self.due.as_deref())?;
        for setting in &self.set {
            let (name, value) =
                setting.split_once('=').with_context(|| format!("--set {setting}: write NAME=VALUE"))?;
            job.spec.set_parameter(name, value).map_err(Error::msg).context("--set")?;
        }
        Ok(job)
    }
}

pub(crate) async fn run(arguments: RunArguments) -> Result<u8> {
    let started = Instant::now();
    // A report that cannot be written is found out now, and not after hours of work.
    let create = |path: &PathBuf| {
        ensure!(
            !is_same_file(path, &arguments.job.manifest),
            "the report {} would replace the manifest",
            path.display()
        );
        fs::File::create(path).with_context(|| format!("cannot write the report {}", path.display()))
    };
    let files = arguments.report.iter().map(create).collect::<Result<Vec<_>>>()?;
    let mut report = run_job(&arguments).await.unwrap_or_else(|cause| refused(JobInfo::default(), &cause));
    report.elapsed = started.elapsed();
    report.log();
    let mut status = exit_status(&report);
    for (mut file, path) in files.into_iter().zip(&arguments.report) {
        let is_page =
            path.extension().is_some_and(|end| ["html", "htm"].iter().any(|page| end.eq_ignore_ascii_case(page)));
        let text = if is_page { report.to_html() } else { format!("{:#}", report.to_json()) };
        if let Err(error) = writeln!(file, "{text}") {
            tracing::error!("cannot write the report {}: {error}", path.display());
            status = status.max(crate::FAILED);
        }
    }
    Ok(status)
}

fn is_same_file(a: &Path, b: &Path) -> bool {
    a.canonicalize().is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}

async fn run_job(arguments: &RunArguments) -> Result<Report> {
    let credentials = RunCredentials::generate()?;
    let (attempt, mut directory) =
        first_attempt(&arguments.job, arguments.work_dir.as_deref(), encryption_key(&credentials.driver))?;
    let supervisor =
        Supervisor::new(&directory.path, &credentials.executor, attempt.definition.executors, arguments.keep_shuffle)?;
    let options = DriverOptions {
        listen: SocketAddr::from((Ipv4Addr::LOCALHOST, 0)),
        credentials: credentials.driver,
        executor_wait: EXECUTOR_WAIT,
        keep_shuffle: arguments.keep_shuffle,
        has_successor: false,
    };
    let report = attempt.run(options, async |driver, job_over| supervisor.supervise(&driver, &job_over).await).await;
    if arguments.keep_shuffle {
        tracing::info!("the shuffle files are kept in {}", directory.path.display());
        directory.keep = true;
    }
    Ok(report)
}

pub(crate) async fn explain(arguments: JobArguments) -> Result<u8> {
    let (attempt, _directory) = first_attempt(&arguments, None, [0; 32])?;
    let job = attempt.prepare(&crate::compute(COMPUTE_THREADS)?).await?;
    write!(std::io::stdout(), "{job}")?;
    Ok(0)
}

/// Reads the manifest, and makes the directory of a new run.
fn first_attempt(job: &JobArguments, work_dir: Option<&Path>, key: [u8; 32]) -> Result<(JobAttempt, RunDirectory)> {
    let (manifest, path) = (job.read()?, job.manifest.as_path());
    // A stream, such as /dev/stdin, has no directory of its own.
    let is_stream = path.starts_with("/dev") || path.starts_with("/proc");
    let base_dir = std::path::absolute(if is_stream { Path::new("manifest") } else { path })?.with_file_name("");
    let definition = define(&manifest, &base_dir, executors(&manifest, machine_share)?, key)?;
    let run = uuid::Uuid::new_v4().simple().to_string()[..RUN_ID_LENGTH].to_owned();
    let directory = RunDirectory::create(&work_dir.map_or_else(std::env::temp_dir, Path::to_owned), &run)?;
    let work_dir = directory.path.join("driver");
    fs::create_dir(&work_dir)?;
    Ok((JobAttempt { manifest, definition, run, attempt: 0, work_dir }, directory))
}

/// The executors share all the cores, and half the memory: the page cache holds the shuffle files.
fn machine_share(executors: u32) -> ExecutorSize {
    let cores = std::thread::available_parallelism().map_or(1, |cores| cores.get() as u32);
    let memory = sysinfo::System::new().map_or(0, |mut system| {
        system.refresh_memory();
        system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory).min(system.total_memory())
    });
    ExecutorSize {
        cores: (cores / executors).max(1),
        memory: (memory / 2 / u64::from(executors)).max(MIN_EXECUTOR_MEMORY),
    }
}

/// A run's own directory within the work directory. It goes when this is dropped.
struct RunDirectory {
    path: PathBuf,
    /// Those above it that had to be made, innermost first.
    created: Vec<PathBuf>,
    keep: bool,
}

impl RunDirectory {
    fn create(work_dir: &Path, run: &str) -> Result<Self> {
        let work_dir = std::path::absolute(work_dir)?;
        let created = work_dir.ancestors().take_while(|directory| !directory.exists()).map(Path::to_owned).collect();
        let path = work_dir.join(format!("shuffle-{run}"));
        fs::create_dir_all(&work_dir)
            .and_then(|()| DirBuilder::new().mode(0o700).create(&path))
            .with_context(|| format!("cannot use the work directory {}", work_dir.display()))?;
        Ok(Self { path, created, keep: false })
    }
}

impl Drop for RunDirectory {
    fn drop(&mut self) {
        if self.keep {
            return;
        }
        if let Err(error) = fs::remove_dir_all(&self.path) {
            tracing::warn!("cannot remove {}: {error}", self.path.display());
        }
        for directory in &self.created {
            // Another run may have begun to use it.
            if fs::remove_dir(directory).is_err() {
                break;
            }
        }
    }
}
