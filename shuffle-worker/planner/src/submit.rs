//! Turns a stage whose inputs have finished into what the scheduler and the executors take.

use std::fmt;
use std::sync::Arc;

use bytes::Bytes;
use datafusion::common::plan_err;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::physical_plan::displayable;
use shuffle_core::{MAX_PARTITIONS, StageId, StageInput, StageKind, StageSpec};
use shuffle_input::TableSize;
use shuffle_operators::nodes::{Operator, Plan, partitions};
use shuffle_operators::{PartitionPlan, Route, ShuffleSink, Sink, StagePlan, TaskPlan, codec};

use crate::analysis::{self, Kind};
use crate::exchange::{Routing, ShuffleTarget};
use crate::graph::{Target, WaitingStage};
use crate::leaves::StageRead;
use crate::merging::{self, MergedTask};
use crate::properties::{StageProperties, stage_determinism};
use crate::tasks::{self, Task};
use crate::{Tuning, size};

/// The most rows in a batch.
const MAX_BATCH_ROWS: u64 = 8192;
/// Wide rows get smaller batches, so that a task's memory holds this many.
const BATCHES_IN_MEMORY: u64 = 64;

/// A stage that can run now.
pub struct ReadyStage {
    /// For the scheduler. It has no checkpoint.
    pub spec: StageSpec,
    /// The part of the job that it belongs to, such as "step totals".
    pub part: String,
    /// What is to be done with its outcome.
    pub delivery: Delivery,
    /// For people.
    pub description: StageDescription,
    pub(crate) estimated_size: TableSize,
}

/// What is to be done with a finished stage, and so which [`crate::StageResult`] the planner expects.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Delivery {
    /// Pass its sizes on.
    Shuffle,
    /// Publish its tasks' attachments as one broadcast.
    Broadcast {
        /// For the report.
        name: String,
    },
    /// Read its tasks' attachments.
    Rows,
    /// Read its tasks' attachments and summaries.
    Sample,
    /// Commit or print it. The planner expects no answer.
    Output {
        /// Which of the job's outputs it is.
        index: usize,
    },
}

/// What `shuffle explain` says of a stage.
#[derive(Clone, Debug)]
pub struct StageDescription {
    /// As in the report.
    pub id: StageId,
    /// Such as "scan orders, aggregate, shuffle".
    pub name: String,
    /// How many it has.
    pub tasks: u32,
    /// The stages whose shuffles it reads.
    pub inputs: Vec<StageId>,
    /// What is known of its rows.
    pub properties: StageProperties,
    /// Where its rows go.
    pub destination: String,
    /// A line for each, indented as a tree.
    pub operators: String,
}

impl fmt::Display for StageDescription {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Stage {}: {}\n  tasks: {}", self.id, self.name, self.tasks)?;
        for input in &self.inputs {
            write!(formatter, ", after stage {input}")?;
        }
        writeln!(formatter, "\n  properties: {}\n  rows: {}", self.properties, self.destination)?;
        for line in self.operators.lines() {
            writeln!(formatter, "    {line}")?;
        }
        Ok(())
    }
}

pub(crate) fn prepare(stage: &WaitingStage, tuning: &Tuning) -> Result<ReadyStage> {
    let NumberedPlan { rows, reads, scans } = NumberedPlan::new(&stage.rows)?;
    let splittable = tasks::splittable_inputs(&rows);
    let tasks = tasks::plan_tasks(&rows, &reads, &splittable, stage.is_output(), tuning);
    if tasks.len() > MAX_PARTITIONS as usize {
        return plan_err!("a stage would have {} tasks, and the limit is {MAX_PARTITIONS}", tasks.len());
    }
    let estimated_size = size::estimate(&rows);
    let tasks = merging::merge(tasks, reads.len(), expected_shuffle(&stage.target, estimated_size), tuning);
    let Destination { sink, kind, delivery, purpose, text } = Destination::new(&rows, &stage.target)?;
    let batch_bytes = tuning.settings.memory.reduce.operators as u64 / BATCHES_IN_MEMORY;
    let plan = StagePlan {
        operators: codec::encode(&executable(&rows)?)?,
        batch_rows: (batch_bytes / size::widest_row(&rows).max(1)).clamp(1, MAX_BATCH_ROWS) as usize,
        time_zone: tuning.settings.time_zone.clone(),
        sink,
    };
    let mut words = analysis::describe(&rows);
    words.push(purpose.to_owned());
    let input = |read: &StageRead| StageInput {
        stage: read.stage.id,
        reads: tasks.iter().map(|task| task.slices[read.read.input].clone()).collect(),
    };
    let spec = StageSpec {
        id: stage.id,
        name: words.join(", "),
        estimated_records: stage.estimated_rows(),
        plan: codec::to_bytes(&plan)?.into(),
        tasks: tasks.iter().map(|task| encode_task(task, scans)).collect::<Result<_>>()?,
        kind,
        inputs: reads.iter().map(input).collect(),
        checkpoint: None,
    };
    let can_split = partitions(&rows) > 1;
    let description = StageDescription {
        id: stage.id,
        name: spec.name.clone(),
        tasks: tasks.len() as u32,
        inputs: reads.iter().map(|read| read.stage.id).collect(),
        properties: StageProperties {
            determinism: stage_determinism(&rows, &stage.target),
            order: stage.order,
            splittable_inputs: splittable.iter().filter(|_| can_split).map(|input| reads[*input].stage.id).collect(),
        },
        destination: text,
        operators: displayable(rows.as_ref()).indent(false).to_string(),
    };
    Ok(ReadyStage { spec, part: stage.part.clone(), delivery, description, estimated_size })
}

/// The map outputs of a shuffle into one partition are left apart, as they may be read one by one.
fn expected_shuffle(target: &Target, size: TableSize) -> Option<merging::Expected> {
    match target {
        Target::Shuffle(shuffle) if !matches!(shuffle.routing, Routing::Single) => {
            Some(merging::Expected { partitions: shuffle.routing.partitions(), bytes: size.bytes })
        }
        _ => None,
    }
}

/// A cut plan whose shuffle readers and scans know which of their stage's they are.
struct NumberedPlan {
    rows: Plan,
    reads: Vec<StageRead>,
    scans: usize,
}

impl NumberedPlan {
    fn new(rows: &Plan) -> Result<Self> {
        let mut reads = Vec::new();
        let mut scans = 0;
        let numbered = Arc::clone(rows).transform_up(|node| match Kind::of(&node) {
            Kind::ShuffleRead(read) => {
                let mut read = read.clone();
                read.read.input = reads.len();
                reads.push(read.clone());
                Ok(Transformed::yes(read.leaf()))
            }
            Kind::Scan(files) => {
                let mut files = files.clone();
                files.scan.number = scans;
                scans += 1;
                Ok(Transformed::yes(files.leaf()))
            }
            _ => Ok(Transformed::no(node)),
        })?;
        Ok(Self { rows: numbered.data, reads, scans })
    }
}

/// The plan without what stays on the driver.
fn executable(rows: &Plan) -> Result<Plan> {
    let executable = Arc::clone(rows).transform_up(|node| match Kind::of(&node) {
        Kind::ShuffleRead(read) => Ok(Transformed::yes(read.operator().leaf())),
        Kind::Scan(files) => Ok(Transformed::yes(files.scan.clone().leaf())),
        _ => Ok(Transformed::no(node)),
    })?;
    Ok(executable.data)
}

fn encode_task(task: &MergedTask, scans: usize) -> Result<Bytes> {
    let partition_plan = |member: &Task| PartitionPlan {
        partition: member.partition,
        slices: (0..task.slices.len()).map(|input| member.slice(input)).collect(),
        splits: (0..scans).map(|scan| member.splits.get(&scan).cloned()).collect(),
    };
    Ok(codec::to_bytes(&TaskPlan { partitions: task.members.iter().map(partition_plan).collect() })?.into())
}

/// A stage's target, as each party needs it.
struct Destination {
    sink: Sink,
    kind: StageKind,
    delivery: Delivery,
    /// The last word of the stage's name.
    purpose: &'static str,
    text: String,
}

impl Destination {
    fn new(rows: &Plan, target: &Target) -> Result<Self> {
        let to_driver = |sink, kind, delivery, purpose: &'static str| Self {
            sink,
            kind,
            delivery,
            purpose,
            text: purpose.to_owned(),
        };
        Ok(match target {
            Target::Shuffle(shuffle) => Self::shuffle(rows, shuffle)?,
            Target::Broadcast => {
                let delivery = Delivery::Broadcast { name: analysis::source_name(rows) };
                to_driver(Sink::Collect, StageKind::Result, delivery, "send to the driver")
            }
            Target::Rows => to_driver(Sink::Collect, StageKind::Result, Delivery::Rows, "send to the driver"),
            Target::Sample { rows_per_task } => {
                to_driver(Sink::Sample { rows: *rows_per_task }, StageKind::Sample, Delivery::Sample, "sample the keys")
            }
            Target::Output { index, sink } => {
                let purpose = if matches!(sink, Sink::Parts(_)) { "write" } else { "print" };
                to_driver(sink.clone(), StageKind::Output, Delivery::Output { index: *index }, purpose)
            }
        })
    }

    fn shuffle(rows: &Plan, target: &ShuffleTarget) -> Result<Self> {
        let ShuffleTarget { routing, order, writer, reason, combine_keys } = target;
        let (route, by) = match routing {
            Routing::Single => (Route::Single, "single"),
            Routing::Hash { keys, .. } => (Route::Hash { keys: codec::encode_exprs(&rows.schema(), keys)? }, "hash"),
            Routing::Range { bounds, .. } => (Route::Range { bounds: codec::encode_batch(bounds)? }, "range"),
        };
        let partitions = routing.partitions();
        let sink =
            ShuffleSink { route, partitions, writer: *writer, order: order.clone(), combine_keys: *combine_keys };
        Ok(Self {
            sink: Sink::Shuffle(sink),
            kind: StageKind::Shuffle { partitions, writer: *writer },
            delivery: Delivery::Shuffle,
            purpose: "shuffle",
            text: format!("shuffle into {partitions} ({by}), by the {writer} writer: {reason}"),
        })
    }
}
