//! The bypass and hash writers. Each partition has a buffer that overflows into a file of its own.
//!
//! For the hash writer those files are the output. The bypass writer joins them into one data file.

use std::fs::{self, File, OpenOptions};
use std::io::{BufRead, BufReader, Seek, SeekFrom, Write};
use std::path::PathBuf;

use arrow::array::RecordBatch;
use shuffle_core::{AttemptId, MapOutputLayout, ShuffleFile, WriterKind};

use super::Context;
use super::column_buffer::ColumnBuffer;
use super::data_file::DataFile;
use crate::batch::frames;
use crate::frame::FRAME_BYTES;
use crate::{Result, error};

const COLUMN_BUFFER_BYTES: usize = 4 << 20;

/// Rows are scattered while they are still in the CPU's cache, unless that would make the frames tiny.
pub(super) fn column_buffer_bytes(partitions: usize) -> usize {
    COLUMN_BUFFER_BYTES.max(partitions * FRAME_BYTES / 2)
}

pub(super) struct ScatterWriter {
    rows: ColumnBuffer,
    buffers: Vec<Vec<u8>>,
    /// The attempt that the files are named for. With consolidated files it may be an earlier one.
    group: AttemptId,
    /// Where this task's bytes begin in each file that it has opened.
    starts: Vec<Option<u64>>,
    temporary_files: TemporaryFiles,
}

/// Files to remove when the writer goes.
#[derive(Default)]
struct TemporaryFiles(Vec<PathBuf>);

impl Drop for TemporaryFiles {
    fn drop(&mut self) {
        for path in &self.0 {
            let _ = fs::remove_file(path);
        }
    }
}

fn consolidates(context: &Context) -> bool {
    context.spec.kind == WriterKind::Hash && context.storage.settings.consolidate_files
}

impl ScatterWriter {
    pub(super) fn new(context: &Context) -> Self {
        let Context { storage, spec, .. } = context;
        // Only a task that finishes gives its group back, so a cancelled one that is still writing harms no other.
        let mut idle_groups = storage.idle_groups.lock();
        let group = idle_groups.remove(&(spec.shuffle, spec.slot)).unwrap_or(spec.attempt);
        let partitions = spec.partitioner.partitions() as usize;
        Self {
            rows: ColumnBuffer::default(),
            buffers: vec![Vec::new(); partitions],
            group,
            starts: vec![None; partitions],
            temporary_files: TemporaryFiles::default(),
        }
    }

    pub(super) fn insert(&mut self, context: &mut Context, page: &RecordBatch, partitions: &[u32]) -> Result<()> {
        self.rows.push(page, partitions);
        let max_bytes = column_buffer_bytes(self.buffers.len()).min(context.spec.memory / 2);
        if self.rows.exceeds(max_bytes) { self.scatter(context) } else { Ok(()) }
    }

    fn scatter(&mut self, context: &mut Context) -> Result<()> {
        // A quarter of the memory, as a buffer may have twice the capacity that it uses.
        let share = context.spec.memory / 4 / self.buffers.len();
        let file_buffer = context.storage.settings.file_buffer;
        // The bypass writer would copy an overflow again at the end, so it keeps all that its memory allows.
        let limit = if context.spec.kind == WriterKind::Hash { file_buffer } else { share.max(file_buffer) };
        let mut rows = std::mem::take(&mut self.rows);
        rows.drain(&context.stored.clone(), self.buffers.len() as u32, |partition, batch| {
            let buffer = &mut self.buffers[partition as usize];
            for frame in frames(&batch) {
                context.stats.encode(&context.storage.codec, partition, &frame, buffer)?;
            }
            if buffer.len() > limit {
                self.overflow(context, partition)?;
            }
            Ok(())
        })
    }

    fn path(&self, context: &Context, partition: u32) -> PathBuf {
        context.storage.local(ShuffleFile::Partition { shuffle: context.spec.shuffle, attempt: self.group, partition })
    }

    /// The file is closed again, so that no limit on open files bounds the partitions.
    fn overflow(&mut self, context: &Context, partition: u32) -> Result<()> {
        let path = self.path(context, partition);
        let mut file = OpenOptions::new().create(true).append(true).open(&path).map_err(error::disk(&path))?;
        let start = &mut self.starts[partition as usize];
        if start.is_none() {
            *start = Some(file.seek(SeekFrom::End(0)).map_err(error::disk(&path))?);
            if self.group == context.spec.attempt {
                self.temporary_files.0.push(path.clone());
            }
        }
        file.write_all(&std::mem::take(&mut self.buffers[partition as usize])).map_err(error::disk(&path))
    }

    pub(super) fn finish(mut self, context: &mut Context) -> Result<MapOutputLayout> {
        self.scatter(context)?;
        let partitions = 0..self.buffers.len() as u32;
        if context.spec.kind == WriterKind::Bypass {
            let mut data = DataFile::new(context)?;
            for partition in partitions {
                if self.starts[partition as usize].is_some() {
                    copy_file(&self.path(context, partition), &mut data)?;
                }
                data.copy(&self.buffers[partition as usize])?;
            }
            return data.commit(context);
        }
        for partition in partitions {
            self.overflow(context, partition)?;
        }
        self.temporary_files.0.clear();
        if !consolidates(context) {
            return Ok(MapOutputLayout::FilePerPartition);
        }
        let mut idle_groups = context.storage.idle_groups.lock();
        idle_groups.insert((context.spec.shuffle, context.spec.slot), self.group);
        Ok(MapOutputLayout::Consolidated { group: self.group, starts: self.starts.into_iter().flatten().collect() })
    }
}

fn copy_file(path: &std::path::Path, data: &mut DataFile) -> Result<()> {
    let mut file = BufReader::with_capacity(FRAME_BYTES, File::open(path).map_err(error::disk(path))?);
    while let piece @ [_, ..] = file.fill_buf().map_err(error::disk(path))? {
        let length = piece.len();
        data.copy(piece)?;
        file.consume(length);
    }
    fs::remove_file(path).map_err(error::disk(path))
}
