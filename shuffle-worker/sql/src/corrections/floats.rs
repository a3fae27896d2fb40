//! All NaNs are one value, above every number, and -0.0 equals 0.0.
//!
//! DataFusion orders floats by their bits. A NaN that a processor computes may have its sign bit set, and then lies below
//! every number. So wherever floats are compared, sorted or grouped, they first pass through [`canonical`]. The values
//! that a query only passes on stay as they are.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{Array, ArrayRef, AsArray, make_array};
use datafusion::arrow::datatypes::{DataType, FieldRef, Float32Type, Float64Type, Schema};
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ExprSchemable, LogicalPlan, Operator, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF,
    ScalarUDFImpl, Signature, SortExpr, Volatility,
};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};
use shuffle_schema::has_leaf;

use crate::rewrite::{replace, rewrite_expressions};

/// The functions and aggregates that compare their arguments, or the items in them.
#[rustfmt::skip]
const COMPARING_FUNCTIONS: [&str; 32] = [
    "approx_distinct", "approx_median", "approx_percentile_cont", "array_contains", "array_distinct", "array_except",
    "array_has", "array_has_all", "array_has_any", "array_intersect", "array_max", "array_min", "array_position",
    "array_positions", "array_remove", "array_remove_all", "array_remove_n", "array_replace", "array_replace_all",
    "array_replace_n", "array_sort", "array_union", "collect_set", "equal_null", "greatest", "least", "max", "median",
    "min", "nullif", "percentile_cont", "width_bucket",
];

pub(crate) static CANONICAL: LazyLock<Arc<ScalarUDF>> =
    LazyLock::new(|| Arc::new(Canonical(Signature::any(1, Volatility::Immutable)).into()));

/// For a plan that is yet to be optimised, as the optimiser compares constants and makes joins of subqueries.
pub(crate) fn correct_comparisons(plan: LogicalPlan) -> Result<LogicalPlan> {
    rewrite_expressions(plan, |mut expr, schema| {
        let mut is_changed = false;
        for operand in compared_operands(&mut expr) {
            is_changed |= wrap(operand, schema)?;
        }
        Ok(Transformed::new_transformed(expr, is_changed))
    })
}

/// For an optimised plan, in which `DISTINCT` and the set operations have become groups and joins.
pub(crate) fn correct_keys(plan: LogicalPlan) -> Result<LogicalPlan> {
    let corrected = plan.transform_up_with_subqueries(|mut node| {
        match &mut node {
            LogicalPlan::Sort(sort) => {
                for key in &mut sort.expr {
                    wrap(&mut key.expr, sort.input.schema())?;
                }
            }
            LogicalPlan::Join(join) => {
                for (left, right) in &mut join.on {
                    wrap(left, join.left.schema())?;
                    wrap(right, join.right.schema())?;
                }
            }
            LogicalPlan::Aggregate(aggregate) => {
                for key in &mut aggregate.group_expr {
                    replace(key, |key| group_key(key, aggregate.input.schema()))?;
                }
            }
            _ => {}
        }
        Ok(Transformed::yes(node))
    })?;
    correct_comparisons(corrected.data)
}

fn group_key(key: Expr, schema: &DFSchema) -> Result<Expr> {
    if let Expr::GroupingSet(_) = key {
        return Ok(key.map_children(|key| group_key(key, schema).map(Transformed::yes))?.data);
    }
    let (table, name) = key.qualified_name();
    let mut value = key.clone().unalias();
    Ok(if wrap(&mut value, schema)? { value.alias_qualified(table, name) } else { key })
}

fn compared_operands(expr: &mut Expr) -> Vec<&mut Expr> {
    use Operator::{Eq, Gt, GtEq, IsDistinctFrom, IsNotDistinctFrom, Lt, LtEq, NotEq};
    match expr {
        Expr::BinaryExpr(binary)
            if matches!(binary.op, Eq | NotEq | Lt | LtEq | Gt | GtEq | IsDistinctFrom | IsNotDistinctFrom) =>
        {
            vec![&mut binary.left, &mut binary.right]
        }
        Expr::Between(between) => vec![&mut between.expr, &mut between.low, &mut between.high],
        Expr::InList(list) => list.list.iter_mut().chain([&mut *list.expr]).collect(),
        Expr::Case(case) => match &mut case.expr {
            Some(operand) => {
                case.when_then_expr.iter_mut().map(|(when, _)| &mut **when).chain([&mut **operand]).collect()
            }
            None => Vec::new(),
        },
        Expr::ScalarFunction(call) if COMPARING_FUNCTIONS.contains(&call.name()) => call.args.iter_mut().collect(),
        Expr::AggregateFunction(call) => {
            let mut operands = sort_keys(&mut call.params.order_by);
            if call.params.distinct || COMPARING_FUNCTIONS.contains(&call.func.name()) {
                operands.extend(&mut call.params.args);
            }
            operands
        }
        Expr::WindowFunction(call) => {
            let mut operands = sort_keys(&mut call.params.order_by);
            operands.extend(&mut call.params.partition_by);
            if call.params.distinct || COMPARING_FUNCTIONS.contains(&call.fun.name()) {
                operands.extend(&mut call.params.args);
            }
            operands
        }
        _ => Vec::new(),
    }
}

fn sort_keys(keys: &mut [SortExpr]) -> Vec<&mut Expr> {
    keys.iter_mut().map(|key| &mut key.expr).collect()
}

/// A key to sort or partition rows by, for the column at `index`.
pub fn column_key(schema: &Schema, index: usize) -> Result<Arc<dyn PhysicalExpr>> {
    let column = Arc::new(Column::new(schema.field(index).name(), index));
    if !has_leaf(schema.field(index).data_type(), DataType::is_floating) {
        return Ok(column);
    }
    Ok(Arc::new(ScalarFunctionExpr::try_new(Arc::clone(&CANONICAL), vec![column], schema, Arc::default())?))
}

/// Returns whether there was anything to do.
pub(crate) fn wrap(operand: &mut Expr, schema: &DFSchema) -> Result<bool> {
    let is_canonical = match &*operand {
        Expr::ScalarFunction(call) => call.func == *CANONICAL,
        Expr::Literal(value, _) => {
            let value = value.to_array()?;
            Arc::ptr_eq(&value, &canonical(&value)?)
        }
        _ => false,
    };
    if is_canonical || !has_leaf(&operand.get_type(schema)?, DataType::is_floating) {
        return Ok(false);
    }
    replace(operand, |operand| Ok(CANONICAL.call(vec![operand])))?;
    Ok(true)
}

/// The same values, with one NaN for all, and 0.0 for -0.0, at any depth.
pub(crate) fn canonical(values: &ArrayRef) -> Result<ArrayRef> {
    macro_rules! floats {
        ($arrow:ty, $native:ty) => {{
            let floats = values.as_primitive::<$arrow>();
            // Adding 0.0 changes only -0.0.
            let change = |float: $native| if float.is_nan() { <$native>::NAN } else { float + 0.0 };
            let differences =
                floats.values().iter().fold(0, |all, float| all | (float.to_bits() ^ change(*float).to_bits()));
            if differences == 0 { Arc::clone(values) } else { Arc::new(floats.unary::<_, $arrow>(change)) }
        }};
    }
    Ok(match values.data_type() {
        DataType::Float64 => floats!(Float64Type, f64),
        DataType::Float32 => floats!(Float32Type, f32),
        nested if nested.is_nested() && has_leaf(nested, DataType::is_floating) => {
            let data = values.to_data();
            let children = data.child_data().iter().map(|child| Ok(canonical(&make_array(child.clone()))?.to_data()));
            let children = children.collect::<Result<_>>()?;
            make_array(data.into_builder().child_data(children).build()?)
        }
        _ => Arc::clone(values),
    })
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Canonical(Signature);

impl ScalarUDFImpl for Canonical {
    fn name(&self) -> &str {
        "canonical float"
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

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        Ok(ColumnarValue::Array(canonical(&call.args[0].to_array(call.number_rows)?)?))
    }
}
