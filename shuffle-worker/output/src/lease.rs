//! How a driver shows that it is alive: by a lock on a file system, and by rewriting an object on S3.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt, PutMode, UpdateVersion};
use tokio_util::task::AbortOnDropHandle;

use crate::directory::{Directory, found_object, key, store_error};

const RENEWAL_INTERVAL: Duration = Duration::from_secs(3);
const EXPIRY: Duration = Duration::from_secs(20);
/// A lease that looks older than this has expired, however this machine's clock differs from the server's.
const MAX_CLOCK_SKEW: Duration = Duration::from_secs(900);
/// A driver that has only just made its staging directory has locked its lease within this time.
const LOCKING_TIME: Duration = Duration::from_millis(500);
const FAILURES_BEFORE_WARNING: u32 = 3;
const MAX_CREATE_TRIES: usize = 10;

/// A lease is held until it is dropped, or someone deletes its file.
pub(crate) struct Lease {
    _lock: Option<File>,
    _renewal: Option<AbortOnDropHandle<()>>,
}

impl Lease {
    pub(crate) async fn take(directory: &Directory, name: &str) -> Result<Self> {
        match directory {
            Directory::Local(root) => {
                let file = create_with_parents(&root.join(name))
                    .with_context(|| format!("cannot write to {}", root.display()))?;
                // Where locks do not work, a later run takes this one for dead, and it then cannot commit.
                let _ = file.lock();
                Ok(Self { _lock: Some(file), _renewal: None })
            }
            Directory::S3 { store, prefix, .. } => {
                let key = key(prefix, name)?;
                let e_tag = store.put(&key, "0".into()).await.map_err(store_error)?.e_tag;
                let renew = keep_renewing(Arc::clone(store), key, e_tag);
                Ok(Self { _lock: None, _renewal: Some(AbortOnDropHandle::new(tokio::spawn(renew))) })
            }
        }
    }

    /// Whether its driver is dead for certain. Unlike [`Self::is_held`], it does not wait for a lease to expire.
    pub(crate) async fn is_abandoned(directory: &Directory, name: &str) -> Result<bool> {
        if let Directory::S3 { store, prefix, .. } = directory {
            return Ok(found_object(store.head(&key(prefix, name)?).await)?.is_none_or(|lease| is_old(&lease)));
        }
        if Self::is_held(directory, name).await? {
            return Ok(false);
        }
        tokio::time::sleep(LOCKING_TIME).await;
        Ok(!Self::is_held(directory, name).await?)
    }

    /// On S3 this watches the lease until it is renewed or expires.
    pub(crate) async fn is_held(directory: &Directory, name: &str) -> Result<bool> {
        match directory {
            Directory::Local(root) => Ok(File::open(root.join(name))
                .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))),
            Directory::S3 { store, prefix, .. } => {
                let key = key(prefix, name)?;
                let Some(first) = found_object(store.head(&key).await)? else { return Ok(false) };
                if is_old(&first) {
                    return Ok(false);
                }
                tracing::info!("waiting up to {} s to see whether another run is still alive", EXPIRY.as_secs());
                for _ in 0..EXPIRY.as_secs() {
                    tokio::time::sleep(Duration::from_secs(1)).await;
                    match found_object(store.head(&key).await)? {
                        Some(now) if now.e_tag == first.e_tag => {}
                        now => return Ok(now.is_some()),
                    }
                }
                Ok(false)
            }
        }
    }
}

fn is_old(lease: &ObjectMeta) -> bool {
    (chrono::Utc::now() - lease.last_modified).to_std().is_ok_and(|age| age > MAX_CLOCK_SKEW)
}

/// Each write is conditional, so that a lease that was revoked does not come back.
async fn keep_renewing(store: Arc<dyn ObjectStore>, key: object_store::path::Path, mut e_tag: Option<String>) {
    let mut failures = 0;
    for renewals in 1u64.. {
        tokio::time::sleep(RENEWAL_INTERVAL).await;
        let mode = PutMode::Update(UpdateVersion { e_tag: e_tag.clone(), version: None });
        let error = match store.put_opts(&key, renewals.to_string().into(), mode.into()).await {
            Ok(renewed) => {
                e_tag = renewed.e_tag;
                failures = 0;
                continue;
            }
            Err(error) => store_error(error),
        };
        // The write may have arrived, though its answer did not.
        match store.head(&key).await {
            Ok(seen) => e_tag = seen.e_tag,
            Err(object_store::Error::NotFound { .. }) => return,
            Err(_) => {}
        }
        failures += 1;
        if failures == FAILURES_BEFORE_WARNING {
            tracing::warn!("the lease cannot be renewed, so another run may take this one for dead: {error}");
        }
    }
}

/// A driver that leaves removes the directories that it finds empty, so those just made may be gone again.
fn create_with_parents(path: &Path) -> io::Result<File> {
    let create = || {
        fs::create_dir_all(path.parent().unwrap_or(path))?;
        File::create(path)
    };
    for _ in 1..MAX_CREATE_TRIES {
        match create() {
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::AlreadyExists) => {}
            result => return result,
        }
    }
    create()
}
