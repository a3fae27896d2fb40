use std::collections::BTreeSet;
use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use shuffle_core::{
    AttemptId, BroadcastId, ExecutorId, History, Progress, RunError, StageId, StageOutcome, StageRunner, StageSpec,
    TaskProduct, TaskResult,
};
use shuffle_credentials::Credentials;
use shuffle_scheduler::{Demand, Product, Scheduler};
use shuffle_transport::{Connection, Endpoint, Request, Stream, ToDriver, ToExecutor, receive_file};
use tokio::sync::{Notify, mpsc, oneshot};
use tokio_util::task::AbortOnDropHandle;

use crate::SchedulerConfig;
use crate::broadcast::Registry;
use crate::roster::{Link, Roster};

const TICK: Duration = Duration::from_millis(200);
/// How long executors are given to end their tasks when the job is over.
const STOPPING: Duration = Duration::from_secs(3);
const MAX_SLOTS: u32 = 4096;

pub struct DriverConfig {
    pub listen: SocketAddr,
    pub credentials: Credentials,
    /// Where tasks' attachments are kept.
    pub work_dir: PathBuf,
    /// Given to each executor's engine. It may hold secrets.
    pub setup: Bytes,
    /// Executors of another build are refused.
    pub build: String,
    pub scheduler: SchedulerConfig,
}

/// Serves executors until it is dropped.
pub struct Driver {
    shared: Arc<Shared>,
    address: SocketAddr,
    _loops: AbortOnDropHandle<()>,
}

struct Shared {
    config: DriverConfig,
    roster: Mutex<Roster>,
    broadcasts: Registry,
    executor_gone: Notify,
}

impl Driver {
    pub fn start(config: DriverConfig) -> io::Result<Self> {
        let endpoint = Endpoint::bind(config.listen, &config.credentials)?;
        let address = endpoint.address()?;
        let roster = Mutex::new(Roster::new(Scheduler::new(config.scheduler.clone())));
        let shared = Arc::new(Shared { config, roster, broadcasts: Registry::default(), executor_gone: Notify::new() });
        let (serving, ticking) = (Arc::clone(&shared), Arc::clone(&shared));
        let loops = tokio::spawn(async move {
            let serve = endpoint.serve(move |connection, request, stream| {
                let shared = Arc::clone(&serving);
                async move { shared.answer(connection, request, stream).await }
            });
            tokio::join!(serve, async {
                loop {
                    tokio::time::sleep(TICK).await;
                    ticking.change(|_| ());
                }
            });
        });
        Ok(Self { shared, address, _loops: AbortOnDropHandle::new(loops) })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub fn progress(&self) -> Progress {
        let progress = self.shared.roster.lock().unwrap_or_else(PoisonError::into_inner).scheduler.progress();
        Progress { broadcasts: self.shared.broadcasts.progress(), ..progress }
    }

    pub fn history(&self) -> History {
        self.shared.change(|roster| History { executor_names: roster.names_seen.clone(), ..roster.scheduler.history() })
    }

    /// How many tasks wait for a slot, and the names of the executors that could go.
    pub fn demand(&self) -> (u32, Vec<String>) {
        self.shared.change(|roster| {
            let Demand { tasks_waiting, idle } = roster.scheduler.demand();
            (tasks_waiting, idle.iter().filter_map(|id| roster.names_seen.get(id).cloned()).collect())
        })
    }

    /// For a caller that learns of an executor's end before its silence shows.
    pub fn executor_ended(&self, name: &str, cause: &str) {
        self.shared.change(|roster| roster.lose_named(name, cause));
    }

    /// Whether it ever did.
    pub fn has_registered(&self, name: &str) -> bool {
        self.shared.change(|roster| roster.names_seen.values().any(|seen| seen == name))
    }

    pub fn is_registered(&self, name: &str) -> bool {
        self.shared.change(|roster| roster.links.values().any(|link| link.name == name))
    }

    /// Fails the job.
    pub fn fail(&self, cause: String) {
        self.shared.change(|roster| roster.scheduler.fail(cause));
    }
}

impl Shared {
    fn change<T>(&self, change: impl FnOnce(&mut Roster) -> T) -> T {
        let mut roster = self.roster.lock().unwrap_or_else(PoisonError::into_inner);
        let result = change(&mut roster);
        roster.act();
        result
    }

    fn attachment(&self, attempt: AttemptId) -> PathBuf {
        self.config.work_dir.join(format!("result_{attempt}"))
    }

    async fn answer(&self, connection: Connection, request: Request, mut stream: Stream) -> io::Result<()> {
        match request {
            Request::Register { build, name, slots } => {
                if build != self.config.build || !(1..=MAX_SLOTS).contains(&slots) {
                    let ours = &self.config.build;
                    let cause = format!("{name} has {slots} slots and is {build}; the driver is {ours}");
                    tracing::warn!("refused an executor: {cause}");
                    stream.sender.send(&ToExecutor::Refused(cause)).await?;
                    stream.sender.flush_and_close().await;
                } else {
                    self.attend(connection, name, slots, stream).await;
                }
                Ok(())
            }
            Request::Attachment(attempt) => {
                let received = receive_file(&mut stream.receiver, &self.attachment(attempt)).await;
                stream.sender.send(&received.map(drop).map_err(|error| error.to_string())).await
            }
            Request::Locate { broadcast, executor } => {
                self.broadcasts.direct(broadcast, (executor, connection.peer()), stream).await
            }
            Request::Broadcast(broadcast) => self.broadcasts.serve(broadcast, &mut stream.sender).await,
            Request::Extents(_) | Request::File(_) => Err(io::Error::other("the driver has no shuffle files")),
        }
    }

    /// Talks with one executor for as long as it lives.
    async fn attend(&self, connection: Connection, name: String, slots: u32, stream: Stream) {
        let Stream { mut sender, mut receiver } = stream;
        let (outbox, mut queued) = mpsc::unbounded_channel();
        let id = self.change(|roster| {
            roster.lose_named(&name, "it has ended, and was started again");
            let id = roster.scheduler.register(roster.now(), connection.peer(), slots);
            tracing::debug!("{name} has registered from {}", connection.peer());
            let welcome = ToExecutor::Welcome { id, setup: self.config.setup.clone() };
            let _ = outbox.send(if roster.stopping { ToExecutor::Stop } else { welcome });
            roster.names_seen.insert(id, name.clone());
            roster.links.insert(id, Link { name, connection, outbox, plans_sent: BTreeSet::new() });
            id
        });
        let write = async {
            while let Some(message) = queued.recv().await {
                sender.send(&message).await?;
            }
            // It was dismissed, and will close the stream.
            std::future::pending::<io::Result<()>>().await
        };
        let read = async {
            loop {
                let message: ToDriver = receiver.receive().await?;
                self.change(|roster| self.hear(roster, id, message));
            }
        };
        let ended: io::Result<()> = tokio::select! { ended = write => ended, ended = read => ended };
        self.change(|roster| roster.lose(id, &ended.err().map_or_else(String::new, |error| error.to_string())));
        self.executor_gone.notify_waiters();
    }

    fn hear(&self, roster: &mut Roster, executor: ExecutorId, message: ToDriver) {
        let now = roster.now();
        match message {
            ToDriver::Succeeded { attempt, product, attached, counters } => {
                let product = match product {
                    TaskProduct::Shuffle(status) => Product::Map(status),
                    TaskProduct::Result(summary) => Product::Result(TaskResult {
                        attempt,
                        summary,
                        attachment: attached.then(|| self.attachment(attempt)),
                    }),
                };
                roster.scheduler.succeeded(now, attempt, product, counters);
            }
            ToDriver::Failed(attempt, failure) => {
                if !matches!(failure, shuffle_core::TaskFailure::Permanent(_)) {
                    tracing::warn!("an attempt failed: {failure}");
                }
                roster.scheduler.failed(attempt, failure);
            }
            ToDriver::Storing(attempt) => roster.scheduler.storing(now, attempt),
            ToDriver::Leaving => roster.scheduler.leaving(now, executor),
            ToDriver::Adopted { from, copied } => roster.scheduler.adopted(executor, from, copied),
        }
    }
}

#[async_trait]
impl StageRunner for Driver {
    async fn submit(&self, stage: StageSpec) -> Result<StageId, RunError> {
        self.shared.change(|roster| roster.scheduler.submit(stage))
    }

    async fn wait(&self, stages: &[StageId]) -> Result<Vec<StageOutcome>, RunError> {
        let (waiter, answer) = oneshot::channel();
        self.shared.change(|roster| roster.scheduler.wait(stages).map(|wait| roster.waiters.insert(wait, waiter)))?;
        answer.await.map_err(|_| RunError::Failed("the driver has stopped".to_owned()))?
    }

    async fn broadcast(&self, name: &str, file: &Path) -> Result<BroadcastId, RunError> {
        let published = self.shared.broadcasts.publish(name, file);
        published.map_err(|error| RunError::Failed(format!("cannot broadcast {name}: {error}")))
    }

    async fn stop(&self) {
        self.shared.change(|roster| {
            roster.stopping = true;
            roster.scheduler.fail("the job is over".to_owned());
            roster.links.values().for_each(|link| drop(link.outbox.send(ToExecutor::Stop)));
        });
        let all_gone = async {
            loop {
                let one_gone = self.shared.executor_gone.notified();
                if self.shared.change(|roster| roster.links.is_empty()) {
                    return;
                }
                one_gone.await;
            }
        };
        let _ = tokio::time::timeout(STOPPING, all_gone).await;
    }
}
