//! Reading CSV.

mod quotes;
mod sniff;
mod split_points;

use std::io::{self, Read};

use arrow::array::{BinaryBuilder, new_null_array};
use arrow::datatypes::SchemaRef;
use csv::ByteRecord;
use serde::{Deserialize, Serialize};
use shuffle_core::MAX_ROW_BYTES;

use self::quotes::{Quotes, Quoting};
pub(crate) use self::sniff::sniff;
pub(crate) use self::split_points::record_starts;
use crate::cell::{Conversion, convert};
use crate::stream::Text;
use crate::text::{to_text, too_long};
use crate::{BATCH_BYTES, Batches, InputError, Result, assemble, batches};

/// Put after the text. If it comes out as a record of its own, no quote was left open.
const END: &[u8] = b"\n\x01end of the text\x01";
const STRAY_QUOTE: &str = r#"text follows a closing quote; fix the row, or set options.escape to '\' if quotes are written as \", or options.quote to '' if fields are not quoted"#;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Dialect {
    pub(crate) delimiter: u8,
    pub(crate) quoting: Option<Quoting>,
    /// Records before the first row: titles and the header.
    pub(crate) preamble: usize,
    pub(crate) header: bool,
    pub(crate) crlf: bool,
    /// Whether a space follows each delimiter, and is no part of the value.
    pub(crate) spaced: bool,
    /// For each field of a record, whether its numbers have a decimal comma.
    pub(crate) decimal_comma: Vec<bool>,
    pub(crate) null_values: Vec<String>,
}

impl std::fmt::Display for Dialect {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            formatter,
            "delimiter {:?}, {}",
            char::from(self.delimiter),
            if self.header { "a header" } else { "no header" }
        )?;
        match self.quoting {
            None => formatter.write_str(", no quotes")?,
            Some(Quoting { escape: Some(escape), .. }) => {
                write!(formatter, ", quotes escaped by {}", char::from(escape))?
            }
            Some(_) => {}
        }
        if self.spaced {
            formatter.write_str(", a space after each delimiter")?;
        }
        match self.preamble - usize::from(self.header) {
            0 => {}
            rows => write!(formatter, ", {rows} rows skipped at the top")?,
        }
        if self.decimal_comma.contains(&true) { formatter.write_str(", decimal commas") } else { Ok(()) }
    }
}

fn records<R: Read>(text: R, delimiter: u8, quoting: Option<Quoting>) -> csv::Reader<R> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).buffer_capacity(64 << 10).delimiter(delimiter);
    match quoting {
        Some(Quoting { quote, escape }) => builder.quote(quote).escape(escape),
        None => builder.quoting(false),
    };
    builder.from_reader(text)
}

/// Checks the text on its way to the parser, which would buffer a record of any length, and ignore any stray quote.
struct CheckedText {
    text: Text,
    since_last_record: usize,
    quotes: Option<Quotes>,
}

impl CheckedText {
    /// Call after each record, with where it ends. Says whether text followed a closing quote in it.
    fn had_stray_quote(&mut self, end: u64) -> bool {
        self.since_last_record = 0;
        let Some(Quotes { strays, .. }) = &mut self.quotes else { return false };
        strays.drain(..strays.partition_point(|stray| *stray < end)).count() > 0
    }
}

impl Read for CheckedText {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.text.read(buffer)?;
        if let Some(quotes) = &mut self.quotes {
            quotes.follow(&buffer[..length]);
        }
        self.since_last_record += length;
        if self.since_last_record > MAX_ROW_BYTES + length {
            Err(io::ErrorKind::FileTooLarge.into())
        } else {
            Ok(length)
        }
    }
}

pub(crate) struct Reader {
    pub(crate) dialect: Dialect,
    pub(crate) schema: SchemaRef,
    /// For each column of `schema`, its field in a record.
    pub(crate) fields: Vec<Option<usize>>,
    pub(crate) inferred: bool,
    /// Whether a record with only empty fields is a row.
    pub(crate) keep_empty: bool,
}

impl Reader {
    pub(crate) fn read(self, text: Text, batch_rows: usize) -> Batches {
        let Dialect { delimiter, quoting, .. } = self.dialect;
        let checked =
            CheckedText { text, since_last_record: 0, quotes: quoting.map(|quoting| Quotes::new(quoting, delimiter)) };
        let mut records = records(checked.chain(END), delimiter, quoting);
        let mut record = ByteRecord::new();
        let mut preamble = self.dialect.preamble;
        batches(move || {
            let mut columns: Vec<BinaryBuilder> = self.fields.iter().map(|_| BinaryBuilder::new()).collect();
            let mut lines = Vec::new();
            let mut bytes = 0;
            while lines.len() < batch_rows && bytes < BATCH_BYTES {
                let line = records.position().line();
                let more = records.read_byte_record(&mut record).map_err(|error| match error.into_kind() {
                    csv::ErrorKind::Io(error) if error.kind() == io::ErrorKind::FileTooLarge => too_long(line),
                    csv::ErrorKind::Io(error) => error.into(),
                    other => InputError::new(format!("{other:?}")).at_line(line),
                })?;
                let end = records.position().byte();
                let (checked, _) = records.get_mut().get_mut();
                let has_stray_quote = checked.had_stray_quote(end);
                if !more || record.as_slice() == &END[1..] {
                    break;
                }
                if record.as_slice().ends_with(END) {
                    return Err(InputError::new("a quote is opened and never closed; see options.quote").at_line(line));
                }
                if preamble > 0 {
                    preamble -= 1;
                } else if has_stray_quote {
                    return Err(InputError::new(STRAY_QUOTE).at_line(first_line(&records, &record, self.dialect.crlf)));
                } else if self.keep_empty || !self.is_empty(&record) {
                    lines.push(first_line(&records, &record, self.dialect.crlf));
                    self.add(&record, &mut columns).map_err(|error| error.at_line(lines[lines.len() - 1]))?;
                    bytes += record.as_slice().len();
                }
            }
            if lines.is_empty() {
                return Ok(None);
            }
            let columns =
                columns.into_iter().zip(&self.fields).zip(self.schema.fields()).map(|((cells, at), field)| {
                    let Some(at) = at else { return Ok(new_null_array(field.data_type(), lines.len())) };
                    let how = Conversion { decimal_comma: self.dialect.decimal_comma[*at], inferred: self.inferred };
                    convert(to_text(cells, |row| lines[row])?, field, how, &lines)
                });
            assemble(&self.schema, columns.collect::<Result<_>>()?, lines.len()).map(Some)
        })
    }

    /// With one column, `""` is a row whose value is missing.
    fn is_empty(&self, record: &ByteRecord) -> bool {
        self.dialect.decimal_comma.len() > 1 && record.as_slice().trim_ascii().is_empty()
    }

    fn add(&self, record: &ByteRecord, columns: &mut [BinaryBuilder]) -> Result<()> {
        let width = self.dialect.decimal_comma.len();
        if record.len() < width || record.iter().skip(width).any(|extra| !extra.trim_ascii().is_empty()) {
            let start: String = String::from_utf8_lossy(&record[0]).chars().take(40).collect();
            return Err(InputError::new(format!(
                "the row that starts {start:?} has {} fields, and the table has {width}, separated by {:?}; \
                 fix the row, or see options.delimiter, quote, escape and skipRows",
                record.len(),
                char::from(self.dialect.delimiter),
            )));
        }
        let is_null =
            |cell: &[u8]| cell.is_empty() || self.dialect.null_values.iter().any(|null| null.as_bytes() == cell);
        for (column, at) in columns.iter_mut().zip(&self.fields) {
            if let Some(at) = at {
                let mut cell = &record[*at];
                if self.dialect.spaced && *at > 0 {
                    cell = cell.strip_prefix(b" ").unwrap_or(cell);
                }
                if is_null(cell) {
                    column.append_null();
                } else {
                    column.append_value(cell);
                }
            }
        }
        Ok(())
    }
}

/// A record's own position is that of any blank lines before it, so this counts back from its end.
fn first_line<R: Read>(records: &csv::Reader<R>, record: &ByteRecord, crlf: bool) -> u64 {
    let within = memchr::memchr_iter(b'\n', record.as_slice()).count() as u64;
    // The reader has passed an LF that ends the record, but stands before the LF of a CRLF.
    (records.position().line() - within).saturating_sub(u64::from(!crlf)).max(1)
}

/// Reads CSV with commas and no header, whose fields are the columns of `schema`.
pub fn read_headless(text: Text, schema: SchemaRef, batch_rows: usize) -> Batches {
    let width = schema.fields().len();
    let dialect = Dialect {
        delimiter: b',',
        quoting: Some(Quoting { quote: b'"', escape: None }),
        preamble: 0,
        header: false,
        crlf: false,
        spaced: false,
        decimal_comma: vec![false; width],
        null_values: Vec::new(),
    };
    Reader { dialect, schema, fields: (0..width).map(Some).collect(), inferred: false, keep_empty: true }
        .read(text, batch_rows)
}
