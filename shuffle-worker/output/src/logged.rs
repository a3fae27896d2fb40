//! The files of a table whose log says which of them count. Parts are published first, and then named in the log.

use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use shuffle_core::{Buckets, Location};
use shuffle_table::{TableFormat, enclosing_table, has_delta_log, is_hidden};

use crate::claim::lease_in;
use crate::commit::describe_result;
use crate::directory::{Directory, store_error};
use crate::{Claim, Destination, Format, Mode, OutputLayout, Owner, StagedPart};

/// A part, with what a log records of it.
#[derive(Clone, Debug)]
pub struct LoggedPart {
    /// Its path below the table's directory.
    pub path: String,
    /// Its length.
    pub bytes: u64,
    /// How many rows it holds.
    pub rows: u64,
    /// Of the partition columns, as text.
    pub values: Vec<Option<String>>,
    /// In the JSON of Delta's log.
    pub statistics: Option<String>,
}

impl LoggedPart {
    fn new(path: String, part: &StagedPart) -> Self {
        let StagedPart { partition, rows, bytes, statistics, .. } = part.clone();
        Self { path, bytes, rows, values: partition.values, statistics }
    }
}

impl Destination {
    /// For a Delta table. If that has no log yet, the directory may hold no other rows.
    pub async fn check_delta(
        location: &Location,
        owner: &Owner,
        has_log: bool,
        buckets: &Arc<dyn Buckets>,
    ) -> Result<Self> {
        // Whatever the mode, the log decides between writers, so they share the directory.
        let destination = Self::new(location, owner, Mode::Append, false, buckets)?;
        if has_log {
            return Ok(destination);
        }
        match enclosing_table(location, true, &**buckets).await.map_err(store_error)? {
            Some((TableFormat::Delta, table)) if table == *location => return Ok(destination),
            Some((format, table)) => bail!("{table} is {format}; a Delta table at {location} would damage it"),
            None => {}
        }
        // A run that died before its first commit may have left parts.
        let files = destination.directory.list("").await?;
        if let Some(name) = files.keys().find(|name| !is_hidden(name) && !name.ends_with(Format::Delta.extension()))
            && !has_delta_log(location, &**buckets).await.map_err(store_error)?
        {
            bail!("{location} holds {name}, and is no Delta table; choose another directory, or empty this one");
        }
        Ok(destination)
    }
}

impl Claim {
    /// Refuses a server that takes a conditional write and ignores the condition, as commits would overwrite each other.
    pub async fn check_can_create(&self) -> Result<()> {
        let Destination { directory, location, .. } = &self.destination;
        if matches!(directory, Directory::S3 { .. }) {
            let is_ignored = self.create(&lease_in(&self.staging_dir), Vec::new()).await?;
            ensure!(!is_ignored, "the server of {location} ignores If-None-Match, which a Delta commit needs");
        }
        Ok(())
    }

    /// The parts that have rows, where the tasks have left them.
    pub fn staged(&self, parts: &[StagedPart]) -> Vec<LoggedPart> {
        let parts = parts.iter().filter(|part| part.rows > 0);
        parts.map(|part| LoggedPart::new(format!("{}/{}", self.staging_dir, part.name), part)).collect()
    }

    /// Moves the parts that have rows into the table's directories, and keeps their order.
    pub async fn publish(&self, layout: &OutputLayout, mut parts: Vec<StagedPart>) -> Result<Vec<LoggedPart>> {
        self.check_lease().await?;
        parts.retain(|part| part.rows > 0);
        self.check_staged(&parts, &self.destination.directory.list(&self.staging_dir).await?)?;
        let files = describe_result(&self.destination.owner, layout, &parts)?.files;
        let staged: Vec<String> = parts.iter().map(|part| part.name.clone()).collect();
        self.publish_parts(&self.staging_dir, &staged, &files).await?;
        Ok(files.into_iter().zip(&parts).map(|(file, part)| LoggedPart::new(file.name, part)).collect())
    }

    /// Deletes published parts that the log will never name.
    pub async fn withdraw(&self, parts: &[LoggedPart]) -> Result<()> {
        self.destination.directory.delete(&parts.iter().map(|part| part.path.clone()).collect::<Vec<_>>()).await
    }

    /// Writes a file of the log unless it exists, and says whether it did.
    pub async fn create(&self, name: &str, content: Vec<u8>) -> Result<bool> {
        self.check_lease().await?;
        self.destination.directory.create(name, content, &self.staging_dir).await
    }
}
