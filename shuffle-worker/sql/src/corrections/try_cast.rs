//! Keeps `TRY_CAST` in a comparison.
//!
//! DataFusion rewrites `TRY_CAST(x AS t) > 0` to `x > 0`, though the cast gives NULL where `x` does not fit. So each
//! `TRY_CAST` is wrapped in a function that does nothing, and that the optimiser cannot see into.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::common::DFSchema;
use datafusion::common::tree_node::Transformed;
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::FunctionRewrite;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

/// Wraps each `TRY_CAST` in its function, which the session must have too.
#[derive(Debug)]
pub(crate) struct KeepTryCast(pub(crate) Arc<ScalarUDF>);

impl KeepTryCast {
    pub(crate) fn new() -> Self {
        Self(Arc::new(Identity(Signature::any(1, Volatility::Immutable)).into()))
    }
}

impl FunctionRewrite for KeepTryCast {
    fn name(&self) -> &str {
        "keep_try_cast"
    }

    fn rewrite(&self, expr: Expr, _: &DFSchema, _: &ConfigOptions) -> Result<Transformed<Expr>> {
        match expr {
            Expr::TryCast(_) => Ok(Transformed::yes(self.0.call(vec![expr]))),
            other => Ok(Transformed::no(other)),
        }
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Identity(Signature);

impl ScalarUDFImpl for Identity {
    fn name(&self) -> &str {
        "result of"
    }

    /// So that the columns of an aggregate or a window keep the names that the plan above knows them by.
    fn schema_name(&self, arguments: &[Expr]) -> Result<String> {
        Ok(arguments[0].schema_name().to_string())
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
