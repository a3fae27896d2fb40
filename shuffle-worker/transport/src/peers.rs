//! An executor's connections to the others.

use std::collections::HashMap;
use std::io;
use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use parking_lot::Mutex;
use shuffle_core::{ExecutorId, Extent, ExtentSource, FetchError};
use shuffle_credentials::EXECUTOR_NAME;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use crate::files::receive_extents;
use crate::{Connection, Endpoint, Request, Stream, receive_file};

/// For a peer that answers heartbeats while its disk hangs.
const READ_TIMEOUT: Duration = Duration::from_secs(120);
const PROBE_TIMEOUT: Duration = Duration::from_secs(8);

/// Reads from other executors, over one connection to each that is made when it is first needed.
pub struct Peers {
    endpoint: Endpoint,
    /// The one that drives the endpoint. Reads run there, so that they go on while their task computes.
    runtime: Handle,
    peers: Mutex<HashMap<ExecutorId, Arc<Peer>>>,
}

#[derive(Default)]
struct Peer {
    connection: tokio::sync::Mutex<Option<Connection>>,
    gone: CancellationToken,
}

impl Peer {
    async fn request(&self, endpoint: &Endpoint, address: SocketAddr, request: &Request) -> io::Result<Stream> {
        let mut kept = self.connection.lock().await;
        let connection = match kept.as_ref().filter(|connection| !connection.is_closed()) {
            Some(connection) => connection.clone(),
            None => kept.insert(endpoint.connect(address, EXECUTOR_NAME).await?).clone(),
        };
        drop(kept);
        connection.request(request).await
    }
}

impl Peers {
    /// Call it on the runtime that drives `endpoint`.
    pub fn new(endpoint: Endpoint) -> Self {
        Self { endpoint, runtime: Handle::current(), peers: Mutex::default() }
    }

    /// Whether a handshake with the executor at `address` succeeds in time. No read waits for it.
    pub async fn probe(&self, address: SocketAddr) -> bool {
        let connected = tokio::time::timeout(PROBE_TIMEOUT, self.endpoint.connect(address, EXECUTOR_NAME)).await;
        matches!(connected, Ok(Ok(_)))
    }

    fn peer(&self, id: ExecutorId) -> Arc<Peer> {
        Arc::clone(self.peers.lock().entry(id).or_default())
    }

    /// Ends all reads from the peer, now and later.
    pub fn forget(&self, id: ExecutorId) {
        self.peer(id).gone.cancel();
    }

    /// Makes a request that is answered with a file, and saves that as `to`. Returns its pieces' checksums.
    pub async fn download(
        &self,
        id: ExecutorId,
        address: SocketAddr,
        request: &Request,
        to: &Path,
    ) -> io::Result<Vec<u64>> {
        let peer = self.peer(id);
        let download = async {
            let mut stream = peer.request(&self.endpoint, address, request).await?;
            receive_file(&mut stream.receiver, to).await
        };
        match peer.gone.run_until_cancelled(download).await {
            Some(downloaded) => downloaded,
            None => Err(io::Error::other(gone(id))),
        }
    }
}

fn gone(id: ExecutorId) -> String {
    format!("executor {id} is gone")
}

#[async_trait]
impl ExtentSource for Peers {
    async fn read(&self, id: ExecutorId, address: SocketAddr, extents: &[Extent]) -> Result<Vec<Bytes>, FetchError> {
        let peer = self.peer(id);
        let endpoint = self.endpoint.clone();
        let extents = extents.to_vec();
        let unreachable =
            move |cause: &dyn ToString| FetchError::Unreachable(format!("{address}: {}", cause.to_string()));
        let read = self.runtime.spawn(async move {
            let read = tokio::time::timeout(READ_TIMEOUT, async {
                let stream = peer.request(&endpoint, address, &Request::Extents(extents.clone())).await;
                receive_extents(&mut stream.map_err(|error| unreachable(&error))?.receiver, &extents).await
            });
            match peer.gone.run_until_cancelled(read).await {
                Some(read) => read.map_err(|elapsed| unreachable(&elapsed))?,
                None => Err(FetchError::Missing { extent: 0, cause: gone(id) }),
            }
        });
        AbortOnDropHandle::new(read).await.map_err(|error| unreachable(&error))?
    }
}
