//! Numbers and bytes as text, and back.

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{exec_datafusion_err, plan_err};
use datafusion::error::Result;
use datafusion_spark::function::{math, string, url};

use super::arithmetic::{as_number, overflow};
use super::casts::to_text;
use super::text::as_bytes;
use super::{Function, custom, fixed, helper, variadic};
use crate::spark::decimals::{self, Rounding};
use crate::spark::java::format::{self, Piece, Specifier};
use crate::spark::java::numbers::group_thousands;
use crate::spark::kernel::{Batch, Item, kernel};
use crate::spark::time::Zone;
use crate::spark::types::Type::{self, Binary, Int, Long, Text};
use crate::spark::value::Value;

/// Base64 comes in lines of this length, as in mail.
const LINE_LENGTH: usize = 76;

pub(super) fn all() -> Vec<Function> {
    vec![
        fixed("base64", [Binary], Text, |batch| batch.map(base64)),
        fixed("unbase64", [Text], Binary, |batch| batch.map(unbase64)),
        custom("hex", |[value]| {
            Ok(kernel("hex", [if value.ty.is_number() { value.convert(&Long) } else { as_bytes(value)? }], Text))
        })
        .with_kernel(|batch| batch.delegate(&math::hex())),
        fixed("unhex", [Text], Binary, |batch| batch.delegate(&math::unhex())),
        fixed("bin", [Long], Text, |batch| batch.map(|integer: i64| format!("{integer:b}"))),
        fixed("conv", [Text, Int, Int], Text, |batch| batch.map(conv)),
        custom("encode", |[text, charset]| check_charset(&charset).and_then(|()| text.coerce(&Text)?.coerce(&Binary))),
        custom("decode", |[bytes, charset]| {
            Ok(kernel("decode", [check_charset(&charset).and(bytes.coerce(&Binary))?], Text))
        })
        .with_kernel(|batch| batch.map(from_utf8)),
        fixed("url_encode", [Text], Text, |batch| batch.delegate(&url::url_encode())),
        fixed("url_decode", [Text], Text, |batch| batch.delegate(&url::url_decode())),
        fixed("luhn_check", [Text], Type::Boolean, |batch| batch.delegate(&string::luhn_check())),
        variadic("format_string printf", 1, format_string).with_kernel(run_format_string),
        custom("format_number", |[number, places]| {
            if places.ty == Text {
                return plan_err!("a pattern is not supported; give the number of places");
            }
            let number = as_number(number)?;
            let (name, ty) = match number.ty.as_decimal() {
                Some((precision, scale)) => ("format_number", Type::Decimal(precision, scale)),
                None => ("format a double", Type::Double),
            };
            Ok(kernel(name, [number.convert(&ty), places.coerce(&Int)?], Text))
        })
        .with_kernel(|batch| {
            let scale = scale_of(batch.argument_type(0));
            batch.map(|unscaled: i128, places: i32| {
                let digits = format::fixed(unscaled.abs(), scale, valid_places(places)?, Rounding::HalfEven);
                Some(group_thousands(&format!("{}{digits}", if unscaled < 0 { "-" } else { "" })))
            })
        }),
        helper("format a double", |batch| batch.map(format_double)),
    ]
}

fn scale_of(data_type: &DataType) -> i32 {
    if let DataType::Decimal128(_, scale) = data_type { (*scale).into() } else { 0 }
}

fn valid_places(places: i32) -> Option<usize> {
    usize::try_from(places.min(340)).ok()
}

/// Its exact value decides how it rounds, but it shows no more digits than tell it from other doubles.
fn format_double(double: f64, places: i32) -> Option<String> {
    let places = valid_places(places)?;
    if !double.is_finite() {
        return Some(double.to_string().replace("inf", "∞"));
    }
    let (unscaled, scale) = decimals::from_double(double.abs());
    let digits = match scale <= places as i32 {
        true => format::fixed(unscaled, scale, places, Rounding::HalfEven),
        false => format!("{:.places$}", double.abs()),
    };
    Some(group_thousands(&format!("{}{digits}", if double.is_sign_negative() { "-" } else { "" })))
}

fn check_charset(charset: &Value) -> Result<()> {
    match charset.constant_text("the character set")? {
        Some(name) if name.eq_ignore_ascii_case("utf-8") => Ok(()),
        _ => plan_err!("only UTF-8 is supported"),
    }
}

fn from_utf8(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes)
        .map_err(|_| exec_datafusion_err!("[MALFORMED_CHARACTER_CODING] decode was given bytes that are not UTF-8"))
}

fn base64(bytes: &[u8]) -> String {
    let lines = bytes.chunks(LINE_LENGTH / 4 * 3).map(|line| base64::engine::general_purpose::STANDARD.encode(line));
    lines.collect::<Vec<_>>().join("\r\n")
}

/// As in mail, characters outside the alphabet are skipped, and the padding may be left out.
fn unbase64(text: &str) -> Result<Vec<u8>> {
    const LENIENT: GeneralPurposeConfig = GeneralPurposeConfig::new()
        .with_decode_allow_trailing_bits(true)
        .with_decode_padding_mode(DecodePaddingMode::Indifferent);
    let symbols: Vec<u8> = text.bytes().filter(|byte| byte.is_ascii_alphanumeric() || b"+/=".contains(byte)).collect();
    let decoded = GeneralPurpose::new(&base64::alphabet::STANDARD, LENIENT).decode(symbols);
    decoded.map_err(|error| exec_datafusion_err!("'{text:.80}' is no base64: {error}"))
}

/// The number ends at the first character that is no digit. It is unsigned, unless the new base is negative.
fn conv(number: &str, from: i32, to: i32) -> Option<Result<String>> {
    let number = number.trim_matches(' ');
    if !(2..=36).contains(&from) || !(2..=36).contains(&to.unsigned_abs()) || number.is_empty() {
        return None;
    }
    let mut is_negative = number.starts_with('-');
    let mut digits = number[usize::from(is_negative)..].chars().map_while(|digit| digit.to_digit(from as u32));
    let value = digits.try_fold(0u64, |value, digit| value.checked_mul(from as u64)?.checked_add(digit.into()));
    let Some(mut value) = value else { return Some(Err(overflow())) };
    if is_negative && to > 0 {
        value = if (value as i64) < 0 { u64::MAX } else { value.wrapping_neg() };
    }
    if to < 0 && (value as i64) < 0 {
        (value, is_negative) = (value.wrapping_neg(), true);
    }
    let base = u64::from(to.unsigned_abs());
    let rests = std::iter::successors(Some(value), |rest| (*rest >= base).then(|| rest / base));
    let mut digits: Vec<char> = rests.filter_map(|rest| char::from_digit((rest % base) as u32, base as u32)).collect();
    digits.extend((is_negative && to < 0).then_some('-'));
    Some(Ok(digits.into_iter().rev().collect::<String>().to_uppercase()))
}

fn format_string(mut arguments: Vec<Value>) -> Result<Value> {
    let Some(pattern) = arguments[0].constant_text("the format")? else { return Ok(Value::null(&Text)) };
    for piece in format::parse(&pattern)? {
        let Piece::Argument(Specifier { argument, conversion, .. }) = piece else { continue };
        let Some(Value { ty, .. }) = arguments.get(argument + 1) else { return plan_err!("it has too few arguments") };
        // Spark would print a date or a timestamp as the number that it is stored as.
        let fits = match conversion {
            "s" => ty.is_number() || matches!(ty, Text | Type::Boolean),
            "f" => ty.is_floating(),
            _ => ty.is_integer(),
        };
        if !fits && *ty != Type::Null {
            return plan_err!("%{conversion} is not supported for {ty}; cast the value");
        }
    }
    arguments[0] = pattern.as_str().into();
    Ok(kernel("format_string", arguments, Text))
}

fn run_format_string(batch: &Batch) -> Result<ArrayRef> {
    let pieces = format::parse(batch.constant(0).unwrap_or_default())?;
    batch.map_all(|items| {
        let formatted = |piece: &Piece<'_>| match piece {
            Piece::Text(text) => Ok((*text).to_owned()),
            Piece::Argument(specifier) => format_item(specifier, items[specifier.argument + 1]),
        };
        pieces.iter().map(formatted).collect::<Result<String>>()
    })
}

fn format_item(specifier: &Specifier<'_>, item: Item<'_>) -> Result<String> {
    let text = to_text(item, Zone::UTC)?;
    let formatted = match item.data_type() {
        _ if specifier.conversion == "s" || item.is_null() => None,
        DataType::Float32 => item.get().map(|float: f32| specifier.double(float.into())),
        DataType::Float64 => item.get().map(|double| specifier.double(double)),
        integer => text.parse().ok().zip(integer.primitive_width()).map(|(it, bytes)| specifier.integer(it, 8 * bytes)),
    };
    Ok(formatted.unwrap_or_else(|| specifier.text(&text)))
}
