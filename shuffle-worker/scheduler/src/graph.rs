//! The stages and their lineage: which must run, which are finished, which roll back, and which can be freed.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

use shuffle_core::{
    AttemptId, BlockLocation, BlockSize, JobEvent, MapStatus, ShuffleOutcome, StageId, StageKind, StageOutcome,
    StageSpec, TaskResult,
};

use crate::map_outputs::{MapOutputTracker, OutputRef, Residence};
use crate::stage::Stage;
use crate::task_set::{TaskId, TaskSet};
use crate::{Action, FreedStage, Product};

/// What the job still requires of each stage.
#[derive(Default)]
pub(crate) struct Needs {
    /// Incomplete stages that the job waits for, or that such a stage reads, however indirectly.
    pub(crate) needed: BTreeSet<StageId>,
    /// The needed stages whose inputs are complete.
    pub(crate) ready: BTreeSet<StageId>,
    /// The shuffles that a needed stage reads.
    pub(crate) awaited: BTreeSet<StageId>,
    /// The shuffles that may be read again, if only to recompute a lost output. The others can be freed.
    pub(crate) retained: BTreeSet<StageId>,
}

/// Keeps each stage's tasks in step with the map output tracker: a map task is done exactly while it has an output.
#[derive(Default)]
pub(crate) struct StageGraph {
    stages: BTreeMap<StageId, Stage>,
    map_outputs: MapOutputTracker,
}

impl StageGraph {
    /// An error says what is wrong with the stage, which is a bug in the planner.
    pub(crate) fn add(&mut self, spec: StageSpec) -> Result<(), &'static str> {
        if self.stages.contains_key(&spec.id) {
            return Err("was submitted twice");
        }
        if spec.tasks.is_empty() {
            return Err("has no task");
        }
        for input in &spec.inputs {
            if input.stage > spec.id || self.map_outputs.get(input.stage).is_none() {
                return Err("reads a stage that is no earlier shuffle");
            }
            let maps = self.tasks(input.stage).count();
            if input.reads.len() != spec.tasks.len() || input.reads.iter().flatten().any(|read| read.maps.end > maps) {
                return Err("has slices that do not fit its input");
            }
        }
        let stage = Stage::new(spec);
        if stage.is_shuffle() {
            self.map_outputs.add_shuffle(stage.id(), stage.tasks().count());
        }
        self.stages.insert(stage.id(), stage);
        Ok(())
    }

    /// In the order of their ids.
    pub(crate) fn stages(&self) -> impl Iterator<Item = &Stage> {
        self.stages.values()
    }

    pub(crate) fn stage(&self, id: StageId) -> &Stage {
        &self.stages[&id]
    }

    fn stage_mut(&mut self, id: StageId) -> &mut Stage {
        self.stages.get_mut(&id).expect("no stage is ever removed")
    }

    pub(crate) fn tasks(&self, id: StageId) -> &TaskSet {
        self.stage(id).tasks()
    }

    pub(crate) fn tasks_mut(&mut self, id: StageId) -> &mut TaskSet {
        self.stage_mut(id).tasks_mut()
    }

    pub(crate) fn map_outputs(&self) -> &MapOutputTracker {
        &self.map_outputs
    }

    pub(crate) fn release(&mut self, id: StageId) {
        if let Some(stage) = self.stages.get_mut(&id) {
            stage.release();
        }
    }

    pub(crate) fn release_all(&mut self) {
        for stage in self.stages.values_mut() {
            stage.release();
        }
    }

    pub(crate) fn release_unfinished(&mut self) {
        for stage in self.stages.values_mut().filter(|stage| !stage.is_finished()) {
            stage.release();
        }
    }

    /// Consumers have higher ids than their inputs, so one pass from the top settles every stage.
    pub(crate) fn needs(&self) -> Needs {
        let mut needs = Needs::default();
        for (&id, stage) in self.stages.iter().rev() {
            if stage.is_shuffle() && !stage.is_released() {
                needs.retained.insert(id);
            }
            let is_needed = !stage.is_complete() && (stage.is_wanted() || needs.awaited.contains(&id));
            if is_needed {
                needs.needed.insert(id);
                needs.awaited.extend(stage.inputs());
                if stage.inputs().all(|input| self.stage(input).is_complete()) {
                    needs.ready.insert(id);
                }
            }
            let may_run_again = needs.retained.contains(&id)
                && (!stage.is_complete() || self.map_outputs.shuffle(id).has_outputs_on_executors());
            if is_needed || may_run_again {
                needs.retained.extend(stage.inputs());
            }
        }
        needs
    }

    /// Accepts what an attempt at `executor` made. Returns whether a map task's rows differ from its earlier ones.
    pub(crate) fn accept(&mut self, task: TaskId, product: Product, executor: BlockLocation) -> bool {
        match product {
            Product::Map(status) if status.durable => self.register(task, Arc::new(status), BlockLocation::ObjectStore),
            Product::Map(status) => self.register(task, Arc::new(status), executor),
            Product::Result(result) => {
                self.stage_mut(task.stage).set_result(task.partition, result);
                self.tasks_mut(task.stage).mark_done(task.partition);
                false
            }
        }
    }

    fn register(&mut self, task: TaskId, status: Arc<MapStatus>, location: BlockLocation) -> bool {
        self.tasks_mut(task.stage).mark_done(task.partition);
        let shuffle = self.map_outputs.get_mut(task.stage).expect("only a shuffle's tasks give map outputs");
        shuffle.register(task.partition, status, location)
    }

    /// The task runs again if its output is needed.
    pub(crate) fn drop_output(&mut self, task: TaskId) {
        self.tasks_mut(task.stage).mark_undone(task.partition);
        if let Some(shuffle) = self.map_outputs.get_mut(task.stage) {
            shuffle.unregister(task.partition);
        }
    }

    fn drop_all_outputs(&mut self, stage: StageId) {
        for partition in 0..self.tasks(stage).count() {
            self.drop_output(TaskId { stage, partition });
        }
    }

    pub(crate) fn relocate(&mut self, output: OutputRef, location: BlockLocation) {
        self.map_outputs.relocate(output, location);
    }

    /// The stages that read the rows of `changed`, however indirectly. Samples are left out, as they stay good.
    pub(crate) fn dependents(&self, changed: StageId) -> BTreeSet<StageId> {
        let mut dependents = BTreeSet::new();
        for (&id, stage) in self.stages.range(changed..) {
            let reads_them = stage.inputs().any(|input| input == changed || dependents.contains(&input));
            if reads_them && stage.kind() != StageKind::Sample {
                dependents.insert(id);
            }
        }
        dependents
    }

    /// Drops all that the stage has made. Returns whether any accepted work was discarded.
    pub(crate) fn roll_back(&mut self, stage: StageId) -> bool {
        let discarded = match self.map_outputs.get_mut(stage) {
            Some(shuffle) => shuffle.forget_digests(),
            None => self.tasks(stage).done() > 0,
        };
        self.drop_all_outputs(stage);
        discarded
    }

    /// Returns how many rollbacks the stage has caused, with this one.
    pub(crate) fn record_rollback(&mut self, cause: StageId) -> u32 {
        self.stage_mut(cause).record_rollback()
    }

    fn input_digests(&self, id: StageId) -> Option<Vec<u64>> {
        self.stage(id).inputs().map(|input| self.map_outputs.shuffle(input).digest()).collect()
    }

    /// Accepts or refuses each checkpoint whose inputs' rows are now known. That is before its stage is ready to run.
    pub(crate) fn apply_checkpoints(&mut self) {
        let undecided = self.stages().filter(|stage| stage.spec().checkpoint.is_some());
        for id in undecided.map(Stage::id).collect::<Vec<_>>() {
            let is_known = |input| self.stage(input).is_finished() || self.stage(input).is_complete();
            if !self.stage(id).inputs().all(is_known) {
                continue;
            }
            let Some(checkpoint) = self.stage_mut(id).take_checkpoint() else { continue };
            let stage = self.stage(id);
            let fits = stage.is_shuffle() && checkpoint.maps.len() == stage.spec().tasks.len();
            if fits && self.input_digests(id) == Some(checkpoint.input_digests) {
                for (partition, status) in (0..).zip(checkpoint.maps) {
                    self.register(TaskId { stage: id, partition }, status, BlockLocation::ObjectStore);
                }
            }
        }
    }

    /// Marks the stages that are complete for the first time as finished, and returns their events.
    pub(crate) fn finish_stages(&mut self) -> Vec<JobEvent> {
        let is_cancelled = |stage: &Stage| stage.is_released() && !self.needs().retained.contains(&stage.id());
        let is_new = |stage: &&Stage| {
            stage.is_complete() && !stage.is_finished() && stage.kind() != StageKind::Output && !is_cancelled(stage)
        };
        let finished: Vec<StageId> = self.stages().filter(is_new).map(Stage::id).collect();
        let mut events = Vec::new();
        for id in finished {
            let outcome = self.outcome(id);
            let stage = self.stage_mut(id);
            stage.mark_finished();
            if let StageOutcome::Shuffle(shuffle) = &outcome {
                stage.set_partition_sizes(shuffle.partitions.clone());
            }
            events.push(JobEvent::StageFinished(id, outcome));
        }
        events
    }

    fn outcome(&self, id: StageId) -> StageOutcome {
        let stage = self.stage(id);
        let StageKind::Shuffle { partitions, .. } = stage.kind() else {
            return StageOutcome::Results(stage.results());
        };
        let maps = self.map_outputs.shuffle(id).statuses();
        let mut partitions = vec![BlockSize::default(); partitions as usize];
        for status in &maps {
            for (total, block) in partitions.iter_mut().zip(status.sizes()) {
                total.bytes += block.bytes;
                total.rows += block.rows;
            }
        }
        // An input loses its digests only in a rollback, which would have made this stage incomplete too.
        let input_digests = self.input_digests(id).expect("the inputs of a complete shuffle have digests");
        StageOutcome::Shuffle(ShuffleOutcome {
            partitions,
            maps,
            input_digests,
            restored: stage.tasks().launched() == 0,
        })
    }

    /// If all output stages are complete, marks them as finished and returns their results.
    pub(crate) fn finish_outputs(&mut self) -> Option<BTreeMap<StageId, Vec<TaskResult>>> {
        let is_output = |stage: &Stage| stage.kind() == StageKind::Output && stage.is_wanted();
        if self.stages().any(|stage| is_output(stage) && !stage.is_complete()) {
            return None;
        }
        let mut results = BTreeMap::new();
        for stage in self.stages.values_mut().filter(|stage| is_output(stage)) {
            stage.mark_finished();
            results.insert(stage.id(), stage.results());
        }
        Some(results)
    }

    /// The stages that have something to free, and that nothing can need again.
    pub(crate) fn freeable(&self, needs: &Needs) -> Vec<StageId> {
        let mut freeable = Vec::new();
        for (id, stage) in &self.stages {
            if !stage.has_anything_to_free() || needs.needed.contains(id) || needs.retained.contains(id) {
                continue;
            }
            // An archive that is being written or read would outlive its deletion.
            let residence = self.map_outputs.get(*id).map(|shuffle| shuffle.residence());
            if !matches!(residence, Some(Residence::Archiving | Residence::Restoring)) {
                freeable.push(*id);
            }
        }
        freeable
    }

    /// Drops the stage's map outputs. Its lineage and digests stay, so it can still be recomputed.
    pub(crate) fn free(&mut self, stage: StageId, attempts: Range<AttemptId>) -> FreedStage {
        if let Some(shuffle) = self.map_outputs.get_mut(stage) {
            shuffle.forget_archive();
            self.drop_all_outputs(stage);
        }
        let checkpoint_files = self.stage_mut(stage).mark_freed();
        FreedStage { stage, is_shuffle: self.stage(stage).is_shuffle(), attempts, checkpoint_files }
    }

    /// Archives the statuses of at least `min_bytes` that no task is about to read, and restores those that one is.
    pub(crate) fn move_statuses(&mut self, needs: &Needs, min_bytes: usize, actions: &mut Vec<Action>) {
        let in_use: BTreeSet<StageId> = needs.ready.iter().flat_map(|id| self.stage(*id).inputs()).collect();
        let is_short_of_room = in_use.iter().any(|id| !self.map_outputs.shuffle(*id).is_in_memory());
        let mut is_archiving = false;
        for (id, stage) in &self.stages {
            let Some(shuffle) = self.map_outputs.get_mut(*id) else { continue };
            // A shuffle whose consumer only waits for a recomputation is needed again soon.
            let is_cold = !in_use.contains(id) && (is_short_of_room || !needs.awaited.contains(id));
            let is_for_lineage = stage.is_finished() && stage.is_released() && needs.retained.contains(id);
            let is_large = shuffle.residence() == Residence::Memory && shuffle.status_bytes() >= min_bytes;
            if is_cold && is_for_lineage && is_large {
                actions.push(Action::Archive(*id, shuffle.begin_archive()));
            }
            is_archiving |= shuffle.residence() == Residence::Archiving;
        }
        // Memory is given back before more is taken.
        if is_archiving {
            return;
        }
        for id in in_use {
            if let Some(shuffle) = self.map_outputs.get_mut(id)
                && shuffle.residence() == Residence::Archived
            {
                shuffle.begin_restore();
                actions.push(Action::Restore(id));
            }
        }
    }

    pub(crate) fn archived(&mut self, stage: StageId, is_written: bool) {
        if let Some(shuffle) = self.map_outputs.get_mut(stage) {
            shuffle.end_archive(is_written);
        }
    }

    pub(crate) fn restored(&mut self, stage: StageId, statuses: Vec<Arc<MapStatus>>) {
        let Some(shuffle) = self.map_outputs.get_mut(stage) else { return };
        for partition in shuffle.end_restore(statuses) {
            self.drop_output(TaskId { stage, partition });
        }
    }
}
