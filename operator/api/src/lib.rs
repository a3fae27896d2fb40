//! The ShuffleJob: its types, their validation, and what the operator and a job's pods agree on.
//!
//! Optional fields have no defaults in the schema. Whoever acts on a field holds its default, so that a new default
//! never changes a stored object, and so never reruns a job.

mod crd;
mod fields;
mod manifest;
pub mod pod;
mod spec;
mod status;
mod template;
mod units;
mod validate;

pub use crd::{crd_yaml, json_schema};
pub use fields::field_reference;
pub use manifest::{MAX_MANIFEST_BYTES, load_manifest};
pub use spec::*;
pub use status::{Phase, ShuffleJobStatus, Totals};
pub use template::Template;
pub use units::{Size, Wait};
