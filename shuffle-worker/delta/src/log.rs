//! A table's log, through the kernel.

use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail};
use delta_kernel::{Engine, KernelError, SnapshotRef};
use delta_kernel_default_engine::DefaultEngine;
use delta_kernel_default_engine::executor::tokio::TokioMultiThreadExecutor;
use object_store::ObjectStore;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use percent_encoding::percent_decode_str;
use shuffle_core::{Buckets, Location, Outage, describe_store_error};
use shuffle_input::InputError;
use tokio::runtime::Handle;
use url::Url;

/// The log of a table, which need not exist yet.
#[derive(Clone)]
pub struct Log {
    /// The table's directory.
    pub location: Location,
    identity: String,
    pub(crate) url: Url,
    pub(crate) engine: Arc<dyn Engine>,
    buckets: Arc<dyn Buckets>,
}

/// Keeps an outage of S3 recognisable.
pub(crate) fn kernel_error(error: KernelError) -> anyhow::Error {
    match error {
        KernelError::Backtraced { source, .. } => kernel_error(*source),
        KernelError::ObjectStore(error) if Outage::caused(&error) => Outage(describe_store_error(&error)).into(),
        KernelError::ObjectStore(error) => anyhow!(describe_store_error(&error)),
        other if Outage::caused(&other) => Outage(other.to_string()).into(),
        other => anyhow!(other.to_string()),
    }
}

impl Log {
    /// It makes no request.
    pub fn new(location: &Location, buckets: &Arc<dyn Buckets>) -> Result<Self> {
        let no_url = |()| anyhow!("{location} cannot be written as a URL");
        let (mut url, mut store): (Url, Arc<dyn ObjectStore>) = match location {
            Location::File(path) => {
                let url = Url::from_directory_path(shuffle_output::resolve(path)).map_err(no_url)?;
                (url, Arc::new(LocalFileSystem::new().with_fsync(true)))
            }
            Location::S3 { bucket, key } => {
                let mut url = Url::parse(&format!("s3://{bucket}/"))?;
                url.path_segments_mut().map_err(no_url)?.pop_if_empty().extend(key.split_terminator('/')).push("");
                (url, buckets.bucket(bucket))
            }
        };
        let identity = url.to_string();
        // The kernel decodes the paths that it lists twice, so it may not see a percent sign in the table's own.
        if identity.contains("%25") {
            store = Arc::new(PrefixStore::new(store, Path::from_url_path(url.path())?));
            url.set_path("/");
        }
        let executor = Arc::new(TokioMultiThreadExecutor::new(Handle::current()));
        let engine = Arc::new(DefaultEngine::builder(store).with_task_executor(executor).build());
        Ok(Self { location: location.clone(), identity, url, engine, buckets: Arc::clone(buckets) })
    }

    /// The same text for each path that leads to the table.
    pub fn identity(&self) -> &str {
        &self.identity
    }

    /// Whether the directory has a log with anything in it. It takes any path, also one that is no URL.
    pub fn exists_at(location: &Location, buckets: &dyn Buckets) -> Result<bool> {
        Ok(Handle::current().block_on(shuffle_table::has_delta_log(location, buckets)).map_err(InputError::from)?)
    }

    /// As [`Self::exists_at`], for its own directory.
    pub fn exists(&self) -> Result<bool> {
        Self::exists_at(&self.location, &*self.buckets)
    }

    /// The table's protocol and metadata at a version, or at the latest. It reads no list of files.
    pub(crate) fn state(&self, version: Option<u64>) -> Result<SnapshotRef> {
        let builder = delta_kernel::Snapshot::builder_for(&self.url);
        let built = match version {
            Some(version) => builder.at_version(version).build(&*self.engine),
            None => builder.build(&*self.engine),
        };
        built.map_err(kernel_error).with_context(|| match version {
            Some(version) => format!("cannot read version {version} of the Delta table {}", self.location),
            None => format!("cannot read the Delta table {}", self.location),
        })
    }

    /// Where a path of the log leads. It is a URL, which is relative unless the table is a shallow clone.
    pub(crate) fn locate(&self, path: &str) -> Result<Location> {
        let decode = |text: &str| anyhow::Ok(percent_decode_str(text).decode_utf8()?.into_owned());
        let is_absolute = path.split_once(":/").is_some_and(|(scheme, _)| scheme.chars().all(char::is_alphanumeric));
        if !is_absolute {
            return Ok(self.location.join(&decode(path)?));
        }
        let url = Url::parse(path)?;
        match (url.scheme(), url.host_str(), &self.location) {
            ("s3" | "s3a" | "s3n", Some(bucket), _) => {
                Ok(Location::S3 { bucket: bucket.to_owned(), key: decode(url.path().trim_start_matches('/'))? })
            }
            ("file", _, Location::File(_)) => Ok(Location::File(decode(url.path())?.into())),
            _ => bail!("its log names the file {path}, which is neither on S3 nor where the table is"),
        }
    }
}
