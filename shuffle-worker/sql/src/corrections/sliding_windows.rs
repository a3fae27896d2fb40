//! Aggregates over a sliding frame, without subtracting the rows that leave it.
//!
//! DataFusion subtracts them. For floats that leaves their rounding errors behind, and one NaN or infinity spoils the
//! rest of the partition. Some aggregates, such as `bool_or`, cannot subtract at all.

use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::logical_expr::{Accumulator, AggregateUDF};
use datafusion::physical_expr::aggregate::{AggregateExprBuilder, AggregateFunctionExpr};

use crate::aggregate_ignores_order;

/// DataFusion's own accumulator where that is exact, or where the state is a list of all the values anyway.
pub(crate) fn accumulator(
    function: &Arc<AggregateUDF>,
    arguments: AccumulatorArgs<'_>,
) -> Result<Box<dyn Accumulator>> {
    let result = arguments.return_type();
    let own = function.create_sliding_accumulator(arguments.clone())?;
    let rounds = result.is_floating() && !aggregate_ignores_order(function, result);
    if own.supports_retract_batch() && !rounds {
        return Ok(own);
    }
    let call = AggregateExprBuilder::new(Arc::clone(function), arguments.exprs.to_vec())
        .schema(Arc::new(arguments.schema.clone()))
        .alias(arguments.name)
        .with_distinct(arguments.is_distinct)
        .build()?;
    if call.state_fields()?.iter().any(|field| field.data_type().is_nested()) {
        return Ok(own);
    }
    Ok(Box::new(TwoStacks { newer: call.create_accumulator()?, newer_rows: Vec::new(), older: Vec::new(), call }))
}

/// A queue made of two stacks. Each row is added and merged a constant number of times, whatever the frame's size.
#[derive(Debug)]
struct TwoStacks {
    call: AggregateFunctionExpr,
    /// For each of the frame's older rows, the state of that row and the older rows after it. The oldest is last.
    older: Vec<Vec<ScalarValue>>,
    /// Of the rows that came since `older` was filled.
    newer: Box<dyn Accumulator>,
    newer_rows: Vec<Vec<ArrayRef>>,
}

impl TwoStacks {
    fn refill_older(&mut self) -> Result<()> {
        for batch in std::mem::take(&mut self.newer_rows).into_iter().rev() {
            for row in (0..batch[0].len()).rev() {
                let mut from_here = self.call.create_accumulator()?;
                from_here.update_batch(&batch.iter().map(|column| column.slice(row, 1)).collect::<Vec<_>>())?;
                if let Some(later) = self.older.last() {
                    merge(&mut *from_here, later)?;
                }
                self.older.push(from_here.state()?);
            }
        }
        self.newer = self.call.create_accumulator()?;
        Ok(())
    }

    fn whole_frame(&mut self) -> Result<Box<dyn Accumulator>> {
        let mut whole = self.call.create_accumulator()?;
        if let Some(older) = self.older.last() {
            merge(&mut *whole, older)?;
        }
        // Taking an accumulator's state may empty it.
        let newer = self.newer.state()?;
        self.newer = self.call.create_accumulator()?;
        merge(&mut *self.newer, &newer)?;
        merge(&mut *whole, &newer)?;
        Ok(whole)
    }
}

fn merge(accumulator: &mut dyn Accumulator, state: &[ScalarValue]) -> Result<()> {
    accumulator.merge_batch(&state.iter().map(ScalarValue::to_array).collect::<Result<Vec<_>>>()?)
}

impl Accumulator for TwoStacks {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        self.newer_rows.push(values.to_vec());
        self.newer.update_batch(values)
    }

    fn retract_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        for _ in 0..values[0].len() {
            if self.older.is_empty() {
                self.refill_older()?;
            }
            self.older.pop();
        }
        Ok(())
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        self.whole_frame()?.evaluate()
    }

    fn size(&self) -> usize {
        let older = self.older.len() * self.older.last().map_or(0, ScalarValue::size_of_vec);
        older + self.newer.size() + size_of_val(self.newer_rows.as_slice())
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        self.whole_frame()?.state()
    }

    fn merge_batch(&mut self, _: &[ArrayRef]) -> Result<()> {
        datafusion::common::internal_err!("a sliding frame cannot be merged")
    }
}
