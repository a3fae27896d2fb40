//! What a pod's status means for its job.

use std::net::SocketAddr;

use k8s_openapi::api::core::v1::{ContainerState, ContainerStateTerminated, ContainerStatus, Pod, PodCondition};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::Time;
use kube::ResourceExt;
use shuffle_api::pod::{DRIVER, ROLE_LABEL, Verdict};

/// The job's own container, which is named for the pod's role. A webhook may have added others.
fn container(pod: &Pod) -> Option<&ContainerStatus> {
    let role = pod.labels().get(ROLE_LABEL)?;
    pod.status.as_ref()?.container_statuses.as_ref()?.iter().find(|container| container.name == *role)
}

fn state(pod: &Pod) -> Option<&ContainerState> {
    container(pod)?.state.as_ref()
}

pub(crate) fn phase(pod: &Pod) -> &str {
    pod.status.as_ref().and_then(|status| status.phase.as_deref()).unwrap_or("Pending")
}

pub(crate) fn is_running(pod: &Pod) -> bool {
    state(pod).is_some_and(|state| state.running.is_some()) && pod.metadata.deletion_timestamp.is_none()
}

pub(crate) fn running_since(pod: &Pod) -> Option<&Time> {
    state(pod)?.running.as_ref()?.started_at.as_ref()
}

pub(crate) fn is_driver(pod: &Pod) -> bool {
    pod.labels().get(ROLE_LABEL).is_some_and(|role| role == DRIVER)
}

pub(crate) fn address(pod: &Pod, port: u16) -> Option<SocketAddr> {
    Some(SocketAddr::new(pod.status.as_ref()?.pod_ip.as_ref()?.parse().ok()?, port))
}

pub(crate) fn has_node(pod: &Pod) -> bool {
    pod.spec.as_ref().is_some_and(|spec| spec.node_name.is_some())
}

pub(crate) fn node(pod: &Pod) -> &str {
    pod.spec.as_ref().and_then(|spec| spec.node_name.as_deref()).unwrap_or_default()
}

fn condition<'a>(pod: &'a Pod, kind: &str, holds: &str) -> Option<&'a PodCondition> {
    pod.status.as_ref()?.conditions.iter().flatten().find(|it| it.type_ == kind && it.status == holds)
}

/// Whether it is not ready though its containers are. Kubernetes marks the pods of a node that has gone silent so.
pub(crate) fn is_on_lost_node(pod: &Pod) -> bool {
    let has_gates =
        condition(pod, "Ready", "False").map(|ready| ready.reason.as_deref() == Some("ReadinessGatesNotReady"));
    has_gates == Some(false) && condition(pod, "ContainersReady", "True").is_some()
}

/// Why Kubernetes or Kueue is ending the pod, if that is no fault of the job's.
pub(crate) fn disruption(pod: &Pod) -> Option<String> {
    let mark = condition(pod, "DisruptionTarget", "True").or_else(|| condition(pod, "TerminationTarget", "True"))?;
    let [reason, message] = [&mark.reason, &mark.message].map(|text| text.as_deref().unwrap_or_default());
    // A pod that the kubelet evicts for using more than it asked for would do so again.
    let is_greedy = message.contains("was using") || message.contains("exceeds");
    (!is_greedy).then(|| format!("{reason}: {message}"))
}

fn unscheduled<'a>(pod: &'a Pod, reason: &str) -> Option<&'a PodCondition> {
    let mut conditions = pod.status.as_ref()?.conditions.iter().flatten();
    conditions.find(|it| it.type_ == "PodScheduled" && it.status == "False" && it.reason.as_deref() == Some(reason))
}

pub(crate) fn is_gated(pod: &Pod) -> bool {
    unscheduled(pod, "SchedulingGated").is_some()
}

/// Whether it could be scheduled if other pods left. The scheduler says so only in its message.
pub(crate) fn lacks_capacity(pod: &Pod) -> bool {
    let message = unscheduled(pod, "Unschedulable").and_then(|condition| condition.message.as_deref());
    message.is_some_and(|message| message.contains("Insufficient ") || message.contains("Too many pods"))
}

/// Whether its containers are still being created. Only its Events then say what it is waiting for.
pub(crate) fn is_being_set_up(pod: &Pod) -> bool {
    let reason = state(pod).and_then(|state| state.waiting.as_ref()?.reason.as_deref());
    matches!(reason, Some("ContainerCreating" | "PodInitializing")) && pod.metadata.deletion_timestamp.is_none()
}

/// Why an executor has ended, also if its container has been started again. One that was decommissioned is not lost.
pub(crate) fn executor_loss(pod: &Pod) -> Option<String> {
    if pod.metadata.deletion_timestamp.is_some() {
        return None;
    }
    if phase(pod) == "Failed" {
        return termination_cause(pod);
    }
    let container = container(pod)?;
    let end = [&container.state, &container.last_state].into_iter().find_map(|it| it.as_ref()?.terminated.as_ref())?;
    // An executor exits with 1 when it has lost its driver, and that loss is reported for the driver.
    (end.exit_code > 1 || end.reason.as_deref() == Some("OOMKilled")).then(|| describe_end(pod, end))
}

pub(crate) fn verdict(driver: &Pod) -> Option<Verdict> {
    serde_json::from_str(state(driver)?.terminated.as_ref()?.message.as_ref()?).ok()
}

/// Why the pod has ended, if it has.
pub(crate) fn termination_cause(pod: &Pod) -> Option<String> {
    let status = pod.status.as_ref()?;
    let has_failed = phase(pod) == "Failed";
    if has_failed && let Some(message) = status.message.as_ref().or(status.reason.as_ref()) {
        // The kubelet gives every eviction the same reason, so only its message tells that the disk was full.
        let is_disk_full = message.contains("EmptyDir") || message.contains("ephemeral");
        if is_disk_full && !is_driver(pod) {
            return Some(format!("{} Raise shuffle.storage.local.sizeLimit", message.trim()));
        }
        return Some(message.clone());
    }
    match state(pod).and_then(|state| state.terminated.as_ref()) {
        Some(end) => Some(describe_end(pod, end)),
        None if has_failed => Some("it failed".to_owned()),
        None => None,
    }
}

fn describe_end(pod: &Pod, end: &ContainerStateTerminated) -> String {
    match end.reason.as_deref() {
        Some("OOMKilled") => {
            let field = if is_driver(pod) { "driver" } else { "executors" };
            format!("it ran out of memory (OOMKilled); raise {field}.memory")
        }
        Some("StartError") => format!("it could not start: {}", end.message.as_deref().unwrap_or_default()),
        _ => match end.message.as_deref().map(str::trim) {
            Some(cause) if !cause.is_empty() => format!("it exited with status {}: {cause}", end.exit_code),
            _ => format!("it exited with status {}", end.exit_code),
        },
    }
}

/// What keeps the pod from running, and what to change.
pub(crate) fn obstacle(pod: &Pod) -> Option<String> {
    let status = pod.status.as_ref()?;
    let obstacle = match unscheduled(pod, "Unschedulable") {
        Some(condition) => {
            // What follows is about preemption, and changes too often to be worth a write.
            let message = condition.message.as_deref().unwrap_or_default().split(". ").next().unwrap_or_default();
            format!("cannot be scheduled: {}. Check the job's cores, memory and claims", message.trim_end_matches('.'))
        }
        None => {
            let mut containers =
                [&status.init_container_statuses, &status.container_statuses].into_iter().flatten().flatten();
            containers.find_map(|container| container_obstacle(pod, container))?
        }
    };
    Some(format!("pod {} {obstacle}", pod.name_any()))
}

fn container_obstacle(pod: &Pod, container: &ContainerStatus) -> Option<String> {
    let waiting = container.state.as_ref()?.waiting.as_ref()?;
    let name = &container.name;
    Some(match waiting.reason.as_deref()? {
        "ErrImagePull" | "ImagePullBackOff" | "ErrImageNeverPull" | "InvalidImageName" => {
            format!("cannot pull the image {}; check its name, and the pull secrets", container.image)
        }
        "CreateContainerConfigError" | "CreateContainerError" | "RunContainerError" => {
            format!("cannot start {name}: {}", waiting.message.as_deref().unwrap_or_default())
        }
        "CrashLoopBackOff" => {
            format!("keeps losing {name}: {}", describe_end(pod, container.last_state.as_ref()?.terminated.as_ref()?))
        }
        _ => return None,
    })
}
