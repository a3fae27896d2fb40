//! DataFusion's physical planner and optimiser, used apart from each other so that joins can be chosen in between.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::compute::SortOptions;
use datafusion::arrow::datatypes::Schema;
use datafusion::catalog::Session;
use datafusion::common::internal_datafusion_err;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{LogicalPlan, UserDefinedLogicalNode};
use datafusion::physical_expr::{LexOrdering, PhysicalSortExpr};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::aggregate_statistics::AggregateStatistics;
use datafusion::physical_optimizer::eliminate_constant_join::EliminateConstantJoin;
use datafusion::physical_optimizer::ensure_coop::EnsureCooperative;
use datafusion::physical_optimizer::hash_join_buffering::HashJoinBuffering;
use datafusion::physical_optimizer::join_selection::JoinSelection;
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::physical_plan::execution_plan::InvariantLevel;
use datafusion::physical_planner::{self, DefaultPhysicalPlanner, ExtensionPlanner, PhysicalPlanner as _};
use shuffle_operators::nodes::{Operator, Plan, Shape, VolatileProjection};
use shuffle_sql::{NamedTable, Request, TableKind};

use crate::leaves::StepRead;
use crate::optimizer::Hinted;
use crate::rules::directives::Directive;

/// The rules of the session that a job's queries must be planned in.
pub fn physical_rules() -> shuffle_sql::PhysicalRules {
    vec![Arc::new(KeepUnoptimized)]
}

pub(crate) struct PhysicalPlanner {
    state: SessionState,
    rules: Vec<Arc<dyn PhysicalOptimizerRule + Send + Sync>>,
}

impl PhysicalPlanner {
    pub(crate) fn new(mut state: SessionState, partitions: u32) -> Self {
        state.config_mut().options_mut().execution.target_partitions = partitions as usize;
        let skipped: [&dyn PhysicalOptimizerRule; 5] = [
            // These trust statistics or choose joins, which our rules do from measured sizes.
            &AggregateStatistics::new(),
            &EliminateConstantJoin::new(),
            &JoinSelection::new(),
            // These add operators that our leaves make needless.
            &HashJoinBuffering::new(),
            &EnsureCooperative::new(),
        ];
        let mut rules = PhysicalOptimizer::new().rules;
        rules.retain(|rule| skipped.iter().all(|skipped| skipped.name() != rule.name()));
        Self { state, rules }
    }

    /// The unoptimised physical form of an optimised logical plan.
    pub(crate) fn create_plan(&self, query: &LogicalPlan) -> Result<Plan> {
        let query = shuffle_sql::wrap_window_calls(with_step_reads(query.clone())?)?;
        let planner = DefaultPhysicalPlanner::with_extension_planners(vec![Arc::new(OwnNodes)]);
        // It is async only for the sake of tables that do I/O. So it waits for nothing, unless tokio asks it to yield.
        let planned = tokio::task::unconstrained(planner.create_physical_plan(&query, &self.state));
        let planned = futures::executor::block_on(planned)?;
        let Unoptimized(plan) =
            Unoptimized::of(&planned).ok_or_else(|| internal_datafusion_err!("the plan was optimised too soon"))?;
        Ok(Arc::clone(plan))
    }

    /// Adds the exchanges to a resolved plan, among other things.
    pub(crate) fn optimize(&self, mut rows: Plan) -> Result<Plan> {
        for rule in &self.rules {
            rows = rule.optimize(rows, self.state.config_options())?;
        }
        rows.apply(|node| node.check_invariants(InvariantLevel::Executable).map(|()| TreeNodeRecursion::Continue))?;
        Ok(rows)
    }
}

fn with_step_reads(query: LogicalPlan) -> Result<LogicalPlan> {
    let bound = query.transform_up_with_subqueries(|mut node| {
        if let LogicalPlan::TableScan(scan) = &mut node
            && let Some(NamedTable { name, kind: TableKind::Step, schema }) = NamedTable::of(scan)
        {
            scan.source = provider_as_source(Arc::new(StepRead { name: name.clone(), schema: Arc::clone(schema) }));
        }
        Ok(Transformed::yes(node))
    })?;
    Ok(bound.data)
}

struct OwnNodes;

#[async_trait]
impl ExtensionPlanner for OwnNodes {
    async fn plan_extension(
        &self,
        planner: &dyn physical_planner::PhysicalPlanner,
        node: &dyn UserDefinedLogicalNode,
        logical_inputs: &[&LogicalPlan],
        inputs: &[Plan],
        session: &dyn Session,
        planning: &PhysicalPlanningContext,
    ) -> Result<Option<Plan>> {
        if let Some(hinted) = node.as_any().downcast_ref::<Hinted>() {
            return Ok(Some(hinted.hints.clone().over(inputs.to_vec())));
        }
        if let Some(directive) = node.as_any().downcast_ref::<shuffle_sql::Directive>() {
            let physical = |expr| planner.create_physical_expr(expr, logical_inputs[0].schema(), session, planning);
            let directive = match &directive.request {
                Request::Broadcast => Directive::Broadcast,
                Request::Distribute { keys, order } => {
                    let mut sort_keys = Vec::new();
                    for key in order {
                        sort_keys.push(PhysicalSortExpr::new(
                            physical(&key.expr)?,
                            SortOptions::new(!key.asc, key.nulls_first),
                        ));
                    }
                    Directive::Distribute {
                        keys: keys.iter().map(physical).collect::<Result<_>>()?,
                        order: LexOrdering::new(sort_keys),
                    }
                }
            };
            return Ok(Some(directive.over(inputs.to_vec())));
        }
        let Some(projection) = node.as_any().downcast_ref::<shuffle_sql::VolatileProjection>() else { return Ok(None) };
        let input = inputs[0].schema();
        let mut calls = Vec::new();
        for call in projection.calls() {
            calls.push(planner.create_physical_expr(call, logical_inputs[0].schema(), session, planning)?);
        }
        let appended = Arc::new(Schema::new(node.schema().fields()[input.fields().len()..].to_vec()));
        Ok(Some(VolatileProjection { input, calls, appended }.over(inputs.to_vec())))
    }
}

/// The only physical rule of the session.
#[derive(Debug)]
struct KeepUnoptimized;

impl PhysicalOptimizerRule for KeepUnoptimized {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        Ok(Unoptimized(plan).leaf())
    }

    fn name(&self) -> &str {
        "KeepUnoptimized"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// Carries a plan that has no exchanges yet past DataFusion's check that it could be executed.
#[derive(Clone, Debug)]
struct Unoptimized(Plan);

impl fmt::Display for Unoptimized {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.0.name())
    }
}

impl Operator for Unoptimized {
    const NAME: &'static str = "Unoptimized";

    fn shape(&self, _: &[Plan]) -> Shape {
        Shape::unknown(&self.0.schema(), 1)
    }
}
