use std::fs::File;
use std::io::Read;

use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt, WriteMultipart};

use crate::TaskFailure;

/// S3 allows 10,000 parts, none but the last under 5 MiB.
const PART_BYTES: u64 = 8 << 20;
const MAX_PARTS: u64 = 10_000;
const PARTS_AT_ONCE: usize = 2;

/// Copies a local file to an object, in parts if it is large. Reading the file blocks.
pub async fn upload(local: &std::path::Path, store: &dyn ObjectStore, to: &Path) -> Result<(), TaskFailure> {
    let failed = |error: object_store::Error| TaskFailure::Transient(error.to_string());
    let unreadable = |error| TaskFailure::from_io(&format!("cannot read {}", local.display()), &error);
    let mut source = File::open(local).map_err(unreadable)?;
    let length = source.metadata().map_err(unreadable)?.len();
    let part_bytes = PART_BYTES.max(length.div_ceil(MAX_PARTS));
    let mut next_part = || {
        let mut part = Vec::with_capacity(part_bytes.min(length) as usize);
        source.by_ref().take(part_bytes).read_to_end(&mut part).map(|_| part).map_err(unreadable)
    };
    if length <= part_bytes {
        return store.put(to, next_part()?.into()).await.map(drop).map_err(failed);
    }
    let mut parts =
        WriteMultipart::new_with_chunk_size(store.put_multipart(to).await.map_err(failed)?, part_bytes as usize);
    for _ in 0..length.div_ceil(part_bytes) {
        match parts.wait_for_capacity(PARTS_AT_ONCE).await.map_err(failed).and_then(|()| next_part()) {
            Ok(part) => parts.put(part.into()),
            Err(failure) => {
                // What this misses is removed with the run's other leavings.
                let _ = parts.abort().await;
                return Err(failure);
            }
        }
    }
    parts.finish().await.map(drop).map_err(failed)
}
