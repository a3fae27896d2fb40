//! A table: its files, their common columns, and their division into tasks.

mod file;

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Field, Fields, Schema, SchemaRef};
use shuffle_core::{Buckets, Location};
use tokio::runtime::Handle;

use self::file::{InferredType, InputFile};
use crate::cell::CellType;
use crate::error::refuse;
use crate::leaves::map_leaves;
use crate::split::{ColumnSource, DetectedFormat};
use crate::{
    Format, InputError, Listing, Options, Result, Split, assemble, hive, json, list, normalized, parquet, position,
};

/// Types are guessed from this much text in all, but from at least the lesser amount of each file.
const SAMPLE_BYTES: usize = 1 << 20;
const MIN_SAMPLE_BYTES: usize = 32 << 10;
const MAX_CONCURRENT_FILES: usize = 16;
/// A file smaller than this is not cut.
const MIN_SPLIT_BYTES: u64 = 4 << 20;
const MAX_TASK_BYTES: u64 = 192 << 20;

pub struct InputSpec {
    pub location: Location,
    pub format: Option<Format>,
    pub schema: Option<SchemaRef>,
    pub options: Options,
}

#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct TableSize {
    /// In memory, about.
    pub bytes: u64,
    pub rows: u64,
}

pub struct Table {
    /// The files' columns, and then those of the directories.
    pub schema: SchemaRef,
    pub footprint: Vec<Location>,
    files: Vec<(InputFile, Vec<ColumnSource>)>,
    inferred: bool,
}

type PartitionValues = Vec<(String, Option<String>)>;

impl Table {
    pub fn discover(spec: &InputSpec, buckets: &dyn Buckets) -> Result<Self> {
        let Listing { mut files, footprint } = list(&spec.location, buckets)?;
        let format = spec.format.map_or_else(|| format_of(&files, &spec.location), Ok)?;
        spec.options.check(format, spec.schema.is_some())?;
        files.retain(|(_, blob)| blob.size > 0);
        let directories: Vec<PartitionValues> = files.iter().map(|(path, _)| hive::parse(path)).collect();
        let is_directory =
            |name: &str| directories.iter().flatten().any(|(key, _)| normalized(key) == normalized(name));
        let declared = spec.schema.as_ref().map(|schema| {
            Schema::new(schema.fields().iter().filter(|field| !is_directory(field.name())).cloned().collect::<Fields>())
        });
        if format == Format::Text
            && declared
                .as_ref()
                .is_some_and(|schema| !matches!(&schema.fields()[..], [only] if only.data_type() == &DataType::Utf8))
        {
            return refuse("a text input has one column, of type VARCHAR; use format: csv for more");
        }
        let sample_bytes = (SAMPLE_BYTES / files.len().max(1)).max(MIN_SAMPLE_BYTES);
        let mut examined = in_parallel(&files, |(_, blob)| {
            InputFile::examine(blob, format, &spec.options, declared.as_ref(), sample_bytes, buckets)
                .map_err(|error| error.in_file(&blob.location))
        })?;

        let mut fields = match &declared {
            Some(declared) => {
                match_declared(&mut examined, declared, format)?;
                spec.schema
                    .iter()
                    .flat_map(|schema| schema.fields().iter().map(|field| field.as_ref().clone()))
                    .collect()
            }
            None if format == Format::Text => vec![Field::new("line", DataType::Utf8, true)],
            None => common_columns(&examined)?,
        };
        if fields.is_empty() {
            return refuse(format!("{} holds no rows to take the columns from; give a `schema`", spec.location));
        }
        let mut directory_kinds: Vec<(&str, CellType)> = Vec::new();
        for (key, value) in directories.iter().flatten() {
            match directory_kinds.iter_mut().find(|(known, _)| normalized(known) == normalized(key)) {
                Some((_, kind)) => *kind = kind.and(hive::kind(value.as_deref())),
                None => directory_kinds.push((key, hive::kind(value.as_deref()))),
            }
        }
        for (key, kind) in directory_kinds {
            if position(fields.iter().map(|field| field.name().as_str()), key).is_none() {
                fields.push(Field::new(key, kind.data_type(), true));
            }
        }
        let files = examined.into_iter().zip(&directories).map(|(file, directories)| {
            let sources = sources(&fields, &file, directories);
            (file, sources)
        });
        Ok(Self {
            files: files.collect(),
            schema: Arc::new(Schema::new(fields)),
            footprint,
            inferred: declared.is_none(),
        })
    }

    pub fn file_count(&self) -> usize {
        self.files.len()
    }

    /// Of some columns, in the files that are `kept`.
    pub fn size(&self, columns: &[usize], kept: &[bool]) -> TableSize {
        let mut size = TableSize::default();
        for (file, sources) in self.kept(kept) {
            let bytes = |column: &usize| match sources[*column] {
                ColumnSource::File(at, _) => file.columns[at].bytes,
                _ => 8 * file.rows,
            };
            size.bytes += columns.iter().map(bytes).sum::<u64>();
            size.rows += file.rows;
        }
        size
    }

    pub fn whole_size(&self) -> TableSize {
        self.size(&(0..self.schema.fields().len()).collect::<Vec<_>>(), &vec![true; self.files.len()])
    }

    fn kept<'a>(&'a self, kept: &'a [bool]) -> impl Iterator<Item = &'a (InputFile, Vec<ColumnSource>)> {
        self.files.iter().zip(kept).filter(|(_, kept)| **kept).map(|(file, _)| file)
    }

    /// A row for each file, with the columns that come from the directories of them all.
    pub fn partition_values(&self) -> Result<(Vec<usize>, RecordBatch)> {
        let (mut columns, mut arrays) = (Vec::new(), Vec::new());
        for (column, field) in self.schema.fields().iter().enumerate() {
            let values = self.files.iter().map(|(_, sources)| match &sources[column] {
                ColumnSource::Directory(value) => Some(value.as_deref()),
                _ => None,
            });
            if let Some(values) = values.collect() {
                arrays.push(hive::values(values, field)?);
                columns.push(column);
            }
        }
        let batch = assemble(&Arc::new(self.schema.project(&columns)?), arrays, self.files.len())?;
        Ok((columns, batch))
    }

    /// The splits of each task, in file order, aiming for `tasks` tasks. There is always one.
    pub fn tasks(&self, kept: &[bool], tasks: u32, buckets: &dyn Buckets) -> Result<Vec<Vec<Split>>> {
        let files: Vec<_> = self.kept(kept).collect();
        let total: u64 = files.iter().map(|(file, _)| file.bytes()).sum();
        let target =
            (total / u64::from(tasks)).min(MAX_TASK_BYTES).max(total / u64::from(shuffle_core::MAX_PARTITIONS / 4));
        let split_points = in_parallel(&files, |(file, _)| {
            file.split(target.max(MIN_SPLIT_BYTES), buckets).map_err(|error| error.in_file(&file.blob.location))
        })?;
        let (mut all, mut held) = (vec![Vec::new()], 0);
        for ((file, sources), ranges) in files.into_iter().zip(split_points) {
            for (range, bytes) in ranges {
                if held > 0 && held + bytes > target {
                    all.push(Vec::new());
                    held = 0;
                }
                held += bytes;
                let (blob, format, sources) = (file.blob.clone(), file.format.clone(), sources.clone());
                let last = all.len() - 1;
                all[last].push(Split { blob, format, range, sources, inferred: self.inferred });
            }
        }
        Ok(all)
    }

    /// What was detected, a line for each kind of file.
    pub fn describe(&self) -> Vec<String> {
        let mut kinds: BTreeMap<String, usize> = BTreeMap::new();
        for (file, _) in &self.files {
            let kind = match &file.format {
                DetectedFormat::Text(text_encoding, _) => format!("text, {text_encoding}"),
                DetectedFormat::Csv(text_encoding, dialect) => format!("CSV, {text_encoding}, {dialect}"),
                DetectedFormat::Json(text_encoding) => format!("JSON, {text_encoding}"),
                DetectedFormat::Parquet => "Parquet".to_owned(),
            };
            *kinds.entry(kind).or_default() += 1;
        }
        let line =
            |(kind, files): (String, usize)| format!("{files} {}: {kind}", if files == 1 { "file" } else { "files" });
        kinds.into_iter().map(line).collect()
    }

    /// What was ambiguous in the files.
    pub fn notes(&self) -> Vec<&str> {
        let notes = self.files.iter().flat_map(|(file, _)| &file.notes);
        notes.map(String::as_str).collect::<std::collections::BTreeSet<_>>().into_iter().collect()
    }
}

fn format_of(files: &[(String, crate::Blob)], location: &Location) -> Result<Format> {
    let advice = "set `format`, or choose the files with a glob such as *.csv";
    let mut formats = files.iter().map(|(_, blob)| (Format::of_file(&blob.location.to_string()), &blob.location));
    let Some((format, first)) = formats.next() else { return refuse(format!("{location} holds no files")) };
    match (format, formats.find(|(other, _)| *other != format)) {
        (Some(format), None) => Ok(format),
        (Some(_), Some((_, other))) => refuse(format!("{first} and {other} are not of one format; {advice}")),
        (None, _) => refuse(format!("the name of {first} does not tell its format; {advice}")),
    }
}

/// Checks that each declared column is somewhere. A header that shares no name with the schema is replaced by it.
fn match_declared(files: &mut [InputFile], declared: &Schema, format: Format) -> Result<()> {
    let has = |file: &InputFile, field: &Field| {
        position(file.columns.iter().map(|column| column.name.as_str()), field.name()).is_some()
    };
    for file in files.iter_mut().filter(|file| format == Format::Csv && file.columns.len() == declared.fields().len()) {
        if !declared.fields().iter().any(|field| has(file, field)) {
            file.columns
                .iter_mut()
                .zip(declared.fields())
                .for_each(|(column, field)| column.name.clone_from(field.name()));
        }
    }
    let example = files.iter().find(|file| !file.columns.is_empty()).filter(|_| format != Format::Json);
    match (example, declared.fields().iter().find(|field| !files.iter().any(|file| has(file, field)))) {
        (Some(file), Some(field)) => {
            let names: Vec<&str> = file.columns.iter().map(|column| column.name.as_str()).collect();
            refuse(format!(
                "no file has the schema's column {}; {} has {}",
                field.name(),
                file.blob.location,
                names.join(", ")
            ))
        }
        _ => Ok(()),
    }
}

fn common_columns(files: &[InputFile]) -> Result<Vec<Field>> {
    let mut all: Vec<(String, InferredType)> = Vec::new();
    for file in files {
        let is_own = |name: &str| file.columns.iter().any(|column| column.name == name);
        for column in &file.columns {
            let name = column.name.trim();
            // Two names of one file are two columns, even if they differ only by case.
            let known = position(all.iter().map(|(known, _)| known.as_str()), name)
                .filter(|at| all[*at].0 == name || !is_own(&all[*at].0));
            let at = known.unwrap_or_else(|| {
                all.push((name.to_owned(), InferredType::Text(CellType::Empty)));
                all.len() - 1
            });
            let widened = match (&all[at].1, &column.guess) {
                (InferredType::Text(old), InferredType::Text(new)) => Ok(InferredType::Text(old.and(*new))),
                (InferredType::Json(old), InferredType::Json(new)) => json::widen(old, new).map(InferredType::Json),
                (InferredType::Parquet(old), InferredType::Parquet(new)) => {
                    parquet::widen(old, new).map(InferredType::Parquet)
                }
                (_, first) => Ok(first.clone()),
            };
            all[at].1 = widened
                .map_err(|error| InputError::new(format!("column {name}: {error}")).in_file(&file.blob.location))?;
        }
    }
    let mut null_as_text =
        |leaf: &DataType| if leaf.is_null() || *leaf == json::NULL_MARKER { DataType::Utf8 } else { leaf.clone() };
    let field = |(name, guess): (String, InferredType)| match guess {
        InferredType::Text(kind) => Field::new(name, kind.data_type(), true),
        InferredType::Json(found) => Field::new(name, map_leaves(&found, &mut null_as_text), true),
        InferredType::Parquet(stored) => Field::new(name, stored, true),
    };
    Ok(all.into_iter().map(field).collect())
}

fn sources(fields: &[Field], file: &InputFile, directories: &PartitionValues) -> Vec<ColumnSource> {
    let source = |field: &Field| {
        let is_anothers = |name: &str| name != field.name() && fields.iter().any(|other| other.name() == name);
        let in_file = position(file.columns.iter().map(|column| column.name.as_str()), field.name());
        match in_file.map(|at| (at, &file.columns[at].name)).filter(|(_, name)| !is_anothers(name)) {
            Some((at, name)) => ColumnSource::File(at, Some(name.clone()).filter(|name| name != field.name())),
            None => match position(directories.iter().map(|(key, _)| key.as_str()), field.name()) {
                Some(at) => ColumnSource::Directory(directories[at].1.clone()),
                None => ColumnSource::Missing,
            },
        }
    };
    fields.iter().map(source).collect()
}

/// Most of the time goes to waiting for S3 or a disk.
fn in_parallel<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> Result<R> + Sync) -> Result<Vec<R>> {
    let (runtime, work) = (&Handle::current(), &work);
    std::thread::scope(|scope| {
        let start = move |share: &[T]| {
            let _context = runtime.enter();
            share.iter().map(work).collect::<Result<Vec<R>>>()
        };
        let shares = items.chunks(items.len().div_ceil(MAX_CONCURRENT_FILES).max(1));
        let threads: Vec<_> = shares.map(|share| scope.spawn(move || start(share))).collect();
        let mut results = Vec::new();
        for thread in threads {
            results.extend(
                thread
                    .join()
                    .unwrap_or_else(|_| refuse("a file is damaged in a way that its decoder cannot describe"))?,
            );
        }
        Ok(results)
    })
}
