//! The directory that a pipe's program finds in `$SHUFFLE_BROADCAST_DIR`.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use shuffle_blocks::ScratchCodec;
use shuffle_core::{TaskFailure, TaskServices};
use tokio::sync::OnceCell;

use crate::{BroadcastRef, MemoryFile};

/// It is filled for the first pipe that runs on an executor. All pipes of a job get the same files.
pub(crate) struct BroadcastFiles {
    directory: PathBuf,
    /// Set if the executor's copies are encrypted. The directory then holds links to decrypted files in memory.
    decrypt_with: Option<ScratchCodec>,
    filled: OnceCell<Vec<MemoryFile>>,
}

impl BroadcastFiles {
    pub(crate) fn new(scratch: &Path, decrypt_with: Option<ScratchCodec>) -> Self {
        Self { directory: scratch.join("broadcasts"), decrypt_with, filled: OnceCell::new() }
    }

    /// A directory with each of `files` under its name.
    pub(crate) async fn directory(
        &self,
        files: &[(String, BroadcastRef)],
        services: &TaskServices,
    ) -> Result<&Path, TaskFailure> {
        self.filled.get_or_try_init(|| self.fill(files, services)).await?;
        Ok(&self.directory)
    }

    async fn fill(
        &self,
        files: &[(String, BroadcastRef)],
        services: &TaskServices,
    ) -> Result<Vec<MemoryFile>, TaskFailure> {
        let failed = |error| TaskFailure::from_io(&format!("cannot fill {}", self.directory.display()), &error);
        // A task that failed or was cancelled may have left it half filled.
        let _ = fs::remove_dir_all(&self.directory);
        fs::create_dir_all(&self.directory).map_err(failed)?;
        let mut decrypted = Vec::new();
        for (name, broadcast) in files {
            let copy = services.broadcasts.file(broadcast.id).await?;
            self.link(&copy, &self.directory.join(name), &mut decrypted).map_err(failed)?;
        }
        Ok(decrypted)
    }

    fn link(&self, copy: &Path, link: &Path, decrypted: &mut Vec<MemoryFile>) -> io::Result<()> {
        fs::create_dir_all(link.parent().unwrap_or(&self.directory))?;
        let Some(codec) = &self.decrypt_with else { return fs::hard_link(copy, link) };
        let file = MemoryFile::new(codec.reader(File::open(copy)?))?;
        std::os::unix::fs::symlink(file.path(), link)?;
        decrypted.push(file);
        Ok(())
    }
}
