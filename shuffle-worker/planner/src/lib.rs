//! From logical plans to a graph of stages, and from each finished stage's sizes to the stages that follow it.
//!
//! The planner is synchronous and does no I/O. Tell a [`Planner`] what has happened, and carry out what
//! [`Planner::poll`] returns. [`Planner::dry_run`] plans a whole job from estimates.
//!
//! The [`Optimizer`] first rewrites the logical plans, from what samples of the tables show.
//!
//! A physical plan passes through three states:
//!
//! 1. *Unoptimised*, as DataFusion first makes it: it has no exchanges, and its joins have no strategy.
//! 2. *Resolved*: the rules have chosen its joins, and supplied its steps and subqueries. That may need measured sizes,
//!    so a rule adds stages to the graph and waits for them, while the other branches of the plan go on.
//! 3. *Cut*: DataFusion has optimised it, and each exchange has become a stage and a leaf that reads it. It now reads
//!    only files, shuffles and broadcasts, and can be a stage itself.
//!
//! Rows that are not deterministic are computed by one task, and are read from its shuffle by all who need them.

mod analysis;
mod context;
mod exchange;
mod graph;
mod job_plan;
mod leaves;
mod merging;
mod node;
mod optimizer;
mod physical;
mod planner;
mod properties;
mod rules;
mod size;
mod steps;
mod submit;
mod tasks;
mod top_rows;
mod tuning;

pub use graph::{KeySample, StageResult};
pub use job_plan::{JobPlan, OutputPlan, PipePlan, StepPlan};
pub use leaves::{SelectedFiles, WantedFilter};
pub use optimizer::{ColumnStatistics, Optimizer, ScanStatistics};
pub use physical::physical_rules;
pub use planner::{Command, Planner};
pub use properties::{Determinism, RowOrder, StageProperties};
pub use submit::{Delivery, ReadyStage, StageDescription};
pub use tuning::{Settings, Tuning};
