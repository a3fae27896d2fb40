//! The build side of a hash join: its rows, and which of them have each key.

use datafusion::arrow::array::{Array, ArrayRef, RecordBatch, UInt32Array};
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{NullEquality, internal_datafusion_err};
use datafusion::error::Result;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::spill::get_record_batch_memory_size;
use shuffle_keys::ABSENT;

use super::gather::{CodedTexts, gather};
use crate::group_keys::GroupKeys;
use crate::nodes::Expr;
use crate::ordinals::is_plain_integer;

/// An entry for each value in the range of an integer key needs no hashing, so there may be this many for each row.
const DENSE_ENTRIES_PER_ROW: u64 = 8;
/// Or this many in all, which the processor's cache holds.
const CACHED_ENTRIES: u64 = 128 << 10;
/// Keys are numbered so many at a time, so that their packed copy stays small.
const ROWS_PER_PIECE: usize = 8192;

pub(crate) struct JoinTable {
    pub(super) rows: RecordBatch,
    /// By column of `rows`, if any is coded.
    coded: Vec<Option<CodedTexts>>,
    index: KeyIndex,
    /// Absent if no two rows share a key, as a key's number is then its row's.
    pub(super) repeats: Option<Repeats>,
    null_equality: NullEquality,
}

enum KeyIndex {
    /// The number of each value from `min` on. The last entry stands for all values outside the range.
    Dense {
        min: i64,
        numbers: Vec<u32>,
    },
    Hashed(GroupKeys),
}

/// The rows of each key, in the order they came.
pub(super) struct Repeats {
    starts: Vec<u32>,
    rows: Vec<u32>,
}

impl Repeats {
    /// `numbers` has each row's key.
    fn new(numbers: &[u32], keys: usize) -> Self {
        let mut starts = vec![0; keys + 1];
        for number in numbers.iter().filter(|number| **number != ABSENT) {
            starts[*number as usize] += 1;
        }
        let mut end = 0;
        for start in &mut starts {
            end += *start;
            *start = end;
        }
        let mut rows = vec![0; end as usize];
        for (row, number) in numbers.iter().enumerate().rev().filter(|(_, number)| **number != ABSENT) {
            let start = &mut starts[*number as usize];
            *start -= 1;
            rows[*start as usize] = row as u32;
        }
        Self { starts, rows }
    }

    #[inline]
    pub(super) fn rows_of(&self, key: u32) -> &[u32] {
        &self.rows[self.starts[key as usize] as usize..self.starts[key as usize + 1] as usize]
    }
}

pub(super) fn evaluate<'a>(keys: impl Iterator<Item = &'a Expr>, batch: &RecordBatch) -> Result<Vec<ArrayRef>> {
    keys.map(|key| key.evaluate(batch)?.into_array(batch.num_rows())).collect()
}

/// For a plain integer. What a NULL gives means nothing.
fn map_integers<T>(array: &ArrayRef, mut change: impl FnMut(i64) -> T) -> Vec<T> {
    let data = array.to_data();
    if array.data_type().primitive_width() == Some(size_of::<i32>()) {
        data.buffer::<i32>(0)[..data.len()].iter().map(|value| change((*value).into())).collect()
    } else {
        data.buffer::<i64>(0)[..data.len()].iter().map(|value| change(*value)).collect()
    }
}

impl KeyIndex {
    /// With the number of each row's key, and how many keys there are. `None` if the values are too far apart.
    fn dense(key: &ArrayRef) -> Option<(Self, Vec<u32>, usize)> {
        let values = map_integers(key, |value| value);
        let nulls = key.nulls();
        let valid = || values.iter().enumerate().filter(|(row, _)| nulls.is_none_or(|nulls| nulls.is_valid(*row)));
        let (min, max) =
            valid().fold((i64::MAX, i64::MIN), |(min, max), (_, value)| (min.min(*value), max.max(*value)));
        let span = max.abs_diff(min);
        if span >= CACHED_ENTRIES.max(DENSE_ENTRIES_PER_ROW * key.len() as u64) {
            return None;
        }
        let mut numbers = vec![ABSENT; span as usize + 2];
        let mut of_rows = vec![ABSENT; key.len()];
        let mut keys = 0;
        for (row, value) in valid() {
            let number = &mut numbers[value.abs_diff(min) as usize];
            if *number == ABSENT {
                *number = keys;
                keys += 1;
            }
            of_rows[row] = *number;
        }
        Some((Self::Dense { min, numbers }, of_rows, keys as usize))
    }

    fn hashed(columns: &[ArrayRef]) -> Result<(Self, Vec<u32>, usize)> {
        let types: Vec<DataType> = columns.iter().map(|column| column.data_type().clone()).collect();
        let mut keys = GroupKeys::new(&types).ok_or_else(|| internal_datafusion_err!("the keys cannot be packed"))?;
        let rows = columns[0].len();
        let mut of_rows = Vec::with_capacity(rows);
        for start in (0..rows).step_by(ROWS_PER_PIECE) {
            let length = ROWS_PER_PIECE.min(rows - start);
            let piece: Vec<ArrayRef> = columns.iter().map(|column| column.slice(start, length)).collect();
            of_rows.extend(keys.intern(&piece)?.into_iter().map(|number| number as u32));
        }
        let count = keys.len();
        Ok((Self::Hashed(keys), of_rows, count))
    }
}

impl JoinTable {
    /// For a join that [`super::probe::can_run`].
    pub(super) fn new(join: &HashJoinExec, batches: Vec<RecordBatch>) -> Result<Self> {
        let rows = concat_batches(&join.left().schema(), &batches)?;
        drop(batches);
        let keys = evaluate(join.on().iter().map(|(build, _)| build), &rows)?;
        let null_equality = join.null_equality();
        let dense = match &keys[..] {
            [key] if is_plain_integer(key.data_type()) && null_equality == NullEquality::NullEqualsNothing => {
                KeyIndex::dense(key)
            }
            _ => None,
        };
        let (index, numbers, count) = match dense {
            Some(dense) => dense,
            None => KeyIndex::hashed(&keys)?,
        };
        let repeats = (count < rows.num_rows()).then(|| Repeats::new(&numbers, count));
        Ok(Self { rows, coded: Vec::new(), index, repeats, null_equality })
    }

    /// It pays for a table that is probed with many more rows than it has.
    pub(super) fn with_coded_texts(self) -> Self {
        Self { coded: self.rows.columns().iter().map(CodedTexts::new).collect(), ..self }
    }

    pub(super) fn gather(&self, column: usize, rows: &UInt32Array) -> Result<ArrayRef> {
        match self.coded.get(column) {
            Some(Some(coded)) => coded.gather(rows),
            _ => gather(self.rows.column(column), rows),
        }
    }

    pub(super) fn bytes(&self) -> usize {
        let index = match &self.index {
            KeyIndex::Dense { numbers, .. } => size_of_val(numbers.as_slice()),
            KeyIndex::Hashed(keys) => keys.bytes(),
        };
        let repeats = self.repeats.as_ref().map_or(0, |repeats| repeats.starts.len() + repeats.rows.len());
        let coded: usize = self.coded.iter().flatten().map(CodedTexts::bytes).sum();
        get_record_batch_memory_size(&self.rows) + coded + index + size_of::<u32>() * repeats
    }

    /// The number of each row's key, or [`ABSENT`] if it matches no row.
    pub(super) fn find(&self, keys: &[ArrayRef]) -> Result<Vec<u32>> {
        let mut found = match &self.index {
            KeyIndex::Dense { min, numbers } => {
                let outside = numbers.len() as u64 - 1;
                map_integers(&keys[0], |value| numbers[outside.min(value.wrapping_sub(*min) as u64) as usize])
            }
            KeyIndex::Hashed(index) => index.find(keys)?,
        };
        if self.null_equality == NullEquality::NullEqualsNothing {
            for nulls in keys.iter().filter_map(|key| key.nulls()) {
                (!nulls.inner()).set_indices().for_each(|row| found[row] = ABSENT);
            }
        }
        Ok(found)
    }
}
