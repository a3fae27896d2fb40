//! A job's tables and queries, checked and planned as far as can be without running anything.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::catalog::TableProvider;
use datafusion::common::TableReference;
use datafusion::common::tree_node::{Transformed, TreeNodeRecursion};
use datafusion::error::DataFusionError;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};
use datafusion::prelude::SessionContext;
use shuffle_core::{Buckets, Location};
use shuffle_input::{InputSpec, Table};

use super::broadcasts::Declared;
use crate::catalog::Files;
use crate::definition::{JobDefinition, PipeDefinition, TableDefinition, Work};
use crate::failure::cause;
use crate::nodes::Step;
use crate::session::session;
use crate::sql::{self, Query, Spellings};

pub(super) struct Program {
    pub(super) state: SessionState,
    pub(super) inputs: Vec<(String, Arc<Table>)>,
    pub(super) broadcasts: Vec<Declared>,
    /// Those that some output needs, but for the SQL steps that were put in the place of their one use.
    pub(super) steps: Vec<PlannedStep>,
    pub(super) outputs: Vec<PlannedOutput>,
}

pub(super) struct PlannedStep {
    pub(super) name: String,
    /// Of its SQL, or of what its pipe reads.
    pub(super) query: Query,
    pub(super) pipe: Option<PlannedPipe>,
    /// Whether it is read more than once.
    pub(super) shared: bool,
}

pub(super) struct PlannedPipe {
    pub(super) definition: PipeDefinition,
    pub(super) prints: SchemaRef,
    pub(super) partition_by: Vec<usize>,
    /// Each with whether it is descending.
    pub(super) sort_by: Vec<(usize, bool)>,
}

pub(super) struct PlannedOutput {
    pub(super) plan: LogicalPlan,
    pub(super) schema: SchemaRef,
    pub(super) partition_by: Vec<usize>,
}

/// The tables so far.
pub(super) struct Scope {
    pub(super) state: SessionState,
    spellings: Spellings,
    names: Vec<String>,
}

impl Scope {
    fn add(
        &mut self,
        name: &str,
        schema: &Schema,
        provider: impl FnOnce(SchemaRef) -> Arc<dyn TableProvider>,
    ) -> Result<()> {
        let provider = provider(self.spellings.add_table(name, schema));
        SessionContext::new_with_state(self.state.clone())
            .register_table(TableReference::bare(name.to_lowercase()), provider)?;
        self.names.push(name.to_owned());
        Ok(())
    }

    /// Its rows are supplied when the job is cut into stages.
    pub(super) fn add_step(&mut self, name: &str, schema: &Schema) -> Result<()> {
        self.add(name, schema, |schema| Arc::new(Step { name: name.to_lowercase(), schema }))
    }

    fn schema(&self, text: &str) -> Result<SchemaRef> {
        sql::parse_schema(&self.state, text)
            .map_err(|error| anyhow!("schema: {}", sql::explain_error(&error, text, &[])))
    }

    pub(super) fn discover(
        &self,
        table: &TableDefinition,
        location: &Location,
        buckets: &dyn Buckets,
    ) -> Result<Table> {
        let schema = table.schema.as_deref().map(|text| self.schema(text)).transpose()?;
        let spec =
            InputSpec { location: location.clone(), format: table.format, schema, options: table.options.clone() };
        let found = tokio::task::block_in_place(|| Table::discover(&spec, buckets))?;
        found.notes().iter().for_each(|note| tracing::warn!("{}: {note}", table.name));
        Ok(found)
    }

    async fn query(&self, text: &str) -> Result<Query> {
        sql::plan_query(&self.state, &self.spellings, text)
            .await
            .map_err(|error| anyhow!(sql::explain_error(&error, text, &self.names)))
    }

    async fn pipe(&self, pipe: &PipeDefinition) -> Result<(Query, PlannedPipe)> {
        if !self.names.iter().any(|name| name.to_lowercase() == pipe.from.to_lowercase()) {
            anyhow::bail!(
                "there is no {} to read; the tables before this step are: {}",
                pipe.from,
                self.names.join(", ")
            );
        }
        let query = self.query(&format!("SELECT * FROM \"{}\"", pipe.from.replace('"', "\"\""))).await?;
        let sort_key = |key: &String| match key.rsplit_once(' ').map(|(name, way)| (name, way.to_lowercase())) {
            Some((name, way)) if way == "asc" || way == "desc" => {
                Ok((column(&query.schema, name.trim())?, way == "desc"))
            }
            _ => Ok((column(&query.schema, key)?, false)),
        };
        let lines = || Ok(Arc::new(Schema::new(vec![Field::new("line", DataType::Utf8, true)])));
        let planned = PlannedPipe {
            definition: pipe.clone(),
            prints: pipe.schema.as_deref().map_or_else(lines, |text| self.schema(text))?,
            partition_by: pipe.partition_by.iter().map(|name| column(&query.schema, name)).collect::<Result<_>>()?,
            sort_by: pipe.sort_by.iter().map(sort_key).collect::<Result<_>>()?,
        };
        Ok((query, planned))
    }
}

fn column(schema: &Schema, name: &str) -> Result<usize> {
    let names: Vec<&str> = schema.fields().iter().map(|field| field.name().as_str()).collect();
    shuffle_input::position(names.iter().copied(), name)
        .with_context(|| format!("there is no column {name} among {}", names.join(", ")))
}

impl Program {
    pub(super) async fn new(job: &JobDefinition, buckets: &Arc<dyn Buckets>, work_dir: &Path) -> Result<Self> {
        let mut scope = Scope { state: session()?, spellings: Spellings::default(), names: Vec::new() };
        // One value of now() for the whole job.
        scope.state.mark_start_execution();
        let mut inputs = Vec::new();
        for (input, location) in &job.inputs {
            let table =
                Arc::new(scope.discover(input, location, &**buckets).with_context(|| format!("input {}", input.name))?);
            scope.add(&input.name, &table.schema, |schema| {
                let (name, table, buckets) = (input.name.clone(), Arc::clone(&table), Arc::clone(buckets));
                Arc::new(Files {
                    name,
                    table,
                    schema,
                    slots: job.executors.slots(),
                    buckets,
                    divisions: Default::default(),
                })
            })?;
            inputs.push((input.name.clone(), table));
        }
        let mut broadcasts = Vec::new();
        for broadcast in &job.broadcasts {
            let declared = Declared::new(broadcast, &mut scope, buckets, work_dir);
            broadcasts.push(declared.with_context(|| format!("broadcast {}", broadcast.table.name))?);
        }
        let mut steps = Vec::new();
        for step in &job.steps {
            let planned = match &step.work {
                Work::Sql(text) => scope.query(text).await.map(|query| (query, None)),
                Work::Pipe(pipe) => scope.pipe(pipe).await.map(|(query, pipe)| (query, Some(pipe))),
            };
            let (query, pipe) = planned.with_context(|| format!("step {}", step.name))?;
            scope.add_step(&step.name, pipe.as_ref().map_or(&query.schema, |pipe| &pipe.prints))?;
            steps.push(PlannedStep { name: step.name.to_lowercase(), query, pipe, shared: false });
        }
        let mut outputs = Vec::new();
        for (at, output) in job.outputs.iter().enumerate() {
            let planned = async {
                let Query { plan, schema } = scope.query(&output.sql).await?;
                let partition_by: Vec<usize> =
                    output.partition_by.iter().map(|name| column(&schema, name)).collect::<Result<_>>()?;
                shuffle_output::check_schema(output.format, &schema, &partition_by)?;
                anyhow::Ok(PlannedOutput { plan, schema, partition_by })
            };
            outputs.push(planned.await.with_context(|| format!("outputs[{at}]"))?);
        }

        let mut program = Self { state: scope.state, inputs, broadcasts, steps, outputs };
        program.link().map_err(|(part, error)| anyhow!("{part}: {}", cause(&error)))?;
        for broadcast in &program.broadcasts {
            broadcast.check_fits(job).with_context(|| format!("broadcast {}", broadcast.name))?;
        }
        Ok(program)
    }

    /// Drops the steps that nothing reads, puts each SQL step that is read once in its place, and optimises.
    fn link(&mut self) -> Result<(), (String, DataFusionError)> {
        let mut uses: BTreeMap<String, usize> = BTreeMap::new();
        self.outputs.iter().for_each(|output| count_uses(&output.plan, &mut uses));
        let mut needed = Vec::new();
        while let Some(step) = self.steps.pop() {
            if let Some(count) = uses.get(&step.name).copied() {
                count_uses(&step.query.plan, &mut uses);
                needed.push(PlannedStep { shared: count > 1, ..step });
            }
        }
        let has_pipe = needed.iter().any(|step| step.pipe.is_some());
        for broadcast in &mut self.broadcasts {
            (broadcast.as_table, broadcast.as_files) = (uses.contains_key(&broadcast.name.to_lowercase()), has_pipe);
        }

        let mut inlined = BTreeMap::new();
        for mut step in needed.into_iter().rev() {
            let fail = |error| (format!("step {}", step.name), error);
            let plan = inline(step.query.plan.clone(), &inlined).map_err(fail)?;
            if step.shared || step.pipe.is_some() {
                step.query.plan = self.state.optimize(&plan).map_err(fail)?;
                self.steps.push(step);
            } else {
                inlined.insert(step.name, plan);
            }
        }
        for (at, output) in self.outputs.iter_mut().enumerate() {
            let plan = inline(output.plan.clone(), &inlined).and_then(|plan| self.state.optimize(&plan));
            output.plan = plan.map_err(|error| (format!("outputs[{at}]"), error))?;
        }
        Ok(())
    }

    /// In memory, about.
    pub(super) fn input_bytes(&self) -> u64 {
        self.inputs.iter().map(|(_, table)| table.whole_size().bytes).sum()
    }

    /// All that the job reads, each with a name for messages.
    pub(super) fn footprints(&self) -> impl Iterator<Item = (String, &Location)> {
        let inputs = self.inputs.iter().map(|(name, table)| (format!("input {name}"), &table.footprint));
        let broadcasts = self
            .broadcasts
            .iter()
            .map(|declared| (format!("broadcast {}", declared.name), &declared.listing.footprint));
        inputs
            .chain(broadcasts)
            .flat_map(|(name, locations)| locations.iter().map(move |location| (name.clone(), location)))
    }
}

fn count_uses(plan: &LogicalPlan, uses: &mut BTreeMap<String, usize>) {
    // The visitor cannot fail.
    let _ = plan.apply_with_subqueries(|node| {
        if let LogicalPlan::TableScan(scan) = node {
            *uses.entry(scan.table_name.table().to_owned()).or_default() += 1;
        }
        Ok(TreeNodeRecursion::Continue)
    });
}

fn inline(plan: LogicalPlan, steps: &BTreeMap<String, LogicalPlan>) -> datafusion::error::Result<LogicalPlan> {
    let replace = |node: LogicalPlan| {
        let LogicalPlan::TableScan(scan) = &node else { return Ok(Transformed::no(node)) };
        let Some(step) = steps.get(scan.table_name.table()) else { return Ok(Transformed::no(node)) };
        let columns = step.schema().columns().into_iter().zip(scan.projected_schema.fields());
        let renamed = LogicalPlanBuilder::from(step.clone())
            .project(columns.map(|(column, field)| Expr::Column(column).alias(field.name())))?;
        Ok(Transformed::yes(renamed.alias(scan.table_name.clone())?.build()?))
    };
    Ok(plan.transform_up_with_subqueries(replace)?.data)
}
