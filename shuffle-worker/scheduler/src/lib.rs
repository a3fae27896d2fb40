//! The driver's decisions: which task runs where, which attempt counts, and what to recompute after a loss.
//!
//! It does no I/O and reads no clock. Call the methods of [`Scheduler`] as things happen, and then carry out what
//! [`Scheduler::poll`] gives. Messages may come late or twice: one about an attempt that is not running is ignored.
//!
//! At most one attempt of a task is accepted at a time, and no accepted output was made from rows that differ from
//! the accepted outputs of its inputs.

mod action;
mod demand;
mod executors;
mod history;
mod placement;
mod recovery;
mod scheduler;
mod stage;

pub use action::{Action, Assignment, Product, WaitId};
pub use demand::Demand;
pub use scheduler::{Config, Scheduler};
