//! Takes a JSON value apart by one level, and leaves its parts as text.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::plain;
use crate::{InputError, Result, simd};

/// A value's text, or `None` for null.
pub(super) type Raw<'a> = Option<&'a str>;

fn raw(value: &RawValue) -> Raw<'_> {
    Some(value.get()).filter(|text| *text != "null")
}

/// `line` is where the text begins.
fn not_json(error: &serde_json::Error, line: u64) -> InputError {
    // The position in serde's message is within the value, so it is left out.
    let message = error.to_string();
    let cause = message.split(" at line").next().unwrap_or_default();
    InputError::new(format!("this is not JSON: {cause}")).at_line(line + error.line().saturating_sub(1) as u64)
}

/// Calls `visit` with each key and value of an object.
pub(super) fn members<'a>(object: &'a str, line: u64, visit: impl FnMut(&[u8], Raw<'a>)) -> Result<()> {
    let mut parser = serde_json::Deserializer::from_str(object);
    parser.deserialize_map(Members(visit)).and_then(|()| parser.end()).map_err(|error| not_json(&error, line))
}

/// The same, and faster for many objects that share one `scratch`.
pub(super) fn members_with<'a>(
    scratch: &mut Vec<plain::Member>,
    object: &'a str,
    line: u64,
    mut visit: impl FnMut(&[u8], Raw<'a>),
) -> Result<()> {
    if plain::members(object.as_bytes(), scratch).is_none() {
        return members(object, line, visit);
    }
    for (key, value) in scratch.drain(..) {
        visit(&object.as_bytes()[key], Some(&object[value]).filter(|text| *text != "null"));
    }
    Ok(())
}

pub(super) fn items(array: &str, line: u64) -> Result<impl Iterator<Item = Raw<'_>>> {
    let items: Vec<&RawValue> = serde_json::from_str(array).map_err(|error| not_json(&error, line))?;
    Ok(items.into_iter().map(raw))
}

/// The content of a string, and any other value as it is written.
#[inline]
pub(super) fn text(value: &str, line: u64) -> Result<Cow<'_, str>> {
    let Some(content) = value.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) else {
        return Ok(value.into());
    };
    if simd::special_in_string(content.as_bytes()).is_none() {
        return Ok(content.into());
    }
    let Unescaped(bytes) = serde_json::from_str(value).map_err(|error| not_json(&error, line))?;
    Ok(to_text(&bytes).into_owned().into())
}

/// Half a surrogate pair, which is left where a string was cut, becomes U+FFFD.
pub(super) fn to_text(unescaped: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = std::str::from_utf8(unescaped) {
        return text.into();
    }
    let mut text = String::new();
    for chunk in unescaped.utf8_chunks() {
        text += chunk.valid();
        // Of its three bytes, this is the first.
        if chunk.invalid().first() == Some(&0xed) {
            text.push(char::REPLACEMENT_CHARACTER);
        }
    }
    text.into()
}

struct Members<F>(F);

impl<'a, F: FnMut(&[u8], Raw<'a>)> Visitor<'a> for Members<F> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<(), A::Error> {
        while let Some(Unescaped(key)) = map.next_key()? {
            self.0(&key, raw(map.next_value()?));
        }
        Ok(())
    }
}

/// A string as bytes, which unlike text may hold half a surrogate pair.
struct Unescaped<'a>(Cow<'a, [u8]>);

impl<'a> Deserialize<'a> for Unescaped<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_bytes(UnescapedVisitor)
    }
}

struct UnescapedVisitor;

impl<'a> Visitor<'a> for UnescapedVisitor {
    type Value = Unescaped<'a>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a string")
    }

    fn visit_borrowed_bytes<E>(self, bytes: &'a [u8]) -> Result<Unescaped<'a>, E> {
        Ok(Unescaped(bytes.into()))
    }

    fn visit_bytes<E>(self, bytes: &[u8]) -> Result<Unescaped<'a>, E> {
        Ok(Unescaped(bytes.to_vec().into()))
    }
}
