//! The types within a nested type, depth first, which is also the order of Parquet's columns.

use std::sync::Arc;

use arrow_schema::{DataType, FieldRef, Schema, SchemaRef};

/// The same shape, with each leaf as `change` makes it.
pub fn map_leaves(data_type: &DataType, change: &mut impl FnMut(&DataType) -> DataType) -> DataType {
    use DataType::{Dictionary, FixedSizeList, LargeList, LargeListView, List, ListView, Map, Struct};
    match data_type {
        Struct(fields) => Struct(fields.iter().map(|field| map_field(field, change)).collect()),
        List(item) => List(map_field(item, change)),
        LargeList(item) => LargeList(map_field(item, change)),
        ListView(item) => ListView(map_field(item, change)),
        LargeListView(item) => LargeListView(map_field(item, change)),
        FixedSizeList(item, length) => FixedSizeList(map_field(item, change), *length),
        Map(entries, sorted) => Map(map_field(entries, change), *sorted),
        Dictionary(key, values) => Dictionary(key.clone(), map_leaves(values, change).into()),
        leaf => change(leaf),
    }
}

/// As [`map_leaves`], for a field.
pub fn map_field(field: &FieldRef, change: &mut impl FnMut(&DataType) -> DataType) -> FieldRef {
    Arc::new(field.as_ref().clone().with_data_type(map_leaves(field.data_type(), change)))
}

/// As [`map_leaves`], for all columns.
pub fn map_schema(schema: &Schema, change: &mut impl FnMut(&DataType) -> DataType) -> SchemaRef {
    let fields: Vec<FieldRef> = schema.fields().iter().map(|field| map_field(field, change)).collect();
    Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()))
}

/// Whether the type, or any within it, is a leaf that passes `test`.
pub fn has_leaf(data_type: &DataType, test: impl Fn(&DataType) -> bool) -> bool {
    let mut is_found = false;
    map_leaves(data_type, &mut |leaf| {
        is_found |= test(leaf);
        leaf.clone()
    });
    is_found
}

/// Whether two types are the same but for the zones of their timestamps.
pub fn differ_only_in_zones(one: &DataType, other: &DataType) -> bool {
    let mut without_zone = |leaf: &DataType| match leaf {
        DataType::Timestamp(unit, _) => DataType::Timestamp(*unit, None),
        other => other.clone(),
    };
    !one.equals_datatype(other)
        && map_leaves(one, &mut without_zone).equals_datatype(&map_leaves(other, &mut without_zone))
}

/// The leaves of all the fields.
pub fn leaves(fields: &[FieldRef]) -> Vec<DataType> {
    let mut leaves = Vec::new();
    for field in fields {
        map_field(field, &mut |leaf| {
            leaves.push(leaf.clone());
            leaf.clone()
        });
    }
    leaves
}
