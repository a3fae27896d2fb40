//! Rows as Parquet, with each column's compression chosen from the first rows.

use std::io::Write;

use anyhow::{Context, Result};
use arrow::array::{Array, AsArray, RecordBatch};
use arrow::datatypes::SchemaRef;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::schema::types::ColumnPath;

const LARGEST_ROW_GROUP_BYTES: usize = 64 << 20;
/// Snappy's own block.
const TRIAL_BYTES: usize = 64 << 10;
const LEAST_TRIAL_BYTES: usize = 8 << 10;

pub(crate) struct ParquetWriter<W: Write + Send> {
    schema: SchemaRef,
    memory: usize,
    /// Until the first rows come.
    out: Option<W>,
    writer: Option<ArrowWriter<W>>,
}

impl<W: Write + Send> ParquetWriter<W> {
    pub(crate) fn new(schema: &SchemaRef, out: W, memory: usize) -> Self {
        Self { schema: schema.clone(), memory, out: Some(out), writer: None }
    }

    pub(crate) fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        if let Some(out) = self.out.take() {
            let mut properties = WriterProperties::builder()
                .set_compression(Compression::SNAPPY)
                .set_statistics_enabled(EnabledStatistics::Chunk)
                .set_max_row_group_bytes(Some((self.memory / 2).clamp(1 << 20, LARGEST_ROW_GROUP_BYTES)));
            for (field, _) in self.schema.fields().iter().zip(batch.columns()).filter(|(_, it)| defies_snappy(it)) {
                let column = ColumnPath::new(vec![field.name().clone()]);
                properties = properties.set_column_compression(column, Compression::UNCOMPRESSED);
            }
            self.writer = Some(ArrowWriter::try_new(out, self.schema.clone(), Some(properties.build()))?);
        }
        Ok(self.writer.iter_mut().try_for_each(|writer| writer.write(batch))?)
    }

    pub(crate) fn finish(mut self) -> Result<W> {
        self.write(&RecordBatch::new_empty(self.schema.clone()))?;
        Ok(self.writer.context("the file was never begun")?.into_inner()?)
    }
}

/// Such as hashes and random ids, on which Snappy is at its slowest, and saves less than an eighth.
fn defies_snappy(column: &dyn Array) -> bool {
    let text = column.as_string_opt::<i32>().map(|text| (text.value_offsets(), text.value_data()));
    let bytes = text.or_else(|| column.as_binary_opt::<i32>().map(|bytes| (bytes.value_offsets(), bytes.value_data())));
    let Some((offsets, content)) = bytes else { return false };
    let content = &content[offsets[0] as usize..offsets[column.len()] as usize];
    let trial = &content[..content.len().min(TRIAL_BYTES)];
    let is_in_vain = |packed: Vec<u8>| packed.len() > trial.len() - trial.len() / 8;
    trial.len() >= LEAST_TRIAL_BYTES && snap::raw::Encoder::new().compress_vec(trial).is_ok_and(is_in_vain)
}
