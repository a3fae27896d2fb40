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

const GLANCE: Duration = Duration::from_millis(250);
/// An executor that the driver no longer counts gets this many glances to exit by itself.
const GLANCES_TO_EXIT: u32 = 8;
/// In a row, without registering.
const FALSE_STARTS: u32 = 8;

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

    /// When it returns, no executor is left.
    pub(crate) async fn supervise(&self, driver: &Driver, over: &CancellationToken) {
        let keep_one = async |number: u32| {
            if let Err(error) = self.keep_running(number, driver, over).await {
                driver.fail(format!("{error:#}"));
            }
        };
        join_all((0..self.executors.instances).map(keep_one)).await;
    }

    async fn keep_running(&self, number: u32, driver: &Driver, over: &CancellationToken) -> Result<()> {
        let mut false_starts = 0;
        for life in 0u64.. {
            let name = if life == 0 { format!("executor-{number}") } else { format!("executor-{number}.{life}") };
            let mut child = self.start(&name, driver)?;
            // It exits when this closes, so it cannot outlive a driver that is killed.
            let _lifeline = child.stdin.take();
            let Some(status) = over.run_until_cancelled(watch(&mut child, &name, driver)).await.transpose()? else {
                return Ok(child.kill().await?);
            };
            if status.success() {
                break;
            }
            false_starts = if driver.has_registered(&name) { 0 } else { false_starts + 1 };
            driver.executor_ended(&name, &status.to_string());
            if false_starts == FALSE_STARTS {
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
        // In a group of its own, so that Ctrl-C reaches only the driver.
        command.stdin(Stdio::piped()).stdout(Stdio::null()).process_group(0).kill_on_drop(true).spawn()
    }
}

/// Waits for the executor's end, and brings it about if the driver has given it up.
async fn watch(child: &mut Child, name: &str, driver: &Driver) -> std::io::Result<ExitStatus> {
    let mut glances_since_dropped = 0;
    loop {
        if let Ok(status) = tokio::time::timeout(GLANCE, child.wait()).await {
            return status;
        }
        glances_since_dropped += u32::from(driver.has_registered(name) && !driver.is_registered(name));
        if glances_since_dropped > GLANCES_TO_EXIT {
            child.start_kill()?;
        }
    }
}
