//! Broadcasts spread as a tree: whoever has a whole copy passes it on, to two others at a time.

use std::collections::{BTreeMap, HashMap};
use std::fs::Permissions;
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use async_trait::async_trait;
use parking_lot::Mutex;
use shuffle_core::{BroadcastId, BroadcastProgress, BroadcastSource, ExecutorId, TaskFailure};
use shuffle_transport::{
    BroadcastHolder, BroadcastOffer, Connection, Peers, Request, Sender, Stream, piece_checksums, receive_file,
    send_file,
};
use tokio::runtime::Handle;
use tokio::sync::{Notify, OnceCell};

/// How many copies one source serves at once.
const MAX_COPIES_PER_SOURCE: u32 = 2;
/// A source that fails is not offered again, so the last tries are the driver's.
const MAX_FETCH_TRIES: u32 = 8;
const READ_ONLY_MODE: u32 = 0o444;

#[derive(Clone, Copy)]
enum Source {
    Driver,
    Executor(BroadcastHolder),
}

/// How a copy went, as far as the driver knows.
#[derive(Clone, Copy, PartialEq, Eq)]
enum CopyOutcome {
    Arrived,
    SourceFailed,
    RequesterGone,
}

struct Broadcast {
    progress: BroadcastProgress,
    path: PathBuf,
    checksums: Vec<u64>,
    driver_copies_started: u32,
    driver_copies_running: u32,
    /// The executors that have it, with the copies that each is serving.
    holders: BTreeMap<BroadcastHolder, u32>,
}

impl Broadcast {
    /// Reserves a source for one copy, or gives `None` if all are busy. The driver serves only the first copies, and
    /// later ones if no executor has the value.
    fn reserve_source(&mut self) -> Option<Source> {
        if let Some((holder, serving)) = self.holders.iter_mut().min_by_key(|(_, serving)| **serving) {
            if *serving >= MAX_COPIES_PER_SOURCE {
                return None;
            }
            *serving += 1;
            return Some(Source::Executor(*holder));
        }
        if self.driver_copies_started >= MAX_COPIES_PER_SOURCE && self.driver_copies_running > 0 {
            return None;
        }
        self.driver_copies_started += 1;
        self.driver_copies_running += 1;
        Some(Source::Driver)
    }

    fn end_copy(&mut self, source: Source, requester: BroadcastHolder, outcome: CopyOutcome) {
        match source {
            Source::Driver => self.driver_copies_running -= 1,
            Source::Executor(holder) if outcome == CopyOutcome::SourceFailed => {
                self.holders.remove(&holder);
            }
            Source::Executor(holder) => {
                if let Some(serving) = self.holders.get_mut(&holder) {
                    *serving -= 1;
                }
            }
        }
        if outcome == CopyOutcome::Arrived {
            self.holders.insert(requester, 0);
        }
    }
}

/// The driver's side.
#[derive(Default)]
pub(crate) struct BroadcastRegistry {
    /// By id.
    broadcasts: Mutex<Vec<Broadcast>>,
    copy_ended: Notify,
}

impl BroadcastRegistry {
    fn with_broadcast<T>(&self, id: BroadcastId, access: impl FnOnce(&mut Broadcast) -> T) -> io::Result<T> {
        match self.broadcasts.lock().get_mut(id.0 as usize) {
            Some(broadcast) => Ok(access(broadcast)),
            None => Err(io::Error::other(format!("there is no broadcast {id}"))),
        }
    }

    pub(crate) fn publish(&self, name: &str, path: &Path) -> io::Result<BroadcastId> {
        let bytes = path.metadata()?.len();
        let broadcast = Broadcast {
            progress: BroadcastProgress { name: name.to_owned(), bytes, bytes_served_by_driver: 0 },
            path: path.to_owned(),
            checksums: piece_checksums(path)?,
            driver_copies_started: 0,
            driver_copies_running: 0,
            holders: BTreeMap::new(),
        };
        let mut broadcasts = self.broadcasts.lock();
        let id = BroadcastId(broadcasts.len() as u32);
        broadcasts.push(broadcast);
        Ok(id)
    }

    pub(crate) fn progress(&self) -> Vec<BroadcastProgress> {
        self.broadcasts.lock().iter().map(|broadcast| broadcast.progress.clone()).collect()
    }

    pub(crate) async fn serve(&self, id: BroadcastId, sender: &mut Sender) -> io::Result<()> {
        let path = self.with_broadcast(id, |broadcast| broadcast.path.clone())?;
        let sent = send_file(sender, &path).await?;
        self.with_broadcast(id, |broadcast| broadcast.progress.bytes_served_by_driver += sent)
    }

    /// Sends `requester` to a source as soon as one is free, and notes how the copy went.
    pub(crate) async fn offer_source(
        &self,
        id: BroadcastId,
        requester: BroadcastHolder,
        mut stream: Stream,
    ) -> io::Result<()> {
        let source = loop {
            let copy_ended = self.copy_ended.notified();
            match self.with_broadcast(id, Broadcast::reserve_source)? {
                Some(source) => break source,
                None => copy_ended.await,
            }
        };
        let holder = match source {
            Source::Driver => None,
            Source::Executor(holder) => Some(holder),
        };
        let checksums = self.with_broadcast(id, |broadcast| broadcast.checksums.clone())?;
        let has_arrived: io::Result<bool> = match stream.sender.send(&BroadcastOffer { holder, checksums }).await {
            Ok(()) => stream.receiver.receive().await,
            Err(error) => Err(error),
        };
        let outcome = match has_arrived {
            Ok(true) => CopyOutcome::Arrived,
            Ok(false) => CopyOutcome::SourceFailed,
            Err(_) => CopyOutcome::RequesterGone,
        };
        self.with_broadcast(id, |broadcast| broadcast.end_copy(source, requester, outcome))?;
        self.copy_ended.notify_waiters();
        has_arrived?;
        Ok(())
    }
}

/// An executor's side.
#[derive(Clone)]
pub(crate) struct BroadcastFetcher {
    executor: ExecutorId,
    directory: PathBuf,
    driver: Connection,
    peers: Arc<Peers>,
    /// The one that drives the connections.
    runtime: Handle,
    fetched: Arc<Mutex<HashMap<BroadcastId, Arc<OnceCell<()>>>>>,
}

/// Where an executor keeps its copy.
pub(crate) fn copy_path(directory: &Path, id: BroadcastId) -> PathBuf {
    directory.join(format!("broadcast_{id}"))
}

impl BroadcastFetcher {
    pub(crate) fn new(executor: ExecutorId, directory: PathBuf, driver: Connection, peers: Arc<Peers>) -> Self {
        Self { executor, directory, driver, peers, runtime: Handle::current(), fetched: Arc::default() }
    }

    async fn fetch(&self, id: BroadcastId) -> io::Result<()> {
        for _ in 1..MAX_FETCH_TRIES {
            match self.try_fetch(id).await {
                Ok(()) => return Ok(()),
                Err(error) => tracing::debug!("broadcast {id} did not arrive: {error}"),
            }
        }
        self.try_fetch(id).await
    }

    async fn try_fetch(&self, id: BroadcastId) -> io::Result<()> {
        let path = copy_path(&self.directory, id);
        let mut locate = self.driver.request(&Request::Locate { broadcast: id, executor: self.executor }).await?;
        let offer: BroadcastOffer = locate.receiver.receive().await?;
        let downloaded = self.download(id, &offer, &path).await;
        locate.sender.send(&downloaded.is_ok()).await?;
        downloaded?;
        std::fs::set_permissions(&path, Permissions::from_mode(READ_ONLY_MODE))
    }

    async fn download(&self, id: BroadcastId, offer: &BroadcastOffer, path: &Path) -> io::Result<()> {
        let request = Request::Broadcast(id);
        let checksums = match offer.holder {
            Some(holder) => self.peers.download(holder.executor, holder.address, &request, path).await?,
            None => receive_file(&mut self.driver.request(&request).await?.receiver, path).await?,
        };
        if checksums != offer.checksums {
            return Err(io::Error::other("the copy differs from the driver's"));
        }
        Ok(())
    }
}

#[async_trait]
impl BroadcastSource for BroadcastFetcher {
    async fn file(&self, id: BroadcastId) -> Result<PathBuf, TaskFailure> {
        let once = Arc::clone(self.fetched.lock().entry(id).or_default());
        let fetcher = self.clone();
        // The fetch is not tied to the task that asks first, which may be cancelled while others wait.
        let fetch = self.runtime.spawn(async move { once.get_or_try_init(|| fetcher.fetch(id)).await.copied() });
        let fetched = fetch.await.unwrap_or_else(|error| Err(error.into()));
        fetched.map_err(|error| TaskFailure::from_io("cannot fetch a broadcast", &error))?;
        Ok(copy_path(&self.directory, id))
    }
}
