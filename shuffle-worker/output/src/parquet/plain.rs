//! Values as Parquet stores them.

use std::ops::Range;

use anyhow::{Result, ensure};
use arrow::array::{Array, ArrayRef, AsArray, StringArray};
use arrow::buffer::ScalarBuffer;
use arrow::datatypes::{DataType, Decimal128Type};
use parquet::basic::Type;
use parquet::schema::types::ColumnDescriptor;

/// How a column's values are stored.
#[derive(Clone, Copy)]
pub(super) enum Layout {
    /// In so many bytes, the lowest first.
    LittleEndian(usize),
    /// A wide decimal, in so many bytes, the highest first.
    BigEndian(usize),
    Text,
}

/// Values that are not NULL.
pub(super) enum Values {
    /// One word for each little-endian value. For a big-endian one, the low word and the high.
    Words(ScalarBuffer<u64>),
    Texts(StringArray),
}

impl Layout {
    /// `None` for a type that is left to the library.
    pub(super) fn of(data_type: &DataType, stored: &ColumnDescriptor) -> Option<Self> {
        use DataType::{Date32, Decimal128, Float64, Int32, Int64, Timestamp, Utf8};
        match (data_type, stored.physical_type()) {
            (Int32 | Date32 | Decimal128(..), Type::INT32) => Some(Self::LittleEndian(4)),
            (Int64 | Timestamp(..) | Decimal128(..), Type::INT64) | (Float64, Type::DOUBLE) => {
                Some(Self::LittleEndian(8))
            }
            (Decimal128(..), Type::FIXED_LEN_BYTE_ARRAY) => Some(Self::BigEndian(stored.type_length() as usize)),
            (Utf8, Type::BYTE_ARRAY) => Some(Self::Text),
            _ => None,
        }
    }

    /// `array` has no NULL.
    pub(super) fn values(self, array: &ArrayRef) -> Result<Values> {
        let (Self::LittleEndian(bytes) | Self::BigEndian(bytes)) = self else {
            return Ok(Values::Texts(array.as_string().clone()));
        };
        if let Some(decimals) = array.as_primitive_opt::<Decimal128Type>() {
            let decimals = decimals.values();
            let magnitudes = decimals.iter().fold(0, |bits, value| bits | (value ^ (value >> 127)));
            ensure!(magnitudes >> (8 * bytes - 1) == 0, "a value has more digits than {}", array.data_type());
            return Ok(Values::Words(match self {
                Self::BigEndian(_) => decimals.iter().flat_map(|it| [*it as u64, (*it >> 64) as u64]).collect(),
                _ => decimals.iter().map(|value| *value as u64).collect(),
            }));
        }
        let data = array.to_data();
        Ok(Values::Words(match bytes {
            4 => data.buffer::<u32>(0)[..data.len()].iter().map(|value| u64::from(*value)).collect(),
            _ => ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len()),
        }))
    }

    /// Appends the values in the plain encoding.
    pub(super) fn encode(self, values: &Values, out: &mut Vec<u8>) {
        match (values, self) {
            (Values::Texts(texts), _) => {
                let offsets = texts.value_offsets();
                let span = |ends: &[i32]| -> Range<usize> { ends[0] as usize..ends[ends.len() - 1] as usize };
                out.reserve(span(offsets).len() + size_of::<u32>() * texts.len());
                for text in offsets.windows(2).map(|ends| &texts.value_data()[span(ends)]) {
                    out.extend_from_slice(&(text.len() as u32).to_le_bytes());
                    out.extend_from_slice(text);
                }
            }
            (Values::Words(words), Self::BigEndian(bytes)) => {
                for [low, high] in words.as_chunks().0 {
                    let value = u128::from(*high) << 64 | u128::from(*low);
                    out.extend_from_slice(&(value << (128 - 8 * bytes)).to_be_bytes());
                    out.truncate(out.len() + bytes - size_of::<u128>());
                }
            }
            (Values::Words(words), Self::LittleEndian(4)) => {
                out.extend(words.iter().flat_map(|word| (*word as u32).to_le_bytes()));
            }
            (Values::Words(words), _) => out.extend(words.iter().flat_map(|word| word.to_le_bytes())),
        }
    }
}
