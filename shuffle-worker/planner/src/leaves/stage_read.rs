use std::fmt;
use std::ops::Range;

use datafusion::physical_expr::Partitioning;
use shuffle_core::{ShuffleOutcome, Slice};
use shuffle_input::TableSize;
use shuffle_operators::nodes::{Expr, Operator, Plan, ReadOrder, Shape, ShuffleRead};

use crate::graph::StageRef;

/// The sizes of a shuffle. All bytes are those that the rows take in memory.
#[derive(Debug)]
pub(crate) struct ShuffleStatistics {
    maps: u32,
    size: TableSize,
    /// Absent in a dry run.
    outcome: Option<ShuffleOutcome>,
    /// Bytes in memory for each byte that is stored.
    expansion: f64,
}

impl ShuffleStatistics {
    pub(crate) fn measured(outcome: ShuffleOutcome) -> Self {
        let bytes: u64 = outcome.maps.iter().map(|map| map.decoded_bytes).sum();
        let stored: u64 = outcome.partitions.iter().map(|partition| partition.bytes).sum();
        let size = TableSize { bytes, rows: outcome.partitions.iter().map(|partition| partition.rows).sum() };
        let expansion = bytes as f64 / stored.max(1) as f64;
        Self { maps: outcome.maps.len() as u32, size, outcome: Some(outcome), expansion }
    }

    pub(crate) fn estimated(maps: u32, size: TableSize) -> Self {
        Self { maps, size, outcome: None, expansion: 1.0 }
    }
}

/// How a reader's partitions divide the shuffle.
#[derive(Clone, Debug)]
pub(crate) enum ReadLayout {
    /// One for each reduce partition.
    ByPartition(Partitioning),
    /// One for each map task. Their number is known only once the stage has finished.
    ByMap,
    /// One that has it all.
    Whole,
}

/// A [`ShuffleRead`], with the stage that it reads. Its sizes are 0 until that has finished.
#[derive(Clone, Debug)]
pub(crate) struct StageRead {
    pub(crate) stage: StageRef,
    pub(crate) layout: ReadLayout,
    /// Its `partitions` are the shuffle's reduce partitions.
    pub(crate) read: ShuffleRead,
}

impl StageRead {
    pub(crate) fn with_layout(self, layout: ReadLayout) -> Self {
        Self { layout, ..self }
    }

    pub(crate) fn is_hashed_by(&self, keys: &[Expr]) -> bool {
        matches!(&self.layout, ReadLayout::ByPartition(Partitioning::Hash(own, _)) if own == keys)
    }

    /// What an executor runs in its place.
    pub(crate) fn operator(&self) -> ShuffleRead {
        ShuffleRead { partitions: self.partitioning().partition_count(), ..self.read.clone() }
    }

    fn partitioning(&self) -> Partitioning {
        match &self.layout {
            ReadLayout::ByPartition(partitioning) => partitioning.clone(),
            ReadLayout::ByMap => Partitioning::UnknownPartitioning(self.maps() as usize),
            ReadLayout::Whole => Partitioning::UnknownPartitioning(1),
        }
    }

    fn maps(&self) -> u32 {
        self.stage.statistics().map_or(0, |statistics| statistics.maps)
    }

    pub(crate) fn reduce_partitions(&self) -> Range<u32> {
        0..self.read.partitions as u32
    }

    /// The blocks behind one of the reader's partitions.
    pub(crate) fn slice(&self, partition: usize) -> Slice {
        let own = partition as u32..partition as u32 + 1;
        match self.layout {
            ReadLayout::ByPartition(_) => Slice { partitions: own, maps: 0..self.maps() },
            ReadLayout::ByMap => Slice { partitions: self.reduce_partitions(), maps: own },
            ReadLayout::Whole => Slice { partitions: self.reduce_partitions(), maps: 0..self.maps() },
        }
    }

    /// Whether one task may take several adjacent partitions. Their blocks are read as one, so if those are to be
    /// merged, the keys must rise from each partition to the next.
    pub(crate) fn can_coalesce(&self) -> bool {
        match &self.layout {
            ReadLayout::ByPartition(Partitioning::Hash(..)) => !matches!(self.read.order, ReadOrder::Merge(_)),
            ReadLayout::ByPartition(_) => true,
            ReadLayout::ByMap | ReadLayout::Whole => false,
        }
    }

    pub(crate) fn size(&self) -> TableSize {
        self.stage.statistics().map(|statistics| statistics.size).unwrap_or_default()
    }

    /// What the rows of these partitions take in memory.
    pub(crate) fn partition_bytes(&self, partitions: Range<u32>) -> u64 {
        self.in_memory(|outcome| partitions.map(|partition| outcome.partitions[partition as usize].bytes).sum())
    }

    /// What one map task's rows for these partitions take in memory.
    pub(crate) fn map_bytes(&self, map: u32, partitions: Range<u32>) -> u64 {
        self.in_memory(|outcome| {
            outcome.maps[map as usize].extents(partitions).iter().map(|(_, extent, _)| extent.length).sum()
        })
    }

    fn in_memory(&self, stored_bytes: impl FnOnce(&ShuffleOutcome) -> u64) -> u64 {
        match self.stage.statistics() {
            Some(ShuffleStatistics { outcome: Some(outcome), expansion, .. }) => {
                (stored_bytes(outcome) as f64 * expansion) as u64
            }
            _ => 0,
        }
    }
}

impl fmt::Display for StageRead {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "stage {}{}", self.stage.id, self.read.order)
    }
}

impl Operator for StageRead {
    const NAME: &'static str = ShuffleRead::NAME;

    fn shape(&self, _: &[Plan]) -> Shape {
        Shape { equivalences: self.read.equivalences.clone(), partitioning: self.partitioning() }
    }
}
