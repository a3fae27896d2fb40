use std::io;
use std::path::Path;

use arrow::error::ArrowError;
use shuffle_core::TaskFailure;

pub(crate) fn disk(path: &Path) -> impl Fn(io::Error) -> TaskFailure + '_ {
    move |error| TaskFailure::from_io(&format!("cannot use {}", path.display()), &error)
}

pub(crate) fn arrow(error: ArrowError) -> TaskFailure {
    TaskFailure::Permanent(format!("cannot shuffle these rows: {error}"))
}
