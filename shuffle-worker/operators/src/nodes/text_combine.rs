//! The partial aggregate for one key of text. It has DataFusion's accumulators, and a faster table of keys.

mod keys;

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch};
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::error::Result;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{EmitTo, GroupsAccumulator};
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use futures::{StreamExt, TryStreamExt, stream};

use self::keys::Keys;
use super::{Batches, Expr, Operator, Plan, Shape, children, sliced};

/// After this many rows, combining stops unless it pays.
const TRIAL_ROWS: usize = 100_000;
/// It does not pay if a greater share of the rows began a group.
const MAX_GROUPS_PER_ROW: f64 = 0.8;
/// Within the reach of 32-bit offsets, for the keys and for states of text.
const MAX_BYTES: usize = 1 << 30;

#[derive(Clone, Debug)]
pub(crate) struct TextCombine {
    aggregate: Plan,
    key: Expr,
    calls: Vec<Arc<AggregateFunctionExpr>>,
}

impl TextCombine {
    pub(crate) fn replace(plan: &Plan) -> Option<Plan> {
        let aggregate = plan.downcast_ref::<AggregateExec>()?;
        let [(key, _)] = aggregate.group_expr().expr() else { return None };
        let calls = aggregate.aggr_expr().to_vec();
        let is_simple = *aggregate.mode() == AggregateMode::Partial
            && !aggregate.group_expr().has_grouping_set()
            && aggregate.limit_options().is_none()
            && plan.output_ordering().is_none()
            && *plan.schema().field(0).data_type() == DataType::Utf8
            && aggregate.filter_expr().iter().all(Option::is_none)
            && calls.iter().all(|call| call.groups_accumulator_supported() && call.order_bys().is_empty());
        if !is_simple {
            return None;
        }
        Some(Self { aggregate: Arc::clone(plan), key: Arc::clone(key), calls }.over(children(plan)))
    }
}

impl fmt::Display for TextCombine {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "by {}", self.key)
    }
}

impl Operator for TextCombine {
    const NAME: &'static str = "TextCombine";

    fn shape(&self, _: &[Plan]) -> Shape {
        Shape::of(&self.aggregate)
    }

    fn execute(&self, children: &[Plan], partition: usize, context: Arc<TaskContext>) -> Result<Batches> {
        let batch_rows = context.session_config().batch_size();
        let table = GroupTable {
            operator: self.clone(),
            schema: self.aggregate.schema(),
            reservation: MemoryConsumer::new(Self::NAME).with_can_spill(true).register(context.memory_pool()),
            input: Some(children[0].execute(partition, context)?),
            keys: Keys::default(),
            accumulators: self.accumulators()?,
            rows: 0,
            is_passing_through: false,
        };
        let states = stream::try_unfold(table, async |mut table| Ok(table.next().await?.map(|states| (states, table))));
        Ok(states.map(move |states: Result<_>| states.map(|states| sliced(states, batch_rows))).try_flatten().boxed())
    }
}

impl TextCombine {
    fn accumulators(&self) -> Result<Vec<Box<dyn GroupsAccumulator>>> {
        self.calls.iter().map(|call| call.create_groups_accumulator()).collect()
    }
}

struct GroupTable {
    operator: TextCombine,
    schema: SchemaRef,
    reservation: MemoryReservation,
    /// Absent once it has ended.
    input: Option<SendableRecordBatchStream>,
    keys: Keys,
    accumulators: Vec<Box<dyn GroupsAccumulator>>,
    /// The rows that went into the table since it was last flushed.
    rows: usize,
    /// Whether each row becomes a state of its own.
    is_passing_through: bool,
}

impl GroupTable {
    async fn next(&mut self) -> Result<Option<RecordBatch>> {
        while let Some(input) = &mut self.input {
            let Some(batch) = input.try_next().await? else {
                self.input = None;
                return if self.rows > 0 { self.flush().map(Some) } else { Ok(None) };
            };
            let evaluate = |expr: &Expr| expr.evaluate(&batch)?.into_array(batch.num_rows());
            let key = evaluate(&self.operator.key)?;
            let arguments = self.operator.calls.iter().map(|call| call.expressions().iter().map(evaluate).collect());
            let arguments: Vec<Vec<ArrayRef>> = arguments.collect::<Result<_>>()?;
            if self.is_passing_through {
                let states =
                    self.accumulators.iter().zip(&arguments).map(|(it, values)| it.convert_to_state(values, None));
                return assemble(&self.schema, key, states).map(Some);
            }
            let groups = self.keys.intern(key.as_string());
            for (accumulator, values) in self.accumulators.iter_mut().zip(&arguments) {
                accumulator.update_batch(values, &groups, None, self.keys.len())?;
            }
            self.rows += batch.num_rows();
            self.is_passing_through =
                self.rows >= TRIAL_ROWS && self.keys.len() as f64 > MAX_GROUPS_PER_ROW * self.rows as f64;
            let bytes = self.keys.bytes() + self.accumulators.iter().map(|it| it.size()).sum::<usize>();
            // Twice, for a vector that grows, and for the copy that flushing may make.
            if self.is_passing_through || bytes > MAX_BYTES || self.reservation.try_resize(2 * bytes).is_err() {
                return self.flush().map(Some);
            }
        }
        Ok(None)
    }

    fn flush(&mut self) -> Result<RecordBatch> {
        let accumulators = std::mem::replace(&mut self.accumulators, self.operator.accumulators()?);
        let key = Arc::new(std::mem::take(&mut self.keys).finish());
        self.rows = 0;
        self.reservation.free();
        assemble(&self.schema, key, accumulators.into_iter().map(|mut accumulator| accumulator.state(EmitTo::All)))
    }
}

fn assemble(
    schema: &SchemaRef,
    key: ArrayRef,
    states: impl Iterator<Item = Result<Vec<ArrayRef>>>,
) -> Result<RecordBatch> {
    let states = states.collect::<Result<Vec<_>>>()?;
    Ok(RecordBatch::try_new(Arc::clone(schema), [key].into_iter().chain(states.into_iter().flatten()).collect())?)
}
