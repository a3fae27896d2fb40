//! Gives each distinct row of some key columns a number, in the order they come.
//!
//! A row is packed into a few words, in which a text stands as its own number among its column's.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayData, ArrayRef, AsArray, UInt32Array, make_array};
use datafusion::arrow::buffer::{BooleanBuffer, Buffer, NullBuffer};
use datafusion::arrow::compute::{cast, take};
use datafusion::arrow::datatypes::{ArrowNativeType, DataType};
use datafusion::error::Result;
use shuffle_keys::{ABSENT, TextKeys, WordTable};

/// Each has a bit that says whether it is NULL.
const MAX_COLUMNS: usize = 64;

pub(crate) enum GroupKeys {
    Text(TextKeys),
    Packed(PackedKeys),
}

impl GroupKeys {
    /// `None` for types that it does not take.
    pub(crate) fn new(types: &[DataType]) -> Option<Self> {
        match types {
            [DataType::Utf8] => Some(Self::Text(TextKeys::default())),
            _ if types.is_empty() || types.len() > MAX_COLUMNS => None,
            _ => PackedKeys::new(types).map(Self::Packed),
        }
    }

    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Text(keys) => keys.len(),
            Self::Packed(keys) => keys.table.len(),
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        match self {
            Self::Text(keys) => keys.bytes(),
            Self::Packed(keys) => {
                keys.table.bytes() + keys.columns.iter().flat_map(|it| &it.texts).map(TextKeys::bytes).sum::<usize>()
            }
        }
    }

    /// The number of each row.
    pub(crate) fn intern(&mut self, columns: &[ArrayRef]) -> Result<Vec<usize>> {
        match self {
            Self::Text(keys) => Ok(keys.intern(columns[0].as_string())),
            Self::Packed(keys) => keys.intern(columns),
        }
    }

    /// The number of each row, or [`ABSENT`].
    pub(crate) fn find(&self, columns: &[ArrayRef]) -> Result<Vec<u32>> {
        match self {
            Self::Text(keys) => Ok(keys.find(columns[0].as_string())),
            Self::Packed(keys) => keys.find(columns),
        }
    }

    /// The keys, in the order of their numbers.
    pub(crate) fn finish(self) -> FinishedKeys {
        match self {
            Self::Text(keys) => FinishedKeys::Text(Arc::new(keys.finish())),
            Self::Packed(PackedKeys { columns, table, null_word }) => {
                let finish = |column: Column| (column.place, column.texts.map(|it| Arc::new(it.finish()) as ArrayRef));
                let (words, rows) = table.into_rows();
                FinishedKeys::Packed { columns: columns.into_iter().map(finish).collect(), rows, words, null_word }
            }
        }
    }
}

/// Where a column's values lie in a packed row.
pub(crate) struct Place {
    data_type: DataType,
    /// In bytes, like `width`. A value of up to eight lies within one word.
    offset: usize,
    width: usize,
}

struct Column {
    place: Place,
    texts: Option<TextKeys>,
}

pub(crate) struct PackedKeys {
    columns: Vec<Column>,
    table: WordTable,
    /// The word that has a bit for each column. It is added for the first NULL.
    null_word: Option<usize>,
}

impl PackedKeys {
    fn new(types: &[DataType]) -> Option<Self> {
        let mut columns = Vec::new();
        for data_type in types {
            let width = match data_type {
                DataType::Utf8 => size_of::<u32>(),
                DataType::Boolean => 1,
                // Equal floats may differ in their bits.
                _ if data_type.is_floating() => return None,
                _ => data_type.primitive_width().filter(|width| *width <= size_of::<u128>())?,
            };
            let texts = (*data_type == DataType::Utf8).then(TextKeys::default);
            columns.push(Column { place: Place { data_type: data_type.clone(), offset: 0, width }, texts });
        }
        let mut widest_first: Vec<&mut Place> = columns.iter_mut().map(|column| &mut column.place).collect();
        widest_first.sort_by_key(|place| std::cmp::Reverse(place.width));
        let mut end = 0;
        for place in widest_first {
            place.offset = end;
            end += place.width;
        }
        Some(Self { columns, table: WordTable::new(end.div_ceil(8)), null_word: None })
    }

    fn intern(&mut self, arrays: &[ArrayRef]) -> Result<Vec<usize>> {
        let has_nulls = |(column, array): (&Column, &ArrayRef)| column.texts.is_none() && array.null_count() > 0;
        if self.null_word.is_none() && self.columns.iter().zip(arrays).any(has_nulls) {
            self.null_word = Some(self.table.add_word());
        }
        let words = self.table.words();
        let mut rows = vec![0u64; words * arrays[0].len()];
        for (index, (Column { place, texts }, array)) in self.columns.iter_mut().zip(arrays).enumerate() {
            if let Some(texts) = texts {
                place.fill(&mut rows, words, texts.intern(array.as_string()).into_iter().map(|number| number as u64));
                continue;
            }
            place.pack(array, &mut rows, words)?;
            place.mark_nulls(array, index, &mut rows, words, self.null_word);
        }
        Ok(self.table.intern(&rows))
    }

    fn find(&self, arrays: &[ArrayRef]) -> Result<Vec<u32>> {
        let words = self.table.words();
        let mut rows = vec![0u64; words * arrays[0].len()];
        let mut unknown_nulls = Vec::new();
        for (index, (Column { place, texts }, array)) in self.columns.iter().zip(arrays).enumerate() {
            if let Some(texts) = texts {
                // No key has the number of a text that is absent.
                place.fill(&mut rows, words, texts.find(array.as_string()).into_iter().map(u64::from));
                continue;
            }
            place.pack(array, &mut rows, words)?;
            place.mark_nulls(array, index, &mut rows, words, self.null_word);
            unknown_nulls.extend(array.nulls().filter(|_| self.null_word.is_none()));
        }
        let mut numbers = self.table.find(&rows);
        for nulls in unknown_nulls {
            (!nulls.inner()).set_indices().for_each(|row| numbers[row] = ABSENT);
        }
        Ok(numbers)
    }
}

impl Place {
    fn fill(&self, rows: &mut [u64], words: usize, values: impl Iterator<Item = u64>) {
        let (word, shift) = (self.offset / 8, self.offset % 8 * 8);
        rows.chunks_exact_mut(words).zip(values).for_each(|(row, value)| row[word] |= value << shift);
    }

    fn pack(&self, array: &ArrayRef, rows: &mut [u64], words: usize) -> Result<()> {
        let data = if self.data_type == DataType::Boolean { cast(array, &DataType::UInt8)? } else { Arc::clone(array) };
        let data = data.to_data();
        let bytes = &data.buffers()[0][data.offset() * self.width..];
        match self.width {
            1 => self.fill(rows, words, bytes.iter().map(|byte| u64::from(*byte))),
            2 => self.fill(rows, words, bytes.as_chunks().0.iter().map(|it| u16::from_ne_bytes(*it).into())),
            4 => self.fill(rows, words, bytes.as_chunks().0.iter().map(|it| u32::from_ne_bytes(*it).into())),
            8 => self.fill(rows, words, bytes.as_chunks().0.iter().map(|it| u64::from_ne_bytes(*it))),
            _ => {
                for (row, value) in rows.chunks_exact_mut(words).zip(bytes.as_chunks().0) {
                    let value = u128::from_ne_bytes(*value);
                    row[self.offset / 8..][..2].copy_from_slice(&[value as u64, (value >> 64) as u64]);
                }
            }
        }
        Ok(())
    }

    /// `index` is the column's bit in the `null_word`.
    fn mark_nulls(&self, array: &ArrayRef, index: usize, rows: &mut [u64], words: usize, null_word: Option<usize>) {
        let Some((nulls, null_word)) = array.nulls().zip(null_word) else { return };
        for row in (!nulls.inner()).set_indices() {
            let row = &mut rows[row * words..][..words];
            self.clear(row);
            row[null_word] |= 1 << index;
        }
    }

    fn clear(&self, row: &mut [u64]) {
        if self.width < 8 {
            row[self.offset / 8] &= !(((1 << (8 * self.width)) - 1) << (self.offset % 8 * 8));
        } else {
            row[self.offset / 8..][..self.width / 8].fill(0);
        }
    }

    fn values<T: ArrowNativeType>(&self, rows: &[u64], words: usize, narrow: impl Fn(u64) -> T) -> Vec<T> {
        rows.chunks_exact(words).map(|row| narrow(row[self.offset / 8] >> (self.offset % 8 * 8))).collect()
    }

    fn unpack(&self, rows: &[u64], words: usize, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        let wide = |row: &[u64]| i128::from(row[self.offset / 8]) | i128::from(row[self.offset / 8 + 1]) << 64;
        let values = match self.width {
            1 => Buffer::from_vec(self.values(rows, words, |word| word as u8)),
            2 => Buffer::from_vec(self.values(rows, words, |word| word as u16)),
            4 => Buffer::from_vec(self.values(rows, words, |word| word as u32)),
            8 => Buffer::from_vec(self.values(rows, words, |word| word)),
            _ => Buffer::from_vec(rows.chunks_exact(words).map(wide).collect()),
        };
        let stored = if self.data_type == DataType::Boolean { DataType::UInt8 } else { self.data_type.clone() };
        let data = ArrayData::builder(stored).len(rows.len() / words).add_buffer(values).nulls(nulls).build()?;
        Ok(cast(&make_array(data), &self.data_type)?)
    }
}

/// Keys that become columns a piece at a time, as a text that many of them share would be copied for each.
pub(crate) enum FinishedKeys {
    Text(ArrayRef),
    Packed { columns: Vec<(Place, Option<ArrayRef>)>, rows: Vec<u64>, words: usize, null_word: Option<usize> },
}

impl FinishedKeys {
    pub(crate) fn slice(&self, start: usize, length: usize) -> Result<Vec<ArrayRef>> {
        let (columns, rows, words, null_word) = match self {
            Self::Text(texts) => return Ok(vec![texts.slice(start, length)]),
            Self::Packed { columns, rows, words, null_word } => {
                (columns, &rows[start * words..][..length * words], *words, *null_word)
            }
        };
        let mut arrays = Vec::new();
        for (index, (place, texts)) in columns.iter().enumerate() {
            let valid = |word| BooleanBuffer::collect_bool(length, |row| rows[row * words + word] >> index & 1 == 0);
            arrays.push(match texts {
                Some(texts) => take(texts, &UInt32Array::from(place.values(rows, words, |word| word as u32)), None)?,
                None => place.unpack(rows, words, null_word.map(valid).map(NullBuffer::new))?,
            });
        }
        Ok(arrays)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use datafusion::arrow::util::display::array_value_to_string;

    use super::*;
    use crate::testing::{column, random};

    #[test]
    fn equal_rows_and_only_they_share_a_number() {
        use DataType::{Boolean, Date32, Decimal128, Int8, Int16, Int64, Utf8};
        let all = [Boolean, Int8, Utf8, Int16, Decimal128(30, 2), Date32, Int64, Utf8, Int64];
        let text = |columns: &[ArrayRef], row| -> Vec<Option<String>> {
            columns.iter().map(|it| it.is_valid(row).then(|| array_value_to_string(it, row).unwrap())).collect()
        };
        for (seed, types) in (1..=all.len()).flat_map(|count| all.windows(count)).enumerate() {
            let mut random = random(seed);
            let (mut keys, mut expected) = (GroupKeys::new(types).unwrap(), HashMap::new());
            for batch in 0..4 {
                // The first NULL comes when there are keys already.
                let made = types.iter().map(|it| column(&mut random, it, 300, 40 / types.len().pow(2) + 2, batch > 1));
                let columns: Vec<ArrayRef> = made.map(|column| column.slice(7, 250)).collect();
                for (row, number) in keys.find(&columns).unwrap().into_iter().enumerate() {
                    assert_eq!(number, expected.get(&text(&columns, row)).map_or(ABSENT, |known| *known as u32));
                }
                for (row, number) in keys.intern(&columns).unwrap().into_iter().enumerate() {
                    let next = expected.len();
                    assert_eq!(number, *expected.entry(text(&columns, row)).or_insert(next), "{types:?}");
                }
            }
            let count = keys.len();
            let distinct = keys.finish().slice(1, count - 1).unwrap();
            assert!((1..count).all(|number| expected[&text(&distinct, number - 1)] == number), "{types:?}");
        }
    }
}
