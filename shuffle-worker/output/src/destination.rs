//! Whether a job may write to a directory. Nothing here changes it.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use shuffle_core::{Buckets, Location};

use crate::Owner;
use crate::commit::{Committed, INTENT, Intent, STAGING, SUCCESS, Success};
use crate::directory::Directory;

pub struct Destination {
    pub(crate) location: Location,
    pub(crate) directory: Directory,
    pub(crate) owner: Owner,
    pub(crate) overwrite: bool,
}

/// The staging directory of one driver of this job.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct StagingDir {
    pub(crate) path: String,
    pub(crate) run: String,
    pub(crate) attempt: u32,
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
        let files = destination.directory.list("").await?;
        let own = destination.own_files().await?;
        let staging_dirs = format!("{STAGING}/{}.", owner.job_key());
        let foreign =
            files.iter().map(|(name, _)| name).find(|name| !own.contains(*name) && !name.starts_with(&staging_dirs));
        if let Some(foreign) = foreign.filter(|_| !overwrite) {
            let what = match destination.success().await? {
                Some(success) if !success.is_of(owner) => format!("the output of the job {}", success.job_name()),
                _ if foreign.starts_with(STAGING) => "the unfinished output of another job".to_owned(),
                _ => format!("{foreign}, which this job did not write"),
            };
            bail!("{location} holds {what}; choose another directory, or set overwrite: true");
        }
        Ok(destination)
    }

    /// What an earlier attempt of this very run committed here.
    pub async fn committed_by_this_run(&self) -> Result<Option<Committed>> {
        let success =
            self.success().await?.filter(|success| success.is_of(&self.owner) && success.run == self.owner.run);
        Ok(success.map(|success| success.totals()))
    }

    /// `None` also for the `_SUCCESS` of another program.
    pub(crate) async fn success(&self) -> Result<Option<Success>> {
        Ok(self.directory.read(SUCCESS).await?.and_then(|content| serde_json::from_slice(&content).ok()))
    }

    pub(crate) async fn intent(&self, staging_dir: &str) -> Result<Option<Intent>> {
        let name = format!("{staging_dir}/{INTENT}");
        let parse = |content: Vec<u8>| serde_json::from_slice(&content).with_context(|| format!("cannot read {name}"));
        self.directory.read(&name).await?.map(parse).transpose()
    }

    pub(crate) async fn staging_dirs(&self) -> Result<BTreeSet<StagingDir>> {
        let job = self.owner.job_key();
        let staging_dir = |(file, _): (String, u64)| {
            let name = file.split('/').nth(1)?;
            let (run, attempt) = name.strip_prefix(&job)?.strip_prefix('.')?.rsplit_once('.')?;
            Some(StagingDir { path: format!("{STAGING}/{name}"), run: run.to_owned(), attempt: attempt.parse().ok()? })
        };
        Ok(self.directory.list(STAGING).await?.into_iter().filter_map(staging_dir).collect())
    }

    /// The files of this job's last result, and of any commit of its that was cut short.
    pub(crate) async fn own_files(&self) -> Result<BTreeSet<String>> {
        let mut own = BTreeSet::new();
        let mut results: Vec<Success> =
            self.success().await?.filter(|success| success.is_of(&self.owner)).into_iter().collect();
        for staging_dir in self.staging_dirs().await? {
            if let Some(intent) = self.intent(&staging_dir.path).await? {
                own.extend(intent.replaces);
                results.push(intent.success);
            }
        }
        for success in results {
            own.extend(success.files.into_iter().map(|file| file.name).chain([SUCCESS.to_owned()]));
        }
        Ok(own)
    }
}
