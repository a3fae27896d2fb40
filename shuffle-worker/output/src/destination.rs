//! Whether a job may write to a directory. Nothing here changes it.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use shuffle_core::{Buckets, Location};
use shuffle_table::{INTENT, STAGING, SUCCESS, Success, TableFormat, enclosing_table};

use crate::Owner;
use crate::directory::{Directory, store_error};
use crate::manifest::{Committed, Intent};

/// An output directory that a job was found free to write to.
pub struct Destination {
    pub(crate) location: Location,
    pub(crate) directory: Directory,
    pub(crate) owner: Owner,
    pub(crate) overwrite: bool,
}

/// The staging directory of one driver.
pub(crate) struct StagingDir {
    pub(crate) path: String,
    pub(crate) is_of_this_job: bool,
    pub(crate) run: String,
    pub(crate) attempt: u32,
}

impl StagingDir {
    /// `name` is `JOB.RUN.ATTEMPT`. Anything else was not made by a driver.
    fn parse(name: &str, own_job_key: &str) -> Option<Self> {
        let (job_key, rest) = name.split_once('.')?;
        let (run, attempt) = rest.rsplit_once('.')?;
        let is_job_key = job_key.len() == own_job_key.len() && job_key.bytes().all(|byte| byte.is_ascii_hexdigit());
        if !is_job_key {
            return None;
        }
        Some(Self {
            path: format!("{STAGING}/{name}"),
            is_of_this_job: job_key == own_job_key,
            run: run.to_owned(),
            attempt: attempt.parse().ok()?,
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
        let directory = Directory::new(location, buckets);
        let destination = Self { location: location.clone(), directory, owner: owner.clone(), overwrite };
        if let Location::File(path) = location {
            let existing = path.ancestors().find(|path| path.exists()).unwrap_or(path);
            ensure!(existing.is_dir(), "{} is a file, and an output is a directory", existing.display());
        }
        destination.refuse_foreign_files().await?;
        if let Some((format, table)) = enclosing_table(location, false, &**buckets).await.map_err(store_error)? {
            bail!("{location} is a part of {table}, which is {format}; writing plain files there would damage it");
        }
        Ok(destination)
    }

    /// Fails if there is any file that this job did not write, unless `overwrite` is set.
    pub(crate) async fn refuse_foreign_files(&self) -> Result<()> {
        // The listing comes first in any case, as it shows whether the directory can be read.
        let files = self.directory.list("").await?;
        if let Some((format, table)) = files.keys().find_map(|name| TableFormat::marked_by(name)) {
            bail!("{} is {format}; writing plain files there would damage it", self.location.join(table));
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
            Some(success) if !self.owner.wrote(&success) => match success.namespace {
                Some(namespace) => format!("the output of the job {namespace}/{}", success.job),
                None => format!("the output of the job {}", success.job),
            },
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
        match self.success().await? {
            Some(success) if self.owner.wrote(&success) && success.run == self.owner.run => {
                Ok(Some(Committed::of(&success)))
            }
            _ => Ok(None),
        }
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
        Ok(names.into_iter().filter_map(|name| StagingDir::parse(name, &own_job_key)).collect())
    }

    /// The files of this job's last result, and of any commit of its that was cut short.
    pub(crate) async fn own_files(&self) -> Result<BTreeSet<String>> {
        let mut own = BTreeSet::new();
        // Intents are read first, because a commit that ends meanwhile writes `_SUCCESS` before it removes its intent.
        for staging_dir in self.staging_dirs().await? {
            if staging_dir.is_of_this_job
                && let Some(intent) = self.intent(&staging_dir.path).await?
            {
                own.extend(intent.parts().cloned());
                own.insert(SUCCESS.to_owned());
            }
        }
        if let Some(success) = self.success().await?
            && self.owner.wrote(&success)
        {
            own.extend(success.files.into_iter().map(|file| file.name));
            own.insert(SUCCESS.to_owned());
        }
        Ok(own)
    }
}
