//! A job, with its defaults filled in and its paths resolved. docs/fields.md describes each field for users.

use std::path::PathBuf;

use shuffle_core::{Location, Optimizations, ShuffleSettings};
use shuffle_operators::TaskMemory;
use shuffle_output::Mode;
use shuffle_planner::Settings;
pub use shuffle_sql::Dialect;
use shuffle_sql::{Catalog, Parameters};

/// All that a driver needs of a manifest.
#[derive(Clone)]
pub struct JobDefinition {
    /// Of its queries and schemas.
    pub dialect: Dialect,
    /// Of `now()`, casts and date functions. UTC if absent.
    pub time_zone: Option<String>,
    /// For SQL and pipes. The paths have their values already.
    pub parameters: Parameters,
    /// Each with its files.
    pub inputs: Vec<(TableDefinition, InputPath)>,
    /// The declared broadcasts.
    pub broadcasts: Vec<BroadcastDefinition>,
    /// Each may read those before it.
    pub steps: Vec<StepDefinition>,
    /// At least one.
    pub outputs: Vec<OutputDefinition>,
    /// The directory that keeps the run's page and JSON.
    pub report: Option<Location>,
    /// For the shuffle's writers and readers.
    pub shuffle: ShuffleSettings,
    /// Chosen from the inputs' size if absent.
    pub partitions: Option<u32>,
    /// The largest side of a join that is broadcast unasked, in bytes.
    pub broadcast_threshold: u64,
    /// Whether measured sizes may change the plan.
    pub adaptive: bool,
    /// Those that are on.
    pub optimizations: Optimizations,
    /// For all that goes to a scratch disk or to the shuffle storage.
    pub encryption_key: Option<shuffle_blocks::Key>,
    /// On S3. Without it, map outputs stay on their executors.
    pub storage: Option<Location>,
    /// Their number and size.
    pub executors: Executors,
    /// Where pipes run.
    pub base_dir: PathBuf,
    /// Environment variables that hold the job's own secrets, which pipes do not get.
    pub withheld: Vec<String>,
}

impl JobDefinition {
    /// One with no tables.
    pub(crate) fn catalog(&self) -> anyhow::Result<Catalog> {
        let catalog = Catalog::new(self.dialect, shuffle_planner::physical_rules(), self.time_zone.as_deref())?;
        Ok(catalog.with_parameters(self.parameters.clone()))
    }

    /// A job on the same executors, for queries that we write ourselves.
    pub(crate) fn for_own_queries(&self, queries: &[String]) -> Self {
        let output = |sql: &String| OutputDefinition {
            sql: sql.clone(),
            location: None,
            format: shuffle_output::Format::Table,
            partition_by: Vec::new(),
            overwrite: false,
            mode: Mode::Replace,
            key: Vec::new(),
        };
        Self {
            dialect: Dialect::DataFusion,
            time_zone: None,
            inputs: Vec::new(),
            broadcasts: Vec::new(),
            steps: Vec::new(),
            outputs: queries.iter().map(output).collect(),
            ..self.clone()
        }
    }

    /// The text of each query.
    pub(crate) fn sql(&self) -> impl Iterator<Item = &str> {
        let steps = self.steps.iter().filter_map(|step| if let Work::Sql(sql) = &step.work { Some(sql) } else { None });
        steps.chain(self.outputs.iter().map(|output| &output.sql)).map(String::as_str)
    }

    /// Whether a query or a pipe may take whatever columns a table has.
    pub(crate) fn has_wildcard(&self) -> bool {
        self.steps.iter().any(|step| matches!(step.work, Work::Pipe(_))) || self.sql().any(shuffle_sql::has_wildcard)
    }

    pub(crate) fn task_memory(&self) -> TaskMemory {
        TaskMemory::new(self.executors.memory, self.executors.cores, &self.shuffle)
    }

    pub(crate) fn planner_settings(&self) -> Settings {
        Settings {
            shuffle: self.shuffle.clone(),
            adaptive: self.adaptive,
            optimizations: self.optimizations,
            partitions: self.partitions,
            broadcast_threshold: self.broadcast_threshold,
            time_zone: self.time_zone.clone(),
            slots: self.executors.slots(),
            memory: self.task_memory(),
        }
    }
}

/// A file, a directory or a glob.
#[derive(Clone)]
pub struct InputPath {
    /// What is looked for first.
    pub location: Location,
    /// The same as a glob, unless the manifest's own text is none.
    pub glob: Option<Location>,
}

/// How an input or a broadcast is read as a table.
#[derive(Clone)]
pub struct TableDefinition {
    /// As the user spells it.
    pub name: String,
    /// Detected if absent.
    pub format: Option<shuffle_input::Format>,
    /// Whether the manifest says that it is a Delta table.
    pub is_delta: bool,
    /// Of a Delta table.
    pub version: Option<u64>,
    /// Such as `id BIGINT, zip VARCHAR`.
    pub schema: Option<String>,
    /// What is not given here is detected.
    pub options: shuffle_input::Options,
}

/// A value that every executor gets a copy of.
#[derive(Clone)]
pub struct BroadcastDefinition {
    /// For SQL. A pipe gets the files as they are.
    pub table: TableDefinition,
    /// Where its bytes are.
    pub source: BroadcastContent,
}

/// Where a broadcast's bytes are.
#[derive(Clone)]
pub enum BroadcastContent {
    /// In a file, a directory or a glob.
    Files(InputPath),
    /// In the manifest.
    Inline(String),
}

/// Rows that later steps and outputs read by name.
#[derive(Clone)]
pub struct StepDefinition {
    /// As the user spells it.
    pub name: String,
    /// What makes its rows.
    pub work: Work,
}

/// What makes a step's rows.
#[derive(Clone)]
pub enum Work {
    /// A query.
    Sql(String),
    /// A user's program.
    Pipe(PipeDefinition),
}

/// A user's mapper or reducer.
#[derive(Clone)]
pub struct PipeDefinition {
    /// The table that it reads.
    pub from: String,
    /// Rows that are equal in these columns go to one task.
    pub partition_by: Vec<String>,
    /// Each a column, which may be followed by `ASC` or `DESC`.
    pub sort_by: Vec<String>,
    /// The program and its arguments.
    pub command: Vec<String>,
    /// Of the rows on its standard input and output.
    pub format: shuffle_pipe::Format,
    /// The columns that it prints. Without them, each line is a row.
    pub schema: Option<String>,
}

/// One of a job's results.
#[derive(Clone)]
pub struct OutputDefinition {
    /// Its query.
    pub sql: String,
    /// Printed if absent.
    pub location: Option<Location>,
    /// Of its files, or of the printed rows.
    pub format: shuffle_output::Format,
    /// The columns that become directories.
    pub partition_by: Vec<String>,
    /// Whether it may replace files that this job did not write.
    pub overwrite: bool,
    /// Which old rows stay.
    pub mode: Mode,
    /// For an upsert, the columns that identify a row.
    pub key: Vec<String>,
}

/// The number and size of a job's executors.
#[derive(Clone, Copy, Debug)]
pub struct Executors {
    /// How many there are at the start.
    pub instances: u32,
    /// What they may grow to. Stages are planned for so many.
    pub max_instances: u32,
    /// The tasks that each runs at once.
    pub cores: u32,
    /// Of each, in bytes.
    pub memory: u64,
}

impl Executors {
    pub(crate) fn slots(&self) -> u32 {
        self.max_instances.saturating_mul(self.cores)
    }
}
