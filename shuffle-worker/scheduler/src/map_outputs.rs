//! The map output tracker: where each map output is, what its blocks' sizes are, and which rows it had.

use std::collections::BTreeMap;
use std::sync::Arc;

use shuffle_core::{AttemptId, Block, BlockLocation, FileSet, MapStatus, ShuffleFile, Slice, StageId};

use crate::Holder;
use crate::task_set::TaskId;

/// An accepted attempt's files.
pub(crate) struct MapOutput {
    attempt: AttemptId,
    location: BlockLocation,
    files: FileSet,
    /// Absent while it is only in the shuffle's archive.
    status: Option<Arc<MapStatus>>,
    /// Whether the archive that is being written includes it.
    is_being_archived: bool,
}

impl MapOutput {
    pub(crate) fn files(&self) -> Vec<ShuffleFile> {
        self.files.files()
    }

    pub(crate) fn status(&self) -> Option<&MapStatus> {
        self.status.as_deref()
    }
}

/// Names a map output as it was at some moment. It may have been replaced or moved since.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct OutputRef {
    pub(crate) task: TaskId,
    pub(crate) attempt: AttemptId,
    pub(crate) holder: Holder,
}

impl From<&Block> for OutputRef {
    fn from(block: &Block) -> Self {
        let task = TaskId { stage: block.stage, partition: block.map };
        Self { task, attempt: block.attempt, holder: block.location.into() }
    }
}

/// Where a shuffle's statuses are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Residence {
    Memory,
    /// In memory, and being written to the archive.
    Archiving,
    Archived,
    Restoring,
    /// In memory for good, as the archive could not be written.
    Pinned,
}

/// The outputs of one shuffle stage, by map task.
pub(crate) struct Shuffle {
    id: StageId,
    outputs: Vec<Option<MapOutput>>,
    /// Of the rows that consumers may have read. They outlive the outputs, so that a rerun can be compared.
    digests: Vec<Option<u64>>,
    on_executors: u32,
    /// The memory of the statuses that are loaded.
    status_bytes: usize,
    residence: Residence,
}

impl Shuffle {
    fn new(id: StageId, maps: u32) -> Self {
        Self {
            id,
            outputs: (0..maps).map(|_| None).collect(),
            digests: vec![None; maps as usize],
            on_executors: 0,
            status_bytes: 0,
            residence: Residence::Memory,
        }
    }

    /// Accepts a map output. Returns whether its rows differ from those that the task gave before.
    pub(crate) fn register(&mut self, map: u32, status: Arc<MapStatus>, location: BlockLocation) -> bool {
        self.unregister(map);
        let digest = status.digest;
        self.on_executors += u32::from(location != BlockLocation::ObjectStore);
        self.status_bytes += status.memory_bytes();
        self.outputs[map as usize] = Some(MapOutput {
            attempt: status.attempt,
            location,
            files: status.file_set(),
            status: Some(status),
            is_being_archived: false,
        });
        let earlier = self.digests[map as usize].replace(digest);
        earlier.is_some_and(|earlier| earlier != digest)
    }

    pub(crate) fn unregister(&mut self, map: u32) {
        let Some(output) = self.outputs[map as usize].take() else { return };
        self.on_executors -= u32::from(output.location != BlockLocation::ObjectStore);
        self.status_bytes -= output.status().map_or(0, MapStatus::memory_bytes);
    }

    /// After a rollback no consumer has anything that was made from the old rows. Returns whether there were any.
    pub(crate) fn forget_digests(&mut self) -> bool {
        let had_any = self.digests.iter().any(Option::is_some);
        self.digests.fill(None);
        had_any
    }

    /// A digest of all its rows, if every task has given some. Checkpoints store it, so it depends on nothing else.
    pub(crate) fn digest(&self) -> Option<u64> {
        const ODD_MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;
        let mut folded = self.digests.len() as u64;
        for digest in &self.digests {
            folded = (folded ^ (*digest)?).wrapping_mul(ODD_MULTIPLIER).rotate_left(u64::BITS / 2);
        }
        Some(folded)
    }

    pub(crate) fn has_outputs_on_executors(&self) -> bool {
        self.on_executors > 0
    }

    pub(crate) fn holders(&self) -> impl Iterator<Item = Holder> + '_ {
        self.outputs.iter().flatten().map(|output| output.location.into())
    }

    /// Those that are in memory, in task order.
    pub(crate) fn statuses(&self) -> Vec<Arc<MapStatus>> {
        self.outputs.iter().flatten().filter_map(|output| output.status.clone()).collect()
    }

    /// The blocks that a task reads. Panics unless the slices' outputs are all there, with their statuses in memory:
    /// leaving one out would lose rows.
    pub(crate) fn blocks(&self, slices: &[Slice]) -> Vec<Block> {
        let mut blocks = Vec::with_capacity(slices.iter().map(|slice| slice.maps.len()).sum());
        for slice in slices {
            for map in slice.maps.clone() {
                let Some(MapOutput { attempt, location, status: Some(ref status), .. }) = self.outputs[map as usize]
                else {
                    panic!("a task was placed while the output of task {map} of stage {} was not at hand", self.id);
                };
                for (partition, extent, rows) in status.extents(slice.partitions.clone()) {
                    blocks.push(Block { stage: self.id, map, attempt, location, partition, extent, rows });
                }
            }
        }
        blocks
    }

    pub(crate) fn status_bytes(&self) -> usize {
        self.status_bytes
    }

    pub(crate) fn residence(&self) -> Residence {
        self.residence
    }

    pub(crate) fn is_in_memory(&self) -> bool {
        matches!(self.residence, Residence::Memory | Residence::Archiving | Residence::Pinned)
    }

    /// Returns the statuses to write.
    pub(crate) fn begin_archive(&mut self) -> Vec<Arc<MapStatus>> {
        self.residence = Residence::Archiving;
        for output in self.outputs.iter_mut().flatten() {
            output.is_being_archived = true;
        }
        self.statuses()
    }

    pub(crate) fn end_archive(&mut self, is_written: bool) {
        if self.residence != Residence::Archiving {
            return;
        }
        if !is_written {
            self.residence = Residence::Pinned;
            return;
        }
        self.residence = Residence::Archived;
        for output in self.outputs.iter_mut().flatten() {
            if output.is_being_archived {
                output.is_being_archived = false;
                self.status_bytes -= output.status().map_or(0, MapStatus::memory_bytes);
                output.status = None;
            }
        }
    }

    pub(crate) fn begin_restore(&mut self) {
        self.residence = Residence::Restoring;
    }

    /// Returns the map tasks whose statuses did not come back. Their outputs must be dropped.
    pub(crate) fn end_restore(&mut self, statuses: Vec<Arc<MapStatus>>) -> Vec<u32> {
        if self.residence != Residence::Restoring {
            return Vec::new();
        }
        self.residence = Residence::Memory;
        let mut by_attempt: BTreeMap<_, _> = statuses.into_iter().map(|status| (status.attempt, status)).collect();
        let mut missing = Vec::new();
        for (map, output) in (0..).zip(&mut self.outputs) {
            let Some(output) = output.as_mut().filter(|output| output.status.is_none()) else { continue };
            output.status = by_attempt.remove(&output.attempt);
            match output.status() {
                Some(status) => self.status_bytes += status.memory_bytes(),
                None => missing.push(map),
            }
        }
        missing
    }

    /// For a shuffle that is freed, whose archive is deleted with it.
    pub(crate) fn forget_archive(&mut self) {
        self.residence = Residence::Memory;
    }
}

/// All shuffles of a run.
#[derive(Default)]
pub(crate) struct MapOutputTracker {
    shuffles: BTreeMap<StageId, Shuffle>,
}

impl MapOutputTracker {
    pub(crate) fn add_shuffle(&mut self, id: StageId, maps: u32) {
        self.shuffles.insert(id, Shuffle::new(id, maps));
    }

    /// `None` for a stage that writes no shuffle.
    pub(crate) fn get(&self, id: StageId) -> Option<&Shuffle> {
        self.shuffles.get(&id)
    }

    pub(crate) fn get_mut(&mut self, id: StageId) -> Option<&mut Shuffle> {
        self.shuffles.get_mut(&id)
    }

    /// For a stage that is known to write a shuffle, as every stage's inputs are.
    pub(crate) fn shuffle(&self, id: StageId) -> &Shuffle {
        &self.shuffles[&id]
    }

    /// The output, unless it has been dropped, replaced or moved.
    pub(crate) fn current(&self, wanted: OutputRef) -> Option<&MapOutput> {
        let output = self.get(wanted.task.stage)?.outputs.get(wanted.task.partition as usize)?.as_ref()?;
        if output.attempt != wanted.attempt || Holder::from(output.location) != wanted.holder {
            return None;
        }
        Some(output)
    }

    pub(crate) fn held_by(&self, holder: Holder) -> Vec<OutputRef> {
        let mut held = Vec::new();
        for (&stage, shuffle) in &self.shuffles {
            for (partition, output) in (0..).zip(&shuffle.outputs) {
                if let Some(output) = output
                    && Holder::from(output.location) == holder
                {
                    held.push(OutputRef { task: TaskId { stage, partition }, attempt: output.attempt, holder });
                }
            }
        }
        held
    }

    /// Notes that another executor has copied the output, if it is still current.
    pub(crate) fn relocate(&mut self, moved: OutputRef, location: BlockLocation) {
        if self.current(moved).is_some()
            && let Some(shuffle) = self.get_mut(moved.task.stage)
            && let Some(output) = &mut shuffle.outputs[moved.task.partition as usize]
        {
            output.location = location;
        }
    }
}
