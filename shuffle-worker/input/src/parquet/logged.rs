//! Reads a part of a [`crate::LoggedFile`].

use std::iter::Flatten;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{BooleanArray, RecordBatch};
use arrow::compute::filter_record_batch;
use arrow::datatypes::SchemaRef;
use parquet::file::metadata::ParquetMetaData;
use roaring::RoaringTreemap;

use super::{Reader, footer, stored_field};
use crate::blob::OpenBlob;
use crate::{Batches, InputError, Result, ScanSpec};

pub(crate) fn read(
    blob: &Arc<OpenBlob>,
    bytes: Range<u64>,
    schema: SchemaRef,
    deleted: Option<&[u8]>,
    spec: &ScanSpec,
) -> Result<Batches> {
    let footer = footer(blob)?;
    let wanted = schema.fields();
    let columns = (0..wanted.len()).map(|at| stored_field(footer.schema().fields(), wanted, at)).collect();
    // Counted and not read from the footer, so that each group is in one split whatever offsets its writer gave.
    let mut starts = Vec::new();
    let mut end = 0u64;
    for group in footer.metadata().row_groups() {
        starts.push(end.min(blob.blob.size - 1));
        end = end.saturating_add(group.compressed_size().max(0) as u64);
    }
    let [first, last] = [bytes.start, bytes.end].map(|offset| starts.partition_point(|start| *start < offset));
    let deleted = deleted.map(RoaringTreemap::deserialize_from).transpose().map_err(InputError::new)?;
    Reader { schema, columns, deleted }.read(blob, footer, first..last, spec)
}

/// Takes the deleted rows out of a file's batches.
pub(super) struct Deletions {
    deleted: RoaringTreemap,
    /// The number in the file of each row that is yet to be read.
    rows: Flatten<std::vec::IntoIter<Range<u64>>>,
}

impl Deletions {
    /// `groups` are those that are read, in order.
    pub(super) fn new(deleted: RoaringTreemap, file: &ParquetMetaData, groups: &[usize]) -> Self {
        let mut starts = vec![0];
        for group in file.row_groups() {
            starts.push(starts[starts.len() - 1] + group.num_rows().max(0) as u64);
        }
        let rows: Vec<Range<u64>> = groups.iter().map(|group| starts[*group]..starts[group + 1]).collect();
        Self { deleted, rows: rows.into_iter().flatten() }
    }

    pub(super) fn apply(&mut self, batch: &RecordBatch) -> Result<RecordBatch> {
        let rows = self.rows.by_ref().take(batch.num_rows());
        let kept: Vec<bool> = rows.map(|row| !self.deleted.contains(row)).collect();
        Ok(filter_record_batch(batch, &BooleanArray::from(kept))?)
    }
}
