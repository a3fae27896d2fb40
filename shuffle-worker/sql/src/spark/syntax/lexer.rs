//! From text to tokens.

use datafusion::common::{Location, Span, plan_datafusion_err};
use datafusion::error::{DataFusionError, Result};

use crate::spark::located;

/// The longer come first. `>>` is two tokens, as it also closes two types.
#[rustfmt::skip]
const SYMBOLS: [&str; 34] = [
    "<=>", "<>", "!=", "<=", ">=", "==", "!<", "!>", "||", "|>", "->", "=>", "::", "<<", "(", ")", "[", "]", ",", ".", ";",
    ":", "+", "-", "*", "/", "%", "=", "<", ">", "!", "~", "&", "^",
];

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token {
    Word(String),
    /// A name in backticks.
    Quoted(String),
    Text(String),
    /// With any suffix, such as the L of `1L`, in upper case.
    Number {
        digits: String,
        suffix: String,
    },
    Symbol(&'static str),
    /// What stands between `/*+` and `*/`.
    Hint(String),
    End,
}

pub(super) fn tokenize(sql: &str) -> Result<Vec<(Token, Span)>> {
    let mut lexer = Lexer { rest: sql, location: Location { line: 1, column: 1 } };
    let mut tokens = Vec::new();
    loop {
        let start = lexer.location;
        let token = lexer.next().map_err(|error| located(error, Span::new(start, start)))?;
        let Some(token) = token else { continue };
        let is_end = token == Token::End;
        tokens.push((token, Span::new(start, lexer.location)));
        if is_end {
            return Ok(tokens);
        }
    }
}

struct Lexer<'a> {
    rest: &'a str,
    location: Location,
}

fn is_word_part(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

fn unclosed(what: &str) -> DataFusionError {
    plan_datafusion_err!("this {what} is never closed")
}

impl<'a> Lexer<'a> {
    fn take(&mut self, bytes: usize) -> &'a str {
        let taken;
        (taken, self.rest) = self.rest.split_at(bytes);
        for character in taken.chars() {
            self.location = match character {
                '\n' => Location { line: self.location.line + 1, column: 1 },
                _ => Location { column: self.location.column + 1, ..self.location },
            };
        }
        taken
    }

    fn take_while(&mut self, test: impl Fn(char) -> bool) -> &'a str {
        self.take(self.rest.find(|character| !test(character)).unwrap_or(self.rest.len()))
    }

    fn take_character(&mut self) -> Option<char> {
        let character = self.rest.chars().next()?;
        self.take(character.len_utf8());
        Some(character)
    }

    fn skip(&mut self, text: &str) -> bool {
        let is_there = self.rest.starts_with(text);
        if is_there {
            self.take(text.len());
        }
        is_there
    }

    /// `None` for white space or a comment.
    fn next(&mut self) -> Result<Option<Token>> {
        let Some(first) = self.rest.chars().next() else { return Ok(Some(Token::End)) };
        if first.is_whitespace() {
            self.take_while(char::is_whitespace);
            return Ok(None);
        }
        if self.skip("--") {
            self.take_while(|character| character != '\n' && character != '\r');
            return Ok(None);
        }
        if self.skip("/*+") {
            let hint = self.take(self.rest.find("*/").ok_or_else(|| unclosed("hint"))?);
            self.skip("*/");
            return Ok(Some(Token::Hint(hint.to_owned())));
        }
        if self.skip("/*") {
            return self.skip_comment().map(|()| None);
        }
        if let Some(number) = self.number() {
            return Ok(Some(number));
        }
        Ok(Some(match first {
            '\'' | '"' => Token::Text(self.quoted(true)?),
            '`' => Token::Quoted(self.quoted(false)?),
            'r' | 'R' if self.rest[1..].starts_with(['\'', '"']) => {
                let quote = &self.take(2)[1..];
                let text = self.take(self.rest.find(quote).ok_or_else(|| unclosed("string"))?);
                self.skip(quote);
                Token::Text(text.to_owned())
            }
            _ if is_word_part(first) => Token::Word(self.take_while(is_word_part).to_owned()),
            _ => match SYMBOLS.into_iter().chain(["|", "$"]).find(|symbol| self.skip(symbol)) {
                Some(symbol) => Token::Symbol(symbol),
                None => return Err(plan_datafusion_err!("Spark's SQL has no {first:?} here")),
            },
        }))
    }

    /// Comments may hold others.
    fn skip_comment(&mut self) -> Result<()> {
        let mut depth = 1;
        while depth > 0 {
            if self.skip("*/") {
                depth -= 1;
            } else if !self.rest.starts_with("/*+") && self.skip("/*") {
                depth += 1;
            } else {
                self.take_character().ok_or_else(|| unclosed("comment"))?;
            }
        }
        Ok(())
    }

    /// A name may begin with digits too, as `2nd` does.
    fn number(&mut self) -> Option<Token> {
        let digits_from = |start: usize| self.rest.bytes().skip(start).take_while(u8::is_ascii_digit).count();
        let mut end = digits_from(0);
        let mut digit_count = end;
        if self.rest[end..].starts_with('.') {
            digit_count += digits_from(end + 1);
            end = digit_count + 1;
        }
        if self.rest[end..].starts_with(['e', 'E']) {
            let start = end + 1 + usize::from(self.rest[end + 1..].starts_with(['+', '-']));
            if digits_from(start) > 0 {
                end = start + digits_from(start);
            }
        }
        let suffix: String = self.rest[end..].chars().take_while(|character| is_word_part(*character)).collect();
        let suffix = suffix.to_ascii_uppercase();
        if digit_count == 0 || !["", "L", "S", "Y", "D", "F", "BD"].contains(&suffix.as_str()) {
            return None;
        }
        let digits = self.take(end).to_owned();
        self.take(suffix.len());
        Some(Token::Number { digits, suffix })
    }

    /// The quote stands for itself where it is doubled.
    fn quoted(&mut self, has_escapes: bool) -> Result<String> {
        let quote = self.take(1);
        let mut units = Vec::new();
        loop {
            if self.skip(quote) {
                if !self.skip(quote) {
                    return Ok(String::from_utf16_lossy(&units));
                }
                units.extend(quote.encode_utf16());
            } else if has_escapes && self.skip("\\") {
                self.escape(&mut units)?;
            } else {
                let character = self.take_character().ok_or_else(|| unclosed("quote"))?;
                units.extend_from_slice(character.encode_utf16(&mut [0; 2]));
            }
        }
    }

    /// In UTF-16, as two escapes may make one character.
    fn escape(&mut self, units: &mut Vec<u16>) -> Result<()> {
        for (prefix, digits, radix) in [("u", 4, 16), ("U", 8, 16), ("0", 2, 8), ("1", 2, 8)] {
            let Some(code) = self.rest.strip_prefix(prefix).and_then(|rest| rest.get(..digits)) else { continue };
            if code.chars().all(|digit| digit.is_digit(radix)) {
                let code = &self.take(1 + digits)[usize::from(radix == 16)..];
                let code = u32::from_str_radix(code, radix).unwrap_or_default();
                match char::from_u32(code) {
                    Some(character) => units.extend_from_slice(character.encode_utf16(&mut [0; 2])),
                    None => units.push(code as u16),
                }
                return Ok(());
            }
        }
        let character = match self.take_character().ok_or_else(|| unclosed("quote"))? {
            '0' => '\0',
            'b' => '\u{8}',
            'n' => '\n',
            'r' => '\r',
            't' => '\t',
            'Z' => '\u{1a}',
            // These keep their backslash, for LIKE.
            wildcard @ ('%' | '_') => {
                units.push(u16::from(b'\\'));
                wildcard
            }
            other => other,
        };
        units.extend_from_slice(character.encode_utf16(&mut [0; 2]));
        Ok(())
    }
}
