//! The leaves of plans while they are on the driver. None is sent to an executor as it is.

mod file_scan;
mod sealed;
mod stage_read;
mod step_read;

pub(crate) use file_scan::FileScan;
pub use file_scan::{SelectedFiles, WantedFilter};
pub(crate) use sealed::Sealed;
pub(crate) use stage_read::{ReadLayout, ShuffleStatistics, StageRead};
pub(crate) use step_read::StepRead;
