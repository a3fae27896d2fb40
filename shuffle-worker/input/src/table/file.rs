//! What one file turns out to be.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::{Field, Fields};
use parking_lot::RwLock;
use shuffle_core::MAX_ROW_BYTES;

use super::InputTable;
use crate::blob::OpenBlob;
use crate::csv::{self, Declared, Sniffed};
use crate::parallel::in_parallel_at;
use crate::progress::Progress;
use crate::stream::{Sample, TextEncoding, refuse_by_extension};
use crate::{Blob, Format, Result, json, parquet, position};

/// Types are inferred from this much of a table's text, and from at least [`MIN_SAMPLE_BYTES`] of each file.
const SAMPLE_BYTES: usize = 1 << 20;
const MIN_SAMPLE_BYTES: usize = 32 << 10;
/// A sample that holds no whole row is taken again, so many times larger.
const SAMPLE_GROWTH: usize = 8;

/// All that is known of a file but its size. Most files of a table have the same.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Text(Lines),
    Csv(Lines, Sniffed),
    Json {
        lines: Lines,
        fields: Fields,
        is_whole: bool,
    },
    Parquet(Fields),
    /// CSV or JSON that we wrote.
    Recorded {
        fields: Fields,
        quotes_null: bool,
    },
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct Lines {
    pub(super) encoding: TextEncoding,
    pub(super) line_end: u8,
    /// Whether a task can begin at any line.
    pub(super) can_split: bool,
}

pub(super) struct Opened {
    /// Its index among the table's [`Kinds`].
    pub(super) kind: usize,
    /// An estimate, unless it is Parquet or ours.
    pub(super) rows: u64,
    pub(super) size: Size,
}

pub(super) enum Size {
    /// Holds an estimate of the bytes of its text.
    Text(u64),
    Parquet {
        /// An estimate of what each takes in memory.
        column_bytes: Box<[u64]>,
        group_rows: Box<[u64]>,
    },
}

/// Holds each kind once.
#[derive(Default)]
pub(super) struct Kinds(RwLock<(Vec<Arc<Kind>>, Indices)>);

type Indices = HashMap<Arc<Kind>, usize>;

impl Kinds {
    fn add(&self, kind: Kind) -> usize {
        let (kinds, indices) = &mut *self.0.write();
        *indices.entry(Arc::new(kind)).or_insert_with_key(|kind| {
            kinds.push(Arc::clone(kind));
            kinds.len() - 1
        })
    }

    pub(super) fn get(&self, index: usize) -> Arc<Kind> {
        Arc::clone(&self.0.read().0[index])
    }

    pub(super) fn usual_delimiter<'a>(&self, files: impl Iterator<Item = &'a Opened>) -> Option<(u8, usize)> {
        let kinds = self.0.read();
        csv::usual_delimiter(files.filter_map(|file| kinds.0[file.kind].sniffed()))
    }

    pub(super) fn could_have(&self, file: &Opened, delimiter_and_width: (u8, usize)) -> bool {
        self.get(file.kind).sniffed().is_some_and(|sniffed| sniffed.could_have(delimiter_and_width))
    }

    /// Whether they have anything in common. A damaged file of text may be readable, and yet has not.
    pub(super) fn resemble(&self, one: &Opened, other: &Opened) -> bool {
        match (&*self.get(one.kind), &*self.get(other.kind)) {
            (Kind::Csv(_, one), Kind::Csv(_, other)) => one.resembles(other),
            (Kind::Json { fields, .. }, Kind::Json { fields: others, .. }) => {
                let names = || others.iter().map(|field| field.name().as_str());
                others.is_empty() || fields.iter().any(|field| position(names(), field.name()).is_some())
            }
            _ => true,
        }
    }
}

impl Kind {
    pub(super) fn sniffed(&self) -> Option<&Sniffed> {
        if let Self::Csv(_, sniffed) = self { Some(sniffed) } else { None }
    }
}

/// Opens files of one table.
pub(super) struct Examiner<'a> {
    table: &'a InputTable,
    declared: Option<&'a Declared>,
    sample_bytes: usize,
}

impl<'a> Examiner<'a> {
    /// `files` is how many share the table's sample.
    pub(super) fn new(table: &'a InputTable, declared: Option<&'a Declared>, files: usize) -> Self {
        Self { table, declared, sample_bytes: (SAMPLE_BYTES / files.max(1)).max(MIN_SAMPLE_BYTES) }
    }

    /// The outer error is that S3 is down. `delimiter` is one to use in place of the best.
    pub(super) fn examine(&self, files: &[usize], delimiter: Option<u8>) -> Result<Vec<Result<Opened>>> {
        let location = &self.table.spec.location;
        let progress = Progress::new(format!("opening {location}"), Some(files.len()));
        let opened = in_parallel_at(location, files, |at| {
            progress.add(1);
            self.open(&self.table.files[*at].blob, delimiter)
        });
        let mut located = Vec::new();
        for (at, opened) in files.iter().zip(opened) {
            match opened {
                Err(error) if error.is_outage() => return Err(error),
                other => located.push(other.map_err(|error| error.in_file(&self.table.files[*at].blob.location))),
            }
        }
        Ok(located)
    }

    fn open(&self, blob: &Blob, delimiter: Option<u8>) -> Result<Opened> {
        let InputTable { format, records, kinds, buckets, spec, .. } = self.table;
        if let (Format::Csv | Format::Json, Some((record, file))) = (format, records.find(blob)) {
            let kind = kinds.add(Kind::Recorded { fields: record.fields.clone(), quotes_null: file.quotes_null });
            return Ok(Opened { kind, rows: file.rows.unwrap_or(0), size: Size::Text(blob.size) });
        }
        let open = blob.open(buckets)?;
        if *format == Format::Parquet {
            return self.open_parquet(&open);
        }
        let mut sample_bytes = self.sample_bytes;
        loop {
            let (encoding, sample) = TextEncoding::detect(&open, &spec.options, sample_bytes)?;
            if encoding.expansion() == 1 {
                refuse_by_extension(blob.name())?;
            }
            let bytes = if sample.is_whole { sample.text.len() as u64 } else { blob.size * encoding.expansion() };
            // Old Macs end lines with CR alone.
            let has_only_cr =
                !sample.text.contains(&b'\n') && sample.text[..sample.text.len().saturating_sub(1)].contains(&b'\r');
            let line_end =
                if has_only_cr || (sample.is_whole && !sample.text.contains(&b'\n')) { b'\r' } else { b'\n' };
            let lines = Lines { can_split: encoding.is_plain() && line_end == b'\n', encoding, line_end };
            let (kind, is_enough) = self.kind(blob, lines, &sample, delimiter)?;
            if is_enough || sample_bytes > MAX_ROW_BYTES {
                let lines = memchr::memchr_iter(line_end, &sample.text).count().max(1);
                let rows = (bytes as f64 * lines as f64 / sample.text.len().max(1) as f64) as u64;
                return Ok(Opened { kind: kinds.add(kind), rows, size: Size::Text(bytes) });
            }
            sample_bytes *= SAMPLE_GROWTH;
        }
    }

    /// Also says whether the sample has a whole row.
    fn kind(&self, blob: &Blob, mut lines: Lines, sample: &Sample, delimiter: Option<u8>) -> Result<(Kind, bool)> {
        let Self { table, declared, .. } = *self;
        Ok(match table.format {
            Format::Csv => {
                let context = csv::Context { name: blob.name(), options: &table.spec.options, declared, delimiter };
                let sniffed = csv::sniff(sample, context)?;
                let is_enough = sniffed.is_enough;
                (Kind::Csv(lines, sniffed), is_enough)
            }
            Format::Json => {
                // With a schema, the task that meets a bad record names it.
                let (fields, is_by_line, is_enough) = match json::infer(sample) {
                    Err(_) if declared.is_some() => (Fields::empty(), false, true),
                    Err(error) => return Err(error),
                    Ok((fields, is_by_line)) => (fields.clone(), is_by_line, sample.is_whole || !fields.is_empty()),
                };
                lines.can_split &= is_by_line;
                (Kind::Json { lines, fields, is_whole: sample.is_whole }, is_enough)
            }
            Format::Text | Format::Parquet => (Kind::Text(lines), true),
        })
    }

    fn open_parquet(&self, open: &Arc<OpenBlob>) -> Result<Opened> {
        let spec = &self.table.spec;
        let has_instants = spec.zone_of_instants.is_some();
        let is_in_micros = spec.options.int96_as_micros == Some(true) || has_instants;
        let footer = parquet::footer(open).or_else(|error| refuse_by_extension(open.blob.name()).and(Err(error)))?;
        let footer = parquet::int96::in_microseconds(footer, has_instants, |_| is_in_micros)?;
        let fields = footer.schema().fields().iter();
        let fields = fields.map(|field| Field::new(field.name(), parquet::table_type(field.data_type()), true));
        let group_rows: Box<[u64]> =
            footer.metadata().row_groups().iter().map(|group| group.num_rows() as u64).collect();
        Ok(Opened {
            kind: self.table.kinds.add(Kind::Parquet(fields.collect())),
            rows: group_rows.iter().sum(),
            size: Size::Parquet { column_bytes: parquet::column_bytes(&footer).into(), group_rows },
        })
    }
}
