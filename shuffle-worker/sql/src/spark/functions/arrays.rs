//! Functions of arrays. Subscripts and `get` count from 0, and the other functions from 1.

mod sequence;

use std::collections::HashSet;

use datafusion::arrow::array::ArrayRef;
use datafusion::common::{exec_datafusion_err, exec_err, plan_err};
use datafusion::error::Result;

use super::comparisons::extreme_item;
use super::{Function, call, custom, fixed, helper, maps, structs, variadic};
use crate::spark::coercion::{common_type, unify};
use crate::spark::kernel::{Batch, Item, List, kernel, kernel_or_null};
use crate::spark::types::Type::{self, Boolean, Int, Long, Text};
use crate::spark::value::Value;

/// A longer array is more likely a mistake than wanted, and would not fit a task's memory.
const MAX_ITEMS: usize = 100_000_000;

pub(super) fn all() -> Vec<Function> {
    let with_item = |name, returns: Option<Type>| {
        custom(name, move |[list, item]| bind_with_item(name, list, item, returns.clone()))
    };
    let of_two = |name, returns: Option<Type>| {
        custom(name, move |lists: [Value; 2]| {
            let (lists, ty) = unify(lists.to_vec())?;
            lists[0].clone().comparable()?.item_type()?;
            Ok(kernel(name, lists, returns.clone().unwrap_or(ty)))
        })
    };
    let extreme = |name| custom(name, move |[list]| Ok(kernel(name, [list.clone().comparable()?], list.item_type()?)));
    let mut all = vec![
        variadic("array", 0, |items| unify(items).map(|(items, ty)| kernel("array", items, Type::array(ty))))
            .with_kernel(|batch| batch.map_all(<[Item<'_>]>::to_vec)),
        custom("size cardinality array_size", |[value]| match value.ty {
            Type::Array(_) | Type::Map(..) => Ok(kernel("size", [value], Int)),
            Type::Null => Ok(Value::null(&Int)),
            other => plan_err!("it needs an array or a map, and was given {other}"),
        })
        .with_kernel(|batch| batch.map(|list: List<'_>| list.len() as i32)),
        custom("[]", subscript).with_kernel(|batch| batch.map(at_index)),
        custom("get", |[list, index]| by_index(true, "[]", list, index)),
        custom("element_at", |[value, key]| element_at(false, value, key)).with_kernel(|batch| batch.map(at_position)),
        custom("try_element_at", |[value, key]| element_at(true, value, key)),
        helper("element or null", |batch| {
            batch.map(
                |list, position: i32| {
                    if position == 0 { at_position(list, 0).map(Some) } else { Ok(at_position(list, position).ok()) }
                },
            )
        }),
        with_item("array_contains", Some(Boolean)).with_kernel(|batch| {
            batch.map(|list: List<'_>, item: Item<'_>| {
                let is_found = position(list, item)? > 0;
                Ok((is_found || !list.iter().any(Item::is_null)).then_some(is_found))
            })
        }),
        with_item("array_position", Some(Long)).with_kernel(|batch| batch.map(position)),
        with_item("array_remove", None).with_kernel(|batch| batch.map(remove)),
        custom("array_append", |[list, item]| call("array_insert", [list, (-1).into(), item])),
        custom("array_prepend", |[list, item]| call("array_insert", [list, 1.into(), item])),
        custom("array_insert", |[list, position, item]| {
            let item = call("array", [item])?;
            let (lists, ty) = unify(vec![list, item])?;
            Ok(kernel("array_insert", lists.into_iter().chain([position.coerce(&Int)?]), ty))
        })
        .with_kernel(|batch| batch.map(insert)),
        custom("array_distinct", |[list]| same_type("array_distinct", list.comparable()?, []))
            .with_kernel(|batch| batch.map(|list| distinct(List::iter(list), |_| true))),
        of_two("array_union", None)
            .with_kernel(|batch| batch.map(|one, other| distinct(List::iter(one).chain(List::iter(other)), |_| true))),
        of_two("array_intersect", None).with_kernel(|batch| by_membership(batch, true)),
        of_two("array_except", None).with_kernel(|batch| by_membership(batch, false)),
        of_two("arrays_overlap", Some(Boolean)).with_kernel(|batch| batch.map(overlap)),
        extreme("array_max").with_kernel(|batch| batch.map(|list| extreme_item(List::iter(list), true))),
        extreme("array_min").with_kernel(|batch| batch.map(|list| extreme_item(List::iter(list), false))),
        custom("sort_array", |[list, is_ascending]| {
            same_type("sort_array", list.comparable()?, [is_ascending.coerce(&Boolean)?, false.into()])
        })
        .with_defaults([true.into()])
        .with_kernel(|batch| batch.map(sorted)),
        custom("array_sort", |[list]| same_type("sort_array", list.comparable()?, [true.into(), true.into()])),
        custom("array_compact", |[list]| same_type("array_compact", list, []))
            .with_kernel(|batch| batch.map(|list| List::iter(list).filter(|item| !item.is_null()).collect::<Vec<_>>())),
        custom("slice", |[list, start, length]| same_type("slice", list, [start.coerce(&Int)?, length.coerce(&Int)?]))
            .with_kernel(|batch| batch.map(slice)),
        custom("flatten", |[lists]| match lists.item_type()? {
            list @ Type::Array(_) => Ok(kernel("flatten", [lists], list)),
            other => plan_err!("it needs an array of arrays, and its items are {other}"),
        })
        .with_kernel(|batch| batch.map(|lists| joined(List::iter(lists)))),
        helper("concat arrays", |batch| batch.map_all(|lists| joined(lists.iter().copied()))),
        helper("reverse array", |batch| batch.map(|list| List::iter(list).rev().collect::<Vec<_>>())),
        custom("array_repeat", |[item, count]| {
            let ty = Type::array(item.ty.clone());
            Ok(kernel("array_repeat", [item, count.coerce(&Int)?], ty))
        })
        .with_kernel(|batch| batch.map(|item: Option<_>, count: i32| repeat(item, count))),
        fixed("array_join", [Type::array(Text), Text], Text, |batch| {
            batch.map(|list: List<'_>, separator: &str| {
                list.iter().filter_map(Item::get).collect::<Vec<&str>>().join(separator)
            })
        }),
        custom("array_join", |[list, separator, for_null]| {
            Ok(kernel(
                "join with nulls",
                [list.coerce(&Type::array(Text))?, separator.coerce(&Text)?, for_null.coerce(&Text)?],
                Text,
            ))
        }),
        helper("join with nulls", |batch| {
            batch.map(|list, separator: &str, for_null| {
                List::iter(list).map(|item| item.get().unwrap_or(for_null)).collect::<Vec<&str>>().join(separator)
            })
        }),
        helper("zip arrays", |batch| batch.map_all(zip)),
    ];
    all.extend(sequence::all());
    all
}

fn check_length(items: usize) -> Result<usize> {
    if items > MAX_ITEMS {
        exec_err!("an array would have {items} items, and the limit is {MAX_ITEMS}")
    } else {
        Ok(items)
    }
}

/// A call that gives an array of the same type.
fn same_type<const N: usize>(name: &str, list: Value, more: [Value; N]) -> Result<Value> {
    let ty = Type::array(list.item_type()?);
    Ok(kernel(name, [list].into_iter().chain(more), ty))
}

/// Both get one type of item. Unless the result has another type, it is such an array.
fn bind_with_item(name: &str, list: Value, item: Value, returns: Option<Type>) -> Result<Value> {
    let item_type = list.item_type()?;
    if (item_type == Text) != (item.ty == Text) && item_type != Type::Null || item.ty == Type::Null {
        return plan_err!("it cannot look for {} among {item_type}", item.ty);
    }
    let common = common_type([&item_type, &item.ty])?;
    let ty = Type::array(common.clone());
    Ok(kernel(name, [list.convert(&ty), item.convert(&common).comparable()?], returns.unwrap_or(ty)))
}

pub(super) fn concat(lists: Vec<Value>) -> Result<Value> {
    unify(lists).map(|(lists, ty)| kernel("concat arrays", lists, ty))
}

pub(super) fn reverse(list: Value) -> Value {
    let ty = list.ty.clone();
    kernel("reverse array", [list], ty)
}

/// An array of structs with these fields. It is as long as the longest array.
pub(crate) fn zipped(names: Vec<String>, lists: Vec<Value>) -> Result<Value> {
    let fields = names.into_iter().zip(&lists).map(|(name, list)| Ok((name, list.item_type()?)));
    let ty = Type::array(Type::Struct(fields.collect::<Result<_>>()?));
    Ok(kernel("zip arrays", lists, ty))
}

fn zip<'a>(lists: &[Item<'a>]) -> Option<Vec<Box<[Option<Item<'a>>]>>> {
    let lists: Vec<List<'a>> = lists.iter().map(|list| list.get()).collect::<Option<_>>()?;
    let length = lists.iter().map(|list| list.len()).max()?;
    Some((0..length).map(|index| lists.iter().map(|list| list.get(index)).collect()).collect())
}

fn subscript([value, key]: [Value; 2]) -> Result<Value> {
    match value.ty {
        Type::Map(..) => maps::lookup(value, key),
        Type::Array(_) if key.ty != Text => by_index(false, "[]", value, key),
        _ => structs::field(value, &key.constant_text("a field's name")?.unwrap_or_default()),
    }
}

fn by_index(is_try: bool, name: &str, list: Value, index: Value) -> Result<Value> {
    if !index.ty.is_integer() && index.ty != Type::Null {
        return plan_err!("an index must be an integer, and this is {}", index.ty);
    }
    let ty = list.item_type()?;
    Ok(kernel_or_null(is_try, name, [list, index.convert(&Int)], ty))
}

fn element_at(is_try: bool, value: Value, key: Value) -> Result<Value> {
    match value.ty {
        Type::Map(..) => maps::lookup(value, key),
        _ => by_index(false, if is_try { "element or null" } else { "element_at" }, value, key),
    }
}

fn at_index(list: List<'_>, index: i32) -> Result<Item<'_>> {
    usize::try_from(index).ok().and_then(|index| list.get(index)).ok_or_else(|| {
        exec_datafusion_err!(
            "[INVALID_ARRAY_INDEX] an array of {} items has no index {index}; get gives NULL instead",
            list.len()
        )
    })
}

/// A negative position counts from the end.
pub(super) fn index_from_one(position: i32, length: usize) -> Option<usize> {
    let index =
        if position > 0 { position as usize - 1 } else { length.checked_sub(position.unsigned_abs() as usize)? };
    (index < length).then_some(index)
}

fn at_position(list: List<'_>, position: i32) -> Result<Item<'_>> {
    index_from_one(position, list.len()).and_then(|index| list.get(index)).ok_or_else(|| {
        let length = list.len();
        exec_datafusion_err!(
            "[INVALID_ARRAY_INDEX_IN_ELEMENT_AT] an array of {length} items, counted from 1, has no item {position}"
        )
    })
}

/// 0 if it is not there.
pub(super) fn position(list: List<'_>, wanted: Item<'_>) -> Result<i64> {
    let key = wanted.key()?;
    for (item, position) in list.iter().zip(1..) {
        if item.key()? == key {
            return Ok(position);
        }
    }
    Ok(0)
}

fn keyed<'a>(items: impl Iterator<Item = Item<'a>>) -> Result<Vec<(&'a [u8], Item<'a>)>> {
    items.map(|item| Ok((item.key()?, item))).collect()
}

fn remove<'a>(list: List<'a>, unwanted: Item<'a>) -> Result<Vec<Item<'a>>> {
    let unwanted = unwanted.key()?;
    Ok(keyed(list.iter())?.into_iter().filter(|(key, _)| *key != unwanted).map(|(_, item)| item).collect())
}

/// A position beyond either end is reached with NULLs.
fn insert<'a>(list: List<'a>, new: List<'a>, position: i32) -> Result<Vec<Option<Item<'a>>>> {
    if position == 0 {
        return exec_err!("[INVALID_INDEX_OF_ZERO] the positions of array_insert count from 1");
    }
    let index = check_length(position.unsigned_abs() as usize - 1)?;
    let mut items: Vec<_> =
        if position > 0 { list.iter().map(Some).collect() } else { list.iter().rev().map(Some).collect() };
    items.resize(items.len().max(index), None);
    items.insert(index, new.get(0));
    if position < 0 {
        items.reverse();
    }
    Ok(items)
}

/// The first of each value whose key is wanted.
fn distinct<'a>(items: impl Iterator<Item = Item<'a>>, is_wanted: impl Fn(&[u8]) -> bool) -> Result<Vec<Item<'a>>> {
    let mut seen = HashSet::new();
    Ok(keyed(items)?.into_iter().filter(|(key, _)| is_wanted(key) && seen.insert(*key)).map(|(_, item)| item).collect())
}

fn key_set(list: List<'_>) -> Result<HashSet<&[u8]>> {
    list.iter().map(Item::key).collect()
}

fn by_membership(batch: &Batch, keeps_members: bool) -> Result<ArrayRef> {
    batch.map(|list, other: List<'_>| {
        let members = key_set(other)?;
        distinct(List::iter(list), |key| members.contains(key) == keeps_members)
    })
}

/// NULL if only a NULL could be in both.
fn overlap(one: List<'_>, other: List<'_>) -> Result<Option<bool>> {
    let members = key_set(other)?;
    let overlaps = keyed(one.iter())?.iter().any(|(key, item)| !item.is_null() && members.contains(key));
    let is_unknown = one.len() > 0 && other.len() > 0 && one.iter().chain(other.iter()).any(Item::is_null);
    Ok((overlaps || !is_unknown).then_some(overlaps))
}

fn sorted(list: List<'_>, is_ascending: bool, nulls_last: bool) -> Result<Vec<Item<'_>>> {
    let mut items = keyed(list.iter())?;
    items.sort_by(|(one, _), (other, _)| if is_ascending { one.cmp(other) } else { other.cmp(one) });
    if nulls_last {
        items.sort_by_key(|(_, item)| item.is_null());
    }
    Ok(items.into_iter().map(|(_, item)| item).collect())
}

fn slice(list: List<'_>, start: i32, length: i32) -> Result<Vec<Item<'_>>> {
    if start == 0 || length < 0 {
        return exec_err!(
            "[INVALID_PARAMETER_VALUE] the start of a slice counts from 1, and its length is not negative"
        );
    }
    Ok(list.iter().skip(index_from_one(start, list.len()).unwrap_or(usize::MAX)).take(length as usize).collect())
}

/// NULL if any of the arrays is.
fn joined<'a>(lists: impl Iterator<Item = Item<'a>>) -> Option<Vec<Item<'a>>> {
    let lists: Vec<List<'a>> = lists.map(Item::get).collect::<Option<_>>()?;
    Some(lists.into_iter().flat_map(List::iter).collect())
}

fn repeat(item: Option<Item<'_>>, count: i32) -> Result<Vec<Option<Item<'_>>>> {
    Ok(vec![item; check_length(count.max(0) as usize)?])
}
