//! What the `_SUCCESS` of our own outputs records of their parts, which then need no guess.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use arrow::datatypes::{Field, Fields};
use object_store::ObjectStoreExt;
use shuffle_core::{Buckets, HIVE_NULL, Location, Outage};
use shuffle_table::{CsvDialect, PublishedFile, SUCCESS, Success, partition_parents};
use tokio::runtime::Handle;

use super::committing::{has_intent, under_way};
use crate::listing::Coverage;
use crate::parallel::in_parallel_at;
use crate::parquet::table_type;
use crate::tally::Note;
use crate::{Blob, Format, InputSpec, Listing, Options, Result};

pub(super) struct Record {
    pub(super) format: Format,
    /// The columns that the parts hold.
    pub(super) fields: Fields,
    /// Those that are directories.
    pub(super) keys: Fields,
    files: HashMap<Location, PublishedFile>,
}

pub(super) struct Records {
    buckets: Arc<dyn Buckets>,
    root: Location,
    coverage: Coverage,
    /// The directories in which the listing saw a `_SUCCESS`.
    listed: HashSet<Location>,
    format: Option<Format>,
    options: Options,
    /// By directory. One that has no record of use is there too.
    loaded: HashMap<Location, Option<Record>>,
    /// The directory whose record has all of the table's files.
    whole: Option<Location>,
}

/// `directory`, and those of which it may be a partition.
fn with_parents(directory: Location) -> Vec<Location> {
    let mut directories = partition_parents(&directory);
    directories.insert(0, directory);
    directories
}

/// The directories whose `_SUCCESS` may have the file.
fn candidates(blob: &Blob) -> Vec<Location> {
    match blob.location.parent_and_name() {
        Some((directory, name)) if name.starts_with("part-") => with_parents(directory),
        _ => Vec::new(),
    }
}

impl Records {
    /// Reads those that pruning needs: the table's own, and any that may tell empty text from NULL in a directory's name.
    pub(super) fn of_listing(
        listing: &Listing,
        spec: &InputSpec,
        buckets: &Arc<dyn Buckets>,
        notes: &mut BTreeSet<Note>,
    ) -> Result<Self> {
        let mut records = Self {
            buckets: Arc::clone(buckets),
            root: listing.root.clone(),
            coverage: listing.coverage,
            listed: listing.successes.clone(),
            format: spec.format,
            options: spec.options.clone(),
            loaded: HashMap::new(),
            whole: None,
        };
        let blobs = || listing.files.iter().map(|(_, blob)| blob);
        records.load(listing.files.iter().filter(|(path, _)| path.contains(HIVE_NULL)).map(|(_, blob)| blob))?;
        if blobs().any(|blob| blob.size > 0 && !blob.name().starts_with("part-")) {
            return Ok(records);
        }
        let directories = with_parents(listing.root.clone());
        records.load_directories(directories.clone())?;
        let has_all = |record: &Record| blobs().all(|blob| blob.size == 0 || record.file(blob).is_some());
        records.whole = directories.iter().find(|directory| records.record(directory).is_some_and(has_all)).cloned();
        for directory in &directories {
            match records.record(directory) {
                Some(record) if listing.coverage == Coverage::Whole => {
                    notes.extend(records.check_none_is_missing(directory, record, listing)?);
                }
                None if records.is_unseen(directory)
                    && listing.coverage != Coverage::OneFile
                    && has_intent(directory, &**buckets)? =>
                {
                    return Err(under_way(directory));
                }
                _ => {}
            }
        }
        Ok(records)
    }

    /// A file of the record that the listing lacks was deleted by someone, or else published while it was made.
    fn check_none_is_missing(&self, output: &Location, record: &Record, listing: &Listing) -> Result<Option<Note>> {
        let present: HashSet<&Location> = listing.files.iter().map(|(_, blob)| &blob.location).collect();
        let within = self.root.join("").to_string();
        let missing =
            record.files.iter().filter(|(location, file)| file.rows != Some(0) && !present.contains(location));
        let missing: BTreeSet<&Location> = missing
            .map(|(location, _)| location)
            .filter(|location| location.to_string().starts_with(&within))
            .collect();
        // Retention deletes the oldest partitions, and a commit is likely to write the newest.
        let Some(last) = missing.last() else { return Ok(None) };
        match crate::list_either(last, None, &*self.buckets) {
            Ok(_) => Err(under_way(output)),
            Err(error) if error.is_outage() => Err(error),
            Err(_) => Ok(Some(Note::new(format!("its _SUCCESS lists files that are gone, such as {last}")))),
        }
    }

    /// Reads those that may have these files.
    pub(super) fn load<'a>(&mut self, blobs: impl Iterator<Item = &'a Blob>) -> Result<()> {
        if self.whole.is_some() {
            return Ok(());
        }
        self.load_directories(blobs.flat_map(candidates).collect::<BTreeSet<_>>().into_iter().collect())
    }

    fn load_directories(&mut self, mut directories: Vec<Location>) -> Result<()> {
        directories.retain(|directory| !self.loaded.contains_key(directory) && self.may_have_record(directory));
        let records = in_parallel_at(&self.root, &directories, |directory| self.read(directory));
        for (directory, record) in directories.into_iter().zip(records) {
            match record {
                Err(error) if error.is_outage() => return Err(error),
                record => self.loaded.insert(directory, record.ok().flatten()),
            };
        }
        Ok(())
    }

    /// Whether the listing would have missed its `_SUCCESS` and its `_staging`.
    fn is_unseen(&self, directory: &Location) -> bool {
        let is_above = partition_parents(&self.root).contains(directory);
        is_above || (*directory == self.root && matches!(self.coverage, Coverage::OneFile | Coverage::Prefix))
    }

    fn may_have_record(&self, directory: &Location) -> bool {
        self.is_unseen(directory) || self.listed.contains(directory)
    }

    fn read(&self, directory: &Location) -> Result<Option<Record>> {
        let content = match directory.join(SUCCESS) {
            Location::File(path) => std::fs::read(path).unwrap_or_default(),
            Location::S3 { bucket, key } => {
                let Ok(key) = object_store::path::Path::parse(key) else { return Ok(None) };
                let store = self.buckets.bucket(&bucket);
                match Handle::current().block_on(async { store.get(&key).await?.bytes().await }) {
                    Err(error) if Outage::caused(&error) => return Err(error.into()),
                    content => content.unwrap_or_default().into(),
                }
            }
        };
        let record = serde_json::from_slice(&content).ok().and_then(|success| Record::new(success, directory));
        // What the manifest says is never overruled.
        let agrees = |record: &Record| self.format.is_none_or(|format| format == record.format);
        Ok(record.filter(|record| agrees(record) && self.options.agree_with_our_files()))
    }

    fn record(&self, directory: &Location) -> Option<&Record> {
        self.loaded.get(directory)?.as_ref()
    }

    /// The record that has all of the table's files, unless they are text, whose one column is always the same.
    pub(super) fn schema(&self) -> Option<&Record> {
        self.record(self.whole.as_ref()?).filter(|record| record.format != Format::Text)
    }

    pub(super) fn format(&self) -> Option<Format> {
        self.record(self.whole.as_ref()?).map(|record| record.format)
    }

    /// The type of a partition column, if the table's record has it.
    pub(super) fn key(&self, name: &str) -> Option<&Field> {
        Some(self.record(self.whole.as_ref()?)?.keys.find(name)?.1)
    }

    pub(super) fn find(&self, blob: &Blob) -> Option<(&Record, &PublishedFile)> {
        if self.loaded.is_empty() {
            return None;
        }
        let in_directory = |directory: &Location| Some((self.record(directory)?, self.record(directory)?.file(blob)?));
        match &self.whole {
            Some(directory) => in_directory(directory),
            None => candidates(blob).iter().find_map(in_directory),
        }
    }

    /// See [`PublishedFile::empty_keys`].
    pub(super) fn empty_keys(&self, blob: &Blob) -> &[String] {
        self.find(blob).map_or(&[], |(_, file)| &file.empty_keys)
    }
}

impl Record {
    fn new(success: Success, directory: &Location) -> Option<Self> {
        let layout = success.layout?;
        let format = match layout.format.as_str() {
            "parquet" => Format::Parquet,
            "csv" if layout.dialect == Some(CsvDialect::default()) => Format::Csv,
            "json" => Format::Json,
            "text" => Format::Text,
            _ => return None,
        };
        let schema = layout.schema()?;
        let column = |field: &Field| Field::new(field.name(), table_type(field.data_type()), true);
        let fields = schema.fields().iter().filter(|field| !layout.partition_by.contains(field.name()));
        let keys = layout.partition_by.iter().map(|name| schema.field_with_name(name).ok().map(column));
        let by_location = |mut file: PublishedFile| (directory.join(&std::mem::take(&mut file.name)), file);
        Some(Self {
            format,
            fields: fields.map(|field| column(field)).collect(),
            keys: keys.collect::<Option<_>>()?,
            files: success.files.into_iter().map(by_location).collect(),
        })
    }

    fn file(&self, blob: &Blob) -> Option<&PublishedFile> {
        self.files.get(&blob.location).filter(|file| file.bytes == blob.size && !file.predates_layout)
    }
}
