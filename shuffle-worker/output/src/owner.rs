use twox_hash::XxHash3_64;

/// The driver that writes.
#[derive(Clone, Debug)]
pub struct Owner {
    pub job: String,
    pub namespace: Option<String>,
    /// Letters, digits and dashes. The attempts of one run share it.
    pub run: String,
    pub attempt: u32,
}

impl Owner {
    /// Names the job in paths, whatever the length of its name.
    pub(crate) fn job_key(&self) -> String {
        let name = format!("{}/{}", self.namespace.as_deref().unwrap_or_default(), self.job);
        format!("{:016x}", XxHash3_64::oneshot(name.as_bytes()))
    }
}
