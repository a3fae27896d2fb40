//! Functions of maps. A map keeps its entries in order, and a key that is NULL or comes twice is an error.

use std::collections::HashSet;

use datafusion::common::{exec_err, plan_err};
use datafusion::error::Result;

use super::casts::to_text;
use super::{Function, arrays, call, custom, helper, variadic};
use crate::spark::coercion::{common_type, unify};
use crate::spark::kernel::{Entries, Item, List, kernel};
use crate::spark::time::Zone;
use crate::spark::types::Type;
use crate::spark::value::Value;

type Entry<'a> = (Item<'a>, Item<'a>);

pub(super) fn all() -> Vec<Function> {
    vec![
        variadic("map", 0, |arguments| {
            if !arguments.len().is_multiple_of(2) {
                return plan_err!("it needs a value for each key");
            }
            let every_other = |first| call("array", arguments.iter().skip(first).step_by(2).cloned());
            call("map_from_arrays", [every_other(0)?, every_other(1)?])
        }),
        custom("map_from_arrays", |[keys, values]| {
            let ty = map_type(keys.item_type()?, values.item_type()?)?;
            Ok(kernel("map_from_arrays", [keys, values], ty))
        })
        .with_kernel(|batch| batch.map(from_lists)),
        custom("map_from_entries", |[entries]| match &entries.item_type()? {
            Type::Struct(fields) if let [(_, key), (_, value)] = &fields[..] => {
                Ok(kernel("map_from_entries", [entries], map_type(key.clone(), value.clone())?))
            }
            other => plan_err!("it needs structs of a key and a value, and was given {other}"),
        })
        .with_kernel(|batch| batch.map(from_entries)),
        custom("map_keys", |[map]| Ok(kernel("map_keys", [map.clone()], Type::array(map.entry_types()?.0))))
            .with_kernel(|batch| batch.map(|map| List::iter(Entries::keys(map)).collect::<Vec<_>>())),
        custom("map_values", |[map]| Ok(kernel("map_values", [map.clone()], Type::array(map.entry_types()?.1))))
            .with_kernel(|batch| batch.map(|map| List::iter(Entries::values(map)).collect::<Vec<_>>())),
        custom("map_entries", |[map]| {
            let (key, value) = map.entry_types()?;
            Ok(kernel("map_entries", [map], Type::array(Type::pair(["key", "value"], key, value))))
        })
        .with_kernel(|batch| batch.map(|map| Entries::iter(map).collect::<Vec<_>>())),
        variadic("map_concat", 1, |maps| {
            let (maps, ty) = unify(maps)?;
            maps[0].entry_types()?;
            Ok(kernel("map_concat", maps, ty))
        })
        .with_kernel(|batch| batch.map_all(concat)),
        custom("map_contains_key", |[map, key]| call("array_contains", [call("map_keys", [map])?, key])),
        helper("value of key", |batch| batch.map(value_of)),
    ]
}

fn map_type(key: Type, value: Type) -> Result<Type> {
    if key.is_comparable() { Ok(Type::map(key, value)) } else { plan_err!("{key} cannot be a map's key") }
}

/// NULL if the key is not there.
pub(super) fn lookup(map: Value, key: Value) -> Result<Value> {
    let (key_type, value_type) = map.entry_types()?;
    let common = if key_type == Type::Text { key_type } else { common_type([&key_type, &key.ty])? };
    let map = map.convert(&Type::map(common.clone(), value_type.clone()));
    Ok(kernel("value of key", [map, key.coerce(&common)?], value_type))
}

fn value_of<'a>(map: Entries<'a>, key: Item<'a>) -> Result<Option<Item<'a>>> {
    let index = (arrays::position(map.keys(), key)? as usize).checked_sub(1);
    Ok(index.and_then(|index| map.values().get(index)))
}

fn checked<'a>(entries: impl Iterator<Item = Entry<'a>>) -> Result<Vec<Entry<'a>>> {
    let entries: Vec<Entry<'a>> = entries.collect();
    let mut seen = HashSet::new();
    for (key, _) in &entries {
        if key.is_null() {
            return exec_err!("[NULL_MAP_KEY] a map's key cannot be NULL");
        }
        if !seen.insert(key.key()?) {
            return exec_err!("[DUPLICATED_MAP_KEY] a map would have the key {} twice", to_text(*key, Zone::UTC)?);
        }
    }
    Ok(entries)
}

fn from_lists<'a>(keys: List<'a>, values: List<'a>) -> Result<Vec<Entry<'a>>> {
    if keys.len() != values.len() {
        return exec_err!("a map cannot be made of {} keys and {} values", keys.len(), values.len());
    }
    checked(keys.iter().zip(values.iter()))
}

fn from_entries(entries: List<'_>) -> Option<Result<Vec<Entry<'_>>>> {
    if entries.iter().any(Item::is_null) {
        return None;
    }
    Some(checked(entries.iter().map(|entry| (entry.field(0), entry.field(1)))))
}

fn concat<'a>(maps: &[Item<'a>]) -> Option<Result<Vec<Entry<'a>>>> {
    let maps: Vec<Entries<'a>> = maps.iter().map(|map| map.get()).collect::<Option<_>>()?;
    Some(checked(maps.into_iter().flat_map(Entries::iter)))
}
