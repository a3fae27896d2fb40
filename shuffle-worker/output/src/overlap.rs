//! Whether two locations share files.

use std::path::{Component, Path, PathBuf};

use shuffle_core::Location;

/// Whether one is the other or lies within it, once symbolic links are followed.
pub fn overlaps(a: &Location, b: &Location) -> bool {
    compare(a, b, |a, b| a.starts_with(b) || b.starts_with(a))
}

/// Whether `inner` is `outer` or lies within it, once symbolic links are followed.
pub fn contains(outer: &Location, inner: &Location) -> bool {
    compare(outer, inner, |outer, inner| inner.starts_with(outer))
}

fn compare(a: &Location, b: &Location, test: impl Fn(&Path, &Path) -> bool) -> bool {
    match (a, b) {
        (Location::File(a), Location::File(b)) => test(&resolve(a), &resolve(b)),
        (Location::S3 { bucket, key }, Location::S3 { bucket: other_bucket, key: other_key }) => {
            bucket == other_bucket && test(Path::new(key), Path::new(other_key))
        }
        _ => false,
    }
}

/// Follows symbolic links and `..`, also in a path whose end does not exist yet.
pub fn resolve(path: &Path) -> PathBuf {
    let mut resolved = PathBuf::new();
    for component in path.components() {
        if component == Component::ParentDir {
            resolved.pop();
        } else {
            resolved.push(component);
            resolved = resolved.canonicalize().unwrap_or(resolved);
        }
    }
    resolved
}
