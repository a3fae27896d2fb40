//! Aggregates of values that DataFusion accepts, and then cannot compute: a NULL without a type, as in `avg(NULL)`, the
//! least or greatest of nested values, and the mean of many durations.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::{AggregateUDF, Expr, ExprSchemable, LogicalPlan, WindowFunctionDefinition, cast};

use crate::aggregates::mean_duration::MeanDuration;
use crate::aggregates::pick::Pick;
use crate::rewrite::rewrite_expressions;

pub(crate) fn rewrite(plan: LogicalPlan) -> Result<LogicalPlan> {
    rewrite_expressions(plan, |mut expr, schema| {
        let is_changed = match &mut expr {
            Expr::AggregateFunction(call) => correct(&mut call.func, &mut call.params.args, schema)?,
            Expr::WindowFunction(call) => match &mut call.fun {
                WindowFunctionDefinition::AggregateUDF(function) => correct(function, &mut call.params.args, schema)?,
                WindowFunctionDefinition::WindowUDF(_) => false,
            },
            _ => false,
        };
        Ok(Transformed::new_transformed(expr, is_changed))
    })
}

fn correct(function: &mut Arc<AggregateUDF>, arguments: &mut Vec<Expr>, schema: &DFSchema) -> Result<bool> {
    let types: Vec<_> = arguments.iter().map(|argument| argument.get_type(schema)).collect::<Result<_>>()?;
    match (function.name(), &types[..]) {
        (name @ ("min" | "max"), [only]) if only.is_nested() => {
            *function = if name == "min" { Pick::Least.function() } else { Pick::Greatest.function() };
            arguments.push(arguments[0].clone());
        }
        ("avg", [DataType::Duration(_)]) => *function = Arc::new(MeanDuration.into()),
        ("count", _) => return Ok(false),
        (_, [only]) if only.is_null() => {
            let result = function.return_type(&types)?;
            if !result.is_numeric() {
                return Ok(false);
            }
            arguments[0] = cast(arguments[0].clone(), result);
        }
        _ => return Ok(false),
    }
    Ok(true)
}
