use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{
    AcrossPartitions, ConstExpr, EquivalenceProperties, LexOrdering, Partitioning, PhysicalSortExpr,
};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::sorts::sort::SortExec;
use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};
use shuffle_blocks::ShuffleReadSpec;
use shuffle_core::{ShuffleOutcome, Slice, StageId};
use shuffle_input::TableSize;

use super::{Batches, Expr, Operator, Plan, Replay};
use crate::codec::{self, Portable};
use crate::engine::TaskResources;
use crate::failure::failed;
use crate::stage_plan::SortKey;

/// A stage whose shuffle has been written and measured.
#[derive(Debug)]
pub(crate) struct Shuffled {
    pub(crate) stage: StageId,
    /// Of the tables that its rows come from.
    pub(crate) name: String,
    outcome: ShuffleOutcome,
    size: TableSize,
    /// Bytes in memory for each byte that is stored.
    expansion: f64,
}

impl Shuffled {
    pub(crate) fn new(stage: StageId, name: String, outcome: ShuffleOutcome) -> Self {
        let bytes: u64 = outcome.maps.iter().map(|map| map.decoded_bytes).sum();
        let stored: u64 = outcome.partitions.iter().map(|partition| partition.bytes).sum();
        let size = TableSize { bytes, rows: outcome.partitions.iter().map(|partition| partition.rows).sum() };
        Self { stage, name, outcome, size, expansion: bytes as f64 / stored.max(1) as f64 }
    }
}

/// How the reader's partitions divide the shuffle.
#[derive(Clone, Debug)]
pub(crate) enum ReadLayout {
    ByPartition(Partitioning),
    ByMap,
    Whole,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct KeyOrder {
    /// Columns of the stored rows.
    pub(crate) keys: Vec<SortKey>,
    /// Whether the blocks are in this order, and need only be merged.
    pub(crate) presorted: bool,
}

/// Gives the blocks that its task was handed for this input, whichever partition is executed.
#[derive(Clone, Debug)]
pub(crate) struct ShuffleRead {
    /// With the schema of the rows that it gives.
    pub(crate) facts: EquivalenceProperties,
    /// Those columns, and then any sort keys.
    pub(crate) stored: SchemaRef,
    pub(crate) layout: ReadLayout,
    pub(crate) order: Option<KeyOrder>,
    /// Which of its stage's inputs this is.
    pub(crate) input: usize,
    /// On the driver.
    pub(crate) source: Option<Arc<Shuffled>>,
}

impl ShuffleRead {
    pub(crate) fn with_layout(self, layout: ReadLayout) -> Self {
        Self { layout, ..self }
    }

    fn maps(&self) -> u32 {
        self.source.as_ref().map_or(0, |source| source.outcome.maps.len() as u32)
    }

    pub(crate) fn slice(&self, partition: usize) -> Slice {
        let own = partition as u32..partition as u32 + 1;
        let partitions = 0..self.source.as_ref().map_or(0, |source| source.outcome.partitions.len() as u32);
        match self.layout {
            ReadLayout::ByPartition(_) => Slice { partitions: own, maps: 0..self.maps() },
            ReadLayout::ByMap => Slice { partitions, maps: own },
            ReadLayout::Whole => Slice { partitions, maps: 0..self.maps() },
        }
    }

    /// Whether one task may take several adjacent partitions. Their blocks are read as one, so if they are to be
    /// merged, the keys must rise from each partition to the next.
    pub(crate) fn can_merge_partitions(&self) -> bool {
        let is_merged = self.order.as_ref().is_some_and(|order| order.presorted);
        matches!(&self.layout, ReadLayout::ByPartition(by) if !(is_merged && matches!(by, Partitioning::Hash(..))))
    }

    pub(crate) fn size(&self) -> TableSize {
        self.source.as_ref().map(|source| source.size).unwrap_or_default()
    }

    /// In memory.
    pub(crate) fn partition_bytes(&self, partitions: Range<u32>) -> u64 {
        self.in_memory(|outcome| partitions.map(|partition| outcome.partitions[partition as usize].bytes).sum())
    }

    /// In memory.
    pub(crate) fn map_bytes(&self, map: u32, partitions: Range<u32>) -> u64 {
        self.in_memory(|outcome| {
            outcome.maps[map as usize].extents(partitions).iter().map(|block| block.1.length).sum()
        })
    }

    fn in_memory(&self, stored: impl FnOnce(&ShuffleOutcome) -> u64) -> u64 {
        self.source.as_ref().map_or(0, |source| (stored(&source.outcome) as f64 * source.expansion) as u64)
    }
}

impl fmt::Display for ShuffleRead {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.source.iter().try_for_each(|source| write!(formatter, "stage {}", source.stage))?;
        match &self.order {
            Some(KeyOrder { presorted: true, .. }) => formatter.write_str(", merged in key order"),
            Some(_) => formatter.write_str(", sorted here"),
            None => Ok(()),
        }
    }
}

impl Operator for ShuffleRead {
    const NAME: &'static str = "ShuffleRead";

    fn shape(&self, _: &[Plan]) -> (EquivalenceProperties, Partitioning) {
        let partitioning = match &self.layout {
            ReadLayout::ByPartition(partitioning) => partitioning.clone(),
            ReadLayout::ByMap => Partitioning::UnknownPartitioning(self.maps() as usize),
            ReadLayout::Whole => Partitioning::UnknownPartitioning(1),
        };
        (self.facts.clone(), partitioning)
    }

    fn execute(&self, _: &[Plan], _: usize, context: Arc<TaskContext>) -> Result<Batches> {
        let task = TaskResources::of(&context)?;
        let blocks = task.inputs.get(self.input).ok_or_else(|| internal_datafusion_err!("a task lacks an input"))?;
        let merged = self.order.as_ref().filter(|order| order.presorted);
        let spec = ShuffleReadSpec {
            schema: Arc::clone(&self.stored),
            blocks: blocks.clone(),
            order: merged.map(|order| order.keys.iter().map(|key| (key.column, key.options())).collect()),
            limits: task.read_limits,
        };
        let batches = task.executor.storage.read(spec, &task.counters).map_err(failed)?.map_err(failed).boxed();
        let to_sort = self.order.iter().filter(|order| !order.presorted).flat_map(|order| &order.keys);
        let key = |key: &SortKey| {
            PhysicalSortExpr::new(
                Arc::new(Column::new(self.stored.field(key.column).name(), key.column)),
                key.options(),
            )
        };
        Ok(match LexOrdering::new(to_sort.map(key)) {
            Some(order) => {
                SortExec::new(order, Replay::plan(Arc::clone(&self.stored), batches)).execute(0, context)?.boxed()
            }
            None => batches,
        })
    }
}

/// Operators rebuild their properties from the leaves when they are decoded, so the facts must travel.
#[derive(Serialize, Deserialize)]
pub(crate) struct ShuffleReadWire {
    constants: Vec<u8>,
    equal_sets: Vec<Vec<u8>>,
    /// Each key's `column` counts within its expressions.
    orderings: Vec<(Vec<u8>, Vec<SortKey>)>,
    stored: Vec<u8>,
    partitions: usize,
    order: Option<KeyOrder>,
    input: usize,
}

impl Portable for ShuffleRead {
    type Wire = ShuffleReadWire;

    fn to_wire(&self) -> Result<ShuffleReadWire> {
        let encode = |exprs: Vec<Expr>| codec::encode_exprs(self.facts.schema(), &exprs);
        let ordering = |order: &LexOrdering| {
            let options = order.iter().enumerate().map(|(at, key)| SortKey::new(at, key.options)).collect();
            Ok((encode(order.iter().map(|key| Arc::clone(&key.expr)).collect())?, options))
        };
        Ok(ShuffleReadWire {
            constants: encode(self.facts.constants().into_iter().map(|constant| constant.expr).collect())?,
            equal_sets: self
                .facts
                .eq_group()
                .iter()
                .map(|set| encode(set.iter().cloned().collect()))
                .collect::<Result<_>>()?,
            orderings: self.facts.oeq_class().iter().map(ordering).collect::<Result<_>>()?,
            stored: codec::encode_schema(&self.stored)?,
            partitions: self.shape(&[]).1.partition_count(),
            order: self.order.clone(),
            input: self.input,
        })
    }

    fn from_wire(wire: ShuffleReadWire, context: &TaskContext) -> Result<Self> {
        let (schema, constants) = codec::decode_exprs(&wire.constants, context)?;
        let mut facts = EquivalenceProperties::new(schema);
        for set in &wire.equal_sets {
            for pair in codec::decode_exprs(set, context)?.1.windows(2) {
                facts.add_equal_conditions(Arc::clone(&pair[0]), Arc::clone(&pair[1]))?;
            }
        }
        facts.add_constants(
            constants.into_iter().map(|constant| ConstExpr::new(constant, AcrossPartitions::Uniform(None))),
        )?;
        for (keys, options) in wire.orderings {
            let keys = codec::decode_exprs(&keys, context)?.1.into_iter().zip(options);
            facts.add_ordering(keys.map(|(expr, key)| PhysicalSortExpr::new(expr, key.options())));
        }
        let layout = ReadLayout::ByPartition(Partitioning::UnknownPartitioning(wire.partitions));
        Ok(Self {
            facts,
            stored: codec::decode_schema(&wire.stored)?,
            layout,
            order: wire.order,
            input: wire.input,
            source: None,
        })
    }
}
