//! Percentiles of doubles. Each aggregate takes `(value, shares, accuracy)`, and gives a percentile for each share.

mod summary;

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::{DataType, FieldRef, Float64Type};
use datafusion::common::{ScalarValue, internal_err, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::{Accumulator, AggregateUDF, AggregateUDFImpl, Signature, Volatility};
use datafusion::physical_expr::expressions::Literal;
use serde::{Deserialize, Serialize};

use self::summary::Summary;
use super::sketch::{self, Sketch, SketchAccumulator};

static SIGNATURE: LazyLock<Signature> = LazyLock::new(|| Signature::any(3, Volatility::Immutable));

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Percentiles {
    /// Between the two nearest values.
    Continuous,
    /// The first value that reaches the share.
    Discrete,
    /// As that, in bounded memory. Its rank is off by at most the count divided by the accuracy.
    Approximate,
}

impl Percentiles {
    pub(crate) const ALL: [Self; 3] = [Self::Continuous, Self::Discrete, Self::Approximate];

    pub(crate) fn function(self) -> Arc<AggregateUDF> {
        Arc::new(self.into())
    }

    pub(crate) fn shares(list: &ScalarValue) -> Result<Vec<f64>> {
        let shares = list.to_array()?.as_list::<i32>().value(0);
        let shares =
            shares.as_primitive::<Float64Type>().iter().map(|share| share.filter(|it| (0.0..=1.0).contains(it)));
        shares.collect::<Option<_>>().map_or_else(|| plan_err!("a percentage must be from 0 to 1"), Ok)
    }
}

impl AggregateUDFImpl for Percentiles {
    fn name(&self) -> &str {
        match self {
            Self::Continuous => "continuous percentiles",
            Self::Discrete => "discrete percentiles",
            Self::Approximate => "approximate percentiles",
        }
    }

    fn signature(&self) -> &Signature {
        &SIGNATURE
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::new_list(DataType::Float64, true))
    }

    fn state_fields(&self, arguments: StateFieldsArgs<'_>) -> Result<Vec<FieldRef>> {
        Ok(sketch::state_fields(arguments.name))
    }

    fn accumulator(&self, arguments: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        let [shares, accuracy] =
            [1, 2].map(|index| arguments.exprs[index].downcast_ref::<Literal>().map(Literal::value));
        let (Some(shares), Some(ScalarValue::Int64(Some(accuracy)))) = (shares, accuracy) else {
            return internal_err!("the shares of a percentile are not constant");
        };
        let shares = Self::shares(shares)?;
        Ok(match self {
            Self::Approximate => Box::new(SketchAccumulator(Summary::new(shares, *accuracy))),
            _ => Box::new(SketchAccumulator(AllValues {
                shares,
                interpolates: *self == Self::Continuous,
                values: Vec::new(),
            })),
        })
    }
}

/// With one NaN, which sorts last.
fn doubles(values: &ArrayRef) -> impl Iterator<Item = f64> {
    values.as_primitive::<Float64Type>().iter().flatten().map(|value| if value.is_nan() { f64::NAN } else { value })
}

/// NULL if there were no values.
fn results(shares: &[f64], is_empty: bool, mut percentile: impl FnMut(f64) -> f64) -> ScalarValue {
    if is_empty {
        return ScalarValue::new_null_list(DataType::Float64, true, 1);
    }
    let results: Vec<ScalarValue> = shares.iter().map(|share| percentile(*share).into()).collect();
    ScalarValue::List(ScalarValue::new_list_nullable(&results, &DataType::Float64))
}

#[derive(Debug, Serialize, Deserialize)]
struct AllValues {
    #[serde(skip)]
    shares: Vec<f64>,
    #[serde(skip)]
    interpolates: bool,
    values: Vec<f64>,
}

impl Sketch for AllValues {
    fn add(&mut self, values: &ArrayRef) {
        self.values.extend(doubles(values));
    }

    fn merge(&mut self, other: Self) {
        self.values.extend(other.values);
    }

    fn result(&mut self) -> ScalarValue {
        // A running window asks after each row, and this sort is quick on what is nearly sorted.
        self.values.sort_by(f64::total_cmp);
        let (values, count) = (&self.values, self.values.len() as f64);
        results(&self.shares, values.is_empty(), |share| {
            if !self.interpolates {
                return values[((share * count).ceil() as usize).saturating_sub(1)];
            }
            let position = share * (count - 1.0);
            let (low, high) = (values[position.floor() as usize], values[position.ceil() as usize]);
            if low == high || position.fract() == 0.0 {
                low
            } else {
                (position.ceil() - position) * low + position.fract() * high
            }
        })
    }

    fn heap_bytes(&self) -> usize {
        self.values.capacity() * size_of::<f64>()
    }
}
