//! The driver's decisions: which task runs where, which attempt counts, what to recompute after a loss, and when a
//! shuffle can be freed.
//!
//! It does no I/O and reads no clock. Call the methods of [`Scheduler`] as things happen, and then carry out the
//! [`Action`]s that [`Scheduler::poll`] gives.
//!
//! At most one attempt of a task is accepted at a time, and no accepted output was made from rows that differ from
//! the accepted outputs of its inputs.
//!
//! The parts keep their state to themselves, and the scheduler passes events between them:
//!
//! | Module | Knows | In Spark |
//! |---|---|---|
//! | `graph`, `stage` | Lineage: which stages must run, roll back or be freed | `DAGScheduler` |
//! | `map_outputs` | Where each map output is, its sizes and its digest | `MapOutputTracker` |
//! | `task_set` | A stage's pending tasks, and their retries | `TaskSetManager` |
//! | `placement` | Which task gets a free slot | `TaskSchedulerImpl` |
//! | `executors`, `health` | Slots, and which executors keep failing | `HealthTracker` |
//! | `decommission` | Executors that are leaving, and their migrations | `BlockManagerDecommissioner` |
//! | `verification` | Holders that were asked to check their files | |
//! | `attempts` | Running attempts, and the history of those that ended | |

mod action;
mod attempts;
mod decommission;
mod executors;
mod graph;
mod health;
mod map_outputs;
mod placement;
mod scheduler;
mod stage;
mod task_set;
mod verification;

pub use action::{Action, Assignment, FreedStage, Holder, Product};
pub use scheduler::{Config, Demand, Scheduler};
