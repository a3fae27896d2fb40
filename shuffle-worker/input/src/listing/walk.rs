//! Finds all files below a directory, on a file system or on S3.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use futures::TryStreamExt;
use object_store::ObjectStoreExt;
use shuffle_core::{Buckets, ListedObject, Location, Outage};
use shuffle_table::{STAGING, is_hidden_name};
use tokio::runtime::Handle;

use crate::blob::Version;
use crate::error::refuse;
use crate::parallel::in_parallel;
use crate::progress::Progress;
use crate::{Blob, InputError, Result};

/// Directories may nest this deep. The limit ends a loop of symbolic links.
const MAX_DEPTH: usize = 32;

/// The files whose paths below `root` begin with `prefix`, or `root` itself with an empty path if it is a file. `None`
/// if there is nothing. Hidden files are among them, but of a hidden directory on a file system there is only the name,
/// with a slash.
pub(super) fn walk(root: &Location, prefix: &str, buckets: &dyn Buckets) -> Result<Option<Vec<(String, Blob)>>> {
    let progress = Progress::new(format!("listing {root}"), None);
    match root {
        Location::File(path) => walk_file_system(path, prefix, &progress),
        Location::S3 { bucket, key } => Handle::current().block_on(walk_s3(bucket, key, prefix, buckets, &progress)),
    }
}

async fn walk_s3(
    bucket: &str,
    key: &str,
    prefix: &str,
    buckets: &dyn Buckets,
    progress: &Progress,
) -> Result<Option<Vec<(String, Blob)>>> {
    let directory = if key.is_empty() { String::new() } else { format!("{key}/") };
    let blob = |ListedObject { key, size, e_tag }| Blob {
        location: Location::S3 { bucket: bucket.to_owned(), key },
        size,
        version: Version::ETag(e_tag),
    };
    let file = |object: ListedObject| {
        progress.add(1);
        (object.key.get(directory.len()..).unwrap_or_default().to_owned(), blob(object))
    };
    let listed: Result<Vec<_>, _> =
        buckets.list(bucket, &format!("{directory}{prefix}")).map_ok(file).try_collect().await;
    let refusal = match listed {
        Ok(files) if !files.is_empty() => return Ok(Some(files)),
        Ok(_) => None,
        Err(error) if Outage::caused(&error) => return Err(error.into()),
        // A policy may allow only reading one object.
        Err(error) => Some(InputError::from(error)),
    };
    let path = object_store::path::Path::parse(key).ok().filter(|_| !key.is_empty() && prefix.is_empty());
    let Some(path) = path else { return refusal.map_or(Ok(None), Err) };
    match (buckets.bucket(bucket).head(&path).await, refusal) {
        (Ok(object), _) => {
            let object = ListedObject { key: key.to_owned(), size: object.size, e_tag: object.e_tag };
            Ok(Some(vec![(String::new(), blob(object))]))
        }
        (Err(error), Some(refusal)) if !Outage::caused(&error) => Err(refusal),
        (Err(object_store::Error::NotFound { .. }), _) => Ok(None),
        (Err(error), _) => Err(error.into()),
    }
}

fn walk_file_system(root: &Path, prefix: &str, progress: &Progress) -> Result<Option<Vec<(String, Blob)>>> {
    let metadata = match fs::metadata(root) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        other => other.map_err(|error| InputError::new(error).in_file(root.display()))?,
    };
    if !metadata.is_dir() {
        return Ok(Some(vec![(String::new(), file(root, &metadata, true)?)]));
    }
    let mut files = Vec::new();
    // A level at a time, as each directory may cost a round trip to a file server.
    let mut directories = vec![String::new()];
    for _ in 0..MAX_DEPTH {
        let level = in_parallel(&directories, |directory| entries(root, directory, prefix, progress));
        directories = Vec::new();
        files.reserve_exact(level.iter().flatten().map(|entries| entries.files.len()).sum());
        for entries in level {
            let entries = entries?;
            files.extend(entries.files);
            directories.extend(entries.directories);
        }
    }
    match directories.first() {
        Some(directory) => refuse(format!("{} lies too deep", root.join(directory).display())),
        None => Ok(Some(files)),
    }
}

#[derive(Default)]
struct Entries {
    files: Vec<(String, Blob)>,
    /// Each ends in a slash.
    directories: Vec<String>,
}

fn entries(root: &Path, directory: &str, prefix: &str, progress: &Progress) -> Result<Entries> {
    let parent = root.join(directory);
    let failed = |error| InputError::new(error).in_file(parent.display());
    // What a running job has staged comes and goes, and only its intent is of interest.
    let staged_depth = directory.split('/').rev().position(|name| name == STAGING);
    let listed = match fs::read_dir(&parent) {
        Err(_) if staged_depth.is_some() => return Ok(Entries::default()),
        other => other.map_err(failed)?,
    };
    let is_projected = Version::is_projected(&parent);
    let mut entries = Entries::default();
    for entry in listed {
        let entry = entry.map_err(failed)?;
        let name = entry.file_name();
        let Some(name) = name.to_str() else {
            return refuse(format!("a name in {} is not UTF-8: {name:?}", parent.display()));
        };
        let path = [directory, name].concat();
        if !path.starts_with(prefix) {
            continue;
        }
        let is_hidden = staged_depth.is_some() || is_hidden_name(name, true);
        let metadata = match fs::metadata(entry.path()) {
            Err(_) if is_hidden => continue,
            Err(error) if error.kind() == ErrorKind::NotFound => {
                return refuse(format!("{} is a broken symbolic link", entry.path().display()));
            }
            other => other.map_err(|error| InputError::new(error).in_file(entry.path().display()))?,
        };
        if metadata.is_dir() && (!is_hidden || name == STAGING || staged_depth == Some(1)) {
            entries.directories.push(path + "/");
        } else if is_hidden {
            let blob = Blob {
                location: Location::File(entry.path()),
                size: metadata.len(),
                version: Version::modified(&metadata),
            };
            entries.files.push((if metadata.is_dir() { path + "/" } else { path }, blob));
        } else {
            let may_be_projected = is_projected || entry.file_type().is_ok_and(|kind| kind.is_symlink());
            entries.files.push((path, file(&entry.path(), &metadata, may_be_projected)?));
            progress.add(1);
        }
    }
    Ok(entries)
}

fn file(path: &Path, metadata: &fs::Metadata, may_be_projected: bool) -> Result<Blob> {
    if !metadata.is_file() {
        return refuse(format!("{} is not a plain file", path.display()));
    }
    let version = if may_be_projected { Version::of_file(path, metadata) } else { Ok(Version::modified(metadata)) };
    let version = version.map_err(|error| InputError::new(error).in_file(path.display()))?;
    // A copy has no spare capacity, which adds up in a table of a million files.
    let path = path.to_owned();
    Ok(Blob { location: Location::File(path), size: metadata.len(), version })
}
