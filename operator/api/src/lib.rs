//! The ShuffleJob and the ShuffleSchedule: their types and validation, and what the operator and a job's pods agree on.
//!
//! Optional fields have no defaults in the schema. Whoever acts on a field holds its default, so that a new default
//! never changes a stored object, and so never reruns a job.

mod crd;
mod fields;
mod macros;
mod manifest;
mod parameters;
pub mod pod;
mod schedule;
mod spec;
mod status;
mod template;
mod timetable;
mod units;
mod validate;

pub use crd::{crd_yaml, json_schema, schedule_crd_yaml, schedule_json_schema};
pub use fields::field_reference;
pub use manifest::{MAX_MANIFEST_BYTES, Manifest, load_job_or_schedule, load_manifest};
pub use parameters::ExpandedPath;
pub use schedule::*;
pub use spec::*;
pub use status::{Phase, ShuffleJobStatus, Totals};
pub use template::Template;
pub use timetable::Timetable;
pub use units::{Size, Wait};
