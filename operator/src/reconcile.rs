//! Reconciles one job: observes it, calls [`decide`], and applies the decision.

use std::time::Duration;

use anyhow::Result;
use futures::future::try_join_all;
use jiff::Timestamp;
use k8s_openapi::api::core::v1::{self as core, ObjectReference, Pod, Secret};
use k8s_openapi::api::policy::v1::PodDisruptionBudget;
use kube::api::{DeleteParams, ListParams, Patch, PatchParams, PostParams};
use kube::core::NamespaceResourceScope;
use kube::runtime::events::{Event, EventType, Recorder};
use kube::{Api, Client, Resource, ResourceExt};
use serde_json::json;
use shuffle_api::ShuffleJob;
use shuffle_api::pod::DRIVER_ANNOTATION;

use crate::capacity::CapacityQueue;
use crate::conditions::Reason;
use crate::controller::{WatchedJob, api};
use crate::decide::{Decision, Observed, REMINDER_ANNOTATION, decide};
use crate::diagnose;
use crate::health::Health;
use crate::pods::{Attempt, Worker, secret_name};
use crate::progress::{Answer, ProgressCache};

/// The time for a cache to catch up. The change that it lacks usually brings a reconcile sooner.
pub(crate) const STALE_CACHE_REQUEUE: Duration = Duration::from_secs(1);
/// Kubernetes refuses an Event whose note is much longer.
const MAX_NOTE_BYTES: usize = 1000;
/// A pod that is still being set up after this long has its Events read.
const SLOW_SETUP_SECONDS: i64 = 3;

pub(crate) struct Reconciler {
    pub(crate) client: Client,
    pub(crate) health: Health,
    worker: Worker,
    progress: ProgressCache,
    capacity_queue: CapacityQueue,
}

/// Takes the HTTP status that means "already done" for success.
pub(crate) fn ignore_status<T>(code: u16, answer: kube::Result<T>) -> kube::Result<Option<T>> {
    match answer {
        Err(kube::Error::Api(status)) if status.code == code => Ok(None),
        other => other.map(Some),
    }
}

/// Keeps both ends, as a lost driver's last words come last.
fn shortened(message: &str) -> String {
    if message.len() <= MAX_NOTE_BYTES {
        return message.to_owned();
    }
    let start = &message[..message.floor_char_boundary(MAX_NOTE_BYTES / 3)];
    format!("{start}…{}", &message[message.ceil_char_boundary(message.len() - MAX_NOTE_BYTES * 2 / 3)..])
}

impl Reconciler {
    pub(crate) fn new(client: Client, worker: Worker, health: Health) -> Self {
        Self { client, health, worker, progress: ProgressCache::default(), capacity_queue: CapacityQueue::default() }
    }

    fn api_for<K: Resource<Scope = NamespaceResourceScope, DynamicType = ()>>(&self, job: &ShuffleJob) -> Api<K> {
        api(&self.client, job.metadata.namespace.as_deref())
    }

    /// `job` and `pods` come from caches. Returns when to reconcile again.
    pub(crate) async fn reconcile(&self, job: &ShuffleJob, pods: &[&Pod]) -> Result<Option<Duration>> {
        let now = Timestamp::from_second(Timestamp::now().as_second())?;
        let driver_name = job.status.as_ref().and_then(|status| status.driver_pod.as_ref());
        let driver = pods.iter().find(|pod| pod.metadata.name.as_ref() == driver_name);
        let progress = match driver {
            Some(driver) => self.progress.get(driver).await,
            None => Answer::default(),
        };
        let mut observed = Observed {
            job,
            pods,
            progress,
            refusal: None,
            setup_warning: self.setup_warning(job, pods, now).await,
            older_needs: self.capacity_queue.needs_of_older(job),
            now,
        };
        let mut decision = decide(&observed);
        if !decision.changes_nothing(job) {
            let missing_driver = if driver.is_none() { driver_name } else { None };
            if self.is_stale(job, missing_driver).await? {
                return Ok(Some(STALE_CACHE_REQUEUE));
            }
            if let Err(error) = self.create(job, pods, &decision).await {
                let Some(kube::Error::Api(status)) = error.downcast_ref() else { return Err(error) };
                observed.refusal = Some(format!("Kubernetes refused a pod of the job: {}", status.message));
                decision = decide(&observed);
            }
            if !self.store_status(job, &decision).await? {
                return Ok(Some(STALE_CACHE_REQUEUE));
            }
            self.annotate_and_delete(job, &decision).await?;
        }
        self.capacity_queue.update(job, decision.needs);
        Ok(decision.requeue_after)
    }

    /// Whether the caches are behind. An old status could make pods again, and a pod that the cache lacks would be
    /// taken for a lost driver.
    async fn is_stale(&self, job: &ShuffleJob, missing_driver: Option<&String>) -> Result<bool> {
        let stored = self.api_for::<ShuffleJob>(job).get_metadata_opt(&job.name_any()).await?;
        if stored.is_none_or(|stored| stored.metadata.resource_version != job.metadata.resource_version) {
            return Ok(true);
        }
        let Some(name) = missing_driver else { return Ok(false) };
        let driver = self.api_for::<Pod>(job).get_metadata_opt(name).await?;
        Ok(driver.is_some_and(|driver| driver.labels().contains_key(shuffle_api::pod::JOB_LABEL)))
    }

    /// A Secret or ConfigMap that a volume lacks shows nowhere but in an Event.
    async fn setup_warning(&self, job: &ShuffleJob, pods: &[&Pod], now: Timestamp) -> Option<String> {
        let age = |pod: &Pod| pod.creation_timestamp().map_or(0, |created| now.duration_since(created.0).as_secs());
        let pod = pods.iter().find(|pod| diagnose::is_being_set_up(pod) && age(pod) >= SLOW_SETUP_SECONDS)?;
        let warnings = ListParams::default().fields(&format!("involvedObject.uid={},type=Warning", pod.uid()?));
        let events = self.api_for::<core::Event>(job).list(&warnings).await.ok()?.items;
        let of_kubelet = events.into_iter().filter(|event| event.reason.as_deref() != Some("FailedScheduling"));
        let message = of_kubelet.max_by_key(|event| event.last_timestamp.clone())?.message?;
        Some(format!("pod {} cannot be set up: {message}; create what it lacks, or fix the job", pod.name_any()))
    }

    async fn create(&self, job: &ShuffleJob, present: &[&Pod], decision: &Decision) -> Result<()> {
        let status = &decision.status;
        // Pods are made only for an attempt that the stored status names. Storing it brings another reconcile.
        let stored = job.status.as_ref().filter(|old| old.attempt_start_time.is_some());
        if stored.is_none_or(|old| old.run != status.run || old.attempt != status.attempt) {
            return Ok(());
        }
        let attempt =
            Attempt { job, run: status.run.as_deref().unwrap_or_default(), number: status.attempt.unwrap_or(0) };
        let pods = self.api_for::<Pod>(job);
        let post = PostParams::default();
        // The cache may lack a pod that was just made. A quota sees a second request before the API server finds the name
        // taken, and refuses it as one pod too many, or counts the pod twice for some minutes.
        let is_missing = async |name: &str| pods.get_metadata_opt(name).await.map(|pod| pod.is_none());
        if decision.create_driver && is_missing(&attempt.driver_name()).await? {
            if self.worker.has_budget {
                ignore_status(409, self.api_for::<PodDisruptionBudget>(job).create(&post, &attempt.budget()?).await)?;
            }
            ignore_status(409, self.api_for::<Secret>(job).create(&post, &attempt.secret()?).await)?;
            ignore_status(409, pods.create(&post, &attempt.driver(&self.worker)?).await)?;
        }
        let worker = self.worker.as_of(present.iter().copied().find(|pod| pod.name_any() == attempt.driver_name()));
        for name in &decision.create_executors {
            if is_missing(name).await? {
                let executor = attempt.executor(name, decision.driver_address, &worker)?;
                ignore_status(409, pods.create(&post, &executor).await)?;
            }
        }
        Ok(())
    }

    /// The write is guarded by the resource version. Returns false if the job has changed meanwhile.
    async fn store_status(&self, job: &ShuffleJob, Decision { status, reason, .. }: &Decision) -> Result<bool> {
        let old = job.status.clone().unwrap_or_default();
        if old == *status {
            return Ok(true);
        }
        let mut updated = ShuffleJob { status: Some(status.clone()), ..job.clone() };
        updated.metadata.managed_fields = None;
        let stored =
            self.api_for::<ShuffleJob>(job).replace_status(&job.name_any(), &PostParams::default(), &updated).await;
        if ignore_status(409, stored)?.is_none() {
            return Ok(false);
        }
        if old.phase != status.phase {
            self.health.entered(job, status, *reason);
        }
        if status.message != old.message
            && let (Some(reason), Some(message)) = (reason, &status.message)
        {
            self.publish_event(&job.object_ref(&()), *reason, message).await;
        }
        Ok(true)
    }

    async fn annotate_and_delete(&self, job: &ShuffleJob, decision: &Decision) -> Result<()> {
        let pods = self.api_for::<Pod>(job);
        let delete = DeleteParams::default();
        for (names, annotations) in [
            (&decision.annotate_executors, json!({DRIVER_ANNOTATION: decision.driver_address})),
            (&decision.remind_executors, json!({REMINDER_ANNOTATION: "true"})),
        ] {
            let patch = Patch::Merge(json!({"metadata": {"annotations": annotations}}));
            let annotate = async |pod: &String| {
                ignore_status(404, pods.patch_metadata(pod, &PatchParams::default(), &patch).await)
            };
            try_join_all(names.iter().map(annotate)).await?;
        }
        try_join_all(decision.delete_pods.iter().map(async |pod| ignore_status(404, pods.delete(pod, &delete).await)))
            .await?;
        if let Some(run) = &decision.delete_secret {
            ignore_status(404, self.api_for::<Secret>(job).delete(&secret_name(job, run), &delete).await)?;
            if self.worker.has_budget {
                ignore_status(
                    404,
                    self.api_for::<PodDisruptionBudget>(job).delete(&secret_name(job, run), &delete).await,
                )?;
            }
        }
        Ok(())
    }

    /// Publishes an Event. The job's status is left alone, for an operator that can read it.
    pub(crate) async fn report_undecodable(&self, job: &WatchedJob, error: &str) {
        let message = format!("the operator cannot read this job; fix it, or upgrade the operator: {error}");
        self.publish_event(&job.object_ref(&()), Reason::InvalidSpec, &message).await;
    }

    async fn publish_event(&self, job: &ObjectReference, reason: Reason, message: &str) {
        self.publish(job, reason.is_warning(), &format!("{reason:?}"), message).await;
    }

    /// Logs and publishes an Event about a job or a schedule.
    pub(crate) async fn publish(&self, job: &ObjectReference, is_warning: bool, reason: &str, message: &str) {
        tracing::info!(job = job.name, namespace = job.namespace, "{reason}: {message}");
        let event = Event {
            type_: if is_warning { EventType::Warning } else { EventType::Normal },
            reason: reason.to_owned(),
            note: Some(shortened(message)),
            action: "Reconcile".to_owned(),
            secondary: None,
        };
        // A new recorder each time, as one would fold a new message into an old Event of the same reason.
        if let Err(error) = Recorder::new(self.client.clone(), "shuffle-operator".into()).publish(&event, job).await {
            tracing::debug!("cannot publish an Event: {error}");
        }
    }
}
