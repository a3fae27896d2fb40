//! The commit: record the intent, remove `_SUCCESS`, publish the new parts, delete the old, write `_SUCCESS`.
//!
//! Any later driver of the job can finish a commit from its intent.

use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;

use anyhow::{Context, Result, bail, ensure};
use futures::{StreamExt, TryStreamExt, stream};
use shuffle_table::{INTENT, PublishedFile, SUCCESS, Success, is_hidden};

use crate::directory::Directory;
use crate::manifest::{Committed, Intent, VERSION, directory_of, is_part};
use crate::{Claim, Destination, Mode, OutputLayout, Owner, StagedPart};

const MAX_CONCURRENT_PUBLISHES: usize = 64;
/// Parts are numbered with at least this many digits, as Spark's are.
const MIN_PART_DIGITS: usize = 5;

impl Claim {
    /// Adds `parts` to the directory, as its mode says. They are those of the accepted attempts, in the order of the result.
    ///
    /// Without `overwrite`, it fails and changes nothing if it would replace what someone else has put there.
    pub async fn commit(&self, layout: &OutputLayout, mut parts: Vec<StagedPart>) -> Result<Committed> {
        let Destination { directory, owner, overwrite, mode, .. } = &self.destination;
        self.check_lease().await?;
        // One empty file stays if there is no other, to show the columns.
        if parts.iter().any(|part| part.rows > 0) {
            parts.retain(|part| part.rows > 0);
        }
        if *mode != Mode::Replace {
            return self.commit_beside(layout, parts).await;
        }
        let present = directory.list("").await?;
        self.check_staged(&parts, &present)?;
        let own = self.destination.own_files().await?;
        // Other programs take no lease, so they may have written here while the job ran.
        if !overwrite
            && let Some(foreign) = present.keys().find(|name| is_seen_by_readers(name) && !own.contains(*name))
        {
            bail!("nothing was committed, as {}", self.destination.refusal(foreign).await?);
        }

        let success = describe_result(owner, layout, &parts)?;
        let new: BTreeSet<&String> = success.files.iter().map(|file| &file.name).collect();
        let mut replaces: Vec<String> = present.into_keys().filter(|name| is_part(name)).collect();
        replaces.retain(|old| (*overwrite || own.contains(old)) && !new.contains(old));
        let intent = Intent { success, staged: parts.into_iter().map(|part| part.name).collect(), replaces };
        self.carry_out(&intent).await?;
        let warnings = removed_partitions(&intent).into_iter().collect();
        Ok(Committed { warnings, ..Committed::of(intent.new_files()) })
    }

    pub(crate) fn check_staged(&self, parts: &[StagedPart], present: &BTreeMap<String, u64>) -> Result<()> {
        for part in parts {
            ensure!(
                present.get(&format!("{}/{}", self.staging_dir, part.name)) == Some(&part.bytes),
                "the driver cannot see {} in {}: the executors must write to the same volume as it",
                part.name,
                self.destination.location
            );
        }
        Ok(())
    }

    pub(crate) async fn carry_out(&self, intent: &Intent) -> Result<()> {
        let (directory, staging_dir) = (&self.destination.directory, &self.staging_dir);
        directory.write(&format!("{staging_dir}/{SUCCESS}"), serde_json::to_vec_pretty(&intent.success)?).await?;
        directory.write(&format!("{staging_dir}/{INTENT}"), serde_json::to_vec(intent)?).await?;
        let applied = self.apply_intent(staging_dir, intent).await;
        if self.destination.mode == Mode::Append {
            return applied.context("the commit was cut short, and the next run will finish it and add these rows");
        }
        applied
    }

    /// Does what the intent in `staging_dir` says. Each step may be done again.
    pub(crate) async fn apply_intent(&self, staging_dir: &str, intent: &Intent) -> Result<()> {
        let Destination { directory, location, .. } = &self.destination;
        ensure!(
            intent.success.version == VERSION,
            "a later release began a commit in {location}; use it to finish that"
        );
        self.check_lease().await?;
        self.remove_success().await?;
        self.publish_parts(staging_dir, &intent.staged, intent.new_files()).await?;
        directory.delete(&intent.replaces).await?;
        directory.sync(intent.replaces.iter().map(String::as_str))?;
        self.check_lease().await?;
        let is_published = directory.publish(&format!("{staging_dir}/{SUCCESS}"), SUCCESS, 0).await?;
        ensure!(is_published, "another driver has taken over {location}");
        directory.sync([SUCCESS])
    }

    async fn remove_success(&self) -> Result<()> {
        let directory = &self.destination.directory;
        let Directory::Local(root) = directory else { return directory.delete(&[SUCCESS.to_owned()]).await };
        // It is moved and not deleted, because a driver that was fenced just now has no directory to move it to.
        match std::fs::rename(root.join(SUCCESS), root.join(&self.staging_dir).join("replaced")) {
            Err(error) if error.kind() != ErrorKind::NotFound => bail!("cannot remove {SUCCESS}: {error}"),
            _ => directory.sync([SUCCESS]),
        }
    }

    pub(crate) async fn publish_parts(
        &self,
        staging_dir: &str,
        staged: &[String],
        files: &[PublishedFile],
    ) -> Result<()> {
        let Destination { directory, location, .. } = &self.destination;
        let mut moves = Vec::new();
        for (staged, file) in staged.iter().zip(files) {
            moves.push(
                async move { directory.publish(&format!("{staging_dir}/{staged}"), &file.name, file.bytes).await },
            );
        }
        let moved: Vec<bool> = stream::iter(moves).buffer_unordered(MAX_CONCURRENT_PUBLISHES).try_collect().await?;
        // A part that was not in the staging directory may have been published by an earlier try.
        if moved.contains(&false) {
            let present = directory.list("").await?;
            for file in files {
                ensure!(present.get(&file.name) == Some(&file.bytes), "{} is missing from {location}", file.name);
            }
        }
        directory.sync(files.iter().map(|file| file.name.as_str()))
    }
}

/// Gives each part the name that it will be published under.
pub(crate) fn describe_result(owner: &Owner, layout: &OutputLayout, parts: &[StagedPart]) -> Result<Success> {
    let Owner { job, namespace, run, attempt, parameters } = owner.clone();
    let digits = parts.len().saturating_sub(1).to_string().len().max(MIN_PART_DIGITS);
    let extension = layout.format.extension();
    let mut files = Vec::new();
    for (number, part) in parts.iter().enumerate() {
        let StagedPart { partition, rows, bytes, quotes_null, .. } = part.clone();
        let name = format!("{}part-{number:0digits$}-{run}-{attempt}.{extension}", partition.directory);
        files.push(PublishedFile {
            name,
            rows: Some(rows),
            bytes,
            empty_keys: partition.empty_keys,
            quotes_null,
            ..Default::default()
        });
    }
    Ok(Success { version: VERSION, job, namespace, run, parameters, layout: Some(layout.record()?), files })
}

/// Someone who writes one day with `partitionBy` may not expect the other days to go.
fn removed_partitions(intent: &Intent) -> Option<String> {
    let mut removed: BTreeSet<&str> = intent.replaces.iter().map(|name| directory_of(name)).collect();
    removed.remove("");
    for file in intent.new_files() {
        removed.remove(directory_of(&file.name));
    }
    Some(Committed::warning_of_removed(removed.len(), removed.first()?.trim_end_matches('/')))
}

/// Readers wait for `_SUCCESS`, which is otherwise a hidden name.
fn is_seen_by_readers(name: &str) -> bool {
    name == SUCCESS || !is_hidden(name)
}
