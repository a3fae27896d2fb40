//! What the log's statistics say of a column. Writers cut and round bounds, so each is widened until it is certain.

use std::collections::HashMap;

use arrow::array::{ArrayRef, IntervalDayTimeArray, Scalar, StringArray, UInt64Array};
use arrow::compute::cast;
use arrow::compute::kernels::numeric::add;
use arrow::datatypes::{DataType, Field, IntervalDayTime};
use serde::Deserialize;
use serde_json::value::RawValue;
use shuffle_input::Bounds;

use crate::DataFile;

/// Some writers pass decimals through a double, which holds so many digits.
const MAX_DECIMAL_DIGITS: u8 = 15;

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct Statistics<'a> {
    num_records: Option<u64>,
    #[serde(borrow)]
    min_values: HashMap<String, &'a RawValue>,
    #[serde(borrow)]
    max_values: HashMap<String, &'a RawValue>,
    #[serde(borrow)]
    null_count: HashMap<String, &'a RawValue>,
}

/// With the deleted ones.
pub(crate) fn rows(file: &DataFile) -> Option<u64> {
    let statistics: delta_kernel::scan::state::Stats = serde_json::from_str(file.statistics.as_ref()?).ok()?;
    Some(statistics.num_records)
}

/// `stored` is the column as the files name it. A file that is `None` has no bounds.
pub(crate) fn bounds<'a>(files: impl Iterator<Item = Option<&'a DataFile>>, stored: &Field) -> Option<Bounds> {
    let data_type = stored.data_type();
    // Floats are left out, as writers differ on NaN.
    let has_bounds = match data_type {
        DataType::Decimal128(digits, _) => *digits <= MAX_DECIMAL_DIGITS,
        _ if data_type.is_nested() => return None,
        other => other.is_integer() || other.is_temporal() || *other == DataType::Utf8,
    };
    let (mut min, mut max, mut nulls, mut rows) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for file in files {
        let parsed = file.and_then(|file| serde_json::from_str(file.statistics.as_ref()?).ok());
        let statistics: Statistics<'_> = parsed.unwrap_or_default();
        let text = |values: &HashMap<String, &RawValue>| {
            let json = values.get(stored.name())?.get();
            let number = || Some(json.to_owned()).filter(|_| data_type.is_numeric());
            serde_json::from_str::<String>(json).ok().or_else(number).filter(|_| has_bounds)
        };
        min.push(text(&statistics.min_values));
        max.push(text(&statistics.max_values));
        nulls.push(statistics.null_count.get(stored.name()).and_then(|count| count.get().parse::<u64>().ok()));
        rows.push(statistics.num_records);
    }
    if *data_type == DataType::Utf8 {
        // It may be only the start of the largest value.
        max.iter_mut().flatten().for_each(|text| text.push(char::MAX));
    }
    let typed = |texts: Vec<Option<String>>| cast(&StringArray::from(texts), data_type).ok();
    let mut max: ArrayRef = typed(max)?;
    if matches!(data_type, DataType::Timestamp(..)) {
        // It may be cut to milliseconds.
        max = add(&max, &Scalar::new(IntervalDayTimeArray::from(vec![IntervalDayTime::new(0, 1)]))).ok()?;
    }
    Some(Bounds { min: typed(min)?, max, nulls: UInt64Array::from(nulls), rows: UInt64Array::from(rows) })
}
