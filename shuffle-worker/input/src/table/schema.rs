//! A table's columns, from those of its files and its partition directories.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema, TimeUnit};

use super::file::{InferredType, InputFile};
use crate::cell::{CellType, UTC};
use crate::error::refuse;
use crate::split::ColumnSource;
use crate::{Format, InputError, Result, hive, json, normalized, parquet, position};
use shuffle_schema::map_leaves;

/// The key and the value of each partition directory in one file's path.
pub(super) type PartitionValues = Vec<(String, Option<String>)>;

/// Checks that each declared column is somewhere. A header that shares no name with the schema is replaced by it.
pub(super) fn match_declared(files: &mut [InputFile], declared: &Schema, format: Format) -> Result<()> {
    let has = |file: &InputFile, field: &Field| {
        position(file.columns.iter().map(|column| column.name.as_str()), field.name()).is_some()
    };
    for file in files.iter_mut().filter(|file| format == Format::Csv && file.columns.len() == declared.fields().len()) {
        if !declared.fields().iter().any(|field| has(file, field)) {
            for (column, field) in file.columns.iter_mut().zip(declared.fields()) {
                column.name.clone_from(field.name());
            }
        }
    }
    // A JSON key may first appear after the sample.
    if format == Format::Json {
        return Ok(());
    }
    let example = files.iter().find(|file| !file.columns.is_empty());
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

/// The columns of all files, matched by name, each with a type that holds every file's values.
pub(super) fn common_columns(files: &[InputFile], has_instants: bool) -> Result<Vec<Field>> {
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
                (InferredType::Text(old), InferredType::Text(new)) => Ok(InferredType::Text(old.widen(*new))),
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
        InferredType::Text(CellType::DistantTimestamp) if has_instants => {
            Field::new(name, CellType::Timestamp.data_type(), true)
        }
        InferredType::Text(kind) => Field::new(name, kind.data_type(), true),
        InferredType::Json(found) => Field::new(name, map_leaves(&found, &mut null_as_text), true),
        InferredType::Parquet(stored) => Field::new(name, stored, true),
    };
    Ok(all.into_iter().map(field).collect())
}

/// Where one file has each of the table's columns.
pub(super) fn sources(fields: &[Field], file: &InputFile, directories: &PartitionValues) -> Vec<ColumnSource> {
    let source = |field: &Field| {
        let is_anothers = |name: &str| name != field.name() && fields.iter().any(|other| other.name() == name);
        let in_file = position(file.columns.iter().map(|column| column.name.as_str()), field.name());
        match in_file.map(|at| (at, &file.columns[at].name)).filter(|(_, name)| !is_anothers(name)) {
            Some((at, name)) => {
                ColumnSource::File { index: at, spelling: (name != field.name()).then(|| name.clone()) }
            }
            None => match position(directories.iter().map(|(key, _)| key.as_str()), field.name()) {
                Some(at) => ColumnSource::Directory(directories[at].1.clone()),
                None => ColumnSource::Missing,
            },
        }
    };
    fields.iter().map(source).collect()
}

/// Adds a column for each key of the partition directories that is not a column yet.
pub(super) fn add_partition_columns(fields: &mut Vec<Field>, directories: &[PartitionValues]) {
    let mut directory_kinds: Vec<(&str, CellType)> = Vec::new();
    for (key, value) in directories.iter().flatten() {
        match directory_kinds.iter_mut().find(|(known, _)| normalized(known) == normalized(key)) {
            Some((_, kind)) => *kind = kind.widen(hive::kind(value.as_deref())),
            None => directory_kinds.push((key, hive::kind(value.as_deref()))),
        }
    }
    for (key, kind) in directory_kinds {
        if position(fields.iter().map(|field| field.name().as_str()), key).is_none() {
            fields.push(Field::new(key, kind.data_type(), true));
        }
    }
}

/// Makes the timestamps that are written as text instants in microseconds, read in `zone`. Those of Parquet are counted
/// from UTC's midnight already, and only a label of UTC leaves their values as they are.
pub(super) fn as_instants(fields: &mut [Field], format: Format, files: &[InputFile], zone: &Arc<str>) {
    for field in fields {
        let has_field =
            |file: &InputFile| position(file.columns.iter().map(|it| it.name.as_str()), field.name()).is_some();
        let is_text = format != Format::Parquet || !files.iter().any(has_field);
        field.set_data_type(map_leaves(field.data_type(), &mut |leaf| match leaf {
            DataType::Timestamp(TimeUnit::Nanosecond, _) if is_text => {
                DataType::Timestamp(TimeUnit::Microsecond, Some(Arc::clone(zone)))
            }
            DataType::Timestamp(unit, Some(label)) if !is_text && label == zone => {
                DataType::Timestamp(*unit, Some(UTC.into()))
            }
            other => other.clone(),
        }));
    }
}
