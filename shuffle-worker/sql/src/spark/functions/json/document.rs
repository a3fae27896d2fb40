//! JSON as Spark's parser reads it, which serde_json does not: strings may be in single quotes, a key may come twice, and
//! whatever follows the first value is ignored.

use std::borrow::Cow;

use crate::spark::java::numbers::double_text;

const MAX_DEPTH: usize = 500;
pub(super) const NON_NUMBERS: [&str; 6] = ["NaN", "Infinity", "+Infinity", "-Infinity", "+INF", "-INF"];

pub(super) enum Json<'a> {
    Null,
    Boolean(bool),
    Number(&'a str),
    Text(Cow<'a, str>),
    Array(Vec<Json<'a>>),
    Object(Vec<(Cow<'a, str>, Json<'a>)>),
}

impl<'a> Json<'a> {
    pub(super) fn parse(text: &'a str) -> Option<Self> {
        Reader { rest: text, allows_controls: true, allows_non_numbers: false }.value(0)
    }

    /// With NaN and infinity, but with no line break or tab within a string.
    pub(super) fn parse_record(text: &'a str) -> Option<Self> {
        Reader { rest: text, allows_controls: false, allows_non_numbers: true }.value(0)
    }

    /// A string's own text, and any other value as JSON.
    pub(super) fn unquoted(&self) -> String {
        match self {
            Self::Text(text) => text.to_string(),
            other => other.compact(),
        }
    }

    pub(super) fn compact(&self) -> String {
        match self {
            Self::Null => "null".to_owned(),
            Self::Boolean(truth) => truth.to_string(),
            Self::Number("-0") => "0".to_owned(),
            Self::Number(number) if is_whole(number) => (*number).to_owned(),
            Self::Number(number) => double(number.parse().unwrap_or(f64::NAN)),
            Self::Text(text) => quoted(text),
            Self::Array(items) => array(items.iter().map(Self::compact)),
            Self::Object(members) => object(members.iter().map(|(key, value)| (key.as_ref(), value.compact()))),
        }
    }
}

pub(super) fn is_whole(number: &str) -> bool {
    number.bytes().all(|byte| byte == b'-' || byte.is_ascii_digit())
}

/// NaN and infinity are strings.
pub(super) fn double(double: f64) -> String {
    if double.is_finite() { double_text(double) } else { quoted(&double_text(double)) }
}

pub(super) fn quoted(text: &str) -> String {
    let mut quoted = String::from('"');
    for character in text.chars() {
        match "\"\\\u{8}\u{c}\n\r\t".find(character) {
            Some(index) => quoted.extend(['\\', char::from(b"\"\\bfnrt"[index])]),
            None if character < ' ' => quoted += &format!("\\u{:04X}", u32::from(character)),
            None => quoted.push(character),
        }
    }
    quoted + "\""
}

pub(super) fn array(items: impl IntoIterator<Item = String>) -> String {
    format!("[{}]", items.into_iter().collect::<Vec<_>>().join(","))
}

pub(super) fn object(members: impl IntoIterator<Item = (impl AsRef<str>, String)>) -> String {
    let members = members.into_iter().map(|(key, value)| format!("{}:{value}", quoted(key.as_ref())));
    format!("{{{}}}", members.collect::<Vec<_>>().join(","))
}

struct Reader<'a> {
    rest: &'a str,
    allows_controls: bool,
    allows_non_numbers: bool,
}

impl<'a> Reader<'a> {
    fn skip_space(&mut self) {
        self.rest = self.rest.trim_start_matches([' ', '\t', '\n', '\r']);
    }

    fn eat(&mut self, character: char) -> bool {
        self.skip_space();
        self.rest.strip_prefix(character).map(|rest| self.rest = rest).is_some()
    }

    fn value(&mut self, depth: usize) -> Option<Json<'a>> {
        self.skip_space();
        if depth > MAX_DEPTH {
            None
        } else if self.eat('[') {
            let items = self.until(']', |reader| reader.value(depth + 1))?;
            Some(Json::Array(items))
        } else if self.eat('{') {
            let members = self.until('}', |reader| {
                let key = reader.string()?;
                reader.eat(':').then_some(())?;
                Some((key, reader.value(depth + 1)?))
            })?;
            Some(Json::Object(members))
        } else if self.rest.starts_with(['"', '\'']) {
            self.string().map(Json::Text)
        } else {
            self.word()
        }
    }

    fn until<T>(&mut self, end: char, mut item: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(end) {
            if !items.is_empty() && !self.eat(',') {
                return None;
            }
            items.push(item(self)?);
        }
        Some(items)
    }

    fn word(&mut self) -> Option<Json<'a>> {
        let length = self.rest.bytes().take_while(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte)).count();
        let word;
        (word, self.rest) = self.rest.split_at(length);
        match word {
            "null" => Some(Json::Null),
            "true" | "false" => Some(Json::Boolean(word == "true")),
            _ if self.allows_non_numbers && NON_NUMBERS.contains(&word) => Some(Json::Number(word)),
            _ => serde_json::from_str::<serde::de::IgnoredAny>(word).ok().map(|_| Json::Number(word)),
        }
    }

    fn string(&mut self) -> Option<Cow<'a, str>> {
        let quote = ['"', '\''].into_iter().find(|quote| self.eat(*quote))?;
        let mut unescaped: Vec<u16> = Vec::new();
        loop {
            let (plain, rest) = self.rest.split_at(self.rest.find([quote, '\\'])?);
            if !self.allows_controls && plain.bytes().any(|byte| byte < b' ') {
                return None;
            }
            self.rest = &rest[1..];
            if rest.starts_with(quote) && unescaped.is_empty() {
                return Some(Cow::Borrowed(plain));
            }
            unescaped.extend(plain.encode_utf16());
            if rest.starts_with(quote) {
                return Some(Cow::Owned(char::decode_utf16(unescaped).map(|unit| unit.unwrap_or('?')).collect()));
            }
            let (unit, length) = match "\"'\\/bfnrt".find(self.rest.chars().next()?) {
                Some(index) => (b"\"'\\/\x08\x0c\n\r\t"[index].into(), 1),
                None => (u16::from_str_radix(self.rest.strip_prefix('u')?.get(..4)?, 16).ok()?, 5),
            };
            unescaped.push(unit);
            self.rest = &self.rest[length..];
        }
    }
}
