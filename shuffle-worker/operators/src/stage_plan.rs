//! What the driver tells executors about a stage, and what its tasks answer.

use std::fmt;

use datafusion::arrow::compute::SortOptions;
use serde::{Deserialize, Serialize};
use shuffle_core::WriterKind;
use shuffle_output::{Format, Staging};

#[derive(Serialize, Deserialize)]
pub(crate) struct StagePlan {
    /// See [`crate::codec::encode`].
    pub(crate) operators: Vec<u8>,
    /// The partition of the operators that each task executes.
    pub(crate) partitions: Vec<u32>,
    pub(crate) batch_rows: usize,
    pub(crate) sink: Sink,
}

/// Where a task's rows go.
#[derive(Serialize, Deserialize)]
pub(crate) enum Sink {
    Shuffle(ShuffleSink),
    /// To the driver, as the attachment.
    Collect,
    /// About this many of them to the driver, with a [`Sample`] as the summary.
    Sample {
        rows: usize,
    },
    /// Into files of an output, listed in the attachment.
    Parts(PartsSink),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ShuffleSink {
    pub(crate) route: Route,
    pub(crate) partitions: u32,
    pub(crate) writer: WriterKind,
    /// Empty if the consumer wants no order.
    pub(crate) order: Vec<SortKey>,
    /// Set when the rows come from a partial aggregate: how many of the first columns are its keys.
    pub(crate) combine_keys: Option<usize>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Route {
    Single,
    /// See [`crate::codec::encode_exprs`].
    Hash {
        keys: Vec<u8>,
    },
    /// By the sink's order. See [`crate::codec::encode_batch`].
    Range {
        bounds: Vec<u8>,
    },
}

impl fmt::Display for Route {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Single => "single",
            Self::Hash { .. } => "hash",
            Self::Range { .. } => "range",
        })
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct SortKey {
    pub(crate) column: usize,
    descending: bool,
    nulls_first: bool,
}

impl SortKey {
    pub(crate) fn new(column: usize, SortOptions { descending, nulls_first }: SortOptions) -> Self {
        Self { column, descending, nulls_first }
    }

    pub(crate) fn options(self) -> SortOptions {
        SortOptions { descending: self.descending, nulls_first: self.nulls_first }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct PartsSink {
    pub(crate) staging: Staging,
    pub(crate) format: Format,
    /// See [`crate::codec::encode_schema`].
    pub(crate) schema: Vec<u8>,
    pub(crate) partition_by: Vec<usize>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Sample {
    /// How many rows each sampled key stands for.
    pub(crate) rows_per_key: f64,
}
