//! A table: its files, their common columns, and their division into tasks.

mod file;
mod parallel;
mod schema;

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Field, Fields, Schema, SchemaRef};
use shuffle_core::{Buckets, Location};

use self::file::{FileRange, InputFile};
use self::parallel::in_parallel;
use self::schema::{PartitionValues, add_partition_columns, as_instants, common_columns, match_declared, sources};
use crate::error::refuse;
use crate::split::{ColumnSource, DetectedFormat};
use crate::{Format, Listing, Options, Result, Split, assemble, hive, list, normalized};

/// Types are inferred from this much of a table's text, and from at least [`MIN_SAMPLE_BYTES`] of each file.
const SAMPLE_BYTES: usize = 1 << 20;
const MIN_SAMPLE_BYTES: usize = 32 << 10;
/// A file smaller than this is not split.
const MIN_SPLIT_BYTES: u64 = 4 << 20;
const MAX_TASK_BYTES: u64 = 192 << 20;
/// Tasks grow beyond [`MAX_TASK_BYTES`] rather than outnumber this, which stays well below the limit of a stage.
const MAX_TASKS: u32 = shuffle_core::MAX_PARTITIONS / 4;
/// A value that is not in the file, such as that of a partition directory, is taken to have this size.
const CONSTANT_VALUE_BYTES: u64 = 8;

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
}

/// An estimate of the size of some rows.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct TableSize {
    /// Their size in memory.
    pub bytes: u64,
    /// Their number.
    pub rows: u64,
}

/// An input whose files have been listed and examined.
pub struct InputTable {
    /// The files' columns, and then those of the partition directories.
    pub schema: SchemaRef,
    /// The locations that are read. No output may overlap them.
    pub footprint: Vec<Location>,
    files: Vec<TableFile>,
    inferred: bool,
}

struct TableFile {
    file: InputFile,
    /// Where each of the table's columns comes from.
    sources: Vec<ColumnSource>,
}

impl InputTable {
    /// Lists the input's files, and reads the start or the footer of each.
    pub fn discover(spec: &InputSpec, buckets: &dyn Buckets) -> Result<Self> {
        let Listing { mut files, footprint } = list(&spec.location, buckets)?;
        let format = match spec.format {
            Some(format) => format,
            None => format_of(&files, &spec.location)?,
        };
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
        if spec.zone_of_instants.is_some() && spec.options.int96_as_micros == Some(false) {
            return refuse("int96AsMicros cannot be false in the Spark dialect, whose timestamps are microseconds");
        }
        let sample_bytes = (SAMPLE_BYTES / files.len().max(1)).max(MIN_SAMPLE_BYTES);
        let mut examined = in_parallel(&files, |(_, blob)| {
            InputFile::examine(blob, format, spec, declared.as_ref(), sample_bytes, buckets)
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
            None => common_columns(&examined, spec.zone_of_instants.is_some())?,
        };
        if fields.is_empty() {
            return refuse(format!("{} holds no rows to take the columns from; give a `schema`", spec.location));
        }
        add_partition_columns(&mut fields, &directories);
        if let Some(zone) = &spec.zone_of_instants {
            as_instants(&mut fields, format, &examined, zone);
        }
        let files = examined.into_iter().zip(&directories).map(|(file, directories)| {
            let sources = sources(&fields, &file, directories);
            TableFile { file, sources }
        });
        Ok(Self {
            files: files.collect(),
            schema: Arc::new(Schema::new(fields)),
            footprint,
            inferred: declared.is_none(),
        })
    }

    /// The number of files that are not empty. Each `kept` below has a flag for each, which partition pruning may
    /// clear.
    pub fn file_count(&self) -> usize {
        self.files.len()
    }

    /// The size of some columns, in the files that are `kept`.
    pub fn size(&self, columns: &[usize], kept: &[bool]) -> TableSize {
        let mut size = TableSize::default();
        for TableFile { file, sources } in self.kept(kept) {
            let bytes = |column: &usize| match sources[*column] {
                ColumnSource::File { index, .. } => file.columns[index].bytes,
                _ => CONSTANT_VALUE_BYTES * file.rows,
            };
            size.bytes += columns.iter().map(bytes).sum::<u64>();
            size.rows += file.rows;
        }
        size
    }

    /// The size of all columns in all files.
    pub fn whole_size(&self) -> TableSize {
        self.size(&(0..self.schema.fields().len()).collect::<Vec<_>>(), &vec![true; self.files.len()])
    }

    fn kept<'a>(&'a self, kept: &'a [bool]) -> impl Iterator<Item = &'a TableFile> {
        self.files.iter().zip(kept).filter(|(_, kept)| **kept).map(|(file, _)| file)
    }

    /// For partition pruning: the columns that every file gets from its directories, and a row of their values for each
    /// file.
    pub fn partition_values(&self) -> Result<(Vec<usize>, RecordBatch)> {
        let mut columns = Vec::new();
        let mut arrays = Vec::new();
        for (column, field) in self.schema.fields().iter().enumerate() {
            let values = self.files.iter().map(|TableFile { sources, .. }| match &sources[column] {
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

    /// The splits of each task, in file order, aiming for `tasks` tasks. There is always at least one task.
    pub fn tasks(&self, kept: &[bool], tasks: u32, buckets: &dyn Buckets) -> Result<Vec<Vec<Split>>> {
        let files: Vec<_> = self.kept(kept).collect();
        let total: u64 = files.iter().map(|TableFile { file, .. }| file.bytes()).sum();
        let target = (total / u64::from(tasks)).min(MAX_TASK_BYTES).max(total / u64::from(MAX_TASKS));
        let ranges_of_files = in_parallel(&files, |TableFile { file, .. }| {
            file.split(target.max(MIN_SPLIT_BYTES), buckets).map_err(|error| error.in_file(&file.blob.location))
        })?;
        let mut tasks = Vec::new();
        let mut splits = Vec::new();
        let mut task_bytes = 0;
        for (TableFile { file, sources }, ranges) in files.into_iter().zip(ranges_of_files) {
            for FileRange { range, bytes } in ranges {
                if task_bytes > 0 && task_bytes + bytes > target {
                    tasks.push(std::mem::take(&mut splits));
                    task_bytes = 0;
                }
                task_bytes += bytes;
                splits.push(Split {
                    blob: file.blob.clone(),
                    format: file.format.clone(),
                    range,
                    sources: sources.clone(),
                    inferred: self.inferred,
                });
            }
        }
        tasks.push(splits);
        Ok(tasks)
    }

    /// What was detected, a line for each kind of file.
    pub fn describe(&self) -> Vec<String> {
        let mut kinds: BTreeMap<String, usize> = BTreeMap::new();
        for TableFile { file, .. } in &self.files {
            let kind = match &file.format {
                DetectedFormat::Text { encoding: text_encoding, .. } => format!("text, {text_encoding}"),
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
        let notes = self.files.iter().flat_map(|TableFile { file, .. }| &file.notes);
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
