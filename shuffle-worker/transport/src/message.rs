//! What is said on the wire. Both ends run one build, which is checked at registration, so nothing is versioned.

use std::net::SocketAddr;
use std::ops::Range;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use shuffle_core::{
    AttemptId, Block, BroadcastId, Counters, ExecutorId, ExpectedFile, Extent, ShuffleFile, StageId, TaskFailure,
    TaskProduct,
};

/// The first message of a stream.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Request {
    /// To the driver. The stream then carries [`ToDriver`] and [`ToExecutor`] for the executor's life.
    /// It stays first, with `build` first in it, so that any two builds can tell that they differ.
    Register {
        /// The executor's release.
        build: String,
        /// The executor's name, for logs and errors.
        name: String,
        /// How many tasks it runs at once.
        slots: u32,
    },
    /// To the driver. The attempt's attachment follows, as a file.
    Attachment(AttemptId),
    /// To the driver, which answers with a [`BroadcastOffer`]. The executor then says whether the copy arrived.
    Locate {
        /// The value that is wanted.
        broadcast: BroadcastId,
        /// Who asks, and will then be a source for others.
        executor: ExecutorId,
    },
    /// To the driver or an executor, which answers with a file.
    Broadcast(BroadcastId),
    /// To an executor, which answers with the extents' bytes.
    Extents(Vec<Extent>),
    /// To an executor, which answers with the file.
    File(ShuffleFile),
}

/// Where to fetch a broadcast from.
#[derive(Debug, Serialize, Deserialize)]
pub struct BroadcastOffer {
    /// The executor to ask. Without one, the driver.
    pub holder: Option<BroadcastHolder>,
    /// Of the pieces of the driver's own copy.
    pub checksums: Vec<u64>,
}

/// An executor that has a whole copy of a broadcast.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct BroadcastHolder {
    /// Which executor.
    pub executor: ExecutorId,
    /// Where it serves its peers.
    pub address: SocketAddr,
}

/// What the driver sends to an executor, which handles the messages in order.
#[derive(Debug, Serialize, Deserialize)]
pub enum ToExecutor {
    /// The answer to a registration that is refused, with the cause. It stays first, so that any build can read it.
    Refused(String),
    /// The answer to a registration that is accepted.
    Welcome {
        /// The executor's id from now on.
        id: ExecutorId,
        /// For its engine. It may hold secrets.
        setup: Bytes,
    },
    /// Start an attempt.
    Launch(LaunchTask),
    /// End an attempt, and say no more of it.
    Cancel(AttemptId),
    /// Reads from that executor are to fail at once.
    PeerGone(ExecutorId),
    /// Connect to another executor, and answer with [`ToDriver::Probed`].
    Probe(ExecutorId, SocketAddr),
    /// Copy files from an executor that is being decommissioned, and answer with [`ToDriver::Migrated`].
    Migrate {
        /// The executor that is leaving.
        source: ExecutorId,
        /// Where it serves its peers.
        address: SocketAddr,
        /// What to copy.
        files: Vec<ShuffleFile>,
    },
    /// Check these files, and answer with [`ToDriver::Verified`].
    Verify(Vec<ExpectedFile>),
    /// Drop what is cached for a stage. A later task of it brings the plan again.
    ForgetStage(StageId),
    /// As `ForgetStage`, and delete the stage's map outputs.
    FreeShuffle {
        /// The stage that wrote them.
        stage: StageId,
        /// The attempts whose files are to go. Later ones belong to a recomputation.
        attempts: Range<AttemptId>,
    },
    /// Exit with an error, so that another executor is started. This one keeps failing, most recently with this cause.
    Replace(String),
    /// Exit.
    Stop,
}

/// An attempt that an executor is to start. Most fields are those of [`shuffle_core::Task`].
#[derive(Debug, Serialize, Deserialize)]
pub struct LaunchTask {
    /// The task's stage.
    pub stage: StageId,
    /// Which task of the stage.
    pub partition: u32,
    /// The new attempt.
    pub attempt: AttemptId,
    /// The slot that it takes.
    pub slot: u32,
    /// The stage's plan, unless the executor has it cached.
    pub plan: Option<Bytes>,
    /// What this task alone needs, such as its splits.
    pub task_plan: Bytes,
    /// The blocks of each input.
    pub inputs: Vec<Vec<Block>>,
    /// Whether to answer at once with [`ToDriver::LaunchReceived`].
    pub acknowledge: bool,
}

/// What an executor sends to the driver.
#[derive(Debug, Serialize, Deserialize)]
#[expect(clippy::large_enum_variant, reason = "most messages are of the large variant")]
pub enum ToDriver {
    /// A long list of blocks has arrived, so the driver has room to build another.
    LaunchReceived(AttemptId),
    /// The attempt only waits for its files to be stored, so its slot can take another.
    Storing(AttemptId),
    /// An attempt has succeeded, and its files are stored.
    Succeeded {
        /// Which attempt.
        attempt: AttemptId,
        /// What it made.
        product: TaskProduct,
        /// Whether it has sent a [`Request::Attachment`].
        attached: bool,
        /// What it read, wrote and spilled.
        counters: Counters,
    },
    /// An attempt has failed.
    Failed(AttemptId, TaskFailure),
    /// The answer to [`ToExecutor::Verify`].
    Verified {
        /// The files that are gone or too short.
        missing: Vec<ExpectedFile>,
    },
    /// The executor has been told to terminate, and asks for its map outputs to be migrated. It has this long.
    Decommission(std::time::Duration),
    /// The answer to [`ToExecutor::Probe`].
    Probed {
        /// The executor that was tried.
        peer: ExecutorId,
        /// Whether it answered.
        is_reached: bool,
    },
    /// The answer to [`ToExecutor::Migrate`].
    Migrated {
        /// The executor that is leaving.
        source: ExecutorId,
        /// The files that did not arrive.
        missing: Vec<ShuffleFile>,
    },
}
