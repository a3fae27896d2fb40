//! A run's shuffle storage on S3: `<path>/<job>/<run>/`.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use futures::future::try_join_all;
use shuffle_core::{Buckets, Place};
use tokio_util::task::AbortOnDropHandle;

use crate::Owner;
use crate::folder::Folder;
use crate::lease::Lease;

const LEASE: &str = "lease-";

pub struct Scratch {
    /// Of the job.
    folder: Folder,
    place: Place,
    owner: Owner,
    sweep: AbortOnDropHandle<Result<()>>,
    _lease: Lease,
}

impl Scratch {
    /// Also begins to remove what the job's dead runs left.
    pub async fn claim(storage: &Place, owner: &Owner, buckets: &Arc<dyn Buckets>) -> Result<Self> {
        let of_job = storage.join(&owner.job_key());
        let folder = Folder::new(&of_job, buckets);
        let lease = Lease::take(&folder, &format!("{}/{LEASE}{}", owner.run, owner.attempt)).await?;
        let sweep = AbortOnDropHandle::new(tokio::spawn(sweep(folder.clone(), owner.run.clone())));
        Ok(Self { folder, place: of_job.join(&owner.run), owner: owner.clone(), sweep, _lease: lease })
    }

    /// Where the run's shuffle files go.
    pub fn place(&self) -> &Place {
        &self.place
    }

    /// What an attempt of this run stored under `name`.
    pub async fn recall(&self, name: &str) -> Result<Option<Vec<u8>>> {
        self.folder.read(&format!("{}/{name}", self.owner.run)).await
    }

    pub async fn store(&self, name: &str, content: Vec<u8>) -> Result<()> {
        self.folder.write(&format!("{}/{name}", self.owner.run), content).await
    }

    /// Removes the run's files, unless a later attempt is using them.
    pub async fn remove(self) -> Result<()> {
        let Self { folder, owner, sweep, _lease: lease, .. } = self;
        drop(lease);
        if latest_attempts(&folder).await?.get(&owner.run).is_none_or(|latest| *latest <= owner.attempt) {
            folder.remove(&owner.run).await?;
        }
        sweep.await?
    }
}

/// For each run that has any file.
async fn latest_attempts(folder: &Folder) -> Result<BTreeMap<String, u32>> {
    let mut runs = BTreeMap::new();
    for (name, _) in folder.list("").await? {
        if let Some((run, file)) = name.split_once('/') {
            let latest: &mut u32 = runs.entry(run.to_owned()).or_default();
            *latest = (*latest).max(file.strip_prefix(LEASE).and_then(|attempt| attempt.parse().ok()).unwrap_or(0));
        }
    }
    Ok(runs)
}

async fn sweep(folder: Folder, own_run: String) -> Result<()> {
    let (runs, folder) = (latest_attempts(&folder).await?, &folder);
    let remove_if_dead = |(run, attempt): (String, u32)| async move {
        if Lease::is_held(folder, &format!("{run}/{LEASE}{attempt}")).await? {
            Ok(())
        } else {
            folder.remove(&run).await
        }
    };
    try_join_all(runs.into_iter().filter(|(run, _)| *run != own_run).map(remove_if_dead)).await.map(drop)
}
