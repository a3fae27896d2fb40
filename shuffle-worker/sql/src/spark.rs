//! Spark's SQL, with the meaning that Spark 4 gives it in ANSI mode.
//!
//! DataFusion's SQL planner and its functions take no part, so none of their meanings can show through. The text is
//! parsed by [`syntax`], and [`binder`] resolves its names and types into a logical plan whose expressions are
//! [`functions`]. Whatever these do not know is refused.

mod binder;
pub(crate) mod borrowed;
mod coercion;
mod decimals;
mod functions;
mod java;
mod kernel;
mod syntax;
mod time;
mod types;
mod value;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::common::{Diagnostic, Span, plan_err};
use datafusion::datasource::provider_as_source;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{FunctionRegistry, SessionState};
use datafusion::logical_expr::{LogicalPlan, TableSource};

pub use self::kernel::decode_function;
pub(crate) use self::types::Type;
use crate::corrections::time_zones::in_zone;
use crate::{NamedTable, Parameters};

/// The tables that a query may read, by their names in lower case.
#[derive(Default)]
pub(crate) struct Tables(BTreeMap<String, Table>);

struct Table {
    source: Arc<dyn TableSource>,
    /// As the user spells them. A column whose type Spark lacks has none.
    columns: Vec<(String, Option<Type>)>,
}

impl Tables {
    /// `types` are those of a step of this dialect, which Arrow's do not tell in full.
    pub(crate) fn add(&mut self, table: Arc<NamedTable>, spelt: &Schema, types: Option<&[Type]>) {
        let column = |(index, field): (usize, &Arc<Field>)| {
            (field.name().clone(), types.map_or_else(|| Type::of(field.data_type()), |types| types.get(index).cloned()))
        };
        let columns = spelt.fields().iter().enumerate().map(column).collect();
        self.0.insert(table.name.clone(), Table { source: provider_as_source(table), columns });
    }
}

pub(crate) struct Planned {
    pub(crate) plan: LogicalPlan,
    pub(crate) schema: SchemaRef,
    pub(crate) types: Vec<Type>,
}

pub(crate) fn plan(state: &SessionState, tables: &Tables, sql: &str, parameters: &Parameters) -> Result<Planned> {
    let (plan, columns) = binder::bind(state, tables, &syntax::parse_query(sql, parameters)?)?;
    let (names, types): (Vec<String>, Vec<Type>) = columns.into_iter().unzip();
    let fields = distinct_names(names).into_iter().zip(&types).map(|(name, ty)| Field::new(name, ty.arrow(), true));
    Ok(Planned { plan, schema: Arc::new(Schema::new(fields.collect::<Vec<_>>())), types })
}

/// Spark lets a result have a name twice, but reads no such file. So the second `id` becomes `id_2`.
fn distinct_names(names: Vec<String>) -> Vec<String> {
    let mut taken: BTreeSet<String> = names.iter().map(|name| name.to_lowercase()).collect();
    let mut seen = BTreeSet::new();
    let distinct = |name: String| {
        if seen.insert(name.to_lowercase()) {
            return name;
        }
        (2..).map(|number| format!("{name}_{number}")).find(|new| taken.insert(new.to_lowercase())).unwrap_or(name)
    };
    names.into_iter().map(distinct).collect()
}

/// Reads Spark's DDL. A timestamp whose text names no zone is read in `zone`.
pub(crate) fn parse_schema(text: &str, zone: &str) -> Result<SchemaRef> {
    let mut fields: Vec<Field> = Vec::new();
    for (name, ty, is_nullable) in syntax::parse_columns(text)? {
        if fields.iter().any(|field| field.name().to_lowercase() == name.to_lowercase()) {
            return plan_err!("the column {name} is there twice");
        }
        if ty.contains(&Type::is_interval) {
            return plan_err!("the column {name} is an interval, which cannot be read");
        }
        fields.push(Field::new(name, ty.arrow(), is_nullable));
    }
    Ok(in_zone(&Schema::new(fields), zone))
}

/// What an executor needs to know by name, beside [`decode_function`].
pub(crate) fn register_functions(state: &mut SessionState) -> Result<()> {
    for operator in functions::higher_order::Operator::ALL {
        state.register_higher_order_function(operator.function())?;
    }
    Ok(())
}

/// Has an error point at this part of the text, unless it points at a smaller one.
fn located(error: DataFusionError, span: Span) -> DataFusionError {
    if error.diagnostic().is_some() { error } else { error.with_diagnostic(Diagnostic::new_error("", Some(span))) }
}
