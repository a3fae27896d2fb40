//! Expressions, from the operators that bind least to those that bind most.

use datafusion::common::Span;
use datafusion::error::Result;

use super::Parser;
use crate::spark::syntax::ast::{Call, Expr};
use crate::spark::syntax::lexer::Token;

/// The operators of each level bind more tightly than those before.
const OPERATORS: [&[&str]; 7] = [
    &["=", "==", "<=>", "<>", "!=", "<", "<=", ">", ">=", "!<", "!>"],
    &["|"],
    &["^"],
    &["&"],
    &["<<", "> > >", "> >"],
    &["+", "-", "||"],
    &["*", "/", "%", "DIV"],
];

pub(super) fn call(name: &str, arguments: Vec<Expr>, span: Span) -> Expr {
    Expr::Call(Box::new(Call::new(name, arguments, span)))
}

impl Parser {
    pub(super) fn expression(&mut self) -> Result<Expr> {
        self.nested(|parser| parser.connected("OR", |parser| parser.connected("AND", Self::negation)))
    }

    /// One call for the whole chain, which may be thousands long.
    fn connected(&mut self, word: &str, mut operand: impl FnMut(&mut Self) -> Result<Expr>) -> Result<Expr> {
        let first = operand(self)?;
        if !self.is(word) {
            return Ok(first);
        }
        let span = self.span();
        let mut operands = vec![first];
        while self.eat(word) {
            operands.push(operand(self)?);
        }
        Ok(call(word, operands, span))
    }

    fn negation(&mut self) -> Result<Expr> {
        let span = self.span();
        if self.eat_any(&["NOT", "!"]).is_some() {
            return Ok(call("not", vec![self.nested(Self::negation)?], span));
        }
        let value = self.value()?;
        self.predicate(value)
    }

    /// An expression with no `AND`, `OR`, `NOT` or predicate outside brackets.
    pub(super) fn value(&mut self) -> Result<Expr> {
        self.operators(0)
    }

    fn operators(&mut self, lowest: usize) -> Result<Expr> {
        let depth = self.depth;
        let mut left = self.signed()?;
        loop {
            // From the tightest, so that `>>` is not taken for `>`.
            let mut levels = OPERATORS.iter().enumerate().rev();
            let next = levels.find_map(|(level, all)| Some((level, *all.iter().find(|it| self.is(it))?)));
            let Some((level, operator)) = next.filter(|(level, _)| *level >= lowest) else { break };
            let span = self.span();
            self.eat(operator);
            self.descend()?;
            let name = match operator {
                "==" => "=",
                "<>" => "!=",
                "!<" => ">=",
                "!>" => "<=",
                "||" => "concat",
                "<<" => "shiftleft",
                "> >" => "shiftright",
                "> > >" => "shiftrightunsigned",
                other => other,
            };
            left = call(name, vec![left, self.operators(level + 1)?], span);
        }
        self.depth = depth;
        Ok(left)
    }

    fn predicate(&mut self, value: Expr) -> Result<Expr> {
        let span = self.span();
        let negate = |is_negated: bool, test: Expr| if is_negated { call("not", vec![test], span) } else { test };
        if self.eat("IS") {
            let is_negated = self.eat("NOT");
            if self.eat("DISTINCT FROM") {
                return Ok(negate(!is_negated, call("<=>", vec![value, self.value()?], span)));
            }
            if self.eat_any(&["NULL", "UNKNOWN"]).is_some() {
                return Ok(call(if is_negated { "isnotnull" } else { "isnull" }, vec![value], span));
            }
            if !self.is("TRUE") && !self.is("FALSE") {
                return Err(self.unexpected("NULL, TRUE, FALSE or DISTINCT FROM"));
            }
            return Ok(negate(is_negated, call("<=>", vec![value, self.primary()?], span)));
        }
        let is_negated = self.eat("NOT");
        let test = match self.eat_any(&["BETWEEN", "IN", "LIKE", "ILIKE", "RLIKE", "REGEXP"]) {
            Some("BETWEEN") => {
                let low = self.value()?;
                self.expect("AND")?;
                call("between", vec![value, low, self.value()?], span)
            }
            Some("IN") => self.in_brackets(|parser| {
                if parser.starts_query() {
                    return Ok(Expr::InSubquery(Box::new(value), Box::new(parser.query()?)));
                }
                Ok(call("in", [vec![value], parser.list(Self::expression)?].concat(), span))
            })?,
            Some(like) if self.is("ANY (") || self.is("SOME (") || self.is("ALL (") => {
                let connective = if self.eat_any(&["ANY", "SOME", "ALL"]) == Some("ALL") { "and" } else { "or" };
                let patterns = self.list_in_brackets(Self::expression)?.into_iter();
                let tests = patterns.map(|pattern| negate(is_negated, call(like, vec![value.clone(), pattern], span)));
                return Ok(call(connective, tests.collect(), span));
            }
            Some(like) => {
                let mut arguments = vec![value, self.value()?];
                arguments.extend(self.after("ESCAPE", Self::primary)?);
                call(like, arguments, span)
            }
            None if is_negated => return Err(self.unexpected("IN, LIKE, RLIKE or BETWEEN")),
            None => value,
        };
        Ok(negate(is_negated, test))
    }

    fn signed(&mut self) -> Result<Expr> {
        let span = self.span();
        let is_negative_number = self.is("-") && matches!(self.peek(1), Token::Number { .. });
        if !is_negative_number && let Some(sign) = self.eat_any(&["-", "+", "~"]) {
            let name = match sign {
                "-" => "negative",
                "+" => "positive",
                other => other,
            };
            return Ok(call(name, vec![self.nested(Self::signed)?], span));
        }
        self.nested(|parser| {
            let primary = parser.primary()?;
            parser.postfixes(primary)
        })
    }

    fn postfixes(&mut self, mut value: Expr) -> Result<Expr> {
        loop {
            value = if self.eat("[") {
                let index = self.value()?;
                self.expect("]")?;
                Expr::Subscript(Box::new(value), Box::new(index))
            } else if self.eat(".") {
                Expr::Field(Box::new(value), self.name()?)
            } else if self.eat("::") {
                Expr::Cast { value: Box::new(value), to: self.data_type()?, is_try: false }
            } else if self.is("COLLATE") {
                return Err(self.refusal("COLLATE", "compare lower(text)"));
            } else {
                return Ok(value);
            };
            self.descend()?;
        }
    }

    pub(super) fn primary(&mut self) -> Result<Expr> {
        if let Some(literal) = self.literal()? {
            return Ok(literal);
        }
        if let Some(parameters) = self.lambda_parameters()? {
            return Ok(Expr::Lambda(parameters, Box::new(self.expression()?)));
        }
        if self.is("(") {
            return self.bracketed();
        }
        let span = self.span();
        // Hive's spelling.
        if self.eat("grouping__id") {
            return Ok(call("grouping_id", Vec::new(), span));
        }
        if self.eat("CASE") {
            return self.case();
        }
        if self.is_name(0) && self.is_at(1, "(") {
            return self.function();
        }
        if ["SELECT", "FROM", "WHERE"].iter().any(|word| self.is(word)) || !self.is_name(0) && !self.is("*") {
            return Err(self.unexpected("an expression"));
        }
        self.column_name()
    }

    /// Such as `a`, `t.a.field` or `t.*`.
    pub(super) fn column_name(&mut self) -> Result<Expr> {
        let mut span = self.span();
        let mut parts = Vec::new();
        loop {
            if self.eat("*") {
                let has_exceptions = self.is("EXCEPT (") && !self.is_at(2, "SELECT") && self.eat("EXCEPT");
                let except = if has_exceptions { self.list_in_brackets(Self::name)? } else { Vec::new() };
                return Ok(Expr::Star { qualifier: parts, except });
            }
            span = span.union(&self.span());
            parts.push(self.name()?);
            if !self.eat(".") {
                return Ok(Expr::Name(parts, span));
            }
        }
    }

    fn lambda_parameters(&mut self) -> Result<Option<Vec<String>>> {
        let parameters = if self.is_name(0) && self.is_at(1, "->") {
            vec![self.name()?]
        } else {
            let commas =
                (0..).take_while(|index| self.is_name(2 * index + 1) && self.is_at(2 * index + 2, ",")).count();
            if !(self.is("(") && self.is_at(2 * commas + 2, ")") && self.is_at(2 * commas + 3, "->")) {
                return Ok(None);
            }
            self.list_in_brackets(Self::name)?
        };
        self.expect("->")?;
        Ok(Some(parameters))
    }

    fn bracketed(&mut self) -> Result<Expr> {
        let span = self.span();
        self.in_brackets(|parser| {
            if parser.starts_query() {
                return Ok(Expr::Subquery(Box::new(parser.query()?)));
            }
            let mut values = parser.list(Self::struct_field)?;
            Ok(if values.len() == 1 { values.remove(0) } else { call("struct", values, span) })
        })
    }

    pub(super) fn struct_field(&mut self) -> Result<Expr> {
        let value = self.expression()?;
        Ok(match self.optional_alias()? {
            Some(name) => Expr::Named(Box::new(value), name),
            None => value,
        })
    }

    fn case(&mut self) -> Result<Expr> {
        let operand = if self.is("WHEN") { None } else { Some(Box::new(self.expression()?)) };
        let mut branches = Vec::new();
        self.expect("WHEN")?;
        loop {
            let condition = self.expression()?;
            self.expect("THEN")?;
            branches.push((condition, self.expression()?));
            if !self.eat("WHEN") {
                break;
            }
        }
        let otherwise = self.after("ELSE", Self::expression)?.map(Box::new);
        self.expect("END")?;
        Ok(Expr::Case { operand, branches, otherwise })
    }
}
