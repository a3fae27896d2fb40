//! A job, with its defaults filled in and its paths resolved.

use std::path::PathBuf;

use shuffle_core::{Location, ShuffleSettings};

pub struct JobDefinition {
    pub inputs: Vec<(TableDefinition, Location)>,
    pub broadcasts: Vec<BroadcastDefinition>,
    pub steps: Vec<StepDefinition>,
    pub outputs: Vec<OutputDefinition>,
    pub shuffle: ShuffleSettings,
    /// Chosen from the inputs' size if absent.
    pub partitions: Option<u32>,
    pub broadcast_threshold: u64,
    pub adaptive: bool,
    /// For blocks and spills at rest.
    pub encryption_key: Option<shuffle_blocks::Key>,
    /// On S3. Without it, map outputs stay on their executors.
    pub storage: Option<Location>,
    pub executors: Executors,
    /// Where pipes run.
    pub base_dir: PathBuf,
    /// Environment variables that hold the job's own secrets, which pipes do not get.
    pub withheld: Vec<String>,
}

pub struct TableDefinition {
    pub name: String,
    pub format: Option<shuffle_input::Format>,
    /// Such as `id BIGINT, zip VARCHAR`.
    pub schema: Option<String>,
    pub options: shuffle_input::Options,
}

pub struct BroadcastDefinition {
    pub table: TableDefinition,
    pub source: BroadcastSource,
}

pub enum BroadcastSource {
    Files(Location),
    Inline(String),
}

pub struct StepDefinition {
    pub name: String,
    pub work: Work,
}

pub enum Work {
    Sql(String),
    Pipe(PipeDefinition),
}

#[derive(Clone)]
pub struct PipeDefinition {
    pub from: String,
    pub partition_by: Vec<String>,
    /// Each a column, which may be followed by `ASC` or `DESC`.
    pub sort_by: Vec<String>,
    pub command: Vec<String>,
    pub format: shuffle_pipe::Format,
    pub schema: Option<String>,
}

pub struct OutputDefinition {
    pub sql: String,
    /// Printed if absent.
    pub location: Option<Location>,
    pub format: shuffle_output::Format,
    pub partition_by: Vec<String>,
    pub overwrite: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Executors {
    pub instances: u32,
    /// What they may grow to. Stages are cut for so many.
    pub max_instances: u32,
    pub cores: u32,
    /// Of each, in bytes.
    pub memory: u64,
}

impl Executors {
    pub(crate) fn slots(&self) -> u32 {
        self.max_instances.saturating_mul(self.cores)
    }
}
