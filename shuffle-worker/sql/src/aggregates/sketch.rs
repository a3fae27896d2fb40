//! An accumulator whose whole state is one value of bytes.

use std::fmt::Debug;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::{ScalarValue, internal_datafusion_err};
use datafusion::error::Result;
use datafusion::logical_expr::Accumulator;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub(super) trait Sketch: Debug + Send + Sync + Serialize + DeserializeOwned + 'static {
    fn add(&mut self, values: &ArrayRef);

    fn merge(&mut self, other: Self);

    fn result(&mut self) -> ScalarValue;

    fn heap_bytes(&self) -> usize;

    /// Makes it as small as it can be, before it is sent.
    fn compact(&mut self) {}
}

pub(super) fn state_fields(name: &str) -> Vec<FieldRef> {
    vec![Arc::new(Field::new(format!("{name}[sketch]"), DataType::LargeBinary, true))]
}

#[derive(Debug)]
pub(super) struct SketchAccumulator<S>(pub(super) S);

impl<S: Sketch> Accumulator for SketchAccumulator<S> {
    fn update_batch(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        self.0.add(&arguments[0]);
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        for state in states[0].as_binary::<i64>().iter().flatten() {
            self.0.merge(postcard::from_bytes(state).map_err(|error| internal_datafusion_err!("a sketch: {error}"))?);
        }
        Ok(())
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        self.0.compact();
        let state = postcard::to_stdvec(&self.0).map_err(|error| internal_datafusion_err!("a sketch: {error}"))?;
        Ok(vec![ScalarValue::LargeBinary(Some(state))])
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        Ok(self.0.result())
    }

    fn size(&self) -> usize {
        size_of_val(self) + self.0.heap_bytes()
    }
}
