//! The driver's and the executor's loops: they join the scheduler and a task engine to the transport.
//!
//! Nothing here computes or blocks for long, so heartbeats stay on time while every core is busy.

mod broadcast;
mod driver;
mod executor;

pub use driver::{Contact, Driver, DriverConfig};
pub use executor::{ExecutorConfig, run_executor};
pub use shuffle_scheduler::{Config as SchedulerConfig, Demand};
