//! Broadcasts spread as a tree: whoever has a whole copy passes it on, to two others at a time.

use std::collections::{BTreeMap, HashMap};
use std::fs::Permissions;
use std::io;
use std::net::SocketAddr;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use async_trait::async_trait;
use shuffle_core::{BroadcastId, BroadcastProgress, BroadcastSource, ExecutorId, TaskFailure};
use shuffle_transport::{
    BroadcastOffer, Connection, Peers, Request, Sender, Stream, piece_checksums, receive_file, send_file,
};
use tokio::runtime::Handle;
use tokio::sync::{Notify, OnceCell};

const COPIES_AT_ONCE: u32 = 2;
/// A source that fails is not offered again, so the last tries are the driver's.
const TRIES: u32 = 8;

type Holder = (ExecutorId, SocketAddr);

struct Value {
    progress: BroadcastProgress,
    path: PathBuf,
    checksums: Vec<u64>,
    /// How many copies the driver has been chosen for, and how many of them are under way.
    driver_copies: (u32, u32),
    /// With the copies that each is serving.
    holders: BTreeMap<Holder, u32>,
}

impl Value {
    /// `Some(None)` is the driver.
    fn take_source(&mut self) -> Option<Option<Holder>> {
        let (chosen, under_way) = &mut self.driver_copies;
        if let Some((holder, serving)) = self.holders.iter_mut().min_by_key(|(_, serving)| **serving) {
            return (*serving < COPIES_AT_ONCE).then(|| {
                *serving += 1;
                Some(*holder)
            });
        }
        (*chosen < COPIES_AT_ONCE || *under_way == 0).then(|| {
            (*chosen, *under_way) = (*chosen + 1, *under_way + 1);
            None
        })
    }
}

/// The driver's side.
#[derive(Default)]
pub(crate) struct Registry {
    values: Mutex<Vec<Value>>,
    changed: Notify,
}

impl Registry {
    fn with<T>(&self, id: BroadcastId, use_it: impl FnOnce(&mut Value) -> T) -> io::Result<T> {
        let mut values = self.values.lock().unwrap_or_else(PoisonError::into_inner);
        values.get_mut(id.0 as usize).map(use_it).ok_or_else(|| io::Error::other(format!("there is no broadcast {id}")))
    }

    pub(crate) fn publish(&self, name: &str, path: &Path) -> io::Result<BroadcastId> {
        let progress =
            BroadcastProgress { name: name.to_owned(), bytes: path.metadata()?.len(), bytes_served_by_driver: 0 };
        let checksums = piece_checksums(path)?;
        let mut values = self.values.lock().unwrap_or_else(PoisonError::into_inner);
        values.push(Value {
            progress,
            path: path.to_owned(),
            checksums,
            driver_copies: (0, 0),
            holders: BTreeMap::new(),
        });
        Ok(BroadcastId(values.len() as u32 - 1))
    }

    pub(crate) fn progress(&self) -> Vec<BroadcastProgress> {
        self.values.lock().unwrap_or_else(PoisonError::into_inner).iter().map(|value| value.progress.clone()).collect()
    }

    pub(crate) async fn serve(&self, id: BroadcastId, sender: &mut Sender) -> io::Result<()> {
        let sent = send_file(sender, &self.with(id, |value| value.path.clone())?).await?;
        self.with(id, |value| value.progress.bytes_served_by_driver += sent)
    }

    /// Sends `asker` to a source as soon as one is free, and notes how it went.
    pub(crate) async fn direct(&self, id: BroadcastId, asker: Holder, mut stream: Stream) -> io::Result<()> {
        let holder = loop {
            let changed = self.changed.notified();
            match self.with(id, Value::take_source)? {
                Some(holder) => break holder,
                None => changed.await,
            }
        };
        let offer = BroadcastOffer { holder, checksums: self.with(id, |value| value.checksums.clone())? };
        let arrived: io::Result<bool> = match stream.sender.send(&offer).await {
            Ok(()) => stream.receiver.receive().await,
            Err(error) => Err(error),
        };
        self.with(id, |value| {
            match holder {
                None => value.driver_copies.1 -= 1,
                Some(holder) if matches!(arrived, Ok(false)) => drop(value.holders.remove(&holder)),
                Some(holder) => drop(value.holders.entry(holder).and_modify(|serving| *serving -= 1)),
            }
            if matches!(arrived, Ok(true)) {
                value.holders.insert(asker, 0);
            }
        })?;
        self.changed.notify_waiters();
        arrived.map(drop)
    }
}

/// An executor's side.
#[derive(Clone)]
pub(crate) struct Copies {
    pub(crate) executor: ExecutorId,
    pub(crate) directory: PathBuf,
    pub(crate) driver: Connection,
    pub(crate) peers: Arc<Peers>,
    pub(crate) runtime: Handle,
    pub(crate) fetched: Arc<Mutex<HashMap<BroadcastId, Arc<OnceCell<()>>>>>,
}

pub(crate) fn copy_path(directory: &Path, id: BroadcastId) -> PathBuf {
    directory.join(format!("broadcast_{id}"))
}

impl Copies {
    async fn fetch(&self, id: BroadcastId) -> io::Result<()> {
        for _ in 1..TRIES {
            match self.try_fetch(id).await {
                Ok(()) => return Ok(()),
                Err(error) => tracing::debug!("broadcast {id} did not arrive: {error}"),
            }
        }
        self.try_fetch(id).await
    }

    async fn try_fetch(&self, id: BroadcastId) -> io::Result<()> {
        let path = copy_path(&self.directory, id);
        let mut directions = self.driver.request(&Request::Locate { broadcast: id, executor: self.executor }).await?;
        let offer: BroadcastOffer = directions.receiver.receive().await?;
        let request = Request::Broadcast(id);
        let checksums = match offer.holder {
            Some((holder, address)) => self.peers.download(holder, address, &request, &path).await,
            None => receive_file(&mut self.driver.request(&request).await?.receiver, &path).await,
        };
        let arrived = checksums.and_then(|checksums| {
            let whole = checksums == offer.checksums;
            whole.then_some(()).ok_or_else(|| io::Error::other("the copy differs from the driver's"))
        });
        directions.sender.send(&arrived.is_ok()).await?;
        arrived.and_then(|()| std::fs::set_permissions(&path, Permissions::from_mode(0o444)))
    }
}

#[async_trait]
impl BroadcastSource for Copies {
    async fn file(&self, id: BroadcastId) -> Result<PathBuf, TaskFailure> {
        let once = Arc::clone(self.fetched.lock().unwrap_or_else(PoisonError::into_inner).entry(id).or_default());
        let copies = self.clone();
        // Not tied to the task that asks first, which may be cancelled while others wait.
        let fetched = self.runtime.spawn(async move { once.get_or_try_init(|| copies.fetch(id)).await.copied() });
        let fetched = fetched.await.unwrap_or_else(|error| Err(error.into()));
        fetched.map_err(|error| TaskFailure::from_io("cannot fetch a broadcast", &error))?;
        Ok(copy_path(&self.directory, id))
    }
}
