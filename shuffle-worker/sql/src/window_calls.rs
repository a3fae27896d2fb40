//! Window functions in a form that reaches the executors whole.
//!
//! DataFusion's protobuf drops a window call's `FILTER`, its `IGNORE NULLS`, and the mark that the optimiser has
//! reversed it. So such a call goes to a wrapper of its function, which has the filter as an argument and `IGNORE NULLS`
//! in its name, and cannot be reversed.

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
    Accumulator, AggregateUDF, AggregateUDFImpl, Expr, LogicalPlan, PartitionEvaluator, ReversedUDAF, ReversedUDWF,
    Signature, Volatility, WindowFunctionDefinition, WindowUDF, WindowUDFImpl, lit,
};
use datafusion::physical_expr::PhysicalExpr;

pub(crate) fn register_wrappers(state: &mut SessionState) -> Result<()> {
    for function in state.aggregate_functions().clone().into_values() {
        state.register_udaf(Arc::new(Filtered::new(function).into()))?;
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

fn wrap_call(expr: &mut Expr) {
    let Expr::WindowFunction(mut call) = expr.clone().unalias_nested().data else { return };
    call.fun = match &call.fun {
        WindowFunctionDefinition::AggregateUDF(function) => {
            if call.params.filter.is_none() && !matches!(function.reverse_udf(), ReversedUDAF::Reversed(_)) {
                return;
            }
            call.params.args.push(call.params.filter.take().map_or_else(|| lit(true), |filter| *filter));
            Arc::new(AggregateUDF::from(Filtered::new(Arc::clone(function)))).into()
        }
        WindowFunctionDefinition::WindowUDF(function) => {
            let ignore_nulls = call.params.null_treatment == Some(NullTreatment::IgnoreNulls);
            if !ignore_nulls && !matches!(function.reverse_expr(), ReversedUDWF::Reversed(_)) {
                return;
            }
            Arc::new(WindowUDF::from(Irreversible::new(Arc::clone(function), ignore_nulls))).into()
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

/// An aggregate whose last argument says which rows count.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Filtered {
    name: String,
    function: Arc<AggregateUDF>,
    signature: Signature,
}

impl Filtered {
    fn new(function: Arc<AggregateUDF>) -> Self {
        let name = format!("{} over a window, with a filter", function.name());
        Self { name, function, signature: Signature::variadic_any(Volatility::Immutable) }
    }
}

fn but_last<T>(items: &[T]) -> &[T] {
    items.split_last().map_or(items, |(_, rest)| rest)
}

fn without_filter(arguments: AccumulatorArgs<'_>) -> AccumulatorArgs<'_> {
    AccumulatorArgs { exprs: but_last(arguments.exprs), expr_fields: but_last(arguments.expr_fields), ..arguments }
}

impl AggregateUDFImpl for Filtered {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.function.return_type(but_last(types))
    }

    fn return_field(&self, fields: &[FieldRef]) -> Result<FieldRef> {
        self.function.return_field(but_last(fields))
    }

    fn default_value(&self, data_type: &DataType) -> Result<ScalarValue> {
        self.function.default_value(data_type)
    }

    fn accumulator(&self, arguments: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(FilteredAccumulator(self.function.accumulator(without_filter(arguments))?)))
    }

    fn create_sliding_accumulator(&self, arguments: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(FilteredAccumulator(self.function.create_sliding_accumulator(without_filter(arguments))?)))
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
