//! A data file, as the log has it.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use arrow::array::{Array, AsArray, RecordBatch, StructArray};
use arrow::datatypes::{Int32Type, Int64Type};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde::Serialize;
use shuffle_output::{LoggedPart, OutputLayout};

/// What a URL's path cannot hold, of the characters that our directories may have. deltalake cannot compact a file whose
/// path has more escaped.
const ESCAPED: &AsciiSet = &CONTROLS.add(b' ').add(b'%').add(b'`');

/// One of a table's Parquet files.
#[derive(Clone, Debug)]
pub struct DataFile {
    /// A URL. See [`crate::Log::locate`].
    pub(crate) path: String,
    pub(crate) size: u64,
    /// By the names that the files have for the columns.
    pub(crate) partition_values: BTreeMap<String, Option<String>>,
    /// In JSON.
    pub(crate) statistics: Option<String>,
    pub(crate) deletion_vector: Option<DeletionVector>,
}

/// Says where the numbers of a file's deleted rows are.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct DeletionVector {
    storage_type: String,
    path_or_inline_dv: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    offset: Option<i32>,
    size_in_bytes: i32,
    pub(crate) cardinality: i64,
}

fn child<'a>(parent: &'a StructArray, name: &str) -> Result<&'a dyn Array> {
    Ok(parent.column_by_name(name).with_context(|| format!("the kernel gave no {name}"))?)
}

fn text(array: &dyn Array, row: usize) -> Option<String> {
    let plain = array.as_string_opt::<i32>().map(|texts| texts.value(row));
    let value = plain.or_else(|| array.as_string_view_opt().map(|texts| texts.value(row)));
    value.filter(|_| array.is_valid(row)).map(str::to_owned)
}

impl DataFile {
    /// From the rows of the kernel's scan.
    pub(crate) fn of_scan(batch: RecordBatch) -> Result<Vec<Self>> {
        let rows = StructArray::from(batch);
        let (paths, statistics) = (child(&rows, "path")?, child(&rows, "stats")?);
        let sizes = child(&rows, "size")?.as_primitive::<Int64Type>();
        let partitions = child(child(&rows, "fileConstantValues")?.as_struct(), "partitionValues")?.as_map();
        let vectors = child(&rows, "deletionVector")?.as_struct();
        let mut files = Vec::new();
        for row in 0..rows.len() {
            let Some(path) = text(paths, row) else { continue };
            let pairs = partitions.value(row);
            let pair = |at| Some((text(pairs.column(0), at)?, text(pairs.column(1), at)));
            files.push(Self {
                path,
                size: sizes.value(row).try_into().context("a file's size is negative")?,
                partition_values: (0..pairs.len()).filter_map(pair).collect(),
                statistics: text(statistics, row),
                deletion_vector: DeletionVector::of_scan(vectors, row)?,
            });
        }
        Ok(files)
    }

    /// Of a part that was written with `layout`.
    pub(crate) fn of_part(part: &LoggedPart, layout: &OutputLayout) -> Self {
        let mut partition_values = BTreeMap::new();
        for (column, mut value) in layout.partition_by.iter().zip(part.values.clone()) {
            let field = layout.schema.field(*column);
            if matches!(field.data_type(), arrow::datatypes::DataType::Timestamp(_, None)) {
                value = value.map(|time| time.replace('T', " "));
            }
            partition_values.insert(field.name().clone(), value);
        }
        Self {
            path: utf8_percent_encode(&part.path, ESCAPED).to_string(),
            size: part.bytes,
            partition_values,
            statistics: part.statistics.clone(),
            deletion_vector: None,
        }
    }

    /// Two files with one path and other deleted rows are not the same.
    pub(crate) fn identity(&self) -> (&str, Option<&DeletionVector>) {
        (&self.path, self.deletion_vector.as_ref())
    }

    /// The protocol takes empty text for NULL.
    pub(crate) fn partition_value(&self, column: &str) -> Option<&str> {
        let by_case = || self.partition_values.iter().find(|(name, _)| name.eq_ignore_ascii_case(column));
        let (_, value) = self.partition_values.get_key_value(column).or_else(by_case)?;
        value.as_deref().filter(|value| !value.is_empty())
    }
}

impl DeletionVector {
    fn of_scan(vectors: &StructArray, row: usize) -> Result<Option<Self>> {
        let Some(storage_type) = text(child(vectors, "storageType")?, row).filter(|_| vectors.is_valid(row)) else {
            return Ok(None);
        };
        let offsets = child(vectors, "offset")?.as_primitive::<Int32Type>();
        Ok(Some(Self {
            storage_type,
            path_or_inline_dv: text(child(vectors, "pathOrInlineDv")?, row).unwrap_or_default(),
            offset: offsets.is_valid(row).then(|| offsets.value(row)),
            size_in_bytes: child(vectors, "sizeInBytes")?.as_primitive::<Int32Type>().value(row),
            cardinality: child(vectors, "cardinality")?.as_primitive::<Int64Type>().value(row),
        }))
    }

    /// As [`shuffle_input::LoggedFile::deleted`] takes it.
    pub(crate) fn read(&self, log: &crate::Log) -> Result<Vec<u8>> {
        use delta_kernel::actions::deletion_vector::DeletionVectorDescriptor;
        let descriptor: DeletionVectorDescriptor = serde_json::from_value(serde_json::to_value(self)?)?;
        let rows = descriptor.read(log.engine.storage_handler(), &log.url).map_err(crate::log::kernel_error)?;
        anyhow::ensure!(rows.len() as i64 == self.cardinality, "it does not have the rows that the log says");
        let mut bytes = Vec::new();
        rows.serialize_into(&mut bytes)?;
        Ok(bytes)
    }
}
