//! Files of a Delta table, as a table that a job can scan. Each file is pruned on its own.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Result;
use arrow::array::{Array, RecordBatch, RecordBatchOptions, StringArray, UInt64Array, make_comparator};
use arrow::compute::{SortOptions, sort_limit};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use futures::{StreamExt, TryStreamExt, stream};
use shuffle_core::{Location, Outage};
use shuffle_input::{Bounds, InputError, LoggedFile, Split, Splitting, Table, TableSize, typed_values};
use shuffle_output::Fit;
use tokio::runtime::Handle;

use crate::columns::{Columns, check_supported};
use crate::{DataFile, Log, Snapshot, statistics};

const MAX_CONCURRENT_READS: usize = 32;
/// For a file with no statistics.
const ASSUMED_ROW_BYTES: u64 = 50;
/// How many times larger text is taken to be in memory than in a file.
const ASSUMED_EXPANSION: u64 = 3;
const MIN_ASSUMED_VALUE_BYTES: u64 = 16;

/// A version of a table, or some of its files.
pub struct DeltaTable {
    log: Log,
    version: Option<u64>,
    columns: Columns,
    schemas: Fit,
    files: Arc<[DataFile]>,
    /// By the index of each file that is kept.
    opened: HashMap<usize, Opened>,
    /// See [`Self::numbered`].
    has_file_column: bool,
}

struct Opened {
    location: Location,
    /// Without the deleted ones. It is an estimate if the log does not say.
    rows: u64,
    deleted: Option<Vec<u8>>,
}

fn input_error(error: anyhow::Error) -> InputError {
    match error.downcast::<Outage>() {
        Ok(outage) => object_store::Error::Generic { store: "S3", source: Box::new(outage) }.into(),
        Err(other) => InputError::new(format!("{other:#}")),
    }
}

impl DeltaTable {
    /// All files of the version.
    pub fn new(snapshot: &Snapshot) -> Result<Self> {
        Self::of_some(snapshot, Arc::clone(&snapshot.files))
    }

    /// Other files, with the columns of `snapshot`.
    pub fn of_some(snapshot: &Snapshot, files: Arc<[DataFile]>) -> Result<Self> {
        Ok(Self { version: Some(snapshot.version()), ..Self::of_files(&snapshot.log, &snapshot.columns, files)? })
    }

    pub(crate) fn of_files(log: &Log, columns: &Columns, files: Arc<[DataFile]>) -> Result<Self> {
        let (log, schemas) = (log.clone(), columns.for_reading()?);
        let opened = HashMap::new();
        Ok(Self { log, version: None, columns: columns.clone(), schemas, files, opened, has_file_column: false })
    }

    /// For SQL that we write: its columns are named `c0` and so on, and a last one, `file`, has each file's index.
    pub fn numbered(self) -> Self {
        let with_file = |fields: Vec<Field>, name: &str| {
            Arc::new(Schema::new([fields, vec![Field::new(name, DataType::Int64, true)]].concat()))
        };
        let fields = |schema: &Schema| schema.fields().iter().map(|field| Field::clone(field)).collect::<Vec<_>>();
        let named = fields(&self.schemas.columns).into_iter().enumerate();
        let columns = with_file(named.map(|(at, field)| field.with_name(format!("c{at}"))).collect(), "file");
        let stored = with_file(fields(&self.schemas.stored), "the file's index");
        Self { schemas: Fit { columns, stored }, has_file_column: true, ..self }
    }

    /// Its files, in the order of their indices.
    pub fn files(&self) -> &[DataFile] {
        &self.files
    }

    /// The files that may hold a row which equals one of `other` in the columns `key`.
    pub fn files_near(&self, other: &Self, key: &[usize]) -> Vec<DataFile> {
        let mut kept = vec![true; self.files.len()];
        for column in key {
            let theirs = other.bounds(*column, &vec![true; other.files.len()]);
            if let Some(near) = self.bounds(*column, &kept).zip(theirs).and_then(|(own, theirs)| overlap(&own, &theirs))
            {
                kept.iter_mut().zip(near).for_each(|(is_kept, is_near)| *is_kept &= is_near);
            }
        }
        self.files.iter().zip(kept).filter(|(_, is_kept)| *is_kept).map(|(file, _)| file.clone()).collect()
    }

    fn values_of(&self, column: usize) -> shuffle_input::Result<arrow::array::ArrayRef> {
        let stored = self.schemas.stored.field(column);
        let texts: StringArray = self.files.iter().map(|file| file.partition_value(stored.name())).collect();
        typed_values(&texts, self.schemas.columns.field(column))
    }

    fn open(log: &Log, file: &DataFile) -> Result<Opened> {
        let location = log.locate(&file.path)?;
        let vector = file.deletion_vector.as_ref();
        let deleted = vector.map(|vector| vector.read(log)).transpose();
        let deleted = deleted.map_err(|error| error.context(format!("the deletion vector of {location}")))?;
        let rows = statistics::rows(file).unwrap_or(file.size / ASSUMED_ROW_BYTES);
        Ok(Opened {
            location,
            rows: rows.saturating_sub(vector.map_or(0, |vector| vector.cardinality as u64)),
            deleted,
        })
    }

    fn kept<'a>(&'a self, kept: Option<&'a [bool]>) -> impl Iterator<Item = (usize, &'a Opened)> {
        let indices = (0..self.files.len()).filter(move |at| kept.is_none_or(|kept| kept[*at]));
        indices.filter_map(|at| Some((at, self.opened.get(&at)?)))
    }

    fn column_bytes(&self, (at, opened): (usize, &Opened), column: usize) -> u64 {
        let fields = self.schemas.columns.fields();
        match fields[column].data_type().primitive_width() {
            Some(width) => opened.rows.saturating_mul(width as u64),
            None => (self.files[at].size / fields.len() as u64 * ASSUMED_EXPANSION)
                .max(opened.rows.saturating_mul(MIN_ASSUMED_VALUE_BYTES)),
        }
    }

    fn logged<'a>(&'a self, (at, opened): (usize, &'a Opened)) -> LoggedFile<'a> {
        let (file, stored) = (&self.files[at], &self.schemas.stored);
        let columns = stored.fields().len();
        let value = |column: &usize| (*column, file.partition_value(stored.field(*column).name()).map(str::to_owned));
        let mut constants: Vec<_> = self.columns.partition_by.iter().map(value).collect();
        if self.has_file_column {
            constants.push((columns - 1, Some(at.to_string())));
        }
        LoggedFile {
            location: opened.location.clone(),
            size: file.size,
            memory: (0..columns).map(|column| self.column_bytes((at, opened), column)).sum(),
            columns,
            constants,
            deleted: opened.deleted.as_deref(),
        }
    }
}

/// For each file of `own`, whether its bounds meet those of all `theirs` together. NULL equals NULL.
fn overlap(own: &Bounds, theirs: &Bounds) -> Option<Vec<bool>> {
    let is_all_null = |at| theirs.nulls.is_valid(at) && theirs.nulls.value(at) == theirs.rows.value(at);
    if (0..theirs.min.len()).any(|at| (theirs.min.is_null(at) || theirs.max.is_null(at)) && !is_all_null(at)) {
        return None;
    }
    let first = |values: &dyn Array, descending| {
        sort_limit(values, Some(SortOptions { descending, nulls_first: false }), Some(1)).ok()
    };
    let (low, high) = (first(&theirs.min, false)?, first(&theirs.max, true)?);
    if low.is_empty() || low.is_null(0) || low.data_type().is_floating() {
        return None;
    }
    let to_low = make_comparator(&own.max, &low, SortOptions::default()).ok()?;
    let to_high = make_comparator(&own.min, &high, SortOptions::default()).ok()?;
    let has_null = theirs.nulls.iter().any(|nulls| nulls != Some(0));
    let is_near = |(at, nulls): (usize, Option<u64>)| {
        let is_below = own.max.is_valid(at) && to_low(at, 0).is_lt();
        let is_above = own.min.is_valid(at) && to_high(at, 0).is_gt();
        !(is_below || is_above) || (has_null && nulls != Some(0))
    };
    Some(own.nulls.iter().enumerate().map(is_near).collect())
}

impl Table for DeltaTable {
    fn schema(&self) -> &SchemaRef {
        &self.schemas.columns
    }

    fn stored_schema(&self) -> &SchemaRef {
        &self.schemas.stored
    }

    fn footprint(&self) -> &[Location] {
        std::slice::from_ref(&self.log.location)
    }

    fn partition_values(&self) -> shuffle_input::Result<(Vec<usize>, RecordBatch)> {
        let columns = self.columns.partition_by.clone();
        let values = columns.iter().map(|column| self.values_of(*column)).collect::<Result<_, _>>()?;
        let options = RecordBatchOptions::new().with_row_count(Some(self.files.len()));
        let schema = self.schema().project(&columns)?;
        Ok((columns, RecordBatch::try_new_with_options(schema.into(), values, &options)?))
    }

    fn bounds(&self, column: usize, among: &[bool]) -> Option<Bounds> {
        if !self.columns.partition_by.contains(&column) {
            let files = self.files.iter().zip(among).map(|(file, is_wanted)| is_wanted.then_some(file));
            check_supported(self.columns.fields.get(column)?).ok()?;
            return statistics::bounds(files, self.schemas.stored.field(column));
        }
        let rows: UInt64Array = self.files.iter().map(statistics::rows).collect();
        let values = self.values_of(column).ok().filter(|values| !values.data_type().is_floating())?;
        let nulls = rows.iter().enumerate().map(|(at, rows)| if values.is_null(at) { rows } else { Some(0) }).collect();
        Some(Bounds { min: Arc::clone(&values), max: values, nulls, rows })
    }

    fn keep(&mut self, kept: &[bool], columns: &[usize]) -> shuffle_input::Result<bool> {
        let mut read = columns.iter().filter_map(|column| self.columns.fields.get(*column));
        read.try_for_each(check_supported).map_err(input_error)?;
        let added = (0..self.files.len()).filter(|at| kept[*at] && !self.opened.contains_key(at));
        let (log, files) = (&self.log, &self.files);
        let opening = stream::iter(added).map(async |at| {
            if files[at].deletion_vector.is_none() {
                return anyhow::Ok((at, Self::open(log, &files[at])?));
            }
            let (log, files) = (log.clone(), Arc::clone(files));
            Ok((at, tokio::task::spawn_blocking(move || Self::open(&log, &files[at])).await??))
        });
        let opened = Handle::current().block_on(opening.buffer_unordered(MAX_CONCURRENT_READS).try_collect::<Vec<_>>());
        self.opened.extend(opened.map_err(input_error)?);
        Ok(false)
    }

    fn size(&self, columns: &[usize], kept: Option<&[bool]>) -> TableSize {
        let mut size = TableSize::default();
        for file in self.kept(kept) {
            size.bytes += columns.iter().map(|column| self.column_bytes(file, *column)).sum::<u64>();
            size.rows += file.1.rows;
        }
        size
    }

    fn tasks<'a>(
        &'a self,
        kept: Option<&'a [bool]>,
        tasks: u32,
        _: Splitting,
    ) -> shuffle_input::Result<Box<dyn Iterator<Item = Vec<Split>> + 'a>> {
        Ok(Box::new(LoggedFile::tasks(self.kept(kept).map(|file| self.logged(file)).collect(), tasks)))
    }

    fn whole_files(&self) -> Vec<Split> {
        self.kept(None).map(|file| self.logged(file)).map(|file| file.split(0..file.size)).collect()
    }

    fn file_counts(&self) -> (usize, usize) {
        (self.opened.len(), self.files.len() - self.opened.len())
    }

    fn describe(&self) -> Vec<String> {
        let (read, pruned) = self.file_counts();
        let version = self.version.map(|version| format!(", version {version}")).unwrap_or_default();
        vec![format!("a Delta table{version}: {read} of its files read, {pruned} pruned")]
    }
}
