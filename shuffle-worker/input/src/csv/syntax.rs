//! How a sample's fields are quoted, given their delimiter.

use std::collections::BTreeMap;
use std::ops::Range;

use memchr::memmem;

use super::tokens::{Quoting, Syntax, Window};
use crate::stream::Sample;
use crate::{Options, Result};

/// Hive's delimiter.
pub(super) const CTRL_A: u8 = 1;

/// A record of a sample, other than a blank line.
pub(super) struct Row {
    pub(super) cells: Vec<String>,
    /// In the sample, without the line end.
    pub(super) range: Range<usize>,
    pub(super) quoted_cells: usize,
    pub(super) is_first_cell_quoted: bool,
    pub(super) follows_blank_line: bool,
    pub(super) is_flawed: bool,
    has_bare_quotes: bool,
    has_space_before_quote: bool,
}

impl Row {
    pub(super) fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.trim().is_empty()).count()
    }

    /// Without the empty cells at its end.
    pub(super) fn used_width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.trim().is_empty()).map_or(0, |last| last + 1)
    }
}

/// What a file shows of how a quote within quotes is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Escapes {
    Doubled,
    Backslash,
    /// No quote is escaped, but backslashes come only in pairs, as Spark writes them.
    PairedBackslashes,
    Unseen,
}

pub(super) struct Parsed {
    pub(super) syntax: Syntax,
    pub(super) rows: Vec<Row>,
}

/// Most programs double a quote, Spark and MySQL put a backslash before it, and many that write tabs quote nothing.
pub(super) fn parse(sample: &Sample, delimiter: u8, options: &Options, max_rows: usize) -> Result<Parsed> {
    let quote = options.quote()?;
    let escape = options.escape()?.filter(|escape| Some(*escape) != quote);
    let quoting = quote.map(|quote| Quoting { quote, escape });
    let given = Syntax { comment: options.comment()?, ..Syntax::new(delimiter, quoting) };
    let with = |syntax: Syntax| Parsed { syntax, rows: rows(sample, &syntax, max_rows) };
    let Some(quote) = quote else { return Ok(with(given)) };

    let has = |bytes: &[u8]| memmem::find(&sample.text, bytes).is_some();
    let mut candidates = vec![given];
    if delimiter != b' ' && (has(&[delimiter, b' ', quote]) || has(&[b' ', b' ', quote])) {
        candidates.insert(0, Syntax { allows_space_before_quote: true, ..given });
    }
    if options.escape.is_none() && has(&[b'\\', quote]) {
        let quoting = Some(Quoting { quote, escape: Some(b'\\') });
        candidates.extend(candidates.clone().into_iter().map(|syntax| Syntax { quoting, ..syntax }));
    }
    let best = candidates.into_iter().map(with).min_by_key(|parsed| misfits(&parsed.rows));
    let mut best = best.unwrap_or_else(|| with(given));
    // The spaces and the quote may have been only text within a field.
    best.syntax.allows_space_before_quote &= best.rows.iter().any(|row| row.has_space_before_quote);
    if !matches!(delimiter, b'\t' | CTRL_A) || options.quote.is_some() || options.escape.is_some() {
        return Ok(best);
    }

    let bare_width = Some(usual_width(&best.rows)).filter(|width| *width > 1);
    let lenient = Syntax { bare_width, ..best.syntax };
    if !has(&[quote]) {
        return Ok(Parsed { syntax: lenient, ..best });
    }
    if best.rows.iter().any(|row| row.is_flawed) || with(lenient).rows.iter().any(|row| row.has_bare_quotes) {
        let bare = with(Syntax { quoting: None, ..given });
        return Ok(if misfits(&bare.rows) <= misfits(&best.rows) { bare } else { best });
    }
    if best.rows.iter().all(|row| row.quoted_cells == 0) {
        best.syntax = lenient;
    }
    Ok(best)
}

fn rows(sample: &Sample, syntax: &Syntax, max_rows: usize) -> Vec<Row> {
    let mut rows = Vec::new();
    let mut fields = Vec::new();
    let mut follows_blank_line = false;
    let mut at = 0;
    while rows.len() < max_rows
        && let Some(token) = syntax.token(Window { text: &sample.text[at..], is_last: sample.is_whole }, &mut fields)
    {
        let range = at..at + token.length;
        let record = &sample.text[range.clone()];
        at += token.consumed;
        if token.is_comment || record.is_empty() {
            follows_blank_line |= record.is_empty();
            continue;
        }
        let cells = fields.iter().map(|field| String::from_utf8_lossy(&syntax.value(record, field)).into_owned());
        rows.push(Row {
            cells: cells.collect(),
            range,
            quoted_cells: fields.iter().filter(|field| field.is_quoted).count(),
            is_first_cell_quoted: fields[0].is_quoted,
            follows_blank_line: std::mem::take(&mut follows_blank_line),
            is_flawed: token.flaw.is_some(),
            has_bare_quotes: token.has_bare_quotes,
            has_space_before_quote: fields.iter().any(|field| field.follows_space(record)),
        });
    }
    rows
}

/// The commonest of `numbers`, and of those the largest.
pub(super) fn commonest(numbers: impl Iterator<Item = usize>) -> usize {
    let mut counts = BTreeMap::new();
    for number in numbers {
        *counts.entry(number).or_insert(0) += 1;
    }
    counts.into_iter().max_by_key(|(_, count)| *count).map_or(0, |(number, _)| number)
}

fn usual_width(rows: &[Row]) -> usize {
    commonest(rows.iter().map(|row| row.cells.len()))
}

fn misfits(rows: &[Row]) -> usize {
    let width = usual_width(rows);
    rows.iter().map(|row| usize::from(row.is_flawed) + usize::from(row.cells.len() != width)).sum()
}

impl Parsed {
    pub(super) fn escapes(&self) -> Escapes {
        let Some(Quoting { quote, escape: None }) = self.syntax.quoting else {
            return if self.syntax.quoting.is_some() { Escapes::Backslash } else { Escapes::Unseen };
        };
        let mut escapes = Escapes::Unseen;
        for row in self.rows.iter().filter(|row| row.quoted_cells > 0) {
            // These would have been quoted.
            let special = [char::from(quote), char::from(self.syntax.delimiter), '\n'];
            for cell in row.cells.iter().filter(|cell| cell.contains(special)) {
                if cell.contains(char::from(quote)) || cell.replace("\\\\", "").contains('\\') {
                    return Escapes::Doubled;
                }
                if cell.contains('\\') {
                    escapes = Escapes::PairedBackslashes;
                }
            }
        }
        escapes
    }
}
