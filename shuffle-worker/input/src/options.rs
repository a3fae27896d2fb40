use encoding_rs::Encoding;

use crate::Result;
use crate::error::refuse;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Text,
    Csv,
    Json,
    Parquet,
}

impl Format {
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

/// Each is detected unless it is given.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Options {
    pub encoding: Option<String>,
    pub delimiter: Option<String>,
    pub header: Option<bool>,
    pub quote: Option<String>,
    pub escape: Option<String>,
    pub skip_rows: Option<u32>,
    pub decimal: Option<String>,
    pub null_values: Option<Vec<String>>,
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
        match of_csv.iter().find(|(_, given)| *given) {
            Some((name, _)) if format != Format::Csv => refuse(format!("the option {name} is only for CSV")),
            _ if format == Format::Parquet && self.encoding.is_some() => refuse("Parquet takes no encoding"),
            _ if self.int96_as_micros.is_some() && (format != Format::Parquet || has_schema) => {
                refuse("the option int96AsMicros is only for Parquet with no `schema`; in one, write TIMESTAMP(6)")
            }
            _ => self
                .encoding()
                .and(self.delimiter())
                .and(self.quote())
                .and(self.escape())
                .and(self.decimal_comma())
                .map(drop),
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
