//! What one file turns out to be, and where it can be split.

use std::io::{BufRead, BufReader};
use std::ops::Range;
use std::sync::Arc;

use arrow::datatypes::{DataType, Schema};
use shuffle_core::Buckets;

use crate::blob::OpenBlob;
use crate::cell::CellType;
use crate::split::DetectedFormat;
use crate::stream::TextEncoding;
use crate::{Blob, Format, InputSpec, Options, Result, csv, json, parquet};

/// A value takes this much in memory beside its text.
const OFFSET_BYTES: u64 = 4;
/// A JSON sample that holds no whole record is taken again, so many times larger.
const SAMPLE_GROWTH: usize = 8;
/// A file may exceed the target size by one part in this many before it is split.
const TARGET_SLACK_DIVISOR: u64 = 8;

#[derive(Clone)]
pub(super) enum InferredType {
    /// From text, where a value may suggest more than one type.
    Text(CellType),
    Json(DataType),
    Parquet(DataType),
}

pub(super) struct Column {
    pub(super) name: String,
    pub(super) guess: InferredType,
    /// An estimate of its size in memory.
    pub(super) bytes: u64,
}

pub(super) struct InputFile {
    pub(super) blob: Blob,
    pub(super) format: DetectedFormat,
    pub(super) columns: Vec<Column>,
    pub(super) rows: u64,
    pub(super) notes: Vec<String>,
    split_points: SplitPoints,
}

pub(super) struct FileRange {
    /// A range of bytes, or of row groups for Parquet.
    pub(super) range: Range<u64>,
    /// An estimate of its size in memory.
    pub(super) bytes: u64,
}

enum SplitPoints {
    None,
    AtLineEnds,
    /// Holds the rows of each row group.
    AtRowGroups(Vec<u64>),
}

impl InputFile {
    pub(super) fn examine(
        blob: &Blob,
        format: Format,
        spec: &InputSpec,
        declared: Option<&Schema>,
        sample_bytes: usize,
        buckets: &dyn Buckets,
    ) -> Result<Self> {
        let options = &spec.options;
        let open = blob.open(buckets)?;
        let blob = blob.clone();
        if format == Format::Parquet {
            return Self::examine_parquet(&open, options, spec.zone_of_instants.is_some());
        }

        let (text_encoding, sample) = TextEncoding::detect(&open, options.encoding()?, sample_bytes)?;
        let bytes = if sample.is_whole { sample.text.len() as u64 } else { blob.size * text_encoding.expansion() };
        // Old Macs end lines with CR alone.
        let line_end = if !sample.text.contains(&b'\n') && sample.text.contains(&b'\r') { b'\r' } else { b'\n' };
        let lines = memchr::memchr_iter(line_end, &sample.text).count().max(1);
        let rows = (bytes as f64 * lines as f64 / sample.text.len().max(1) as f64) as u64;
        let mut by_line = text_encoding.is_plain() && line_end == b'\n';
        let mut notes = Vec::new();
        if options.encoding.is_none()
            && let Some(guess) = text_encoding.legacy_encoding()
        {
            notes.push(format!("a file is not UTF-8, and is taken for {guess}; set options.encoding if that is wrong"));
        }
        let (detected, guesses): (_, Vec<(String, InferredType)>) = match format {
            Format::Csv => {
                let sniffed = csv::sniff(&sample, options, declared)?;
                if declared.is_none() {
                    notes.extend(sniffed.notes);
                }
                let guesses = sniffed.columns.into_iter().map(|(name, kind)| (name, InferredType::Text(kind)));
                (DetectedFormat::Csv(text_encoding, sniffed.dialect), guesses.collect())
            }
            Format::Json => {
                // With a schema, only the keys' spelling is wanted, and their values may be of any shape.
                let (fields, is_lines) = match json::infer(&sample) {
                    Err(_) if declared.is_some() => Default::default(),
                    inferred => inferred?,
                };
                if fields.is_empty()
                    && !sample.is_whole
                    && declared.is_none()
                    && sample_bytes < shuffle_core::MAX_ROW_BYTES
                {
                    return Self::examine(&blob, format, spec, declared, SAMPLE_GROWTH * sample_bytes, buckets);
                }
                by_line &= is_lines;
                let guesses =
                    fields.iter().map(|field| (field.name().clone(), InferredType::Json(field.data_type().clone())));
                (DetectedFormat::Json(text_encoding), guesses.collect())
            }
            _ => {
                let name = declared.and_then(|schema| schema.fields().first()).map_or("line", |field| field.name());
                (
                    DetectedFormat::Text { encoding: text_encoding, line_end },
                    vec![(name.to_owned(), InferredType::Text(CellType::Text))],
                )
            }
        };
        let each = bytes / guesses.len().max(1) as u64 + OFFSET_BYTES * rows;
        let columns = guesses.into_iter().map(|(name, guess)| Column { name, guess, bytes: each }).collect();
        Ok(Self {
            blob,
            format: detected,
            columns,
            rows,
            notes,
            split_points: if by_line { SplitPoints::AtLineEnds } else { SplitPoints::None },
        })
    }

    fn examine_parquet(open: &Arc<OpenBlob>, options: &Options, has_instants: bool) -> Result<Self> {
        let is_in_micros = options.int96_as_micros == Some(true) || has_instants;
        let footer = parquet::int96::in_microseconds(parquet::footer(open)?, has_instants, |_| is_in_micros)?;
        let mut columns = Vec::new();
        for (field, bytes) in footer.schema().fields().iter().zip(parquet::column_bytes(&footer)) {
            let guess = InferredType::Parquet(parquet::table_type(field.data_type()));
            columns.push(Column { name: field.name().clone(), guess, bytes });
        }
        let groups: Vec<u64> =
            footer.metadata().row_groups().iter().map(|group| group.num_rows().max(0) as u64).collect();
        Ok(Self {
            blob: open.blob.clone(),
            format: DetectedFormat::Parquet,
            columns,
            rows: groups.iter().sum(),
            notes: Vec::new(),
            split_points: SplitPoints::AtRowGroups(groups),
        })
    }

    /// An estimate of its size in memory.
    pub(super) fn bytes(&self) -> u64 {
        self.columns.iter().map(|column| column.bytes).sum()
    }

    /// Splits the file into ranges of about `target` bytes in memory.
    pub(super) fn split(&self, target: u64, buckets: &dyn Buckets) -> Result<Vec<FileRange>> {
        let bytes = self.bytes();
        let size = self.blob.size;
        let pieces = bytes.div_ceil(target + target / TARGET_SLACK_DIVISOR).max(1);
        let step = size.div_ceil(pieces);
        let mut starts = vec![0];
        match (&self.split_points, &self.format) {
            (SplitPoints::AtRowGroups(groups), _) => {
                let mut ranges: Vec<FileRange> = Vec::new();
                for (group, rows) in (0..).zip(groups) {
                    let group_bytes = (bytes as f64 * *rows as f64 / self.rows.max(1) as f64) as u64;
                    match ranges.last_mut() {
                        Some(last) if last.bytes < bytes / pieces || pieces == 1 => {
                            last.range.end = group + 1;
                            last.bytes += group_bytes;
                        }
                        _ => ranges.push(FileRange { range: group..group + 1, bytes: group_bytes }),
                    }
                }
                return Ok(ranges);
            }
            (SplitPoints::None, _) => {}
            _ if pieces == 1 => {}
            (_, DetectedFormat::Csv(_, csv::Dialect { delimiter, quoting: Some(quoting), .. })) => {
                starts.extend(csv::record_starts(
                    self.blob.open(buckets)?.reader(0..size),
                    *delimiter,
                    *quoting,
                    step,
                )?);
            }
            _ => {
                let open = self.blob.open(buckets)?;
                while let Some(near) = starts.last().map(|start| start + step).filter(|near| *near < size) {
                    starts.push(near + BufReader::new(open.reader(near..size)).skip_until(b'\n')? as u64);
                }
            }
        }
        starts.push(size);
        starts.dedup();
        let range = |ends: &[u64]| FileRange {
            range: ends[0]..ends[1],
            bytes: (bytes as f64 * (ends[1] - ends[0]) as f64 / size as f64) as u64,
        };
        Ok(starts.windows(2).map(range).collect())
    }
}
