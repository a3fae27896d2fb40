//! Any value as `CAST(... AS STRING)` spells it.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::internal_err;
use datafusion::error::Result;

use crate::spark::decimals;
use crate::spark::java::numbers::double_text;
use crate::spark::kernel::{Entries, Item, List};
use crate::spark::time::{self, Zone};

/// A NULL is `null`, as it is within an array.
pub(crate) fn to_text(item: Item<'_>, zone: Zone) -> Result<String> {
    let text = match item.data_type() {
        _ if item.is_null() => None,
        DataType::Boolean => item.get().map(|truth: bool| truth.to_string()),
        DataType::Int8 => item.get().map(|integer: i8| integer.to_string()),
        DataType::Int16 => item.get().map(|integer: i16| integer.to_string()),
        DataType::Int32 => item.get().map(|integer: i32| integer.to_string()),
        DataType::Int64 => item.get().map(|integer: i64| integer.to_string()),
        DataType::Float32 => item.get().map(double_text::<f32>),
        DataType::Float64 => item.get().map(double_text::<f64>),
        DataType::Decimal128(_, scale) => item.get().map(|unscaled| decimals::text(unscaled, *scale as u8)),
        DataType::Utf8 => item.get().map(str::to_owned),
        DataType::Binary => item.get().map(|bytes| String::from_utf8_lossy(bytes).into_owned()),
        DataType::Date32 => item.get().map(time::date).transpose()?.map(|date| date.to_string()),
        timestamp @ DataType::Timestamp(..) => {
            item.get().map(|time| zone.for_type(timestamp).datetime(time)).transpose()?.map(time::timestamp_text)
        }
        DataType::List(_) => {
            let items = item.get().into_iter().flat_map(List::iter).map(|item| to_text(item, zone));
            Some(format!("[{}]", joined(items)?))
        }
        DataType::Map(..) => {
            let entries = item.get().into_iter().flat_map(Entries::iter);
            let entries =
                entries.map(|(key, value)| Ok(format!("{} -> {}", to_text(key, zone)?, to_text(value, zone)?)));
            Some(format!("{{{}}}", joined(entries)?))
        }
        DataType::Struct(_) => Some(format!("{{{}}}", joined(item.fields().map(|field| to_text(field, zone)))?)),
        other => return internal_err!("there is no cast from {other} to text"),
    };
    Ok(text.unwrap_or_else(|| "null".to_owned()))
}

fn joined(texts: impl Iterator<Item = Result<String>>) -> Result<String> {
    Ok(texts.collect::<Result<Vec<_>>>()?.join(", "))
}
