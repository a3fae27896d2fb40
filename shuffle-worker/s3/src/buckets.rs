//! A job's buckets, and what has been learnt about each.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use async_trait::async_trait;
use aws_sdk_s3::Client;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{GetOptions, ObjectStore, Result};
use parking_lot::Mutex;
use shuffle_core::{Buckets, Fetch, ListedObject};
use tokio::runtime::Handle;
use tokio::sync::{OnceCell, Semaphore};

use crate::S3Settings;
use crate::request::Object;
use crate::store::S3Store;

/// The most requests that a process has open, and so about the most sockets.
const MAX_OPEN_REQUESTS: usize = 128;

/// Opens buckets, which all share one pool of connections.
#[derive(Clone, Debug)]
pub struct S3Buckets(Arc<Opened>);

#[derive(Debug)]
struct Opened {
    shared: Arc<Shared>,
    by_name: Mutex<HashMap<String, Arc<Bucket>>>,
}

#[derive(Debug)]
pub(crate) struct Shared {
    pub(crate) settings: S3Settings,
    /// Made on first use, or else why it cannot be.
    pub(crate) client: OnceCell<Result<Client, String>>,
    pub(crate) runtime: Handle,
    pub(crate) open_requests: Semaphore,
    /// When the log last said that requests are failing.
    pub(crate) last_warning: Mutex<Option<Instant>>,
}

#[derive(Debug)]
pub(crate) struct Bucket {
    pub(crate) name: String,
    pub(crate) shared: Arc<Shared>,
    /// Set once the bucket has said that it is in another region.
    pub(crate) regional_client: Mutex<Option<Client>>,
    /// A bucket with Object Lock takes no bytes without a digest.
    pub(crate) needs_md5: AtomicBool,
    /// Some servers refuse DeleteObjects, or the checksum that it comes with.
    pub(crate) deletes_singly: AtomicBool,
}

impl S3Buckets {
    /// Call it on the runtime that is meant for I/O, as all requests will run there.
    pub fn new(settings: S3Settings) -> Self {
        let shared = Arc::new(Shared {
            settings,
            client: OnceCell::new(),
            runtime: Handle::current(),
            open_requests: Semaphore::new(MAX_OPEN_REQUESTS),
            last_warning: Mutex::default(),
        });
        Self(Arc::new(Opened { shared, by_name: Mutex::default() }))
    }

    fn open(&self, name: &str) -> Arc<Bucket> {
        let new = || Bucket {
            name: name.to_owned(),
            shared: Arc::clone(&self.0.shared),
            regional_client: Mutex::default(),
            needs_md5: AtomicBool::new(false),
            deletes_singly: AtomicBool::new(false),
        };
        Arc::clone(self.0.by_name.lock().entry(name.to_owned()).or_insert_with(|| Arc::new(new())))
    }

    pub(crate) fn object(&self, bucket: &str, key: impl ToString) -> Object {
        Object { bucket: self.open(bucket), key: key.to_string() }
    }
}

#[async_trait]
impl Buckets for S3Buckets {
    fn bucket(&self, name: &str) -> Arc<dyn ObjectStore> {
        Arc::new(S3Store(self.open(name)))
    }

    fn list(&self, bucket: &str, prefix: &str) -> BoxStream<'static, Result<ListedObject>> {
        let pages = self.object(bucket, prefix).pages(None, false);
        pages.map_ok(|page| stream::iter(page.objects).map(|(object, _)| Ok(object))).try_flatten().boxed()
    }

    fn fetch(&self, bucket: &str, key: &str, e_tag: Option<&str>, range: Range<u64>) -> Fetch {
        let options =
            GetOptions { range: Some(range.into()), if_match: e_tag.map(str::to_owned), ..GetOptions::default() };
        let read = self.object(bucket, key).spawn(|object| async move { Ok(object.get(options).await?.content) });
        Box::pin(read)
    }

    async fn copy(&self, bucket: &str, from: &Path, to: &Path, size: u64) -> Result<()> {
        let from = from.to_string();
        self.object(bucket, to).spawn(move |to| async move { to.copy_from(&from, size).await }).await
    }

    async fn abort_uploads(&self, bucket: &str, prefix: &Path) -> Result<()> {
        self.object(bucket, format!("{prefix}/")).spawn(|prefix| async move { prefix.abort_uploads().await }).await
    }
}
