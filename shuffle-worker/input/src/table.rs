//! A table lists its files, has them pruned, and opens only those that are left.
//!
//! A query cannot be planned without the table's columns, and which files it keeps is known only from its plan. So a
//! table offers the columns of the few files that it has opened, and the plan is made again when they change.

mod columns;
mod committing;
mod file;
mod partitions;
mod reading;
mod records;
mod tasks;

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Schema, SchemaRef};
use shuffle_core::{Buckets, Location};
use shuffle_table::{TableFormat, enclosing_table};
use tokio::runtime::Handle;

use self::columns::{Columns, Unsettled};
use self::file::{Examiner, Kinds, Opened};
use self::partitions::Partitions;
use self::records::Records;
pub use self::tasks::{Splitting, TableSize};
use crate::error::refuse;
use crate::listing::Coverage;
use crate::stream::refuse_by_extension;
use crate::tally::Note;
use crate::{Blob, Format, Listing, Options, Result, list};

/// The columns of a table of so few files come from all of them, pruned or not.
const SMALL_TABLE_FILES: usize = 32;
/// So many pruned files are opened in the search for a column, and twice as many each further time.
const FIRST_SEARCH_FILES: usize = 16;

/// What a manifest says of an input.
pub struct InputSpec {
    /// A file, a directory or a glob.
    pub location: Location,
    /// The format, unless the files' extensions tell it.
    pub format: Option<Format>,
    /// The declared columns. Without them, the columns are inferred.
    pub schema: Option<SchemaRef>,
    /// How to read the files.
    pub options: Options,
    /// If set, timestamps are as Spark has them: those of text and of INT96 are instants in microseconds. Text that names
    /// no zone is read in this one.
    pub zone_of_instants: Option<Arc<str>>,
    /// Whether a query may ask for whatever columns there are, as `SELECT *` does.
    pub has_wildcard: bool,
}

/// An input whose files have been listed.
///
/// Files are pruned by their directories. Each `kept` or `likely` below has a flag for each row of
/// [`Self::partition_values`].
pub struct InputTable {
    /// The locations that are read. No output may overlap them.
    pub footprint: Vec<Location>,
    spec: InputSpec,
    format: Format,
    buckets: Arc<dyn Buckets>,
    files: Vec<TableFile>,
    partitions: Partitions,
    records: Records,
    kinds: Kinds,
    columns: Columns,
    /// The file that the columns are taken from while none is kept, and that the pruned ones must resemble to count.
    reference: Option<usize>,
    /// Set once the pruned files have proved not to fit the others.
    ignores_pruned: bool,
    search_files: usize,
    /// Of the listing.
    notes: BTreeSet<Note>,
}

struct TableFile {
    blob: Blob,
    /// Its index among the partitions.
    directory: usize,
    is_likely: bool,
    is_kept: bool,
    /// An error matters only if the file is kept.
    opened: Option<Box<Result<Opened>>>,
}

impl TableFile {
    fn opened(&self) -> Option<&Opened> {
        self.opened.as_deref()?.as_ref().ok()
    }
}

impl InputTable {
    /// Lists the input's files and opens none. Its columns are so far only the declared ones, and the directories'.
    pub fn list(spec: InputSpec, buckets: &Arc<dyn Buckets>) -> Result<Self> {
        let listing = list(&spec.location, &**buckets)?;
        Self::of_listing(spec, listing, buckets)
    }

    /// As [`Self::list`], for a listing of the spec's location.
    pub fn of_listing(spec: InputSpec, listing: Listing, buckets: &Arc<dyn Buckets>) -> Result<Self> {
        check_is_plain(&listing, &**buckets)?;
        let mut notes = BTreeSet::new();
        let records = Records::of_listing(&listing, &spec, buckets, &mut notes)?;
        let format = match spec.format.or(records.format()) {
            Some(format) => format,
            None => format_of(&listing.files, &spec.location)?,
        };
        spec.options.check(format, spec.schema.is_some())?;
        if spec.zone_of_instants.is_some() && spec.options.int96_as_micros == Some(false) {
            return refuse("int96AsMicros cannot be false in the Spark dialect, whose timestamps are microseconds");
        }
        let Listing { files: listed, footprint, root, .. } = listing;
        let mut partitions = Partitions::below(&root);
        let mut files = Vec::with_capacity(listed.len());
        for (path, blob) in listed.into_iter().filter(|(_, blob)| blob.size > 0) {
            let directory = partitions.add(&path, records.empty_keys(&blob));
            files.push(TableFile { blob, directory, is_likely: true, is_kept: false, opened: None });
        }
        let mut table = Self {
            footprint,
            spec,
            format,
            buckets: Arc::clone(buckets),
            files,
            partitions,
            records,
            kinds: Kinds::default(),
            columns: Columns::default(),
            reference: None,
            ignores_pruned: false,
            search_files: FIRST_SEARCH_FILES,
            notes,
        };
        if let Some(declared) = table.declared()
            && format == Format::Text
            && !matches!(&declared.required[..], [only] if only.data_type() == &DataType::Utf8)
        {
            return refuse("a text input has one column, of type VARCHAR; use format: csv for more");
        }
        table.columns = table.columns_before_opening();
        Ok(table)
    }

    /// Keeps all files, for a table that no filter prunes.
    pub fn keep_all(&mut self) -> Result<()> {
        self.keep(&vec![true; self.partitions.len()], &[])?;
        self.check_columns(&self.all_columns()).map(drop)
    }

    /// The columns of the files that have been opened, and then those of the partition directories.
    pub fn schema(&self) -> &SchemaRef {
        &self.columns.schema
    }

    /// That of all its files.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Whether [`Self::open_first`] opens one file of many, so that it is worth choosing.
    pub fn needs_hint(&self) -> bool {
        !self.has_stated_columns() && !self.columns.prunable.is_empty() && self.files.len() > SMALL_TABLE_FILES
    }

    /// Opens what it takes to offer a query some columns. `likely` has the directories that the query seems to keep.
    pub fn open_first(&mut self, likely: Option<&[bool]>) -> Result<()> {
        for file in &mut self.files {
            file.is_likely = likely.is_none_or(|likely| likely[file.directory]);
        }
        if self.has_stated_columns() {
            return Ok(());
        }
        let all = 0..self.files.len();
        if self.columns.prunable.is_empty() {
            return self.keep(&vec![true; self.partitions.len()], &[]).map(drop);
        } else if self.needs_hint() {
            self.open(all.rev().find(|at| self.files[*at].is_likely).into_iter().collect())?;
        } else {
            self.open(all.collect())?;
        }
        self.settle()
    }

    /// Opens the files of these directories, for a scan that reads `columns`. Says whether the table's columns have
    /// changed, or those that it can be pruned by.
    pub fn keep(&mut self, kept: &[bool], columns: &[usize]) -> Result<bool> {
        let before = (Arc::clone(self.schema()), self.columns.prunable.clone());
        let added: Vec<usize> =
            (0..self.files.len()).filter(|at| kept[self.files[*at].directory] && !self.files[*at].is_kept).collect();
        added.iter().for_each(|at| self.files[*at].is_kept = true);
        if !added.is_empty() || self.schema().fields().is_empty() || self.files.is_empty() {
            self.open(added.clone())?;
            if let Some(error) = added.iter().find_map(|at| self.files[*at].opened.as_deref()?.as_ref().err()) {
                return Err(error.clone());
            }
            self.settle()?;
        }
        if before != (Arc::clone(self.schema()), self.columns.prunable.clone()) {
            return Ok(true);
        }
        self.check_columns(columns)
    }

    /// Refuses a column whose files disagree on its type. If leaving the pruned files out mends that, it returns true.
    fn check_columns(&mut self, columns: &[usize]) -> Result<bool> {
        let Some(conflict) = columns.iter().find_map(|column| self.columns.conflicts.get(column)).cloned() else {
            return Ok(false);
        };
        if !self.ignore_pruned() {
            return Err(conflict);
        }
        self.settle().map(|()| true)
    }

    /// Opens more of the pruned files, for a query that cannot be planned with the columns so far. It gives `None` if
    /// none is left, and otherwise whether the columns have changed.
    pub fn look_further(&mut self) -> Result<Option<bool>> {
        let before = Arc::clone(self.schema());
        if self.has_stated_columns() || !self.open_more()? {
            return Ok(None);
        }
        self.settle()?;
        Ok(Some(before != *self.schema()))
    }

    /// The likely files come first, then one of each directory, then the rest. Within each, later names come first, as
    /// a table gains columns over time.
    fn open_more(&mut self) -> Result<bool> {
        if self.ignores_pruned {
            return Ok(false);
        }
        let mut has_opened = vec![false; self.partitions.len()];
        for file in self.files.iter().filter(|file| file.opened().is_some()) {
            has_opened[file.directory] = true;
        }
        let has_hint = self.files.iter().any(|file| !file.is_likely);
        let mut by_rank = [const { Vec::new() }; 3];
        for (at, file) in self.files.iter().enumerate().rev().filter(|(_, file)| file.opened.is_none()) {
            let is_first = !std::mem::replace(&mut has_opened[file.directory], true);
            by_rank[if has_hint && file.is_likely { 0 } else { 2 - usize::from(is_first) }].push(at);
        }
        let Some(mut next) = by_rank.into_iter().find(|files| !files.is_empty()) else { return Ok(false) };
        next.truncate(self.search_files);
        self.search_files *= 2;
        self.open(next).map(|()| true)
    }

    /// Fails only if S3 is down.
    fn open(&mut self, mut files: Vec<usize>) -> Result<()> {
        files.retain(|at| self.files[*at].opened.is_none());
        self.records.load(files.iter().map(|at| &self.files[*at].blob))?;
        let already = self.files.iter().filter(|file| file.opened.is_some()).count();
        let declared = self.declared();
        let examiner = Examiner::new(self, declared.as_ref(), already + files.len());
        let mut opened = examiner.examine(&files, None)?;
        // A file that reads evenly with the delimiter of most has that one.
        let earlier = self.files.iter().filter_map(TableFile::opened);
        if let Some(usual) = self.kinds.usual_delimiter(earlier.chain(opened.iter().flatten())) {
            let could_have = |at: &usize| opened[*at].as_ref().is_ok_and(|file| self.kinds.could_have(file, usual));
            let odd: Vec<usize> = (0..files.len()).filter(could_have).collect();
            let again = examiner.examine(&odd.iter().map(|at| files[*at]).collect::<Vec<_>>(), Some(usual.0))?;
            odd.into_iter().zip(again).for_each(|(at, file)| opened[at] = file);
        }
        for (at, opened) in files.into_iter().zip(opened) {
            self.files[at].opened = Some(Box::new(opened));
        }
        Ok(())
    }

    /// Works the columns out again, from the files that count.
    fn settle(&mut self) -> Result<()> {
        loop {
            let is_readable = |at: &usize| self.files[*at].opened().is_some();
            let readable = || (0..self.files.len()).rev().filter(is_readable);
            self.reference = (readable().find(|at| self.files[*at].is_kept))
                .or_else(|| readable().find(|at| self.files[*at].is_likely))
                .or_else(|| readable().next());
            match self.work_out_columns() {
                Ok(columns) => {
                    self.columns = columns;
                    return Ok(());
                }
                Err(Unsettled::Lacking(error)) if !self.open_more()? => {
                    let unreadable = self.files.iter().find_map(|file| file.opened.as_deref()?.as_ref().err());
                    return Err(unreadable.filter(|_| self.reference.is_none()).cloned().unwrap_or(error));
                }
                Err(Unsettled::Conflicting(error)) if !self.ignore_pruned() => return Err(error),
                Err(_) => {}
            }
        }
    }

    /// Says whether that changes which files count.
    fn ignore_pruned(&mut self) -> bool {
        let before = self.counted().count();
        self.ignores_pruned = true;
        self.counted().count() < before
    }

    /// The files that the columns are taken from.
    fn counted(&self) -> impl Iterator<Item = (&TableFile, &Opened)> {
        let reference = self.reference.and_then(|at| self.files[at].opened());
        self.files.iter().enumerate().filter_map(move |(at, file)| {
            let opened = file.opened()?;
            let is_witness =
                || !self.ignores_pruned && reference.is_some_and(|other| self.kinds.resemble(opened, other));
            (file.is_kept || self.reference == Some(at) || is_witness()).then_some((file, opened))
        })
    }

    fn has_stated_columns(&self) -> bool {
        self.spec.schema.is_some() || self.format == Format::Text || self.records.schema().is_some()
    }

    fn all_columns(&self) -> Vec<usize> {
        (0..self.schema().fields().len()).collect()
    }

    /// For partition pruning: the columns that every file gets from its directories, and a row of their values for each
    /// directory.
    pub fn partition_values(&self) -> Result<(Vec<usize>, RecordBatch)> {
        let columns = self.columns.prunable.clone();
        let schema: Schema = self.schema().project(&columns)?;
        Ok((columns, self.partitions.values(schema.into())?))
    }

    /// How many files are read, and how many are pruned.
    pub fn file_counts(&self) -> (usize, usize) {
        let kept = self.files.iter().filter(|file| file.is_kept).count();
        (kept, self.files.len() - kept)
    }

    /// What the files leave in doubt, and which matters to a query that reads these columns.
    pub fn notes(&self, columns: &[usize]) -> Vec<&str> {
        let names = || columns.iter().map(|column| self.schema().field(*column).name().as_str());
        let matters =
            |note: &&Note| note.column.as_ref().is_none_or(|column| crate::position(names(), column).is_some());
        self.notes.iter().chain(&self.columns.notes).filter(matters).map(|note| note.text.as_str()).collect()
    }
}

/// Refuses files that are not all of a table's rows, or are more.
fn check_is_plain(listing: &Listing, buckets: &dyn Buckets) -> Result<()> {
    let mut table = listing.tables.first().cloned();
    if table.is_none() && listing.coverage != Coverage::OneFile {
        let is_root_unseen = listing.coverage == Coverage::Prefix;
        table = Handle::current().block_on(enclosing_table(&listing.root, is_root_unseen, buckets))?;
    }
    if let Some((TableFormat::Delta, location)) = table {
        return refuse(format!(
            "{location} is a Delta table, and as plain files it would give its deleted rows too; \
             make that directory the path, and choose rows with WHERE"
        ));
    }
    if let Some((format, location)) = table {
        return refuse(format!(
            "{location} is {format}, which cannot be read: as plain files it would give its deleted rows too"
        ));
    }
    match listing.uncommitted.first() {
        Some(location) => Err(committing::under_way(location)),
        None => Ok(()),
    }
}

fn format_of(files: &[(String, Blob)], location: &Location) -> Result<Format> {
    let advice = "set `format`, or choose the files with a glob such as *.csv";
    // An empty file has no rows in any format.
    let has_content = files.iter().any(|(_, blob)| blob.size > 0);
    let blobs = files.iter().map(|(_, blob)| blob).filter(|blob| blob.size > 0 || !has_content);
    let mut formats = blobs.map(|blob| (Format::of_file(blob.name()), blob));
    let Some((format, first)) = formats.next() else { return refuse(format!("{location} holds no files")) };
    let other = formats.find(|(other, _)| *other != format).map(|(_, blob)| blob);
    for blob in std::iter::once(first).chain(other) {
        refuse_by_extension(blob.name()).map_err(|error| error.in_file(&blob.location))?;
    }
    match (format, other) {
        (Some(format), None) => Ok(format),
        (Some(_), Some(other)) => {
            refuse(format!("{} and {} are not of one format; {advice}", first.location, other.location))
        }
        (None, _) => refuse(format!("the name of {} does not tell its format; {advice}", first.location)),
    }
}
