//! The patterns of `String.format`: `%s`, `%d`, `%x` and `%f`, with their positions, flags, widths and precisions.

use std::sync::LazyLock;

use datafusion::arrow::datatypes::i256;
use datafusion::error::Result;
use regex::Regex;

use super::numbers::{double_text, group_thousands};
use crate::spark::decimals::{self, Rounding};
use crate::unsupported::refusal;

static SPECIFIER: LazyLock<Result<Regex, regex::Error>> =
    LazyLock::new(|| Regex::new(r"^%(?:([1-9]\d{0,2})\$)?([-+,0]*)(\d{1,4})?(?:\.(\d{1,2}))?([sdxXf%n])"));

pub(crate) enum Piece<'a> {
    Text(&'a str),
    Argument(Specifier<'a>),
}

pub(crate) struct Specifier<'a> {
    /// From 0.
    pub(crate) argument: usize,
    pub(crate) conversion: &'a str,
    flags: &'a str,
    width: usize,
    precision: Option<usize>,
}

pub(crate) fn parse(pattern: &str) -> Result<Vec<Piece<'_>>> {
    let (mut pieces, mut rest, mut next_argument) = (Vec::new(), pattern, 0);
    while let Some(start) = rest.find('%') {
        pieces.push(Piece::Text(&rest[..start]));
        let refuse = || refusal(&format!("the format '{pattern}'"), "it may have %s, %d, %x and %f");
        let found = SPECIFIER.as_ref().ok().and_then(|regex| regex.captures(&rest[start..])).ok_or_else(refuse)?;
        let part = |group: usize| found.get(group).map_or("", |part| part.as_str());
        let (flags, width, precision) = (part(2), part(3).parse().unwrap_or(0), part(4).parse().ok());
        let is_valid = match part(5) {
            "s" => flags.is_empty() || flags == "-",
            "d" => precision.is_none(),
            "x" | "X" => precision.is_none() && !flags.contains(['+', ',']),
            "f" => true,
            _ => part(0).len() == 2,
        };
        if !is_valid || flags.contains(['-', '0']) && width == 0 || flags.contains('-') && flags.contains('0') {
            return Err(refuse());
        }
        pieces.push(match part(5) {
            "%" => Piece::Text("%"),
            "n" => Piece::Text("\n"),
            conversion => {
                let position = part(1).parse::<usize>().ok();
                let argument = position.map_or(next_argument, |position| position - 1);
                next_argument += usize::from(position.is_none());
                Piece::Argument(Specifier { argument, conversion, flags, width, precision })
            }
        });
        rest = &rest[start + part(0).len()..];
    }
    pieces.push(Piece::Text(rest));
    Ok(pieces)
}

impl Specifier<'_> {
    /// Also for a NULL, which any conversion prints as `null`.
    pub(crate) fn text(&self, text: &str) -> String {
        let kept: String = text.chars().take(self.precision.unwrap_or(usize::MAX)).collect();
        self.padded(if self.conversion == "X" { kept.to_uppercase() } else { kept })
    }

    /// `bits` is the width of its type, which a negative number fills in hexadecimal.
    pub(crate) fn integer(&self, integer: i64, bits: usize) -> String {
        let unsigned = integer as u64 & u64::MAX >> (64 - bits);
        self.number(match self.conversion {
            "x" => format!("{unsigned:x}"),
            "X" => format!("{unsigned:X}"),
            _ => integer.to_string(),
        })
    }

    pub(crate) fn double(&self, double: f64) -> String {
        if !double.is_finite() {
            let sign = if double == f64::INFINITY && self.flags.contains('+') { "+" } else { "" };
            return self.padded(format!("{sign}{}", double_text(double)));
        }
        let (unscaled, scale) = decimals::from_double(double.abs());
        let digits = fixed(unscaled, scale, self.precision.unwrap_or(6), Rounding::HalfUp);
        self.number(if double.is_sign_negative() { format!("-{digits}") } else { digits })
    }

    fn number(&self, plain: String) -> String {
        let mut number = if self.flags.contains(',') { group_thousands(&plain) } else { plain };
        if self.flags.contains('+') && !number.starts_with('-') {
            number.insert(0, '+');
        }
        if self.flags.contains('0') {
            let zeros = "0".repeat(self.width.saturating_sub(number.len()));
            number.insert_str(usize::from(number.starts_with(['-', '+'])), &zeros);
        }
        self.padded(number)
    }

    fn padded(&self, text: String) -> String {
        let padding = " ".repeat(self.width.saturating_sub(text.encode_utf16().count()));
        if self.flags.contains('-') { text + &padding } else { padding + &text }
    }
}

/// A number that is not negative, with so many digits after its point.
pub(crate) fn fixed(magnitude: i128, scale: i32, places: usize, rounding: Rounding) -> String {
    let exponent = places as i32 - scale;
    let rounded = decimals::shift(i256::from_i128(magnitude), exponent.min(0), rounding).unwrap_or_default();
    let zeros = if rounded == i256::ZERO { 0 } else { exponent.max(0) as usize };
    let mut digits = format!("{:0>width$}", format!("{rounded}{}", "0".repeat(zeros)), width = places + 1);
    if places > 0 {
        digits.insert(digits.len() - places, '.');
    }
    digits
}
