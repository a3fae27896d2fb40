//! Decodes one row group, through the library unless it is [flat](FlatGroup). While a filter keeps few rows, its columns
//! are decoded first, and the others only for the rows that it keeps.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanBufferBuilder, RecordBatch, UInt32Array, new_null_array};
use arrow::compute::concat;
use arrow::datatypes::DataType;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReaderBuilder, RowSelection};

use super::Reader;
use super::chunks::ColumnChunks;
use super::conform::conform;
use super::flat_group::FlatGroup;
use super::text::dictionary_of_text;
use crate::error::refuse;
use crate::selection::{Selection, take_rows};
use crate::{Batches, InputError, Result, batches};

/// Of the kept rows of a filter's columns. Beyond it, the rest of the row group is read in the plain way.
const MAX_HELD_BYTES: usize = 2 << 20;
/// Likewise, of the rows that it has looked at. Each costs a bit.
const MAX_TESTED_ROWS: usize = 8 << 20;

/// An entry for each column of the reader.
pub(super) type Columns = Vec<Option<ArrayRef>>;

/// What the row groups of a split share.
pub(super) struct Decoder {
    pub(super) reader: Reader,
    pub(super) footer: ArrowReaderMetadata,
    pub(super) selection: Selection,
    pub(super) batch_rows: usize,
}

#[derive(Clone)]
pub(super) struct RowGroup {
    pub(super) decoder: Arc<Decoder>,
    pub(super) chunks: ColumnChunks,
    pub(super) index: usize,
}

impl RowGroup {
    pub(super) fn read(self) -> Result<Batches> {
        let Decoder { reader, selection, .. } = &*self.decoder;
        if reader.deleted.is_none()
            && let Some(flat) = FlatGroup::open(&self)
        {
            return Ok(flat.read());
        }
        let first = selection.filter_columns();
        let is_worth_it = selection.filter.as_ref().is_some_and(|filter| filter.keeps_few())
            && first.contains(&true)
            && first.contains(&false);
        if is_worth_it && reader.deleted.is_none() && !self.chunks.is_streamed() {
            self.read_filter_first(&first)
        } else {
            self.read_from(0)
        }
    }

    pub(super) fn rows(&self) -> usize {
        self.decoder.footer.metadata().row_group(self.index).num_rows().max(0) as usize
    }

    pub(super) fn read_from(self, first_row: usize) -> Result<Batches> {
        let rows = self.rows();
        let rest =
            (first_row > 0).then(|| RowSelection::from_consecutive_ranges(std::iter::once(first_row..rows), rows));
        let mut decoded = self.decode(vec![true; self.decoder.reader.columns.len()], rest)?;
        Ok(batches(move || {
            let Some((columns, rows)) = decoded.next().transpose()? else { return Ok(None) };
            self.decoder.selection.apply(columns, rows).map(Some)
        }))
    }

    fn read_filter_first(self, first: &[bool]) -> Result<Batches> {
        let (held, mut mask) = self.test(first)?;
        let tested = mask.len();
        let others = first.iter().map(|is_first| !is_first).collect();
        let mut decoded = self.decode(others, Some(RowSelection::from_boolean_buffer(mask.finish())))?;
        let selection = self.decoder.selection.clone();
        let mut start = 0;
        let kept = batches(move || {
            let Some((mut columns, rows)) = decoded.next().transpose()? else { return Ok(None) };
            for (column, held) in columns.iter_mut().zip(&held) {
                let Some(held) = held else { continue };
                if start + rows > held.len() {
                    return refuse("the columns of a row group differ in length");
                }
                *column = Some(held.slice(start, rows));
            }
            start += rows;
            selection.complete(columns, rows).map(Some)
        });
        if tested >= self.rows() {
            return Ok(kept);
        }
        Ok(Box::new(kept.chain(self.read_from(tested)?)))
    }

    /// Tests the first rows, or all. Returns the kept rows of the filter's columns, and a bit for each that was tested.
    fn test(&self, first: &[bool]) -> Result<(Columns, BooleanBufferBuilder)> {
        let mut mask = BooleanBufferBuilder::new(0);
        let mut pieces: Vec<Columns> = Vec::new();
        let mut bytes = 0;
        for decoded in self.decode(first.to_vec(), None)? {
            let (columns, rows) = decoded?;
            let kept = self.decoder.selection.select(&columns, rows)?;
            let kept = kept.unwrap_or_else(|| UInt32Array::from_iter_values(0..rows as u32));
            let start = mask.len();
            mask.append_n(rows, false);
            kept.values().iter().for_each(|row| mask.set_bit(start + *row as usize, true));
            let mut piece = take_rows(&columns, &kept)?;
            for (column, field) in piece.iter_mut().zip(self.decoder.reader.schema.fields()) {
                let Some(column) = column else { continue };
                *column = arrow::compute::cast(column, field.data_type())?;
                bytes += column.get_buffer_memory_size();
            }
            pieces.push(piece);
            if bytes > MAX_HELD_BYTES || mask.len() > MAX_TESTED_ROWS {
                break;
            }
        }
        let mut held = Vec::new();
        for at in 0..first.len() {
            let arrays: Vec<&dyn Array> = pieces.iter().filter_map(|piece| piece[at].as_deref()).collect();
            held.push(if arrays.is_empty() { None } else { Some(concat(&arrays)?) });
        }
        Ok((held, mask))
    }

    /// Batches of the `wanted` columns, each with its number of rows.
    fn decode(
        &self,
        wanted: Vec<bool>,
        rows: Option<RowSelection>,
    ) -> Result<impl Iterator<Item = Result<(Columns, usize)>> + Send + use<>> {
        let Self { decoder, chunks, index } = self.clone();
        let stored = decoder.reader.columns.iter().zip(&wanted).filter(|(_, is_wanted)| **is_wanted);
        let mut roots: Vec<usize> = stored.filter_map(|(root, _)| *root).collect();
        roots.sort_unstable();
        roots.dedup();
        let mask = ProjectionMask::roots(decoder.footer.parquet_schema(), roots.iter().copied());
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(chunks.clone(), decoder.footer.clone());
        let mut builder =
            builder.with_projection(mask).with_row_groups(vec![index]).with_batch_size(decoder.batch_rows);
        if let Some(rows) = rows {
            builder = builder.with_row_selection(rows);
        }
        let stored = builder.build().map_err(|error| chunks.root_cause(error))?;
        let mut deletions = decoder.reader.deleted.as_ref().map(|deleted| deleted.of_group(&decoder.footer, index));
        Ok(stored.map(move |batch| {
            let mut batch = batch.map_err(|error| chunks.root_cause(error))?;
            if let Some(deletions) = &mut deletions {
                batch = deletions.apply(&batch)?;
            }
            Ok((decoder.conform(&batch, &roots, &wanted)?, batch.num_rows()))
        }))
    }
}

impl Decoder {
    /// `batch` has the file's columns `roots`.
    fn conform(&self, batch: &RecordBatch, roots: &[usize], wanted: &[bool]) -> Result<Columns> {
        let mut columns = Vec::new();
        for (at, (root, is_wanted)) in self.reader.columns.iter().zip(wanted).enumerate() {
            let stored = root.and_then(|root| roots.binary_search(&root).ok()).map(|at| batch.column(at));
            columns.push(is_wanted.then(|| self.conform_column(at, stored, batch.num_rows())).transpose()?);
        }
        Ok(columns)
    }

    /// The reader's column `at`, from what the file has of it. A dictionary of text stays one.
    pub(super) fn conform_column(&self, at: usize, stored: Option<&ArrayRef>, rows: usize) -> Result<ArrayRef> {
        let field = self.reader.schema.field(at);
        match (stored, field.data_type()) {
            (None, to) => Ok(new_null_array(to, rows)),
            (Some(stored), DataType::Utf8) if *stored.data_type() == dictionary_of_text() => Ok(Arc::clone(stored)),
            (Some(stored), to) => conform(stored, to, field.name(), &self.selection.tally)
                .map_err(|error| InputError::new(format!("column {}: {error}", field.name()))),
        }
    }
}
