//! The scheduler, with its executors and its job played by the tests.
#![allow(clippy::unwrap_used, reason = "a failed step should fail its test")]

mod decommission;
mod events;
mod fetch_failures;
mod freeing;
mod large;
mod placement;
mod retries;
mod rig;
mod rollback;
mod simulation;
