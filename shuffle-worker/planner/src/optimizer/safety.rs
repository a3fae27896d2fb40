//! Which expressions may be evaluated on rows that the query, as it is written, would have dropped first.

use datafusion::arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType};
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, ExprSchemable, Operator};

/// These give a value for any arguments.
const TOTAL_FUNCTIONS: [&str; 9] =
    ["btrim", "coalesce", "concat", "lower", "ltrim", "nullif", "rtrim", "trim", "upper"];

/// Whether it neither fails on any row, nor gives another value when it is evaluated again.
pub(super) fn is_safe(expr: &Expr, schema: &DFSchema) -> bool {
    !expr.is_volatile() && matches!(expr.exists(|part| can_fail(part, schema)), Ok(false))
}

fn can_fail(expr: &Expr, schema: &DFSchema) -> Result<bool> {
    let is_narrow_decimal = || matches!(expr.get_type(schema), Ok(DataType::Decimal128(precision, _)) if precision < DECIMAL128_MAX_PRECISION);
    Ok(match expr {
        Expr::ScalarSubquery(_) | Expr::InSubquery(_) | Expr::Exists(_) => true,
        Expr::Cast(cast) if holds_all(&cast.expr.get_type(schema)?, cast.field.data_type()) => false,
        Expr::ScalarFunction(call) => match call.name().trim_start_matches("spark ").trim_start_matches("checked ") {
            "+" | "-" | "*" => !is_narrow_decimal(),
            "/" => !(is_narrow_decimal() && call.args.get(1).is_some_and(is_large_divisor)),
            name => !TOTAL_FUNCTIONS.contains(&name) && shuffle_sql::is_fallible(expr, schema)?,
        },
        Expr::BinaryExpr(binary) if binary.op == Operator::Divide => !is_large_divisor(&binary.right),
        _ => shuffle_sql::is_fallible(expr, schema)?,
    })
}

fn is_large_divisor(expr: &Expr) -> bool {
    let value = expr.as_literal().map(|value| value.cast_to(&DataType::Float64));
    matches!(value, Some(Ok(ScalarValue::Float64(Some(1.0..)))))
}

/// Whether every value of one type is a value of the other.
pub(super) fn holds_all(from: &DataType, to: &DataType) -> bool {
    let digits = |data_type: &DataType| match data_type {
        DataType::Int8 => Some((3, 0)),
        DataType::Int16 => Some((5, 0)),
        DataType::Int32 => Some((10, 0)),
        DataType::Int64 => Some((19, 0)),
        DataType::Decimal128(precision, scale) => Some((i16::from(*precision) - i16::from(*scale), *scale)),
        _ => None,
    };
    let Some(((whole, scale), (to_whole, to_scale))) = digits(from).zip(digits(to)) else { return false };
    whole <= to_whole && scale <= to_scale && (from.is_integer() || to.is_decimal())
}
