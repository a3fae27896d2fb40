//! What a driver pod tells the operator and Prometheus. Counters and pods' names only: whoever can reach the pod can read them.

use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use axum::routing::get;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;
use shuffle_api::Totals;
use shuffle_api::pod::{Contact, Pulse};
use shuffle_cluster::{Demand, Driver};
use shuffle_core::{Progress, StageProgress};
use tokio::net::TcpListener;

/// How many idle executors are named at once. The others are named once these have gone.
const MAX_IDLE_NAMED: usize = 64;
const METRICS_CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub(crate) fn totals(progress: &Progress) -> Totals {
    let sum = |of: fn(&StageProgress) -> u32| progress.stages.iter().map(|stage| i64::from(of(stage))).sum();
    let counters = progress.counters();
    Totals {
        stages: sum(|_| 1),
        stages_done: sum(|stage| u32::from(stage.tasks_done == stage.tasks)),
        tasks: sum(|stage| stage.tasks),
        tasks_done: sum(|stage| stage.tasks_done),
        task_attempts: sum(|stage| stage.task_attempts),
        records_written: counters.records_written as i64,
        bytes_written: counters.bytes_written as i64,
        spills: counters.spills as i64,
        bytes_spilled: counters.bytes_spilled as i64,
        bytes_read_local: counters.bytes_read_local as i64,
        bytes_read_quic: counters.bytes_read_quic as i64,
        bytes_read_s3: counters.bytes_read_s3 as i64,
        executors_lost: progress.executors_lost.into(),
    }
}

fn driver_status(driver: &Driver, listening: Duration) -> Pulse {
    let Demand { tasks_waiting, mut idle_executors } = driver.demand();
    idle_executors.truncate(MAX_IDLE_NAMED);
    let shuffle_cluster::Contact { registered, silent, cut_off } = driver.contact();
    let contact = Contact { seconds_listening: listening.as_secs(), registered, silent, cut_off };
    Pulse { totals: totals(&driver.progress()), tasks_waiting, idle_executors, contact: Some(contact) }
}

fn metrics(driver: &Driver) -> String {
    let totals = totals(&driver.progress());
    let tasks_waiting = driver.demand().tasks_waiting;
    let mut registry = Registry::with_prefix("shufflejob_driver");
    // A rerun replaces its task's figures, so they may fall.
    for (name, help, value) in [
        ("stages", "Stages planned so far", totals.stages),
        ("stages_done", "Stages that are complete", totals.stages_done),
        ("tasks", "Tasks planned so far", totals.tasks),
        ("tasks_done", "Tasks that are complete", totals.tasks_done),
        ("tasks_waiting", "Tasks that find no free slot", tasks_waiting.into()),
        ("written_bytes", "Shuffle blocks written", totals.bytes_written),
        ("spilled_bytes", "Spills written", totals.bytes_spilled),
        ("read_local_bytes", "Shuffle blocks read from the executor's own disk", totals.bytes_read_local),
        ("read_quic_bytes", "Shuffle blocks read from other executors", totals.bytes_read_quic),
        ("read_s3_bytes", "Shuffle blocks read from S3", totals.bytes_read_s3),
    ] {
        registry.register(name, help, ConstGauge::new(value));
    }
    registry.register("task_attempts", "Attempts started", ConstCounter::new(totals.task_attempts as u64));
    registry.register("executors_lost", "Executors lost", ConstCounter::new(totals.executors_lost as u64));
    let mut text = String::new();
    // Writing to a string cannot fail.
    let _ = prometheus_client::encoding::text::encode(&mut text, &registry);
    text
}

/// The driver, and when it began to listen. It is unset while the job is planned.
pub(crate) type Listening = Arc<OnceLock<(Arc<Driver>, Instant)>>;

/// It answers from the pod's start to its end, as the operator takes a long silence for a frozen driver.
pub(crate) async fn serve(listener: TcpListener, listening: Listening) -> std::io::Result<()> {
    let for_progress = Arc::clone(&listening);
    let progress = async move || match for_progress.get() {
        Some((driver, since)) => axum::Json(driver_status(driver, since.elapsed())),
        None => axum::Json(Pulse { contact: Some(Contact::default()), ..Pulse::default() }),
    };
    let metrics = async move || {
        let text = listening.get().map_or_else(|| "# EOF\n".to_owned(), |(driver, _)| metrics(driver));
        ([("content-type", METRICS_CONTENT_TYPE)], text)
    };
    axum::serve(listener, axum::Router::new().route("/progress", get(progress)).route("/metrics", get(metrics))).await
}
