//! `JOIN ... USING` and `NATURAL JOIN`, written out as joins with `ON`.
//!
//! DataFusion takes one side's column for the merged key, whichever side has no match, and does not know the key in
//! `WHERE`. To write such a join out, we need its tables' columns. Only DataFusion can tell those, as a table may be a
//! CTE or refer to an outer query. So it plans the statement with a probe in the place of each such `FROM`. The first
//! probe that it meets ends the planning with the columns, that `SELECT` is rewritten, and the next round begins.

mod probe;
mod scope;

use std::ops::ControlFlow;

use datafusion::common::{internal_err, plan_err};
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::SessionState;
use datafusion::sql::parser;
use datafusion::sql::sqlparser::ast::{
    ExcludeSelectItem, Expr, Ident, OrderBy, OrderByKind, Query, Select, SelectItem, SetExpr, Statement, VisitorMut,
    WildcardAdditionalOptions,
};

pub(crate) use self::probe::ProbePlanner;
use self::probe::Probed;
use self::scope::{Scope, name_of, object_name_of};
use crate::walk::walk;

pub(crate) async fn rewrite(state: &SessionState, statement: &mut Statement) -> Result<()> {
    probe::wrap_aliased_joins(statement)?;
    while let Some(with_probes) = probe::with_probes(statement) {
        let Err(error) = state.statement_to_plan(parser::Statement::Statement(Box::new(with_probes))).await else {
            return internal_err!("a join with USING was not planned");
        };
        let Some(probed) = Probed::find(&error) else { return Err(error) };
        match walk(statement, &mut Rewriter(probed)) {
            ControlFlow::Break(rewritten) => rewritten?,
            ControlFlow::Continue(()) => return internal_err!("a join with USING was not found again"),
        }
    }
    Ok(())
}

/// Breaks off when it has rewritten the `SELECT` that was probed.
struct Rewriter<'a>(&'a Probed);

impl VisitorMut for Rewriter<'_> {
    type Break = Result<(), DataFusionError>;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Self::Break> {
        match &mut *query.body {
            SetExpr::Select(select) if self.0.is_of(select) => {
                ControlFlow::Break(rewrite_select(select, query.order_by.as_mut(), self.0))
            }
            _ => ControlFlow::Continue(()),
        }
    }

    /// An operand of `UNION` or its like has no `ORDER BY` of its own.
    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Self::Break> {
        if self.0.is_of(select) {
            return ControlFlow::Break(rewrite_select(select, None, self.0));
        }
        ControlFlow::Continue(())
    }
}

fn rewrite_select(select: &mut Select, order_by: Option<&mut OrderBy>, probed: &Probed) -> Result<()> {
    let mut from = std::mem::take(&mut select.from);
    let scope = Scope::of_tables(&mut from, &probed.tables)?;
    let written = std::mem::take(&mut select.projection);
    scope.resolve_keys(select, &[]);
    select.from = from;

    for mut item in written {
        if let SelectItem::UnnamedExpr(Expr::Identifier(ident)) = &item
            && let Some(key) = scope.key(&name_of(ident))
        {
            select.projection.push(key.as_item());
            continue;
        }
        scope.resolve_keys(&mut item, &[]);
        match item {
            // DataFusion refuses these options.
            SelectItem::Wildcard(options) if options.opt_rename.is_none() && options.opt_alias.is_none() => {
                select.projection.extend(expand_wildcard(&scope, &options)?);
            }
            other => select.projection.push(other),
        }
    }
    if let Some(OrderBy { kind: OrderByKind::Expressions(keys), .. }) = order_by {
        // There, a name means the result's column if it has one.
        let result_names: Vec<String> = select.projection.iter().filter_map(result_name).collect();
        scope.resolve_keys(keys, &result_names);
    }
    Ok(())
}

fn result_name(item: &SelectItem) -> Option<String> {
    match item {
        SelectItem::ExprWithAlias { alias, .. } | SelectItem::UnnamedExpr(Expr::Identifier(alias)) => {
            Some(name_of(alias))
        }
        SelectItem::UnnamedExpr(Expr::CompoundIdentifier(parts)) => parts.last().map(name_of),
        _ => None,
    }
}

fn expand_wildcard(scope: &Scope, options: &WildcardAdditionalOptions) -> Result<Vec<SelectItem>> {
    let mut excluded = match &options.opt_exclude {
        Some(ExcludeSelectItem::Single(name)) => vec![object_name_of(name)?],
        Some(ExcludeSelectItem::Multiple(names)) => names.iter().map(object_name_of).collect::<Result<_>>()?,
        None => Vec::new(),
    };
    if let Some(except) = &options.opt_except {
        excluded.extend([&except.first_element].into_iter().chain(&except.additional_elements).map(name_of));
    }
    let replacements = options.opt_replace.iter().flat_map(|replace| &replace.items);
    let replacements: Vec<(String, &Expr)> =
        replacements.map(|item| (name_of(&item.column_name), &item.expr)).collect();
    for name in excluded.iter().chain(replacements.iter().map(|(name, _)| name)) {
        if !scope.columns().iter().any(|column| column.name == *name) {
            return plan_err!("there is no column {name} to leave out or replace");
        }
    }

    let mut items = Vec::new();
    for column in scope.columns().iter().filter(|column| !excluded.contains(&column.name)) {
        items.push(match replacements.iter().find(|(name, _)| *name == column.name) {
            Some((name, expr)) => {
                SelectItem::ExprWithAlias { expr: Expr::clone(expr), alias: Ident::with_quote('"', name) }
            }
            None => column.as_item(),
        });
    }
    Ok(items)
}
