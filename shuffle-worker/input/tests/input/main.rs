//! Tests of the readers, on files that each test writes.
#![allow(clippy::unwrap_used, reason = "a failed step should fail its test")]

mod dialects;
mod files;
mod headers;
mod names;
mod nested;
mod numbers;
mod rig;
