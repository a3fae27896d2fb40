//! Gives new rows the columns of the table that they are added to. Columns and fields match by name, and a value that
//! the table's type would change is an error.

use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use arrow::array::{Array, ArrayRef, AsArray, ListArray, MapArray, RecordBatch, StructArray, new_null_array};
use arrow::compute::kernels::cmp::distinct;
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Field, FieldRef, Fields, SchemaRef};
use arrow::util::display::array_value_to_string;
use shuffle_table::{list_item, rename_fields};

use crate::OutputLayout;

/// The columns of a table.
#[derive(Clone, Debug, PartialEq)]
pub struct Fit {
    /// As users name them.
    pub columns: SchemaRef,
    /// The same, as the files name them.
    pub stored: SchemaRef,
}

/// The index of the field that has this name, or else has it but for case.
fn find(fields: &Fields, name: &str) -> Option<usize> {
    let exact = fields.find(name).map(|(at, _)| at);
    exact.or_else(|| fields.iter().position(|field| field.name().to_lowercase() == name.to_lowercase()))
}

pub(crate) fn cast(array: &dyn Array, to: &DataType) -> Result<ArrayRef> {
    Ok(cast_with_options(array, to, &CastOptions { safe: false, ..CastOptions::default() })?)
}

fn pair_of(data_type: &DataType) -> Option<(&FieldRef, &FieldRef)> {
    let DataType::Map(entries, _) = data_type else { return None };
    let DataType::Struct(pair) = entries.data_type() else { return None };
    Some((pair.first()?, pair.get(1)?))
}

/// The type without what may differ from one run of a query to the next: its encoding, and whether NULL can occur.
pub fn plain_type(data_type: &DataType) -> DataType {
    let plain = |name: &str, field: &FieldRef| Field::new(name, plain_type(field.data_type()), true);
    if let Some(item) = list_item(data_type) {
        return DataType::List(plain("element", item).into());
    }
    if let Some((key, value)) = pair_of(data_type) {
        let pair = [plain("key", key).with_nullable(false), plain("value", value)];
        return DataType::Map(Field::new_struct("key_value", Vec::from(pair), false).into(), false);
    }
    match data_type {
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(|field| plain(field.name(), field)).collect()),
        DataType::Dictionary(_, values) => plain_type(values),
        DataType::Utf8View | DataType::LargeUtf8 => DataType::Utf8,
        DataType::BinaryView | DataType::LargeBinary => DataType::Binary,
        other => other.clone(),
    }
}

/// Whether a column of the type `to` can take values of `from`. Each value is checked when it is written.
pub fn fits(from: &DataType, to: &DataType) -> bool {
    use DataType::{Binary, Date32, Date64, Decimal128, FixedSizeBinary, Float64, Null, Struct, Timestamp};
    let (from, to) = (plain_type(from), plain_type(to));
    let within = |from: &FieldRef, to: &FieldRef| fits(from.data_type(), to.data_type());
    if let (Some(from), Some(to)) = (list_item(&from), list_item(&to)) {
        return within(from, to);
    }
    if let (Some(from), Some(to)) = (pair_of(&from), pair_of(&to)) {
        return within(from.0, to.0) && within(from.1, to.1);
    }
    match (&from, &to) {
        (Null, _) | (Date64, Date32) | (FixedSizeBinary(_), Binary) => true,
        (Struct(from), Struct(to)) => {
            let has = |field: &FieldRef| find(from, field.name()).is_some_and(|at| within(&from[at], field));
            from.len() == to.len() && to.iter().all(has)
        }
        (Timestamp(_, from), Timestamp(_, to)) => from.is_some() == to.is_some(),
        (Decimal128(_, from), Decimal128(_, to)) => from <= to,
        (_, Float64) => from.is_numeric(),
        _ if from.is_integer() => to.is_numeric(),
        _ if from.is_floating() && to.is_floating() => from.primitive_width() <= to.primitive_width(),
        _ => from == to,
    }
}

impl Fit {
    /// For a table whose files have the users' names.
    pub fn new(columns: SchemaRef) -> Self {
        Self { stored: Arc::clone(&columns), columns }
    }

    /// Refuses a column of `rows` that the table lacks, or cannot take. It returns those that only the table has.
    pub fn check(&self, rows: &Fields) -> Result<Vec<&FieldRef>> {
        let table = self.columns.fields();
        let mut lacking: Vec<Option<&FieldRef>> = table.iter().map(Some).collect();
        for column in rows {
            let (name, from) = (column.name(), column.data_type());
            let Some(at) = find(table, name) else {
                let names: Vec<&str> = table.iter().map(|field| field.name().as_str()).collect();
                bail!("the table has no column {name}; it has {}", names.join(", "));
            };
            ensure!(lacking[at].take().is_some(), "two columns are named {name}, but for case; rename one with AS");
            let to = table[at].data_type();
            ensure!(fits(from, to), "{name} is a {} here and a {to} in the table; cast it", plain_type(from));
        }
        Ok(lacking.into_iter().flatten().collect())
    }

    /// The layout of the files, for rows that have `layout`.
    pub fn layout(&self, layout: &OutputLayout) -> OutputLayout {
        let names = layout.partition_names();
        let partition_by = names.iter().filter_map(|name| find(self.columns.fields(), name)).collect();
        OutputLayout { format: layout.format, schema: Arc::clone(&self.stored), partition_by }
    }

    /// A column that the rows lack is NULL.
    pub fn apply(&self, rows: &RecordBatch) -> Result<RecordBatch> {
        let mut columns = Vec::new();
        for (field, stored) in self.columns.fields().iter().zip(self.stored.fields()) {
            let fitted = || {
                let plain = plain_type(field.data_type());
                let column = match find(rows.schema_ref().fields(), field.name()) {
                    Some(at) => convert(rows.column(at), &plain)?,
                    None => new_null_array(&plain, rows.num_rows()),
                };
                ensure!(field.is_nullable() || column.null_count() == 0, "it is NOT NULL in the table, and has a NULL");
                Ok(rename_fields(&column, stored.data_type())?)
            };
            columns.push(fitted().with_context(|| format!("column {}", field.name()))?);
        }
        Ok(RecordBatch::try_new(Arc::clone(&self.stored), columns)?)
    }
}

/// `to` is a plain type.
fn convert(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    let from = array.data_type();
    if from == to {
        return Ok(Arc::clone(array));
    }
    if let (Some(old), Some(item)) = (list_item(from), list_item(to)) {
        let list = cast(array, &DataType::List(Arc::clone(old)))?;
        let (_, offsets, values, nulls) = list.as_list::<i32>().clone().into_parts();
        return Ok(Arc::new(ListArray::try_new(
            Arc::clone(item),
            offsets,
            convert(&values, item.data_type())?,
            nulls,
        )?));
    }
    let nulls = array.nulls().cloned();
    match (from, to) {
        (DataType::Null, _) => Ok(new_null_array(to, array.len())),
        (DataType::Dictionary(_, values), _) => convert(&cast(array, values)?, to),
        (DataType::Struct(old), DataType::Struct(fields)) => {
            let mut children = Vec::new();
            for field in fields {
                let at = find(old, field.name()).with_context(|| format!("it has no field {}", field.name()))?;
                children.push(convert(array.as_struct().column(at), field.data_type())?);
            }
            Ok(Arc::new(StructArray::try_new(fields.clone(), children, nulls)?))
        }
        (DataType::Map(..), DataType::Map(entries, _)) => {
            let (key, value) = pair_of(to).context("a map has no entries")?;
            let map = array.as_map();
            let children = vec![convert(map.keys(), key.data_type())?, convert(map.values(), value.data_type())?];
            let pairs = StructArray::try_new([Arc::clone(key), Arc::clone(value)].into(), children, None)?;
            Ok(Arc::new(MapArray::try_new(Arc::clone(entries), map.offsets().clone(), pairs, nulls, false)?))
        }
        _ => convert_leaf(array, to),
    }
}

fn convert_leaf(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    let from = array.data_type();
    let converted = cast(array, to)?;
    if from.is_temporal() || (from.is_integer() && to.is_floating()) {
        let changed = distinct(array, &cast(&converted, from)?)?;
        if let Some(row) = changed.values().set_indices().next() {
            bail!("the table's {to} cannot hold {} exactly; round it in SQL", array_value_to_string(array, row)?);
        }
    }
    Ok(converted)
}
