//! Literals, which get their types here.

use datafusion::common::ScalarValue;
use datafusion::error::Result;

use super::Parser;
use crate::spark::decimals::{self, MAX_PRECISION};
use crate::spark::java::numbers::double_text;
use crate::spark::syntax::ast::Expr;
use crate::spark::syntax::lexer::Token;
use crate::spark::types::Type;
use crate::spark::value::Value;

pub(super) fn literal(value: Value, text: String) -> Expr {
    Expr::Literal(Box::new(value), text)
}

pub(super) fn text_literal(text: String) -> Expr {
    literal(text.as_str().into(), text)
}

impl Parser {
    pub(super) fn literal(&mut self) -> Result<Option<Expr>> {
        let is_negative = self.is("-");
        if let Token::Number { digits, suffix } = self.peek(usize::from(is_negative)) {
            let digits = if is_negative { format!("-{digits}") } else { digits.clone() };
            let number =
                number(&digits, suffix).ok_or_else(|| self.error(format!("{digits}{suffix} is out of range")))?;
            self.position += 1 + usize::from(is_negative);
            return Ok(Some(number));
        }
        if let Some(text) = self.text() {
            return Ok(Some(text_literal(text)));
        }
        if self.eat("NULL") {
            return Ok(Some(literal(Value::null(&Type::Null), "NULL".to_owned())));
        }
        if let Some(truth) = self.eat_any(&["true", "false"]) {
            return Ok(Some(literal((truth == "true").into(), truth.to_owned())));
        }
        if let Some(interval) = self.interval()? {
            return Ok(Some(interval));
        }
        let (Token::Word(kind), Token::Text(text)) = (self.peek(0), self.peek(1)) else { return Ok(None) };
        let (kind, value) = (kind.to_uppercase(), Value::from(text.as_str()));
        let name = format!("{kind} '{text}'");
        let value = match kind.as_str() {
            "DATE" => value.convert(&Type::Date),
            "TIMESTAMP" | "TIMESTAMP_LTZ" => value.convert(&Type::Timestamp),
            "TIMESTAMP_NTZ" => value.convert(&Type::TimestampNtz),
            "X" => crate::spark::functions::call("unhex", [value])?,
            "TIME" => return Err(self.refusal("the type TIME", "use a timestamp")),
            _ => return Ok(None),
        };
        self.position += 2;
        Ok(Some(literal(value, name)))
    }

    /// Strings that follow one another are one.
    pub(super) fn text(&mut self) -> Option<String> {
        let mut whole: Option<String> = None;
        while let Token::Text(text) = self.peek(0) {
            whole.get_or_insert_default().push_str(text);
            self.advance();
        }
        whole
    }
}

fn number(digits: &str, suffix: &str) -> Option<Expr> {
    let has_exponent = digits.contains(['e', 'E']);
    let value = match suffix {
        "Y" => Value::literal(digits.parse::<i8>().ok()?.into(), Type::Byte),
        "S" => Value::literal(digits.parse::<i16>().ok()?.into(), Type::Short),
        "L" => digits.parse::<i64>().ok()?.into(),
        "F" => Value::literal(digits.parse::<f32>().ok().filter(|float| float.is_finite())?.into(), Type::Float),
        "BD" => decimal(digits)?,
        _ if suffix == "D" || has_exponent => digits.parse::<f64>().ok().filter(|double| double.is_finite())?.into(),
        _ => match (digits.parse::<i32>(), digits.parse::<i64>()) {
            (Ok(int), _) => int.into(),
            (_, Ok(long)) => long.into(),
            _ => decimal(digits)?,
        },
    };
    let text = match value.ty {
        Type::Double => double_text(digits.parse::<f64>().ok()?),
        _ => digits.to_owned(),
    };
    Some(literal(value, text))
}

/// It has just the digits that it is written with.
fn decimal(digits: &str) -> Option<Value> {
    let (mantissa, exponent) = digits.split_once(['e', 'E']).unwrap_or((digits, "0"));
    let fraction = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len());
    let scale = u8::try_from((fraction as i64 - i64::from(exponent.parse::<i32>().ok()?)).max(0)).ok()?;
    let unscaled = decimals::parse(digits, MAX_PRECISION, scale).ok().filter(|_| scale <= MAX_PRECISION)?;
    let precision = decimals::digit_count(unscaled).max(scale);
    Some(Value::literal(
        ScalarValue::Decimal128(Some(unscaled), precision, scale as i8),
        Type::Decimal(precision, scale),
    ))
}
