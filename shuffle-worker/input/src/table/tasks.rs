//! The size of the files that are kept, and their division into tasks.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::ops::Range;

use super::file::{Opened, Size};
use super::reading::Reading;
use super::{InputTable, TableFile};
use crate::convert::Typing;
use crate::parallel::in_parallel_at;
use crate::split::{ColumnSource, DetectedFormat, exact_record_starts};
use crate::task_size::{TaskSize, pieces};
use crate::{Result, Split, csv};

/// A value that is not in the file, such as that of a partition directory, is taken to have this size.
const CONSTANT_VALUE_BYTES: u64 = 8;
/// A value takes this much in memory beside its text.
const OFFSET_BYTES: u64 = 4;

/// An estimate of the size of some rows.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct TableSize {
    /// Their size in memory.
    pub bytes: u64,
    /// Their number.
    pub rows: u64,
}

/// How the ends of a CSV file's splits are found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Splitting {
    /// From the text around them. A task that finds one wrong fails with [`shuffle_core::TaskFailure::BadSplit`].
    Quick,
    /// By reading the file from its start.
    Exact,
}

/// A file that is kept.
#[derive(Clone, Copy)]
struct Kept<'a> {
    file: &'a TableFile,
    opened: &'a Opened,
    reading: &'a Reading,
}

impl Kept<'_> {
    /// An estimate of what one of its own columns takes in memory.
    fn column_bytes(&self, index: usize) -> u64 {
        match &self.opened.size {
            Size::Text(bytes) => bytes / self.reading.columns.len().max(1) as u64 + OFFSET_BYTES * self.opened.rows,
            Size::Parquet { column_bytes, .. } => column_bytes[index],
        }
    }

    fn bytes(&self) -> u64 {
        match &self.opened.size {
            Size::Text(bytes) => bytes + OFFSET_BYTES * self.opened.rows * self.reading.columns.len() as u64,
            Size::Parquet { column_bytes, .. } => column_bytes.iter().sum(),
        }
    }

    /// Into how many it is split, for each to have about `target` bytes in memory.
    fn pieces(&self, target: u64) -> u64 {
        if self.reading.can_split { pieces(self.bytes(), target) } else { 1 }
    }

    /// About where a file of text is to be cut.
    fn rough_cuts(&self, target: u64) -> Vec<u64> {
        let size = self.file.blob.size;
        let step = size.div_ceil(self.pieces(target));
        let first_row = match &self.reading.format {
            DetectedFormat::Parquet => return Vec::new(),
            DetectedFormat::Csv(_, dialect) => dialect.table_start,
            _ => 0,
        };
        (step..size).step_by(step as usize).filter(|cut| *cut > first_row).collect()
    }

    fn quoted_dialect(&self) -> Option<&csv::Dialect> {
        match &self.reading.format {
            DetectedFormat::Csv(_, dialect) if dialect.syntax.quoting.is_some() => Some(dialect),
            _ => None,
        }
    }

    /// Each with an estimate of its size in memory.
    fn ranges(&self, target: u64, mut cuts: Vec<u64>) -> Vec<(Range<u64>, u64)> {
        let bytes = self.bytes();
        let share = |part: u64, whole: u64| (bytes as f64 * part as f64 / whole.max(1) as f64) as u64;
        let Size::Parquet { group_rows, .. } = &self.opened.size else {
            let size = self.file.blob.size;
            cuts.extend([0, size]);
            cuts.sort_unstable();
            cuts.dedup();
            return cuts.windows(2).map(|ends| (ends[0]..ends[1], share(ends[1] - ends[0], size))).collect();
        };
        let pieces = self.pieces(target);
        let mut ranges: Vec<(Range<u64>, u64)> = Vec::new();
        for (group, rows) in (0..).zip(group_rows) {
            let group_bytes = share(*rows, self.opened.rows);
            match ranges.last_mut() {
                Some((range, held)) if *held < bytes / pieces || pieces == 1 => {
                    range.end = group + 1;
                    *held += group_bytes;
                }
                _ => ranges.push((group..group + 1, group_bytes)),
            }
        }
        ranges
    }
}

impl InputTable {
    /// `None` stands for all that have been kept.
    fn kept<'a>(&'a self, kept: Option<&'a [bool]>) -> impl Iterator<Item = Kept<'a>> {
        let files = self.files.iter().filter(move |file| kept.map_or(file.is_kept, |kept| kept[file.directory]));
        files.filter_map(|file| {
            let opened = file.opened()?;
            Some(Kept { file, opened, reading: self.columns.readings.get(&opened.kind)? })
        })
    }

    /// The size of some columns, in the files that [`Self::keep`] was given, or in all that it has been given.
    pub fn size(&self, columns: &[usize], kept: Option<&[bool]>) -> TableSize {
        let mut size = TableSize::default();
        for file in self.kept(kept) {
            let bytes = |column: &usize| match file.reading.indices[*column] {
                Some(index) => file.column_bytes(index),
                None => CONSTANT_VALUE_BYTES * file.opened.rows,
            };
            size.bytes += columns.iter().map(bytes).sum::<u64>();
            size.rows += file.opened.rows;
        }
        size
    }

    /// The size of all columns in all files that are kept.
    pub fn whole_size(&self) -> TableSize {
        self.size(&self.all_columns(), None)
    }

    /// The splits of each task, in file order, aiming for `tasks` tasks. There is always at least one task. `kept` is as
    /// for [`Self::size`].
    pub fn tasks<'a>(
        &'a self,
        kept: Option<&'a [bool]>,
        tasks: u32,
        splitting: Splitting,
    ) -> Result<impl Iterator<Item = Vec<Split>>> {
        let files: Vec<Kept<'_>> = self.kept(kept).collect();
        let total: u64 = files.iter().map(Kept::bytes).sum();
        let target = TaskSize::new(total, tasks);
        let cuts = self.cuts(&files, target.of_split(), splitting)?;
        let tasks = target.pack(files.into_iter().zip(cuts).flat_map(|(file, cuts)| {
            let ranges = file.ranges(target.of_split(), cuts);
            let is_whole_file = ranges.len() == 1;
            ranges.into_iter().map(move |(range, bytes)| ((file, range, is_whole_file), bytes))
        }));
        // A split is large, so each task's are made only when they are asked for.
        let split = move |(file, range, is_whole_file): (Kept<'_>, _, bool)| Split {
            is_whole_file,
            is_guessed: !is_whole_file && splitting == Splitting::Quick && file.quoted_dialect().is_some(),
            ..self.split(file, range)
        };
        Ok(tasks.into_iter().map(move |task| task.into_iter().map(split).collect()))
    }

    /// A split for each file that is kept.
    pub fn whole_files(&self) -> Vec<Split> {
        let whole = |file: Kept<'_>| match &file.opened.size {
            Size::Text(_) => self.split(file, 0..file.file.blob.size),
            Size::Parquet { group_rows, .. } => self.split(file, 0..group_rows.len() as u64),
        };
        self.kept(None).map(whole).collect()
    }

    fn split(&self, file: Kept<'_>, range: Range<u64>) -> Split {
        Split {
            blob: file.file.blob.clone(),
            format: file.reading.format.clone(),
            range,
            is_whole_file: true,
            is_guessed: false,
            sources: self.sources(file),
            typing: self.typing(file.reading),
            has_wildcard: self.spec.has_wildcard,
        }
    }

    /// For each file, the offsets at which a record begins a split.
    fn cuts(&self, files: &[Kept<'_>], target: u64, splitting: Splitting) -> Result<Vec<Vec<u64>>> {
        let mut searches: Vec<(usize, Vec<u64>)> = Vec::new();
        for (at, file) in files.iter().enumerate() {
            let rough = file.rough_cuts(target);
            if splitting == Splitting::Exact && file.quoted_dialect().is_some() && !rough.is_empty() {
                searches.push((at, rough));
            } else {
                searches.extend(rough.into_iter().map(|near| (at, vec![near])));
            }
        }
        let found = in_parallel_at(&self.spec.location, &searches, |(at, rough)| {
            let file = files[*at];
            let blob = file.file.blob.open(&self.buckets)?;
            let (near, size) = (rough[0], file.file.blob.size);
            match (file.quoted_dialect(), splitting) {
                (Some(dialect), Splitting::Exact) => exact_record_starts(&blob, dialect, rough),
                (Some(dialect), Splitting::Quick) => {
                    Ok(Vec::from_iter(csv::likely_record_start(dialect, near, size, |range| blob.read(range))?))
                }
                (None, _) => Ok(vec![near + BufReader::new(blob.reader(near..size)).skip_until(b'\n')? as u64]),
            }
        });
        let mut cuts = vec![Vec::new(); files.len()];
        for ((at, _), found) in searches.iter().zip(found) {
            cuts[*at].extend(found.map_err(|error| error.in_file(&files[*at].file.blob.location))?);
        }
        Ok(cuts)
    }

    fn typing(&self, reading: &Reading) -> Typing {
        match &self.spec.schema {
            _ if reading.is_recorded => Typing::Recorded,
            Some(_) => Typing::Declared,
            None => Typing::Inferred,
        }
    }

    /// Where one file has each of the table's columns.
    fn sources(&self, Kept { file, reading, .. }: Kept<'_>) -> Vec<ColumnSource> {
        let source = |(field, index): (&arrow::datatypes::FieldRef, &Option<usize>)| {
            if let Some(index) = index {
                return ColumnSource::File(*index);
            }
            let above = || self.spec.schema.as_ref().and(self.partitions.value_above(field.name()));
            match self.partitions.value(file.directory, field.name()).or_else(above) {
                Some(value) => ColumnSource::Directory(value.map(str::to_owned)),
                None => ColumnSource::Missing,
            }
        };
        self.schema().fields().iter().zip(&reading.indices).map(source).collect()
    }

    /// What was detected, a line for each kind of file that is kept.
    pub fn describe(&self) -> Vec<String> {
        let mut kinds: BTreeMap<String, usize> = BTreeMap::new();
        for Kept { reading, .. } in self.kept(None) {
            let kind = match &reading.format {
                DetectedFormat::Text { encoding, .. } => format!("text, {encoding}"),
                DetectedFormat::Csv(encoding, dialect) => format!("CSV, {encoding}, {dialect}"),
                DetectedFormat::Json(encoding) => format!("JSON, {encoding}"),
                DetectedFormat::Parquet | DetectedFormat::Logged { .. } => "Parquet".to_owned(),
            };
            *kinds.entry(kind).or_default() += 1;
        }
        if let (_, pruned @ 1..) = self.file_counts() {
            kinds.insert("pruned".to_owned(), pruned);
        }
        let line =
            |(kind, files): (String, usize)| format!("{files} {}: {kind}", if files == 1 { "file" } else { "files" });
        kinds.into_iter().map(line).collect()
    }
}
