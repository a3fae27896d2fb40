//! Floats as Java prints and reads them.

use std::fmt::{Display, LowerExp};

/// The shortest digits that give it back: plain from 0.001 to below 10 million, and else as in `1.0E7`.
pub(crate) fn double_text<F: Copy + Display + LowerExp + Into<f64>>(float: F) -> String {
    let double: f64 = float.into();
    if !double.is_finite() {
        return double.to_string().replace("inf", "Infinity");
    }
    let with_point = |digits: &str| if digits.contains('.') { digits.to_owned() } else { format!("{digits}.0") };
    if double == 0.0 || (1e-3..1e7).contains(&double.abs()) {
        return with_point(&float.to_string());
    }
    let scientific = scientific(float);
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or_default();
    format!("{}E{exponent}", with_point(mantissa))
}

/// As in `1.5e3`. Java 17 prints a large whole number with more digits than it needs: all but those that lie well below
/// its last bit.
pub(crate) fn scientific<F: Copy + LowerExp + Into<f64>>(float: F) -> String {
    let double: f64 = float.into();
    let bits = if size_of::<F>() == size_of::<f32>() { f32::MANTISSA_DIGITS } else { f64::MANTISSA_DIGITS };
    if !(2f64.powi(bits as i32)..2f64.powi(63)).contains(&double.abs()) {
        return format!("{float:e}");
    }
    let whole = double.abs() as u64;
    let unit = 10u64.pow((1u64 << whole.ilog2().saturating_sub(bits + 1)).ilog10());
    format!("{}{:e}", if double < 0.0 { "-" } else { "" }, (whole + unit / 2) / unit * unit)
}

/// Java allows a letter for the type at the end, as in `1.5f`. Spark adds the names of infinity and NaN, in any case.
pub(crate) fn parse_float<F: std::str::FromStr>(text: &str) -> Option<F> {
    let text = text.trim_matches(|character| character <= ' ');
    let number = text.strip_suffix(['d', 'D', 'f', 'F']);
    number
        .filter(|number| number.ends_with(|last: char| last.is_ascii_digit() || last == '.'))
        .unwrap_or(text)
        .parse()
        .ok()
}

/// Puts commas between the thousands of a plain number.
pub(crate) fn group_thousands(number: &str) -> String {
    let start = usize::from(number.starts_with('-'));
    let mut end = number.find('.').unwrap_or(number.len());
    let mut grouped = number.to_owned();
    while end > start + 3 {
        end -= 3;
        grouped.insert(end, ',');
    }
    grouped
}
