//! Interval literals: `INTERVAL 1 DAY 2 HOURS`, `INTERVAL '1 week'` and `INTERVAL '1-6' YEAR TO MONTH`.

use datafusion::common::ScalarValue;
use datafusion::error::Result;

use super::Parser;
use super::literals::literal;
use crate::spark::decimals::{self, MAX_PRECISION};
use crate::spark::syntax::ast::Expr;
use crate::spark::syntax::lexer::Token;
use crate::spark::types::{Type, Unit};
use crate::spark::value::Value;

/// The field that a unit counts towards, and its size in months or microseconds.
fn unit_of(word: &str) -> Option<(Unit, i64)> {
    let word = word.to_uppercase();
    match word.strip_suffix('S').unwrap_or(&word) {
        "WEEK" => Some((Unit::Day, 7 * Unit::Day.size())),
        "MILLISECOND" => Some((Unit::Second, 1000)),
        "MICROSECOND" => Some((Unit::Second, 1)),
        name => Unit::named(name).map(|unit| (unit, unit.size())),
    }
}

impl Parser {
    pub(super) fn interval(&mut self) -> Result<Option<Expr>> {
        let start = self.position;
        if !self.eat("INTERVAL") {
            return Ok(None);
        }
        let mut parts = Vec::new();
        while let Some(part) = self.amount_and_unit() {
            parts.push(part);
        }
        let value = match &parts[..] {
            [] => match self.text() {
                Some(text) => parse_interval(&text),
                // It is a column's name.
                None => {
                    self.position = start;
                    return Ok(None);
                }
            },
            [(text, from)] if self.eat("TO") => from_fields(text, from, &self.name()?),
            _ => from_units(&parts),
        };
        let Some(value) = value else {
            self.position = start;
            return Err(
                self.error("this is no interval; it may count months, or days and less, but not both".to_owned())
            );
        };
        let name = crate::spark::functions::intervals::literal_text(&value)?;
        Ok(Some(literal(value, name)))
    }

    fn amount_and_unit(&mut self) -> Option<(String, String)> {
        let start = self.position;
        let is_negative = self.eat_any(&["-", "+"]) == Some("-");
        match (self.advance(), self.advance()) {
            (Token::Text(amount) | Token::Number { digits: amount, .. }, Token::Word(unit))
                if unit_of(&unit).is_some() =>
            {
                let amount = match (is_negative, amount.trim()) {
                    (false, amount) => amount.to_owned(),
                    (true, amount) => amount.strip_prefix('-').map_or_else(|| format!("-{amount}"), str::to_owned),
                };
                Some((amount, unit))
            }
            _ => {
                self.position = start;
                None
            }
        }
    }
}

/// Such as `1 day 2 hours`.
pub(crate) fn parse_interval(text: &str) -> Option<Value> {
    let words: Vec<&str> = text.split_whitespace().skip_while(|word| word.eq_ignore_ascii_case("interval")).collect();
    let parts = words.chunks(2).map(|pair| Some((pair[0].to_owned(), (*pair.get(1)?).to_owned())));
    from_units(&parts.collect::<Option<Vec<_>>>()?)
}

fn from_units(parts: &[(String, String)]) -> Option<Value> {
    let mut units = Vec::new();
    let mut total = 0i64;
    for (amount, word) in parts {
        let (unit, size) = unit_of(word)?;
        total = total.checked_add(count(amount, size)?)?;
        units.push(unit);
    }
    typed(total, *units.iter().min()?, *units.iter().max()?)
}

/// Only seconds may have a fraction.
fn count(amount: &str, size: i64) -> Option<i64> {
    if size == Unit::Second.size() {
        return decimals::parse(amount, MAX_PRECISION, 6).ok()?.try_into().ok();
    }
    amount.parse::<i64>().ok()?.checked_mul(size)
}

/// Such as `1 12:30` from DAY to MINUTE.
fn from_fields(text: &str, from: &str, to: &str) -> Option<Value> {
    let (from, to) = (unit_of(from)?.0, unit_of(to)?.0);
    let units: Vec<Unit> = Unit::ALL.into_iter().filter(|unit| (from..=to).contains(unit)).collect();
    let fields: Vec<&str> = text.trim_start_matches(['-', '+']).split(['-', ' ', ':']).collect();
    if fields.len() != units.len() {
        return None;
    }
    let mut total = 0i64;
    for (index, (field, unit)) in fields.iter().zip(&units).enumerate() {
        let amount = count(field, unit.size())?;
        if index > 0 && amount >= units[index - 1].size() {
            return None;
        }
        total = total.checked_add(amount)?;
    }
    typed(if text.starts_with('-') { -total } else { total }, from, to)
}

fn typed(total: i64, from: Unit, to: Unit) -> Option<Value> {
    let ty = Type::interval(from, to)?;
    Some(match ty {
        Type::YearMonth(..) => Value::literal(ScalarValue::IntervalYearMonth(Some(total.try_into().ok()?)), ty),
        _ => Value::literal(ScalarValue::DurationMicrosecond(Some(total)), ty),
    })
}
