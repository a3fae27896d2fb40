//! Binds calls of functions, and hoists those that an operator of their own must compute.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{plan_datafusion_err, plan_err};
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr as logical;

use super::names::field_name;
use super::negation::negated_operand;
use super::scope::{Clause, Scope};
use crate::session::time_zone;
use crate::spark::functions::higher_order::Lambdas;
use crate::spark::functions::{self, Kind, arrays, structs};
use crate::spark::syntax::ast::{Call, Expr};
use crate::spark::value::Value;
use crate::spark::{Type, located};

/// These take `IGNORE NULLS` as a last argument, after so many others.
const NULL_TREATMENTS: [(&str, usize); 8] = [
    ("first", 1),
    ("first_value", 1),
    ("any_value", 1),
    ("last", 1),
    ("last_value", 1),
    ("nth_value", 2),
    ("lag", 3),
    ("lead", 3),
];

#[rustfmt::skip]
const TAKE_DISTINCT: [&str; 15] = [
    "approx_count_distinct", "array_agg", "avg", "bit_and", "bit_or", "bit_xor", "collect_list", "collect_set", "count",
    "listagg", "max", "mean", "min", "string_agg", "sum",
];

impl Scope<'_, '_> {
    pub(super) fn call(&mut self, call: &Call) -> Result<Value> {
        let name = call.name.as_str();
        match functions::kind_of(name) {
            Some(Kind::Aggregate | Kind::Window) if let Some(window) = &call.over => {
                return self.window_call(call, window);
            }
            Some(Kind::Aggregate) => return self.aggregate_call(call),
            Some(Kind::Window) => return plan_err!("{name} needs OVER"),
            Some(Kind::Generator) => {
                return plan_err!(
                    "{name} makes rows, so it must be a whole item of the select list, or a LATERAL VIEW"
                );
            }
            _ => {}
        }
        let value = match name {
            "struct" => structs::new(self.named_arguments(&call.arguments, |index| format!("col{}", index + 1))?),
            "arrays_zip" => {
                let (names, lists) =
                    self.named_arguments(&call.arguments, |index| index.to_string())?.into_iter().unzip();
                arrays::zipped(names, lists)?
            }
            _ if let Some(operand) = negated_operand(call) => self.negated(operand)?,
            "window" => self.time_window(call)?,
            "monotonically_increasing_id" if call.arguments.is_empty() => self.increasing_id()?,
            "grouping" | "grouping_id" => self.grouping(call)?,
            "current_timezone" if call.arguments.is_empty() => {
                time_zone(self.binder.state).replace("+00:00", "UTC").as_str().into()
            }
            _ => self.function(call)?,
        };
        refuse_clauses(call)?;
        if call.arguments.is_empty() { self.hoist_volatile(value) } else { Ok(value) }
    }

    fn function(&mut self, call: &Call) -> Result<Value> {
        let value_count = call.arguments.iter().take_while(|argument| !matches!(argument, Expr::Lambda(..))).count();
        let (values, lambdas) = call.arguments.split_at(value_count);
        if functions::kind_of(&call.name).is_none() {
            // Before any argument can fail.
            functions::find(&call.name, 0, 0)?;
        }
        let values = self.arguments(values)?;
        let function = functions::find(&call.name, values.len(), lambdas.len())?;
        function
            .bind(values, Some(&mut CallLambdas { scope: self, lambdas }))
            .map_err(|error| of_function(&call.name, error))
    }

    /// An aggregate or a window function, with the calls in it not hoisted yet.
    pub(super) fn over_rows(&mut self, call: &Call) -> Result<Value> {
        let name = call.name.as_str();
        let mut values = match &call.arguments[..] {
            [Expr::Star { qualifier, .. }] if name == "count" && !call.is_distinct => match qualifier[..] {
                [] => vec![1i64.into()],
                _ => return plan_err!("count(table.*) is not supported; write count(*)"),
            },
            arguments => self.arguments(arguments)?,
        };
        match (name, &call.within_group[..]) {
            ("percentile_cont" | "percentile_disc", [key]) if key.is_ascending => {
                values.insert(0, self.bind(&key.value)?)
            }
            // Counted from the greatest.
            ("percentile_cont" | "percentile_disc", [key]) => {
                values.insert(0, functions::call("negative", [self.bind(&key.value)?.coerce(&Type::Double)?])?);
                return functions::call("-", [0.0.into(), functions::call(name, values)?]);
            }
            ("percentile_cont" | "percentile_disc", _) => {
                return plan_err!("{name} needs WITHIN GROUP (ORDER BY value)");
            }
            ("listagg" | "string_agg", _) | (_, []) => {}
            _ => return plan_err!("WITHIN GROUP is not supported for {name}"),
        }
        if let Some(ignores_nulls) = call.ignores_nulls {
            let Some((_, before)) =
                NULL_TREATMENTS.iter().find(|(known, before)| *known == name && values.len() <= *before)
            else {
                return plan_err!("IGNORE NULLS and RESPECT NULLS are not supported for {name}");
            };
            let defaults = [1.into(), Value::null(&Type::Null)];
            values.extend(defaults.into_iter().take(before - 1).skip(values.len().saturating_sub(1)));
            values.push(ignores_nulls.into());
        }
        functions::find(name, values.len(), 0)?.bind(values, None).map_err(|error| of_function(name, error))
    }

    /// A generator's array, with a struct for each row.
    pub(super) fn generator(&mut self, call: &Call) -> Result<Value> {
        refuse_clauses(call)?;
        if functions::kind_of(&call.name) != Some(Kind::Generator) {
            return plan_err!("{} is not among the functions that make rows, such as explode", call.name);
        }
        self.function(call).map_err(|error| located(error, call.span))
    }

    /// With `*` written out.
    pub(super) fn arguments(&mut self, arguments: &[Expr]) -> Result<Vec<Value>> {
        if let Some(Expr::Named(_, name)) = arguments.iter().find(|argument| matches!(argument, Expr::Named(..))) {
            return plan_err!("only a struct's field may be named here, and not {name}");
        }
        Ok(self.named_arguments(arguments, |_| String::new())?.into_iter().map(|(_, value)| value).collect())
    }

    fn named_arguments(&mut self, arguments: &[Expr], unnamed: fn(usize) -> String) -> Result<Vec<(String, Value)>> {
        let mut named = Vec::new();
        for argument in arguments {
            match argument {
                Expr::Star { qualifier, except } => {
                    named.extend(self.expand(qualifier, except)?.into_iter().map(|column| (column.name, column.value)));
                }
                Expr::Named(value, name) => named.push((name.clone(), self.bind(value)?)),
                value => named.push((field_name(value).unwrap_or_else(|| unnamed(named.len())), self.bind(value)?)),
            }
        }
        Ok(named)
    }

    fn hoist_volatile(&mut self, value: Value) -> Result<Value> {
        if !value.expr.is_volatile() {
            return Ok(value);
        }
        if !self.parameters.is_empty() {
            return plan_err!("rand() and uuid() are not supported within a lambda");
        }
        Ok(Value::new(self.volatile.add_another(self.binder, "random", value.expr), value.ty))
    }

    fn aggregate_call(&mut self, call: &Call) -> Result<Value> {
        if matches!(self.clause, Clause::Rows | Clause::GroupBy | Clause::Aggregated) {
            return plan_err!(
                "{} is an aggregate, which may not stand in WHERE, ON, GROUP BY or another aggregate",
                call.name
            );
        }
        if call.is_distinct && !TAKE_DISTINCT.contains(&call.name.as_str()) {
            return plan_err!("DISTINCT is not supported for {}; select the distinct values in a subquery", call.name);
        }
        let (value, filter, order) = self.within(Clause::Aggregated, |scope| {
            let filter = call.filter.as_ref().map(|filter| scope.bind(filter)?.condition()).transpose()?;
            Ok((scope.over_rows(call)?, filter, scope.sort_keys(&call.within_group)?))
        })?;
        let hoisted = value.expr.transform_up(|part| {
            let logical::Expr::AggregateFunction(mut aggregate) = part else { return Ok(Transformed::no(part)) };
            let filters = aggregate.params.filter.take().map(|own| *own).into_iter().chain(filter.clone());
            aggregate.params.filter = filters.chain(self.pivot_filter.clone()).reduce(logical::Expr::and).map(Box::new);
            aggregate.params.distinct |= call.is_distinct;
            let aggregate = logical::Expr::AggregateFunction(self.in_order(aggregate, &order)?);
            let is_of_rows = !self.aggregates.is_used_by(&aggregate) && !self.windows.is_used_by(&aggregate);
            if !is_of_rows || aggregate.contains_outer() || has_parameter(&aggregate, self.parameters.len())? {
                return plan_err!("{} may aggregate only the columns of its own FROM", call.name);
            }
            Ok(Transformed::yes(self.aggregates.add(self.binder, &call.name, aggregate)))
        })?;
        Ok(Value::new(hoisted.data, value.ty))
    }
}

/// Whether it uses a parameter of the `depth` lambdas around it.
pub(super) fn has_parameter(expr: &logical::Expr, depth: usize) -> Result<bool> {
    let is_outer =
        |name: &str| name.rsplit(' ').next().and_then(|own| own.parse().ok()).is_some_and(|own: usize| own < depth);
    expr.exists(|part| Ok(matches!(part, logical::Expr::LambdaVariable(variable) if is_outer(&variable.name))))
}

fn refuse_clauses(call: &Call) -> Result<()> {
    let has_clause = call.is_distinct || call.filter.is_some() || call.over.is_some() || call.ignores_nulls.is_some();
    if has_clause || !call.within_group.is_empty() {
        return plan_err!(
            "{} is no aggregate, so it takes no DISTINCT, FILTER, OVER, WITHIN GROUP or IGNORE NULLS",
            call.name
        );
    }
    Ok(())
}

/// An error from within a lambda has its own place and name already.
fn of_function(name: &str, error: DataFusionError) -> DataFusionError {
    if error.diagnostic().is_some() { error } else { plan_datafusion_err!("{name}: {}", crate::error_message(&error)) }
}

struct CallLambdas<'s, 'b, 'a> {
    scope: &'s mut Scope<'b, 'a>,
    lambdas: &'s [Expr],
}

impl Lambdas for CallLambdas<'_, '_, '_> {
    fn count(&self) -> usize {
        self.lambdas.len()
    }

    fn parameter_count(&self, lambda: usize) -> usize {
        if let Expr::Lambda(names, _) = &self.lambdas[lambda] { names.len() } else { 0 }
    }

    fn apply(&mut self, lambda: usize, arguments: Vec<Value>) -> Result<Value> {
        let (names, body) = match &self.lambdas[lambda] {
            Expr::Lambda(names, body) if names.len() == arguments.len() => (names, body),
            _ => return plan_err!("it needs a lambda of {} parameters", arguments.len()),
        };
        self.scope.parameters.push(names.iter().cloned().zip(arguments).collect());
        let body = self.scope.bind(body);
        self.scope.parameters.pop();
        body
    }

    fn depth(&self) -> usize {
        self.scope.parameters.len()
    }
}
