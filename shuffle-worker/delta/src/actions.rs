//! The lines of a commit, as Delta's protocol has them.

use anyhow::Result;
use delta_kernel::schema::StructType;
use serde_json::{Value, json};
use shuffle_output::{Mode, Owner};

use crate::columns::Columns;
use crate::design::{CREATOR, has_timestamp_ntz};
use crate::features::writer_features;
use crate::log::kernel_error;
use crate::{DataFile, Snapshot};

/// Each run is an application of its own, which commits once.
pub(crate) fn application_id(owner: &Owner) -> String {
    format!("shufflejob:{}:{}", owner.name(), owner.run)
}

pub(crate) struct Commit<'a> {
    /// The version before it, if there is one.
    pub(crate) base: Option<&'a Snapshot>,
    pub(crate) owner: &'a Owner,
    pub(crate) mode: Mode,
    /// Whether the new rows were computed without reading the table.
    pub(crate) is_blind: bool,
    pub(crate) columns: &'a Columns,
    /// How many are new.
    pub(crate) rows: u64,
    pub(crate) added: &'a [DataFile],
    pub(crate) removed: &'a [DataFile],
}

impl Commit<'_> {
    pub(crate) fn to_lines(&self) -> Result<Vec<u8>> {
        let now = chrono::Utc::now().timestamp_millis();
        let mut actions = vec![json!({"commitInfo": self.info(now)?})];
        if self.base.is_none() {
            actions.push(json!({"protocol": self.protocol()}));
        }
        if self.base.is_none_or(|base| base.columns != *self.columns) {
            actions.push(json!({"metaData": self.metadata(now)?}));
        }
        actions.push(json!({"txn": {"appId": application_id(self.owner), "version": self.rows, "lastUpdated": now}}));
        let removals = self.removed.iter().map(|file| {
            let mut remove = file_action(file);
            remove["deletionTimestamp"] = json!(now);
            remove["extendedFileMetadata"] = json!(true);
            json!({"remove": remove})
        });
        let additions = self.added.iter().map(|file| {
            let mut add = file_action(file);
            add["modificationTime"] = json!(now);
            add["stats"] = json!(file.statistics);
            json!({"add": add})
        });
        let mut lines = Vec::new();
        for action in actions.into_iter().chain(removals).chain(additions) {
            serde_json::to_writer(&mut lines, &action)?;
            lines.push(b'\n');
        }
        Ok(lines)
    }

    fn info(&self, now: i64) -> Result<Value> {
        let (operation, mode) = match self.mode {
            Mode::Append => ("WRITE", "Append"),
            Mode::Replace | Mode::ReplacePartitions => ("WRITE", "Overwrite"),
            Mode::Upsert => ("MERGE", "Upsert"),
        };
        let run = json!({"job": self.owner.name(), "run": self.owner.run, "parameters": self.owner.parameters});
        let mut info = json!({
            "timestamp": now,
            "operation": operation,
            "operationParameters": {"mode": mode, "partitionBy": json!(self.columns.partition_names()).to_string()},
            "isBlindAppend": self.is_blind && self.mode == Mode::Append,
            "engineInfo": concat!("ShuffleJob/", env!("CARGO_PKG_VERSION")),
            "userMetadata": run.to_string(),
        });
        let Some(base) = self.base else { return Ok(info) };
        info["readVersion"] = json!(base.version());
        if base.is_enabled("delta.enableInCommitTimestamps")
            && writer_features(base).iter().any(|feature| feature == "inCommitTimestamp")
        {
            let previous = base.state.get_timestamp(&*base.log.engine).map_err(kernel_error)?;
            info["inCommitTimestamp"] = json!(now.max(previous + 1));
        }
        Ok(info)
    }

    /// The oldest that will do, so that the most programs can read the table.
    fn protocol(&self) -> Value {
        if !has_timestamp_ntz(self.columns) {
            return json!({"minReaderVersion": 1, "minWriterVersion": 2});
        }
        let features = ["timestampNtz"];
        json!({"minReaderVersion": 3, "minWriterVersion": 7, "readerFeatures": features, "writerFeatures": features})
    }

    fn metadata(&self, now: i64) -> Result<Value> {
        let mut metadata = match self.base {
            Some(base) => serde_json::to_value(base.metadata())?,
            None => json!({
                "id": uuid::Uuid::new_v4().to_string(),
                "format": {"provider": "parquet", "options": {}},
                "configuration": {CREATOR: self.owner.name()},
                "createdTime": now,
            }),
        };
        let schema = StructType::try_new(self.columns.fields.clone()).map_err(kernel_error)?;
        metadata["schemaString"] = json!(serde_json::to_string(&schema)?);
        metadata["partitionColumns"] = json!(self.columns.partition_names());
        Ok(metadata)
    }
}

fn file_action(file: &DataFile) -> Value {
    let mut action =
        json!({"path": file.path, "partitionValues": file.partition_values, "size": file.size, "dataChange": true});
    if let Some(vector) = &file.deletion_vector {
        action["deletionVector"] = json!(vector);
    }
    action
}
