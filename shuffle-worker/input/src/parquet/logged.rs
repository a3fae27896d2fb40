//! Reads a part of a [`crate::LoggedFile`].

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{BooleanArray, RecordBatch};
use arrow::compute::filter_record_batch;
use arrow::datatypes::SchemaRef;
use parquet::arrow::arrow_reader::ArrowReaderMetadata;
use roaring::RoaringTreemap;

use super::{Reader, footer, stored_field};
use crate::blob::OpenBlob;
use crate::selection::Selection;
use crate::{Batches, InputError, Result, ScanSpec};

pub(crate) fn read(
    blob: &Arc<OpenBlob>,
    bytes: Range<u64>,
    schema: SchemaRef,
    deleted: Option<&[u8]>,
    spec: &ScanSpec,
    selection: Selection,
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
    let deleted = deleted.map(|rows| Deletions { deleted: Arc::new(rows), next_row: 0 });
    Reader { schema, columns, deleted }.read(blob, footer, first..last, spec, selection)
}

/// Takes the deleted rows out of a file's batches.
pub(crate) struct Deletions {
    deleted: Arc<RoaringTreemap>,
    /// Its number in the file.
    next_row: u64,
}

impl Deletions {
    /// For the batches of one row group.
    pub(super) fn of_group(&self, footer: &ArrowReaderMetadata, group: usize) -> Self {
        let before = footer.metadata().row_groups()[..group].iter().map(|group| group.num_rows().max(0) as u64);
        Self { deleted: Arc::clone(&self.deleted), next_row: before.fold(0, u64::saturating_add) }
    }

    pub(super) fn apply(&mut self, batch: &RecordBatch) -> Result<RecordBatch> {
        let rows = self.next_row..self.next_row.saturating_add(batch.num_rows() as u64);
        self.next_row = rows.end;
        let kept: Vec<bool> = rows.map(|row| !self.deleted.contains(row)).collect();
        Ok(filter_record_batch(batch, &BooleanArray::from(kept))?)
    }
}
