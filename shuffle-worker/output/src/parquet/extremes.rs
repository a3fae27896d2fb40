//! The few values from which the library computes the same statistics as from all.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, PrimitiveArray, StringArray, downcast_primitive_array};
use arrow::datatypes::{ArrowNativeTypeOp, ArrowPrimitiveType, Float64Type};

/// Of values that are not NULL, the least and the greatest. If any is NaN, all of them, as the statistics count those.
pub(super) fn extremes(values: &ArrayRef) -> ArrayRef {
    let floats = values.as_primitive_opt::<Float64Type>();
    if values.len() <= 2 || floats.is_some_and(|floats| floats.values().iter().any(|value| value.is_nan())) {
        return Arc::clone(values);
    }
    downcast_primitive_array! {
        values => of_numbers(values),
        _ => of_texts(values.as_string()),
    }
}

fn of_numbers<T: ArrowPrimitiveType>(numbers: &PrimitiveArray<T>) -> ArrayRef {
    let (mut min, mut max) = (numbers.value(0), numbers.value(0));
    for number in numbers.values() {
        min = if number.is_lt(min) { *number } else { min };
        max = if number.is_gt(max) { *number } else { max };
    }
    Arc::new(PrimitiveArray::<T>::from_iter_values([min, max]).with_data_type(numbers.data_type().clone()))
}

pub(super) fn of_texts(texts: &StringArray) -> ArrayRef {
    let bounds = [arrow::compute::min_string(texts), arrow::compute::max_string(texts)];
    Arc::new(StringArray::from_iter_values(bounds.into_iter().flatten()))
}
