//! Tells the scheduler a story step by step, and collects what it does.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use shuffle_core::*;
use shuffle_scheduler::{Action, Assignment, Config, Product, Scheduler};

pub(crate) const SHUFFLE: StageKind = StageKind::Shuffle { partitions: 4, writer: WriterKind::Sort };

pub(crate) fn config() -> Config {
    Config {
        speculation: false,
        first_attempt: 0,
        expected_executors: 0,
        registration_wait: Duration::from_secs(10),
        executor_wait: Duration::from_secs(600),
        min_archived_bytes: 8 << 20,
    }
}

#[derive(Debug)]
pub(crate) struct Launch {
    pub(crate) executor: ExecutorId,
    pub(crate) task: Assignment,
}

pub(crate) struct Rig {
    pub(crate) scheduler: Scheduler,
    pub(crate) now: Duration,
    /// Whether map outputs go to S3.
    pub(crate) durable: bool,
    specs: BTreeMap<StageId, StageSpec>,
    executors: u32,
    launches: Vec<Launch>,
    events: Vec<Result<JobEvent, RunError>>,
    other_actions: Vec<Action>,
}

impl Rig {
    pub(crate) fn new() -> Self {
        Self::with(config())
    }

    pub(crate) fn with(config: Config) -> Self {
        Self {
            scheduler: Scheduler::new(config),
            now: Duration::ZERO,
            durable: false,
            specs: BTreeMap::new(),
            executors: 0,
            launches: Vec::new(),
            events: Vec::new(),
            other_actions: Vec::new(),
        }
    }

    /// Adds an executor with one slot.
    pub(crate) fn register(&mut self) -> ExecutorId {
        self.register_with(1)
    }

    pub(crate) fn register_with(&mut self, slots: u32) -> ExecutorId {
        let name = format!("executor-{}", self.executors);
        self.executors += 1;
        self.scheduler.register(self.now, name, ([127, 0, 0, 1], 1).into(), slots)
    }

    /// The next stage, whose task `t` reads partition `t` of each input.
    pub(crate) fn spec(&self, kind: StageKind, tasks: u32, inputs: &[StageId]) -> StageSpec {
        let input = |stage: &StageId| {
            let maps = self.specs[stage].tasks.len() as u32;
            let reads = (0..tasks).map(|task| vec![Slice { partitions: task..task + 1, maps: 0..maps }]);
            StageInput { stage: *stage, reads: reads.collect() }
        };
        StageSpec {
            id: StageId(self.specs.last_key_value().map_or(0, |(id, _)| id.0 + 1)),
            estimated_records: None,
            name: "test".into(),
            plan: Bytes::new(),
            tasks: (0..tasks).map(|task| Bytes::from(format!("splits of {task}"))).collect(),
            kind,
            inputs: inputs.iter().map(input).collect(),
            checkpoint: None,
        }
    }

    pub(crate) fn submit(&mut self, kind: StageKind, tasks: u32, inputs: &[StageId]) -> StageId {
        self.submit_spec(self.spec(kind, tasks, inputs))
    }

    pub(crate) fn submit_spec(&mut self, spec: StageSpec) -> StageId {
        let id = spec.id;
        self.specs.insert(id, spec.clone());
        self.scheduler.submit(spec);
        id
    }

    fn poll(&mut self) {
        for action in self.scheduler.poll(self.now) {
            match action {
                Action::Launch(executor, task) => self.launches.push(Launch { executor, task }),
                Action::Notify(event) => self.events.push(event),
                other => self.other_actions.push(other),
            }
        }
    }

    pub(crate) fn wait(&mut self, seconds: f64) {
        self.poll();
        self.now += Duration::from_secs_f64(seconds);
        self.poll();
    }

    /// The launches since the last call.
    pub(crate) fn launches(&mut self) -> Vec<Launch> {
        self.poll();
        std::mem::take(&mut self.launches)
    }

    #[track_caller]
    pub(crate) fn launched<const N: usize>(&mut self) -> [Launch; N] {
        self.launches().try_into().unwrap()
    }

    #[track_caller]
    pub(crate) fn only_launch(&mut self) -> Launch {
        let [launch] = self.launched();
        launch
    }

    /// The events since the last call.
    pub(crate) fn events(&mut self) -> Vec<Result<JobEvent, RunError>> {
        self.poll();
        std::mem::take(&mut self.events)
    }

    /// The error among the events since the last call.
    pub(crate) fn error(&mut self) -> Option<RunError> {
        self.events().into_iter().find_map(Result::err)
    }

    /// The actions since the last call, other than launches and events.
    pub(crate) fn actions(&mut self) -> Vec<Action> {
        self.poll();
        std::mem::take(&mut self.other_actions)
    }

    /// The stages that are freed among [`Self::actions`].
    pub(crate) fn freed(&mut self) -> Vec<StageId> {
        let mut stages = Vec::new();
        for action in self.actions() {
            if let Action::Free(freed) = action {
                stages.push(freed.stage);
            }
        }
        stages
    }

    /// The executors that are replaced among [`Self::actions`].
    pub(crate) fn replaced(&mut self) -> Vec<ExecutorId> {
        let mut executors = Vec::new();
        for action in self.actions() {
            if let Action::Remove { executor, failure: Some(_) } = action {
                executors.push(executor);
            }
        }
        executors
    }

    pub(crate) fn succeed(&mut self, launch: &Launch) {
        self.succeed_with(launch, 0);
    }

    pub(crate) fn succeed_with(&mut self, launch: &Launch, digest: u64) {
        let Assignment { stage, attempt, .. } = launch.task;
        let product = match self.specs[&stage].kind {
            StageKind::Shuffle { partitions, .. } => {
                let sizes = vec![BlockSize { bytes: 20_000, rows: 300 }; partitions as usize];
                let mut status = MapStatus::new(stage, attempt, MapOutputLayout::Indexed, &sizes, digest, 1);
                status.durable = self.durable;
                Product::Map(status)
            }
            _ => Product::Result(TaskResult { attempt, summary: Bytes::new(), attachment: None }),
        };
        self.scheduler.succeeded(self.now, attempt, product, Counters::default());
    }

    /// Lets the one task that is launched succeed.
    #[track_caller]
    pub(crate) fn run_next(&mut self, digest: u64) -> Launch {
        let launch = self.only_launch();
        self.succeed_with(&launch, digest);
        launch
    }

    /// Lets every task succeed, until none is launched.
    pub(crate) fn run_all(&mut self) -> Vec<Launch> {
        let mut all = Vec::new();
        loop {
            let launches = self.launches();
            if launches.is_empty() {
                return all;
            }
            for launch in launches {
                self.succeed(&launch);
                all.push(launch);
            }
        }
    }

    pub(crate) fn fail(&mut self, launch: &Launch) {
        self.scheduler.failed(self.now, launch.task.attempt, TaskFailure::Transient("the disk is broken".into()));
    }

    /// Fails a reducer at a block of its first input.
    pub(crate) fn fail_fetch(&mut self, launch: &Launch, block: usize, unreachable: bool) {
        let block = Box::new(launch.task.inputs[0][block]);
        let failure = TaskFailure::Fetch { block, cause: "cut off".into(), unreachable };
        self.scheduler.failed(self.now, launch.task.attempt, failure);
    }

    pub(crate) fn kill(&mut self, executor: ExecutorId) {
        self.scheduler.lost(self.now, executor, "OOMKilled");
    }
}

pub(crate) fn stages_of(launches: &[Launch]) -> Vec<StageId> {
    launches.iter().map(|launch| launch.task.stage).collect()
}
