//! Resolves a query's names and types, and builds its logical plan.
//!
//! Each column of the plan has a name of its own, such as `amount#7`. The names that SQL sees are kept beside it, so they
//! may repeat, and DataFusion never has to resolve one.

mod aggregation;
mod calls;
mod expressions;
mod joins;
mod names;
mod negation;
mod pivot;
mod queries;
mod scope;
mod select;
mod subqueries;
mod tables;
mod time_windows;
mod windows;

use datafusion::common::plan_err;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Projection, SortExpr, ident};

use super::Tables;
use super::syntax::ast::Query;
use super::types::Type;
use super::value::Value;

/// The functions that need more than their arguments' values, and so are bound here.
pub(super) const OWN_FUNCTIONS: [&str; 10] = [
    "arrays_zip",
    "cast",
    "current_timezone",
    "grouping",
    "grouping_id",
    "monotonically_increasing_id",
    "range",
    "struct",
    "try_cast",
    "window",
];

/// The plan, and the names and types of its columns.
pub(super) fn bind(state: &SessionState, tables: &Tables, query: &Query) -> Result<(LogicalPlan, Vec<(String, Type)>)> {
    let mut binder = Binder { state, tables, last_id: 0, ctes: Vec::new(), outer: Vec::new(), broadcast: Vec::new() };
    let rows = binder.query(query)?;
    let rows = binder.renamed(rows)?;
    Ok((rows.plan, rows.columns.into_iter().map(|column| (column.name, column.value.ty)).collect()))
}

struct Binder<'a> {
    state: &'a SessionState,
    tables: &'a Tables,
    last_id: usize,
    /// Those in reach, each with its name, from the outermost.
    ctes: Vec<(String, Relation)>,
    /// The columns of the queries around the subquery that is being bound, from the outermost.
    outer: Vec<Vec<Column>>,
    /// The tables that the hints in reach ask to broadcast.
    broadcast: Vec<String>,
}

/// Rows, with the names that SQL has for them. The plan may have more columns.
#[derive(Clone)]
struct Relation {
    plan: LogicalPlan,
    columns: Vec<Column>,
    /// The order that a subquery has put them in. `collect_list` and `first` go by it.
    order: Vec<SortExpr>,
}

#[derive(Clone)]
struct Column {
    table: Option<String>,
    name: String,
    value: Value,
    access: Access,
}

#[derive(Clone, PartialEq)]
enum Access {
    Open,
    /// A key of `USING`, for which another column stands unless its table is named.
    Qualified,
    /// It has a type that Spark lacks, which this names.
    Refused(String),
}

impl Column {
    fn new(name: &str, value: Value) -> Self {
        Self { table: None, name: name.to_owned(), value, access: Access::Open }
    }

    fn value(&self) -> Result<Value> {
        match &self.access {
            Access::Refused(ty) => plan_err!("the column {} is a {ty}, which Spark's SQL has no type for", self.name),
            _ => Ok(self.value.clone()),
        }
    }

    fn is_of(&self, table: &str) -> bool {
        self.table.as_ref().is_some_and(|own| same_name(own, table))
    }
}

fn same_name(one: &str, other: &str) -> bool {
    one.eq_ignore_ascii_case(other) || !one.is_ascii() && one.to_lowercase() == other.to_lowercase()
}

impl Relation {
    fn new(plan: LogicalPlan, columns: Vec<Column>) -> Self {
        Self { plan, columns, order: Vec::new() }
    }

    fn one_row() -> Result<Self> {
        Ok(Self::new(LogicalPlanBuilder::empty(true).build()?, Vec::new()))
    }

    /// What `*` stands for.
    fn visible(&self) -> impl Iterator<Item = &Column> {
        self.columns.iter().filter(|column| column.access != Access::Qualified)
    }
}

/// The same rows, with more columns, each of which has an alias.
fn appended(plan: LogicalPlan, more: Vec<Expr>) -> Result<LogicalPlan> {
    if more.is_empty() {
        return Ok(plan);
    }
    let all = plan.schema().columns().into_iter().map(Expr::Column).chain(more).collect();
    project(plan, all)
}

fn project(plan: LogicalPlan, exprs: Vec<Expr>) -> Result<LogicalPlan> {
    Ok(LogicalPlan::Projection(Projection::try_new(exprs, plan.into())?))
}

impl Binder<'_> {
    /// A name that no other column of the plan has.
    fn new_name(&mut self, name: &str) -> String {
        self.last_id += 1;
        format!("{name:.40}#{}", self.last_id)
    }

    /// Has each column stand for a new one, and returns the expressions that compute those.
    fn compute(&mut self, columns: &mut [Column]) -> Vec<Expr> {
        let compute = |column: &mut Column| {
            let name = self.new_name(&column.name);
            std::mem::replace(&mut column.value.expr, ident(&name)).alias(name)
        };
        columns.iter_mut().map(compute).collect()
    }

    /// A relation whose plan has these columns and no others.
    fn projected(&mut self, plan: LogicalPlan, mut columns: Vec<Column>) -> Result<Relation> {
        let exprs = self.compute(&mut columns);
        Ok(Relation::new(project(plan, exprs)?, columns))
    }

    /// The same, with only its visible columns, under new names in the plan.
    fn renamed(&mut self, rows: Relation) -> Result<Relation> {
        let columns = rows.visible().cloned().collect();
        self.projected(rows.plan, columns)
    }
}
