//! The driver's view of shuffle storage that outlives executors.

use std::io;
use std::ops::Range;
use std::pin::Pin;

use crate::{AttemptId, ExpectedFile, ShuffleFile, StageId};

/// The answer to a request to a [`DurableStore`].
pub type StoreFuture<'a, T> = Pin<Box<dyn Future<Output = io::Result<T>> + Send + 'a>>;

/// Checks and deletes the map outputs that executors have put on S3.
pub trait DurableStore: Send + Sync {
    /// Returns those of `files` that are gone or too short.
    fn find_missing(&self, files: Vec<ExpectedFile>) -> StoreFuture<'_, Vec<ExpectedFile>>;

    /// Deletes every file that one of `attempts` wrote for `stage`, whether or not the attempt was accepted.
    fn delete_stage(&self, stage: StageId, attempts: Range<AttemptId>) -> StoreFuture<'_, ()>;

    /// Deletes these files. One that is already gone is no error.
    fn delete_files(&self, files: Vec<ShuffleFile>) -> StoreFuture<'_, ()>;
}
