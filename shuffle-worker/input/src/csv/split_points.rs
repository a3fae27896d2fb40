//! Where a CSV file may be split. A line end within quotes looks like any other, so only reading from the start tells
//! for certain.
//!
//! The text after a line end nearly always tells, though. A wrong guess cannot pass: the split before it ends within
//! quotes, and its task has the job start over with exact splits.

use std::io::Read;
use std::ops::Range;

use super::Dialect;
use super::tokens::{Syntax, Tokens, Window};
use crate::Result;

/// The sizes of the text that is examined, until one settles it.
const WINDOW_BYTES: [u64; 3] = [64 << 10, 512 << 10, 4 << 20];

/// The start of a record at or soon after `near`, in a file of `size` bytes that `read` reads.
pub(crate) fn likely_record_start(
    dialect: &Dialect,
    near: u64,
    size: u64,
    read: impl Fn(Range<u64>) -> Result<bytes::Bytes>,
) -> Result<Option<u64>> {
    for length in WINDOW_BYTES {
        let end = size.min(near + length);
        let text = read(near..end)?;
        if let Some(line_end) = memchr::memchr(b'\n', &text)
            && let Some(start) = record_start(dialect, Window { text: &text[line_end + 1..], is_last: end == size })
        {
            return Ok(Some(near + (line_end + 1 + start) as u64));
        }
        if end == size {
            break;
        }
    }
    Ok(None)
}

/// The window begins with a line. It is read as if that were outside quotes, and as if it were within them.
fn record_start(dialect: &Dialect, window: Window<'_>) -> Option<usize> {
    let Some(quoting) = dialect.syntax.quoting else { return Some(0) };
    let outside = record_ends(dialect, &dialect.syntax, window, false);
    let reopened = [&[quoting.quote], window.text].concat();
    let strict = Syntax { bare_width: None, ..dialect.syntax };
    let inside = record_ends(dialect, &strict, Window { text: &reopened, ..window }, true);
    match (outside, inside) {
        (Some(outside), Some(inside)) if !inside.is_empty() => {
            outside.into_iter().find(|end| inside.binary_search(&(end + 1)).is_ok())
        }
        (Some(outside), _) => outside.first().map(|_| 0),
        (None, Some(inside)) => inside.first().map(|end| end - 1),
        (None, None) => None,
    }
}

/// Where each whole record ends. `None` if one could not be a row of the table.
fn record_ends(dialect: &Dialect, syntax: &Syntax, window: Window<'_>, mut is_partial: bool) -> Option<Vec<usize>> {
    let mut ends = Vec::new();
    let mut fields = Vec::new();
    let mut at = 0;
    while let Some(token) = syntax.token(Window { text: &window.text[at..], ..window }, &mut fields) {
        let record = &window.text[at..at + token.length];
        let fits = match fields.get(dialect.width()..) {
            Some(extra) => extra.iter().all(|field| syntax.value(record, field).trim_ascii().is_empty()),
            None => is_partial || dialect.pads_short_rows || token.is_comment || record.is_empty(),
        };
        if token.flaw.is_some() || !fits {
            return None;
        }
        is_partial = false;
        at += token.consumed;
        ends.push(at);
    }
    Some(ends)
}

/// The first start of a record at or after each of `offsets`, which ascend. `text` has no byte-order mark, and begins at
/// `text_start` in the file.
pub(crate) fn exact_record_starts(
    dialect: &Dialect,
    text: impl Read,
    text_start: u64,
    offsets: &[u64],
) -> Result<Vec<u64>> {
    let mut tokens = Tokens::new(text, dialect.syntax);
    let mut starts = Vec::new();
    for offset in offsets {
        while text_start + tokens.offset < *offset && tokens.peek()?.is_some() {
            tokens.advance();
        }
        starts.push(text_start + tokens.offset);
    }
    Ok(starts)
}
