//! The file under a part's encoder.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::sync::{Arc, OnceLock};

use shuffle_blocks::{ScratchCodec, ScratchWriter};

const BUFFER_BYTES: usize = 256 << 10;
/// The kernel is asked to write a staged part to the disk each time that it has grown by this much.
const WRITEBACK_BYTES: usize = 8 << 20;

/// The first error of a [`PartFile`]. Arrow's writers keep only the text of an I/O error, so it is recorded here.
pub(crate) type FirstIoError = Arc<OnceLock<io::Error>>;

/// A buffered writer of one part.
pub(crate) struct PartFile {
    target: Target,
    /// The length of the part, before any encryption.
    length: u64,
    first_error: FirstIoError,
}

enum Target {
    /// The file is in the staging directory, and will be the output itself.
    Staged(BufWriter<Writeback>),
    /// The file is on a scratch disk until it is uploaded.
    Scratch(ScratchWriter),
}

impl PartFile {
    /// For a file in the staging directory of a file system.
    pub(crate) fn staged(file: File) -> Self {
        Self::new(Target::Staged(BufWriter::with_capacity(BUFFER_BYTES, Writeback { file, dirty_bytes: 0 })))
    }

    /// For a file that waits on a scratch disk for its upload.
    pub(crate) fn scratch(file: File, codec: &ScratchCodec) -> Self {
        Self::new(Target::Scratch(codec.writer(file)))
    }

    fn new(target: Target) -> Self {
        Self { target, length: 0, first_error: FirstIoError::default() }
    }

    pub(crate) fn first_error(&self) -> FirstIoError {
        Arc::clone(&self.first_error)
    }

    pub(crate) fn length(&self) -> u64 {
        self.length
    }

    /// Writes what is buffered.
    pub(crate) fn finish(self) -> io::Result<File> {
        match self.target {
            Target::Staged(writer) => Ok(writer.into_inner().map_err(io::IntoInnerError::into_error)?.file),
            Target::Scratch(writer) => writer.finish(),
        }
    }

    fn writer(&mut self) -> &mut dyn Write {
        match &mut self.target {
            Target::Staged(writer) => writer,
            Target::Scratch(writer) => writer,
        }
    }

    fn record(&self, error: &io::Error) {
        // Callers repeat an interrupted write.
        if error.kind() != io::ErrorKind::Interrupted {
            self.first_error.get_or_init(|| io::Error::new(error.kind(), error.to_string()));
        }
    }
}

impl Write for PartFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.writer().write(bytes).inspect_err(|error| self.record(error))?;
        self.length += written as u64;
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer().flush().inspect_err(|error| self.record(error))
    }
}

/// Sends a file to the disk while it is written, so that the sync at its end has little to wait for.
struct Writeback {
    file: File,
    /// The bytes written since the kernel was last asked.
    dirty_bytes: usize,
}

impl Write for Writeback {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.file.write(bytes)?;
        self.dirty_bytes += written;
        if self.dirty_bytes >= WRITEBACK_BYTES {
            self.dirty_bytes = 0;
            // Linux then starts writing, without waiting, and leaves the page cache to the shuffle's files.
            #[cfg(target_os = "linux")]
            let _ = rustix::fs::fadvise(&self.file, 0, None, rustix::fs::Advice::DontNeed);
        }
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
