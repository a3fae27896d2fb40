//! A key that was unique before a join is not unique after grouping by it and by more.
//!
//! DataFusion keeps track of which columns determine others. After `GROUP BY a, b` over a join, it believes that `a`
//! determines all columns if `a` was the key of one side. It then drops keys of `ORDER BY` and of `GROUP BY`, a
//! `DISTINCT`, or a whole join. The belief comes back whenever the node is rebuilt, so it is put right before each rule
//! that acts on it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use datafusion::common::tree_node::{Transformed, TreeNodeRecursion};
use datafusion::common::{
    DFSchema, DFSchemaRef, Dependency, FunctionalDependence, FunctionalDependencies, NullEquality,
};
use datafusion::error::Result;
use datafusion::logical_expr::planner::{PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning};
use datafusion::logical_expr::{Aggregate, Expr, LogicalPlan, Projection};
use datafusion::optimizer::{OptimizerConfig, OptimizerRule};
use datafusion::sql::sqlparser::ast::TableFactor;

const RULES_THAT_RELY: [&str; 4] =
    ["eliminate_duplicated_expr", "eliminate_join", "optimize_projections", "replace_distinct_aggregate"];

type Rule = Arc<dyn OptimizerRule + Send + Sync>;

pub(crate) fn with_repairs(rules: Vec<Rule>) -> Vec<Rule> {
    let mut all: Vec<Rule> = Vec::new();
    for rule in rules {
        if RULES_THAT_RELY.contains(&rule.name()) {
            all.push(Arc::new(Repair));
        }
        all.push(rule);
    }
    all
}

#[derive(Debug)]
struct Repair;

impl OptimizerRule for Repair {
    fn name(&self) -> &str {
        "repair_dependencies"
    }

    fn rewrite(&self, plan: LogicalPlan, _: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        repair(plan)
    }
}

pub(crate) fn repair(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let mut is_stale = false;
    plan.transform_up_with_subqueries(|node| {
        let mut node = if is_stale { node.recompute_schema()? } else { node };
        if let LogicalPlan::Aggregate(aggregate) = &mut node
            && has_false_dependency(aggregate)
        {
            aggregate.schema = with_dependencies(&aggregate.schema, true_dependencies(aggregate))?;
            is_stale = true;
        }
        Ok(Transformed::new_transformed(node, is_stale))
    })
}

pub(crate) fn has_any_false(plan: &LogicalPlan) -> Result<bool> {
    let found = plan.apply_with_subqueries(|node| match node {
        LogicalPlan::Aggregate(aggregate) if has_false_dependency(aggregate) => Ok(TreeNodeRecursion::Stop),
        _ => Ok(TreeNodeRecursion::Continue),
    })?;
    Ok(found == TreeNodeRecursion::Stop)
}

fn has_false_dependency(aggregate: &Aggregate) -> bool {
    !aggregate.schema.functional_dependencies().iter().all(|dependency| holds(aggregate, dependency))
}

fn true_dependencies(aggregate: &Aggregate) -> Vec<FunctionalDependence> {
    let [keys, all] = [aggregate.group_expr.len(), aggregate.schema.fields().len()].map(|count| (0..count).collect());
    let of_all_keys = FunctionalDependence::new(keys, all, true)
        .with_mode(Dependency::Single)
        .with_null_equality(NullEquality::NullEqualsNull);
    let claimed = aggregate.schema.functional_dependencies().iter();
    claimed.filter(|dependency| holds(aggregate, dependency)).cloned().chain([of_all_keys]).collect()
}

/// Some of the keys determine a whole row only if they determine the other keys.
fn holds(aggregate: &Aggregate, claimed: &FunctionalDependence) -> bool {
    let input = aggregate.input.schema();
    let column_of = |key: &Expr| input.maybe_index_of_column(key.clone().unalias().try_as_col()?);
    let sources: Vec<usize> =
        claimed.source_indices.iter().filter_map(|key| column_of(aggregate.group_expr.get(*key)?)).collect();
    let is_determined = |column: usize| {
        input.functional_dependencies().iter().any(|known| {
            known.target_indices.contains(&column) && known.source_indices.iter().all(|source| sources.contains(source))
        })
    };
    let mut keys = aggregate.group_expr.iter().enumerate();
    keys.all(|(index, key)| claimed.source_indices.contains(&index) || column_of(key).is_some_and(is_determined))
}

fn with_dependencies(schema: &DFSchema, dependencies: Vec<FunctionalDependence>) -> Result<DFSchemaRef> {
    Ok(Arc::new(schema.clone().with_functional_dependencies(FunctionalDependencies::new(dependencies))?))
}

/// Has the tables of one statement claim no dependencies. As it plans SQL, DataFusion adds to a `GROUP BY` all the
/// columns that its keys seem to determine, and they cannot be told from the written ones afterwards.
#[derive(Debug, Default)]
pub(crate) struct ForgetfulPlanner {
    /// Whether the next table is the one that this planner has itself asked for.
    is_asking: AtomicBool,
}

impl RelationPlanner for ForgetfulPlanner {
    fn plan_relation(&self, table: TableFactor, context: &mut dyn RelationPlannerContext) -> Result<RelationPlanning> {
        if self.is_asking.fetch_not(Ordering::Relaxed) {
            return Ok(RelationPlanning::Original(Box::new(table)));
        }
        let plan = context.plan(table)?;
        let schema = with_dependencies(plan.schema(), Vec::new())?;
        let plan = match plan {
            _ if plan.schema().functional_dependencies().is_empty() => plan,
            LogicalPlan::SubqueryAlias(mut alias) => {
                alias.schema = schema;
                LogicalPlan::SubqueryAlias(alias)
            }
            other => {
                let columns = schema.columns().into_iter().map(Expr::Column).collect();
                LogicalPlan::Projection(Projection::try_new_with_schema(columns, other.into(), schema)?)
            }
        };
        Ok(RelationPlanning::Planned(Box::new(PlannedRelation::new(plan, None))))
    }
}
