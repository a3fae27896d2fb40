//! What one file's start shows: its delimiter, its titles, its first row, and the evidence of its columns.

use std::cmp::Reverse;

use super::Fingerprint;
use super::evidence::{Class, Evidence};
use super::header::{Declared, Verdict, cells_below, judge};
use super::syntax::{CTRL_A, Escapes, Parsed, Row, commonest, parse};
use super::tokens::Syntax;
use crate::stream::Sample;
use crate::{Options, Result};

/// The first wins a tie.
const DELIMITERS: [u8; 5] = [b',', b';', b'\t', b'|', CTRL_A];
const DELIMITER_SAMPLE_ROWS: usize = 200;
const MAX_TITLES: usize = 20;

/// What is known of a file before it is read.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    /// Without its directories.
    pub(crate) name: &'a str,
    pub(crate) options: &'a Options,
    pub(crate) declared: Option<&'a Declared>,
    /// That of the table's other files, if this one's is to be the same.
    pub(crate) delimiter: Option<u8>,
}

/// Files that agree in all of this are settled together.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Sniffed {
    pub(super) syntax: Syntax,
    pub(super) escapes: Escapes,
    /// Other delimiters that would give even rows, each with their width.
    pub(super) rivals: Vec<(u8, usize)>,
    /// One that the file gives nearly as much reason for.
    pub(super) close_rival: Option<u8>,
    pub(super) table_start: u64,
    pub(super) titles: u64,
    /// The cells of the first row below the titles.
    pub(super) first: Vec<String>,
    pub(super) first_line: Fingerprint,
    pub(super) verdict: Verdict,
    /// Whether the header lacks a cell for the first column, as R writes it.
    pub(super) has_row_names: bool,
    /// For each field, of the rows after the first.
    pub(super) below: Vec<Evidence>,
    /// The fields up to the last that is ever filled.
    pub(super) used_width: usize,
    pub(super) is_spaced: bool,
    /// Whether a program such as Spark wrote it, which adds no titles and no empty rows.
    pub(super) is_part: bool,
    /// Whether the sample has a row after the first, or is all of the file.
    pub(crate) is_enough: bool,
    pub(crate) is_whole: bool,
}

impl Sniffed {
    pub(crate) fn delimiter_and_width(&self) -> (u8, usize) {
        (self.syntax.delimiter, self.first.len())
    }

    /// Whether it would have even rows with this delimiter and width too.
    pub(crate) fn could_have(&self, delimiter_and_width: (u8, usize)) -> bool {
        self.rivals.contains(&delimiter_and_width)
    }

    /// Whether the two could be files of one table.
    pub(crate) fn resembles(&self, other: &Self) -> bool {
        let is_shared = |cell: &String| crate::position(other.first.iter().map(String::as_str), cell).is_some();
        self.first.iter().any(is_shared) || self.delimiter_and_width() == other.delimiter_and_width()
    }
}

pub(crate) fn sniff(sample: &Sample, context: Context<'_>) -> Result<Sniffed> {
    // Spreadsheets understand a first line such as `sep=;`.
    let announced = match sample.text.as_slice() {
        [b's', b'e', b'p', b'=', delimiter, b'\r' | b'\n', ..] if !b"\r\n".contains(delimiter) => Some(*delimiter),
        _ => None,
    };
    let sniffer = Sniffer { sample, context, is_announced: announced.is_some() };
    let choice = match context.options.delimiter()?.or(announced).or(context.delimiter) {
        Some(delimiter) => Choice { delimiter, rivals: Vec::new(), close_rival: None },
        None => sniffer.choose_delimiter()?,
    };
    let parsed = parse(sample, choice.delimiter, context.options, usize::MAX)?;
    let titles = sniffer.titles(&parsed);
    let escapes = parsed.escapes();
    let Parsed { syntax, mut rows } = parsed;
    let table = &mut rows[titles..];
    let has_row_names = sniffer.has_row_names(table, choice.delimiter);
    if has_row_names {
        table[0].cells.insert(0, String::new());
    }
    let mut sniffed = Sniffed {
        syntax,
        escapes,
        rivals: choice.rivals,
        close_rival: choice.close_rival,
        table_start: sample.text.len() as u64,
        titles: titles as u64,
        first: Vec::new(),
        first_line: Fingerprint::default(),
        verdict: Verdict::Unknown,
        has_row_names,
        below: Vec::new(),
        used_width: 0,
        is_spaced: false,
        is_part: sniffer.is_part(),
        is_enough: sample.is_whole || table.len() > 1,
        is_whole: sample.is_whole,
    };
    let Some((first, body)) = table.split_first() else { return Ok(sniffed) };
    let mut width = first.cells.len();
    if context.options.pad_short_rows == Some(true) {
        width = table.iter().map(|row| row.cells.len()).max().unwrap_or(width);
    }
    sniffed.below = sniffer.evidence(first, body, width);
    sniffed.verdict =
        if has_row_names { Verdict::Header } else { judge(first, body, &sniffed.below, context.declared) };
    sniffed.table_start =
        if titles == 0 && width == 1 && sniffer.is_headless(&sniffed) { 0 } else { first.range.start as u64 };
    sniffed.first.clone_from(&first.cells);
    sniffed.first_line = Fingerprint::of(&sample.text[first.range.clone()]);
    sniffed.used_width = table.iter().map(Row::used_width).max().unwrap_or(0).min(width);
    // Naming the delimiter turns this guess off.
    sniffed.is_spaced = context.options.delimiter.is_none() && is_spaced(first, body, &syntax);
    Ok(sniffed)
}

struct Sniffer<'a> {
    sample: &'a Sample,
    context: Context<'a>,
    is_announced: bool,
}

struct Choice {
    delimiter: u8,
    rivals: Vec<(u8, usize)>,
    close_rival: Option<u8>,
}

/// How well a delimiter does. The better is the greater, and the earlier fields count first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    agrees_with_schema: bool,
    /// By the file's extension, or because no text has the character.
    is_expected: bool,
    uneven_rows: Reverse<usize>,
    /// Cells that hold another delimiter, and are not quoted or numbers.
    unexplained: Reverse<usize>,
    values: usize,
    width: usize,
}

impl Sniffer<'_> {
    fn is_part(&self) -> bool {
        self.context.name.starts_with("part-")
    }

    /// With one column, the blank lines above such a file's first value are rows too.
    fn is_headless(&self, sniffed: &Sniffed) -> bool {
        self.context.options.header.map_or(sniffed.verdict == Verdict::Data, |header| !header)
    }

    fn expected_delimiter(&self) -> Option<u8> {
        match crate::Format::extension(self.context.name).as_deref() {
            Some("tsv") => Some(b'\t'),
            Some("psv") => Some(b'|'),
            _ => None,
        }
    }

    fn choose_delimiter(&self) -> Result<Choice> {
        let occurs = |delimiter: &u8| self.sample.text.contains(delimiter);
        let mut fits = Vec::new();
        for delimiter in DELIMITERS.into_iter().filter(occurs) {
            let parsed = parse(self.sample, delimiter, self.context.options, DELIMITER_SAMPLE_ROWS)?;
            fits.extend(self.fit(&parsed).map(|fit| (fit, delimiter)));
        }
        fits.sort_by_key(|(fit, _)| Reverse(*fit));
        let has_one_column = self.context.declared.is_some_and(|declared| declared.fields.len() == 1);
        let best = fits.first().filter(|(fit, _)| fit.agrees_with_schema || !has_one_column);
        let Some((best, delimiter)) = best else {
            // With one column, a delimiter that does not occur leaves the values whole.
            let delimiter = DELIMITERS.into_iter().find(|delimiter| !occurs(delimiter)).unwrap_or(b',');
            let lines = memchr::memchr_iter(b'\n', &self.sample.text).count();
            let is_frequent =
                |other: &u8| lines > 2 && memchr::memchr_iter(*other, &self.sample.text).count() + 1 >= lines;
            let is_in_doubt = self.context.declared.is_none() && self.context.options.header.is_none();
            let close_rival = DELIMITERS.into_iter().find(is_frequent).filter(|_| is_in_doubt);
            return Ok(Choice { delimiter, rivals: Vec::new(), close_rival });
        };
        let is_close = |fit: &Fit| Fit { width: best.width, ..*fit } == *best;
        let even = fits[1..].iter().filter(|(fit, _)| fit.uneven_rows.0 == 0);
        Ok(Choice {
            delimiter: *delimiter,
            rivals: even.map(|(fit, other)| (*other, fit.width)).collect(),
            close_rival: fits.get(1).filter(|(fit, _)| is_close(fit)).map(|(_, other)| *other),
        })
    }

    /// `None` if the table would have one column.
    fn fit(&self, parsed: &Parsed) -> Option<Fit> {
        let delimiter = parsed.syntax.delimiter;
        let table = &parsed.rows[self.titles(parsed)..];
        let first = table.first()?;
        let width = first.cells.len() + usize::from(self.has_row_names(table, delimiter));
        if width == 1 {
            return None;
        }
        let pads = self.context.options.pad_short_rows == Some(true);
        let is_uneven = |row: &&Row| row.used_width() > width || (row.cells.len() < width && !pads && row.filled() > 0);
        let mut fit = Fit {
            agrees_with_schema: self.context.declared.is_some_and(|declared| {
                declared.count_named(&first.cells) > 0 || declared.by_position(width).is_some()
            }),
            is_expected: Some(delimiter) == self.expected_delimiter() || delimiter == CTRL_A,
            uneven_rows: Reverse(table[1..].iter().filter(is_uneven).count()),
            unexplained: Reverse(0),
            values: 0,
            width,
        };
        for row in table {
            let mut unexplained = 0;
            for cell in &row.cells {
                if !matches!(Evidence::of(cell).class(), Class::Text | Class::Empty) {
                    fit.values += 1;
                } else if cell.bytes().any(|byte| DELIMITERS.contains(&byte)) {
                    unexplained += 1;
                }
            }
            fit.unexplained.0 += usize::from(unexplained > row.quoted_cells);
        }
        Some(fit)
    }

    fn evidence(&self, first: &Row, body: &[Row], width: usize) -> Vec<Evidence> {
        let null_values = self.context.options.null_values.as_deref().unwrap_or_default();
        let is_value = |cell: &&str| !null_values.iter().any(|null| null.trim() == *cell);
        (0..width).map(|at| Evidence::of_all(cells_below(first, body, at).filter(is_value))).collect()
    }

    /// How many rows stand above the table.
    fn titles(&self, parsed: &Parsed) -> usize {
        let Context { options, declared, .. } = self.context;
        if let Some(rows) = options.skip_rows {
            let rows = (rows as usize).min(parsed.rows.len());
            let is_spacer = |row: &&Row| row.filled() == 0 && options.header != Some(false);
            return rows + parsed.rows[rows..].iter().take_while(is_spacer).count();
        }
        let announcement = usize::from(self.is_announced).min(parsed.rows.len());
        let rows = &parsed.rows[announcement..];
        if options.header == Some(false) || self.is_part() {
            return announcement;
        }
        let usual = commonest(rows.iter().map(Row::used_width).filter(|width| *width > 1));
        let is_title = |row: &&Row| {
            let is_short = row.used_width() <= (usual / 2).min(2) && !row.cells[0].trim().is_empty();
            row.filled() == 0 || is_short || (usual > 1 && row.cells[0].starts_with('#'))
        };
        let most = rows.iter().take(MAX_TITLES).take_while(is_title).count().min(rows.len().saturating_sub(1));
        let names_all = |row: &Row| declared.is_some_and(|it| it.count_named(&row.cells) >= it.required.len().max(2));
        let most = rows[..most].iter().position(names_all).unwrap_or(most);
        let stands_below_titles = |at: &usize| self.is_header_below(&rows[..*at], &rows[*at..], usual, &parsed.syntax);
        announcement + (1..=most).rev().find(stands_below_titles).unwrap_or(0)
    }

    /// Rows are titles only above a row that shows itself to be a header. Among text alone, they must look like titles.
    fn is_header_below(&self, titles: &[Row], table: &[Row], usual_width: usize, syntax: &Syntax) -> bool {
        let Context { options, declared, .. } = self.context;
        let (first, body) = (&table[0], &table[1..table.len().min(DELIMITER_SAMPLE_ROWS)]);
        if first.used_width() < usual_width || first.filled() + 1 < usual_width || first.filled() == 0 {
            return false;
        }
        let below = self.evidence(first, body, first.cells.len());
        let verdict = judge(first, body, &below, declared);
        let has_types = below.iter().any(|column| !matches!(column.class(), Class::Text | Class::Empty));
        if declared.is_some() || has_types {
            return verdict.is_header();
        }
        let is_comment = |row: &Row| row.cells[0].starts_with("# ");
        let is_set_off = first.follows_blank_line || titles.iter().any(|row| row.cells.len() > 1 || is_comment(row));
        let is_usual = syntax.delimiter == b',' || Some(syntax.delimiter) == self.expected_delimiter();
        let is_phrase = titles[0].cells[0].trim().contains(' ');
        let looks_like_titles = is_set_off || (verdict.is_header() && titles.len() == 1);
        !matches!(verdict, Verdict::Data | Verdict::LikelyData)
            && titles.iter().all(|row| row.filled() <= 1 || is_comment(row))
            && !body.is_empty()
            && (looks_like_titles
                || (options.header.is_none() && titles.len() <= body.len() && (is_usual || is_phrase)))
    }

    /// R gives the column of row names no cell in the header, and quotes those names or counts them from 1.
    fn has_row_names(&self, table: &[Row], delimiter: u8) -> bool {
        let [header, body @ ..] = table else { return false };
        let width = header.cells.len() + 1;
        if self.context.options.header == Some(false)
            || !body.iter().all(|row| row.cells.len() == width)
            || !body.iter().any(|row| row.used_width() == width)
        {
            return false;
        }
        let names: std::collections::HashSet<&String> = body.iter().map(|row| &row.cells[0]).collect();
        let is_quoted = header.quoted_cells == header.cells.len() && body.iter().all(|row| row.is_first_cell_quoted);
        let is_counted =
            body.len() > 1 && (1..).zip(body).all(|(number, row): (u64, _)| row.cells[0] == number.to_string());
        // Where a comma may have been meant as a decimal mark or as text, ids that count from 1 are not enough.
        let is_evident = is_quoted || (width > 2 && delimiter != b',' && (is_counted || delimiter == b'\t'));
        is_evident
            && names.len() == body.len()
            && header.cells.iter().all(|cell| Evidence::of(cell).class() == Class::Text)
    }
}

/// Whether a space follows each delimiter of the first row, and most of the others, as quoted values may lack it.
fn is_spaced(first: &Row, body: &[Row], syntax: &Syntax) -> bool {
    let spaced = |row: &Row| {
        let quoted = row.quoted_cells - usize::from(row.is_first_cell_quoted);
        let before_quotes = if syntax.allows_space_before_quote { quoted } else { 0 };
        before_quotes + row.cells[1..].iter().filter(|cell| cell.starts_with(' ')).count()
    };
    let cells: usize = body.iter().map(|row| row.cells.len() - 1).sum();
    spaced(first) >= first.cells.len() - 1 && 2 * body.iter().map(spaced).sum::<usize>() > cells
}
