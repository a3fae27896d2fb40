//! The names of Hive-style partition directories, such as `day=2026-01-01/`.

use anyhow::{Result, ensure};
use arrow::array::{Array, RecordBatch};
use arrow::util::display::array_value_to_string;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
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
}

impl Partition {
    /// That of one row of `keys`.
    pub(crate) fn of(keys: &RecordBatch, row: usize) -> Result<Self> {
        let mut partition = Self::default();
        for (field, column) in keys.schema_ref().fields().iter().zip(keys.columns()) {
            let mut value = match column.logical_nulls() {
                Some(nulls) if nulls.is_null(row) => HIVE_NULL.to_owned(),
                _ => escape(&array_value_to_string(column, row)?, |value| value == HIVE_NULL),
            };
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
