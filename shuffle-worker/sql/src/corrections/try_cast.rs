//! Keeps `TRY_CAST` in a comparison.
//!
//! DataFusion rewrites `TRY_CAST(x AS t) > 0` to `x > 0`, though the cast gives NULL where `x` does not fit. So each
//! `TRY_CAST` is wrapped in a function that does nothing, and that the optimiser cannot see into.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Expr, LogicalPlan, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
    Volatility,
};

use crate::rewrite::rewrite_expressions;

pub(crate) static RESULT_OF: LazyLock<Arc<ScalarUDF>> =
    LazyLock::new(|| Arc::new(Identity(Signature::any(1, Volatility::Immutable)).into()));

pub(crate) fn hide_from_optimizer(plan: LogicalPlan) -> Result<LogicalPlan> {
    rewrite_expressions(plan, |expr, _| match expr {
        Expr::TryCast(_) => Ok(Transformed::yes(RESULT_OF.call(vec![expr]))),
        other => Ok(Transformed::no(other)),
    })
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Identity(Signature);

impl ScalarUDFImpl for Identity {
    fn name(&self) -> &str {
        "result of"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        Ok(arguments[0].clone())
    }

    fn return_field_from_args(&self, arguments: ReturnFieldArgs<'_>) -> Result<FieldRef> {
        Ok(Arc::clone(&arguments.arg_fields[0]))
    }

    fn invoke_with_args(&self, mut call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        Ok(call.args.remove(0))
    }
}
