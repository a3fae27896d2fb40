//! Tests on a real cluster, with the real chart and the Dockerfile's image. `scripts/test` sets them up.
#![allow(clippy::unwrap_used, reason = "a failed step should fail its test")]

mod faults;
mod gitops;
mod harness;
mod jobs;
mod kueue;
mod lifecycle;
mod operator;
mod own_cluster;
mod platforms;
mod reasons;
mod schedules;
mod tutorial;
mod upgrade;
