//! Table formats, in which a log says which files count. Their directories hold deleted rows too, so they cannot be
//! read or written as plain files.

use std::fmt;

use futures::future::try_join_all;
use futures::{StreamExt, TryStreamExt};
use shuffle_core::{Buckets, Location, Outage};

/// The directory that holds a Delta table's log.
pub const DELTA_LOG: &str = "_delta_log";
/// The directories that hold a log, each directly within its table's.
const LOGS: [&str; 4] = [DELTA_LOG, ".hoodie", "metadata", "snapshot"];
/// A log is known by one of its first files.
const MAX_NAMES_EXAMINED: usize = 1000;

/// A table format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TableFormat {
    /// Delta Lake.
    Delta,
    /// Apache Iceberg.
    Iceberg,
    /// Apache Hudi.
    Hudi,
    /// Apache Paimon.
    Paimon,
}

impl fmt::Display for TableFormat {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Delta => "a Delta table",
            Self::Iceberg => "an Iceberg table",
            Self::Hudi => "a Hudi table",
            Self::Paimon => "a Paimon table",
        })
    }
}

impl TableFormat {
    /// The format that the file at `path` is a mark of, and the start of `path` that is the table's directory.
    pub fn marked_by(path: &str) -> Option<(Self, &str)> {
        let mut start = 0;
        for name in path.split_inclusive('/') {
            let rest = &path[start + name.len()..];
            let is_snapshot = || rest.strip_prefix("snapshot-").is_some_and(|number| number.parse::<u64>().is_ok());
            let format = match name {
                "_delta_log/" => Some(Self::Delta),
                ".hoodie/" => Some(Self::Hudi),
                _ if name.starts_with(".hoodie_partition_metadata") => Some(Self::Hudi),
                "metadata/" if is_iceberg_metadata(rest) => Some(Self::Iceberg),
                "snapshot/" if is_snapshot() => Some(Self::Paimon),
                _ => None,
            };
            if let Some(format) = format {
                return Some((format, &path[..start]));
            }
            start += name.len();
        }
        None
    }
}

/// Such as `v3.metadata.json` or `00003-UUID.gz.metadata.json`.
fn is_iceberg_metadata(name: &str) -> bool {
    let is_numbered = name.trim_start_matches('v').starts_with(|first: char| first.is_ascii_digit());
    is_numbered && name.trim_end_matches(".gz").ends_with(".metadata.json")
}

/// The directories above `directory` of which it may be a partition, innermost first.
pub fn partition_parents(directory: &Location) -> Vec<Location> {
    parents_while(directory, |name| name.contains('='))
}

fn parents_while(directory: &Location, is_within: impl Fn(&str) -> bool) -> Vec<Location> {
    let mut parents = Vec::new();
    let mut child = directory.clone();
    while let Some((parent, name)) = child.parent_and_name()
        && is_within(name)
    {
        parents.push(parent.clone());
        child = parent;
    }
    parents
}

/// The table of which `directory` holds a part of the files, if there is one. With `or_itself`, that may be the
/// directory itself. What may not be listed is taken to be no table.
pub async fn enclosing_table(
    directory: &Location,
    or_itself: bool,
    buckets: &dyn Buckets,
) -> object_store::Result<Option<(TableFormat, Location)>> {
    // Iceberg keeps its files in `data`.
    let mut candidates = parents_while(directory, |name| name.contains('=') || name == "data");
    if or_itself {
        candidates.insert(0, directory.clone());
    }
    let probes = candidates.iter().flat_map(|table| LOGS.map(|log| probe(table, log, buckets)));
    Ok(try_join_all(probes).await?.into_iter().flatten().next())
}

/// Whether the directory itself is a Delta table.
pub async fn has_delta_log(directory: &Location, buckets: &dyn Buckets) -> object_store::Result<bool> {
    Ok(probe(directory, DELTA_LOG, buckets).await?.is_some())
}

async fn probe(
    table: &Location,
    log: &str,
    buckets: &dyn Buckets,
) -> object_store::Result<Option<(TableFormat, Location)>> {
    let names: Vec<String> = match table.join(log) {
        Location::File(path) => {
            let entries = std::fs::read_dir(path).into_iter().flatten().flatten().take(MAX_NAMES_EXAMINED);
            entries.map(|entry| entry.file_name().to_string_lossy().into_owned()).collect()
        }
        Location::S3 { bucket, key } => {
            let prefix = format!("{key}/");
            let objects = buckets.list(&bucket, &prefix).take(MAX_NAMES_EXAMINED);
            match objects.map_ok(|object| object.key[prefix.len()..].to_owned()).try_collect().await {
                Err(error) if Outage::caused(&error) => return Err(error),
                listed => listed.unwrap_or_default(),
            }
        }
    };
    let format = |name: &String| match TableFormat::marked_by(&format!("{log}/{name}"))? {
        (format, "") => Some((format, table.clone())),
        _ => None,
    };
    Ok(names.iter().find_map(format))
}
