//! A table's columns, between Delta's types and Arrow's.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, TimeUnit};
use delta_kernel::engine::arrow_conversion::{TryFromArrow, TryFromKernel};
use delta_kernel::schema::{ColumnMetadataKey, DataType as DeltaType, PrimitiveType, StructField};
use delta_kernel::table_features::ColumnMappingMode;
use parquet::arrow::PARQUET_FIELD_ID_META_KEY;
use shuffle_input::MATCHED_ID;
use shuffle_output::{Fit, plain_type};
use shuffle_schema::map_leaves;

/// As the zone of our other inputs' instants is spelt.
const UTC: &str = "+00:00";

/// A table's columns and how it is partitioned.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Columns {
    pub(crate) fields: Vec<StructField>,
    pub(crate) mapping: ColumnMappingMode,
    /// Indices, in the order of the directories.
    pub(crate) partition_by: Vec<usize>,
}

#[derive(Clone, Copy)]
struct Conversion {
    /// `None` gives the users' names.
    mapping: ColumnMappingMode,
    /// For reading, every field may be NULL, as an older file may lack it.
    is_for_writing: bool,
}

impl Columns {
    pub(crate) fn new(fields: Vec<StructField>, mapping: ColumnMappingMode, partition_by: &[String]) -> Result<Self> {
        let index = |name: &String| {
            shuffle_input::position(fields.iter().map(|field| field.name.as_str()), name)
                .with_context(|| format!("it is partitioned by {name}, and has no such column"))
        };
        Ok(Self { partition_by: partition_by.iter().map(index).collect::<Result<_>>()?, fields, mapping })
    }

    pub(crate) fn partition_names(&self) -> Vec<String> {
        self.partition_by.iter().map(|at| self.fields[*at].name.clone()).collect()
    }

    fn schemas(&self, is_for_writing: bool) -> Result<Fit> {
        let schema = |mapping| -> Result<SchemaRef> {
            let conversion = Conversion { mapping, is_for_writing };
            let fields = self.fields.iter().map(|field| conversion.field(field));
            Ok(Arc::new(Schema::new(fields.collect::<Result<Vec<_>>>()?)))
        };
        Ok(Fit { columns: schema(ColumnMappingMode::None)?, stored: schema(self.mapping)? })
    }

    pub(crate) fn for_reading(&self) -> Result<Fit> {
        self.schemas(false)
    }

    pub(crate) fn for_writing(&self) -> Result<Fit> {
        self.schemas(true)
    }
}

impl Conversion {
    fn field(self, field: &StructField) -> Result<Field> {
        let mut metadata = HashMap::new();
        if let Some(id) = field.get_config_value(&ColumnMetadataKey::ColumnMappingId) {
            match (self.mapping, self.is_for_writing) {
                (ColumnMappingMode::None, _) | (ColumnMappingMode::Name, false) => None,
                (ColumnMappingMode::Id, false) => metadata.insert(MATCHED_ID.to_owned(), id.to_string()),
                (_, true) => metadata.insert(PARQUET_FIELD_ID_META_KEY.to_owned(), id.to_string()),
            };
        }
        Ok(self.named(field.physical_name(self.mapping), &field.data_type, field.nullable)?.with_metadata(metadata))
    }

    fn named(self, name: &str, data_type: &DeltaType, is_nullable: bool) -> Result<Field> {
        let data_type = match data_type {
            DeltaType::Struct(fields) => {
                DataType::Struct(fields.fields().map(|field| self.field(field)).collect::<Result<_>>()?)
            }
            DeltaType::Array(list) => {
                DataType::List(self.named("element", &list.element_type, list.contains_null)?.into())
            }
            DeltaType::Map(map) => {
                let key = self.named("key", &map.key_type, false)?.with_nullable(false);
                let value = self.named("value", &map.value_type, map.value_contains_null)?;
                DataType::Map(Field::new_struct("key_value", vec![key, value], false).into(), false)
            }
            DeltaType::Primitive(PrimitiveType::Timestamp) => {
                DataType::Timestamp(TimeUnit::Microsecond, Some(UTC.into()))
            }
            // It is never read, but the other columns may be.
            other if !is_supported(other) => DataType::Binary,
            other => DataType::try_from_kernel(other)?,
        };
        Ok(Field::new(name, data_type, is_nullable || !self.is_for_writing))
    }
}

fn is_supported(leaf: &DeltaType) -> bool {
    use PrimitiveType::{
        Binary, Boolean, Byte, Date, Decimal, Double, Float, Integer, Long, Short, String, Timestamp, TimestampNtz,
    };
    let DeltaType::Primitive(primitive) = leaf else { return false };
    matches!(primitive, String | Binary | Boolean | Date | Timestamp | TimestampNtz)
        || matches!(primitive, Byte | Short | Integer | Long | Float | Double | Decimal(_))
}

/// The field and all fields within it. The items of lists and maps count as fields.
pub(crate) fn flattened(field: &StructField) -> Vec<StructField> {
    let item = |data_type: &DeltaType| StructField::nullable(&field.name, data_type.clone());
    let children = match &field.data_type {
        DeltaType::Struct(fields) => fields.fields().cloned().collect(),
        DeltaType::Array(list) => vec![item(&list.element_type)],
        DeltaType::Map(map) => vec![item(&map.key_type), item(&map.value_type)],
        _ => Vec::new(),
    };
    std::iter::once(field.clone()).chain(children.iter().flat_map(flattened)).collect()
}

/// Refuses a column of a type that the kernel knows and we do not, such as variant.
pub(crate) fn check_supported(column: &StructField) -> Result<()> {
    for field in flattened(column) {
        let is_nested = matches!(field.data_type, DeltaType::Struct(_) | DeltaType::Array(_) | DeltaType::Map(_));
        ensure!(
            is_nested || is_supported(&field.data_type),
            "the column {} has the Delta type {}, which is not supported",
            column.name,
            field.data_type
        );
    }
    Ok(())
}

/// A new column, for these rows.
pub(crate) fn new_field(column: &Field) -> Result<StructField> {
    let mut lacking = None;
    let data_type = map_leaves(&plain_type(column.data_type()), &mut |leaf| {
        nearest_type(leaf).unwrap_or_else(|| lacking.insert(leaf.clone()).clone())
    });
    if let Some(leaf) = lacking {
        bail!("a Delta table cannot hold {}, which has a {leaf}; cast it, or leave it out", column.name());
    }
    StructField::try_from_arrow(&Field::new(column.name(), data_type, true)).with_context(|| column.name().clone())
}

fn nearest_type(leaf: &DataType) -> Option<DataType> {
    use DataType::{Binary, Boolean, Date32, Float32, Float64, Int16, Int32, Int64, Timestamp, Utf8};
    Some(match leaf {
        Boolean | Utf8 | Binary | Date32 | Float32 | Float64 | DataType::Decimal128(_, 0..) => leaf.clone(),
        _ if leaf.is_signed_integer() => leaf.clone(),
        DataType::UInt8 => Int16,
        DataType::UInt16 => Int32,
        DataType::UInt32 | DataType::UInt64 => Int64,
        DataType::Float16 => Float32,
        DataType::FixedSizeBinary(_) => Binary,
        DataType::Date64 => Date32,
        Timestamp(_, zone) => Timestamp(TimeUnit::Microsecond, zone.as_ref().map(|_| "UTC".into())),
        _ => return None,
    })
}
