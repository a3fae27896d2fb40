//! Carries typed failures through DataFusion, which wraps errors in layers of its own.

use std::error::Error;

use datafusion::error::DataFusionError;
use shuffle_core::TaskFailure;
use shuffle_sql::error_message;

/// Wraps one of our errors, so that it can pass through DataFusion.
pub fn external(error: impl Error + Send + Sync + 'static) -> DataFusionError {
    DataFusionError::External(Box::new(error))
}

/// As [`external`], for an error that says whether its task should be tried again.
pub fn failed(failure: impl Into<TaskFailure>) -> DataFusionError {
    external(failure.into())
}

fn find<T: Error + 'static>(error: &DataFusionError) -> Option<&T> {
    std::iter::successors(Some(error as &dyn Error), |error| (*error).source()).find_map(|error| error.downcast_ref())
}

/// Whether an input could not be read because S3 was down.
pub fn is_outage(error: &DataFusionError) -> bool {
    find(error).is_some_and(shuffle_input::InputError::is_outage)
}

/// Only an I/O error may go away on another try.
pub(crate) fn task_failure(error: &DataFusionError) -> TaskFailure {
    if let Some(failure) = find::<TaskFailure>(error) {
        return failure.clone();
    }
    if let DataFusionError::ResourcesExhausted(what) = error.find_root() {
        return TaskFailure::Permanent(format!(
            "out of memory in work that cannot spill; raise executors.memory or shuffle.memoryFraction: {what}"
        ));
    }
    if find::<std::io::Error>(error).is_some() {
        TaskFailure::Transient(error_message(error))
    } else {
        TaskFailure::Permanent(error_message(error))
    }
}
