//! `sum`, which fails where DataFusion's wraps round. Sums of floats and intervals are left to DataFusion.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use datafusion::arrow::array::{Array, ArrayRef, ArrowNativeTypeOp, AsArray, BooleanArray};
use datafusion::arrow::datatypes::{
    ArrowPrimitiveType, DataType, Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type,
    DurationMicrosecondType, DurationMillisecondType, DurationNanosecondType, DurationSecondType, FieldRef, Int64Type,
    TimeUnit, UInt64Type,
};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::functions_aggregate::sum::Sum;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::AggregateOrderSensitivity;
use datafusion::logical_expr::{Accumulator, AggregateUDFImpl, EmitTo, GroupsAccumulator, ReversedUDAF, Signature};
use datafusion_functions_aggregate_common::aggregate::groups_accumulator::prim_op::PrimitiveGroupsAccumulator;

use super::{check_precision, overflow};

#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct CheckedSum(Sum);

/// Calls `$make::<T>($result)` for a type that can overflow.
macro_rules! for_exact_type {
    ($make:ident, $result:expr) => {
        match $result {
            DataType::Int64 => Some($make::<Int64Type>($result)),
            DataType::UInt64 => Some($make::<UInt64Type>($result)),
            DataType::Decimal32(..) => Some($make::<Decimal32Type>($result)),
            DataType::Decimal64(..) => Some($make::<Decimal64Type>($result)),
            DataType::Decimal128(..) => Some($make::<Decimal128Type>($result)),
            DataType::Decimal256(..) => Some($make::<Decimal256Type>($result)),
            DataType::Duration(TimeUnit::Second) => Some($make::<DurationSecondType>($result)),
            DataType::Duration(TimeUnit::Millisecond) => Some($make::<DurationMillisecondType>($result)),
            DataType::Duration(TimeUnit::Microsecond) => Some($make::<DurationMicrosecondType>($result)),
            DataType::Duration(TimeUnit::Nanosecond) => Some($make::<DurationNanosecondType>($result)),
            _ => None,
        }
    };
}

impl CheckedSum {
    fn checked(
        arguments: AccumulatorArgs<'_>,
        unchecked: impl FnOnce(AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>>,
    ) -> Result<Box<dyn Accumulator>> {
        let result = arguments.return_type().clone();
        match for_exact_type!(total, &result) {
            Some(_) if arguments.is_distinct => Ok(Box::new(DistinctTotal { values: unchecked(arguments)?, result })),
            Some(total) => Ok(total),
            None => unchecked(arguments),
        }
    }
}

impl AggregateUDFImpl for CheckedSum {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn signature(&self) -> &Signature {
        self.0.signature()
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        match arguments {
            [DataType::Null] => Ok(DataType::Int64),
            _ => self.0.return_type(arguments),
        }
    }

    fn state_fields(&self, arguments: StateFieldsArgs<'_>) -> Result<Vec<FieldRef>> {
        self.0.state_fields(arguments)
    }

    fn accumulator(&self, arguments: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        Self::checked(arguments, |arguments| self.0.accumulator(arguments))
    }

    fn create_sliding_accumulator(&self, arguments: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        Self::checked(arguments, |arguments| self.0.create_sliding_accumulator(arguments))
    }

    fn groups_accumulator_supported(&self, arguments: AccumulatorArgs<'_>) -> bool {
        self.0.groups_accumulator_supported(arguments)
    }

    fn groups_accumulator_supported_for_types(&self, types: &[DataType], is_distinct: bool) -> Option<bool> {
        self.0.groups_accumulator_supported_for_types(types, is_distinct)
    }

    fn create_groups_accumulator(&self, arguments: AccumulatorArgs<'_>) -> Result<Box<dyn GroupsAccumulator>> {
        match for_exact_type!(group_totals, arguments.return_type()) {
            Some(totals) => Ok(totals),
            None => self.0.create_groups_accumulator(arguments),
        }
    }

    fn reverse_expr(&self) -> ReversedUDAF {
        ReversedUDAF::Identical
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        AggregateOrderSensitivity::Insensitive
    }
}

fn total<T: ArrowPrimitiveType>(result: &DataType) -> Box<dyn Accumulator> {
    Box::new(Total::<T> { sum: T::Native::ZERO, wraps: 0, count: 0, result: result.clone() })
}

/// A window takes its new rows in before it lets the old ones go, so only the sum that is asked for must fit.
struct Total<T: ArrowPrimitiveType> {
    sum: T::Native,
    /// How often `sum` has wrapped round upwards, less how often downwards.
    wraps: i64,
    count: usize,
    result: DataType,
}

impl<T: ArrowPrimitiveType> fmt::Debug for Total<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:?}", self.sum)
    }
}

/// The sum, which may have wrapped round, and in which direction it has.
#[inline]
fn add<N: ArrowNativeTypeOp>(sum: N, term: N) -> (N, i64) {
    let next = sum.add_wrapping(term);
    (next, i64::from(next.is_lt(sum)) - i64::from(term.is_lt(N::ZERO)))
}

impl<T: ArrowPrimitiveType> Accumulator for Total<T> {
    fn update_batch(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        let terms = arguments[0].as_primitive::<T>();
        self.count += terms.len() - terms.null_count();
        let step = |(sum, wraps): (T::Native, i64), term| {
            let (next, wrap) = add(sum, term);
            (next, wraps + wrap)
        };
        (self.sum, self.wraps) = match terms.null_count() {
            0 => terms.values().iter().copied().fold((self.sum, self.wraps), step),
            _ => terms.iter().flatten().fold((self.sum, self.wraps), step),
        };
        Ok(())
    }

    fn retract_batch(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        for term in arguments[0].as_primitive::<T>().iter().flatten() {
            self.sum = self.sum.sub_wrapping(term);
            self.wraps -= add(self.sum, term).1;
            self.count -= 1;
        }
        Ok(())
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let sum = self.state()?.remove(0);
        if self.result.is_decimal() {
            check_precision(&sum.to_array()?)?;
        }
        Ok(sum)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        if self.wraps != 0 {
            return Err(overflow("a sum", &self.result));
        }
        Ok(vec![ScalarValue::new_primitive::<T>((self.count > 0).then_some(self.sum), &self.result)?])
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        self.update_batch(states)
    }

    fn size(&self) -> usize {
        size_of_val(self)
    }
}

/// DataFusion's accumulator finds the distinct values, which are its state.
#[derive(Debug)]
struct DistinctTotal {
    values: Box<dyn Accumulator>,
    result: DataType,
}

impl Accumulator for DistinctTotal {
    fn update_batch(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        self.values.update_batch(arguments)
    }

    fn retract_batch(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        self.values.retract_batch(arguments)
    }

    fn supports_retract_batch(&self) -> bool {
        self.values.supports_retract_batch()
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let Some(mut total) = for_exact_type!(total, &self.result) else { return self.values.evaluate() };
        total.update_batch(&[self.values.state()?[0].to_array()?.as_list::<i32>().value(0)])?;
        total.evaluate()
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        self.values.state()
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        self.values.merge_batch(states)
    }

    fn size(&self) -> usize {
        self.values.size()
    }
}

fn group_totals<T: ArrowPrimitiveType + Send>(result: &DataType) -> Box<dyn GroupsAccumulator> {
    let has_wrapped = Arc::new(AtomicBool::new(false));
    let flag = Arc::clone(&has_wrapped);
    let sums = PrimitiveGroupsAccumulator::<T, _>::new(result, move |sum, term| {
        let (next, wrap) = add(*sum, term);
        *sum = next;
        if wrap != 0 {
            flag.store(true, Ordering::Relaxed);
        }
    });
    Box::new(GroupTotals { sums: Box::new(sums), has_wrapped, result: result.clone() })
}

struct GroupTotals {
    sums: Box<dyn GroupsAccumulator>,
    /// Set by the additions of `sums`, which cannot return an error.
    has_wrapped: Arc<AtomicBool>,
    result: DataType,
}

impl GroupTotals {
    fn check(&self) -> Result<()> {
        if self.has_wrapped.load(Ordering::Relaxed) { Err(overflow("a sum", &self.result)) } else { Ok(()) }
    }
}

impl GroupsAccumulator for GroupTotals {
    fn update_batch(
        &mut self,
        arguments: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        group_count: usize,
    ) -> Result<()> {
        self.sums.update_batch(arguments, groups, filter, group_count)?;
        self.check()
    }

    fn merge_batch(&mut self, states: &[ArrayRef], groups: &[usize], group_count: usize) -> Result<()> {
        self.sums.merge_batch(states, groups, group_count)?;
        self.check()
    }

    fn evaluate(&mut self, emit: EmitTo) -> Result<ArrayRef> {
        let sums = self.sums.evaluate(emit)?;
        check_precision(&sums)?;
        Ok(sums)
    }

    fn state(&mut self, emit: EmitTo) -> Result<Vec<ArrayRef>> {
        self.sums.state(emit)
    }

    fn convert_to_state(&self, arguments: &[ArrayRef], filter: Option<&BooleanArray>) -> Result<Vec<ArrayRef>> {
        self.sums.convert_to_state(arguments, filter)
    }

    fn size(&self) -> usize {
        self.sums.size()
    }

    fn shrink_to_fit(&mut self) {
        self.sums.shrink_to_fit();
    }
}
