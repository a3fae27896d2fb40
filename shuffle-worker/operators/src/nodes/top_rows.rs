//! Drops rows that cannot be among the first few of their key, so that they are neither shuffled nor sorted.
//!
//! Rows are judged by a number that stands for their first sort key, and ties stay. So more may pass than are wanted, and
//! the window above still ranks them.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, BooleanArray, RecordBatch};
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::compute::{SortOptions, filter_record_batch};
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use futures::{StreamExt, TryStreamExt, stream};
use shuffle_blocks::row_bytes;

use super::{Batches, Expr, Operator, Plan, Shape};
use crate::SortKey;
use crate::codec::{self, Encodable};
use crate::group_keys::GroupKeys;
use crate::ordinals::Ordinals;

/// It gives up if a greater share of the rows that filled its memory has to be passed on.
const MAX_KEPT_SHARE: f64 = 0.8;
const MAX_BYTES: usize = 1 << 30;

/// Keeps at least the first rows of each key.
#[derive(Clone, Debug)]
pub struct TopRows {
    schema: SchemaRef,
    /// The keys, and then what the rows are sorted by.
    exprs: Vec<Expr>,
    options: SortOptions,
    /// How many rows of each key are wanted.
    count: usize,
}

impl TopRows {
    /// `None` for types that it does not take.
    pub fn new(schema: SchemaRef, keys: &[Expr], by: &Expr, options: SortOptions, count: usize) -> Option<Self> {
        Ordinals::of(&datafusion::arrow::array::new_empty_array(&by.data_type(&schema).ok()?))?;
        let top = Self { schema, exprs: keys.iter().chain([by]).cloned().collect(), options, count };
        top.keys().is_ok().then_some(top)
    }

    fn keys(&self) -> Result<GroupKeys> {
        let keys = self.exprs[..self.exprs.len() - 1].iter();
        let types: Vec<DataType> = keys.map(|key| key.data_type(&self.schema)).collect::<Result<_>>()?;
        GroupKeys::new(&types).ok_or_else(|| internal_datafusion_err!("the keys cannot be packed"))
    }

    /// Lower is earlier.
    fn places(&self, values: &ArrayRef) -> Result<Vec<u64>> {
        let mut places = Ordinals::of(values).ok_or_else(|| internal_datafusion_err!("there is no order"))?.values;
        if self.options.descending {
            places.iter_mut().for_each(|place| *place = !*place);
        }
        if let Some(nulls) = values.nulls() {
            let place = if self.options.nulls_first { 0 } else { u64::MAX };
            (!nulls.inner()).set_indices().for_each(|row| places[row] = place);
        }
        Ok(places)
    }
}

impl fmt::Display for TopRows {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<String> = self.exprs.iter().map(ToString::to_string).collect();
        let (keys, by) = names.split_at(names.len() - 1);
        write!(formatter, "{} for each ({}), by {} {}", self.count, keys.join(", "), by[0], self.options)
    }
}

impl Operator for TopRows {
    const NAME: &'static str = "TopRows";
    const MAINTAINS_ORDER: bool = true;

    fn shape(&self, children: &[Plan]) -> Shape {
        Shape::of(&children[0])
    }

    fn expressions(&self) -> &[Expr] {
        &self.exprs
    }

    fn execute(&self, children: &[Plan], partition: usize, context: Arc<TaskContext>) -> Result<Batches> {
        let rounds = Rounds {
            operator: self.clone(),
            reservation: MemoryConsumer::new(Self::NAME).with_can_spill(true).register(context.memory_pool()),
            input: Some(children[0].execute(partition, context)?.boxed()),
        };
        let next = async |mut rounds: Rounds| Result::<_>::Ok(rounds.next().await?.map(|rows| (rows, rounds)));
        Ok(stream::try_unfold(rounds, next).try_flatten().boxed())
    }
}

/// Each round takes as many rows as fit in memory, and knows nothing of the others.
struct Rounds {
    operator: TopRows,
    reservation: MemoryReservation,
    /// Absent once it has ended.
    input: Option<Batches>,
}

/// The rows of a batch that were among the first when they came, each with its key's number and its place.
struct Candidates {
    batch: RecordBatch,
    ranks: Vec<(usize, u64)>,
}

impl Rounds {
    async fn next(&mut self) -> Result<Option<Batches>> {
        let Some(mut input) = self.input.take() else { return Ok(None) };
        let count = self.operator.count;
        let mut keys = self.operator.keys()?;
        // For each key, its `count` lowest places in rising order.
        let mut best: Vec<u64> = Vec::new();
        let mut held = Vec::new();
        let (mut rows, mut held_bytes) = (0, 0);
        while let Some(batch) = input.try_next().await? {
            let evaluate = |expr: &Expr| expr.evaluate(&batch)?.into_array(batch.num_rows());
            let columns: Vec<ArrayRef> = self.operator.exprs.iter().map(evaluate).collect::<Result<_>>()?;
            let (key_columns, by) = columns.split_at(columns.len() - 1);
            let (groups, places) = (keys.intern(key_columns)?, self.operator.places(&by[0])?);
            best.resize(keys.len() * count, u64::MAX);
            let is_early = |row: usize| places[row] <= best[(groups[row] + 1) * count - 1];
            let early = BooleanBuffer::collect_bool(batch.num_rows(), is_early);
            let ranks: Vec<_> = early.set_indices().map(|row| (groups[row], places[row])).collect();
            for (group, mut place) in ranks.iter().copied() {
                for other in &mut best[group * count..][..count] {
                    (*other, place) = (place.min(*other), place.max(*other));
                }
            }
            rows += batch.num_rows();
            let batch = filter_record_batch(&batch, &BooleanArray::from(early))?;
            held_bytes += row_bytes(&batch) + size_of_val(ranks.as_slice());
            held.push(Candidates { batch, ranks });
            let bytes = held_bytes + 2 * (keys.bytes() + size_of_val(best.as_slice()));
            if bytes > MAX_BYTES || self.reservation.try_resize(bytes).is_err() {
                self.input = Some(input);
                break;
            }
        }
        let mut kept = Vec::new();
        for Candidates { batch, ranks } in held {
            let is_early = |row: usize| ranks[row].1 <= best[(ranks[row].0 + 1) * count - 1];
            kept.push(filter_record_batch(&batch, &BooleanBuffer::collect_bool(ranks.len(), is_early).into())?);
        }
        self.reservation.free();
        let pays = kept.iter().map(RecordBatch::num_rows).sum::<usize>() as f64 <= MAX_KEPT_SHARE * rows as f64;
        let kept = stream::iter(kept).map(Ok);
        Ok(Some(match self.input.take_if(|_| !pays) {
            Some(rest) => kept.chain(rest).boxed(),
            None => kept.boxed(),
        }))
    }
}

impl Encodable for TopRows {
    type Wire = (Vec<u8>, SortKey, usize);

    fn to_wire(&self) -> Result<Self::Wire> {
        let key = SortKey::new(self.exprs.len() - 1, self.options);
        Ok((codec::encode_exprs(&self.schema, &self.exprs)?, key, self.count))
    }

    fn from_wire((exprs, key, count): Self::Wire, context: &TaskContext) -> Result<Self> {
        let (schema, exprs) = codec::decode_exprs(&exprs, context)?;
        Ok(Self { schema, exprs, options: key.options(), count })
    }
}
