//! Where an executor's map outputs go, and where it finds those of others.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::sync::{Arc, Mutex, PoisonError};

use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt, WriteMultipart};
use shuffle_core::{AttemptId, Counters, ShuffleFile, ShuffleSettings, StageId, TaskFailure, TaskServices};

use crate::hash::mix;
use crate::{FrameCodec, Key, Result, error};

/// S3 allows 10,000 parts, none but the last under 5 MiB.
const PART_BYTES: u64 = 8 << 20;
const MOST_PARTS: u64 = 10_000;

/// Shuffle storage that outlives executors.
#[derive(Clone, Debug)]
pub struct Durable {
    pub store: Arc<dyn ObjectStore>,
    pub prefix: Path,
}

impl Durable {
    /// S3 limits requests for each prefix, so the files are spread over 32.
    pub(crate) fn path(&self, file: ShuffleFile) -> Path {
        self.prefix.clone().join(format!("{:02x}", mix(0, file.attempt().0) >> 59)).join(file.name())
    }

    pub(crate) async fn upload(&self, file: ShuffleFile, local: &std::path::Path) -> Result<()> {
        let failed = |error| TaskFailure::Transient(format!("cannot store a map output: {error}"));
        let mut source = File::open(local).map_err(error::disk(local))?;
        let length = source.metadata().map_err(error::disk(local))?.len();
        if length <= PART_BYTES {
            let content = std::fs::read(local).map_err(error::disk(local))?;
            return self.store.put(&self.path(file), content.into()).await.map(drop).map_err(failed);
        }
        let upload = self.store.put_multipart(&self.path(file)).await.map_err(failed)?;
        let part_bytes = PART_BYTES.max(length.div_ceil(MOST_PARTS));
        let mut upload = WriteMultipart::new_with_chunk_size(upload, part_bytes as usize);
        let sent: Result<()> = async {
            for _ in 0..length.div_ceil(part_bytes) {
                upload.wait_for_capacity(2).await.map_err(failed)?;
                let mut part = Vec::with_capacity(part_bytes as usize);
                source.by_ref().take(part_bytes).read_to_end(&mut part).map_err(error::disk(local))?;
                upload.put(part.into());
            }
            Ok(())
        }
        .await;
        match sent {
            Ok(()) => upload.finish().await.map(drop).map_err(failed),
            Err(failure) => upload.abort().await.map_err(failed).and(Err(failure)),
        }
    }
}

/// One for each executor. It makes the writers and readers of that executor's tasks.
pub struct Storage {
    pub(crate) settings: ShuffleSettings,
    pub(crate) codec: FrameCodec,
    pub(crate) services: TaskServices,
    pub(crate) durable: Option<Durable>,
    /// The groups of consolidated files that no task is appending to, by shuffle and slot.
    pub(crate) idle_groups: Mutex<BTreeMap<(StageId, u32), AttemptId>>,
}

impl Storage {
    pub fn new(
        settings: ShuffleSettings,
        key: Option<&Key>,
        services: TaskServices,
        durable: Option<Durable>,
    ) -> Result<Arc<Self>> {
        let codec = FrameCodec::new(settings.compression, key)?;
        Ok(Arc::new(Self { settings, codec, services, durable, idle_groups: Mutex::default() }))
    }

    /// Compresses and encrypts as the job's settings say.
    pub fn codec(&self) -> &FrameCodec {
        &self.codec
    }

    pub(crate) fn local(&self, file: ShuffleFile) -> std::path::PathBuf {
        self.services.shuffle_dir.join(file.name())
    }
}

/// The counters of one task, shared by its readers and its writer.
#[derive(Clone, Debug, Default)]
pub struct SharedCounters(Arc<Mutex<Counters>>);

impl SharedCounters {
    pub fn update(&self, change: impl FnOnce(&mut Counters)) {
        change(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner));
    }

    pub fn get(&self) -> Counters {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
