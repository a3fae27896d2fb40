//! Writes a job's outputs and commits them, on a file system or on S3. docs/outputs.md has the protocol.
//!
//! A directory with a `_SUCCESS` holds exactly one whole result, wherever a driver is killed and whichever jobs race
//! for it.

mod claim;
mod commit;
mod csv;
mod destination;
mod directory;
mod encode;
mod hive;
mod json;
mod layout;
mod lease;
mod manifest;
mod nanoseconds;
mod overlap;
mod owner;
mod parquet;
mod part_file;
mod parts;
mod print;
mod scratch;
mod uploads;

pub use claim::Claim;
pub use destination::Destination;
pub use encode::Format;
pub use json::json_writer;
pub use layout::OutputLayout;
pub use manifest::Committed;
pub use overlap::{overlaps, resolve};
pub use owner::Owner;
pub use parts::{PartWriter, StagedPart, Staging};
pub use print::print;
pub use scratch::Scratch;
