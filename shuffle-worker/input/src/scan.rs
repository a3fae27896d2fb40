//! Reads a task's splits in turn. On S3, the next ones are fetched meanwhile.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use shuffle_core::Buckets;

use crate::blob::{MAX_REQUEST_BYTES, OpenBlob, REQUESTS_AHEAD};
use crate::split::DetectedFormat;
use crate::{Batches, Result, RowFilter, RowGroupFilter, Split, Tally, batches, parquet};

const MAX_FILES_AHEAD: usize = 32;
const MIN_READ_AHEAD_BYTES: u64 = 4 << 20;
/// A Parquet file up to this size is fetched whole, however few of its columns are read.
const SMALL_FILE_BYTES: u64 = 1 << 20;

/// What to read from a table's splits.
#[derive(Clone)]
pub struct ScanSpec {
    /// The table's schema, with its own spelling of the names.
    pub schema: SchemaRef,
    /// The columns of `schema` to read.
    pub columns: Vec<usize>,
    /// The most rows in a batch.
    pub batch_rows: usize,
    /// Prunes Parquet row groups by their statistics.
    pub row_groups: Option<RowGroupFilter>,
    /// Drops files and rows.
    pub rows: Option<Arc<dyn RowFilter>>,
    /// The clients for files on S3.
    pub buckets: Arc<dyn Buckets>,
    /// About the most bytes that are fetched from S3 and not yet decoded.
    pub memory: usize,
    /// Counts what is read and what is left out.
    pub tally: Tally,
}

impl ScanSpec {
    /// The rows of all `splits`, in order. Nothing is read until the first batch is asked for.
    pub fn read(self, splits: Vec<Split>) -> Batches {
        let mut waiting = VecDeque::from(splits);
        let mut opened: VecDeque<(Split, Result<Arc<OpenBlob>>)> = VecDeque::new();
        let mut current: Option<Batches> = None;
        batches(move || {
            loop {
                if let Some(batch) = current.as_mut().and_then(Iterator::next) {
                    return batch.map(Some);
                }
                current = None;
                while let Some(split) = waiting.pop_front_if(|split| self.has_room_for(split, &opened)) {
                    if !split.is_admitted(&self) {
                        continue;
                    }
                    let blob = split.blob.open(&self.buckets);
                    if let Ok(blob) = &blob {
                        blob.preload(self.first_read(&split));
                    }
                    opened.push_back((split, blob));
                }
                let Some((split, blob)) = opened.pop_front() else { return Ok(None) };
                let blob = blob.map_err(|error| error.in_file(&split.blob.location))?;
                current = Some(split.read(blob, &self)?);
            }
        })
    }

    /// For the split that is being read. A third as much is for the starts of those after it.
    pub(crate) fn read_ahead_bytes(&self) -> u64 {
        (self.memory as u64).max(MIN_READ_AHEAD_BYTES) / 4 * 3
    }

    /// Of a file that is read from its start to its end.
    pub(crate) fn request_bytes(&self) -> u64 {
        (self.read_ahead_bytes() / (REQUESTS_AHEAD as u64 + 1)).min(MAX_REQUEST_BYTES)
    }

    fn has_room_for(&self, split: &Split, opened: &VecDeque<(Split, Result<Arc<OpenBlob>>)>) -> bool {
        let length = |split: &Split| self.first_read(split).end - self.first_read(split).start;
        let ahead: u64 = opened.iter().skip(1).map(|(split, _)| length(split)).sum();
        opened.is_empty()
            || (split.is_on_s3()
                && opened.len() < MAX_FILES_AHEAD
                && ahead + length(split) <= self.read_ahead_bytes() / 3)
    }

    fn first_read(&self, split: &Split) -> Range<u64> {
        let size = split.blob.size;
        if !matches!(split.format, DetectedFormat::Parquet | DetectedFormat::Logged { .. }) {
            return split.range.start..split.range.end.min(split.range.start + self.request_bytes());
        }
        let needs_most = split.is_whole_file && 2 * self.columns.len() >= self.schema.fields().len();
        if size <= SMALL_FILE_BYTES || (needs_most && size <= self.request_bytes()) {
            0..size
        } else {
            parquet::tail(size)
        }
    }
}
