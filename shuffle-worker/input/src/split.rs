//! A task's share of one file, and how it is read.

use std::io::{BufRead, BufReader};
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{RecordBatch, UInt32Array};
use arrow::datatypes::{FieldRef, Fields, SchemaRef};
use serde::{Deserialize, Serialize};
use shuffle_core::Buckets;

use crate::blob::OpenBlob;
use crate::stream::TextEncoding;
use crate::{Batches, Blob, InputError, Result, RowGroupFilter, assemble, csv, hive, json, parquet, text};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum DetectedFormat {
    Text { encoding: TextEncoding, line_end: u8 },
    Csv(TextEncoding, csv::Dialect),
    Json(TextEncoding),
    Parquet,
}

/// Where one of a table's columns is, for one file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum ColumnSource {
    File {
        index: usize,
        /// The column's name in the file, if that is not the table's.
        spelling: Option<String>,
    },
    /// The value in the name of a partition directory.
    Directory(Option<String>),
    /// The file lacks it.
    Missing,
}

/// A file, or a range of one, with all that a task needs to read it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Split {
    pub(crate) blob: Blob,
    pub(crate) format: DetectedFormat,
    /// A range of bytes, or of row groups for Parquet.
    pub(crate) range: Range<u64>,
    /// Where each of the table's columns comes from.
    pub(crate) sources: Vec<ColumnSource>,
    /// Whether the table's types were inferred rather than declared.
    pub(crate) inferred: bool,
}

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
    /// The clients for files on S3.
    pub buckets: Arc<dyn Buckets>,
}

impl Split {
    /// Whether reading it waits for the network.
    pub fn is_on_s3(&self) -> bool {
        matches!(self.blob.location, shuffle_core::Location::S3 { .. })
    }

    /// Opens the split. An error names the file, and the line if there is one.
    pub fn read(&self, spec: &ScanSpec) -> Result<Batches> {
        let blob = self.blob.open(&*spec.buckets).map_err(|error| error.in_file(&self.blob.location))?;
        let location = self.blob.location.clone();
        let start = self.range.start;
        let counted = Arc::clone(&blob);
        let locate = move |error: InputError| {
            // A split knows its lines only from its own start.
            let line = error.line.map(|line| line + lines_before(&counted, start));
            InputError { line, ..error }.in_file(&location)
        };
        let schema = Arc::new(spec.schema.project(&spec.columns)?);
        let in_directory = |column: &usize| matches!(self.sources[*column], ColumnSource::Directory(_));
        let stored: Vec<usize> = spec.columns.iter().copied().filter(|column| !in_directory(column)).collect();
        let constant = |column: &usize| match &self.sources[*column] {
            ColumnSource::Directory(value) => {
                hive::values(vec![value.as_deref()], spec.schema.field(*column)).map(Some)
            }
            _ => Ok(None),
        };
        let constants = spec.columns.iter().map(constant).collect::<Result<Vec<_>>>().map_err(&locate)?;
        let complete = move |batch: RecordBatch| {
            let mut from_file = batch.columns().iter().cloned();
            let first_row = || UInt32Array::from_value(0, batch.num_rows());
            let columns = constants.iter().filter_map(|constant| match constant {
                Some(value) => Some(arrow::compute::take(value, &first_row(), None)),
                None => from_file.next().map(Ok),
            });
            assemble(&schema, columns.collect::<Result<_, _>>()?, batch.num_rows())
        };
        let batches = self.read_stored(&blob, spec, &stored).map_err(&locate)?;
        Ok(Box::new(batches.map(move |batch| batch.and_then(&complete).map_err(&locate))))
    }

    fn read_stored(&self, blob: &Arc<OpenBlob>, spec: &ScanSpec, columns: &[usize]) -> Result<Batches> {
        let schema = Arc::new(spec.schema.project(columns)?);
        let inferred = self.inferred;
        let index_in_file = |column: &usize| match self.sources[*column] {
            ColumnSource::File { index, .. } => Some(index),
            _ => None,
        };
        let indices = columns.iter().map(index_in_file).collect();
        Ok(match &self.format {
            DetectedFormat::Text { encoding: text_encoding, line_end } => {
                text::read(text_encoding.open(blob, self.range.clone())?, *line_end, schema, spec.batch_rows)
            }
            DetectedFormat::Csv(text_encoding, dialect) => {
                let dialect = csv::Dialect {
                    preamble: if self.range.start == 0 { dialect.preamble } else { 0 },
                    ..dialect.clone()
                };
                let reader = csv::Reader { dialect, schema, fields: indices, inferred, keep_empty: false };
                reader.read(text_encoding.open(blob, self.range.clone())?, spec.batch_rows)
            }
            DetectedFormat::Json(text_encoding) => {
                // A key that the start of this file lacks may still come later in it.
                let key = |(field, source): (&FieldRef, &ColumnSource)| match source {
                    ColumnSource::File { spelling: Some(spelling), .. } => {
                        Arc::new(field.as_ref().clone().with_name(spelling))
                    }
                    _ => Arc::clone(field),
                };
                let known: Fields = spec.schema.fields().iter().zip(&self.sources).map(key).collect();
                let reader =
                    json::Reader { known, schema, keys: columns.iter().copied().map(Some).collect(), inferred };
                reader.read(text_encoding.open(blob, self.range.clone())?, spec.batch_rows)
            }
            DetectedFormat::Parquet => {
                let groups = self.range.start as usize..self.range.end as usize;
                parquet::Reader { schema, columns: indices }.read(
                    blob,
                    groups,
                    spec.row_groups.as_ref(),
                    spec.batch_rows,
                )?
            }
        })
    }
}

fn lines_before(blob: &Arc<OpenBlob>, end: u64) -> u64 {
    let mut bytes = BufReader::new(blob.reader(0..end));
    std::iter::from_fn(|| bytes.skip_until(b'\n').ok().filter(|length| *length > 0)).count() as u64
}
