use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail};
use bytes::Bytes;
use shuffle_core::{AttemptId, ExecutorId, ShuffleFile, StageId, Task, TaskEngine, TaskFailure, TaskServices};
use shuffle_credentials::{Credentials, DRIVER_NAME};
use shuffle_transport::{
    Connection, Endpoint, ExtentServer, Launch, Peers, Receiver, Request, Stream, ToDriver, ToExecutor, send_file,
};
use tokio::sync::{Semaphore, mpsc};
use tokio::task::{AbortHandle, JoinSet};

use crate::broadcast::{Copies, copy_path};

/// How long the first try at reaching the driver takes. Later ones take longer, up to the second.
const CONNECTING: [Duration; 2] = [Duration::from_millis(400), Duration::from_secs(5)];
/// An executor that is asked to leave goes after this long, whether or not its outputs were taken over.
const LEAVING: Duration = Duration::from_secs(28);
/// An upload holds some 24 MiB, for which the next task's memory leaves room only a few times.
const SLOTS_FOR_EACH_OVERLAP: u32 = 4;

pub struct ExecutorConfig {
    pub driver: SocketAddr,
    pub listen: SocketAddr,
    pub name: String,
    pub slots: u32,
    pub credentials: Credentials,
    pub work_dir: PathBuf,
    pub build: String,
}

/// Runs tasks until the driver says stop, or is lost. When `leave` ends, it hands its map outputs to a peer and goes.
pub async fn run_executor(
    config: ExecutorConfig,
    make_engine: impl FnOnce(Bytes, TaskServices) -> anyhow::Result<Arc<dyn TaskEngine>>,
    leave: impl Future<Output = ()>,
) -> anyhow::Result<()> {
    let ExecutorConfig { driver, listen, name, slots, credentials, work_dir, build } = config;
    std::fs::create_dir_all(&work_dir).with_context(|| format!("cannot create {}", work_dir.display()))?;
    let endpoint = Endpoint::bind(listen, &credentials).with_context(|| format!("cannot listen on {listen}"))?;
    let mut leave = std::pin::pin!(leave);
    let connection = tokio::select! {
        connection = connect(&endpoint, driver) => connection.with_context(|| format!("cannot reach the driver at {driver}"))?,
        () = &mut leave => return Ok(()),
    };
    let Stream { mut sender, mut receiver } = connection.request(&Request::Register { build, name, slots }).await?;
    let (executor, setup) = match receiver.receive().await.context("the driver did not accept this executor")? {
        ToExecutor::Welcome { id, setup } => (id, setup),
        ToExecutor::Refused(cause) => bail!("the driver refused this executor: {cause}"),
        _ => return Ok(()),
    };

    let peers = Arc::new(Peers::new(endpoint.clone()));
    let broadcasts = Arc::new(Copies {
        executor,
        directory: work_dir.clone(),
        driver: connection.clone(),
        peers: Arc::clone(&peers),
        runtime: tokio::runtime::Handle::current(),
        fetched: Arc::default(),
    });
    let engine =
        make_engine(setup, TaskServices { executor, shuffle_dir: work_dir.clone(), peers: peers.clone(), broadcasts })?;
    let (outbox, mut queued) = mpsc::unbounded_channel();
    let overlaps = Arc::new(Semaphore::new(slots.div_ceil(SLOTS_FOR_EACH_OVERLAP) as usize));
    let worker = Worker {
        engine,
        driver: connection.clone(),
        peers,
        directory: work_dir.clone(),
        outbox: outbox.clone(),
        overlaps,
    };
    let report = async {
        while let Some(message) = queued.recv().await {
            sender.send(&message).await?;
        }
        Ok(())
    };
    let leaving = async {
        leave.await;
        let _ = outbox.send(ToDriver::Leaving);
        tokio::time::sleep(LEAVING).await;
    };
    let blocks = ExtentServer::new(work_dir.clone());
    let ended = tokio::select! {
        ended = worker.obey(&mut receiver) => ended,
        ended = report => ended,
        () = endpoint.serve(move |_, request, stream| serve(work_dir.clone(), blocks.clone(), request, stream)) => Ok(()),
        () = leaving => Ok(()),
    };
    // The driver waits for this before it cleans up after the tasks. Its answer may be to close the connection.
    let _ = tokio::time::timeout(Duration::from_secs(1), sender.flush_and_close()).await;
    ended.context("lost the driver")
}

/// A driver listens only once it has examined its inputs, which may take any time. Whoever started this executor
/// ends it if the driver is gone.
async fn connect(endpoint: &Endpoint, driver: SocketAddr) -> io::Result<Connection> {
    let [mut patience, longest] = CONNECTING;
    loop {
        // A fresh start soon, as QUIC backs off while the driver is not yet listening.
        if let Ok(connected) = tokio::time::timeout(patience, endpoint.connect(driver, DRIVER_NAME)).await {
            return connected;
        }
        patience = (patience + patience / 4).min(longest);
        if patience == longest {
            tracing::info!("waiting for the driver at {driver}");
        }
    }
}

async fn serve(
    directory: PathBuf,
    blocks: ExtentServer,
    request: Request,
    Stream { mut sender, .. }: Stream,
) -> io::Result<()> {
    let path = match request {
        Request::Extents(extents) => return blocks.send(sender, extents).await,
        Request::File(file) => directory.join(file.name()),
        Request::Broadcast(id) => copy_path(&directory, id),
        _ => return Err(io::Error::other("only the driver answers this")),
    };
    send_file(&mut sender, &path).await.map(drop)
}

#[derive(Clone)]
struct Worker {
    engine: Arc<dyn TaskEngine>,
    driver: Connection,
    peers: Arc<Peers>,
    directory: PathBuf,
    outbox: mpsc::UnboundedSender<ToDriver>,
    /// For tasks that store their files after they have given up their slots.
    overlaps: Arc<Semaphore>,
}

impl Worker {
    async fn obey(&self, orders: &mut Receiver) -> io::Result<()> {
        let mut plans: HashMap<StageId, Bytes> = HashMap::new();
        let mut work = JoinSet::new();
        let mut attempts: HashMap<AttemptId, AbortHandle> = HashMap::new();
        loop {
            let order = orders.receive().await?;
            while work.try_join_next().is_some() {}
            attempts.retain(|_, attempt| !attempt.is_finished());
            let worker = self.clone();
            match order {
                ToExecutor::Launch(Launch { stage, plan, partition, attempt, slot, inputs }) => {
                    let plan = plans.entry(stage).or_insert_with(|| plan.unwrap_or_default()).clone();
                    let task = Task { stage, partition, attempt, slot, plan, inputs };
                    let running = work.spawn(async move {
                        let outcome =
                            worker.run(task).await.unwrap_or_else(|failure| ToDriver::Failed(attempt, failure));
                        drop(worker.outbox.send(outcome));
                    });
                    attempts.insert(attempt, running);
                }
                ToExecutor::Cancel(attempt) => attempts.remove(&attempt).iter().for_each(AbortHandle::abort),
                ToExecutor::PeerGone(peer) => self.peers.forget(peer),
                ToExecutor::Adopt { from, address, files } => drop(work.spawn(async move {
                    let copied = worker.adopt(from, address, files).await.map_err(|error| error.to_string());
                    drop(worker.outbox.send(ToDriver::Adopted { from, copied }));
                })),
                ToExecutor::Stop | ToExecutor::Refused(_) | ToExecutor::Welcome { .. } => {
                    work.shutdown().await;
                    self.engine.quiesce().await;
                    return Ok(());
                }
            }
        }
    }

    async fn run(&self, task: Task) -> Result<ToDriver, TaskFailure> {
        let attempt = task.attempt;
        let output = self.engine.run(task).await?;
        if let Some(storing) = output.storing {
            let overlap = self.overlaps.try_acquire();
            if overlap.is_ok() {
                let _ = self.outbox.send(ToDriver::Storing(attempt));
            }
            storing.await?;
        }
        if let Some(path) = &output.attachment {
            let uploaded = async {
                let mut stream = self.driver.request(&Request::Attachment(attempt)).await?;
                send_file(&mut stream.sender, path).await?;
                let stored: Result<(), String> = stream.receiver.receive().await?;
                stored.map_err(io::Error::other)
            };
            let uploaded = uploaded.await.and(std::fs::remove_file(path));
            uploaded.map_err(|error| TaskFailure::from_io("cannot send a result to the driver", &error))?;
        }
        let attached = output.attachment.is_some();
        Ok(ToDriver::Succeeded { attempt, product: output.product, attached, counters: output.counters })
    }

    async fn adopt(&self, from: ExecutorId, address: SocketAddr, files: Vec<ShuffleFile>) -> io::Result<()> {
        for file in files {
            self.peers.download(from, address, &Request::File(file), &self.directory.join(file.name())).await?;
        }
        Ok(())
    }
}
