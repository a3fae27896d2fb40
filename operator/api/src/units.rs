//! Quantities are kept as written, so that every stored object decodes. [`crate::ShuffleJob::validate`] parses them.

use std::borrow::Cow;
use std::time::Duration;

use k8s_openapi::apimachinery::pkg::util::intstr::IntOrString;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};

/// Bytes, in Spark's spelling (`48m`) or Kubernetes's (`48Mi`, `50M`).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "a size such as 48m or 2Gi")]
pub enum Size {
    /// A bare number.
    Bytes(i64),
    /// A number with a unit.
    Text(String),
}

/// A time, such as `5s` or `200ms`. A bare number is seconds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Wait(IntOrString);

fn number_and_unit(text: &str) -> Option<(f64, &str)> {
    let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
    Some((number.parse().ok()?, unit))
}

impl Size {
    /// Parses the size. The error is for the user.
    pub fn bytes(&self) -> Result<u64, String> {
        let text = match self {
            Self::Bytes(bytes) => return u64::try_from(*bytes).map_err(|_| format!("{bytes} is negative")),
            Self::Text(text) => text,
        };
        let parsed = number_and_unit(text).and_then(|(number, unit)| {
            // A lone capital is Kubernetes's decimal unit. All else is binary, as in Spark.
            let base: f64 = if matches!(unit, "M" | "G" | "T") { 1000.0 } else { 1024.0 };
            let prefix = unit.to_lowercase();
            let power = ["", "k", "m", "g", "t"]
                .iter()
                .position(|known| *known == prefix.trim_end_matches('b').trim_end_matches('i'))?;
            Some((number * base.powi(power as i32)) as u64)
        });
        parsed.ok_or_else(|| format!("{text:?} is not a size such as 48m or 2Gi"))
    }
}

impl Wait {
    /// Parses the time. The error is for the user.
    pub fn duration(&self) -> Result<Duration, String> {
        let text = match &self.0 {
            IntOrString::Int(seconds) => seconds.to_string(),
            IntOrString::String(text) => text.clone(),
        };
        let parsed = number_and_unit(&text).and_then(|(number, unit)| {
            let (_, seconds) = [("ms", 0.001), ("", 1.0), ("s", 1.0), ("m", 60.0), ("min", 60.0)]
                .into_iter()
                .find(|known| known.0 == unit)?;
            Duration::try_from_secs_f64(number * seconds).ok()
        });
        parsed.ok_or_else(|| format!("{text:?} is not a time such as 5s or 200ms"))
    }
}

macro_rules! number_or_text {
    ($name:ident, $pattern:literal) => {
        impl JsonSchema for $name {
            fn schema_name() -> Cow<'static, str> {
                stringify!($name).into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!({"x-kubernetes-int-or-string": true, "pattern": $pattern})
            }
        }
    };
}

number_or_text!(Size, r"^[0-9]+(\.[0-9]+)?([kKmMgGtT]i?)?[bB]?$");
number_or_text!(Wait, r"^[0-9]+(\.[0-9]+)?(ms|s|m|min)?$");

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_both_spellings() {
        let bytes = |text: &str| Size::Text(text.into()).bytes();
        for (text, expected) in [
            ("48m", 48 << 20),
            ("48Mi", 48 << 20),
            ("32k", 32 << 10),
            ("1.5gb", 3 << 29),
            ("2G", 2_000_000_000),
            ("0", 0),
        ] {
            assert_eq!(bytes(text), Ok(expected), "{text}");
        }
        assert!(["", "m", "-1", "4 apples"].into_iter().all(|text| bytes(text).is_err()));
    }
}
