//! A table's columns, from those of its files and its partition directories.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef, TimeUnit};
use shuffle_schema::map_leaves;
use shuffle_table::list_item;

use super::InputTable;
use super::reading::{Guess, Reading};
use crate::cell::{CellType, UTC};
use crate::csv::Declared;
use crate::tally::Note;
use crate::{Format, InputError, json, normalized, parquet, position};

pub(super) struct Columns {
    pub(super) schema: SchemaRef,
    /// Those that every file gets from its directories.
    pub(super) prunable: Vec<usize>,
    /// By the index of a kind of file.
    pub(super) readings: HashMap<usize, Reading>,
    /// The columns on whose type the files disagree. They cannot be read.
    pub(super) conflicts: BTreeMap<usize, InputError>,
    pub(super) notes: BTreeSet<Note>,
}

impl Default for Columns {
    fn default() -> Self {
        let (prunable, readings, conflicts, notes) = Default::default();
        Self { schema: Arc::new(Schema::empty()), prunable, readings, conflicts, notes }
    }
}

pub(super) enum Unsettled {
    /// Other files may have what these lack.
    Lacking(InputError),
    Conflicting(InputError),
}

/// Finds names without regard to case or padding, in constant time.
#[derive(Default)]
struct Names {
    exact: HashMap<String, usize>,
    normalized: HashMap<String, usize>,
}

impl Names {
    fn of<'a>(names: impl Iterator<Item = &'a str>) -> Self {
        let mut all = Self::default();
        names.enumerate().for_each(|(at, name)| all.add(name, at));
        all
    }

    fn add(&mut self, name: &str, at: usize) {
        self.exact.entry(name.to_owned()).or_insert(at);
        self.normalized.entry(normalized(name)).or_insert(at);
    }

    fn find(&self, name: &str) -> Option<usize> {
        self.exact.get(name).or_else(|| self.normalized.get(&normalized(name))).copied()
    }
}

impl InputTable {
    /// The declared columns that no partition directory gives.
    pub(super) fn declared(&self) -> Option<Declared> {
        let schema = self.spec.schema.as_ref()?;
        let keys = self.partitions.keys();
        let is_stored = |field: &&FieldRef| position(keys.iter().map(|(key, _)| *key), field.name()).is_none();
        let fields = || schema.fields().iter().filter(is_stored).cloned();
        let required = fields().filter(|field| self.partitions.value_above(field.name()).is_none()).collect();
        Some(Declared { fields: fields().collect(), required })
    }

    pub(super) fn columns_before_opening(&self) -> Columns {
        self.complete(self.stated_fields().unwrap_or_default(), Vec::new(), Columns::default())
    }

    fn stated_fields(&self) -> Option<Vec<Field>> {
        let fields = match (&self.spec.schema, self.records.schema()) {
            (Some(declared), _) => declared.fields(),
            (None, _) if self.format == Format::Text => return Some(vec![Field::new("line", DataType::Utf8, true)]),
            (None, record) => &record?.fields,
        };
        Some(fields.iter().map(|field| Field::clone(field)).collect())
    }

    pub(super) fn work_out_columns(&self) -> Result<Columns, Unsettled> {
        let mut columns = Columns::default();
        let declared = self.declared();
        let readings = self.readings(declared.as_ref(), &mut columns.notes).map_err(Unsettled::Conflicting)?;
        let of_files = || readings.iter().map(|(_, reading)| reading);
        if let Some(declared) = &declared {
            self.check_declared(declared, of_files(), &mut columns.notes).map_err(Unsettled::Lacking)?;
        }
        let fields = match self.stated_fields() {
            Some(fields) => fields,
            None => self.common_fields(of_files(), &mut columns),
        };
        if fields.is_empty() {
            let cause = format!("{} holds no rows to take the columns from; give a `schema`", self.spec.location);
            return Err(Unsettled::Lacking(InputError::new(cause)));
        }
        Ok(self.complete(fields, readings, columns))
    }

    /// Adds the partition columns, and finds where each kind of file has each column.
    fn complete(&self, mut fields: Vec<Field>, mut readings: Vec<(usize, Reading)>, columns: Columns) -> Columns {
        let mut keys: Vec<Field> = Vec::new();
        for (key, kind) in self.partitions.keys() {
            keys.push(self.records.key(key).cloned().unwrap_or_else(|| Field::new(key, kind.data_type(), true)));
        }
        // An empty result has no directories.
        if let Some(record) = self.records.schema().filter(|_| self.files.is_empty() && self.spec.schema.is_none()) {
            keys.extend(record.keys.iter().map(|key| Field::clone(key)));
        }
        keys.retain(|key| position(fields.iter().map(|field| field.name().as_str()), key.name()).is_none());
        fields.extend(keys);

        let own_names: HashSet<&str> = fields.iter().map(|field| field.name().as_str()).collect();
        for (_, reading) in &mut readings {
            let names = Names::of(reading.names());
            // A file's column that has the exact name of another of the table's is that one.
            let is_free = |at: &usize, field: &Field| {
                let name = reading.columns[*at].0.as_str();
                name == field.name() || !own_names.contains(name)
            };
            let indices = fields.iter().map(|field| names.find(field.name()).filter(|at| is_free(at, field))).collect();
            reading.indices = indices;
        }
        let is_in_files = |column: usize| readings.iter().any(|(_, reading)| reading.indices[column].is_some());
        let prunable =
            (0..fields.len()).filter(|at| !is_in_files(*at) && self.partitions.is_in_all(fields[*at].name()));
        let prunable: Vec<usize> = prunable.collect();
        if let Some(zone) = &self.spec.zone_of_instants {
            for (at, field) in fields.iter_mut().enumerate() {
                let is_from_path = !is_in_files(at) && self.is_in_path(field.name());
                let is_recorded = self.spec.schema.is_none() && self.records.schema().is_some();
                as_instants(field, !is_recorded && (self.format != Format::Parquet || is_from_path), zone);
            }
        }
        Columns { schema: Arc::new(Schema::new(fields)), prunable, readings: readings.into_iter().collect(), ..columns }
    }

    fn is_in_path(&self, name: &str) -> bool {
        let in_directory = |directory| self.partitions.value(directory, name).is_some();
        self.partitions.value_above(name).is_some() || (0..self.partitions.len()).any(in_directory)
    }

    /// Checks that each declared column, and each field within one, is in some file.
    fn check_declared<'a>(
        &self,
        declared: &Declared,
        readings: impl Iterator<Item = &'a Reading> + Clone,
        notes: &mut BTreeSet<Note>,
    ) -> crate::Result<()> {
        let Some(example) = readings.clone().find(|reading| !reading.columns.is_empty()) else { return Ok(()) };
        for field in &declared.required {
            let found = readings
                .clone()
                .filter_map(|reading| Some(&reading.columns[position(reading.names(), field.name())?].1));
            let types: Vec<&DataType> = found
                .map(|guess| match guess {
                    Guess::Json(found) | Guess::Stated(found) => found,
                    Guess::Text(_) => &DataType::Utf8,
                })
                .collect();
            let Some(missing) = missing_field(field, &types) else { continue };
            if self.format == Format::Json {
                // A key may first appear after the sample, or on another day.
                let text = format!("the schema has {missing}, and none of the first records has; is it spelt right?");
                notes.insert(Note { column: Some(field.name().clone()), text });
                continue;
            }
            let has = match types.first() {
                Some(found) => format!("{} is a {found}", field.name()),
                None => format!("{} has {}", example.example, example.names().collect::<Vec<_>>().join(", ")),
            };
            let advice = if self.format == Format::Csv { "; see options.header, skipRows and delimiter" } else { "" };
            return Err(InputError::new(format!("no file has the schema's column {missing}; {has}{advice}")));
        }
        Ok(())
    }

    /// The columns of all files, matched by name, each with a type that holds every file's values.
    fn common_fields<'a>(&self, readings: impl Iterator<Item = &'a Reading>, columns: &mut Columns) -> Vec<Field> {
        let mut all: Vec<(String, Guess)> = Vec::new();
        let mut known = Names::default();
        let mut is_whole = true;
        for reading in readings {
            is_whole &= reading.is_whole;
            let own: HashSet<&str> = reading.names().collect();
            let mut namesakes: HashMap<String, usize> = HashMap::new();
            reading.names().for_each(|name| *namesakes.entry(normalized(name)).or_default() += 1);
            for (name, guess) in &reading.columns {
                // Two names of one file are two columns, even if they differ only by case or padding.
                let name = if namesakes[&normalized(name)] > 1 { name.as_str() } else { name.trim() };
                let Some(at) = known.find(name).filter(|at| all[*at].0 == name || !own.contains(all[*at].0.as_str()))
                else {
                    known.add(name, all.len());
                    all.push((name.to_owned(), guess.clone()));
                    continue;
                };
                match self.widen(&all[at].1, guess) {
                    Some(widened) => all[at].1 = widened,
                    None => {
                        let [earlier, here] = [&all[at].1, guess].map(|guess| self.data_type(guess));
                        let cause = format!(
                            "column {name}: it is a {here} here and a {earlier} in an earlier file; \
                             give a `schema` with the type to read"
                        );
                        columns.conflicts.entry(at).or_insert(InputError::new(cause).in_file(&reading.example));
                    }
                }
            }
        }
        for (name, guess) in &all {
            let text = match guess {
                Guess::Text(CellType::Empty) | Guess::Json(DataType::Null | json::NULL_MARKER) if !is_whole => {
                    "is empty in the first rows, and is taken for text; give a `schema` if it holds another type"
                }
                Guess::Json(found) if json::is_too_deep(found) => {
                    "nests so deeply that its innermost values are JSON text"
                }
                _ => continue,
            };
            columns.notes.insert(Note::about(name, text));
        }
        all.iter().map(|(name, guess)| Field::new(name, self.data_type(guess), true)).collect()
    }

    fn widen(&self, a: &Guess, b: &Guess) -> Option<Guess> {
        Some(match (a, b) {
            (Guess::Text(a), Guess::Text(b)) => Guess::Text(a.widen(*b)),
            (Guess::Json(a), Guess::Json(b)) => Guess::Json(json::widen(a, b)),
            (Guess::Text(CellType::Empty) | Guess::Json(DataType::Null), other)
            | (other, Guess::Text(CellType::Empty) | Guess::Json(DataType::Null)) => other.clone(),
            _ => match parquet::widen(&self.data_type(a), &self.data_type(b)) {
                None if self.format == Format::Parquet => return None,
                // As it would be if neither file were ours.
                None if self.data_type(a).is_numeric() && self.data_type(b).is_numeric() => {
                    Guess::Stated(DataType::Float64)
                }
                widened => Guess::Stated(widened.unwrap_or(DataType::Utf8)),
            },
        })
    }

    fn data_type(&self, guess: &Guess) -> DataType {
        let mut null_as_text =
            |leaf: &DataType| if leaf.is_null() || *leaf == json::NULL_MARKER { DataType::Utf8 } else { leaf.clone() };
        match guess {
            Guess::Text(CellType::DistantTimestamp) if self.spec.zone_of_instants.is_some() => {
                CellType::Timestamp.data_type()
            }
            Guess::Text(kind) => kind.data_type(),
            Guess::Json(found) => map_leaves(found, &mut null_as_text),
            Guess::Stated(stated) => stated.clone(),
        }
    }
}

/// The path of `wanted`, or of a field within it, that none of the files has. `found` has its type in each that has it.
fn missing_field(wanted: &Field, found: &[&DataType]) -> Option<String> {
    if found.is_empty() {
        return Some(wanted.name().clone());
    }
    let path = missing_within(wanted.data_type(), found)?;
    Some(format!("{}.{path}", wanted.name()))
}

fn missing_within(wanted: &DataType, found: &[&DataType]) -> Option<String> {
    if let Some(item) = list_item(wanted) {
        let items: Vec<&DataType> = found.iter().filter_map(|list| Some(list_item(list)?.data_type())).collect();
        return missing_within(item.data_type(), &items);
    }
    let DataType::Struct(fields) = wanted else { return None };
    let structs: Vec<_> = found
        .iter()
        .filter_map(|found| if let DataType::Struct(fields) = found { Some(fields) } else { None })
        .collect();
    if structs.is_empty() {
        return None;
    }
    fields.iter().enumerate().find_map(|(at, field)| {
        let types =
            structs.iter().filter_map(|stored| Some(stored[parquet::stored_field(stored, fields, at)?].data_type()));
        missing_field(field, &types.collect::<Vec<_>>())
    })
}

/// Makes the timestamps that are written as text instants in microseconds, read in `zone`. Those of Parquet are counted
/// from UTC's midnight already, and only a label of UTC leaves their values as they are.
fn as_instants(field: &mut Field, is_text: bool, zone: &Arc<str>) {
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
