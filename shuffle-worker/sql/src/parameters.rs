//! Binds `:name` and `$name`. A value takes its marker's place among the tokens, so it is never read as SQL.

use std::collections::BTreeMap;

use datafusion::common::plan_datafusion_err;
use datafusion::error::{DataFusionError, Result};
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};

/// A job's parameters, by name.
pub type Parameters = BTreeMap<String, String>;

pub(crate) fn undeclared(name: &str, parameters: &Parameters) -> DataFusionError {
    if parameters.is_empty() {
        return plan_datafusion_err!("there is no parameter {name}; declare it in spec.parameters");
    }
    let names: Vec<&str> = parameters.keys().map(String::as_str).collect();
    plan_datafusion_err!("there is no parameter {name}; spec.parameters has {}", names.join(", "))
}

pub(crate) fn bind(tokens: Vec<TokenWithSpan>, parameters: &Parameters) -> Result<Vec<TokenWithSpan>> {
    let mut bound: Vec<TokenWithSpan> = Vec::new();
    // Within braces and square brackets, a colon also ends a field's name or a slice's start.
    let mut brackets = Vec::new();
    let mut tokens = tokens.into_iter().peekable();
    while let Some(TokenWithSpan { mut token, mut span }) = tokens.next() {
        match &token {
            Token::LParen | Token::LBrace | Token::LBracket => brackets.push(token.clone()),
            Token::RParen | Token::RBrace | Token::RBracket => drop(brackets.pop()),
            Token::Placeholder(marker) if marker.starts_with('$') => {
                let value = parameters.get(&marker[1..]).ok_or_else(|| undeclared(&marker[1..], parameters))?;
                token = Token::SingleQuotedString(value.clone());
            }
            Token::Colon
                if !bound.last().is_some_and(|last| last.span.end == span.start && ends_operand(&last.token)) =>
            {
                if let Some(TokenWithSpan { token: Token::Word(name), span: name_span }) = tokens.peek()
                    && name_span.start == span.end
                    && name.quote_style.is_none()
                {
                    if let Some(value) = parameters.get(&name.value) {
                        token = Token::SingleQuotedString(value.clone());
                        span.end = name_span.end;
                        tokens.next();
                    } else if brackets.last().is_none_or(|bracket| *bracket == Token::LParen) {
                        return Err(undeclared(&name.value, parameters));
                    }
                }
            }
            _ => {}
        }
        bound.push(TokenWithSpan { token, span });
    }
    Ok(bound)
}

fn ends_operand(token: &Token) -> bool {
    matches!(token, Token::Word(_) | Token::Number(..) | Token::SingleQuotedString(_) | Token::RParen | Token::RBracket)
}
