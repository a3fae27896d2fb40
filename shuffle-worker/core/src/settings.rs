use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// A job's `spec.shuffle`, as far as writers and readers need it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ShuffleSettings {
    pub manager: Manager,
    pub bypass_merge_threshold: u32,
    pub consolidate_files: bool,
    /// Bytes buffered for each open shuffle file.
    pub file_buffer: usize,
    /// Bytes that one reduce task may have asked for and not yet decoded.
    pub max_size_in_flight: usize,
    pub max_retries: u32,
    pub retry_wait: Duration,
    /// The share of an executor's memory for the reduce side.
    pub memory_fraction: f64,
    /// Rows in each batch of a spill.
    pub spill_batch_size: usize,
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Manager {
    Sort,
    TungstenSort,
    Hash,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Compression {
    None,
    Lz4,
    Zstd,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum WriterKind {
    Bypass,
    Tungsten,
    Sort,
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
