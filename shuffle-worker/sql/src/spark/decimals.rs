//! Decimal numbers as unscaled integers. Halves round away from zero, unless a function says otherwise.

use datafusion::arrow::datatypes::i256;

use super::java::numbers::scientific;

pub(crate) const MAX_PRECISION: u8 = 38;

const POWERS: [i128; 39] = {
    let mut powers = [1; 39];
    let mut exponent = 1;
    while exponent < powers.len() {
        powers[exponent] = 10 * powers[exponent - 1];
        exponent += 1;
    }
    powers
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rounding {
    HalfUp,
    HalfEven,
    Floor,
    Ceiling,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum ParseError {
    Malformed,
    TooLarge,
}

pub(crate) fn power(exponent: u8) -> i128 {
    POWERS[usize::from(exponent)]
}

pub(crate) fn digit_count(unscaled: i128) -> u8 {
    unscaled.unsigned_abs().checked_ilog10().unwrap_or(0) as u8 + 1
}

pub(crate) fn within(unscaled: i128, precision: u8) -> Option<i128> {
    (unscaled.unsigned_abs() < power(precision) as u128).then_some(unscaled)
}

/// Multiplies by ten to this power, which may be negative.
pub(crate) fn shift(unscaled: i256, exponent: i32, rounding: Rounding) -> Option<i256> {
    let small_power = POWERS.get(exponent.unsigned_abs() as usize).map(|power| i256::from_i128(*power));
    let power = small_power.or_else(|| i256::from_i128(10).checked_pow(exponent.unsigned_abs()));
    match exponent {
        0 => Some(unscaled),
        1.. => unscaled.checked_mul(power?),
        _ => Some(divide(unscaled, power.unwrap_or(i256::MAX), rounding)),
    }
}

/// The divisor is not zero.
pub(crate) fn divide(dividend: i256, divisor: i256, rounding: Rounding) -> i256 {
    let (quotient, remainder) = match (dividend.to_i128(), divisor.to_i128()) {
        (Some(dividend), Some(divisor)) => (i256::from_i128(dividend / divisor), i256::from_i128(dividend % divisor)),
        _ => (dividend / divisor, dividend % divisor),
    };
    let is_negative = dividend.is_negative() != divisor.is_negative();
    let half = remainder.wrapping_abs().cmp(&(divisor.wrapping_abs() - remainder.wrapping_abs()));
    let is_away_from_zero = match rounding {
        Rounding::HalfUp => half.is_ge(),
        Rounding::HalfEven => half.is_gt() || half.is_eq() && quotient.as_i128() % 2 != 0,
        Rounding::Floor => is_negative,
        Rounding::Ceiling => !is_negative,
    };
    if remainder == i256::ZERO || !is_away_from_zero {
        quotient
    } else if is_negative {
        quotient - i256::ONE
    } else {
        quotient + i256::ONE
    }
}

/// A number of this scale as one of that precision and scale, if it fits.
pub(crate) fn rescale(unscaled: i256, scale: i32, (precision, new_scale): (u8, u8)) -> Option<i128> {
    within(shift(unscaled, i32::from(new_scale) - scale, Rounding::HalfUp)?.to_i128()?, precision)
}

/// Reads what Java's `BigDecimal` does, such as `-1.5`, `.5` and `1e3`.
pub(crate) fn parse(text: &str, precision: u8, scale: u8) -> Result<i128, ParseError> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let exponent: i32 = exponent.parse().map_err(|_| ParseError::Malformed)?;
    let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let mut digits = whole.bytes().chain(fraction.bytes());
    if whole.len() + fraction.len() == 0 || !digits.clone().all(|digit| digit.is_ascii_digit()) {
        return Err(ParseError::Malformed);
    }
    let kept = whole.len() as i64 + i64::from(exponent) + i64::from(scale);
    let mut unscaled = 0i128;
    for _ in 0..kept {
        let digit = digits.next();
        if digit.is_none() && unscaled == 0 {
            break;
        }
        let next = unscaled.checked_mul(10).and_then(|tens| tens.checked_add(digit.map_or(0, |it| it - b'0').into()));
        unscaled = next.and_then(|next| within(next, precision)).ok_or(ParseError::TooLarge)?;
    }
    unscaled += i128::from(kept >= 0 && digits.next().is_some_and(|digit| digit >= b'5'));
    within(if text.starts_with('-') { -unscaled } else { unscaled }, precision).ok_or(ParseError::TooLarge)
}

/// With all the digits of its scale, and no exponent.
pub(crate) fn text(unscaled: i128, scale: u8) -> String {
    let scale = usize::from(scale);
    let digits = format!("{:0width$}", unscaled.unsigned_abs(), width = scale + 1);
    let (whole, fraction) = digits.split_at(digits.len() - scale);
    format!("{}{whole}{}{fraction}", if unscaled < 0 { "-" } else { "" }, if scale > 0 { "." } else { "" })
}

/// The nearest double.
pub(crate) fn to_double(unscaled: i128, scale: i32) -> f64 {
    // Both are then exact as doubles, so the quotient is rounded once.
    if unscaled.unsigned_abs() < 1 << 53 && (0..=22).contains(&scale) {
        return unscaled as i64 as f64 / power(scale as u8) as f64;
    }
    format!("{unscaled}e{}", -scale).parse().unwrap_or(f64::NAN)
}

/// The digits that a finite double is printed with, and their scale. Spark rounds those, and not its exact value.
pub(crate) fn from_double(double: f64) -> (i128, i32) {
    let printed = scientific(double);
    let (mantissa, exponent) = printed.split_once('e').unwrap_or((&printed, "0"));
    let fraction = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len() as i32);
    (mantissa.replace('.', "").parse().unwrap_or(0), fraction - exponent.parse().unwrap_or(0))
}
