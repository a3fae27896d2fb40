//! The files that a path names: one file, all below a directory, or those that match a glob.

mod walk;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use globset::GlobBuilder;
use shuffle_core::{Buckets, Location};
use shuffle_table::{SUCCESS, TableFormat, is_hidden, output_of_intent};

use self::walk::walk;
use crate::error::refuse;
use crate::{Blob, InputError, Result};

const GLOB_CHARACTERS: [char; 5] = ['*', '?', '[', '{', '\\'];
/// EMR and Glue leave an empty object with this ending beside each directory.
const DIRECTORY_MARKER: &str = "_$folder$";

/// What a path was found to name.
#[derive(Clone)]
pub struct Listing {
    /// The files in name order, each with its path below the directory. That is empty if the path names the file
    /// itself.
    pub files: Vec<(String, Blob)>,
    /// What is read, for the check that no output lies there: the path, or for a glob each file.
    pub footprint: Vec<Location>,
    /// The directory, or that which holds the one file.
    pub(crate) root: Location,
    pub(crate) coverage: Coverage,
    /// The directories in which a `_SUCCESS` with any content was seen.
    pub(crate) successes: HashSet<Location>,
    /// The tables whose marks were seen, and which hold one of the files or the directory itself.
    pub(crate) tables: Vec<(TableFormat, Location)>,
    /// The directories that have an intent to commit, and no `_SUCCESS`.
    pub(crate) uncommitted: Vec<Location>,
}

/// How much of its root a listing has seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Coverage {
    OneFile,
    /// Only the names with a glob's prefix.
    Prefix,
    /// All names, of which a glob has chosen.
    Chosen,
    Whole,
}

/// Lists a file, a directory or a glob. It skips hidden names, and fails if there is nothing at the path.
pub fn list(location: &Location, buckets: &dyn Buckets) -> Result<Listing> {
    list_either(location, Some(location), buckets)
}

/// As [`list`], for a path that is spelt otherwise as a glob, or is none.
pub fn list_either(location: &Location, as_glob: Option<&Location>, buckets: &dyn Buckets) -> Result<Listing> {
    if let Some(found) = walk(location, "", buckets)? {
        let listing = match (&found[..], location.parent_and_name()) {
            ([(name, _)], Some((parent, _))) if name.is_empty() => {
                Listing::of(parent, Coverage::OneFile, found, |_| true)
            }
            _ => Listing::of(location.clone(), Coverage::Whole, found, |_| true),
        };
        return Ok(Listing { footprint: vec![location.clone()], ..listing });
    }
    let (root, pattern) = as_glob.map_or_else(|| (location.clone(), String::new()), split_glob);
    let Some(prefix) = pattern.find(GLOB_CHARACTERS).map(|end| &pattern[..end]) else {
        return refuse(format!("{location} does not exist"));
    };
    let glob = GlobBuilder::new(&pattern).literal_separator(true).build().map_err(InputError::new)?.compile_matcher();
    let is_match =
        |name: &str| Path::new(name).ancestors().any(|path| !path.as_os_str().is_empty() && glob.is_match(path));
    let coverage = if prefix.is_empty() { Coverage::Chosen } else { Coverage::Prefix };
    let found = walk(&root, prefix, buckets)?.unwrap_or_default();
    let listing = Listing::of(root, coverage, found, is_match);
    if listing.files.is_empty() {
        return refuse(format!("no file matches {location}"));
    }
    Ok(Listing { footprint: listing.files.iter().map(|(_, blob)| blob.location.clone()).collect(), ..listing })
}

/// The last directory that has no glob in it, and the rest.
fn split_glob(location: &Location) -> (Location, String) {
    let whole = match location {
        Location::File(path) => path.to_string_lossy().into_owned(),
        Location::S3 { key, .. } => key.clone(),
    };
    // A directory that exists is taken as it is, even with a bracket in its name.
    let exists = |directory: &str| matches!(location, Location::File(_)) && Path::new(directory).is_dir();
    let directory_ends = whole.match_indices('/').map(|(slash, _)| slash + 1);
    let is_plain = |end: &usize| !whole[..*end].contains(GLOB_CHARACTERS) || exists(&whole[..*end]);
    let (root, pattern) = whole.split_at(directory_ends.take_while(is_plain).last().unwrap_or(0));
    let root = match location {
        Location::File(_) => Location::File(PathBuf::from(root).components().collect()),
        Location::S3 { bucket, .. } => {
            Location::S3 { bucket: bucket.clone(), key: root.trim_end_matches('/').to_owned() }
        }
    };
    (root, pattern.to_owned())
}

impl Listing {
    /// `found` has the hidden files too.
    fn of(root: Location, coverage: Coverage, mut found: Vec<(String, Blob)>, is_match: impl Fn(&str) -> bool) -> Self {
        let mut finished = HashSet::new();
        let mut successes = HashSet::new();
        let mut tables: Vec<(TableFormat, String)> = Vec::new();
        let mut committing = Vec::new();
        for (name, blob) in &found {
            if let Some(directory) = name.strip_suffix(SUCCESS).filter(|rest| rest.is_empty() || rest.ends_with('/')) {
                finished.insert(directory.to_owned());
                successes.extend((blob.size > 0).then(|| below(&root, directory)));
            }
            if let Some((format, directory)) = TableFormat::marked_by(name)
                && tables.iter().all(|(_, known)| !directory.starts_with(known.as_str()))
            {
                tables.push((format, directory.to_owned()));
            }
            committing.extend(output_of_intent(name).map(str::to_owned));
        }
        found.retain(|(name, _)| !is_hidden(name) && !name.ends_with(DIRECTORY_MARKER) && is_match(name));
        found.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        let is_read =
            |directory: &str| directory.is_empty() || found.iter().any(|(name, _)| name.starts_with(directory));
        tables.retain(|(_, directory)| is_read(directory));
        committing.retain(|directory| !finished.contains(directory) && is_read(directory));
        Self {
            tables: tables.into_iter().map(|(format, directory)| (format, below(&root, &directory))).collect(),
            uncommitted: committing.iter().map(|directory| below(&root, directory)).collect(),
            files: found,
            footprint: Vec::new(),
            root,
            coverage,
            successes,
        }
    }
}

/// `directory` is empty, or ends in a slash.
fn below(root: &Location, directory: &str) -> Location {
    directory.strip_suffix('/').map_or_else(|| root.clone(), |directory| root.join(directory))
}
