//! Carries typed failures through DataFusion, which wraps errors in layers of its own.

use std::error::Error;

use datafusion::arrow::error::ArrowError;
use datafusion::error::DataFusionError;
use shuffle_core::TaskFailure;

use crate::sql::alternative;

/// Parts of Arrow's message and of DataFusion's.
const NANOSECOND_OVERFLOWS: [&str; 2] = ["represented as nanoseconds", "Timestamp(ns): converted value exceeds"];

pub(crate) fn external(error: impl Error + Send + Sync + 'static) -> DataFusionError {
    DataFusionError::External(Box::new(error))
}

pub(crate) fn failed(failure: impl Into<TaskFailure>) -> DataFusionError {
    external(failure.into())
}

pub(crate) fn find<T: Error + 'static>(error: &DataFusionError) -> Option<&T> {
    std::iter::successors(Some(error as &dyn Error), |error| (*error).source()).find_map(|error| error.downcast_ref())
}

/// The innermost message, without the names of the layers around it.
pub(crate) fn cause(error: &DataFusionError) -> String {
    match error.find_root() {
        DataFusionError::External(inner) => inner.to_string(),
        DataFusionError::ArrowError(inner, _) if matches!(**inner, ArrowError::DivideByZero) => {
            "Divide by zero: guard the divisor with NULLIF(divisor, 0)".to_owned()
        }
        DataFusionError::NotImplemented(what) => alternative(what).unwrap_or_else(|| format!("not supported: {what}")),
        DataFusionError::Plan(what) if what.starts_with("Invalid function") => {
            alternative(what).unwrap_or_else(|| what.clone())
        }
        root => match root.message() {
            message if NANOSECOND_OVERFLOWS.iter().any(|sign| message.contains(sign)) => format!(
                "{message}. A TIMESTAMP holds only the years 1677 to 2262: cast the value to TIMESTAMP(6), as in \
                 CAST('9999-12-31' AS TIMESTAMP(6))"
            ),
            message => message.into_owned(),
        },
    }
}

pub(crate) fn task_failure(error: &DataFusionError) -> TaskFailure {
    if let Some(failure) = find::<TaskFailure>(error) {
        return failure.clone();
    }
    match error.find_root() {
        DataFusionError::ResourcesExhausted(what) => TaskFailure::Permanent(format!(
            "out of memory in work that cannot spill; raise executors.memory or shuffle.memoryFraction: {what}"
        )),
        _ if find::<std::io::Error>(error).is_some() => TaskFailure::Transient(cause(error)),
        _ => TaskFailure::Permanent(cause(error)),
    }
}
