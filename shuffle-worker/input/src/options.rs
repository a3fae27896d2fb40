//! What a manifest may say about an input's files.

use encoding_rs::Encoding;

use crate::Result;
use crate::error::refuse;
use crate::number::DecimalMark;
use crate::stream::COMPRESSED_EXTENSIONS;

/// The format of an input's files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// A row for each line.
    Text,
    /// Delimited text, with any delimiter.
    Csv,
    /// JSON objects, one after another or in one array.
    Json,
    /// Apache Parquet.
    Parquet,
}

impl Format {
    /// The format that a file's extension names, before any of its compression.
    pub fn of_file(name: &str) -> Option<Self> {
        match Self::extension(name)?.as_str() {
            "txt" | "text" | "log" => Some(Self::Text),
            "csv" | "tsv" | "psv" => Some(Self::Csv),
            "json" | "jsonl" | "ndjson" => Some(Self::Json),
            "parquet" | "parq" => Some(Self::Parquet),
            _ => None,
        }
    }

    /// In lower case.
    pub(crate) fn extension(name: &str) -> Option<String> {
        let name = name.to_lowercase();
        let (stem, last) = name.rsplit_once('.')?;
        let extension = if COMPRESSED_EXTENSIONS.contains(&last) { stem.rsplit_once('.')?.1 } else { last };
        Some(extension.to_owned())
    }
}

/// An input's `options`. Each is detected unless it is given.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Options {
    /// The label of a character encoding.
    pub encoding: Option<String>,
    /// The character between CSV fields.
    pub delimiter: Option<String>,
    /// Whether the first CSV row names the columns.
    pub header: Option<bool>,
    /// The character around CSV fields, or empty if they are not quoted.
    pub quote: Option<String>,
    /// The character before a quote within quotes.
    pub escape: Option<String>,
    /// The rows above a CSV header.
    pub skip_rows: Option<u32>,
    /// The decimal mark of CSV numbers.
    pub decimal: Option<String>,
    /// Further CSV values that mean NULL.
    pub null_values: Option<Vec<String>>,
    /// The character that begins a line of CSV which is left out.
    pub comment: Option<String>,
    /// Whether a CSV row with too few fields gets NULL for the rest.
    pub pad_short_rows: Option<bool>,
    /// Whether a CSV row with only empty fields is a row.
    pub keep_empty_rows: Option<bool>,
    /// Whether bytes that are not of the encoding become U+FFFD.
    pub replace_bad_bytes: Option<bool>,
    /// Whether Parquet's INT96 timestamps are read in microseconds.
    pub int96_as_micros: Option<bool>,
}

impl Options {
    pub(crate) fn check(&self, format: Format, has_schema: bool) -> Result<()> {
        let of_csv = [
            ("delimiter", self.delimiter.is_some()),
            ("header", self.header.is_some()),
            ("quote", self.quote.is_some()),
            ("escape", self.escape.is_some()),
            ("skipRows", self.skip_rows.is_some()),
            ("decimal", self.decimal.is_some()),
            ("nullValues", self.null_values.is_some()),
            ("comment", self.comment.is_some()),
            ("padShortRows", self.pad_short_rows.is_some()),
            ("keepEmptyRows", self.keep_empty_rows.is_some()),
        ];
        if format != Format::Csv
            && let Some((name, _)) = of_csv.iter().find(|(_, given)| *given)
        {
            return refuse(format!("the option {name} is only for CSV"));
        }
        if format == Format::Parquet && (self.encoding.is_some() || self.replace_bad_bytes.is_some()) {
            return refuse("Parquet takes no encoding, and no replaceBadBytes");
        }
        if self.int96_as_micros.is_some() && (format != Format::Parquet || has_schema) {
            return refuse("the option int96AsMicros is only for Parquet with no `schema`; in one, write TIMESTAMP(6)");
        }
        self.encoding()?;
        self.escape()?;
        self.decimal()?;
        let characters: Vec<u8> = [self.delimiter()?, self.quote()?, self.comment()?].into_iter().flatten().collect();
        if (1..characters.len()).any(|at| characters[..at].contains(&characters[at])) {
            return refuse("the delimiter, the quote and the comment must differ");
        }
        Ok(())
    }

    /// Whether they say nothing against how we write CSV and JSON.
    pub(crate) fn agree_with_our_files(&self) -> bool {
        let is = |option: &Option<String>, ours: &[&str]| option.as_deref().is_none_or(|given| ours.contains(&given));
        is(&self.delimiter, &[","])
            && is(&self.quote, &["\""])
            && is(&self.escape, &["", "\""])
            && is(&self.decimal, &["."])
            && self.encoding().is_ok_and(|given| given.is_none_or(|given| given == encoding_rs::UTF_8))
            && self.header != Some(false)
            && self.skip_rows.unwrap_or(0) == 0
            && self.comment.is_none()
            && self.keep_empty_rows != Some(false)
    }

    pub(crate) fn comment(&self) -> Result<Option<u8>> {
        match self.comment.as_deref().map(str::as_bytes) {
            None => Ok(None),
            Some([byte]) if !b"\r\n".contains(byte) => Ok(Some(*byte)),
            Some(_) => refuse("the comment must be one ASCII character"),
        }
    }

    pub(crate) fn encoding(&self) -> Result<Option<&'static Encoding>> {
        let Some(label) = &self.encoding else { return Ok(None) };
        let known = [label.clone(), label.replace(['-', '_'], ""), label.to_lowercase().replace("-sig", "")];
        match known.iter().find_map(|label| Encoding::for_label_no_replacement(label.as_bytes())) {
            None => {
                refuse(format!("the encoding {label} is unknown; some known ones are utf-8, utf-16 and windows-1252"))
            }
            found => Ok(found),
        }
    }

    pub(crate) fn delimiter(&self) -> Result<Option<u8>> {
        match self.delimiter.as_deref().map(str::as_bytes) {
            None => Ok(None),
            Some(b"\\t") => Ok(Some(b'\t')),
            Some([byte]) if !b"\r\n".contains(byte) => Ok(Some(*byte)),
            Some(_) => refuse("the delimiter must be one ASCII character"),
        }
    }

    /// `None` if fields are not quoted.
    pub(crate) fn quote(&self) -> Result<Option<u8>> {
        match self.quote.as_deref().unwrap_or("\"").as_bytes() {
            [] => Ok(None),
            [byte] if !b"\r\n".contains(byte) => Ok(Some(*byte)),
            _ => refuse("the quote must be one ASCII character, or empty for none"),
        }
    }

    pub(crate) fn escape(&self) -> Result<Option<u8>> {
        match self.escape.as_deref().unwrap_or_default().as_bytes() {
            [] => Ok(None),
            [_] if self.quote()?.is_none() => refuse("an escape counts only within quotes, and the quote is empty"),
            [byte] => Ok(Some(*byte)),
            _ => refuse("the escape must be one ASCII character, or empty for none"),
        }
    }

    pub(crate) fn decimal(&self) -> Result<Option<DecimalMark>> {
        match self.decimal.as_deref() {
            None => Ok(None),
            Some(".") => Ok(Some(DecimalMark::Point)),
            Some(",") => Ok(Some(DecimalMark::Comma)),
            Some(_) => refuse("decimal must be \".\" or \",\""),
        }
    }
}
