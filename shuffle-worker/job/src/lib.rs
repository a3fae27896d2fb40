//! A job on the driver: from its definition to its committed outputs.
//!
//! This crate does the I/O that the planner does not. It opens the inputs, submits each stage that the planner has
//! ready, feeds the results back, and commits. It needs a runtime from [`shuffle_operators::compute_runtime`].
//!
//! All that would refuse a job is found by [`Job::prepare`], before any task runs.

mod broadcasts;
mod checkpoints;
mod definition;
mod delta_commit;
mod explain;
mod fitting;
mod inputs;
mod job;
mod outputs;
mod plans;
mod pruning;
mod queries;
mod run;
mod samples;
mod tables;
mod upsert;
mod work_dir;

pub use definition::{
    BroadcastContent, BroadcastDefinition, Dialect, Executors, InputPath, JobDefinition, OutputDefinition,
    PipeDefinition, StepDefinition, TableDefinition, Work,
};
pub use job::{Job, is_outage};
