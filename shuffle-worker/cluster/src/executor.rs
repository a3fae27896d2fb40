//! An executor's life: it registers with the driver, runs tasks, and serves its files to its peers.

mod shuffle_dir;
mod worker;

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail};
use bytes::Bytes;
use shuffle_core::{TaskEngine, TaskServices};
use shuffle_credentials::{Credentials, DRIVER_NAME};
use shuffle_transport::{Connection, Endpoint, ExtentServer, Peers, Request, Stream, ToDriver, ToExecutor, send_file};
use tokio::sync::mpsc;

use self::worker::{Exit, Worker};
use crate::broadcast::{BroadcastFetcher, copy_path};

/// The timeout of the first try at reaching the driver. Each later one is longer by [`CONNECT_TIMEOUT_GROWTH`].
const MIN_CONNECT_TIMEOUT: Duration = Duration::from_millis(400);
const MAX_CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const CONNECT_TIMEOUT_GROWTH: f64 = 1.25;
/// An executor that is asked to leave goes this long before it would be killed, whether or not its outputs were migrated.
const EXIT_MARGIN: Duration = Duration::from_secs(2);
/// How long an executor that exits waits for the driver to hear of it.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);

/// An executor's settings.
pub struct ExecutorConfig {
    /// Where the driver listens.
    pub driver: SocketAddr,
    /// Where peers fetch this executor's blocks.
    pub listen: SocketAddr,
    /// For logs and errors. A second executor of the same name takes this one's place.
    pub name: String,
    /// How many tasks it runs at once.
    pub slots: u32,
    /// The identity that the run's executors share.
    pub credentials: Credentials,
    /// Where map outputs, spills and broadcasts go.
    pub work_dir: PathBuf,
    /// The driver refuses an executor of another build than its own.
    pub build: String,
    /// How long it has once it is asked to leave.
    pub grace: Duration,
}

/// Runs tasks until the driver says stop. When `decommission` ends, it migrates its map outputs to a peer and stops.
///
/// It is an error if the driver is lost, or replaces this executor because it keeps failing.
pub async fn run_executor(
    config: ExecutorConfig,
    make_engine: impl FnOnce(Bytes, TaskServices) -> anyhow::Result<Arc<dyn TaskEngine>>,
    decommission: impl Future<Output = ()>,
) -> anyhow::Result<()> {
    let ExecutorConfig { driver, listen, name, slots, credentials, work_dir, build, grace } = config;
    std::fs::create_dir_all(&work_dir).with_context(|| format!("cannot create {}", work_dir.display()))?;
    let endpoint = Endpoint::bind(listen, &credentials).with_context(|| format!("cannot listen on {listen}"))?;
    let mut decommission = std::pin::pin!(decommission);
    let connection = tokio::select! {
        connected = connect(&endpoint, driver) => {
            connected.with_context(|| format!("cannot reach the driver at {driver}"))?
        }
        () = &mut decommission => return Ok(()),
    };
    let registration = Request::Register { build, name: name.clone(), slots };
    let Stream { mut sender, mut receiver } = connection.request(&registration).await?;
    let (executor, setup) = match receiver.receive().await.context("the driver did not accept this executor")? {
        ToExecutor::Welcome { id, setup } => (id, setup),
        ToExecutor::Refused(cause) => bail!("the driver refused this executor: {cause}"),
        // The job is already over.
        _ => return Ok(()),
    };

    let peers = Arc::new(Peers::new(endpoint.clone()));
    let broadcasts = BroadcastFetcher::new(executor, work_dir.clone(), connection.clone(), Arc::clone(&peers));
    let services = TaskServices {
        executor,
        shuffle_dir: work_dir.clone(),
        peers: peers.clone(),
        broadcasts: Arc::new(broadcasts),
    };
    let engine = make_engine(setup, services)?;
    let (outbox, mut queue) = mpsc::unbounded_channel();
    let worker = Worker::new(name, slots, engine, connection, peers, work_dir.clone(), outbox.clone());

    let send_messages = async {
        while let Some(message) = queue.recv().await {
            sender.send(&message).await?;
        }
        Ok(Exit::Stopped)
    };
    let leave_when_asked = async {
        decommission.await;
        let _ = outbox.send(ToDriver::Decommission(grace));
        tokio::time::sleep(grace - EXIT_MARGIN.min(grace / 4)).await;
    };
    let blocks = ExtentServer::new(work_dir.clone());
    let serve_peers =
        endpoint.serve(move |_, request, stream| handle_peer(work_dir.clone(), blocks.clone(), request, stream));
    let exit = tokio::select! {
        exit = worker.handle_messages(&mut receiver) => exit,
        exit = send_messages => exit,
        () = serve_peers => Ok(Exit::Stopped),
        () = leave_when_asked => Ok(Exit::Stopped),
    };
    // The driver waits for this before it cleans up after the tasks. Its answer may be to close the connection.
    let _ = tokio::time::timeout(CLOSE_TIMEOUT, sender.flush_and_close()).await;
    match exit.context("lost the driver")? {
        Exit::Stopped => Ok(()),
        Exit::Replaced(cause) => bail!("the driver replaces this executor, which keeps failing: {cause}"),
    }
}

/// A driver listens only once it has examined its inputs, which may take any time. Whoever started this executor
/// ends it if the driver is gone.
async fn connect(endpoint: &Endpoint, driver: SocketAddr) -> io::Result<Connection> {
    let mut timeout = MIN_CONNECT_TIMEOUT;
    loop {
        // A new handshake gets through sooner, as QUIC backs off while the driver is not yet listening.
        if let Ok(connected) = tokio::time::timeout(timeout, endpoint.connect(driver, DRIVER_NAME)).await {
            return connected;
        }
        tracing::debug!("abandoned a handshake with the driver at {driver}");
        timeout = timeout.mul_f64(CONNECT_TIMEOUT_GROWTH).min(MAX_CONNECT_TIMEOUT);
        if timeout == MAX_CONNECT_TIMEOUT {
            tracing::info!("waiting for the driver at {driver}");
        }
    }
}

async fn handle_peer(directory: PathBuf, blocks: ExtentServer, request: Request, stream: Stream) -> io::Result<()> {
    let Stream { mut sender, .. } = stream;
    let path = match request {
        Request::Extents(extents) => return blocks.send(sender, extents).await,
        Request::File(file) => directory.join(file.name()),
        Request::Broadcast(id) => copy_path(&directory, id),
        Request::Register { .. } | Request::Attachment(_) | Request::Locate { .. } => {
            return Err(io::Error::other("only the driver answers this"));
        }
    };
    send_file(&mut sender, &path).await?;
    Ok(())
}
