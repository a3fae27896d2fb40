//! Values as unsigned numbers that are ordered as they are.

use datafusion::arrow::array::{Array, AsArray};
use datafusion::arrow::datatypes::{
    DataType, Decimal128Type, Float32Type, Float64Type, Int8Type, Int16Type, UInt8Type, UInt16Type, UInt32Type,
    UInt64Type,
};

const SIGN: u64 = 1 << 63;

/// Different values get different numbers, unless `is_exact` is false. What a NULL gets means nothing.
pub(crate) struct Ordinals {
    pub(crate) values: Vec<u64>,
    pub(crate) is_exact: bool,
}

/// Whether the type is stored as a signed integer of 32 or 64 bits.
pub(crate) fn is_plain_integer(data_type: &DataType) -> bool {
    use DataType::{Date32, Date64, Duration, Int32, Int64, Time32, Time64, Timestamp};
    matches!(data_type, Int32 | Int64 | Date32 | Date64 | Timestamp(..) | Time32(_) | Time64(_) | Duration(_))
}

impl Ordinals {
    /// A value gets the same number in any array of its type. `None` for a type that has no such numbers.
    pub(crate) fn of(array: &dyn Array) -> Option<Self> {
        fn each<T: Copy>(values: &[T], ordinal: impl Fn(T) -> u64) -> Vec<u64> {
            values.iter().map(|value| ordinal(*value)).collect()
        }
        let signed = |value: i64| value as u64 ^ SIGN;
        let float = |bits: u64| if bits & SIGN == 0 { bits | SIGN } else { !bits };
        let mut is_exact = true;
        let values = match array.data_type() {
            DataType::Boolean => array.as_boolean().values().iter().map(u64::from).collect(),
            DataType::Int8 => each(array.as_primitive::<Int8Type>().values(), |value| signed(value.into())),
            DataType::Int16 => each(array.as_primitive::<Int16Type>().values(), |value| signed(value.into())),
            DataType::UInt8 => each(array.as_primitive::<UInt8Type>().values(), u64::from),
            DataType::UInt16 => each(array.as_primitive::<UInt16Type>().values(), u64::from),
            DataType::UInt32 => each(array.as_primitive::<UInt32Type>().values(), u64::from),
            DataType::UInt64 => array.as_primitive::<UInt64Type>().values().to_vec(),
            DataType::Float32 => {
                each(array.as_primitive::<Float32Type>().values(), |value| float(u64::from(value.to_bits()) << 32))
            }
            DataType::Float64 => each(array.as_primitive::<Float64Type>().values(), |value| float(value.to_bits())),
            DataType::Decimal128(..) => {
                let values = array.as_primitive::<Decimal128Type>().values();
                is_exact = values.iter().all(|value| i64::try_from(*value).is_ok());
                each(values, |value| signed(value.clamp(i64::MIN.into(), i64::MAX.into()) as i64))
            }
            DataType::Utf8 => {
                is_exact = false;
                let start = |text: &str| std::array::from_fn(|at| text.as_bytes().get(at).copied().unwrap_or(0));
                array
                    .as_string::<i32>()
                    .iter()
                    .map(|text| text.map_or(0, |text| u64::from_be_bytes(start(text))))
                    .collect()
            }
            other if is_plain_integer(other) => {
                let data = array.to_data();
                if other.primitive_width() == Some(size_of::<i32>()) {
                    each(&data.buffer::<i32>(0)[..data.len()], |value| signed(value.into()))
                } else {
                    each(&data.buffer::<i64>(0)[..data.len()], signed)
                }
            }
            _ => return None,
        };
        Some(Self { values, is_exact })
    }
}
