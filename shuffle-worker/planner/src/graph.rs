//! The stages of a job: those that wait for their inputs, and those that were submitted.
//!
//! A stage lives as long as a plan or a rule holds its [`StageRef`]. When the last one goes, nothing that is yet to be
//! submitted can read the stage, and it is released.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock, Weak};

use datafusion::arrow::array::RecordBatch;
use datafusion::common::internal_err;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::physical_expr::scalar_subquery::ScalarSubqueryExpr;
use shuffle_core::{ShuffleOutcome, StageId};
use shuffle_operators::nodes::{Expr, Plan};
use shuffle_operators::{BroadcastRef, Sink};

use crate::exchange::ShuffleTarget;
use crate::leaves::ShuffleStatistics;
use crate::properties::{self, RowOrder};
use crate::{Delivery, ReadyStage, analysis};

/// What a stage produced, in the form that its [`Delivery`] asks for.
#[derive(Debug)]
pub enum StageResult {
    /// The measured sizes.
    Shuffle(ShuffleOutcome),
    /// Its rows have been published as this.
    Broadcast(BroadcastRef),
    /// Its rows, in the order of its tasks.
    Rows(Vec<RecordBatch>),
    /// What each of its tasks sampled.
    Sample(Vec<KeySample>),
}

/// Some of a task's sort keys.
#[derive(Debug)]
pub struct KeySample {
    /// A column for each key.
    pub keys: RecordBatch,
    /// How many of the task's rows each of them stands for.
    pub rows_per_key: f64,
}

/// Where a stage's rows go.
pub(crate) enum Target {
    Shuffle(Box<ShuffleTarget>),
    Broadcast,
    /// To the planner. There are only a few.
    Rows,
    /// About this many from each task, to the planner.
    Sample {
        rows_per_task: usize,
    },
    Output {
        index: usize,
        sink: Sink,
    },
}

pub(crate) type StageRef = Arc<Stage>;

/// What a stage's readers know of it.
#[derive(Debug)]
pub(crate) struct Stage {
    pub(crate) id: StageId,
    /// The tables that its rows come from, to name a broadcast by.
    pub(crate) source_name: String,
    pub(crate) order: RowOrder,
    estimated_rows: OnceLock<Option<u64>>,
    product: OnceLock<Product>,
}

#[derive(Debug)]
enum Product {
    Shuffle(ShuffleStatistics),
    Broadcast(BroadcastRef),
    Rows(Vec<RecordBatch>),
    Sample(Vec<KeySample>),
}

impl Stage {
    /// For the report.
    pub(crate) fn expect_rows(&self, estimate: Option<u64>) {
        self.estimated_rows.get_or_init(|| estimate);
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.product.get().is_some()
    }

    /// There are none before it has finished.
    pub(crate) fn statistics(&self) -> Option<&ShuffleStatistics> {
        match self.product.get() {
            Some(Product::Shuffle(statistics)) => Some(statistics),
            _ => None,
        }
    }

    pub(crate) fn broadcast(&self) -> Result<&BroadcastRef> {
        match self.product.get() {
            Some(Product::Broadcast(broadcast)) => Ok(broadcast),
            _ => internal_err!("stage {} gave no broadcast", self.id),
        }
    }

    pub(crate) fn rows(&self) -> Result<&[RecordBatch]> {
        match self.product.get() {
            Some(Product::Rows(batches)) => Ok(batches),
            _ => internal_err!("stage {} gave no rows", self.id),
        }
    }

    pub(crate) fn samples(&self) -> Result<&[KeySample]> {
        match self.product.get() {
            Some(Product::Sample(samples)) => Ok(samples),
            _ => internal_err!("stage {} gave no samples", self.id),
        }
    }
}

/// A stage that has not been submitted.
pub(crate) struct WaitingStage {
    pub(crate) id: StageId,
    pub(crate) part: String,
    /// A cut plan.
    pub(crate) rows: Plan,
    pub(crate) target: Target,
    pub(crate) order: RowOrder,
    stage: Weak<Stage>,
    /// The shuffles that it reads.
    inputs: Vec<StageRef>,
    /// The scalar subqueries whose values it uses.
    subqueries: Vec<Expr>,
}

impl WaitingStage {
    pub(crate) fn estimated_rows(&self) -> Option<u64> {
        *self.stage.upgrade()?.estimated_rows.get()?
    }

    pub(crate) fn is_output(&self) -> bool {
        matches!(self.target, Target::Output { .. })
    }

    fn is_wanted(&self) -> bool {
        self.is_output() || self.stage.strong_count() > 0
    }

    fn is_ready(&self) -> bool {
        self.inputs.iter().all(|input| input.is_finished()) && !self.subqueries.iter().any(lacks_value)
    }
}

pub(crate) struct StageGraph {
    next_id: StageId,
    /// In the order of their ids, so each comes after its inputs.
    waiting: Vec<WaitingStage>,
    /// Those that have not been released. An output's stage never is.
    submitted: BTreeMap<StageId, Weak<Stage>>,
}

impl StageGraph {
    pub(crate) fn new(first_id: StageId) -> Self {
        Self { next_id: first_id, waiting: Vec::new(), submitted: BTreeMap::new() }
    }

    pub(crate) fn next_id(&self) -> StageId {
        self.next_id
    }

    pub(crate) fn has_waiting_stages(&self) -> bool {
        !self.waiting.is_empty()
    }

    pub(crate) fn add(&mut self, part: &str, rows: Plan, target: Target) -> Result<StageRef> {
        analysis::check_runs_alone(&rows)?;
        let id = self.next_id;
        self.next_id = StageId(id.0 + 1);
        let order = properties::stage_order(&rows, &target);
        let stage = Arc::new(Stage {
            id,
            source_name: analysis::source_name(&rows),
            order,
            estimated_rows: OnceLock::new(),
            product: OnceLock::new(),
        });
        self.waiting.push(WaitingStage {
            id,
            part: part.to_owned(),
            order,
            stage: Arc::downgrade(&stage),
            inputs: analysis::stages_read(&rows),
            subqueries: subqueries(&rows, &target)?,
            rows,
            target,
        });
        Ok(stage)
    }

    /// The stages that can run now, which count as submitted from here on.
    pub(crate) fn take_ready(&mut self) -> Vec<WaitingStage> {
        let mut ready = Vec::new();
        let mut still_waiting = Vec::new();
        // Readers first: dropping one that nobody wants may leave its inputs unwanted too.
        while let Some(stage) = self.waiting.pop() {
            if !stage.is_wanted() {
                continue;
            }
            if !stage.is_ready() {
                still_waiting.push(stage);
                continue;
            }
            if !stage.is_output() {
                self.submitted.insert(stage.id, Weak::clone(&stage.stage));
            }
            ready.push(stage);
        }
        self.waiting = still_waiting.into_iter().rev().collect();
        ready.into_iter().rev().collect()
    }

    /// The submitted stages that nothing refers to any more.
    pub(crate) fn take_released(&mut self) -> Vec<StageId> {
        self.submitted.extract_if(.., |_, stage| stage.strong_count() == 0).map(|(id, _)| id).collect()
    }

    pub(crate) fn finish(&mut self, id: StageId, result: StageResult) {
        let product = match result {
            StageResult::Shuffle(outcome) => Product::Shuffle(ShuffleStatistics::measured(outcome)),
            StageResult::Broadcast(broadcast) => Product::Broadcast(broadcast),
            StageResult::Rows(batches) => Product::Rows(batches),
            StageResult::Sample(samples) => Product::Sample(samples),
        };
        self.set_product(id, product);
    }

    /// For a dry run: the stage's estimated size stands in for a measured one, and it gives no rows.
    pub(crate) fn assume_finished(&mut self, stage: &ReadyStage) {
        let size = stage.estimated_size;
        let product = match &stage.delivery {
            Delivery::Shuffle => Product::Shuffle(ShuffleStatistics::estimated(stage.description.tasks, size)),
            Delivery::Broadcast { name } => Product::Broadcast(BroadcastRef::estimated(name, size.bytes)),
            Delivery::Rows => Product::Rows(Vec::new()),
            Delivery::Sample => Product::Sample(Vec::new()),
            Delivery::Output { .. } => return,
        };
        self.set_product(stage.spec.id, product);
    }

    fn set_product(&mut self, id: StageId, product: Product) {
        if let Some(stage) = self.submitted.get(&id).and_then(Weak::upgrade) {
            stage.product.get_or_init(|| product);
        }
    }
}

fn subqueries(rows: &Plan, target: &Target) -> Result<Vec<Expr>> {
    let mut found = Vec::new();
    let mut search = |expr: &Expr| {
        expr.apply(|part| {
            if part.is::<ScalarSubqueryExpr>() {
                found.push(Arc::clone(part));
            }
            Ok(TreeNodeRecursion::Continue)
        })
    };
    rows.apply(|node| node.apply_expressions(&mut search))?;
    if let Target::Shuffle(shuffle) = target {
        for key in shuffle.routing.hash_keys() {
            search(key)?;
        }
    }
    Ok(found)
}

fn lacks_value(expr: &Expr) -> bool {
    expr.downcast_ref::<ScalarSubqueryExpr>().is_some_and(|subquery| subquery.results().get(subquery.index()).is_none())
}
