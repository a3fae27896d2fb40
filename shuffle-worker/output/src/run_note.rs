//! What a driver leaves for the run's next attempt. It lies beside the staging directories, and so outlasts them.

use std::sync::Arc;

use anyhow::Result;
use shuffle_core::{Buckets, Location};
use shuffle_table::STAGING;

use crate::Owner;
use crate::directory::Directory;

/// A small file of one run, in an output's directory.
pub struct RunNote {
    directory: Directory,
    name: String,
}

impl RunNote {
    /// `topic` is a word.
    pub fn new(output: &Location, owner: &Owner, topic: &str, buckets: &Arc<dyn Buckets>) -> Self {
        let name = format!("{STAGING}/{}.{}.{topic}", owner.job_key(), owner.run);
        Self { directory: Directory::new(output, buckets), name }
    }

    /// What an earlier attempt wrote.
    pub async fn read(&self) -> Result<Option<Vec<u8>>> {
        self.directory.read(&self.name).await
    }

    /// The output must have been claimed.
    pub async fn write(&self, content: Vec<u8>) -> Result<()> {
        self.directory.write(&self.name, content).await
    }

    /// For when no attempt will follow.
    pub async fn remove(self) -> Result<()> {
        self.directory.delete(&[self.name]).await
    }
}
