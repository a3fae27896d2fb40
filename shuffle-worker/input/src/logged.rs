//! A Parquet file that a table's log names. The driver never opens it: the task finds its columns and row groups.

use std::ops::Range;

use arrow::array::{ArrayRef, StringArray};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::Field;
use shuffle_core::Location;

use crate::blob::Version;
use crate::convert::Typing;
use crate::split::{ColumnSource, DetectedFormat};
use crate::task_size::{TaskSize, pieces};
use crate::{Blob, InputError, Result, Split};

/// What a log says of a file.
#[derive(Clone)]
pub struct LoggedFile<'a> {
    /// Where it is.
    pub location: Location,
    /// Its length.
    pub size: u64,
    /// An estimate of what its rows take in memory.
    pub memory: u64,
    /// How many columns the table has.
    pub columns: usize,
    /// The columns that have one value in it, each by its index. See [`typed_values`].
    pub constants: Vec<(usize, Option<String>)>,
    /// The numbers of its deleted rows, as a serialised [`roaring::RoaringTreemap`].
    pub deleted: Option<&'a [u8]>,
}

/// Reads values that a log has as text.
pub fn typed_values(values: &StringArray, field: &Field) -> Result<ArrayRef> {
    cast_with_options(values, field.data_type(), &CastOptions { safe: false, ..CastOptions::default() })
        .map_err(|error| InputError::new(format!("the partition column {}: {error}", field.name())))
}

impl LoggedFile<'_> {
    /// See [`crate::Table::tasks`].
    pub fn tasks(files: Vec<Self>, tasks: u32) -> impl Iterator<Item = Vec<Split>> {
        let target = TaskSize::new(files.iter().map(|file| file.memory).sum(), tasks);
        let tasks = target.pack(files.iter().enumerate().flat_map(|(at, file)| {
            let pieces = pieces(file.memory, target.of_split());
            let step = file.size.div_ceil(pieces).max(1);
            let starts = (0..file.size.max(1)).step_by(step as usize);
            starts.map(move |start| ((at, start..file.size.min(start + step)), file.memory / pieces))
        }));
        tasks.into_iter().map(move |task| task.into_iter().map(|(at, range)| files[at].split(range)).collect())
    }

    /// It reads the row groups that begin in this range of bytes.
    pub fn split(&self, range: Range<u64>) -> Split {
        let mut sources = vec![ColumnSource::Named; self.columns];
        for (column, value) in &self.constants {
            sources[*column] = ColumnSource::Logged(value.clone());
        }
        Split {
            blob: Blob { location: self.location.clone(), size: self.size, version: Version::Immutable },
            format: DetectedFormat::Logged { deleted: self.deleted.map(<[u8]>::to_vec) },
            is_whole_file: range == (0..self.size),
            range,
            is_guessed: false,
            sources,
            typing: Typing::Recorded,
            has_wildcard: false,
        }
    }
}
