//! The conditions of each phase. "Ready" means finished, so that Helm and Flux wait for the job's result.

use jiff::Timestamp;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use shuffle_api::{Phase, ShuffleJobStatus};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reason {
    Starting,
    /// Something outside the job keeps a pod from running.
    PodsBlocked,
    /// A queue, such as Kueue's, has not admitted the pods yet.
    Queued,
    /// The job has given up its pods, so that an older one can start.
    WaitingForRoom,
    Running,
    ExecutorLost,
    /// Its pods run, and do not all reach each other.
    Unreachable,
    DriverLost,
    /// The driver was evicted or preempted, or its node went.
    Disrupted,
    Suspended,
    Succeeded,
    InvalidSpec,
    JobFailed,
    BackoffLimitExceeded,
    StartDeadlineExceeded,
    DeadlineExceeded,
}

impl Reason {
    pub(crate) fn is_warning(self) -> bool {
        use Reason::{Queued, Running, Starting, Succeeded, Suspended, WaitingForRoom};
        !matches!(self, Starting | Queued | WaitingForRoom | Running | Suspended | Succeeded)
    }

    /// Whether the status's conditions give this reason.
    pub(crate) fn is_of(self, status: &ShuffleJobStatus) -> bool {
        status.conditions.iter().flatten().any(|condition| condition.reason == format!("{self:?}"))
    }
}

/// Sets the phase, the message and the conditions.
pub(crate) fn set(status: &mut ShuffleJobStatus, phase: Phase, reason: Reason, message: String, now: Timestamp) {
    let held: &[(&str, &str)] = match phase {
        Phase::Pending | Phase::Running => &[("Reconciling", "True"), ("Ready", "False")],
        Phase::Succeeded => &[("Complete", "True"), ("Ready", "True")],
        Phase::Failed => &[("Failed", "True"), ("Stalled", "True"), ("Ready", "False")],
        Phase::Suspended => &[("Suspended", "True")],
    };
    let old = status.conditions.take().unwrap_or_default();
    let reason = format!("{reason:?}");
    let conditions = Conditions { old: &old, generation: status.observed_generation, now };
    status.conditions =
        Some(held.iter().map(|(kind, holds)| conditions.make(kind, holds, &reason, &message)).collect());
    status.phase = Some(phase);
    status.message = Some(message);
}

/// Makes the conditions that replace `old`.
pub(crate) struct Conditions<'a> {
    pub(crate) old: &'a [Condition],
    pub(crate) generation: Option<i64>,
    pub(crate) now: Timestamp,
}

impl Conditions<'_> {
    /// A condition that stays as it was keeps its time.
    pub(crate) fn make(&self, kind: &str, holds: &str, reason: &str, message: &str) -> Condition {
        let same = self.old.iter().find(|old| old.type_ == kind && old.status == holds);
        Condition {
            type_: kind.to_owned(),
            status: holds.to_owned(),
            reason: reason.to_owned(),
            message: message.to_owned(),
            observed_generation: self.generation,
            last_transition_time: same.map_or(Time(self.now), |same| same.last_transition_time.clone()),
        }
    }
}
