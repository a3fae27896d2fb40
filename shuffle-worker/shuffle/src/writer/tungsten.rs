//! The tungsten writer. It sorts only packed pointers, and merges its spills by copying bytes.

use std::sync::Arc;

use arrow::array::RecordBatch;
use shuffle_core::MapOutputLayout;

use super::Context;
use super::data_file::DataFile;
use super::pages::Pages;
use crate::{Result, SpillFile};

#[derive(Default)]
pub(super) struct TungstenWriter {
    pages: Pages,
    spills: SpilledRuns,
}

/// Runs on disk, each with its partitions in order.
#[derive(Default)]
pub(super) struct SpilledRuns {
    file: Option<Arc<SpillFile>>,
    /// For each run, where each partition begins, and where the last ends.
    runs: Vec<Vec<u64>>,
}

impl SpilledRuns {
    /// `fill` is given the file, and a function to call before it appends rows of a partition.
    pub(super) fn add_run(
        &mut self,
        context: &Context,
        fill: impl FnOnce(&SpillFile, &mut dyn FnMut(u32)) -> Result<()>,
    ) -> Result<()> {
        let file = match &self.file {
            Some(file) => file,
            None => self.file.insert(SpillFile::new(&context.storage.services.shuffle_dir)?),
        };
        let mut starts = Vec::new();
        fill(file, &mut |partition| starts.resize(partition as usize + 1, file.length()))?;
        starts.resize(context.spec.partitioner.partitions() as usize + 1, file.length());
        self.runs.push(starts);
        context.counters.update(|counters| counters.spills += 1);
        Ok(())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    /// Where each run has rows of the partition.
    pub(super) fn ranges_of(&self, partition: u32) -> Vec<(&Arc<SpillFile>, std::ops::Range<u64>)> {
        let ranges = self.runs.iter().map(|starts| starts[partition as usize]..starts[partition as usize + 1]);
        ranges.filter(|range| !range.is_empty()).filter_map(|range| Some((self.file.as_ref()?, range))).collect()
    }
}

impl TungstenWriter {
    pub(super) fn insert(&mut self, context: &mut Context, page: RecordBatch, partitions: &[u32]) -> Result<()> {
        self.pages.push(page, partitions);
        if !self.pages.exceeds(context.spec.memory) {
            return Ok(());
        }
        let mut stats = std::mem::take(&mut context.stats);
        let mut frame = Vec::new();
        let batch_rows = context.storage.settings.spill_batch_size.max(1);
        self.spills.add_run(context, |file, begin| {
            self.pages.drain(&context.stored, context.spec.partitioner.partitions(), batch_rows, |partition, batch| {
                begin(partition);
                frame.clear();
                stats.encode(&context.storage.codec, partition, &batch, &mut frame)?;
                context.counters.update(|counters| counters.bytes_spilled += frame.len() as u64);
                file.append(&frame)
            })
        })?;
        context.stats = stats;
        Ok(())
    }

    pub(super) fn finish(mut self, context: &mut Context) -> Result<MapOutputLayout> {
        let partitions = context.spec.partitioner.partitions();
        let mut data = DataFile::new(context)?;
        // A partition's spilled rows go before those still in memory.
        let mut copied = 0;
        let mut copy_spills_below = |data: &mut DataFile, end: u32| -> Result<()> {
            for (file, range) in (copied..end).flat_map(|partition| self.spills.ranges_of(partition)) {
                for piece in file.pieces(range) {
                    data.copy(&piece?)?;
                }
            }
            copied = end;
            Ok(())
        };
        self.pages.drain(&context.stored.clone(), partitions, usize::MAX, |partition, batch| {
            copy_spills_below(&mut data, partition + 1)?;
            data.write(context, partition, &batch)
        })?;
        copy_spills_below(&mut data, partitions)?;
        data.commit(context)
    }
}
