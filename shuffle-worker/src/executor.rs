//! `shuffle executor`.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use shuffle_api::pod::{DRIVER_DIR, DRIVER_FILE, GRACE_VARIABLE, RUN_DIR, WORK_DIR};
use shuffle_cluster::{ExecutorConfig, run_executor};
use shuffle_core::TaskEngine;
use shuffle_credentials::Credentials;
use shuffle_operators::Engine;
use shuffle_pipe::Reaper;
use shuffle_s3::S3Buckets;
use tokio_util::sync::CancellationToken;

use crate::driver::Setup;

/// The exit status after SIGTERM. It is not 0, so that whoever started the executor starts another.
const DECOMMISSIONED: u8 = 143;
/// An orphan's siblings and its own tasks are still busy in the directory that it removes.
const MAX_REMOVAL_TRIES: u32 = 5;
const DRIVER_FILE_POLL_INTERVAL: Duration = Duration::from_millis(20);

#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The driver's address [default: as the operator notes it on the pod]
    #[arg(long, value_name = "IP:PORT")]
    driver: Option<SocketAddr>,
    /// For the driver's messages
    #[arg(long)]
    name: String,
    /// Tasks that run at once
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    cores: u32,
    /// Where peers fetch blocks [default: any address of the driver's family]
    #[arg(long, value_name = "IP:PORT")]
    listen: Option<SocketAddr>,
    /// The directory with ca.crt, tls.crt and tls.key
    #[arg(long, value_name = "DIR", default_value = RUN_DIR)]
    credentials: PathBuf,
    /// Where map outputs and spills go
    #[arg(long, value_name = "DIR", default_value = WORK_DIR)]
    work_dir: PathBuf,
    /// How long it may take to hand its map outputs over, after SIGTERM
    #[arg(long, env = GRACE_VARIABLE, value_name = "SECONDS", default_value_t = 30)]
    grace_seconds: u32,
    /// Exit when standard input closes
    #[arg(long, hide = true)]
    lifeline: bool,
    #[arg(long, hide = true, requires = "lifeline")]
    remove_if_orphaned: Option<PathBuf>,
}

pub(crate) async fn run(arguments: Arguments) -> Result<u8> {
    let Arguments { driver, name, cores, listen, credentials, work_dir, grace_seconds, lifeline, remove_if_orphaned } =
        arguments;
    if lifeline {
        std::thread::spawn(move || exit_when_orphaned(remove_if_orphaned));
    }
    let mut termination = Box::pin(crate::termination()?);
    let driver = match driver {
        Some(driver) => driver,
        None => tokio::select! {
            address = read_driver_address() => address?,
            () = &mut termination => return Ok(DECOMMISSIONED),
        },
    };
    let port = shuffle_api::pod::QUIC_PORT;
    let any =
        if driver.is_ipv4() { (Ipv4Addr::UNSPECIFIED, port).into() } else { (Ipv6Addr::UNSPECIFIED, port).into() };
    let config = ExecutorConfig {
        driver,
        listen: listen.unwrap_or(any),
        name: name.clone(),
        slots: cores,
        credentials: Credentials::load(&credentials)
            .with_context(|| format!("cannot read {}", credentials.display()))?,
        work_dir,
        build: crate::BUILD.to_owned(),
        grace: Duration::from_secs(grace_seconds.into()),
    };
    let make_engine = |setup: bytes::Bytes, services| -> Result<Arc<dyn TaskEngine>> {
        let Setup { engine, s3 } = postcard::from_bytes(&setup)?;
        let mut reap = std::process::Command::new(std::env::current_exe()?);
        reap.arg("reap");
        Ok(Arc::new(Engine::new(
            engine,
            services,
            Arc::new(S3Buckets::new(s3)),
            Reaper::new(reap),
            crate::compute(cores as usize)?,
        )?))
    };
    let terminated = CancellationToken::new();
    let decommission = async {
        termination.await;
        terminated.cancel();
    };
    Ok(match run_executor(config, make_engine, decommission).await {
        Ok(()) if terminated.is_cancelled() => DECOMMISSIONED,
        Ok(()) => 0,
        Err(error) => {
            tracing::error!("{name}: {error:#}");
            crate::FAILED
        }
    })
}

/// Waits for standard input to close, which it does when the driver's process ends.
fn exit_when_orphaned(run_directory: Option<PathBuf>) {
    let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
    if let Some(directory) = run_directory {
        for _ in 0..MAX_REMOVAL_TRIES {
            if std::fs::remove_dir_all(&directory).is_ok() || !directory.exists() {
                break;
            }
        }
    }
    std::process::exit(crate::FAILED.into());
}

/// The file is empty until the driver's pod has an address.
async fn read_driver_address() -> Result<SocketAddr> {
    let file = Path::new(DRIVER_DIR).join(DRIVER_FILE);
    loop {
        let text = std::fs::read_to_string(&file)
            .with_context(|| format!("give --driver, as {} cannot be read", file.display()))?;
        if let Ok(address) = text.parse() {
            return Ok(address);
        }
        tokio::time::sleep(DRIVER_FILE_POLL_INTERVAL).await;
    }
}
