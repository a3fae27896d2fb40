//! Merges sorted runs. Of rows with equal keys, those of the earlier run come first.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::compute::SortOptions;
use arrow::datatypes::{Schema, SchemaRef};
use arrow::row::{RowConverter, Rows, SortField};
use futures::future::try_join_all;
use futures::{StreamExt, TryStreamExt, stream};

use crate::batch::{MIN_ROW_BYTES, gather, row_bytes};
use crate::frame::FRAME_BYTES;
use crate::{Batches, Result, SharedCounters, SpillFile, Storage, error};

/// A run in a merge holds a piece of its file, a decoded frame, and that frame's keys.
const RUN_BYTES: usize = 4 * FRAME_BYTES;
const MAX_RUNS: usize = 256;

/// The columns to sort by.
pub type KeyOrder = Vec<(usize, SortOptions)>;

/// Turns keys into bytes that compare as the keys do.
pub(crate) struct KeyEncoder {
    columns: Vec<usize>,
    converter: RowConverter,
}

impl KeyEncoder {
    pub(crate) fn new(schema: &Schema, order: &KeyOrder) -> Result<Arc<Self>> {
        let field = |(column, options): &(usize, SortOptions)| {
            SortField::new_with_options(schema.field(*column).data_type().clone(), *options)
        };
        let converter = RowConverter::new(order.iter().map(field).collect()).map_err(error::arrow)?;
        Ok(Arc::new(Self { columns: order.iter().map(|(column, _)| *column).collect(), converter }))
    }

    pub(crate) fn encode(&self, batch: &RecordBatch) -> Result<Rows> {
        let keys: Vec<ArrayRef> = self.columns.iter().map(|column| Arc::clone(batch.column(*column))).collect();
        self.converter.convert_columns(&keys).map_err(error::arrow)
    }
}

/// The first bytes of an encoded key, as a number that orders as they do. It settles most comparisons.
pub(crate) fn key_prefix(key: &[u8]) -> u64 {
    u64::from_be_bytes(key.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0; 8];
        padded[..key.len()].copy_from_slice(key);
        padded
    }))
}

#[derive(Clone)]
pub(crate) struct Merger {
    pub(crate) storage: Arc<Storage>,
    pub(crate) schema: SchemaRef,
    pub(crate) keys: Arc<KeyEncoder>,
    pub(crate) memory: usize,
    pub(crate) counters: SharedCounters,
}

impl Merger {
    /// The most runs that are open at once.
    pub(crate) fn fan_in(&self) -> usize {
        (self.memory / RUN_BYTES).clamp(2, MAX_RUNS)
    }

    /// Merges in several passes if there are more runs than [`Self::fan_in`]. A run must hold no memory until it is
    /// first polled.
    pub(crate) async fn merge(self, mut runs: Vec<Batches>) -> Result<Batches> {
        while runs.len() > self.fan_in() {
            let spill = SpillFile::new(&self.storage.services.shuffle_dir)?;
            let mut waiting = runs.into_iter();
            runs = Vec::new();
            while waiting.len() > 1 && runs.len() + waiting.len() > self.fan_in() {
                let start = spill.length();
                let mut merged = self.merge_in_one_pass(waiting.by_ref().take(self.fan_in()).collect()).await?;
                while let Some(batch) = merged.try_next().await? {
                    self.spill(&spill, &batch)?;
                }
                self.counters.update(|counters| counters.spills += 1);
                runs.push(self.spilled_run(&spill, start..spill.length()));
            }
            runs.extend(waiting);
        }
        self.merge_in_one_pass(runs).await
    }

    pub(crate) fn spill(&self, spill: &SpillFile, batch: &RecordBatch) -> Result<()> {
        let batch_rows = self.storage.settings.spill_batch_size.max(1);
        let mut frames = Vec::new();
        for start in (0..batch.num_rows()).step_by(batch_rows) {
            self.storage.codec.encode(&batch.slice(start, batch_rows.min(batch.num_rows() - start)), &mut frames)?;
        }
        self.counters.update(|counters| counters.bytes_spilled += frames.len() as u64);
        spill.append(&frames)
    }

    pub(crate) fn spilled_run(&self, spill: &Arc<SpillFile>, range: std::ops::Range<u64>) -> Batches {
        let codec = self.storage.codec.clone();
        let schema = Arc::clone(&self.schema);
        stream::iter(spill.frames(range, move |frame| codec.decode(frame, &schema))).boxed()
    }

    async fn merge_in_one_pass(&self, mut runs: Vec<Batches>) -> Result<Batches> {
        if runs.len() == 1 {
            return Ok(runs.remove(0));
        }
        let opened = try_join_all(runs.into_iter().map(|run| Cursor::open(run, &self.keys))).await?;
        let cursors: Vec<Cursor> = opened.into_iter().flatten().collect();
        let heap = cursors.iter().enumerate().map(|(run, cursor)| HeapEntry { prefix: cursor.prefix(), run }).collect();
        let mut merge = Merge { schema: Arc::clone(&self.schema), keys: Arc::clone(&self.keys), cursors, heap };
        for at in (0..merge.heap.len()).rev() {
            merge.sift_down(at);
        }
        let next = |mut merge: Merge| async { Ok(merge.next_batch().await?.map(|batch| (batch, merge))) };
        Ok(stream::try_unfold(merge, next).boxed())
    }
}

struct Cursor {
    rest: Batches,
    batch: RecordBatch,
    keys: Rows,
    row: usize,
    bytes_per_row: usize,
}

impl Cursor {
    async fn open(mut rest: Batches, encoder: &KeyEncoder) -> Result<Option<Self>> {
        let Some(batch) = rest.try_next().await? else { return Ok(None) };
        let bytes_per_row = row_bytes(&batch) / batch.num_rows().max(1) + 1;
        Ok(Some(Self { rest, keys: encoder.encode(&batch)?, batch, row: 0, bytes_per_row }))
    }

    fn prefix(&self) -> u64 {
        key_prefix(self.keys.row(self.row).data())
    }
}

#[derive(Clone, Copy)]
struct HeapEntry {
    /// The prefix of the run's next key.
    prefix: u64,
    run: usize,
}

struct Merge {
    schema: SchemaRef,
    keys: Arc<KeyEncoder>,
    cursors: Vec<Cursor>,
    /// A min-heap of the runs that have rows left.
    heap: Vec<HeapEntry>,
}

impl Merge {
    fn is_before(&self, a: HeapEntry, b: HeapEntry) -> bool {
        let key = |run: usize| (self.cursors[run].keys.row(self.cursors[run].row), run);
        if a.prefix == b.prefix { key(a.run) < key(b.run) } else { a.prefix < b.prefix }
    }

    fn sift_down(&mut self, mut at: usize) {
        while let Some(&left) = self.heap.get(2 * at + 1) {
            let right_is_less = self.heap.get(2 * at + 2).is_some_and(|right| self.is_before(*right, left));
            let child = 2 * at + 1 + usize::from(right_is_less);
            if !self.is_before(self.heap[child], self.heap[at]) {
                return;
            }
            self.heap.swap(at, child);
            at = child;
        }
    }

    async fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let mut batches: Vec<RecordBatch> = self.cursors.iter().map(|cursor| cursor.batch.clone()).collect();
        let mut batch_of_run: Vec<usize> = (0..batches.len()).collect();
        let mut addresses = Vec::new();
        let mut bytes = 0;
        while bytes < FRAME_BYTES
            && let Some(&HeapEntry { run, .. }) = self.heap.first()
        {
            let cursor = &mut self.cursors[run];
            addresses.push((batch_of_run[run], cursor.row));
            bytes += cursor.bytes_per_row.max(MIN_ROW_BYTES);
            cursor.row += 1;
            if cursor.row == cursor.batch.num_rows() {
                let rest = std::mem::replace(&mut cursor.rest, stream::empty().boxed());
                let Some(next) = Cursor::open(rest, &self.keys).await? else {
                    self.heap.swap_remove(0);
                    self.sift_down(0);
                    continue;
                };
                batch_of_run[run] = batches.len();
                batches.push(next.batch.clone());
                *cursor = next;
            }
            self.heap[0].prefix = cursor.prefix();
            self.sift_down(0);
        }
        if addresses.is_empty() {
            return Ok(None);
        }
        gather(&self.schema, &batches, &addresses).map(Some)
    }
}
