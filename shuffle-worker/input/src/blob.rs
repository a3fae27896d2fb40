//! A file or an object, as it was when it was listed. Reading fails if it has changed since.

use std::collections::VecDeque;
use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, Read};
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::{Buf, Bytes};
use futures::FutureExt;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use shuffle_core::{Buckets, Fetch, Location};
use tokio::runtime::Handle;
use twox_hash::XxHash3_64;

use crate::{InputError, Result};

/// Reads begin small, as many want only a file's start, and grow up to the limits below.
const FIRST_READ_BYTES: u64 = 64 << 10;
const LOCAL_READ_BYTES: u64 = 512 << 10;
pub(crate) const MAX_REQUEST_BYTES: u64 = 8 << 20;
pub(crate) const REQUESTS_AHEAD: usize = 3;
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
    /// A file that a log names is never written again.
    Immutable,
}

impl Version {
    pub(crate) fn of_file(path: &Path, metadata: &Metadata) -> io::Result<Self> {
        let is_projected = metadata.len() <= MAX_PROJECTED_BYTES && Self::is_projected(path);
        Ok(if is_projected { Self::of_content(&std::fs::read(path)?) } else { Self::modified(metadata) })
    }

    /// The kubelet keeps the files of a ConfigMap or Secret in a directory whose name begins with two dots.
    pub(crate) fn is_projected(path: &Path) -> bool {
        let has_two_dots = |path: PathBuf| path.iter().any(|name| name.as_encoded_bytes().starts_with(b".."));
        // A file in memory has no real path.
        path.canonicalize().is_ok_and(has_two_dots)
    }

    fn of_content(content: &[u8]) -> Self {
        Self::Content(XxHash3_64::oneshot(content))
    }

    pub(crate) fn modified(metadata: &Metadata) -> Self {
        Self::Modified { seconds: metadata.mtime(), nanoseconds: metadata.mtime_nsec() }
    }
}

enum Source {
    File(File),
    Verified(Bytes),
    Object(Arc<dyn Buckets>, Handle),
}

pub(crate) struct OpenBlob {
    pub(crate) blob: Blob,
    source: Source,
    /// A range of an object that was asked for before it was needed.
    preloaded: Mutex<Option<(Range<u64>, Download)>>,
}

/// A read that has begun.
pub(crate) enum Download {
    Running(Fetch, Handle),
    Ended(Result<Bytes>),
}

impl Download {
    pub(crate) fn wait(&mut self) -> Result<Bytes> {
        let ended = match self {
            Self::Ended(ended) => return ended.clone(),
            Self::Running(fetch, runtime) => runtime.block_on(fetch).map_err(|error| match error {
                object_store::Error::NotFound { .. } | object_store::Error::Precondition { .. } => changed(),
                other => other.into(),
            }),
        };
        *self = Self::Ended(ended.clone());
        ended
    }
}

fn changed() -> InputError {
    InputError::new("it has changed or disappeared since the job began")
}

impl Blob {
    /// Without its directories.
    pub fn name(&self) -> &str {
        match &self.location {
            Location::File(path) => path.file_name().and_then(|name| name.to_str()).unwrap_or_default(),
            Location::S3 { key, .. } => key.rsplit('/').next().unwrap_or_default(),
        }
    }

    pub(crate) fn open(&self, buckets: &Arc<dyn Buckets>) -> Result<Arc<OpenBlob>> {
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
            Location::S3 { .. } => Source::Object(Arc::clone(buckets), Handle::current()),
        };
        Ok(Arc::new(OpenBlob { blob: self.clone(), source, preloaded: Mutex::default() }))
    }

    /// Reads its bytes as they are stored, without decompressing them.
    pub fn reader(&self, buckets: &Arc<dyn Buckets>) -> Result<impl Read + use<>> {
        Ok(self.open(buckets).map_err(|error| error.in_file(&self.location))?.reader(0..self.size))
    }
}

impl OpenBlob {
    pub(crate) fn is_local(&self) -> bool {
        !matches!(self.source, Source::Object(..))
    }

    /// Begins to fetch a range of an object, from which later reads are then served.
    pub(crate) fn preload(&self, range: Range<u64>) {
        if !self.is_local() && self.preloaded_from(range.start).is_none_or(|end| end < range.end) {
            let download = self.download(range.clone());
            *self.preloaded.lock() = Some((range, download));
        }
    }

    /// Where the preloaded range ends, if `offset` is within it.
    fn preloaded_from(&self, offset: u64) -> Option<u64> {
        self.preloaded.lock().as_ref().filter(|(range, _)| range.contains(&offset)).map(|(range, _)| range.end)
    }

    pub(crate) fn read(&self, range: Range<u64>) -> Result<Bytes> {
        self.download(range).wait()
    }

    /// Only a read from S3 goes on after this returns.
    pub(crate) fn download(&self, range: Range<u64>) -> Download {
        if range.start > range.end || range.end > self.blob.size {
            return Download::Ended(Err(InputError::new("it is cut short, or is not of this format")));
        }
        if let Some((held, download)) = &mut *self.preloaded.lock()
            && held.start <= range.start
            && range.end <= held.end
        {
            let within = (range.start - held.start) as usize..(range.end - held.start) as usize;
            return Download::Ended(download.wait().map(|bytes| bytes.slice(within)));
        }
        Download::Ended(match (&self.source, &self.blob.location) {
            _ if range.is_empty() => Ok(Bytes::new()),
            (Source::Verified(content), _) => Ok(content.slice(range.start as usize..range.end as usize)),
            (Source::File(file), _) => self.read_file(file, range),
            (Source::Object(buckets, runtime), Location::S3 { bucket, key }) => {
                let e_tag = if let Version::ETag(e_tag) = &self.blob.version { e_tag.as_deref() } else { None };
                let length = range.end - range.start;
                // The server cuts a range at the object's end.
                let shrunk =
                    || object_store::Error::Precondition { path: String::new(), source: "it has shrunk".into() };
                let check = move |bytes: Bytes| if bytes.len() as u64 == length { Ok(bytes) } else { Err(shrunk()) };
                let fetch = buckets.fetch(bucket, key, e_tag, range).map(move |read| read.and_then(check));
                return Download::Running(Box::pin(fetch), runtime.clone());
            }
            (Source::Object(..), Location::File(_)) => Err(changed()),
        })
    }

    fn read_file(&self, file: &File, range: Range<u64>) -> Result<Bytes> {
        let read = shuffle_core::read_at(file, range.start, (range.end - range.start) as usize);
        let now = file.metadata().map_err(InputError::transient)?;
        if now.len() != self.blob.size || ![Version::modified(&now), Version::Immutable].contains(&self.blob.version) {
            return Err(changed());
        }
        read.map(Bytes::from).map_err(InputError::transient)
    }

    /// For a range of which only the start may be wanted.
    pub(crate) fn reader(self: &Arc<Self>, range: Range<u64>) -> BlobReader {
        BlobReader {
            blob: Arc::clone(self),
            unasked: range,
            downloads: VecDeque::new(),
            buffered: Bytes::new(),
            next_read: FIRST_READ_BYTES,
            max_read: if self.is_local() { LOCAL_READ_BYTES } else { MAX_REQUEST_BYTES },
            at_once: 1,
        }
    }

    /// For a range that is read to its end. From S3, [`REQUESTS_AHEAD`] requests of `request_bytes` are on their way.
    pub(crate) fn reader_ahead(self: &Arc<Self>, range: Range<u64>, request_bytes: u64) -> BlobReader {
        let reader = self.reader(range);
        if self.is_local() {
            return reader;
        }
        BlobReader { next_read: request_bytes, max_read: request_bytes, at_once: REQUESTS_AHEAD, ..reader }
    }
}

pub(crate) struct BlobReader {
    blob: Arc<OpenBlob>,
    unasked: Range<u64>,
    downloads: VecDeque<Download>,
    buffered: Bytes,
    next_read: u64,
    max_read: u64,
    at_once: usize,
}

impl Read for BlobReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.buffered.is_empty() {
            while self.downloads.len() < self.at_once && !self.unasked.is_empty() {
                let start = self.unasked.start;
                let end = self.unasked.end.min(self.blob.preloaded_from(start).unwrap_or(start + self.next_read));
                self.downloads.push_back(self.blob.download(start..end));
                self.unasked.start = end;
                self.next_read = (READ_GROWTH * self.next_read).min(self.max_read);
            }
            if let Some(mut download) = self.downloads.pop_front() {
                self.buffered = download.wait()?;
            }
        }
        let length = buffer.len().min(self.buffered.len());
        self.buffered.copy_to_slice(&mut buffer[..length]);
        Ok(length)
    }
}
