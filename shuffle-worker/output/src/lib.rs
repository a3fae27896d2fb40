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
mod fit;
mod hive;
mod json;
mod layout;
mod lease;
mod logged;
mod manifest;
mod nanoseconds;
mod overlap;
mod owner;
mod parquet;
mod part_file;
mod partial;
mod parts;
mod print;
mod run_note;
mod scratch;
mod statistics;
mod turn;
mod uploads;

pub use claim::Claim;
pub use destination::{Destination, Mode};
pub use directory::put;
pub use encode::Format;
pub use fit::{Fit, fits, plain_type};
pub use json::json_writer;
pub use layout::OutputLayout;
pub use logged::LoggedPart;
pub use manifest::Committed;
pub use overlap::{contains, overlaps, resolve};
pub use owner::Owner;
pub use parts::{PartWriter, StagedPart, Staging};
pub use print::print;
pub use run_note::RunNote;
pub use scratch::Scratch;
