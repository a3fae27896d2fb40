//! The file that holds what does not fit in memory.

use std::borrow::Borrow;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use bytes::Bytes;
use shuffle_core::{TaskFailure, read_at};

use crate::frame::{Damage, FRAME_BYTES};
use crate::{FrameSplitter, Result, error};

/// Frames are appended, and read back by range. One file holds any number of runs, so that no limit on open files
/// bounds them. It has no name, so nothing is left of it however the process ends.
pub struct SpillFile {
    file: Arc<File>,
    directory: PathBuf,
    length: AtomicU64,
}

impl SpillFile {
    /// Creates an empty file in `directory`.
    pub fn new(directory: &Path) -> Result<Arc<Self>> {
        let file = tempfile::tempfile_in(directory).map_err(error::disk(directory))?;
        Ok(Arc::new(Self { file: Arc::new(file), directory: directory.to_owned(), length: AtomicU64::new(0) }))
    }

    /// The bytes appended so far, which is where the next frames will begin.
    pub fn length(&self) -> u64 {
        self.length.load(SeqCst)
    }

    /// Appends whole frames.
    pub fn append(&self, frames: &[u8]) -> Result<()> {
        let offset = self.length.fetch_add(frames.len() as u64, SeqCst);
        self.file.write_all_at(frames, offset).map_err(error::disk(&self.directory))
    }

    pub(crate) fn pieces(&self, range: Range<u64>) -> impl Iterator<Item = Result<Bytes>> + Send + use<> {
        let directory = self.directory.clone();
        pieces(Arc::clone(&self.file), range).map(move |piece| piece.map_err(error::disk(&directory)))
    }

    /// Each frame in `range`, as `decode` reads it.
    pub fn frames<T, F>(&self, range: Range<u64>, decode: F) -> impl Iterator<Item = Result<T>> + use<T, F>
    where
        F: Fn(&[u8]) -> Result<T, Damage>,
    {
        let damaged = |damage: Damage| TaskFailure::Transient(format!("a spill file is damaged: {damage}"));
        split_frames(range.end - range.start, self.pieces(range), damaged)
            .map(move |frame| decode(&frame?).map_err(damaged))
    }
}

pub(crate) fn pieces(file: impl Borrow<File>, range: Range<u64>) -> impl Iterator<Item = io::Result<Bytes>> {
    range.clone().step_by(FRAME_BYTES).map(move |offset| {
        read_at(file.borrow(), offset, (range.end - offset).min(FRAME_BYTES as u64) as usize).map(Bytes::from)
    })
}

/// The frames in `pieces`, which have `length` bytes in all.
pub(crate) fn split_frames<E>(
    length: u64,
    mut pieces: impl Iterator<Item = Result<Bytes, E>>,
    damaged: impl Fn(Damage) -> E,
) -> impl Iterator<Item = Result<Bytes, E>> {
    let mut splitter = FrameSplitter::new(length);
    let mut next = move || loop {
        if let Some(frame) = splitter.next_frame().map_err(&damaged)? {
            return Ok(Some(frame));
        }
        let Some(piece) = pieces.next() else { return Ok(None) };
        splitter.push(piece?);
    };
    std::iter::from_fn(move || next().transpose())
}
