//! Where an executor's map outputs go, and where it finds those of others.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use object_store::ObjectStore;
use object_store::path::Path;
use parking_lot::Mutex;
use shuffle_core::{
    AttemptId, Counters, DurableStore, ExpectedFile, MapStatus, ShuffleFile, ShuffleSettings, StageId, StoreFuture,
    Storing, TaskServices, upload,
};

use crate::hash::mix;
use crate::{FrameCodec, Key, Result};

/// S3 limits the requests for each prefix, so files are spread over 32 prefixes.
const PREFIX_BITS: u32 = 5;

/// Shuffle storage that outlives executors.
#[derive(Clone, Debug)]
pub struct Durable {
    /// The bucket.
    pub store: Arc<dyn ObjectStore>,
    /// The run's own directory in the bucket.
    pub prefix: Path,
}

impl Durable {
    pub(crate) fn path(&self, file: ShuffleFile) -> Path {
        let spread = mix(0, file.attempt().0) >> (u64::BITS - PREFIX_BITS);
        self.prefix.clone().join(format!("{spread:02x}")).join(file.name())
    }

    /// The run's shuffle files, each with its length.
    async fn list(&self) -> io::Result<BTreeMap<ShuffleFile, u64>> {
        let mut lengths = BTreeMap::new();
        let mut objects = self.store.list(Some(&self.prefix));
        while let Some(object) = objects.try_next().await.map_err(io::Error::other)? {
            if let Some(file) = object.location.filename().and_then(ShuffleFile::from_name) {
                lengths.insert(file, object.size);
            }
        }
        Ok(lengths)
    }
}

impl DurableStore for Durable {
    fn find_missing(&self, files: Vec<ExpectedFile>) -> StoreFuture<'_, Vec<ExpectedFile>> {
        Box::pin(async move {
            let lengths = self.list().await?;
            let mut missing = Vec::new();
            for expected in files {
                if lengths.get(&expected.file).is_none_or(|length| *length < expected.min_length) {
                    missing.push(expected);
                }
            }
            Ok(missing)
        })
    }

    fn delete_stage(&self, stage: StageId, attempts: Range<AttemptId>) -> StoreFuture<'_, ()> {
        Box::pin(async move {
            let mut files: Vec<ShuffleFile> = self.list().await?.into_keys().collect();
            files.retain(|file| file.shuffle() == stage && attempts.contains(&file.attempt()));
            self.delete_files(files).await
        })
    }

    fn delete_files(&self, files: Vec<ShuffleFile>) -> StoreFuture<'_, ()> {
        Box::pin(async move {
            let stored = files.into_iter().filter(|file| !matches!(file, ShuffleFile::Index { .. }));
            let paths: Vec<_> = stored.map(|file| Ok(self.path(file))).collect();
            let mut deletions = self.store.delete_stream(stream::iter(paths).boxed());
            while let Some(deletion) = deletions.next().await {
                match deletion {
                    Ok(_) | Err(object_store::Error::NotFound { .. }) => {}
                    Err(error) => return Err(io::Error::other(error)),
                }
            }
            Ok(())
        })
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
    /// With a `key`, blocks and spills are encrypted. With `durable`, map outputs are moved there.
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

    /// Stops appending to the stage's consolidated files, which are about to be deleted.
    pub fn forget_stage(&self, stage: StageId) {
        self.idle_groups.lock().retain(|(shuffle, _), _| *shuffle != stage);
    }

    pub(crate) fn local(&self, file: ShuffleFile) -> std::path::PathBuf {
        self.services.shuffle_dir.join(file.name())
    }

    /// Moves a map output to S3, if the shuffle is stored there.
    pub(crate) fn make_durable(&self, status: &MapStatus) -> Option<Storing> {
        let durable = self.durable.clone()?;
        // Reducers go by the map status, so the index is not uploaded.
        let object = |file| (!matches!(file, ShuffleFile::Index { .. })).then(|| durable.path(file));
        let moves: Vec<_> = status.files().into_iter().map(|file| (self.local(file), object(file))).collect();
        Some(Box::pin(async move {
            let mut uploaded = Ok(());
            for (local, object) in moves {
                if let (Ok(()), Some(object)) = (&uploaded, object) {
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
    /// Changes the counters.
    pub fn update(&self, change: impl FnOnce(&mut Counters)) {
        change(&mut self.0.lock());
    }

    /// The counters as they are now.
    pub fn get(&self) -> Counters {
        self.0.lock().clone()
    }
}

#[cfg(test)]
mod tests {
    use object_store::ObjectStoreExt;
    use object_store::memory::InMemory;

    use super::*;

    fn data(stage: u32, attempt: u64) -> ShuffleFile {
        ShuffleFile::Data { shuffle: StageId(stage), attempt: AttemptId(attempt) }
    }

    #[tokio::test]
    async fn files_on_s3_are_verified_by_length_and_deleted_by_stage_and_attempt() {
        let durable = Durable { store: Arc::new(InMemory::new()), prefix: "run".into() };
        let files = [data(0, 1), data(0, 5), data(0, 6), data(1, 7), data(0, 9)];
        for file in files {
            durable.store.put(&durable.path(file), "four".into()).await.unwrap();
        }
        let whole = ExpectedFile { file: files[0], min_length: 4 };
        let short = ExpectedFile { file: files[1], min_length: 5 };
        let gone = ExpectedFile { file: data(0, 2), min_length: 1 };
        assert_eq!(durable.find_missing(vec![whole, short, gone]).await.unwrap(), [short, gone]);

        durable.delete_stage(StageId(0), AttemptId(5)..AttemptId(9)).await.unwrap();
        assert!(durable.list().await.unwrap().into_keys().eq([data(0, 1), data(0, 9), data(1, 7)]));
        durable.delete_files(vec![data(0, 1), data(0, 2)]).await.unwrap();
        assert_eq!(durable.list().await.unwrap().len(), 2);
    }
}
