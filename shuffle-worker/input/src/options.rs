//! What a manifest may say about an input's files.

use encoding_rs::Encoding;

use crate::Result;
use crate::error::refuse;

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
    /// The format that a file's extension names, before any extension of gzip or zstd.
    pub fn of_file(name: &str) -> Option<Self> {
        let name = name.to_lowercase();
        let name = [".gz", ".gzip", ".zst", ".zstd"].iter().find_map(|end| name.strip_suffix(end)).unwrap_or(&name);
        match name.rsplit_once('.')?.1 {
            "txt" | "text" | "log" => Some(Self::Text),
            "csv" | "tsv" | "psv" => Some(Self::Csv),
            "json" | "jsonl" | "ndjson" => Some(Self::Json),
            "parquet" | "parq" => Some(Self::Parquet),
            _ => None,
        }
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
        ];
        if format != Format::Csv
            && let Some((name, _)) = of_csv.iter().find(|(_, given)| *given)
        {
            return refuse(format!("the option {name} is only for CSV"));
        }
        if format == Format::Parquet && self.encoding.is_some() {
            return refuse("Parquet takes no encoding");
        }
        if self.int96_as_micros.is_some() && (format != Format::Parquet || has_schema) {
            return refuse("the option int96AsMicros is only for Parquet with no `schema`; in one, write TIMESTAMP(6)");
        }
        self.encoding()?;
        self.delimiter()?;
        self.quote()?;
        self.escape()?;
        self.decimal_comma()?;
        Ok(())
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
            [byte] => Ok(Some(*byte)),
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

    pub(crate) fn decimal_comma(&self) -> Result<Option<bool>> {
        match self.decimal.as_deref() {
            None => Ok(None),
            Some(mark @ ("." | ",")) => Ok(Some(mark == ",")),
            Some(_) => refuse("decimal must be \".\" or \",\""),
        }
    }
}
