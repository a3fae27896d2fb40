//! What Kueue reads on a job's pods.

use k8s_openapi::api::core::v1::Pod;
use kube::ResourceExt;
use serde_json::{Value, json};
use shuffle_api::pod::{DRIVER, KUEUE_QUEUE_LABEL};

use super::Attempt;

const PRIORITY_LABEL: &str = "kueue.x-k8s.io/priority-class";
const GROUP_LABEL: &str = "kueue.x-k8s.io/pod-group-name";
const GROUP_SIZE_ANNOTATION: &str = "kueue.x-k8s.io/pod-group-total-count";
/// A pod group is named in a label, whose 63 bytes must also hold the run and the attempt.
const MAX_GROUP_PREFIX_BYTES: usize = 40;

/// How many pods the pod's group has, if it is in one.
pub(crate) fn group_size(pod: &Pod) -> Option<usize> {
    pod.annotations().get(GROUP_SIZE_ANNOTATION)?.parse().ok()
}

/// For a pod that a scheduling gate holds.
pub(crate) fn queue_message(gated: &Pod) -> String {
    match gated.labels().get(GROUP_LABEL) {
        Some(group) => format!("waiting to be admitted by a queue; `kubectl describe workload {group}` says why"),
        None => format!(
            "waiting to be admitted by a queue, pod by pod; the label {KUEUE_QUEUE_LABEL} would admit them together"
        ),
    }
}

impl Attempt<'_> {
    /// Makes the attempt's pods one group, which Kueue admits as a whole. `size` is that of a group that exists.
    pub(super) fn join_queue(&self, metadata: &mut Value, role: &str, size: Option<usize>) {
        let labels = self.job.labels();
        if !labels.contains_key(KUEUE_QUEUE_LABEL) {
            return;
        }
        for key in [KUEUE_QUEUE_LABEL, PRIORITY_LABEL] {
            if let Some(value) = labels.get(key) {
                metadata["labels"][key] = json!(value);
            }
        }
        let name = self.job.name_any();
        let prefix = name[..name.len().min(MAX_GROUP_PREFIX_BYTES)].trim_end_matches('.');
        metadata["labels"][GROUP_LABEL] = json!(format!("{prefix}-{}-{}", self.run, self.number));
        let annotations = &mut metadata["annotations"];
        let (executors, _) = self.job.spec.executor_range();
        annotations[GROUP_SIZE_ANNOTATION] = json!(size.unwrap_or(1 + executors).to_string());
        if role == DRIVER {
            annotations["kueue.x-k8s.io/retriable-in-group"] = json!("false");
        }
    }
}
