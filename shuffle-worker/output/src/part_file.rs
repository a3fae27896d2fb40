//! A part's file, which goes to the disk while it is written, so that the sync at its end has little to wait for.

use std::fs::File;
use std::io::{self, Write};

const STRIDE_BYTES: usize = 8 << 20;

pub(crate) struct PartFile {
    pub(crate) file: File,
    /// Since the disk was last told. Absent for a file that is only on its way to S3.
    unsent: Option<usize>,
}

impl PartFile {
    pub(crate) fn new(file: File, stays: bool) -> Self {
        Self { file, unsent: stays.then_some(0) }
    }
}

impl Write for PartFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.file.write(bytes)?;
        if let Some(unsent) = &mut self.unsent {
            *unsent += written;
            if *unsent >= STRIDE_BYTES {
                *unsent = 0;
                // Linux then starts writing, without waiting, and leaves the page cache to the shuffle's files.
                #[cfg(target_os = "linux")]
                let _ = rustix::fs::fadvise(&self.file, 0, None, rustix::fs::Advice::DontNeed);
            }
        }
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
