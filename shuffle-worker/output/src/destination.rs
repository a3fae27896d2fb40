//! Whether a job may write to a directory. Nothing here changes it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use shuffle_core::{Buckets, Location};
use shuffle_table::{INTENT, Layout, STAGING, SUCCESS, Success, TableFormat, enclosing_table};

use crate::Owner;
use crate::directory::{Directory, store_error};
use crate::manifest::{Committed, Intent};
use crate::owner::qualified;
use crate::turn::TURN;

/// Stands before the run in the name of a staging directory whose driver lets others write too.
pub(crate) const SHARED: &str = "shared.";

/// Which of an output's old rows stay.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// None.
    Replace,
    /// All.
    Append,
    /// Those of the partitions that the new rows lack.
    ReplacePartitions,
    /// Those of the keys that the new rows lack. Only for Delta.
    Upsert,
}

/// An output directory that a job was found free to write to.
pub struct Destination {
    pub(crate) location: Location,
    pub(crate) directory: Directory,
    pub(crate) owner: Owner,
    pub(crate) overwrite: bool,
    pub(crate) mode: Mode,
    /// Of the rows that were there at the check, if they stay and it was recorded.
    pub(crate) layout: Option<Layout>,
}

/// The staging directory of one driver.
pub(crate) struct StagingDir {
    pub(crate) path: String,
    pub(crate) is_of_this_job: bool,
    pub(crate) run: String,
    pub(crate) attempt: u32,
    pub(crate) is_shared: bool,
    pub(crate) has_intent: bool,
    /// Whether its driver has the turn to commit, or asks for it.
    pub(crate) wants_turn: bool,
}

impl StagingDir {
    /// `name` is `JOB.RUN.ATTEMPT` or `JOB.shared.RUN.ATTEMPT`. Anything else was not made by a driver.
    fn parse(name: &str, own_job_key: &str, files: &BTreeMap<String, u64>) -> Option<Self> {
        let (job_key, rest) = name.split_once('.')?;
        let (run, attempt) = rest.rsplit_once('.')?;
        let is_job_key = job_key.len() == own_job_key.len() && job_key.bytes().all(|byte| byte.is_ascii_hexdigit());
        if !is_job_key {
            return None;
        }
        Some(Self {
            path: format!("{STAGING}/{name}"),
            is_of_this_job: job_key == own_job_key,
            run: run.strip_prefix(SHARED).unwrap_or(run).to_owned(),
            attempt: attempt.parse().ok()?,
            is_shared: run.starts_with(SHARED),
            has_intent: files.contains_key(&format!("{STAGING}/{name}/{INTENT}")),
            wants_turn: files.contains_key(&format!("{STAGING}/{name}/{TURN}")),
        })
    }
}

impl Destination {
    /// Refuses a directory that holds anything but this job's own output, unless `overwrite` is set.
    pub async fn check(
        location: &Location,
        owner: &Owner,
        overwrite: bool,
        buckets: &Arc<dyn Buckets>,
    ) -> Result<Self> {
        let destination = Self::new(location, owner, Mode::Replace, overwrite, buckets)?;
        destination.refuse_foreign_files().await?;
        destination.refuse_table(false, buckets).await?;
        Ok(destination)
    }

    pub(crate) fn new(
        location: &Location,
        owner: &Owner,
        mode: Mode,
        overwrite: bool,
        buckets: &Arc<dyn Buckets>,
    ) -> Result<Self> {
        if let Location::File(path) = location {
            let existing = path.ancestors().find(|path| path.exists()).unwrap_or(path);
            ensure!(existing.is_dir(), "{} is a file, and an output is a directory", existing.display());
        }
        let directory = Directory::new(location, buckets);
        Ok(Self { location: location.clone(), directory, owner: owner.clone(), overwrite, mode, layout: None })
    }

    /// Refuses a directory within a table that has a log, and with `or_itself` such a table's own.
    pub(crate) async fn refuse_table(&self, or_itself: bool, buckets: &Arc<dyn Buckets>) -> Result<()> {
        let location = &self.location;
        match enclosing_table(location, or_itself, &**buckets).await.map_err(store_error)? {
            Some((format, table)) if table == *location => bail!(table_refusal(location, format)),
            Some((format, table)) => {
                bail!("{location} is a part of {table}, which is {format}; writing plain files there would damage it")
            }
            None => Ok(()),
        }
    }

    /// Fails if there is any file that this job did not write, unless `overwrite` is set.
    pub(crate) async fn refuse_foreign_files(&self) -> Result<()> {
        // The listing comes first in any case, as it shows whether the directory can be read.
        let files = self.directory.list("").await?;
        if let Some((format, table)) = files.keys().find_map(|name| TableFormat::marked_by(name)) {
            bail!(table_refusal(&self.location.join(table), format));
        }
        if self.overwrite || files.is_empty() {
            return Ok(());
        }
        let own = self.own_files().await?;
        let own_staging = format!("{STAGING}/{}.", self.owner.job_key());
        if let Some(foreign) = files.keys().find(|name| !own.contains(*name) && !name.starts_with(&own_staging)) {
            bail!(self.refusal(foreign).await?);
        }
        Ok(())
    }

    /// Tells the user why the file `foreign` keeps the job out.
    pub(crate) async fn refusal(&self, foreign: &str) -> Result<String> {
        let location = &self.location;
        let content = match self.success().await? {
            Some(success) if !self.owner.wrote(&success) => {
                format!("the output of the job {}", qualified(success.namespace.as_deref(), &success.job))
            }
            _ if foreign.starts_with(STAGING) => {
                return Ok(format!(
                    "{location} holds the unfinished output of another job; \
                     choose another directory, or set overwrite: true if that job is no longer running"
                ));
            }
            _ => format!("{foreign}, which this job did not write"),
        };
        Ok(format!("{location} holds {content}; choose another directory, or set overwrite: true"))
    }

    /// What an earlier attempt of this very run committed here.
    pub async fn committed_by_this_run(&self) -> Result<Option<Committed>> {
        Ok(self.success().await?.and_then(|success| Committed::by(&self.owner, &success)))
    }

    /// Reads `_SUCCESS`. It gives `None` also for that of another program.
    pub(crate) async fn success(&self) -> Result<Option<Success>> {
        Ok(self.directory.read(SUCCESS).await?.and_then(|content| serde_json::from_slice(&content).ok()))
    }

    pub(crate) async fn intent(&self, staging_dir: &str) -> Result<Option<Intent>> {
        let name = format!("{staging_dir}/{INTENT}");
        let Some(content) = self.directory.read(&name).await? else { return Ok(None) };
        Ok(Some(serde_json::from_slice(&content).with_context(|| format!("cannot read {name}"))?))
    }

    /// The staging directories of all jobs, in name order.
    pub(crate) async fn staging_dirs(&self) -> Result<Vec<StagingDir>> {
        let files = self.directory.list(STAGING).await?;
        let names: BTreeSet<&str> = files.keys().filter_map(|file| file.split('/').nth(1)).collect();
        let own_job_key = self.owner.job_key();
        Ok(names.into_iter().filter_map(|name| StagingDir::parse(name, &own_job_key, &files)).collect())
    }

    /// The files of this job's last result, and of any commit of its that was cut short.
    pub(crate) async fn own_files(&self) -> Result<BTreeSet<String>> {
        let mut own = BTreeSet::new();
        // Intents are read first, because a commit that ends meanwhile writes `_SUCCESS` before it removes its intent.
        for staging_dir in self.staging_dirs().await? {
            if staging_dir.is_of_this_job
                && let Some(intent) = self.intent(&staging_dir.path).await?
            {
                own.extend(self.owner.files_in(&intent.success).map(|file| file.name.clone()));
                own.extend(intent.replaces);
                own.insert(SUCCESS.to_owned());
            }
        }
        if let Some(success) = self.success().await? {
            let files: Vec<String> = self.owner.files_in(&success).map(|file| file.name.clone()).collect();
            // Another job may have appended no rows.
            if self.owner.wrote(&success) || (!files.is_empty() && files.len() == success.files.len()) {
                own.insert(SUCCESS.to_owned());
            }
            own.extend(files);
        }
        Ok(own)
    }
}

fn table_refusal(table: &Location, format: TableFormat) -> String {
    let advice = if format == TableFormat::Delta { "; set format: delta" } else { "" };
    format!("{table} is {format}; writing plain files there would damage it{advice}")
}
