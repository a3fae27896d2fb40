//! What a column's cells say about its type and its decimal mark.

use crate::cell::CellType;

/// A column of numbers with more words than this has no row of totals or units, but is text.
const MAX_STRAY_WORDS: u8 = 2;

/// It is small and has few values, so that most files of a table give the same.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Evidence {
    /// The column's type if a point marks decimals.
    pub(super) point: CellType,
    /// And if a comma does.
    pub(super) comma: CellType,
    /// The rest is about the cells that may be numbers.
    pub(super) has_point: bool,
    pub(super) has_comma: bool,
    /// Whether one cell has both, as `1.234,5` has.
    pub(super) has_both: bool,
    pub(super) has_spaces: bool,
    /// Whether any is not also an IP address.
    has_other_than_addresses: bool,
    /// Whether a cell has no letter and no digit, as `%` for a unit or `-` for a missing value.
    has_signs: bool,
    /// These two stop just above [`MAX_STRAY_WORDS`].
    numbers: u8,
    words: u8,
}

/// Types that a header's cell is compared by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    Empty,
    Boolean,
    Number,
    Time,
    Text,
}

impl Evidence {
    pub(super) fn of(cell: &str) -> Self {
        let cell = cell.trim();
        let point = CellType::of(cell, false);
        let comma = if cell.contains(['.', ',']) { CellType::of(cell, true) } else { point };
        if !point.is_number() && !comma.is_number() {
            let is_word = point == CellType::Text && cell.contains(char::is_alphabetic);
            let has_signs = point == CellType::Text && !cell.contains(char::is_alphanumeric);
            return Self { point, comma, has_signs, words: is_word.into(), ..Self::default() };
        }
        let has_point = cell.contains('.');
        let has_comma = cell.contains(',');
        Self {
            point,
            comma,
            has_point,
            has_comma,
            has_both: has_point && has_comma,
            has_spaces: cell.contains(' '),
            has_other_than_addresses: cell.parse::<std::net::Ipv4Addr>().is_err(),
            has_signs: false,
            numbers: 1,
            words: 0,
        }
    }

    pub(super) fn of_all<'a>(cells: impl Iterator<Item = &'a str>) -> Self {
        let mut all = Self::default();
        for cell in cells {
            all = all.and(Self::of(cell));
            if all.words > MAX_STRAY_WORDS {
                break;
            }
        }
        all
    }

    pub(super) fn and(self, other: Self) -> Self {
        let words = (self.words + other.words).min(MAX_STRAY_WORDS + 1);
        if words > MAX_STRAY_WORDS {
            return Self { point: CellType::Text, comma: CellType::Text, words, ..Self::default() };
        }
        Self {
            point: self.point.widen(other.point),
            comma: self.comma.widen(other.comma),
            has_point: self.has_point || other.has_point,
            has_comma: self.has_comma || other.has_comma,
            has_both: self.has_both || other.has_both,
            has_spaces: self.has_spaces || other.has_spaces,
            has_other_than_addresses: self.has_other_than_addresses || other.has_other_than_addresses,
            has_signs: self.has_signs || other.has_signs,
            numbers: (self.numbers + other.numbers).min(MAX_STRAY_WORDS + 1),
            words,
        }
    }

    pub(super) fn is_addresses(self) -> bool {
        self.numbers > 0 && !self.has_other_than_addresses
    }

    /// Whether a word or two, or signs, keep it from being numbers.
    pub(super) fn has_stray_words(self) -> bool {
        (self.words > 0 || self.has_signs) && self.numbers >= self.words.max(1)
    }

    /// Whether it has numbers with a decimal point, and others with a decimal comma.
    pub(super) fn mixes_marks(self) -> bool {
        self.words == 0 && self.has_point && self.has_comma && !self.point.is_number() && !self.comma.is_number()
    }

    pub(super) fn class(self) -> Class {
        match self.point {
            CellType::Empty => Class::Empty,
            CellType::Boolean => Class::Boolean,
            CellType::Text if self.comma.is_number() || self.numbers > self.words => Class::Number,
            CellType::Text => Class::Text,
            CellType::Integer | CellType::Float | CellType::Exponent => Class::Number,
            CellType::Date | CellType::Timestamp | CellType::ZonedTimestamp | CellType::DistantTimestamp => Class::Time,
        }
    }
}
