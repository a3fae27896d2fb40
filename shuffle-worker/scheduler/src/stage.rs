//! One stage: what was submitted, its tasks, and what the job has been told of it.

use shuffle_core::{
    BlockSize, Checkpoint, FileSet, ShuffleFile, StageId, StageKind, StageProgress, StageSpec, TaskResult,
};

use crate::task_set::TaskSet;

/// A stage is *complete* while all its tasks have outputs, and *finished* once the job has been told so. A finished
/// stage stops being complete when an output is lost, freed or rolled back.
pub(crate) struct Stage {
    /// Its checkpoint stays only until it has been accepted or refused.
    spec: StageSpec,
    tasks: TaskSet,
    /// By task. Empty for a shuffle, whose outputs the map output tracker has.
    results: Vec<Option<TaskResult>>,
    checkpoint_files: Vec<FileSet>,
    is_finished: bool,
    is_released: bool,
    /// How many attempts had been launched when it was last freed.
    launched_when_freed: u32,
    /// How often a change of its rows has discarded its consumers' work.
    rollbacks: u32,
    /// The sizes of its reduce partitions, as the job was given them.
    partition_sizes: Option<Vec<BlockSize>>,
}

impl Stage {
    pub(crate) fn new(spec: StageSpec) -> Self {
        let results = match spec.kind {
            StageKind::Shuffle { .. } => Vec::new(),
            StageKind::Result | StageKind::Sample | StageKind::Output => vec![None; spec.tasks.len()],
        };
        let checkpoint_maps = spec.checkpoint.iter().flat_map(|checkpoint| &checkpoint.maps);
        Self {
            tasks: TaskSet::new(spec.tasks.len() as u32),
            results,
            checkpoint_files: checkpoint_maps.map(|status| status.file_set()).collect(),
            spec,
            is_finished: false,
            is_released: false,
            launched_when_freed: 0,
            rollbacks: 0,
            partition_sizes: None,
        }
    }

    pub(crate) fn spec(&self) -> &StageSpec {
        &self.spec
    }

    pub(crate) fn id(&self) -> StageId {
        self.spec.id
    }

    pub(crate) fn kind(&self) -> StageKind {
        self.spec.kind
    }

    pub(crate) fn is_shuffle(&self) -> bool {
        matches!(self.spec.kind, StageKind::Shuffle { .. })
    }

    pub(crate) fn inputs(&self) -> impl Iterator<Item = StageId> + '_ {
        self.spec.inputs.iter().map(|input| input.stage)
    }

    pub(crate) fn tasks(&self) -> &TaskSet {
        &self.tasks
    }

    pub(crate) fn tasks_mut(&mut self) -> &mut TaskSet {
        &mut self.tasks
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.tasks.is_complete()
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.is_finished
    }

    pub(crate) fn is_released(&self) -> bool {
        self.is_released
    }

    /// Whether the job waits for it. Other stages run only if a consumer needs them.
    pub(crate) fn is_wanted(&self) -> bool {
        !self.is_finished && !self.is_released
    }

    pub(crate) fn mark_finished(&mut self) {
        self.is_finished = true;
    }

    pub(crate) fn release(&mut self) {
        self.is_released = true;
    }

    pub(crate) fn take_checkpoint(&mut self) -> Option<Checkpoint> {
        self.spec.checkpoint.take()
    }

    pub(crate) fn set_result(&mut self, partition: u32, result: TaskResult) {
        self.results[partition as usize] = Some(result);
    }

    /// Of a complete stage, in task order.
    pub(crate) fn results(&self) -> Vec<TaskResult> {
        self.results.iter().flatten().cloned().collect()
    }

    /// Returns how many there have been, with this one.
    pub(crate) fn record_rollback(&mut self) -> u32 {
        self.rollbacks += 1;
        self.rollbacks
    }

    /// Whether any files or cached plans may have been left since it was last freed.
    pub(crate) fn has_anything_to_free(&self) -> bool {
        self.tasks.launched() > self.launched_when_freed || !self.checkpoint_files.is_empty()
    }

    /// Returns the files of its checkpoint, the first time.
    pub(crate) fn mark_freed(&mut self) -> Vec<ShuffleFile> {
        self.launched_when_freed = self.tasks.launched();
        self.spec.checkpoint = None;
        std::mem::take(&mut self.checkpoint_files).iter().flat_map(FileSet::files).collect()
    }

    pub(crate) fn partition_sizes(&self) -> Option<&[BlockSize]> {
        self.partition_sizes.as_deref()
    }

    pub(crate) fn set_partition_sizes(&mut self, sizes: Vec<BlockSize>) {
        self.partition_sizes = Some(sizes);
    }

    /// `is_needed` says whether it still has to run.
    pub(crate) fn progress(&self, is_needed: bool) -> StageProgress {
        let statistics = self.tasks.statistics();
        let mut tasks = self.tasks.count();
        let mut tasks_done = self.tasks.done();
        if self.is_finished {
            tasks_done = tasks;
        } else if self.is_released && !is_needed {
            // It was cancelled, so its other tasks will never run.
            tasks = statistics.ever_done;
            tasks_done = statistics.ever_done;
        }
        StageProgress {
            id: self.spec.id,
            name: self.spec.name.clone(),
            inputs: self.inputs().collect(),
            writer: match self.spec.kind {
                StageKind::Shuffle { writer, .. } => Some(writer),
                StageKind::Result | StageKind::Sample | StageKind::Output => None,
            },
            tasks,
            tasks_done,
            task_attempts: self.tasks.launched(),
            estimated_records: self.spec.estimated_records,
            most_records_read: statistics.max_records_read,
            seconds: statistics.elapsed.as_secs_f64(),
            counters: statistics.counters,
        }
    }
}
