//! The commit: record the intent, remove `_SUCCESS`, publish the new parts, delete the old, write `_SUCCESS`.
//!
//! Anyone can finish a commit from its intent. A driver is fenced by deleting first its lease and then its staging
//! directory. It checks its lease after it has written its intent, so either it stops, or its successor sees the intent.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};
use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use shuffle_core::Location;

use crate::directory::Directory;
use crate::lease::Lease;
use crate::{Destination, Format, Owner, StagedPart, Staging};

pub(crate) const SUCCESS: &str = "_SUCCESS";
pub(crate) const STAGING: &str = "_staging";
pub(crate) const INTENT: &str = "intent";
const LEASE: &str = "lease";
const VERSION: u32 = 1;
const PUBLISHED_AT_ONCE: usize = 16;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Success {
    version: u32,
    job: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    namespace: Option<String>,
    pub(crate) run: String,
    pub(crate) files: Vec<PublishedFile>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct PublishedFile {
    pub(crate) name: String,
    rows: u64,
    bytes: u64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Intent {
    pub(crate) success: Success,
    /// The name in the staging directory of each file of `success`.
    staged: Vec<String>,
    pub(crate) replaces: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Committed {
    pub files: usize,
    pub rows: u64,
}

impl Success {
    pub(crate) fn is_of(&self, owner: &Owner) -> bool {
        self.job == owner.job && self.namespace == owner.namespace
    }

    pub(crate) fn job_name(&self) -> String {
        self.namespace.as_ref().map_or_else(|| self.job.clone(), |namespace| format!("{namespace}/{}", self.job))
    }

    pub(crate) fn totals(&self) -> Committed {
        Committed { files: self.files.len(), rows: self.files.iter().map(|file| file.rows).sum() }
    }
}

/// One driver's right to write to a destination. End it with [`Claim::release`], committed or not.
pub struct Claim {
    destination: Destination,
    staging_dir: String,
    /// The directories that did not exist before, innermost first.
    created: Vec<PathBuf>,
    _lease: Lease,
}

impl Destination {
    /// Fences this run's earlier attempts, finishes any commit that was cut short, and removes what dead runs left.
    pub async fn claim(self) -> Result<Claim> {
        let created = match &self.location {
            Location::File(path) => path.ancestors().take_while(|path| !path.exists()).map(PathBuf::from).collect(),
            Location::S3 { .. } => Vec::new(),
        };
        let Owner { run, attempt, .. } = &self.owner;
        let staging_dir = format!("{STAGING}/{}.{run}.{attempt}", self.owner.job_key());
        let lease = Lease::take(&self.directory, &format!("{staging_dir}/{LEASE}")).await?;
        let claim = Claim { destination: self, staging_dir, created, _lease: lease };
        match claim.fence_other_drivers().await {
            Ok(()) => Ok(claim),
            Err(error) => claim.release().await.and(Err(error)),
        }
    }
}

impl Claim {
    pub fn destination(&self) -> &Destination {
        &self.destination
    }

    pub fn staging(&self) -> Staging {
        Staging(self.destination.location.join(&self.staging_dir))
    }

    async fn fence_other_drivers(&self) -> Result<()> {
        let Destination { directory, owner, location, .. } = &self.destination;
        for other in self.destination.staging_dirs().await?.into_iter().filter(|other| other.path != self.staging_dir) {
            let lease = format!("{}/{LEASE}", other.path);
            if other.run == owner.run {
                ensure!(other.attempt < owner.attempt, "a later attempt of this run has taken over {location}");
            } else if Lease::is_held(directory, &lease).await? {
                bail!("another run of this job is writing to {location}; wait for it, or stop it");
            }
            directory.delete(&[lease]).await?;
            if let Some(intent) = self.destination.intent(&other.path).await? {
                tracing::info!("finishing an interrupted commit in {location}");
                self.apply_intent(&other.path, &intent).await?;
            }
            self.remove_staging_dir(&other.path).await?;
        }
        Ok(())
    }

    /// `parts` are those of the accepted attempts, in the order of the result.
    pub async fn commit(&self, format: Format, mut parts: Vec<StagedPart>) -> Result<Committed> {
        let Destination { directory, owner, location, overwrite } = &self.destination;
        self.check_lease().await?;
        // One empty file stays if there is no other, to show the columns.
        if parts.iter().any(|part| part.rows > 0) {
            parts.retain(|part| part.rows > 0);
        }
        let present: BTreeMap<String, u64> = directory.list("").await?.into_iter().collect();
        if let Some(part) =
            parts.iter().find(|part| present.get(&format!("{}/{}", self.staging_dir, part.name)) != Some(&part.bytes))
        {
            bail!(
                "the driver cannot see {} in {location}: the executors must write to the same volume as it",
                part.name
            );
        }

        let digits = parts.len().saturating_sub(1).to_string().len().max(5);
        let file = |(number, part): (usize, &StagedPart)| PublishedFile {
            name: format!(
                "{}part-{number:0digits$}-{}-{}.{}",
                part.directory,
                owner.run,
                owner.attempt,
                format.extension()
            ),
            rows: part.rows,
            bytes: part.bytes,
        };
        let Owner { job, namespace, run, .. } = owner.clone();
        let success =
            Success { version: VERSION, job, namespace, run, files: parts.iter().enumerate().map(file).collect() };
        let own = self.destination.own_files().await?;
        let replaces = present.into_keys().filter(|name| is_part(name) && (*overwrite || own.contains(name)));
        let mut replaces: Vec<String> = replaces.collect();
        replaces.retain(|old| success.files.iter().all(|new| new.name != *old));
        let intent = Intent { success, staged: parts.into_iter().map(|part| part.name).collect(), replaces };

        directory
            .write(&format!("{}/{SUCCESS}", self.staging_dir), serde_json::to_vec_pretty(&intent.success)?)
            .await?;
        directory.write(&format!("{}/{INTENT}", self.staging_dir), serde_json::to_vec(&intent)?).await?;
        self.apply_intent(&self.staging_dir, &intent).await?;
        Ok(intent.success.totals())
    }

    /// Each step may be done again.
    async fn apply_intent(&self, staging_dir: &str, intent: &Intent) -> Result<()> {
        let Destination { directory, location, .. } = &self.destination;
        ensure!(
            intent.success.version == VERSION,
            "a later release began a commit in {location}; use it to finish that"
        );
        let is_done = self.destination.success().await?.as_ref() == Some(&intent.success);
        self.check_lease().await?;
        if is_done {
            return Ok(());
        }
        match directory {
            // A driver that was fenced just now has no directory to move it to.
            Directory::Local(root) => {
                match std::fs::rename(root.join(SUCCESS), root.join(&self.staging_dir).join("replaced")) {
                    Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
                        bail!("cannot remove {SUCCESS}: {error}")
                    }
                    _ => directory.sync([SUCCESS])?,
                }
            }
            Directory::S3 { .. } => directory.delete(&[SUCCESS.to_owned()]).await?,
        }

        let moves = intent.staged.iter().zip(&intent.success.files);
        let moves: Vec<_> = moves
            .map(
                |(staged, file)| async move { directory.publish(&format!("{staging_dir}/{staged}"), &file.name).await },
            )
            .collect();
        stream::iter(moves).buffer_unordered(PUBLISHED_AT_ONCE).try_collect::<Vec<bool>>().await?;
        let present: BTreeMap<String, u64> = directory.list("").await?.into_iter().collect();
        if let Some(file) = intent.success.files.iter().find(|file| present.get(&file.name) != Some(&file.bytes)) {
            bail!(
                "{} is missing from {location}; delete {staging_dir} there, and run the job with overwrite: true",
                file.name
            );
        }
        directory.sync(intent.success.files.iter().map(|file| file.name.as_str()))?;

        directory.delete(&intent.replaces).await?;
        directory.sync(intent.replaces.iter().map(String::as_str))?;
        self.check_lease().await?;
        ensure!(
            directory.publish(&format!("{staging_dir}/{SUCCESS}"), SUCCESS).await?,
            "another driver has taken over {location}"
        );
        directory.sync([SUCCESS])
    }

    async fn check_lease(&self) -> Result<()> {
        let lease = self.destination.directory.read(&format!("{}/{LEASE}", self.staging_dir)).await?;
        ensure!(lease.is_some(), "another driver has taken over {}", self.destination.location);
        Ok(())
    }

    /// The intent goes first, as it must never outlive the files that it names.
    async fn remove_staging_dir(&self, staging_dir: &str) -> Result<()> {
        self.destination.directory.delete(&[format!("{staging_dir}/{INTENT}")]).await?;
        self.destination.directory.remove(staging_dir).await
    }

    /// Removes what was staged, unless a commit is half done: that is left for the next run to finish.
    pub async fn release(self) -> Result<()> {
        if let Some(intent) = self.destination.intent(&self.staging_dir).await?
            && self.destination.success().await? != Some(intent.success)
        {
            return Ok(());
        }
        self.remove_staging_dir(&self.staging_dir).await?;
        self.created.iter().take_while(|directory| std::fs::remove_dir(directory).is_ok()).for_each(drop);
        Ok(())
    }
}

/// Whether it is a `part-*` file at the top or in partition directories.
fn is_part(name: &str) -> bool {
    let mut components = name.rsplit('/');
    components.next().is_some_and(|file| file.starts_with("part-"))
        && components.all(|directory| directory.contains('='))
}
