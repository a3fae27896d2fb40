//! What the driver tells executors about a stage, and what its tasks answer.

use bytes::Bytes;
use datafusion::arrow::compute::SortOptions;
use serde::{Deserialize, Serialize};
use shuffle_core::{BroadcastId, Slice, WriterKind};
use shuffle_output::{Format, Staging};

/// What all tasks of a stage share.
#[derive(Serialize, Deserialize)]
pub struct StagePlan {
    /// See [`crate::codec::encode`].
    pub operators: Vec<u8>,
    /// The most rows in a batch.
    pub batch_rows: usize,
    /// The job's time zone, if it names one.
    pub time_zone: Option<String>,
    /// Where the rows go.
    pub sink: Sink,
}

/// What one task alone is sent, besides the list of its shuffle blocks.
#[derive(Serialize, Deserialize)]
pub struct TaskPlan {
    /// It executes them in turn, into one sink. There are several only where map outputs are merged.
    pub partitions: Vec<PartitionPlan>,
}

/// One partition of a stage's operators, and what it reads.
#[derive(Serialize, Deserialize)]
pub struct PartitionPlan {
    /// Its number.
    pub partition: usize,
    /// By input: which of the task's blocks it reads, if any.
    pub slices: Vec<Option<Slice>>,
    /// By [`crate::nodes::Scan::number`]: the encoded splits that it reads there, if any.
    pub splits: Vec<Option<Bytes>>,
}

/// Where a task's rows go.
#[derive(Clone, Serialize, Deserialize)]
pub enum Sink {
    /// Into a map output.
    Shuffle(ShuffleSink),
    /// To the driver, as the attachment. See [`crate::RowFiles`].
    Collect,
    /// A sample to the driver, as the attachment, with a [`SampleSummary`] as the summary.
    Sample {
        /// About how many.
        rows: usize,
    },
    /// Into part files of an output. Their list is the summary, or if it is long, the attachment.
    Parts(PartsSink),
}

/// How a task writes its map output.
#[derive(Clone, Serialize, Deserialize)]
pub struct ShuffleSink {
    /// How a row's partition is chosen.
    pub route: Route,
    /// The number of reduce partitions.
    pub partitions: u32,
    /// Which of the shuffle's writers to use.
    pub writer: WriterKind,
    /// Empty if the consumer wants no order.
    pub order: Vec<SortKey>,
    /// Set when the rows come from a partial aggregate: how many of the first columns are its keys.
    pub combine_keys: Option<usize>,
}

/// How a row's reduce partition is chosen.
#[derive(Clone, Serialize, Deserialize)]
pub enum Route {
    /// There is only one.
    Single,
    /// By the hash of its keys.
    Hash {
        /// See [`crate::codec::encode_exprs`].
        keys: Vec<u8>,
    },
    /// By the sink's order.
    Range {
        /// The keys at which each partition after the first begins. See [`crate::codec::encode_batch`].
        bounds: Vec<u8>,
    },
}

/// A column to sort by, and in which direction.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct SortKey {
    /// The column's index.
    pub column: usize,
    descending: bool,
    nulls_first: bool,
}

impl SortKey {
    /// From Arrow's options, which cannot be serialised.
    pub fn new(column: usize, SortOptions { descending, nulls_first }: SortOptions) -> Self {
        Self { column, descending, nulls_first }
    }

    /// The direction, as Arrow takes it.
    pub fn options(self) -> SortOptions {
        SortOptions { descending: self.descending, nulls_first: self.nulls_first }
    }
}

/// How a task writes its share of an output.
#[derive(Clone, Serialize, Deserialize)]
pub struct PartsSink {
    /// Where the parts wait for the commit.
    pub staging: Staging,
    /// Of the parts.
    pub format: Format,
    /// The columns as the user spells them. See [`crate::codec::encode_schema`].
    pub schema: Vec<u8>,
    /// The columns that become directories.
    pub partition_by: Vec<usize>,
    /// If the rows are added to a table: the two schemas of a [`shuffle_output::Fit`], encoded as `schema` is.
    pub fit: Option<[Vec<u8>; 2]>,
}

/// What a task says of its sample.
#[derive(Serialize, Deserialize)]
pub struct SampleSummary {
    /// How many rows each sampled key stands for.
    pub rows_per_key: f64,
}

/// A file that the driver broadcasts.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct BroadcastRef {
    /// For the report.
    pub name: String,
    /// What executors ask for it by.
    pub id: BroadcastId,
    /// Before any encryption.
    pub bytes: u64,
    /// Makes the content part of every plan that reads it, so that no checkpoint is reused after it changed.
    pub digest: u64,
}

impl BroadcastRef {
    /// For a dry run, in which nothing is published.
    pub fn estimated(name: &str, bytes: u64) -> Self {
        Self { name: name.to_owned(), id: BroadcastId(0), bytes, digest: 0 }
    }
}
