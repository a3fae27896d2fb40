//! What a footer says of a file's values.

use std::sync::Arc;

use arrow::array::{ArrayRef, UInt64Array};
use arrow::compute::cast;
use parquet::arrow::arrow_reader::ArrowReaderMetadata;
use parquet::arrow::arrow_reader::statistics::StatisticsConverter;
use parquet::file::metadata::RowGroupMetaData;

use super::{MAX_COUNT, Reader, widen};

const OFFSET_BYTES: u64 = 4;
/// A value of unknown length is taken to have this much at least.
const MIN_ASSUMED_VALUE_BYTES: u64 = 16;

/// Says which row groups may hold wanted rows.
pub type RowGroupFilter = Arc<dyn Fn(&RowGroupStatistics<'_>) -> Vec<bool> + Send + Sync>;

/// Estimates the bytes that each top-level column takes in memory.
pub(crate) fn column_bytes(footer: &ArrowReaderMetadata) -> Vec<u64> {
    let fields = footer.schema().fields();
    let bounded = |count: i64| count.clamp(0, MAX_COUNT) as u64;
    let mut bytes = vec![0u64; fields.len()];
    for group in footer.metadata().row_groups() {
        for (leaf, chunk) in group.columns().iter().enumerate() {
            let column = footer.parquet_schema().get_column_root_idx(leaf);
            let values = bounded(chunk.num_values());
            bytes[column] += match fields[column].data_type().primitive_width() {
                Some(width) => width as u64 * values,
                // A dictionary hides the size of strings, unless the writer noted it.
                None => match chunk.unencoded_byte_array_data_bytes() {
                    Some(content) => OFFSET_BYTES * values + bounded(content),
                    None => {
                        OFFSET_BYTES * values + bounded(chunk.uncompressed_size()).max(MIN_ASSUMED_VALUE_BYTES * values)
                    }
                },
            };
        }
    }
    bytes
}

/// What a file says of its row groups' values, for the columns being read.
pub struct RowGroupStatistics<'a> {
    pub(super) reader: &'a Reader,
    pub(super) footer: &'a ArrowReaderMetadata,
    /// The row groups to choose among.
    pub groups: &'a [RowGroupMetaData],
}

impl RowGroupStatistics<'_> {
    /// Gives `None` for a column whose statistics cannot be used. That includes floats, as NaN is left out of their
    /// bounds.
    fn converter(&self, name: &str) -> Option<StatisticsConverter<'_>> {
        let (at, field) = self.reader.schema.column_with_name(name)?;
        let stored = self.footer.schema().field(self.reader.columns[at]?);
        let converter = StatisticsConverter::try_new(stored.name(), self.footer.schema(), self.footer.parquet_schema());
        let is_exact = widen(field.data_type(), stored.data_type()).as_ref() == Some(field.data_type());
        if !is_exact || field.data_type().is_floating() {
            return None;
        }
        Some(converter.ok()?.with_missing_null_counts_as_zero(false))
    }

    /// A bound that does not fit becomes NULL, which rules nothing out.
    fn in_table_type(&self, column: &str, bounds: &ArrayRef) -> Option<ArrayRef> {
        cast(bounds, self.reader.schema.field_with_name(column).ok()?.data_type()).ok()
    }

    /// The column's minimum in each row group, if it is known.
    pub fn min_values(&self, column: &str) -> Option<ArrayRef> {
        self.in_table_type(column, &self.converter(column)?.row_group_mins(self.groups).ok()?)
    }

    /// The column's maximum in each row group, if it is known.
    pub fn max_values(&self, column: &str) -> Option<ArrayRef> {
        self.in_table_type(column, &self.converter(column)?.row_group_maxes(self.groups).ok()?)
    }

    /// The column's number of NULLs in each row group, if it is known.
    pub fn nulls(&self, column: &str) -> Option<UInt64Array> {
        self.converter(column)?.row_group_null_counts(self.groups).ok()
    }
}
