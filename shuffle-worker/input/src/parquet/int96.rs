//! INT96, the timestamp of Spark, Hive and Impala. The Parquet reader makes it 64 bits of nanoseconds, which wrap round
//! outside the years 1677 to 2262, and 9999-12-31 is a common way to say "no end".

use std::sync::Arc;

use arrow::datatypes::{DataType, FieldRef, Schema, TimeUnit};
use chrono::DateTime;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::basic::Type;
use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::{Int96, Int96Type};
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

use super::chunks::ColumnChunks;
use crate::Result;
use crate::cell::UTC;
use crate::error::refuse;
use shuffle_schema::{leaves, map_field};

const CHECK_BATCH_ROWS: usize = 8192;

/// Whether the wanted type holds times, but none with nanoseconds.
pub(super) fn is_coarse(wanted: &FieldRef) -> bool {
    let leaves = leaves(std::slice::from_ref(wanted));
    leaves.iter().any(DataType::is_temporal) && !leaves.iter().any(has_nanoseconds)
}

/// The same footer, by which INT96 is read as microseconds in the top-level columns that `is_chosen` picks. With
/// `as_instants` it is labelled as UTC.
pub(crate) fn in_microseconds(
    footer: ArrowReaderMetadata,
    as_instants: bool,
    is_chosen: impl Fn(usize) -> bool,
) -> Result<ArrowReaderMetadata> {
    let mut changed = nanosecond_leaves(&footer);
    changed.retain(|leaf| is_chosen(footer.parquet_schema().get_column_root_idx(*leaf)));
    if changed.is_empty() {
        return Ok(footer);
    }
    let mut is_changed = (0..).map(|leaf| changed.contains(&leaf));
    let mut change = |leaf: &DataType| match (is_changed.next(), leaf) {
        (Some(true), _) if as_instants => DataType::Timestamp(TimeUnit::Microsecond, Some(UTC.into())),
        (Some(true), DataType::Timestamp(_, zone)) => DataType::Timestamp(TimeUnit::Microsecond, zone.clone()),
        _ => leaf.clone(),
    };
    let fields: Vec<_> = footer.schema().fields().iter().map(|field| map_field(field, &mut change)).collect();
    let options = ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(fields)));
    Ok(ArrowReaderMetadata::try_new(footer.metadata().clone(), options)?)
}

/// The INT96 leaves that would be read as nanoseconds.
pub(super) fn nanosecond_leaves(footer: &ArrowReaderMetadata) -> Vec<usize> {
    if footer.parquet_schema().columns().iter().all(|stored| stored.physical_type() != Type::INT96) {
        return Vec::new();
    }
    let leaves = footer.parquet_schema().columns().iter().zip(leaves(footer.schema().fields())).enumerate();
    leaves
        .filter(|(_, (stored, read))| stored.physical_type() == Type::INT96 && has_nanoseconds(read))
        .map(|(leaf, _)| leaf)
        .collect()
}

/// Refuses a time that nanoseconds cannot hold. It takes a pass of its own, as INT96 has no statistics to go by.
pub(super) fn check_range(chunks: &ColumnChunks, group: &RowGroupMetaData, leaf: usize) -> Result<()> {
    let column = group.column(leaf);
    let pages = SerializedPageReader::new(Arc::new(chunks.clone()), column, group.num_rows() as usize, None)?;
    let mut reader = ColumnReaderImpl::<Int96Type>::new(column.column_descr_ptr(), Box::new(pages));
    let wraps = |time: &&Int96| time.to_nanos().div_euclid(1_000_000_000) != time.to_seconds();
    loop {
        let mut times = Vec::new();
        let (_records, _values, levels) =
            reader.read_records(CHECK_BATCH_ROWS, Some(&mut Vec::new()), Some(&mut Vec::new()), &mut times)?;
        if levels == 0 {
            return Ok(());
        }
        if let Some(time) = times.iter().find(wraps) {
            let time = DateTime::from_timestamp(time.to_seconds(), 0).map_or("a time".into(), |time| time.to_string());
            return refuse(format!(
                "column {}: {time} is outside the years 1677 to 2262, which a TIMESTAMP of nanoseconds holds; give \
                 the input `options: {{int96AsMicros: true}}`, or a `schema` with TIMESTAMP(6)",
                column.column_path().string()
            ));
        }
    }
}

fn has_nanoseconds(leaf: &DataType) -> bool {
    matches!(leaf, DataType::Timestamp(TimeUnit::Nanosecond, _))
}
