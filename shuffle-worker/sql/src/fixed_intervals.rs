//! Adds a constant interval of days and less to a timestamp as one number. Arrow takes each row through a calendar.

use datafusion::arrow::datatypes::{DataType, IntervalMonthDayNano, TimeUnit};
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::{BinaryExpr, Expr, ExprSchemable, LogicalPlan, Operator, binary_expr, lit};

use crate::rewrite::rewrite_expressions;

const NANOSECONDS_PER_DAY: i64 = 86_400_000_000_000;

/// For an optimised plan. In a time zone, days differ in length.
pub(crate) fn add_as_durations(plan: LogicalPlan) -> Result<LogicalPlan> {
    rewrite_expressions(plan, |expr, schema| {
        if let Expr::BinaryExpr(BinaryExpr { left, op: op @ (Operator::Plus | Operator::Minus), right }) = &expr
            && let Expr::Literal(ScalarValue::IntervalMonthDayNano(Some(interval)), _) = &**right
            && let Ok(DataType::Timestamp(unit, None)) = left.get_type(schema)
            && let Some(duration) = duration(interval, unit)
        {
            return Ok(Transformed::yes(binary_expr(*left.clone(), *op, lit(duration))));
        }
        Ok(Transformed::no(expr))
    })
}

/// `None` unless the unit holds it exactly.
fn duration(interval: &IntervalMonthDayNano, unit: TimeUnit) -> Option<ScalarValue> {
    let IntervalMonthDayNano { months: 0, days, nanoseconds } = *interval else { return None };
    let nanoseconds = i64::from(days).checked_mul(NANOSECONDS_PER_DAY)?.checked_add(nanoseconds)?;
    let (per_unit, value): (i64, fn(Option<i64>) -> ScalarValue) = match unit {
        TimeUnit::Second => (1_000_000_000, ScalarValue::DurationSecond),
        TimeUnit::Millisecond => (1_000_000, ScalarValue::DurationMillisecond),
        TimeUnit::Microsecond => (1000, ScalarValue::DurationMicrosecond),
        TimeUnit::Nanosecond => (1, ScalarValue::DurationNanosecond),
    };
    (nanoseconds % per_unit == 0).then(|| value(Some(nanoseconds / per_unit)))
}
