//! The executors of `shuffle run`: child processes, which are started again when they are lost.

use std::path::{Path, PathBuf};
use std::process::{ExitStatus, Stdio};
use std::time::Duration;

use anyhow::{Result, bail};
use futures::future::join_all;
use shuffle_cluster::Driver;
use shuffle_credentials::Credentials;
use shuffle_job::Executors;
use tokio::process::{Child, Command};
use tokio_util::sync::CancellationToken;

const POLL_INTERVAL: Duration = Duration::from_millis(250);
/// An executor that the driver has given up gets this long to exit by itself.
const EXIT_GRACE: Duration = Duration::from_secs(2);
/// The job fails when an executor exits this many times in a row without having registered.
const MAX_FAILED_STARTS: u32 = 8;

pub(crate) struct Supervisor {
    run_directory: PathBuf,
    executors: Executors,
    keep_shuffle: bool,
}

impl Supervisor {
    pub(crate) fn new(
        run_directory: &Path,
        credentials: &Credentials,
        executors: Executors,
        keep_shuffle: bool,
    ) -> Result<Self> {
        credentials.save(&run_directory.join("credentials"))?;
        Ok(Self { run_directory: run_directory.to_owned(), executors, keep_shuffle })
    }

    /// Keeps the executors running until the job is over. When it returns, none is left.
    pub(crate) async fn supervise(&self, driver: &Driver, job_over: &CancellationToken) {
        let keep_one = async |number: u32| {
            if let Err(error) = self.keep_running(number, driver, job_over).await {
                driver.fail(format!("{error:#}"));
            }
        };
        join_all((0..self.executors.instances).map(keep_one)).await;
    }

    async fn keep_running(&self, number: u32, driver: &Driver, job_over: &CancellationToken) -> Result<()> {
        let mut failed_starts = 0;
        for restarts in 0u64.. {
            let name =
                if restarts == 0 { format!("executor-{number}") } else { format!("executor-{number}.{restarts}") };
            let mut child = self.start(&name, driver)?;
            // It exits when this closes, so it cannot outlive a driver that is killed.
            let _lifeline = child.stdin.take();
            let status = match job_over.run_until_cancelled(wait_for_exit(&mut child, &name, driver)).await {
                Some(status) => status?,
                None => return Ok(child.kill().await?),
            };
            if status.success() {
                break;
            }
            failed_starts = if driver.has_registered(&name) { 0 } else { failed_starts + 1 };
            driver.executor_ended(&name, &status.to_string());
            if failed_starts == MAX_FAILED_STARTS {
                bail!("the executors cannot start: {status}");
            }
            if !self.keep_shuffle {
                let _ = std::fs::remove_dir_all(self.run_directory.join(&name));
            }
        }
        Ok(())
    }

    fn start(&self, name: &str, driver: &Driver) -> std::io::Result<Child> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["executor", "--name", name, "--listen", "127.0.0.1:0", "--lifeline"]);
        command.arg("--driver").arg(driver.address().to_string()).arg("--cores").arg(self.executors.cores.to_string());
        command
            .arg("--credentials")
            .arg(self.run_directory.join("credentials"))
            .arg("--work-dir")
            .arg(self.run_directory.join(name));
        if !self.keep_shuffle {
            command.arg("--remove-if-orphaned").arg(&self.run_directory);
        }
        // It gets a process group of its own, so that Ctrl-C reaches only the driver.
        command.stdin(Stdio::piped()).stdout(Stdio::null()).process_group(0).kill_on_drop(true).spawn()
    }
}

/// Waits for the executor to exit, and kills it if the driver has given it up and it does not.
async fn wait_for_exit(child: &mut Child, name: &str, driver: &Driver) -> std::io::Result<ExitStatus> {
    let mut given_up_for = Duration::ZERO;
    loop {
        if let Ok(status) = tokio::time::timeout(POLL_INTERVAL, child.wait()).await {
            return status;
        }
        if driver.has_registered(name) && !driver.is_registered(name) {
            given_up_for += POLL_INTERVAL;
        }
        if given_up_for > EXIT_GRACE {
            child.start_kill()?;
        }
    }
}
