//! A driver and executors in one process, over QUIC on loopback, with an engine that only leaves files.
#![allow(clippy::unwrap_used, reason = "a failed step should fail its test")]

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use parking_lot::Mutex;
use shuffle_cluster::{Driver, DriverConfig, ExecutorConfig, SchedulerConfig, run_executor};
use shuffle_core::*;
use shuffle_credentials::{Credentials, RunCredentials};
use tempfile::TempDir;
use tokio_util::task::AbortOnDropHandle;

/// A stage's lists then have more blocks in all than may be unacknowledged.
const WIDTH: u32 = 520;

struct Engine {
    directory: PathBuf,
    forgotten: Arc<Mutex<Vec<StageId>>>,
}

#[async_trait]
impl TaskEngine for Engine {
    async fn run(&self, task: Task) -> Result<TaskOutput, TaskFailure> {
        assert_eq!(task.task_plan, task.partition.to_string());
        assert!(task.inputs.iter().all(|blocks| blocks.len() == WIDTH as usize));
        let product = if task.plan == "shuffle" {
            let sizes = [BlockSize { bytes: 1, rows: 1 }; WIDTH as usize];
            let status = MapStatus::new(task.stage, task.attempt, MapOutputLayout::Indexed, &sizes, 0, 1);
            std::fs::write(self.directory.join(status.files()[0].name()), "").unwrap();
            TaskProduct::Shuffle(status)
        } else {
            TaskProduct::Result(Bytes::new())
        };
        Ok(TaskOutput { product, attachment: None, storing: None, counters: Counters::default() })
    }

    fn forget_stage(&self, stage: StageId) {
        self.forgotten.lock().push(stage);
    }

    async fn quiesce(&self) {}
}

struct Executor {
    directory: TempDir,
    forgotten: Arc<Mutex<Vec<StageId>>>,
    _running: AbortOnDropHandle<anyhow::Result<()>>,
}

fn start_executor(driver: &Driver, credentials: &Credentials, name: &str) -> Executor {
    let directory = TempDir::new().unwrap();
    let config = ExecutorConfig {
        grace: Duration::from_secs(30),
        driver: driver.address(),
        listen: ([127, 0, 0, 1], 0).into(),
        name: name.to_owned(),
        slots: 4,
        credentials: credentials.clone(),
        work_dir: directory.path().to_owned(),
        build: String::new(),
    };
    let forgotten = Arc::default();
    let engine = Engine { directory: directory.path().to_owned(), forgotten: Arc::clone(&forgotten) };
    let make_engine = |_, _| Ok(Arc::new(engine) as Arc<dyn TaskEngine>);
    let running = tokio::spawn(run_executor(config, make_engine, std::future::pending()));
    Executor { directory, forgotten, _running: AbortOnDropHandle::new(running) }
}

fn start_driver(credentials: Credentials, work_dir: &Path) -> Driver {
    let scheduler = SchedulerConfig {
        speculation: false,
        first_attempt: 0,
        expected_executors: 2,
        registration_wait: Duration::from_secs(60),
        executor_wait: Duration::from_secs(60),
        min_archived_bytes: 1,
    };
    let config = DriverConfig {
        listen: ([127, 0, 0, 1], 0).into(),
        credentials,
        work_dir: work_dir.to_owned(),
        setup: Bytes::new(),
        build: String::new(),
        scheduler,
        durable: None,
        keep_shuffle: false,
    };
    Driver::start(config).unwrap()
}

/// Runs a stage that reads the one before it, which is then released.
async fn run_stage(driver: &Driver, id: u32, kind: StageKind, tasks: u32) {
    let mut inputs = Vec::new();
    if id > 0 {
        let reads = (0..tasks).map(|task| vec![Slice { partitions: task..task + 1, maps: 0..WIDTH }]);
        inputs.push(StageInput { stage: StageId(id - 1), reads: reads.collect() });
    }
    driver.submit(StageSpec {
        id: StageId(id),
        estimated_records: None,
        name: "test".into(),
        plan: if kind == StageKind::Result { "result" } else { "shuffle" }.into(),
        tasks: (0..tasks).map(|task| task.to_string().into()).collect(),
        kind,
        inputs,
        checkpoint: None,
    });
    if id > 0 {
        driver.release(StageId(id - 1));
    }
    while !matches!(driver.next_event().await.unwrap(), JobEvent::StageFinished(..)) {}
}

async fn wait_for_file_count(directory: &Path, count: usize) {
    while std::fs::read_dir(directory).unwrap().count() != count {
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

#[tokio::test]
async fn an_archive_serves_a_recomputation_and_goes_with_its_shuffle() {
    let story = async {
        let credentials = RunCredentials::generate().unwrap();
        let work_dir = TempDir::new().unwrap();
        let driver = start_driver(credentials.driver, work_dir.path());
        let lost = start_executor(&driver, &credentials.executor, "lost");
        let survivor = start_executor(&driver, &credentials.executor, "survivor");
        for id in 0..2 {
            run_stage(&driver, id, StageKind::Shuffle { partitions: WIDTH, writer: WriterKind::Sort }, WIDTH).await;
        }
        wait_for_file_count(work_dir.path(), 1).await;

        let lost_outputs = std::fs::read_dir(lost.directory.path()).unwrap().count() as u32;
        driver.executor_ended("lost", "killed");
        run_stage(&driver, 2, StageKind::Result, 1).await;
        let attempts: u32 = driver.progress().stages.iter().map(|stage| stage.task_attempts).sum();
        assert!(lost_outputs > 0);
        assert_eq!(attempts, 2 * WIDTH + 1 + lost_outputs, "only what was lost ran again");

        wait_for_file_count(survivor.directory.path(), 0).await;
        wait_for_file_count(work_dir.path(), 0).await;
        driver.stop().await;
        let mut forgotten = survivor.forgotten.lock().clone();
        forgotten.sort();
        assert_eq!(forgotten, [0, 1, 2].map(StageId));
        while driver.next_event().await.is_ok() {}
        assert!(driver.next_event().await.is_err(), "the end is reported to every later call");
    };
    tokio::time::timeout(Duration::from_secs(240), story).await.expect("the job hangs");
}
