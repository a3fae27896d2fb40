//! The `shuffle` binary: commands and wiring only.

mod definition;
mod driver;
mod executor;
mod history;
mod inspect;
mod local;
mod log;
mod monitor;
mod pod;
mod status;
mod supervisor;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// A driver takes only executors of the same build.
const BUILD: &str = concat!("shuffle ", env!("CARGO_PKG_VERSION"));

/// The exit status of a job that failed.
const FAILED: u8 = 1;
/// The exit status of a job that was refused before any task ran.
const REFUSED: u8 = 2;

/// One thread for QUIC, S3 and signals keeps up with this many cores that compute.
const CORES_PER_IO_THREAD: usize = 4;
const MAX_IO_THREADS: usize = 4;
/// How many more threads may block on files than there are I/O threads. Each that reads blocks for peers keeps a heap
/// of its own, and a hundred would take hundreds of megabytes.
const EXTRA_BLOCKING_THREADS: usize = 2;

/// Pipes inherit the limit, and some programs take time or memory in proportion to it.
const MAX_OPEN_FILES: u64 = 65_536;

const EXAMPLES: &str = "\
Examples:
  shuffle run examples/wordcount.yaml
  shuffle run job.yaml --report report.json --report page.html
  shuffle run job.yaml --set day=2026-03-02
  shuffle run schedule.yaml --due 2026-03-02T02:30
  shuffle explain job.yaml
  source <(shuffle completions bash)

The exit status is 0 on success, 1 if the job failed, and 2 if it was refused before any task ran.";

/// Runs ShuffleJobs: SQL and your own programs over files, on many processes.
#[derive(Parser)]
#[command(name = "shuffle", version, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Runs a job here: this process is the driver, and the executors are its children
    Run(local::RunArguments),
    /// Checks a job, and prints its schemas, its stages, and each shuffle's writer
    Explain(local::JobArguments),
    /// Lists and verifies the blocks of a map output, or prints one's rows
    Inspect(inspect::Arguments),
    /// Prints a script that completes these commands in a shell
    Completions { shell: clap_complete::Shell },
    /// What a driver pod runs
    Driver(pod::Arguments),
    /// What an executor pod runs
    Executor(executor::Arguments),
    #[command(hide = true)]
    Reap,
}

fn main() -> ExitCode {
    let command = Arguments::parse().command;
    log::init();
    raise_open_file_limit();
    let ended = match command {
        Command::Run(arguments) => on_io_runtime(local::run(arguments)),
        Command::Explain(arguments) => on_io_runtime(local::explain(arguments)),
        Command::Inspect(arguments) => inspect::inspect(&arguments),
        Command::Driver(arguments) => on_io_runtime(pod::run_driver(arguments)),
        Command::Executor(arguments) => on_io_runtime(executor::run(arguments)),
        Command::Completions { shell } => {
            clap_complete::generate(shell, &mut Arguments::command(), "shuffle", &mut std::io::stdout());
            Ok(0)
        }
        Command::Reap => {
            shuffle_pipe::reap(std::io::stdin().lock());
            Ok(0)
        }
    };
    match ended {
        Ok(status) => ExitCode::from(status),
        Err(error) => {
            tracing::error!("{error:#}");
            ExitCode::from(REFUSED)
        }
    }
}

/// The soft limit is often 1,024, which shuffle files and sockets can pass.
fn raise_open_file_limit() {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let wanted = maximum.unwrap_or(u64::MAX).min(MAX_OPEN_FILES);
    if current.is_some_and(|current| current < wanted) {
        // If it is refused, most jobs still run.
        let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum });
    }
}

/// This runtime drives QUIC, S3 and signals. Plans run on another.
fn on_io_runtime(command: impl Future<Output = anyhow::Result<u8>>) -> anyhow::Result<u8> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let threads = cores.div_ceil(CORES_PER_IO_THREAD).min(MAX_IO_THREADS);
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(threads)
        .max_blocking_threads(threads + EXTRA_BLOCKING_THREADS)
        .thread_name("io")
        .enable_all()
        .build()?;
    let status = runtime.block_on(command);
    runtime.shutdown_background();
    status
}

/// A runtime for plans. It lasts as long as the process, which does not wait for its tasks.
fn compute(threads: usize) -> std::io::Result<tokio::runtime::Handle> {
    Ok(Box::leak(Box::new(shuffle_operators::compute_runtime(threads)?)).handle().clone())
}

/// Ends at the first SIGINT or SIGTERM. From this call on, neither kills the process.
fn termination() -> std::io::Result<impl Future<Output = ()> + Send + 'static> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}
