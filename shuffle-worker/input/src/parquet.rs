//! Parquet, read so that memory does not grow with a file's row groups.

mod chunks;
mod conform;
pub(crate) mod int96;
pub(crate) mod logged;
mod statistics;
mod types;

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{RecordBatch, new_null_array};
use arrow::datatypes::SchemaRef;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder,
};
use roaring::RoaringTreemap;

use self::chunks::ColumnChunks;
use self::conform::conform;
use self::logged::Deletions;
pub(crate) use self::statistics::column_bytes;
pub use self::statistics::{RowGroupFilter, RowGroupStatistics};
pub use self::types::MATCHED_ID;
pub(crate) use self::types::{stored_field, table_type, widen};
use crate::blob::OpenBlob;
use crate::error::refuse;
use crate::{Batches, InputError, Result, ScanSpec, Tally, assemble, batches};

/// Holds the footer of all but a very wide file.
const TAIL_BYTES: u64 = 64 << 10;

/// The end of a file of `size` bytes, which is read first.
pub(crate) fn tail(size: u64) -> Range<u64> {
    size.saturating_sub(TAIL_BYTES)..size
}

pub(crate) fn footer(blob: &Arc<OpenBlob>) -> Result<ArrowReaderMetadata> {
    blob.preload(tail(blob.blob.size));
    let chunks = ColumnChunks::new(blob, Vec::new(), 0);
    ArrowReaderMetadata::load(&chunks, ArrowReaderOptions::new()).map_err(|error| chunks.root_cause(error))
}

pub(crate) struct Reader {
    pub(crate) schema: SchemaRef,
    /// For each column of `schema`, its index in the file.
    pub(crate) columns: Vec<Option<usize>>,
    /// The numbers of the rows that are left out.
    pub(crate) deleted: Option<RoaringTreemap>,
}

/// The columns of a file that are read.
struct Projection {
    blob: Arc<OpenBlob>,
    footer: ArrowReaderMetadata,
    /// The top-level columns, in the file's order.
    roots: Vec<usize>,
    mask: ProjectionMask,
    batch_rows: usize,
    /// The most bytes that one run of row groups holds at once.
    run_bytes: u64,
}

/// Row groups that are read together.
struct Run {
    groups: Vec<usize>,
    chunks: ColumnChunks,
}

impl Reader {
    pub(crate) fn read(
        mut self,
        blob: &Arc<OpenBlob>,
        footer: ArrowReaderMetadata,
        groups: Range<usize>,
        spec: &ScanSpec,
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
        let mut deletions = self.deleted.take().map(|deleted| Deletions::new(deleted, footer.metadata(), &groups));

        let mut roots: Vec<usize> = self.columns.iter().flatten().copied().collect();
        roots.sort_unstable();
        roots.dedup();
        let mask = ProjectionMask::roots(footer.parquet_schema(), roots.iter().copied());
        // One run is decoded while the next is fetched.
        let run_bytes = if blob.is_local() { u64::MAX } else { spec.read_ahead_bytes() / 2 };
        let projection =
            Projection { blob: Arc::clone(blob), footer, roots, mask, batch_rows: spec.batch_rows, run_bytes };
        let tally = spec.tally.clone();
        let mut runs = projection.runs(groups, &tally).into_iter();
        let mut next = runs.next().map(|groups| projection.begin(groups));
        let mut current: Option<(ParquetRecordBatchReader, ColumnChunks)> = None;
        Ok(batches(move || {
            loop {
                if let Some((stored, chunks)) = &mut current
                    && let Some(batch) = stored.next().transpose().map_err(|error| chunks.root_cause(error))?
                {
                    let batch = match &mut deletions {
                        Some(deletions) => deletions.apply(&batch)?,
                        None => batch,
                    };
                    return self.conform(&batch, &projection.roots, &tally).map(Some);
                }
                current = None;
                let Some(run) = next.take() else { return Ok(None) };
                next = runs.next().map(|groups| projection.begin(groups));
                current = Some((projection.decode(&run).map_err(|error| run.chunks.root_cause(error))?, run.chunks));
            }
        }))
    }

    fn conform(&self, batch: &RecordBatch, roots: &[usize], tally: &Tally) -> Result<RecordBatch> {
        let mut columns = Vec::new();
        for (at, field) in self.columns.iter().zip(self.schema.fields()) {
            columns.push(match at.and_then(|at| roots.binary_search(&at).ok()) {
                None => new_null_array(field.data_type(), batch.num_rows()),
                Some(at) => conform(batch.column(at), field.data_type(), field.name(), tally)
                    .map_err(|error| InputError::new(format!("column {}: {error}", field.name())))?,
            });
        }
        assemble(&self.schema, columns, batch.num_rows())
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
        Run { chunks: ColumnChunks::new(&self.blob, chunks, self.run_bytes), groups }
    }

    fn decode(&self, Run { groups, chunks }: &Run) -> Result<ParquetRecordBatchReader> {
        for leaf in int96::nanosecond_leaves(&self.footer).into_iter().filter(|leaf| self.mask.leaf_included(*leaf)) {
            for group in groups {
                int96::check_range(chunks, self.footer.metadata().row_group(*group), leaf)?;
            }
        }
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(chunks.clone(), self.footer.clone());
        let builder = builder.with_projection(self.mask.clone()).with_row_groups(groups.clone());
        Ok(builder.with_batch_size(self.batch_rows).build()?)
    }
}
