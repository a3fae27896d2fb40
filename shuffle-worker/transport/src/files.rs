//! The contents of files, on a stream.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use shuffle_core::{Extent, FetchError, MAX_FETCH_BYTES, MAX_FETCH_EXTENTS, read_at};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::Semaphore;
use twox_hash::XxHash3_64;

use crate::stream::with_cause;
use crate::{Receiver, Sender};

/// Whole files travel in pieces of this size, each with its checksum.
pub const PIECE_BYTES: usize = 1 << 20;

/// What an executor holds for its peers, however many fetch from it.
const MAX_SERVED_BYTES: usize = 2 * MAX_FETCH_BYTES;

/// The length of the file that follows, or why none does.
type FileHeader = Result<u64, String>;

/// Why a request for extents is not answered with their bytes.
#[derive(Serialize, Deserialize)]
struct Unreadable {
    /// Which of the extents asked for.
    extent: usize,
    cause: String,
}

/// The checksums that [`receive_file`] gives for a true copy of this file. Blocks while it reads the file.
pub fn piece_checksums(path: &Path) -> io::Result<Vec<u64>> {
    let mut file = std::fs::File::open(path)?;
    let mut piece = Vec::new();
    let mut checksums = Vec::new();
    while Read::take(&mut file, PIECE_BYTES as u64).read_to_end(&mut piece)? > 0 {
        checksums.push(XxHash3_64::oneshot(&piece));
        piece.clear();
    }
    Ok(checksums)
}

/// Sends a file to [`receive_file`], or the reason why it cannot be opened. Returns the bytes that were sent.
pub async fn send_file(sender: &mut Sender, path: &Path) -> io::Result<u64> {
    let mut file = match tokio::fs::File::open(path).await {
        Ok(file) => file,
        Err(error) => {
            sender.send(&FileHeader::Err(error.to_string())).await?;
            return Err(error);
        }
    };
    let length = file.metadata().await?.len();
    sender.send(&FileHeader::Ok(length)).await?;
    let mut sent = 0;
    while sent < length {
        let mut piece = vec![0; (length - sent).min(PIECE_BYTES as u64) as usize];
        sent += file.read_exact(&mut piece).await? as u64;
        sender.send(&XxHash3_64::oneshot(&piece)).await?;
        sender.0.write_chunk(piece.into()).await.map_err(with_cause)?;
    }
    Ok(sent)
}

/// Saves what [`send_file`] sends. The file gets its name only when it is whole. Returns its pieces' checksums.
pub async fn receive_file(receiver: &mut Receiver, path: &Path) -> io::Result<Vec<u64>> {
    let mut left = receiver.receive::<FileHeader>().await?.map_err(io::Error::other)?;
    let (file, temporary) = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(path))?.into_parts();
    let mut file = tokio::fs::File::from_std(file);
    let mut checksums = Vec::new();
    while left > 0 {
        let checksum: u64 = receiver.receive().await?;
        let mut piece = vec![0; left.min(PIECE_BYTES as u64) as usize];
        receiver.0.read_exact(&mut piece).await.map_err(with_cause)?;
        if XxHash3_64::oneshot(&piece) != checksum {
            return Err(io::Error::other("a piece of a file fails its checksum"));
        }
        file.write_all(&piece).await?;
        checksums.push(checksum);
        left -= piece.len() as u64;
    }
    file.flush().await?;
    temporary.persist(path)?;
    Ok(checksums)
}

/// Answers [`crate::Request::Extents`] from the files in a directory.
#[derive(Clone)]
pub struct ExtentServer {
    directory: PathBuf,
    memory: Arc<Semaphore>,
}

impl ExtentServer {
    /// Serves the shuffle files in `directory`, and no others.
    pub fn new(directory: PathBuf) -> Self {
        Self { directory, memory: Arc::new(Semaphore::new(MAX_SERVED_BYTES)) }
    }

    /// Answers one request. It waits while other answers hold too much memory.
    pub async fn send(&self, mut sender: Sender, extents: Vec<Extent>) -> io::Result<()> {
        let _permits = self.memory.acquire_many(total_length(&extents).unwrap_or(0) as u32).await;
        let directory = self.directory.clone();
        let read = tokio::task::spawn_blocking(move || read_extents(&directory, &extents)).await?;
        match read {
            Ok(mut contents) => {
                sender.send(&Ok::<(), Unreadable>(())).await?;
                sender.0.write_all_chunks(&mut contents).await.map_err(with_cause)?;
            }
            Err(unreadable) => sender.send(&Err::<(), Unreadable>(unreadable)).await?,
        }
        // QUIC keeps the bytes until they have arrived.
        sender.flush_and_close().await;
        Ok(())
    }
}

/// `None` for a request that is over the limits.
fn total_length(extents: &[Extent]) -> Option<usize> {
    let total = extents.iter().try_fold(0u64, |total, extent| total.checked_add(extent.length))?;
    if total > MAX_FETCH_BYTES as u64 || extents.len() > MAX_FETCH_EXTENTS {
        return None;
    }
    Some(total as usize)
}

fn read_extents(directory: &Path, extents: &[Extent]) -> Result<Vec<Bytes>, Unreadable> {
    if total_length(extents).is_none() {
        return Err(Unreadable { extent: 0, cause: "the request asks for too much at once".to_owned() });
    }
    let mut contents = Vec::with_capacity(extents.len());
    for (at, extent) in extents.iter().enumerate() {
        let name = extent.file.name();
        let file = std::fs::File::open(directory.join(&name));
        match file.and_then(|file| read_at(&file, extent.offset, extent.length as usize)) {
            Ok(content) => contents.push(Bytes::from(content)),
            Err(error) => return Err(Unreadable { extent: at, cause: format!("{name}: {error}") }),
        }
    }
    Ok(contents)
}

pub(crate) async fn receive_extents(receiver: &mut Receiver, extents: &[Extent]) -> Result<Vec<Bytes>, FetchError> {
    let unreachable = |error: io::Error| FetchError::Unreachable(error.to_string());
    let answer: Result<(), Unreadable> = receiver.receive().await.map_err(unreachable)?;
    answer.map_err(|Unreadable { extent, cause }| FetchError::Missing { extent, cause })?;
    let length = total_length(extents).ok_or(FetchError::Unreachable("the request is too large".into()))?;
    let mut bytes = Vec::with_capacity(length);
    while bytes.len() < length {
        let mut rest = (&mut receiver.0).take((length - bytes.len()) as u64);
        if rest.read_buf(&mut bytes).await.map_err(unreachable)? == 0 {
            return Err(FetchError::Unreachable("the answer is cut short".into()));
        }
    }
    let mut bytes = Bytes::from(bytes);
    Ok(extents.iter().map(|extent| bytes.split_to(extent.length as usize)).collect())
}
