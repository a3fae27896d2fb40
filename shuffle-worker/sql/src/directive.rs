//! What a query asks of the planner: that some rows be broadcast, or be divided among tasks in a certain way.

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use datafusion::common::{DFSchemaRef, internal_datafusion_err};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, Extension, LogicalPlan, SortExpr, UserDefinedLogicalNodeCore};

/// Gives its input's rows unchanged.
#[derive(Debug, PartialEq, Eq, PartialOrd, Hash)]
pub struct Directive {
    input: LogicalPlan,
    /// What is asked.
    pub request: Request,
}

/// What a [`Directive`] asks.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Hash)]
pub enum Request {
    /// A `BROADCAST` hint.
    Broadcast,
    /// `DISTRIBUTE BY`, with any `SORT BY`.
    Distribute {
        /// Rows that are equal in these go to one task.
        keys: Vec<Expr>,
        /// Of each task's rows.
        order: Vec<SortExpr>,
    },
}

impl Directive {
    pub(crate) fn over(input: LogicalPlan, request: Request) -> LogicalPlan {
        LogicalPlan::Extension(Extension { node: Arc::new(Self { input, request }) })
    }
}

impl UserDefinedLogicalNodeCore for Directive {
    fn name(&self) -> &str {
        "Directive"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.input]
    }

    fn schema(&self) -> &DFSchemaRef {
        self.input.schema()
    }

    fn expressions(&self) -> Vec<Expr> {
        match &self.request {
            Request::Broadcast => Vec::new(),
            Request::Distribute { keys, order } => {
                keys.iter().chain(order.iter().map(|key| &key.expr)).cloned().collect()
            }
        }
    }

    fn prevent_predicate_push_down_columns(&self) -> HashSet<String> {
        HashSet::new()
    }

    fn fmt_for_explain(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Directive: {:?}", self.request)
    }

    fn with_exprs_and_inputs(&self, mut exprs: Vec<Expr>, mut inputs: Vec<LogicalPlan>) -> Result<Self> {
        let request = match &self.request {
            Request::Broadcast => Request::Broadcast,
            Request::Distribute { keys, order } => {
                let sorted = exprs.split_off(keys.len()).into_iter().zip(order);
                Request::Distribute { order: sorted.map(|(expr, key)| key.with_expr(expr)).collect(), keys: exprs }
            }
        };
        Ok(Self { input: inputs.pop().ok_or_else(|| internal_datafusion_err!("a directive has no input"))?, request })
    }

    fn necessary_children_exprs(&self, output_columns: &[usize]) -> Option<Vec<Vec<usize>>> {
        Some(vec![output_columns.to_vec()])
    }
}
