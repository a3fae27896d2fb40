//! Decides how a table's files are read, from the evidence of all of them.

use std::collections::{BTreeMap, BTreeSet};

use shuffle_core::Location;

use super::evidence::{Class, Evidence};
use super::header::Declared;
use super::marks::{Columns, Marks};
use super::naming::{Naming, name_columns};
use super::sniff::Sniffed;
use super::syntax::{CTRL_A, Escapes};
use super::tokens::Quoting;
use super::{Dialect, EmptyRows, EmptyText};
use crate::cell::CellType;
use crate::tally::Note;
use crate::{Options, Result, normalized};

/// Files that gave the same evidence.
pub(crate) struct CsvFile<'a> {
    pub(crate) sniffed: &'a Sniffed,
    /// The first of them.
    pub(crate) location: &'a Location,
    pub(crate) count: usize,
}

/// How a file is read, and the name and type of each of its fields.
pub(crate) type Settled = (Dialect, Vec<(String, CellType)>);

/// The delimiter and the width of most of the files.
pub(crate) fn usual_delimiter<'a>(files: impl Iterator<Item = &'a Sniffed>) -> Option<(u8, usize)> {
    let mut votes: BTreeMap<(u8, usize), usize> = BTreeMap::new();
    for sniffed in files {
        // A file that reads only one way counts for more.
        *votes.entry(sniffed.delimiter_and_width()).or_default() += if sniffed.rivals.is_empty() { 2 } else { 1 };
    }
    votes.into_iter().max_by_key(|(_, votes)| *votes).map(|(usual, _)| usual)
}

pub(crate) fn settle(
    files: &[CsvFile<'_>],
    options: &Options,
    declared: Option<&Declared>,
    notes: &mut BTreeSet<Note>,
) -> Result<Vec<Settled>> {
    let namings = name_columns(files, options, declared, notes)?;
    let columns: Vec<Columns<'_>> =
        files.iter().zip(&namings).map(|(file, naming)| columns_of(file.sniffed, naming, options)).collect();
    let marks = Marks::new(&columns, options.decimal()?, declared);
    let has_backslashes = options.escape.is_none() && has_backslashes(files, notes);
    let mut settled = Vec::new();
    for ((file, naming), columns) in files.iter().zip(&namings).zip(&columns) {
        let decided = marks.decide(columns, notes).map_err(|error| error.in_file(file.location))?;
        let mut dialect = dialect_of(file.sniffed, naming, options);
        dialect.marks = decided.iter().map(|(mark, _)| *mark).collect();
        if let Some(Quoting { escape, .. }) = &mut dialect.syntax.quoting
            && has_backslashes
            && file.sniffed.escapes != Escapes::Doubled
        {
            *escape = Some(b'\\');
        }
        note_syntax(file.sniffed, options, notes)?;
        settled.push((dialect, naming.names.iter().cloned().zip(decided.iter().map(|(_, kind)| *kind)).collect()));
    }
    if declared.is_none() {
        note_types(&columns, notes);
    }
    Ok(settled)
}

fn columns_of<'a>(sniffed: &Sniffed, naming: &'a Naming, options: &Options) -> Columns<'a> {
    let null_values = options.null_values.as_deref().unwrap_or_default();
    let evidence = |at: usize| {
        let below = sniffed.below.get(at).copied().unwrap_or_default();
        match sniffed.first.get(at) {
            Some(cell) if !naming.has_header && !null_values.contains(cell) => below.and(Evidence::of(cell)),
            _ => below,
        }
    };
    let evidence = (0..naming.names.len()).map(evidence).collect();
    Columns { delimiter: sniffed.syntax.delimiter, names: &naming.names, evidence }
}

/// Without its marks.
fn dialect_of(sniffed: &Sniffed, naming: &Naming, options: &Options) -> Dialect {
    let mut syntax = sniffed.syntax;
    // Without a header, only spaces before quotes show that the others are no part of the values.
    let spaced = sniffed.is_spaced && (naming.has_header || syntax.allows_space_before_quote);
    syntax.allows_space_before_quote |= spaced;
    let mut null_values = options.null_values.clone().unwrap_or_default();
    if syntax.delimiter == CTRL_A {
        null_values.push("\\N".to_owned());
    }
    let has_types = sniffed.below.iter().any(|column| !matches!(column.class(), Class::Text | Class::Empty));
    let empty_rows = match options.keep_empty_rows {
        Some(true) => EmptyRows::Keep,
        Some(false) => EmptyRows::Skip,
        None if sniffed.is_part => EmptyRows::Keep,
        None if sniffed.titles > 0 => EmptyRows::Skip,
        None => EmptyRows::KeepUnlessLast,
    };
    Dialect {
        syntax,
        table_start: sniffed.table_start,
        titles: sniffed.titles,
        header: naming.has_header,
        // In one column of text, a value may well be the column's name.
        repeated_header: (naming.has_header && (has_types || naming.names.len() > 1)).then_some(sniffed.first_line),
        spaced,
        marks: Vec::new(),
        null_values,
        empty_text: EmptyText::Neither,
        empty_rows,
        pads_short_rows: options.pad_short_rows == Some(true),
    }
}

/// Whether the files that do not show it themselves have a backslash for their escape.
fn has_backslashes(files: &[CsvFile<'_>], notes: &mut BTreeSet<Note>) -> bool {
    let any = |escapes: Escapes| files.iter().any(|file| file.sniffed.escapes == escapes);
    if any(Escapes::Doubled) {
        return false;
    }
    if !any(Escapes::Backslash) && any(Escapes::PairedBackslashes) {
        notes.insert(Note::new(r"`\\` within quotes is read as one backslash, as Spark writes it; see options.escape"));
    }
    any(Escapes::Backslash) || any(Escapes::PairedBackslashes)
}

fn note_syntax(sniffed: &Sniffed, options: &Options, notes: &mut BTreeSet<Note>) -> Result<()> {
    if sniffed.syntax.quoting.is_none() && options.quote()?.is_some() {
        notes.insert(Note::new("a file's quotes do not enclose its fields, and are kept as text; see options.quote"));
    }
    if sniffed.has_row_names {
        notes.insert(Note::new(
            "a header has one name too few, so column_1 is taken to hold row names, as R writes them",
        ));
    }
    if let Some(rival) = sniffed.close_rival {
        let reading = match sniffed.delimiter_and_width() {
            (_, 1) => "as one column".to_owned(),
            (delimiter, _) => format!("with the delimiter {:?}", char::from(delimiter)),
        };
        let rival = char::from(rival);
        notes.insert(Note::new(format!("a file is read {reading}, but might have {rival:?}; set options.delimiter")));
    }
    Ok(())
}

/// Says where a column's type is not what most of its values suggest, or they may be no numbers.
fn note_types(files: &[Columns<'_>], notes: &mut BTreeSet<Note>) {
    let mut all: BTreeMap<String, (&str, Evidence)> = BTreeMap::new();
    for file in files {
        for (name, evidence) in file.names.iter().zip(&file.evidence) {
            if evidence.mixes_marks() {
                notes.insert(Note::about(name, "is kept as text: it has both decimal points and decimal commas"));
            }
            let (_, column) = all.entry(normalized(name)).or_insert((name, Evidence::default()));
            *column = column.and(*evidence);
        }
    }
    for (name, column) in all.into_values() {
        let text = if column.has_stray_words() {
            "is kept as text: it has words or signs among its numbers, as a row of totals or units brings; \
             see options.skipRows and nullValues, or give a `schema`"
        } else if column.point == CellType::Exponent {
            "is kept as text: its values, such as 12E3, may be codes or numbers; give a `schema`"
        } else if column.point == CellType::Integer && column.has_spaces {
            "is read as numbers with spaces between thousands; if they are codes, give a `schema` in which it is VARCHAR"
        } else {
            continue;
        };
        notes.insert(Note::about(name, text));
    }
}
