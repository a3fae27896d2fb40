//! The broadcasts that a job declares.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use datafusion::common::human_readable_size;
use shuffle_core::{Buckets, Location, StageRunner};
use shuffle_delta::{DeltaTable, Snapshot};
use shuffle_input::{Blob, Format, InputTable, ScanSpec, Table, Tally};
use shuffle_operators::nodes::{BroadcastRead, relabel};
use shuffle_operators::{BroadcastRef, MemoryFile, external};
use shuffle_sql::{Catalog, PartError};

use crate::tables::{Tables, input_spec};
use crate::work_dir::WorkDir;
use crate::{BroadcastContent, BroadcastDefinition, InputPath, JobDefinition};

const BATCH_ROWS: usize = 8192;
const READ_AHEAD_BYTES: usize = 32 << 20;

pub(crate) struct DeclaredBroadcast {
    pub(crate) name: String,
    /// For pipes, each with its path below the broadcast's. A Delta table has none.
    files: Vec<(String, Blob)>,
    /// What is read.
    pub(crate) footprint: Vec<Location>,
    /// If it is a Delta table.
    pub(crate) snapshot: Option<Arc<Snapshot>>,
    /// Absent if it is only a file.
    pub(crate) table: Option<Box<dyn Table>>,
    /// Whether SQL reads it.
    pub(crate) is_read_as_table: bool,
    /// Whether a pipe may read it.
    pub(crate) is_read_as_files: bool,
    buckets: Arc<dyn Buckets>,
    /// Holds the inline value of an encrypted job.
    _inline: Option<MemoryFile>,
}

/// What plans need in order to read the declared broadcasts.
#[derive(Default)]
pub(crate) struct Published {
    /// Each with its table's name.
    pub(crate) tables: Vec<(String, BroadcastRead)>,
    /// Each with its path in `$SHUFFLE_BROADCAST_DIR`.
    pub(crate) files: Vec<(String, BroadcastRef)>,
}

impl Published {
    /// Reads the broadcasts that the job uses, and offers them to the executors. It blocks.
    pub(crate) fn new(broadcasts: &[DeclaredBroadcast], runner: &dyn StageRunner, work_dir: &WorkDir) -> Result<Self> {
        let mut published = Self::default();
        for broadcast in broadcasts {
            published.add(broadcast, runner, work_dir).with_context(|| format!("broadcast {}", broadcast.name))?;
        }
        Ok(published)
    }

    /// Nothing is read, and the sizes are estimates.
    pub(crate) fn for_dry_run(broadcasts: &[DeclaredBroadcast]) -> Self {
        let mut published = Self::default();
        for broadcast in broadcasts {
            if let Some(table) = broadcast.table_in_use() {
                published.add_table(table, BroadcastRef::estimated(&broadcast.name, table.whole_size().bytes));
            }
        }
        published
    }

    fn add_table(&mut self, table: &dyn Table, broadcast: BroadcastRef) {
        let name = broadcast.name.to_lowercase();
        self.tables.push((name, BroadcastRead { broadcast, schema: Arc::clone(table.schema()) }));
    }

    fn add(&mut self, broadcast: &DeclaredBroadcast, runner: &dyn StageRunner, work_dir: &WorkDir) -> Result<()> {
        let name = &broadcast.name;
        if let Some(table) = broadcast.table_in_use() {
            let path = write_rows(name, table, &broadcast.buckets, work_dir)?;
            self.add_table(table, work_dir.publish(runner, name, &path)?);
        }
        if !broadcast.is_read_as_files {
            return Ok(());
        }
        for (within, blob) in &broadcast.files {
            let path = work_dir.store(blob.reader(&broadcast.buckets)?)?;
            let file_name = if within.is_empty() { name.clone() } else { format!("{name}/{within}") };
            // The report lists the table under the same name.
            let is_ambiguous = broadcast.is_read_as_table && within.is_empty();
            let label = if is_ambiguous { format!("{name} (as a file)") } else { file_name.clone() };
            self.files.push((file_name, work_dir.publish(runner, &label, &path)?));
        }
        Ok(())
    }
}

impl DeclaredBroadcast {
    /// Lists its files, and finds out whether they are a table. It blocks.
    pub(crate) fn open(
        definition: &BroadcastDefinition,
        job: &JobDefinition,
        catalog: &Catalog,
        tables: &mut Tables,
        work_dir: &WorkDir,
    ) -> Result<Self> {
        let BroadcastDefinition { table, source } = definition;
        let buckets = &Arc::clone(&tables.buckets);
        let mut inline = None;
        let mut glob = None;
        let location = match source {
            BroadcastContent::Files(path) => {
                glob.clone_from(&path.glob);
                path.location.clone()
            }
            BroadcastContent::Inline(text) if job.encryption_key.is_some() => {
                Location::File(inline.insert(MemoryFile::new(text.as_bytes())?).path().to_owned())
            }
            BroadcastContent::Inline(text) => {
                let (mut file, path) = work_dir.create()?;
                file.write_all(text.as_bytes())?;
                Location::File(path)
            }
        };
        let path = InputPath { location: location.clone(), glob };
        let mut broadcast = Self {
            name: table.name.clone(),
            files: Vec::new(),
            footprint: vec![location.clone()],
            snapshot: tables.delta(table, &path)?,
            table: None,
            is_read_as_table: false,
            is_read_as_files: false,
            buckets: Arc::clone(buckets),
            _inline: inline,
        };
        if let Some(snapshot) = &broadcast.snapshot {
            let mut found = DeltaTable::new(snapshot)?;
            found.keep(&vec![true; found.files().len()], &(0..found.schema().fields().len()).collect::<Vec<_>>())?;
            broadcast.table = Some(Box::new(found));
            return Ok(broadcast);
        }
        let listing = tables.list(&path)?;
        let is_described = table.format.is_some() || table.schema.is_some() || table.options != Default::default();
        let looks_like_table = listing.files.iter().all(|(_, blob)| Format::of_file(blob.name()).is_some());
        let discover = || {
            let mut found =
                InputTable::of_listing(input_spec(job, catalog, table, &location)?, listing.clone(), buckets)?;
            found.keep_all()?;
            anyhow::Ok(found)
        };
        broadcast.table = match discover() {
            Ok(found) => Some(Box::new(found)),
            Err(error) if is_described || crate::is_outage(&error) => return Err(error),
            // Such as a JSON file of settings, which is meant for a pipe.
            Err(error) if looks_like_table => {
                tracing::warn!("broadcast {} is only a file, as it is no table: {error:#}", table.name);
                None
            }
            Err(_) => None,
        };
        Ok(Self { files: listing.files, footprint: listing.footprint, ..broadcast })
    }

    fn table_in_use(&self) -> Option<&dyn Table> {
        self.table.as_deref().filter(|_| self.is_read_as_table)
    }

    pub(crate) fn check_fits(&self, job: &JobDefinition) -> Result<()> {
        let memory = job.executors.memory;
        let (bytes, limit) = match self.table_in_use() {
            Some(table) => (table.whole_size().bytes, job.task_memory().map.operators as u64),
            None => (self.files.iter().map(|(_, blob)| blob.size).sum(), memory),
        };
        let [size, room, memory] = [bytes, limit, memory].map(|bytes| human_readable_size(bytes as usize));
        ensure!(
            bytes <= limit,
            "it takes {size}, and an executor of {memory} has room for {room}; raise executors.memory, or make it an input"
        );
        Ok(())
    }
}

fn write_rows(name: &str, table: &dyn Table, buckets: &Arc<dyn Buckets>, work_dir: &WorkDir) -> Result<PathBuf> {
    let columns: Vec<usize> = (0..table.schema().fields().len()).collect();
    table.notes(&columns).iter().for_each(|note| tracing::warn!("{name}: {note}"));
    let tally = Tally::default();
    let spec = ScanSpec {
        schema: Arc::clone(table.stored_schema()),
        columns,
        batch_rows: BATCH_ROWS,
        row_groups: None,
        rows: None,
        buckets: Arc::clone(buckets),
        memory: READ_AHEAD_BYTES,
        tally: tally.clone(),
    };
    let batches = spec.read(table.whole_files()).map(|batch| relabel(&batch.map_err(external)?, table.schema()));
    let (_, path) = work_dir.create()?;
    let written =
        futures::executor::block_on(work_dir.row_files().write(&path, table.schema(), futures::stream::iter(batches)));
    written.map_err(|error| PartError { part: "reading it".to_owned(), error })?;
    tally.get().warnings().iter().for_each(|warning| tracing::warn!("{name}: {warning}"));
    Ok(path)
}
