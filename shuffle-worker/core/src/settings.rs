//! The settings of shuffle writers and readers.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// A job's `spec.shuffle`, as far as writers and readers need it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ShuffleSettings {
    /// Chooses among the writers.
    pub manager: Manager,
    /// The most partitions for which the bypass writer is used.
    pub bypass_merge_threshold: u32,
    /// Whether the hash writer appends the tasks of one slot to the same files.
    pub consolidate_files: bool,
    /// Bytes buffered for each open shuffle file.
    pub file_buffer: usize,
    /// Bytes that one reduce task may have asked for and not yet decoded.
    pub max_size_in_flight: usize,
    /// How often a fetch from an unreachable holder is tried again.
    pub max_retries: u32,
    /// The pause before each of those retries.
    pub retry_wait: Duration,
    /// The share of an executor's memory for the reduce side.
    pub memory_fraction: f64,
    /// Rows in each batch of a spill.
    pub spill_batch_size: usize,
    /// The codec of blocks and spills.
    pub compression: Compression,
}

impl Default for ShuffleSettings {
    fn default() -> Self {
        Self {
            manager: Manager::Sort,
            bypass_merge_threshold: 200,
            consolidate_files: false,
            file_buffer: 32 << 10,
            max_size_in_flight: 48 << 20,
            max_retries: 3,
            retry_wait: Duration::from_secs(5),
            memory_fraction: 0.2,
            spill_batch_size: 10_000,
            compression: Compression::Lz4,
        }
    }
}

/// Spark's shuffle managers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Manager {
    /// Uses the bypass, tungsten or sort writer, whichever suits the shuffle.
    Sort,
    /// As `Sort`, but never uses the bypass writer.
    TungstenSort,
    /// Always uses the hash writer.
    Hash,
}

/// The codec of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Compression {
    /// No compression.
    None,
    /// LZ4, which is the faster.
    Lz4,
    /// Zstandard, which is the smaller.
    Zstd,
}

/// The ways to write a map output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WriterKind {
    /// Buffers each partition apart, and joins them into one data file.
    Bypass,
    /// Sorts rows by partition alone.
    Tungsten,
    /// Sorts rows by partition and key, and can combine them.
    Sort,
    /// Leaves one file for each partition.
    Hash,
}

impl fmt::Display for WriterKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Bypass => "bypass",
            Self::Tungsten => "tungsten",
            Self::Sort => "sort",
            Self::Hash => "hash",
        })
    }
}
