//! Tests of `shuffle run`, on real processes that talk QUIC over loopback.
#![allow(clippy::unwrap_used, reason = "a failed step should fail its test")]

mod answers;
mod broadcasts;
mod commits;
mod examples;
mod faults;
mod harness;
mod large;
mod outputs;
mod page;
mod proxy;
mod random_queries;
mod refusals;
mod resources;
mod rows;
mod s3;
mod settings;
mod sql;
mod steps;
mod successors;
mod terminal;
mod tpc;
