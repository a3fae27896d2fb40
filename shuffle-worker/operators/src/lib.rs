//! Plans a job's SQL, cuts it into stages, and runs their tasks. It is the only crate that knows DataFusion.
//!
//! [`Job`] is the driver's half, and [`Engine`] the executor's. Both need a runtime from [`compute_runtime`].

mod catalog;
mod codec;
mod definition;
mod engine;
mod failure;
mod job;
mod memory;
mod nodes;
mod planner;
mod row_file;
mod session;
mod sql;
mod stage_plan;

pub use definition::{
    BroadcastDefinition, BroadcastSource, Executors, JobDefinition, OutputDefinition, PipeDefinition, StepDefinition,
    TableDefinition, Work,
};
pub use engine::{Engine, EngineSetup};
pub use job::Job;

/// Plans recurse as deeply as the SQL nests. The stacks cost only the pages that are touched.
const STACK_BYTES: usize = 256 << 20;

/// Apart from the runtime that drives QUIC, so that heartbeats never wait for a plan.
pub fn compute_runtime(threads: usize) -> std::io::Result<tokio::runtime::Runtime> {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    builder.worker_threads(threads).thread_name("compute").thread_stack_size(STACK_BYTES).enable_all().build()
}
