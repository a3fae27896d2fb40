//! Copies local bytes to an object, in parts if they are many.

use std::fs::File;
use std::io::{self, Read};

use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt, WriteMultipart};

use crate::{Buckets, TaskFailure};

/// S3 refuses any part but the last that is under 5 MiB.
const PART_BYTES: u64 = 8 << 20;
/// S3 allows no more parts in one upload.
const MAX_PARTS: u64 = 10_000;
const MAX_CONCURRENT_PARTS: usize = 2;

/// Copies a local file to an object. Reading the file blocks.
pub async fn upload(local: &std::path::Path, store: &dyn ObjectStore, to: &Path) -> Result<(), TaskFailure> {
    let unreadable = |error| TaskFailure::from_io(&format!("cannot read {}", local.display()), &error);
    let file = File::open(local).map_err(unreadable)?;
    let length = file.metadata().map_err(unreadable)?.len();
    copy(file, length, store, to).await
}

impl dyn Buckets {
    /// Copies `length` bytes of `source` to an object, and fails if it has fewer. Reading the source blocks.
    pub async fn upload(&self, source: impl Read, length: u64, bucket: &str, to: &Path) -> Result<(), TaskFailure> {
        copy(source, length, &*self.bucket(bucket), to).await
    }
}

async fn copy(mut source: impl Read, length: u64, store: &dyn ObjectStore, to: &Path) -> Result<(), TaskFailure> {
    let part_bytes = PART_BYTES.max(length.div_ceil(MAX_PARTS));
    if length <= part_bytes {
        store.put(to, read_part(&mut source, length, to)?.into()).await?;
        return Ok(());
    }
    let upload = store.put_multipart(to).await?;
    let mut parts = WriteMultipart::new_with_chunk_size(upload, part_bytes as usize);
    for offset in (0..length).step_by(part_bytes as usize) {
        let part = match parts.wait_for_capacity(MAX_CONCURRENT_PARTS).await {
            Ok(()) => read_part(&mut source, part_bytes.min(length - offset), to),
            Err(error) => Err(error.into()),
        };
        match part {
            Ok(part) => parts.put(part.into()),
            Err(failure) => {
                // If this fails too, the upload is aborted when the run removes its directory.
                let _ = parts.abort().await;
                return Err(failure);
            }
        }
    }
    parts.finish().await?;
    Ok(())
}

fn read_part(source: &mut impl Read, length: u64, to: &Path) -> Result<Vec<u8>, TaskFailure> {
    let unreadable = |error| TaskFailure::from_io(&format!("cannot read the local copy of {to}"), &error);
    let mut part = Vec::with_capacity(length as usize);
    source.take(length).read_to_end(&mut part).map_err(unreadable)?;
    if (part.len() as u64) < length {
        return Err(unreadable(io::ErrorKind::UnexpectedEof.into()));
    }
    Ok(part)
}
