//! How many executors an attempt has, and which.

use k8s_openapi::api::core::v1::Pod;
use kube::ResourceExt;
use shuffle_api::pod;

use super::Decider;
use crate::diagnose;
use crate::pods::Attempt;

/// A pod that has failed is replaced only when it is this old, so that pods which fail at once are not made in a loop.
const FAILED_POD_BACKOFF_SECONDS: i64 = 5;

impl<'a> Decider<'a> {
    fn executors(&self, attempt: Attempt<'_>) -> Vec<&'a Pod> {
        let prefix = attempt.prefix();
        let pods = self.observed.pods.iter().copied();
        let mut own: Vec<&Pod> =
            pods.filter(|pod| pod.name_any().starts_with(&prefix) && !diagnose::is_driver(pod)).collect();
        own.sort_by_key(|pod| &pod.metadata.name);
        own
    }

    pub(super) fn note_executor_loss(&mut self, attempt: Attempt<'_>) {
        if let Some(loss) = self.executors(attempt).into_iter().find_map(diagnose::executor_loss) {
            self.decision.status.executor_loss = Some(loss);
        }
    }

    pub(super) fn with_executor_loss(&self, message: String) -> String {
        match &self.decision.status.executor_loss {
            Some(loss) => format!("{message}; an executor was lost: {loss}"),
            None => message,
        }
    }

    /// How many executors the attempt's pod group has, if it is one. An edit of `instances` cannot change that.
    fn group_size(&self, executors: &[&Pod]) -> Option<usize> {
        let driver = self.decision.status.driver_pod.as_ref().and_then(|name| self.pod(name));
        Some(driver.iter().chain(executors).find_map(|pod| crate::pods::group_size(pod))?.saturating_sub(1))
    }

    /// Decides which executors to keep, create and annotate. Returns those that stay.
    pub(super) fn scale_executors(&mut self, attempt: Attempt<'_>, may_add: bool) -> Vec<&'a Pod> {
        let mut executors = self.executors(attempt);
        if let Some(silent) = executors.iter().find(|pod| self.is_silent(pod)) {
            self.decision.status.executor_loss = Some(format!(
                "pod {} fell silent: it is frozen, its node is down, or UDP port {} is closed",
                silent.name_any(),
                pod::QUIC_PORT
            ));
        }
        // Kueue counts a pod that is leaving, and would delete its replacement as one too many.
        let is_leaving = |pod: &&&Pod| {
            (pod.metadata.deletion_timestamp.is_some() || self.is_silent(pod)) && diagnose::phase(pod) != "Failed"
        };
        let group = self.group_size(&executors);
        let places_held = if group.is_some() { executors.iter().filter(is_leaving).count() } else { 0 };
        executors.retain(|pod| !self.is_silent(pod));
        executors.retain(|pod| {
            let is_young = self.seconds_since(pod.metadata.creation_timestamp.as_ref()) < FAILED_POD_BACKOFF_SECONDS;
            pod.metadata.deletion_timestamp.is_none() && (diagnose::phase(pod) != "Failed" || is_young)
        });
        let progress = self.observed.progress.pulse.clone().unwrap_or_default();
        let is_idle = |pod: &Pod| progress.idle_executors.contains(&pod.name_any());
        // Those that are not running, and then those that are idle, are the first to go.
        executors.sort_by_key(|pod| (!diagnose::is_running(pod), is_idle(pod)));
        let running = executors.iter().filter(|pod| diagnose::is_running(pod)).count();
        let idle = executors.iter().filter(|pod| diagnose::is_running(pod) && is_idle(pod)).count();

        let spec = &attempt.job.spec;
        let cores = spec.executors.as_ref().and_then(|executors| executors.cores).unwrap_or(pod::DEFAULT_CORES);
        let useful = match progress.tasks_waiting.div_ceil(cores as u32) as usize {
            0 if idle > 0 => running - idle,
            // The executors at most double, as a backlog of short tasks may be gone before they start.
            more => executors.len().max(running + more.min(running)),
        };
        let (min, max) = spec.executor_range();
        let wanted = group.unwrap_or(useful.clamp(min, max));

        executors.truncate(wanted);
        self.kept.extend(executors.iter().map(|pod| pod.name_any()));
        self.decision.status.executors = Some(running.min(wanted) as i32);
        if may_add {
            let free = (0..).map(|ordinal| attempt.executor_name(ordinal)).filter(|name| self.pod(name).is_none());
            self.decision.create_executors =
                free.take((wanted - executors.len()).saturating_sub(places_held)).collect();
        }
        if self.decision.driver_address.is_some() {
            for executor in &executors {
                if !executor.annotations().contains_key(pod::DRIVER_ANNOTATION) {
                    self.decision.annotate_executors.push(executor.name_any());
                } else if self.needs_reminder(executor) {
                    self.decision.remind_executors.push(executor.name_any());
                }
            }
        }
        executors
    }
}
