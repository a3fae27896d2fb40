//! What runs inside a task: our operators, the sinks that their rows go to, and the [`Engine`] that runs them.
//!
//! It also defines the form in which a stage travels, [`StagePlan`] and [`TaskPlan`]. It knows nothing of how stages
//! are planned. Each partition of a stage's operators is executed alone, and shares no state with the others.
//!
//! With a job's encryption key, no row is written to a scratch disk in plain text.

mod broadcast_files;
pub mod codec;
mod engine;
mod failure;
mod group_keys;
mod join_tables;
mod memory;
pub mod nodes;
mod ordinals;
mod resources;
mod scratch;
mod stage_plan;
#[cfg(test)]
mod testing;

pub use engine::Engine;
pub use failure::{external, failed, is_outage};
pub use memory::{MemoryLimits, TaskMemory};
pub use resources::EngineSetup;
pub use scratch::{MemoryFile, RowFiles};
pub use stage_plan::{
    BroadcastRef, PartitionPlan, PartsSink, Route, SampleSummary, ShuffleSink, Sink, SortKey, StagePlan, TaskPlan,
};

/// Plans recurse as deeply as the SQL nests. The stacks cost only the pages that are touched.
const STACK_BYTES: usize = 256 << 20;

/// A runtime for planning and for tasks. It is apart from the one that drives QUIC, so that heartbeats never wait.
pub fn compute_runtime(threads: usize) -> std::io::Result<tokio::runtime::Runtime> {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    builder.worker_threads(threads).thread_name("compute").thread_stack_size(STACK_BYTES).enable_all().build()
}
