//! Whether a row is a header, by the rows below it or by the schema.

use arrow::datatypes::Fields;

use super::evidence::{Class, Evidence};
use super::syntax::Row;
use crate::cell::CellType;
use crate::{normalized, position};

/// The rows that a cell's form is compared with.
const MAX_COMPARED_ROWS: usize = 100;
/// Words that stand for a missing value, and so are no name of a column.
const PLACEHOLDERS: [&str; 9] = ["unknown", "missing", "none", "nil", "null", "error", "invalid", "tbd", "undefined"];
/// Words that head a column far more often than they are a value in one.
const USUAL_NAMES: [&str; 16] = [
    "id",
    "name",
    "key",
    "value",
    "text",
    "title",
    "type",
    "code",
    "category",
    "description",
    "date",
    "city",
    "country",
    "email",
    "url",
    "status",
];

/// The declared columns that the files are expected to hold.
#[derive(Clone, Debug)]
pub(crate) struct Declared {
    pub(crate) fields: Fields,
    /// Without those that the directories above the input's path name, which the files need not hold.
    pub(crate) required: Fields,
}

impl Declared {
    /// The columns of a file with so many fields and no names for them.
    pub(super) fn by_position(&self, width: usize) -> Option<&Fields> {
        [&self.fields, &self.required].into_iter().find(|fields| fields.len() == width)
    }

    pub(super) fn count_named(&self, cells: &[String]) -> usize {
        self.fields.iter().filter(|field| position(cells.iter().map(String::as_str), field.name()).is_some()).count()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Verdict {
    Header,
    /// Some of its cells speak against it. Or it has none of the schema's names, and none of its types.
    LikelyHeader,
    /// It is text, as the rows below it are.
    Unknown,
    LikelyData,
    Data,
}

impl Verdict {
    pub(super) fn is_header(self) -> bool {
        matches!(self, Self::Header | Self::LikelyHeader)
    }
}

/// The cells of a column, but for those of rows that repeat `first`.
pub(super) fn cells_below<'a>(first: &'a Row, body: &'a [Row], at: usize) -> impl Iterator<Item = &'a str> + Clone {
    body.iter().filter(|row| row.cells != first.cells).filter_map(move |row| row.cells.get(at)).map(|cell| cell.trim())
}

/// `below` has the evidence of each column of `body`.
pub(super) fn judge(first: &Row, body: &[Row], below: &[Evidence], declared: Option<&Declared>) -> Verdict {
    let body = &body[..body.len().min(MAX_COMPARED_ROWS)];
    let by_rows = || by_rows(first, body, below);
    let Some(declared) = declared else { return by_rows() };
    let named = declared.count_named(&first.cells);
    let is_value = |cell: &String| !matches!(Evidence::of(cell).class(), Class::Text | Class::Empty);
    if named > 0 && (named >= declared.required.len() || !first.cells.iter().any(is_value) || by_rows().is_header()) {
        return Verdict::Header;
    }
    // A row that breaks the schema is an error, unless it is names throughout.
    let is_name = |(at, cell): (usize, &String)| {
        let is_word = cell.trim().starts_with(char::is_alphabetic) && !is_placeholder(cell);
        is_word && !is_value(cell) && !cells_below(first, body, at).any(|other| other == cell.trim())
    };
    let has_types = declared.fields.iter().any(|field| !field.data_type().is_string());
    match (first.cells.iter().take(first.used_width().max(declared.required.len())).enumerate().all(is_name), has_types)
    {
        (true, true) => Verdict::LikelyHeader,
        (true, false) if by_rows() == Verdict::Header => Verdict::LikelyData,
        _ => Verdict::Data,
    }
}

/// What one cell says of its row.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Vote {
    Name,
    /// It is text, but unlike the text below it.
    OddText,
    Neutral,
    /// It is found again below.
    Recurs,
    Value,
}

fn by_rows(first: &Row, body: &[Row], below: &[Evidence]) -> Verdict {
    let vote =
        |(at, (cell, column)): (usize, (&String, &Evidence))| vote(cell.trim(), *column, cells_below(first, body, at));
    let mut votes: Vec<Vote> = first.cells.iter().zip(below).enumerate().map(vote).collect();
    let values: Vec<usize> = (0..votes.len()).filter(|at| votes[*at] == Vote::Value).collect();
    if votes.first() != Some(&Vote::Value) && are_periods(first, body, below, &values) {
        return Verdict::Header;
    }
    // One column may well hold its own name.
    if votes.iter().filter(|vote| **vote == Vote::Recurs).count() > 1 {
        votes.iter_mut().filter(|vote| **vote == Vote::Recurs).for_each(|vote| *vote = Vote::Value);
    }
    let count = |wanted: Vote| votes.iter().filter(|vote| **vote == wanted).count();
    let has_placeholder = first.cells.iter().any(|cell| is_placeholder(cell));
    match (count(Vote::Name), count(Vote::Value)) {
        (0, 0) if count(Vote::OddText) > 0 => Verdict::Header,
        (0, 0) => Verdict::Unknown,
        (0, _) if count(Vote::OddText) > 0 => Verdict::LikelyData,
        (0, _) => Verdict::Data,
        (1, 0) if has_placeholder => Verdict::LikelyHeader,
        (_, 0) => Verdict::Header,
        (names, values) if names >= values && votes[0] != Vote::Value && !has_placeholder => Verdict::LikelyHeader,
        _ => Verdict::LikelyData,
    }
}

fn vote<'a>(cell: &str, column: Evidence, below: impl Iterator<Item = &'a str> + Clone) -> Vote {
    let below = below.filter(|other| !other.is_empty());
    // Such as a postcode with a leading zero, or a time of day.
    let is_digits = |cell: &str| cell.contains(|c: char| c.is_ascii_digit()) && !cell.contains(char::is_alphabetic);
    match (Evidence::of(cell).class(), column.class()) {
        (Class::Empty, _) => Vote::Neutral,
        (Class::Text, Class::Text | Class::Empty) => vote_on_text(cell, below),
        (Class::Text, _) if cell.bytes().all(|byte| byte.is_ascii_digit() || byte == b'+') => Vote::Value,
        (Class::Text, _) => Vote::Name,
        (Class::Number, Class::Text) if below.clone().any(is_digits) => Vote::Value,
        (_, Class::Text) => Vote::Neutral,
        (own, other) if own == other || other == Class::Empty => Vote::Value,
        _ => Vote::Name,
    }
}

fn vote_on_text<'a>(cell: &str, below: impl Iterator<Item = &'a str> + Clone) -> Vote {
    let rows = below.clone().count();
    let has_digit = |cell: &str| cell.contains(|c: char| c.is_ascii_digit());
    let is_address = |cell: &str| cell.contains("://") || (cell.contains('@') && cell.contains('.'));
    let all = |holds: &dyn Fn(&str) -> bool| rows > 0 && below.clone().all(holds);
    if (has_digit(cell) && all(&|other| shape(other) == shape(cell))) || (is_address(cell) && all(&is_address)) {
        return Vote::Value;
    }
    if below.clone().any(|other| other == cell) {
        return Vote::Recurs;
    }
    let traits: [&dyn Fn(&str) -> bool; 4] =
        [&has_digit, &is_address, &|cell| cell.starts_with(char::is_uppercase), &|cell| !cell.contains('_')];
    let is_odd = rows > 1 && traits.into_iter().any(|has| !has(cell) && all(has));
    if is_odd || USUAL_NAMES.contains(&normalized(cell).as_str()) { Vote::OddText } else { Vote::Neutral }
}

/// The text with each run of digits as one zero. In an id such as a UUID, the letters a to f are digits too.
fn shape(cell: &str) -> String {
    let is_id = cell.len() >= 16 && cell.chars().all(|c| c.is_ascii_hexdigit() || c == '-');
    let is_digit = |c: char| c.is_ascii_digit() || (is_id && c != '-');
    let mut shape: Vec<char> = cell.chars().map(|c| if is_digit(c) { '0' } else { c }).collect();
    shape.dedup_by(|a, b| *a == '0' && *b == '0');
    shape.into_iter().collect()
}

/// Whether the numbers at `columns` head their columns, as in `country,2025,2026`.
fn are_periods(first: &Row, body: &[Row], below: &[Evidence], columns: &[usize]) -> bool {
    let is_period = |cell: &str| {
        let year = cell.get(..4).and_then(|year| year.parse::<u32>().ok());
        matches!(cell.len(), 4 | 6)
            && cell.parse::<u32>().is_ok()
            && year.is_some_and(|year| (1900..2100).contains(&year))
    };
    let numbers: Option<Vec<u32>> = columns.iter().map(|at| first.cells[*at].trim().parse().ok()).collect();
    let Some(numbers) = numbers.filter(|numbers| !numbers.is_empty()) else { return false };
    let heads = |at: &usize| is_period(first.cells[*at].trim()) && !cells_below(first, body, *at).all(is_period);
    let is_ordered = numbers.is_sorted_by(|a, b| a < b) || numbers.is_sorted_by(|a, b| a > b);
    let counts_up = numbers.len() > 1 && numbers.is_sorted_by(|a, b| a.checked_add(1) == Some(*b));
    let has_fractions = |at: &usize| {
        below[*at].point != CellType::Integer && cells_below(first, body, *at).all(|cell| cell.contains(['.', ',']))
    };
    (is_ordered && columns.iter().all(heads)) || (counts_up && body.len() > 1 && columns.iter().all(has_fractions))
}

fn is_placeholder(cell: &str) -> bool {
    PLACEHOLDERS.contains(&normalized(cell).as_str())
}
