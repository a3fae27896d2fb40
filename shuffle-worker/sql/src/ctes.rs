//! Decides for each CTE whether it is copied to its uses, or computed once.
//!
//! A copy lets the optimiser push filters and projections into each use. That is safe only if every copy gives the same
//! rows. DataFusion tells a CTE's uses apart from other subqueries only if it is `MATERIALIZED`, so all are marked so.

use std::collections::HashMap;
use std::convert::Infallible;
use std::ops::ControlFlow;

use datafusion::common::internal_datafusion_err;
use datafusion::common::tree_node::{Transformed, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{LogicalPlan, MaterializedCteId, MaterializedCtePlan};
use datafusion::sql::sqlparser::ast::{CteAsMaterialized, Query, Statement, VisitorMut};

use crate::determinism::is_deterministic;
use crate::steps::HiddenSteps;
use crate::walk::walk;

pub(crate) fn mark_materialized(statement: &mut Statement) {
    let _ = walk(statement, &mut Marker);
}

struct Marker;

impl VisitorMut for Marker {
    type Break = Infallible;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Infallible> {
        for cte in query.with.iter_mut().flat_map(|with| &mut with.cte_tables) {
            cte.materialized = Some(CteAsMaterialized::Materialized);
        }
        ControlFlow::Continue(())
    }
}

/// Replaces each use of a CTE with its body, or with a read of the step that it has become.
pub(crate) fn resolve(state: &SessionState, plan: LogicalPlan, steps: &mut HiddenSteps) -> Result<LogicalPlan> {
    Resolver { state, steps, replacements: HashMap::new() }.resolve(plan)
}

struct Resolver<'a> {
    state: &'a SessionState,
    steps: &'a mut HiddenSteps,
    replacements: HashMap<MaterializedCteId, LogicalPlan>,
}

impl Resolver<'_> {
    fn resolve(&mut self, plan: LogicalPlan) -> Result<LogicalPlan> {
        let resolved = plan.transform_down_with_subqueries(|node| match node {
            LogicalPlan::MaterializedCte(cte) => {
                Ok(Transformed::new(self.replace(&cte)?, true, TreeNodeRecursion::Jump))
            }
            other => Ok(Transformed::no(other)),
        })?;
        Ok(resolved.data)
    }

    fn replace(&mut self, node: &MaterializedCtePlan) -> Result<LogicalPlan> {
        let cte = match node {
            MaterializedCtePlan::Cte(cte) => cte,
            MaterializedCtePlan::Scan(scan) => {
                let replacement = self.replacements.get(&scan.id()).cloned();
                return replacement.ok_or_else(|| internal_datafusion_err!("{} is read outside its WITH", scan.name()));
            }
        };
        let mut body = self.resolve(LogicalPlan::clone(cte.body()))?;
        // One use may become several, if it stands in another CTE. That CTE is then not deterministic either.
        if cte.scans()?.len() > 1 && !is_deterministic(&body)? {
            body = self.steps.add(self.state, body)?;
        }
        self.replacements.insert(cte.id(), body);
        self.resolve(LogicalPlan::clone(cte.continuation()))
    }
}
