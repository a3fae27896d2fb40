//! Arithmetic on decimals whose values fit in 64 bits, as nearly all do. One look at a batch then shows that no row can
//! overflow, where Arrow would check each row in 128 bits.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Datum, Decimal128Array};
use datafusion::arrow::buffer::NullBuffer;
use datafusion::arrow::datatypes::{DataType, Decimal128Type};
use datafusion::logical_expr::Operator;

struct Operand<'a> {
    values: &'a Decimal128Array,
    is_scalar: bool,
    /// No value is further from zero.
    bound: i128,
}

impl<'a> Operand<'a> {
    fn new(datum: &'a dyn Datum) -> Option<Self> {
        let (array, is_scalar) = datum.get();
        let values = array.as_primitive_opt::<Decimal128Type>().filter(|values| !is_scalar || values.is_valid(0))?;
        let bits = values.values().iter().fold(0, |bits, value| bits | (value ^ (value >> 127)));
        Some(Self { values, is_scalar, bound: i128::from(i64::try_from(bits).ok()?) + 1 })
    }

    /// What brings its values to `scale`.
    fn factor(&self, scale: i8) -> Option<i64> {
        10i64.checked_pow(u32::try_from(scale.checked_sub(self.values.scale())?).ok()?)
    }

    fn nulls(&self) -> Option<&NullBuffer> {
        self.values.nulls().filter(|_| !self.is_scalar)
    }
}

/// `None` for other operands, and for those whose result might not fit.
pub(super) fn apply(operator: Operator, left: &dyn Datum, right: &dyn Datum, result: &DataType) -> Option<ArrayRef> {
    let DataType::Decimal128(precision, scale) = *result else { return None };
    let (left, right) = (Operand::new(left)?, Operand::new(right)?);
    let limit = 10i128.pow(precision.into());
    let product = |a: i64, b: i64| i128::from(a) * i128::from(b);
    let values = if operator == Operator::Multiply {
        let is_exact = left.values.scale().checked_add(right.values.scale()) == Some(scale);
        (is_exact && left.bound * right.bound < limit).then(|| combine(&left, &right, product))?
    } else {
        let (by_left, by_right) = (left.factor(scale)?, right.factor(scale)?);
        let fits = left.bound * i128::from(by_left) + right.bound * i128::from(by_right) < limit;
        let by_right = if operator == Operator::Minus { -by_right } else { by_right };
        fits.then(|| combine(&left, &right, |a, b| product(a, by_left) + product(b, by_right)))?
    };
    let nulls = NullBuffer::union(left.nulls(), right.nulls());
    Some(Arc::new(Decimal128Array::new(values.into(), nulls).with_data_type(result.clone())))
}

fn combine(left: &Operand<'_>, right: &Operand<'_>, operation: impl Fn(i64, i64) -> i128) -> Vec<i128> {
    let (a, b) = (left.values.values(), right.values.values());
    if left.is_scalar {
        b.iter().map(|b| operation(a[0] as i64, *b as i64)).collect()
    } else if right.is_scalar {
        a.iter().map(|a| operation(*a as i64, b[0] as i64)).collect()
    } else {
        a.iter().zip(b).map(|(a, b)| operation(*a as i64, *b as i64)).collect()
    }
}

#[cfg(test)]
mod tests {
    use datafusion::arrow::array::Scalar;
    use datafusion::arrow::compute::kernels::numeric;

    use super::super::Kernel;
    use super::*;

    #[test]
    fn it_gives_what_arrow_gives_or_nothing() {
        let edge = i128::from(i64::MAX);
        let kernels: [(Operator, Kernel); 3] =
            [(Operator::Plus, numeric::add), (Operator::Minus, numeric::sub), (Operator::Multiply, numeric::mul)];
        let mut answered = 0;
        for (operator, kernel) in kernels {
            for value in [0, -1, 12_345, edge, -edge - 1, edge + 1] {
                for (precision, scale) in [(20, 0), (25, 7), (38, 19)] {
                    let left = Decimal128Array::from(vec![Some(value), None, Some(-3)]);
                    let left = left.with_precision_and_scale(precision, scale).unwrap();
                    let right = Decimal128Array::from(vec![Some(-value), Some(5), None]);
                    let right = right.with_precision_and_scale(21, 2).unwrap();
                    let scalar = Scalar::new(right.slice(0, 1));
                    let pairs: [(&dyn Datum, &dyn Datum); 3] = [(&left, &right), (&left, &scalar), (&scalar, &left)];
                    for (a, b) in pairs {
                        let expected = kernel(a, b).unwrap();
                        let Some(result) = apply(operator, a, b, expected.data_type()) else { continue };
                        assert_eq!(&result, &expected, "{value} {operator}");
                        answered += 1;
                    }
                }
            }
        }
        assert!(answered > 100 && answered < 140, "{answered}");
    }
}
