//! Divides rows into row groups, and gives each column to our encoder or to the library's.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, Result};
use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::{ArrowColumnWriter, ArrowRowGroupWriterFactory, compute_leaves};
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;

use super::flat::FlatColumn;
use super::plain::Layout;

const MAX_GROUP_ROWS: usize = 1 << 20;
/// A batch is written in pieces of at most this part of a row group, which may pass its limit by one piece.
const PIECES_PER_GROUP: usize = 4;

pub(super) struct FileWriter<W: Write + Send> {
    schema: SchemaRef,
    file: SerializedFileWriter<W>,
    factory: ArrowRowGroupWriterFactory,
    max_group_bytes: usize,
    /// Of the row group that is begun, if one is.
    columns: Vec<Column>,
    rows: usize,
}

enum Column {
    Flat(Box<FlatColumn>),
    /// A writer for each leaf.
    Library(Vec<ArrowColumnWriter>),
}

impl Column {
    fn bytes(&self) -> usize {
        match self {
            Self::Flat(column) => column.memory(),
            Self::Library(leaves) => leaves.iter().map(ArrowColumnWriter::get_estimated_total_bytes).sum(),
        }
    }
}

/// Divides `rows` that take `bytes` into ranges that take `max_bytes` on average, or have one row.
pub(super) fn pieces(rows: usize, bytes: usize, max_bytes: usize) -> impl Iterator<Item = Range<usize>> {
    let length = rows.div_ceil(bytes.div_ceil(max_bytes).max(1)).max(1);
    (0..rows).step_by(length).map(move |start| start..rows.min(start + length))
}

impl<W: Write + Send> FileWriter<W> {
    pub(super) fn new(
        out: W,
        schema: &SchemaRef,
        properties: WriterProperties,
        max_group_bytes: usize,
    ) -> Result<Self> {
        let schema = Arc::clone(schema);
        let (file, factory) = ArrowWriter::try_new(out, schema.clone(), Some(properties))?.into_serialized_writer()?;
        Ok(Self { schema, file, factory, max_group_bytes, columns: Vec::new(), rows: 0 })
    }

    pub(super) fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let bytes = shuffle_blocks::row_bytes(batch);
        for rows in pieces(batch.num_rows(), bytes, self.max_group_bytes / PIECES_PER_GROUP) {
            if self.rows + rows.len() > MAX_GROUP_ROWS {
                self.flush()?;
            }
            self.append(&batch.slice(rows.start, rows.len()))?;
            if self.columns.iter().map(Column::bytes).sum::<usize>() >= self.max_group_bytes {
                self.flush()?;
            }
        }
        Ok(())
    }

    fn append(&mut self, batch: &RecordBatch) -> Result<()> {
        if self.rows == 0 {
            self.begin_group()?;
        }
        for ((column, field), array) in self.columns.iter_mut().zip(self.schema.fields()).zip(batch.columns()) {
            match column {
                Column::Flat(column) => column.write(array).with_context(|| format!("column {}", field.name()))?,
                Column::Library(writers) => {
                    for (writer, leaf) in writers.iter_mut().zip(compute_leaves(field, array)?) {
                        writer.write(&leaf)?;
                    }
                }
            }
        }
        self.rows += batch.num_rows();
        Ok(())
    }

    fn begin_group(&mut self) -> Result<()> {
        let stored = self.file.schema_descr();
        let mut leaves: Vec<Vec<_>> = self.schema.fields().iter().map(|_| Vec::new()).collect();
        for (leaf, writer) in
            self.factory.create_column_writers(self.flushed_row_groups().len())?.into_iter().enumerate()
        {
            leaves[stored.get_column_root_idx(leaf)].push(writer);
        }
        let mut first_leaf = 0;
        for (field, mut writers) in self.schema.fields().iter().zip(leaves) {
            let leaf = stored.column(first_leaf);
            first_leaf += writers.len();
            self.columns.push(match Layout::of(field.data_type(), &leaf) {
                Some(layout) => {
                    let column = FlatColumn::new(field, leaf, layout, writers.remove(0), self.file.properties());
                    Column::Flat(Box::new(column))
                }
                None => Column::Library(writers),
            });
        }
        Ok(())
    }

    /// Ends the row group.
    pub(super) fn flush(&mut self) -> Result<()> {
        if std::mem::take(&mut self.rows) == 0 {
            return Ok(());
        }
        let mut group = self.file.next_row_group()?;
        for column in self.columns.drain(..) {
            match column {
                Column::Flat(column) => {
                    let (bytes, summary) = column.finish()?;
                    group.append_column(&bytes, summary)?;
                }
                Column::Library(writers) => {
                    for writer in writers {
                        writer.close()?.append_to_row_group(&mut group)?;
                    }
                }
            }
        }
        group.close()?;
        Ok(())
    }

    pub(super) fn flushed_row_groups(&self) -> &[RowGroupMetaData] {
        self.file.flushed_row_groups()
    }

    pub(super) fn finish(mut self) -> Result<W> {
        self.flush()?;
        Ok(self.file.into_inner()?)
    }
}

#[cfg(test)]
mod tests;
