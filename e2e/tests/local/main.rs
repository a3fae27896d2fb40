//! Tests of `shuffle run`, on real processes that talk QUIC over loopback.
#![allow(clippy::unwrap_used, reason = "a failed step should fail its test")]

mod answers;
mod bad_executors;
mod broadcasts;
mod commits;
mod corrections;
mod determinism;
mod duckdb;
mod encryption;
mod examples;
mod faults;
mod freeing;
mod harness;
mod inputs;
mod large;
mod many_executors;
mod outputs;
mod page;
mod proxy;
mod races;
mod random_queries;
mod refusals;
mod resources;
mod round_trip;
mod rows;
mod s3;
mod settings;
mod spark;
mod sql;
mod stage_graph;
mod steps;
mod successors;
mod terminal;
mod tpc;
