//! `from_json`, in Spark's permissive mode: a field that does not fit its type is NULL.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, StructArray};
use datafusion::arrow::datatypes::{DataType, Fields};
use datafusion::common::internal_err;
use datafusion::error::Result;

use super::document::{Json, NON_NUMBERS, is_whole};
use super::options::{Direction, Options};
use crate::spark::decimals;
use crate::spark::kernel::{Batch, Output, Source, column};
use crate::spark::time::{self, DAY, SECOND, Zone};

/// `None` is NULL.
type Values<'a> = Vec<Option<&'a Json<'a>>>;

pub(super) fn from_json(batch: &Batch) -> Result<ArrayRef> {
    let texts = (0..batch.rows).map(|row| batch.arguments[0].item(row).get::<&str>());
    let document = |text| {
        let json = Json::parse_record(text);
        match (&batch.returns, json) {
            (DataType::Struct(_), Some(object @ Json::Object(..))) => Some(object),
            // Anything but an empty text gives a struct, all of whose fields are NULL.
            (DataType::Struct(_), _) if !str::trim(text).is_empty() => Some(Json::Object(Vec::new())),
            (DataType::List(item), Some(object @ Json::Object(..)))
                if matches!(item.data_type(), DataType::Struct(_)) =>
            {
                Some(Json::Array(vec![object]))
            }
            (_, json) => json,
        }
    };
    let documents: Vec<Option<Json<'_>>> = texts.map(|text| document(text?)).collect();
    let reader = Reader { zone: batch.zone, options: Options::of(batch, Direction::Read)? };
    Ok(reader.read(&documents.iter().map(Option::as_ref).collect(), &batch.returns)?.array)
}

struct Reader {
    zone: Zone,
    options: Options,
}

impl Reader {
    fn read(&self, values: &Values<'_>, to: &DataType) -> Result<Source> {
        Ok(Source::new(match to {
            DataType::Boolean => {
                leaves(values, to, |json| if let Json::Boolean(truth) = json { Some(*truth) } else { None })
            }
            // Spark takes an unsigned byte too.
            DataType::Int8 => leaves(values, to, |json| {
                number(json)?.parse().ok().or(number(json)?.parse().ok().map(u8::cast_signed))
            }),
            DataType::Int16 => leaves(values, to, |json| number(json)?.parse::<i16>().ok()),
            DataType::Int32 => leaves(values, to, |json| number(json)?.parse::<i32>().ok()),
            DataType::Int64 => leaves(values, to, |json| number(json)?.parse::<i64>().ok()),
            DataType::Float32 => leaves(values, to, |json| float(json)?.parse::<f32>().ok()),
            DataType::Float64 => leaves(values, to, |json| float(json)?.parse::<f64>().ok()),
            DataType::Decimal128(precision, scale) => leaves(values, to, |json| {
                let digits = number(json).map(str::to_owned).or_else(|| Some(text(json)?.replace(',', "")))?;
                decimals::parse(&digits, *precision, *scale as u8).ok()
            }),
            DataType::Utf8 => leaves(values, to, |json| match json {
                Json::Null => None,
                other => Some(other.unquoted()),
            }),
            DataType::Date32 => leaves(values, to, |json| self.date(text(json)?)),
            DataType::Timestamp(_, label) => leaves(values, to, |json| self.timestamp(json, label.is_some())),
            DataType::List(item) => self.lists(values, to, item.data_type()),
            DataType::Map(entry, _) if let DataType::Struct(entry) = entry.data_type() => {
                self.maps(values, to, entry[1].data_type())
            }
            DataType::Struct(fields) => self.structs(values, fields),
            other => internal_err!("from_json cannot read {other}"),
        }?))
    }

    fn date(&self, text: &str) -> Option<i32> {
        match &self.options.date_format {
            Some(pattern) => i32::try_from(time::micros(pattern.parse(text)?.0).div_euclid(DAY)).ok(),
            None => time::parse_date(text),
        }
    }

    /// A whole number counts seconds.
    fn timestamp(&self, json: &Json<'_>, is_instant: bool) -> Option<i64> {
        if let Some(seconds) = number(json).filter(|number| is_instant && is_whole(number)) {
            return seconds.parse::<i64>().ok()?.checked_mul(SECOND);
        }
        let parsed = match &self.options.timestamp_format {
            Some(pattern) if is_instant => pattern.parse(text(json)?),
            _ => time::parse_timestamp(text(json)?),
        };
        match parsed? {
            (local, zone) if is_instant => zone.unwrap_or(self.zone).instant(time::micros(local)).ok(),
            (local, zone) => zone.is_none().then(|| time::micros(local)),
        }
    }

    fn lists(&self, values: &Values<'_>, to: &DataType, item_type: &DataType) -> Result<ArrayRef> {
        let lists = values.iter().map(|json| if let Some(Json::Array(items)) = json { Some(items) } else { None });
        let items = self.read(&lists.clone().flatten().flatten().map(Some).collect(), item_type)?;
        let mut next = (0..).map(|index| items.item(index));
        let mut read_list = |written: &Vec<Json<'_>>| {
            let read: Vec<_> = next.by_ref().take(written.len()).collect();
            // One item that does not fit spoils the array.
            let fits = written.iter().zip(&read).all(|(json, item)| matches!(json, Json::Null) || !item.is_null());
            fits.then_some(read)
        };
        column(lists.map(|list| read_list(list?)), to)
    }

    fn maps(&self, values: &Values<'_>, to: &DataType, value_type: &DataType) -> Result<ArrayRef> {
        let maps = values.iter().map(|json| if let Some(Json::Object(members)) = json { Some(members) } else { None });
        let items = self.read(&maps.clone().flatten().flatten().map(|(_, value)| Some(value)).collect(), value_type)?;
        let mut next = (0..).map(|index| items.item(index));
        let read = maps.map(|members| {
            let members = members?;
            let read: Vec<_> = members.iter().map(|(key, _)| key.as_ref()).zip(next.by_ref()).collect();
            let fits =
                members.iter().zip(&read).all(|((_, json), (_, item))| matches!(json, Json::Null) || !item.is_null());
            fits.then_some(read)
        });
        column::<Option<Vec<(&str, _)>>>(read, to)
    }

    /// Keys match with regard to case. Of one that comes twice, the last value counts.
    fn structs(&self, values: &Values<'_>, fields: &Fields) -> Result<ArrayRef> {
        let objects =
            values.iter().map(|json| if let Some(Json::Object(members)) = json { Some(members) } else { None });
        let mut columns = Vec::new();
        for field in fields {
            let members = objects
                .clone()
                .map(|members| members?.iter().rfind(|(key, _)| key == field.name()).map(|(_, value)| value));
            columns.push(self.read(&members.collect(), field.data_type())?.array);
        }
        let nulls = objects.map(|members| members.is_some()).collect();
        Ok(Arc::new(StructArray::try_new(fields.clone(), columns, Some(nulls))?))
    }
}

fn leaves<O: Output>(values: &Values<'_>, to: &DataType, read: impl Fn(&Json<'_>) -> Option<O>) -> Result<ArrayRef> {
    column(values.iter().map(|json| read((*json)?)), to)
}

fn number<'a>(json: &'a Json<'_>) -> Option<&'a str> {
    if let Json::Number(number) = json { Some(number) } else { None }
}

fn text<'a>(json: &'a Json<'_>) -> Option<&'a str> {
    if let Json::Text(text) = json { Some(text) } else { None }
}

/// Only NaN and infinity may be in quotes.
fn float<'a>(json: &'a Json<'_>) -> Option<&'a str> {
    number(json).or_else(|| text(json).filter(|text| NON_NUMBERS.contains(text)))
}
