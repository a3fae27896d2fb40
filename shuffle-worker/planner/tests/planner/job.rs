//! Jobs over tables that have only sizes.

use std::sync::Arc;

use bytes::Bytes;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::tree_node::Transformed;
use datafusion::datasource::provider_as_source;
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;
use futures::executor::block_on;
use shuffle_core::{ShuffleSettings, StageId};
use shuffle_operators::nodes::Pipe;
use shuffle_operators::{Sink, TaskMemory};
use shuffle_planner::{JobPlan, OutputPlan, PipePlan, Planner, SelectedFiles, Settings, StepPlan, Tuning};
use shuffle_sql::{Catalog, Dialect, NamedTable, StepQuery, TableKind};

/// Each with its rows and its scan tasks. All have the columns of [`schema`].
const TABLES: [(&str, u64, usize); 3] = [("facts", 100_000_000, 8), ("users", 20_000_000, 4), ("tiny", 100, 1)];
pub(crate) const PARTITIONS: u32 = 8;

fn schema() -> SchemaRef {
    let columns = [("id", DataType::Int64), ("k", DataType::Int64), ("x", DataType::Float64)];
    Arc::new(Schema::new(columns.map(|(name, data_type)| Field::new(name, data_type, true)).to_vec()))
}

pub(crate) fn split(table: &str, task: usize) -> Bytes {
    format!("the splits of task {task} of {table}").into()
}

pub(crate) struct Job {
    state: SessionState,
    job_plan: JobPlan,
}

impl Job {
    /// A step whose name starts with `pipe` passes its query's rows, which have the tables' columns, through `cat`.
    pub(crate) fn new(steps: &[(&str, &str)], outputs: &[&str]) -> Self {
        let mut catalog = Catalog::new(Dialect::DataFusion, shuffle_planner::physical_rules(), None).unwrap();
        for (name, ..) in TABLES {
            catalog.add_table(name, TableKind::Input, &schema()).unwrap();
        }
        let mut step_queries = Vec::new();
        for (name, sql) in steps {
            let query = block_on(catalog.plan_query(&format!("step {name}"), sql)).unwrap();
            catalog.add_step(name, &query).unwrap();
            step_queries.push(StepQuery { name: name.to_string(), query, is_pipe: name.starts_with("pipe") });
        }
        let part = |index| format!("outputs[{index}]");
        let queries = outputs.iter().enumerate().map(|(index, sql)| block_on(catalog.plan_query(&part(index), sql)));
        let linked =
            shuffle_sql::link(catalog.state(), step_queries, queries.map(Result::unwrap).collect(), true).unwrap();

        let mut job_plan = JobPlan::default();
        for step in linked.steps {
            let pipe = step.name.starts_with("pipe").then(|| cat(&step.name));
            job_plan.steps.push(StepPlan { name: step.name, part: step.part, plan: with_files(step.plan), pipe });
        }
        for (index, plan) in linked.outputs.into_iter().enumerate() {
            job_plan.outputs.push(OutputPlan { part: part(index), plan: with_files(plan), sink: Sink::Collect });
        }
        Self { state: catalog.state().clone(), job_plan }
    }

    pub(crate) fn explain(self) -> String {
        let stages = Planner::dry_run(self.state, tuning(), self.job_plan).unwrap();
        stages.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n")
    }

    pub(crate) fn planner(self) -> Planner {
        Planner::new(self.state, tuning(), self.job_plan, StageId(0)).unwrap()
    }
}

fn tuning() -> Tuning {
    let shuffle = ShuffleSettings::default();
    let memory = TaskMemory::new(2 << 30, 1, &shuffle);
    let settings = Settings {
        shuffle,
        adaptive: true,
        optimizations: Default::default(),
        partitions: Some(PARTITIONS),
        broadcast_threshold: 64 << 20,
        time_zone: None,
        slots: 2,
        memory,
    };
    Tuning::new(settings, 0)
}

fn cat(step: &str) -> PipePlan {
    let operator = Pipe {
        step: step.to_owned(),
        command: vec!["cat".to_owned()],
        format: shuffle_pipe::Format::Text,
        reads: schema(),
        prints: schema(),
        files: Vec::new(),
    };
    PipePlan { operator, partition_by: Vec::new(), sort_by: Vec::new() }
}

fn with_files(plan: LogicalPlan) -> LogicalPlan {
    let bound = plan.transform_up_with_subqueries(|mut node| {
        if let LogicalPlan::TableScan(scan) = &mut node
            && let Some(NamedTable { name, .. }) = NamedTable::of(scan)
            && let Some(&(table, rows, tasks)) = TABLES.iter().find(|(table, ..)| table == name)
        {
            scan.source = provider_as_source(Arc::new(SelectedFiles {
                table: table.to_owned(),
                stored: schema(),
                schema: schema(),
                splits: (0..tasks).map(|task| split(table, task)).collect(),
                rows,
                column_bytes: [8 * rows; 3].into(),
                statistics: None,
                filters: Vec::new(),
            }));
        }
        Ok(Transformed::yes(node))
    });
    bound.unwrap().data
}
