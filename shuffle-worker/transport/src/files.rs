//! The contents of files, on a stream.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use shuffle_core::{Extent, FetchError, MAX_FETCH_BYTES, MAX_FETCH_EXTENTS, read_at};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::Semaphore;
use twox_hash::XxHash3_64;

use crate::stream::with_cause;
use crate::{Receiver, Sender};

/// Whole files travel in pieces of this size, each with its checksum.
pub const PIECE_BYTES: usize = 1 << 20;

/// What an executor holds for its peers, however many fetch from it.
const SERVED_AT_ONCE_BYTES: usize = 2 * MAX_FETCH_BYTES;

/// Which extent cannot be read, and why.
type ExtentsAnswer = Result<(), (usize, String)>;

/// Blocks while it reads the file.
pub fn piece_checksums(path: &Path) -> io::Result<Vec<u64>> {
    let (mut file, mut piece, mut checksums) = (std::fs::File::open(path)?, Vec::new(), Vec::new());
    while Read::take(&mut file, PIECE_BYTES as u64).read_to_end(&mut piece)? > 0 {
        checksums.push(XxHash3_64::oneshot(&piece));
        piece.clear();
    }
    Ok(checksums)
}

/// Returns the bytes that were sent.
pub async fn send_file(sender: &mut Sender, path: &Path) -> io::Result<u64> {
    let opened = tokio::fs::File::open(path).await;
    let length = match &opened {
        Ok(file) => Ok(file.metadata().await?.len()),
        Err(error) => Err(error.to_string()),
    };
    sender.send(&length).await?;
    let (mut file, length, mut sent) = (opened?, length.unwrap_or(0), 0);
    while sent < length {
        let mut piece = vec![0; (length - sent).min(PIECE_BYTES as u64) as usize];
        sent += file.read_exact(&mut piece).await? as u64;
        sender.send(&XxHash3_64::oneshot(&piece)).await?;
        sender.0.write_chunk(piece.into()).await.map_err(with_cause)?;
    }
    Ok(sent)
}

/// The file gets its name only when it is whole. Returns its pieces' checksums.
pub async fn receive_file(receiver: &mut Receiver, path: &Path) -> io::Result<Vec<u64>> {
    let mut left = receiver.receive::<Result<u64, String>>().await?.map_err(io::Error::other)?;
    let (file, temporary) = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(path))?.into_parts();
    let (mut file, mut checksums) = (tokio::fs::File::from_std(file), Vec::new());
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
    room: Arc<Semaphore>,
}

impl ExtentServer {
    pub fn new(directory: PathBuf) -> Self {
        Self { directory, room: Arc::new(Semaphore::new(SERVED_AT_ONCE_BYTES)) }
    }

    pub async fn send(&self, mut sender: Sender, extents: Vec<Extent>) -> io::Result<()> {
        let _room = self.room.acquire_many(total_length(&extents).unwrap_or(0) as u32).await;
        let directory = self.directory.clone();
        let read = tokio::task::spawn_blocking(move || read_extents(&directory, &extents)).await?;
        let answer: ExtentsAnswer = read.as_ref().map(drop).map_err(Clone::clone);
        sender.send(&answer).await?;
        sender.0.write_all_chunks(&mut read.unwrap_or_default()).await.map_err(with_cause)?;
        // QUIC keeps the bytes until they have arrived.
        sender.flush_and_close().await;
        Ok(())
    }
}

fn total_length(extents: &[Extent]) -> Option<usize> {
    let total = extents.iter().try_fold(0u64, |total, extent| total.checked_add(extent.length))?;
    (total <= MAX_FETCH_BYTES as u64 && extents.len() <= MAX_FETCH_EXTENTS).then_some(total as usize)
}

fn read_extents(directory: &Path, extents: &[Extent]) -> Result<Vec<Bytes>, (usize, String)> {
    total_length(extents).ok_or((0, "the request asks for too much at once".to_owned()))?;
    let read = |(at, extent): (usize, &Extent)| {
        let file = std::fs::File::open(directory.join(extent.file.name()));
        let content = file.and_then(|file| read_at(&file, extent.offset, extent.length as usize));
        content.map(Bytes::from).map_err(|error| (at, format!("{}: {error}", extent.file.name())))
    };
    extents.iter().enumerate().map(read).collect()
}

pub(crate) async fn receive_extents(receiver: &mut Receiver, extents: &[Extent]) -> Result<Vec<Bytes>, FetchError> {
    let unreachable = |error: io::Error| FetchError::Unreachable(error.to_string());
    let answer: ExtentsAnswer = receiver.receive().await.map_err(unreachable)?;
    answer.map_err(|(extent, cause)| FetchError::Missing { extent, cause })?;
    let length = total_length(extents).ok_or(FetchError::Unreachable("the request is too large".into()))?;
    let mut bytes = Vec::with_capacity(length);
    while bytes.len() < length {
        if (&mut receiver.0).take((length - bytes.len()) as u64).read_buf(&mut bytes).await.map_err(unreachable)? == 0 {
            return Err(FetchError::Unreachable("the answer is cut short".into()));
        }
    }
    let mut bytes = Bytes::from(bytes);
    Ok(extents.iter().map(|extent| bytes.split_to(extent.length as usize)).collect())
}
