//! What the planner does as stages finish.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array, RecordBatch};
use shuffle_core::{AttemptId, BlockSize, MapOutputLayout, MapStatus, ShuffleOutcome, StageId, StageKind};
use shuffle_operators::{BroadcastRef, TaskPlan, codec};
use shuffle_planner::{Command, Determinism, Planner, ReadyStage, StageResult};

use crate::job::{Job, PARTITIONS, split};

const MIB: u64 = 1 << 20;
const FILTERED_JOIN: &str = "SELECT facts.id FROM facts JOIN (SELECT k FROM users WHERE x > 1) u USING (k)";

struct Story {
    planner: Planner,
    stages: BTreeMap<u32, ReadyStage>,
}

impl Story {
    fn new(steps: &[(&str, &str)], outputs: &[&str]) -> Self {
        Self { planner: Job::new(steps, outputs).planner(), stages: BTreeMap::new() }
    }

    /// Polls, and expects these commands.
    #[track_caller]
    fn expect(&mut self, expected: &[&str]) {
        let mut commands = Vec::new();
        for command in self.planner.poll().unwrap() {
            match command {
                Command::Release(stage) => commands.push(format!("release {stage}")),
                Command::Submit(stage) => {
                    commands.push(format!("{}: {}", stage.spec.id, stage.spec.name));
                    self.stages.insert(stage.spec.id.0, *stage);
                }
            }
        }
        assert_eq!(commands, expected);
    }

    /// Each map task wrote a block of `bytes(partition)` for each partition.
    fn shuffled(&mut self, id: u32, bytes: impl Fn(u32) -> u64) {
        let spec = &self.stages[&id].spec;
        let StageKind::Shuffle { partitions, .. } = spec.kind else { panic!("stage {id} is no shuffle") };
        let maps = spec.tasks.len() as u64;
        let sizes = |times: u64| -> Vec<BlockSize> {
            (0..partitions)
                .map(|partition| BlockSize { bytes: times * bytes(partition), rows: times * bytes(partition) / 8 })
                .collect()
        };
        let decoded_bytes = (0..partitions).map(&bytes).sum();
        let map =
            Arc::new(MapStatus::new(spec.id, AttemptId(0), MapOutputLayout::Indexed, &sizes(1), 0, decoded_bytes));
        let outcome = ShuffleOutcome {
            partitions: sizes(maps),
            maps: vec![map; maps as usize],
            input_digests: vec![],
            restored: false,
        };
        self.planner.stage_finished(StageId(id), StageResult::Shuffle(outcome));
    }

    fn broadcast(&mut self, id: u32) {
        self.planner.stage_finished(StageId(id), StageResult::Broadcast(BroadcastRef::estimated("small", 100)));
    }

    fn tasks(&self, id: u32) -> usize {
        self.stages[&id].spec.tasks.len()
    }
}

fn rows(values: Vec<i64>) -> StageResult {
    let values: ArrayRef = Arc::new(Int64Array::from(values));
    StageResult::Rows(vec![RecordBatch::try_from_iter([("id", values)]).unwrap()])
}

#[test]
fn each_task_is_given_its_own_splits_alone() {
    let mut story = Story::new(&[], &["SELECT id FROM users UNION ALL SELECT id FROM tiny"]);
    story.expect(&["0: scan users, scan tiny, union, print"]);
    let spec = &story.stages[&0].spec;
    let partitions = spec.tasks.iter().flat_map(|task| codec::from_bytes::<TaskPlan>(task).unwrap().partitions);
    let splits: Vec<_> = partitions.map(|partition| partition.splits).collect();
    let mut expected: Vec<_> = (0..4).map(|task| vec![Some(split("users", task)), None]).collect();
    expected.push(vec![None, Some(split("tiny", 0))]);
    assert_eq!(splits, expected);
    assert!(!spec.plan.windows(10).any(|bytes| bytes == b"the splits"));
}

#[test]
fn small_partitions_are_coalesced_and_a_shuffle_is_released_with_its_last_reader() {
    let mut story = Story::new(&[], &["SELECT k, count(*) FROM facts GROUP BY k"]);
    story.expect(&["0: scan facts, aggregate, shuffle"]);
    story.expect(&[]);
    assert!(!story.planner.is_done());
    story.shuffled(0, |_| 80);
    story.expect(&["1: aggregate, print", "release 0"]);
    assert!(story.planner.is_done() && story.tasks(1) == 1);
}

#[test]
fn independent_steps_start_together_and_each_is_kept_for_its_readers() {
    let steps = [("a", "SELECT id FROM facts"), ("b", "SELECT id FROM users")];
    let outputs = ["SELECT * FROM a", "SELECT * FROM b", "SELECT * FROM a UNION ALL SELECT * FROM b"];
    let mut story = Story::new(&steps, &outputs);
    story.expect(&["0: scan facts, shuffle", "1: scan users, shuffle"]);
    story.shuffled(1, |_| MIB);
    story.expect(&["2: print"]);
    story.shuffled(0, |_| MIB);
    story.expect(&["3: print", "4: union, print", "release 0", "release 1"]);
}

#[test]
fn a_query_runs_beside_its_scalar_subquery_until_it_needs_the_value() {
    let sql = "SELECT k FROM facts GROUP BY k HAVING count(*) > (SELECT id FROM tiny)";
    let mut story = Story::new(&[], &[&format!("SELECT a.k FROM ({sql}) a FULL JOIN users USING (k)")]);
    story.expect(&[
        "0: scan tiny, limit, send to the driver",
        "1: scan facts, aggregate, shuffle",
        "3: scan users, shuffle",
    ]);
    story.shuffled(1, |_| MIB);
    story.expect(&[]);
    story.planner.stage_finished(StageId(0), rows(vec![7]));
    story.expect(&["2: aggregate, filter, shuffle", "release 0", "release 1"]);
}

#[test]
fn an_error_names_its_part_of_the_job() {
    let mut story = Story::new(&[], &["SELECT 1", "SELECT (SELECT id FROM tiny)"]);
    story.expect(&["0: print", "1: scan tiny, limit, send to the driver"]);
    story.planner.stage_finished(StageId(1), rows(vec![1, 2]));
    let error = story.planner.poll().err().unwrap();
    assert_eq!(error.to_string(), "outputs[1]: a scalar subquery gave more than one row");
}

#[test]
fn a_side_that_turns_out_small_spares_the_other_its_shuffle() {
    let mut story = Story::new(&[], &[FILTERED_JOIN]);
    story.expect(&["0: scan users, filter, shuffle"]);
    story.shuffled(0, |_| 80);
    story.expect(&["1: send to the driver", "release 0"]);
    story.broadcast(1);
    story.expect(&["2: read broadcast, scan facts, join, print", "release 1"]);
}

#[test]
fn the_second_side_takes_idle_slots_and_is_cancelled_if_it_is_not_needed() {
    let mut story = Story::new(&[], &[FILTERED_JOIN]);
    story.expect(&["0: scan users, filter, shuffle"]);
    story.planner.slots_idle();
    story.expect(&["1: scan facts, shuffle"]);
    story.shuffled(0, |_| 80);
    story.expect(&["2: send to the driver", "release 0", "release 1"]);
    story.broadcast(2);
    story.expect(&["3: read broadcast, scan facts, join, print", "release 2"]);
}

#[test]
fn a_second_side_with_a_pipe_is_never_started_twice() {
    let sql = "SELECT pipe.id FROM pipe JOIN (SELECT k FROM users WHERE x > 1) u USING (k)";
    let mut story = Story::new(&[("pipe", "SELECT * FROM facts")], &[sql]);
    story.expect(&["0: scan users, filter, shuffle"]);
    story.planner.slots_idle();
    story.expect(&["1: scan facts, pipe pipe, shuffle"]);
    story.shuffled(0, |_| 80);
    story.expect(&["2: send to the driver", "release 0"]);
    story.broadcast(2);
    story.shuffled(1, |_| MIB);
    story.expect(&["3: read broadcast, join, print", "release 1", "release 2"]);
}

#[test]
fn both_sides_start_at_once_if_neither_can_be_broadcast() {
    let mut story = Story::new(&[], &["SELECT facts.id FROM facts JOIN users USING (k)"]);
    story.expect(&["0: scan users, shuffle", "1: scan facts, shuffle"]);
}

/// Joins `users`, whose first partition is skewed, with groups of `facts` that have this column.
fn skewed_join(column: &str) -> Story {
    let groups = format!("SELECT k, max(id) AS m, min(id) AS n, {column} AS c FROM facts GROUP BY k");
    let mut story = Story::new(&[], &[&format!("SELECT * FROM (SELECT k FROM users) u JOIN ({groups}) g USING (k)")]);
    story.expect(&["0: scan users, shuffle", "1: scan facts, aggregate, shuffle"]);
    story.shuffled(0, |partition| if partition == 0 { 100 * MIB } else { MIB });
    story.shuffled(1, |_| 2 * MIB);
    story
}

#[test]
fn a_skew_split_repeats_a_deterministic_side() {
    let mut story = skewed_join("count(*)");
    story.expect(&["2: aggregate, join, print", "release 0", "release 1"]);
    assert_eq!(split_pieces(&story, 2), 4);
    assert_eq!(story.stages[&2].description.properties.determinism, Determinism::Deterministic);
}

#[test]
fn a_side_that_is_not_deterministic_is_shuffled_before_a_skew_split() {
    for column in ["uuid()", "sum(x)"] {
        let mut story = skewed_join(column);
        story.expect(&["2: aggregate, shuffle", "release 1"]);
        assert_ne!(story.stages[&2].description.properties.determinism, Determinism::Deterministic);
        story.shuffled(2, |_| 4 * MIB);
        story.expect(&["3: join, print", "release 0", "release 2"]);
        assert_eq!(split_pieces(&story, 3), 4);
        assert!(story.tasks(3) < 4 + PARTITIONS as usize);
    }
}

/// How many of the stage's tasks read the first partition of stage 0.
fn split_pieces(story: &Story, id: u32) -> usize {
    let input = story.stages[&id].spec.inputs.iter().find(|input| input.stage == StageId(0)).unwrap();
    input.reads.iter().flatten().filter(|slice| slice.partitions.start == 0).count()
}
