//! Where shuffle bytes are, and how to ask for them.

use std::net::SocketAddr;

use async_trait::async_trait;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::{AttemptId, ExecutorId, StageId};

/// A file of a shuffle. Requests carry this and never a path, so none can name any other file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum ShuffleFile {
    Data {
        shuffle: StageId,
        attempt: AttemptId,
    },
    Index {
        shuffle: StageId,
        attempt: AttemptId,
    },
    /// The hash writer's file for one partition. A consolidated group is named for the attempt that began it.
    Partition {
        shuffle: StageId,
        attempt: AttemptId,
        partition: u32,
    },
}

impl ShuffleFile {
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
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Extent {
    pub file: ShuffleFile,
    pub offset: u64,
    pub length: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum BlockLocation {
    Executor {
        id: ExecutorId,
        address: SocketAddr,
    },
    /// The run's shuffle storage on S3, which outlives executors.
    ObjectStore,
}

/// What one map task wrote for one reduce partition, or for several adjacent ones. Never empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Block {
    pub stage: StageId,
    pub map: u32,
    /// The attempt of the map task that the driver accepted.
    pub attempt: AttemptId,
    pub location: BlockLocation,
    /// The first reduce partition that the extent covers.
    pub partition: u32,
    pub extent: Extent,
    pub rows: u64,
}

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
        cause: String,
    },
}

/// Reads other executors' shuffle files. The caller bounds how much it asks for at once, and retries.
#[async_trait]
pub trait ExtentSource: Send + Sync {
    /// Returns each extent whole, in the order asked, from one request that ends within a bounded time.
    async fn read(&self, peer: ExecutorId, address: SocketAddr, extents: &[Extent]) -> Result<Vec<Bytes>, FetchError>;
}
