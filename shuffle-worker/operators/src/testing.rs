//! Seeded columns for the operators' tests.

use datafusion::arrow::array::{ArrayRef, Int32Array};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

pub(crate) fn random(seed: usize) -> StdRng {
    StdRng::seed_from_u64(seed as u64)
}

/// With about `distinct` values around zero.
pub(crate) fn column(random: &mut StdRng, to: &DataType, rows: usize, distinct: usize, has_nulls: bool) -> ArrayRef {
    let value = |_| {
        let value = random.random_range(0..distinct as i32) - distinct as i32 / 2;
        (!has_nulls || random.random_bool(0.9)).then_some(value)
    };
    cast(&(0..rows).map(value).collect::<Int32Array>(), to).unwrap()
}
