//! Rows as the bytes of a file.

use std::collections::BTreeSet;
use std::io::Write;

use anyhow::{Result, bail, ensure};
use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Schema, SchemaRef};
use arrow::json::writer::LineDelimited;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use serde::{Deserialize, Serialize};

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
}

impl Format {
    pub(crate) fn extension(self) -> &'static str {
        match self {
            Self::Parquet => "parquet",
            Self::Csv => "csv",
            Self::Json => "json",
            Self::Text | Self::Table => "txt",
        }
    }
}

/// Refuses rows that the format cannot hold. The columns at `partition_by` become directories.
pub fn check_schema(format: Format, schema: &Schema, partition_by: &[usize]) -> Result<()> {
    let mut names = BTreeSet::new();
    for (at, field) in schema.fields().iter().enumerate() {
        let name = field.name();
        let data_type = field.data_type();
        ensure!(names.insert(name) || format == Format::Table, "two columns are named {name}; rename one with AS");
        if data_type.is_nested() && (partition_by.contains(&at) || format == Format::Csv) {
            bail!(
                "{name} is a {data_type}, which fits in neither CSV nor a directory's name; use parquet or json, or cast it"
            );
        }
    }
    let kept: Vec<usize> = (0..schema.fields().len()).filter(|at| !partition_by.contains(at)).collect();
    ensure!(!kept.is_empty(), "no column is left for the files to hold");
    let schema = SchemaRef::new(schema.project(&kept)?);
    if format == Format::Parquet
        && let Some(field) = schema.flattened_fields().iter().find(|field| !fits_parquet(field.data_type()))
    {
        bail!("Parquet cannot hold {}, which is a {}; cast it", field.name(), field.data_type());
    }
    let mut trial = Encoder::new(format, &schema, Vec::new(), 0)?;
    trial.write(&RecordBatch::new_empty(schema))
}

fn fits_parquet(data_type: &DataType) -> bool {
    !matches!(data_type, DataType::Union(..) | DataType::Interval(arrow::datatypes::IntervalUnit::MonthDayNano))
}

pub(crate) enum Encoder<W: Write + Send> {
    Parquet(Box<ParquetWriter<W>>),
    Csv(Box<arrow::csv::Writer<W>>),
    Json(arrow::json::Writer<W, LineDelimited>),
    Text(W),
}

impl<W: Write + Send> Encoder<W> {
    pub(crate) fn new(format: Format, schema: &SchemaRef, out: W, memory: usize) -> Result<Self> {
        Ok(match format {
            Format::Parquet => Self::Parquet(Box::new(ParquetWriter::new(schema, out, memory))),
            Format::Csv => {
                let mut writer = arrow::csv::Writer::new(out);
                // The header, even if no row follows.
                writer.write(&RecordBatch::new_empty(schema.clone()))?;
                Self::Csv(Box::new(writer))
            }
            Format::Json => Self::Json(crate::json_writer(out)),
            Format::Text | Format::Table => Self::Text(out),
        })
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
