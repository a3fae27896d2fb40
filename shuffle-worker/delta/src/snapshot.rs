//! One version of a table.

use std::sync::Arc;

use anyhow::{Context, Result};
use delta_kernel::SnapshotRef;
use delta_kernel::actions::{Metadata, Protocol};
use delta_kernel::engine::arrow_data::EngineDataArrowExt;

use crate::columns::Columns;
use crate::log::kernel_error;
use crate::{DataFile, Log};

/// A table's columns and files at one version.
pub struct Snapshot {
    /// The table's.
    pub log: Log,
    pub(crate) state: SnapshotRef,
    pub(crate) columns: Columns,
    /// In the order of their paths, so that every driver divides them in the same way.
    pub(crate) files: Arc<[DataFile]>,
}

impl Snapshot {
    /// Replays the log up to `version`, or to its end.
    pub fn load(log: &Log, version: Option<u64>) -> Result<Self> {
        Self::of_state(log, log.state(version)?)
    }

    pub(crate) fn of_state(log: &Log, state: SnapshotRef) -> Result<Self> {
        let load = || {
            let configuration = state.table_configuration();
            let columns = Columns::new(
                state.schema().fields().cloned().collect(),
                configuration.column_mapping_mode(),
                configuration.metadata().partition_columns(),
            )?;
            let scan = Arc::clone(&state).scan_builder().build().map_err(kernel_error)?;
            let mut files = Vec::new();
            for listed in scan.scan_metadata(&*log.engine).map_err(kernel_error)? {
                let rows =
                    listed.and_then(|listed| listed.scan_files.apply_selection_vector()?.try_into_record_batch());
                files.extend(DataFile::of_scan(rows.map_err(kernel_error)?)?);
            }
            files.sort_by(|a, b| a.path.cmp(&b.path));
            anyhow::Ok((columns, files.into()))
        };
        let (columns, files) = load().with_context(|| format!("cannot read the Delta table {}", log.location))?;
        Ok(Self { log: log.clone(), state, columns, files })
    }

    /// Its number.
    pub fn version(&self) -> u64 {
        self.state.version()
    }

    pub(crate) fn metadata(&self) -> &Metadata {
        self.state.table_configuration().metadata()
    }

    pub(crate) fn protocol(&self) -> &Protocol {
        self.state.table_configuration().protocol()
    }

    pub(crate) fn property(&self, name: &str) -> Option<&str> {
        self.metadata().configuration().get(name).map(String::as_str)
    }

    pub(crate) fn is_enabled(&self, property: &str) -> bool {
        self.property(property).is_some_and(|value| value.eq_ignore_ascii_case("true"))
    }
}
