//! The few operations that a commit needs, on a file system and on S3. Names are relative, with slashes.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path as Key;
use object_store::{ObjectStore, ObjectStoreExt, PutMode};
use rustix::fs::{CWD, RenameFlags, renameat_with};
use shuffle_core::{Buckets, Location, Outage, describe_store_error};

#[derive(Clone)]
pub(crate) enum Directory {
    Local(PathBuf),
    S3 { buckets: Arc<dyn Buckets>, bucket: String, store: Arc<dyn ObjectStore>, prefix: String },
}

/// `None` if the file is not there.
fn found<T>(result: io::Result<T>, path: &Path) -> Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        other => other.map(Some).with_context(|| format!("cannot use {}", path.display())),
    }
}

pub(crate) fn found_object<T>(result: object_store::Result<T>) -> Result<Option<T>> {
    match result {
        Err(object_store::Error::NotFound { .. }) => Ok(None),
        other => other.map(Some).map_err(store_error),
    }
}

pub(crate) fn store_error(error: object_store::Error) -> anyhow::Error {
    let text = describe_store_error(&error);
    if Outage::caused(&error) { Outage(text).into() } else { anyhow::Error::msg(text) }
}

pub(crate) fn key(prefix: &str, name: &str) -> Result<Key> {
    Ok(Key::parse(format!("{prefix}/{name}").trim_matches('/'))?)
}

/// Writes one file atomically, with any directories above it.
pub async fn put(directory: &Location, name: &str, content: Vec<u8>, buckets: &Arc<dyn Buckets>) -> Result<()> {
    if let Location::File(path) = directory {
        fs::create_dir_all(path).with_context(|| format!("cannot create {directory}"))?;
    }
    Directory::new(directory, buckets).write(name, content).await
}

impl Directory {
    pub(crate) fn new(location: &Location, buckets: &Arc<dyn Buckets>) -> Self {
        match location {
            Location::File(path) => Self::Local(path.clone()),
            Location::S3 { bucket, key } => Self::S3 {
                buckets: Arc::clone(buckets),
                bucket: bucket.clone(),
                store: buckets.bucket(bucket),
                prefix: key.clone(),
            },
        }
    }

    /// The name and size of every file below `within`.
    pub(crate) async fn list(&self, within: &str) -> Result<BTreeMap<String, u64>> {
        let mut files = BTreeMap::new();
        match self {
            Self::Local(root) => {
                let mut directories = vec![root.join(within)];
                while let Some(directory) = directories.pop() {
                    // Another driver may remove its files while they are listed.
                    let Some(entries) = found(fs::read_dir(&directory), &directory)? else { continue };
                    for entry in entries {
                        let entry = entry?;
                        let path = entry.path();
                        let Some(metadata) = found(entry.metadata(), &path)? else { continue };
                        if metadata.is_dir() {
                            directories.push(path);
                        } else {
                            files.insert(path.strip_prefix(root)?.to_string_lossy().into_owned(), metadata.len());
                        }
                    }
                }
            }
            Self::S3 { buckets, bucket, prefix, .. } => {
                let directory = format!("{}/", key(prefix, within)?);
                let mut objects = buckets.list(bucket, directory.trim_start_matches('/'));
                while let Some(object) = objects.try_next().await.map_err(store_error)? {
                    files.insert(object.key[prefix.len()..].trim_start_matches('/').to_owned(), object.size);
                }
            }
        }
        Ok(files)
    }

    pub(crate) async fn read(&self, name: &str) -> Result<Option<Vec<u8>>> {
        match self {
            Self::Local(root) => found(fs::read(root.join(name)), &root.join(name)),
            Self::S3 { store, prefix, .. } => {
                let key = key(prefix, name)?;
                Ok(found_object(async { store.get(&key).await?.bytes().await }.await)?.map(Vec::from))
            }
        }
    }

    /// It opens no file, as SMB refuses a second descriptor of one that is locked.
    pub(crate) async fn exists(&self, name: &str) -> Result<bool> {
        match self {
            Self::Local(root) => Ok(found(fs::metadata(root.join(name)), &root.join(name))?.is_some()),
            Self::S3 { .. } => Ok(self.read(name).await?.is_some()),
        }
    }

    /// Writes a file atomically. On a file system, it fails if the file's directory is gone.
    pub(crate) async fn write(&self, name: &str, content: Vec<u8>) -> Result<()> {
        match self {
            Self::Local(root) => {
                let path = root.join(name);
                let temporary = root.join(format!("{name}.partial"));
                File::create(&temporary)
                    .and_then(|mut file| file.write_all(&content).and_then(|()| file.sync_all()))
                    .and_then(|()| fs::rename(&temporary, &path))
                    .with_context(|| format!("cannot write {}", path.display()))?;
                self.sync([name])
            }
            Self::S3 { store, prefix, .. } => {
                store.put(&key(prefix, name)?, content.into()).await.map(drop).map_err(store_error)
            }
        }
    }

    /// Writes a file atomically unless it exists, and says whether it did. It is written first in `staging_dir`.
    pub(crate) async fn create(&self, name: &str, content: Vec<u8>, staging_dir: &str) -> Result<bool> {
        match self {
            Self::Local(root) => {
                let staged = format!("{staging_dir}/{}", name.replace('/', "-"));
                self.write(&staged, content).await?;
                let (from, to) = (root.join(staged), root.join(name));
                fs::create_dir_all(to.parent().unwrap_or(root))?;
                // Some file systems have no links, and NFS has no such rename.
                let rename = || renameat_with(CWD, &from, CWD, &to, RenameFlags::NOREPLACE).map_err(io::Error::from);
                match fs::hard_link(&from, &to).or_else(|_| rename()) {
                    Err(_) if to.exists() => Ok(false),
                    Err(error) => Err(error).with_context(|| format!("cannot create {}", to.display())),
                    Ok(()) => self.sync([name]).map(|()| true),
                }
            }
            Self::S3 { store, prefix, .. } => {
                match store.put_opts(&key(prefix, name)?, content.into(), PutMode::Create.into()).await {
                    Err(object_store::Error::AlreadyExists { .. }) => Ok(false),
                    put => put.map(|_| true).map_err(store_error),
                }
            }
        }
    }

    /// Makes `from`, of `size` bytes, appear as `to`, and says whether `from` was there. On S3 it stays there too.
    pub(crate) async fn publish(&self, from: &str, to: &str, size: u64) -> Result<bool> {
        match self {
            Self::Local(root) => {
                let from = root.join(from);
                let to = root.join(to);
                if from.exists()
                    && let Some(parent) = to.parent()
                {
                    found(fs::create_dir_all(parent), parent)?;
                }
                Ok(found(fs::rename(from, &to), &to)?.is_some())
            }
            Self::S3 { buckets, bucket, prefix, .. } => {
                Ok(found_object(buckets.copy(bucket, &key(prefix, from)?, &key(prefix, to)?, size).await)?.is_some())
            }
        }
    }

    /// Deletes files, and the directories that this empties, short of the root.
    pub(crate) async fn delete(&self, names: &[String]) -> Result<()> {
        match self {
            Self::Local(root) => {
                for name in names {
                    found(fs::remove_file(root.join(name)), &root.join(name))?;
                    for parent in Path::new(name).ancestors().skip(1) {
                        if parent.as_os_str().is_empty() || fs::remove_dir(root.join(parent)).is_err() {
                            break;
                        }
                    }
                }
            }
            Self::S3 { store, prefix, .. } => {
                let keys: Vec<Key> = names.iter().map(|name| key(prefix, name)).collect::<Result<_>>()?;
                let deletions: Vec<_> = store.delete_stream(stream::iter(keys).map(Ok).boxed()).collect().await;
                for deletion in deletions {
                    found_object(deletion)?;
                }
            }
        }
        Ok(())
    }

    /// Removes a directory with all that is in it, unfinished uploads too.
    pub(crate) async fn remove(&self, within: &str) -> Result<()> {
        match self {
            Self::Local(root) => {
                let path = root.join(within);
                // A task that was cancelled may add one last file.
                found(fs::remove_dir_all(&path).or_else(|_| fs::remove_dir_all(&path)), &path)?;
                // Its parent stays if others use it.
                if let Some(parent) = path.parent()
                    && parent != root
                {
                    let _ = fs::remove_dir(parent);
                }
                Ok(())
            }
            Self::S3 { buckets, bucket, prefix, .. } => {
                match found_object(buckets.abort_uploads(bucket, &key(prefix, within)?).await) {
                    Err(error) if error.is::<Outage>() => return Err(error),
                    Err(error) => tracing::warn!("any unfinished uploads are left to a lifecycle rule: {error}"),
                    Ok(_) => {}
                }
                self.delete(&self.list(within).await?.into_keys().collect::<Vec<_>>()).await
            }
        }
    }

    /// Makes the presence or absence of these files survive a power cut.
    pub(crate) fn sync<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> Result<()> {
        let Self::Local(root) = self else { return Ok(()) };
        let directories = names.into_iter().flat_map(|name| Path::new(name).ancestors().skip(1));
        for directory in directories.collect::<BTreeSet<_>>() {
            found(File::open(root.join(directory)).and_then(|directory| directory.sync_all()), root)?;
        }
        Ok(())
    }
}
