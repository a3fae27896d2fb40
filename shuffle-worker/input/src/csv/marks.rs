//! Each column's decimal mark, and with it its type.
//!
//! `1.250` and `1,250` read either way. Such a column follows, in this order: its own other values, the same column in
//! the table's other files, the other columns of numbers in its file, and those in the other files. Only files with the
//! same delimiter count.

use std::collections::{BTreeSet, HashMap};

use super::evidence::Evidence;
use super::header::Declared;
use crate::cell::CellType;
use crate::number::DecimalMark;
use crate::tally::Note;
use crate::{InputError, Result, normalized, position};

/// The columns of one file.
pub(super) struct Columns<'a> {
    pub(super) delimiter: u8,
    pub(super) names: &'a [String],
    pub(super) evidence: Vec<Evidence>,
}

/// The marks that some columns have been seen to need.
#[derive(Clone, Copy, Default)]
struct Seen {
    point: bool,
    comma: bool,
}

impl Seen {
    fn add(&mut self, mark: Option<DecimalMark>) {
        self.point |= mark == Some(DecimalMark::Point);
        self.comma |= mark == Some(DecimalMark::Comma);
    }

    fn mark(self) -> Option<DecimalMark> {
        match (self.point, self.comma) {
            (true, false) => Some(DecimalMark::Point),
            (false, true) => Some(DecimalMark::Comma),
            _ => None,
        }
    }
}

pub(super) struct Marks<'a> {
    given: Option<DecimalMark>,
    declared: Option<&'a Declared>,
    /// By delimiter and name.
    of_column: HashMap<(u8, String), Seen>,
    /// By delimiter.
    of_table: HashMap<u8, Seen>,
    /// Whether any file with commas for its delimiter has numbers that seem to have a decimal point.
    has_points_between_commas: bool,
}

impl<'a> Marks<'a> {
    pub(super) fn new(files: &[Columns<'_>], given: Option<DecimalMark>, declared: Option<&'a Declared>) -> Self {
        let (of_column, of_table) = Default::default();
        let mut marks = Self { given, declared, of_column, of_table, has_points_between_commas: false };
        for file in files {
            for (name, evidence) in file.names.iter().zip(&file.evidence) {
                if !marks.may_be_numbers(name) {
                    continue;
                }
                marks.of_column.entry((file.delimiter, normalized(name))).or_default().add(needs(*evidence));
                marks.of_table.entry(file.delimiter).or_default().add(shows_others(*evidence, file.delimiter));
                marks.has_points_between_commas |=
                    file.delimiter == b',' && evidence.has_point && evidence.point.is_number();
            }
        }
        marks
    }

    fn declared_type(&self, name: &str) -> Option<&arrow::datatypes::DataType> {
        let fields = &self.declared?.fields;
        Some(fields[position(fields.iter().map(|field| field.name().as_str()), name)?].data_type())
    }

    /// A column that the schema leaves out is as it looks.
    fn may_be_numbers(&self, name: &str) -> bool {
        self.declared_type(name).is_none_or(|declared| declared.is_numeric())
    }

    pub(super) fn decide(
        &self,
        file: &Columns<'_>,
        notes: &mut BTreeSet<Note>,
    ) -> Result<Vec<(DecimalMark, CellType)>> {
        let mut of_file = Seen::default();
        for (_, evidence) in file.names.iter().zip(&file.evidence).filter(|(name, _)| self.may_be_numbers(name)) {
            of_file.add(shows_others(*evidence, file.delimiter));
        }
        let by_others = of_file.mark().or_else(|| self.of_table.get(&file.delimiter)?.mark());
        let mut decided = Vec::new();
        for (name, evidence) in file.names.iter().zip(&file.evidence) {
            let mut note = |text: &str| notes.extend([Note::about(name, text)]);
            decided.push(self.decide_column(file.delimiter, name, *evidence, by_others, &mut note)?);
        }
        Ok(decided)
    }

    fn decide_column(
        &self,
        delimiter: u8,
        name: &str,
        evidence: Evidence,
        by_others: Option<DecimalMark>,
        note: &mut impl FnMut(&str),
    ) -> Result<(DecimalMark, CellType)> {
        let declared = self.declared_type(name);
        let unsettled = if delimiter == b';' { DecimalMark::Unknown } else { DecimalMark::LikelyPoint };
        if self.declared.is_some() && !declared.is_some_and(|declared| declared.is_numeric()) {
            return Ok((unsettled, CellType::Text));
        }
        let is_inferred = declared.is_none();
        if is_inferred && evidence.is_addresses() {
            return Ok((unsettled, CellType::Text));
        }
        let read = |mark| (mark, if mark == DecimalMark::Comma { evidence.comma } else { evidence.point });
        if let Some(mark) = self.given {
            return Ok(read(mark));
        }
        let by_itself = needs(evidence).or_else(|| self.of_column.get(&(delimiter, normalized(name)))?.mark());
        let is_in_doubt = (evidence.has_point || evidence.has_comma) && evidence.point.is_number();
        match by_itself.or(by_others) {
            Some(DecimalMark::Comma) if is_inferred && delimiter == b',' && by_others != Some(DecimalMark::Comma) => {
                if self.has_points_between_commas {
                    note(
                        "is kept as text: it may have decimal commas, but other columns have points; set options.decimal",
                    );
                    return Ok((unsettled, CellType::Text));
                }
                note("is read with a decimal comma; set options.decimal, or give a `schema` in which it is VARCHAR");
                Ok(read(DecimalMark::Comma))
            }
            Some(DecimalMark::Comma) if by_itself.is_none() && evidence.has_point && !b",;".contains(&delimiter) => {
                note(
                    "is read with points between thousands, as another column has decimal commas; set options.decimal",
                );
                Ok(read(DecimalMark::Comma))
            }
            Some(mark) => Ok(read(mark)),
            None if !is_in_doubt => Ok((unsettled, evidence.point)),
            None if !evidence.has_comma => {
                if delimiter == b';' {
                    note("is read with a decimal point, which may be meant to separate thousands; set options.decimal");
                }
                Ok(read(DecimalMark::Point))
            }
            None if is_inferred => {
                note("is kept as text: its commas may mark decimals or thousands; set options.decimal");
                Ok((unsettled, CellType::Text))
            }
            None if declared.is_some_and(|declared| declared.is_integer()) => Ok(read(DecimalMark::Point)),
            None if delimiter == b';' => Err(InputError::new(format!(
                "the commas in column {name} may mark decimals or thousands; set options.decimal"
            ))),
            None => {
                note("is read with commas between thousands, which may be meant to mark decimals; set options.decimal");
                Ok(read(DecimalMark::Point))
            }
        }
    }
}

/// The mark without which a column would not be numbers.
fn needs(evidence: Evidence) -> Option<DecimalMark> {
    match (evidence.point.is_number(), evidence.comma.is_number()) {
        (true, false) => Some(DecimalMark::Point),
        (false, true) if !evidence.is_addresses() => Some(DecimalMark::Comma),
        _ => None,
    }
}

/// The mark that a column shows its neighbours to have. `"8,10"` between commas may be a list, and `1.100.200` a code.
fn shows_others(evidence: Evidence, delimiter: u8) -> Option<DecimalMark> {
    let is_surely_number = match delimiter {
        b';' => true,
        b',' => evidence.has_both,
        _ => evidence.has_comma,
    };
    needs(evidence).filter(|mark| *mark == DecimalMark::Point || is_surely_number)
}
