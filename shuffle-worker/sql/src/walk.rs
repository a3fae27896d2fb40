//! Walks syntax trees. sqlparser's walk is compiled anew for each type of visitor, at over a megabyte each, so all of
//! ours go through one type.

use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{
    Expr, GroupByExpr, Ident, ObjectName, OrderBy, OrderByExpr, Query, Select, Statement, TableFactor, ValueWithSpan,
    VisitMut, VisitorMut,
};

pub(crate) fn walk<V: VisitorMut>(syntax: &mut impl VisitMut, visitor: &mut V) -> ControlFlow<V::Break> {
    let mut keeper = BreakKeeper { visitor, kept: None };
    let _ = syntax.visit(&mut AnyVisitor(&mut keeper));
    keeper.kept.map_or(ControlFlow::Continue(()), ControlFlow::Break)
}

/// Gives `visit` each expression, after its parts.
pub(crate) fn each_expression(syntax: &mut impl VisitMut, visit: impl FnMut(&mut Expr)) {
    let _ = walk(syntax, &mut Expressions(visit));
}

struct Expressions<F>(F);

impl<F: FnMut(&mut Expr)> VisitorMut for Expressions<F> {
    type Break = ();

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<()> {
        self.0(expr);
        ControlFlow::Continue(())
    }
}

struct AnyVisitor<'a>(&'a mut dyn VisitorMut<Break = ()>);

/// Holds what a visitor breaks off with.
struct BreakKeeper<'a, V: VisitorMut> {
    visitor: &'a mut V,
    kept: Option<V::Break>,
}

macro_rules! forward {
    ($($node:ty: $($hook:ident)*;)*) => {
        impl VisitorMut for AnyVisitor<'_> {
            type Break = ();

            $($(fn $hook(&mut self, node: &mut $node) -> ControlFlow<()> {
                self.0.$hook(node)
            })*)*
        }

        impl<V: VisitorMut> VisitorMut for BreakKeeper<'_, V> {
            type Break = ();

            $($(fn $hook(&mut self, node: &mut $node) -> ControlFlow<()> {
                self.visitor.$hook(node).map_break(|value| self.kept = Some(value))
            })*)*
        }
    };
}

forward! {
    Expr: pre_visit_expr post_visit_expr;
    GroupByExpr: pre_visit_group_by post_visit_group_by;
    Ident: pre_visit_ident post_visit_ident;
    ObjectName: pre_visit_relation post_visit_relation;
    OrderBy: pre_visit_order_by post_visit_order_by;
    OrderByExpr: pre_visit_order_by_expr post_visit_order_by_expr;
    Query: pre_visit_query post_visit_query;
    Select: pre_visit_select post_visit_select;
    Statement: pre_visit_statement post_visit_statement;
    TableFactor: pre_visit_table_factor post_visit_table_factor;
    ValueWithSpan: pre_visit_value post_visit_value;
}
