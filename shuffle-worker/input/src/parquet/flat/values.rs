//! Gathers the values of a column's pages into an array.

use std::sync::Arc;

use arrow::array::{ArrayRef, ArrowPrimitiveType, BooleanArray, PrimitiveArray};
use arrow::buffer::NullBuffer;
use arrow::datatypes::{
    DataType, Date32Type, Decimal128Type, Float32Type, Float64Type, Int8Type, Int16Type, Int32Type, Int64Type,
    TimeUnit, TimestampMicrosecondType, TimestampMillisecondType, TimestampNanosecondType,
};
use bytes::Bytes;
use parquet::basic::Type;
use parquet::schema::types::ColumnDescriptor;

use super::texts::Texts;
use crate::parquet::text::dictionary_of_text;

/// Each method gives `None` if the page is damaged.
pub(super) trait Values: Send {
    fn set_dictionary(&mut self, page: Bytes, count: usize) -> Option<()>;
    /// Of the next `count` values, appends those at the rising positions `picked`, or all. `cursor` is 0 in a new page.
    fn append_plain(&mut self, page: &[u8], cursor: &mut usize, count: usize, picked: Option<&[u32]>) -> Option<()>;
    fn append_coded(&mut self, codes: &[u32]) -> Option<()>;
    /// Takes what was appended, which are the values that are not NULL.
    fn finish(&mut self, nulls: Option<NullBuffer>) -> Option<ArrayRef>;
}

/// `None` for a type that is left to the library.
pub(super) fn of_type(stored: &ColumnDescriptor, to: &DataType, keeps_dictionary: bool) -> Option<Box<dyn Values>> {
    use DataType::{Boolean, Date32, Decimal128, Float32, Float64, Int8, Int16, Int32, Int64, Timestamp, Utf8};
    use TimeUnit::{Microsecond, Millisecond, Nanosecond};
    let (int, long) = (i32::from_le_bytes, i64::from_le_bytes);
    Some(match (stored.physical_type(), to) {
        (Type::BOOLEAN, Boolean) => Box::new(Booleans(Vec::new())),
        (Type::INT32, Int8) => sized::<Int8Type, 4>(to, move |bytes| int(bytes) as i8),
        (Type::INT32, Int16) => sized::<Int16Type, 4>(to, move |bytes| int(bytes) as i16),
        (Type::INT32, Int32) => sized::<Int32Type, 4>(to, int),
        (Type::INT32, Date32) => sized::<Date32Type, 4>(to, int),
        (Type::INT32, Decimal128(..)) => sized::<Decimal128Type, 4>(to, move |bytes| int(bytes).into()),
        (Type::INT64, Int64) => sized::<Int64Type, 8>(to, long),
        (Type::INT64, Decimal128(..)) => sized::<Decimal128Type, 8>(to, move |bytes| long(bytes).into()),
        (Type::INT64, Timestamp(Millisecond, _)) => sized::<TimestampMillisecondType, 8>(to, long),
        (Type::INT64, Timestamp(Microsecond, _)) => sized::<TimestampMicrosecondType, 8>(to, long),
        (Type::INT64, Timestamp(Nanosecond, _)) => sized::<TimestampNanosecondType, 8>(to, long),
        (Type::FLOAT, Float32) => sized::<Float32Type, 4>(to, f32::from_le_bytes),
        (Type::DOUBLE, Float64) => sized::<Float64Type, 8>(to, f64::from_le_bytes),
        (Type::FIXED_LEN_BYTE_ARRAY, Decimal128(..)) if (1..=16).contains(&stored.type_length()) => {
            fixed::<Decimal128Type>(to, BigEndian(stored.type_length() as usize))
        }
        (Type::BYTE_ARRAY, Utf8) => Box::new(Texts::new(false)),
        (Type::BYTE_ARRAY, _) if *to == dictionary_of_text() => Box::new(Texts::new(keeps_dictionary)),
        _ => return None,
    })
}

/// A value for each row, from one for each row that is not NULL, and one more. A NULL gets the value that follows it.
pub(super) fn spread<T: Copy>(mut values: &[T], nulls: &NullBuffer) -> Vec<T> {
    let mut all = Vec::with_capacity(nulls.len() + 1);
    for word in nulls.inner().bit_chunks().iter_padded() {
        let (rows, mut word, mut at) = (64.min(nulls.len() - all.len()), word, 0);
        all.extend((0..rows).map(|_| {
            let value = values[at];
            at += (word & 1) as usize;
            word >>= 1;
            value
        }));
        values = &values[at..];
    }
    all
}

/// How values of one width are stored.
trait Layout<V>: Send + 'static {
    fn width(&self) -> usize;
    fn all(&self, page: &[u8]) -> impl Iterator<Item = V>;
    fn get(&self, page: &[u8], index: usize) -> Option<V>;
}

struct Converted<F, const WIDTH: usize>(F);

impl<V, F: Fn([u8; WIDTH]) -> V + Send + 'static, const WIDTH: usize> Layout<V> for Converted<F, WIDTH> {
    fn width(&self) -> usize {
        WIDTH
    }

    fn all(&self, page: &[u8]) -> impl Iterator<Item = V> {
        page.as_chunks().0.iter().map(|bytes| self.0(*bytes))
    }

    #[inline]
    fn get(&self, page: &[u8], index: usize) -> Option<V> {
        page.as_chunks().0.get(index).map(|bytes| self.0(*bytes))
    }
}

/// Signed integers of so many bytes.
struct BigEndian(usize);

impl BigEndian {
    /// `bytes` begin with the value, and may go on.
    #[inline]
    fn first(&self, bytes: &[u8]) -> i128 {
        let padded = || std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(0));
        i128::from_be_bytes(bytes.first_chunk().copied().unwrap_or_else(padded)) >> (8 * (16 - self.0))
    }
}

impl Layout<i128> for BigEndian {
    fn width(&self) -> usize {
        self.0
    }

    fn all(&self, page: &[u8]) -> impl Iterator<Item = i128> {
        (0..page.len() / self.0).map(|index| self.first(&page[index * self.0..]))
    }

    #[inline]
    fn get(&self, page: &[u8], index: usize) -> Option<i128> {
        page.get(index * self.0..).filter(|bytes| bytes.len() >= self.0).map(|bytes| self.first(bytes))
    }
}

struct Fixed<T: ArrowPrimitiveType, L> {
    data_type: DataType,
    layout: L,
    /// As it is stored, which for decimals is smaller than the values, and so stays in the processor's cache.
    dictionary: Bytes,
    values: Vec<T::Native>,
}

fn fixed<T: ArrowPrimitiveType>(to: &DataType, layout: impl Layout<T::Native>) -> Box<dyn Values> {
    Box::new(Fixed::<T, _> { data_type: to.clone(), layout, dictionary: Bytes::new(), values: Vec::new() })
}

fn sized<T: ArrowPrimitiveType, const WIDTH: usize>(
    to: &DataType,
    convert: impl Fn([u8; WIDTH]) -> T::Native + Send + 'static,
) -> Box<dyn Values> {
    fixed::<T>(to, Converted::<_, WIDTH>(convert))
}

fn gather<V: Default>(layout: &impl Layout<V>, page: &[u8], indices: &[u32], values: &mut Vec<V>) -> Option<()> {
    let mut are_within = true;
    values.reserve(indices.len() + 1);
    values.extend(indices.iter().map(|index| {
        layout.get(page, *index as usize).unwrap_or_else(|| {
            are_within = false;
            V::default()
        })
    }));
    are_within.then_some(())
}

impl<T: ArrowPrimitiveType, L: Layout<T::Native>> Values for Fixed<T, L> {
    fn set_dictionary(&mut self, mut page: Bytes, count: usize) -> Option<()> {
        let bytes = count * self.layout.width();
        self.dictionary = (bytes <= page.len()).then(|| page.split_to(bytes))?;
        Some(())
    }

    fn append_plain(&mut self, page: &[u8], cursor: &mut usize, count: usize, picked: Option<&[u32]>) -> Option<()> {
        let page = page.get(*cursor..)?.get(..count * self.layout.width())?;
        *cursor += page.len();
        if let Some(picked) = picked {
            return gather(&self.layout, page, picked, &mut self.values);
        }
        self.values.reserve(count + 1);
        self.values.extend(self.layout.all(page));
        Some(())
    }

    fn append_coded(&mut self, codes: &[u32]) -> Option<()> {
        gather(&self.layout, &self.dictionary, codes, &mut self.values)
    }

    fn finish(&mut self, nulls: Option<NullBuffer>) -> Option<ArrayRef> {
        let values = match &nulls {
            Some(nulls) => {
                self.values.push(T::Native::default());
                let all = spread(&self.values, nulls);
                self.values.clear();
                all
            }
            None => fitted(&mut self.values),
        };
        Some(Arc::new(PrimitiveArray::<T>::try_new(values.into(), nulls).ok()?.with_data_type(self.data_type.clone())))
    }
}

/// Takes the values, without much spare capacity, which the operators would count as memory in use.
pub(super) fn fitted<T: Copy>(values: &mut Vec<T>) -> Vec<T> {
    if values.capacity() <= values.len() + values.len() / 8 + 1 {
        return std::mem::replace(values, Vec::with_capacity(values.len() + 1));
    }
    let copy = values.to_vec();
    values.clear();
    copy
}

struct Booleans(Vec<bool>);

impl Values for Booleans {
    fn set_dictionary(&mut self, _: Bytes, _: usize) -> Option<()> {
        None
    }

    fn append_plain(&mut self, page: &[u8], cursor: &mut usize, count: usize, picked: Option<&[u32]>) -> Option<()> {
        let first = *cursor;
        *cursor += count;
        let page = page.get(..cursor.div_ceil(8))?;
        let bit = |at: usize| page[(first + at) / 8] >> ((first + at) % 8) & 1 == 1;
        match picked {
            Some(picked) => self.0.extend(picked.iter().map(|at| bit(*at as usize))),
            None => self.0.extend((0..count).map(bit)),
        }
        Some(())
    }

    fn append_coded(&mut self, _: &[u32]) -> Option<()> {
        None
    }

    fn finish(&mut self, nulls: Option<NullBuffer>) -> Option<ArrayRef> {
        let mut values = std::mem::take(&mut self.0);
        if let Some(nulls) = &nulls {
            values.push(false);
            values = spread(&values, nulls);
        }
        Some(Arc::new(BooleanArray::new(values.into(), nulls)))
    }
}
