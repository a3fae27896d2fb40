//! Our own operators within DataFusion's plans.

mod aggregate;
mod broadcast_read;
mod explode;
mod join;
mod partition_selector;
mod pipe;
mod row_position;
mod scan;
mod shuffle_read;
mod sort;
mod stream_source;
mod top_rows;
mod volatile;
mod window;

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{FieldRef, Schema, SchemaRef};
use datafusion::common::internal_err;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::utils::{collect_columns, reassign_expr_columns};
use datafusion::physical_expr::{EquivalenceProperties, Partitioning, PhysicalExpr};
use datafusion::physical_plan::coop::make_cooperative;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType, SchedulingType};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, PlanProperties, apply_expression_roots,
};
use futures::StreamExt;
use futures::stream::BoxStream;
use shuffle_schema::differ_only_in_zones;

pub(crate) use aggregate::HashAggregate;
pub use broadcast_read::{BroadcastRead, is_broadcast};
pub(crate) use explode::Explode;
pub(crate) use join::{JoinTable, TaskJoin};
pub use partition_selector::PartitionSelector;
pub use pipe::Pipe;
pub use row_position::RowPosition;
pub(crate) use scan::KeySet;
pub use scan::{KeyFilter, Scan, can_filter};
pub use shuffle_read::{ReadOrder, ShuffleRead};
pub(crate) use sort::MemorySort;
pub(crate) use stream_source::StreamSource;
pub use top_rows::TopRows;
pub use volatile::VolatileProjection;
pub(crate) use window::Window;
pub use window::function_of;

/// A physical plan.
pub type Plan = Arc<dyn ExecutionPlan>;
/// A physical expression.
pub type Expr = Arc<dyn PhysicalExpr>;
/// The rows of one partition.
pub type Batches = BoxStream<'static, Result<RecordBatch>>;

/// What the optimiser may rely on about an operator's rows.
pub struct Shape {
    /// Their schema, order, constants and equal columns.
    pub equivalences: EquivalenceProperties,
    /// How they are divided into partitions.
    pub partitioning: Partitioning,
}

impl Shape {
    /// Of rows about which nothing is known.
    pub fn unknown(schema: &SchemaRef, partitions: usize) -> Self {
        let equivalences = EquivalenceProperties::new(Arc::clone(schema));
        Self { equivalences, partitioning: Partitioning::UnknownPartitioning(partitions) }
    }

    /// The same as that of `plan`.
    pub fn of(plan: &Plan) -> Self {
        Self { equivalences: plan.equivalence_properties().clone(), partitioning: plan.output_partitioning().clone() }
    }

    /// Of the rows of `plan`, with more columns at their end.
    fn appending(plan: &Plan, more: impl IntoIterator<Item = FieldRef>) -> Self {
        let input = plan.schema();
        let fields: Vec<FieldRef> = input.fields().iter().cloned().chain(more).collect();
        let unknown = EquivalenceProperties::new(Arc::new(Schema::new_with_metadata(fields, input.metadata().clone())));
        // To know less of the rows is always safe.
        let equivalences = unknown.clone().extend(plan.equivalence_properties().clone()).unwrap_or(unknown);
        Self { equivalences, partitioning: plan.output_partitioning().clone() }
    }
}

/// What differs between our operators. The rest of an [`ExecutionPlan`] is supplied by [`Operator::over`].
pub trait Operator: Clone + fmt::Debug + fmt::Display + Send + Sync + 'static {
    /// For `shuffle explain`.
    const NAME: &'static str;
    /// Whether each partition's rows leave in the order they came.
    const MAINTAINS_ORDER: bool = false;

    /// What is known of its rows, given these children.
    fn shape(&self, children: &[Plan]) -> Shape;

    /// The batches take their column names from [`Operator::shape`]. An operator that only the planner has, and
    /// replaces before a stage runs, need not have this.
    fn execute(&self, _children: &[Plan], _partition: usize, _context: Arc<TaskContext>) -> Result<Batches> {
        internal_err!("{} should have been replaced by the planner", Self::NAME)
    }

    /// The expressions whose values are part of its rows.
    fn expressions(&self) -> &[Expr] {
        &[]
    }

    /// The same, giving only these columns, if that saves work.
    fn narrow(&self, _columns: &[usize]) -> Result<Option<Self>> {
        Ok(None)
    }

    /// A plan with this operator at its root.
    fn over(self, children: Vec<Plan>) -> Plan {
        let Shape { equivalences, partitioning } = self.shape(&children);
        let properties =
            PlanProperties::new(equivalences, partitioning, EmissionType::Incremental, Boundedness::Bounded)
                .with_scheduling_type(SchedulingType::Cooperative);
        Arc::new(Node { operator: self, children, properties: Arc::new(properties) })
    }

    /// A plan of this operator alone.
    fn leaf(self) -> Plan {
        self.over(Vec::new())
    }

    /// The root of `plan`, if it is of this type.
    fn of(plan: &Plan) -> Option<&Self> {
        plan.downcast_ref::<Node<Self>>().map(|node| &node.operator)
    }
}

#[derive(Debug)]
struct Node<T> {
    operator: T,
    children: Vec<Plan>,
    properties: Arc<PlanProperties>,
}

impl<T: Operator> DisplayAs for Node<T> {
    fn fmt_as(&self, _: DisplayFormatType, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}: {}", T::NAME, self.operator)
    }
}

impl<T: Operator> ExecutionPlan for Node<T> {
    fn name(&self) -> &str {
        T::NAME
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        self.children.iter().collect()
    }

    fn maintains_input_order(&self) -> Vec<bool> {
        vec![T::MAINTAINS_ORDER; self.children.len()]
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Expr) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        apply_expression_roots(self.operator.expressions(), visit)
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> Result<Plan> {
        Ok(self.operator.clone().over(children))
    }

    fn try_swapping_with_projection(&self, projection: &ProjectionExec) -> Result<Option<Plan>> {
        let used = projection.expr().iter().flat_map(|item| collect_columns(&item.expr));
        let mut used: Vec<usize> = used.map(|column| column.index()).collect();
        used.sort_unstable();
        used.dedup();
        if used.len() == self.schema().fields().len() {
            return Ok(None);
        }
        let Some(narrowed) = self.operator.narrow(&used)? else { return Ok(None) };
        let narrowed = narrowed.over(self.children.clone());
        let items = projection
            .expr()
            .iter()
            .map(|item| Ok((reassign_expr_columns(Arc::clone(&item.expr), &narrowed.schema())?, item.alias.clone())));
        Ok(Some(Arc::new(ProjectionExec::try_new(items.collect::<Result<Vec<_>>>()?, narrowed)?)))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let schema = self.schema();
        let batches = self.operator.execute(&self.children, partition, context)?;
        let batches = batches.map(move |batch| relabel(&batch?, &schema));
        Ok(make_cooperative(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches))))
    }
}

/// The first columns of `batch`, under the names and zones of `schema`.
pub fn relabel(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows())).with_match_field_names(false);
    let mut columns = Vec::new();
    for (column, field) in batch.columns().iter().zip(schema.fields()) {
        if differ_only_in_zones(column.data_type(), field.data_type()) {
            columns.push(cast(column, field.data_type())?);
        } else if let Ok(renamed) = shuffle_table::rename_fields(column, field.data_type()) {
            columns.push(renamed);
        } else {
            columns.push(Arc::clone(column));
        }
    }
    Ok(RecordBatch::try_new_with_options(Arc::clone(schema), columns, &options)?)
}

/// How many partitions the plan has.
pub fn partitions(plan: &Plan) -> usize {
    plan.output_partitioning().partition_count()
}

/// The plan's inputs.
pub fn children(plan: &Plan) -> Vec<Plan> {
    plan.children().into_iter().cloned().collect()
}

/// A reference to the column of `schema` at `index`.
pub fn column(schema: &Schema, index: usize) -> Expr {
    Arc::new(Column::new(schema.field(index).name(), index))
}

/// Frees the memory when the rows end.
fn holding(rows: Batches, reservation: MemoryReservation) -> Batches {
    let release = futures::stream::once(async move { drop(reservation) }).flat_map(|()| futures::stream::empty());
    rows.chain(release).boxed()
}

/// Cuts `batch` into slices of at most `batch_rows`.
fn sliced(batch: RecordBatch, batch_rows: usize) -> Batches {
    let rows = batch.num_rows();
    let slices = (0..rows).step_by(batch_rows).map(move |start| Ok(batch.slice(start, batch_rows.min(rows - start))));
    futures::stream::iter(slices).boxed()
}
