//! `OVER`, and the operators that compute a `SELECT`'s window functions.

use datafusion::arrow::datatypes::{DataType, IntervalMonthDayNano, TimeUnit};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{ScalarValue, plan_err};
use datafusion::error::Result;
use datafusion::functions_window::nth_value;
use datafusion::functions_window::row_number::row_number_udwf;
use datafusion::logical_expr::expr::{AggregateFunction, WindowFunction};
use datafusion::logical_expr::{
    Expr, LogicalPlan, SortExpr, Window as WindowPlan, WindowFrame, WindowFrameBound, WindowFrameUnits, cast, lit,
};

use super::aggregation::as_first_or_last;
use super::calls::has_parameter;
use super::expressions::sort_key;
use super::same_name;
use super::scope::{Clause, Scope};
use crate::session::time_zone;
use crate::spark::functions::windows::over;
use crate::spark::functions::{Kind, kind_of};
use crate::spark::syntax::ast::{Bound, Call, Frame, Window};
use crate::spark::time::DAY;
use crate::spark::types::Type;
use crate::spark::value::Value;

struct Specification {
    partition: Vec<Expr>,
    order: Vec<SortExpr>,
    frame: WindowFrame,
}

impl Scope<'_, '_> {
    pub(super) fn window_call(&mut self, call: &Call, window: &Window) -> Result<Value> {
        let name = &call.name;
        if !matches!(self.clause, Clause::Items | Clause::Qualify) {
            return plan_err!("{name} with OVER may stand only in the select list or in QUALIFY");
        }
        if call.is_distinct || !call.within_group.is_empty() && name.ends_with("agg") {
            return plan_err!("{name} with DISTINCT or WITHIN GROUP is not supported over a window");
        }
        let (value, filter, mut specification) = self.within(Clause::Items, |scope| {
            let filter = call.filter.as_ref().map(|filter| scope.bind(filter)?.condition()).transpose()?;
            Ok((scope.over_rows(call)?, filter, scope.specification(window, 0)?))
        })?;
        if kind_of(name) == Some(Kind::Window) {
            if specification.order.is_empty() || filter.is_some() {
                return plan_err!("{name} needs a window with ORDER BY, and takes no FILTER");
            }
            if name != "nth_value" && specification.frame.start_bound != WindowFrame::new(Some(true)).start_bound {
                return plan_err!("{name} takes no frame");
            }
            if name != "nth_value" {
                // It changes nothing, and DataFusion has no RANGE over structs.
                specification.frame = WindowFrame::new(Some(true));
            }
        }
        let hoisted = value.expr.transform_up(|part| {
            let mut function = match part {
                Expr::AggregateFunction(aggregate) => over_window(aggregate, filter.clone()),
                Expr::WindowFunction(function) => *function,
                other => return Ok(Transformed::no(other)),
            };
            function.params.partition_by.clone_from(&specification.partition);
            function.params.order_by.clone_from(&specification.order);
            function.params.window_frame = specification.frame.clone();
            let function = Expr::from(function);
            if has_parameter(&function, self.parameters.len())? {
                return plan_err!("{name} with OVER cannot use a lambda's parameter");
            }
            Ok(Transformed::yes(self.windows.add(self.binder, name, function)))
        })?;
        Ok(Value::new(hoisted.data, value.ty))
    }

    /// Spark promises only that these differ and grow. Here they are the rows' numbers, which one task gives out.
    pub(super) fn increasing_id(&mut self) -> Result<Value> {
        if self.clause != Clause::Items || !self.parameters.is_empty() {
            return plan_err!(
                "monotonically_increasing_id is supported only in a select list, outside aggregates and lambdas"
            );
        }
        let mut function = WindowFunction::new(row_number_udwf(), Vec::new());
        function.params.order_by.clone_from(&self.input_order);
        function.params.window_frame = WindowFrame::new(Some(true));
        let number = self.windows.add(self.binder, "id", Expr::from(function));
        Ok(Value::new(cast(number, DataType::Int64) - lit(1i64), Type::Long))
    }

    /// `steps` counts the names that have led here, which may go round in a circle.
    fn specification(&mut self, window: &Window, steps: usize) -> Result<Specification> {
        let (partition, order, frame) = match window {
            Window::Written { partition, order, frame } => (partition, order, frame),
            Window::Named(name) => {
                return match self.named_windows.iter().find(|(known, _)| same_name(known, name)).cloned() {
                    Some((_, window)) if steps <= self.named_windows.len() => self.specification(&window, steps + 1),
                    _ => plan_err!("there is no window {name}"),
                };
            }
        };
        let partition = partition.iter().map(|key| Ok(self.bind(key)?.comparable()?.expr)).collect::<Result<_>>()?;
        let mut keys: Vec<Value> = order.iter().map(|key| self.bind(&key.value)).collect::<Result<_>>()?;
        let frame = match frame {
            Some(frame) => self.frame(frame, &mut keys)?,
            None => WindowFrame::new((!keys.is_empty()).then_some(false)),
        };
        let order = keys.into_iter().zip(order).map(|(value, key)| sort_key(value, key)).collect::<Result<_>>()?;
        Ok(Specification { partition, order, frame })
    }

    fn frame(&mut self, frame: &Frame, keys: &mut [Value]) -> Result<WindowFrame> {
        if frame.is_range
            && keys.is_empty()
            && !matches!((&frame.start, &frame.end), (Bound::Preceding(None), Bound::Following(None)))
        {
            return plan_err!("a window with RANGE needs ORDER BY");
        }
        let is_range = frame.is_range && !keys.is_empty();
        let key_type = keys.first().map(|key| key.ty.clone());
        let mut bound = |bound: &Bound| {
            let (Bound::Preceding(offset) | Bound::Following(offset)) = bound else {
                return Ok(WindowFrameBound::CurrentRow);
            };
            let offset = match (offset, &mut *keys, &key_type) {
                (None, ..) => ScalarValue::UInt64(None),
                (Some(rows), ..) if !is_range => {
                    match u64::try_from(self.bind(rows)?.constant_integer("a frame's size")?) {
                        Ok(rows) => rows.into(),
                        Err(_) => return plan_err!("a frame's size may not be negative"),
                    }
                }
                (Some(offset), [key], Some(ty)) => {
                    let offset = self.bind(offset)?;
                    range_offset(offset, key, ty, time_zone(self.binder.state))?
                }
                _ => return plan_err!("a window with a RANGE of some size needs one key in ORDER BY"),
            };
            Ok(if let Bound::Preceding(_) = bound {
                WindowFrameBound::Preceding(offset)
            } else {
                WindowFrameBound::Following(offset)
            })
        };
        let (start, end) = (bound(&frame.start)?, bound(&frame.end)?);
        let is_backwards = match (&start, &end) {
            (WindowFrameBound::Following(start), WindowFrameBound::Following(end)) => {
                start.is_null() || !end.is_null() && start > end
            }
            (WindowFrameBound::Preceding(start), WindowFrameBound::Preceding(end)) => {
                end.is_null() || !start.is_null() && start < end
            }
            (WindowFrameBound::Following(_), _) | (WindowFrameBound::CurrentRow, WindowFrameBound::Preceding(_)) => {
                true
            }
            _ => false,
        };
        if is_backwards {
            return plan_err!("a frame may not end before it starts");
        }
        Ok(WindowFrame::new_bounds(if is_range { WindowFrameUnits::Range } else { WindowFrameUnits::Rows }, start, end))
    }

    /// Computes the window functions that have been hoisted. One may use those before it, through an item's alias.
    pub(super) fn compute_windows(&mut self, mut plan: LogicalPlan) -> Result<LogicalPlan> {
        let (names, mut waiting): (Vec<String>, Vec<Expr>) = self.windows.0.iter().cloned().unzip();
        plan = self.without_subqueries(plan, &mut waiting)?;
        let mut waiting: Vec<(String, Expr)> = names.into_iter().zip(waiting).collect();
        while let Some((_, Expr::WindowFunction(first))) = waiting.first().cloned() {
            let goes_with_first = |call: &Expr| {
                let is_ready = call.column_refs().iter().all(|column| plan.schema().has_column(column));
                matches!(call, Expr::WindowFunction(call) if **call == *first
                    || is_ready && call.params.partition_by == first.params.partition_by && call.params.order_by == first.params.order_by)
            };
            let calls = waiting
                .extract_if(.., |(_, call)| goes_with_first(call))
                .map(|(name, call)| call.alias(name))
                .collect();
            plan = LogicalPlan::Window(WindowPlan::try_new(calls, plan.into())?);
        }
        Ok(plan)
    }
}

fn over_window(call: AggregateFunction, filter: Option<Expr>) -> WindowFunction {
    if let Some((is_first, ignores_nulls)) = as_first_or_last(&call).filter(|_| filter.is_none()) {
        let function = if is_first { nth_value::first_value_udwf() } else { nth_value::last_value_udwf() };
        if let Expr::WindowFunction(function) = over(function, call.params.args[..1].to_vec(), ignores_nulls) {
            return *function;
        }
    }
    let mut function = WindowFunction::new(call.func, call.params.args);
    function.params.filter =
        call.params.filter.map(|own| *own).into_iter().chain(filter).reduce(Expr::and).map(Box::new);
    function
}

/// How far a `RANGE` reaches from its key, whose type was `ty`. The key may get a type that DataFusion can add that to.
fn range_offset(offset: Value, key: &mut Value, ty: &Type, zone: &str) -> Result<ScalarValue> {
    let what = "a frame's size";
    let (months, micros) = match (ty, &offset.ty, offset.constant(what)?) {
        (Type::Date, Type::Int, _) => (0, offset.constant_integer(what)?.saturating_mul(DAY)),
        (_, Type::YearMonth(..), ScalarValue::IntervalYearMonth(Some(months))) if ty.is_datetime() => (months, 0),
        (_, Type::DayTime(..), ScalarValue::DurationMicrosecond(Some(micros))) if ty.is_datetime() => (0, micros),
        (_, _, size)
            if ty.is_number() && offset.ty.is_number() && size >= ScalarValue::new_zero(&size.data_type())? =>
        {
            return offset.convert(ty).constant(what);
        }
        _ => return plan_err!("a RANGE of {} is not supported for a key of {ty}", offset.ty),
    };
    let days = i32::try_from(micros / DAY)
        .ok()
        .filter(|_| months >= 0 && micros >= 0 && (*ty != Type::Date || micros % DAY == 0));
    let Some(days) = days else {
        return plan_err!("a frame's size may not be negative, and for dates must be whole days");
    };
    if *ty == Type::Timestamp {
        // DataFusion counts days in the zone of the label.
        key.expr = cast(key.expr.clone(), DataType::Timestamp(TimeUnit::Microsecond, Some(zone.into())));
    }
    Ok(ScalarValue::IntervalMonthDayNano(Some(IntervalMonthDayNano::new(months, days, micros % DAY * 1000))))
}
