//! One run's write to a table. It commits by creating the log's next file, which only one writer can.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use shuffle_input::Table;
use shuffle_output::{Claim, Committed, LoggedPart, Mode, OutputLayout, Owner};
use shuffle_table::DELTA_LOG;
use tokio::task::block_in_place;

use crate::actions::{Commit, application_id};
use crate::design::CREATOR;
use crate::log::kernel_error;
use crate::{DataFile, DeltaTable, Design, Log, Snapshot, statistics};

const DEFAULT_CHECKPOINT_INTERVAL: u64 = 10;

/// A write, and the version that it builds on.
#[derive(Clone)]
pub struct Transaction {
    /// The table's.
    pub log: Log,
    /// Absent if there is no table yet.
    base: Option<Arc<Snapshot>>,
    owner: Owner,
    mode: Mode,
    overwrite: bool,
    /// How the rows are written.
    pub design: Design,
}

/// What other writers have committed since the version that a transaction builds on.
pub struct Overtaken {
    latest: Arc<Snapshot>,
    /// The files that they added.
    pub added: Vec<DataFile>,
    /// Those that they removed.
    removed: Vec<DataFile>,
}

impl Overtaken {
    /// The files that they added or removed.
    pub fn changed(&self) -> Vec<DataFile> {
        [self.added.as_slice(), &self.removed].concat()
    }

    /// The start of the message for a conflict.
    pub fn conflict(&self) -> String {
        let Snapshot { log, .. } = &*self.latest;
        format!(
            "nothing was committed, as another writer has made version {} of {}",
            self.latest.version(),
            log.location
        )
    }
}

impl Transaction {
    /// Refuses a write that the table cannot take.
    pub fn new(
        log: &Log,
        base: Option<Arc<Snapshot>>,
        rows: &OutputLayout,
        owner: &Owner,
        mode: Mode,
        overwrite: bool,
    ) -> Result<Self> {
        let design = Design::new(base.as_deref(), rows, mode).with_context(|| log.location.to_string())?;
        if let Some(base) = base.as_ref().filter(|_| mode == Mode::Replace && !overwrite) {
            let creator = base.property(CREATOR);
            ensure!(
                creator == Some(&owner.name()),
                "{} is a Delta table that {} created; choose another directory or mode, or set overwrite: true",
                log.location,
                creator.map_or("another program".to_owned(), |job| format!("the job {job}"))
            );
        }
        Ok(Self { log: log.clone(), base, owner: owner.clone(), mode, overwrite, design })
    }

    /// Some files, with the columns that the table has after the write.
    pub fn table_of(&self, files: Vec<DataFile>) -> Result<DeltaTable> {
        DeltaTable::of_files(&self.log, &self.design.columns, files.into())
    }

    /// Those of the version that it builds on.
    pub fn old_files(&self) -> &[DataFile] {
        self.base.as_ref().map_or(&[], |base| &base.files)
    }

    /// The parts as the log would have them. It refuses those that would not read back.
    pub fn files_of(&self, parts: &[LoggedPart]) -> Result<Vec<DataFile>> {
        for (at, name) in self.design.columns.partition_names().iter().enumerate() {
            ensure!(
                parts.iter().all(|part| part.values[at].as_deref() != Some("")),
                "{name} has empty text, which is NULL in a Delta table's partition column; use NULLIF({name}, '')"
            );
        }
        let layout = self.design.file_layout();
        let files: Vec<DataFile> = parts.iter().map(|part| DataFile::of_part(part, &layout)).collect();
        self.table_of(files.clone())?.partition_values()?;
        Ok(files)
    }

    /// The table as it is now, which is its own base if nobody has committed.
    fn latest(&self) -> Result<Option<Arc<Snapshot>>> {
        if self.base.is_none() && !self.log.exists()? {
            return Ok(None);
        }
        let state = self.log.state(None)?;
        if let Some(base) = &self.base {
            let is_same_table = state.table_configuration().metadata().id() == base.metadata().id();
            ensure!(
                is_same_table && state.version() >= base.version(),
                "{} was made anew meanwhile",
                self.log.location
            );
            if state.version() == base.version() {
                return Ok(self.base.clone());
            }
        }
        Ok(Some(Arc::new(Snapshot::of_state(&self.log, state)?)))
    }

    /// What any attempt of this run has committed.
    pub fn committed(&self) -> Result<Option<Committed>> {
        self.latest()?.map_or(Ok(None), |latest| self.committed_in(&latest))
    }

    fn committed_in(&self, table: &Snapshot) -> Result<Option<Committed>> {
        let recorded = table.state.get_app_id_version(&application_id(&self.owner), &*self.log.engine);
        // A run's one transaction has no use for a version, so that holds the number of its new rows.
        let Some(rows) = recorded.map_err(kernel_error)? else { return Ok(None) };
        let files = table.files.iter().filter(|file| self.owner.published(&file.path)).count();
        Ok(Some(Committed { files, rows: rows.max(0) as u64, warnings: Vec::new() }))
    }

    /// Gives `None` if nobody has committed since its base.
    pub fn overtaken(&self) -> Result<Option<Overtaken>> {
        let Some(latest) = self.latest()? else { return Ok(None) };
        if self.base.as_ref().is_some_and(|base| Arc::ptr_eq(base, &latest)) {
            return Ok(None);
        }
        let (added, removed) = (without(&latest.files, self.old_files()), without(self.old_files(), &latest.files));
        Ok(Some(Overtaken { latest, added, removed }))
    }

    /// What this run has committed, if it is among those writers.
    pub fn committed_among(&self, others: &Overtaken) -> Result<Option<Committed>> {
        self.committed_in(&others.latest)
    }

    /// Builds on the others' version, unless they changed files that this write replaces, or columns that it has.
    pub fn rebase(&mut self, others: &Overtaken, new: &[DataFile], rewritten: &[DataFile]) -> Result<()> {
        let latest = Some(Arc::clone(&others.latest));
        let rebased = Self::new(&self.log, latest, &self.design.layout, &self.owner, self.mode, self.overwrite)?;
        let (ours, theirs) = (self.design.file_layout(), rebased.design.file_layout());
        ensure!(
            theirs.schema.fields().starts_with(ours.schema.fields())
                && theirs.partition_by == ours.partition_by
                && (self.mode != Mode::Replace || self.base.iter().all(|base| base.columns == others.latest.columns)),
            "it has other columns"
        );
        let clashing = match self.mode {
            Mode::Append => Vec::new(),
            Mode::Replace => others.changed(),
            Mode::ReplacePartitions => self.in_partitions_of(new, others.changed())?,
            Mode::Upsert => without(rewritten, &others.latest.files),
        };
        if let Some(file) = clashing.first() {
            bail!("it changed rows that this job replaces, in {}; run the job again", file.path);
        }
        *self = rebased;
        Ok(())
    }

    /// Each file's partition. Writers may spell one value in several ways, so the values are read first.
    fn partitions(&self, files: &[DataFile]) -> Result<Vec<Vec<Option<String>>>> {
        let (_, values) = self.table_of(files.to_vec())?.partition_values()?;
        let mut partitions = vec![Vec::new(); files.len()];
        for column in values.columns() {
            for (row, partition) in partitions.iter_mut().enumerate() {
                let text = arrow::util::display::array_value_to_string(column, row)?;
                partition.push(column.is_valid(row).then_some(text));
            }
        }
        Ok(partitions)
    }

    fn in_partitions_of(&self, new: &[DataFile], files: Vec<DataFile>) -> Result<Vec<DataFile>> {
        let touched: BTreeSet<_> = self.partitions(new)?.into_iter().collect();
        let files = self.partitions(&files)?.into_iter().zip(files);
        Ok(files.filter(|(partition, _)| touched.contains(partition)).map(|(_, file)| file).collect())
    }

    fn removed_partitions(&self, new: &[DataFile]) -> Result<Option<String>> {
        let columns = &self.design.columns;
        let is_alike = |base: &Snapshot| base.columns.partition_names() == columns.partition_names();
        if self.mode != Mode::Replace || columns.partition_by.is_empty() || !self.base.as_deref().is_some_and(is_alike)
        {
            return Ok(None);
        }
        // The old values need not be of the new type.
        let mut removed: BTreeSet<_> = self.partitions(self.old_files()).unwrap_or_default().into_iter().collect();
        for partition in self.partitions(new)? {
            removed.remove(&partition);
        }
        let Some(example) = removed.first() else { return Ok(None) };
        let pairs = columns.partition_names().into_iter().zip(example);
        let pairs: Vec<String> =
            pairs.map(|(name, value)| format!("{name}={}", value.as_deref().unwrap_or("NULL"))).collect();
        Ok(Some(Committed::warning_of_removed(removed.len(), &pairs.join("/"))))
    }

    /// Gives `None` if another writer came first. For an upsert, `kept` has the rows that stay of `rewritten`.
    pub async fn try_commit(
        &self,
        claim: &Claim,
        new: &[DataFile],
        (rewritten, kept): (&[DataFile], &[DataFile]),
        is_blind: bool,
    ) -> Result<Option<Committed>> {
        let removed = match self.mode {
            Mode::Append => Vec::new(),
            Mode::Replace => self.old_files().to_vec(),
            Mode::ReplacePartitions => self.in_partitions_of(new, self.old_files().to_vec())?,
            Mode::Upsert => rewritten.to_vec(),
        };
        let warnings = self.design.warnings.iter().cloned().chain(self.removed_partitions(new)?).collect();
        let added = [new, kept].concat();
        let rows = new.iter().filter_map(statistics::rows).sum();
        let Self { base, owner, mode, design, .. } = self;
        let base = base.as_deref();
        let commit = Commit {
            base,
            owner,
            mode: *mode,
            is_blind,
            columns: &design.columns,
            rows,
            added: &added,
            removed: &removed,
        };
        let version = base.map_or(0, |base| base.version() + 1);
        if !claim.create(&format!("{DELTA_LOG}/{version:020}.json"), block_in_place(|| commit.to_lines())?).await? {
            return Ok(None);
        }
        if let Err(error) = block_in_place(|| self.checkpoint(version)) {
            tracing::warn!("version {version} is committed, but has no checkpoint: {error:#}");
        }
        Ok(Some(Committed { files: added.len(), rows, warnings }))
    }

    fn checkpoint(&self, version: u64) -> Result<()> {
        let Some(base) = &self.base else { return Ok(()) };
        let interval = base.state.table_properties().checkpoint_interval.map_or(DEFAULT_CHECKPOINT_INTERVAL, u64::from);
        if version.is_multiple_of(interval) {
            self.log.state(Some(version))?.checkpoint(&*self.log.engine, None).map_err(kernel_error)?;
        }
        Ok(())
    }
}

fn without(files: &[DataFile], others: &[DataFile]) -> Vec<DataFile> {
    let others: HashSet<_> = others.iter().map(DataFile::identity).collect();
    files.iter().filter(|file| !others.contains(&file.identity())).cloned().collect()
}
