use std::fmt;
use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_expr::{
    AcrossPartitions, ConstExpr, EquivalenceProperties, LexOrdering, Partitioning, PhysicalSortExpr,
};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::sorts::sort::SortExec;
use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};
use shuffle_blocks::ShuffleReadSpec;

use super::{Batches, Expr, Operator, Plan, Shape, StreamSource, column};
use crate::SortKey;
use crate::codec::{self, Encodable};
use crate::failure::failed;
use crate::resources::TaskResources;

/// The order in which a task reads its blocks' rows. The keys are columns of the stored rows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum ReadOrder {
    /// Block after block, in an order that depends only on the partition.
    Unsorted,
    /// Each block is sorted by these keys, so they need only be merged.
    Merge(Vec<SortKey>),
    /// The blocks are unsorted, and the task sorts them by these keys.
    Sort(Vec<SortKey>),
}

impl fmt::Display for ReadOrder {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Unsorted => "",
            Self::Merge(_) => ", merged in key order",
            Self::Sort(_) => ", sorted here",
        })
    }
}

/// Gives the blocks that its task was handed for this input, whichever partition is executed.
#[derive(Clone, Debug)]
pub struct ShuffleRead {
    /// Which of its stage's inputs this is.
    pub input: usize,
    /// What is known of the rows that it gives, with their schema.
    pub equivalences: EquivalenceProperties,
    /// The columns of the blocks: those of the rows, and then any sort keys.
    pub stored: SchemaRef,
    /// How many partitions it shows to the operators above.
    pub partitions: usize,
    /// The order of its rows.
    pub order: ReadOrder,
}

impl fmt::Display for ShuffleRead {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "input {}{}", self.input, self.order)
    }
}

impl Operator for ShuffleRead {
    const NAME: &'static str = "ShuffleRead";

    fn shape(&self, _: &[Plan]) -> Shape {
        Shape {
            equivalences: self.equivalences.clone(),
            partitioning: Partitioning::UnknownPartitioning(self.partitions),
        }
    }

    fn execute(&self, _: &[Plan], _: usize, context: Arc<TaskContext>) -> Result<Batches> {
        let task = TaskResources::of(&context)?;
        let blocks = task.inputs.get(self.input).ok_or_else(|| internal_datafusion_err!("a task lacks an input"))?;
        let merge_order = match &self.order {
            ReadOrder::Merge(keys) => Some(keys.iter().map(|key| (key.column, key.options())).collect()),
            ReadOrder::Unsorted | ReadOrder::Sort(_) => None,
        };
        let spec = ShuffleReadSpec {
            schema: Arc::clone(&self.stored),
            blocks: blocks.clone(),
            order: merge_order,
            limits: task.read_limits,
        };
        let batches = task.executor.storage.read(spec, &task.counters).map_err(failed)?.map_err(failed).boxed();
        let ReadOrder::Sort(keys) = &self.order else { return Ok(batches) };
        let keys = keys.iter().map(|key| PhysicalSortExpr::new(column(&self.stored, key.column), key.options()));
        let order = LexOrdering::new(keys).ok_or_else(|| internal_datafusion_err!("a sort has no keys"))?;
        Ok(SortExec::new(order, StreamSource::plan(Arc::clone(&self.stored), batches)).execute(0, context)?.boxed())
    }
}

/// Operators rebuild their properties from the leaves when they are decoded, so the equivalences must travel.
#[derive(Serialize, Deserialize)]
pub(crate) struct ShuffleReadWire {
    input: usize,
    constants: Vec<u8>,
    equal_sets: Vec<Vec<u8>>,
    orderings: Vec<OrderingWire>,
    stored: Vec<u8>,
    partitions: usize,
    order: ReadOrder,
}

#[derive(Serialize, Deserialize)]
struct OrderingWire {
    exprs: Vec<u8>,
    /// Each key's `column` counts within `exprs`.
    keys: Vec<SortKey>,
}

impl Encodable for ShuffleRead {
    type Wire = ShuffleReadWire;

    fn to_wire(&self) -> Result<ShuffleReadWire> {
        let encode = |exprs: Vec<Expr>| codec::encode_exprs(self.equivalences.schema(), &exprs);
        let mut equal_sets = Vec::new();
        for set in self.equivalences.eq_group().iter() {
            equal_sets.push(encode(set.iter().cloned().collect())?);
        }
        let mut orderings = Vec::new();
        for order in self.equivalences.oeq_class().iter() {
            orderings.push(OrderingWire {
                exprs: encode(order.iter().map(|key| Arc::clone(&key.expr)).collect())?,
                keys: order.iter().enumerate().map(|(index, key)| SortKey::new(index, key.options)).collect(),
            });
        }
        Ok(ShuffleReadWire {
            input: self.input,
            constants: encode(self.equivalences.constants().into_iter().map(|constant| constant.expr).collect())?,
            equal_sets,
            orderings,
            stored: codec::encode_schema(&self.stored)?,
            partitions: self.partitions,
            order: self.order.clone(),
        })
    }

    fn from_wire(wire: ShuffleReadWire, context: &TaskContext) -> Result<Self> {
        let (schema, constants) = codec::decode_exprs(&wire.constants, context)?;
        let mut equivalences = EquivalenceProperties::new(schema);
        for set in &wire.equal_sets {
            let (_, exprs) = codec::decode_exprs(set, context)?;
            for pair in exprs.windows(2) {
                equivalences.add_equal_conditions(Arc::clone(&pair[0]), Arc::clone(&pair[1]))?;
            }
        }
        let constants = constants.into_iter().map(|constant| ConstExpr::new(constant, AcrossPartitions::Uniform(None)));
        equivalences.add_constants(constants)?;
        for ordering in wire.orderings {
            let (_, exprs) = codec::decode_exprs(&ordering.exprs, context)?;
            let keys = exprs.into_iter().zip(ordering.keys);
            equivalences.add_ordering(keys.map(|(expr, key)| PhysicalSortExpr::new(expr, key.options())));
        }
        let stored = codec::decode_schema(&wire.stored)?;
        Ok(Self { input: wire.input, equivalences, stored, partitions: wire.partitions, order: wire.order })
    }
}
