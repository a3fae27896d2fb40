//! CSV. Each file's start is examined on its own, and then one set of rules settles what all of them are.

mod evidence;
mod header;
mod marks;
mod naming;
mod reader;
mod settle;
mod sniff;
mod split_points;
mod syntax;
mod tokens;

use arrow::datatypes::SchemaRef;
use serde::{Deserialize, Serialize};

pub(crate) use self::header::Declared;
pub(crate) use self::reader::Reader;
pub(crate) use self::settle::{CsvFile, settle, usual_delimiter};
pub(crate) use self::sniff::{Context, Sniffed, sniff};
pub(crate) use self::split_points::{exact_record_starts, likely_record_start};
use self::tokens::{Quoting, Syntax};
use crate::convert::Typing;
use crate::number::DecimalMark;
use crate::stream::Text;
use crate::{Batches, Tally};

/// All that is needed to read a file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Dialect {
    pub(crate) syntax: Syntax,
    /// Where the header or the first row begins, in bytes of text.
    pub(crate) table_start: u64,
    /// The rows before that.
    titles: u64,
    header: bool,
    /// Set if a row that repeats the header is left out.
    repeated_header: Option<Fingerprint>,
    /// Whether a space follows each delimiter, and is no part of the value.
    spaced: bool,
    /// For each field of a record.
    marks: Vec<DecimalMark>,
    null_values: Vec<String>,
    empty_text: EmptyText,
    empty_rows: EmptyRows,
    pads_short_rows: bool,
}

/// Tells a line from others, and is short enough to be sent with each split.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct Fingerprint {
    length: usize,
    hash: u64,
}

impl Fingerprint {
    fn of(line: &[u8]) -> Self {
        Self { length: line.len(), hash: twox_hash::XxHash3_64::oneshot(line) }
    }

    fn matches(self, line: &[u8]) -> bool {
        line.len() == self.length && Self::of(line) == self
    }
}

/// Which empty field is text. Any other is NULL.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum EmptyText {
    Neither,
    Quoted,
    Bare,
}

/// What becomes of a row with only empty fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum EmptyRows {
    Keep,
    /// Spreadsheets and editors leave such rows at the end of a file.
    KeepUnlessLast,
    Skip,
}

impl Dialect {
    /// Commas, doubled quotes, and nothing that needs a guess.
    fn plain(width: usize) -> Self {
        Self {
            syntax: Syntax::new(b',', Some(Quoting { quote: b'"', escape: None })),
            table_start: 0,
            titles: 0,
            header: false,
            repeated_header: None,
            spaced: false,
            marks: vec![DecimalMark::LikelyPoint; width],
            null_values: Vec::new(),
            empty_text: EmptyText::Neither,
            empty_rows: EmptyRows::Keep,
            pads_short_rows: false,
        }
    }

    /// That of a part that we wrote. See [`shuffle_table::PublishedFile::quotes_null`].
    pub(crate) fn recorded(width: usize, quotes_null: bool, null_values: Vec<String>) -> Self {
        let empty_text = if quotes_null { EmptyText::Bare } else { EmptyText::Quoted };
        Self { header: true, empty_text, null_values, ..Self::plain(width) }
    }

    fn width(&self) -> usize {
        self.marks.len()
    }
}

impl std::fmt::Display for Dialect {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let header = if self.header { "a header" } else { "no header" };
        write!(formatter, "delimiter {:?}, {header}", char::from(self.syntax.delimiter))?;
        match self.syntax.quoting {
            None => formatter.write_str(", no quotes")?,
            Some(Quoting { escape: Some(escape), .. }) => {
                write!(formatter, ", quotes escaped by {}", char::from(escape))?
            }
            Some(_) => {}
        }
        if self.spaced || self.syntax.allows_space_before_quote {
            formatter.write_str(", a space after each delimiter")?;
        }
        if self.titles > 0 {
            write!(formatter, ", {} rows skipped at the top", self.titles)?;
        }
        if self.marks.contains(&DecimalMark::Comma) { formatter.write_str(", decimal commas") } else { Ok(()) }
    }
}

/// Reads CSV with commas and no header, whose fields are the columns of `schema`. Blank lines are no rows.
pub fn read_headless(text: Text, schema: SchemaRef, batch_rows: usize) -> Batches {
    let width = schema.fields().len();
    let empty_rows = if width == 1 { EmptyRows::Skip } else { EmptyRows::Keep };
    let reader = Reader {
        dialect: Dialect { empty_rows, ..Dialect::plain(width) },
        schema,
        fields: (0..width).map(Some).collect(),
        typing: Typing::Declared,
        is_at_start: true,
        is_at_end: true,
        tally: Tally::default(),
    };
    reader.read(text, batch_rows)
}
