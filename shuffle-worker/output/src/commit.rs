//! The commit: record the intent, remove `_SUCCESS`, publish the new parts, delete the old, write `_SUCCESS`.
//!
//! Any later driver of the job can finish a commit from its intent.

use std::collections::BTreeSet;
use std::io::ErrorKind;

use anyhow::{Result, bail, ensure};
use futures::{StreamExt, TryStreamExt, stream};
use shuffle_table::{INTENT, PublishedFile, SUCCESS, Success, is_hidden};

use crate::directory::Directory;
use crate::manifest::{Committed, Intent, VERSION, is_part};
use crate::{Claim, Destination, OutputLayout, Owner, StagedPart};

const MAX_CONCURRENT_PUBLISHES: usize = 64;
/// Parts are numbered with at least this many digits, as Spark's are.
const MIN_PART_DIGITS: usize = 5;

impl Claim {
    /// Makes `parts` the directory's result. They are those of the accepted attempts, in the order of the result.
    ///
    /// Without `overwrite`, it fails and changes nothing if someone else has put data or a `_SUCCESS` there.
    pub async fn commit(&self, layout: &OutputLayout, mut parts: Vec<StagedPart>) -> Result<Committed> {
        let Destination { directory, owner, location, overwrite } = &self.destination;
        let staging_dir = &self.staging_dir;
        self.check_lease().await?;
        // One empty file stays if there is no other, to show the columns.
        if parts.iter().any(|part| part.rows > 0) {
            parts.retain(|part| part.rows > 0);
        }
        let present = directory.list("").await?;
        for part in &parts {
            ensure!(
                present.get(&format!("{staging_dir}/{}", part.name)) == Some(&part.bytes),
                "the driver cannot see {} in {location}: the executors must write to the same volume as it",
                part.name
            );
        }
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

        directory.write(&format!("{staging_dir}/{SUCCESS}"), serde_json::to_vec_pretty(&intent.success)?).await?;
        directory.write(&format!("{staging_dir}/{INTENT}"), serde_json::to_vec(&intent)?).await?;
        self.apply_intent(staging_dir, &intent).await?;
        Ok(Committed::of(&intent.success))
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
        self.publish_parts(staging_dir, intent).await?;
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

    async fn publish_parts(&self, staging_dir: &str, intent: &Intent) -> Result<()> {
        let Destination { directory, location, .. } = &self.destination;
        let mut moves = Vec::new();
        for (staged, file) in intent.staged.iter().zip(&intent.success.files) {
            moves.push(
                async move { directory.publish(&format!("{staging_dir}/{staged}"), &file.name, file.bytes).await },
            );
        }
        let moved: Vec<bool> = stream::iter(moves).buffer_unordered(MAX_CONCURRENT_PUBLISHES).try_collect().await?;
        // A part that was not in the staging directory may have been published by an earlier try.
        if moved.contains(&false) {
            let present = directory.list("").await?;
            for file in &intent.success.files {
                ensure!(present.get(&file.name) == Some(&file.bytes), "{} is missing from {location}", file.name);
            }
        }
        directory.sync(intent.success.files.iter().map(|file| file.name.as_str()))
    }
}

/// Gives each part the name that it will be published under.
fn describe_result(owner: &Owner, layout: &OutputLayout, parts: &[StagedPart]) -> Result<Success> {
    let Owner { job, namespace, run, attempt } = owner.clone();
    let digits = parts.len().saturating_sub(1).to_string().len().max(MIN_PART_DIGITS);
    let extension = layout.format.extension();
    let mut files = Vec::new();
    for (number, part) in parts.iter().enumerate() {
        let StagedPart { partition, rows, bytes, quotes_null, .. } = part.clone();
        let name = format!("{}part-{number:0digits$}-{run}-{attempt}.{extension}", partition.directory);
        files.push(PublishedFile { name, rows, bytes, empty_keys: partition.empty_keys, quotes_null });
    }
    Ok(Success { version: VERSION, job, namespace, run, layout: Some(layout.record()?), files })
}

/// Readers wait for `_SUCCESS`, which is otherwise a hidden name.
fn is_seen_by_readers(name: &str) -> bool {
    name == SUCCESS || !is_hidden(name)
}
