//! A hash aggregate with DataFusion's accumulators, and a faster table of keys.
//!
//! A partial one gives its states out when memory is short. A final one then hands them, and the rest of its input, to
//! DataFusion's, which can spill.

mod set_table;
mod text_extreme;

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::logical_expr::EmitTo;
use datafusion::physical_plan::aggregates::{
    AggregateExec, AggregateMode, aggregate_expressions, evaluate_group_by, evaluate_many,
};
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use futures::{StreamExt, TryStreamExt, stream};

use self::set_table::{Arguments, Emit, SetTable};
use super::{Batches, Expr, Operator, Plan, Shape, StreamSource, children};
use crate::group_keys::GroupKeys;

/// Within the reach of 32-bit offsets, for the keys and for states of text.
const MAX_BYTES: usize = 1 << 30;

#[derive(Clone, Debug)]
pub(crate) struct HashAggregate {
    aggregate: AggregateExec,
    key_types: Vec<DataType>,
}

impl HashAggregate {
    pub(crate) fn replace(plan: &Plan) -> Option<Plan> {
        let aggregate = plan.downcast_ref::<AggregateExec>()?.clone();
        let schema = plan.schema();
        let keys = &schema.fields()[..aggregate.group_expr().num_group_exprs()];
        let key_types: Vec<DataType> = keys.iter().map(|key| key.data_type().clone()).collect();
        let is_simple = *aggregate.mode() != AggregateMode::PartialReduce
            && aggregate.limit_options().is_none()
            && plan.output_ordering().is_none()
            && GroupKeys::new(&key_types).is_some()
            && aggregate
                .aggr_expr()
                .iter()
                .all(|call| call.groups_accumulator_supported() && call.order_bys().is_empty());
        is_simple.then(|| Self { aggregate, key_types }.over(children(plan)))
    }

    fn reads_states(&self) -> bool {
        matches!(self.aggregate.mode(), AggregateMode::Final | AggregateMode::FinalPartitioned)
    }

    /// DataFusion's operator for the same calls.
    fn in_mode(&self, mode: AggregateMode, input: Plan) -> Result<AggregateExec> {
        let Self { aggregate, .. } = self;
        let calls = aggregate.aggr_expr().to_vec();
        let (keys, filters) = match mode {
            AggregateMode::Final => (aggregate.group_expr().as_final(), vec![None; calls.len()]),
            _ => (aggregate.group_expr().clone(), aggregate.filter_expr().to_vec()),
        };
        AggregateExec::try_new(mode, keys, calls, filters, input, aggregate.input_schema())
    }

    fn state_schema(&self) -> Result<SchemaRef> {
        let input = self.aggregate.input();
        if self.reads_states() {
            return Ok(input.schema());
        }
        Ok(self.in_mode(AggregateMode::Partial, Arc::clone(input))?.schema())
    }
}

impl fmt::Display for HashAggregate {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:?}", self.aggregate.mode())
    }
}

impl Operator for HashAggregate {
    const NAME: &'static str = "HashAggregate";

    fn shape(&self, _: &[Plan]) -> Shape {
        Shape::of(&(Arc::new(self.aggregate.clone()) as Plan))
    }

    fn execute(&self, children: &[Plan], partition: usize, context: Arc<TaskContext>) -> Result<Batches> {
        let set_count = self.aggregate.group_expr().groups().len();
        let table = GroupTable {
            operator: self.clone(),
            arguments: aggregate_expressions(self.aggregate.aggr_expr(), self.aggregate.mode(), self.key_types.len())?,
            state_schema: self.state_schema()?,
            reservation: MemoryConsumer::new(Self::NAME).with_can_spill(true).register(context.memory_pool()),
            input: Some(children[0].execute(partition, Arc::clone(&context))?.boxed()),
            context,
            sets: (0..set_count).map(|set| SetTable::new(self, set)).collect::<Result<_>>()?,
            has_had_rows: false,
        };
        if *self.aggregate.mode() == AggregateMode::Partial {
            return Ok(table.states());
        }
        Ok(stream::once(table.results()).try_flatten().boxed())
    }
}

struct GroupTable {
    operator: HashAggregate,
    /// Of each call.
    arguments: Vec<Vec<Expr>>,
    state_schema: SchemaRef,
    reservation: MemoryReservation,
    /// Absent once it has ended.
    input: Option<Batches>,
    context: Arc<TaskContext>,
    /// A plain `GROUP BY` has one.
    sets: Vec<SetTable>,
    has_had_rows: bool,
}

impl GroupTable {
    async fn read(&mut self) -> Result<Option<RecordBatch>> {
        while let Some(input) = &mut self.input {
            match input.try_next().await? {
                Some(batch) if batch.num_rows() == 0 => {}
                Some(batch) => {
                    self.has_had_rows = true;
                    return Ok(Some(batch));
                }
                None => self.input = None,
            }
        }
        Ok(None)
    }

    async fn results(mut self) -> Result<Batches> {
        while let Some(batch) = self.read().await? {
            self.add(&batch)?;
            if !self.fits() {
                return self.hand_over();
            }
        }
        if !self.has_had_rows {
            return self.of_no_rows();
        }
        let schema = self.operator.aggregate.schema();
        let results = self.empty(|_| true, &schema, |calls| Ok(vec![calls.evaluate(EmitTo::All)?]))?;
        Ok(super::holding(results, self.reservation))
    }

    fn hand_over(mut self) -> Result<Batches> {
        let (operator, context) = (self.operator.clone(), Arc::clone(&self.context));
        let schema = Arc::clone(&self.state_schema);
        self.sets.iter_mut().for_each(|set| set.is_passing_through = true);
        let first = self.flush(|_| true)?;
        let rest = match self.input.take() {
            Some(states) if operator.reads_states() => states,
            rows => Self { input: rows, ..self }.states(),
        };
        let states = StreamSource::plan(schema, first.chain(rest).boxed());
        Ok(operator.in_mode(AggregateMode::Final, states)?.execute(0, context)?.boxed())
    }

    /// A grouping set with no keys has a row even then.
    fn of_no_rows(&self) -> Result<Batches> {
        let Self { operator, context, .. } = self;
        if !operator.aggregate.group_expr().has_grouping_set() {
            return Ok(stream::empty().boxed());
        }
        let nothing = StreamSource::plan(operator.aggregate.input().schema(), stream::empty().boxed());
        Ok(operator.in_mode(*operator.aggregate.mode(), nothing)?.execute(0, Arc::clone(context))?.boxed())
    }

    fn states(self) -> Batches {
        let next = async |mut table: Self| Result::<_>::Ok(table.next_states().await?.map(|states| (states, table)));
        stream::try_unfold(self, next).try_flatten().boxed()
    }

    async fn next_states(&mut self) -> Result<Option<Batches>> {
        if self.input.is_none() {
            return Ok(None);
        }
        while let Some(batch) = self.read().await? {
            let passed = self.add(&batch)?;
            let mut has_stopped = false;
            for set in self.sets.iter_mut().filter(|set| set.has_failed_to_reduce()) {
                set.is_passing_through = true;
                has_stopped = true;
            }
            let flushed = if !self.fits() {
                self.flush(|_| true)?
            } else if has_stopped {
                self.flush(|set| set.is_passing_through)?
            } else if passed.is_empty() {
                continue;
            } else {
                stream::empty().boxed()
            };
            return Ok(Some(stream::iter(passed).map(Ok).chain(flushed).boxed()));
        }
        if self.has_had_rows { self.flush(|_| true).map(Some) } else { self.of_no_rows().map(Some) }
    }

    fn arguments(&self, batch: &RecordBatch) -> Result<Arguments> {
        let are_states = self.operator.reads_states();
        let mut filters = Vec::new();
        for filter in self.operator.aggregate.filter_expr() {
            filters.push(match filter {
                Some(filter) if !are_states => Some(filter.evaluate(batch)?.into_array(batch.num_rows())?),
                _ => None,
            });
        }
        Ok(Arguments { values: evaluate_many(&self.arguments, batch)?, filters, are_states })
    }

    /// Returns the states of the sets that pass their rows through.
    fn add(&mut self, batch: &RecordBatch) -> Result<Vec<RecordBatch>> {
        let arguments = self.arguments(batch)?;
        let mut passed = Vec::new();
        for (set, keys) in self.sets.iter_mut().zip(evaluate_group_by(self.operator.aggregate.group_expr(), batch)?) {
            if set.is_passing_through {
                passed.push(RecordBatch::try_new(Arc::clone(&self.state_schema), set.pass_through(keys, &arguments)?)?);
            } else {
                set.add(&keys, &arguments)?;
            }
        }
        Ok(passed)
    }

    fn fits(&self) -> bool {
        let bytes: usize = self.sets.iter().filter(|set| !set.is_passing_through).map(SetTable::bytes).sum();
        // Twice, for a vector that grows, and for the copy that emptying may make.
        bytes <= MAX_BYTES && self.reservation.try_resize(2 * bytes).is_ok()
    }

    /// The next batch reserves what the other sets hold.
    fn flush(&mut self, is_chosen: fn(&SetTable) -> bool) -> Result<Batches> {
        self.reservation.free();
        self.empty(is_chosen, &Arc::clone(&self.state_schema), |calls| calls.state(EmitTo::All))
    }

    fn empty(&mut self, is_chosen: fn(&SetTable) -> bool, schema: &SchemaRef, emit: Emit) -> Result<Batches> {
        let batch_rows = self.context.session_config().batch_size();
        let mut groups = Vec::new();
        for (number, set) in self.sets.iter_mut().enumerate().filter(|(_, set)| is_chosen(set)) {
            let full = std::mem::replace(set, SetTable::new(&self.operator, number)?);
            set.is_passing_through = full.is_passing_through;
            groups.push(full.finish(Arc::clone(schema), batch_rows, emit)?);
        }
        Ok(stream::iter(groups).flatten().boxed())
    }
}
