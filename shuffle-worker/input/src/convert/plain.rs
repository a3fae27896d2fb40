//! Parses values that are written in the plainest way. Each function gives `None` for any other spelling, which the
//! general rules then read or refuse.

use arrow::datatypes::TimeUnit;
use chrono::NaiveDate;

use super::decimals_of;

const MAX_DIGITS: usize = 18;
/// A float holds so many digits exactly, so that one division rounds them correctly.
const MAX_FLOAT_BYTES: usize = 15;
const POWERS: [i64; MAX_DIGITS + 1] = {
    let mut powers = [1; MAX_DIGITS + 1];
    let mut at = 1;
    while at < powers.len() {
        powers[at] = 10 * powers[at - 1];
        at += 1;
    }
    powers
};

#[inline]
fn digits(text: &[u8]) -> Option<i64> {
    if !(1..=MAX_DIGITS).contains(&text.len()) {
        return None;
    }
    text.iter().try_fold(0, |number, byte| byte.is_ascii_digit().then(|| 10 * number + i64::from(byte - b'0')))
}

/// All its digits as one number, and how many of them follow the point.
#[inline]
fn number(text: &[u8]) -> Option<(i64, usize)> {
    let (sign, text) = text.strip_prefix(b"-").map_or((1, text), |text| (-1, text));
    if text.len() > MAX_DIGITS || !matches!(text, [b'1'..=b'9', ..] | [b'0'] | [b'0', b'.', ..]) {
        return None;
    }
    let (mut value, mut decimals) = (0, 0);
    for (at, byte) in text.iter().enumerate() {
        if byte.is_ascii_digit() {
            value = 10 * value + i64::from(byte - b'0');
        } else if *byte == b'.' && decimals == 0 && at + 1 < text.len() {
            decimals = text.len() - at - 1;
        } else {
            return None;
        }
    }
    // A float has two zeros.
    (sign > 0 || value > 0).then_some((sign * value, decimals))
}

#[inline]
pub(super) fn integer<T: TryFrom<i64>>(text: &[u8]) -> Option<T> {
    let (value, 0) = number(text)? else { return None };
    value.try_into().ok()
}

#[inline]
pub(super) fn float(text: &[u8]) -> Option<f64> {
    let (value, decimals) = number(text).filter(|_| text.len() <= MAX_FLOAT_BYTES)?;
    Some(value as f64 / POWERS[decimals] as f64)
}

#[inline]
pub(super) fn decimal(text: &[u8], precision: u8, scale: i8) -> Option<i128> {
    let (value, decimals) = number(text)?;
    let value = value.checked_mul(*POWERS.get(usize::try_from(scale).ok()?.checked_sub(decimals)?)?)?;
    (value.abs() < POWERS[usize::from(precision).min(MAX_DIGITS)]).then_some(value.into())
}

#[inline]
pub(super) fn date(text: &[u8]) -> Option<i32> {
    let [_, _, _, _, b'-', _, _, b'-', _, _] = text else { return None };
    let [year, month, day] = [digits(&text[..4])?, digits(&text[5..7])?, digits(&text[8..])?];
    Some(NaiveDate::from_ymd_opt(year as i32, month as u32, day as u32)?.to_epoch_days())
}

/// With no zone, and no more decimals than the unit has.
#[inline]
pub(super) fn timestamp(text: &[u8], unit: TimeUnit) -> Option<i64> {
    let (day, time) = text.split_at_checked(10)?;
    let [b' ' | b'T', _, _, b':', _, _, b':', _, _, fraction @ ..] = time else { return None };
    let [hour @ ..24, minute @ ..60, second @ ..60] =
        [digits(&time[1..3])?, digits(&time[4..6])?, digits(&time[7..9])?]
    else {
        return None;
    };
    let fraction = match fraction {
        [] => 0,
        [b'.', written @ ..] => digits(written)? * POWERS[decimals_of(unit).checked_sub(written.len())?],
        _ => return None,
    };
    let seconds = ((i64::from(date(day)?) * 24 + hour) * 60 + minute) * 60 + second;
    seconds.checked_mul(POWERS[decimals_of(unit)])?.checked_add(fraction)
}
