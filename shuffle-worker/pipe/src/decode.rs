//! Rows from what a program prints. The batches depend only on the bytes, and never on when they arrive.

use std::io::{BufRead, BufReader, Read};
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::SchemaRef;
use arrow::error::ArrowError;
use arrow::ipc::reader::StreamReader;

use crate::Format;

/// A batch, or why the program's output is not one.
pub(crate) type Decoded = Result<RecordBatch, String>;

/// Reading `output` blocks.
pub(crate) fn decode(
    format: Format,
    output: Box<dyn Read + Send>,
    schema: SchemaRef,
    batch_rows: usize,
) -> Box<dyn Iterator<Item = Decoded>> {
    let batches = match format {
        Format::Text => shuffle_input::read_tab_separated(output, schema, batch_rows),
        Format::Csv => shuffle_input::read_csv(output, schema, batch_rows),
        Format::Json => shuffle_input::read_json(output, schema, batch_rows),
        Format::Arrow => return decode_arrow(output, schema),
    };
    Box::new(batches.map(|batch| batch.map_err(|error| error.to_string())))
}

fn decode_arrow(output: Box<dyn Read + Send>, schema: SchemaRef) -> Box<dyn Iterator<Item = Decoded>> {
    let mut output = BufReader::new(output);
    // A program that has no rows need not print a schema.
    if output.fill_buf().is_ok_and(<[u8]>::is_empty) {
        return Box::new(std::iter::empty());
    }
    match StreamReader::try_new(output, None) {
        Ok(batches) => Box::new(
            batches.map(move |batch| batch.and_then(|batch| cast(&batch, &schema)).map_err(|error| error.to_string())),
        ),
        Err(error) => Box::new(std::iter::once(Err(error.to_string()))),
    }
}

/// Columns are taken by position, and cast to the declared types.
fn cast(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch, ArrowError> {
    if batch.num_columns() != schema.fields().len() {
        return Err(ArrowError::SchemaError(format!("{} columns, for {}", batch.num_columns(), schema.fields().len())));
    }
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    let mut columns = Vec::new();
    for (column, field) in batch.columns().iter().zip(schema.fields()) {
        columns.push(cast_with_options(column, field.data_type(), &strict)?);
    }
    RecordBatch::try_new(Arc::clone(schema), columns)
}

#[cfg(test)]
mod tests {
    use std::io::{self, Cursor};

    use arrow::array::{ArrayRef, Int64Array, StringArray};

    use super::*;
    use crate::encode::Encoder;

    /// Returns at most `max_bytes` from each read, as a pipe does whose writer is slow.
    struct ShortReads {
        content: Cursor<Vec<u8>>,
        max_bytes: usize,
    }

    impl Read for ShortReads {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            let length = buffer.len().min(self.max_bytes);
            self.content.read(&mut buffer[..length])
        }
    }

    /// The first rows are so long that their batches end by size, and the later ones end by count.
    fn rows([id, text]: [&str; 2]) -> RecordBatch {
        let ids: ArrayRef = Arc::new(Int64Array::from_iter_values(0..500));
        let texts = (0..500).map(|row| "x".repeat(if row < 70 { 20_000 } else { 1 + row % 9 }));
        let texts: ArrayRef = Arc::new(StringArray::from_iter_values(texts));
        RecordBatch::try_from_iter_with_nullable([(id, ids, true), (text, texts, true)]).unwrap()
    }

    #[test]
    fn batches_are_the_same_however_the_output_arrives() {
        // The keys of JSON may be spelt in another case than the schema's columns.
        let printed = rows(["ID", "Text"]);
        let expected = rows(["id", "text"]);
        for format in [Format::Text, Format::Csv, Format::Json, Format::Arrow] {
            let mut encoder = Encoder::new(format, &printed.schema()).unwrap();
            let mut output = encoder.encode(&printed.slice(0, 123)).unwrap();
            output.extend(encoder.encode(&printed.slice(123, 377)).unwrap());
            output.extend(encoder.finish().unwrap());
            let read = |max_bytes: usize| -> Vec<RecordBatch> {
                let reads = ShortReads { content: Cursor::new(output.clone()), max_bytes };
                decode(format, Box::new(reads), expected.schema(), 100).collect::<Result<_, _>>().unwrap()
            };
            let at_once = read(usize::MAX);
            assert!(at_once.len() > 1, "{format:?}");
            assert!(arrow::compute::concat_batches(&expected.schema(), &at_once).unwrap() == expected, "{format:?}");
            for max_bytes in [3, 4096, 20_001] {
                assert!(read(max_bytes) == at_once, "{format:?}, reads of {max_bytes} bytes");
            }
        }
    }
}
