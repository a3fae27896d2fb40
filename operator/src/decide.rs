//! Decides a job's next status, and which pods to create and delete. It does no I/O.

mod contact;
mod executors;
mod starting;

use std::net::SocketAddr;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use k8s_openapi::api::core::v1::Pod;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use kube::ResourceExt;
use serde_json::json;
use shuffle_api::{Phase, ShuffleJob, ShuffleJobStatus, Totals, items, pod};
use twox_hash::XxHash3_64;

use crate::capacity::Needs;
use crate::conditions::{self, Reason};
use crate::diagnose;
use crate::pods::Attempt;
use crate::progress::Answer;

const DEFAULT_BACKOFF_LIMIT: i32 = 2;
/// A sidecar that a webhook added may never end. Its pod holds capacity, and is deleted this long after the job's end.
const SIDECAR_GRACE_SECONDS: i64 = 30;
/// How often a job that has pods is reconciled, for its progress and its deadlines.
const ACTIVE_REQUEUE: Duration = Duration::from_secs(3);
/// It only edits a pod, so that its kubelet looks at the other annotations again.
pub(crate) const REMINDER_ANNOTATION: &str = "shufflejob.dev/reminded";

pub(crate) struct Observed<'a> {
    pub(crate) job: &'a ShuffleJob,
    /// All pods that the job owns, of any run.
    pub(crate) pods: &'a [&'a Pod],
    /// What the running driver says.
    pub(crate) progress: Answer,
    /// Why the last pod or Secret could not be created.
    pub(crate) refusal: Option<String>,
    /// The latest warning Event of a pod that is slow to be set up.
    pub(crate) setup_warning: Option<String>,
    /// What older jobs are waiting for.
    pub(crate) older_needs: Needs,
    /// The time in whole seconds, as a status keeps it.
    pub(crate) now: Timestamp,
}

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Decision {
    pub(crate) status: ShuffleJobStatus,
    /// Absent if the conditions were left as they were.
    pub(crate) reason: Option<Reason>,
    pub(crate) create_driver: bool,
    pub(crate) create_executors: Vec<String>,
    pub(crate) driver_address: Option<SocketAddr>,
    /// The executors whose pods do not carry that address yet.
    pub(crate) annotate_executors: Vec<String>,
    /// Those that carry it, and get [`REMINDER_ANNOTATION`].
    pub(crate) remind_executors: Vec<String>,
    /// What it waits for other pods to give up.
    pub(crate) needs: Needs,
    pub(crate) delete_pods: Vec<String>,
    /// The run whose Secret is no longer needed.
    pub(crate) delete_secret: Option<String>,
    pub(crate) requeue_after: Option<Duration>,
}

impl Decision {
    pub(crate) fn changes_nothing(&self, job: &ShuffleJob) -> bool {
        let pods = [&self.create_executors, &self.annotate_executors, &self.delete_pods];
        job.status.as_ref() == Some(&self.status) && !self.create_driver && pods.iter().all(|names| names.is_empty())
    }
}

/// A hash of what the job computes. It must stay the same in every release, or an upgrade would run finished jobs
/// again.
fn spec_hash(job: &ShuffleJob) -> String {
    let mut spec = job.spec.clone();
    // The field and the annotation count alike, so that moving a value from one to the other runs nothing.
    let rerun = match (job.annotations().get(pod::RERUN_ANNOTATION), spec.rerun.take()) {
        (Some(annotation), Some(field)) if *annotation != field => json!([annotation, field]),
        (annotation, field) => json!(annotation.or(field.as_ref())),
    };
    spec.report = None;
    spec.suspend = None;
    spec.ttl_seconds_after_finished = None;
    spec.backoff_limit = None;
    spec.start_deadline_seconds = None;
    spec.active_deadline_seconds = None;
    let executors = spec.executors.get_or_insert_default();
    executors.instances = None;
    executors.max_instances = None;
    let mut computed = json!([spec, rerun]);
    computed.sort_all_objects();
    format!("{:016x}", XxHash3_64::oneshot(computed.to_string().as_bytes()))
}

pub(crate) fn decide(observed: &Observed<'_>) -> Decision {
    let Observed { job, pods, .. } = *observed;
    let mut decision = Decision { status: job.status.clone().unwrap_or_default(), ..Decision::default() };
    let hash = spec_hash(job);
    let is_fixed = Reason::InvalidSpec.is_of(&decision.status) && job.validate().is_ok();
    if decision.status.spec_hash.as_ref() != Some(&hash) || is_fixed {
        // The last run's id is in the seed, so that going back to an earlier spec is a new run as well.
        let seed = json!([job.uid(), hash, decision.status.run]).to_string();
        let run = format!("{:010x}", XxHash3_64::oneshot(seed.as_bytes()) >> 24);
        let old = std::mem::take(&mut decision.status);
        decision.delete_secret = old.run;
        decision.status = ShuffleJobStatus {
            run: Some(run),
            spec_hash: Some(hash),
            conditions: old.conditions,
            ..Default::default()
        };
    }
    decision.status.observed_generation = job.metadata.generation;
    for condition in decision.status.conditions.iter_mut().flatten() {
        condition.observed_generation = job.metadata.generation;
    }

    let mut decider = Decider { observed, decision, kept: Vec::new() };
    if !is_finished(&decider.decision.status) {
        decider.advance();
    }
    if is_finished(&decider.decision.status) {
        decider.keep_finished_driver();
    }
    let Decider { mut decision, kept, .. } = decider;
    let unwanted =
        pods.iter().filter(|pod| pod.metadata.deletion_timestamp.is_none() && !kept.contains(&pod.name_any()));
    decision.delete_pods = unwanted.map(|pod| pod.name_any()).collect();
    decision
}

fn is_finished(status: &ShuffleJobStatus) -> bool {
    matches!(status.phase, Some(Phase::Succeeded | Phase::Failed))
}

/// Builds one [`Decision`].
struct Decider<'a> {
    observed: &'a Observed<'a>,
    decision: Decision,
    /// The pods that stay. All others are deleted.
    kept: Vec<String>,
}

impl<'a> Decider<'a> {
    fn pod(&self, name: &str) -> Option<&'a Pod> {
        self.observed.pods.iter().copied().find(|pod| pod.metadata.name.as_deref() == Some(name))
    }

    fn seconds_since(&self, time: Option<&Time>) -> i64 {
        time.map_or(0, |time| self.observed.now.duration_since(time.0).as_secs())
    }

    fn enter(&mut self, phase: Phase, reason: Reason, message: String) {
        let now = self.observed.now;
        let took = self.duration();
        let status = &mut self.decision.status;
        conditions::set(status, phase, reason, message, now);
        self.decision.reason = Some(reason);
        if phase != Phase::Pending && phase != Phase::Running {
            status.executors = Some(0);
        }
        if is_finished(status) {
            status.completion_time = Some(Time(now));
            status.duration = took;
        }
    }

    fn duration(&self) -> Option<String> {
        let took = SignedDuration::from_secs(self.seconds_since(self.decision.status.start_time.as_ref()));
        Some(format!("{took:#}").replace(' ', ""))
    }

    /// The duration moves only with the counters, so that a job which makes no progress costs no writes.
    fn record(&mut self, totals: Totals) {
        if self.decision.status.totals.is_none() {
            self.decision.status.report = self.page();
        }
        if self.decision.status.totals.as_ref() != Some(&totals) {
            self.decision.status.duration = self.duration();
        }
        let status = &mut self.decision.status;
        status.stages = Some(format!("{}/{}", totals.stages_done, totals.stages));
        status.tasks = Some(format!("{}/{}", totals.tasks_done, totals.tasks));
        status.totals = Some(totals);
    }

    /// Where the driver keeps the run's page.
    fn page(&self) -> Option<String> {
        let spec = &self.observed.job.spec;
        let mut directory = spec.expand_path(&spec.report.as_ref()?.path).ok()?.literal;
        if !directory.contains("://") && !directory.starts_with('/') {
            directory = format!("{}/{directory}", items(&spec.volumes).first()?.mount_path.trim_end_matches('/'));
        }
        Some(format!("{}/{}.html", directory.trim_end_matches('/'), self.decision.status.run.as_ref()?))
    }

    fn next_attempt(&mut self) {
        let status = &mut self.decision.status;
        status.attempt = Some(status.attempt.unwrap_or(0) + 1);
        status.driver_pod = None;
        status.disruption = None;
        status.attempt_start_time = None;
    }

    fn advance(&mut self) {
        let Observed { job, now, .. } = *self.observed;
        if let Err(cause) = job.validate() {
            return self.enter(Phase::Failed, Reason::InvalidSpec, cause);
        }
        let run = self.decision.status.run.clone().unwrap_or_default();
        let attempt = Attempt { job, run: &run, number: *self.decision.status.attempt.get_or_insert(0) };
        let driver = self.pod(&attempt.driver_name());
        if driver.is_some() {
            self.decision.status.driver_pod = Some(attempt.driver_name());
        }
        self.note_executor_loss(attempt);
        if let Some(verdict) = driver.and_then(diagnose::verdict) {
            self.record(verdict.totals);
            return match verdict.phase {
                Phase::Succeeded => self.enter(Phase::Succeeded, Reason::Succeeded, verdict.message),
                _ => self.enter(Phase::Failed, Reason::JobFailed, self.with_executor_loss(verdict.message)),
            };
        }
        if job.spec.suspend == Some(true) {
            if self.decision.status.attempt_start_time.is_some() {
                self.next_attempt();
            }
            self.decision.status.start_time = None;
            self.decision.status.yield_time = None;
            return self.enter(Phase::Suspended, Reason::Suspended, "spec.suspend is true".to_owned());
        }

        let started = self.decision.status.start_time.get_or_insert(Time(now)).clone();
        if let Some(limit) = job.spec.active_deadline_seconds
            && self.seconds_since(Some(&started)) >= i64::from(limit)
        {
            return self.enter(
                Phase::Failed,
                Reason::DeadlineExceeded,
                format!("the job took longer than activeDeadlineSeconds, {limit}"),
            );
        }
        self.decision.requeue_after = Some(ACTIVE_REQUEUE);
        // The mark is noted while the pod is there to show it.
        if let Some(disruption) = driver.and_then(diagnose::disruption) {
            self.decision.status.disruption = Some(disruption);
        } else if driver.is_some_and(|driver| driver.metadata.deletion_timestamp.is_none()) {
            self.decision.status.disruption = None;
        }
        match self.driver_loss(driver) {
            Some(cause) => self.replace_driver(&cause),
            None if self.waits_for_capacity() => self.decision.needs = self.observed.older_needs,
            None => self.run_attempt(attempt, driver),
        }
    }

    fn driver_loss(&mut self, driver: Option<&Pod>) -> Option<String> {
        let Some(driver) = driver else {
            return self.decision.status.driver_pod.as_ref().map(|_| "its pod was deleted".to_owned());
        };
        // Only a kubelet reports a pod's end, and a dead node has none.
        let is_past_grace = driver.metadata.deletion_timestamp.as_ref().is_some_and(|end| end.0 < self.observed.now);
        let never_ended = || is_past_grace.then(|| "its pod was deleted, and has not ended in time".to_owned());
        diagnose::termination_cause(driver).or_else(never_ended).or_else(|| self.silent_driver(driver))
    }

    fn replace_driver(&mut self, cause: &str) {
        if let Some(disruption) = self.decision.status.disruption.take() {
            *self.decision.status.disruptions.get_or_insert(0) += 1;
            self.next_attempt();
            let message = format!("the driver was disrupted, and is started again: {disruption}");
            return self.enter(Phase::Pending, Reason::Disrupted, message);
        }
        let lost = self.decision.status.drivers_lost.unwrap_or(0) + 1;
        self.decision.status.drivers_lost = Some(lost);
        let limit = self.observed.job.spec.backoff_limit.unwrap_or(DEFAULT_BACKOFF_LIMIT);
        if lost > limit {
            let message = format!("the driver was lost, and backoffLimit ({limit}) allows no further attempt: {cause}");
            return self.enter(Phase::Failed, Reason::BackoffLimitExceeded, message);
        }
        self.next_attempt();
        self.enter(Phase::Pending, Reason::DriverLost, format!("the driver was lost, and is started again: {cause}"));
    }

    fn run_attempt(&mut self, attempt: Attempt<'_>, driver: Option<&'a Pod>) {
        let Observed { pods, now, .. } = *self.observed;
        self.decision.status.attempt_start_time.get_or_insert(Time(now));
        self.kept.push(attempt.driver_name());
        // An earlier driver gets its grace period to let go of the outputs. One on a dead node is fenced.
        let in_grace = |pod: &Pod| pod.metadata.deletion_timestamp.as_ref().is_none_or(|end| end.0 > now);
        let is_alive =
            |pod: &&Pod| diagnose::is_driver(pod) && diagnose::termination_cause(pod).is_none() && in_grace(pod);
        self.decision.create_driver = driver.is_none() && !pods.iter().any(is_alive);
        self.decision.driver_address = driver.and_then(|driver| diagnose::address(driver, pod::QUIC_PORT));
        let executors = self.scale_executors(attempt, driver.is_some() || self.decision.create_driver);
        if let Some(progress) = &self.observed.progress.pulse {
            self.record(progress.totals.clone());
        }
        self.check_start(driver, &executors);
    }

    /// A driver that has ended stays for its log, until the TTL.
    fn keep_finished_driver(&mut self) {
        let status = &self.decision.status;
        let driver = status
            .driver_pod
            .as_ref()
            .and_then(|name| self.pod(name))
            .filter(|driver| diagnose::termination_cause(driver).is_some());
        let age = self.seconds_since(status.completion_time.as_ref());
        let sidecar_grace = driver.filter(|driver| diagnose::phase(driver) == "Running").map(|_| SIDECAR_GRACE_SECONDS);
        let ttl = self.observed.job.spec.ttl_seconds_after_finished.map(i64::from);
        let seconds_left = ttl.into_iter().chain(sidecar_grace).min().map(|seconds| seconds - age);
        self.decision.requeue_after = None;
        if self.decision.reason.is_some() {
            self.decision.delete_secret = self.decision.delete_secret.take().or_else(|| status.run.clone());
        }
        if let Some(driver) = driver
            && seconds_left.is_none_or(|seconds_left| seconds_left > 0)
        {
            self.kept.push(driver.name_any());
            self.decision.requeue_after = seconds_left.map(|seconds| Duration::from_secs(seconds as u64));
        }
    }
}

#[cfg(test)]
mod tests;
