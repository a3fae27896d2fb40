//! The operator's own HTTP endpoints. No label of a metric takes a job's name, so their number does not grow with runs.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result};
use axum::http::StatusCode;
use axum::routing::get;
use kube::ResourceExt;
use kube::runtime::reflector::Store;
use parking_lot::Mutex;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;
use shuffle_api::{Phase, ShuffleJob, ShuffleJobStatus};
use tokio::net::TcpListener;

use crate::conditions::Reason;
use crate::controller::WatchedJob;
use crate::schedule::ScheduleMetrics;

const DEFAULT_PORT: u16 = 8080;
const PHASES: [Phase; 5] = [Phase::Pending, Phase::Running, Phase::Suspended, Phase::Succeeded, Phase::Failed];
/// The reasons with which a run ends.
const ENDS: [Reason; 6] = [
    Reason::Succeeded,
    Reason::InvalidSpec,
    Reason::JobFailed,
    Reason::BackoffLimitExceeded,
    Reason::StartDeadlineExceeded,
    Reason::DeadlineExceeded,
];

type ByPhase<Metric> = Family<[(&'static str, String); 1], Metric>;

#[derive(Clone)]
pub(crate) struct Health {
    /// The leader is ready once it has listed everything, and another replica once it has seen who leads.
    ready: Arc<AtomicBool>,
    watched: Arc<Mutex<Vec<Store<WatchedJob>>>>,
    pub(crate) schedules: ScheduleMetrics,
    jobs: ByPhase<Gauge>,
    phases: ByPhase<Counter>,
    finished: Family<[(&'static str, String); 2], Counter>,
    durations: Histogram,
    pub(crate) watch_errors: Counter,
    bytes_shuffled: Counter,
    executors_lost: Counter,
    pub(crate) leader: Gauge,
    pub(crate) reconciles: Counter,
    pub(crate) reconcile_errors: Counter,
}

fn label(phase: Phase) -> [(&'static str, String); 1] {
    [("phase", format!("{phase:?}"))]
}

impl Health {
    pub(crate) fn new() -> Self {
        Self {
            ready: Arc::default(),
            watched: Arc::default(),
            schedules: ScheduleMetrics::default(),
            jobs: Family::default(),
            phases: Family::default(),
            finished: Family::default(),
            watch_errors: Counter::default(),
            durations: Histogram::new(exponential_buckets(2.0, 3.0, 10)),
            bytes_shuffled: Counter::default(),
            executors_lost: Counter::default(),
            leader: Gauge::default(),
            reconciles: Counter::default(),
            reconcile_errors: Counter::default(),
        }
    }

    pub(crate) fn set_ready(&self) {
        self.ready.store(true, Relaxed);
    }

    pub(crate) fn count_jobs_in(&self, jobs: Store<WatchedJob>) {
        self.watched.lock().push(jobs);
    }

    /// Counts a job whose status has a new phase.
    pub(crate) fn entered(&self, job: &ShuffleJob, status: &ShuffleJobStatus, reason: Option<Reason>) {
        if let Some(reason) = reason.filter(|reason| ENDS.contains(reason)) {
            self.finished(job.namespace().unwrap_or_default(), reason).inc();
        }
        if let Some(phase) = status.phase {
            self.phases.get_or_create(&label(phase)).inc();
        }
        if let (Some(start), Some(end)) = (&status.start_time, &status.completion_time) {
            let totals = status.totals.clone().unwrap_or_default();
            self.durations.observe(end.0.duration_since(start.0).as_secs_f64());
            self.bytes_shuffled.inc_by(totals.bytes_written.max(0) as u64);
            self.executors_lost.inc_by(totals.executors_lost.max(0) as u64);
        }
    }

    fn finished(&self, namespace: String, reason: Reason) -> Counter {
        self.finished.get_or_create(&[("namespace", namespace), ("reason", format!("{reason:?}"))]).clone()
    }

    /// It also makes each counter's series at 0, as `increase()` misses the value with which a series appears.
    fn count_jobs(&self) {
        let jobs: Vec<_> = self.watched.lock().iter().flat_map(Store::state).collect();
        let of_jobs = jobs.iter().filter_map(|job| job.namespace());
        for namespace in of_jobs.chain(self.schedules.namespaces()).collect::<std::collections::BTreeSet<_>>() {
            ENDS.into_iter().for_each(|reason| drop(self.finished(namespace.clone(), reason)));
        }
        let phases: Vec<Phase> = jobs.iter().filter_map(|job| job.0.as_ref().ok()?.status.as_ref()?.phase).collect();
        for phase in PHASES {
            drop(self.phases.get_or_create(&label(phase)));
            self.jobs.get_or_create(&label(phase)).set(phases.iter().filter(|other| **other == phase).count() as i64);
        }
    }

    fn registry(self) -> Registry {
        let mut registry = Registry::with_prefix("shufflejob");
        self.schedules.register(&mut registry);
        registry.register("jobs", "Jobs in each phase, as the leader sees them", self.jobs);
        registry.register("phases_entered", "Jobs that entered each phase", self.phases);
        registry.register("runs_finished", "Runs that ended, by their namespace and the reason", self.finished);
        registry.register("watch_errors", "Watches of the API server that failed", self.watch_errors);
        registry.register("duration_seconds", "How long finished jobs took", self.durations);
        registry.register("shuffled_bytes", "Shuffle blocks that finished jobs wrote", self.bytes_shuffled);
        registry.register("executors_lost", "Executors that finished jobs lost", self.executors_lost);
        registry.register("leader", "Whether this replica leads", self.leader);
        registry.register("reconciles", "Reconciles of a job or a schedule", self.reconciles);
        registry.register("reconcile_errors", "Reconciles that failed", self.reconcile_errors);
        registry
    }

    pub(crate) async fn serve(self, address: Option<SocketAddr>) -> Result<()> {
        let registry = Arc::new(self.clone().registry());
        let ready = Arc::clone(&self.ready);
        let metrics = async move || {
            self.count_jobs();
            self.schedules.refresh();
            let mut text = String::new();
            let encoded = prometheus_client::encoding::text::encode(&mut text, &registry);
            let content_type = [("content-type", "application/openmetrics-text; version=1.0.0; charset=utf-8")];
            encoded.map(|()| (content_type, text)).map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
        };
        let ready = async move || if ready.load(Relaxed) { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
        let routes = axum::Router::new()
            .route("/healthz", get(async || ()))
            .route("/readyz", get(ready))
            .route("/metrics", get(metrics));
        // The first that works is taken. Linux serves IPv4 on the IPv6 socket too, and a node may have no IPv6.
        let any =
            [SocketAddr::from((Ipv6Addr::UNSPECIFIED, DEFAULT_PORT)), (Ipv4Addr::UNSPECIFIED, DEFAULT_PORT).into()];
        let addresses = if address.is_some() { address.as_slice() } else { &any };
        let listener = TcpListener::bind(addresses).await.with_context(|| format!("cannot listen on {addresses:?}"))?;
        Ok(axum::serve(listener, routes).await?)
    }
}
