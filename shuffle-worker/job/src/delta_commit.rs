//! Takes a Delta output from its staged parts to its commit, past any writers that have come between.

use anyhow::{Context, Result, bail, ensure};
use shuffle_core::TaskResult;
use shuffle_delta::{DataFile, Overtaken, Transaction};
use shuffle_output::{Claim, Committed, LoggedPart, StagedPart};
use tokio::task::block_in_place;

use crate::Job;
use crate::outputs::{Output, staged_parts};
use crate::run::Cluster;
use crate::upsert::Upsert;

/// Each try that fails was lost to a writer that succeeded, so this many would take as many rivals.
const MAX_TRIES: usize = 200;

pub(crate) struct DeltaCommit<'a> {
    job: &'a Job,
    claim: &'a Claim,
    transaction: Transaction,
    key: &'a [usize],
    new: Vec<StagedPart>,
    /// For an upsert: the files that hold its keys, and the parts with their other rows.
    rewritten: Vec<DataFile>,
    kept: Vec<StagedPart>,
}

impl<'a> DeltaCommit<'a> {
    /// Does all that must succeed before any output of the job is committed. It gives `None` for another format.
    pub(crate) async fn prepare(
        job: &'a Job,
        output: &'a Output,
        tasks: &[TaskResult],
        cluster: &mut Cluster<'_>,
    ) -> Result<Option<Self>> {
        let (Some(claim), Some(transaction)) = (&output.claim, &output.delta) else { return Ok(None) };
        let new = staged_parts(tasks, cluster.work_dir)?;
        let new_files = transaction.files_of(&claim.staged(&new))?;
        let (mut rewritten, mut kept) = (Vec::new(), Vec::new());
        if !output.key.is_empty() {
            let upsert = Upsert { job, transaction, key: &output.key, new: &new_files };
            upsert.check_keys_are_unique(cluster).await?;
            rewritten = upsert.holding_keys(cluster, transaction.old_files()).await?;
            kept = upsert.rewrite(cluster, &rewritten, claim.staging()).await?;
        }
        Ok(Some(Self { job, claim, transaction: transaction.clone(), key: &output.key, new, rewritten, kept }))
    }

    pub(crate) async fn commit(mut self, cluster: &mut Cluster<'_>) -> Result<Committed> {
        let new_parts = self.claim.staged(&self.new).len();
        let parts = [std::mem::take(&mut self.new), std::mem::take(&mut self.kept)].concat();
        let published = self.claim.publish(&self.transaction.design.file_layout(), parts).await?;
        let files = self.transaction.files_of(&published)?;
        let (new, kept) = files.split_at(new_parts);
        let is_blind = self.job.tables.read_version(&self.transaction.log).is_none();
        for tries in 0..MAX_TRIES {
            if let Some(others) = block_in_place(|| self.transaction.overtaken())? {
                // An earlier attempt may have committed, or a request of ours whose answer was lost.
                if let Some(committed) = block_in_place(|| self.transaction.committed_among(&others))? {
                    if tries == 0 {
                        self.withdraw(&published).await;
                    }
                    return Ok(committed);
                }
                if let Err(conflict) = self.rebase(&others, new, cluster).await {
                    self.withdraw(&published).await;
                    return Err(conflict).context(others.conflict());
                }
            }
            if let Some(committed) =
                self.transaction.try_commit(self.claim, new, (&self.rewritten, kept), is_blind).await?
            {
                return Ok(committed);
            }
        }
        bail!("nothing was committed, as other writers came first {MAX_TRIES} times")
    }

    async fn withdraw(&self, parts: &[LoggedPart]) {
        if let Err(error) = self.claim.withdraw(parts).await {
            tracing::warn!("could not clean up: {error:#}");
        }
    }

    /// Fails if the result would not be that of running the job after the others.
    async fn rebase(&mut self, others: &Overtaken, new: &[DataFile], cluster: &mut Cluster<'_>) -> Result<()> {
        self.transaction.rebase(others, new, &self.rewritten)?;
        if let Some(read) = self.job.tables.read_version(&self.transaction.log) {
            ensure!(
                !self.job.queries.would_read(&read, others.changed())?,
                "it changed rows that this job read; run the job again"
            );
        }
        if !self.key.is_empty() {
            let upsert = Upsert { job: self.job, transaction: &self.transaction, key: self.key, new };
            let clashing = upsert.holding_keys(cluster, &others.added).await?;
            ensure!(clashing.is_empty(), "it wrote keys that this job writes too; run the job again");
        }
        Ok(())
    }
}
