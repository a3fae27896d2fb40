//! Reading CSV.

mod cuts;
mod sniff;

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use arrow::array::{BinaryBuilder, new_null_array};
use arrow::datatypes::SchemaRef;
use csv::ByteRecord;
use serde::{Deserialize, Serialize};
use shuffle_core::MAX_ROW_BYTES;

pub(crate) use self::cuts::record_starts;
pub(crate) use self::sniff::sniff;
use crate::cell::{Conversion, convert};
use crate::stream::Text;
use crate::text::{to_text, too_long};
use crate::{BATCH_BYTES, Batches, InputError, Result, assemble, batches};

/// Put after the text. If it comes out as a record of its own, no quote was left open.
const END: &[u8] = b"\n\x01end of the text\x01";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Dialect {
    pub(crate) delimiter: u8,
    pub(crate) quote: Option<u8>,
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

fn records<R: Read>(text: R, delimiter: u8, quote: Option<u8>) -> csv::Reader<R> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).buffer_capacity(64 << 10).delimiter(delimiter);
    builder.quoting(quote.is_some()).quote(quote.unwrap_or(b'"')).from_reader(text)
}

/// Counts the bytes read since the last record, as the CSV reader would buffer any amount.
struct Bounded(Text, Arc<AtomicUsize>);

impl Read for Bounded {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        if self.1.fetch_add(length, Relaxed) > MAX_ROW_BYTES {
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
        let unread = Arc::new(AtomicUsize::new(0));
        let mut records =
            records(Bounded(text, Arc::clone(&unread)).chain(END), self.dialect.delimiter, self.dialect.quote);
        let mut record = ByteRecord::new();
        let mut preamble = self.dialect.preamble;
        batches(move || {
            let mut columns: Vec<BinaryBuilder> = self.fields.iter().map(|_| BinaryBuilder::new()).collect();
            let (mut lines, mut bytes) = (Vec::new(), 0);
            while lines.len() < batch_rows && bytes < BATCH_BYTES {
                let line = records.position().line();
                let more = records.read_byte_record(&mut record).map_err(|error| match error.into_kind() {
                    csv::ErrorKind::Io(error) if error.kind() == io::ErrorKind::FileTooLarge => too_long(line),
                    csv::ErrorKind::Io(error) => error.into(),
                    other => InputError::new(format!("{other:?}")).at_line(line),
                })?;
                unread.store(0, Relaxed);
                if !more || record.as_slice() == &END[1..] {
                    break;
                }
                if record.as_slice().ends_with(END) {
                    return Err(InputError::new("a quote is opened and never closed; see options.quote").at_line(line));
                }
                if preamble > 0 {
                    preamble -= 1;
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
                "the row that starts {start:?} has {} fields, and the table has {width}, parted by {:?}; \
                 mend the row, or see options.delimiter, quote and skipRows",
                record.len(),
                char::from(self.dialect.delimiter),
            )));
        }
        let is_null =
            |cell: &[u8]| cell.is_empty() || self.dialect.null_values.iter().any(|null| null.as_bytes() == cell);
        for (column, at) in columns.iter_mut().zip(&self.fields) {
            if let Some(at) = at {
                let unspaced = record[*at].strip_prefix(b" ").filter(|_| self.dialect.spaced && *at > 0);
                column.append_option(Some(unspaced.unwrap_or(&record[*at])).filter(|cell| !is_null(cell)));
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

/// CSV with commas and no header, whose fields are the columns of `schema`.
pub fn read_headless(text: Text, schema: SchemaRef, batch_rows: usize) -> Batches {
    let width = schema.fields().len();
    let dialect = Dialect {
        delimiter: b',',
        quote: Some(b'"'),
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
