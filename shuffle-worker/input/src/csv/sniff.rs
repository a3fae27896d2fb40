//! Works out a CSV file's dialect, header and column types from its start.

use std::collections::BTreeMap;

use arrow::datatypes::Schema;

use super::quotes::{Quotes, Quoting};
use super::{Dialect, records};
use crate::cell::CellType;
use crate::error::refuse;
use crate::stream::Sample;
use crate::{Options, Result, position};

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
const DELIMITER_SAMPLE_ROWS: usize = 200;
const MAX_TITLES: usize = 20;

type Row = Vec<String>;

pub(crate) struct Sniffed {
    pub(crate) dialect: Dialect,
    /// For each field of a record.
    pub(crate) columns: Vec<(String, CellType)>,
    /// What was ambiguous.
    pub(crate) notes: Vec<String>,
}

/// `declared` has the columns that the user expects in the file.
pub(crate) fn sniff(sample: &Sample, options: &Options, declared: Option<&Schema>) -> Result<Sniffed> {
    let quote = options.quote()?;
    let escape = options.escape()?;
    let quoting = |delimiter: u8| {
        let given = Quoting { quote: quote?, escape: escape.filter(|escape| Some(*escape) != quote) };
        if options.escape.is_some() {
            Some(given)
        } else {
            guess_quoting(sample, given, delimiter, options.quote.is_some())
        }
    };
    // Spreadsheets understand a first line such as `sep=;`.
    let announced = match sample.text.as_slice() {
        [b's', b'e', b'p', b'=', delimiter, b'\r' | b'\n', ..] => Some(*delimiter),
        _ => None,
    };
    let skipped = options.skip_rows.map(|rows| rows as usize);
    let parse = |delimiter: u8, max_rows: usize| -> Vec<Row> {
        let records =
            records(sample.text.as_slice(), delimiter, quoting(delimiter)).into_byte_records().flatten().take(max_rows);
        records.map(|record| record.iter().map(|cell| String::from_utf8_lossy(cell).into_owned()).collect()).collect()
    };
    let preamble = |rows: &[Row]| {
        let first = skipped.unwrap_or(usize::from(announced.is_some())).min(rows.len());
        let titles = if skipped.is_none() && options.header != Some(false) { titles(&rows[first..]) } else { 0 };
        first + titles + rows[first + titles..].iter().take_while(|row| filled(row) == 0).count()
    };
    let delimiter = options.delimiter()?.or(announced).unwrap_or_else(|| {
        let fit = |delimiter: &u8| {
            let rows = parse(*delimiter, DELIMITER_SAMPLE_ROWS);
            let table = &rows[preamble(&rows)..];
            let width = table.first().map_or(0, Vec::len);
            let regular = table.iter().filter(|row| row.len() >= width && used_width(row) <= width).count();
            (width > 1).then_some((regular, width))
        };
        // The comma wins a tie. With one column, a delimiter that does not occur leaves the values whole.
        let unused = DELIMITERS.into_iter().find(|delimiter| !sample.text.contains(delimiter));
        let best =
            DELIMITERS.iter().rev().filter_map(|delimiter| Some((fit(delimiter)?, *delimiter))).max_by_key(|fit| fit.0);
        best.map(|(_, delimiter)| delimiter).or(unused).unwrap_or(b',')
    });

    let mut rows = parse(delimiter, usize::MAX);
    if !sample.is_whole && rows.len() > 2 {
        // The sample may end within quotes.
        rows.pop();
    }
    let preamble = preamble(&rows);
    let table = &rows[preamble..];
    let first = table.first().cloned().unwrap_or_default();
    // Spreadsheets add empty columns at the right.
    let width = table.iter().map(|row| used_width(row)).max().unwrap_or(0).min(first.len());
    let width = declared.map_or(width, |schema| width.max(schema.fields().len().min(first.len())));
    let null_values = options.null_values.clone().unwrap_or_default();
    let kinds_of = |rows: &[Row]| column_kinds(rows, width, &null_values, options.decimal_comma().ok().flatten());
    let below = kinds_of(table.get(1..).unwrap_or_default());
    let header = !table.is_empty() && options.header.unwrap_or_else(|| has_header(&first[..width], &below, declared));
    let kinds = if header { below } else { kinds_of(table) };

    let names = match declared {
        _ if header || table.is_empty() => header_names(&first[..width]),
        Some(schema) if schema.fields().len() == width => {
            schema.fields().iter().map(|field| field.name().clone()).collect()
        }
        Some(schema) => {
            return refuse(format!(
                "it has {width} columns and no header with the names of the schema's {}",
                schema.fields().len()
            ));
        }
        None => header_names(&vec![String::new(); width]),
    };
    let ambiguous = names.iter().zip(&kinds).filter(|(_, column)| column.ambiguous);
    let note =
        |(name, _)| format!("{name} is kept as text: its commas may mark decimals or thousands; set options.decimal");
    let mut notes: Vec<String> = ambiguous.map(note).collect();
    let quoting = quoting(delimiter);
    if quoting.is_none() && quote.is_some() {
        notes.push("a file's quotes do not enclose its fields, and are kept as text; see options.quote".to_owned());
    }
    let dialect = Dialect {
        delimiter,
        quoting,
        preamble: preamble + usize::from(header),
        header,
        crlf: memchr::memchr(b'\n', &sample.text).is_some_and(|end| sample.text[..end].ends_with(b"\r")),
        // Naming the delimiter turns this guess off.
        spaced: options.delimiter.is_none() && header && is_spaced(table),
        decimal_comma: kinds.iter().map(|column| column.decimal_comma).collect(),
        null_values,
    };
    Ok(Sniffed { dialect, columns: names.into_iter().zip(kinds.iter().map(|column| column.kind)).collect(), notes })
}

/// Most programs double a quote, Spark and MySQL put a backslash before it, and many that write tabs quote nothing.
fn guess_quoting(sample: &Sample, doubled: Quoting, delimiter: u8, is_quoted: bool) -> Option<Quoting> {
    let fits = |quoting: &Quoting| {
        let mut quotes = Quotes::new(*quoting, delimiter);
        quotes.follow(&sample.text);
        quotes.strays.is_empty() && !(sample.is_whole && quotes.is_open())
    };
    let escaped = Quoting { escape: Some(b'\\'), ..doubled };
    if let Some(fitting) = [doubled, escaped].into_iter().find(fits) {
        return Some(fitting);
    }
    if is_quoted || delimiter != b'\t' { Some(doubled) } else { None }
}

/// Whether a space follows each delimiter of the header, and most of those between values, as quoted ones may lack it.
fn is_spaced(table: &[Row]) -> bool {
    let cells = || table[1..].iter().flat_map(|row| &row[1..]);
    let spaced = cells().filter(|cell| cell.starts_with(' ')).count();
    table[0][1..].iter().all(|name| name.starts_with(' ')) && 2 * spaced > cells().count()
}

fn filled(row: &[String]) -> usize {
    row.iter().filter(|cell| !cell.trim().is_empty()).count()
}

fn used_width(row: &[String]) -> usize {
    row.iter().rposition(|cell| !cell.trim().is_empty()).map_or(0, |last| last + 1)
}

fn is_name(cell: &str) -> bool {
    [false, true]
        .into_iter()
        .all(|comma| matches!(CellType::of(cell, comma), CellType::Text | CellType::DistantTimestamp | CellType::Empty))
}

/// How many rows stand above the header: a cell or two each, before a full row of names.
fn titles(rows: &[Row]) -> usize {
    let mut widths = BTreeMap::new();
    for row in rows {
        *widths.entry(used_width(row)).or_insert(0) += 1;
    }
    let usual =
        widths.into_iter().filter(|(width, _)| *width > 1).max_by_key(|(_, rows)| *rows).map_or(0, |(width, _)| width);
    let is_title = |row: &Row| filled(row) == 0 || (used_width(row) <= (usual / 2).min(2) && !row[0].trim().is_empty());
    let titles = rows.iter().take(MAX_TITLES).take_while(|row| is_title(row)).count();
    let is_header = |row: &Row| filled(row) >= usual && is_name(&row[0]);
    if titles + 1 < rows.len() && is_header(&rows[titles]) { titles } else { 0 }
}

fn has_header(first: &[String], below: &[Column], declared: Option<&Schema>) -> bool {
    if let Some(schema) = declared {
        let is_named = |name: &str| position(first.iter().map(String::as_str), name).is_some();
        let is_mismatch = |(cell, field): (&String, &arrow::datatypes::FieldRef)| {
            field.data_type().is_primitive()
                && CellType::of(cell, false).is_text()
                && CellType::of(cell, true).is_text()
                && cell.contains(char::is_alphabetic)
        };
        return schema.fields().iter().any(|field| is_named(field.name()))
            || first.iter().zip(schema.fields()).any(is_mismatch);
    }
    // Years may head later columns, but hardly the first.
    let fits = |(cell, column): (&String, &Column)| {
        column.kind.is_text() || !CellType::of(cell, column.decimal_comma).is_text()
    };
    first.first().is_none_or(|cell| is_name(cell)) || !first.iter().zip(below).all(fits)
}

/// Names the columns that have no name, and numbers those whose name is taken.
fn header_names(header: &[String]) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for (at, cell) in header.iter().enumerate() {
        let base = match cell.trim() {
            "" => format!("column_{}", at + 1),
            name => name.to_owned(),
        };
        let mut name = base.clone();
        let mut number = 1;
        while names.contains(&name) {
            number += 1;
            name = format!("{base}_{number}");
        }
        names.push(name);
    }
    names
}

struct Column {
    kind: CellType,
    decimal_comma: bool,
    ambiguous: bool,
}

/// A column such as `1.250` reads either way, and follows the columns that read only one way.
fn column_kinds(rows: &[Row], width: usize, null_values: &[String], decimal_comma: Option<bool>) -> Vec<Column> {
    let cells = |at: usize| rows.iter().filter_map(move |row| row.get(at)).filter(|cell| !null_values.contains(cell));
    let type_of_column = |at: usize, comma: bool| {
        let mut kind = CellType::Empty;
        for cell in cells(at) {
            kind = kind.widen(CellType::of(cell, comma));
            if kind == CellType::Text {
                break;
            }
        }
        kind
    };
    let readings: Vec<Readings> =
        (0..width).map(|at| Readings { point: type_of_column(at, false), comma: type_of_column(at, true) }).collect();
    let shows = |comma: bool| readings.iter().any(|readings| readings.needs_decimal_comma() == Some(comma));
    let of_file = match (shows(false), shows(true)) {
        (true, false) => Some(false),
        (false, true) => Some(true),
        _ => None,
    };
    let mut columns = Vec::new();
    for (at, readings) in readings.iter().enumerate() {
        let comma = decimal_comma.or(readings.needs_decimal_comma()).or(of_file);
        let ambiguous = comma.is_none() && readings.point.is_number() && cells(at).any(|cell| cell.contains(','));
        let kind = match comma {
            _ if ambiguous => CellType::Text,
            Some(true) => readings.comma,
            _ => readings.point,
        };
        columns.push(Column { kind, decimal_comma: comma == Some(true), ambiguous });
    }
    columns
}

/// A column's type with each decimal mark.
struct Readings {
    point: CellType,
    comma: CellType,
}

impl Readings {
    /// `None` unless the column holds numbers with just one of the marks.
    fn needs_decimal_comma(&self) -> Option<bool> {
        match (self.point.is_number(), self.comma.is_number()) {
            (true, false) => Some(false),
            (false, true) => Some(true),
            _ => None,
        }
    }
}
