//! A task's share of an output, written to the staging directory.

use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use futures::{Stream, TryStreamExt};
use serde::{Deserialize, Serialize};
use shuffle_blocks::ScratchCodec;
use shuffle_core::{AttemptId, Buckets, Location, Storing, TaskFailure};
use tempfile::TempPath;

use crate::Format;
use crate::directory::key;
use crate::encode::Encoder;
use crate::hive::partition_directory;
use crate::part_file::{FirstIoError, PartFile};

const ACTION: &str = "cannot write the output";

type Result<T, E = TaskFailure> = std::result::Result<T, E>;

/// The staging directory, where tasks put their parts until the commit publishes them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Staging(pub(crate) Location);

impl Staging {
    /// A stand-in for a plan that will not run.
    pub fn for_dry_run(output: &Location) -> Self {
        Self(output.clone())
    }
}

/// A file that a task has written to the staging directory.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StagedPart {
    pub(crate) name: String,
    /// The partition directories that it will be published in: empty, or such as `day=2026-01-01/`.
    pub(crate) directory: String,
    pub(crate) rows: u64,
    pub(crate) bytes: u64,
}

/// Writes one task's parts. It has one file open at a time, so rows should come grouped by the partition columns.
pub struct PartWriter {
    /// Where the parts go.
    pub staging: Staging,
    /// The format of the parts.
    pub format: Format,
    /// The schema of the rows, with the partition columns.
    pub schema: SchemaRef,
    /// The columns that become directories.
    pub partition_by: Vec<usize>,
    /// The attempt that writes. It names the parts, so that no two attempts share a file.
    pub attempt: AttemptId,
    /// The clients for a staging directory on S3.
    pub buckets: Arc<dyn Buckets>,
    /// Where a part for S3 is written before it is uploaded.
    pub scratch: PathBuf,
    /// Encrypts the parts in `scratch`. They are decrypted as they are uploaded.
    pub scratch_codec: ScratchCodec,
    /// The bytes that the encoder may buffer.
    pub memory: usize,
}

struct OpenPart {
    part: StagedPart,
    encoder: Encoder<PartFile>,
    first_io_error: FirstIoError,
    path: TempPath,
}

impl PartWriter {
    /// Writes all of `batches`, and returns the parts.
    ///
    /// With `even_if_empty`, an output that has no partition directories gets a file in any case.
    /// Storing the last part is left to the caller, on a thread that may block.
    pub async fn write<E: From<TaskFailure>>(
        &self,
        mut batches: impl Stream<Item = Result<RecordBatch, E>> + Unpin,
        even_if_empty: bool,
    ) -> Result<(Vec<StagedPart>, Option<Storing>), E> {
        let mut parts = Vec::new();
        let mut open = None;
        if even_if_empty && self.partition_by.is_empty() {
            open = Some(self.open(String::new(), 0)?);
        }
        while let Some(batch) = batches.try_next().await? {
            self.add(&batch, &mut open, &mut parts).await?;
        }
        let storing = match open {
            Some(last) => Some(self.close(last, &mut parts)?),
            None => None,
        };
        Ok((parts, storing))
    }

    /// The columns that the files hold.
    fn data_columns(&self) -> Vec<usize> {
        (0..self.schema.fields().len()).filter(|column| !self.partition_by.contains(column)).collect()
    }

    async fn add(&self, batch: &RecordBatch, open: &mut Option<OpenPart>, parts: &mut Vec<StagedPart>) -> Result<()> {
        let keys = batch.project(&self.partition_by).map_err(permanent)?;
        let runs = match keys.columns() {
            [] => std::iter::once(0..batch.num_rows()).collect(),
            keys => arrow::compute::partition(keys).map_err(permanent)?.ranges(),
        };
        let rows = batch.project(&self.data_columns()).map_err(permanent)?;
        for run in runs.into_iter().filter(|run| !run.is_empty()) {
            let directory = partition_directory(&keys, run.start).map_err(permanent)?;
            if let Some(finished) = open.take_if(|open| open.part.directory != directory) {
                self.close(finished, parts)?.await?;
            }
            let current = match open {
                Some(current) => current,
                None => open.insert(self.open(directory, parts.len())?),
            };
            let written = current.encoder.write(&rows.slice(run.start, run.len()));
            written.map_err(|error| encoder_failure(error, &current.first_io_error))?;
            current.part.rows += run.len() as u64;
        }
        Ok(())
    }

    fn open(&self, directory: String, number: usize) -> Result<OpenPart> {
        let name = format!("{}-{number}", self.attempt);
        // The staging directory is never created here: a driver that was fenced has lost it for good.
        let (path, file) = match &self.staging.0 {
            Location::File(staging) => {
                let path = staging.join(&name);
                let file = create(&path, "a directory that the driver and all executors must share")?;
                (path, PartFile::staged(file))
            }
            Location::S3 { .. } => {
                let path = self.scratch.join(format!("part_{name}"));
                let file = create(&path, "the executor's scratch directory")?;
                (path, PartFile::scratch(file, &self.scratch_codec))
            }
        };
        let path = TempPath::try_from_path(path).map_err(io_failure)?;
        let first_io_error = file.first_error();
        let schema = SchemaRef::new(self.schema.project(&self.data_columns()).map_err(permanent)?);
        let encoder = Encoder::new(self.format, &schema, file, self.memory)
            .map_err(|error| encoder_failure(error, &first_io_error))?;
        Ok(OpenPart { part: StagedPart { name, directory, rows: 0, bytes: 0 }, encoder, first_io_error, path })
    }

    /// Adds the part to `parts`. It is durable once the returned future has ended.
    fn close(&self, open: OpenPart, parts: &mut Vec<StagedPart>) -> Result<Storing> {
        let OpenPart { mut part, encoder, first_io_error, path } = open;
        let file = encoder.finish().map_err(|error| encoder_failure(error, &first_io_error))?;
        let length = file.length();
        let file = file.finish().map_err(io_failure)?;
        let location = self.staging.0.join(&part.name);
        part.bytes = length;
        parts.push(part);
        match location {
            Location::File(_) => Ok(Box::pin(async move {
                file.sync_all().map_err(io_failure)?;
                path.keep().map_err(|error| io_failure(error.error))?;
                Ok(())
            })),
            Location::S3 { bucket, key: name } => {
                let buckets = Arc::clone(&self.buckets);
                let object = key(&name, "").map_err(permanent)?;
                let codec = self.scratch_codec.clone();
                Ok(Box::pin(async move {
                    let content = codec.reader(File::open(&path).map_err(io_failure)?);
                    buckets.upload(content, length, &bucket, &object).await
                }))
            }
        }
    }
}

fn create(path: &std::path::Path, directory: &str) -> Result<File> {
    File::create(path).map_err(|error| {
        TaskFailure::from_io(&format!("{ACTION}: cannot create {}, in {directory}", path.display()), &error)
    })
}

/// An encoder fails because its file did, which another attempt may escape, or because of the rows.
fn encoder_failure(error: anyhow::Error, first_io_error: &FirstIoError) -> TaskFailure {
    match first_io_error.get() {
        Some(error) => TaskFailure::from_io(ACTION, error),
        None => permanent(error),
    }
}

fn io_failure(error: io::Error) -> TaskFailure {
    TaskFailure::from_io(ACTION, &error)
}

fn permanent(error: impl Into<anyhow::Error>) -> TaskFailure {
    TaskFailure::Permanent(format!("{ACTION}: {:#}", error.into()))
}
