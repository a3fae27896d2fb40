//! A job's tables and queries, checked and optimised as far as can be without running anything.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Error, Result, anyhow, ensure};
use datafusion::arrow::compute::SortOptions;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;
use shuffle_core::{Buckets, Location};
use shuffle_input::{InputSpec, InputTable};
use shuffle_operators::nodes::Pipe;
use shuffle_operators::{PartsSink, Sink, SortKey, codec};
use shuffle_output::{Format, Staging};
use shuffle_planner::{JobPlan, OutputPlan, PipePlan, StepPlan};
use shuffle_sql::{Catalog, PartError, Query, StepQuery, TableKind};
use tokio::task::block_in_place;

use crate::broadcasts::{DeclaredBroadcast, Published};
use crate::inputs::{FileSelector, Input};
use crate::work_dir::WorkDir;
use crate::{JobDefinition, OutputDefinition, PipeDefinition, StepDefinition, TableDefinition, Work};

pub(crate) struct Queries {
    pub(crate) state: SessionState,
    pub(crate) inputs: Vec<Input>,
    pub(crate) broadcasts: Vec<DeclaredBroadcast>,
    /// By output.
    pub(crate) layouts: Vec<OutputLayout>,
    steps: Vec<StepPlan>,
    outputs: Vec<LogicalPlan>,
}

/// The shape of an output's files.
pub(crate) struct OutputLayout {
    pub(crate) format: Format,
    pub(crate) schema: SchemaRef,
    partition_by: Vec<usize>,
}

pub(crate) fn output_part(index: usize) -> String {
    format!("outputs[{index}]")
}

impl Queries {
    pub(crate) async fn new(job: &JobDefinition, buckets: &Arc<dyn Buckets>, work_dir: &WorkDir) -> Result<Self> {
        let mut catalog = Catalog::new(job.dialect, shuffle_planner::physical_rules(), job.time_zone.as_deref())?;
        let mut inputs = Vec::new();
        for (input, location) in &job.inputs {
            let table = block_in_place(|| discover(&catalog, input, location, &**buckets));
            let table = table.with_context(|| format!("input {}", input.name))?;
            catalog.add_table(&input.name, TableKind::Input, &table.schema)?;
            inputs.push(Input { name: input.name.clone(), table });
        }
        let mut broadcasts = Vec::new();
        for definition in &job.broadcasts {
            let broadcast = block_in_place(|| DeclaredBroadcast::open(definition, job, &catalog, buckets, work_dir));
            let broadcast = broadcast.with_context(|| format!("broadcast {}", definition.table.name))?;
            if let Some(table) = &broadcast.table {
                catalog.add_table(&broadcast.name, TableKind::Step, &table.schema)?;
            }
            broadcasts.push(broadcast);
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
        let linked = shuffle_sql::link(&state, step_queries, output_queries)?;
        let has_pipe = linked.steps.iter().any(|step| pipes.contains_key(&step.name));
        for broadcast in &mut broadcasts {
            broadcast.is_read_as_table = linked.uses.contains_key(&broadcast.name.to_lowercase());
            broadcast.is_read_as_files = has_pipe;
            broadcast.check_fits(job).with_context(|| format!("broadcast {}", broadcast.name))?;
        }

        let mut selector = FileSelector::new(&state, &inputs, &**buckets, job.executors.slots());
        let mut select_files = |part: &str, plan| {
            block_in_place(|| selector.select_files(plan)).map_err(|error| PartError { part: part.to_owned(), error })
        };
        let mut steps = Vec::new();
        for step in linked.steps {
            let plan = select_files(&step.part, step.plan)?;
            steps.push(StepPlan { pipe: pipes.remove(&step.name), name: step.name, part: step.part, plan });
        }
        let mut outputs = Vec::new();
        for (index, plan) in linked.outputs.into_iter().enumerate() {
            outputs.push(select_files(&output_part(index), plan)?);
        }
        Ok(Self { state, inputs, broadcasts, layouts, steps, outputs })
    }

    /// What the planner takes. `stagings` has where each output's parts go, unless it is printed.
    pub(crate) fn job_plan(&self, published: &Published, stagings: Vec<Option<Staging>>) -> Result<JobPlan> {
        let mut steps = self.steps.clone();
        for pipe in steps.iter_mut().filter_map(|step| step.pipe.as_mut()) {
            pipe.operator.files.clone_from(&published.files);
        }
        let mut outputs = Vec::new();
        for (index, staging) in stagings.into_iter().enumerate() {
            let OutputLayout { format, schema, partition_by } = &self.layouts[index];
            let sink = match staging {
                Some(staging) => Sink::Parts(PartsSink {
                    staging,
                    format: *format,
                    schema: codec::encode_schema(schema)?,
                    partition_by: partition_by.clone(),
                }),
                None => Sink::Collect,
            };
            outputs.push(OutputPlan { part: output_part(index), plan: self.outputs[index].clone(), sink });
        }
        Ok(JobPlan { broadcasts: published.tables.clone(), steps, outputs })
    }

    /// An estimate of what all inputs would take in memory.
    pub(crate) fn input_bytes(&self) -> u64 {
        self.inputs.iter().map(|input| input.table.whole_size().bytes).sum()
    }

    /// All that the job reads, each with a name for messages.
    pub(crate) fn locations_read(&self) -> Vec<(String, &Location)> {
        let mut locations = Vec::new();
        for Input { name, table } in &self.inputs {
            locations.extend(table.footprint.iter().map(|location| (format!("input {name}"), location)));
        }
        for DeclaredBroadcast { name, listing, .. } in &self.broadcasts {
            locations.extend(listing.footprint.iter().map(|location| (format!("broadcast {name}"), location)));
        }
        locations
    }
}

/// Finds a table's files and columns. It blocks.
pub(crate) fn discover(
    catalog: &Catalog,
    table: &TableDefinition,
    location: &Location,
    buckets: &dyn Buckets,
) -> Result<InputTable> {
    let schema = table.schema.as_deref().map(|text| parse_schema(catalog, text)).transpose()?;
    let spec = InputSpec {
        location: location.clone(),
        format: table.format,
        schema,
        options: table.options.clone(),
        zone_of_instants: catalog.zone_of_instants().map(Into::into),
    };
    let found = InputTable::discover(&spec, buckets)?;
    for note in found.notes() {
        tracing::warn!("{}: {note}", table.name);
    }
    Ok(found)
}

fn parse_schema(catalog: &Catalog, text: &str) -> Result<SchemaRef> {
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
    shuffle_output::check_schema(output.format, &schema, &partition_by)?;
    Ok((query, OutputLayout { format: output.format, schema, partition_by }))
}

fn column_indices(schema: &Schema, names: &[String]) -> Result<Vec<usize>> {
    names.iter().map(|name| column_index(schema, name)).collect()
}

fn column_index(schema: &Schema, name: &str) -> Result<usize> {
    let names: Vec<&str> = schema.fields().iter().map(|field| field.name().as_str()).collect();
    shuffle_input::position(names.iter().copied(), name)
        .with_context(|| format!("there is no column {name} among {}", names.join(", ")))
}
