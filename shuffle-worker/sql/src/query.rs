//! From a user's SQL text to a logical plan.

mod alternatives;
mod diagnostics;
mod distinct;
mod explode;
pub(crate) mod functions;
mod spelling;
mod splitting;
pub(crate) mod window_calls;

use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{DFSchema, plan_err};
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::SessionState;
use datafusion::logical_expr::{ExprSchemable, LogicalPlan};
use datafusion::prelude::SQLOptions;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{self, Visit, Visitor};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

use self::explode::Explodes;
pub(crate) use alternatives::alternative;
pub(crate) use diagnostics::explain_error;
pub(crate) use distinct::SpreadDistinct;
pub(crate) use spelling::Spellings;
pub(crate) use splitting::StringToArray;

/// Brackets and subqueries within one another.
const MAX_NESTING: usize = 200;
/// Operators in one chain, such as `a OR b OR c`.
const MAX_EXPRESSION_DEPTH: usize = 2_000;

pub(crate) struct Query {
    pub(crate) plan: LogicalPlan,
    /// The result's columns, spelt as the user or their files spell them.
    pub(crate) schema: SchemaRef,
}

pub(crate) async fn plan_query(state: &SessionState, spellings: &Spellings, sql: &str) -> Result<Query> {
    let mut tokens = tokenize(sql)?;
    let result_names = spellings.fold_query(&mut tokens);
    let mut explodes = Explodes::rename(&mut tokens);
    let mut statements = parser(tokens).parse_statements().map_err(parser_error)?;
    let mut statement = match (statements.pop(), statements.is_empty()) {
        (Some(statement @ ast::Statement::Query(_)), true) => statement,
        (None, _) => return plan_err!("the SQL is empty"),
        (Some(_), true) => return plan_err!("only queries are allowed: no DDL, DML, COPY, SET or EXPLAIN"),
        (Some(_), false) => return plan_err!("only one query is allowed here; give each a step or an output"),
    };
    if statement.visit(&mut Inspection::default()).is_break() {
        return plan_err!("an expression chains more than {MAX_EXPRESSION_DEPTH} operators; use IN, or a join");
    }
    let _ = ast::VisitMut::visit(&mut statement, &mut explodes);
    let plan = state.statement_to_plan(Statement::Statement(Box::new(statement))).await?;
    SQLOptions::new().with_allow_ddl(false).with_allow_dml(false).with_allow_statements(false).verify_plan(&plan)?;
    plan.apply_with_subqueries(|node| match node {
        LogicalPlan::RecursiveQuery(query) => {
            plan_err!("recursive queries are not supported: WITH RECURSIVE {} refers to itself", query.name)
        }
        _ => Ok(TreeNodeRecursion::Continue),
    })?;
    // Coercion can change the result's types.
    let coerced = state.analyzer().execute_and_check(plan.clone(), state.config_options(), |_, _| ())?;
    let schema = result_names.restore(coerced.schema());
    Ok(Query { plan, schema })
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

fn tokenize(sql: &str) -> Result<Vec<TokenWithSpan>> {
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
struct Inspection {
    depth: usize,
}

impl Visitor for Inspection {
    type Break = ();

    fn pre_visit_table_factor(&mut self, table: &ast::TableFactor) -> ControlFlow<()> {
        if let ast::TableFactor::Table { sample: Some(_), .. } | ast::TableFactor::Derived { sample: Some(_), .. } =
            table
        {
            tracing::warn!("DataFusion's TABLESAMPLE keeps every row; for a tenth, use WHERE random() < 0.1");
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, _: &ast::Expr) -> ControlFlow<()> {
        self.depth += 1;
        if self.depth > MAX_EXPRESSION_DEPTH { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn post_visit_expr(&mut self, _: &ast::Expr) -> ControlFlow<()> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }
}
