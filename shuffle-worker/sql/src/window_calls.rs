//! Window functions in a form that reaches the executors whole.
//!
//! DataFusion's protobuf drops a window call's `FILTER`, its `IGNORE NULLS`, and the mark that the optimiser has
//! reversed it. So such a call goes to a wrapper of its function, which has the filter as an argument and `IGNORE NULLS`
//! in its name, and cannot be reversed.
//!
//! Every aggregate is wrapped, for two more reasons. DataFusion takes a running `max` or `min` to be sorted with its NULLs
//! last, and drops a sort above it; the wrapper claims no order. And it has [`sliding_windows`] move the frame.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::compute::filter;
use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::common::tree_node::Transformed;
use datafusion::common::{ScalarValue, internal_err};
use datafusion::error::Result;
use datafusion::execution::{FunctionRegistry, SessionState};
use datafusion::logical_expr::expr::NullTreatment;
use datafusion::logical_expr::function::{AccumulatorArgs, ExpressionArgs, PartitionEvaluatorArgs, WindowUDFFieldArgs};
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Expr, LogicalPlan, PartitionEvaluator, ReversedUDWF, Signature,
    Volatility, WindowFunctionDefinition, WindowUDF, WindowUDFImpl,
};
use datafusion::physical_expr::PhysicalExpr;

use crate::corrections::sliding_windows;

pub(crate) fn register_wrappers(state: &mut SessionState) -> Result<()> {
    for function in state.aggregate_functions().clone().into_values() {
        for has_filter in [false, true] {
            state.register_udaf(Arc::new(WindowAggregate::new(Arc::clone(&function), has_filter).into()))?;
        }
    }
    for function in state.window_functions().clone().into_values() {
        for ignore_nulls in [false, true] {
            state.register_udwf(Arc::new(Irreversible::new(Arc::clone(&function), ignore_nulls).into()))?;
        }
    }
    Ok(())
}

/// Has the window calls of an optimised plan go to wrappers that can be sent to the executors.
pub fn wrap_window_calls(plan: LogicalPlan) -> Result<LogicalPlan> {
    let rewrite = |mut node: LogicalPlan| {
        if let LogicalPlan::Window(window) = &mut node {
            for call in &mut window.window_expr {
                wrap_call(call);
            }
        }
        Ok(Transformed::yes(node))
    };
    Ok(plan.transform_up_with_subqueries(rewrite)?.data)
}

/// The name of the function behind a wrapper's name, unless the call has a filter or ignores NULLs.
pub fn plain_window_function(name: &str) -> Option<&str> {
    match name.split_once(" over a window") {
        None => Some(name),
        Some((function, "" | ", respecting nulls")) => Some(function),
        Some(_) => None,
    }
}

fn wrap_call(expr: &mut Expr) {
    let Expr::WindowFunction(mut call) = expr.clone().unalias_nested().data else { return };
    call.fun = match &call.fun {
        WindowFunctionDefinition::AggregateUDF(function) => {
            let wrapper = WindowAggregate::new(Arc::clone(function), call.params.filter.is_some());
            call.params.args.extend(call.params.filter.take().map(|filter| *filter));
            Arc::new(AggregateUDF::from(wrapper)).into()
        }
        WindowFunctionDefinition::WindowUDF(function) => {
            let ignore_nulls = call.params.null_treatment == Some(NullTreatment::IgnoreNulls);
            if ignore_nulls || matches!(function.reverse_expr(), ReversedUDWF::Reversed(_)) {
                Arc::new(WindowUDF::from(Irreversible::new(Arc::clone(function), ignore_nulls))).into()
            } else {
                // It still loses the aliases in its keys, which must be spelt as those of the other calls.
                Arc::clone(function).into()
            }
        }
    };
    let name = expr.schema_name().to_string();
    *expr = Expr::WindowFunction(call).alias(name);
}

/// A window function that the optimiser cannot reverse, with `IGNORE NULLS` as part of its name.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Irreversible {
    name: String,
    function: Arc<WindowUDF>,
    ignore_nulls: bool,
}

impl Irreversible {
    fn new(function: Arc<WindowUDF>, ignore_nulls: bool) -> Self {
        let nulls = if ignore_nulls { "ignoring" } else { "respecting" };
        Self { name: format!("{} over a window, {nulls} nulls", function.name()), function, ignore_nulls }
    }
}

impl WindowUDFImpl for Irreversible {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        self.function.signature()
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        self.function.coerce_types(types)
    }

    fn expressions(&self, arguments: ExpressionArgs<'_>) -> Vec<Arc<dyn PhysicalExpr>> {
        self.function.expressions(arguments)
    }

    fn partition_evaluator(&self, arguments: PartitionEvaluatorArgs<'_>) -> Result<Box<dyn PartitionEvaluator>> {
        let (exprs, fields) = (arguments.input_exprs(), arguments.input_fields());
        self.function.partition_evaluator_factory(PartitionEvaluatorArgs::new(exprs, fields, false, self.ignore_nulls))
    }

    fn field(&self, arguments: WindowUDFFieldArgs<'_>) -> Result<FieldRef> {
        self.function.field(arguments)
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct WindowAggregate {
    name: String,
    function: Arc<AggregateUDF>,
    /// Whether a last argument says which rows count.
    has_filter: bool,
    signature: Signature,
}

impl WindowAggregate {
    fn new(function: Arc<AggregateUDF>, has_filter: bool) -> Self {
        let filter = if has_filter { ", with a filter" } else { "" };
        let name = format!("{} over a window{filter}", function.name());
        Self { name, function, has_filter, signature: Signature::variadic_any(Volatility::Immutable) }
    }

    fn without_filter<'a, T>(&self, arguments: &'a [T]) -> &'a [T] {
        if self.has_filter { but_last(arguments) } else { arguments }
    }

    fn own_arguments<'a>(&self, arguments: AccumulatorArgs<'a>) -> AccumulatorArgs<'a> {
        let exprs = self.without_filter(arguments.exprs);
        AccumulatorArgs { exprs, expr_fields: self.without_filter(arguments.expr_fields), ..arguments }
    }

    fn filtered(&self, accumulator: Box<dyn Accumulator>) -> Box<dyn Accumulator> {
        if self.has_filter { Box::new(FilteredAccumulator(accumulator)) } else { accumulator }
    }
}

fn but_last<T>(items: &[T]) -> &[T] {
    items.split_last().map_or(items, |(_, rest)| rest)
}

impl AggregateUDFImpl for WindowAggregate {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.function.return_type(self.without_filter(types))
    }

    fn return_field(&self, fields: &[FieldRef]) -> Result<FieldRef> {
        self.function.return_field(self.without_filter(fields))
    }

    fn default_value(&self, data_type: &DataType) -> Result<ScalarValue> {
        self.function.default_value(data_type)
    }

    fn accumulator(&self, arguments: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        Ok(self.filtered(self.function.accumulator(self.own_arguments(arguments))?))
    }

    fn create_sliding_accumulator(&self, arguments: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        Ok(self.filtered(sliding_windows::accumulator(&self.function, self.own_arguments(arguments))?))
    }
}

#[derive(Debug)]
struct FilteredAccumulator(Box<dyn Accumulator>);

fn filtered_arguments(arguments: &[ArrayRef]) -> Result<Vec<ArrayRef>> {
    let Some(mask) = arguments.last().and_then(|mask| mask.as_boolean_opt()) else {
        return internal_err!("a window's filter is not true or false");
    };
    but_last(arguments).iter().map(|values| Ok(filter(values, mask)?)).collect()
}

impl Accumulator for FilteredAccumulator {
    fn update_batch(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        self.0.update_batch(&filtered_arguments(arguments)?)
    }

    fn retract_batch(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        self.0.retract_batch(&filtered_arguments(arguments)?)
    }

    fn supports_retract_batch(&self) -> bool {
        self.0.supports_retract_batch()
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        self.0.evaluate()
    }

    fn size(&self) -> usize {
        self.0.size()
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        self.0.state()
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        self.0.merge_batch(states)
    }
}
