//! The planner alone, with no files, processes or runtime. `UPDATE_EXPECT=1` rewrites the snapshots.
#![allow(clippy::unwrap_used, reason = "a failed step should fail its test")]

mod adaptive;
mod job;
mod snapshots;
