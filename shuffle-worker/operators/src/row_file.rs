//! Rows on their way between an executor and the driver: Arrow IPC streams, back to back.

use std::fs::File;
use std::hash::Hasher;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::arrow::ipc::writer::StreamWriter;
use datafusion::error::Result;
use futures::{Stream, TryStreamExt};
use serde::{Deserialize, Serialize};
use shuffle_core::{BroadcastId, StageRunner};
use twox_hash::XxHash3_64;

use crate::failure::external;
use crate::nodes::relabel;

/// A new file, which goes when the directory does.
pub(crate) fn create_in(directory: &Path) -> Result<(File, PathBuf)> {
    Ok(tempfile::Builder::new().prefix("rows-").tempfile_in(directory)?.keep().map_err(|error| error.error)?)
}

pub(crate) async fn write(
    path: &Path,
    schema: &SchemaRef,
    mut batches: impl Stream<Item = Result<RecordBatch>> + Unpin,
) -> Result<()> {
    let mut writer = StreamWriter::try_new(BufWriter::new(File::create(path)?), schema)?;
    while let Some(batch) = batches.try_next().await? {
        writer.write(&relabel(&batch, schema)?)?;
    }
    Ok(writer.into_inner()?.flush()?)
}

pub(crate) fn read(path: &Path) -> Result<impl Iterator<Item = Result<RecordBatch>> + Send + use<>> {
    let mut rows = Rows { between_streams: Some(BufReader::new(File::open(path)?)), stream: None };
    Ok(std::iter::from_fn(move || rows.next().transpose()))
}

struct Rows {
    between_streams: Option<BufReader<File>>,
    stream: Option<StreamReader<BufReader<File>>>,
}

impl Rows {
    fn next(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            if let Some(mut file) = self.between_streams.take()
                && !file.fill_buf()?.is_empty()
            {
                self.stream = Some(StreamReader::try_new(file, None)?);
            }
            let Some(stream) = &mut self.stream else { return Ok(None) };
            if let Some(batch) = stream.next() {
                return Ok(Some(batch?));
            }
            let empty = BufReader::with_capacity(0, stream.get_ref().get_ref().try_clone()?);
            self.between_streams = Some(std::mem::replace(stream.get_mut(), empty));
            self.stream = None;
        }
    }
}

/// A file that the driver broadcasts.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Published {
    pub(crate) name: String,
    pub(crate) id: BroadcastId,
    pub(crate) bytes: u64,
    /// Makes the content part of every plan that reads it, so that no stage is reused after it changed.
    digest: u64,
}

impl Published {
    /// For a plan that will not run.
    pub(crate) fn rehearsed(name: &str) -> Self {
        Self { name: name.to_owned(), id: BroadcastId(0), bytes: 0, digest: 0 }
    }

    pub(crate) async fn new(runner: &dyn StageRunner, name: &str, path: &Path) -> Result<Self> {
        let mut file = BufReader::with_capacity(1 << 20, File::open(path)?);
        let (mut hasher, mut bytes) = (XxHash3_64::new(), 0);
        while let chunk @ [_, ..] = file.fill_buf()? {
            let length = chunk.len();
            hasher.write(chunk);
            file.consume(length);
            bytes += length as u64;
        }
        let id = runner.broadcast(name, path).await.map_err(external)?;
        Ok(Self { name: name.to_owned(), id, bytes, digest: hasher.finish() })
    }
}
