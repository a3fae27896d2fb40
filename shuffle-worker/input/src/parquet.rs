//! Parquet, read so that memory does not grow with a file's row groups.

mod chunks;
mod conform;
mod flat;
mod flat_group;
pub(crate) mod int96;
pub(crate) mod logged;
mod row_group;
mod statistics;
mod text;
mod types;

use std::ops::Range;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};

use self::chunks::ColumnChunks;
use self::logged::Deletions;
use self::row_group::{Decoder, RowGroup};
pub(crate) use self::statistics::column_bytes;
pub use self::statistics::{RowGroupFilter, RowGroupStatistics};
pub use self::types::MATCHED_ID;
pub(crate) use self::types::{stored_field, table_type, widen};
use crate::blob::OpenBlob;
use crate::error::refuse;
use crate::selection::Selection;
use crate::{Batches, Result, ScanSpec, Tally, batches};

/// Holds the footer of all but a very wide file.
const TAIL_BYTES: u64 = 64 << 10;
/// No row group has more rows, values or bytes.
const MAX_COUNT: i64 = 1 << 40;

/// The end of a file of `size` bytes, which is read first.
pub(crate) fn tail(size: u64) -> Range<u64> {
    size.saturating_sub(TAIL_BYTES)..size
}

pub(crate) fn footer(blob: &Arc<OpenBlob>) -> Result<ArrowReaderMetadata> {
    blob.preload(tail(blob.blob.size));
    let chunks = ColumnChunks::new(blob, Vec::new(), 0);
    let footer =
        ArrowReaderMetadata::load(&chunks, ArrowReaderOptions::new()).map_err(|error| chunks.root_cause(error))?;
    // A query that reads no column takes these for the answer.
    let mut rows = footer.metadata().row_groups().iter().map(|group| group.num_rows());
    match rows.find(|rows| !(0..=MAX_COUNT).contains(rows)) {
        Some(rows) => refuse(format!("it is damaged: its footer gives a row group {rows} rows")),
        None => Ok(footer),
    }
}

pub(crate) struct Reader {
    pub(crate) schema: SchemaRef,
    /// For each column of `schema`, its index in the file.
    pub(crate) columns: Vec<Option<usize>>,
    pub(crate) deleted: Option<Deletions>,
}

/// The columns of a file that are read.
struct Projection {
    blob: Arc<OpenBlob>,
    footer: ArrowReaderMetadata,
    mask: ProjectionMask,
    /// The most bytes that one run of row groups holds at once.
    run_bytes: u64,
}

/// Row groups that are read together.
struct Run {
    groups: std::vec::IntoIter<usize>,
    chunks: ColumnChunks,
}

impl Reader {
    pub(crate) fn read(
        self,
        blob: &Arc<OpenBlob>,
        footer: ArrowReaderMetadata,
        groups: Range<usize>,
        spec: &ScanSpec,
        selection: Selection,
    ) -> Result<Batches> {
        let wanted = |root| self.columns.iter().position(|at| *at == Some(root)).map(|at| &self.schema.fields()[at]);
        let footer = int96::in_microseconds(footer, false, |root| wanted(root).is_some_and(int96::is_coarse))?;
        let Some(own) = footer.metadata().row_groups().get(groups.clone()) else {
            return refuse("it has changed since the job began");
        };
        let statistics = RowGroupStatistics { reader: &self, footer: &footer, groups: own };
        let kept = spec.row_groups.as_ref().map(|filter| filter(&statistics));
        let first = groups.start;
        let groups: Vec<usize> = groups.filter(|group| kept.as_ref().is_none_or(|kept| kept[group - first])).collect();

        let footer = text::for_reading(footer, &self, &groups, spec.rows.is_some());
        let mask = ProjectionMask::roots(footer.parquet_schema(), self.columns.iter().flatten().copied());
        // One run is decoded while the next is fetched.
        let run_bytes = if blob.is_local() { u64::MAX } else { spec.read_ahead_bytes() / 2 };
        let projection = Projection { blob: Arc::clone(blob), footer: footer.clone(), mask, run_bytes };
        let decoder = Arc::new(Decoder { reader: self, footer, selection, batch_rows: spec.batch_rows });
        let mut runs = projection.runs(groups, &spec.tally).into_iter();
        let mut next = runs.next().map(|groups| projection.begin(groups));
        let mut run: Option<Run> = None;
        let mut current: Option<Batches> = None;
        Ok(batches(move || {
            loop {
                if let Some(batch) = current.as_mut().and_then(Iterator::next) {
                    return batch.map(Some);
                }
                current = None;
                if let Some(Run { groups, chunks }) = &mut run
                    && let Some(index) = groups.next()
                {
                    projection.check_int96(chunks, index).map_err(|error| chunks.root_cause(error))?;
                    current = Some(RowGroup { decoder: Arc::clone(&decoder), chunks: chunks.clone(), index }.read()?);
                    continue;
                }
                run = next.take();
                if run.is_none() {
                    return Ok(None);
                }
                next = runs.next().map(|groups| projection.begin(groups));
            }
        }))
    }
}

impl Projection {
    fn chunks(&self, group: usize) -> impl Iterator<Item = Range<u64>> {
        let columns = self.footer.metadata().row_group(group).columns().iter().enumerate();
        let ranges = columns.filter(|(leaf, _)| self.mask.leaf_included(*leaf)).map(|(_, chunk)| chunk.byte_range());
        ranges.map(|(start, length)| start..start.saturating_add(length))
    }

    /// A row group that is too large for a run has one of its own.
    fn runs(&self, groups: Vec<usize>, tally: &Tally) -> Vec<Vec<usize>> {
        let mut runs: Vec<Vec<usize>> = Vec::new();
        let mut held = 0u64;
        for group in groups {
            let bytes = self.chunks(group).map(|chunk| chunk.end - chunk.start).fold(0, u64::saturating_add);
            tally.update(|counters| counters.bytes = counters.bytes.saturating_add(bytes));
            held = held.saturating_add(bytes);
            match runs.last_mut() {
                Some(run) if held <= self.run_bytes => run.push(group),
                _ => {
                    runs.push(vec![group]);
                    held = bytes;
                }
            }
        }
        runs
    }

    fn begin(&self, groups: Vec<usize>) -> Run {
        let chunks = groups.iter().flat_map(|group| self.chunks(*group)).collect();
        Run { chunks: ColumnChunks::new(&self.blob, chunks, self.run_bytes), groups: groups.into_iter() }
    }

    fn check_int96(&self, chunks: &ColumnChunks, group: usize) -> Result<()> {
        for leaf in int96::nanosecond_leaves(&self.footer).into_iter().filter(|leaf| self.mask.leaf_included(*leaf)) {
            int96::check_range(chunks, self.footer.metadata().row_group(group), leaf)?;
        }
        Ok(())
    }
}
