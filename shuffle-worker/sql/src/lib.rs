//! From SQL text to logical plans with the right meaning. It knows nothing of files, stages or executors.
//!
//! A [`Catalog`] holds the names that SQL sees, and turns each text into a [`Query`]. [`link()`] then joins a job's
//! queries into optimised plans.
//!
//! In those plans, a value that is not deterministic is computed at one place. A CTE or subquery that has such values
//! is a step of its own, and a call such as `random()` is a column of a [`VolatileProjection`].

mod aggregates;
mod catalog;
mod corrections;
mod ctes;
mod determinism;
mod diagnostics;
mod directive;
mod distinct;
mod explode;
mod fixed_intervals;
mod functions;
mod link;
mod outline;
mod parameters;
mod parser;
mod pattern_cache;
mod query;
mod rewrite;
mod session;
mod spark;
mod spelling;
mod splitting;
mod step_filters;
mod steps;
mod subqueries;
mod tables;
mod unsupported;
mod volatile;
mod walk;
mod window_calls;

pub use catalog::{Catalog, Dialect};
pub use corrections::floats::column_key;
pub use corrections::overflow::checked_sum;
pub use corrections::short_circuit::is_fallible;
pub use determinism::aggregate_ignores_order;
pub use diagnostics::{PartError, error_message};
pub use directive::{Directive, Request};
pub use link::{Linked, LinkedStep, StepQuery, link};
pub use outline::{conditions_on, has_wildcard};
pub use parameters::Parameters;
pub use query::Query;
pub use session::{PhysicalRules, session};
pub use spark::decode_function;
pub use steps::named_as;
pub use tables::{NamedTable, TableKind};
pub use volatile::VolatileProjection;
pub use window_calls::{plain_window_function, wrap_window_calls};
