//! The mean of durations. DataFusion's sums them in 64 bits, which wrap round at 292 years of nanoseconds.

use std::sync::LazyLock;

use datafusion::arrow::array::{Array, ArrayRef};
use datafusion::arrow::datatypes::{DataType, FieldRef, TimeUnit};
use datafusion::common::{ScalarValue, internal_err, not_impl_err};
use datafusion::error::Result;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::{Accumulator, AggregateUDFImpl, Signature, Volatility};
use serde::{Deserialize, Serialize};

use super::sketch::{self, Sketch, SketchAccumulator};

static SIGNATURE: LazyLock<Signature> = LazyLock::new(|| Signature::any(1, Volatility::Immutable));

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct MeanDuration;

impl AggregateUDFImpl for MeanDuration {
    fn name(&self) -> &str {
        "mean duration"
    }

    fn signature(&self) -> &Signature {
        &SIGNATURE
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        Ok(arguments[0].clone())
    }

    fn state_fields(&self, arguments: StateFieldsArgs<'_>) -> Result<Vec<FieldRef>> {
        Ok(sketch::state_fields(arguments.name))
    }

    fn accumulator(&self, arguments: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        if arguments.is_distinct {
            return not_impl_err!("avg(DISTINCT ...) of durations");
        }
        let DataType::Duration(unit) = arguments.return_type() else { return internal_err!("a mean of no durations") };
        Ok(Box::new(SketchAccumulator(Total { unit: Some(*unit), sum: 0, count: 0 })))
    }
}

#[derive(Debug, Serialize, Deserialize)]
struct Total {
    #[serde(skip)]
    unit: Option<TimeUnit>,
    sum: i128,
    count: i128,
}

impl Sketch for Total {
    fn add(&mut self, durations: &ArrayRef) {
        let data = durations.to_data();
        for row in (0..durations.len()).filter(|row| durations.is_valid(*row)) {
            self.sum += i128::from(data.buffer::<i64>(0)[row]);
            self.count += 1;
        }
    }

    fn merge(&mut self, other: Self) {
        self.sum += other.sum;
        self.count += other.count;
    }

    fn result(&mut self) -> ScalarValue {
        let mean = self.sum.checked_div(self.count).map(|mean| mean as i64);
        match self.unit {
            Some(TimeUnit::Second) => ScalarValue::DurationSecond(mean),
            Some(TimeUnit::Millisecond) => ScalarValue::DurationMillisecond(mean),
            Some(TimeUnit::Microsecond) => ScalarValue::DurationMicrosecond(mean),
            _ => ScalarValue::DurationNanosecond(mean),
        }
    }

    fn heap_bytes(&self) -> usize {
        0
    }
}
