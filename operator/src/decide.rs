//! From what is there to what should be, with no I/O.

use std::net::IpAddr;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use k8s_openapi::api::core::v1::Pod;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use kube::ResourceExt;
use serde_json::json;
use shuffle_api::{Phase, ShuffleJob, ShuffleJobStatus, Totals, pod};
use twox_hash::XxHash3_64;

use crate::conditions::{self, Reason};
use crate::diagnose;
use crate::pods::Attempt;

const DEFAULT_BACKOFF_LIMIT: i32 = 2;
const DEFAULT_START_DEADLINE_SECONDS: i32 = 600;
/// How often a job that has pods is looked at, for its progress and its deadlines.
const ATTENTION: Duration = Duration::from_secs(3);

pub(crate) struct Observed<'a> {
    pub(crate) job: &'a ShuffleJob,
    /// All that the job owns, of any run.
    pub(crate) pods: &'a [Pod],
    /// What the running driver says.
    pub(crate) progress: Option<Totals>,
    /// Why the last pod or Secret could not be created.
    pub(crate) refusal: Option<String>,
    /// In whole seconds, as a status keeps it.
    pub(crate) now: Timestamp,
}

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Decision {
    pub(crate) status: ShuffleJobStatus,
    /// Absent if the conditions were left as they were.
    pub(crate) reason: Option<Reason>,
    pub(crate) create_driver: bool,
    /// Each with the driver's address.
    pub(crate) create_executors: Vec<(String, IpAddr)>,
    pub(crate) delete_pods: Vec<String>,
    /// The run whose Secret is no longer needed.
    pub(crate) delete_secret: Option<String>,
    pub(crate) look_again: Option<Duration>,
}

/// It must stay the same in every release, or an upgrade would run finished jobs again.
fn spec_hash(job: &ShuffleJob) -> String {
    let mut spec = job.spec.clone();
    (spec.suspend, spec.ttl_seconds_after_finished, spec.backoff_limit) = (None, None, None);
    (spec.start_deadline_seconds, spec.active_deadline_seconds) = (None, None);
    spec.executors.get_or_insert_default().instances = None;
    let mut computed = json!([spec, job.annotations().get(pod::RERUN_ANNOTATION)]);
    computed.sort_all_objects();
    format!("{:016x}", XxHash3_64::oneshot(computed.to_string().as_bytes()))
}

pub(crate) fn decide(observed: &Observed<'_>) -> Decision {
    let Observed { job, pods, .. } = *observed;
    let mut decision = Decision { status: job.status.clone().unwrap_or_default(), ..Decision::default() };
    let hash = spec_hash(job);
    if decision.status.spec_hash.as_ref() != Some(&hash) {
        // From the last run's id too, so that going back to an earlier spec is a new run as well.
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
    decision
        .status
        .conditions
        .iter_mut()
        .flatten()
        .for_each(|condition| condition.observed_generation = job.metadata.generation);

    let mut pass = Pass { observed, decision, kept: Vec::new() };
    if !is_finished(&pass.decision.status) {
        pass.advance();
    }
    if is_finished(&pass.decision.status) {
        pass.keep_finished_driver();
    }
    let Pass { mut decision, kept, .. } = pass;
    let unwanted =
        pods.iter().filter(|pod| pod.metadata.deletion_timestamp.is_none() && !kept.contains(&pod.name_any()));
    decision.delete_pods = unwanted.map(ResourceExt::name_any).collect();
    decision
}

fn is_finished(status: &ShuffleJobStatus) -> bool {
    matches!(status.phase, Some(Phase::Succeeded | Phase::Failed))
}

struct Pass<'a> {
    observed: &'a Observed<'a>,
    decision: Decision,
    /// The pods that stay. All others are deleted.
    kept: Vec<String>,
}

impl<'a> Pass<'a> {
    fn pod(&self, name: &str) -> Option<&'a Pod> {
        self.observed.pods.iter().find(|pod| pod.metadata.name.as_deref() == Some(name))
    }

    fn seconds_since(&self, time: Option<&Time>) -> i64 {
        time.map_or(0, |time| self.observed.now.duration_since(time.0).as_secs())
    }

    fn enter(&mut self, phase: Phase, reason: Reason, message: String) {
        let now = self.observed.now;
        let took = SignedDuration::from_secs(self.seconds_since(self.decision.status.start_time.as_ref()));
        let status = &mut self.decision.status;
        conditions::set(status, phase, reason, message, now);
        self.decision.reason = Some(reason);
        if phase != Phase::Pending && phase != Phase::Running {
            status.executors = Some(0);
        }
        if is_finished(status) {
            (status.completion_time, status.duration) = (Some(Time(now)), Some(format!("{took:#}").replace(' ', "")));
        }
    }

    fn record(&mut self, totals: Totals) {
        let status = &mut self.decision.status;
        status.stages = Some(format!("{}/{}", totals.stages_done, totals.stages));
        status.tasks = Some(format!("{}/{}", totals.tasks_done, totals.tasks));
        status.totals = Some(totals);
    }

    fn next_attempt(&mut self) {
        let status = &mut self.decision.status;
        (status.attempt, status.driver_pod, status.attempt_start_time) =
            (Some(status.attempt.unwrap_or(0) + 1), None, None);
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
        if let Some(verdict) = driver.and_then(diagnose::verdict) {
            self.record(verdict.totals);
            return match verdict.phase {
                Phase::Succeeded => self.enter(Phase::Succeeded, Reason::Succeeded, verdict.message),
                _ => self.enter(Phase::Failed, Reason::JobFailed, verdict.message),
            };
        }
        if job.spec.suspend == Some(true) {
            if self.decision.status.attempt_start_time.is_some() {
                self.next_attempt();
            }
            self.decision.status.start_time = None;
            return self.enter(Phase::Suspended, Reason::Suspended, "spec.suspend is true".to_owned());
        }

        let started = self.decision.status.start_time.get_or_insert(Time(now)).clone();
        if let Some(limit) =
            job.spec.active_deadline_seconds.filter(|limit| self.seconds_since(Some(&started)) >= i64::from(*limit))
        {
            return self.enter(
                Phase::Failed,
                Reason::DeadlineExceeded,
                format!("the job took longer than activeDeadlineSeconds, {limit}"),
            );
        }
        self.decision.look_again = Some(ATTENTION);
        let loss = match driver {
            Some(driver) => diagnose::death(driver),
            None => self.decision.status.driver_pod.as_ref().map(|_| "its pod was deleted".to_owned()),
        };
        match loss {
            Some(cause) => self.replace_driver(&cause),
            None => self.attend(attempt, driver),
        }
    }

    fn replace_driver(&mut self, cause: &str) {
        let lost = self.decision.status.drivers_lost.unwrap_or(0) + 1;
        self.decision.status.drivers_lost = Some(lost);
        let limit = self.observed.job.spec.backoff_limit.unwrap_or(DEFAULT_BACKOFF_LIMIT);
        if lost > limit {
            let message = format!("the driver was lost, and backoffLimit ({limit}) allows no further attempt: {cause}");
            return self.enter(Phase::Failed, Reason::BackoffLimitExceeded, message);
        }
        self.next_attempt();
        self.enter(Phase::Pending, Reason::Starting, format!("the driver was lost, and is started again: {cause}"));
    }

    fn attend(&mut self, attempt: Attempt<'_>, driver: Option<&Pod>) {
        let Observed { job, pods, now, .. } = *self.observed;
        let started = self.decision.status.attempt_start_time.get_or_insert(Time(now)).clone();
        let own: Vec<&Pod> = pods.iter().filter(|pod| pod.name_any().starts_with(&attempt.prefix())).collect();
        let is_alive = |pod: &&&Pod| pod.metadata.deletion_timestamp.is_none() && diagnose::phase(pod) != "Failed";
        let mut executors: Vec<&Pod> =
            own.iter().filter(is_alive).filter(|pod| pod.name_any() != attempt.driver_name()).copied().collect();
        let wanted =
            job.spec.executors.as_ref().and_then(|executors| executors.instances).unwrap_or(pod::DEFAULT_EXECUTORS)
                as usize;
        executors.sort_by_key(|pod| !diagnose::is_running(pod));
        executors.truncate(wanted);
        self.kept = executors.iter().map(|pod| pod.name_any()).chain([attempt.driver_name()]).collect();

        // An earlier driver gets its grace period to let go of the outputs. One on a dead node is fenced.
        let in_grace = |pod: &Pod| pod.metadata.deletion_timestamp.as_ref().is_none_or(|end| end.0 > now);
        let is_driver = |pod: &Pod| pod.labels().get(pod::ROLE_LABEL).is_some_and(|role| role == crate::pods::DRIVER);
        self.decision.create_driver =
            !pods.iter().any(|pod| is_driver(pod) && diagnose::death(pod).is_none() && in_grace(pod))
                && driver.is_none();
        let address = driver
            .filter(|driver| diagnose::is_running(driver))
            .and_then(|driver| driver.status.as_ref()?.pod_ip.as_ref()?.parse().ok());
        if let Some(address) = address {
            let free = (0..).map(|ordinal| attempt.executor_name(ordinal)).filter(|name| self.pod(name).is_none());
            self.decision.create_executors = free.take(wanted - executors.len()).map(|name| (name, address)).collect();
        }

        let running = executors.iter().filter(|pod| diagnose::is_running(pod)).count();
        self.decision.status.executors = Some(running as i32);
        self.observed.progress.clone().into_iter().for_each(|totals| self.record(totals));
        let obstacle =
            self.observed.refusal.clone().or_else(|| driver.into_iter().chain(executors).find_map(diagnose::obstacle));
        let has_begun = running > 0 || self.decision.status.phase == Some(Phase::Running);
        let phase = if has_begun { Phase::Running } else { Phase::Pending };
        let waiting = format!(
            "waiting for {}; `kubectl describe pod` tells why",
            if address.is_some() { "an executor pod" } else { "the driver pod" }
        );
        let limit = job.spec.start_deadline_seconds.unwrap_or(DEFAULT_START_DEADLINE_SECONDS);
        match obstacle {
            _ if !has_begun && self.seconds_since(Some(&started)) >= i64::from(limit) => {
                let message = format!(
                    "the job did not start within startDeadlineSeconds, {limit}: {}",
                    obstacle.unwrap_or(waiting)
                );
                self.kept.clear();
                self.decision = Decision { status: std::mem::take(&mut self.decision.status), ..Decision::default() };
                self.enter(Phase::Failed, Reason::StartDeadlineExceeded, message);
            }
            Some(obstacle) => self.enter(phase, Reason::PodsBlocked, obstacle),
            None if has_begun => self.enter(phase, Reason::Running, "running".to_owned()),
            None => self.enter(phase, Reason::Starting, waiting),
        }
    }

    /// A driver that has ended stays for its log, until the TTL.
    fn keep_finished_driver(&mut self) {
        let status = &self.decision.status;
        let driver = status
            .driver_pod
            .as_ref()
            .and_then(|name| self.pod(name))
            .filter(|driver| diagnose::death(driver).is_some());
        let age = self.seconds_since(status.completion_time.as_ref());
        let left = self.observed.job.spec.ttl_seconds_after_finished.map(|ttl| i64::from(ttl) - age);
        self.decision.look_again = None;
        if self.decision.reason.is_some() {
            self.decision.delete_secret = self.decision.delete_secret.take().or_else(|| status.run.clone());
        }
        if let Some(driver) = driver.filter(|_| left.is_none_or(|left| left > 0)) {
            self.kept.push(driver.name_any());
            self.decision.look_again = left.map(|seconds| Duration::from_secs(seconds as u64));
        }
    }
}

#[cfg(test)]
mod tests;
