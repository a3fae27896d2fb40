//! What the planner is given.

use datafusion::logical_expr::LogicalPlan;
use shuffle_operators::nodes::{BroadcastRead, Pipe};
use shuffle_operators::{Sink, SortKey};

/// A job's optimised logical plans. Each scan of an input reads [`crate::SelectedFiles`].
#[derive(Clone, Default)]
pub struct JobPlan {
    /// The declared broadcasts that SQL reads, each with its table's name.
    pub broadcasts: Vec<(String, BroadcastRead)>,
    /// Each comes after the steps that it reads.
    pub steps: Vec<StepPlan>,
    /// In the job's order.
    pub outputs: Vec<OutputPlan>,
}

/// Rows that other plans read by name.
#[derive(Clone)]
pub struct StepPlan {
    /// Its table's name.
    pub name: String,
    /// The part of the job that it belongs to, such as "step totals".
    pub part: String,
    /// Its rows, or those that its pipe reads.
    pub plan: LogicalPlan,
    /// Set if a program makes its rows.
    pub pipe: Option<PipePlan>,
}

/// A user's program, and how its rows are arranged for it.
#[derive(Clone)]
pub struct PipePlan {
    /// What runs the program.
    pub operator: Pipe,
    /// Rows that are equal in these columns go to one task.
    pub partition_by: Vec<usize>,
    /// The order of each task's rows.
    pub sort_by: Vec<SortKey>,
}

/// One of a job's results.
#[derive(Clone)]
pub struct OutputPlan {
    /// The part of the job that it is, such as `outputs[0]`.
    pub part: String,
    /// Its rows.
    pub plan: LogicalPlan,
    /// [`Sink::Parts`], or [`Sink::Collect`] for rows that are printed.
    pub sink: Sink,
}
