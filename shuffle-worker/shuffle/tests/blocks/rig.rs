//! One executor's storage, with a peer that serves the same directory and counts what it hands out.

use std::fs::File;
use std::net::SocketAddr;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use arrow::array::{ArrayRef, AsArray, Int64Array, RecordBatch, StringArray};
use arrow::datatypes::{Int64Type, SchemaRef};
use arrow::util::display::array_value_to_string;
use async_trait::async_trait;
use bytes::Bytes;
use futures::stream::BoxStream;
use shuffle_blocks::{KeyOrder, Partitioner, ReadLimits, SharedCounters, ShuffleReadSpec, Storage, Writer, WriterSpec};
use shuffle_core::*;
use tempfile::TempDir;

#[derive(Default)]
pub(crate) struct Peer {
    directory: PathBuf,
    held: Arc<AtomicUsize>,
    pub(crate) peak_held: AtomicUsize,
    pub(crate) served: AtomicUsize,
    pub(crate) requests: AtomicUsize,
    /// So many requests fail, from the third on.
    pub(crate) outage: AtomicUsize,
}

/// Counts as in flight until the reader drops it.
struct Held(Vec<u8>, Arc<AtomicUsize>);

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.1.fetch_sub(self.0.len(), SeqCst);
    }
}

#[async_trait]
impl ExtentSource for Peer {
    async fn read(&self, _: ExecutorId, _: SocketAddr, extents: &[Extent]) -> Result<Vec<Bytes>, FetchError> {
        if self.requests.fetch_add(1, SeqCst) >= 2
            && self.outage.fetch_update(SeqCst, SeqCst, |left| left.checked_sub(1)).is_ok()
        {
            return Err(FetchError::Unreachable("the peer is away".into()));
        }
        let read = |(at, extent): (usize, &Extent)| {
            let mut bytes = vec![0; extent.length as usize];
            let read = File::open(self.directory.join(extent.file.name()))
                .and_then(|file| file.read_exact_at(&mut bytes, extent.offset));
            read.map_err(|error| FetchError::Missing { extent: at, cause: error.to_string() })?;
            self.peak_held.fetch_max(self.held.fetch_add(bytes.len(), SeqCst) + bytes.len(), SeqCst);
            self.served.fetch_add(bytes.len(), SeqCst);
            Ok(Bytes::from_owner(Held(bytes, self.held.clone())))
        };
        let contents = extents.iter().enumerate().map(read).collect();
        // So that the reader asks for all that it dares to before it gets anything.
        tokio::task::yield_now().await;
        contents
    }
}

#[async_trait]
impl BroadcastSource for Peer {
    async fn file(&self, _: BroadcastId) -> Result<PathBuf, TaskFailure> {
        unreachable!("a shuffle reads no broadcast")
    }
}

pub(crate) struct Rig {
    pub(crate) directory: TempDir,
    pub(crate) peer: Arc<Peer>,
    pub(crate) storage: Arc<Storage>,
    pub(crate) counters: SharedCounters,
    pub(crate) maps: Vec<MapStatus>,
}

impl Rig {
    pub(crate) fn new(settings: ShuffleSettings, encrypted: bool) -> Self {
        let directory = TempDir::new().unwrap();
        let peer = Arc::new(Peer { directory: directory.path().to_owned(), ..Peer::default() });
        let services = TaskServices {
            executor: ExecutorId(0),
            shuffle_dir: directory.path().to_owned(),
            peers: peer.clone(),
            broadcasts: peer.clone(),
        };
        let storage = Storage::new(settings, encrypted.then_some(&[7; 32]), services, None).unwrap();
        Self { directory, peer, storage, counters: SharedCounters::default(), maps: Vec::new() }
    }

    pub(crate) fn spec(&self, kind: WriterKind, schema: SchemaRef, partitions: u32, memory: usize) -> WriterSpec {
        WriterSpec {
            shuffle: StageId(0),
            attempt: AttemptId(self.maps.len() as u64),
            slot: self.maps.len() as u32 % 2,
            kind,
            schema,
            partitioner: Partitioner::hash(partitions),
            order: None,
            combiner: None,
            memory,
        }
    }

    pub(crate) fn begin(&self, spec: WriterSpec, batches: &[(RecordBatch, ArrayRef)]) -> Writer {
        let mut writer = Writer::new(self.storage.clone(), spec, self.counters.clone()).unwrap();
        batches.iter().for_each(|(batch, key)| writer.write(batch, std::slice::from_ref(key)).unwrap());
        writer
    }

    pub(crate) async fn write(&mut self, spec: WriterSpec, batches: &[(RecordBatch, ArrayRef)]) {
        self.maps.push(self.begin(spec, batches).finish().await.unwrap().0);
    }

    /// All on the peer.
    pub(crate) fn blocks(&self, partitions: std::ops::Range<u32>) -> Vec<Block> {
        let location = BlockLocation::Executor { id: ExecutorId(1), address: ([127, 0, 0, 1], 1).into() };
        let of_map = |(map, status): (u32, &MapStatus)| {
            let attempt = status.attempt;
            let block = move |(partition, extent, rows)| Block {
                stage: StageId(0),
                map,
                attempt,
                location,
                partition,
                extent,
                rows,
            };
            status.extents(partitions.clone()).into_iter().map(block)
        };
        (0..).zip(&self.maps).flat_map(of_map).collect()
    }

    pub(crate) fn read(
        &self,
        schema: SchemaRef,
        blocks: Vec<Block>,
        order: Option<KeyOrder>,
        in_flight: usize,
    ) -> BoxStream<'static, Result<RecordBatch, TaskFailure>> {
        let limits = ReadLimits { batch_rows: 1000, in_flight, merge: 16 << 20 };
        self.storage.read(ShuffleReadSpec { schema, blocks, order, limits }, &self.counters).unwrap()
    }

    pub(crate) fn files(&self) -> usize {
        std::fs::read_dir(self.directory.path()).unwrap().count()
    }
}

/// Batches of a key and some text, each with its key column.
pub(crate) fn keyed(keys: impl IntoIterator<Item = i64>) -> Vec<(RecordBatch, ArrayRef)> {
    let batch = |keys: &[i64]| {
        let text = StringArray::from_iter_values(keys.iter().map(|key| format!("the row with the key {key}")));
        let keys: ArrayRef = Arc::new(Int64Array::from(keys.to_vec()));
        (RecordBatch::try_from_iter([("key", keys.clone()), ("text", Arc::new(text) as ArrayRef)]).unwrap(), keys)
    };
    keys.into_iter().collect::<Vec<_>>().chunks(500).map(batch).collect()
}

/// The keys of batches that [`keyed`] made.
pub(crate) fn keys_of(batches: &[RecordBatch]) -> Vec<i64> {
    batches.iter().flat_map(|batch| batch.column(0).as_primitive::<Int64Type>().values().to_vec()).collect()
}

pub(crate) fn text_rows<'a>(batches: impl IntoIterator<Item = &'a RecordBatch>) -> Vec<Vec<String>> {
    let rows = |batch: &'a RecordBatch| {
        (0..batch.num_rows())
            .map(|row| batch.columns().iter().map(|column| array_value_to_string(column, row).unwrap()).collect())
    };
    batches.into_iter().flat_map(rows).collect()
}
