//! The shuffle itself: partitioners, the four writers, the file format, and the reader.
//!
//! It knows Arrow, and nothing of SQL or QUIC. File I/O blocks, so call it from threads that are meant for compute.
//! No byte is trusted before its checksum is verified, and a finished map output never changes.

mod batch;
mod columns;
mod compression;
mod error;
mod fetch;
mod frame;
mod hash;
mod index;
mod inspect;
mod merge;
mod partitioner;
mod reader;
mod scratch;
mod spill;
mod storage;
mod writer;

pub use batch::row_bytes;
pub use fetch::fetch;
pub use frame::{Damage, FrameCodec, FrameSplitter, Key};
pub use hash::hash_rows;
pub use index::Index;
pub use inspect::{BlockReport, MapOutputFiles};
pub use merge::KeyOrder;
pub use partitioner::{Partitioner, range_bounds};
pub use reader::{ReadLimits, ShuffleReadSpec};
pub use scratch::{ScratchCodec, ScratchReader, ScratchWriter};
pub use spill::SpillFile;
pub use storage::{Durable, SharedCounters, Storage};
pub use writer::{Combiner, Writer, WriterSpec, choose_writer};

type Result<T, E = shuffle_core::TaskFailure> = std::result::Result<T, E>;
type Batches = futures::stream::BoxStream<'static, Result<arrow::array::RecordBatch>>;
