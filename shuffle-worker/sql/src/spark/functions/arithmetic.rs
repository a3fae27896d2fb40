//! The operators on numbers. Overflow and division by zero are errors.

use datafusion::arrow::array::{ArrayRef, ArrowNativeTypeOp};
use datafusion::arrow::datatypes::{DataType, i256};
use datafusion::common::{exec_datafusion_err, internal_err, plan_err};
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::{Expr, Operator, binary_expr};

use super::{Function, call, custom, helper, intervals};
use crate::spark::coercion::{unify, wider};
use crate::spark::decimals::{self, MAX_PRECISION, Rounding};
use crate::spark::kernel::{Batch, Input, Output, kernel, or_null};
use crate::spark::types::Type;
use crate::spark::value::Value;

/// The digits after the point that a result keeps, however many it needs before it.
const MIN_ADJUSTED_SCALE: u8 = 6;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    WholeDivide,
    Remainder,
    PositiveRemainder,
}

use Operation::{Add, Divide, Multiply, PositiveRemainder, Remainder, Subtract, WholeDivide};

impl Operation {
    pub(super) fn symbol(self) -> &'static str {
        ["+", "-", "*", "/", "div", "%", "pmod"][self as usize]
    }
}

pub(super) fn all() -> Vec<Function> {
    let operator = |names, operation| custom(names, move |[left, right]| bind(operation, left, right));
    let tried = |name, operation| custom(name, move |[left, right]| try_bind(operation, left, right));
    let bitwise = |name, operator| custom(name, move |operands: [Value; 2]| bind_bitwise(operator, operands));
    vec![
        operator("+", Add).with_kernel(|batch| run(batch, Add)),
        operator("-", Subtract).with_kernel(|batch| run(batch, Subtract)),
        operator("*", Multiply).with_kernel(|batch| run(batch, Multiply)),
        operator("/", Divide).with_kernel(|batch| run(batch, Divide)),
        operator("div", WholeDivide).with_kernel(|batch| run(batch, WholeDivide)),
        operator("% mod", Remainder).with_kernel(|batch| run(batch, Remainder)),
        operator("pmod", PositiveRemainder).with_kernel(|batch| run(batch, PositiveRemainder)),
        tried("try_add", Add),
        tried("try_subtract", Subtract),
        tried("try_multiply", Multiply),
        tried("try_divide", Divide),
        tried("try_mod", Remainder),
        custom("positive", |[value]| signed(value)),
        custom("negative", |[value]| with_sign("negative", value)).with_kernel(|batch| change_sign(batch, false)),
        custom("abs", |[value]| with_sign("abs", value)).with_kernel(|batch| change_sign(batch, true)),
        bitwise("&", Operator::BitwiseAnd),
        bitwise("|", Operator::BitwiseOr),
        bitwise("^", Operator::BitwiseXor),
        custom("~", |[value]| call("^", [Value::from(-1).convert(&value.ty), value])),
        // So that a decimal sum is divided by its count with one rounding.
        helper("mean of decimals", |batch| on_decimals(batch, Divide)),
    ]
}

pub(super) fn overflow() -> DataFusionError {
    exec_datafusion_err!("[ARITHMETIC_OVERFLOW] overflow: the result does not fit its type; cast to a wider one first")
}

pub(super) fn by_zero() -> DataFusionError {
    exec_datafusion_err!("[DIVIDE_BY_ZERO] division by zero; use try_divide or try_mod to get NULL instead")
}

fn try_bind(operation: Operation, left: Value, right: Value) -> Result<Value> {
    if [&left, &right].iter().any(|operand| operand.ty.is_datetime() || operand.ty == Type::Text) {
        return plan_err!("it is supported only for numbers and intervals; use try_cast on text first");
    }
    bind(operation, left, right).map(or_null)
}

fn bind(operation: Operation, left: Value, right: Value) -> Result<Value> {
    if [&left, &right].iter().any(|operand| operand.ty.is_datetime() || operand.ty.is_interval()) {
        return intervals::bind_operator(operation, left, right);
    }
    let common = match wider(&left.ty, &right.ty) {
        Some(Type::Null) => Type::Double,
        Some(common) if common.is_number() => common,
        _ => return plan_err!("it needs numbers, and was given {} and {}", left.ty, right.ty),
    };
    if let Type::Decimal(..) = common {
        return Ok(bind_decimals(operation, as_decimal(left, &common), as_decimal(right, &common)));
    }
    let ty = match operation {
        Divide => Type::Double,
        WholeDivide if common.is_floating() => {
            return plan_err!("it needs integers or decimals, and was given {common}");
        }
        WholeDivide => Type::Long,
        _ => common.clone(),
    };
    let [left, right] = [left, right].map(|operand| operand.convert(&common).convert(&ty));
    let infallible = [(Add, Operator::Plus), (Subtract, Operator::Minus), (Multiply, Operator::Multiply)];
    Ok(match infallible.into_iter().find(|(known, _)| *known == operation && ty.is_floating()) {
        Some((_, operator)) => Value::new(binary_expr(left.expr, operator, right.expr), ty),
        None => kernel(operation.symbol(), [left, right], ty),
    })
}

/// An integer literal counts only the digits that it has.
fn as_decimal(operand: Value, common: &Type) -> Value {
    let literal = operand.expr.as_literal().and_then(|_| operand.constant_integer("").ok());
    let ty = match (literal, operand.ty.as_decimal()) {
        (Some(integer), _) if operand.ty != Type::Byte => Type::Decimal(decimals::digit_count(integer.into()), 0),
        (_, Some((precision, scale))) => Type::Decimal(precision, scale),
        _ => common.clone(),
    };
    operand.convert(&ty)
}

fn bind_decimals(operation: Operation, left: Value, right: Value) -> Value {
    let [(left_precision, left_scale), (right_precision, right_scale)] =
        [&left, &right].map(|operand| operand.ty.as_decimal().unwrap_or_default());
    let (left_whole, right_whole) = (left_precision - left_scale, right_precision - right_scale);
    let (whole, scale) = match operation {
        Add | Subtract => (left_whole.max(right_whole) + 1, left_scale.max(right_scale)),
        Multiply => (left_whole + right_whole + 1, left_scale + right_scale),
        Divide => (left_whole + right_scale, (left_scale + right_precision + 1).max(MIN_ADJUSTED_SCALE)),
        Remainder | PositiveRemainder => (left_whole.min(right_whole), left_scale.max(right_scale)),
        WholeDivide => return kernel("div", [left, right], Type::Long),
    };
    let scale = scale.min(MAX_PRECISION.saturating_sub(whole).max(MIN_ADJUSTED_SCALE));
    kernel(operation.symbol(), [left, right], Type::Decimal((whole + scale).min(MAX_PRECISION), scale))
}

/// Intervals are added as the numbers that they are stored as.
fn run(batch: &Batch, operation: Operation) -> Result<ArrayRef> {
    match (batch.argument_type(0), batch.argument_type(0).primitive_width()) {
        (DataType::Decimal128(..), _) => on_decimals(batch, operation),
        (DataType::Float32, _) => on_natives::<f32>(batch, operation),
        (DataType::Float64, _) => on_natives::<f64>(batch, operation),
        (_, Some(1)) => on_natives::<i8>(batch, operation),
        (_, Some(2)) => on_natives::<i16>(batch, operation),
        (_, Some(4)) => on_natives::<i32>(batch, operation),
        _ => on_natives::<i64>(batch, operation),
    }
}

fn on_natives<'a, N: ArrowNativeTypeOp + Input<'a> + Output>(
    batch: &'a Batch,
    operation: Operation,
) -> Result<ArrayRef> {
    let divisor = |divisor: N| if divisor.is_zero() { Err(by_zero()) } else { Ok(divisor) };
    match operation {
        Add => batch.map(|left: N, right: N| left.add_checked(right).map_err(|_| overflow())),
        Subtract => batch.map(|left: N, right: N| left.sub_checked(right).map_err(|_| overflow())),
        Multiply => batch.map(|left: N, right: N| left.mul_checked(right).map_err(|_| overflow())),
        Divide | WholeDivide => {
            batch.map(|left: N, right: N| left.div_checked(divisor(right)?).map_err(|_| overflow()))
        }
        Remainder => batch.map(|left: N, right: N| divisor(right).map(|right| left.mod_wrapping(right))),
        PositiveRemainder => batch.map(|left: N, right: N| {
            let remainder = left.mod_wrapping(divisor(right)?);
            Ok(if remainder < N::ZERO { remainder.add_wrapping(right).mod_wrapping(right) } else { remainder })
        }),
    }
}

fn on_decimals(batch: &Batch, operation: Operation) -> Result<ArrayRef> {
    let (DataType::Decimal128(_, left_scale), DataType::Decimal128(_, right_scale)) =
        (batch.argument_type(0), batch.argument_type(1))
    else {
        return internal_err!("only one operand is a decimal");
    };
    let scales = [*left_scale as u8, *right_scale as u8];
    let DataType::Decimal128(precision, scale) = batch.returns else {
        return batch.map(|left: i128, right: i128| {
            let [left, right] = aligned([left, right], scales);
            let quotient = left.checked_div(right).ok_or_else(by_zero)?;
            quotient.to_i128().and_then(|quotient| i64::try_from(quotient).ok()).ok_or_else(overflow)
        });
    };
    let result = (precision, scale as u8);
    batch.map(|left: i128, right: i128| {
        if right == 0 && !matches!(operation, Add | Subtract | Multiply) {
            return Err(by_zero());
        }
        narrow_result(operation, [left, right], scales, result)
            .or_else(|| wide_result(operation, [left, right], scales, result))
            .ok_or_else(|| exec_datafusion_err!("[NUMERIC_VALUE_OUT_OF_RANGE] overflow: the result of {} does not fit in DECIMAL({precision}, {scale})", operation.symbol()))
    })
}

/// The usual case, in which nothing is rounded and 128 bits are enough.
#[inline]
fn narrow_result(
    operation: Operation,
    [left, right]: [i128; 2],
    scales: [u8; 2],
    (precision, scale): (u8, u8),
) -> Option<i128> {
    let widened = |value: i128, own_scale: u8| multiply(value, decimals::power(scale.checked_sub(own_scale)?));
    let exact = match operation {
        Add => widened(left, scales[0])?.checked_add(widened(right, scales[1])?)?,
        Subtract => widened(left, scales[0])?.checked_sub(widened(right, scales[1])?)?,
        Multiply if scales[0] + scales[1] == scale => multiply(left, right)?,
        _ => return None,
    };
    decimals::within(exact, precision)
}

/// Checking a product of 128 bits is slow, and one of two small numbers needs no check.
#[inline]
fn multiply(left: i128, right: i128) -> Option<i128> {
    match (i64::try_from(left), i64::try_from(right)) {
        (Ok(left), Ok(right)) => Some(i128::from(left) * i128::from(right)),
        _ => left.checked_mul(right),
    }
}

fn wide_result(operation: Operation, operands: [i128; 2], scales: [u8; 2], result: (u8, u8)) -> Option<i128> {
    let [left_scale, right_scale] = scales.map(i32::from);
    let [left, right] = match operation {
        Multiply | Divide => operands.map(i256::from_i128),
        _ => aligned(operands, scales),
    };
    let exact = match operation {
        Add => left + right,
        Subtract => left - right,
        Remainder => left % right,
        PositiveRemainder if (left % right).is_negative() => (left % right + right) % right,
        PositiveRemainder => left % right,
        Multiply => return decimals::rescale(left * right, left_scale + right_scale, result),
        Divide | WholeDivide => {
            let exponent = i32::from(result.1) - left_scale + right_scale;
            let dividend = decimals::shift(left, exponent.max(0), Rounding::HalfUp)?;
            let divisor = decimals::shift(right, (-exponent).max(0), Rounding::HalfUp)?;
            return decimals::within(decimals::divide(dividend, divisor, Rounding::HalfUp).to_i128()?, result.0);
        }
    };
    decimals::rescale(exact, left_scale.max(right_scale), result)
}

/// Both at the greater of their scales.
fn aligned(operands: [i128; 2], scales: [u8; 2]) -> [i256; 2] {
    let scale = scales[0].max(scales[1]);
    [0, 1].map(|side| i256::from_i128(operands[side]) * i256::from_i128(decimals::power(scale - scales[side])))
}

fn signed(value: Value) -> Result<Value> {
    match value.ty {
        Type::YearMonth(..) | Type::DayTime(..) => Ok(value),
        _ => as_number(value),
    }
}

/// A number as it is, and text as a double.
pub(super) fn as_number(value: Value) -> Result<Value> {
    if value.ty.is_number() { Ok(value) } else { value.coerce(&Type::Double) }
}

fn with_sign(name: &str, value: Value) -> Result<Value> {
    let value = signed(value)?;
    let ty = value.ty.clone();
    Ok(kernel(name, [value], ty))
}

fn change_sign(batch: &Batch, only_of_negatives: bool) -> Result<ArrayRef> {
    fn negate<'a, N: ArrowNativeTypeOp + Input<'a> + Output>(
        batch: &'a Batch,
        only_of_negatives: bool,
    ) -> Result<ArrayRef> {
        // `is_ge` puts -0.0 below zero.
        batch.map(|number: N| match only_of_negatives && number.is_ge(N::ZERO) {
            true => Ok(number),
            false => number.neg_checked().map_err(|_| overflow()),
        })
    }
    match (&batch.returns, batch.returns.primitive_width()) {
        (DataType::Float32, _) => negate::<f32>(batch, only_of_negatives),
        (DataType::Float64, _) => negate::<f64>(batch, only_of_negatives),
        (_, Some(1)) => negate::<i8>(batch, only_of_negatives),
        (_, Some(2)) => negate::<i16>(batch, only_of_negatives),
        (_, Some(4)) => negate::<i32>(batch, only_of_negatives),
        (_, Some(8)) => negate::<i64>(batch, only_of_negatives),
        _ => negate::<i128>(batch, only_of_negatives),
    }
}

fn bind_bitwise(operator: Operator, operands: [Value; 2]) -> Result<Value> {
    let (operands, ty) = unify(operands.to_vec())?;
    if !ty.is_integer() {
        return plan_err!("it needs integers, and was given {ty}");
    }
    let [left, right]: [Expr; 2] = [0, 1].map(|side| operands[side].expr.clone());
    Ok(Value::new(binary_expr(left, operator, right), ty))
}
