//! Opens a job's tables. Each Delta table is seen at one version, by all who name it and by all attempts of the run.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use shuffle_core::{Buckets, Location};
use shuffle_delta::{Log, Snapshot};
use shuffle_input::{Format, InputSpec, Listing, Options};
use shuffle_output::{Owner, RunNote};
use shuffle_sql::Catalog;

use crate::{InputPath, JobDefinition, TableDefinition};

pub(crate) struct Tables {
    pub(crate) buckets: Arc<dyn Buckets>,
    /// The versions that the run reads, by [`Log::identity`].
    versions: BTreeMap<String, u64>,
    loaded: BTreeMap<String, Arc<Snapshot>>,
    /// Where the versions are kept for the next attempt. A job that only prints leaves nothing that they must match.
    note: Option<RunNote>,
}

impl Tables {
    pub(crate) async fn new(job: &JobDefinition, owner: &Owner, buckets: &Arc<dyn Buckets>) -> Result<Self> {
        let first_output = job.outputs.iter().find_map(|output| output.location.as_ref());
        let note = first_output.map(|output| RunNote::new(output, owner, "versions", buckets));
        let mut versions = BTreeMap::new();
        if let Some(note) = note.as_ref().filter(|_| owner.attempt > 0)
            && let Some(content) = note.read().await?
        {
            versions = serde_json::from_slice(&content).context("cannot read which versions the run began with")?;
        }
        Ok(Self { buckets: Arc::clone(buckets), versions, loaded: BTreeMap::new(), note })
    }

    pub(crate) async fn keep_versions(&self) -> Result<()> {
        match &self.note {
            Some(note) if !self.versions.is_empty() => note.write(serde_json::to_vec(&self.versions)?).await,
            _ => Ok(()),
        }
    }

    pub(crate) async fn forget_versions(self) -> Result<()> {
        match self.note {
            Some(note) if !self.versions.is_empty() => note.remove().await,
            _ => Ok(()),
        }
    }

    /// The table at `path`, if that is a Delta table. It blocks.
    pub(crate) fn delta(&mut self, table: &TableDefinition, path: &InputPath) -> Result<Option<Arc<Snapshot>>> {
        let location = &path.location;
        if !Log::exists_at(location, &*self.buckets)? {
            ensure!(!table.is_delta, "{location} is no Delta table: it has no _delta_log");
            ensure!(table.version.is_none(), "options.version is for a Delta table, and {location} has no _delta_log");
            return Ok(None);
        }
        ensure!(
            matches!(table.format, None | Some(Format::Parquet))
                && table.schema.is_none()
                && table.options == Options::default(),
            "{location} is a Delta table, which takes no other format, no schema, and of the options only version"
        );
        let log = Log::new(location, &self.buckets)?;
        if table.version.is_some() {
            return Ok(Some(Arc::new(Snapshot::load(&log, table.version)?)));
        }
        if self.read_version(&log).is_none() {
            let snapshot = Snapshot::load(&log, self.versions.get(log.identity()).copied())?;
            self.versions.insert(log.identity().to_owned(), snapshot.version());
            self.loaded.insert(log.identity().to_owned(), Arc::new(snapshot));
        }
        Ok(self.read_version(&log))
    }

    /// The table, if the job reads it and names no version.
    pub(crate) fn read_version(&self, log: &Log) -> Option<Arc<Snapshot>> {
        self.loaded.get(log.identity()).cloned()
    }

    /// It blocks.
    pub(crate) fn list(&self, path: &InputPath) -> Result<Listing> {
        Ok(shuffle_input::list_either(&path.location, path.glob.as_ref(), &*self.buckets)?)
    }
}

/// What the input crate takes of a table's definition.
pub(crate) fn input_spec(
    job: &JobDefinition,
    catalog: &Catalog,
    table: &TableDefinition,
    location: &Location,
) -> Result<InputSpec> {
    Ok(InputSpec {
        location: location.clone(),
        format: table.format,
        schema: table.schema.as_deref().map(|text| crate::plans::parse_schema(catalog, text)).transpose()?,
        options: table.options.clone(),
        zone_of_instants: catalog.zone_of_instants().map(Into::into),
        has_wildcard: job.has_wildcard(),
    })
}
