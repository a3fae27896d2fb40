//! Rows as CSV. Arrow's writer cannot tell empty text from NULL.

use std::io::Write;

use anyhow::Result;
use arrow::array::{Array, RecordBatch};
use arrow::datatypes::Schema;
use arrow::util::display::{ArrayFormatter, FormatOptions};

const QUOTED_EMPTY: &str = "\"\"";

pub(crate) struct CsvWriter<W> {
    out: W,
    /// Whether empty text is `""`. If not, it is an empty field, as NULL is.
    is_exact: bool,
    /// With one column an empty field is a blank line, which many readers skip. So whichever of NULL and empty text
    /// comes first is `""`, and only the other is blank. This says whether that is NULL.
    quotes_null: Option<bool>,
}

impl<W: Write> CsvWriter<W> {
    /// Writes the header, even if no row follows.
    pub(crate) fn new(schema: &Schema, mut out: W, is_exact: bool) -> Result<Self> {
        let mut text = String::new();
        for (at, field) in schema.fields().iter().enumerate() {
            let start = text.len();
            text += field.name();
            quote_if_needed(&mut text, start);
            if text.is_empty() && schema.fields().len() == 1 {
                text += QUOTED_EMPTY;
            }
            text.push(if at + 1 == schema.fields().len() { '\n' } else { ',' });
        }
        out.write_all(text.as_bytes())?;
        Ok(Self { out, is_exact, quotes_null: None })
    }

    pub(crate) fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let options = FormatOptions::default().with_display_error(false);
        let mut columns = Vec::new();
        for column in batch.columns() {
            columns.push((ArrayFormatter::try_new(column, &options)?, column.logical_nulls(), column.data_type()));
        }
        let mut text = String::new();
        for row in 0..batch.num_rows() {
            for (at, (column, nulls, data_type)) in columns.iter().enumerate() {
                let start = text.len();
                column.value(row).write(&mut text)?;
                if text.len() == start {
                    let is_null = nulls.as_ref().is_some_and(|nulls| nulls.is_null(row));
                    if self.is_quoted_when_empty(is_null, columns.len()) {
                        text += QUOTED_EMPTY;
                    }
                } else if !data_type.is_numeric() {
                    quote_if_needed(&mut text, start);
                }
                text.push(if at + 1 == columns.len() { '\n' } else { ',' });
            }
        }
        Ok(self.out.write_all(text.as_bytes())?)
    }

    fn is_quoted_when_empty(&mut self, is_null: bool, columns: usize) -> bool {
        if columns > 1 {
            return self.is_exact && !is_null;
        }
        !self.is_exact || *self.quotes_null.get_or_insert(is_null) == is_null
    }

    pub(crate) fn quotes_null(&self) -> bool {
        self.quotes_null == Some(true)
    }

    pub(crate) fn into_inner(self) -> W {
        self.out
    }
}

/// For the field that begins at `start` and ends `text`.
fn quote_if_needed(text: &mut String, start: usize) {
    if text.as_bytes()[start..].iter().any(|byte| matches!(byte, b',' | b'"' | b'\n' | b'\r')) {
        let field = text.split_off(start);
        text.push('"');
        text.push_str(&field.replace('"', "\"\""));
        text.push('"');
    }
}
