//! The driver, as the job and the binary see it.

mod archive;
mod probes;
mod server;
mod state;
mod storage;

use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use parking_lot::Mutex;
use shuffle_core::{BroadcastId, DurableStore, History, JobEvent, Progress, RunError, StageId, StageRunner, StageSpec};
use shuffle_credentials::Credentials;
use shuffle_scheduler::{Demand, Scheduler};
use shuffle_transport::Endpoint;
use tokio::sync::{Notify, mpsc};
use tokio_util::task::AbortOnDropHandle;

pub use self::state::Contact;
use self::state::DriverState;
use crate::SchedulerConfig;
use crate::broadcast::BroadcastRegistry;

/// How often the scheduler is polled when nothing happens.
const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// How long executors are given to end their tasks when the job is over.
const STOP_TIMEOUT: Duration = Duration::from_secs(3);

/// The driver's settings.
pub struct DriverConfig {
    /// Where executors register. With port 0, see [`Driver::address`].
    pub listen: SocketAddr,
    /// The driver's identity.
    pub credentials: Credentials,
    /// Where tasks' attachments and archived map statuses are kept.
    pub work_dir: PathBuf,
    /// Given to each executor's engine. It may hold secrets.
    pub setup: Bytes,
    /// Executors of another build are refused.
    pub build: String,
    /// The scheduler's settings.
    pub scheduler: SchedulerConfig,
    /// The job's shuffle storage on S3, if it has any.
    pub durable: Option<Arc<dyn DurableStore>>,
    /// Whether the files of freed shuffles are left where they are.
    pub keep_shuffle: bool,
}

/// Runs a job's stages on the executors that register with it. It serves them until it is dropped.
pub struct Driver {
    shared: Arc<Shared>,
    address: SocketAddr,
    events: tokio::sync::Mutex<JobEvents>,
    storage_loop: AbortOnDropHandle<()>,
    _server_loop: AbortOnDropHandle<()>,
    _poll_loop: AbortOnDropHandle<()>,
}

/// What the driver's loops have in common.
struct Shared {
    config: DriverConfig,
    state: Mutex<DriverState>,
    broadcasts: BroadcastRegistry,
    executor_gone: Notify,
}

impl Shared {
    /// Changes the state, and carries out what the scheduler then decides.
    fn update<T>(&self, change: impl FnOnce(&mut DriverState) -> T) -> T {
        let mut state = self.state.lock();
        let result = change(&mut state);
        state.poll();
        result
    }
}

struct JobEvents {
    queue: mpsc::UnboundedReceiver<Result<JobEvent, RunError>>,
    /// The scheduler reports a failure once, but every later call must give it.
    failure: Option<RunError>,
}

impl Driver {
    /// Begins to listen. Its loops run on the current runtime.
    pub fn start(config: DriverConfig) -> io::Result<Self> {
        let endpoint = Endpoint::bind(config.listen, &config.credentials)?;
        let address = endpoint.address()?;
        let (event_sender, event_queue) = mpsc::unbounded_channel();
        let (storage_sender, storage_queue) = mpsc::unbounded_channel();
        let scheduler = Scheduler::new(config.scheduler.clone());
        let state = DriverState::new(scheduler, event_sender, storage_sender, config.keep_shuffle);
        let shared = Arc::new(Shared {
            config,
            state: Mutex::new(state),
            broadcasts: BroadcastRegistry::default(),
            executor_gone: Notify::new(),
        });
        Ok(Self {
            address,
            events: tokio::sync::Mutex::new(JobEvents { queue: event_queue, failure: None }),
            storage_loop: AbortOnDropHandle::new(tokio::spawn(storage::run(Arc::clone(&shared), storage_queue))),
            _server_loop: AbortOnDropHandle::new(tokio::spawn(server::run(Arc::clone(&shared), endpoint))),
            _poll_loop: AbortOnDropHandle::new(tokio::spawn(poll_regularly(Arc::clone(&shared)))),
            shared,
        })
    }

    /// Where executors register.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The run's progress at this moment.
    pub fn progress(&self) -> Progress {
        let progress = self.shared.state.lock().scheduler().progress();
        Progress { broadcasts: self.shared.broadcasts.progress(), ..progress }
    }

    /// The run's attempts so far, for its page.
    pub fn history(&self) -> History {
        self.shared.state.lock().scheduler().history()
    }

    /// Whether the job could use more executors, or do with fewer.
    pub fn demand(&self) -> Demand {
        self.shared.state.lock().scheduler().demand()
    }

    /// Which executors it is in touch with.
    pub fn contact(&self) -> Contact {
        self.shared.state.lock().contact()
    }

    /// Gives an executor up at once. It is for a caller that learns of the end before the missing heartbeats show it.
    pub fn executor_ended(&self, name: &str, cause: &str) {
        self.shared.update(|state| state.lose_by_name(name, cause));
    }

    /// Whether an executor of this name has ever registered.
    pub fn has_registered(&self, name: &str) -> bool {
        self.shared.state.lock().scheduler().has_registered(name)
    }

    /// Whether an executor of this name is registered now.
    pub fn is_registered(&self, name: &str) -> bool {
        self.shared.state.lock().find_by_name(name).is_some()
    }

    /// Fails the job, unless it has failed already.
    pub fn fail(&self, cause: String) {
        self.shared.update(|state| state.scheduler_mut().fail(cause));
    }
}

async fn poll_regularly(shared: Arc<Shared>) {
    loop {
        tokio::time::sleep(POLL_INTERVAL).await;
        shared.state.lock().poll();
    }
}

#[async_trait]
impl StageRunner for Driver {
    fn submit(&self, stage: StageSpec) {
        self.shared.update(|state| state.scheduler_mut().submit(stage));
    }

    fn release(&self, stage: StageId) {
        self.shared.update(|state| state.scheduler_mut().release(stage));
    }

    fn finish(&self) {
        self.shared.update(|state| state.scheduler_mut().finish());
    }

    fn restart(&self) {
        self.shared.update(|state| state.scheduler_mut().restart());
    }

    async fn next_event(&self) -> Result<JobEvent, RunError> {
        let mut events = self.events.lock().await;
        if let Some(failure) = &events.failure {
            return Err(failure.clone());
        }
        let event = events.queue.recv().await.expect("the driver's state holds the sender");
        if let Err(failure @ (RunError::Failed(_) | RunError::Outage(_))) = &event {
            events.failure = Some(failure.clone());
        }
        event
    }

    fn broadcast(&self, name: &str, file: &Path) -> Result<BroadcastId, RunError> {
        let published = self.shared.broadcasts.publish(name, file);
        published.map_err(|error| RunError::Failed(format!("cannot broadcast {name}: {error}")))
    }

    async fn stop(&self) {
        // What is left on S3 is removed, or kept for the next driver, when the job is released.
        self.storage_loop.abort();
        self.shared.update(DriverState::stop);
        let all_gone = async {
            loop {
                let one_gone = self.shared.executor_gone.notified();
                if !self.shared.state.lock().has_executors() {
                    return;
                }
                one_gone.await;
            }
        };
        let _ = tokio::time::timeout(STOP_TIMEOUT, all_gone).await;
    }
}
