//! A run's shuffle storage on S3: `<path>/<job>/<run>/`.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use futures::future::try_join_all;
use shuffle_core::{Buckets, Location};
use tokio_util::task::AbortOnDropHandle;

use crate::Owner;
use crate::directory::Directory;
use crate::lease::Lease;

const LEASE: &str = "lease-";

/// One driver's hold on its run's shuffle storage. End it with [`Scratch::remove`].
pub struct Scratch {
    /// The directory of the job, which holds one for each run.
    directory: Directory,
    location: Location,
    owner: Owner,
    cleanup: AbortOnDropHandle<Result<()>>,
    _lease: Lease,
}

impl Scratch {
    /// Takes a lease in `storage`, and begins to remove what the job's dead runs left there.
    pub async fn claim(storage: &Location, owner: &Owner, buckets: &Arc<dyn Buckets>) -> Result<Self> {
        let of_job = storage.join(&owner.job_key());
        let directory = Directory::new(&of_job, buckets);
        let lease = Lease::take(&directory, &format!("{}/{LEASE}{}", owner.run, owner.attempt)).await?;
        let cleanup = AbortOnDropHandle::new(tokio::spawn(remove_dead_runs(directory.clone(), owner.run.clone())));
        Ok(Self { directory, location: of_job.join(&owner.run), owner: owner.clone(), cleanup, _lease: lease })
    }

    /// Where the run's shuffle files go.
    pub fn location(&self) -> &Location {
        &self.location
    }

    /// What an attempt of this run stored under `name`.
    pub async fn load(&self, name: &str) -> Result<Option<Vec<u8>>> {
        self.directory.read(&format!("{}/{name}", self.owner.run)).await
    }

    /// Stores a file that later attempts of this run can [`Self::load`].
    pub async fn store(&self, name: &str, content: Vec<u8>) -> Result<()> {
        self.directory.write(&format!("{}/{name}", self.owner.run), content).await
    }

    /// Removes the run's files, unless a later attempt is using them.
    pub async fn remove(self) -> Result<()> {
        let Self { directory, owner, cleanup, _lease: lease, .. } = self;
        drop(lease);
        if latest_attempts(&directory).await?.get(&owner.run).is_none_or(|latest| *latest <= owner.attempt) {
            directory.remove(&owner.run).await?;
        }
        cleanup.await?
    }
}

/// The latest attempt that took a lease, for each run that has any file.
async fn latest_attempts(directory: &Directory) -> Result<BTreeMap<String, u32>> {
    let mut runs = BTreeMap::new();
    for name in directory.list("").await?.into_keys() {
        if let Some((run, file)) = name.split_once('/') {
            let latest: &mut u32 = runs.entry(run.to_owned()).or_default();
            *latest = (*latest).max(file.strip_prefix(LEASE).and_then(|attempt| attempt.parse().ok()).unwrap_or(0));
        }
    }
    Ok(runs)
}

async fn remove_dead_runs(directory: Directory, own_run: String) -> Result<()> {
    let directory = &directory;
    let runs = latest_attempts(directory).await?;
    let remove_if_dead = |(run, attempt): (String, u32)| async move {
        if Lease::is_held(directory, &format!("{run}/{LEASE}{attempt}")).await? {
            Ok(())
        } else {
            directory.remove(&run).await
        }
    };
    try_join_all(runs.into_iter().filter(|(run, _)| *run != own_run).map(remove_if_dead)).await?;
    Ok(())
}
