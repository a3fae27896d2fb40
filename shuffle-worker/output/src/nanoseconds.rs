//! Spark cannot read Parquet's timestamps in nanoseconds. So they are stored in microseconds, unless a value of the
//! output has finer digits.

use arrow::array::{ArrayData, RecordBatch};
use arrow::datatypes::{DataType, TimeUnit};
use shuffle_schema::has_leaf;

const NANOSECONDS_PER_MICROSECOND: i64 = 1000;

pub(crate) fn is_in_nanoseconds(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Timestamp(TimeUnit::Nanosecond, _))
}

/// Whether any timestamp has digits that microseconds would lose.
pub(crate) fn has_nanoseconds(batch: &RecordBatch) -> bool {
    let mut columns = batch.columns().iter().filter(|column| has_leaf(column.data_type(), is_in_nanoseconds));
    columns.any(|column| has_finer_digits(&column.to_data()))
}

fn has_finer_digits(data: &ArrayData) -> bool {
    if !is_in_nanoseconds(data.data_type()) {
        return data.child_data().iter().any(has_finer_digits);
    }
    let mut values = data.buffer::<i64>(0)[..data.len()].iter().enumerate();
    values.any(|(row, value)| value % NANOSECONDS_PER_MICROSECOND != 0 && data.is_valid(row))
}
