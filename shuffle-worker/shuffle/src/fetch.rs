//! Gets the bytes of blocks, from this executor's disk, from peers, or from S3, within a budget.

mod plan;

use std::fs::File;
use std::net::SocketAddr;
use std::sync::Arc;

use bytes::Bytes;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::ObjectStoreExt;
use shuffle_core::{
    Block, BlockLocation, ExecutorId, Extent, FetchError, Outage, ShuffleSettings, TaskFailure, read_at,
};

use self::plan::{Piece, Request, Rounds};
use crate::{Result, SharedCounters, Storage};

/// A round with many requests has only small ones, whose time is that of the round trip, so many go at once.
const MAX_CONCURRENT_REQUESTS: usize = 32;
/// S3 serves one range at a time, so a request for several pieces becomes several reads.
const MAX_CONCURRENT_S3_READS: usize = 8;

/// The blocks' bytes in the order given, each block in one or more pieces. At most `budget` bytes are asked for and not
/// yet dropped by a consumer that drops each piece before it takes the next.
pub fn fetch(
    storage: Arc<Storage>,
    blocks: Vec<Block>,
    budget: usize,
    counters: SharedCounters,
) -> BoxStream<'static, Result<(Block, Bytes)>> {
    let rounds = Rounds::within(budget, &blocks);
    stream::iter(rounds.plan(blocks))
        .map(move |requests| read_round(Arc::clone(&storage), requests, counters.clone()))
        .buffered(rounds.at_once)
        .map_ok(|pieces| stream::iter(pieces).map(|(piece, content)| Ok((piece.block, content))))
        .try_flatten()
        .boxed()
}

/// The failure for a block that is missing or damaged.
pub(crate) fn lost(block: &Block, cause: impl ToString) -> TaskFailure {
    TaskFailure::Fetch { block: Box::new(*block), cause: cause.to_string(), unreachable: false }
}

/// Returns the round's pieces in order, each with its content.
async fn read_round(
    storage: Arc<Storage>,
    mut requests: Vec<Request>,
    counters: SharedCounters,
) -> Result<Vec<(Piece, Bytes)>> {
    // Reading the local disk blocks, so the other requests are sent first.
    requests.sort_by_key(|request| is_local(&storage, request.location));
    let reads: Vec<_> = requests.into_iter().map(|request| read(&storage, request, &counters)).collect();
    let mut pieces: Vec<_> = stream::iter(reads).buffer_unordered(MAX_CONCURRENT_REQUESTS).try_concat().await?;
    pieces.sort_by_key(|(piece, _)| piece.position);
    Ok(pieces)
}

fn is_local(storage: &Storage, location: BlockLocation) -> bool {
    matches!(location, BlockLocation::Executor { id, .. } if id == storage.services.executor)
}

async fn read(storage: &Storage, request: Request, counters: &SharedCounters) -> Result<Vec<(Piece, Bytes)>> {
    let Request { location, pieces, bytes } = request;
    let contents: Vec<Bytes> = match location {
        _ if is_local(storage, location) => {
            let contents = pieces.iter().map(|piece| read_local(storage, piece)).collect::<Result<_>>()?;
            counters.update(|counters| counters.bytes_read_local += bytes);
            contents
        }
        BlockLocation::Executor { id, address } => {
            let contents = read_peer(storage, id, address, &pieces).await?;
            counters.update(|counters| counters.bytes_read_quic += bytes);
            contents
        }
        BlockLocation::ObjectStore => {
            let reads: Vec<_> = pieces.iter().map(|piece| read_durable(storage, piece)).collect();
            let contents = stream::iter(reads).buffered(MAX_CONCURRENT_S3_READS).try_collect().await?;
            counters.update(|counters| counters.bytes_read_s3 += bytes);
            contents
        }
    };
    Ok(pieces.into_iter().zip(contents).collect())
}

fn read_local(storage: &Storage, Piece { block, extent, .. }: &Piece) -> Result<Bytes> {
    let read =
        File::open(storage.local(extent.file)).and_then(|file| read_at(&file, extent.offset, extent.length as usize));
    read.map(Bytes::from).map_err(|error| lost(block, format!("{}: {error}", extent.file.name())))
}

async fn read_peer(storage: &Storage, peer: ExecutorId, address: SocketAddr, pieces: &[Piece]) -> Result<Vec<Bytes>> {
    let extents: Vec<Extent> = pieces.iter().map(|piece| piece.extent).collect();
    let read = with_retries(storage, || storage.services.peers.read(peer, address, &extents)).await;
    read.map_err(|error| match error {
        FetchError::Missing { extent, cause } => lost(&pieces.get(extent).unwrap_or(&pieces[0]).block, cause),
        FetchError::Unreachable(cause) => {
            TaskFailure::Fetch { block: Box::new(pieces[0].block), cause, unreachable: true }
        }
    })
}

/// The store tries again by itself, for as long as S3 may be down.
async fn read_durable(storage: &Storage, Piece { block, extent, .. }: &Piece) -> Result<Bytes> {
    let durable = storage.durable.as_ref().ok_or_else(|| lost(block, "this job has no shuffle storage on S3"))?;
    let path = durable.path(extent.file);
    let cut_short = || lost(block, format!("{path} is cut short"));
    let end = extent.offset + extent.length;
    match durable.store.get_range(&path, extent.offset..end).await {
        Ok(content) if content.len() as u64 == extent.length => Ok(content),
        Ok(_) => Err(cut_short()),
        Err(error @ object_store::Error::NotFound { .. }) => Err(lost(block, error)),
        Err(error) if Outage::caused(&error) => Err(error.into()),
        // A range wholly past the end is an error like any other.
        Err(_) if durable.store.head(&path).await.is_ok_and(|object| object.size < end) => Err(cut_short()),
        // The block is there, so computing it again would not help.
        Err(error) => Err(error.into()),
    }
}

async fn with_retries<T, F>(storage: &Storage, read: impl Fn() -> F) -> Result<T, FetchError>
where
    F: Future<Output = Result<T, FetchError>>,
{
    let ShuffleSettings { max_retries, retry_wait, .. } = storage.settings;
    for retry in 1..=max_retries {
        match read().await {
            Err(FetchError::Unreachable(cause)) => {
                tracing::warn!(
                    "a fetch failed, and will be tried again in {retry_wait:?} (retry {retry} of {max_retries}): {cause}"
                );
            }
            result => return result,
        }
        tokio::time::sleep(retry_wait).await;
    }
    read().await
}
