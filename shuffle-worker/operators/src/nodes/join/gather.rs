//! Copies the chosen rows of a column. Those of a large build side are seldom in the processor's cache.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, StringArray, UInt32Array, new_null_array};
use datafusion::arrow::buffer::{NullBuffer, OffsetBuffer};
use datafusion::arrow::compute::take;
use datafusion::error::Result;
use shuffle_keys::TextKeys;

/// Copying so many bytes, whatever a text's length, takes less than a call of `memcpy`.
const SHORT_BYTES: usize = 32;
/// A column of fewer rows stays in the cache as it is.
const MIN_CODED_ROWS: usize = 64 << 10;
const MAX_CODES: usize = 4096;
const ROWS_PER_PIECE: usize = 8192;

pub(super) fn gather(column: &ArrayRef, rows: &UInt32Array) -> Result<ArrayRef> {
    // The column may then be empty, which `take` does not allow for every type.
    if rows.null_count() == rows.len() {
        return Ok(new_null_array(column.data_type(), rows.len()));
    }
    match column.as_string_opt().and_then(|texts| gather_texts(texts, rows)) {
        Some(texts) => Ok(Arc::new(texts)),
        None => Ok(take(column, rows, None)?),
    }
}

/// In passes that have no branch on what they load, so that their cache misses overlap. `None` if they are too long.
fn gather_texts(texts: &StringArray, rows: &UInt32Array) -> Option<StringArray> {
    let (offsets, content) = (texts.value_offsets(), texts.value_data());
    // What a NULL among `rows` holds means nothing.
    let last = texts.len().checked_sub(1)?;
    let positions = || rows.values().iter().map(|row| last.min(*row as usize));
    let mut spans: Vec<[i32; 2]> = positions().map(|at| [offsets[at], offsets[at + 1] - offsets[at]]).collect();
    let own_nulls = texts.nulls().map(|nulls| positions().map(|at| nulls.is_valid(at)).collect::<NullBuffer>());
    let nulls = NullBuffer::union(rows.nulls(), own_nulls.as_ref());
    if let Some(nulls) = &nulls {
        (!nulls.inner()).set_indices().for_each(|row| spans[row] = [0, 0]);
    }
    let total: usize = spans.iter().map(|[_, length]| *length as usize).sum();
    i32::try_from(total).ok()?;

    let mut copied = vec![0; total + SHORT_BYTES];
    let mut ends = Vec::with_capacity(spans.len() + 1);
    ends.push(0);
    let mut end = 0;
    ends.extend(spans.iter().map(|[start, length]| {
        let (text, length) = (&content[*start as usize..], *length as usize);
        match text.first_chunk::<SHORT_BYTES>() {
            Some(bytes) if length <= SHORT_BYTES => copied[end..][..SHORT_BYTES].copy_from_slice(bytes),
            _ => copied[end..][..length].copy_from_slice(&text[..length]),
        }
        end += length;
        end as i32
    }));
    copied.truncate(total);
    StringArray::try_new(OffsetBuffer::new(ends.into()), copied.into(), nulls).ok()
}

/// A long column of few distinct texts, in a form that the cache holds much more of.
pub(super) struct CodedTexts {
    codes: Vec<u16>,
    values: ArrayRef,
}

impl CodedTexts {
    /// `None` for any other column.
    pub(super) fn new(column: &ArrayRef) -> Option<Self> {
        let texts = column.as_string_opt::<i32>().filter(|texts| texts.len() >= MIN_CODED_ROWS)?;
        let (mut keys, mut codes) = (TextKeys::default(), Vec::new());
        for start in (0..texts.len()).step_by(ROWS_PER_PIECE) {
            let numbers = keys.intern(&texts.slice(start, ROWS_PER_PIECE.min(texts.len() - start)));
            if keys.len() > MAX_CODES {
                return None;
            }
            codes.extend(numbers.into_iter().map(|number| number as u16));
        }
        // Room after the last text lets it be copied the short way.
        keys.intern(&StringArray::from(vec![" ".repeat(SHORT_BYTES)]));
        Some(Self { codes, values: Arc::new(keys.finish()) })
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(self.codes.as_slice()) + self.values.get_buffer_memory_size()
    }

    pub(super) fn gather(&self, rows: &UInt32Array) -> Result<ArrayRef> {
        let last = self.codes.len() - 1;
        let codes = rows.values().iter().map(|row| u32::from(self.codes[last.min(*row as usize)])).collect();
        gather(&self.values, &UInt32Array::new(codes, rows.nulls().cloned()))
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn texts_are_gathered_as_arrow_takes_them() {
        for (seed, distinct) in [1, 70, 4000, 5000].into_iter().enumerate() {
            let random = &mut crate::testing::random(seed);
            let mut text = |_| {
                let number = random.random_range(0..distinct);
                (number % 9 != 1).then(|| "é".repeat(number % 25) + &number.to_string().repeat(number.min(1)))
            };
            let all: StringArray = (0..MIN_CODED_ROWS + 9).map(&mut text).collect();
            let column: ArrayRef = Arc::new(all.slice(7, MIN_CODED_ROWS + 1));
            let chosen = (0..3000).map(|_| random.random_range(0..column.len() as u32));
            let chosen: Vec<u32> = chosen.chain([MIN_CODED_ROWS as u32, u32::MAX]).collect();
            let nulls = chosen.iter().map(|row| row % 5 != 0).collect();
            let rows = UInt32Array::new(chosen.into(), Some(nulls));
            let expected = take(&column, &rows, None).unwrap();
            assert!(*gather(&column, &rows).unwrap() == *expected);
            let coded = CodedTexts::new(&column).map(|coded| coded.gather(&rows).unwrap());
            assert!(coded == (distinct < 5000).then_some(expected));
        }
    }
}
