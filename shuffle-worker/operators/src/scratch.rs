//! Rows that wait on a scratch disk between an executor and the driver: results, samples and broadcasts.

use std::fs::File;
use std::io::{self, BufRead};
use std::path::{Path, PathBuf};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::arrow::ipc::writer::StreamWriter;
use datafusion::error::Result;
use futures::{Stream, TryStreamExt};
use shuffle_blocks::ScratchCodec;

use crate::nodes::relabel;

/// Reads and writes files of Arrow IPC streams, encrypted if the codec has a key. Files may be joined end to end.
#[derive(Clone, Copy)]
pub struct RowFiles<'a>(pub &'a ScratchCodec);

impl RowFiles<'_> {
    /// Creates the file at `path`. The batches take their column names from `schema`.
    pub async fn write(
        self,
        path: &Path,
        schema: &SchemaRef,
        mut batches: impl Stream<Item = Result<RecordBatch>> + Unpin,
    ) -> Result<()> {
        let mut writer = StreamWriter::try_new(self.0.writer(File::create(path)?), schema)?;
        while let Some(batch) = batches.try_next().await? {
            writer.write(&relabel(&batch, schema)?)?;
        }
        writer.into_inner()?.finish()?;
        Ok(())
    }

    /// The file's batches. An error is the last item.
    pub fn read(self, path: &Path) -> impl Iterator<Item = Result<RecordBatch>> + Send + use<> {
        let mut state = Some(State::Closed(self.0.clone(), path.to_owned()));
        std::iter::from_fn(move || next_batch(&mut state).transpose())
    }
}

enum State {
    Closed(ScratchCodec, PathBuf),
    BetweenStreams(Box<dyn BufRead + Send>),
    InStream(Box<StreamReader<Box<dyn BufRead + Send>>>),
}

/// Leaves no state at the end of the file, or after an error.
fn next_batch(state: &mut Option<State>) -> Result<Option<RecordBatch>> {
    while let Some(current) = state.take() {
        match current {
            State::Closed(codec, path) => {
                *state = Some(State::BetweenStreams(Box::new(codec.reader(File::open(path)?))))
            }
            State::BetweenStreams(mut file) => {
                if !file.fill_buf()?.is_empty() {
                    *state = Some(State::InStream(Box::new(StreamReader::try_new(file, None)?)));
                }
            }
            State::InStream(mut stream) => {
                if let Some(batch) = stream.next().transpose()? {
                    *state = Some(State::InStream(stream));
                    return Ok(Some(batch));
                }
                *state = Some(State::BetweenStreams(std::mem::replace(stream.get_mut(), Box::new(io::empty()))));
            }
        }
    }
    Ok(None)
}

/// A read-only file that is on no disk, for plain text that must be read through a path. It goes when this is dropped.
pub struct MemoryFile {
    path: PathBuf,
    _file: File,
}

impl MemoryFile {
    /// Copies `content` into memory.
    #[cfg(target_os = "linux")]
    pub fn new(mut content: impl io::Read) -> io::Result<Self> {
        use std::os::fd::AsRawFd;

        use rustix::fs::{MemfdFlags, Mode, fchmod, memfd_create};

        let mut file = File::from(memfd_create("broadcast", MemfdFlags::CLOEXEC)?);
        io::copy(&mut content, &mut file)?;
        fchmod(&file, Mode::RUSR)?;
        Ok(Self { path: format!("/proc/{}/fd/{}", std::process::id(), file.as_raw_fd()).into(), _file: file })
    }

    /// Fails, as only Linux has such files.
    #[cfg(not(target_os = "linux"))]
    pub fn new(_: impl io::Read) -> io::Result<Self> {
        Err(io::Error::other("with encryption, an inline broadcast or one that a pipe reads needs Linux"))
    }

    /// Any process of the same user can open it.
    pub fn path(&self) -> &Path {
        &self.path
    }
}
