//! Functions of JSON text.

mod document;
mod infer;
mod options;
mod path;
mod read;
mod write;

use std::iter::once;

use datafusion::common::plan_err;
use datafusion::error::Result;

use self::document::Json;
use self::options::{Direction, Options};
use self::path::JsonPath;
use super::{Function, Kind, call, coerce_all, custom, fixed, variadic};
use crate::spark::kernel::{Item, kernel};
use crate::spark::syntax::parse_type_or_columns;
use crate::spark::types::Type::{self, Int, Text};
use crate::spark::value::Value;

pub(super) fn all() -> Vec<Function> {
    vec![
        fixed("get_json_object", [Text, Text], Text, |batch| {
            let mut known = ("", None);
            batch.map(|text: &str, path| {
                if known.0 != path {
                    known = (path, JsonPath::parse(path));
                }
                known.1.as_ref()?.find(&Json::parse(text)?)
            })
        }),
        fixed("json_array_length", [Text], Int, |batch| {
            batch.map(
                |text: &str| {
                    if let Json::Array(items) = Json::parse(text)? { Some(items.len() as i32) } else { None }
                },
            )
        }),
        fixed("json_object_keys", [Text], Type::array(Text), |batch| {
            batch.map(|text: &str| match Json::parse(text)? {
                Json::Object(members) => Some(members.into_iter().map(|(key, _)| key.into_owned()).collect::<Vec<_>>()),
                _ => None,
            })
        }),
        variadic("json_tuple", 2, |arguments| {
            let fields = (1..arguments.len()).map(|index| (format!("c{}", index - 1), Text)).collect();
            call("array", [kernel("json_tuple", coerce_all(arguments, &[Text])?, Type::Struct(fields))])
        })
        .with_kernel(|batch| batch.map_all(tuple))
        .of_kind(Kind::Generator),
        custom("from_json", |[text, schema]| from_json(text, &schema, None)).with_kernel(read::from_json),
        custom("from_json", |[text, schema, options]| from_json(text, &schema, Some(options))),
        custom("schema_of_json", |[example]| {
            let example = example.constant_text("the example")?.unwrap_or_default();
            match Json::parse(&example).as_ref().and_then(infer::schema_of) {
                Some(schema) => Ok(schema.as_str().into()),
                None => {
                    plan_err!("the example must be JSON, with no empty object, repeated key or integer beyond BIGINT")
                }
            }
        }),
        custom("to_json", |[value]| to_json(value, None)).with_kernel(|batch| {
            let options = Options::of(batch, Direction::Write)?;
            batch.map(|item: Item<'_>| write::to_json(item, batch.zone, &options))
        }),
        custom("to_json", |[value, options]| to_json(value, Some(options))),
    ]
}

fn from_json(text: Value, schema: &Value, options: Option<Value>) -> Result<Value> {
    let ty = parse_type_or_columns(&schema.constant_text("the schema")?.unwrap_or_default())?;
    let is_unreadable = |part: &Type| match part {
        Type::Map(key, _) => **key != Text,
        _ => part.is_interval() || matches!(part, Type::Null | Type::Binary),
    };
    if !ty.is_nested() || ty.contains(&is_unreadable) {
        return plan_err!("the schema {ty} is not supported");
    }
    Ok(kernel("from_json", once(text.coerce(&Text)?).chain(Options::bind(options, Direction::Read)?), ty))
}

fn to_json(value: Value, options: Option<Value>) -> Result<Value> {
    let is_unwritable = |part: &Type| match part {
        // Spark would write other keys as the numbers that it stores.
        Type::Map(key, _) => !key.is_number() && !matches!(**key, Text | Type::Boolean | Type::Null),
        _ => part.is_interval(),
    };
    if !value.ty.is_nested() || value.ty.contains(&is_unwritable) {
        return plan_err!("it is not supported for {}", value.ty);
    }
    Ok(kernel("to_json", once(value).chain(Options::bind(options, Direction::Write)?), Text))
}

/// Of a key that comes twice, the last value counts.
fn tuple(arguments: &[Item<'_>]) -> Box<[Option<String>]> {
    let members = match arguments[0].get().and_then(Json::parse) {
        Some(Json::Object(members)) => members,
        _ => Vec::new(),
    };
    let value_of = |wanted: &Item<'_>| {
        let wanted: &str = wanted.get()?;
        members
            .iter()
            .rfind(|(key, value)| key == wanted && !matches!(value, Json::Null))
            .map(|(_, value)| value.unquoted())
    };
    arguments[1..].iter().map(value_of).collect()
}
