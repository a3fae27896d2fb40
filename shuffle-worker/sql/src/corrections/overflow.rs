//! Arithmetic whose result does not fit its type is an error. DataFusion lets integers wrap round, and lets a decimal
//! outgrow its precision.

mod small_decimals;
mod sum;

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Datum};
use datafusion::arrow::compute::kernels::numeric;
use datafusion::arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType, Decimal128Type, Field, FieldRef};
use datafusion::arrow::error::ArrowError;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, exec_datafusion_err};
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::binary::BinaryTypeCoercer;
use datafusion::logical_expr::{
    AggregateUDF, BinaryExpr, ColumnarValue, Expr, ExprSchemable, LogicalPlan, Operator, ReturnFieldArgs,
    ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility, cast, lit,
};
use datafusion::physical_expr_common::datum;

pub(crate) use self::sum::CheckedSum;
use crate::rewrite::rewrite_expressions;

type Kernel = fn(&dyn Datum, &dyn Datum) -> Result<ArrayRef, ArrowError>;

pub(crate) static OPERATORS: LazyLock<[Arc<ScalarUDF>; 3]> = LazyLock::new(|| {
    [Operator::Plus, Operator::Minus, Operator::Multiply]
        .map(|operator| Arc::new(Checked { operator, signature: Signature::any(2, Volatility::Immutable) }.into()))
});

/// `sum`, which fails if it overflows.
pub fn checked_sum() -> AggregateUDF {
    CheckedSum::default().into()
}

/// For an analysed plan, whose operands have their final types.
pub(crate) fn check_arithmetic(plan: LogicalPlan) -> Result<LogicalPlan> {
    rewrite_expressions(plan, |expr, schema| match expr {
        Expr::BinaryExpr(BinaryExpr { op: Operator::Plus | Operator::Minus | Operator::Multiply, .. })
        | Expr::Negative(_) => checked(expr, schema),
        Expr::ScalarFunction(call)
            if call.name() == "negative" && call.args[0].get_type(schema)?.is_signed_integer() =>
        {
            checked(Expr::Negative(Box::new(call.args[0].clone())), schema)
        }
        other => Ok(Transformed::no(other)),
    })
}

/// For an optimised plan. Narrower decimals cannot overflow, but our operators are faster than Arrow's.
pub(crate) fn speed_up_decimals(plan: LogicalPlan) -> Result<LogicalPlan> {
    rewrite_expressions(plan, |expr, schema| {
        let is_decimal = |operand: &Expr| matches!(operand.get_type(schema), Ok(DataType::Decimal128(..)));
        Ok(match expr {
            Expr::BinaryExpr(BinaryExpr {
                left,
                op: op @ (Operator::Plus | Operator::Minus | Operator::Multiply),
                right,
            }) if is_decimal(&right) && is_decimal(&left) => {
                Transformed::yes(function_for(op).call(vec![*left, *right]))
            }
            other => Transformed::no(other),
        })
    })
}

fn function_for(operator: Operator) -> &'static ScalarUDF {
    let [add, subtract, multiply] = &*OPERATORS;
    match operator {
        Operator::Plus => add,
        Operator::Minus => subtract,
        _ => multiply,
    }
}

fn checked(expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let result = expr.get_type(schema)?;
    let is_widest_decimal = matches!(result, DataType::Decimal128(DECIMAL128_MAX_PRECISION, _));
    Ok(match expr {
        Expr::Negative(operand) if result.is_signed_integer() => {
            Transformed::yes(function_for(Operator::Minus).call(vec![cast(lit(0), result), *operand]))
        }
        Expr::BinaryExpr(BinaryExpr { left, op, right })
            if (result.is_integer() || is_widest_decimal) && left.get_type(schema)?.is_numeric() =>
        {
            Transformed::yes(function_for(op).call(vec![*left, *right]))
        }
        other => Transformed::no(other),
    })
}

fn overflow(what: &str, result: &DataType) -> DataFusionError {
    let wider = match result {
        DataType::Int8 | DataType::Int16 | DataType::Int32 => "BIGINT",
        DataType::Int64 | DataType::UInt64 => "DECIMAL(38, 0)",
        DataType::Duration(_) => "a count of seconds",
        _ => "DOUBLE",
    };
    exec_datafusion_err!("overflow: {what} does not fit in {result}; cast its operands to {wider} first")
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Checked {
    operator: Operator,
    signature: Signature,
}

impl Checked {
    fn name_and_kernel(&self) -> (&'static str, Kernel) {
        match self.operator {
            Operator::Plus => ("checked +", numeric::add),
            Operator::Minus => ("checked -", numeric::sub),
            _ => ("checked *", numeric::mul),
        }
    }
}

impl ScalarUDFImpl for Checked {
    fn name(&self) -> &str {
        self.name_and_kernel().0
    }

    /// As the operator's, so that no column needs an alias.
    fn schema_name(&self, arguments: &[Expr]) -> Result<String> {
        Ok(format!("{} {} {}", arguments[0].schema_name(), self.operator, arguments[1].schema_name()))
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, operands: &[DataType]) -> Result<DataType> {
        BinaryTypeCoercer::new(&operands[0], &self.operator, &operands[1]).get_result_type()
    }

    fn return_field_from_args(&self, arguments: ReturnFieldArgs<'_>) -> Result<FieldRef> {
        let types: Vec<DataType> = arguments.arg_fields.iter().map(|field| field.data_type().clone()).collect();
        let is_nullable = arguments.arg_fields.iter().any(|field| field.is_nullable());
        Ok(Arc::new(Field::new(self.name(), self.return_type(&types)?, is_nullable)))
    }

    fn is_strict(&self) -> bool {
        true
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        // To see what an expression gives for NULLs, the optimiser puts in NULLs that have no type.
        if call.args.iter().any(|operand| operand.data_type().is_null()) {
            return Ok(ColumnarValue::Scalar(call.return_type().try_into()?));
        }
        let (_, kernel) = self.name_and_kernel();
        let checked = |left: &dyn Datum, right: &dyn Datum| {
            if let Some(result) = small_decimals::apply(self.operator, left, right, call.return_type()) {
                return Ok(result);
            }
            let result = kernel(left, right)?;
            if let Some(decimals) = result.as_primitive_opt::<Decimal128Type>()
                && decimals.validate_decimal_precision(decimals.precision()).is_err()
            {
                return Err(ArrowError::ArithmeticOverflow(format!("the result of {}", self.operator)));
            }
            Ok(result)
        };
        datum::apply(&call.args[0], &call.args[1], checked).map_err(|error| match error.find_root() {
            DataFusionError::ArrowError(cause, _) if let ArrowError::ArithmeticOverflow(what) = &**cause => {
                overflow(what.trim_start_matches("Overflow happened on: "), call.return_field.data_type())
            }
            _ => error,
        })
    }
}

/// Refuses a decimal with more digits than its type has.
fn check_precision(values: &dyn Array) -> Result<()> {
    match values.as_primitive_opt::<Decimal128Type>() {
        Some(sums) if sums.validate_decimal_precision(sums.precision()).is_err() => {
            Err(overflow("a sum", values.data_type()))
        }
        _ => Ok(()),
    }
}
