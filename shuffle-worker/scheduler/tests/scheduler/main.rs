#![allow(clippy::unwrap_used, reason = "a failed step should fail its test")]

mod simulation;
mod stories;

use std::time::Duration;

use shuffle_core::{Slice, StageId, StageInput, StageKind, StageSpec, WriterKind};
use shuffle_scheduler::{Config, Scheduler};

fn scheduler(speculation: bool) -> Scheduler {
    let executor_wait = Duration::from_secs(600);
    Scheduler::new(Config {
        speculation,
        first_attempt: 0,
        expected_executors: 0,
        gathering: Duration::ZERO,
        executor_wait,
    })
}

/// With no `partitions` it is a result stage. Task `t` reads partition `t` of each input, which has so many maps.
fn stage(tasks: u32, partitions: Option<u32>, inputs: &[(StageId, u32)], indeterminate: bool) -> StageSpec {
    let input = |(stage, maps): &(StageId, u32)| StageInput {
        stage: *stage,
        reads: (0..tasks).map(|task| Some(Slice { partitions: task..task + 1, maps: 0..*maps })).collect(),
    };
    StageSpec {
        name: "test".into(),
        plan: bytes::Bytes::new(),
        tasks,
        kind: partitions
            .map_or(StageKind::Result, |partitions| StageKind::Shuffle { partitions, writer: WriterKind::Sort }),
        inputs: inputs.iter().map(input).collect(),
        indeterminate,
        restored: Vec::new(),
    }
}
