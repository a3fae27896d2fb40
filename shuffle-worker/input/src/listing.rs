//! The files that a path names: one file, all below a directory, or those that match a glob.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use futures::TryStreamExt;
use globset::GlobBuilder;
use object_store::{ObjectMeta, ObjectStoreExt};
use shuffle_core::{Buckets, Location};
use tokio::runtime::Handle;

use crate::blob::Version;
use crate::error::refuse;
use crate::{Blob, InputError, Result};

/// Directories may nest this deep. The limit ends a loop of symbolic links.
const MAX_DEPTH: usize = 32;

/// What a path was found to name.
pub struct Listing {
    /// The files in name order, each with its path below the directory. That is empty if the path names the file
    /// itself.
    pub files: Vec<(String, Blob)>,
    /// What is read, for the check that no output lies there: the path, or for a glob each file.
    pub footprint: Vec<Location>,
}

/// Lists a file, a directory or a glob. It skips names that start with `_` or `.`, and fails if there is nothing at the
/// path.
pub fn list(location: &Location, buckets: &dyn Buckets) -> Result<Listing> {
    let whole = match location {
        Location::File(path) => path.to_string_lossy().into_owned(),
        Location::S3 { key, .. } => key.clone(),
    };
    let at = |path: &str| match location {
        Location::File(_) => Location::File(PathBuf::from(path)),
        Location::S3 { bucket, .. } => {
            Location::S3 { bucket: bucket.clone(), key: path.trim_end_matches('/').to_owned() }
        }
    };
    if let Some(mut files) = files_at(location, MAX_DEPTH, buckets)? {
        files.sort_by(|a, b| a.0.cmp(&b.0));
        return Ok(Listing { files, footprint: vec![location.clone()] });
    }
    // A directory that exists is taken as it is, even with a bracket in its name.
    let exists = |directory: &str| matches!(location, Location::File(_)) && Path::new(directory).is_dir();
    let directory_ends = whole.match_indices('/').map(|(slash, _)| slash + 1);
    let is_glob = |text: &str| text.contains(['*', '?', '[', '{']);
    let root = directory_ends.take_while(|end| !is_glob(&whole[..*end]) || exists(&whole[..*end])).last().unwrap_or(0);
    let (root, pattern) = whole.split_at(root);
    if !is_glob(pattern) {
        return refuse(format!("{location} does not exist"));
    }
    let glob = GlobBuilder::new(pattern).literal_separator(true).build().map_err(InputError::new)?.compile_matcher();
    let mut files = files_at(&at(root), MAX_DEPTH, buckets)?.unwrap_or_default();
    files.retain(|(name, _)| {
        Path::new(name).ancestors().any(|path| !path.as_os_str().is_empty() && glob.is_match(path))
    });
    if files.is_empty() {
        return refuse(format!("no file matches {location}"));
    }
    files.sort_by(|a, b| a.0.cmp(&b.0));
    Ok(Listing { footprint: files.iter().map(|(_, blob)| blob.location.clone()).collect(), files })
}

fn is_hidden(name: &str) -> bool {
    name.starts_with(['_', '.'])
}

/// `None` if there is nothing at `location`.
fn files_at(location: &Location, depth: usize, buckets: &dyn Buckets) -> Result<Option<Vec<(String, Blob)>>> {
    match location {
        Location::File(path) => {
            let failed = |error| InputError::new(error).in_file(location);
            let metadata = match fs::metadata(path) {
                Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
                other => other.map_err(failed)?,
            };
            if metadata.is_file() {
                let version = Version::of_file(path, &metadata).map_err(failed)?;
                let blob = Blob { location: location.clone(), size: metadata.len(), version };
                return Ok(Some(vec![(String::new(), blob)]));
            }
            if !metadata.is_dir() || depth == 0 {
                return refuse(format!("{location} is not a plain file, or lies too deep"));
            }
            let mut files = Vec::new();
            for entry in fs::read_dir(path).map_err(failed)? {
                let name = entry.map_err(failed)?.file_name();
                let Some(name) = name.to_str() else {
                    return refuse(format!("a name in {location} is not UTF-8: {name:?}"));
                };
                if !is_hidden(name) {
                    let Some(below) = files_at(&location.join(name), depth - 1, buckets)? else {
                        return refuse(format!("{} is a broken symbolic link", location.join(name)));
                    };
                    let within =
                        |rest: String| if rest.is_empty() { name.to_owned() } else { format!("{name}/{rest}") };
                    files.extend(below.into_iter().map(|(rest, blob)| (within(rest), blob)));
                }
            }
            Ok(Some(files))
        }
        Location::S3 { bucket, key } => Handle::current().block_on(async {
            let store = buckets.bucket(bucket);
            let path = object_store::path::Path::parse(key).map_err(InputError::new)?;
            let mut objects: Vec<ObjectMeta> =
                store.list(Some(&path)).try_collect().await.map_err(InputError::transient)?;
            if objects.is_empty() {
                match store.head(&path).await {
                    Ok(object) if !key.is_empty() => objects.push(object),
                    Ok(_) | Err(object_store::Error::NotFound { .. }) => return Ok(None),
                    Err(error) => return Err(InputError::transient(error)),
                }
            }
            let file = |object: ObjectMeta| {
                let name = object.location.as_ref()[key.len()..].trim_start_matches('/').to_owned();
                let location = Location::S3 { bucket: bucket.clone(), key: object.location.into() };
                (name, Blob { location, size: object.size, version: Version::ETag(object.e_tag) })
            };
            Ok(Some(objects.into_iter().map(file).filter(|(name, _)| !name.split('/').any(is_hidden)).collect()))
        }),
    }
}
