//! Decides for each CTE whether it is copied to its uses, or computed once.
//!
//! A copy lets the optimiser push filters and projections into each use. That is safe only if every copy gives the same
//! rows. DataFusion tells a CTE's uses apart from other subqueries only if it is `MATERIALIZED`, so all are marked so.

use std::collections::{BTreeSet, HashMap};
use std::convert::Infallible;
use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::common::internal_datafusion_err;
use datafusion::common::tree_node::{Transformed, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{LogicalPlan, MaterializedCteId, MaterializedCtePlan};
use datafusion::sql::planner::IdentNormalizer;
use datafusion::sql::sqlparser::ast::{CteAsMaterialized, Query, Statement, VisitMut, VisitorMut};

use crate::determinism::is_deterministic;
use crate::steps::HiddenSteps;

/// Marks every CTE `MATERIALIZED`. Returns the names of those that the user had marked.
pub(crate) fn mark_materialized(statement: &mut Statement) -> BTreeSet<String> {
    let mut marker = Marker::default();
    let _ = statement.visit(&mut marker);
    marker.marked_by_user
}

#[derive(Default)]
struct Marker {
    marked_by_user: BTreeSet<String>,
}

impl VisitorMut for Marker {
    type Break = Infallible;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Infallible> {
        for cte in query.with.iter_mut().flat_map(|with| &mut with.cte_tables) {
            if cte.materialized == Some(CteAsMaterialized::Materialized) {
                self.marked_by_user.insert(IdentNormalizer::default().normalize(cte.alias.name.clone()));
            }
            cte.materialized = Some(CteAsMaterialized::Materialized);
        }
        ControlFlow::Continue(())
    }
}

/// Replaces each use of a CTE with its body, or with a read of the step that it has become.
pub(crate) fn resolve(
    state: &SessionState,
    plan: LogicalPlan,
    marked_by_user: &BTreeSet<String>,
    steps: &mut HiddenSteps,
) -> Result<LogicalPlan> {
    Resolver { state, marked_by_user, steps, replacements: HashMap::new() }.resolve(plan)
}

struct Resolver<'a> {
    state: &'a SessionState,
    marked_by_user: &'a BTreeSet<String>,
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
        let must_share = self.marked_by_user.contains(cte.name()) || !is_deterministic(&body)?;
        // One use may become several, if it stands in another CTE. That CTE is then not deterministic either.
        if must_share && cte.scans()?.len() > 1 {
            body = self.steps.add(self.state, body)?;
        }
        self.replacements.insert(cte.id(), body);
        self.resolve(Arc::unwrap_or_clone(Arc::clone(cte.continuation())))
    }
}
