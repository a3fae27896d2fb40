//! Who writes an output.

use std::collections::BTreeMap;

use shuffle_table::{PublishedFile, Success};
use twox_hash::XxHash3_64;

/// The driver that writes.
#[derive(Clone, Debug, Default)]
pub struct Owner {
    /// The job's name, or that of its schedule.
    pub job: String,
    /// The job's namespace, if it runs in a cluster or its manifest names one.
    pub namespace: Option<String>,
    /// The run's id, of letters, digits and dashes. The attempts of one run share it.
    pub run: String,
    /// Which driver of the run this is, from 0.
    pub attempt: u32,
    /// The run's values, which its commits record.
    pub parameters: BTreeMap<String, String>,
}

impl Owner {
    /// Whether any run of this job wrote it.
    pub(crate) fn wrote(&self, success: &Success) -> bool {
        success.job == self.job && success.namespace == self.namespace
    }

    /// The files of `success` that any run of this job wrote.
    pub(crate) fn files_in<'a>(&self, success: &'a Success) -> impl Iterator<Item = &'a PublishedFile> + use<'a> {
        let (name, is_last_writer) = (self.name(), self.wrote(success));
        success.files.iter().filter(move |file| file.writer.as_ref().map_or(is_last_writer, |writer| *writer == name))
    }

    /// Whether an attempt of this run published the part at `path`.
    pub fn published(&self, path: &str) -> bool {
        let name = path.rsplit('/').next().and_then(|name| name.strip_prefix("part-"));
        let run = name.and_then(|name| Some(name.split_once('-')?.1.rsplit_once('-')?.0));
        run == Some(&self.run)
    }

    /// `NAMESPACE/JOB`, or `JOB` if it has no namespace.
    pub fn name(&self) -> String {
        qualified(self.namespace.as_deref(), &self.job)
    }

    /// Names the job in paths, whatever the length of its name.
    pub(crate) fn job_key(&self) -> String {
        let name = format!("{}/{}", self.namespace.as_deref().unwrap_or_default(), self.job);
        format!("{:016x}", XxHash3_64::oneshot(name.as_bytes()))
    }
}

pub(crate) fn qualified(namespace: Option<&str>, job: &str) -> String {
    namespace.map_or_else(|| job.to_owned(), |namespace| format!("{namespace}/{job}"))
}
