//! The error of this crate, which names the file and the line.

use std::fmt;
use std::io;

use arrow::error::ArrowError;
use parquet::errors::ParquetError;
use shuffle_core::{Outage, TaskFailure, describe_store_error};

/// Why an input cannot be read, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InputError {
    pub(crate) file: Option<String>,
    /// The first line is 1.
    pub(crate) line: Option<u64>,
    pub(crate) cause: String,
    pub(crate) fault: Fault,
}

/// What is at fault, which says whether trying again may help.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    Input,
    /// The disk, or S3's answer.
    Storage,
    /// See [`Outage`].
    Outage,
    /// See [`TaskFailure::BadSplit`].
    Split,
}

impl InputError {
    /// For a fault of the input itself.
    pub fn new(cause: impl ToString) -> Self {
        Self { file: None, line: None, cause: cause.to_string(), fault: Fault::Input }
    }

    pub(crate) fn transient(cause: impl ToString) -> Self {
        Self { fault: Fault::Storage, ..Self::new(cause) }
    }

    pub(crate) fn at_line(self, line: u64) -> Self {
        Self { line: self.line.or(Some(line)), ..self }
    }

    /// Whether S3 was down for as long as the request was tried.
    pub fn is_outage(&self) -> bool {
        self.fault == Fault::Outage
    }

    /// Names the file, unless the error already names one.
    pub fn in_file(self, file: impl ToString) -> Self {
        Self { file: self.file.or_else(|| Some(file.to_string())), ..self }
    }
}

pub(crate) fn refuse<T>(cause: impl ToString) -> Result<T, InputError> {
    Err(InputError::new(cause))
}

impl fmt::Display for InputError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.file, self.line) {
            (Some(file), Some(line)) => write!(formatter, "{file}, line {line}: {}", self.cause),
            (Some(file), None) => write!(formatter, "{file}: {}", self.cause),
            (None, Some(line)) => write!(formatter, "line {line}: {}", self.cause),
            (None, None) => formatter.write_str(&self.cause),
        }
    }
}

impl std::error::Error for InputError {}

/// Our errors travel through the decoders of other crates as I/O errors.
impl From<InputError> for io::Error {
    fn from(error: InputError) -> Self {
        Self::other(error)
    }
}

impl From<io::Error> for InputError {
    fn from(error: io::Error) -> Self {
        error.downcast::<Self>().unwrap_or_else(Self::new)
    }
}

impl From<object_store::Error> for InputError {
    fn from(error: object_store::Error) -> Self {
        let fault = if Outage::caused(&error) { Fault::Outage } else { Fault::Storage };
        Self { fault, ..Self::new(describe_store_error(&error)) }
    }
}

impl From<ArrowError> for InputError {
    fn from(error: ArrowError) -> Self {
        Self::new(error)
    }
}

impl From<ParquetError> for InputError {
    fn from(error: ParquetError) -> Self {
        Self::new(error)
    }
}

impl From<InputError> for TaskFailure {
    fn from(error: InputError) -> Self {
        match error.fault {
            Fault::Input => Self::Permanent(error.to_string()),
            Fault::Storage => Self::Transient(error.to_string()),
            Fault::Outage => Self::Outage(error.to_string()),
            Fault::Split => Self::BadSplit(error.to_string()),
        }
    }
}
