//! Paths as users write them.

use std::fmt;
use std::path::{Component, Path, PathBuf};

use serde::{Deserialize, Serialize};

/// A path in the file system, or a URL on S3.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Location {
    /// An absolute path.
    File(PathBuf),
    /// An object, or a prefix of objects.
    S3 {
        /// The bucket's name.
        bucket: String,
        /// As written, without a slash at either end.
        key: String,
    },
}

/// Why a text is no [`Location`].
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum LocationError {
    /// There is no path.
    #[error("the path is empty")]
    Empty,
    /// This S3 URL has no bucket.
    #[error("{0} names no bucket")]
    NoBucket(String),
    /// This scheme is not supported.
    #[error("{0}:// is not supported; use s3:// or a file system path")]
    Scheme(String),
}

impl Location {
    /// Reads a path or URL. A relative path is taken from `base`, which is absolute.
    pub fn parse(text: &str, base: &Path) -> Result<Self, LocationError> {
        let is_scheme = |word: &str| !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric());
        let path = match text.split_once("://") {
            Some(("s3" | "s3a", rest)) => {
                let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
                if bucket.is_empty() {
                    return Err(LocationError::NoBucket(text.to_owned()));
                }
                return Ok(Self::S3 { bucket: bucket.to_owned(), key: key.trim_matches('/').to_owned() });
            }
            Some(("file", path)) => path,
            Some((scheme, _)) if is_scheme(scheme) => return Err(LocationError::Scheme(scheme.to_owned())),
            _ => text,
        };
        if path.is_empty() {
            return Err(LocationError::Empty);
        }
        // `..` stays: only the file system can say where it leads from a symbolic link.
        Ok(Self::File(base.join(path).components().filter(|part| *part != Component::CurDir).collect()))
    }

    /// The location of `child` below this one. `child` may hold slashes, and is not escaped.
    pub fn join(&self, child: &str) -> Self {
        match self {
            Self::File(path) => Self::File(path.join(child)),
            Self::S3 { bucket, key } if key.is_empty() => Self::S3 { bucket: bucket.clone(), key: child.to_owned() },
            Self::S3 { bucket, key } => Self::S3 { bucket: bucket.clone(), key: format!("{key}/{child}") },
        }
    }

    /// The directory that holds it, and its name there.
    pub fn parent_and_name(&self) -> Option<(Self, &str)> {
        match self {
            Self::File(path) => Some((Self::File(path.parent()?.to_owned()), path.file_name()?.to_str()?)),
            Self::S3 { key, .. } if key.is_empty() => None,
            Self::S3 { bucket, key } => {
                let (parent, name) = key.rsplit_once('/').unwrap_or(("", key));
                Some((Self::S3 { bucket: bucket.clone(), key: parent.to_owned() }, name))
            }
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => path.display().fmt(formatter),
            Self::S3 { bucket, key } => write!(formatter, "s3://{bucket}/{key}"),
        }
    }
}

/// Stands for NULL in the name of a partition directory.
pub const HIVE_NULL: &str = "__HIVE_DEFAULT_PARTITION__";
