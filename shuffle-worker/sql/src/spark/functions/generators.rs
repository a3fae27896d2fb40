//! The functions that make rows. Each gives an array with a struct for each row, whose fields name the columns.

use datafusion::common::plan_err;
use datafusion::error::Result;

use super::{Function, Kind, arrays, call, custom, helper, structs, variadic};
use crate::spark::kernel::{List, kernel};
use crate::spark::types::Type;
use crate::spark::value::Value;

pub(super) fn all() -> Vec<Function> {
    let generators = [
        custom("explode", |[value]| explode(value, false)),
        custom("explode_outer", |[value]| explode(value, false).map(outer)),
        custom("posexplode", |[value]| explode(value, true)),
        custom("posexplode_outer", |[value]| explode(value, true).map(outer)),
        custom("inline", |[structs]| inline(structs)),
        custom("inline_outer", |[structs]| inline(structs).map(outer)),
        variadic("stack", 2, stack),
    ];
    let helpers = [
        helper("indexes", |batch| batch.map(|list: List<'_>| (0..list.len() as i32).collect::<Vec<_>>())),
        helper("at least one", |batch| {
            batch.map(|rows: Option<_>| match rows.filter(|rows| List::len(*rows) > 0) {
                Some(rows) => rows.iter().map(Some).collect(),
                None => vec![None],
            })
        }),
    ];
    generators.map(|generator| generator.of_kind(Kind::Generator)).into_iter().chain(helpers).collect()
}

/// Where there would be no row, there is one of NULLs.
pub(crate) fn outer(rows: Value) -> Value {
    let ty = rows.ty.clone();
    kernel("at least one", [rows], ty)
}

/// 0, 1 and so on, for each item of an array or entry of a map.
pub(super) fn indexes(list: Value) -> Value {
    kernel("indexes", [list], Type::array(Type::Int))
}

fn explode(value: Value, has_position: bool) -> Result<Value> {
    let mut columns = Vec::new();
    if has_position {
        columns.push(("pos".to_owned(), indexes(value.clone())));
    }
    if let Type::Map(..) = value.ty {
        columns.push(("key".to_owned(), call("map_keys", [value.clone()])?));
        columns.push(("value".to_owned(), call("map_values", [value])?));
    } else {
        value.item_type()?;
        columns.push(("col".to_owned(), value));
    }
    let (names, lists) = columns.into_iter().unzip();
    arrays::zipped(names, lists)
}

fn inline(structs: Value) -> Result<Value> {
    match structs.item_type()? {
        Type::Struct(_) => Ok(structs),
        other => plan_err!("it needs an array of structs, and its items are {other}"),
    }
}

fn stack(mut values: Vec<Value>) -> Result<Value> {
    let rows = values.remove(0).constant_integer("the number of rows")?;
    if !(1..=10_000).contains(&rows) {
        return plan_err!("it makes 1 to 10,000 rows");
    }
    let width = values.len().div_ceil(rows as usize);
    values.resize(width * rows as usize, Value::null(&Type::Null));
    for column in 0..width {
        let mut types =
            values.iter().skip(column).step_by(width).map(|value| &value.ty).filter(|ty| **ty != Type::Null);
        if let Some(first) = types.next()
            && let Some(other) = types.find(|other| *other != first)
        {
            return plan_err!("its column {column} has values of {first} and of {other}; cast them to one type");
        }
    }
    let row =
        |row: &[Value]| structs::new(row.iter().enumerate().map(|(at, value)| (format!("col{at}"), value.clone())));
    call("array", values.chunks(width).map(row))
}
