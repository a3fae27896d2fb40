//! Delta tables. docs/delta.md says what is supported.
//!
//! delta_kernel replays the log, reads deletion vectors and writes checkpoints. Our own scan and writer do the rows. A
//! commit's actions are written here: the kernel's transaction cannot replace a table's columns, and refuses every table
//! of writer version 3 to 6, whether or not it uses what those versions add.
//!
//! Calls that are not async block, and need the context of a tokio runtime with several threads.

mod actions;
mod columns;
mod design;
mod features;
mod file;
mod log;
mod snapshot;
mod statistics;
mod table;
mod transaction;

pub use design::Design;
pub use file::DataFile;
pub use log::Log;
pub use snapshot::Snapshot;
pub use table::DeltaTable;
pub use transaction::{Overtaken, Transaction};
