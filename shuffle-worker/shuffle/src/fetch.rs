//! Gets the bytes of blocks, from this executor's disk, from peers, or from S3, within a budget.

use std::fs::File;
use std::sync::Arc;

use bytes::Bytes;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::ObjectStoreExt;
use shuffle_core::{
    Block, BlockLocation, Counters, Extent, FetchError, MAX_FETCH_BYTES, MAX_FETCH_EXTENTS, TaskFailure, read_at,
};

use crate::{Result, SharedCounters, Storage};

/// The budget is cut into this many requests: one being decoded, and the others on their way.
const REQUESTS_IN_BUDGET: usize = 5;
/// Larger requests are no faster, and fall out of the CPU's cache.
const MAX_REQUEST: usize = 2 << 20;
const S3_READS_IN_A_REQUEST: usize = 8;

const _: () = assert!(MAX_REQUEST <= MAX_FETCH_BYTES);

/// A part of a block.
type Piece = (Block, Extent);

/// The blocks' bytes in order, each block in one or more pieces. At most `budget` bytes are asked for and not yet
/// dropped by a consumer that drops each piece before it takes the next.
pub fn fetch(
    storage: Arc<Storage>,
    blocks: Vec<Block>,
    budget: usize,
    counters: SharedCounters,
) -> BoxStream<'static, Result<(Block, Bytes)>> {
    let request_bytes = (budget / REQUESTS_IN_BUDGET).clamp(1, MAX_REQUEST) as u64;
    let pieces = blocks.into_iter().flat_map(move |block| {
        let end = block.extent.offset + block.extent.length;
        (block.extent.offset..end)
            .step_by(request_bytes as usize)
            .map(move |offset| (block, Extent { offset, length: request_bytes.min(end - offset), ..block.extent }))
    });
    let mut pieces = pieces.peekable();
    let requests = std::iter::from_fn(move || {
        let first: Piece = pieces.next()?;
        let (mut request, mut bytes) = (vec![first], first.1.length);
        while request.len() < MAX_FETCH_EXTENTS
            && let Some(piece) = pieces
                .next_if(|(block, extent)| block.location == first.0.location && bytes + extent.length <= request_bytes)
        {
            bytes += piece.1.length;
            request.push(piece);
        }
        Some(request)
    });
    let answer = move |request: Vec<Piece>| {
        let (storage, counters) = (Arc::clone(&storage), counters.clone());
        async move {
            let contents = read(&storage, &request, &counters).await?;
            Ok(stream::iter(request.into_iter().zip(contents).map(|((block, _), bytes)| Ok((block, bytes)))))
        }
    };
    stream::iter(requests).map(answer).buffered(REQUESTS_IN_BUDGET - 1).try_flatten().boxed()
}

pub(crate) fn lost(block: &Block, cause: impl ToString) -> TaskFailure {
    TaskFailure::Fetch { block: Box::new(*block), cause: cause.to_string() }
}

/// All pieces of a request have one location.
async fn read(storage: &Storage, request: &[Piece], counters: &SharedCounters) -> Result<Vec<Bytes>> {
    let (contents, counter): (Vec<Bytes>, fn(&mut Counters) -> &mut u64) = match request[0].0.location {
        BlockLocation::Executor { id, .. } if id == storage.services.executor => {
            let contents = request.iter().map(|piece| read_local(storage, piece));
            (contents.collect::<Result<_>>()?, |counters| &mut counters.bytes_read_local)
        }
        BlockLocation::Executor { id, address } => {
            let extents: Vec<Extent> = request.iter().map(|(_, extent)| *extent).collect();
            let read = with_retries(storage, || storage.services.peers.read(id, address, &extents)).await;
            let contents = read.map_err(|error| match error {
                FetchError::Missing { extent, ref cause } => lost(&request.get(extent).unwrap_or(&request[0]).0, cause),
                FetchError::Unreachable(cause) => lost(&request[0].0, cause),
            });
            (contents?, |counters| &mut counters.bytes_read_quic)
        }
        BlockLocation::ObjectStore => {
            let reads: Vec<_> = request.iter().map(|piece| read_durable(storage, piece)).collect();
            let contents = stream::iter(reads).buffered(S3_READS_IN_A_REQUEST).try_collect().await?;
            (contents, |counters| &mut counters.bytes_read_s3)
        }
    };
    counters.update(|counters| *counter(counters) += contents.iter().map(|bytes| bytes.len() as u64).sum::<u64>());
    Ok(contents)
}

fn read_local(storage: &Storage, (block, extent): &Piece) -> Result<Bytes> {
    let read =
        File::open(storage.local(extent.file)).and_then(|file| read_at(&file, extent.offset, extent.length as usize));
    read.map(Bytes::from).map_err(|error| lost(block, format!("{}: {error}", extent.file.name())))
}

async fn read_durable(storage: &Storage, (block, extent): &Piece) -> Result<Bytes> {
    let durable = storage.durable.as_ref().ok_or_else(|| lost(block, "this job has no shuffle storage on S3"))?;
    let path = durable.path(extent.file);
    let missing = |cause: String| FetchError::Missing { extent: 0, cause };
    let read = || async {
        let end = extent.offset + extent.length;
        match durable.store.get_range(&path, extent.offset..end).await {
            Ok(content) if content.len() as u64 == extent.length => Ok(content),
            Ok(_) => Err(missing(format!("{path} is cut short"))),
            Err(error @ object_store::Error::NotFound { .. }) => Err(missing(error.to_string())),
            // A range wholly past the end is an error like any other.
            Err(_) if durable.store.head(&path).await.is_ok_and(|object| object.size < end) => {
                Err(missing(format!("{path} is cut short")))
            }
            Err(error) => Err(FetchError::Unreachable(error.to_string())),
        }
    };
    with_retries(storage, read).await.map_err(|error| match error {
        FetchError::Missing { cause, .. } => lost(block, cause),
        // The block is there, so computing it again would not help.
        FetchError::Unreachable(cause) => TaskFailure::Transient(cause),
    })
}

async fn with_retries<T, F>(storage: &Storage, read: impl Fn() -> F) -> Result<T, FetchError>
where
    F: Future<Output = Result<T, FetchError>>,
{
    for _ in 0..storage.settings.max_retries {
        match read().await {
            Err(FetchError::Unreachable(cause)) => tracing::warn!("a fetch failed, and will be tried again: {cause}"),
            settled => return settled,
        }
        tokio::time::sleep(storage.settings.retry_wait).await;
    }
    read().await
}
