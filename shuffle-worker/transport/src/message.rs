//! What is said on the wire. Both ends run one build, which is checked at registration, so nothing is versioned.

use std::net::SocketAddr;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use shuffle_core::{
    AttemptId, Block, BroadcastId, Counters, ExecutorId, Extent, ShuffleFile, StageId, TaskFailure, TaskProduct,
};

/// The first message of a stream.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Request {
    /// To the driver. The stream then carries [`ToDriver`] and [`ToExecutor`] for the executor's life.
    /// It stays first, with `build` first in it, so that any two builds can tell that they differ.
    Register { build: String, name: String, slots: u32 },
    /// To the driver. A file follows.
    Attachment(AttemptId),
    /// To the driver, which answers with a [`BroadcastOffer`]. The executor then says whether the copy arrived.
    Locate { broadcast: BroadcastId, executor: ExecutorId },
    /// To the driver or an executor, which answers with a file.
    Broadcast(BroadcastId),
    /// To an executor.
    Extents(Vec<Extent>),
    /// To an executor, which answers with the file.
    File(ShuffleFile),
}

#[derive(Debug, Serialize, Deserialize)]
pub struct BroadcastOffer {
    /// The executor to ask. Without one, the driver.
    pub holder: Option<(ExecutorId, SocketAddr)>,
    pub checksums: Vec<u64>,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum ToExecutor {
    Refused(String),
    Welcome {
        id: ExecutorId,
        setup: Bytes,
    },
    Launch(Launch),
    Cancel(AttemptId),
    /// Reads from that executor are to fail at once.
    PeerGone(ExecutorId),
    Adopt {
        from: ExecutorId,
        address: SocketAddr,
        files: Vec<ShuffleFile>,
    },
    Stop,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Launch {
    pub stage: StageId,
    /// Sent with the first task of the stage that this executor gets.
    pub plan: Option<Bytes>,
    pub partition: u32,
    pub attempt: AttemptId,
    pub slot: u32,
    pub inputs: Vec<Vec<Block>>,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum ToDriver {
    /// The attempt only waits for its files to be stored, so its slot can take another.
    Storing(AttemptId),
    Succeeded {
        attempt: AttemptId,
        product: TaskProduct,
        attached: bool,
        counters: Counters,
    },
    Failed(AttemptId, TaskFailure),
    Leaving,
    Adopted {
        from: ExecutorId,
        copied: Result<(), String>,
    },
}
