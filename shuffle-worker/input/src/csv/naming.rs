//! Which of a table's files have a header, and what their columns are called.

use std::collections::{BTreeSet, HashMap};

use super::header::{Declared, Verdict};
use super::settle::CsvFile;
use super::sniff::Sniffed;
use crate::convert::excerpt;
use crate::tally::Note;
use crate::{InputError, Options, Result, normalized};

/// How one file's columns get their names.
pub(super) struct Naming {
    pub(super) has_header: bool,
    /// For each field of a record.
    pub(super) names: Vec<String>,
}

pub(super) fn name_columns(
    files: &[CsvFile<'_>],
    options: &Options,
    declared: Option<&Declared>,
    notes: &mut BTreeSet<Note>,
) -> Result<Vec<Naming>> {
    let headers = match options.header {
        Some(header) => vec![header; files.len()],
        None => decide_headers(files, declared, notes),
    };
    let namer = Namer { files, headers: &headers, options, declared };
    let first_header = files.iter().zip(&headers).position(|(file, header)| *header && !file.sniffed.first.is_empty());
    let mut namings = Vec::new();
    for (file, has_header) in files.iter().zip(&headers) {
        let names = match first_header {
            _ if file.sniffed.first.is_empty() => Ok(Vec::new()),
            Some(first) if *has_header => namer.by_header(file, &files[first], notes),
            _ => namer.without_header(file.sniffed, first_header, notes),
        };
        namings.push(Naming { has_header: *has_header, names: names.map_err(|error| error.in_file(file.location))? });
    }
    Ok(namings)
}

fn first_row(sniffed: &Sniffed) -> String {
    format!("{:?}", excerpt(&sniffed.first.join(&char::from(sniffed.syntax.delimiter).to_string())))
}

fn names_in(sniffed: &Sniffed) -> BTreeSet<String> {
    sniffed.first.iter().map(|cell| normalized(cell)).filter(|name| !name.is_empty()).collect()
}

/// Each file's own verdict counts, unless it has none or the other files' first rows show more.
fn decide_headers(files: &[CsvFile<'_>], declared: Option<&Declared>, notes: &mut BTreeSet<Note>) -> Vec<bool> {
    let mut files_with_name: HashMap<String, usize> = HashMap::new();
    let mut header_names = BTreeSet::new();
    for CsvFile { sniffed, count, .. } in files {
        for name in names_in(sniffed) {
            *files_with_name.entry(name).or_default() += count;
        }
        if sniffed.verdict == Verdict::Header {
            header_names.extend(names_in(sniffed));
        }
    }
    let filled = || files.iter().filter(|file| !file.sniffed.first.is_empty());
    let total: usize = filled().map(|file| file.count).sum();
    let headless: usize = filled().filter(|file| file.sniffed.verdict == Verdict::Data).map(|file| file.count).sum();
    let mut headers = Vec::new();
    for (at, CsvFile { sniffed, .. }) in files.iter().enumerate() {
        let names = names_in(sniffed);
        let shared = names.iter().filter(|name| files_with_name[*name] > 1).count();
        let known = names.iter().filter(|name| header_names.contains(*name)).count();
        let (has_header, is_sure) = match sniffed.verdict {
            _ if names.is_empty() => (false, true),
            // One row of a part may be odd, but not the same row of another part.
            Verdict::Header | Verdict::LikelyHeader if at > 0 && shared == 0 && 2 * headless >= total => (false, false),
            Verdict::Header => (true, true),
            Verdict::LikelyHeader => (true, declared.is_none() && shared == names.len()),
            _ if declared.is_some() => (false, sniffed.verdict == Verdict::Data),
            _ if known == names.len() => (true, true),
            Verdict::Data => (false, true),
            Verdict::LikelyData => (false, false),
            Verdict::Unknown if shared == names.len() || known > 0 => (true, true),
            Verdict::Unknown if headless > 0 => (false, true),
            Verdict::Unknown => (total == 1 || shared > 0, false),
        };
        let is_first_doubt = !notes.iter().any(|note| note.text.ends_with("set options.header"));
        if !is_sure && is_first_doubt {
            let taken = if has_header { "a header" } else { "data" };
            let row = first_row(sniffed);
            notes.insert(Note::new(format!(
                "the first row, {row}, is taken for {taken}; to be sure, set options.header"
            )));
        }
        headers.push(has_header);
    }
    headers
}

struct Namer<'a> {
    files: &'a [CsvFile<'a>],
    headers: &'a [bool],
    options: &'a Options,
    declared: Option<&'a Declared>,
}

impl Namer<'_> {
    /// Spreadsheets add empty columns at the right.
    fn width(&self, sniffed: &Sniffed) -> usize {
        let declared = self.declared.map_or(0, |declared| declared.fields.len());
        sniffed.used_width.max(declared.min(sniffed.first.len()))
    }

    fn header(&self, sniffed: &Sniffed) -> Vec<String> {
        let mut cells = sniffed.first.clone();
        cells.resize(self.width(sniffed), String::new());
        unique_names(&cells)
    }

    /// A header that shares no name with the schema is replaced by it.
    fn by_header(&self, file: &CsvFile<'_>, first: &CsvFile<'_>, notes: &mut BTreeSet<Note>) -> Result<Vec<String>> {
        let names = self.header(file.sniffed);
        let is_foreign = names_in(file.sniffed).is_disjoint(&names_in(first.sniffed));
        let Some(declared) = self.declared else {
            if is_foreign && !std::ptr::eq(file, first) {
                notes.insert(Note::new("some files' headers have no name in common; see options.header, and the path"));
            }
            return Ok(names);
        };
        let Some(fields) = declared.by_position(names.len()).filter(|_| declared.count_named(&names) == 0) else {
            return Ok(names);
        };
        if let Some(other) = self.files.iter().find(|other| declared.count_named(&other.sniffed.first) > 0) {
            return Err(InputError::new(format!(
                "its header, {}, has none of the schema's names, and that of {} has; rename its columns",
                first_row(file.sniffed),
                other.location
            )));
        }
        if names_in(file.sniffed) != names_in(first.sniffed)
            || file.sniffed.first.first() != first.sniffed.first.first()
        {
            notes.insert(Note::new("the files' headers differ, and the schema names their columns by position"));
        }
        Ok(fields.iter().map(|field| field.name().clone()).collect())
    }

    /// `with_header` is the first file that has a header.
    fn without_header(
        &self,
        sniffed: &Sniffed,
        with_header: Option<usize>,
        notes: &mut BTreeSet<Note>,
    ) -> Result<Vec<String>> {
        let fields = sniffed.below.len();
        let pads = self.options.pad_short_rows == Some(true);
        let fits = |width: usize| sniffed.used_width <= width && (width <= fields || pads);
        if let Some(first) = with_header {
            let header = self.header(self.files[first].sniffed);
            let mut others = self.files.iter().zip(self.headers).filter(|(_, header)| **header);
            let is_one_header = others.all(|(other, _)| self.header(other.sniffed) == header);
            let is_of_schema = self.declared.is_none_or(|declared| declared.count_named(&header) > 0);
            if is_one_header && is_of_schema && fits(header.len()) {
                notes.insert(Note::new("some files have no header, and take that of the others; see options.header"));
                return Ok(header);
            }
            if self.declared.is_none() {
                return Err(InputError::new(format!(
                    "its first row, {}, is no header, and {} has one that does not fit it; set options.header",
                    first_row(sniffed),
                    self.files[first].location
                )));
            }
        }
        let Some(declared) = self.declared else {
            // A column that is empty so far may be filled later. Dumps with bars often end each line with one.
            let is_all_seen = sniffed.is_whole && !sniffed.is_part;
            let width = if is_all_seen || sniffed.syntax.delimiter == b'|' { sniffed.used_width } else { fields };
            return Ok(unique_names(&vec![String::new(); width]));
        };
        match [&declared.fields, &declared.required].into_iter().find(|columns| fits(columns.len())) {
            Some(columns) => Ok(columns.iter().map(|field| field.name().clone()).collect()),
            None => Err(InputError::new(format!(
                "it has {fields} columns and no header with the names of the schema's {}; its first row is {}; \
                 see options.skipRows and delimiter",
                declared.fields.len(),
                first_row(sniffed)
            ))),
        }
    }
}

/// Names the columns that have no name, and numbers those whose name is taken.
fn unique_names(header: &[String]) -> Vec<String> {
    let mut taken = BTreeSet::new();
    let mut names = Vec::new();
    for (at, cell) in header.iter().enumerate() {
        let base = match cell.trim() {
            "" => format!("column_{}", at + 1),
            name => name.to_owned(),
        };
        let mut name = base.clone();
        let mut number = 1;
        while !taken.insert(name.clone()) {
            number += 1;
            name = format!("{base}_{number}");
        }
        names.push(name);
    }
    names
}
