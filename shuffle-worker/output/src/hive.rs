//! The names of Hive-style partition directories, such as `day=2026-01-01/`.

use anyhow::{Result, ensure};
use arrow::array::{Array, RecordBatch};
use arrow::util::display::array_value_to_string;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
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

/// The directories for one row of `keys`, each with a slash at its end.
pub(crate) fn partition_directory(keys: &RecordBatch, row: usize) -> Result<String> {
    let mut directory = String::new();
    for (field, column) in keys.schema_ref().fields().iter().zip(keys.columns()) {
        let value = match column.logical_nulls() {
            Some(nulls) if nulls.is_null(row) => HIVE_NULL.to_owned(),
            _ => escape(&array_value_to_string(column, row)?, |value| value == HIVE_NULL),
        };
        // Readers skip names that start so.
        let name = format!("{}={value}", escape(field.name(), |name| name.starts_with(['_', '.'])));
        ensure!(
            name.len() <= MAX_DIRECTORY_NAME,
            "a value of {} is too long for a directory's name, at {} bytes; partition by something shorter",
            field.name(),
            value.len()
        );
        directory += &(name + "/");
    }
    Ok(directory)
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
