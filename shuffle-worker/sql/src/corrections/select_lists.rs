//! Two kinds of valid lists of values that DataFusion cannot plan.

use std::convert::Infallible;
use std::ops::ControlFlow;

use datafusion::error::{DataFusionError, Result};
use datafusion::sql::sqlparser::ast::{
    Expr, Ident, Query, Select, SelectItem, SetExpr, SetOperator, SetQuantifier, Statement, VisitorMut,
};

use crate::parser::{select_of, visit_result};
use crate::walk::{each_expression, walk};

/// DataFusion computes `VALUES` as it plans, before any subquery has run. So such rows become a `UNION ALL`.
pub(crate) fn select_values_with_subqueries(statement: &mut Statement) -> Result<()> {
    visit_result(walk(statement, &mut ValuesRewriter))
}

struct ValuesRewriter;

impl VisitorMut for ValuesRewriter {
    type Break = DataFusionError;

    fn post_visit_query(&mut self, query: &mut Query) -> ControlFlow<DataFusionError> {
        match rewrite_values(&mut query.body) {
            Ok(()) => ControlFlow::Continue(()),
            Err(error) => ControlFlow::Break(error),
        }
    }
}

fn rewrite_values(body: &mut SetExpr) -> Result<()> {
    let values = match body {
        SetExpr::SetOperation { left, right, .. } => return rewrite_values(left).and(rewrite_values(right)),
        SetExpr::Values(values) => values,
        _ => return Ok(()),
    };
    let mut has_subquery = false;
    each_expression(values, |expr| {
        has_subquery |= matches!(expr, Expr::Subquery(_) | Expr::Exists { .. } | Expr::InSubquery { .. });
    });
    if !has_subquery {
        return Ok(());
    }
    let mut selects = Vec::new();
    for row in &values.rows {
        let item = |(index, expr): (usize, &Expr)| SelectItem::ExprWithAlias {
            expr: expr.clone(),
            alias: Ident::new(format!("column{}", index + 1)),
        };
        selects.push(select_of(row.content.iter().enumerate().map(item).collect())?);
    }
    let union = |left, right| SetExpr::SetOperation {
        left: Box::new(left),
        op: SetOperator::Union,
        set_quantifier: SetQuantifier::All,
        right: Box::new(right),
    };
    if let Some(all) = selects.into_iter().reduce(union) {
        *body = all;
    }
    Ok(())
}

/// DataFusion names `CAST(id AS VARCHAR)` as it names `id`, and then refuses to select or sort by both. This names each
/// such cast by its text, and returns whether there was any. It is for a query that has failed, so that the columns of
/// the others keep their names.
pub(crate) fn name_casts(statement: &mut Statement) -> bool {
    let mut namer = CastNamer { has_named: false };
    let _ = walk(statement, &mut namer);
    namer.has_named
}

struct CastNamer {
    has_named: bool,
}

impl VisitorMut for CastNamer {
    type Break = Infallible;

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Infallible> {
        for item in &mut select.projection {
            if let SelectItem::UnnamedExpr(cast @ Expr::Cast { .. }) = item {
                *item =
                    SelectItem::ExprWithAlias { alias: Ident::with_quote('"', cast.to_string()), expr: cast.clone() };
                self.has_named = true;
            }
        }
        ControlFlow::Continue(())
    }
}
