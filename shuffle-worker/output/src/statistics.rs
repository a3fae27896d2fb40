//! A Parquet file's statistics, in the JSON of a Delta table's log.

use std::collections::BTreeMap;

use anyhow::Result;
use arrow::array::{Array, ArrayRef, UInt64Array};
use arrow::compute::{SortOptions, sort_limit};
use arrow::datatypes::{DataType, Schema};
use arrow::util::display::array_value_to_string;
use parquet::arrow::arrow_reader::statistics::StatisticsConverter;
use parquet::file::metadata::RowGroupMetaData;
use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};

/// As Spark does, so that the log of a wide table stays small.
const MAX_COLUMNS: usize = 32;

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
struct Statistics<'a> {
    num_records: i64,
    min_values: BTreeMap<&'a str, Box<RawValue>>,
    max_values: BTreeMap<&'a str, Box<RawValue>>,
    null_count: BTreeMap<&'a str, u64>,
}

/// Nested columns are left out, and so are bounds that are in any doubt.
pub(crate) fn of_file(schema: &Schema, groups: &[RowGroupMetaData]) -> Result<String> {
    let num_records = groups.iter().map(RowGroupMetaData::num_rows).sum();
    let mut statistics = Statistics { num_records, ..Statistics::default() };
    let Some(first) = groups.first() else { return Ok(serde_json::to_string(&statistics)?) };
    for field in schema.fields().iter().take(MAX_COLUMNS).filter(|field| !field.data_type().is_nested()) {
        let converter = StatisticsConverter::try_new(field.name(), schema, first.schema_descr())?
            .with_missing_null_counts_as_zero(false);
        let nulls = converter.row_group_null_counts(groups)?;
        if let Some(total) = nulls.iter().sum() {
            statistics.null_count.insert(field.name(), total);
        }
        // Parquet leaves NaN out of its bounds, and Delta's readers take it for the largest value.
        let nans =
            |group: &RowGroupMetaData| group.column(converter.parquet_column_index()?).statistics()?.nan_count_opt();
        if field.data_type().is_floating() && groups.iter().any(|group| nans(group) != Some(0)) {
            continue;
        }
        let min = bound(&converter.row_group_mins(groups)?, false, &nulls, groups);
        let max = bound(&converter.row_group_maxes(groups)?, true, &nulls, groups);
        if let (Some(min), Some(max)) = (min, max) {
            statistics.min_values.insert(field.name(), min);
            statistics.max_values.insert(field.name(), max);
        }
    }
    Ok(serde_json::to_string(&statistics)?)
}

fn bound(
    of_groups: &ArrayRef,
    is_max: bool,
    nulls: &UInt64Array,
    groups: &[RowGroupMetaData],
) -> Option<Box<RawValue>> {
    let is_known = |at: usize| of_groups.is_valid(at) || nulls.value(at) == groups[at].num_rows() as u64;
    let first = sort_limit(of_groups, Some(SortOptions { descending: is_max, nulls_first: false }), Some(1)).ok()?;
    if first.is_null(0) || !(0..groups.len()).all(is_known) {
        return None;
    }
    let text = array_value_to_string(&first, 0).ok()?;
    match first.data_type() {
        DataType::Utf8 => to_raw_value(&text).ok(),
        // Not all readers take a year with a sign.
        DataType::Date32 | DataType::Timestamp(..) if text.starts_with(char::is_numeric) => to_raw_value(&text).ok(),
        // The infinities are no JSON.
        number if number.is_numeric() => RawValue::from_string(text).ok(),
        _ => None,
    }
}
