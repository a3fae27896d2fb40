//! From CSV records to batches.

use arrow::array::{BinaryBuilder, RecordBatch, new_null_array};
use arrow::datatypes::SchemaRef;
use shuffle_core::ScanCounters;

use super::tokens::{Field, Flaw, Token, Tokens};
use super::{Dialect, EmptyRows, EmptyText};
use crate::convert::{Conversion, Typing, convert, excerpt};
use crate::error::refuse;
use crate::stream::Text;
use crate::text::to_text;
use crate::{BATCH_BYTES, Batches, InputError, Result, Tally, assemble, batches};

const STRAY_QUOTE: &str = r#"text follows a closing quote; fix the row, or set options.escape to '\' if quotes are written as \", or options.quote to '' if fields are not quoted"#;

pub(crate) struct Reader {
    pub(crate) dialect: Dialect,
    pub(crate) schema: SchemaRef,
    /// For each column of `schema`, its field in a record.
    pub(crate) fields: Vec<Option<usize>>,
    pub(crate) typing: Typing,
    /// Whether the text begins where its file does.
    pub(crate) is_at_start: bool,
    /// Whether it ends where its file does.
    pub(crate) is_at_end: bool,
    pub(crate) tally: Tally,
}

/// What a token turns out to be.
enum Line {
    Row,
    /// A row if another follows.
    Held,
    LeftOut(fn(&mut ScanCounters) -> &mut u64),
}

/// The rows of the next batch.
struct Rows {
    columns: Vec<BinaryBuilder>,
    lines: Vec<u64>,
    bytes: usize,
}

struct Progress {
    tokens: Tokens<Text>,
    is_before_rows: bool,
    /// Empty rows that no other has followed yet.
    held: u64,
}

impl Reader {
    pub(crate) fn read(self, text: Text, batch_rows: usize) -> Batches {
        let tokens = Tokens::new(text, self.dialect.syntax);
        let mut progress = Progress { tokens, is_before_rows: self.is_at_start, held: 0 };
        // The rows and bytes of each column in the last batch.
        let mut sizes = vec![(0, 0); self.fields.len()];
        batches(move || {
            if std::mem::take(&mut progress.is_before_rows) {
                self.skip_to_rows(&mut progress.tokens)?;
            }
            let columns =
                sizes.iter().map(|(rows, bytes)| BinaryBuilder::with_capacity(*rows, bytes + bytes / 8)).collect();
            let mut rows = Rows { columns, lines: Vec::new(), bytes: 0 };
            while rows.lines.len() < batch_rows && rows.bytes < BATCH_BYTES && self.step(&mut progress, &mut rows)? {}
            sizes = rows.columns.iter().map(|column| (rows.lines.len(), column.values_slice().len())).collect();
            if rows.lines.is_empty() { Ok(None) } else { self.finish(rows).map(Some) }
        })
    }

    fn skip_to_rows(&self, tokens: &mut Tokens<Text>) -> Result<()> {
        while tokens.offset < self.dialect.table_start
            && let Some(token) = tokens.peek()?
        {
            self.tally.update(|counters| counters.comment_lines += u64::from(token.is_comment));
            tokens.advance();
        }
        self.tally.update(|counters| counters.title_rows += self.dialect.titles);
        if self.dialect.header
            && let Some(token) = tokens.peek()?
        {
            check_closed(token, tokens.line)?;
            tokens.advance();
        }
        Ok(())
    }

    /// Adds a row or passes over a line. Returns false at the end of the text.
    fn step(&self, Progress { tokens, held, .. }: &mut Progress, rows: &mut Rows) -> Result<bool> {
        let token = tokens.peek()?;
        let line = match token {
            Some(token) => self.classify(token, tokens)?,
            None if *held > 0 && !self.is_at_end => Line::Row,
            None => {
                self.tally.update(|counters| counters.empty_rows += std::mem::take(held));
                return Ok(false);
            }
        };
        match line {
            Line::Row if *held > 0 => {
                rows.columns.iter_mut().for_each(BinaryBuilder::append_null);
                rows.lines.push(tokens.line.saturating_sub(*held));
                *held -= 1;
                return Ok(true);
            }
            Line::Row => self.add(tokens.record(), &tokens.fields, rows, tokens.line)?,
            Line::Held => *held += 1,
            Line::LeftOut(counter) => self.tally.update(|counters| *counter(counters) += 1),
        }
        tokens.advance();
        Ok(true)
    }

    fn classify(&self, token: Token, tokens: &Tokens<Text>) -> Result<Line> {
        let Dialect { syntax, repeated_header, empty_rows, .. } = &self.dialect;
        if token.is_comment {
            return Ok(Line::LeftOut(|counters| &mut counters.comment_lines));
        }
        check_closed(token, tokens.line)?;
        if token.flaw.is_some() {
            return Err(InputError::new(STRAY_QUOTE).at_line(tokens.line));
        }
        let record = tokens.record();
        if repeated_header.is_some_and(|header| header.matches(record)) {
            return Ok(Line::LeftOut(|counters| &mut counters.repeated_headers));
        }
        let width = self.dialect.width();
        let is_empty = match &tokens.fields[..] {
            // With one column, `""` is a row whose value is missing.
            [_] if width == 1 => record.is_empty(),
            fields => fields.iter().all(|field| syntax.value(record, field).trim_ascii().is_empty()),
        };
        Ok(match empty_rows {
            _ if !is_empty => Line::Row,
            EmptyRows::Keep if tokens.fields.len() >= width => Line::Row,
            EmptyRows::KeepUnlessLast if tokens.fields.len() >= width => Line::Held,
            _ => Line::LeftOut(|counters| &mut counters.empty_rows),
        })
    }

    fn add(&self, record: &[u8], fields: &[Field], rows: &mut Rows, line: u64) -> Result<()> {
        let Dialect { syntax, spaced, null_values, empty_text, .. } = &self.dialect;
        if fields.len() != self.dialect.width() {
            self.check_uneven(record, fields).map_err(|error| error.at_line(line))?;
        }
        for (column, at) in rows.columns.iter_mut().zip(&self.fields) {
            let Some(at) = *at else { continue };
            let Some(field) = fields.get(at) else {
                column.append_null();
                continue;
            };
            let value = syntax.value(record, field);
            let mut cell = &*value;
            if *spaced && at > 0 && !field.is_quoted {
                cell = cell.strip_prefix(b" ").unwrap_or(cell);
            }
            let spelling = if field.is_quoted { EmptyText::Quoted } else { EmptyText::Bare };
            if (cell.is_empty() && spelling != *empty_text) || null_values.iter().any(|null| null.as_bytes() == cell) {
                column.append_null();
            } else {
                column.append_value(cell);
            }
        }
        rows.lines.push(line);
        rows.bytes += record.len();
        Ok(())
    }

    fn check_uneven(&self, record: &[u8], fields: &[Field]) -> Result<()> {
        let syntax = &self.dialect.syntax;
        let width = self.dialect.width();
        let advice = match fields.get(width..) {
            Some(extra) if extra.iter().all(|field| syntax.value(record, field).trim_ascii().is_empty()) => {
                return Ok(());
            }
            None if self.dialect.pads_short_rows => return Ok(()),
            _ if record.starts_with(b"#") => "set options.comment to '#' if it is a comment",
            None => "set options.padShortRows to fill it with NULL",
            Some(_) => "fix the row",
        };
        let start = excerpt(&String::from_utf8_lossy(&syntax.value(record, &fields[0])));
        refuse(format!(
            "the row that starts {start:?} has {} fields, and the table has {width}, separated by {:?}; \
             {advice}, or see options.delimiter, quote, escape and skipRows",
            fields.len(),
            char::from(syntax.delimiter),
        ))
    }

    fn finish(&self, Rows { columns, lines, .. }: Rows) -> Result<RecordBatch> {
        let mut arrays = Vec::new();
        for ((cells, at), field) in columns.into_iter().zip(&self.fields).zip(self.schema.fields()) {
            arrays.push(match at {
                Some(at) => {
                    let how = Conversion { mark: self.dialect.marks[*at], typing: self.typing, tally: &self.tally };
                    convert(to_text(cells, |row| lines[row])?, field, how, &lines)?
                }
                None => new_null_array(field.data_type(), lines.len()),
            });
        }
        assemble(&self.schema, arrays, lines.len())
    }
}

fn check_closed(token: Token, line: u64) -> Result<()> {
    if token.flaw == Some(Flaw::OpenQuote) {
        return Err(InputError::new("a quote is opened and never closed; see options.quote").at_line(line));
    }
    Ok(())
}
