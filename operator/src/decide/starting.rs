//! Whether an attempt has begun, and what becomes of one that cannot.
//!
//! Jobs that each hold a part of the capacity that one needs would deadlock. So a job that holds some and cannot run
//! gives it up while an older job is waiting for capacity, and the oldest never does.

use k8s_openapi::api::core::v1::Pod;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use kube::ResourceExt;
use shuffle_api::{Phase, pod};

use super::{Decider, Decision, Observed};
use crate::conditions::Reason;
use crate::diagnose;

const DEFAULT_START_DEADLINE_SECONDS: i32 = 600;
/// The scheduler gets this long to place all of a new attempt's pods.
const SCHEDULING_GRACE_SECONDS: i64 = 2;
/// After this long a job that gave way tries again, as the older job may be one that will never fit.
const MAX_YIELD_SECONDS: i64 = 60;
/// An executor that runs reaches its driver well within this time.
const MAX_REGISTRATION_SECONDS: i64 = 20;

impl Decider<'_> {
    pub(super) fn waits_for_capacity(&self) -> bool {
        let status = &self.decision.status;
        let has_yielded = status.attempt_start_time.is_none() && status.yield_time.is_some();
        has_yielded
            && self.observed.older_needs_capacity
            && self.seconds_since(status.yield_time.as_ref()) < MAX_YIELD_SECONDS
    }

    pub(super) fn check_start(&mut self, driver: Option<&Pod>, executors: &[&Pod]) {
        let Observed { job, now, ref refusal, ref setup_warning, .. } = *self.observed;
        let pods = || driver.into_iter().chain(executors.iter().copied());
        let driver_and_an_executor =
            |holds: fn(&Pod) -> bool| driver.is_some_and(holds) && executors.iter().copied().any(holds);
        let obstacle =
            refusal.clone().or_else(|| pods().find_map(diagnose::obstacle)).or_else(|| setup_warning.clone());
        // The API server gives a quota the same reason and code as any other refusal, so only its message tells.
        let is_over_quota = refusal.as_ref().is_some_and(|refusal| refusal.contains("exceeded quota"));
        let lacks_capacity =
            !driver_and_an_executor(diagnose::has_node) && (is_over_quota || pods().any(diagnose::lacks_capacity));
        self.decision.needs_capacity = lacks_capacity;

        if driver_and_an_executor(diagnose::is_running) || self.decision.status.phase == Some(Phase::Running) {
            self.decision.status.yield_time = None;
            let reason =
                if self.decision.status.executor_loss.is_some() { Reason::ExecutorLost } else { Reason::Running };
            return match obstacle.or_else(|| self.closed_port(executors)) {
                Some(obstacle) => self.enter(Phase::Running, Reason::PodsBlocked, obstacle),
                None => self.enter(Phase::Running, reason, self.with_executor_loss("running".to_owned())),
            };
        }
        if driver.is_some_and(diagnose::is_gated) {
            return self.enter(Phase::Pending, Reason::Queued, "waiting to be admitted by a queue".to_owned());
        }
        if Reason::Queued.is_of(&self.decision.status) {
            self.decision.status.attempt_start_time = Some(Time(now));
        }
        // It keeps its place in the queue until its new pods have nodes.
        if self.decision.status.yield_time.is_some() && !driver_and_an_executor(diagnose::has_node) {
            self.decision.needs_capacity = true;
        }

        let waited = self.seconds_since(self.decision.status.attempt_start_time.as_ref());
        let holds_capacity = pods().any(|pod| is_over_quota || diagnose::has_node(pod));
        let limit = job.spec.start_deadline_seconds.unwrap_or(DEFAULT_START_DEADLINE_SECONDS);
        let awaited = if driver.is_some_and(diagnose::is_running) { "an executor pod" } else { "the driver pod" };
        if waited >= i64::from(limit) {
            let cause = obstacle.unwrap_or_else(|| format!("`kubectl describe pod` tells what {awaited} waited for"));
            self.drop_pods();
            let message = format!("the job did not start within startDeadlineSeconds, {limit}: {cause}");
            self.enter(Phase::Failed, Reason::StartDeadlineExceeded, message);
        } else if lacks_capacity
            && holds_capacity
            && self.observed.older_needs_capacity
            && waited >= SCHEDULING_GRACE_SECONDS
        {
            self.drop_pods();
            self.next_attempt();
            self.decision.status.yield_time = Some(Time(now));
            self.decision.needs_capacity = true;
            let message = format!("waiting for older jobs to start: {}", obstacle.unwrap_or_default());
            self.enter(Phase::Pending, Reason::WaitingForRoom, message);
        } else if let Some(obstacle) = obstacle {
            self.enter(Phase::Pending, Reason::PodsBlocked, obstacle);
        } else {
            self.enter(Phase::Pending, Reason::Starting, "waiting for the job's pods".to_owned());
        }
    }

    /// Says so if executors have run for a while, and the driver has heard from none.
    fn closed_port(&self, executors: &[&Pod]) -> Option<String> {
        let unreached = self.observed.progress.as_ref()?.seconds_unreached;
        let is_overdue = |pod: &&&Pod| self.seconds_since(diagnose::running_since(pod)) >= MAX_REGISTRATION_SECONDS;
        let overdue = executors.iter().find(is_overdue).filter(|_| unreached >= MAX_REGISTRATION_SECONDS as u64)?;
        Some(format!(
            "pod {} runs, and no executor has reached the driver; is UDP port {} open between the nodes?",
            overdue.name_any(),
            pod::QUIC_PORT
        ))
    }

    fn drop_pods(&mut self) {
        self.kept.clear();
        let Decision { mut status, requeue_after, delete_secret, .. } = std::mem::take(&mut self.decision);
        status.executors = Some(0);
        self.decision = Decision { status, requeue_after, delete_secret, ..Decision::default() };
    }
}
