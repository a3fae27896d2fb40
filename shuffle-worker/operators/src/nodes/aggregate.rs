//! A hash aggregate with DataFusion's accumulators, and a faster table of keys.
//!
//! A partial one gives its states out when memory is short. A final one then hands them, and the rest of its input, to
//! DataFusion's, which can spill.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch};
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::logical_expr::{EmitTo, GroupsAccumulator};
use datafusion::physical_plan::aggregates::{
    AggregateExec, AggregateMode, aggregate_expressions, evaluate_group_by, evaluate_many,
};
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use futures::{StreamExt, TryStreamExt, stream};

use super::{Batches, Expr, Operator, Plan, Shape, StreamSource, children};
use crate::group_keys::GroupKeys;

/// After this many rows, a partial aggregate stops unless it pays.
const TRIAL_ROWS: usize = 100_000;
/// It does not pay if a greater share of the rows began a group.
const MAX_GROUPS_PER_ROW: f64 = 0.8;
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

    fn keys(&self) -> Result<GroupKeys> {
        GroupKeys::new(&self.key_types).ok_or_else(|| internal_datafusion_err!("the keys cannot be packed"))
    }

    fn accumulators(&self) -> Result<Vec<Box<dyn GroupsAccumulator>>> {
        self.aggregate.aggr_expr().iter().map(|call| call.create_groups_accumulator()).collect()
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
        let table = GroupTable {
            operator: self.clone(),
            arguments: aggregate_expressions(self.aggregate.aggr_expr(), self.aggregate.mode(), self.key_types.len())?,
            state_schema: self.state_schema()?,
            reservation: MemoryConsumer::new(Self::NAME).with_can_spill(true).register(context.memory_pool()),
            input: Some(children[0].execute(partition, Arc::clone(&context))?.boxed()),
            context,
            keys: self.keys()?,
            accumulators: self.accumulators()?,
            rows: 0,
            has_had_rows: false,
            is_passing_through: false,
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
    keys: GroupKeys,
    accumulators: Vec<Box<dyn GroupsAccumulator>>,
    /// The rows that went into the table since it was last emptied, once for each grouping set.
    rows: usize,
    has_had_rows: bool,
    /// Whether each row becomes a state of its own.
    is_passing_through: bool,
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
            if !self.add(&batch)? {
                return self.hand_over();
            }
        }
        if !self.has_had_rows {
            return self.of_no_rows();
        }
        let results = self.empty(self.operator.aggregate.schema(), |calls| Ok(vec![calls.evaluate(EmitTo::All)?]))?;
        Ok(super::holding(results, self.reservation))
    }

    fn hand_over(mut self) -> Result<Batches> {
        let (operator, context) = (self.operator.clone(), Arc::clone(&self.context));
        let schema = Arc::clone(&self.state_schema);
        let first = self.flush()?;
        let rest = match self.input.take() {
            Some(states) if operator.reads_states() => states,
            rows => Self { input: rows, is_passing_through: true, ..self }.states(),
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
            if self.is_passing_through {
                return self.pass_through(&batch).map(Some);
            }
            let fits = self.add(&batch)?;
            self.is_passing_through =
                self.rows >= TRIAL_ROWS && self.keys.len() as f64 > MAX_GROUPS_PER_ROW * self.rows as f64;
            if self.is_passing_through || !fits {
                return self.flush().map(Some);
            }
        }
        if self.has_had_rows { self.flush().map(Some) } else { self.of_no_rows().map(Some) }
    }

    fn filters(&self, batch: &RecordBatch) -> Result<Vec<Option<ArrayRef>>> {
        let evaluate = |filter: &Expr| filter.evaluate(batch)?.into_array(batch.num_rows());
        let filters = self.operator.aggregate.filter_expr().iter();
        filters
            .map(|filter| filter.as_ref().filter(|_| !self.operator.reads_states()).map(evaluate).transpose())
            .collect()
    }

    /// Returns whether the table still fits.
    fn add(&mut self, batch: &RecordBatch) -> Result<bool> {
        let (arguments, filters) = (evaluate_many(&self.arguments, batch)?, self.filters(batch)?);
        for keys in evaluate_group_by(self.operator.aggregate.group_expr(), batch)? {
            let groups = self.keys.intern(&keys)?;
            for ((accumulator, values), filter) in self.accumulators.iter_mut().zip(&arguments).zip(&filters) {
                if self.operator.reads_states() {
                    accumulator.merge_batch(values, &groups, self.keys.len())?;
                } else {
                    let filter = filter.as_ref().map(AsArray::as_boolean);
                    accumulator.update_batch(values, &groups, filter, self.keys.len())?;
                }
            }
            self.rows += batch.num_rows();
        }
        let bytes = self.keys.bytes() + self.accumulators.iter().map(|it| it.size()).sum::<usize>();
        // Twice, for a vector that grows, and for the copy that emptying may make.
        Ok(bytes <= MAX_BYTES && self.reservation.try_resize(2 * bytes).is_ok())
    }

    fn pass_through(&self, batch: &RecordBatch) -> Result<Batches> {
        let (arguments, filters) = (evaluate_many(&self.arguments, batch)?, self.filters(batch)?);
        let mut states = Vec::new();
        for ((accumulator, values), filter) in self.accumulators.iter().zip(&arguments).zip(&filters) {
            states.extend(accumulator.convert_to_state(values, filter.as_ref().map(AsArray::as_boolean))?);
        }
        let schema = Arc::clone(&self.state_schema);
        let assemble = move |keys| Ok(RecordBatch::try_new(Arc::clone(&schema), [keys, states.clone()].concat())?);
        Ok(stream::iter(evaluate_group_by(self.operator.aggregate.group_expr(), batch)?).map(assemble).boxed())
    }

    fn flush(&mut self) -> Result<Batches> {
        self.reservation.free();
        self.empty(Arc::clone(&self.state_schema), |calls| calls.state(EmitTo::All))
    }

    /// Gives out the keys, with the columns that `emit` takes from each accumulator.
    fn empty(
        &mut self,
        schema: SchemaRef,
        emit: impl Fn(&mut dyn GroupsAccumulator) -> Result<Vec<ArrayRef>>,
    ) -> Result<Batches> {
        let groups = self.keys.len();
        if groups == 0 {
            return Ok(stream::empty().boxed());
        }
        let keys = std::mem::replace(&mut self.keys, self.operator.keys()?).finish();
        let mut values = Vec::new();
        for mut accumulator in std::mem::replace(&mut self.accumulators, self.operator.accumulators()?) {
            values.extend(emit(&mut *accumulator)?);
        }
        self.rows = 0;
        let batch_rows = self.context.session_config().batch_size();
        let piece = move |start: usize| {
            let length = batch_rows.min(groups - start);
            let mut columns = keys.slice(start, length)?;
            columns.extend(values.iter().map(|column| column.slice(start, length)));
            Ok(RecordBatch::try_new(Arc::clone(&schema), columns)?)
        };
        Ok(stream::iter((0..groups).step_by(batch_rows).map(piece)).boxed())
    }
}
