//! Aggregates that pick one row's value by a key: `max_by`, `min_by`, and the first and last value.
//!
//! Each takes `(value, key)`, and skips the rows whose key is NULL. Both are kept in Arrow's row format, whose bytes sort
//! as the values do, so one accumulator serves every type.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BinaryArray, BooleanArray, new_null_array};
use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::arrow::row::{RowConverter, Rows, SortField};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, EmitTo, GroupsAccumulator, Signature, Volatility,
};

use crate::corrections::floats::canonical;

static SIGNATURE: LazyLock<Signature> = LazyLock::new(|| Signature::any(2, Volatility::Immutable));

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Pick {
    Greatest,
    Least,
    First,
    Last,
}

impl Pick {
    pub(crate) const ALL: [Self; 4] = [Self::Greatest, Self::Least, Self::First, Self::Last];

    pub(crate) fn function(self) -> Arc<AggregateUDF> {
        Arc::new(self.into())
    }

    /// Of equal keys the later wins, as in Spark.
    fn prefers(self, later_key: &[u8], earlier_key: &[u8]) -> bool {
        match self {
            Self::Greatest => later_key >= earlier_key,
            Self::Least => later_key <= earlier_key,
            Self::First => false,
            Self::Last => true,
        }
    }
}

impl AggregateUDFImpl for Pick {
    fn name(&self) -> &str {
        match self {
            Self::Greatest => "max_by",
            Self::Least => "min_by",
            Self::First => "first with a key",
            Self::Last => "last with a key",
        }
    }

    fn signature(&self) -> &Signature {
        &SIGNATURE
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        Ok(arguments[0].clone())
    }

    fn state_fields(&self, arguments: StateFieldsArgs<'_>) -> Result<Vec<FieldRef>> {
        let field = |part| Arc::new(Field::new(format!("{}[{part}]", arguments.name), DataType::Binary, true));
        Ok(vec![field("value"), field("key")])
    }

    fn accumulator(&self, arguments: AccumulatorArgs<'_>) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(OneGroup(Picks::new(*self, arguments.return_type())?)))
    }

    fn groups_accumulator_supported(&self, _: AccumulatorArgs<'_>) -> bool {
        true
    }

    fn create_groups_accumulator(&self, arguments: AccumulatorArgs<'_>) -> Result<Box<dyn GroupsAccumulator>> {
        Ok(Box::new(Picks::new(*self, arguments.return_type())?))
    }
}

/// A row's key, and then its value.
#[derive(Clone, Debug)]
struct Picked {
    bytes: Vec<u8>,
    key_length: usize,
}

impl Picked {
    fn key(&self) -> &[u8] {
        &self.bytes[..self.key_length]
    }

    fn value(&self) -> &[u8] {
        &self.bytes[self.key_length..]
    }
}

#[derive(Debug)]
struct Picks {
    pick: Pick,
    values: RowConverter,
    /// The value of a group that has none.
    null: Rows,
    groups: Vec<Option<Picked>>,
    /// What the groups have allocated.
    heap_bytes: usize,
}

impl Picks {
    fn new(pick: Pick, value_type: &DataType) -> Result<Self> {
        let values = RowConverter::new(vec![SortField::new(value_type.clone())])?;
        let null = values.convert_columns(&[new_null_array(value_type, 1)])?;
        Ok(Self { pick, values, null, groups: Vec::new(), heap_bytes: 0 })
    }

    /// Each row's value and key, unless it is skipped.
    fn encode(&self, arguments: &[ArrayRef], filter: Option<&BooleanArray>) -> Result<Encoded> {
        let keys = canonical(&arguments[1])?;
        let nulls = keys.logical_nulls();
        let counts = |row: usize| {
            nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row))
                && filter.is_none_or(|filter| filter.is_valid(row) && filter.value(row))
        };
        Ok(Encoded {
            counts: (0..keys.len()).map(counts).collect(),
            values: self.values.convert_columns(&arguments[..1])?,
            keys: RowConverter::new(vec![SortField::new(keys.data_type().clone())])?.convert_columns(&[keys])?,
        })
    }

    fn offer(&mut self, group: usize, value: &[u8], key: &[u8]) {
        let picked = match &mut self.groups[group] {
            Some(picked) if !self.pick.prefers(key, picked.key()) => return,
            Some(picked) => picked,
            empty => empty.insert(Picked { bytes: Vec::new(), key_length: 0 }),
        };
        self.heap_bytes -= picked.bytes.capacity();
        picked.bytes.clear();
        picked.bytes.reserve_exact(key.len() + value.len());
        picked.bytes.extend_from_slice(key);
        picked.bytes.extend_from_slice(value);
        picked.key_length = key.len();
        self.heap_bytes += picked.bytes.capacity();
    }

    fn take(&mut self, emit: EmitTo) -> Vec<Option<Picked>> {
        let taken = emit.take_needed(&mut self.groups);
        self.heap_bytes -= taken.iter().flatten().map(|picked| picked.bytes.capacity()).sum::<usize>();
        taken
    }

    fn decode(&self, groups: &[Option<Picked>]) -> Result<ArrayRef> {
        let parser = self.values.parser();
        let rows = groups.iter().map(|group| group.as_ref().map_or(self.null.row(0), |it| parser.parse(it.value())));
        Ok(self.values.convert_rows(rows)?.remove(0))
    }
}

struct Encoded {
    counts: Vec<bool>,
    values: Rows,
    keys: Rows,
}

fn states(groups: &[Option<Picked>]) -> Vec<ArrayRef> {
    let column = |part: fn(&Picked) -> &[u8]| -> ArrayRef {
        Arc::new(groups.iter().map(|group| group.as_ref().map(part)).collect::<BinaryArray>())
    };
    vec![column(Picked::value), column(Picked::key)]
}

impl GroupsAccumulator for Picks {
    fn update_batch(
        &mut self,
        arguments: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        group_count: usize,
    ) -> Result<()> {
        self.groups.resize(group_count, None);
        let Encoded { counts, values, keys } = self.encode(arguments, filter)?;
        for (row, group) in groups.iter().enumerate().filter(|(row, _)| counts[*row]) {
            self.offer(*group, values.row(row).data(), keys.row(row).data());
        }
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef], groups: &[usize], group_count: usize) -> Result<()> {
        self.groups.resize(group_count, None);
        let (values, keys) = (states[0].as_binary::<i32>(), states[1].as_binary::<i32>());
        for (row, group) in groups.iter().enumerate().filter(|(row, _)| keys.is_valid(*row)) {
            self.offer(*group, values.value(row), keys.value(row));
        }
        Ok(())
    }

    fn evaluate(&mut self, emit: EmitTo) -> Result<ArrayRef> {
        let groups = self.take(emit);
        self.decode(&groups)
    }

    fn state(&mut self, emit: EmitTo) -> Result<Vec<ArrayRef>> {
        Ok(states(&self.take(emit)))
    }

    fn convert_to_state(&self, arguments: &[ArrayRef], filter: Option<&BooleanArray>) -> Result<Vec<ArrayRef>> {
        let Encoded { counts, values, keys } = self.encode(arguments, filter)?;
        let column = |rows: &Rows| -> ArrayRef {
            Arc::new(
                rows.iter().zip(&counts).map(|(row, counts)| counts.then_some(row.data())).collect::<BinaryArray>(),
            )
        };
        Ok(vec![column(&values), column(&keys)])
    }

    fn size(&self) -> usize {
        self.heap_bytes + self.groups.capacity() * size_of::<Option<Picked>>()
    }
}

/// For a window, or a whole table. It can be read any number of times.
#[derive(Debug)]
struct OneGroup(Picks);

impl Accumulator for OneGroup {
    fn update_batch(&mut self, arguments: &[ArrayRef]) -> Result<()> {
        self.0.update_batch(arguments, &vec![0; arguments[0].len()], None, 1)
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        self.0.merge_batch(states, &vec![0; states[0].len()], 1)
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        self.0.groups.resize(1, None);
        ScalarValue::try_from_array(&self.0.decode(&self.0.groups)?, 0)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        self.0.groups.resize(1, None);
        states(&self.0.groups).iter().map(|column| ScalarValue::try_from_array(column, 0)).collect()
    }

    fn size(&self) -> usize {
        self.0.size()
    }
}
