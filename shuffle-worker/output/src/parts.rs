//! A task's share of an output, written to the staging directory.

use std::fs::File;
use std::io::BufWriter;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use arrow::array::{Array, RecordBatch};
use arrow::datatypes::SchemaRef;
use arrow::util::display::array_value_to_string;
use futures::TryFutureExt;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde::{Deserialize, Serialize};
use shuffle_core::{AttemptId, Buckets, HIVE_NULL, Location, Storing, TaskFailure, upload};
use tempfile::TempPath;

use crate::Format;
use crate::encode::Encoder;
use crate::part_file::PartFile;

const MAX_DIRECTORY_NAME: usize = 255;
/// What Hive escapes, and a few more that some file systems refuse.
const ESCAPED: &AsciiSet = &CONTROLS
    .add(b'"')
    .add(b'#')
    .add(b'%')
    .add(b'\'')
    .add(b'*')
    .add(b'/')
    .add(b':')
    .add(b'=')
    .add(b'?')
    .add(b'\\')
    .add(b'{')
    .add(b'}')
    .add(b'[')
    .add(b']')
    .add(b'^')
    .add(b'<')
    .add(b'>')
    .add(b'|');

/// Where tasks put their parts.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Staging(pub(crate) Location);

impl Staging {
    /// For a plan that will not run.
    pub fn for_dry_run(output: &Location) -> Self {
        Self(output.clone())
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StagedPart {
    pub(crate) name: String,
    /// Empty, or such as `day=2026-01-01/`.
    pub(crate) directory: String,
    pub(crate) rows: u64,
    pub(crate) bytes: u64,
}

/// Has one file open at a time, so rows should come grouped by the partition columns.
pub struct PartWriter {
    pub staging: Staging,
    pub format: Format,
    pub schema: SchemaRef,
    /// The columns that become directories.
    pub partition_by: Vec<usize>,
    pub attempt: AttemptId,
    pub buckets: Arc<dyn Buckets>,
    /// Where a part for S3 is written before it is uploaded.
    pub scratch: PathBuf,
    pub memory: usize,
}

struct OpenPart {
    part: StagedPart,
    encoder: Encoder<BufWriter<PartFile>>,
    path: TempPath,
}

impl PartWriter {
    /// With `even_if_empty`, an output that has no partition directories gets a file in any case.
    /// Storing the last part is left to the caller, on a thread that may block.
    pub async fn write<E: From<TaskFailure>>(
        &self,
        mut batches: impl futures::Stream<Item = Result<RecordBatch, E>> + Unpin,
        even_if_empty: bool,
    ) -> Result<(Vec<StagedPart>, Option<Storing>), E> {
        let (mut parts, mut open) = (Vec::new(), None);
        if even_if_empty && self.partition_by.is_empty() {
            open = Some(self.open(String::new(), 0).map_err(failure)?);
        }
        while let Some(batch) = futures::TryStreamExt::try_next(&mut batches).await? {
            self.add(&batch, &mut open, &mut parts).await.map_err(failure)?;
        }
        let storing = open.map(|last| self.close(last, &mut parts)).transpose().map_err(failure)?;
        Ok((parts, storing))
    }

    fn kept_columns(&self) -> Vec<usize> {
        (0..self.schema.fields().len()).filter(|at| !self.partition_by.contains(at)).collect()
    }

    async fn add(&self, batch: &RecordBatch, open: &mut Option<OpenPart>, parts: &mut Vec<StagedPart>) -> Result<()> {
        let keys = batch.project(&self.partition_by)?;
        let runs = match keys.columns() {
            [] => std::iter::once(0..batch.num_rows()).collect(),
            keys => arrow::compute::partition(keys)?.ranges(),
        };
        let rows = batch.project(&self.kept_columns())?;
        for run in runs.into_iter().filter(|run| !run.is_empty()) {
            let directory = directory_of(&keys, run.start)?;
            if let Some(finished) = open.take_if(|open| open.part.directory != directory) {
                self.close(finished, parts)?.await?;
            }
            let current = match open {
                Some(current) => current,
                None => open.insert(self.open(directory, parts.len())?),
            };
            current.encoder.write(&rows.slice(run.start, run.len()))?;
            current.part.rows += run.len() as u64;
        }
        Ok(())
    }

    fn open(&self, directory: String, number: usize) -> Result<OpenPart> {
        let name = format!("{}-{number}", self.attempt);
        // The staging directory is never created here: a driver that was fenced has lost it for good.
        let path = match &self.staging.0 {
            Location::File(staging) => staging.join(&name),
            Location::S3 { .. } => self.scratch.join(format!("part_{name}")),
        };
        let file = File::create(&path).with_context(|| {
            format!("cannot create {}, in a directory that the driver and all executors must share", path.display())
        })?;
        let file = PartFile::new(file, matches!(self.staging.0, Location::File(_)));
        let schema = SchemaRef::new(self.schema.project(&self.kept_columns())?);
        let encoder = Encoder::new(self.format, &schema, BufWriter::with_capacity(256 << 10, file), self.memory)?;
        Ok(OpenPart {
            part: StagedPart { name, directory, rows: 0, bytes: 0 },
            encoder,
            path: TempPath::try_from_path(path)?,
        })
    }

    fn close(&self, OpenPart { mut part, encoder, path }: OpenPart, parts: &mut Vec<StagedPart>) -> Result<Storing> {
        let file = encoder.finish()?.into_inner().map_err(std::io::IntoInnerError::into_error)?.file;
        part.bytes = file.metadata()?.len();
        let (location, buckets) = (self.staging.0.join(&part.name), Arc::clone(&self.buckets));
        parts.push(part);
        let store = async move {
            match location {
                Location::File(_) => {
                    file.sync_all()?;
                    path.keep()?;
                }
                Location::S3 { bucket, key } => {
                    upload(&path, &*buckets.bucket(&bucket), &crate::directory::key(&key, "")?).await?
                }
            }
            Ok(())
        };
        Ok(Box::pin(store.map_err(failure)))
    }
}

fn directory_of(keys: &RecordBatch, row: usize) -> Result<String> {
    let mut directory = String::new();
    for (field, column) in keys.schema_ref().fields().iter().zip(keys.columns()) {
        let value = match column.logical_nulls() {
            Some(nulls) if nulls.is_null(row) => HIVE_NULL.to_owned(),
            _ => escape(&array_value_to_string(column, row)?, |value| value == HIVE_NULL),
        };
        // Readers skip names that start so.
        let name = format!("{}={value}", escape(field.name(), |name| name.starts_with(['_', '.'])));
        ensure!(
            name.len() <= MAX_DIRECTORY_NAME,
            "a value of {} is too long for a directory's name, at {} bytes; partition by something shorter",
            field.name(),
            value.len()
        );
        directory += &(name + "/");
    }
    Ok(directory)
}

/// Text that would be mistaken for something else has its first byte escaped too. Letters of any script stay.
fn escape(text: &str, is_mistakable: impl Fn(&str) -> bool) -> String {
    let escaped = text.char_indices().map(|(at, character)| match character {
        _ if at == 0 && is_mistakable(text) => format!("%{:02X}", character as u8),
        _ if character.is_ascii() || character.is_control() => {
            utf8_percent_encode(&character.to_string(), ESCAPED).to_string()
        }
        _ => character.to_string(),
    });
    escaped.collect()
}

fn failure(error: anyhow::Error) -> TaskFailure {
    // Arrow's writers keep only the text of an I/O error.
    let text = format!("cannot write the output: {error:#}");
    match error.downcast::<TaskFailure>() {
        Ok(failure) => failure,
        Err(_) if text.contains("(os error ") => TaskFailure::Transient(text),
        Err(_) => TaskFailure::Permanent(text),
    }
}
