//! Aggregate functions of our own.

pub(crate) mod pick;
