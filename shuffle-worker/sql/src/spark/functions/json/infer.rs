//! `schema_of_json`, which gives `from_json` its schema by an example.

use std::collections::BTreeMap;

use super::document::{Json, is_whole};
use crate::spark::types::Type;

/// In Spark's DDL. `None` for what Spark would give a type by rules that are not done here.
pub(super) fn schema_of(json: &Json<'_>) -> Option<String> {
    Some(ddl(&type_of(json)?))
}

fn type_of(json: &Json<'_>) -> Option<Type> {
    Some(match json {
        Json::Null => Type::Null,
        Json::Boolean(_) => Type::Boolean,
        Json::Number(number) if is_whole(number) => number.parse::<i64>().ok().map(|_| Type::Long)?,
        Json::Number(_) => Type::Double,
        Json::Text(text) if text.is_empty() => Type::Null,
        Json::Text(_) => Type::Text,
        Json::Array(items) => {
            Type::array(items.iter().try_fold(Type::Null, |all, item| Some(merged(all, type_of(item)?)))?)
        }
        Json::Object(members) => {
            let fields = members.iter().map(|(key, value)| Some((key.to_string(), type_of(value)?)));
            let fields: BTreeMap<String, Type> = fields.collect::<Option<_>>()?;
            (!fields.is_empty() && fields.len() == members.len()).then(|| Type::Struct(fields.into_iter().collect()))?
        }
    })
}

fn merged(one: Type, other: Type) -> Type {
    match (one, other) {
        (one, other) if one == other => one,
        (Type::Null, ty) | (ty, Type::Null) => ty,
        (Type::Long | Type::Double, Type::Long | Type::Double) => Type::Double,
        (Type::Array(one), Type::Array(other)) => Type::array(merged(*one, *other)),
        (Type::Struct(fields), Type::Struct(others)) => {
            let mut fields: BTreeMap<String, Type> = fields.into_iter().collect();
            for (name, other) in others {
                let known = fields.remove(&name).unwrap_or(Type::Null);
                fields.insert(name, merged(known, other));
            }
            Type::Struct(fields.into_iter().collect())
        }
        _ => Type::Text,
    }
}

fn ddl(ty: &Type) -> String {
    match ty {
        Type::Null => "STRING".to_owned(),
        Type::Array(item) => format!("ARRAY<{}>", ddl(item)),
        Type::Struct(fields) => {
            let fields: Vec<String> =
                fields.iter().map(|(name, ty)| format!("{}: {}", quoted(name), ddl(ty))).collect();
            format!("STRUCT<{}>", fields.join(", "))
        }
        other => other.to_string().to_uppercase(),
    }
}

fn quoted(name: &str) -> String {
    let is_plain = name.chars().all(|it| it.is_ascii_alphanumeric() || it == '_')
        && name.starts_with(|it: char| !it.is_ascii_digit());
    if is_plain { name.to_owned() } else { format!("`{}`", name.replace('`', "``")) }
}
