//! From text to syntax trees, within limits on nesting.

use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::common::{DFSchema, internal_err, plan_err};
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::SessionState;
use datafusion::logical_expr::ExprSchemable;
use datafusion::sql::sqlparser::ast::{
    Expr, SelectItem, SetExpr, Statement, TableAlias, TableFactor, TableWithJoins, VisitorMut,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

use crate::walk::walk;

/// Brackets and subqueries within one another.
const MAX_NESTING: usize = 200;
/// Operators in one chain, such as `a OR b OR c`.
const MAX_EXPRESSION_DEPTH: usize = 2_000;

/// Refuses anything but one query.
pub(crate) fn parse_query(tokens: Vec<TokenWithSpan>) -> Result<Statement> {
    let mut statements = parser(tokens).parse_statements().map_err(parser_error)?;
    let Some(mut statement) = statements.pop() else { return plan_err!("the SQL is empty") };
    if !statements.is_empty() {
        return plan_err!("only one query is allowed here; give each a step or an output");
    }
    if !matches!(statement, Statement::Query(_)) {
        return plan_err!("only queries are allowed: no DDL, DML, COPY, SET or EXPLAIN");
    }
    if walk(&mut statement, &mut DepthLimit::default()).is_break() {
        return plan_err!("an expression chains more than {MAX_EXPRESSION_DEPTH} operators; use IN, or a join");
    }
    Ok(statement)
}

/// `(SELECT * FROM tables clauses) alias`. `clauses` is our own text, never a user's.
pub(crate) fn derived_table(tables: TableWithJoins, clauses: &str, alias: TableAlias) -> Result<TableFactor> {
    let mut subquery = parser(tokenize(&format!("SELECT * FROM t {clauses}"))?).parse_query().map_err(parser_error)?;
    let SetExpr::Select(select) = &mut *subquery.body else { return internal_err!("a template is not a SELECT") };
    select.from = vec![tables];
    // A SELECT is told from the others by where it stands in the user's text.
    select.select_token.0.span = alias.name.span;
    Ok(TableFactor::Derived { lateral: false, subquery, alias: Some(alias), sample: None })
}

/// `SELECT items`, with no table.
pub(crate) fn select_of(items: Vec<SelectItem>) -> Result<SetExpr> {
    let mut select = parser(tokenize("SELECT 1")?).parse_select().map_err(parser_error)?;
    select.projection = items;
    Ok(SetExpr::Select(Box::new(select)))
}

/// For a visitor that breaks off with an error.
pub(crate) fn visit_result(visit: ControlFlow<DataFusionError>) -> Result<()> {
    match visit {
        ControlFlow::Break(error) => Err(error),
        ControlFlow::Continue(()) => Ok(()),
    }
}

/// Reads a column list such as `id BIGINT, zip VARCHAR`.
pub(crate) fn parse_schema(state: &SessionState, text: &str) -> Result<SchemaRef> {
    let mut parser = parser(tokenize(text)?);
    let columns = parser
        .parse_comma_separated(|parser| {
            let column = (parser.parse_identifier()?, parser.parse_data_type()?);
            Ok((column, !parser.parse_keywords(&[Keyword::NOT, Keyword::NULL])))
        })
        .map_err(parser_error)?;
    parser.expect_token(&Token::EOF).map_err(parser_error)?;
    let mut fields: Vec<Field> = Vec::new();
    let no_columns = DFSchema::empty();
    for ((name, sql_type), nullable) in columns {
        if fields.iter().any(|field| *field.name() == name.value) {
            return plan_err!("the column {name} is there twice");
        }
        let cast = state.create_logical_expr(&format!("CAST(NULL AS {sql_type})"), &no_columns)?;
        fields.push(Field::new(name.value, cast.get_type(&no_columns)?, nullable));
    }
    Ok(Arc::new(Schema::new(fields)))
}

pub(crate) fn tokenize(sql: &str) -> Result<Vec<TokenWithSpan>> {
    let mut tokens =
        Tokenizer::new(&GenericDialect, sql).tokenize_with_location().map_err(|error| parser_error(error.into()))?;
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    let mut depth = 0usize;
    for token in &tokens {
        match token.token {
            Token::LParen | Token::LBracket => depth += 1,
            Token::RParen | Token::RBracket => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > MAX_NESTING {
            return Err(parser_error(ParserError::RecursionLimitExceeded));
        }
    }
    Ok(tokens)
}

fn parser(tokens: Vec<TokenWithSpan>) -> Parser<'static> {
    // A level of brackets costs the parser up to three levels of its own.
    Parser::new(&GenericDialect).with_recursion_limit(3 * MAX_NESTING + 10).with_tokens_with_locations(tokens)
}

fn parser_error(error: ParserError) -> DataFusionError {
    DataFusionError::Plan(match error {
        ParserError::RecursionLimitExceeded => format!("the SQL nests more than {MAX_NESTING} levels deep"),
        ParserError::ParserError(message) | ParserError::TokenizerError(message) => message,
    })
}

/// Breaks off at an expression that is too deep.
#[derive(Default)]
struct DepthLimit {
    depth: usize,
}

impl VisitorMut for DepthLimit {
    type Break = ();

    fn pre_visit_expr(&mut self, _: &mut Expr) -> ControlFlow<()> {
        self.depth += 1;
        if self.depth > MAX_EXPRESSION_DEPTH { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn post_visit_expr(&mut self, _: &mut Expr) -> ControlFlow<()> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }
}
