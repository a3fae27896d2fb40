//! Numbers as people write them.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

/// Thousands separators, beside the point and the comma.
const GROUP_MARKS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];
/// Any float is told from all others by this many digits.
const FLOAT_DIGITS: usize = 17;
/// From this many digits before the point, a float cannot hold hundredths.
const LARGE_WHOLE_DIGITS: usize = 14;

/// What marks the decimals of a column's numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum DecimalMark {
    Point,
    Comma,
    /// Nothing has shown it, but a point is usual. `1.250` is read so, and `1,250` is in doubt.
    LikelyPoint,
    /// Nothing has shown it, and both of those are in doubt.
    Unknown,
}

impl DecimalMark {
    /// The number with a decimal point and no thousands separators, if `cell` is one and is not in doubt.
    pub(crate) fn read(self, cell: &str) -> Option<Cow<'_, str>> {
        if self.doubts(cell) {
            return None;
        }
        plain_number(cell, self == Self::Comma)
    }

    /// Whether `cell` would be another number with the other mark.
    pub(crate) fn doubts(self, cell: &str) -> bool {
        let is_suspect = match self {
            Self::Point | Self::Comma => false,
            Self::LikelyPoint => cell.contains(','),
            Self::Unknown => cell.contains([',', '.']),
        };
        is_suspect && plain_number(cell, true).is_some() && plain_number(cell, false).is_some()
    }
}

/// Whether it only looks like a number, as a postcode with a leading zero or a telephone number does.
pub(crate) fn is_code(number: &str) -> bool {
    matches!(number.as_bytes(), [b'0', b'0'..=b'9', ..] | [b'+', ..])
}

/// The number with a decimal point and no thousands separators, if `cell` has the form of one. The caller parses it.
pub(crate) fn plain_number(cell: &str, decimal_comma: bool) -> Option<Cow<'_, str>> {
    let (decimal, group) = if decimal_comma { (',', '.') } else { ('.', ',') };
    let is_plain = |byte: u8| {
        byte.is_ascii_digit() || matches!(byte, b'-' | b'+' | b'e' | b'E') || (byte == b'.' && !decimal_comma)
    };
    if cell.bytes().all(is_plain) {
        return cell.bytes().any(|byte| byte.is_ascii_digit()).then_some(Cow::Borrowed(cell));
    }
    if matches!(cell.trim_start_matches('-'), "NaN" | "inf" | "Infinity") {
        return Some(Cow::Borrowed(cell));
    }
    let (sign, digits) = match cell.strip_prefix(['-', '−']) {
        Some(digits) => ("-", digits),
        None => ("", cell),
    };
    if !digits.starts_with(|first: char| first.is_ascii_digit() || first == decimal) {
        return None;
    }
    let (whole, fraction) = match digits.split_once(decimal) {
        Some((whole, fraction)) => (whole, format!(".{fraction}")),
        None => (digits, String::new()),
    };
    let groups: Vec<&str> = whole.split(|mark| mark == group || GROUP_MARKS.contains(&mark)).collect();
    let well_grouped = groups.len() == 1
        || ((1..=3).contains(&groups[0].len())
            && !groups[0].starts_with('0')
            && groups[1..].iter().all(|group| group.len() == 3));
    let number = format!("{sign}{}{fraction}", groups.concat());
    let is_digits = groups.iter().all(|group| group.bytes().all(|byte| byte.is_ascii_digit()));
    (well_grouped && is_digits && number.parse::<f64>().is_ok()).then_some(Cow::Owned(number))
}

/// Whether `float`, which was parsed from `number`, has lost a digit of it. A float that was printed with more digits
/// than it needs has not.
pub(crate) fn loses_digits(number: &str, float: f64) -> bool {
    if number.len() <= LARGE_WHOLE_DIGITS + 1 {
        return false;
    }
    let mantissa = number.split(['e', 'E']).next().unwrap_or_default().trim_start_matches(['-', '+']);
    if mantissa.len() <= FLOAT_DIGITS + 1 && mantissa.find('.').unwrap_or(mantissa.len()) < LARGE_WHOLE_DIGITS {
        return false;
    }
    let digits_of = |mantissa: &str| mantissa.replace('.', "").trim_matches('0').to_owned();
    let digits = digits_of(mantissa);
    let is_printed_as = |printed: String| digits_of(printed.split('e').next().unwrap_or_default()) == digits;
    let precision = digits.len().saturating_sub(1).min(usize::from(u8::MAX));
    !is_printed_as(format!("{:e}", float.abs())) && !is_printed_as(format!("{:.precision$e}", float.abs()))
}

/// The digits after the first point of a number or a time, without the zeros at their end.
pub(crate) fn fraction_digits(text: &str) -> usize {
    let fraction = text.split_once('.').map_or("", |(_, fraction)| fraction);
    let end = fraction.find(|digit: char| !digit.is_ascii_digit()).unwrap_or(fraction.len());
    fraction[..end].trim_end_matches('0').len()
}
