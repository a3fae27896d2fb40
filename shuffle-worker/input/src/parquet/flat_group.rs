//! Reads a row group whose columns are all flat. A filter's columns are decoded first, and the others only for the rows
//! that it keeps.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch};
use arrow::compute::{cast, concat};

use super::flat::{FlatColumn, Stop};
use super::row_group::{Columns, RowGroup};
use crate::selection::take_rows;
use crate::{Batches, InputError, Result, batches};

/// Kept rows are gathered until they fill this part of a batch.
const MIN_BATCH_FRACTION: usize = 4;

pub(super) struct FlatGroup {
    group: RowGroup,
    /// For each column of the reader, if the file has it.
    columns: Vec<Option<FlatColumn>>,
    /// Likewise, whether the filter looks at it.
    is_tested: Vec<bool>,
    /// How many rows have been through the filter.
    done: usize,
}

enum Interruption {
    Stop(Stop),
    Error(InputError),
}

impl From<Stop> for Interruption {
    fn from(stop: Stop) -> Self {
        Self::Stop(stop)
    }
}

impl From<InputError> for Interruption {
    fn from(error: InputError) -> Self {
        Self::Error(error)
    }
}

impl FlatGroup {
    pub(super) fn open(group: &RowGroup) -> Option<Self> {
        let RowGroup { decoder, chunks, index } = group;
        let is_tested = decoder.selection.filter_columns();
        let mut columns = Vec::new();
        for (root, is_tested) in decoder.reader.columns.iter().zip(&is_tested) {
            columns.push(match root {
                Some(root) => Some(FlatColumn::open(chunks.clone(), &decoder.footer, *index, *root, *is_tested)?),
                None => None,
            });
        }
        Some(Self { group: group.clone(), columns, is_tested, done: 0 })
    }

    /// The library takes over from the first batch that is unusual.
    pub(super) fn read(mut self) -> Batches {
        let mut rest: Option<Batches> = None;
        batches(move || {
            loop {
                if let Some(rest) = &mut rest {
                    return rest.next().transpose();
                }
                let start = self.done;
                match self.next_batch() {
                    Ok(batch) => return Ok(batch),
                    Err(Interruption::Error(error)) => return Err(error),
                    Err(Interruption::Stop(Stop::Failed(error))) => return Err(self.group.chunks.root_cause(error)),
                    Err(Interruption::Stop(Stop::Unusual)) => {
                        let counted_twice = (self.done - start) as u64;
                        self.group.decoder.selection.tally.update(|counters| counters.rows -= counted_twice);
                        self.columns.clear();
                        rest = Some(self.group.clone().read_from(start)?);
                    }
                }
            }
        })
    }

    fn next_batch(&mut self) -> Result<Option<RecordBatch>, Interruption> {
        let decoder = Arc::clone(&self.group.decoder);
        let mut pieces: Vec<Columns> = Vec::new();
        let mut kept_rows = 0;
        while self.done < self.group.rows() && kept_rows <= decoder.batch_rows / MIN_BATCH_FRACTION {
            let rows = decoder.batch_rows.min(self.group.rows() - self.done);
            self.append(true, rows, None)?;
            let tested = self.finish(true, rows)?;
            let kept = decoder.selection.select(&tested, rows)?;
            self.done += rows;
            self.append(false, rows, kept.as_ref().map(|kept| &kept.values()[..]))?;
            kept_rows += kept.as_ref().map_or(rows, Array::len);
            match kept {
                Some(kept) if kept.is_empty() => {}
                Some(kept) => pieces.push(take_rows(&tested, &kept)?),
                None => pieces.push(tested),
            }
        }
        if kept_rows == 0 {
            return Ok(None);
        }
        let mut columns = self.finish(false, kept_rows)?;
        for (at, column) in columns.iter_mut().enumerate().filter(|(at, _)| self.is_tested[*at]) {
            *column = Some(self.joined(&pieces, at)?);
        }
        Ok(Some(decoder.selection.complete(columns, kept_rows)?))
    }

    fn append(&mut self, tested: bool, rows: usize, kept: Option<&[u32]>) -> Result<(), Stop> {
        let own = self.columns.iter_mut().zip(&self.is_tested).filter(|(_, is_tested)| **is_tested == tested);
        own.filter_map(|(column, _)| column.as_mut()).try_for_each(|column| column.append(rows, kept))
    }

    /// The `rows` that were appended, of the tested columns or of the others.
    fn finish(&mut self, tested: bool, rows: usize) -> Result<Columns, Interruption> {
        let mut all = Vec::new();
        for (at, column) in self.columns.iter_mut().enumerate() {
            all.push(if self.is_tested[at] == tested {
                let stored = column.as_mut().map(FlatColumn::finish).transpose()?;
                Some(self.group.decoder.conform_column(at, stored.as_ref(), rows)?)
            } else {
                None
            });
        }
        Ok(all)
    }

    fn joined(&self, pieces: &[Columns], at: usize) -> Result<ArrayRef> {
        let to = self.group.decoder.reader.schema.field(at).data_type();
        let arrays = pieces.iter().filter_map(|piece| piece[at].as_ref()).map(|array| cast(array, to));
        let arrays = arrays.collect::<Result<Vec<_>, _>>()?;
        Ok(concat(&arrays.iter().map(AsRef::as_ref).collect::<Vec<_>>())?)
    }
}
