//! Spark's `explode` is DataFusion's `unnest`, which is syntax and so cannot be given an alias.

use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{Expr, Ident, Select, SelectItem, Spanned, VisitorMut};
use datafusion::sql::sqlparser::tokenizer::{Span, Token, TokenWithSpan};

/// Where a query said `explode`. As a visitor, it names the column `col` as Spark does, unless the query names it.
pub(super) struct Explodes(Vec<Span>);

impl Explodes {
    pub(super) fn rename(tokens: &mut [TokenWithSpan]) -> Self {
        let mut spans = Vec::new();
        for at in 1..tokens.len() {
            let is_explode = matches!(&tokens[at - 1].token,
                Token::Word(word) if word.quote_style.is_none() && word.value.eq_ignore_ascii_case("explode"));
            if is_explode && tokens[at].token == Token::LParen {
                tokens[at - 1].token = Token::make_keyword("unnest");
                spans.push(tokens[at - 1].span);
            }
        }
        Self(spans)
    }
}

impl VisitorMut for Explodes {
    type Break = ();

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<()> {
        for item in &mut select.projection {
            if let SelectItem::UnnamedExpr(call @ Expr::Function(function)) = &*item
                && self.0.contains(&function.name.span())
            {
                *item = SelectItem::ExprWithAlias { expr: call.clone(), alias: Ident::new("col") };
            }
        }
        ControlFlow::Continue(())
    }
}
