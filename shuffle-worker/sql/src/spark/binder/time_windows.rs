//! `GROUP BY window(time, '1 hour')`, for windows that do not overlap.

use datafusion::common::{ScalarValue, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::Expr;

use super::Column;
use super::scope::Scope;
use crate::spark::functions::dates::as_timestamp;
use crate::spark::functions::structs;
use crate::spark::kernel::kernel;
use crate::spark::syntax::ast::{self, Call, GroupBy};
use crate::spark::syntax::parse_interval;
use crate::spark::value::Value;

impl Scope<'_, '_> {
    /// If a key is such a window, the rows get a column `window`. Returns the condition for those that are in any.
    pub(super) fn add_time_window(&mut self, group_by: Option<&GroupBy>) -> Result<Option<Expr>> {
        let Some(GroupBy::Keys(keys)) = group_by else { return Ok(None) };
        for key in keys {
            if let ast::Expr::Call(call) = key
                && call.name == "window"
            {
                let (time, window) = self.time_and_window(call)?;
                self.columns.push(Column::new("window", window));
                return Ok(Some(time.expr.is_not_null()));
            }
        }
        Ok(None)
    }

    pub(super) fn time_window(&mut self, call: &Call) -> Result<Value> {
        let (_, window) = self.time_and_window(call)?;
        if !self.columns.iter().any(|column| column.value == window) {
            return plan_err!("window is supported only where it is written as a key of GROUP BY, and only one");
        }
        Ok(window)
    }

    fn time_and_window(&mut self, call: &Call) -> Result<(Value, Value)> {
        let [time, size] = &self.arguments(&call.arguments)?[..] else {
            return plan_err!("window is supported only with a time and a size");
        };
        let size = parse_interval(&size.constant_text("the size of a window")?.unwrap_or_default());
        let Some(ScalarValue::DurationMicrosecond(Some(size @ 1..))) =
            size.as_ref().and_then(|it| it.expr.as_literal())
        else {
            return plan_err!("the size of a window is written as '15 minutes' is, in weeks or less");
        };
        let time = as_timestamp(time.clone())?;
        let bound =
            |offset: i64| kernel("bound of window", [time.clone(), (*size).into(), offset.into()], time.ty.clone());
        let window = structs::new([("start".to_owned(), bound(0)), ("end".to_owned(), bound(*size))]);
        Ok((time, window))
    }
}
