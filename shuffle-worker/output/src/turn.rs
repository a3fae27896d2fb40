//! How the drivers that share a directory take turns to commit.
//!
//! A driver writes `turn` in its staging directory, and then looks for that of others. It has the turn if it finds none,
//! so no two have it at once. Of two that ask together, the one with the later name withdraws until the other is done.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use shuffle_table::INTENT;

use crate::Claim;
use crate::claim::{lease_in, remove_staging_dir};
use crate::destination::StagingDir;
use crate::lease::Lease;

pub(crate) const TURN: &str = "turn";
const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// Most commits end within this time. Only then is it worth watching a lease on S3, which takes seconds.
const PATIENCE: Duration = Duration::from_secs(3);
const MAX_WAIT: Duration = Duration::from_secs(1800);

impl Claim {
    /// Fences this run's earlier attempts, and clears up after dead runs.
    pub(crate) async fn join_others(&self, others: &[StagingDir]) -> Result<()> {
        let directory = &self.destination.directory;
        let mut has_unfinished_commit = false;
        for other in others {
            // One that does not share has been found dead.
            if self.is_of_this_run(other) || !other.is_shared {
                directory.delete(&[lease_in(&other.path)]).await?;
            } else if !Lease::is_abandoned(directory, &lease_in(&other.path)).await? {
                continue;
            }
            // It may have begun its commit since it was listed.
            if self.destination.intent(&other.path).await?.is_some() {
                has_unfinished_commit = true;
            } else {
                directory.remove(&other.path).await?;
            }
        }
        if has_unfinished_commit {
            self.take_turn().await?;
            self.end_turn().await?;
        }
        Ok(())
    }

    /// Waits until no other driver is committing, and finishes any commit whose driver has died.
    pub(crate) async fn take_turn(&self) -> Result<()> {
        let directory = &self.destination.directory;
        let flag = format!("{}/{TURN}", self.staging_dir);
        let started = Instant::now();
        let mut is_asking = false;
        let mut gives_way = false;
        loop {
            self.check_lease().await?;
            if gives_way && is_asking {
                directory.delete(std::slice::from_ref(&flag)).await?;
            } else if !gives_way && !is_asking {
                directory.write(&flag, Vec::new()).await?;
            }
            is_asking = !gives_way;

            let (mut dead, mut alive) = (Vec::new(), Vec::new());
            for rival in self.others().await? {
                if rival.wants_turn || rival.has_intent || !rival.is_shared {
                    if self.is_dead(&rival, started.elapsed()).await? { dead.push(rival) } else { alive.push(rival) }
                }
            }
            if is_asking && alive.is_empty() {
                for rival in &dead {
                    directory.delete(&[lease_in(&rival.path)]).await?;
                    self.finish_interrupted_commit(rival).await?;
                    remove_staging_dir(directory, &rival.path).await?;
                }
                return Ok(());
            }
            gives_way = alive.iter().any(|rival| rival.path < self.staging_dir);
            ensure!(
                started.elapsed() < MAX_WAIT,
                "nothing was committed, as other runs have been committing to {} for {} minutes",
                self.destination.location,
                MAX_WAIT.as_secs() / 60
            );
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }

    async fn is_dead(&self, rival: &StagingDir, waited: Duration) -> Result<bool> {
        let directory = &self.destination.directory;
        let lease = lease_in(&rival.path);
        if Lease::is_abandoned(directory, &lease).await? {
            return Ok(true);
        }
        Ok(waited > PATIENCE && !Lease::is_held(directory, &lease).await?)
    }

    /// The intent goes first: once others have committed, it must never be applied again.
    pub(crate) async fn end_turn(&self) -> Result<()> {
        for name in [INTENT, TURN] {
            let name = format!("{}/{name}", self.staging_dir);
            self.destination.directory.delete(std::slice::from_ref(&name)).await?;
            self.destination.directory.sync([name.as_str()])?;
        }
        Ok(())
    }
}
