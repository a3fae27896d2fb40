//! Takes apart objects as programs usually write them. For anything else it gives `None`, and leaves the text, and the
//! wording of any error, to serde.

use std::ops::Range;

use crate::simd::special_in_string;

const MAX_DEPTH: usize = 16;

/// Where a key's content and its value lie in the object.
pub(super) type Member = (Range<usize>, Range<usize>);

pub(super) fn members(object: &[u8], found: &mut Vec<Member>) -> Option<()> {
    found.clear();
    let end = object_end(object, 0, 0, |member| found.push(member))?;
    (end == object.len()).then_some(())
}

#[inline]
fn object_end(text: &[u8], start: usize, depth: usize, mut visit: impl FnMut(Member)) -> Option<usize> {
    let mut at = after(text, start, b'{')?;
    if text.get(at) == Some(&b'}') {
        return Some(at + 1);
    }
    loop {
        if text.get(at) != Some(&b'"') {
            return None;
        }
        let key = at + 1..at + 1 + special_in_string(&text[at + 1..])?;
        if text[key.end] != b'"' {
            return None;
        }
        let value_start = after(text, key.end + 1, b':')?;
        let end = value_end(text, value_start, depth)?;
        visit((key, value_start..end));
        if text.get(end) == Some(&b'}') {
            return Some(end + 1);
        }
        at = after(text, end, b',')?;
    }
}

/// Past `mark`, which must be at `at`, and a space that follows it.
#[inline]
fn after(text: &[u8], at: usize, mark: u8) -> Option<usize> {
    (text.get(at) == Some(&mark)).then(|| at + 1 + usize::from(text.get(at + 1) == Some(&b' ')))
}

#[inline]
fn value_end(text: &[u8], start: usize, depth: usize) -> Option<usize> {
    let word = |word: &[u8]| text[start..].starts_with(word).then_some(start + word.len());
    match text.get(start)? {
        b'"' => string_end(text, start + 1),
        b'-' => number_end(text, start + 1),
        b'0'..=b'9' => number_end(text, start),
        b'n' => word(b"null"),
        b't' => word(b"true"),
        b'f' => word(b"false"),
        _ if depth < MAX_DEPTH => nested_end(text, start, depth + 1),
        _ => None,
    }
}

fn nested_end(text: &[u8], start: usize, depth: usize) -> Option<usize> {
    let Some(mut at) = after(text, start, b'[') else { return object_end(text, start, depth, drop) };
    if text.get(at) == Some(&b']') {
        return Some(at + 1);
    }
    loop {
        let end = value_end(text, at, depth)?;
        if text.get(end) == Some(&b']') {
            return Some(end + 1);
        }
        at = after(text, end, b',')?;
    }
}

#[inline]
fn string_end(text: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += special_in_string(&text[at..])?;
        at += match &text[at..] {
            [b'"', ..] => return Some(at + 1),
            [b'\\', b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => 2,
            [b'\\', b'u', code @ ..] if code.get(..4)?.iter().all(u8::is_ascii_hexdigit) => 6,
            _ => return None,
        };
    }
}

/// `start` is past any sign.
#[inline]
fn number_end(text: &[u8], start: usize) -> Option<usize> {
    let digits_end = |from: usize| {
        let digits = text.get(from..)?.iter().take_while(|byte| byte.is_ascii_digit()).count();
        (digits > 0).then_some(from + digits)
    };
    let mut end = digits_end(start)?;
    if text[start] == b'0' && end > start + 1 {
        return None;
    }
    if text.get(end) == Some(&b'.') {
        end = digits_end(end + 1)?;
    }
    if matches!(text.get(end), Some(b'e' | b'E')) {
        end = digits_end(end + 1 + usize::from(matches!(text.get(end + 1), Some(b'+' | b'-'))))?;
    }
    Some(end)
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};
    use serde_json::Value;

    use super::*;

    #[test]
    fn what_is_taken_apart_is_json_with_those_members() {
        let whole =
            br#"{"a": -10.5e+3,"bb":"a text of over 16 bytes \"\u00e9\n","ccc":[0, {"d":null},[]],"eeee":true}"#;
        let mut random = StdRng::seed_from_u64(1);
        let (mut found, mut taken) = (Vec::new(), 0);
        for _ in 0..20_000 {
            let mut text = whole.to_vec();
            let at = random.random_range(0..text.len());
            let other = b"\t".iter().chain(whole).nth(random.random_range(0..whole.len()));
            text.splice(at..at + random.random_range(0..2), other.copied().filter(|_| random.random()));
            if members(&text, &mut found).is_none() {
                continue;
            }
            taken += 1;
            let text = std::str::from_utf8(&text).unwrap();
            assert!(serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok(), "{text}");
            let Ok(Value::Object(expected)) = serde_json::from_str(text) else { continue };
            let member = |(key, value): &Member| {
                (text[key.clone()].to_owned(), serde_json::from_str(&text[value.clone()]).unwrap())
            };
            assert_eq!(found.iter().map(member).collect::<serde_json::Map<_, _>>(), expected, "{text}");
        }
        assert!((5000..18_000).contains(&taken), "{taken}");
    }
}
