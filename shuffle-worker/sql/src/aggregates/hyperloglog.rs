//! Estimates the number of distinct hashes by HyperLogLog++ (Heule, Nunkesser and Hall, 2013), with the precision that
//! Spark has by default. Equal hashes give Spark's very estimate.

mod bias;

use std::sync::LazyLock;

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::{DataType, FieldRef, Int64Type};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::{Accumulator, AggregateUDFImpl, Signature, Volatility};
use serde::{Deserialize, Serialize};

use super::sketch::{self, Sketch, SketchAccumulator};

const PRECISION: u32 = 9;
const REGISTERS: usize = 1 << PRECISION;
/// Up to this, counting the empty registers is the better estimate.
const LINEAR_COUNTING_LIMIT: f64 = 400.0;

static SIGNATURE: LazyLock<Signature> =
    LazyLock::new(|| Signature::exact(vec![DataType::Int64], Volatility::Immutable));

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct HyperLogLog;

impl AggregateUDFImpl for HyperLogLog {
    fn name(&self) -> &str {
        "distinct hashes"
    }

    fn signature(&self) -> &Signature {
        &SIGNATURE
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Int64)
    }

    fn default_value(&self, _: &DataType) -> Result<ScalarValue> {
        Ok(0i64.into())
    }

    fn state_fields(&self, arguments: StateFieldsArgs<'_>) -> Result<Vec<FieldRef>> {
        Ok(sketch::state_fields(arguments.name))
    }

    fn accumulator(&self, _: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(SketchAccumulator(Registers(vec![0; REGISTERS]))))
    }
}

#[derive(Debug, Serialize, Deserialize)]
struct Registers(Vec<u8>);

impl Sketch for Registers {
    fn add(&mut self, hashes: &ArrayRef) {
        for hash in hashes.as_primitive::<Int64Type>().iter().flatten().map(|hash| hash as u64) {
            let register = &mut self.0[(hash >> (64 - PRECISION)) as usize];
            *register = (*register).max((hash << PRECISION | 1 << (PRECISION - 1)).leading_zeros() as u8 + 1);
        }
    }

    fn merge(&mut self, other: Self) {
        for (register, other) in self.0.iter_mut().zip(other.0) {
            *register = other.max(*register);
        }
    }

    fn result(&mut self) -> ScalarValue {
        let size = REGISTERS as f64;
        let harmonic: f64 = self.0.iter().map(|register| 0.5f64.powi((*register).into())).sum();
        let raw = 0.7213 / (1.0 + 1.079 / size) * size * size / harmonic;
        let linear = size * (size / self.0.iter().filter(|register| **register == 0).count() as f64).ln();
        let estimate = if linear.is_finite() && (linear <= LINEAR_COUNTING_LIMIT || raw <= 2.5 * size) {
            linear
        } else if raw < 5.0 * size {
            raw - bias::near(raw)
        } else {
            raw
        };
        (estimate.round() as i64).into()
    }

    fn heap_bytes(&self) -> usize {
        REGISTERS
    }
}
