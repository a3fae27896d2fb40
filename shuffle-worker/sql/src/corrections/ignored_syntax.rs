//! Syntax that DataFusion parses and then ignores. Each piece is written out in other words, or refused by name.

use std::ops::ControlFlow;

use datafusion::error::{DataFusionError, Result};
use datafusion::sql::sqlparser::ast::{
    Expr, Function, FunctionArgumentClause, FunctionArguments, Query, Select, SelectFlavor, SelectItem, Spanned,
    Statement, TableFactor, VisitorMut, WildcardAdditionalOptions,
};

use crate::parser::visit_result;
use crate::unsupported::refusal;
use crate::walk::walk;

pub(crate) fn rewrite_or_refuse(statement: &mut Statement) -> Result<()> {
    visit_result(walk(statement, &mut Checker))
}

/// Refuses the first of `constructs` that is there. Each comes with its name, and what to write instead.
fn refuse_any<const N: usize>(constructs: [(bool, &str, &str); N]) -> ControlFlow<DataFusionError> {
    match constructs.into_iter().find(|(is_there, ..)| *is_there) {
        Some((_, construct, advice)) => ControlFlow::Break(refusal(construct, advice)),
        None => ControlFlow::Continue(()),
    }
}

struct Checker;

impl VisitorMut for Checker {
    type Break = DataFusionError;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<DataFusionError> {
        refuse_any([
            (query.for_clause.is_some(), "FOR JSON or FOR XML", "give the output a format"),
            (query.format_clause.is_some(), "FORMAT", "give the output a format"),
            (query.settings.is_some(), "SETTINGS", "settings belong in the manifest"),
        ])
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<DataFusionError> {
        if select.flavor == SelectFlavor::FromFirstNoSelect {
            select.projection = vec![SelectItem::Wildcard(WildcardAdditionalOptions::default())];
            // Other corrections tell selects apart by where their first word stands.
            select.select_token.0.span = select.span();
            select.flavor = SelectFlavor::Standard;
        }
        refuse_any([
            (select.projection.iter().any(has_pattern), "* ILIKE", "name the columns, or use * EXCLUDE (a, b)"),
            (select.exclude.is_some(), "EXCLUDE after a list of columns", "write * EXCLUDE (a, b)"),
            (select.prewhere.is_some(), "PREWHERE", "use WHERE"),
            (!select.connect_by.is_empty(), "CONNECT BY", "join each level to the one before"),
            (select.value_table_mode.is_some(), "SELECT AS STRUCT or AS VALUE", "use named_struct"),
        ])
    }

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<DataFusionError> {
        let TableFactor::Table { version, with_ordinality, partitions, json_path, .. } = table else {
            return ControlFlow::Continue(());
        };
        refuse_any([
            (version.is_some(), "a table's version", "give the input the path of that version"),
            (*with_ordinality, "WITH ORDINALITY", "use row_number() OVER (ORDER BY ...)"),
            (!partitions.is_empty(), "PARTITION after a table", "filter on the partition columns"),
            (json_path.is_some(), "a path after a table", "select the field as column.field"),
        ])
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<DataFusionError> {
        let Expr::Function(call) = expr else { return ControlFlow::Continue(()) };
        let is_any_value = call.name.to_string().eq_ignore_ascii_case("any_value");
        refuse_any([
            (
                matches!(call.args, FunctionArguments::Subquery(_)),
                "array(SELECT ...)",
                "write (SELECT array_agg(x ORDER BY ...) FROM ...)",
            ),
            (call.parameters != FunctionArguments::None, "a call with two lists of arguments", "give it one"),
            (
                is_any_value && has_order(call),
                "ORDER BY within any_value",
                "use first_value(x ORDER BY ...) IGNORE NULLS",
            ),
        ])
    }
}

fn has_pattern(item: &SelectItem) -> bool {
    matches!(item, SelectItem::Wildcard(options) | SelectItem::QualifiedWildcard(_, options) if options.opt_ilike.is_some())
}

fn has_order(call: &Function) -> bool {
    let FunctionArguments::List(arguments) = &call.args else { return false };
    arguments.clauses.iter().any(|clause| matches!(clause, FunctionArgumentClause::OrderBy(_)))
}
