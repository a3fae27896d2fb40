//! Cuts queries into stages, and runs each stage as soon as it is cut, so that later choices rest on measured sizes.
//!
//! A plan passes through three states. It is *raw* as DataFusion first makes it, without exchanges.
//! [`Planner::resolve`] chooses its joins and supplies its steps and subqueries, which runs stages.
//! [`Planner::stages`] then has DataFusion optimise it and add exchanges, and runs all that lies below them. What is
//! left is *cut*: it reads only files, shuffles and broadcasts, and can be a stage.

mod exchange;
mod joins;
mod not_in;
mod order;
mod rehearsal;
mod resume;
mod size;
mod stage;
mod survey;
mod tasks;
mod tuning;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::arrow::datatypes::{FieldRef, Schema};
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{ScalarValue, exec_err, internal_datafusion_err};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::physical_plan::execution_plan::{InvariantLevel, replace_children_if_necessary};
use datafusion::physical_plan::limit::LocalLimitExec;
use datafusion::physical_plan::memory::LazyMemoryExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::scalar_subquery::ScalarSubqueryExec;
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use futures::future::{BoxFuture, try_join_all};
use shuffle_core::StageRunner;

pub(crate) use joins::is_broadcast;
pub(crate) use rehearsal::Rehearsal;
pub(crate) use resume::Checkpoints;
pub(crate) use stage::StageNote;
pub(crate) use tuning::Tuning;

use crate::nodes::{Expr, Operator, Plan, Raw, ReadLayout, Scan, Step, View, children};
use crate::row_file;
use crate::sql::window_calls;

/// DataFusion's rules that we leave out. The first three trust statistics or choose joins, which is done here. The
/// others add operators that our leaves make needless.
const SKIPPED_RULES: [&str; 5] =
    ["aggregate_statistics", "EliminateConstantJoin", "join_selection", "HashJoinBuffering", "EnsureCooperative"];

pub(crate) struct Planner<'a> {
    runner: &'a dyn StageRunner,
    state: SessionState,
    rules: Vec<Arc<dyn PhysicalOptimizerRule + Send + Sync>>,
    tuning: Tuning,
    /// Where broadcasts are assembled. There is none in a rehearsal, where no stage gives any rows.
    work_dir: Option<&'a Path>,
    checkpoints: Option<&'a Checkpoints>,
    /// Resolved plans for steps and declared broadcasts, by name.
    named: Mutex<BTreeMap<String, Plan>>,
    notes: Mutex<Vec<StageNote>>,
}

impl<'a> Planner<'a> {
    pub(crate) fn new(
        runner: &'a dyn StageRunner,
        mut state: SessionState,
        tuning: Tuning,
        work_dir: Option<&'a Path>,
        checkpoints: Option<&'a Checkpoints>,
    ) -> Self {
        state.config_mut().options_mut().execution.target_partitions = tuning.partitions as usize;
        let mut rules = PhysicalOptimizer::new().rules;
        rules.retain(|rule| !SKIPPED_RULES.contains(&rule.name()));
        Self { runner, state, rules, tuning, work_dir, checkpoints, named: Mutex::default(), notes: Mutex::default() }
    }

    /// The stages so far, in the order of their ids.
    pub(crate) fn into_notes(self) -> Vec<StageNote> {
        let mut notes = self.notes.into_inner().unwrap_or_else(PoisonError::into_inner);
        notes.sort_by_key(|note| note.id);
        notes
    }

    /// The resolved form of an optimised logical plan.
    pub(crate) async fn plan(&self, query: &LogicalPlan) -> Result<Plan> {
        let query = window_calls::call_twins(query.clone())?;
        let planned = DefaultPhysicalPlanner::default().create_physical_plan(&query, &self.state).await?;
        let Raw(raw) = Raw::of(&planned).ok_or_else(|| internal_datafusion_err!("the plan was optimised too soon"))?;
        self.resolve(Arc::clone(raw)).await
    }

    /// Makes `rows` what later plans get for `name`.
    pub(crate) fn define(&self, name: String, rows: Plan) {
        self.named.lock().unwrap_or_else(PoisonError::into_inner).insert(name, rows);
    }

    /// Computes a resolved plan now. The plan that comes back may be read any number of times.
    pub(crate) async fn materialize(&self, rows: Plan) -> Result<Plan> {
        Ok(View::spread(self.spool(rows).await?.with_layout(ReadLayout::ByMap).leaf()))
    }

    /// The cut form of a resolved plan.
    pub(crate) async fn stages(&self, rows: Plan) -> Result<Plan> {
        self.cut(self.optimize(rows)?).await
    }

    fn optimize(&self, rows: Plan) -> Result<Plan> {
        let options: &ConfigOptions = self.state.config_options();
        let optimized = self.rules.iter().try_fold(rows, |rows, rule| rule.optimize(rows, options))?;
        optimized
            .apply(|node| node.check_invariants(InvariantLevel::Executable).map(|()| TreeNodeRecursion::Continue))?;
        Ok(optimized)
    }

    fn resolve(&self, raw: Plan) -> BoxFuture<'_, Result<Plan>> {
        Box::pin(async move {
            if let Some(parent) = raw.downcast_ref::<ScalarSubqueryExec>() {
                let links = parent.subqueries();
                let values = try_join_all(links.iter().map(|link| self.scalar(Arc::clone(&link.plan)))).await?;
                for (link, value) in links.iter().zip(values) {
                    parent.results().set(link.index, value)?;
                }
                return self.resolve(Arc::clone(parent.input())).await;
            }
            if let Some(Step { name, .. }) = Step::of(&raw) {
                let rows = self.named.lock().unwrap_or_else(PoisonError::into_inner).get(name).cloned();
                return rename(rows.ok_or_else(|| internal_datafusion_err!("{name} has no rows yet"))?, &raw.schema());
            }
            if Scan::of(&raw).is_some() || raw.is::<LazyMemoryExec>() {
                return Ok(View::spread(with_its_column(raw)?));
            }
            let resolved = try_join_all(children(&raw).into_iter().map(|child| self.resolve(child))).await?;
            self.choose_join(replace_children_if_necessary(raw, resolved)?).await
        })
    }

    async fn scalar(&self, raw: Plan) -> Result<ScalarValue> {
        let rows = self.stages(self.resolve(raw).await?).await?;
        let mut value = None;
        let null = ScalarValue::try_from(rows.schema().field(0).data_type())?;
        for file in self.collect(Arc::new(LocalLimitExec::new(rows, 2))).await? {
            for batch in row_file::read(&file)? {
                let batch = batch?;
                for row in 0..batch.num_rows() {
                    if value.replace(ScalarValue::try_from_array(batch.column(0), row)?).is_some() {
                        return exec_err!("a scalar subquery gave more than one row");
                    }
                }
            }
        }
        Ok(value.unwrap_or(null))
    }
}

/// A series whose column is not read must still make it, as DataFusion's protobuf drops the projection.
fn with_its_column(leaf: Plan) -> Result<Plan> {
    let Some(series) = leaf.downcast_ref::<LazyMemoryExec>().filter(|_| leaf.schema().fields().is_empty()) else {
        return Ok(leaf);
    };
    let trial = series.generators()[0].read().reset_state();
    let Some(first) = trial.write().generate_next_batch()? else { return Ok(leaf) };
    rename(Arc::new(LazyMemoryExec::try_new(first.schema(), series.generators().clone())?), &Schema::empty())
}

/// The columns of `rows` under the names in `names`.
fn rename(rows: Plan, names: &Schema) -> Result<Plan> {
    let renamed = columns(&rows.schema()).into_iter().zip(names.fields().iter().map(|field| field.name().clone()));
    Ok(Arc::new(ProjectionExec::try_new(renamed, rows)?))
}

pub(crate) fn columns(schema: &Schema) -> Vec<Expr> {
    let column = |(index, field): (usize, &FieldRef)| -> Expr { Arc::new(Column::new(field.name(), index)) };
    schema.fields().iter().enumerate().map(column).collect()
}
