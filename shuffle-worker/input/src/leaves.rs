//! The types within a nested type, depth first, which is also the order of Parquet's columns.

use std::sync::Arc;

use arrow::datatypes::{DataType, FieldRef};

/// The same shape, with each leaf as `change` makes it.
pub(crate) fn map_leaves(data_type: &DataType, change: &mut impl FnMut(&DataType) -> DataType) -> DataType {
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

pub(crate) fn map_field(field: &FieldRef, change: &mut impl FnMut(&DataType) -> DataType) -> FieldRef {
    Arc::new(field.as_ref().clone().with_data_type(map_leaves(field.data_type(), change)))
}

pub(crate) fn leaves(fields: &[FieldRef]) -> Vec<DataType> {
    let mut leaves = Vec::new();
    for field in fields {
        map_field(field, &mut |leaf| {
            leaves.push(leaf.clone());
            leaf.clone()
        });
    }
    leaves
}
