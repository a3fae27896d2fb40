//! A task's share of one file, and how it is read.

use std::io::{BufRead, BufReader};
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use serde::{Deserialize, Serialize};

use crate::blob::OpenBlob;
use crate::convert::Typing;
use crate::error::Fault;
use crate::selection::Selection;
use crate::stream::{BYTE_ORDER_MARK, TextEncoding};
use crate::{Batches, Blob, InputError, Result, ScanSpec, csv, hive, json, parquet, text, typed_values};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum DetectedFormat {
    Text {
        encoding: TextEncoding,
        line_end: u8,
    },
    Csv(TextEncoding, csv::Dialect),
    Json(TextEncoding),
    Parquet,
    /// See [`crate::LoggedFile`].
    Logged {
        deleted: Option<Vec<u8>>,
    },
}

/// Where one of a table's columns is, for one file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum ColumnSource {
    /// Holds its index among the file's columns.
    File(usize),
    /// The value in the name of a partition directory.
    Directory(Option<String>),
    /// The value that the table's log gives.
    Logged(Option<String>),
    /// The file has it under its name or its id, or lacks it.
    Named,
    /// The file lacks it.
    Missing,
}

/// A file, or a range of one, with all that a task needs to read it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Split {
    pub(crate) blob: Blob,
    pub(crate) format: DetectedFormat,
    /// A range of bytes, or of row groups for Parquet that was listed.
    pub(crate) range: Range<u64>,
    pub(crate) is_whole_file: bool,
    /// Whether its ends are only likely to lie between records.
    pub(crate) is_guessed: bool,
    /// Where each of the table's columns comes from.
    pub(crate) sources: Vec<ColumnSource>,
    pub(crate) typing: Typing,
    /// Whether a query asks for whatever columns the table has.
    pub(crate) has_wildcard: bool,
}

impl Split {
    /// Whether reading it waits for the network.
    pub fn is_on_s3(&self) -> bool {
        matches!(self.blob.location, shuffle_core::Location::S3 { .. })
    }

    /// An error names the file, and the line if there is one.
    pub(crate) fn read(self, blob: Arc<OpenBlob>, spec: &ScanSpec) -> Result<Batches> {
        let batches = self.read_selected(&blob, spec).map_err(|error| self.locate(&blob, error))?;
        Ok(Box::new(batches.map(move |batch| batch.map_err(|error| self.locate(&blob, error)))))
    }

    /// Whether it has to be opened at all. Any error comes again when it is read.
    pub(crate) fn is_admitted(&self, spec: &ScanSpec) -> bool {
        let Some(filter) = &spec.rows else { return true };
        self.constants(spec).ok().is_none_or(|constants| filter.admits_file(&constants))
    }

    /// For each column that is read, its value if that is the same for the whole file.
    fn constants(&self, spec: &ScanSpec) -> Result<Vec<Option<ArrayRef>>> {
        let constant = |column: &usize| match &self.sources[*column] {
            ColumnSource::Directory(value) => {
                hive::values(vec![value.as_deref()], spec.schema.field(*column)).map(Some)
            }
            ColumnSource::Logged(value) => {
                typed_values(&vec![value.as_deref()].into(), spec.schema.field(*column)).map(Some)
            }
            _ => Ok(None),
        };
        spec.columns.iter().map(constant).collect()
    }

    fn read_selected(&self, blob: &Arc<OpenBlob>, spec: &ScanSpec) -> Result<Batches> {
        let selection = Selection {
            filter: spec.rows.clone(),
            schema: Arc::new(spec.schema.project(&spec.columns)?),
            constants: self.constants(spec)?,
            tally: spec.tally.clone(),
        };
        let is_stored =
            |column: &usize| !matches!(self.sources[*column], ColumnSource::Directory(_) | ColumnSource::Logged(_));
        let columns: Vec<usize> = spec.columns.iter().copied().filter(is_stored).collect();
        let schema = Arc::new(spec.schema.project(&columns)?);
        let index_in_file = |column: &usize| match self.sources[*column] {
            ColumnSource::File(index) => Some(index),
            _ => None,
        };
        let indices = columns.iter().map(index_in_file).collect();
        let is_at_start = self.range.start == 0;
        let open = |encoding: &TextEncoding| {
            spec.tally.update(|counters| counters.bytes += self.range.end - self.range.start);
            encoding.open(blob.reader_ahead(self.range.clone(), spec.request_bytes()), is_at_start)
        };
        let (typing, tally) = (self.typing, spec.tally.clone());
        let stored = match &self.format {
            DetectedFormat::Text { encoding, line_end } => {
                text::read(open(encoding)?, *line_end, schema, spec.batch_rows)
            }
            DetectedFormat::Csv(encoding, dialect) => {
                let is_at_end = self.range.end == self.blob.size;
                let dialect = dialect.clone();
                let reader = csv::Reader { dialect, schema, fields: indices, typing, is_at_start, is_at_end, tally };
                reader.read(open(encoding)?, spec.batch_rows)
            }
            DetectedFormat::Json(encoding) => {
                // A key that the start of this file lacks may still come later in it.
                let known = spec.schema.fields().clone();
                let wants_all_keys = self.has_wildcard && spec.columns.len() == known.len();
                let reader = json::Reader { known, schema, keys: columns, typing, wants_all_keys, tally };
                reader.read(open(encoding)?, spec.batch_rows)
            }
            DetectedFormat::Parquet => {
                let groups = self.range.start as usize..self.range.end as usize;
                let reader = parquet::Reader { schema, columns: indices, deleted: None };
                return reader.read(blob, parquet::footer(blob)?, groups, spec, selection);
            }
            DetectedFormat::Logged { deleted } => {
                return parquet::logged::read(blob, self.range.clone(), schema, deleted.as_deref(), spec, selection);
            }
        };
        let select = move |batch: RecordBatch| {
            selection.apply(batch.columns().iter().cloned().map(Some).collect(), batch.num_rows())
        };
        Ok(Box::new(stored.map(move |batch| batch.and_then(&select))))
    }

    fn locate(&self, blob: &Arc<OpenBlob>, mut error: InputError) -> InputError {
        if error.fault == Fault::Input && self.is_cut_within_quotes(blob) {
            error = InputError { fault: Fault::Split, ..InputError::new("it was split within quotes") };
        }
        // A split knows its lines only from its own start.
        let line = error.line.map(|line| line + lines_before(blob, self.range.start));
        InputError { line, ..error }.in_file(&self.blob.location)
    }

    /// Reads the file from its start, so it is only for when something has gone wrong.
    fn is_cut_within_quotes(&self, blob: &Arc<OpenBlob>) -> bool {
        let (DetectedFormat::Csv(_, dialect), true) = (&self.format, self.is_guessed) else { return false };
        let ends: Vec<u64> = [self.range.start, self.range.end].into_iter().filter(|end| *end > 0).collect();
        exact_record_starts(blob, dialect, &ends).is_ok_and(|exact| exact != ends)
    }
}

/// The first start of a record at or after each of `offsets`, in a file of plain CSV.
pub(crate) fn exact_record_starts(blob: &Arc<OpenBlob>, dialect: &csv::Dialect, offsets: &[u64]) -> Result<Vec<u64>> {
    let size = blob.blob.size;
    let mark = BYTE_ORDER_MARK.len() as u64;
    let start = if blob.read(0..size.min(mark))? == BYTE_ORDER_MARK { mark } else { 0 };
    csv::exact_record_starts(dialect, blob.reader(start..size), start, offsets)
}

fn lines_before(blob: &Arc<OpenBlob>, end: u64) -> u64 {
    let mut bytes = BufReader::new(blob.reader(0..end));
    std::iter::from_fn(|| bytes.skip_until(b'\n').ok().filter(|length| *length > 0)).count() as u64
}
