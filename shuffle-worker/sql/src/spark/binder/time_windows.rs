//! `GROUP BY window(time, size, slide, offset)`. A row is repeated for each window that it is in.

use datafusion::common::{ScalarValue, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;

use super::Column;
use super::scope::Scope;
use crate::spark::functions::dates::as_timestamp;
use crate::spark::kernel::kernel;
use crate::spark::syntax::ast::{self, Call, GroupBy};
use crate::spark::syntax::parse_interval;
use crate::spark::types::Type;
use crate::spark::value::Value;

const MAX_OVERLAP: i64 = 10_000;

/// The window that a `SELECT` groups by.
pub(super) struct TimeWindow {
    /// The array of a row's windows, by which a call is known again.
    all: Value,
    one: Value,
}

impl Scope<'_, '_> {
    /// If a key is such a window, the rows get a column `window`.
    pub(super) fn add_time_window(&mut self, plan: LogicalPlan, group_by: Option<&GroupBy>) -> Result<LogicalPlan> {
        let Some(GroupBy::Keys(keys)) = group_by else { return Ok(plan) };
        for key in keys {
            if let ast::Expr::Call(call) = key
                && call.name == "window"
            {
                let all = self.windows_of_time(call)?;
                let one = Value::new(self.generators.add(self.binder, "window", all.expr.clone()), all.item_type()?);
                let plan = self.generate(plan)?;
                self.generators.0.clear();
                self.columns.push(Column::new("window", one.clone()));
                self.time_window = Some(TimeWindow { all, one });
                return Ok(plan);
            }
        }
        Ok(plan)
    }

    pub(super) fn time_window(&mut self, call: &Call) -> Result<Value> {
        let all = self.windows_of_time(call)?;
        match &self.time_window {
            Some(window) if window.all == all => Ok(window.one.clone()),
            _ => plan_err!("window is supported only where it is written as a key of GROUP BY, and only one"),
        }
    }

    fn windows_of_time(&mut self, call: &Call) -> Result<Value> {
        let arguments = self.arguments(&call.arguments)?;
        let lengths = arguments.iter().skip(1).map(micros).collect::<Result<Vec<_>>>()?;
        let (size, slide, offset) = match lengths[..] {
            [size] => (size, size, 0),
            [size, slide] => (size, slide, 0),
            [size, slide, offset] => (size, slide, offset),
            _ => return plan_err!("window takes a time and a size, and perhaps a slide and an offset"),
        };
        if !(1..=size).contains(&slide) || offset.unsigned_abs() >= slide.unsigned_abs() {
            return plan_err!("a window's slide must be positive, at most its size, and more than its offset");
        }
        if size / slide > MAX_OVERLAP {
            return plan_err!("a window may be at most {MAX_OVERLAP} times its slide");
        }
        let time = as_timestamp(arguments[0].clone())?;
        let ty = Type::array(Type::pair(["start", "end"], time.ty.clone(), time.ty.clone()));
        Ok(kernel("windows of time", [time, size.into(), slide.into(), offset.into()], ty))
    }
}

fn micros(length: &Value) -> Result<i64> {
    let interval = parse_interval(&length.constant_text("the size of a window")?.unwrap_or_default());
    match interval.as_ref().and_then(|it| it.expr.as_literal()) {
        Some(ScalarValue::DurationMicrosecond(Some(micros))) => Ok(*micros),
        _ => plan_err!("the size of a window is written as '15 minutes' is, in weeks or less"),
    }
}
