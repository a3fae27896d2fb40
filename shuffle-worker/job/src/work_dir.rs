//! The driver's scratch files: its tasks' attachments, and what it broadcasts.

use std::fs::File;
use std::hash::Hasher;
use std::io::{self, BufRead, Read};
use std::path::{Path, PathBuf};

use anyhow::Result;
use datafusion::arrow::array::RecordBatch;
use shuffle_blocks::{Key, ScratchCodec};
use shuffle_core::{StageRunner, TaskResult};
use shuffle_operators::{BroadcastRef, RowFiles};
use twox_hash::XxHash3_64;

/// With a key, every file in it is encrypted. Its methods block.
pub(crate) struct WorkDir {
    pub(crate) path: PathBuf,
    pub(crate) codec: ScratchCodec,
}

impl WorkDir {
    pub(crate) fn new(path: &Path, key: Option<&Key>) -> Result<Self> {
        Ok(Self { path: path.to_owned(), codec: ScratchCodec::new(key)? })
    }

    pub(crate) fn row_files(&self) -> RowFiles<'_> {
        RowFiles(&self.codec)
    }

    /// A new, empty file, which goes when the directory does.
    pub(crate) fn create(&self) -> io::Result<(File, PathBuf)> {
        tempfile::Builder::new().prefix("rows-").tempfile_in(&self.path)?.keep().map_err(|error| error.error)
    }

    /// A new file with this content.
    pub(crate) fn store(&self, mut content: impl Read) -> io::Result<PathBuf> {
        let (file, path) = self.create()?;
        let mut writer = self.codec.writer(file);
        io::copy(&mut content, &mut writer)?;
        writer.finish()?;
        Ok(path)
    }

    pub(crate) fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let mut content = Vec::new();
        self.codec.reader(File::open(path)?).read_to_end(&mut content)?;
        Ok(content)
    }

    /// The rows that these tasks attached, in order.
    pub(crate) fn rows<'a>(
        &'a self,
        tasks: &'a [TaskResult],
    ) -> impl Iterator<Item = datafusion::error::Result<RecordBatch>> + 'a {
        tasks.iter().filter_map(|task| task.attachment.as_ref()).flat_map(|path| self.row_files().read(path))
    }

    /// Joins the tasks' attachments into one file.
    pub(crate) fn concatenate(&self, tasks: &[TaskResult]) -> io::Result<PathBuf> {
        let (mut file, path) = self.create()?;
        for attachment in tasks.iter().filter_map(|task| task.attachment.as_ref()) {
            io::copy(&mut File::open(attachment)?, &mut file)?;
        }
        Ok(path)
    }

    /// Offers one of its files to the executors.
    pub(crate) fn publish(&self, runner: &dyn StageRunner, name: &str, path: &Path) -> Result<BroadcastRef> {
        // The digest is of the plain text, as each encryption gives other bytes.
        let mut content = self.codec.reader(File::open(path)?);
        let mut hasher = XxHash3_64::new();
        let mut bytes = 0;
        while let chunk @ [_, ..] = content.fill_buf()? {
            let length = chunk.len();
            hasher.write(chunk);
            content.consume(length);
            bytes += length as u64;
        }
        Ok(BroadcastRef { name: name.to_owned(), id: runner.broadcast(name, path)?, bytes, digest: hasher.finish() })
    }
}
