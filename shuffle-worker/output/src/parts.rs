//! A task's share of an output, written to the staging directory.

use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use arrow::array::RecordBatch;
use bytes::Bytes;
use futures::{Stream, TryStreamExt};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use serde::{Deserialize, Serialize};
use shuffle_blocks::ScratchCodec;
use shuffle_core::{AttemptId, Buckets, Location, Storing, TaskFailure};
use tempfile::TempPath;

use crate::directory::{Directory, key};
use crate::encode::Encoder;
use crate::hive::Partition;
use crate::nanoseconds::has_nanoseconds;
use crate::part_file::{FirstIoError, PartFile};
use crate::uploads::Uploads;
use crate::{Format, OutputLayout};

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
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct StagedPart {
    pub(crate) name: String,
    pub(crate) partition: Partition,
    pub(crate) rows: u64,
    pub(crate) bytes: u64,
    /// See [`shuffle_table::PublishedFile::quotes_null`].
    pub(crate) quotes_null: bool,
    /// See [`crate::nanoseconds`].
    pub(crate) has_nanoseconds: bool,
    /// Only for Delta. See [`crate::statistics`].
    pub(crate) statistics: Option<String>,
}

/// Writes one task's parts. It has one file open at a time, so rows should come grouped by the partition columns.
pub struct PartWriter {
    /// Where the parts go.
    pub staging: Staging,
    /// Their format and columns.
    pub layout: OutputLayout,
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

impl OpenPart {
    fn write(&mut self, rows: &RecordBatch) -> Result<()> {
        self.encoder.write(rows).map_err(|error| encoder_failure(error, &self.first_io_error))?;
        self.part.rows += rows.num_rows() as u64;
        Ok(())
    }
}

/// What a task has written so far.
#[derive(Default)]
struct Written {
    parts: Vec<StagedPart>,
    open: Option<OpenPart>,
    uploads: Uploads,
    has_nanoseconds: bool,
}

impl PartWriter {
    /// Writes all of `batches`, and returns the parts.
    ///
    /// With `even_if_empty`, an output that has no partition directories gets a file in any case.
    /// Storing the last parts is left to the caller, on a thread that may block.
    pub async fn write<E: From<TaskFailure>>(
        &self,
        mut batches: impl Stream<Item = Result<RecordBatch, E>> + Unpin,
        even_if_empty: bool,
    ) -> Result<(Vec<StagedPart>, Option<Storing>), E> {
        let mut written = Written::default();
        while let Some(batch) = batches.try_next().await? {
            self.add(&batch, &mut written).await?;
        }
        if even_if_empty && written.open.is_none() && self.layout.partition_by.is_empty() {
            written.open = Some(self.open(self.next_part(Partition::default(), &written))?);
        }
        let Some(last) = written.open else { return Ok((written.parts, None)) };
        let (part, storing) = self.close(last)?;
        written.parts.push(part);
        Ok((written.parts, Some(written.uploads.finish(storing))))
    }

    /// Gives all parts one type for their timestamps. It rewrites those in microseconds, if only some have finer digits.
    pub async fn unify_timestamps(&self, parts: &mut [StagedPart]) -> anyhow::Result<()> {
        if !parts.iter().any(|part| part.has_nanoseconds) {
            return Ok(());
        }
        let staging = Directory::new(&self.staging.0, &self.buckets);
        for part in parts.iter_mut().filter(|part| !part.has_nanoseconds && part.rows > 0) {
            let content = staging.read(&part.name).await?.unwrap_or_default();
            let name = format!("{}-ns", part.name);
            let mut open = self.open(StagedPart { name, rows: 0, has_nanoseconds: true, ..part.clone() })?;
            for batch in ParquetRecordBatchReaderBuilder::try_new(Bytes::from(content))?.build()? {
                open.write(&batch?)?;
            }
            let (rewritten, storing) = self.close(open)?;
            storing.await?;
            *part = rewritten;
        }
        Ok(())
    }

    async fn add(&self, batch: &RecordBatch, written: &mut Written) -> Result<()> {
        let keys = batch.project(&self.layout.partition_by).map_err(permanent)?;
        let runs = match keys.columns() {
            [] => std::iter::once(0..batch.num_rows()).collect(),
            keys => arrow::compute::partition(keys).map_err(permanent)?.ranges(),
        };
        let rows = batch.project(&self.layout.data_columns()).map_err(permanent)?;
        if self.layout.format == Format::Parquet && !written.has_nanoseconds {
            written.has_nanoseconds = has_nanoseconds(&rows);
        }
        for run in runs.into_iter().filter(|run| !run.is_empty()) {
            let partition = Partition::of(&keys, run.start).map_err(permanent)?;
            let is_finished = |open: &mut OpenPart| {
                open.part.partition != partition || open.part.has_nanoseconds != written.has_nanoseconds
            };
            if let Some(finished) = written.open.take_if(is_finished) {
                let (part, storing) = self.close(finished)?;
                written.uploads.begin(storing, part.bytes).await?;
                written.parts.push(part);
            }
            let mut current = match written.open.take() {
                Some(current) => current,
                None => self.open(self.next_part(partition, written))?,
            };
            current.write(&rows.slice(run.start, run.len()))?;
            written.open = Some(current);
        }
        Ok(())
    }

    fn next_part(&self, partition: Partition, written: &Written) -> StagedPart {
        let name = format!("{}-{}", self.attempt, written.parts.len());
        StagedPart { name, partition, has_nanoseconds: written.has_nanoseconds, ..StagedPart::default() }
    }

    fn open(&self, part: StagedPart) -> Result<OpenPart> {
        // The staging directory is never created here: a driver that was fenced has lost it for good.
        let (path, file) = match &self.staging.0 {
            Location::File(staging) => {
                let path = staging.join(&part.name);
                let file = create(&path, "a directory that the driver and all executors must share")?;
                (path, PartFile::staged(file))
            }
            Location::S3 { .. } => {
                let path = self.scratch.join(format!("part_{}", part.name));
                let file = create(&path, "the executor's scratch directory")?;
                (path, PartFile::scratch(file, &self.scratch_codec))
            }
        };
        let path = TempPath::try_from_path(path).map_err(io_failure)?;
        let first_io_error = file.first_error();
        let schema = self.layout.data_schema().map_err(permanent)?;
        let encoder = Encoder::for_file(self.layout.format, &schema, file, self.memory, part.has_nanoseconds)
            .map_err(|error| encoder_failure(error, &first_io_error))?;
        Ok(OpenPart { part, encoder, first_io_error, path })
    }

    /// The part is durable once the returned future has ended.
    fn close(&self, open: OpenPart) -> Result<(StagedPart, Storing)> {
        let OpenPart { mut part, mut encoder, first_io_error, path } = open;
        part.quotes_null = encoder.quotes_null();
        if self.layout.format == Format::Delta {
            part.statistics = encoder.statistics().map_err(|error| encoder_failure(error, &first_io_error))?;
        }
        let file = encoder.finish().map_err(|error| encoder_failure(error, &first_io_error))?;
        let length = file.length();
        let file = file.finish().map_err(io_failure)?;
        part.bytes = length;
        let storing: Storing = match self.staging.0.join(&part.name) {
            Location::File(_) => Box::pin(async move {
                file.sync_all().map_err(io_failure)?;
                path.keep().map_err(|error| io_failure(error.error))?;
                Ok(())
            }),
            Location::S3 { bucket, key: name } => {
                let buckets = Arc::clone(&self.buckets);
                let object = key(&name, "").map_err(permanent)?;
                let codec = self.scratch_codec.clone();
                Box::pin(async move {
                    let content = codec.reader(File::open(&path).map_err(io_failure)?);
                    buckets.upload(content, length, &bucket, &object).await
                })
            }
        };
        Ok((part, storing))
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
