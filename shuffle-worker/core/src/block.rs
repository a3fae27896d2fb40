//! Where shuffle bytes are, and how to ask for them.

use std::net::SocketAddr;

use async_trait::async_trait;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::{AttemptId, ExecutorId, StageId};

/// A file of a shuffle. Requests carry this and never a path, so none can name any other file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum ShuffleFile {
    /// All the blocks of one map output, back to back.
    Data {
        /// The stage that wrote it.
        shuffle: StageId,
        /// The attempt that wrote it.
        attempt: AttemptId,
    },
    /// The offsets of the blocks in a data file. Only `shuffle inspect` reads it.
    Index {
        /// The stage that wrote it.
        shuffle: StageId,
        /// The attempt that wrote it.
        attempt: AttemptId,
    },
    /// The hash writer's file for one partition. A consolidated group is named for the attempt that began it.
    Partition {
        /// The stage that wrote it.
        shuffle: StageId,
        /// The attempt that began it.
        attempt: AttemptId,
        /// The reduce partition.
        partition: u32,
    },
}

impl ShuffleFile {
    /// The stage that wrote it, as the driver of that time numbered it.
    pub fn shuffle(&self) -> StageId {
        let (Self::Data { shuffle, .. } | Self::Index { shuffle, .. } | Self::Partition { shuffle, .. }) = self;
        *shuffle
    }

    /// The attempt that it is named for.
    pub fn attempt(&self) -> AttemptId {
        let (Self::Data { attempt, .. } | Self::Index { attempt, .. } | Self::Partition { attempt, .. }) = self;
        *attempt
    }

    /// Its name within an executor's shuffle directory.
    pub fn name(&self) -> String {
        match self {
            Self::Data { shuffle, attempt } => format!("shuffle_{shuffle}_{attempt}_0.data"),
            Self::Index { shuffle, attempt } => format!("shuffle_{shuffle}_{attempt}_0.index"),
            Self::Partition { shuffle, attempt, partition } => format!("shuffle_{shuffle}_{attempt}_{partition}.block"),
        }
    }

    /// The reverse of [`Self::name`]. Any other name gives `None`.
    pub fn from_name(name: &str) -> Option<Self> {
        let (numbers, extension) = name.strip_prefix("shuffle_")?.split_once('.')?;
        let mut numbers = numbers.splitn(3, '_');
        let shuffle = StageId(numbers.next()?.parse().ok()?);
        let attempt = AttemptId(numbers.next()?.parse().ok()?);
        let partition = numbers.next()?.parse().ok()?;
        match extension {
            "data" => Some(Self::Data { shuffle, attempt }),
            "index" => Some(Self::Index { shuffle, attempt }),
            "block" => Some(Self::Partition { shuffle, attempt, partition }),
            _ => None,
        }
    }
}

/// A file that a map output needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ExpectedFile {
    /// Which file.
    pub file: ShuffleFile,
    /// Where the output's last block in it ends. A consolidated file may be longer.
    pub min_length: u64,
}

/// A range of bytes in a shuffle file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Extent {
    /// Which file.
    pub file: ShuffleFile,
    /// Where the range begins.
    pub offset: u64,
    /// In bytes.
    pub length: u64,
}

/// Who holds a map output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum BlockLocation {
    /// An executor's own disk.
    Executor {
        /// Which executor.
        id: ExecutorId,
        /// Where it serves its peers.
        address: SocketAddr,
    },
    /// The run's shuffle storage on S3, which outlives executors.
    ObjectStore,
}

/// What one map task wrote for one reduce partition, or for several adjacent ones. Never empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Block {
    /// The map task's stage.
    pub stage: StageId,
    /// The map task.
    pub map: u32,
    /// The attempt of the map task that the driver accepted.
    pub attempt: AttemptId,
    /// Who holds it.
    pub location: BlockLocation,
    /// The first reduce partition that the extent covers.
    pub partition: u32,
    /// Its bytes.
    pub extent: Extent,
    /// The reader checks that it decodes this many rows.
    pub rows: u64,
}

/// Why a request for extents failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FetchError {
    /// Trying again may help.
    #[error("{0}")]
    Unreachable(String),
    /// The file is gone or too short, or its executor is known to be lost. Trying again cannot help.
    #[error("{cause}")]
    Missing {
        /// Which of the extents asked for.
        extent: usize,
        /// For the user.
        cause: String,
    },
}

/// Reads other executors' shuffle files. The caller bounds how much it asks for at once, and retries.
#[async_trait]
pub trait ExtentSource: Send + Sync {
    /// Returns each extent whole, in the order asked, from one request that ends within a bounded time.
    async fn read(&self, peer: ExecutorId, address: SocketAddr, extents: &[Extent]) -> Result<Vec<Bytes>, FetchError>;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_names_of_shuffle_files_are_parsed() {
        let shuffle = StageId(12);
        let attempt = AttemptId(1 << 40);
        for file in [
            ShuffleFile::Data { shuffle, attempt },
            ShuffleFile::Index { shuffle, attempt },
            ShuffleFile::Partition { shuffle, attempt, partition: 7 },
        ] {
            assert_eq!(ShuffleFile::from_name(&file.name()), Some(file));
        }
        for name in ["broadcast_0", "shuffle_1_2.data", "shuffle_1_2_0_3.data", "shuffle_1_2_0.data.tmp"] {
            assert_eq!(ShuffleFile::from_name(name), None);
        }
    }
}
