//! Watches schedules, and makes and prunes their jobs.

mod decide;
mod metrics;

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use futures::StreamExt;
use futures::channel::mpsc;
use jiff::Timestamp;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::OwnerReference;
use kube::api::{DeleteParams, ListParams, PostParams, Preconditions};
use kube::core::DeserializeGuard;
use kube::runtime::controller::{self, Action};
use kube::runtime::reflector::{self, ObjectRef, Store};
use kube::runtime::{Controller, WatchStreamExt, watcher};
use kube::{Api, Resource, ResourceExt};
use shuffle_api::pod::SCHEDULE_LABEL;
use shuffle_api::{ShuffleJob, ShuffleSchedule};

use self::decide::{Decision, decide};
pub(crate) use self::metrics::ScheduleMetrics;
use crate::controller::{ERROR_REQUEUE, Failure, MAX_CONCURRENT_RECONCILES, WatchedJob, api};
use crate::reconcile::{Reconciler, STALE_CACHE_REQUEUE, ignore_status};

/// A timer does not follow a clock that is set, so no sleep is longer than this.
const MAX_SLEEP: Duration = Duration::from_secs(60);

type WatchedSchedule = DeserializeGuard<ShuffleSchedule>;

/// Has a schedule reconciled when one of its jobs changes.
pub(crate) struct ChangedJobs(mpsc::UnboundedSender<ObjectRef<WatchedSchedule>>);

impl ChangedJobs {
    pub(crate) fn notify(&self, event: &watcher::Event<WatchedJob>) {
        let (watcher::Event::Apply(job) | watcher::Event::Delete(job)) = event else { return };
        if let (Some(schedule), Some(namespace)) = (job.labels().get(SCHEDULE_LABEL), job.namespace()) {
            let _ = self.0.unbounded_send(ObjectRef::new(schedule).within(&namespace));
        }
    }
}

struct Scope {
    reconciler: Arc<Reconciler>,
    jobs: Store<WatchedJob>,
}

/// The controller's loop. Jobs run without it, as a cluster may lack the schedule's CRD.
pub(crate) fn watch(
    reconciler: &Arc<Reconciler>,
    namespace: Option<&str>,
    jobs: Store<WatchedJob>,
) -> (ChangedJobs, impl Future<Output = ()> + use<>) {
    let (schedules, writer) = reflector::store::<WatchedSchedule>();
    let events = watcher(api::<WatchedSchedule>(&reconciler.client, namespace), watcher::Config::default())
        .modify(|schedule| schedule.managed_fields_mut().clear())
        .reflect(writer);
    reconciler.health.schedules.add(schedules.clone());
    let (sender, changes) = mpsc::unbounded();
    let watch_errors = reconciler.health.watch_errors.clone();
    let run = Controller::for_stream(events.applied_objects(), schedules)
        .reconcile_on(changes)
        .with_config(controller::Config::default().concurrency(MAX_CONCURRENT_RECONCILES))
        .run(reconcile, error_policy, Arc::new(Scope { reconciler: Arc::clone(reconciler), jobs }))
        .for_each(move |outcome| {
            if let Err(controller::Error::QueueError(error)) = outcome {
                watch_errors.inc();
                tracing::warn!("cannot watch schedules; is crds/shuffleschedule.yaml applied? {error}");
            }
            std::future::ready(())
        });
    (ChangedJobs(sender), run)
}

async fn reconcile(watched: Arc<WatchedSchedule>, scope: Arc<Scope>) -> Result<Action, Failure> {
    scope.reconciler.health.reconciles.inc();
    match &watched.0 {
        _ if watched.meta().deletion_timestamp.is_some() => Ok(Action::await_change()),
        Ok(schedule) => Ok(Action::requeue(scope.reconcile(schedule).await.map_err(Failure)?.min(MAX_SLEEP))),
        Err(undecodable) => {
            let message = format!("the operator cannot read this schedule: {}", undecodable.error);
            scope.reconciler.publish(&watched.object_ref(&()), true, "InvalidSpec", &message).await;
            Ok(Action::await_change())
        }
    }
}

fn error_policy(schedule: Arc<WatchedSchedule>, failure: &Failure, scope: Arc<Scope>) -> Action {
    scope.reconciler.health.reconcile_errors.inc();
    tracing::warn!(schedule = schedule.name_any(), namespace = schedule.namespace(), "{failure}");
    Action::requeue(ERROR_REQUEUE)
}

fn owns(schedule: &ShuffleSchedule, job: &WatchedJob) -> bool {
    job.owner_references().iter().any(|owner| schedule.metadata.uid.as_ref() == Some(&owner.uid))
}

impl Scope {
    /// Returns when to reconcile again.
    async fn reconcile(&self, schedule: &ShuffleSchedule) -> Result<Duration> {
        let now = Timestamp::from_second(Timestamp::now().as_second())?;
        let cached = self.jobs.state_filter(|job| owns(schedule, job));
        let decision = decide(schedule, &cached.iter().flat_map(|job| &job.0).collect::<Vec<_>>(), None, now);
        if decision.changes_nothing(schedule) {
            return Ok(decision.sleep.unwrap_or(MAX_SLEEP));
        }

        // A cache that lacks a job which was just made would show a free slot, so what is acted on is read afresh.
        let namespace = schedule.metadata.namespace.as_deref();
        let schedules: Api<ShuffleSchedule> = api(&self.reconciler.client, namespace);
        let stored = schedules.get_metadata_opt(&schedule.name_any()).await?;
        if stored.is_none_or(|stored| stored.metadata.resource_version != schedule.metadata.resource_version) {
            return Ok(STALE_CACHE_REQUEUE);
        }
        let labelled = ListParams::default().labels(&format!("{SCHEDULE_LABEL}={}", schedule.name_any()));
        let listed = api::<WatchedJob>(&self.reconciler.client, namespace).list(&labelled).await?.items;
        let children: Vec<&ShuffleJob> =
            listed.iter().filter(|job| owns(schedule, job)).flat_map(|job| &job.0).collect();
        let mut decision = decide(schedule, &children, None, now);

        // The cursor moves after the jobs are made, and they are pruned after it has moved. So a crash repeats nothing.
        let jobs: Api<ShuffleJob> = api(&self.reconciler.client, namespace);
        match create(&jobs, schedule, &decision).await {
            Err(kube::Error::Api(status)) if status.code < 500 && status.code != 429 => {
                let refusal = format!("Kubernetes refused the schedule's job: {}", status.message);
                decision = Decision { sleep: Some(ERROR_REQUEUE), ..decide(schedule, &children, Some(refusal), now) };
            }
            created => created?,
        }
        if schedule.status.as_ref() != Some(&decision.status) {
            let updated = ShuffleSchedule { status: Some(decision.status.clone()), ..schedule.clone() };
            let stored = schedules.replace_status(&schedule.name_any(), &PostParams::default(), &updated).await;
            if ignore_status(409, stored)?.is_none() {
                return Ok(STALE_CACHE_REQUEUE);
            }
            for event in &decision.events {
                self.reconciler
                    .publish(&schedule.object_ref(&()), event.is_warning, event.reason, &event.message)
                    .await;
            }
        }
        for job in children.iter().filter(|job| decision.prune.contains(&job.name_any())) {
            // One that has been told to run again since stays.
            let unchanged = Preconditions { resource_version: job.resource_version(), uid: job.uid() };
            match jobs.delete(&job.name_any(), &DeleteParams::default().preconditions(unchanged)).await {
                Err(kube::Error::Api(status)) if [404, 409].contains(&status.code) => {}
                deleted => drop(deleted?),
            }
        }
        Ok(decision.sleep.unwrap_or(MAX_SLEEP))
    }
}

async fn create(jobs: &Api<ShuffleJob>, schedule: &ShuffleSchedule, decision: &Decision) -> kube::Result<()> {
    // To block the owner's deletion would take a right to update it.
    let owner = schedule.controller_owner_ref(&()).map(|owner| OwnerReference { block_owner_deletion: None, ..owner });
    for job in &decision.create {
        let mut job = job.clone();
        job.owner_references_mut().extend(owner.clone());
        ignore_status(409, jobs.create(&PostParams::default(), &job).await)?;
    }
    Ok(())
}
