//! The modes that keep old rows: `append` and `replacePartitions`.
//!
//! `_SUCCESS` says which files there are, so a commit lists only the directories that it writes to.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow::datatypes::Schema;
use futures::{StreamExt, TryStreamExt, stream};
use shuffle_core::{Buckets, Location};
use shuffle_table::{Layout, PublishedFile, Success, TableFormat, is_hidden};

use crate::commit::describe_result;
use crate::hive::Partition;
use crate::manifest::{Committed, Intent, VERSION, directory_of};
use crate::owner::qualified;
use crate::{Claim, Destination, Mode, OutputLayout, Owner, StagedPart};

const MAX_CONCURRENT_LISTINGS: usize = 32;

/// Whether a listed file holds rows. EMR and Glue leave empty markers of directories.
fn is_data(name: &str, bytes: u64) -> bool {
    bytes > 0 && !is_hidden(name)
}

impl Destination {
    /// For a mode that keeps old rows, whoever wrote them.
    pub async fn check_shared(
        location: &Location,
        owner: &Owner,
        mode: Mode,
        overwrite: bool,
        buckets: &Arc<dyn Buckets>,
    ) -> Result<Self> {
        let mut destination = Self::new(location, owner, mode, overwrite, buckets)?;
        destination.refuse_table(true, buckets).await?;
        destination.layout = destination.latest_success().await?.and_then(|success| success.layout);
        Ok(destination)
    }

    /// While a commit is under way, it is the one that the commit will write.
    async fn latest_success(&self) -> Result<Option<Success>> {
        if let Some(success) = self.success().await? {
            return Ok(Some(success));
        }
        for staging_dir in self.staging_dirs().await?.iter().filter(|staging_dir| staging_dir.has_intent) {
            if let Some(intent) = self.intent(&staging_dir.path).await? {
                return Ok(Some(intent.success));
            }
        }
        self.success().await
    }

    /// How the rows that are there were written, if that is recorded.
    pub fn layout(&self) -> Option<&Layout> {
        self.layout.as_ref()
    }

    /// Says whether there are files with rows. It refuses any that lie in other directories than `layout` makes.
    pub async fn has_rows_in(&self, layout: &OutputLayout) -> Result<bool> {
        let files = self.directory.list("").await?;
        if let Some((format, table)) = files.keys().find_map(|name| TableFormat::marked_by(name)) {
            anyhow::bail!("{} is {format}", self.location.join(table));
        }
        let names = files.iter().filter(|(name, bytes)| is_data(name, **bytes)).map(|(name, _)| name);
        Ok(!respelt(names, &layout.schema.project(&layout.partition_by)?)?.is_empty())
    }
}

/// The directory of each of the files, and how we would spell it.
fn respelt<'a>(names: impl Iterator<Item = &'a String>, keys: &Schema) -> Result<BTreeMap<String, Partition>> {
    let directories: BTreeSet<&str> = names.map(|name| directory_of(name)).collect();
    directories.into_iter().map(|directory| Ok((directory.to_owned(), Partition::respell(directory, keys)?))).collect()
}

impl Claim {
    pub(crate) async fn commit_beside(&self, layout: &OutputLayout, parts: Vec<StagedPart>) -> Result<Committed> {
        self.take_turn().await?;
        let base = self.destination.success().await?;
        let committed = match base.as_ref().and_then(|base| Committed::by(&self.destination.owner, base)) {
            Some(earlier) => earlier,
            None => {
                let intent = self.plan_commit(layout, parts, base).await.context("nothing was committed")?;
                self.carry_out(&intent).await?;
                Committed::of(intent.new_files())
            }
        };
        // The rows are there, and a job that said otherwise would be run again.
        if let Err(error) = self.end_turn().await {
            tracing::warn!("could not clean up: {error:#}");
        }
        Ok(committed)
    }

    async fn plan_commit(
        &self,
        layout: &OutputLayout,
        mut parts: Vec<StagedPart>,
        base: Option<Success>,
    ) -> Result<Intent> {
        let Destination { directory, owner, location, mode, overwrite, .. } = &self.destination;
        self.check_staged(&parts, &directory.list(&self.staging_dir).await?)?;
        let recorded = base.as_ref().and_then(|base| base.layout.clone());
        ensure!(base.iter().all(|base| base.version == VERSION), "a later release has written {location}");
        ensure!(
            recorded.is_none() || recorded == self.destination.layout || recorded == Some(layout.record()?),
            "another run has given {location} other columns meanwhile"
        );
        let keys = layout.schema.project(&layout.partition_by)?;
        let touched: BTreeSet<(String, Vec<String>)> =
            parts.iter().map(|part| (part.partition.directory.clone(), part.partition.empty_keys.clone())).collect();

        let mut old = base.map(|base| files_of(base, owner)).unwrap_or_default();
        let misfit = || format!("the new rows do not fit {location}");
        let of_others = |old: &BTreeMap<String, PublishedFile>| {
            respelt(old.values().filter(|file| file.predates_layout).map(|file| &file.name), &keys).with_context(misfit)
        };
        let mut directories: BTreeSet<String> = touched.iter().map(|(directory, _)| directory.clone()).collect();
        let aliases: Vec<String> = (of_others(&old)?.into_iter())
            .filter_map(|(theirs, ours)| directories.contains(&ours.directory).then_some(theirs))
            .collect();
        directories.extend(aliases);
        if recorded.is_none() {
            directories = BTreeSet::from([String::new()]);
        }
        self.refresh(&mut old, &directories).await?;

        let spellings = of_others(&old)?;
        if !old.is_empty() {
            parts.retain(|part| part.rows > 0);
        }
        let mut success = describe_result(owner, layout, &parts)?;
        if let Some(taken) = success.files.iter().find(|file| old.contains_key(&file.name)) {
            anyhow::bail!("{location} already holds {}", taken.name);
        }
        let mut replaces = Vec::new();
        for file in old.into_values() {
            let directory = directory_of(&file.name);
            let partition = match spellings.get(directory) {
                Some(ours) if file.predates_layout => (ours.directory.clone(), ours.empty_keys.clone()),
                _ => (directory.to_owned(), file.empty_keys.clone()),
            };
            let is_own = file.writer.is_none();
            // An empty file was there only to show the columns.
            let is_spent = is_own && file.rows == Some(0) && !parts.is_empty();
            if is_spent || (*mode == Mode::ReplacePartitions && touched.contains(&partition)) {
                ensure!(
                    is_own || *overwrite,
                    "{location} holds {}, which this job did not write; set overwrite: true to replace it",
                    file.name
                );
                replaces.push(file.name);
            } else {
                success.files.push(file);
            }
        }
        Ok(Intent { success, staged: parts.into_iter().map(|part| part.name).collect(), replaces })
    }

    /// Makes `files` agree with what is in these directories now.
    async fn refresh(&self, files: &mut BTreeMap<String, PublishedFile>, directories: &BTreeSet<String>) -> Result<()> {
        let listings: Vec<_> =
            directories.iter().map(|name| self.destination.directory.list(name.trim_end_matches('/'))).collect();
        let listings: Vec<_> = stream::iter(listings).buffer_unordered(MAX_CONCURRENT_LISTINGS).try_collect().await?;
        let present: BTreeMap<String, u64> = listings.into_iter().flatten().collect();
        let was_listed = |name: &str| directories.contains("") || directories.contains(directory_of(name));
        files.retain(|name, file| !was_listed(name) || present.get(name) == Some(&file.bytes));
        for (name, bytes) in present.into_iter().filter(|(name, bytes)| is_data(name, *bytes)) {
            let writer = Some(String::new());
            let foreign =
                PublishedFile { name: name.clone(), bytes, writer, predates_layout: true, ..Default::default() };
            files.entry(name).or_insert(foreign);
        }
        Ok(())
    }
}

/// The files of `base` by name, as a `_SUCCESS` of `owner` has them.
fn files_of(base: Success, owner: &Owner) -> BTreeMap<String, PublishedFile> {
    let last_writer = qualified(base.namespace.as_deref(), &base.job);
    let own_name = owner.name();
    let mut files = BTreeMap::new();
    for mut file in base.files {
        file.writer = file.writer.or_else(|| Some(last_writer.clone())).filter(|writer| *writer != own_name);
        file.predates_layout |= base.layout.is_none();
        files.insert(file.name.clone(), file);
    }
    files
}
