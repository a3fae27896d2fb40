//! How one driver becomes the only writer of a directory, or one of those that share it.
//!
//! A driver takes its own lease before it looks at the others, so of two that race, at least one sees the other and
//! gives up. A driver is fenced by deleting first its lease and then its staging directory. It checks its lease after
//! it has written its intent, so either it stops, or its successor sees the intent.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use futures::future::try_join_all;
use shuffle_core::Location;
use shuffle_table::{INTENT, STAGING};

use crate::destination::{SHARED, StagingDir};
use crate::directory::Directory;
use crate::lease::Lease;
use crate::manifest::{Intent, is_part};
use crate::{Destination, Mode, Owner, Staging};

const LEASE: &str = "lease";

/// One driver's right to write to a destination. End it with [`Claim::release`], committed or not.
pub struct Claim {
    pub(crate) destination: Destination,
    pub(crate) staging_dir: String,
    /// The directories that did not exist before, innermost first.
    created: Vec<PathBuf>,
    lease: Lease,
}

impl Destination {
    /// Fences this run's earlier attempts, finishes any commit of this job that was cut short, and removes what dead
    /// runs left. It fails if any other run, of any job, is writing here, unless both keep old rows.
    pub async fn claim(self) -> Result<Claim> {
        let created = match &self.location {
            Location::File(path) => path.ancestors().take_while(|path| !path.exists()).map(PathBuf::from).collect(),
            Location::S3 { .. } => Vec::new(),
        };
        let Owner { run, attempt, .. } = &self.owner;
        let shared = if self.mode == Mode::Replace { "" } else { SHARED };
        let staging_dir = format!("{STAGING}/{}.{shared}{run}.{attempt}", self.owner.job_key());
        let lease = Lease::take(&self.directory, &lease_in(&staging_dir)).await?;
        let claim = Claim { destination: self, staging_dir, created, lease };
        if let Err(error) = claim.fence_other_drivers().await {
            claim.release().await?;
            return Err(error);
        }
        Ok(claim)
    }
}

impl Claim {
    /// The directory that is claimed.
    pub fn destination(&self) -> &Destination {
        &self.destination
    }

    /// Where this driver's tasks put their parts.
    pub fn staging(&self) -> Staging {
        Staging(self.destination.location.join(&self.staging_dir))
    }

    async fn fence_other_drivers(&self) -> Result<()> {
        let Destination { directory, overwrite, mode, .. } = &self.destination;
        let mut others = self.others().await?;
        // On S3 each of these may wait for a lease to expire, so they wait together.
        try_join_all(others.iter().map(|other| self.refuse_if_active(other))).await?;
        if *mode != Mode::Replace {
            return self.join_others(&others).await;
        }

        // Without `overwrite`, what another job left is not ours to remove, and the check below refuses it.
        others.retain(|other| other.is_of_this_job || *overwrite);
        for other in &others {
            directory.delete(&[lease_in(&other.path)]).await?;
        }
        // Another job may have committed between the first check and this driver's lease.
        self.destination.refuse_foreign_files().await?;
        for other in &others {
            if other.is_of_this_job || other.is_shared {
                self.finish_interrupted_commit(other).await?;
            }
            remove_staging_dir(directory, &other.path).await?;
        }
        Ok(())
    }

    pub(crate) async fn others(&self) -> Result<Vec<StagingDir>> {
        let mut others = self.destination.staging_dirs().await?;
        others.retain(|other| other.path != self.staging_dir);
        Ok(others)
    }

    pub(crate) fn is_of_this_run(&self, other: &StagingDir) -> bool {
        other.is_of_this_job && other.run == self.destination.owner.run
    }

    async fn refuse_if_active(&self, other: &StagingDir) -> Result<()> {
        let Destination { directory, owner, location, mode, .. } = &self.destination;
        let may_overlap = other.is_shared && *mode != Mode::Replace;
        if self.is_of_this_run(other) {
            ensure!(other.attempt < owner.attempt, "a later attempt of this run has taken over {location}");
        } else if !may_overlap && Lease::is_held(directory, &lease_in(&other.path)).await? {
            let writer = if other.is_of_this_job { "another run of this job" } else { "another job" };
            bail!("{writer} is writing to {location}; wait for it, or stop it");
        }
        Ok(())
    }

    pub(crate) async fn finish_interrupted_commit(&self, other: &StagingDir) -> Result<()> {
        let location = &self.destination.location;
        let staging_dir = &other.path;
        let Some(intent) = self.destination.intent(staging_dir).await? else { return Ok(()) };
        if !other.is_shared && self.is_superseded(&intent).await? {
            tracing::info!("dropping an interrupted commit in {location}, which has been written to since");
            return Ok(());
        }
        tracing::info!("finishing an interrupted commit in {location}");
        if self.destination.success().await?.as_ref() == Some(&intent.success) {
            return Ok(());
        }
        if other.is_shared && !self.is_of_this_run(other) {
            tracing::warn!("run {} was cut short in its commit; its rows are now in {location} too", other.run);
        }
        self.apply_intent(staging_dir, &intent).await.with_context(|| {
            format!(
                "cannot finish an interrupted commit (to give it up, delete {}, and run the job with overwrite: true)",
                location.join(staging_dir)
            )
        })
    }

    /// Whether there are parts that the intent does not know. Finishing it would put two results under one `_SUCCESS`.
    async fn is_superseded(&self, intent: &Intent) -> Result<bool> {
        let known: BTreeSet<&String> = intent.parts().collect();
        let present = self.destination.directory.list("").await?;
        Ok(present.keys().any(|name| is_part(name) && !known.contains(name)))
    }

    /// Fails if this driver has been fenced.
    pub(crate) async fn check_lease(&self) -> Result<()> {
        let is_held = self.destination.directory.exists(&lease_in(&self.staging_dir)).await?;
        ensure!(is_held, "another driver has taken over {}", self.destination.location);
        Ok(())
    }

    /// Removes what was staged, unless a commit is half done: that is left for the next run to finish.
    pub async fn release(self) -> Result<()> {
        if let Some(intent) = self.destination.intent(&self.staging_dir).await?
            && self.destination.success().await? != Some(intent.success)
        {
            return Ok(());
        }
        // On NFS, a file that is still open keeps its directory from being removed.
        drop(self.lease);
        remove_staging_dir(&self.destination.directory, &self.staging_dir).await?;
        for directory in &self.created {
            if std::fs::remove_dir(directory).is_err() {
                break;
            }
        }
        Ok(())
    }
}

/// The intent goes first, as it must never outlive the files that it names.
pub(crate) async fn remove_staging_dir(directory: &Directory, staging_dir: &str) -> Result<()> {
    directory.delete(&[format!("{staging_dir}/{INTENT}")]).await?;
    directory.remove(staging_dir).await
}

pub(crate) fn lease_in(staging_dir: &str) -> String {
    format!("{staging_dir}/{LEASE}")
}
