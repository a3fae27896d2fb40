//! A file or an object, as it was when it was listed. Reading fails if it has changed since.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, Read};
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::sync::Arc;

use bytes::{Buf, Bytes};
use object_store::path::Path;
use object_store::{GetOptions, ObjectStore};
use serde::{Deserialize, Serialize};
use shuffle_core::{Buckets, Location};
use tokio::runtime::Handle;
use twox_hash::XxHash3_64;

use crate::{InputError, Result};

/// Reads begin small, as many want only a file's start, and grow up to the limits below.
const FIRST_READ_BYTES: u64 = 64 << 10;
const LOCAL_READ_BYTES: u64 = 512 << 10;
pub(crate) const S3_READ_BYTES: u64 = 8 << 20;
const READ_GROWTH: u64 = 4;
/// Kubernetes stores no more in a ConfigMap or a Secret.
const MAX_PROJECTED_BYTES: u64 = 1 << 20;

/// A file or an object of an input, with the version that was listed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Blob {
    /// Where it is.
    pub location: Location,
    /// Its length in bytes.
    pub size: u64,
    pub(crate) version: Version,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Version {
    Modified {
        seconds: i64,
        nanoseconds: i64,
    },
    /// A hash, for a file of a ConfigMap or Secret: each pod has its own copy, with its own time.
    Content(u64),
    ETag(Option<String>),
}

impl Version {
    pub(crate) fn of_file(path: &std::path::Path, metadata: &Metadata) -> io::Result<Self> {
        // The kubelet keeps such files in a directory whose name begins with two dots.
        let is_in_kubelet_directory =
            |path: PathBuf| path.iter().any(|name| name.as_encoded_bytes().starts_with(b".."));
        // A file in memory has no real path.
        let is_projected =
            metadata.len() <= MAX_PROJECTED_BYTES && path.canonicalize().is_ok_and(is_in_kubelet_directory);
        Ok(if is_projected { Self::of_content(&std::fs::read(path)?) } else { Self::modified(metadata) })
    }

    fn of_content(content: &[u8]) -> Self {
        Self::Content(XxHash3_64::oneshot(content))
    }

    fn modified(metadata: &Metadata) -> Self {
        Self::Modified { seconds: metadata.mtime(), nanoseconds: metadata.mtime_nsec() }
    }
}

enum Source {
    File(File),
    Verified(Bytes),
    Object(Arc<dyn ObjectStore>, Path, Handle),
}

pub(crate) struct OpenBlob {
    pub(crate) blob: Blob,
    source: Source,
}

fn changed() -> InputError {
    InputError::new("it has changed or disappeared since the job began")
}

impl Blob {
    pub(crate) fn open(&self, buckets: &dyn Buckets) -> Result<Arc<OpenBlob>> {
        let unreadable = |error: io::Error| match error.kind() {
            ErrorKind::NotFound => changed(),
            ErrorKind::PermissionDenied => InputError::new(error),
            _ => InputError::transient(error),
        };
        let source = match &self.location {
            Location::File(path) if matches!(self.version, Version::Content(_)) => {
                let content = std::fs::read(path).map_err(unreadable)?;
                if content.len() as u64 != self.size || Version::of_content(&content) != self.version {
                    return Err(changed());
                }
                Source::Verified(content.into())
            }
            Location::File(path) => Source::File(File::open(path).map_err(unreadable)?),
            Location::S3 { bucket, key } => {
                Source::Object(buckets.bucket(bucket), Path::parse(key).map_err(InputError::new)?, Handle::current())
            }
        };
        Ok(Arc::new(OpenBlob { blob: self.clone(), source }))
    }

    /// Reads its bytes as they are stored, without decompressing them.
    pub fn reader(&self, buckets: &dyn Buckets) -> Result<impl Read + use<>> {
        Ok(self.open(buckets).map_err(|error| error.in_file(&self.location))?.reader(0..self.size))
    }
}

impl OpenBlob {
    pub(crate) fn is_local(&self) -> bool {
        !matches!(self.source, Source::Object(..))
    }

    pub(crate) fn read(&self, range: Range<u64>) -> Result<Bytes> {
        if range.start > range.end || range.end > self.blob.size {
            return Err(InputError::new("it is cut short, or is not of this format"));
        }
        match &self.source {
            _ if range.is_empty() => Ok(Bytes::new()),
            Source::Verified(content) => Ok(content.slice(range.start as usize..range.end as usize)),
            Source::File(file) => {
                let read = shuffle_core::read_at(file, range.start, (range.end - range.start) as usize);
                let now = file.metadata().map_err(InputError::transient)?;
                if now.len() != self.blob.size || Version::modified(&now) != self.blob.version {
                    return Err(changed());
                }
                read.map(Bytes::from).map_err(InputError::transient)
            }
            Source::Object(store, key, runtime) => {
                let if_match = if let Version::ETag(e_tag) = &self.blob.version { e_tag.clone() } else { None };
                let options = GetOptions { range: Some(range.into()), if_match, ..GetOptions::default() };
                runtime.block_on(async { store.get_opts(key, options).await?.bytes().await }).map_err(|error| {
                    match error {
                        object_store::Error::NotFound { .. } | object_store::Error::Precondition { .. } => changed(),
                        other => InputError::transient(other),
                    }
                })
            }
        }
    }

    pub(crate) fn reader(self: &Arc<Self>, range: Range<u64>) -> BlobReader {
        BlobReader { blob: Arc::clone(self), remaining: range, buffered: Bytes::new(), next_read: FIRST_READ_BYTES }
    }
}

pub(crate) struct BlobReader {
    blob: Arc<OpenBlob>,
    remaining: Range<u64>,
    buffered: Bytes,
    next_read: u64,
}

impl Read for BlobReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.buffered.is_empty() && !self.remaining.is_empty() {
            let end = self.remaining.end.min(self.remaining.start + self.next_read);
            self.buffered = self.blob.read(self.remaining.start..end)?;
            self.remaining.start = end;
            self.next_read =
                (READ_GROWTH * self.next_read).min(if self.blob.is_local() { LOCAL_READ_BYTES } else { S3_READ_BYTES });
        }
        let length = buffer.len().min(self.buffered.len());
        self.buffered.copy_to_slice(&mut buffer[..length]);
        Ok(length)
    }
}
