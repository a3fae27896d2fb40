//! What runs a lambda: over each item of an array, over its items in turn, or to sort them.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{Array, ArrayRef, AsArray, ListArray, UInt32Array, new_empty_array};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::compute::{interleave, take, take_arrays};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef, Int32Type};
use datafusion::common::{exec_err, internal_err};
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, HigherOrderFunctionArgs, HigherOrderReturnFieldArgs, HigherOrderSignature, HigherOrderUDF,
    HigherOrderUDFImpl, LambdaArgument, LambdaParametersProgress, ValueOrLambda, Volatility,
};

static SIGNATURE: LazyLock<HigherOrderSignature> =
    LazyLock::new(|| HigherOrderSignature::variadic_any(Volatility::Immutable));

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operator {
    /// `(array, item -> value)`
    Transform,
    /// `(array, start, (total, item) -> total)`
    Fold,
    /// `(array, (left, right) -> int)`
    Sort,
}

impl Operator {
    pub(crate) const ALL: [Self; 3] = [Self::Transform, Self::Fold, Self::Sort];

    pub(crate) fn function(self) -> Arc<HigherOrderUDF> {
        Arc::new(HigherOrderUDF::new_from_impl(self))
    }
}

fn nullable(data_type: &DataType) -> FieldRef {
    Arc::new(Field::new_list_field(data_type.clone(), true))
}

impl HigherOrderUDFImpl for Operator {
    fn name(&self) -> &str {
        match self {
            Self::Transform => "spark transform",
            Self::Fold => "spark fold",
            Self::Sort => "spark sort",
        }
    }

    fn signature(&self) -> &HigherOrderSignature {
        &SIGNATURE
    }

    fn lambda_parameters(
        &self,
        _: usize,
        arguments: &[ValueOrLambda<FieldRef, Option<FieldRef>>],
    ) -> Result<LambdaParametersProgress> {
        let item = match &arguments[0] {
            ValueOrLambda::Value(list) if let DataType::List(item) = list.data_type() => nullable(item.data_type()),
            _ => return internal_err!("{} has no array", self.name()),
        };
        Ok(LambdaParametersProgress::Complete(vec![match (self, &arguments[1]) {
            (Self::Fold, ValueOrLambda::Value(start)) => vec![nullable(start.data_type()), item],
            (Self::Sort, _) => vec![Arc::clone(&item), item],
            _ => vec![item],
        }]))
    }

    fn return_field_from_args(&self, arguments: HigherOrderReturnFieldArgs<'_>) -> Result<FieldRef> {
        let (ValueOrLambda::Value(field) | ValueOrLambda::Lambda(field)) =
            &arguments.arg_fields[usize::from(*self != Self::Sort)];
        Ok(match self {
            Self::Transform => nullable(&DataType::List(nullable(field.data_type()))),
            Self::Fold | Self::Sort => nullable(field.data_type()),
        })
    }

    fn invoke_with_args(&self, call: HigherOrderFunctionArgs) -> Result<ColumnarValue> {
        let (Some(ValueOrLambda::Value(lists)), Some(ValueOrLambda::Lambda(lambda))) =
            (call.args.first(), call.args.last())
        else {
            return internal_err!("{} has no array or no lambda", self.name());
        };
        let lists = lists.to_array(call.number_rows)?;
        let lists = Lists { lists: lists.as_list(), lambda };
        Ok(ColumnarValue::Array(match (self, &call.args[1], call.return_type()) {
            (Self::Fold, ValueOrLambda::Value(start), _) => lists.fold(&start.to_array(call.number_rows)?)?,
            (Self::Transform, _, DataType::List(item)) => lists.transform(item)?,
            (Self::Sort, _, DataType::List(item)) => lists.sort(item)?,
            _ => return internal_err!("{} has wrong arguments", self.name()),
        }))
    }
}

struct Lists<'a> {
    lists: &'a ListArray,
    lambda: &'a LambdaArgument,
}

impl Lists<'_> {
    /// The positions of a row's items among all.
    fn positions(&self, row: usize) -> std::ops::Range<u32> {
        let offsets = self.lists.value_offsets();
        if self.lists.is_null(row) { 0..0 } else { offsets[row] as u32..offsets[row + 1] as u32 }
    }

    fn items(&self, positions: impl IntoIterator<Item = u32>) -> Result<ArrayRef> {
        Ok(take(self.lists.values(), &UInt32Array::from_iter_values(positions), None)?)
    }

    /// `rows` has the row of each set of arguments, whose columns the lambda may refer to.
    fn evaluate(&self, arguments: &[ArrayRef], rows: impl IntoIterator<Item = usize>) -> Result<ArrayRef> {
        let rows = UInt32Array::from_iter_values(rows.into_iter().map(|row| row as u32));
        let [first, last] = [0, arguments.len() - 1].map(|index| move || Ok(Arc::clone(&arguments[index])));
        let result = self.lambda.evaluate(&[&first, &last], |columns| Ok(take_arrays(columns, &rows, None)?))?;
        result.into_array(rows.len())
    }

    fn with_items(&self, item: &FieldRef, items: ArrayRef) -> Result<ArrayRef> {
        let offsets = OffsetBuffer::from_lengths((0..self.lists.len()).map(|row| self.positions(row).len()));
        Ok(Arc::new(ListArray::try_new(Arc::clone(item), offsets, items, self.lists.nulls().cloned())?))
    }

    fn transform(&self, item: &FieldRef) -> Result<ArrayRef> {
        let rows = 0..self.lists.len();
        let items = self.items(rows.clone().flat_map(|row| self.positions(row)))?;
        if items.is_empty() {
            return self.with_items(item, new_empty_array(item.data_type()));
        }
        self.with_items(item, self.evaluate(&[items], rows.flat_map(|row| self.positions(row).map(move |_| row)))?)
    }

    /// All rows take a step together, until each has run out of items.
    fn fold(&self, start: &ArrayRef) -> Result<ArrayRef> {
        let mut rows: Vec<usize> = (0..self.lists.len()).collect();
        let mut totals = Arc::clone(start);
        let mut results = vec![Arc::clone(start)];
        let mut places: Vec<(usize, usize)> = rows.iter().map(|row| (0, *row)).collect();
        for step in 0.. {
            let (going, ended): (Vec<usize>, Vec<usize>) =
                (0..rows.len()).partition(|at| self.positions(rows[*at]).len() > step);
            let some_totals =
                |some: &[usize]| take(&totals, &UInt32Array::from_iter_values(some.iter().map(|at| *at as u32)), None);
            if !ended.is_empty() {
                for (index, at) in ended.iter().enumerate() {
                    places[rows[*at]] = (results.len(), index);
                }
                results.push(some_totals(&ended)?);
            }
            if going.is_empty() {
                break;
            }
            rows = going.iter().map(|at| rows[*at]).collect();
            let items = self.items(rows.iter().map(|row| self.positions(*row).start + step as u32))?;
            totals = self.evaluate(&[some_totals(&going)?, items], rows.iter().copied())?;
        }
        Ok(interleave(&results.iter().map(|result| &**result).collect::<Vec<_>>(), &places)?)
    }

    /// By binary insertion, which is stable, and ends whatever the lambda answers.
    fn sort(&self, item: &FieldRef) -> Result<ArrayRef> {
        let mut all = Vec::new();
        for row in 0..self.lists.len() {
            let start = all.len();
            for position in self.positions(row) {
                let (mut low, mut high) = (start, all.len());
                while low < high {
                    let middle = (low + high) / 2;
                    let order = self.evaluate(&[self.items([position])?, self.items([all[middle]])?], [row])?;
                    match order.as_primitive::<Int32Type>().iter().next().flatten() {
                        Some(..0) => high = middle,
                        Some(_) => low = middle + 1,
                        None => return exec_err!("[COMPARATOR_RETURNS_NULL] the lambda of array_sort gave NULL"),
                    }
                }
                all.insert(low, position);
            }
        }
        self.with_items(item, self.items(all)?)
    }
}
