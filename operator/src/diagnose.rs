//! What a pod's status means for its job.

use k8s_openapi::api::core::v1::{ContainerState, ContainerStateTerminated, ContainerStatus, Pod};
use kube::ResourceExt;
use shuffle_api::pod::{ROLE_LABEL, Verdict};

/// Ours is named for its role. A webhook may have added others.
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

pub(crate) fn verdict(driver: &Pod) -> Option<Verdict> {
    serde_json::from_str(state(driver)?.terminated.as_ref()?.message.as_ref()?).ok()
}

/// Why the pod has ended, if it has.
pub(crate) fn death(pod: &Pod) -> Option<String> {
    let status = pod.status.as_ref()?;
    let of_pod = status.message.clone().or_else(|| status.reason.clone()).filter(|_| phase(pod) == "Failed");
    of_pod
        .or_else(|| state(pod)?.terminated.as_ref().map(|end| describe_end(pod, end)))
        .or_else(|| (phase(pod) == "Failed").then(|| "it failed".to_owned()))
}

fn describe_end(pod: &Pod, end: &ContainerStateTerminated) -> String {
    match end.reason.as_deref() {
        Some("OOMKilled") => {
            let field =
                if pod.labels().get(ROLE_LABEL).is_some_and(|role| role == "driver") { "driver" } else { "executors" };
            format!("it ran out of memory (OOMKilled); raise {field}.memory")
        }
        Some("StartError") => format!("it could not start: {}", end.message.as_deref().unwrap_or_default()),
        _ => format!("it exited with status {}", end.exit_code),
    }
}

/// What keeps the pod from running, and what to change.
pub(crate) fn obstacle(pod: &Pod) -> Option<String> {
    let conditions = pod.status.as_ref()?.conditions.iter().flatten();
    let mut unscheduled =
        conditions.filter(|condition| condition.type_ == "PodScheduled" && condition.status == "False");
    let obstacle = if let Some(condition) = unscheduled.next() {
        let said = condition.message.as_deref().unwrap_or_default();
        format!("cannot be scheduled: {said} Check the job's cores, memory and claims")
    } else {
        let container = container(pod)?;
        let waiting = container.state.as_ref()?.waiting.as_ref()?;
        match waiting.reason.as_deref()? {
            "ErrImagePull" | "ImagePullBackOff" | "ErrImageNeverPull" | "InvalidImageName" => {
                format!(
                    "cannot pull the image {}; check spec.image, and the service account's pull secrets",
                    container.image
                )
            }
            "CreateContainerConfigError" | "CreateContainerError" | "RunContainerError" => {
                format!("cannot start: {}", waiting.message.as_deref().unwrap_or_default())
            }
            "CrashLoopBackOff" => {
                format!("keeps ending: {}", describe_end(pod, container.last_state.as_ref()?.terminated.as_ref()?))
            }
            _ => return None,
        }
    };
    Some(format!("pod {} {obstacle}", pod.name_any()))
}
