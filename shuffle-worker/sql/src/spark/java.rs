//! What Spark takes from Java: its regular expressions, date patterns and ways to print.

pub(crate) mod date_pattern;
pub(crate) mod format;
pub(crate) mod numbers;
pub(crate) mod regex;
