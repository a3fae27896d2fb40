//! What the names in one `SELECT`'s expressions mean, and what those expressions need computed before them.

use datafusion::arrow::datatypes::Field;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{plan_datafusion_err, plan_err};
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::{Expr, LogicalPlan, SortExpr, ident};

use super::time_windows::TimeWindow;
use super::{Access, Binder, Column, Relation, appended, same_name};
use crate::spark::functions::{call, structs};
use crate::spark::syntax::ast::Window;
use crate::spark::value::Value;

/// An error offers at most this many columns.
const MAX_OFFERED: usize = 20;

/// Where an expression stands, which decides what it may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Clause {
    /// `WHERE`, `ON`, `VALUES`, or a table function's argument.
    Rows,
    Items,
    GroupBy,
    Having,
    Qualify,
    OrderBy,
    /// Within an aggregate.
    Aggregated,
}

/// Expressions that an operator of their own computes. Each has a column's name, which stands for it meanwhile.
#[derive(Default)]
pub(super) struct Hoisted(pub(super) Vec<(String, Expr)>);

impl Hoisted {
    /// An expression that is there already is not added again.
    pub(super) fn add(&mut self, binder: &mut Binder<'_>, kind: &str, expr: Expr) -> Expr {
        if let Some((name, _)) = self.0.iter().find(|(_, known)| *known == expr) {
            return ident(name);
        }
        self.add_another(binder, kind, expr)
    }

    pub(super) fn add_another(&mut self, binder: &mut Binder<'_>, kind: &str, expr: Expr) -> Expr {
        let name = binder.new_name(kind);
        self.0.push((name.clone(), expr));
        ident(name)
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.0.iter().any(|(known, _)| known == name)
    }

    pub(super) fn is_used_by(&self, expr: &Expr) -> bool {
        expr.column_refs().iter().any(|column| self.has(&column.name))
    }
}

pub(super) struct Scope<'b, 'a> {
    pub(super) binder: &'b mut Binder<'a>,
    pub(super) columns: Vec<Column>,
    pub(super) input_order: Vec<SortExpr>,
    pub(super) clause: Clause,
    /// The items of the select list so far.
    pub(super) items: Vec<Column>,
    /// Those of `GROUP BY`, once it is bound.
    pub(super) keys: Vec<Expr>,
    /// The parameters of the lambdas in reach, from the outermost.
    pub(super) parameters: Vec<Vec<(String, Value)>>,
    pub(super) named_windows: Vec<(String, Window)>,
    /// Which rows the aggregates of a `PIVOT` are being bound for.
    pub(super) pivot_filter: Option<Expr>,
    pub(super) time_window: Option<TimeWindow>,
    pub(super) aggregates: Hoisted,
    pub(super) windows: Hoisted,
    /// Such as `rand()`. As a column, it has one value for a row however often an expression is copied.
    pub(super) volatile: Hoisted,
    /// The array whose items become rows.
    pub(super) generators: Hoisted,
}

impl<'b, 'a> Scope<'b, 'a> {
    pub(super) fn new(binder: &'b mut Binder<'a>, columns: &[Column]) -> Self {
        Self {
            binder,
            columns: columns.to_vec(),
            input_order: Vec::new(),
            clause: Clause::Rows,
            items: Vec::new(),
            keys: Vec::new(),
            parameters: Vec::new(),
            named_windows: Vec::new(),
            pivot_filter: None,
            time_window: None,
            aggregates: Hoisted::default(),
            windows: Hoisted::default(),
            volatile: Hoisted::default(),
            generators: Hoisted::default(),
        }
    }

    pub(super) fn of(binder: &'b mut Binder<'a>, rows: &Relation) -> Self {
        Self { input_order: rows.order.clone(), ..Self::new(binder, &rows.columns) }
    }

    pub(super) fn within<T>(&mut self, clause: Clause, bind: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = std::mem::replace(&mut self.clause, clause);
        let bound = bind(self);
        self.clause = outer;
        bound
    }

    /// For an expression that has no operator below it to compute a column.
    pub(super) fn refuse_volatile(&self, place: &str) -> Result<()> {
        if self.volatile.0.is_empty() { Ok(()) } else { plan_err!("{place} cannot call rand() or uuid()") }
    }

    /// Adds the volatile columns that `exprs` use and `plan` lacks.
    pub(super) fn supply<'e>(
        &self,
        plan: LogicalPlan,
        exprs: impl IntoIterator<Item = &'e Expr>,
    ) -> Result<LogicalPlan> {
        let used: Vec<&str> =
            exprs.into_iter().flat_map(Expr::column_refs).map(|column| column.name.as_str()).collect();
        let is_missing = |name: &str| used.contains(&name) && !plan.schema().has_column_with_unqualified_name(name);
        let missing = self.volatile.0.iter().filter(|(name, _)| is_missing(name));
        let missing = missing.map(|(name, call)| call.clone().alias(name)).collect();
        appended(plan, missing)
    }

    /// Moves the subqueries in `exprs` to columns, as DataFusion allows them only in projections, filters and joins.
    pub(super) fn without_subqueries(&mut self, plan: LogicalPlan, exprs: &mut [Expr]) -> Result<LogicalPlan> {
        let plan = self.supply(plan, &*exprs)?;
        let mut subqueries = Hoisted::default();
        for expr in exprs {
            let replaced = std::mem::take(expr).transform_down(|part| match part {
                Expr::ScalarSubquery(_) | Expr::InSubquery(_) | Expr::Exists(_) => {
                    Ok(Transformed::yes(subqueries.add(self.binder, "subquery", part)))
                }
                other => Ok(Transformed::no(other)),
            })?;
            *expr = replaced.data;
        }
        appended(plan, subqueries.0.into_iter().map(|(name, subquery)| subquery.alias(name)).collect())
    }

    /// A lambda's parameter comes first, and a column of an outer query last.
    pub(super) fn resolve(&self, parts: &[String]) -> Result<Value> {
        if let Some((_, parameter)) =
            self.parameters.iter().rev().flatten().find(|(name, _)| same_name(name, &parts[0]))
        {
            return fields_of(parameter.clone(), &parts[1..]);
        }
        let column = || find(&self.columns, parts);
        let item = || find(&self.items, parts);
        let found = match self.clause {
            Clause::Rows => column()?,
            Clause::Having
                if let Ok(Some(key)) = column()
                    && self.keys.contains(&key.expr) =>
            {
                Some(key)
            }
            Clause::Having | Clause::OrderBy => or_else(item()?, column)?,
            Clause::Items | Clause::GroupBy | Clause::Qualify | Clause::Aggregated => or_else(column()?, item)?,
        };
        if let Some(found) = found {
            return Ok(found);
        }
        for columns in self.binder.outer.iter().rev() {
            if let Some(found) = find(&as_outer(columns, &parts[0])?, parts)? {
                return Ok(found);
            }
        }
        match parts {
            [name] if ["current_date", "current_timestamp"].iter().any(|it| same_name(it, name)) => {
                call(&name.to_lowercase(), [])
            }
            _ => Err(self.unknown(parts)),
        }
    }

    fn unknown(&self, parts: &[String]) -> DataFusionError {
        let written = parts.join(".");
        let mut names: Vec<String> = Vec::new();
        for column in &self.columns {
            names.push(match &column.table {
                Some(table) if parts.len() > 1 => format!("{table}.{}", column.name),
                _ => column.name.clone(),
            });
        }
        names.sort_by_key(|name| strsim::levenshtein(&name.to_lowercase(), &written.to_lowercase()));
        names.dedup();
        names.truncate(MAX_OFFERED);
        let offer = if names.is_empty() { String::new() } else { format!("; the nearest are {}", names.join(", ")) };
        plan_datafusion_err!("there is no column {written}{offer}")
    }

    /// What `*`, `t.*` or `a_struct.*` stands for.
    pub(super) fn expand(&self, qualifier: &[String], except: &[String]) -> Result<Vec<Column>> {
        let mut columns: Vec<Column> = match qualifier {
            [] => self.columns.iter().filter(|column| column.access != Access::Qualified).cloned().collect(),
            [table] => self.columns.iter().filter(|column| column.is_of(table)).cloned().collect(),
            _ => Vec::new(),
        };
        if columns.is_empty() {
            if qualifier.is_empty() {
                return plan_err!("* needs a table to select from");
            }
            let fields = structs::fields(&self.resolve(qualifier)?)?;
            columns = fields.into_iter().map(|(name, value)| Column::new(&name, value)).collect();
        }
        for name in except {
            if find(&columns, std::slice::from_ref(name))?.is_none() {
                return plan_err!("there is no column {name} to leave out");
            }
            columns.retain(|column| !same_name(&column.name, name));
        }
        columns
            .into_iter()
            .map(|column| Ok(Column { value: column.value()?, access: Access::Open, ..column }))
            .collect()
    }
}

fn or_else(first: Option<Value>, second: impl FnOnce() -> Result<Option<Value>>) -> Result<Option<Value>> {
    first.map_or_else(second, |first| Ok(Some(first)))
}

/// `a.b` is the column of a table, or else the field of a column.
pub(super) fn find(columns: &[Column], parts: &[String]) -> Result<Option<Value>> {
    let mut found: Vec<&Column> = Vec::new();
    let mut used = 2;
    if let [table, name, ..] = parts {
        found.extend(columns.iter().filter(|column| column.is_of(table) && same_name(&column.name, name)));
    }
    if found.is_empty() {
        found.extend(
            columns.iter().filter(|column| column.access != Access::Qualified && same_name(&column.name, &parts[0])),
        );
        used = 1;
    }
    let Some(first) = found.first() else { return Ok(None) };
    if found.iter().any(|other| other.value != first.value) {
        return plan_err!("{} could mean several columns; name its table, or rename one", parts[..used].join("."));
    }
    fields_of(first.value()?, &parts[used..]).map(Some)
}

fn fields_of(value: Value, names: &[String]) -> Result<Value> {
    names.iter().try_fold(value, |value, name| structs::field(value, name))
}

/// Those of the columns that a name which begins with `first` could mean, as a subquery refers to them.
fn as_outer(columns: &[Column], first: &str) -> Result<Vec<Column>> {
    let mut outer = Vec::new();
    for column in columns.iter().filter(|column| column.is_of(first) || same_name(&column.name, first)) {
        let Expr::Column(reference) = &column.value.expr else {
            return plan_err!("a subquery cannot use {} here", column.name);
        };
        let field = Field::new(&reference.name, column.value.ty.arrow(), true);
        let expr = Expr::OuterReferenceColumn(field.into(), reference.clone());
        outer.push(Column { value: Value::new(expr, column.value.ty.clone()), ..column.clone() });
    }
    Ok(outer)
}
