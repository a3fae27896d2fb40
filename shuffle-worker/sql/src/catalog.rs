//! The names that SQL sees.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Schema, SchemaRef};
use datafusion::common::TableReference;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::prelude::SessionContext;
use shuffle_schema::has_leaf;

use crate::corrections::time_zones::in_zone;
use crate::diagnostics::explain_error;
use crate::parser::parse_schema;
use crate::query::plan_query;
use crate::session::{session_in, time_zone};
use crate::spelling::Spellings;
use crate::{NamedTable, PhysicalRules, Query, TableKind, session};

/// A job's inputs, broadcasts and steps so far. Names match without regard to case.
pub struct Catalog {
    state: SessionState,
    /// Only for a job that names no zone. It computes in UTC, but its results keep the zones that the files label their
    /// columns with. This session has those labels, and is asked for nothing but the types of results.
    as_labelled: Option<SessionState>,
    spellings: Spellings,
    names: Vec<String>,
}

impl Catalog {
    /// All queries of a catalog get the same value of `now()`. The arguments are those of [`session()`].
    pub fn new(physical_rules: PhysicalRules, time_zone: Option<&str>) -> Result<Self> {
        let mut state = session(physical_rules, time_zone)?;
        state.mark_start_execution();
        let as_labelled = if time_zone.is_none() { Some(session_in(Vec::new(), None)?) } else { None };
        Ok(Self { state, as_labelled, spellings: Spellings::default(), names: Vec::new() })
    }

    /// The session that the queries are planned in.
    pub fn state(&self) -> &SessionState {
        &self.state
    }

    /// The tables' names, as the user spelt them.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Makes a table of files, or of a program's rows, visible to the queries that follow.
    pub fn add_table(&mut self, name: &str, kind: TableKind, schema: &Schema) -> Result<()> {
        self.add(name, kind, &in_zone(schema, time_zone(&self.state)), schema)
    }

    /// Makes a query's result visible to the queries that follow.
    pub fn add_step(&mut self, name: &str, query: &Query) -> Result<()> {
        self.add(name, TableKind::Step, &query.computed, &query.schema)
    }

    fn add(&mut self, name: &str, kind: TableKind, computed: &Schema, labelled: &Schema) -> Result<()> {
        for (state, schema) in [(Some(&self.state), computed), (self.as_labelled.as_ref(), labelled)] {
            let Some(state) = state else { continue };
            let table = NamedTable { name: name.to_lowercase(), kind, schema: self.spellings.add_table(name, schema) };
            let reference = TableReference::bare(name.to_lowercase());
            SessionContext::new_with_state(state.clone()).register_table(reference, Arc::new(table))?;
        }
        self.names.push(name.to_owned());
        Ok(())
    }

    /// Reads a column list such as `id BIGINT, zip VARCHAR`. The error is for the user.
    pub fn parse_schema(&self, text: &str) -> Result<SchemaRef, String> {
        let state = self.as_labelled.as_ref().unwrap_or(&self.state);
        parse_schema(state, text).map_err(|error| explain_error(&error, text, &[]))
    }

    /// `part` names the query in errors, as "step totals" does, and is unique. The error is for the user.
    pub async fn plan_query(&self, part: &str, text: &str) -> Result<Query, String> {
        let query = plan_query(&self.state, &self.spellings, part, text).await;
        let mut query = query.map_err(|error| explain_error(&error, text, &self.names))?;
        let is_zoned = |leaf: &DataType| matches!(leaf, DataType::Timestamp(_, Some(_)));
        if let Some(state) = &self.as_labelled
            && query.schema.fields().iter().any(|field| has_leaf(field.data_type(), is_zoned))
            && let Ok(labelled) = plan_query(state, &self.spellings, part, text).await
        {
            query.schema = with_labels(&query.schema, &labelled.schema);
        }
        Ok(query)
    }
}

fn with_labels(computed: &Schema, labelled: &Schema) -> SchemaRef {
    let fields = computed.fields().iter().zip(labelled.fields()).map(|(computed, labelled)| {
        let is_label = shuffle_schema::differ_only_in_zones(computed.data_type(), labelled.data_type());
        Arc::clone(if is_label { labelled } else { computed })
    });
    Arc::new(Schema::new(fields.collect::<Vec<_>>()))
}
