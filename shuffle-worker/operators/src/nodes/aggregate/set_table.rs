//! The groups of one grouping set. With a table of its own, a set hashes only the keys that it has.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch, UInt32Array};
use datafusion::arrow::compute::take;
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion::logical_expr::GroupsAccumulator;
use futures::{StreamExt, stream};

use super::HashAggregate;
use super::text_extreme::TextExtreme;
use crate::group_keys::GroupKeys;
use crate::nodes::Batches;

/// After so many rows, a partial aggregate stops if a greater share of them began a group. At first even a million
/// groups, which are worth having, show few repeats.
const TRIALS: [(usize, f64); 3] = [(100_000, 0.93), (400_000, 0.8), (1_000_000, 0.7)];

/// What the calls take from one batch.
pub(super) struct Arguments {
    /// Of each call.
    pub(super) values: Vec<Vec<ArrayRef>>,
    pub(super) filters: Vec<Option<ArrayRef>>,
    pub(super) are_states: bool,
}

pub(super) struct SetTable {
    /// Among all keys of the aggregate, those that the set has.
    varying: Vec<usize>,
    /// One row of all keys. Those that the set lacks are the same in every row, as is its id.
    first_row: Vec<ArrayRef>,
    keys: GroupKeys,
    accumulators: Vec<Box<dyn GroupsAccumulator>>,
    rows: usize,
    /// Whether each row becomes a state of its own.
    pub(super) is_passing_through: bool,
}

impl SetTable {
    pub(super) fn new(operator: &HashAggregate, set: usize) -> Result<Self> {
        let group_by = operator.aggregate.group_expr();
        let mut varying: Vec<usize> = (0..operator.key_types.len()).collect();
        if group_by.has_grouping_set() {
            let lacks = &group_by.groups()[set];
            // The set's id comes last, and stands in where there is no other key.
            let id = varying.split_off(lacks.len());
            varying.retain(|key| !lacks[*key]);
            if varying.is_empty() {
                varying = id;
            }
        }
        let types: Vec<DataType> = varying.iter().map(|key| operator.key_types[*key].clone()).collect();
        let keys = GroupKeys::new(&types).ok_or_else(|| internal_datafusion_err!("the keys cannot be packed"))?;
        let mut accumulators = Vec::new();
        for call in operator.aggregate.aggr_expr() {
            accumulators.push(match TextExtreme::of(call) {
                Some(ours) => Box::new(ours),
                None => call.create_groups_accumulator()?,
            });
        }
        Ok(Self { varying, first_row: Vec::new(), keys, accumulators, rows: 0, is_passing_through: false })
    }

    pub(super) fn bytes(&self) -> usize {
        self.keys.bytes() + self.accumulators.iter().map(|accumulator| accumulator.size()).sum::<usize>()
    }

    pub(super) fn has_failed_to_reduce(&self) -> bool {
        TRIALS.iter().any(|(rows, share)| self.rows >= *rows && self.keys.len() as f64 > share * self.rows as f64)
    }

    /// `keys` are all those of the aggregate, and have at least one row.
    pub(super) fn add(&mut self, keys: &[ArrayRef], arguments: &Arguments) -> Result<()> {
        if self.first_row.is_empty() {
            self.first_row = keys.iter().map(|key| repeat_first(key, 1)).collect::<Result<_>>()?;
        }
        let varying: Vec<ArrayRef> = self.varying.iter().map(|key| Arc::clone(&keys[*key])).collect();
        let groups = self.keys.intern(&varying)?;
        for ((accumulator, values), filter) in
            self.accumulators.iter_mut().zip(&arguments.values).zip(&arguments.filters)
        {
            if arguments.are_states {
                accumulator.merge_batch(values, &groups, self.keys.len())?;
            } else {
                accumulator.update_batch(values, &groups, filter.as_ref().map(AsArray::as_boolean), self.keys.len())?;
            }
        }
        self.rows += groups.len();
        Ok(())
    }

    /// The columns of a state for each row.
    pub(super) fn pass_through(&self, mut keys: Vec<ArrayRef>, arguments: &Arguments) -> Result<Vec<ArrayRef>> {
        for ((accumulator, values), filter) in self.accumulators.iter().zip(&arguments.values).zip(&arguments.filters) {
            keys.extend(accumulator.convert_to_state(values, filter.as_ref().map(AsArray::as_boolean))?);
        }
        Ok(keys)
    }

    /// The keys, with the columns that `emit` takes from each accumulator.
    pub(super) fn finish(self, schema: SchemaRef, batch_rows: usize, emit: Emit) -> Result<Batches> {
        let Self { varying, first_row, keys, accumulators, .. } = self;
        let groups = keys.len();
        if groups == 0 {
            return Ok(stream::empty().boxed());
        }
        let keys = keys.finish();
        let mut values = Vec::new();
        for mut accumulator in accumulators {
            values.extend(emit(&mut *accumulator)?);
        }
        let piece = move |start: usize| {
            let length = batch_rows.min(groups - start);
            let varying_columns = keys.slice(start, length)?;
            let mut columns = Vec::new();
            for (key, constant) in first_row.iter().enumerate() {
                columns.push(match varying.binary_search(&key) {
                    Ok(at) => Arc::clone(&varying_columns[at]),
                    Err(_) => repeat_first(constant, length)?,
                });
            }
            columns.extend(values.iter().map(|column| column.slice(start, length)));
            Ok(RecordBatch::try_new(Arc::clone(&schema), columns)?)
        };
        Ok(stream::iter((0..groups).step_by(batch_rows).map(piece)).boxed())
    }
}

/// Takes the results or the states of all groups.
pub(super) type Emit = fn(&mut dyn GroupsAccumulator) -> Result<Vec<ArrayRef>>;

fn repeat_first(column: &ArrayRef, rows: usize) -> Result<ArrayRef> {
    Ok(take(column, &UInt32Array::from_value(0, rows), None)?)
}
