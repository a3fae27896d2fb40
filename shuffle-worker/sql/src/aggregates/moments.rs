//! Skewness and excess kurtosis of a population. Moments are merged as in Pébay (2008), which keeps the digits that
//! sums of powers would lose.

use std::sync::LazyLock;

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::{DataType, FieldRef, Float64Type};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::{Accumulator, AggregateUDFImpl, Signature, Volatility};
use serde::{Deserialize, Serialize};

use super::sketch::{self, Sketch, SketchAccumulator};

static SIGNATURE: LazyLock<Signature> =
    LazyLock::new(|| Signature::exact(vec![DataType::Float64], Volatility::Immutable));

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Shape {
    Skewness,
    Kurtosis,
}

impl AggregateUDFImpl for Shape {
    fn name(&self) -> &str {
        match self {
            Self::Skewness => "population skewness",
            Self::Kurtosis => "population kurtosis",
        }
    }

    fn signature(&self) -> &Signature {
        &SIGNATURE
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Float64)
    }

    fn state_fields(&self, arguments: StateFieldsArgs<'_>) -> Result<Vec<FieldRef>> {
        Ok(sketch::state_fields(arguments.name))
    }

    fn accumulator(&self, _: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(SketchAccumulator(Moments { shape: *self, count: 0.0, mean: 0.0, sums: [0.0; 3] })))
    }
}

#[derive(Debug, Serialize, Deserialize)]
struct Moments {
    shape: Shape,
    count: f64,
    mean: f64,
    /// Of the distances from the mean, to the powers 2, 3 and 4.
    sums: [f64; 3],
}

impl Sketch for Moments {
    fn add(&mut self, values: &ArrayRef) {
        for value in values.as_primitive::<Float64Type>().iter().flatten() {
            self.merge(Self { shape: self.shape, count: 1.0, mean: value, sums: [0.0; 3] });
        }
    }

    fn merge(&mut self, other: Self) {
        if other.count == 0.0 {
            return;
        }
        let (a, [a2, a3, a4]) = (self.count, self.sums);
        let (b, [b2, b3, b4]) = (other.count, other.sums);
        let gap = other.mean - self.mean;
        let step = gap / (a + b);
        let spread = a * b * gap * step;
        self.count = a + b;
        self.mean += b * step;
        self.sums = [
            a2 + b2 + spread,
            a3 + b3 + spread * step * (a - b) + 3.0 * step * (a * b2 - b * a2),
            a4 + b4
                + spread * step * step * (a * a - a * b + b * b)
                + 6.0 * step * step * (a * a * b2 + b * b * a2)
                + 4.0 * step * (a * b3 - b * a3),
        ];
    }

    /// NULL where the values never vary.
    fn result(&mut self) -> ScalarValue {
        let [squares, cubes, fourths] = self.sums;
        let shape = match self.shape {
            Shape::Skewness => self.count.sqrt() * cubes / squares.powi(3).sqrt(),
            Shape::Kurtosis => self.count * fourths / squares.powi(2) - 3.0,
        };
        ScalarValue::Float64((squares != 0.0).then_some(shape))
    }

    fn heap_bytes(&self) -> usize {
        0
    }
}
