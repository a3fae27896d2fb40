//! Pods that run and yet do no work, as they are frozen, on a dead node, or cut off.

use std::time::Duration;

use k8s_openapi::api::core::v1::Pod;
use kube::ResourceExt;
use shuffle_api::pod::{Contact, PROGRESS_PORT, QUIC_PORT};

use super::{Decider, REMINDER_ANNOTATION};
use crate::diagnose;

/// An executor that runs reaches its driver well within this time.
const MAX_REGISTRATION_SECONDS: i64 = 15;
/// From this age on, an executor that has not registered may not have been told where the driver is.
const REMINDER_SECONDS: i64 = 2;
const SILENCE_BEFORE_WARNING: Duration = Duration::from_secs(20);
/// Replacing a driver costs all its work, so this is well beyond any pause of one that is only busy. It is also longer
/// than Kubernetes takes to notice a dead node, which is no fault of the job's.
const MAX_SILENCE: Duration = Duration::from_secs(70);

impl Decider<'_> {
    fn contact(&self) -> Option<&Contact> {
        self.observed.progress.pulse.as_ref()?.contact.as_ref()
    }

    /// Why the driver counts as lost, if it has stopped answering. One that never answered may be behind a closed port.
    pub(super) fn silent_driver(&mut self, driver: &Pod) -> Option<String> {
        let answer = &self.observed.progress;
        if diagnose::is_on_lost_node(driver) && answer.silence >= SILENCE_BEFORE_WARNING {
            let cause = format!("its node {} is not ready", diagnose::node(driver));
            return Some(self.decision.status.disruption.insert(cause).clone());
        }
        let is_frozen = answer.was_steady && answer.silence >= MAX_SILENCE;
        is_frozen.then(|| format!("it has not answered for {} s", MAX_SILENCE.as_secs()))
    }

    /// Whether the driver has given the executor up, and its container has not been started again since.
    pub(super) fn is_silent(&self, executor: &Pod) -> bool {
        self.contact().is_some_and(|contact| contact.silent.contains(&executor.name_any())) && self.is_overdue(executor)
    }

    /// A kubelet that misses an annotation while it starts the pod shows it a minute later, or at the pod's next edit.
    pub(super) fn needs_reminder(&self, executor: &Pod) -> bool {
        let age = self.seconds_since(diagnose::running_since(executor));
        diagnose::is_running(executor)
            && (REMINDER_SECONDS..MAX_REGISTRATION_SECONDS).contains(&age)
            && !executor.annotations().contains_key(REMINDER_ANNOTATION)
            && self.contact().is_some_and(|contact| !contact.registered.contains(&executor.name_any()))
    }

    fn is_overdue(&self, executor: &Pod) -> bool {
        diagnose::is_running(executor)
            && self.seconds_since(diagnose::running_since(executor)) >= MAX_REGISTRATION_SECONDS
    }

    /// Names a pod that runs and is out of touch.
    pub(super) fn closed_port(&self, driver: Option<&Pod>, executors: &[&Pod]) -> Option<String> {
        if self.observed.progress.silence >= SILENCE_BEFORE_WARNING {
            let name = driver?.name_any();
            return Some(format!("pod {name} does not answer the operator; is TCP port {PROGRESS_PORT} open to it?"));
        }
        let contact = self.contact().filter(|contact| contact.seconds_listening >= MAX_REGISTRATION_SECONDS as u64)?;
        let advice = format!("is UDP port {QUIC_PORT} open between the nodes?");
        let registered: std::collections::HashSet<&String> = contact.registered.iter().collect();
        let is_unheard = |pod: &&&Pod| {
            let name = pod.name_any();
            let was_lost = diagnose::is_running(pod) && contact.silent.contains(&name);
            was_lost || (self.is_overdue(pod) && !registered.contains(&name))
        };
        if let Some(unheard) = executors.iter().find(is_unheard) {
            return Some(format!("pod {} runs, and has not reached the driver; {advice}", unheard.name_any()));
        }
        // One that has just ended is out of reach too, until the driver misses it.
        let runs = |name: &String| executors.iter().any(|pod| pod.name_any() == *name && diagnose::is_running(pod));
        let [from, to] = contact.cut_off.iter().find(|pair| pair.iter().all(runs))?;
        Some(format!("pod {from} cannot reach pod {to}; {advice}"))
    }
}
