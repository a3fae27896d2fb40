//! DataFusion's spills, kept as the shuffle's own are: checksummed, compressed and encrypted.

use std::io::{self, Write};
use std::pin::Pin;
use std::sync::Arc;

use bytes::Bytes;
use datafusion::error::Result;
use datafusion::execution::{SpillFile, SpillWriter, TempFileFactory};
use futures::Stream;
use shuffle_blocks::SharedCounters;

use crate::failure::failed;
use crate::resources::ExecutorResources;

const FRAME_BYTES: usize = 128 << 10;

#[derive(Clone)]
pub(super) struct SpillFactory {
    pub(super) executor: Arc<ExecutorResources>,
    pub(super) counters: SharedCounters,
}

impl TempFileFactory for SpillFactory {
    fn create_temp_file(&self, _: &str) -> Result<Arc<dyn SpillFile>> {
        let file = shuffle_blocks::SpillFile::new(&self.executor.services.shuffle_dir).map_err(failed)?;
        self.counters.update(|counters| counters.spills += 1);
        Ok(Arc::new(Spill { factory: self.clone(), file, held: Vec::new() }))
    }
}

#[derive(Clone)]
struct Spill {
    factory: SpillFactory,
    file: Arc<shuffle_blocks::SpillFile>,
    /// What a writer has not yet made a frame of.
    held: Vec<u8>,
}

impl SpillFile for Spill {
    fn size(&self) -> Option<u64> {
        Some(self.file.length())
    }

    fn read_stream(&self) -> Result<Pin<Box<dyn Stream<Item = Result<Bytes>> + Send>>> {
        let codec = self.factory.executor.storage.codec().clone();
        let frames = self.file.frames(0..self.file.length(), move |frame| Ok(codec.open(frame)?.0.into_owned()));
        Ok(Box::pin(futures::stream::iter(frames.map(|frame| frame.map(Bytes::from).map_err(failed)))))
    }

    fn open_writer(&self) -> Result<Box<dyn SpillWriter>> {
        Ok(Box::new(self.clone()))
    }
}

impl Write for Spill {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let taken = bytes.len().min(FRAME_BYTES - self.held.len());
        self.held.extend_from_slice(&bytes[..taken]);
        if self.held.len() == FRAME_BYTES {
            self.flush()?;
        }
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        if self.held.is_empty() {
            return Ok(());
        }
        let mut frame = Vec::new();
        self.factory.executor.storage.codec().seal(&self.held, &mut frame).map_err(io::Error::other)?;
        self.held.clear();
        self.factory.counters.update(|counters| counters.bytes_spilled += frame.len() as u64);
        self.file.append(&frame).map_err(io::Error::other)
    }
}

impl SpillWriter for Spill {
    fn finish(&mut self) -> Result<()> {
        Ok(self.flush()?)
    }
}
