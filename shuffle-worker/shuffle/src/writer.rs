//! The four shuffle writers, and the rule that chooses among them.

mod column_buffer;
mod data_file;
mod pages;
mod scatter;
mod sort;
mod tungsten;

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::SchemaRef;
use shuffle_core::{AttemptId, Manager, MapStatus, ShuffleSettings, StageId, Storing, WriterKind};

use self::data_file::BlockStats;
use self::scatter::ScatterWriter;
use self::sort::SortWriter;
use self::tungsten::TungstenWriter;
use crate::batch::{convert, stored_schema};
use crate::{KeyOrder, Partitioner, Result, SharedCounters, Storage};

/// The writer for a shuffle, and the reason.
pub fn choose_writer(
    settings: &ShuffleSettings,
    partitions: u32,
    combine: bool,
    ordered: bool,
) -> (WriterKind, String) {
    let threshold = settings.bypass_merge_threshold;
    match settings.manager {
        Manager::Hash => (WriterKind::Hash, "the manager is hash".to_owned()),
        _ if combine => (WriterKind::Sort, "there is a map-side combine".to_owned()),
        _ if ordered => (WriterKind::Sort, "the reducers want the rows in key order".to_owned()),
        Manager::TungstenSort => (WriterKind::Tungsten, "the manager is tungsten-sort".to_owned()),
        Manager::Sort if partitions <= threshold => {
            (WriterKind::Bypass, format!("no combine, no key order, and at most {threshold} partitions"))
        }
        Manager::Sort => (WriterKind::Tungsten, format!("no combine, no key order, and over {threshold} partitions")),
    }
}

/// Folds rows of equal keys into one, where the merging of spills brings them together.
pub trait Combiner: Send + Sync {
    /// How many of the first columns are the key.
    fn keys(&self) -> usize;
    /// Combines the rows of a batch that is sorted by key.
    fn combine(&self, batch: RecordBatch) -> Result<Vec<RecordBatch>>;
}

/// What one map task writes, and how.
pub struct WriterSpec {
    /// The stage that the task belongs to.
    pub shuffle: StageId,
    /// The attempt, which names the files.
    pub attempt: AttemptId,
    /// The executor's slot that runs the task. The tasks of one slot share consolidated files.
    pub slot: u32,
    /// The writer that [`choose_writer`] chose.
    pub kind: WriterKind,
    /// The schema of the rows.
    pub schema: SchemaRef,
    /// Assigns the rows to reduce partitions.
    pub partitioner: Partitioner,
    /// The order that the sort writer gives each block. Without this or a combiner, each block keeps the order in which
    /// its rows came.
    pub order: Option<KeyOrder>,
    /// The map-side combine that the sort writer applies when it merges spills.
    pub combiner: Option<Arc<dyn Combiner>>,
    /// The bytes that the writer may buffer.
    pub memory: usize,
}

/// What every writer works with.
struct Context {
    storage: Arc<Storage>,
    spec: WriterSpec,
    stored: SchemaRef,
    counters: SharedCounters,
    stats: BlockStats,
}

enum Method {
    Scatter(ScatterWriter),
    Tungsten(TungstenWriter),
    Sort(SortWriter),
}

/// Writes one map task's output. If it is dropped unfinished, nothing is left that a reader could see.
pub struct Writer {
    context: Context,
    method: Method,
}

impl Writer {
    /// Starts a map output. No file is created yet.
    pub fn new(storage: Arc<Storage>, spec: WriterSpec, counters: SharedCounters) -> Result<Self> {
        let stored = stored_schema(&spec.schema);
        let stats = BlockStats::new(spec.partitioner.partitions());
        let context = Context { storage, spec, stored, counters, stats };
        let method = match context.spec.kind {
            WriterKind::Bypass | WriterKind::Hash => Method::Scatter(ScatterWriter::new(&context)),
            WriterKind::Sort if context.spec.order.is_some() || context.spec.combiner.is_some() => {
                Method::Sort(SortWriter::new(&context)?)
            }
            // With no key, there is only the partition to sort by.
            WriterKind::Sort | WriterKind::Tungsten => Method::Tungsten(TungstenWriter::default()),
        };
        Ok(Self { context, method })
    }

    /// Adds rows. `keys` are the columns that the partitioner routes them by.
    pub fn write(&mut self, batch: &RecordBatch, keys: &[ArrayRef]) -> Result<()> {
        let partitions = self.context.spec.partitioner.route(keys, batch.num_rows())?;
        let batch = convert(batch, &self.context.stored)?;
        for (page, partitions) in partitions.chunks(pages::MAX_ROWS).enumerate() {
            let page = batch.slice(page * pages::MAX_ROWS, partitions.len());
            match &mut self.method {
                Method::Scatter(writer) => writer.insert(&mut self.context, &page, partitions)?,
                Method::Tungsten(writer) => writer.insert(&mut self.context, page, partitions)?,
                Method::Sort(writer) => writer.insert(&mut self.context, &page, partitions)?,
            }
        }
        Ok(())
    }

    /// Completes the map output. With shuffle storage on S3, the upload is left to the caller, on a thread that may
    /// block.
    pub async fn finish(self) -> Result<(MapStatus, Option<Storing>)> {
        let Self { mut context, method } = self;
        let layout = match method {
            Method::Scatter(writer) => writer.finish(&mut context)?,
            Method::Tungsten(writer) => writer.finish(&mut context)?,
            Method::Sort(writer) => writer.finish(&mut context).await?,
        };
        let Context { storage, spec, counters, stats, .. } = context;
        let mut status =
            MapStatus::new(spec.shuffle, spec.attempt, layout, &stats.sizes, stats.digest, stats.decoded_bytes);
        let storing = storage.make_durable(&status);
        status.durable = storing.is_some();
        counters.update(|counters| {
            counters.records_written += stats.sizes.iter().map(|size| size.rows).sum::<u64>();
            counters.bytes_written += stats.sizes.iter().map(|size| size.bytes).sum::<u64>();
        });
        Ok((status, storing))
    }
}
