//! From JSON values to arrays, a column at a time.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, ListArray, MapArray, StringArray, StringBuilder, StructArray};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Field, FieldRef, Fields};

use super::raw::{self, Raw};
use crate::convert::{Conversion, Typing, convert, excerpt};
use crate::{InputError, Result, normalized, simd};

/// What becomes of a key that no field has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum OtherKeys {
    Ignore,
    Count,
    Refuse,
}

/// The field that a key belongs to.
#[derive(Clone, Copy)]
struct Match {
    field: usize,
    /// A key that is spelt as the field is wins over one in another case.
    is_exact: bool,
}

struct Keys<'a> {
    exact: HashMap<&'a [u8], usize>,
    normalized: HashMap<String, usize>,
    /// The keys of the last object in their order, as the next one nearly always has the same.
    recent: Vec<(Vec<u8>, Option<Match>)>,
}

impl<'a> Keys<'a> {
    fn new(fields: &'a Fields) -> Self {
        // Of two fields with one name, the first is kept.
        let names = || fields.iter().map(|field| field.name()).enumerate().rev();
        Self {
            exact: names().map(|(at, name)| (name.as_bytes(), at)).collect(),
            normalized: names().map(|(at, name)| (normalized(name), at)).collect(),
            recent: Vec::new(),
        }
    }

    /// `place` counts the keys of the object.
    #[inline]
    fn find(&mut self, place: usize, key: &[u8]) -> Option<Match> {
        match self.recent.get(place) {
            Some((recent, found)) if simd::are_equal(recent, key) => *found,
            _ => self.look_up(place, key),
        }
    }

    fn look_up(&mut self, place: usize, key: &[u8]) -> Option<Match> {
        let found = match self.exact.get(key) {
            Some(field) => Some(Match { field: *field, is_exact: true }),
            None => {
                self.normalized.get(&normalized(&raw::to_text(key))).map(|at| Match { field: *at, is_exact: false })
            }
        };
        if place == self.recent.len() {
            self.recent.push(Default::default());
        }
        let (recent, recent_match) = &mut self.recent[place];
        key.clone_into(recent);
        *recent_match = found;
        found
    }
}

pub(super) struct Decoder<'a> {
    pub(super) how: Conversion<'a>,
}

impl Decoder<'_> {
    /// For each of the `wanted` indices of `fields`, its value in each object.
    pub(super) fn members<'a>(
        &self,
        objects: &[Raw<'a>],
        fields: &Fields,
        wanted: &[usize],
        other_keys: OtherKeys,
        lines: &[u64],
    ) -> Result<Vec<Vec<Raw<'a>>>> {
        let mut keys = Keys::new(fields);
        let mut columns = vec![Vec::new(); fields.len()];
        for field in wanted {
            columns[*field] = vec![None; objects.len()];
        }
        // For each field, the last row that had it under its exact name.
        let mut exact_in = vec![usize::MAX; fields.len()];
        let mut rows_with_other_keys = 0;
        let mut scratch = Vec::new();
        for (row, (object, line)) in objects.iter().zip(lines).enumerate() {
            let Some(object) = object else { continue };
            let mut place = 0;
            let mut other_key = None;
            raw::members_with(&mut scratch, object, *line, |key, value| {
                match keys.find(place, key) {
                    Some(Match { field, is_exact }) if is_exact || exact_in[field] != row => {
                        if let Some(cell) = columns[field].get_mut(row) {
                            *cell = value;
                        }
                        if is_exact {
                            exact_in[field] = row;
                        }
                    }
                    _ if other_keys == OtherKeys::Ignore || other_key.is_some() => {}
                    _ => other_key = Some(raw::to_text(key).into_owned()),
                }
                place += 1;
            })?;
            match other_key {
                Some(key) if other_keys == OtherKeys::Refuse => return Err(late_key(&key).at_line(*line)),
                Some(_) => rows_with_other_keys += 1,
                None => {}
            }
        }
        self.how.tally.update(|counters| counters.rows_with_other_keys += rows_with_other_keys);
        Ok(wanted.iter().map(|field| columns[*field].clone()).collect())
    }

    pub(super) fn column(&self, values: &[Raw<'_>], field: &Field, lines: &[u64]) -> Result<ArrayRef> {
        let in_column = |error: arrow::error::ArrowError| InputError::new(format!("column {}: {error}", field.name()));
        match field.data_type() {
            DataType::Struct(fields) => {
                let nulls = check_shape(values, b'{', field, lines)?;
                let other_keys =
                    if self.how.typing == Typing::Inferred { OtherKeys::Refuse } else { OtherKeys::Ignore };
                let all: Vec<usize> = (0..fields.len()).collect();
                let members = self.members(values, fields, &all, other_keys, lines)?;
                let mut children = Vec::new();
                for (values, child) in members.iter().zip(fields) {
                    children.push(self.column(values, &within(field, Some(child.name()), child), lines)?);
                }
                let array = StructArray::try_new_with_length(fields.clone(), children, Some(nulls), values.len());
                Ok(Arc::new(array.map_err(in_column)?))
            }
            DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
                let list = self.list(values, field, item, lines)?.map_err(in_column)?;
                let strict = CastOptions { safe: false, ..CastOptions::default() };
                cast_with_options(&list, field.data_type(), &strict).map_err(in_column)
            }
            DataType::Map(entries, is_sorted) => {
                let nulls = check_shape(values, b'{', field, lines)?;
                let (offsets, pairs) = self.entries(values, field, entries, lines)?;
                let map = MapArray::try_new(Arc::clone(entries), offsets, pairs, Some(nulls), *is_sorted);
                Ok(Arc::new(map.map_err(in_column)?))
            }
            _ => {
                let mut texts =
                    StringBuilder::with_capacity(values.len(), values.iter().flatten().map(|value| value.len()).sum());
                for (value, line) in values.iter().zip(lines) {
                    texts.append_option(value.map(|value| raw::text(value, *line)).transpose()?);
                }
                convert(texts.finish(), field, self.how, lines)
            }
        }
    }

    fn list(
        &self,
        values: &[Raw<'_>],
        field: &Field,
        item: &FieldRef,
        lines: &[u64],
    ) -> Result<Result<ListArray, arrow::error::ArrowError>> {
        let nulls = check_shape(values, b'[', field, lines)?;
        let mut items = Vec::new();
        let mut item_lines = Vec::new();
        let mut lengths = Vec::new();
        for (value, line) in values.iter().zip(lines) {
            if let Some(array) = value {
                items.extend(raw::items(array, *line)?);
            }
            lengths.push(items.len() - item_lines.len());
            item_lines.resize(items.len(), *line);
        }
        let items = self.column(&items, &within(field, None, item), &item_lines)?;
        Ok(ListArray::try_new(Arc::clone(item), OffsetBuffer::from_lengths(lengths), items, Some(nulls)))
    }

    fn entries(
        &self,
        objects: &[Raw<'_>],
        field: &Field,
        entries: &FieldRef,
        lines: &[u64],
    ) -> Result<(OffsetBuffer<i32>, StructArray)> {
        let DataType::Struct(pair) = entries.data_type() else { return Err(InputError::new("a map has no entries")) };
        let mut keys = Vec::new();
        let mut values = Vec::new();
        let mut entry_lines = Vec::new();
        let mut lengths = Vec::new();
        for (object, line) in objects.iter().zip(lines) {
            if let Some(object) = object {
                raw::members(object, *line, |key, value| {
                    keys.push(raw::to_text(key).into_owned());
                    values.push(value);
                })?;
            }
            lengths.push(keys.len() - entry_lines.len());
            entry_lines.resize(keys.len(), *line);
        }
        let keys = convert(StringArray::from(keys), &within(field, None, &pair[0]), self.how, &entry_lines)?;
        let values = self.column(&values, &within(field, None, &pair[1]), &entry_lines)?;
        Ok((OffsetBuffer::from_lengths(lengths), StructArray::try_new(pair.clone(), vec![keys, values], None)?))
    }
}

/// A field of `parent`, named for errors. Whether it may be NULL is checked when its parent is put together.
fn within(parent: &Field, member: Option<&str>, child: &Field) -> Field {
    let name = member.map_or_else(|| parent.name().clone(), |member| format!("{}.{member}", parent.name()));
    Field::new(name, child.data_type().clone(), true)
}

/// Checks that each value begins with `opening`, and says which are there.
fn check_shape(values: &[Raw<'_>], opening: u8, field: &Field, lines: &[u64]) -> Result<NullBuffer> {
    for (value, line) in values.iter().zip(lines) {
        if let Some(value) = value.filter(|value| value.as_bytes()[0] != opening) {
            let name = field.name();
            let shape = if opening == b'{' { "object" } else { "list" };
            let advice = format!("give a `schema` in which {name} is VARCHAR, to read it as JSON text");
            return Err(
                InputError::new(format!("{} in column {name} is no {shape}; {advice}", excerpt(value))).at_line(*line)
            );
        }
    }
    Ok(values.iter().map(Option::is_some).collect())
}

fn late_key(key: &str) -> InputError {
    InputError::new(format!(
        "the key {:?} is not among those of the first rows; give a `schema` with the keys and types to read",
        excerpt(key)
    ))
}
