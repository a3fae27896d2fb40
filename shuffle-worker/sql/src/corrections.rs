//! Where DataFusion gives other rows than the SQL means. Each module corrects one kind of fault.
//!
//! `e2e/tests/local/corrections.rs` also runs each faulty query on DataFusion alone, and fails once an upgrade has made
//! its correction needless.

pub(crate) mod bag_operations;
pub(crate) mod group_by;
pub(crate) mod ignored_syntax;
pub(crate) mod null_safe_joins;
pub(crate) mod sliding_windows;
pub(crate) mod table_sample;
pub(crate) mod try_cast;
pub(crate) mod using_joins;
