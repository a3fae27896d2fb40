//! How each kind of file in a table is read.

use std::collections::{BTreeSet, HashMap};

use arrow::datatypes::{DataType, Fields};
use shuffle_core::Location;

use super::InputTable;
use super::file::{Kind, Lines};
use crate::cell::CellType;
use crate::csv::{self, CsvFile, Declared, Dialect};
use crate::split::DetectedFormat;
use crate::stream::TextEncoding;
use crate::tally::Note;
use crate::{Format, Result};

/// What a file suggests for a column's type.
#[derive(Clone)]
pub(super) enum Guess {
    /// From text, where a value may suggest more than one type.
    Text(CellType),
    Json(DataType),
    /// By Parquet, or by our own record.
    Stated(DataType),
}

pub(super) struct Reading {
    /// The first file of this kind.
    pub(super) example: Location,
    pub(super) format: DetectedFormat,
    pub(super) can_split: bool,
    pub(super) is_recorded: bool,
    /// Whether its samples were all of its files.
    pub(super) is_whole: bool,
    pub(super) columns: Vec<(String, Guess)>,
    /// For each of the table's columns, its index in `columns`.
    pub(super) indices: Vec<Option<usize>>,
}

impl InputTable {
    /// Each with the index of its kind, in the order of the files that count.
    pub(super) fn readings(
        &self,
        declared: Option<&Declared>,
        notes: &mut BTreeSet<Note>,
    ) -> Result<Vec<(usize, Reading)>> {
        let mut examples = Vec::new();
        let mut counts: HashMap<usize, usize> = HashMap::new();
        for (file, opened) in self.counted() {
            *counts.entry(opened.kind).or_insert_with(|| {
                examples.push((opened.kind, self.kinds.get(opened.kind), &file.blob.location));
                0
            }) += 1;
        }
        let csv_files = examples.iter().filter_map(|(index, kind, location)| {
            Some(CsvFile { sniffed: kind.sniffed()?, location, count: counts[index] })
        });
        let options = &self.spec.options;
        let mut settled = csv::settle(&csv_files.collect::<Vec<_>>(), options, declared, notes)?.into_iter();

        let mut readings = Vec::new();
        for (index, kind, location) in &examples {
            let mut reading = Reading {
                example: (*location).clone(),
                format: DetectedFormat::Parquet,
                can_split: true,
                is_recorded: false,
                is_whole: true,
                columns: Vec::new(),
                indices: Vec::new(),
            };
            match &**kind {
                Kind::Text(Lines { encoding, line_end, .. }) => {
                    let name = declared.map_or("line", |declared| declared.required[0].name());
                    reading.format = DetectedFormat::Text { encoding: encoding.clone(), line_end: *line_end };
                    reading.columns = vec![(name.to_owned(), Guess::Text(CellType::Text))];
                }
                Kind::Csv(lines, sniffed) => {
                    let Some((dialect, columns)) = settled.next() else { continue };
                    reading.format = DetectedFormat::Csv(lines.encoding.clone(), dialect);
                    reading.columns = columns.into_iter().map(|(name, kind)| (name, Guess::Text(kind))).collect();
                    reading.is_whole = sniffed.is_whole;
                }
                Kind::Json { lines, fields, is_whole } => {
                    reading.format = DetectedFormat::Json(lines.encoding.clone());
                    reading.columns = guesses(fields, Guess::Json);
                    reading.is_whole = *is_whole;
                }
                Kind::Parquet(fields) => reading.columns = guesses(fields, Guess::Stated),
                Kind::Recorded { fields, quotes_null } => {
                    let null_values = options.null_values.clone().unwrap_or_default();
                    reading.format = match self.format {
                        Format::Json => DetectedFormat::Json(TextEncoding::plain()),
                        _ => DetectedFormat::Csv(
                            TextEncoding::plain(),
                            Dialect::recorded(fields.len(), *quotes_null, null_values),
                        ),
                    };
                    reading.columns = guesses(fields, Guess::Stated);
                    reading.is_recorded = true;
                }
            }
            if let Kind::Text(lines) | Kind::Csv(lines, _) | Kind::Json { lines, .. } = &**kind {
                reading.can_split = lines.can_split;
                if let Some(guess) = lines.encoding.legacy_encoding().filter(|_| options.encoding.is_none()) {
                    notes.insert(Note::new(format!(
                        "a file is not UTF-8, and is taken for {guess}; set options.encoding if that is wrong, \
                         or options.replaceBadBytes if it is damaged"
                    )));
                }
            }
            readings.push((*index, reading));
        }
        Ok(readings)
    }
}

fn guesses(fields: &Fields, guess: fn(DataType) -> Guess) -> Vec<(String, Guess)> {
    fields.iter().map(|field| (field.name().clone(), guess(field.data_type().clone()))).collect()
}

impl Reading {
    pub(super) fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.columns.iter().map(|(name, _)| name.as_str())
    }
}
