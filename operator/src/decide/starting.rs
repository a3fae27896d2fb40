//! Whether an attempt has begun, and what becomes of one that cannot.
//!
//! Jobs that each hold a part of the capacity that one needs would deadlock. So a job that holds some and cannot run
//! gives it up while an older job is waiting for capacity, and the oldest never does.

use k8s_openapi::api::core::v1::Pod;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use shuffle_api::Phase;

use super::{Decider, Decision, Observed};
use crate::capacity::Needs;
use crate::conditions::Reason;
use crate::diagnose;

const DEFAULT_START_DEADLINE_SECONDS: i32 = 600;
/// A job keeps pods that find no node for this long, so that an autoscaler sees them. No wait enlarges a quota.
const NODE_GRACE_SECONDS: i64 = 30;
const QUOTA_GRACE_SECONDS: i64 = 2;
/// After this long a job that gave way tries again, as the older job may be one that will never fit.
const MAX_YIELD_SECONDS: i64 = 60;

impl Decider<'_> {
    pub(super) fn waits_for_capacity(&self) -> bool {
        let status = &self.decision.status;
        let has_yielded = status.attempt_start_time.is_none() && status.yield_time.is_some();
        has_yielded
            && self.observed.older_needs.any()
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
        let is_placed = driver_and_an_executor(diagnose::has_node);
        let needs =
            Needs { nodes: !is_placed && pods().any(diagnose::lacks_capacity), quota: !is_placed && is_over_quota };
        self.decision.needs = needs;

        if driver_and_an_executor(diagnose::is_running) || self.decision.status.phase == Some(Phase::Running) {
            self.decision.status.yield_time = None;
            let reason =
                if self.decision.status.executor_loss.is_some() { Reason::ExecutorLost } else { Reason::Running };
            return match (self.closed_port(driver, executors), obstacle) {
                (Some(closed_port), _) => self.enter(Phase::Running, Reason::Unreachable, closed_port),
                (None, Some(obstacle)) => self.enter(Phase::Running, Reason::PodsBlocked, obstacle),
                (None, None) => self.enter(Phase::Running, reason, self.with_executor_loss("running".to_owned())),
            };
        }
        // A default queue admits pods one by one, so any of them may be the one that waits.
        if let Some(gated) = pods().find(|pod| diagnose::is_gated(pod))
            && (driver.is_some_and(diagnose::is_gated) || executors.iter().all(|pod| diagnose::is_gated(pod)))
        {
            return self.enter(Phase::Pending, Reason::Queued, crate::pods::queue_message(gated));
        }
        if Reason::Queued.is_of(&self.decision.status) {
            self.decision.status.attempt_start_time = Some(Time(now));
        }
        // It keeps its place in the queue until its new pods have nodes.
        if self.decision.status.yield_time.is_some() && !is_placed && !needs.any() {
            self.decision.needs = Needs { nodes: true, quota: true };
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
        } else if holds_capacity
            && needs.competes_with(self.observed.older_needs)
            && waited >= if needs.quota { QUOTA_GRACE_SECONDS } else { NODE_GRACE_SECONDS }
        {
            self.drop_pods();
            self.next_attempt();
            self.decision.status.yield_time = Some(Time(now));
            self.decision.needs = needs;
            let message = format!("waiting for older jobs to start: {}", obstacle.unwrap_or_default());
            self.enter(Phase::Pending, Reason::WaitingForRoom, message);
        } else if let Some(obstacle) = obstacle {
            self.enter(Phase::Pending, Reason::PodsBlocked, obstacle);
        } else {
            self.enter(Phase::Pending, Reason::Starting, "waiting for the job's pods".to_owned());
        }
    }

    fn drop_pods(&mut self) {
        self.kept.clear();
        let Decision { mut status, requeue_after, delete_secret, .. } = std::mem::take(&mut self.decision);
        status.executors = Some(0);
        self.decision = Decision { status, requeue_after, delete_secret, ..Decision::default() };
    }
}
