//! The names that SQL sees.

use std::sync::Arc;

use chrono::SubsecRound;
use datafusion::arrow::datatypes::{DataType, Schema, SchemaRef};
use datafusion::common::TableReference;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::prelude::SessionContext;
use shuffle_schema::has_leaf;

use crate::corrections::time_zones::{UTC, in_zone};
use crate::diagnostics::explain_error;
use crate::parser::parse_schema;
use crate::query::{QueryText, plan_query, plan_spark_query};
use crate::session::{session_in, time_zone};
use crate::spelling::Spellings;
use crate::{NamedTable, Parameters, PhysicalRules, Query, TableKind, session, spark};

/// The SQL that a job's queries and schemas are written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// DataFusion's, with our corrections.
    DataFusion,
    /// Spark's, in ANSI mode.
    Spark,
}

/// A job's inputs, broadcasts and steps so far. Names match without regard to case.
pub struct Catalog {
    dialect: Dialect,
    state: SessionState,
    /// Only for a job of the default dialect that names no zone. It computes in UTC, but its results keep the zones that
    /// the files label their columns with. This session has those labels, and is asked only for the types of results.
    as_labelled: Option<SessionState>,
    spellings: Spellings,
    /// Kept in either dialect, so that an error can say whether Spark's would take the query.
    spark_tables: spark::Tables,
    names: Vec<String>,
    parameters: Parameters,
}

impl Catalog {
    /// All queries of a catalog get the same value of `now()`. The other arguments are those of [`session()`].
    pub fn new(dialect: Dialect, physical_rules: PhysicalRules, time_zone: Option<&str>) -> Result<Self> {
        let mut state = session(physical_rules, time_zone)?;
        state.mark_start_execution();
        // With finer digits, an output that has `now()` could not be stored as Spark reads it.
        let start = &mut state.execution_props_mut().query_execution_start_time;
        *start = start.map(|time| time.trunc_subsecs(6));
        let keeps_labels = dialect == Dialect::DataFusion && time_zone.is_none();
        let as_labelled = if keeps_labels { Some(session_in(Vec::new(), None)?) } else { None };
        let (spellings, spark_tables) = Default::default();
        Ok(Self {
            dialect,
            state,
            as_labelled,
            spellings,
            spark_tables,
            names: Vec::new(),
            parameters: Parameters::new(),
        })
    }

    /// Gives the queries' `:name` and `$name` their values.
    pub fn with_parameters(self, parameters: Parameters) -> Self {
        Self { parameters, ..self }
    }

    /// In the Spark dialect, a file's timestamps are instants in microseconds. One that names no zone is read in this.
    pub fn zone_of_instants(&self) -> Option<&str> {
        (self.dialect == Dialect::Spark).then(|| time_zone(&self.state))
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
        let zone = if self.dialect == Dialect::Spark { UTC } else { time_zone(&self.state) };
        self.add(name, kind, [&in_zone(schema, zone), schema], None)
    }

    /// Makes a query's result visible to the queries that follow.
    pub fn add_step(&mut self, name: &str, query: &Query) -> Result<()> {
        self.add(name, TableKind::Step, [&query.computed, &query.schema], query.spark_types.as_deref())
    }

    fn add(
        &mut self,
        name: &str,
        kind: TableKind,
        [computed, labelled]: [&Schema; 2],
        types: Option<&[spark::Type]>,
    ) -> Result<()> {
        let mut register = |state: &SessionState, schema: &Schema| -> Result<Arc<NamedTable>> {
            let table = Arc::new(NamedTable {
                name: name.to_lowercase(),
                kind,
                schema: self.spellings.add_table(name, schema),
            });
            let reference = TableReference::bare(name.to_lowercase());
            SessionContext::new_with_state(state.clone()).register_table(reference, Arc::clone(&table) as _)?;
            Ok(table)
        };
        self.spark_tables.add(register(&self.state, computed)?, computed, types);
        if let Some(state) = &self.as_labelled {
            register(state, labelled)?;
        }
        self.names.push(name.to_owned());
        Ok(())
    }

    /// Reads a column list such as `id BIGINT, zip VARCHAR`. The error is for the user.
    pub fn parse_schema(&self, text: &str) -> Result<SchemaRef, String> {
        let in_spark = || spark::parse_schema(text, time_zone(&self.state));
        match self.dialect {
            Dialect::Spark => in_spark().map_err(|error| explain_error(&error, text, &[])),
            Dialect::DataFusion => parse_schema(self.as_labelled.as_ref().unwrap_or(&self.state), text)
                .map_err(|error| suggest_spark(explain_error(&error, text, &[]), in_spark().is_ok())),
        }
    }

    /// A query of all of a table's rows. The error is for the user.
    pub async fn plan_table(&self, part: &str, table: &str) -> Result<Query, String> {
        let quote = if self.dialect == Dialect::Spark { "`" } else { "\"" };
        self.plan_query(part, &format!("SELECT * FROM {quote}{}{quote}", table.replace(quote, &quote.repeat(2)))).await
    }

    /// `part` names the query in errors, as "step totals" does, and is unique. The error is for the user.
    pub async fn plan_query(&self, part: &str, text: &str) -> Result<Query, String> {
        let given = QueryText { part, sql: text, parameters: &self.parameters };
        let in_spark = || plan_spark_query(&self.state, &self.spark_tables, given);
        let explain = |error| explain_error(&error, text, &self.names);
        if self.dialect == Dialect::Spark {
            return in_spark().map_err(explain);
        }
        let query = plan_query(&self.state, &self.spellings, given).await;
        let mut query = query.map_err(|error| suggest_spark(explain(error), in_spark().is_ok()))?;
        let is_zoned = |leaf: &DataType| matches!(leaf, DataType::Timestamp(_, Some(_)));
        if let Some(state) = &self.as_labelled
            && query.schema.fields().iter().any(|field| has_leaf(field.data_type(), is_zoned))
            && let Ok(labelled) = plan_query(state, &self.spellings, given).await
        {
            query.schema = with_labels(&query.schema, &labelled.schema);
        }
        Ok(query)
    }
}

fn suggest_spark(message: String, is_spark: bool) -> String {
    if !is_spark || message.contains("dialect: spark") {
        return message;
    }
    format!("{message}\nThis is valid as Spark's SQL. If that is what it is, give the job `dialect: spark`")
}

fn with_labels(computed: &Schema, labelled: &Schema) -> SchemaRef {
    let fields = computed.fields().iter().zip(labelled.fields()).map(|(computed, labelled)| {
        let is_label = shuffle_schema::differ_only_in_zones(computed.data_type(), labelled.data_type());
        Arc::clone(if is_label { labelled } else { computed })
    });
    Arc::new(Schema::new(fields.collect::<Vec<_>>()))
}
