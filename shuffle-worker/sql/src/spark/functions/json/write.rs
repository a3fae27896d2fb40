//! `to_json`.

use base64::Engine;
use datafusion::arrow::datatypes::DataType;
use datafusion::error::Result;

use super::document::{array, object, quoted};
use super::options::Options;
use crate::spark::functions::casts::to_text;
use crate::spark::java::date_pattern::DatePattern;
use crate::spark::kernel::{Entries, Item, List};
use crate::spark::time::{DAY, Zone};

pub(super) fn to_json(item: Item<'_>, zone: Zone, options: &Options) -> Result<String> {
    Ok(match item.data_type() {
        _ if item.is_null() => "null".to_owned(),
        DataType::List(_) => array(
            item.get()
                .into_iter()
                .flat_map(List::iter)
                .map(|item| to_json(item, zone, options))
                .collect::<Result<Vec<_>>>()?,
        ),
        DataType::Map(..) => {
            let entries = item.get().into_iter().flat_map(Entries::iter);
            object(
                entries
                    .map(|(key, value)| Ok((to_text(key, zone)?, to_json(value, zone, options)?)))
                    .collect::<Result<Vec<_>>>()?,
            )
        }
        DataType::Struct(fields) => {
            let present =
                fields.iter().zip(item.fields()).filter(|(_, value)| !value.is_null() || !options.ignores_null_fields);
            object(
                present
                    .map(|(field, value)| Ok((field.name(), to_json(value, zone, options)?)))
                    .collect::<Result<Vec<_>>>()?,
            )
        }
        DataType::Date32 if let Some(pattern) = &options.date_format => {
            let midnight = i64::from(item.get::<i32>().unwrap_or_default()).saturating_mul(DAY);
            quoted(&pattern.print(midnight, Zone::UTC)?)
        }
        DataType::Timestamp(_, Some(_)) if let Some(pattern) = &options.timestamp_format => {
            quoted(&pattern.print(item.get().unwrap_or_default(), zone)?)
        }
        timestamp @ DataType::Timestamp(_, label) => {
            let pattern = if label.is_some() { "yyyy-MM-dd'T'HH:mm:ss.SSSXXX" } else { "yyyy-MM-dd'T'HH:mm:ss.SSS" };
            quoted(
                &DatePattern::for_printing(pattern)?.print(item.get().unwrap_or_default(), zone.for_type(timestamp))?,
            )
        }
        DataType::Binary => {
            quoted(&base64::engine::general_purpose::STANDARD.encode(item.get::<&[u8]>().unwrap_or_default()))
        }
        DataType::Utf8 | DataType::Date32 => quoted(&to_text(item, zone)?),
        DataType::Decimal128(..) => scientific_if_tiny(to_text(item, zone)?),
        _ => match to_text(item, zone)? {
            text if text.ends_with("NaN") || text.ends_with("Infinity") => quoted(&text),
            text => text,
        },
    })
}

/// As Java's `BigDecimal` prints a number below a millionth, such as `1.5E-7` or `0E-18`.
fn scientific_if_tiny(plain: String) -> String {
    let Some((sign, fraction)) = plain.split_once("0.").filter(|(sign, _)| ["", "-"].contains(sign)) else {
        return plain;
    };
    let first = fraction.find(|digit| digit != '0').unwrap_or(fraction.len() - 1);
    if first < 6 {
        return plain;
    }
    let (head, tail) = fraction[first..].split_at(1);
    format!("{sign}{head}{}{tail}E-{}", if tail.is_empty() { "" } else { "." }, first + 1)
}
