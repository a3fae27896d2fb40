//! The names that SQL sees.

use std::sync::Arc;

use datafusion::arrow::datatypes::{Schema, SchemaRef};
use datafusion::common::TableReference;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::prelude::SessionContext;

use crate::diagnostics::explain_error;
use crate::parser::parse_schema;
use crate::query::plan_query;
use crate::spelling::Spellings;
use crate::{NamedTable, Query, TableKind};

/// A job's inputs, broadcasts and steps so far. Names match without regard to case.
pub struct Catalog {
    state: SessionState,
    spellings: Spellings,
    names: Vec<String>,
}

impl Catalog {
    /// `state` comes from [`crate::session()`]. All queries of a catalog get the same value of `now()`.
    pub fn new(mut state: SessionState) -> Self {
        state.mark_start_execution();
        Self { state, spellings: Spellings::default(), names: Vec::new() }
    }

    /// The session that the queries are planned in.
    pub fn state(&self) -> &SessionState {
        &self.state
    }

    /// The tables' names, as the user spelt them.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Makes a table visible to the queries that follow.
    pub fn add_table(&mut self, name: &str, kind: TableKind, schema: &Schema) -> Result<()> {
        let table = NamedTable { name: name.to_lowercase(), kind, schema: self.spellings.add_table(name, schema) };
        let reference = TableReference::bare(name.to_lowercase());
        SessionContext::new_with_state(self.state.clone()).register_table(reference, Arc::new(table))?;
        self.names.push(name.to_owned());
        Ok(())
    }

    /// Reads a column list such as `id BIGINT, zip VARCHAR`. The error is for the user.
    pub fn parse_schema(&self, text: &str) -> Result<SchemaRef, String> {
        parse_schema(&self.state, text).map_err(|error| explain_error(&error, text, &[]))
    }

    /// `part` names the query in errors, as "step totals" does, and is unique. The error is for the user.
    pub async fn plan_query(&self, part: &str, text: &str) -> Result<Query, String> {
        let query = plan_query(&self.state, &self.spellings, part, text).await;
        query.map_err(|error| explain_error(&error, text, &self.names))
    }
}
