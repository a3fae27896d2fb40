//! Rows as the bytes of a file.

use std::io::Write;

use anyhow::Result;
use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use arrow::json::writer::LineDelimited;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use serde::{Deserialize, Serialize};

use crate::csv::CsvWriter;
use crate::parquet::ParquetWriter;

/// The format of an output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Format {
    /// Apache Parquet.
    Parquet,
    /// CSV, with a header in each file.
    Csv,
    /// A JSON object for each line.
    Json,
    /// A line for each row, with tabs between the columns.
    Text,
    /// A table drawn in text, which is only for printing.
    Table,
    /// Parquet, with the statistics that a Delta table's log takes.
    Delta,
}

impl Format {
    /// As a manifest names it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Parquet => "parquet",
            Self::Csv => "csv",
            Self::Json => "json",
            Self::Text => "text",
            Self::Table => "table",
            Self::Delta => "delta",
        }
    }

    pub(crate) fn extension(self) -> &'static str {
        match self {
            Self::Text => "txt",
            Self::Delta => "delta.parquet",
            _ => self.name(),
        }
    }
}

pub(crate) enum Encoder<W: Write + Send> {
    Parquet(Box<ParquetWriter<W>>),
    Csv(CsvWriter<W>),
    Json(arrow::json::Writer<W, LineDelimited>),
    Text(W),
}

impl<W: Write + Send> Encoder<W> {
    /// `memory` is what it may buffer. Only `with_nanoseconds` does Parquet keep timestamps in that unit.
    pub(crate) fn for_file(
        format: Format,
        schema: &SchemaRef,
        out: W,
        memory: usize,
        with_nanoseconds: bool,
    ) -> Result<Self> {
        Ok(match format {
            Format::Parquet | Format::Delta => {
                Self::Parquet(Box::new(ParquetWriter::new(schema, out, memory, with_nanoseconds)))
            }
            Format::Csv => Self::Csv(CsvWriter::new(schema, out, true)?),
            Format::Json => Self::Json(crate::json_writer(out)),
            Format::Text | Format::Table => Self::Text(out),
        })
    }

    pub(crate) fn for_printing(format: Format, schema: &SchemaRef, out: W) -> Result<Self> {
        match format {
            Format::Csv => Ok(Self::Csv(CsvWriter::new(schema, out, false)?)),
            _ => Self::for_file(format, schema, out, 0, true),
        }
    }

    /// See [`shuffle_table::PublishedFile::quotes_null`].
    pub(crate) fn quotes_null(&self) -> bool {
        matches!(self, Self::Csv(writer) if writer.quotes_null())
    }

    /// See [`crate::statistics`]. No row may follow.
    pub(crate) fn statistics(&mut self) -> Result<Option<String>> {
        if let Self::Parquet(writer) = self { writer.statistics().map(Some) } else { Ok(None) }
    }

    pub(crate) fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        match self {
            Self::Parquet(writer) => writer.write(batch)?,
            Self::Csv(writer) => writer.write(batch)?,
            Self::Json(writer) => writer.write(batch)?,
            Self::Text(out) => {
                let options = FormatOptions::default().with_display_error(false);
                let columns = batch.columns().iter().map(|column| ArrayFormatter::try_new(column, &options));
                let columns = columns.collect::<Result<Vec<_>, _>>()?;
                let mut text = String::new();
                for row in 0..batch.num_rows() {
                    for (at, column) in columns.iter().enumerate() {
                        column.value(row).write(&mut text)?;
                        text.push(if at + 1 == columns.len() { '\n' } else { '\t' });
                    }
                }
                out.write_all(text.as_bytes())?;
            }
        }
        Ok(())
    }

    pub(crate) fn finish(self) -> Result<W> {
        Ok(match self {
            Self::Parquet(writer) => writer.finish()?,
            Self::Csv(writer) => writer.into_inner(),
            Self::Json(writer) => writer.into_inner(),
            Self::Text(out) => out,
        })
    }
}
