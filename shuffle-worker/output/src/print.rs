//! Prints an output that has no path.

use std::io::Write;

use anyhow::Result;
use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use arrow::util::display::FormatOptions;
use arrow::util::pretty::pretty_format_batches_with_options;

use crate::Format;
use crate::encode::Encoder;

/// A table is laid out in memory, so a long result is printed as several.
const MAX_TABLE_ROWS: usize = 50_000;

/// Writes all of `batches` to `out`, and returns the number of rows.
pub fn print(
    format: Format,
    schema: &SchemaRef,
    batches: impl Iterator<Item = Result<RecordBatch>>,
    mut out: impl Write + Send,
) -> Result<u64> {
    let mut rows = 0;
    let mut batches =
        batches.inspect(|batch| rows += batch.as_ref().map_or(0, RecordBatch::num_rows) as u64).peekable();
    if format == Format::Table {
        loop {
            let mut table = vec![RecordBatch::new_empty(schema.clone())];
            let mut held = 0;
            while let Some(batch) = batches.next_if(|_| held < MAX_TABLE_ROWS).transpose()? {
                held += batch.num_rows();
                table.push(batch);
            }
            writeln!(
                out,
                "{}",
                pretty_format_batches_with_options(&table, &FormatOptions::default().with_null("NULL"))?
            )?;
            if batches.peek().is_none() {
                break;
            }
        }
    } else {
        let mut encoder = Encoder::for_printing(format, schema, out)?;
        batches.try_for_each(|batch| encoder.write(&batch?))?;
        out = encoder.finish()?;
    }
    out.flush()?;
    Ok(rows)
}
