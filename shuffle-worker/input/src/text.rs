//! Lines of text.

use std::io::{BufRead, BufReader, Read};
use std::sync::Arc;

use arrow::array::{ArrayRef, BinaryBuilder, StringArray, StringBuilder};
use arrow::datatypes::SchemaRef;
use shuffle_core::MAX_ROW_BYTES;

use crate::convert::{Conversion, Typing, convert};
use crate::number::DecimalMark;
use crate::stream::{Text, not_utf8};
use crate::{BATCH_BYTES, Batches, InputError, Result, Tally, assemble, batches};

pub(crate) fn too_long(line: u64) -> InputError {
    InputError::new(format!("a record is longer than the limit of {} MiB", MAX_ROW_BYTES >> 20)).at_line(line)
}

/// Valid text, or an error at the line that is not. `line_of` gives the line of a row.
pub(crate) fn to_text(mut cells: BinaryBuilder, line_of: impl Fn(usize) -> u64) -> Result<StringArray> {
    let cells = cells.finish();
    StringArray::try_from_binary(cells.clone()).map_err(|_| {
        let is_bad = |cell: Option<&[u8]>| std::str::from_utf8(cell.unwrap_or_default()).is_err();
        not_utf8(line_of(cells.iter().position(is_bad).unwrap_or(0)))
    })
}

struct Lines {
    text: BufReader<Text>,
    line_end: u8,
    lines_read: u64,
}

impl Lines {
    fn new(text: Text, line_end: u8) -> Self {
        Self { text: BufReader::with_capacity(64 << 10, text), line_end, lines_read: 0 }
    }

    /// The next lines, without their line ends.
    fn next(&mut self, max_lines: usize) -> Result<Option<StringArray>> {
        let first = self.lines_read + 1;
        let mut lines = BinaryBuilder::new();
        let mut line = Vec::new();
        while self.lines_read + 1 - first < max_lines as u64 && lines.values_slice().len() < BATCH_BYTES {
            let buffered = self.text.fill_buf()?;
            if let Some(end) = memchr::memchr(self.line_end, buffered) {
                lines.append_value(buffered[..end].strip_suffix(b"\r").unwrap_or(&buffered[..end]));
                self.text.consume(end + 1);
                self.lines_read += 1;
                continue;
            }
            line.clear();
            match self.text.by_ref().take(MAX_ROW_BYTES as u64 + 1).read_until(self.line_end, &mut line)? {
                0 => break,
                length if length > MAX_ROW_BYTES => return Err(too_long(self.lines_read + 1)),
                _ => self.lines_read += 1,
            }
            let line = line.strip_suffix(&[self.line_end]).unwrap_or(&line);
            lines.append_value(line.strip_suffix(b"\r").unwrap_or(line));
        }
        if self.lines_read < first {
            return Ok(None);
        }
        to_text(lines, |row| first + row as u64).map(Some)
    }
}

/// `schema` has one column of text, or none.
pub(crate) fn read(text: Text, line_end: u8, schema: SchemaRef, batch_rows: usize) -> Batches {
    let mut lines = Lines::new(text, line_end);
    batches(move || {
        let Some(lines) = lines.next(batch_rows)? else { return Ok(None) };
        let lines: ArrayRef = Arc::new(lines);
        assemble(&schema, vec![Arc::clone(&lines); schema.fields().len()], lines.len()).map(Some)
    })
}

/// Reads lines whose fields are separated by tabs. The last column takes the rest of the line, and `\N` is NULL.
pub fn read_fields(text: Text, schema: SchemaRef, batch_rows: usize) -> Batches {
    let mut lines = Lines::new(text, b'\n');
    batches(move || {
        let first = lines.lines_read + 1;
        let Some(batch) = lines.next(batch_rows)? else { return Ok(None) };
        let numbers: Vec<u64> = (first..=lines.lines_read).collect();
        let width = schema.fields().len();
        let mut columns: Vec<StringBuilder> = (0..width).map(|_| StringBuilder::new()).collect();
        for (line, number) in batch.iter().flatten().zip(&numbers) {
            let mut cells = line.splitn(width, '\t');
            for column in &mut columns {
                let Some(cell) = cells.next() else {
                    let line: String = line.chars().take(200).collect();
                    return Err(InputError::new(format!("{line:?} has fewer than {width} fields separated by tabs"))
                        .at_line(*number));
                };
                column.append_option(Some(cell).filter(|cell| *cell != "\\N"));
            }
        }
        let how = Conversion { mark: DecimalMark::LikelyPoint, typing: Typing::Declared, tally: &Tally::default() };
        let columns =
            columns.iter_mut().zip(schema.fields()).map(|(cells, field)| convert(cells.finish(), field, how, &numbers));
        assemble(&schema, columns.collect::<Result<_>>()?, numbers.len()).map(Some)
    })
}
