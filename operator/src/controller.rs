//! Observes, and carries decisions out.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use futures::StreamExt;
use futures::future::{join_all, try_join_all};
use jiff::Timestamp;
use k8s_openapi::NamespaceResourceScope;
use k8s_openapi::api::core::v1::{Pod, Secret};
use kube::api::{DeleteParams, ListParams, PartialObjectMeta, PostParams};
use kube::runtime::controller::{self, Action};
use kube::runtime::events::{Event, EventType, Recorder};
use kube::runtime::{Controller, watcher};
use kube::{Api, Client, Resource, ResourceExt};
use shuffle_api::ShuffleJob;
use shuffle_api::pod::JOB_LABEL;

use crate::decide::{Decision, Observed, decide};
use crate::health::Health;
use crate::pods::{Attempt, Worker, secret_name};
use crate::progress;

const JOBS_AT_ONCE: u16 = 16;
const AFTER_AN_ERROR: Duration = Duration::from_secs(5);
/// An Event's note may have no more.
const NOTE_BYTES: usize = 1000;

/// Only names are watched, so that one job that cannot be decoded stalls no other.
type Watched = PartialObjectMeta<ShuffleJob>;

struct Context {
    client: Client,
    worker: Worker,
    health: Health,
}

#[derive(Debug, thiserror::Error)]
#[error("{0:#}")]
struct Failure(anyhow::Error);

pub(crate) async fn run(client: Client, worker: Worker, namespaces: &[String], health: Health) {
    let context = Arc::new(Context { client: client.clone(), worker, health: health.clone() });
    let scopes: Vec<Option<&String>> =
        if namespaces.is_empty() { vec![None] } else { namespaces.iter().map(Some).collect() };
    let controller = |namespace: Option<&String>| {
        Controller::new(api::<Watched>(&client, namespace), watcher::Config::default())
            .owns(api::<Pod>(&client, namespace), watcher::Config::default().labels(JOB_LABEL))
            .with_config(controller::Config::default().concurrency(JOBS_AT_ONCE))
            .shutdown_on_signal()
    };
    let controllers: Vec<_> = scopes.into_iter().map(controller).collect();
    let stores: Vec<_> = controllers.iter().map(Controller::store).collect();
    let ready = async {
        if try_join_all(stores.iter().map(|store| store.wait_until_ready())).await.is_ok() {
            health.set_ready();
        }
        std::future::pending().await
    };
    let runs = controllers.into_iter().map(|controller| {
        controller.run(reconcile, after_failure, Arc::clone(&context)).for_each(async |outcome| {
            if let Err(controller::Error::QueueError(error)) = outcome {
                tracing::warn!("cannot watch: {error}");
            }
        })
    });
    tokio::select! {
        _ = join_all(runs) => {}
        () = ready => {}
    }
}

fn api<K: Resource<Scope = NamespaceResourceScope, DynamicType = ()>>(
    client: &Client,
    namespace: Option<&String>,
) -> Api<K> {
    namespace.map_or_else(|| Api::all(client.clone()), |namespace| Api::namespaced(client.clone(), namespace))
}

fn after_failure(job: Arc<Watched>, failure: &Failure, context: Arc<Context>) -> Action {
    context.health.failed_passes.inc();
    tracing::warn!(job = job.name_any(), namespace = job.namespace(), "{failure}");
    Action::requeue(AFTER_AN_ERROR)
}

async fn reconcile(job: Arc<Watched>, context: Arc<Context>) -> Result<Action, Failure> {
    context.health.passes.inc();
    let look_again = context.pass(&job).await.map_err(Failure)?;
    Ok(look_again.map_or_else(Action::await_change, Action::requeue))
}

/// Takes the one answer that means "already so" for success.
fn unless<T>(code: u16, answer: kube::Result<T>) -> kube::Result<Option<T>> {
    match answer {
        Err(kube::Error::Api(status)) if status.code == code => Ok(None),
        other => other.map(Some),
    }
}

impl Context {
    /// It reads from the API server and from no cache, as a stale view of the pods would pass for a lost driver.
    async fn pass(&self, watched: &Watched) -> Result<Option<Duration>> {
        let (name, namespace) = (watched.name_any(), watched.namespace());
        let (jobs, pod_api) =
            (api::<ShuffleJob>(&self.client, namespace.as_ref()), api::<Pod>(&self.client, namespace.as_ref()));
        let Some(job) = jobs.get_opt(&name).await?.filter(|job| job.metadata.deletion_timestamp.is_none()) else {
            return Ok(None);
        };
        let mut pods = match name.len() {
            // A longer name is no label's value, and the job is refused for it.
            ..=63 => pod_api.list(&ListParams::default().labels(&format!("{JOB_LABEL}={name}"))).await?.items,
            _ => Vec::new(),
        };
        pods.retain(|pod| pod.owner_references().iter().any(|owner| Some(&owner.uid) == job.metadata.uid.as_ref()));
        let driver_name = job.status.as_ref().and_then(|status| status.driver_pod.clone());
        let progress = match pods.iter().find(|pod| pod.metadata.name == driver_name) {
            Some(driver) => progress::ask(driver).await,
            None => None,
        };
        let now = Timestamp::from_second(Timestamp::now().as_second())?;
        let mut observed = Observed { job: &job, pods: &pods, progress, refusal: None, now };
        let mut decision = decide(&observed);

        // Pods are made only for an attempt that the stored status names. Storing it brings another pass.
        let is_stored = job.status.as_ref().is_some_and(|old| {
            old.run == decision.status.run && old.attempt == decision.status.attempt && old.attempt_start_time.is_some()
        });
        if is_stored && let Err(error) = self.create(&job, &decision).await {
            let Some(kube::Error::Api(status)) = error.downcast_ref() else { return Err(error) };
            observed.refusal = Some(format!("Kubernetes refused a pod of the job: {}", status.message));
            decision = decide(&observed);
        }
        if job.status.as_ref() != Some(&decision.status) {
            let updated = ShuffleJob { status: Some(decision.status.clone()), ..job.clone() };
            // Guarded by the resource version. If the job has changed meanwhile, another pass follows.
            if unless(409, jobs.replace_status(&name, &PostParams::default(), &updated).await)?.is_none() {
                return Ok(Some(AFTER_AN_ERROR));
            }
            self.announce(&job, &decision).await;
        }
        let delete = DeleteParams::default();
        try_join_all(decision.delete_pods.iter().map(async |pod| unless(404, pod_api.delete(pod, &delete).await)))
            .await?;
        if let Some(run) = &decision.delete_secret {
            unless(
                404,
                api::<Secret>(&self.client, namespace.as_ref()).delete(&secret_name(&job, run), &delete).await,
            )?;
        }
        Ok(decision.look_again)
    }

    async fn create(&self, job: &ShuffleJob, decision: &Decision) -> Result<()> {
        let (namespace, post) = (job.namespace(), PostParams::default());
        let run = decision.status.run.as_deref().unwrap_or_default();
        let attempt = Attempt { job, run, number: decision.status.attempt.unwrap_or(0) };
        let pods = api::<Pod>(&self.client, namespace.as_ref());
        if decision.create_driver {
            unless(409, api::<Secret>(&self.client, namespace.as_ref()).create(&post, &attempt.secret()?).await)?;
            unless(409, pods.create(&post, &attempt.driver(&self.worker)?).await)?;
        }
        for (name, driver) in &decision.create_executors {
            unless(409, pods.create(&post, &attempt.executor(name, *driver, &self.worker)?).await)?;
        }
        Ok(())
    }

    async fn announce(&self, job: &ShuffleJob, Decision { status, reason, .. }: &Decision) {
        let old = job.status.clone().unwrap_or_default();
        status.phase.iter().filter(|phase| old.phase != Some(**phase)).for_each(|phase| self.health.entered(*phase));
        let (Some(reason), Some(message)) = (reason, status.message.as_ref().filter(|_| status.message != old.message))
        else {
            return;
        };
        tracing::info!(job = job.name_any(), namespace = job.namespace(), "{reason:?}: {message}");
        let event = Event {
            type_: if reason.is_warning() { EventType::Warning } else { EventType::Normal },
            reason: format!("{reason:?}"),
            note: Some(message[..message.floor_char_boundary(NOTE_BYTES)].to_owned()),
            action: "Reconcile".to_owned(),
            secondary: None,
        };
        // A new recorder each time, as one would fold a new message into an old Event of the same reason.
        if let Err(error) =
            Recorder::new(self.client.clone(), "shuffle-operator".into()).publish(&event, &job.object_ref(&())).await
        {
            tracing::debug!("cannot publish an Event: {error}");
        }
    }
}
