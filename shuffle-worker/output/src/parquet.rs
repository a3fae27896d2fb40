//! Rows as Parquet, with each column's compression and encoding chosen from the first rows.

mod dictionary;
mod extremes;
mod file;
mod flat;
mod hybrid;
mod plain;

use std::collections::HashSet;
use std::io::Write;

use anyhow::{Context, Result};
use arrow::array::{Array, AsArray, RecordBatch};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, SchemaRef, TimeUnit};
use parquet::basic::Compression;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::schema::types::ColumnPath;
use shuffle_schema::map_schema;

use self::file::FileWriter;

const MIN_ROW_GROUP_BYTES: usize = 1 << 20;
const MAX_ROW_GROUP_BYTES: usize = 64 << 20;
/// Compression is judged by one of Snappy's own blocks.
const SAMPLE_BYTES: usize = 64 << 10;
const MIN_SAMPLE_BYTES: usize = 8 << 10;
/// Snappy must save one part in this many, or the column is left uncompressed.
const MIN_SAVING_DIVISOR: usize = 8;
const SAMPLE_ROWS: usize = 2048;
const MIN_SAMPLE_ROWS: usize = 512;

pub(crate) struct ParquetWriter<W: Write + Send> {
    schema: SchemaRef,
    memory: usize,
    /// The file waits here until the first rows have chosen the properties of `writer`.
    out: Option<W>,
    writer: Option<FileWriter<W>>,
}

impl<W: Write + Send> ParquetWriter<W> {
    pub(crate) fn new(schema: &SchemaRef, out: W, memory: usize, with_nanoseconds: bool) -> Self {
        let schema = map_schema(schema, &mut |leaf| stored_type(leaf, with_nanoseconds));
        Self { schema, memory, out: Some(out), writer: None }
    }

    pub(crate) fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        if let Some(out) = self.out.take() {
            let mut properties = WriterProperties::builder()
                .set_compression(Compression::SNAPPY)
                .set_statistics_enabled(EnabledStatistics::Chunk)
                // It is of use only beside statistics of pages.
                .set_offset_index_disabled(true);
            for (field, column) in self.schema.fields().iter().zip(batch.columns()) {
                let path = || ColumnPath::new(vec![field.name().clone()]);
                if is_incompressible(column) {
                    properties = properties.set_column_compression(path(), Compression::UNCOMPRESSED);
                }
                if is_all_distinct(column) {
                    properties = properties.set_column_dictionary_enabled(path(), false);
                }
            }
            let group_bytes = (self.memory / 2).clamp(MIN_ROW_GROUP_BYTES, MAX_ROW_GROUP_BYTES);
            self.writer = Some(FileWriter::new(out, &self.schema, properties.build(), group_bytes)?);
        }
        let stored = self.stored(batch)?;
        self.writer.as_mut().context("the file was never begun")?.write(&stored)
    }

    fn stored(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let strict = CastOptions { safe: false, ..CastOptions::default() };
        let columns = batch.columns().iter().zip(self.schema.fields());
        let columns = columns.map(|(column, field)| cast_with_options(column, field.data_type(), &strict));
        Ok(RecordBatch::try_new(self.schema.clone(), columns.collect::<Result<_, _>>()?)?)
    }

    pub(crate) fn statistics(&mut self) -> Result<String> {
        self.write(&RecordBatch::new_empty(self.schema.clone()))?;
        let writer = self.writer.as_mut().context("the file was never begun")?;
        writer.flush()?;
        crate::statistics::of_file(&self.schema, writer.flushed_row_groups())
    }

    pub(crate) fn finish(mut self) -> Result<W> {
        self.write(&RecordBatch::new_empty(self.schema.clone()))?;
        self.writer.context("the file was never begun")?.finish()
    }
}

fn stored_type(leaf: &DataType, with_nanoseconds: bool) -> DataType {
    match leaf {
        DataType::Timestamp(TimeUnit::Nanosecond, zone) if !with_nanoseconds => {
            DataType::Timestamp(TimeUnit::Microsecond, zone.clone())
        }
        // Parquet has no time in seconds. Other readers would find bare integers.
        DataType::Timestamp(TimeUnit::Second, zone) => DataType::Timestamp(TimeUnit::Millisecond, zone.clone()),
        DataType::Time32(TimeUnit::Second) => DataType::Time32(TimeUnit::Millisecond),
        other => other.clone(),
    }
}

/// Whether the column holds such values as hashes and random ids, on which Snappy is slowest and saves little.
fn is_incompressible(column: &dyn Array) -> bool {
    let Some((offsets, content)) = bytes_of(column) else { return false };
    let content = &content[offsets[0] as usize..offsets[column.len()] as usize];
    let sample = &content[..content.len().min(SAMPLE_BYTES)];
    let saves_too_little = |packed: Vec<u8>| packed.len() > sample.len() - sample.len() / MIN_SAVING_DIVISOR;
    sample.len() >= MIN_SAMPLE_BYTES && snap::raw::Encoder::new().compress_vec(sample).is_ok_and(saves_too_little)
}

/// Whether the first values never repeat. A dictionary would then cost a hash table, and make the file larger.
fn is_all_distinct(column: &dyn Array) -> bool {
    let sample = column.slice(0, column.len().min(SAMPLE_ROWS));
    let data = sample.to_data();
    let values: Vec<&[u8]> = match (bytes_of(&sample), column.data_type().primitive_width()) {
        (Some((offsets, content)), _) => {
            offsets.windows(2).map(|ends| &content[ends[0] as usize..ends[1] as usize]).collect()
        }
        (None, Some(width)) => data.buffers()[0].chunks(width).skip(data.offset()).take(data.len()).collect(),
        (None, None) => return false,
    };
    let mut seen = HashSet::with_capacity(values.len());
    values.len() >= MIN_SAMPLE_ROWS && values.into_iter().all(|value| seen.insert(value))
}

/// The offsets and the content of a column of text or bytes.
fn bytes_of(column: &dyn Array) -> Option<(&[i32], &[u8])> {
    let text = column.as_string_opt::<i32>().map(|text| (text.value_offsets(), text.value_data()));
    text.or_else(|| column.as_binary_opt::<i32>().map(|bytes| (bytes.value_offsets(), bytes.value_data())))
}

#[cfg(test)]
mod tests {
    use arrow::array::{Int64Array, StringArray};

    use super::*;

    #[test]
    fn only_a_column_with_repeats_gets_a_dictionary() {
        let numbers = |modulus: i64| Int64Array::from_iter_values((0..5000).map(|row| row % modulus)).slice(7, 4000);
        let text = |modulus: i64| StringArray::from_iter_values(numbers(modulus).values().iter().map(i64::to_string));
        assert!(is_all_distinct(&numbers(5000)) && is_all_distinct(&text(5000).slice(3, 3000)));
        assert!(!is_all_distinct(&numbers(900)) && !is_all_distinct(&text(900)));
        assert!(!is_all_distinct(&numbers(5000).slice(0, 10)), "a few rows tell nothing");
    }
}
