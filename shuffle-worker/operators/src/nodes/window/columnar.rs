//! The usual window functions, for all the partitions of a batch at once. DataFusion makes an evaluator for each
//! partition, and a boxed value for each row.

use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, Decimal128Array, Float64Array, Int64Array, RecordBatch, UInt32Array, UInt64Array,
};
use datafusion::arrow::buffer::NullBuffer;
use datafusion::arrow::compute::kernels::zip::zip;
use datafusion::arrow::compute::{is_not_null, partition, take};
use datafusion::arrow::datatypes::{DataType, Decimal128Type, Float64Type, Int64Type};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::{WindowFrameBound, WindowFrameUnits};
use datafusion::physical_expr::expressions::Literal;
use datafusion::physical_expr::window::{
    PlainAggregateWindowExpr, SlidingAggregateWindowExpr, StandardWindowExpr, WindowExpr,
};
use datafusion::physical_plan::windows::WindowUDFExpr;
use shuffle_sql::plain_window_function;

use crate::nodes::Expr;
use crate::ordinals::Ordinals;

/// A frame whose start moves is gone through anew for each row, up to this length.
const MAX_RESCANNED_ROWS: usize = 64;

/// The name of the function that a call has, if it has no filter and respects NULLs.
pub fn function_of(call: &dyn WindowExpr) -> Option<&str> {
    let call = call.as_any();
    let aggregate = if let Some(call) = call.downcast_ref::<StandardWindowExpr>() {
        return plain_window_function(
            call.get_standard_func_expr().as_any().downcast_ref::<WindowUDFExpr>()?.fun().name(),
        );
    } else if let Some(call) = call.downcast_ref::<PlainAggregateWindowExpr>() {
        call.get_aggregate_expr()
    } else {
        call.downcast_ref::<SlidingAggregateWindowExpr>()?.get_aggregate_expr()
    };
    plain_window_function(aggregate.fun().name()).filter(|_| !aggregate.is_distinct())
}

/// A call over a batch of whole partitions.
pub(super) struct Call<'a> {
    pub(super) call: &'a dyn WindowExpr,
    pub(super) batch: &'a RecordBatch,
    pub(super) partitions: &'a [Range<usize>],
}

impl Call<'_> {
    /// `None` for what it cannot do, which includes reporting an overflow.
    pub(super) fn evaluate(&self) -> Result<Option<ArrayRef>> {
        let Some(function) = function_of(self.call) else { return Ok(None) };
        let result: Option<ArrayRef> = match function {
            "row_number" => {
                let numbers = self.partitions.iter().flat_map(|partition| 1..=partition.len() as u64);
                Some(Arc::new(UInt64Array::from_iter_values(numbers)))
            }
            "rank" => Some(self.ranks(false)?),
            "dense_rank" => Some(self.ranks(true)?),
            "lag" => self.shifted(-1)?,
            "lead" => self.shifted(1)?,
            "first_value" | "last_value" | "count" | "sum" | "avg" | "min" | "max" => {
                match (self.frames()?, &self.call.evaluate_args(self.batch)?[..]) {
                    (Some(frames), [values]) => self.over_frames(function, values, &frames)?,
                    _ => None,
                }
            }
            _ => None,
        };
        let field = self.call.field()?;
        Ok(result.filter(|result| result.data_type() == field.data_type()))
    }

    /// Each run of rows that are equal in the order, with its partition.
    fn peers(&self) -> Result<Vec<(Range<usize>, &Range<usize>)>> {
        let columns: Vec<ArrayRef> = self.call.order_by_columns(self.batch)?.into_iter().map(|it| it.values).collect();
        let runs = if columns.is_empty() { Vec::new() } else { partition(&columns)?.ranges() };
        let mut ends = runs.into_iter().map(|run| run.end).peekable();
        let mut peers = Vec::new();
        for partition in self.partitions {
            let mut start = partition.start;
            while start < partition.end {
                let end = ends.next_if(|end| *end <= partition.end).unwrap_or(partition.end);
                peers.push((start..end, partition));
                start = end;
            }
        }
        Ok(peers)
    }

    fn ranks(&self, is_dense: bool) -> Result<ArrayRef> {
        let mut ranks = Vec::with_capacity(self.batch.num_rows());
        let mut dense = 0;
        for (peers, partition) in self.peers()? {
            dense = if peers.start == partition.start { 1 } else { dense + 1 };
            ranks.resize(peers.end, if is_dense { dense } else { (peers.start - partition.start + 1) as u64 });
        }
        Ok(Arc::new(UInt64Array::from(ranks)))
    }

    fn shifted(&self, direction: isize) -> Result<Option<ArrayRef>> {
        let Some(call) = self.call.as_any().downcast_ref::<StandardWindowExpr>() else { return Ok(None) };
        let Some(call) = call.get_standard_func_expr().as_any().downcast_ref::<WindowUDFExpr>() else {
            return Ok(None);
        };
        let constant = |expr: &Expr| expr.downcast_ref::<Literal>().map(|literal| literal.value().clone());
        let Some(constants) = call.args()[1..].iter().map(constant).collect::<Option<Vec<_>>>() else {
            return Ok(None);
        };
        let offset = match constants.first() {
            None => 1,
            Some(ScalarValue::Int64(Some(offset @ 0..))) => *offset as isize,
            Some(_) => return Ok(None),
        };
        let mut sources = Vec::with_capacity(self.batch.num_rows());
        for partition in self.partitions {
            let source = |row: usize| row.checked_add_signed(direction * offset).filter(|row| partition.contains(row));
            sources.extend(partition.clone().map(|row| source(row).map(|row| row as u32)));
        }
        let sources = UInt32Array::from(sources);
        let values = take(&call.args()[0].evaluate(self.batch)?.into_array(sources.len())?, &sources, None)?;
        Ok(match constants.get(1).filter(|default| !default.is_null()) {
            None => Some(values),
            Some(default) if default.data_type() == *values.data_type() => {
                Some(zip(&is_not_null(&sources)?, &values, &default.to_scalar()?)?)
            }
            Some(_) => None,
        })
    }

    /// The rows of each row's frame. Within a partition, neither end ever moves back.
    fn frames(&self) -> Result<Option<Vec<Range<usize>>>> {
        let frame = self.call.get_window_frame();
        let distance = |bound: &WindowFrameBound| match bound {
            WindowFrameBound::CurrentRow => Some(0),
            WindowFrameBound::Preceding(_) if bound.is_unbounded() => Some(isize::MIN),
            WindowFrameBound::Following(_) if bound.is_unbounded() => Some(isize::MAX),
            _ if frame.units != WindowFrameUnits::Rows => None,
            WindowFrameBound::Preceding(ScalarValue::UInt64(Some(rows))) => isize::try_from(*rows).ok().map(|it| -it),
            WindowFrameBound::Following(ScalarValue::UInt64(Some(rows))) => isize::try_from(*rows).ok(),
            _ => None,
        };
        let Some((start, end)) = distance(&frame.start_bound).zip(distance(&frame.end_bound)) else { return Ok(None) };
        let around = |current: &Range<usize>, partition: &Range<usize>| {
            let first = current.start.saturating_add_signed(start).clamp(partition.start, partition.end);
            first..current.end.saturating_add_signed(end).clamp(first, partition.end)
        };
        let mut frames = Vec::with_capacity(self.batch.num_rows());
        if frame.units == WindowFrameUnits::Rows {
            for partition in self.partitions {
                frames.extend(partition.clone().map(|row| around(&(row..row + 1), partition)));
            }
        } else {
            for (peers, partition) in self.peers()? {
                frames.resize(peers.end, around(&peers, partition));
            }
        }
        Ok(Some(frames))
    }

    fn over_frames(&self, function: &str, values: &ArrayRef, frames: &[Range<usize>]) -> Result<Option<ArrayRef>> {
        let picked = |rows: UInt32Array| Ok(Some(take(values, &rows, None)?));
        let nulls = values.logical_nulls();
        let is_valid = |row: usize| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
        match function {
            "first_value" => {
                return picked(frames.iter().map(|rows| rows.clone().next().map(|it| it as u32)).collect());
            }
            "last_value" => {
                return picked(frames.iter().map(|rows| rows.clone().next_back().map(|it| it as u32)).collect());
            }
            "min" | "max" => {
                let Some(Ordinals { values: order, is_exact: true }) = Ordinals::of(values) else { return Ok(None) };
                let flip = if function == "min" { 0 } else { u64::MAX };
                let better = |best: Option<u32>, row: usize| {
                    let wins = is_valid(row) && best.is_none_or(|best| order[row] ^ flip < order[best as usize] ^ flip);
                    if wins { Some(row as u32) } else { best }
                };
                return fold(frames, None, better).map_or(Ok(None), |rows| picked(rows.into()));
            }
            _ => {}
        }
        let counts = differences(frames, (0..values.len()).map(|row| i128::from(is_valid(row)))).unwrap_or_default();
        let present = Some(NullBuffer::from_iter(counts.iter().map(|count| *count > 0)));
        let result_type = self.call.field()?.data_type().clone();
        let exact_sums = |terms: &mut dyn Iterator<Item = i128>| {
            differences(frames, terms.enumerate().map(|(row, term)| if is_valid(row) { term } else { 0 }))
        };
        Ok(match (function, values.data_type(), &result_type) {
            ("count", ..) => Some(Arc::new(Int64Array::from_iter_values(counts.iter().map(|count| *count as i64)))),
            ("sum", DataType::Int64, _) => {
                let sums =
                    exact_sums(&mut values.as_primitive::<Int64Type>().values().iter().map(|it| i128::from(*it)));
                let sums = sums.and_then(|sums| sums.into_iter().map(|sum| sum.try_into().ok()).collect());
                sums.map(|sums: Vec<i64>| Arc::new(Int64Array::new(sums.into(), present)) as ArrayRef)
            }
            ("sum", DataType::Decimal128(_, scale), DataType::Decimal128(precision, same)) if scale == same => {
                let sums = exact_sums(&mut values.as_primitive::<Decimal128Type>().values().iter().copied());
                let sums =
                    sums.map(|sums| Decimal128Array::new(sums.into(), present).with_data_type(result_type.clone()));
                sums.filter(|sums| sums.validate_decimal_precision(*precision).is_ok())
                    .map(|it| Arc::new(it) as ArrayRef)
            }
            ("sum" | "avg", DataType::Float64, _) => {
                let terms = values.as_primitive::<Float64Type>().values();
                fold(frames, 0.0, |sum, row| if is_valid(row) { sum + terms[row] } else { sum }).map(|mut sums| {
                    if function == "avg" {
                        sums.iter_mut().zip(&counts).for_each(|(sum, count)| *sum /= *count as f64);
                    }
                    Arc::new(Float64Array::new(sums.into(), present)) as ArrayRef
                })
            }
            _ => None,
        })
    }
}

/// The sum of each frame, as the difference of two running totals. `None` if those overflow.
fn differences(frames: &[Range<usize>], terms: impl Iterator<Item = i128>) -> Option<Vec<i128>> {
    let mut totals = Vec::with_capacity(frames.len() + 1);
    let mut total = 0i128;
    totals.push(total);
    for term in terms {
        total = total.checked_add(term)?;
        totals.push(total);
    }
    frames.iter().map(|frame| totals[frame.end].checked_sub(totals[frame.start])).collect()
}

/// Folds the rows of each frame, going on from the frame before if that began at the same row. `None` if it would take
/// more than linear time.
fn fold<T: Copy>(frames: &[Range<usize>], empty: T, add: impl Fn(T, usize) -> T) -> Option<Vec<T>> {
    let mut results = Vec::with_capacity(frames.len());
    let (mut done, mut result) = (0..0, empty);
    for frame in frames {
        if frame.start != done.start || frame.end < done.end {
            if done.end.saturating_sub(frame.start) > MAX_RESCANNED_ROWS {
                return None;
            }
            (done, result) = (frame.start..frame.start, empty);
        }
        result = (done.end..frame.end).fold(result, &add);
        done.end = frame.end;
        results.push(result);
    }
    Some(results)
}
