#![allow(clippy::unwrap_used, reason = "a failed step should fail its test")]

mod decoders;
mod fetching;
mod partitioners;
mod read_order;
mod rig;
mod scratch;
mod writers;
