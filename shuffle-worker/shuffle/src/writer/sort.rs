//! The sort writer. It sorts by partition and key, spills at its memory limit, and merges the spills.

use std::sync::Arc;

use arrow::array::{RecordBatch, UInt32Array};
use arrow::compute::{SortOptions, take_record_batch};
use futures::TryStreamExt;
use shuffle_core::MapOutputLayout;

use super::Context;
use super::column_buffer::ColumnBuffer;
use super::data_file::DataFile;
use super::scatter::column_buffer_bytes;
use super::tungsten::SpilledRuns;
use crate::batch::{array_bytes, convert, frame_rows, frames, row_bytes};
use crate::merge::{KeyEncoder, Merger, key_prefix};
use crate::{Result, error};

/// Rows are encoded as they come until their frames take this part of the memory.
const ENCODED_DIVISOR: usize = 4;

/// A row that is being sorted, which stands for its key by that key's prefix.
struct SortEntry {
    prefix: u64,
    row: u32,
}

pub(super) struct SortWriter {
    rows: ColumnBuffer,
    /// What sorting takes if all rows are of one partition: their encoded keys, and a prefix for each.
    sorting_bytes: usize,
    /// By partition, the frames of the first rows, if no order is wanted. They take far less memory than the rows.
    encoded: Vec<Vec<u8>>,
    encoded_bytes: usize,
    spills: SpilledRuns,
    merger: Merger,
    key_columns: Vec<usize>,
}

impl SortWriter {
    pub(super) fn new(context: &Context) -> Result<Self> {
        let combined = context.spec.combiner.as_ref().map_or(0, |combiner| combiner.keys());
        let by_combined = || (0..combined).map(|column| (column, SortOptions::default())).collect();
        let order = context.spec.order.clone().unwrap_or_else(by_combined);
        let merger = Merger {
            storage: Arc::clone(&context.storage),
            schema: Arc::clone(&context.stored),
            keys: KeyEncoder::new(&context.stored, &order)?,
            memory: context.spec.memory,
            counters: context.counters.clone(),
        };
        let key_columns = order.iter().map(|(column, _)| *column).collect();
        Ok(Self {
            rows: ColumnBuffer::default(),
            sorting_bytes: 0,
            encoded: vec![Vec::new(); context.spec.partitioner.partitions() as usize],
            encoded_bytes: 0,
            spills: SpilledRuns::default(),
            merger,
            key_columns,
        })
    }

    pub(super) fn insert(&mut self, context: &mut Context, page: &RecordBatch, partitions: &[u32]) -> Result<()> {
        let key_bytes: usize = self.key_columns.iter().map(|column| array_bytes(page.column(*column))).sum();
        self.sorting_bytes += key_bytes + size_of::<SortEntry>() * page.num_rows();
        self.rows.push(page, partitions);
        if self.rows.exceeds(context.spec.memory.saturating_sub(self.sorting_bytes + self.encoded_bytes)) {
            return self.spill(context);
        }
        let piece_bytes = column_buffer_bytes(self.encoded.len());
        let has_room = self.encoded_bytes + piece_bytes <= context.spec.memory / ENCODED_DIVISOR;
        if context.spec.order.is_none() && has_room && self.rows.exceeds(piece_bytes) {
            self.encode(context)?;
        }
        Ok(())
    }

    /// The rows were combined in a hash table on their way here, so only a wish for order or a spill calls for sorting.
    fn encode(&mut self, context: &mut Context) -> Result<()> {
        self.sorting_bytes = 0;
        self.rows.drain(&context.stored.clone(), self.encoded.len() as u32, |partition, batch| {
            let buffer = &mut self.encoded[partition as usize];
            frames(&batch).try_for_each(|frame| context.stats.encode(&context.storage.codec, partition, &frame, buffer))
        })?;
        self.encoded_bytes = self.encoded.iter().map(Vec::capacity).sum();
        Ok(())
    }

    fn spill(&mut self, context: &Context) -> Result<()> {
        self.sorting_bytes = 0;
        self.spills.add_run(context, |file, begin| {
            self.rows.drain(&context.stored, context.spec.partitioner.partitions(), |partition, batch| {
                begin(partition);
                sorted_frames(&batch, &self.merger.keys, |rows| self.merger.spill(file, &rows))
            })
        })
    }

    pub(super) async fn finish(mut self, context: &mut Context) -> Result<MapOutputLayout> {
        let partitions = context.spec.partitioner.partitions();
        let mut data = DataFile::new(context)?;
        if self.spills.is_empty() {
            let is_ordered = context.spec.order.is_some();
            let mut copied = 0;
            self.rows.drain(&context.stored.clone(), partitions, |partition, batch| {
                self.encoded[copied..=partition as usize].iter().try_for_each(|frames| data.copy(frames))?;
                copied = partition as usize + 1;
                let write = |rows| data.write(context, partition, &rows);
                if is_ordered {
                    sorted_frames(&batch, &self.merger.keys, write)
                } else {
                    frames(&batch).try_for_each(write)
                }
            })?;
            self.encoded[copied..].iter().try_for_each(|frames| data.copy(frames))?;
            return data.commit(context);
        }
        if !self.rows.is_empty() {
            self.spill(context)?;
        }
        let combiner = context.spec.combiner.clone();
        // They are held until their turn, beside what the merge takes.
        self.merger.memory -= self.encoded_bytes.min(self.merger.memory / 2);
        for partition in 0..partitions {
            data.copy(&std::mem::take(&mut self.encoded[partition as usize]))?;
            let runs =
                self.spills.ranges_of(partition).into_iter().map(|(file, range)| self.merger.spilled_run(file, range));
            let runs = runs.collect();
            let mut merged = self.merger.clone().merge(runs).await?;
            while let Some(batch) = merged.try_next().await? {
                let batches = match &combiner {
                    Some(combiner) => combiner.combine(convert(&batch, &context.spec.schema)?)?,
                    None => vec![batch],
                };
                for batch in batches.iter().filter(|batch| batch.num_rows() > 0) {
                    data.write(context, partition, &convert(batch, &context.stored)?)?;
                }
            }
        }
        data.commit(context)
    }
}

/// A stable sort by the keys' prefixes, which looks at whole keys only where those are equal.
fn sorted_frames(
    batch: &RecordBatch,
    encoder: &KeyEncoder,
    mut take: impl FnMut(RecordBatch) -> Result<()>,
) -> Result<()> {
    let keys = encoder.encode(batch)?;
    // The prefixes skip the bytes that all keys begin with, as those would settle no comparison.
    let first = keys.row(0).data();
    let common = keys
        .iter()
        .fold(first.len(), |common, key| first[..common].iter().zip(key.data()).take_while(|(a, b)| a == b).count());
    let mut entries: Vec<SortEntry> =
        keys.iter().zip(0..).map(|(key, row)| SortEntry { prefix: key_prefix(&key.data()[common..]), row }).collect();
    entries.sort_unstable_by_key(|entry| entry.prefix);
    for tied in entries.chunk_by_mut(|a, b| a.prefix == b.prefix).filter(|tied| tied.len() > 1) {
        tied.sort_unstable_by_key(|entry| (keys.row(entry.row as usize), entry.row));
    }
    for frame in entries.chunks(frame_rows(batch.num_rows(), row_bytes(batch))) {
        let rows = UInt32Array::from_iter_values(frame.iter().map(|entry| entry.row));
        take(take_record_batch(batch, &rows).map_err(error::arrow)?)?;
    }
    Ok(())
}
