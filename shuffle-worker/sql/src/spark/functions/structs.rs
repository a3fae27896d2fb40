//! Making structs, and taking their fields.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::common::plan_err;
use datafusion::error::Result;

use super::{Function, helper, variadic};
use crate::spark::kernel::{Batch, Item, List, kernel};
use crate::spark::types::Type;
use crate::spark::value::Value;

pub(super) fn all() -> Vec<Function> {
    vec![
        variadic("named_struct", 2, |arguments| {
            if !arguments.len().is_multiple_of(2) {
                return plan_err!("it needs a value for each name");
            }
            let field =
                |pair: &[Value]| Ok((pair[0].constant_text("a field's name")?.unwrap_or_default(), pair[1].clone()));
            Ok(new(arguments.chunks(2).map(field).collect::<Result<Vec<_>>>()?))
        })
        .with_kernel(|batch| batch.map_all(|fields| Box::<[Item<'_>]>::from(fields))),
        helper("field of struct", run_field),
        helper("field of items", |batch| {
            batch.map(|list, position: i32| {
                List::iter(list)
                    .map(|item| (!item.is_null()).then(|| item.field(position as usize)))
                    .collect::<Vec<_>>()
            })
        }),
    ]
}

pub(crate) fn new(fields: impl IntoIterator<Item = (String, Value)>) -> Value {
    let (types, values): (Vec<_>, Vec<_>) =
        fields.into_iter().map(|(name, value)| ((name, value.ty.clone()), value)).unzip();
    kernel("named_struct", values, Type::Struct(types))
}

/// Each field of a struct, with its name.
pub(crate) fn fields(value: &Value) -> Result<Vec<(String, Value)>> {
    let Type::Struct(fields) = &value.ty else { return plan_err!("it needs a struct, and was given {}", value.ty) };
    let field =
        |position: usize, ty: &Type| kernel("field of struct", [value.clone(), (position as i32).into()], ty.clone());
    Ok(fields.iter().enumerate().map(|(position, (name, ty))| (name.clone(), field(position, ty))).collect())
}

/// What `value.name` means: a struct's field, that field of each struct in an array, or a map's value.
pub(crate) fn field(value: Value, name: &str) -> Result<Value> {
    let (kernel_name, fields) = match &value.ty {
        Type::Map(..) => return super::maps::lookup(value, name.into()),
        Type::Struct(fields) => ("field of struct", fields),
        Type::Array(item) if let Type::Struct(fields) = &**item => ("field of items", fields),
        other => return plan_err!("{other} has no fields, such as {name}"),
    };
    let mut named = fields.iter().enumerate().filter(|(_, (field, _))| field.to_lowercase() == name.to_lowercase());
    let (position, ty) = match (named.next(), named.next()) {
        (Some((position, (_, ty))), None) => (position as i32, ty.clone()),
        (Some(_), Some(_)) => return plan_err!("{} has several fields {name}", value.ty),
        (None, _) => return plan_err!("{} has no field {name}", value.ty),
    };
    let ty = if let Type::Array(_) = value.ty { Type::array(ty) } else { ty };
    Ok(kernel(kernel_name, [value, position.into()], ty))
}

fn run_field(batch: &Batch) -> Result<ArrayRef> {
    let (structs, position) = (&batch.arguments[0].array, batch.constant(1).unwrap_or(0i32) as usize);
    if structs.null_count() == 0 {
        return Ok(Arc::clone(structs.as_struct().column(position)));
    }
    batch.map(|item| Item::field(item, position))
}
