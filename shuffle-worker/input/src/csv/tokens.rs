//! Cuts CSV into records and fields.
//!
//! The usual parser takes any text: `"a" b` would lose its quotes silently, and a lone quote would join rows. Nor does
//! it tell `""` from an empty field, or show blank lines.

use std::borrow::Cow;
use std::io::Read;
use std::ops::Range;

use memchr::{memchr, memchr2};
use serde::{Deserialize, Serialize};
use shuffle_core::MAX_ROW_BYTES;

use crate::text::too_long;
use crate::{Result, simd};

const READ_BYTES: usize = 256 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Quoting {
    pub(super) quote: u8,
    /// Within quotes, it makes a following quote plain. A quote may be doubled in any case.
    pub(super) escape: Option<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Syntax {
    pub(crate) delimiter: u8,
    pub(crate) quoting: Option<Quoting>,
    pub(super) allows_space_before_quote: bool,
    /// A line that begins with it is a comment.
    pub(super) comment: Option<u8>,
    /// Set for a file that may quote nothing: its number of fields. A line of so many is then a record, whatever quotes
    /// it leaves open.
    pub(super) bare_width: Option<usize>,
}

/// A field, as a range of its record. That of a quoted field lies within the quotes.
#[derive(Clone, Debug)]
pub(super) struct Field {
    range: Range<usize>,
    pub(super) is_quoted: bool,
    has_escapes: bool,
}

impl Field {
    /// Whether a space stands before its opening quote.
    pub(super) fn follows_space(&self, record: &[u8]) -> bool {
        self.is_quoted && record[..self.range.start - 1].ends_with(b" ")
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Flaw {
    /// Text follows a closing quote.
    StrayQuote,
    OpenQuote,
}

/// A record or a comment. A blank line is a record of one empty field.
#[derive(Clone, Copy, Debug)]
pub(super) struct Token {
    /// Its bytes, without the line end.
    pub(super) length: usize,
    /// With the line end.
    pub(super) consumed: usize,
    pub(super) lines: u64,
    pub(super) is_comment: bool,
    /// Whether its quotes were taken for text. See [`Syntax::bare_width`].
    pub(super) has_bare_quotes: bool,
    pub(super) flaw: Option<Flaw>,
}

/// Text that is at hand, and whether it is all that there is.
#[derive(Clone, Copy)]
pub(super) struct Window<'a> {
    pub(super) text: &'a [u8],
    pub(super) is_last: bool,
}

impl Window<'_> {
    /// Where the line that `from` is in ends.
    fn line_end(self, from: usize) -> Option<usize> {
        memchr2(b'\n', b'\r', &self.text[from..]).map(|end| from + end).or(self.is_last.then_some(self.text.len()))
    }

    /// The token whose line end is at `length`.
    fn token(self, length: usize) -> Option<Token> {
        let line_end = match self.text[length..] {
            [b'\r', b'\n', ..] => 2,
            [] | [b'\r'] if !self.is_last => return None,
            [] => 0,
            _ => 1,
        };
        Some(Token {
            length,
            consumed: length + line_end,
            lines: 1,
            is_comment: false,
            has_bare_quotes: false,
            flaw: None,
        })
    }
}

impl Syntax {
    pub(super) fn new(delimiter: u8, quoting: Option<Quoting>) -> Self {
        Self { delimiter, quoting, allows_space_before_quote: false, comment: None, bare_width: None }
    }

    /// The token that the window begins with, and its fields. `None` if the window does not hold a whole one.
    pub(super) fn token(&self, window: Window<'_>, fields: &mut Vec<Field>) -> Option<Token> {
        fields.clear();
        let first = *window.text.first()?;
        if Some(first) == self.comment {
            return Some(Token { is_comment: true, ..window.token(window.line_end(0)?)? });
        }
        let token = self.record(window, fields);
        match self.bare_width {
            Some(width) if token.is_none_or(|token| token.flaw.is_some() || token.lines > 1) => {
                self.bare_record(window, width, token, fields)
            }
            _ => token,
        }
    }

    /// Reads a line with its quotes as text, if it is a whole row so, and its quotes would join it to another.
    fn bare_record(
        &self,
        window: Window<'_>,
        width: usize,
        quoted: Option<Token>,
        fields: &mut Vec<Field>,
    ) -> Option<Token> {
        let is_row = |line: &[u8]| memchr::memchr_iter(self.delimiter, line).count() + 1 == width;
        let line = window.token(window.line_end(0)?)?;
        let next = &window.text[line.consumed..window.line_end(line.consumed)?];
        let is_flawed = quoted.is_some_and(|token| token.flaw.is_some());
        if !is_row(&window.text[..line.length]) || !(is_flawed || is_row(next)) {
            return quoted;
        }
        fields.clear();
        Some(Token { has_bare_quotes: true, ..Self { quoting: None, ..*self }.record(window, fields)? })
    }

    fn record(&self, window: Window<'_>, fields: &mut Vec<Field>) -> Option<Token> {
        let text = window.text;
        if let Some(end) = self.unquoted_record(text, fields) {
            return window.token(end);
        }
        fields.clear();
        let mut flaw = None;
        let mut inner_lines = 0;
        let mut start = 0;
        loop {
            let end = match self.opening_quote(text, start) {
                None => {
                    let end = self.field_end(text, start);
                    fields.push(Field { range: start..end, is_quoted: false, has_escapes: false });
                    end
                }
                Some((quoting, opening)) => {
                    let field = quoted_field(text, opening + 1, quoting);
                    let closing = field.range.end;
                    inner_lines += memchr::memchr_iter(b'\n', &text[field.range.clone()]).count() as u64;
                    fields.push(field);
                    let after = text.len().min(closing + 1);
                    let end = self.field_end(text, after);
                    if closing == text.len() {
                        flaw = Some(Flaw::OpenQuote);
                    } else if !text[after..end].trim_ascii().is_empty() {
                        flaw = Some(Flaw::StrayQuote);
                    }
                    end
                }
            };
            if text.get(end) != Some(&self.delimiter) {
                return Some(Token { lines: 1 + inner_lines, flaw, ..window.token(end)? });
            }
            start = end + 1;
        }
    }

    /// Where the record's line ends, if no quote comes before that and the text goes on well beyond it.
    fn unquoted_record(&self, text: &[u8], fields: &mut Vec<Field>) -> Option<usize> {
        let quote = self.quoting.map_or(b'\n', |quoting| quoting.quote);
        let mut start = 0;
        for (block, offset) in text.as_chunks().0.iter().zip((0..).step_by(simd::BLOCK_BYTES)) {
            let stops = simd::mask(block, [b'\n', b'\r', quote]);
            let before_stop = stops.wrapping_sub(1) & !stops;
            for end in simd::positions(simd::mask(block, [self.delimiter]) & before_stop) {
                fields.push(Field { range: start..offset + end, is_quoted: false, has_escapes: false });
                start = offset + end + 1;
            }
            if let Some(stop) = simd::positions(stops).next() {
                fields.push(Field { range: start..offset + stop, is_quoted: false, has_escapes: false });
                return matches!(block[stop], b'\n' | b'\r').then_some(offset + stop);
            }
        }
        None
    }

    /// Anywhere but at the start of a field, a quote is just a character.
    fn opening_quote(&self, text: &[u8], mut at: usize) -> Option<(Quoting, usize)> {
        let quoting = self.quoting?;
        while self.allows_space_before_quote && text.get(at) == Some(&b' ') {
            at += 1;
        }
        (text.get(at) == Some(&quoting.quote)).then_some((quoting, at))
    }

    fn field_end(&self, text: &[u8], start: usize) -> usize {
        let is_end = |byte: &u8| *byte == self.delimiter || *byte == b'\n' || *byte == b'\r';
        text[start..].iter().position(is_end).map_or(text.len(), |length| start + length)
    }

    /// The value of a field of `record`.
    #[inline]
    pub(super) fn value<'a>(&self, record: &'a [u8], field: &Field) -> Cow<'a, [u8]> {
        let raw = &record[field.range.clone()];
        let (Some(Quoting { quote, escape }), true) = (self.quoting, field.has_escapes) else { return raw.into() };
        self.unescaped(raw, quote, escape).into()
    }

    fn unescaped(&self, raw: &[u8], quote: u8, escape: Option<u8>) -> Vec<u8> {
        let mut value = Vec::with_capacity(raw.len());
        let mut bytes = raw.iter().copied().peekable();
        while let Some(byte) = bytes.next() {
            // Before a letter, as in `C:\temp`, the escape is itself.
            let is_special = |next: &u8| [quote, byte, self.delimiter, b'\n', b'\r'].contains(next);
            let escaped = if byte == quote || Some(byte) == escape { bytes.next_if(is_special) } else { None };
            value.push(escaped.unwrap_or(byte));
        }
        value
    }
}

/// The field ends with the text if its quote is not closed.
fn quoted_field(text: &[u8], start: usize, Quoting { quote, escape }: Quoting) -> Field {
    let mut at = start;
    let mut has_escapes = false;
    let end = loop {
        let rest = text.get(at..).unwrap_or_default();
        let ahead = match escape {
            Some(escape) => memchr2(quote, escape, rest),
            None => memchr(quote, rest),
        };
        let Some(ahead) = ahead else { break text.len() };
        at += ahead;
        if text[at] == quote && text.get(at + 1) != Some(&quote) {
            break at;
        }
        has_escapes = true;
        at += 2;
    };
    Field { range: start..end, is_quoted: true, has_escapes }
}

/// The tokens of a text that is read as it is needed.
pub(super) struct Tokens<R> {
    text: R,
    syntax: Syntax,
    buffer: Vec<u8>,
    /// Where the current token begins in `buffer`.
    start: usize,
    is_last: bool,
    current: Option<Token>,
    pub(super) fields: Vec<Field>,
    /// Where the current token begins in the text.
    pub(super) offset: u64,
    /// The line where it begins.
    pub(super) line: u64,
}

impl<R: Read> Tokens<R> {
    pub(super) fn new(text: R, syntax: Syntax) -> Self {
        let (buffer, fields) = Default::default();
        Self { text, syntax, buffer, start: 0, is_last: false, current: None, fields, offset: 0, line: 1 }
    }

    /// The token that the text goes on with. It stays the current one until [`Self::advance`].
    pub(super) fn peek(&mut self) -> Result<Option<Token>> {
        while self.current.is_none() {
            let window = Window { text: &self.buffer[self.start..], is_last: self.is_last };
            self.current = self.syntax.token(window, &mut self.fields);
            if self.current.is_some() || self.is_last {
                break;
            }
            self.fill()?;
        }
        Ok(self.current)
    }

    /// The bytes of the current token.
    pub(super) fn record(&self) -> &[u8] {
        &self.buffer[self.start..self.start + self.current.map_or(0, |token| token.length)]
    }

    pub(super) fn advance(&mut self) {
        if let Some(token) = self.current.take() {
            self.start += token.consumed;
            self.offset += token.consumed as u64;
            self.line += token.lines;
        }
    }

    /// A record that is not whole is parsed again, so the buffer doubles.
    fn fill(&mut self) -> Result<()> {
        self.buffer.drain(..self.start);
        self.start = 0;
        let held = self.buffer.len();
        if held > MAX_ROW_BYTES {
            return Err(too_long(self.line));
        }
        let wanted = held.min(MAX_ROW_BYTES - held).max(READ_BYTES);
        self.buffer.reserve(wanted);
        self.is_last = self.text.by_ref().take(wanted as u64).read_to_end(&mut self.buffer)? < wanted;
        Ok(())
    }
}
