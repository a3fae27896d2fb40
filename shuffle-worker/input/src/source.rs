//! What a job asks of a table, whether a listing or a log names its files.

use arrow::array::{ArrayRef, RecordBatch, UInt64Array};
use arrow::datatypes::SchemaRef;
use shuffle_core::Location;

use crate::{InputTable, Result, Split, Splitting, TableSize};

/// What statistics say of one column, for each group of files. NULL means unknown.
pub struct Bounds {
    /// No value is below it.
    pub min: ArrayRef,
    /// No value is above it.
    pub max: ArrayRef,
    /// How many values are NULL.
    pub nulls: UInt64Array,
    /// How many rows there are.
    pub rows: UInt64Array,
}

/// Files are pruned in groups: directories, or single files. Each `kept` has a flag for each group.
pub trait Table: Send + Sync {
    /// The columns as SQL knows them.
    fn schema(&self) -> &SchemaRef;

    /// The same columns, as the files name them.
    fn stored_schema(&self) -> &SchemaRef {
        self.schema()
    }

    /// The locations that are read.
    fn footprint(&self) -> &[Location];

    /// The columns that have one value in each group, and a row of those values for each group.
    fn partition_values(&self) -> Result<(Vec<usize>, RecordBatch)>;

    /// Those of the groups that are not `among` the wanted ones may be left unknown.
    fn bounds(&self, _column: usize, _among: &[bool]) -> Option<Bounds> {
        None
    }

    /// Opens these groups, for a scan that reads `columns`. Says whether the table's columns have changed.
    fn keep(&mut self, kept: &[bool], columns: &[usize]) -> Result<bool>;

    /// See [`InputTable::look_further`].
    fn look_further(&mut self) -> Result<Option<bool>> {
        Ok(None)
    }

    /// The size of some columns, in groups that [`Self::keep`] was given, or in all that it has been given.
    fn size(&self, columns: &[usize], kept: Option<&[bool]>) -> TableSize;

    /// The size of all columns in all files that are kept.
    fn whole_size(&self) -> TableSize {
        self.size(&(0..self.schema().fields().len()).collect::<Vec<_>>(), None)
    }

    /// The splits of each task, aiming for `tasks` tasks. There is always at least one. `kept` is as for [`Self::size`].
    fn tasks<'a>(
        &'a self,
        kept: Option<&'a [bool]>,
        tasks: u32,
        splitting: Splitting,
    ) -> Result<Box<dyn Iterator<Item = Vec<Split>> + 'a>>;

    /// A split for each file that is kept.
    fn whole_files(&self) -> Vec<Split>;

    /// How many files are read, and how many are pruned.
    fn file_counts(&self) -> (usize, usize);

    /// What the files leave in doubt, and which matters to a query that reads these columns.
    fn notes(&self, _columns: &[usize]) -> Vec<&str> {
        Vec::new()
    }

    /// What was found, in a few lines.
    fn describe(&self) -> Vec<String>;
}

impl Table for InputTable {
    fn schema(&self) -> &SchemaRef {
        self.schema()
    }

    fn footprint(&self) -> &[Location] {
        &self.footprint
    }

    fn partition_values(&self) -> Result<(Vec<usize>, RecordBatch)> {
        self.partition_values()
    }

    fn keep(&mut self, kept: &[bool], columns: &[usize]) -> Result<bool> {
        self.keep(kept, columns)
    }

    fn look_further(&mut self) -> Result<Option<bool>> {
        self.look_further()
    }

    fn size(&self, columns: &[usize], kept: Option<&[bool]>) -> TableSize {
        self.size(columns, kept)
    }

    fn tasks<'a>(
        &'a self,
        kept: Option<&'a [bool]>,
        tasks: u32,
        splitting: Splitting,
    ) -> Result<Box<dyn Iterator<Item = Vec<Split>> + 'a>> {
        Ok(Box::new(self.tasks(kept, tasks, splitting)?))
    }

    fn whole_files(&self) -> Vec<Split> {
        self.whole_files()
    }

    fn file_counts(&self) -> (usize, usize) {
        self.file_counts()
    }

    fn notes(&self, columns: &[usize]) -> Vec<&str> {
        self.notes(columns)
    }

    fn describe(&self) -> Vec<String> {
        self.describe()
    }
}
