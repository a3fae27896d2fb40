//! Rows as a program reads them.

use arrow::array::{Array, RecordBatch};
use arrow::datatypes::Schema;
use arrow::error::ArrowError;
use arrow::ipc::writer::StreamWriter;
use arrow::util::display::{ArrayFormatter, FormatOptions};

use crate::Format;

/// An error shows this much of a value.
const MAX_QUOTED_CHARACTERS: usize = 80;

pub(crate) struct Encoder {
    format: Format,
    /// Only Arrow has a beginning and an end.
    arrow: Option<StreamWriter<Vec<u8>>>,
}

impl Encoder {
    pub(crate) fn new(format: Format, schema: &Schema) -> Result<Self, ArrowError> {
        let arrow = if format == Format::Arrow { Some(StreamWriter::try_new(Vec::new(), schema)?) } else { None };
        Ok(Self { format, arrow })
    }

    pub(crate) fn encode(&mut self, batch: &RecordBatch) -> Result<Vec<u8>, ArrowError> {
        let mut bytes = Vec::new();
        match (&mut self.arrow, self.format) {
            (Some(writer), _) => {
                writer.write(batch)?;
                bytes = std::mem::take(writer.get_mut());
            }
            (_, Format::Csv) => arrow::csv::WriterBuilder::new().with_header(false).build(&mut bytes).write(batch)?,
            (_, Format::Json) => shuffle_output::json_writer(&mut bytes).write(batch)?,
            _ => bytes = tab_separated(batch)?.into_bytes(),
        }
        Ok(bytes)
    }

    pub(crate) fn finish(self) -> Result<Vec<u8>, ArrowError> {
        self.arrow.map_or(Ok(Vec::new()), StreamWriter::into_inner)
    }
}

/// Nothing is escaped, as in Hadoop Streaming. So a value that would be read as two is an error.
fn tab_separated(batch: &RecordBatch) -> Result<String, ArrowError> {
    let options = FormatOptions::default().with_null("\\N").with_display_error(false);
    let columns = batch.columns().iter().map(|column| ArrayFormatter::try_new(column as &dyn Array, &options));
    let columns = columns.collect::<Result<Vec<_>, _>>()?;
    let mut text = String::new();
    for row in 0..batch.num_rows() {
        for (at, column) in columns.iter().enumerate() {
            let start = text.len();
            let end = if at + 1 == columns.len() { '\n' } else { '\t' };
            column.value(row).write(&mut text)?;
            if text[start..].contains(['\n', end]) {
                let name = batch.schema_ref().field(at).name();
                let value: String = text[start..].chars().take(MAX_QUOTED_CHARACTERS).collect();
                let cause =
                    format!("{value:?} in column {name} holds a tab or a line end; use format: json, csv or arrow");
                return Err(ArrowError::ExternalError(cause.into()));
            }
            text.push(end);
        }
    }
    Ok(text)
}
