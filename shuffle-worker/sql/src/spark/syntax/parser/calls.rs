//! Calls of functions, with those that have a syntax of their own, and their windows.

use datafusion::error::Result;

use super::Parser;
use super::expressions::call;
use super::literals::text_literal;
use crate::spark::syntax::ast::{Bound, Call, Expr, Frame, Window};

#[rustfmt::skip]
const UNITS: [&str; 11] =
    ["YEAR", "QUARTER", "MONTH", "WEEK", "DAY", "DAYOFYEAR", "HOUR", "MINUTE", "SECOND", "MILLISECOND", "MICROSECOND"];

impl Parser {
    pub(super) fn function(&mut self) -> Result<Expr> {
        let (start, span) = (self.position, self.span());
        let name = self.name()?.to_lowercase();
        self.expect("(")?;
        let special = match name.as_str() {
            "cast" | "try_cast" => {
                let value = Box::new(self.expression()?);
                self.expect("AS")?;
                Expr::Cast { value, to: self.data_type()?, is_try: name == "try_cast" }
            }
            "exists" if self.starts_query() => Expr::Exists(Box::new(self.query()?)),
            "struct" => call("struct", self.list(Self::struct_field)?, span),
            "extract" => {
                let field = if self.is_name(0) { text_literal(self.name()?) } else { self.primary()? };
                self.expect("FROM")?;
                call("extract", vec![field, self.value()?], span)
            }
            "trim" => self.trim()?,
            "position" => call(&name, self.arguments_after(&["IN"])?, span),
            "substring" | "substr" => call(&name, self.arguments_after(&["FROM", "FOR"])?, span),
            "overlay" => call(&name, self.arguments_after(&["PLACING", "FROM", "FOR"])?, span),
            "timestampadd" | "dateadd" | "date_add" | "timestampdiff" | "datediff" | "date_diff" | "timediff"
                if self.is_unit_and_two_more() =>
            {
                let unit = text_literal(self.name()?);
                self.expect(",")?;
                let name = if name.ends_with("add") { "timestampadd" } else { "timestampdiff" };
                call(name, [vec![unit], self.list(Self::value)?].concat(), span)
            }
            _ => {
                self.position = start;
                return Ok(Expr::Call(Box::new(self.call()?)));
            }
        };
        self.expect(")")?;
        Ok(special)
    }

    /// A column may be named `day` too, so the number of arguments decides.
    fn is_unit_and_two_more(&mut self) -> bool {
        let start = self.position;
        let is_there = self.eat_any(&UNITS).is_some()
            && self.eat(",")
            && self.list(Self::value).is_ok_and(|arguments| arguments.len() == 2);
        self.position = start;
        is_there
    }

    /// Arguments that are divided by these words in turn, or by commas.
    fn arguments_after(&mut self, words: &[&str]) -> Result<Vec<Expr>> {
        let mut arguments = vec![self.value()?];
        while self.eat(",") || words.get(arguments.len() - 1).is_some_and(|word| self.eat(word)) {
            arguments.push(self.value()?);
        }
        Ok(arguments)
    }

    fn trim(&mut self) -> Result<Expr> {
        let span = self.span();
        let side = if self.is_at(1, ")") { None } else { self.eat_any(&["BOTH", "LEADING", "TRAILING"]) };
        self.eat("FROM");
        let name = match side {
            Some("LEADING") => "ltrim",
            Some("TRAILING") => "rtrim",
            _ => "trim",
        };
        Ok(call(name, self.arguments_after(&["FROM"])?, span))
    }

    pub(super) fn call(&mut self) -> Result<Call> {
        let span = self.span();
        let mut call = Call::new(&self.name()?, Vec::new(), span);
        self.in_brackets(|parser| {
            if !parser.is_at(1, ")") && !parser.is_at(1, ",") {
                call.is_distinct = parser.eat_any(&["DISTINCT", "ALL"]) == Some("DISTINCT");
            }
            if !parser.is(")") {
                call.arguments = parser.list(Self::argument)?;
            }
            call.ignores_nulls = parser.null_treatment();
            Ok(())
        })?;
        if self.eat("WITHIN GROUP ( ORDER BY") {
            call.within_group = self.list(Self::sort_key)?;
            self.expect(")")?;
        }
        if self.eat("FILTER ( WHERE") {
            call.filter = Some(self.expression()?);
            self.expect(")")?;
        }
        call.ignores_nulls = self.null_treatment().or(call.ignores_nulls);
        call.over = self.after("OVER", Self::window)?.map(Box::new);
        Ok(call)
    }

    fn argument(&mut self) -> Result<Expr> {
        if self.is_at(1, "=>") {
            return Err(self.refusal("a named argument", "give the arguments in their order"));
        }
        self.expression()
    }

    fn null_treatment(&mut self) -> Option<bool> {
        self.eat_any(&["IGNORE NULLS", "RESPECT NULLS"]).map(|words| words == "IGNORE NULLS")
    }

    pub(super) fn named_windows(&mut self) -> Result<Vec<(String, Window)>> {
        let named_window = |parser: &mut Self| {
            let name = parser.name()?;
            parser.expect("AS")?;
            Ok((name, parser.window()?))
        };
        Ok(self.after("WINDOW", |parser| parser.list(named_window))?.unwrap_or_default())
    }

    fn window(&mut self) -> Result<Window> {
        if !self.is("(") {
            return Ok(Window::Named(self.name()?));
        }
        self.in_brackets(|parser| {
            if parser.is_name(0) && parser.is_at(1, ")") {
                return Ok(Window::Named(parser.name()?));
            }
            let (mut partition, mut order) = (Vec::new(), Vec::new());
            if parser.eat_any(&["PARTITION BY", "DISTRIBUTE BY", "CLUSTER BY"]).is_some() {
                partition = parser.list(Self::expression)?;
            }
            if parser.eat_any(&["ORDER BY", "SORT BY"]).is_some() {
                order = parser.list(Self::sort_key)?;
            }
            Ok(Window::Written { partition, order, frame: parser.frame()?.map(Box::new) })
        })
    }

    fn frame(&mut self) -> Result<Option<Frame>> {
        let Some(units) = self.eat_any(&["ROWS", "RANGE"]) else { return Ok(None) };
        let has_end = self.eat("BETWEEN");
        let start = self.bound()?;
        let mut end = Bound::CurrentRow;
        if has_end {
            self.expect("AND")?;
            end = self.bound()?;
        }
        Ok(Some(Frame { is_range: units == "RANGE", start, end }))
    }

    fn bound(&mut self) -> Result<Bound> {
        if self.eat("CURRENT ROW") {
            return Ok(Bound::CurrentRow);
        }
        let offset = if self.eat("UNBOUNDED") { None } else { Some(self.value()?) };
        if self.eat("PRECEDING") {
            return Ok(Bound::Preceding(offset));
        }
        self.expect("FOLLOWING")?;
        Ok(Bound::Following(offset))
    }
}
