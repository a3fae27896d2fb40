//! Watches jobs and their pods, and reconciles a job when either changes.

use std::sync::Arc;
use std::time::Duration;

use futures::future::{join, join_all};
use futures::{FutureExt, StreamExt, TryStreamExt};
use k8s_openapi::api::core::v1::{Pod, PodSpec};
use kube::core::{DeserializeGuard, NamespaceResourceScope};
use kube::runtime::controller::{self, Action};
use kube::runtime::reflector::{self, Store};
use kube::runtime::{Controller, WatchStreamExt, watcher};
use kube::{Api, Client, Resource, ResourceExt};
use shuffle_api::ShuffleJob;
use shuffle_api::pod::JOB_LABEL;
use tokio::sync::SetOnce;

use crate::reconcile::Reconciler;

pub(crate) const MAX_CONCURRENT_RECONCILES: u16 = 16;
pub(crate) const ERROR_REQUEUE: Duration = Duration::from_secs(5);

/// The guard keeps one job that cannot be decoded from stalling the others.
pub(crate) type WatchedJob = DeserializeGuard<ShuffleJob>;

/// The caches of one namespace, or of all.
struct Scope {
    reconciler: Arc<Reconciler>,
    pods: Store<Pod>,
    /// Until the pods have been listed, every job would seem to have none.
    has_pods: SetOnce<()>,
}

#[derive(Debug, thiserror::Error)]
#[error("{0:#}")]
pub(crate) struct Failure(pub(crate) anyhow::Error);

/// With no `namespaces`, it watches all.
pub(crate) async fn run(reconciler: Reconciler, namespaces: &[String]) {
    let reconciler = Arc::new(reconciler);
    let namespaces: Vec<Option<&str>> =
        if namespaces.is_empty() { vec![None] } else { namespaces.iter().map(|name| Some(name.as_str())).collect() };
    let (runs, listings): (Vec<_>, Vec<_>) =
        namespaces.into_iter().map(|namespace| watch(&reconciler, namespace)).unzip();
    let ready = async {
        join_all(listings).await;
        reconciler.health.set_ready();
    };
    tokio::join!(join_all(runs), ready);
}

/// The controller's loop, and a future that ends once it has listed everything.
fn watch(
    reconciler: &Arc<Reconciler>,
    namespace: Option<&str>,
) -> (impl Future<Output = ()>, impl Future<Output = ()>) {
    let (jobs, job_writer) = reflector::store::<WatchedJob>();
    let (pods, pod_writer) = reflector::store::<Pod>();
    let job_events = watcher(api::<WatchedJob>(&reconciler.client, namespace), watcher::Config::default())
        .modify(|job| job.managed_fields_mut().clear())
        .reflect(job_writer);
    let pod_events = watcher(api::<Pod>(&reconciler.client, namespace), watcher::Config::default().labels(JOB_LABEL))
        .modify(trim)
        .reflect(pod_writer);
    reconciler.health.count_jobs_in(jobs.clone());
    let (changed_jobs, schedules) = crate::schedule::watch(reconciler, namespace, jobs.clone());
    let job_events = job_events.inspect_ok(move |event| changed_jobs.notify(event));
    let scope = Arc::new(Scope { reconciler: Arc::clone(reconciler), pods, has_pods: SetOnce::new() });
    let watch_errors = reconciler.health.watch_errors.clone();
    let run = Controller::for_stream(job_events.applied_objects(), jobs.clone())
        .owns_stream(pod_events.touched_objects())
        .with_config(controller::Config::default().concurrency(MAX_CONCURRENT_RECONCILES))
        .run(reconcile, error_policy, Arc::clone(&scope))
        .for_each(move |outcome| {
            if let Err(controller::Error::QueueError(error)) = outcome {
                watch_errors.inc();
                tracing::warn!("cannot watch: {error}");
            }
            std::future::ready(())
        });
    let listing = async move {
        let _ = tokio::join!(scope.pods.wait_until_ready(), jobs.wait_until_ready());
        let _ = scope.has_pods.set(());
    };
    (join(run, schedules).map(drop), listing)
}

/// Thousands are cached, and of their specs only the node matters.
fn trim(pod: &mut Pod) {
    pod.metadata.managed_fields = None;
    pod.spec = pod.spec.take().map(|spec| PodSpec { node_name: spec.node_name, ..PodSpec::default() });
}

pub(crate) fn api<K: Resource<Scope = NamespaceResourceScope, DynamicType = ()>>(
    client: &Client,
    namespace: Option<&str>,
) -> Api<K> {
    namespace.map_or_else(|| Api::all(client.clone()), |namespace| Api::namespaced(client.clone(), namespace))
}

async fn reconcile(job: Arc<WatchedJob>, scope: Arc<Scope>) -> Result<Action, Failure> {
    scope.has_pods.wait().await;
    scope.reconciler.health.reconciles.inc();
    let requeue_after = match &job.0 {
        _ if job.meta().deletion_timestamp.is_some() => None,
        Ok(job) => {
            let is_own = |owner: &str| job.metadata.uid.as_deref() == Some(owner);
            let pods = scope.pods.state_filter(|pod| pod.owner_references().iter().any(|owner| is_own(&owner.uid)));
            let mut pods: Vec<&Pod> = pods.iter().map(Arc::as_ref).collect();
            pods.sort_by_key(|pod| &pod.metadata.name);
            scope.reconciler.reconcile(job, &pods).await.map_err(Failure)?
        }
        Err(undecodable) => {
            scope.reconciler.report_undecodable(&job, &undecodable.error).await;
            None
        }
    };
    Ok(requeue_after.map_or_else(Action::await_change, Action::requeue))
}

fn error_policy(job: Arc<WatchedJob>, failure: &Failure, scope: Arc<Scope>) -> Action {
    scope.reconciler.health.reconcile_errors.inc();
    tracing::warn!(job = job.name_any(), namespace = job.namespace(), "{failure}");
    Action::requeue(ERROR_REQUEUE)
}
