//! The names of Hive-style partition directories, such as `day=2026-01-01/`.

use anyhow::{Context, Result, ensure};
use arrow::array::{Array, RecordBatch, StringArray};
use arrow::datatypes::{FieldRef, Schema};
use arrow::util::display::array_value_to_string;
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};
use serde::{Deserialize, Serialize};
use shuffle_core::HIVE_NULL;

const MAX_DIRECTORY_NAME: usize = 255;
/// What Hive escapes, and a few more that some file systems refuse.
const ESCAPED: &AsciiSet = &CONTROLS
    .add(b'"')
    .add(b'#')
    .add(b'%')
    .add(b'\'')
    .add(b'*')
    .add(b'/')
    .add(b':')
    .add(b'=')
    .add(b'?')
    .add(b'\\')
    .add(b'{')
    .add(b'}')
    .add(b'[')
    .add(b']')
    .add(b'^')
    .add(b'<')
    .add(b'>')
    .add(b'|');

/// The values of a part's partition columns.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Partition {
    /// The directories that the part is published in: empty, or such as `day=2026-01-01/`.
    pub(crate) directory: String,
    /// See [`shuffle_table::PublishedFile::empty_keys`].
    pub(crate) empty_keys: Vec<String>,
    /// As text, in the order of the directories.
    pub(crate) values: Vec<Option<String>>,
}

impl Partition {
    /// That of one row of `keys`.
    pub(crate) fn of(keys: &RecordBatch, row: usize) -> Result<Self> {
        let mut partition = Self::default();
        for (field, column) in keys.schema_ref().fields().iter().zip(keys.columns()) {
            let text = match column.logical_nulls() {
                Some(nulls) if nulls.is_null(row) => None,
                _ => Some(array_value_to_string(column, row)?),
            };
            let mut value = text.as_ref().map_or(HIVE_NULL.to_owned(), |text| escape(text, |text| text == HIVE_NULL));
            partition.values.push(text);
            if value.is_empty() {
                value = HIVE_NULL.to_owned();
                partition.empty_keys.push(field.name().clone());
            }
            // Many readers skip names that start so.
            let name = format!("{}={value}", escape(field.name(), |name| name.starts_with(['_', '.'])));
            ensure!(
                name.len() <= MAX_DIRECTORY_NAME,
                "a value of {} is too long for a directory's name, at {} bytes; partition by something shorter",
                field.name(),
                value.len()
            );
            partition.directory += &(name + "/");
        }
        Ok(partition)
    }

    /// The partition that we would write for the same values. Other writers may spell them otherwise, as in `month=03`.
    pub(crate) fn respell(directory: &str, keys: &Schema) -> Result<Self> {
        let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
        let pairs: Vec<(&str, &str)> =
            directory.split_terminator('/').map(|name| name.split_once('=').unwrap_or_default()).collect();
        let is_key = |((key, _), field): (&(&str, &str), &FieldRef)| decode(key) == *field.name();
        let names: Vec<&str> = keys.fields().iter().map(|field| field.name().as_str()).collect();
        ensure!(
            pairs.len() == names.len() && pairs.iter().zip(keys.fields()).all(is_key),
            "it has files in {}, and partitionBy is [{}]",
            if directory.is_empty() { "no partition directory" } else { directory },
            names.join(", ")
        );
        if names.is_empty() {
            return Ok(Self::default());
        }
        let mut columns = Vec::new();
        for ((_, value), field) in pairs.iter().zip(keys.fields()) {
            let text = StringArray::from(vec![(*value != HIVE_NULL).then(|| decode(value))]);
            let typed = crate::fit::cast(&text, field.data_type());
            columns.push((field.name(), typed.with_context(|| format!("it has files in {directory}"))?));
        }
        Self::of(&RecordBatch::try_from_iter(columns)?, 0)
    }
}

/// Text that would be mistaken for something else has its first byte escaped too. Letters of any script stay.
fn escape(text: &str, is_mistakable: impl Fn(&str) -> bool) -> String {
    let escaped = text.char_indices().map(|(at, character)| match character {
        _ if at == 0 && is_mistakable(text) => format!("%{:02X}", character as u8),
        _ if character.is_ascii() || character.is_control() => {
            utf8_percent_encode(&character.to_string(), ESCAPED).to_string()
        }
        _ => character.to_string(),
    });
    escaped.collect()
}
