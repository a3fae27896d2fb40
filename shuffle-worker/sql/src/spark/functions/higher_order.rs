//! Functions that take lambdas. All are made of three operators, which DataFusion gives their lambdas' bodies to run.

mod operators;

use std::ops::RangeInclusive;
use std::sync::Arc;

use datafusion::arrow::datatypes::Field;
use datafusion::common::plan_err;
use datafusion::error::Result;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::expr::{HigherOrderFunction, Lambda, LambdaVariable};

pub(crate) use self::operators::Operator;
use super::{BindWithLambdas, Binding, Function, arrays, call, generators, new, structs};
use crate::spark::kernel::{Item, List, kernel};
use crate::spark::types::Type;
use crate::spark::value::Value;

/// The lambdas of one call.
pub(crate) trait Lambdas {
    fn count(&self) -> usize;

    fn parameter_count(&self, lambda: usize) -> usize;

    /// Binds a lambda's body, with these values for its parameters.
    fn apply(&mut self, lambda: usize, arguments: Vec<Value>) -> Result<Value>;

    /// How many lambdas lie around this call.
    fn depth(&self) -> usize;
}

pub(super) fn all() -> Vec<Function> {
    let function = |names, values: usize, lambdas: RangeInclusive<usize>, bind: BindWithLambdas| {
        new(names, values..=values, Binding::Lambdas(lambdas, bind))
    };
    vec![
        function("transform", 1, 1..=1, |values, lambdas| of_items(&values[0], lambdas, Ok)),
        function("filter", 1, 1..=1, |values, lambdas| Ok(kept(&values[0], of_items(&values[0], lambdas, as_truth)?)))
            .with_kernel(|batch| batch.map(keep)),
        function("exists", 1, 1..=1, |values, lambdas| {
            call("array_contains", [of_items(&values[0], lambdas, as_truth)?, true.into()])
        }),
        function("forall", 1, 1..=1, |values, lambdas| {
            call("not", [call("array_contains", [of_items(&values[0], lambdas, as_truth)?, false.into()])?])
        }),
        function("zip_with", 2, 1..=1, |values, lambdas| of_fields(zipped(values)?, lambdas, Ok)),
        function("aggregate reduce", 2, 1..=2, aggregate),
        function("array_sort", 1, 1..=1, |values, lambdas| {
            let ty = values[0].item_type()?;
            let variables = ["left", "right"].map(|name| variable(name, &ty, lambdas));
            let order = lambdas.apply(0, variables.to_vec())?;
            if order.ty != Type::Int {
                return plan_err!("its lambda must give an int, and gives {}", order.ty);
            }
            Ok(invoke(Operator::Sort, values, &variables, order, Type::array(ty)))
        }),
        function("map_filter", 1, 1..=1, |values, lambdas| {
            let entries = call("map_entries", values)?;
            call("map_from_entries", [kept(&entries, of_fields(entries.clone(), lambdas, as_truth)?)])
        }),
        function("transform_keys", 1, 1..=1, |values, lambdas| {
            let keys = of_fields(call("map_entries", values.clone())?, lambdas, Ok)?;
            call("map_from_arrays", [keys, call("map_values", values)?])
        }),
        function("transform_values", 1, 1..=1, |values, lambdas| {
            let new_values = of_fields(call("map_entries", values.clone())?, lambdas, Ok)?;
            call("map_from_arrays", [call("map_keys", values)?, new_values])
        }),
        function("map_zip_with", 2, 1..=1, |maps, lambdas| {
            let keys =
                call("array_union", [call("map_keys", [maps[0].clone()])?, call("map_keys", [maps[1].clone()])?])?;
            let key = variable("item", &keys.item_type()?, lambdas);
            let [left, right] = [0, 1].map(|side| call("element_at", [maps[side].clone(), key.clone()]));
            let body = lambdas.apply(0, vec![key.clone(), left?, right?])?;
            call("map_from_arrays", [keys.clone(), transform(keys, key, body)])
        }),
    ]
}

fn as_truth(value: Value) -> Result<Value> {
    Ok(Value::new(value.condition()?, Type::Boolean))
}

/// Named by its depth, so that two calls that are written alike are bound alike, and can be one key of a `GROUP BY`.
fn variable(name: &str, ty: &Type, lambdas: &dyn Lambdas) -> Value {
    let name = format!("{name} {}", lambdas.depth());
    let field = Arc::new(Field::new(&name, ty.arrow(), true));
    Value::new(Expr::LambdaVariable(LambdaVariable::new(name, Some(field))), ty.clone())
}

fn invoke(operator: Operator, values: Vec<Value>, variables: &[Value], body: Value, returns: Type) -> Value {
    let names = variables.iter().map(|variable| variable.expr.schema_name().to_string()).collect();
    let lambda = Expr::Lambda(Lambda::new(names, body.expr));
    let arguments = values.into_iter().map(|value| value.expr).chain([lambda]).collect();
    Value::new(Expr::HigherOrderFunction(HigherOrderFunction::new(operator.function(), arguments)), returns)
}

fn transform(list: Value, item: Value, body: Value) -> Value {
    let returns = Type::array(body.ty.clone());
    invoke(Operator::Transform, vec![list], &[item], body, returns)
}

fn zipped(lists: Vec<Value>) -> Result<Value> {
    arrays::zipped(vec!["left".to_owned(), "right".to_owned()], lists)
}

/// The lambda's result for each item. It may take the item's index too.
fn of_items(list: &Value, lambdas: &mut dyn Lambdas, finish: fn(Value) -> Result<Value>) -> Result<Value> {
    let item = variable("item", &list.item_type()?, lambdas);
    if lambdas.parameter_count(0) == 2 {
        return of_fields(zipped(vec![list.clone(), generators::indexes(list.clone())])?, lambdas, finish);
    }
    let body = finish(lambdas.apply(0, vec![item.clone()])?)?;
    Ok(transform(list.clone(), item, body))
}

/// The lambda's result for each struct, whose fields are its arguments.
fn of_fields(structs: Value, lambdas: &mut dyn Lambdas, finish: fn(Value) -> Result<Value>) -> Result<Value> {
    let item = variable("item", &structs.item_type()?, lambdas);
    let fields = structs::fields(&item)?.into_iter().map(|(_, field)| field).collect();
    let body = finish(lambdas.apply(0, fields)?)?;
    Ok(transform(structs, item, body))
}

fn kept(list: &Value, truths: Value) -> Value {
    kernel("filter", [list.clone(), truths], list.ty.clone())
}

fn keep<'a>(list: List<'a>, truths: List<'a>) -> Vec<Item<'a>> {
    list.iter().zip(truths.iter()).filter(|(_, truth)| truth.get() == Some(true)).map(|(item, _)| item).collect()
}

fn aggregate(values: Vec<Value>, lambdas: &mut dyn Lambdas) -> Result<Value> {
    let (list, ty) = (values[0].clone(), values[1].ty.clone());
    let variables = [variable("total", &ty, lambdas), variable("item", &list.item_type()?, lambdas)];
    let step = lambdas.apply(0, variables.to_vec())?;
    if step.ty != ty {
        return plan_err!("its start is {ty}, and its lambda gives {}; cast the start to that", step.ty);
    }
    let total = invoke(Operator::Fold, values, &variables, step, ty);
    let result = if lambdas.count() == 2 { lambdas.apply(1, vec![total])? } else { total };
    Ok(result.only_if(list.expr.is_not_null()))
}
