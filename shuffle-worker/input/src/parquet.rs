//! Parquet, read a page at a time, so that memory does not grow with a file's row groups.

pub(crate) mod int96;

use std::collections::VecDeque;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, UInt64Array, new_null_array};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, FieldRef, SchemaRef};
use bytes::Bytes;
use parking_lot::Mutex;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::statistics::StatisticsConverter;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::reader::{ChunkReader, Length};

use crate::blob::{OpenBlob, S3_READ_BYTES};
use crate::error::refuse;
use crate::{Batches, InputError, Result, assemble, batches};

/// From S3, this much is read ahead in all, and each column gets an equal share.
const READ_AHEAD_BYTES: u64 = 2 * S3_READ_BYTES;
const MIN_READ_AHEAD_BYTES: u64 = 128 << 10;
const PAGE_HEADER_BYTES: u64 = 4096;
const OFFSET_BYTES: u64 = 4;
/// A value of unknown length is taken to have this much at least.
const MIN_ASSUMED_VALUE_BYTES: u64 = 16;

/// Says which row groups may hold wanted rows.
pub type RowGroupFilter = Arc<dyn Fn(&RowGroupStatistics<'_>) -> Vec<bool> + Send + Sync>;

/// Gives the Parquet reader the bytes of a file, and reads ahead in each column if the file is on S3.
#[derive(Clone)]
struct ColumnChunks {
    blob: Arc<OpenBlob>,
    /// The column chunks that will be read.
    wanted: Arc<Vec<Range<u64>>>,
    columns: usize,
    read_ahead: Arc<Mutex<VecDeque<(u64, Bytes)>>>,
    /// The last error of a read. The Parquet reader keeps only the text of an error, so it is recorded here.
    failure: Arc<Mutex<Option<InputError>>>,
}

impl ColumnChunks {
    fn new(blob: &Arc<OpenBlob>, wanted: Vec<Range<u64>>, columns: usize) -> Self {
        Self {
            blob: Arc::clone(blob),
            wanted: Arc::new(wanted),
            columns,
            read_ahead: Arc::default(),
            failure: Arc::default(),
        }
    }

    fn chunk_end(&self, start: u64) -> Option<u64> {
        self.wanted.iter().find(|chunk| chunk.contains(&start)).map(|chunk| chunk.end.min(self.blob.blob.size))
    }

    fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        let mut read_ahead = self.read_ahead.lock();
        let held =
            read_ahead.iter().find(|(start, bytes)| *start <= range.start && range.end <= start + bytes.len() as u64);
        if let Some((start, bytes)) = held {
            return Ok(bytes.slice((range.start - start) as usize..(range.end - start) as usize));
        }
        let share = (READ_AHEAD_BYTES / self.columns.max(2) as u64).max(MIN_READ_AHEAD_BYTES);
        let end = match self.chunk_end(range.start) {
            Some(chunk_end) if !self.blob.is_local() => chunk_end.min(range.start + share),
            _ => range.end,
        };
        let bytes = self.blob.read(range.start..range.end.max(end)).inspect_err(|error| {
            *self.failure.lock() = Some(error.clone());
        })?;
        if end > range.end {
            // What this column held before is used up.
            read_ahead.retain(|(start, _)| self.chunk_end(*start) != self.chunk_end(range.start));
            read_ahead.push_front((range.start, bytes.clone()));
            read_ahead.truncate(self.columns);
        }
        Ok(bytes.slice(..(range.end - range.start) as usize))
    }

    fn root_cause(&self, error: impl Into<InputError>) -> InputError {
        self.failure.lock().take().unwrap_or_else(|| error.into())
    }
}

impl Length for ColumnChunks {
    fn len(&self) -> u64 {
        self.blob.blob.size
    }
}

/// Reads what has no known length, such as a page's header.
struct Cursor {
    chunks: ColumnChunks,
    start: u64,
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Self { chunks, start } = self;
        let end = (*start + buffer.len() as u64).min(chunks.chunk_end(*start).unwrap_or(chunks.len()));
        let bytes = chunks.read(*start..end)?;
        buffer[..bytes.len()].copy_from_slice(&bytes);
        *start = end;
        Ok(bytes.len())
    }
}

impl ChunkReader for ColumnChunks {
    type T = io::BufReader<Cursor>;

    fn get_read(&self, start: u64) -> parquet::errors::Result<Self::T> {
        Ok(io::BufReader::with_capacity(PAGE_HEADER_BYTES as usize, Cursor { chunks: self.clone(), start }))
    }

    fn get_bytes(&self, start: u64, length: usize) -> parquet::errors::Result<Bytes> {
        Ok(self.read(start..start.saturating_add(length as u64))?)
    }
}

pub(crate) fn footer(blob: &Arc<OpenBlob>) -> Result<ArrowReaderMetadata> {
    let chunks = ColumnChunks::new(blob, Vec::new(), 0);
    ArrowReaderMetadata::load(&chunks, ArrowReaderOptions::new()).map_err(|error| chunks.root_cause(error))
}

/// The type that a column is given as: plain strings in place of views and dictionaries.
pub(crate) fn table_type(stored: &DataType) -> DataType {
    match stored {
        DataType::Dictionary(_, values) => table_type(values),
        DataType::Utf8View | DataType::LargeUtf8 => DataType::Utf8,
        DataType::BinaryView | DataType::LargeBinary => DataType::Binary,
        other => other.clone(),
    }
}

/// A type that holds the values of both exactly.
pub(crate) fn widen(a: &DataType, b: &DataType) -> Result<DataType> {
    use DataType::{Decimal128, Float64, Int64, Null, Timestamp, UInt64};
    let small = |number: &DataType| number.is_floating() || (number.is_integer() && number.primitive_width() < Some(8));
    Ok(match (a, b) {
        _ if a.equals_datatype(b) => a.clone(),
        (Null, other) | (other, Null) => other.clone(),
        _ if a.is_integer() && b.is_integer() && ![a, b].contains(&&UInt64) => Int64,
        _ if small(a) && small(b) => Float64,
        (Decimal128(a_digits, scale), Decimal128(b_digits, b_scale)) if scale == b_scale => {
            Decimal128(*a_digits.max(b_digits), *scale)
        }
        (Timestamp(a_unit, zone), Timestamp(b_unit, b_zone)) if zone == b_zone => {
            Timestamp(*a_unit.max(b_unit), zone.clone())
        }
        _ => {
            return refuse(format!(
                "it is a {b} here and a {a} in an earlier file; give a `schema` with the type to read"
            ));
        }
    })
}

/// Estimates the bytes that each top-level column takes in memory.
pub(crate) fn column_bytes(footer: &ArrowReaderMetadata) -> Vec<u64> {
    let fields = footer.schema().fields();
    let mut bytes = vec![0u64; fields.len()];
    for group in footer.metadata().row_groups() {
        for (leaf, chunk) in group.columns().iter().enumerate() {
            let column = footer.parquet_schema().get_column_root_idx(leaf);
            let values = chunk.num_values().max(0) as u64;
            bytes[column] += match fields[column].data_type().primitive_width() {
                Some(width) => width as u64 * values,
                // A dictionary hides the size of strings, unless the writer noted it.
                None => match chunk.unencoded_byte_array_data_bytes() {
                    Some(content) => OFFSET_BYTES * values + content as u64,
                    None => {
                        OFFSET_BYTES * values + (chunk.uncompressed_size() as u64).max(MIN_ASSUMED_VALUE_BYTES * values)
                    }
                },
            };
        }
    }
    bytes
}

/// What a file says of its row groups' values, for the columns being read.
pub struct RowGroupStatistics<'a> {
    reader: &'a Reader,
    footer: &'a ArrowReaderMetadata,
    /// The row groups to choose among.
    pub groups: &'a [RowGroupMetaData],
}

impl RowGroupStatistics<'_> {
    /// Gives `None` for a column whose statistics cannot be used. That includes floats, as NaN is left out of their
    /// bounds.
    fn converter(&self, name: &str) -> Option<StatisticsConverter<'_>> {
        let (at, field) = self.reader.schema.column_with_name(name)?;
        let stored = self.footer.schema().field(self.reader.columns[at]?);
        let converter = StatisticsConverter::try_new(stored.name(), self.footer.schema(), self.footer.parquet_schema());
        let usable = stored.data_type() == field.data_type() && !field.data_type().is_floating();
        if !usable {
            return None;
        }
        Some(converter.ok()?.with_missing_null_counts_as_zero(false))
    }

    /// The column's minimum in each row group, if it is known.
    pub fn min_values(&self, column: &str) -> Option<ArrayRef> {
        self.converter(column)?.row_group_mins(self.groups).ok()
    }

    /// The column's maximum in each row group, if it is known.
    pub fn max_values(&self, column: &str) -> Option<ArrayRef> {
        self.converter(column)?.row_group_maxes(self.groups).ok()
    }

    /// The column's number of NULLs in each row group, if it is known.
    pub fn nulls(&self, column: &str) -> Option<UInt64Array> {
        self.converter(column)?.row_group_null_counts(self.groups).ok()
    }
}

pub(crate) struct Reader {
    pub(crate) schema: SchemaRef,
    /// For each column of `schema`, its index in the file.
    pub(crate) columns: Vec<Option<usize>>,
}

impl Reader {
    pub(crate) fn read(
        self,
        blob: &Arc<OpenBlob>,
        groups: Range<usize>,
        filter: Option<&RowGroupFilter>,
        batch_rows: usize,
    ) -> Result<Batches> {
        let wanted = |root| self.columns.iter().position(|at| *at == Some(root)).map(|at| &self.schema.fields()[at]);
        let footer = int96::in_microseconds(footer(blob)?, false, |root| wanted(root).is_some_and(int96::is_coarse))?;
        let all = footer.metadata().row_groups();
        let Some(own) = all.get(groups.clone()) else { return refuse("it has changed since the job began") };
        let kept = filter.map(|filter| filter(&RowGroupStatistics { reader: &self, footer: &footer, groups: own }));
        let groups: Vec<usize> = groups
            .enumerate()
            .filter(|(at, _)| kept.as_ref().is_none_or(|kept| kept[*at]))
            .map(|(_, group)| group)
            .collect();

        let mut roots: Vec<usize> = self.columns.iter().flatten().copied().collect();
        roots.sort_unstable();
        roots.dedup();
        let mask = ProjectionMask::roots(footer.parquet_schema(), roots.iter().copied());
        let leaves: Vec<usize> =
            (0..footer.parquet_schema().num_columns()).filter(|leaf| mask.leaf_included(*leaf)).collect();
        let ranges = groups.iter().flat_map(|group| leaves.iter().map(|leaf| all[*group].column(*leaf).byte_range()));
        let chunks =
            ColumnChunks::new(blob, ranges.map(|(start, length)| start..start + length).collect(), leaves.len());
        for leaf in int96::nanosecond_leaves(&footer).into_iter().filter(|leaf| mask.leaf_included(*leaf)) {
            let check = |group: &usize| int96::check_range(&chunks, &all[*group], leaf);
            groups.iter().try_for_each(check).map_err(|error| chunks.root_cause(error))?;
        }
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(chunks.clone(), footer.clone());
        let mut stored = builder.with_projection(mask).with_row_groups(groups).with_batch_size(batch_rows).build()?;
        Ok(batches(move || {
            let Some(batch) = stored.next().transpose().map_err(|error| chunks.root_cause(error))? else {
                return Ok(None);
            };
            let column =
                |(at, field): (&Option<usize>, &FieldRef)| match at.and_then(|at| roots.binary_search(&at).ok()) {
                    None => Ok(new_null_array(field.data_type(), batch.num_rows())),
                    Some(at) => cast_with_options(
                        batch.column(at),
                        field.data_type(),
                        &CastOptions { safe: false, ..CastOptions::default() },
                    )
                    .or_else(|error| refuse(format!("column {}: {error}", field.name()))),
                };
            let columns = self.columns.iter().zip(self.schema.fields()).map(column).collect::<Result<_>>()?;
            assemble(&self.schema, columns, batch.num_rows()).map(Some)
        }))
    }
}
