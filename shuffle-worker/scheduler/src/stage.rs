//! The books of one stage, and with them the map output tracker.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use shuffle_core::{
    AttemptId, Block, BlockLocation, BlockSize, Counters, MapStatus, ShuffleOutcome, Slice, StageId, StageKind,
    StageOutcome, StageProgress, StageSpec, TaskResult,
};

pub(crate) enum Output {
    Map(Arc<MapStatus>, BlockLocation),
    Result(TaskResult),
}

#[derive(Default)]
pub(crate) struct Task {
    pub(crate) output: Option<Output>,
    pub(crate) running: Vec<AttemptId>,
    /// Attempts that failed, or whose executor died under them.
    pub(crate) failures: u32,
    /// How often its output could not be read.
    pub(crate) unreadable: u32,
    /// Of the last map output that consumers may have read.
    pub(crate) digest: Option<u64>,
    pub(crate) counters: Counters,
}

pub(crate) struct Stage {
    pub(crate) id: StageId,
    pub(crate) spec: StageSpec,
    pub(crate) tasks: Vec<Task>,
    /// Tasks with no output and no running attempt.
    pub(crate) pending: BTreeSet<u32>,
    done: u32,
    /// Whether it is to be completed for its own sake, and not only for a consumer's.
    pub(crate) wanted: bool,
    /// Whether the planner has been given its results.
    pub(crate) delivered: bool,
    pub(crate) attempts: u32,
    /// Of the accepted attempts.
    pub(crate) durations: Vec<Duration>,
    pub(crate) active: Option<(Duration, Duration)>,
    /// The sizes of its reduce partitions, as the planner was given them.
    pub(crate) measured: Option<Vec<BlockSize>>,
}

impl Stage {
    pub(crate) fn new(id: StageId, mut spec: StageSpec) -> Self {
        let restored = std::mem::take(&mut spec.restored);
        let mut stage = Self {
            id,
            tasks: (0..spec.tasks).map(|_| Task::default()).collect(),
            pending: (0..spec.tasks).collect(),
            spec,
            done: 0,
            wanted: true,
            delivered: false,
            attempts: 0,
            durations: Vec::new(),
            active: None,
            measured: None,
        };
        for (partition, status) in (0..).zip(restored) {
            stage.accept(partition, Output::Map(status, BlockLocation::ObjectStore));
        }
        stage
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.done == self.spec.tasks
    }

    pub(crate) fn done(&self) -> u32 {
        self.done
    }

    pub(crate) fn accept(&mut self, partition: u32, output: Output) {
        let task = &mut self.tasks[partition as usize];
        if let Output::Map(status, _) = &output {
            task.digest = Some(status.digest);
        }
        self.done += u32::from(task.output.replace(output).is_none());
        self.pending.remove(&partition);
        // Results are not lost with an executor, but may be rolled back, and must then be made again.
        self.wanted &= !self.is_complete() || self.spec.kind == StageKind::Result;
    }

    pub(crate) fn forget(&mut self, partition: u32) {
        self.done -= u32::from(self.tasks[partition as usize].output.take().is_some());
        self.requeue(partition);
    }

    pub(crate) fn requeue(&mut self, partition: u32) {
        let task = &self.tasks[partition as usize];
        if task.output.is_none() && task.running.is_empty() {
            self.pending.insert(partition);
        }
    }

    pub(crate) fn map_outputs(&self) -> impl Iterator<Item = (u32, &Arc<MapStatus>, BlockLocation)> {
        (0..).zip(&self.tasks).filter_map(|(map, task)| match &task.output {
            Some(Output::Map(status, location)) => Some((map, status, *location)),
            _ => None,
        })
    }

    pub(crate) fn blocks(&self, slice: &Slice) -> Vec<Block> {
        let mut blocks = Vec::new();
        for map in slice.maps.clone() {
            let Some(Output::Map(status, location)) = &self.tasks[map as usize].output else { continue };
            blocks.extend(status.extents(slice.partitions.clone()).into_iter().map(|(partition, extent, rows)| {
                Block { stage: self.id, map, attempt: status.attempt, location: *location, partition, extent, rows }
            }));
        }
        blocks
    }

    pub(crate) fn outcome(&self) -> StageOutcome {
        let StageKind::Shuffle { partitions, .. } = self.spec.kind else {
            let results = self.tasks.iter().filter_map(|task| match &task.output {
                Some(Output::Result(result)) => Some(result.clone()),
                _ => None,
            });
            return StageOutcome::Results(results.collect());
        };
        let maps: Vec<_> = self.map_outputs().map(|(_, status, _)| Arc::clone(status)).collect();
        let mut partitions = vec![BlockSize::default(); partitions as usize];
        for status in &maps {
            for (total, block) in partitions.iter_mut().zip(status.sizes()) {
                total.bytes += block.bytes;
                total.rows += block.rows;
            }
        }
        StageOutcome::Shuffle(ShuffleOutcome { partitions, maps })
    }

    pub(crate) fn progress(&self) -> StageProgress {
        let mut counters = Counters::default();
        self.tasks.iter().for_each(|task| counters += task.counters);
        StageProgress {
            id: self.id,
            name: self.spec.name.clone(),
            inputs: self.spec.inputs.iter().map(|input| input.stage).collect(),
            writer: match self.spec.kind {
                StageKind::Shuffle { writer, .. } => Some(writer),
                StageKind::Result | StageKind::Sample => None,
            },
            tasks: self.spec.tasks,
            // A stage that has served its purpose stays done, even if its outputs are lost afterwards.
            tasks_done: if self.wanted { self.done } else { self.spec.tasks },
            task_attempts: self.attempts,
            most_records_read: self.tasks.iter().map(|task| task.counters.records_read).max().unwrap_or(0),
            seconds: self.active.map_or(0.0, |(first, last)| (last - first).as_secs_f64()),
            counters,
        }
    }
}
