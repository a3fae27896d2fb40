//! A recursive-descent parser. This file has its cursor, and its modules have the grammar.

mod calls;
mod expressions;
mod intervals;
mod literals;
mod queries;
mod tables;
mod types;

use datafusion::common::{Span, plan_datafusion_err};
use datafusion::error::{DataFusionError, Result};

pub(crate) use self::intervals::parse_interval;
use super::ast::Query;
use super::lexer::{Token, tokenize};
use super::parameters::bind;
use crate::Parameters;
use crate::spark::located;
use crate::spark::types::Type;
use crate::unsupported::refusal;

/// Brackets, subqueries and chained operators within one another.
const MAX_DEPTH: usize = 400;

/// Words that begin the next clause, and so are no alias unless `AS` stands before them.
#[rustfmt::skip]
const CLAUSE_WORDS: [&str; 31] = [
    "ANTI", "CLUSTER", "CROSS", "DISTRIBUTE", "EXCEPT", "FOR", "FROM", "FULL", "GROUP", "HAVING", "INNER", "INTERSECT",
    "JOIN", "LATERAL", "LEFT", "LIMIT", "MINUS", "NATURAL", "ON", "ORDER", "PIVOT", "QUALIFY", "RIGHT", "SELECT", "SEMI",
    "SORT", "TABLESAMPLE", "UNION", "UNPIVOT", "USING", "WHERE",
];

pub(crate) fn parse_query(sql: &str, parameters: &Parameters) -> Result<Query> {
    if sql.split("${").skip(1).any(|rest| rest.split_once('}').is_some_and(|(name, _)| !name.contains(' '))) {
        return Err(refusal("Spark's substitution of ${...}", "declare it in spec.parameters, and write :name"));
    }
    parse_tokens(bind(tokenize(sql)?, parameters)?, |parser| {
        if !parser.starts_query() {
            return Err(parser.error("only queries are allowed: no DDL, DML, SET or EXPLAIN".to_owned()));
        }
        let query = parser.query()?;
        let mut has_ended = false;
        while parser.eat(";") {
            has_ended = true;
        }
        if has_ended && *parser.peek(0) != Token::End {
            return Err(parser.error("only one query is allowed here; give each a step or an output".to_owned()));
        }
        Ok(query)
    })
}

/// Such as `id BIGINT NOT NULL, tags ARRAY<STRING>`. Each column comes with whether it may be NULL.
pub(crate) fn parse_columns(text: &str) -> Result<Vec<(String, Type, bool)>> {
    parse_all(text, |parser| parser.list(Parser::column))
        .or_else(|error| parse_all(text, Parser::struct_columns).map_err(|_| error))
}

/// What `from_json` takes: one type, or the columns of a struct.
pub(crate) fn parse_type_or_columns(text: &str) -> Result<Type> {
    parse_all(text, Parser::data_type)
        .or_else(|_| Ok(Type::Struct(parse_columns(text)?.into_iter().map(|(name, ty, _)| (name, ty)).collect())))
}

fn parse_all<T>(text: &str, parse: impl FnOnce(&mut Parser) -> Result<T>) -> Result<T> {
    parse_tokens(tokenize(text)?, parse)
}

fn parse_tokens<T>(tokens: Vec<(Token, Span)>, parse: impl FnOnce(&mut Parser) -> Result<T>) -> Result<T> {
    let mut parser = Parser { tokens, position: 0, depth: 0 };
    let parsed = parse(&mut parser)?;
    match parser.peek(0) {
        Token::End => Ok(parsed),
        _ => Err(parser.unexpected("the end")),
    }
}

struct Parser {
    /// The last is [`Token::End`].
    tokens: Vec<(Token, Span)>,
    position: usize,
    depth: usize,
}

impl Parser {
    fn peek(&self, ahead: usize) -> &Token {
        &self.tokens[(self.position + ahead).min(self.tokens.len() - 1)].0
    }

    fn span(&self) -> Span {
        self.tokens[self.position].1
    }

    fn advance(&mut self) -> Token {
        let token = self.peek(0).clone();
        self.position = (self.position + 1).min(self.tokens.len() - 1);
        token
    }

    /// Whether the token so far ahead is this keyword or symbol.
    fn is_at(&self, ahead: usize, wanted: &str) -> bool {
        match self.peek(ahead) {
            Token::Word(word) => word.eq_ignore_ascii_case(wanted),
            Token::Symbol(symbol) => *symbol == wanted,
            _ => false,
        }
    }

    /// Whether these keywords and symbols, which spaces divide, come next.
    fn is(&self, wanted: &str) -> bool {
        wanted.split(' ').enumerate().all(|(ahead, part)| self.is_at(ahead, part))
    }

    /// As [`Self::is`], and moves past them.
    fn eat(&mut self, wanted: &str) -> bool {
        let is_there = self.is(wanted);
        if is_there {
            self.position += wanted.split(' ').count();
        }
        is_there
    }

    fn eat_any<'a>(&mut self, choices: &[&'a str]) -> Option<&'a str> {
        choices.iter().copied().find(|choice| self.eat(choice))
    }

    fn expect(&mut self, wanted: &str) -> Result<()> {
        if self.eat(wanted) { Ok(()) } else { Err(self.unexpected(wanted)) }
    }

    fn error(&self, message: String) -> DataFusionError {
        located(plan_datafusion_err!("{message}"), self.span())
    }

    fn unexpected(&self, wanted: &str) -> DataFusionError {
        let found = match self.peek(0) {
            Token::Word(text) | Token::Number { digits: text, .. } => text.clone(),
            Token::Quoted(name) => format!("`{name}`"),
            Token::Text(text) => format!("the string '{text}'"),
            Token::Symbol("|>") => return self.refusal("the pipe operator |>", "write each step as a subquery"),
            Token::Symbol(symbol) => (*symbol).to_owned(),
            Token::Hint(_) => "a hint, which belongs after SELECT".to_owned(),
            Token::End => "the end".to_owned(),
        };
        self.error(format!("expected {wanted}, and found {found}"))
    }

    fn refusal(&self, construct: &str, advice: &str) -> DataFusionError {
        located(refusal(construct, advice), self.span())
    }

    fn is_name(&self, ahead: usize) -> bool {
        matches!(self.peek(ahead), Token::Word(_) | Token::Quoted(_))
    }

    fn name(&mut self) -> Result<String> {
        match self.peek(0).clone() {
            Token::Word(name) | Token::Quoted(name) => {
                self.advance();
                Ok(name)
            }
            _ => Err(self.unexpected("a name")),
        }
    }

    fn is_bare_alias(&self) -> bool {
        let is_window_clause = self.is("WINDOW") && self.is_at(2, "AS");
        let is_offset_clause = self.is("OFFSET") && matches!(self.peek(1), Token::Number { .. });
        self.is_name(0) && !CLAUSE_WORDS.iter().any(|word| self.is(word)) && !is_window_clause && !is_offset_clause
    }

    fn optional_alias(&mut self) -> Result<Option<String>> {
        if self.eat("AS") || self.is_bare_alias() { self.name().map(Some) } else { Ok(None) }
    }

    /// One or more, with commas between them.
    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn in_brackets<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.expect("(")?;
        let parsed = parse(self)?;
        self.expect(")")?;
        Ok(parsed)
    }

    fn list_in_brackets<T>(&mut self, item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.in_brackets(|parser| parser.list(item))
    }

    /// What follows `keywords`, if they come next.
    fn after<T>(&mut self, keywords: &str, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        if self.eat(keywords) { parse(self).map(Some) } else { Ok(None) }
    }

    /// Notes that the tree has grown a level. Too many would overflow the stack.
    fn descend(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(self.error(format!("the SQL nests more than {MAX_DEPTH} levels deep")));
        }
        Ok(())
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let depth = self.depth;
        self.descend()?;
        let parsed = parse(self);
        self.depth = depth;
        parsed
    }

    /// Whether a query comes next, and not an expression or a join that begins with one.
    fn starts_query(&self) -> bool {
        let brackets = (0..).take_while(|ahead| self.is_at(*ahead, "(")).count();
        if !["SELECT", "WITH", "VALUES", "FROM", "TABLE"].iter().any(|word| self.is_at(brackets, word)) {
            return false;
        }
        // Each bracket that closes must be followed by more of a query.
        let (mut open, mut lowest) = (brackets, brackets);
        let mut ahead = brackets;
        while lowest > 0 && *self.peek(ahead) != Token::End {
            open = open + usize::from(self.is_at(ahead, "(")) - usize::from(self.is_at(ahead, ")"));
            ahead += 1;
            if open < lowest {
                lowest = open;
                let follows =
                    [")", ";", "UNION", "EXCEPT", "MINUS", "INTERSECT", "ORDER", "SORT", "LIMIT", "DISTRIBUTE"];
                if *self.peek(ahead) != Token::End && !follows.iter().any(|word| self.is_at(ahead, word)) {
                    return false;
                }
            }
        }
        true
    }
}
