//! Handles what the driver sends to an executor.

use std::collections::{BTreeSet, HashMap};
use std::io;
use std::net::SocketAddr;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use shuffle_core::{AttemptId, ExecutorId, ExpectedFile, ShuffleFile, StageId, Task, TaskEngine, TaskFailure};
use shuffle_transport::{Connection, LaunchTask, Peers, Receiver, Request, ToDriver, ToExecutor, send_file};
use tokio::sync::{Semaphore, mpsc};
use tokio::task::{AbortHandle, JoinSet, spawn_blocking};
use tracing::Instrument;

use super::shuffle_dir;

/// For this many slots, one task may store its files after it has given its slot up. An upload holds some 24 MiB, for
/// which the next task's memory leaves room only a few times.
const SLOTS_PER_BACKGROUND_STORE: u32 = 4;

/// Why the driver told the executor to exit.
pub(super) enum Exit {
    Stopped,
    /// It keeps failing, most recently with this cause.
    Replaced(String),
}

pub(super) struct Worker {
    context: Arc<Context>,
    plans: HashMap<StageId, Bytes>,
    /// Tasks, probes, migrations, verifications and deletions.
    work: JoinSet<()>,
    attempts: HashMap<AttemptId, AbortHandle>,
}

/// What all of the worker's work shares.
struct Context {
    name: String,
    engine: Arc<dyn TaskEngine>,
    driver: Connection,
    peers: Arc<Peers>,
    directory: PathBuf,
    outbox: mpsc::UnboundedSender<ToDriver>,
    background_stores: Semaphore,
}

impl Worker {
    pub(super) fn new(
        name: String,
        slots: u32,
        engine: Arc<dyn TaskEngine>,
        driver: Connection,
        peers: Arc<Peers>,
        directory: PathBuf,
        outbox: mpsc::UnboundedSender<ToDriver>,
    ) -> Self {
        let background_stores = Semaphore::new(slots.div_ceil(SLOTS_PER_BACKGROUND_STORE) as usize);
        let context = Arc::new(Context { name, engine, driver, peers, directory, outbox, background_stores });
        Self { context, plans: HashMap::new(), work: JoinSet::new(), attempts: HashMap::new() }
    }

    /// Returns when the driver says so, and the tasks have stopped. An error means that the driver is lost.
    pub(super) async fn handle_messages(mut self, receiver: &mut Receiver) -> io::Result<Exit> {
        loop {
            let message = receiver.receive().await?;
            while self.work.try_join_next().is_some() {}
            self.attempts.retain(|_, attempt| !attempt.is_finished());
            if let Some(exit) = self.handle_message(message) {
                self.work.shutdown().await;
                self.context.engine.quiesce().await;
                return Ok(exit);
            }
        }
    }

    fn handle_message(&mut self, message: ToExecutor) -> Option<Exit> {
        let context = Arc::clone(&self.context);
        match message {
            ToExecutor::Launch(launch) => self.launch(launch),
            ToExecutor::Cancel(attempt) => {
                if let Some(attempt) = self.attempts.remove(&attempt) {
                    attempt.abort();
                }
            }
            ToExecutor::PeerGone(peer) => context.peers.forget(peer),
            ToExecutor::Probe(peer, address) => {
                self.work.spawn(async move {
                    let is_reached = context.peers.probe(address).await;
                    context.send(ToDriver::Probed { peer, is_reached });
                });
            }
            ToExecutor::Migrate { source, address, files } => {
                self.work.spawn(context.migrate(source, address, files));
            }
            ToExecutor::Verify(files) => {
                // A rerun that appended to a lost consolidated file would make it look whole again.
                for stage in files.iter().map(|expected| expected.file.shuffle()).collect::<BTreeSet<_>>() {
                    context.engine.forget_stage(stage);
                }
                self.work.spawn(context.verify(files));
            }
            ToExecutor::ForgetStage(stage) => self.forget_stage(stage),
            ToExecutor::FreeShuffle { stage, attempts } => {
                self.forget_stage(stage);
                self.work.spawn(context.delete_shuffle(stage, attempts));
            }
            ToExecutor::Replace(cause) => return Some(Exit::Replaced(cause)),
            ToExecutor::Stop | ToExecutor::Refused(_) | ToExecutor::Welcome { .. } => return Some(Exit::Stopped),
        }
        None
    }

    fn launch(&mut self, launch: LaunchTask) {
        let LaunchTask { stage, partition, attempt, slot, plan, task_plan, inputs, acknowledge } = launch;
        if acknowledge {
            self.context.send(ToDriver::LaunchReceived(attempt));
        }
        let plan = self.plans.entry(stage).or_insert_with(|| plan.unwrap_or_default()).clone();
        let task = Task { stage, partition, attempt, slot, plan, task_plan, inputs };
        let context = Arc::clone(&self.context);
        // At this level, no filter shows a task's warning without its span.
        let span = tracing::error_span!("task", executor = %context.name, %stage, task = partition, %attempt);
        let run = async move {
            match context.run(task).await {
                Ok(success) => context.send(success),
                Err(failure) => context.send(ToDriver::Failed(attempt, failure)),
            }
        };
        self.attempts.insert(attempt, self.work.spawn(run.instrument(span)));
    }

    fn forget_stage(&mut self, stage: StageId) {
        self.plans.remove(&stage);
        self.context.engine.forget_stage(stage);
    }
}

impl Context {
    /// A message is dropped only when the executor is exiting.
    fn send(&self, message: ToDriver) {
        let _ = self.outbox.send(message);
    }

    async fn run(&self, task: Task) -> Result<ToDriver, TaskFailure> {
        let attempt = task.attempt;
        let output = self.engine.run(task).await?;
        if let Some(storing) = output.storing {
            let permit = self.background_stores.try_acquire();
            if permit.is_ok() {
                self.send(ToDriver::Storing(attempt));
            }
            storing.await?;
        }
        if let Some(path) = &output.attachment {
            let sent = self.send_attachment(attempt, path).await;
            let removed = std::fs::remove_file(path);
            sent.and(removed).map_err(|error| TaskFailure::from_io("cannot send a result to the driver", &error))?;
        }
        let attached = output.attachment.is_some();
        Ok(ToDriver::Succeeded { attempt, product: output.product, attached, counters: output.counters })
    }

    async fn send_attachment(&self, attempt: AttemptId, path: &Path) -> io::Result<()> {
        let mut stream = self.driver.request(&Request::Attachment(attempt)).await?;
        send_file(&mut stream.sender, path).await?;
        let stored: Result<(), String> = stream.receiver.receive().await?;
        stored.map_err(io::Error::other)
    }

    async fn migrate(self: Arc<Self>, source: ExecutorId, address: SocketAddr, files: Vec<ShuffleFile>) {
        for (at, file) in files.iter().enumerate() {
            let name = file.name();
            let path = self.directory.join(&name);
            if let Err(error) = self.peers.download(source, address, &Request::File(*file), &path).await {
                tracing::warn!("{} cannot migrate {name} from the executor at {address}: {error}", self.name);
                return self.send(ToDriver::Migrated { source, missing: files[at..].to_vec() });
            }
        }
        self.send(ToDriver::Migrated { source, missing: Vec::new() });
    }

    async fn verify(self: Arc<Self>, files: Vec<ExpectedFile>) {
        let directory = self.directory.clone();
        if let Ok(missing) = spawn_blocking(move || shuffle_dir::find_missing(&directory, files)).await {
            self.send(ToDriver::Verified { missing });
        }
    }

    async fn delete_shuffle(self: Arc<Self>, stage: StageId, attempts: Range<AttemptId>) {
        let directory = self.directory.clone();
        if let Ok(Err(error)) = spawn_blocking(move || shuffle_dir::delete_stage(&directory, stage, &attempts)).await {
            tracing::warn!("{} cannot delete the map outputs of stage {stage}: {error}", self.name);
        }
    }
}
