//! Where an executor's map outputs go, and where it finds those of others.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use object_store::ObjectStore;
use object_store::path::Path;
use shuffle_core::{
    AttemptId, Counters, MapStatus, ShuffleFile, ShuffleSettings, StageId, Storing, TaskServices, upload,
};

use crate::hash::mix;
use crate::{FrameCodec, Key, Result};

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

    /// Moves a map output to S3, if the shuffle is stored there.
    pub(crate) fn make_durable(&self, status: &MapStatus) -> Option<Storing> {
        let durable = self.durable.clone()?;
        let moves: Vec<_> = status.files().into_iter().map(|file| (self.local(file), durable.path(file))).collect();
        Some(Box::pin(async move {
            let mut uploaded = Ok(());
            for (local, object) in moves {
                if uploaded.is_ok() {
                    uploaded = upload(&local, &*durable.store, &object).await;
                }
                std::fs::remove_file(&local).map_err(crate::error::disk(&local))?;
            }
            uploaded
        }))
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
