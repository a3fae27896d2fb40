//! The broadcasts that a job declares.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use datafusion::common::human_readable_size;
use shuffle_core::{Buckets, Location, StageRunner};
use shuffle_input::{Format, Listing, ReadSpec, Table};

use super::program::{Program, Scope};
use crate::definition::{BroadcastDefinition, BroadcastSource, JobDefinition};
use crate::failure::external;
use crate::memory::TaskMemory;
use crate::nodes::{BroadcastRead, Operator, Plan};
use crate::row_file::{self, Published};

const BATCH_ROWS: usize = 8192;

pub(super) struct Declared {
    pub(super) name: String,
    pub(super) listing: Listing,
    /// Absent if it is only a file.
    pub(super) table: Option<Table>,
    /// Whether SQL reads it.
    pub(super) as_table: bool,
    /// Whether a pipe may.
    pub(super) as_files: bool,
    buckets: Arc<dyn Buckets>,
}

#[derive(Default)]
pub(super) struct Publications {
    /// By the broadcast's name.
    tables: Vec<Published>,
    /// By the path in `$SHUFFLE_BROADCAST_DIR`.
    pub(super) files: Vec<(String, Published)>,
}

impl Declared {
    pub(super) fn new(
        definition: &BroadcastDefinition,
        scope: &mut Scope,
        buckets: &Arc<dyn Buckets>,
        work_dir: &Path,
    ) -> Result<Self> {
        let BroadcastDefinition { table, source } = definition;
        let location = match source {
            BroadcastSource::Files(location) => location.clone(),
            BroadcastSource::Inline(text) => {
                let (mut file, path) = row_file::create_in(work_dir)?;
                file.write_all(text.as_bytes())?;
                Location::File(path)
            }
        };
        let listing = tokio::task::block_in_place(|| shuffle_input::list(&location, &**buckets))?;
        let is_known =
            |(_, blob): &(String, shuffle_input::Blob)| Format::of_file(&blob.location.to_string()).is_some();
        let is_described = table.format.is_some() || table.schema.is_some() || table.options != Default::default();
        let found = match scope.discover(table, &location, &**buckets) {
            Err(error) if is_described => return Err(error),
            // Such as a JSON file of settings, which is meant for a pipe.
            Err(error) if listing.files.iter().all(is_known) => {
                tracing::warn!("broadcast {} is only a file, as it is no table: {error:#}", table.name);
                None
            }
            found => found.ok(),
        };
        found.iter().try_for_each(|found| scope.add_step(&table.name, &found.schema))?;
        let (name, buckets) = (table.name.clone(), Arc::clone(buckets));
        Ok(Self { name, listing, table: found, as_table: false, as_files: false, buckets })
    }

    pub(super) fn check_fits(&self, job: &JobDefinition) -> Result<()> {
        let memory = job.executors.memory;
        let (bytes, limit) = match self.table.as_ref().filter(|_| self.as_table) {
            Some(table) => {
                (table.whole_size().bytes, TaskMemory::new(memory, job.executors.cores, &job.shuffle).map_pool as u64)
            }
            None => (self.listing.files.iter().map(|(_, blob)| blob.size).sum(), memory),
        };
        let [size, most, memory] = [bytes, limit, memory].map(|bytes| human_readable_size(bytes as usize));
        ensure!(
            bytes <= limit,
            "it takes {size}, and an executor of {memory} has room for {most}; raise executors.memory, or make it an input"
        );
        Ok(())
    }

    /// A leaf with its rows. In a rehearsal nothing is published.
    pub(super) fn rows(&self, published: Option<&Publications>) -> Option<Plan> {
        let value = published.and_then(|all| all.tables.iter().find(|value| value.name == self.name)).cloned();
        let value = value.unwrap_or_else(|| Published::rehearsed(&self.name));
        Some(BroadcastRead { value, schema: Arc::clone(&self.table.as_ref()?.schema) }.leaf())
    }

    async fn publish(&self, runner: &dyn StageRunner, work_dir: &Path, all: &mut Publications) -> Result<()> {
        if let Some(table) = self.table.as_ref().filter(|_| self.as_table) {
            let (_, path) = row_file::create_in(work_dir)?;
            tokio::task::block_in_place(|| self.write_rows(table, &path))?;
            all.tables.push(Published::new(runner, &self.name, &path).await?);
        }
        for (within, blob) in self.listing.files.iter().filter(|_| self.as_files) {
            let (mut file, path) = row_file::create_in(work_dir)?;
            tokio::task::block_in_place(|| anyhow::Ok(std::io::copy(&mut blob.reader(&*self.buckets)?, &mut file)?))?;
            let name = if within.is_empty() { self.name.clone() } else { format!("{}/{within}", self.name) };
            let label = if self.as_table && within.is_empty() { format!("{name} (as a file)") } else { name.clone() };
            all.files.push((name, Published::new(runner, &label, &path).await?));
        }
        Ok(())
    }

    fn write_rows(&self, table: &Table, path: &Path) -> Result<()> {
        let spec = ReadSpec {
            schema: Arc::clone(&table.schema),
            columns: (0..table.schema.fields().len()).collect(),
            batch_rows: BATCH_ROWS,
            row_groups: None,
            buckets: Arc::clone(&self.buckets),
        };
        let splits = table.tasks(&vec![true; table.file_count()], 1, &*self.buckets)?.concat();
        let batches = splits
            .iter()
            .flat_map(|split| split.read(&spec).unwrap_or_else(|error| Box::new(std::iter::once(Err(error)))));
        let batches = futures::stream::iter(batches.map(|batch| batch.map_err(external)));
        futures::executor::block_on(row_file::write(path, &table.schema, batches))
            .map_err(|error| anyhow::anyhow!(crate::failure::cause(&error)))
    }
}

impl Program {
    /// Reads the broadcasts that the job uses, and offers them to the executors.
    pub(super) async fn publish(&self, runner: &dyn StageRunner, work_dir: &Path) -> Result<Publications> {
        let mut all = Publications::default();
        for declared in &self.broadcasts {
            declared
                .publish(runner, work_dir, &mut all)
                .await
                .with_context(|| format!("broadcast {}", declared.name))?;
        }
        Ok(all)
    }
}
