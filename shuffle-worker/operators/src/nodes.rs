//! Our own operators within DataFusion's plans.

mod broadcast_read;
mod explode;
mod join;
mod pipe;
mod raw;
mod replay;
mod scan;
mod shuffle_read;
mod step;
mod text_combine;
mod view;
mod whole_window;

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::utils::{collect_columns, reassign_expr_columns};
use datafusion::physical_expr::{EquivalenceProperties, Partitioning, PhysicalExpr};
use datafusion::physical_plan::coop::make_cooperative;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType, SchedulingType};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};
use futures::StreamExt;
use futures::stream::BoxStream;

pub(crate) use broadcast_read::BroadcastRead;
pub(crate) use explode::Explode;
pub(crate) use join::TaskJoin;
pub(crate) use pipe::Pipe;
pub(crate) use raw::{KeepRaw, Raw};
pub(crate) use replay::Replay;
pub(crate) use scan::Scan;
pub(crate) use shuffle_read::{KeyOrder, ReadLayout, ShuffleRead, Shuffled};
pub(crate) use step::Step;
pub(crate) use text_combine::TextCombine;
pub(crate) use view::View;
pub(crate) use whole_window::WholeWindow;

pub(crate) type Plan = Arc<dyn ExecutionPlan>;
pub(crate) type Expr = Arc<dyn PhysicalExpr>;
pub(crate) type Batches = BoxStream<'static, Result<RecordBatch>>;

/// What differs between our operators. [`Node`] supplies the rest of an [`ExecutionPlan`].
pub(crate) trait Operator: Clone + fmt::Debug + fmt::Display + Send + Sync + 'static {
    const NAME: &'static str;

    /// What is known of the rows, their schema included, and how they are partitioned.
    fn shape(&self, children: &[Plan]) -> (EquivalenceProperties, Partitioning);

    /// The batches take their column names from [`Operator::shape`].
    fn execute(&self, children: &[Plan], partition: usize, context: Arc<TaskContext>) -> Result<Batches>;

    /// The same, giving only these columns, if that saves work.
    fn narrow(&self, _columns: &[usize]) -> Result<Option<Self>> {
        Ok(None)
    }

    fn over(self, children: Vec<Plan>) -> Plan {
        let (facts, partitioning) = self.shape(&children);
        let properties = PlanProperties::new(facts, partitioning, EmissionType::Incremental, Boundedness::Bounded)
            .with_scheduling_type(SchedulingType::Cooperative);
        Arc::new(Node { operator: self, children, properties: Arc::new(properties) })
    }

    fn leaf(self) -> Plan {
        self.over(Vec::new())
    }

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

    fn apply_expressions(&self, _: &mut dyn FnMut(&Expr) -> Result<TreeNodeRecursion>) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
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

/// The first columns of `batch`, under the names of `schema`.
pub(crate) fn relabel(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows())).with_match_field_names(false);
    let columns = batch.columns().iter().take(schema.fields().len()).cloned().collect();
    Ok(RecordBatch::try_new_with_options(Arc::clone(schema), columns, &options)?)
}

pub(crate) fn partitions(plan: &Plan) -> usize {
    plan.properties().output_partitioning().partition_count()
}

pub(crate) fn children(plan: &Plan) -> Vec<Plan> {
    plan.children().into_iter().cloned().collect()
}

/// The shape of rows about which nothing is known.
fn plain(schema: &SchemaRef, partitions: usize) -> (EquivalenceProperties, Partitioning) {
    (EquivalenceProperties::new(Arc::clone(schema)), Partitioning::UnknownPartitioning(partitions))
}
