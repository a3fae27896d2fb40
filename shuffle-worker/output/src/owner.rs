//! Who writes an output.

use shuffle_table::Success;
use twox_hash::XxHash3_64;

/// The driver that writes.
#[derive(Clone, Debug)]
pub struct Owner {
    /// The job's name.
    pub job: String,
    /// The job's namespace, if it runs in a cluster or its manifest names one.
    pub namespace: Option<String>,
    /// The run's id, of letters, digits and dashes. The attempts of one run share it.
    pub run: String,
    /// Which driver of the run this is, from 0.
    pub attempt: u32,
}

impl Owner {
    /// Whether any run of this job wrote it.
    pub(crate) fn wrote(&self, success: &Success) -> bool {
        success.job == self.job && success.namespace == self.namespace
    }

    /// Names the job in paths, whatever the length of its name.
    pub(crate) fn job_key(&self) -> String {
        let name = format!("{}/{}", self.namespace.as_deref().unwrap_or_default(), self.job);
        format!("{:016x}", XxHash3_64::oneshot(name.as_bytes()))
    }
}
