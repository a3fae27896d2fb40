//! From Spark's SQL to a syntax tree.
//!
//! The grammar has only what the binder gives Spark's meaning to, so nothing can be parsed and then ignored. sqlparser's
//! grammar is the union of many dialects, and differs from Spark's in precedence, literals, types and the order of clauses.

pub(crate) mod ast;
mod lexer;
mod parameters;
mod parser;

pub(crate) use parser::{parse_columns, parse_interval, parse_query, parse_type_or_columns};
