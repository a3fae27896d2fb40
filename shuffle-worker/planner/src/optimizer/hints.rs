//! What the optimiser tells the planner about a join, and people about all of them.

use std::fmt::{self, Write};
use std::sync::Arc;

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{DFSchemaRef, internal_datafusion_err};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, Extension, LogicalPlan, UserDefinedLogicalNodeCore};
use shuffle_operators::nodes::{Operator, Plan, Shape};

use super::Estimator;
use crate::SelectedFiles;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Hash)]
pub(crate) struct JoinHints {
    /// Estimates for the left side and the right, like `bytes`.
    pub(crate) rows: [u64; 2],
    pub(crate) bytes: [u64; 2],
    /// The side that makes the runtime filters. Scans on the other wait for them.
    pub(crate) source: usize,
    /// Each filter's number, and its column of the source.
    pub(crate) filters: Vec<(usize, usize)>,
}

/// A join with its hints. It gives the join's rows unchanged.
#[derive(Debug, PartialEq, Eq, PartialOrd, Hash)]
pub(crate) struct Hinted {
    join: LogicalPlan,
    pub(crate) hints: JoinHints,
}

impl JoinHints {
    pub(super) fn on(self, join: LogicalPlan) -> LogicalPlan {
        LogicalPlan::Extension(Extension { node: Arc::new(Hinted { join, hints: self }) })
    }
}

impl UserDefinedLogicalNodeCore for Hinted {
    fn name(&self) -> &str {
        JoinHints::NAME
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.join]
    }

    fn schema(&self) -> &DFSchemaRef {
        self.join.schema()
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.hints, formatter)
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, mut inputs: Vec<LogicalPlan>) -> Result<Self> {
        let join = inputs.pop().ok_or_else(|| internal_datafusion_err!("hints have no join"))?;
        Ok(Self { join, hints: self.hints.clone() })
    }
}

impl fmt::Display for JoinHints {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{self:?}")
    }
}

impl Operator for JoinHints {
    const NAME: &'static str = "JoinHints";

    fn shape(&self, children: &[Plan]) -> Shape {
        Shape::of(&children[0])
    }
}

/// A line for each join, aggregate and scan, indented as a tree. `None` if there is no join.
pub(super) fn describe(plan: &LogicalPlan, estimator: &Estimator) -> Option<String> {
    let is_join = |node: &LogicalPlan| matches!(node, LogicalPlan::Join(_));
    let search = plan.apply_with_subqueries(|node| {
        Ok(if is_join(node) { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue })
    });
    let mut tree = String::new();
    matches!(search, Ok(TreeNodeRecursion::Stop)).then(|| add_lines(plan, estimator, 0, &mut tree)).map(|()| tree)
}

fn add_lines(plan: &LogicalPlan, estimator: &Estimator, mut depth: usize, tree: &mut String) {
    let mut filters = String::new();
    let title = match plan {
        LogicalPlan::Join(join) => {
            let keys: Vec<String> = join.on.iter().map(|(a, b)| format!("{a} = {b}")).collect();
            let keys = if keys.is_empty() { "all pairs".to_owned() } else { keys.join(", ") };
            Some(format!("{} join on {keys}", join.join_type))
        }
        LogicalPlan::Aggregate(_) => Some("Aggregate".to_owned()),
        LogicalPlan::Union(_) => Some("Union".to_owned()),
        LogicalPlan::TableScan(scan) => {
            let wanted = SelectedFiles::of(scan).into_iter().flat_map(|files| &files.filters);
            filters = wanted.flat_map(|filter| [", before ", &filter.name]).collect();
            Some(format!("Scan {}", scan.table_name))
        }
        _ => None,
    };
    if let Some(title) = title {
        let rows = estimator.estimate(plan).size().rows;
        let _ = writeln!(tree, "{:indent$}{title}: about {rows} rows{filters}", "", indent = 2 * depth);
        depth += 1;
    }
    plan.inputs().into_iter().for_each(|input| add_lines(input, estimator, depth, tree));
    // The visitor cannot fail.
    let _ = plan.apply_subqueries(|subquery| {
        add_lines(subquery, estimator, depth, tree);
        Ok(TreeNodeRecursion::Continue)
    });
}
