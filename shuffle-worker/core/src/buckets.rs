//! What the worker asks of S3.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use futures::future::BoxFuture;
use futures::stream::BoxStream;
use object_store::path::Path;
use object_store::{ObjectStore, Result};

/// Opens S3 buckets with the job's settings. The stores may be used from any runtime.
#[async_trait::async_trait]
pub trait Buckets: Send + Sync + fmt::Debug {
    /// Opens a bucket, without making a request.
    fn bucket(&self, name: &str) -> Arc<dyn ObjectStore>;

    /// The objects whose keys begin with `prefix`, in the order of their keys. Unlike an [`ObjectStore`], it takes
    /// any text as a prefix or a key.
    fn list(&self, bucket: &str, prefix: &str) -> BoxStream<'static, Result<ListedObject>>;

    /// Reads a range of an object, which must still have `e_tag`. The read begins at once, and ends if the future is
    /// dropped.
    fn fetch(&self, bucket: &str, key: &str, e_tag: Option<&str>, range: Range<u64>) -> Fetch;

    /// Copies an object of `size` bytes within its bucket.
    async fn copy(&self, bucket: &str, from: &Path, to: &Path, size: u64) -> Result<()>;

    /// Ends the unfinished multipart uploads below `prefix`, which no listing of objects shows.
    async fn abort_uploads(&self, bucket: &str, prefix: &Path) -> Result<()>;
}

/// A read that is on its way.
pub type Fetch = BoxFuture<'static, Result<Bytes>>;

/// An object in a listing.
#[derive(Clone, Debug)]
pub struct ListedObject {
    /// Its whole key.
    pub key: String,
    /// Its length in bytes.
    pub size: u64,
    /// Changes with its content.
    pub e_tag: Option<String>,
}

/// S3 could not be reached, or kept answering that it was in trouble, for as long as a request is tried.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Outage(pub String);

impl Outage {
    /// Whether `error` is one, or is caused by one.
    pub fn caused(error: &(dyn std::error::Error + 'static)) -> bool {
        std::iter::successors(Some(error), |error| (*error).source()).any(|error| error.is::<Self>())
    }
}
