//! The values that a table's directories give its files.

use std::collections::HashMap;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use shuffle_core::Location;

use crate::cell::CellType;
use crate::{Result, assemble, hive, normalized, position};

/// The key and the value of each partition directory in a path.
type Values = Vec<(String, Option<String>)>;

pub(super) struct Partitions {
    /// Each is there once, however many files have it.
    directories: Vec<Values>,
    indices: HashMap<Values, usize>,
    /// Those of the input's own path. They give a value only to a declared column.
    above: Values,
}

fn find<'a>(values: &'a Values, name: &str) -> Option<Option<&'a str>> {
    position(values.iter().map(|(key, _)| key.as_str()), name).map(|at| values[at].1.as_deref())
}

impl Partitions {
    pub(super) fn below(root: &Location) -> Self {
        let mut above = hive::parse(&format!("{root}/"));
        above.reverse();
        Self { directories: Vec::new(), indices: HashMap::new(), above }
    }

    /// Returns the index of the file's directory. `empty_keys` are those that say NULL for empty text.
    pub(super) fn add(&mut self, path: &str, empty_keys: &[String]) -> usize {
        let mut values = hive::parse(path);
        for (_, value) in values.iter_mut().filter(|(key, _)| empty_keys.contains(key)) {
            value.get_or_insert_default();
        }
        *self.indices.entry(values).or_insert_with_key(|values| {
            self.directories.push(values.clone());
            self.directories.len() - 1
        })
    }

    pub(super) fn len(&self) -> usize {
        self.directories.len()
    }

    /// All keys, each with the type that its values suggest.
    pub(super) fn keys(&self) -> Vec<(&str, CellType)> {
        let mut keys: Vec<(&str, CellType)> = Vec::new();
        for (key, value) in self.directories.iter().flatten() {
            let kind = hive::kind(value.as_deref());
            match keys.iter_mut().find(|(known, _)| known == key || normalized(known) == normalized(key)) {
                Some((_, known)) => *known = known.widen(kind),
                None => keys.push((key, kind)),
            }
        }
        keys
    }

    pub(super) fn is_in_all(&self, name: &str) -> bool {
        !self.directories.is_empty() && self.directories.iter().all(|values| find(values, name).is_some())
    }

    pub(super) fn value(&self, directory: usize, name: &str) -> Option<Option<&str>> {
        find(&self.directories[directory], name)
    }

    pub(super) fn value_above(&self, name: &str) -> Option<Option<&str>> {
        find(&self.above, name)
    }

    /// A row for each directory.
    pub(super) fn values(&self, schema: SchemaRef) -> Result<RecordBatch> {
        let column = |field: &arrow::datatypes::FieldRef| {
            hive::values(self.directories.iter().map(|values| find(values, field.name()).flatten()).collect(), field)
        };
        assemble(&schema, schema.fields().iter().map(column).collect::<Result<_>>()?, self.len())
    }
}
