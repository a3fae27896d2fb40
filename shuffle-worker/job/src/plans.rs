//! From a job's steps and outputs to optimised logical plans.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use anyhow::{Context, Error, Result, anyhow, ensure};
use datafusion::arrow::compute::SortOptions;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;
use shuffle_core::Optimization;
use shuffle_operators::SortKey;
use shuffle_operators::nodes::Pipe;
use shuffle_output::OutputLayout;
use shuffle_planner::{PipePlan, StepPlan};
use shuffle_sql::{Catalog, Query, StepQuery, TableKind};

use crate::broadcasts::DeclaredBroadcast;
use crate::inputs::Input;
use crate::{JobDefinition, OutputDefinition, PipeDefinition, StepDefinition, Work};

#[derive(Clone)]
pub(crate) struct Plans {
    pub(crate) state: SessionState,
    pub(crate) steps: Vec<StepPlan>,
    pub(crate) outputs: Vec<LogicalPlan>,
    /// By output.
    pub(crate) layouts: Vec<OutputLayout>,
    /// In lower case.
    pub(crate) tables_read: BTreeSet<String>,
    /// What [`shuffle_planner::Optimizer::run`] said of them.
    pub(crate) joins: Vec<(String, String)>,
}

pub(crate) fn output_part(index: usize) -> String {
    format!("outputs[{index}]")
}

impl Plans {
    /// `catalog` has no tables yet.
    pub(crate) async fn new(
        job: &JobDefinition,
        mut catalog: Catalog,
        inputs: &[Input],
        broadcasts: &[DeclaredBroadcast],
    ) -> Result<Self> {
        for input in inputs {
            catalog.add_table(&input.name, TableKind::Input, input.table.schema())?;
        }
        for broadcast in broadcasts {
            if let Some(table) = &broadcast.table {
                catalog.add_table(&broadcast.name, TableKind::Step, table.schema())?;
            }
        }
        let mut step_queries = Vec::new();
        let mut pipes = BTreeMap::new();
        for step in &job.steps {
            let part = format!("step {}", step.name);
            let (query, pipe) = plan_step(&mut catalog, &part, step).await.context(part)?;
            let name = step.name.to_lowercase();
            step_queries.push(StepQuery { name: name.clone(), query, is_pipe: pipe.is_some() });
            if let Some(pipe) = pipe {
                pipes.insert(name, pipe);
            }
        }
        let mut output_queries = Vec::new();
        let mut layouts = Vec::new();
        for (index, output) in job.outputs.iter().enumerate() {
            let part = output_part(index);
            let (query, layout) = plan_output(&catalog, &part, output).await.context(part)?;
            output_queries.push(query);
            layouts.push(layout);
        }
        let state = catalog.state().clone();
        let filters_steps = job.optimizations.has(Optimization::StepFilters);
        let linked = shuffle_sql::link(&state, step_queries, output_queries, filters_steps)?;
        let mut steps = Vec::new();
        for step in linked.steps {
            steps.push(StepPlan { pipe: pipes.remove(&step.name), name: step.name, part: step.part, plan: step.plan });
        }
        let tables_read = linked.uses.into_keys().collect();
        Ok(Self { state, steps, outputs: linked.outputs, layouts, tables_read, joins: Vec::new() })
    }

    pub(crate) fn all(&self) -> impl Iterator<Item = &LogicalPlan> {
        self.steps.iter().map(|step| &step.plan).chain(&self.outputs)
    }
}

pub(crate) fn parse_schema(catalog: &Catalog, text: &str) -> Result<SchemaRef> {
    catalog.parse_schema(text).map_err(|message| anyhow!("schema: {message}"))
}

/// Also adds the step to the catalog.
async fn plan_step(catalog: &mut Catalog, part: &str, step: &StepDefinition) -> Result<(Query, Option<PipePlan>)> {
    match &step.work {
        Work::Sql(text) => {
            let query = catalog.plan_query(part, text).await.map_err(Error::msg)?;
            catalog.add_step(&step.name, &query)?;
            Ok((query, None))
        }
        Work::Pipe(pipe) => {
            let names = catalog.names();
            ensure!(
                names.iter().any(|name| name.to_lowercase() == pipe.from.to_lowercase()),
                "there is no {} to read; the tables before this step are: {}",
                pipe.from,
                names.join(", ")
            );
            let query = catalog.plan_table(part, &pipe.from).await.map_err(Error::msg)?;
            query.check_can_leave().map_err(Error::msg)?;
            let plan = plan_pipe(catalog, &step.name, pipe, &query.schema)?;
            catalog.add_table(&step.name, TableKind::Step, &plan.operator.prints)?;
            Ok((query, Some(plan)))
        }
    }
}

fn plan_pipe(catalog: &Catalog, step: &str, pipe: &PipeDefinition, reads: &SchemaRef) -> Result<PipePlan> {
    let prints = match &pipe.schema {
        Some(text) => parse_schema(catalog, text)?,
        None => Arc::new(Schema::new(vec![Field::new("line", DataType::Utf8, true)])),
    };
    Ok(PipePlan {
        operator: Pipe {
            step: step.to_lowercase(),
            command: pipe.command.clone(),
            format: pipe.format,
            reads: Arc::clone(reads),
            prints,
            files: Vec::new(),
        },
        partition_by: column_indices(reads, &pipe.partition_by)?,
        sort_by: pipe.sort_by.iter().map(|key| sort_key(reads, key)).collect::<Result<_>>()?,
    })
}

/// As in SQL, NULL sorts above every value.
fn sort_key(schema: &Schema, key: &str) -> Result<SortKey> {
    let (name, descending) = match key.rsplit_once(' ') {
        Some((name, direction)) if direction.eq_ignore_ascii_case("asc") => (name.trim(), false),
        Some((name, direction)) if direction.eq_ignore_ascii_case("desc") => (name.trim(), true),
        _ => (key, false),
    };
    Ok(SortKey::new(column_index(schema, name)?, SortOptions { descending, nulls_first: descending }))
}

async fn plan_output(catalog: &Catalog, part: &str, output: &OutputDefinition) -> Result<(Query, OutputLayout)> {
    let query = catalog.plan_query(part, &output.sql).await.map_err(Error::msg)?;
    query.check_can_leave().map_err(Error::msg)?;
    let schema = Arc::clone(&query.schema);
    let partition_by = column_indices(&schema, &output.partition_by)?;
    let layout = OutputLayout { format: output.format, schema, partition_by };
    layout.check()?;
    Ok((query, layout))
}

pub(crate) fn column_indices(schema: &Schema, names: &[String]) -> Result<Vec<usize>> {
    names.iter().map(|name| column_index(schema, name)).collect()
}

fn column_index(schema: &Schema, name: &str) -> Result<usize> {
    let names: Vec<&str> = schema.fields().iter().map(|field| field.name().as_str()).collect();
    shuffle_input::position(names.iter().copied(), name)
        .with_context(|| format!("there is no column {name} among {}", names.join(", ")))
}
