//! Follows a CSV text's quotes as the parser does, but many times faster.
//!
//! The parser takes any text, so `"a" b` would lose its quotes silently, and a lone quote would join rows.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Quoting {
    pub(crate) quote: u8,
    /// Within quotes, it makes the next character plain. A quote may be doubled in any case.
    pub(crate) escape: Option<u8>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Plain,
    Quoted,
    Escaped,
    JustClosed,
    /// Spaces may follow a closing quote.
    Padding,
}

pub(super) struct Quotes {
    quoting: Quoting,
    delimiter: u8,
    state: State,
    last_byte: u8,
    /// How many bytes have been followed.
    pub(super) offset: u64,
    /// Where text follows a closing quote.
    pub(super) strays: VecDeque<u64>,
}

impl Quotes {
    /// The text must begin with a record.
    pub(super) fn new(quoting: Quoting, delimiter: u8) -> Self {
        Self { quoting, delimiter, state: State::Plain, last_byte: b'\n', offset: 0, strays: VecDeque::new() }
    }

    pub(super) fn is_open(&self) -> bool {
        matches!(self.state, State::Quoted | State::Escaped)
    }

    pub(super) fn follow(&mut self, text: &[u8]) {
        let Quoting { quote, escape } = self.quoting;
        let separators = [self.delimiter, b'\n', b'\r'];
        let mut at = 0;
        while let Some(&byte) = text.get(at) {
            self.state = match self.state {
                State::Plain => {
                    let Some(ahead) = memchr::memchr(quote, &text[at..]) else { break };
                    at += ahead;
                    let before = at.checked_sub(1).map_or(self.last_byte, |before| text[before]);
                    let after_mark = self.offset + at as u64 == 3 && before == 0xbf;
                    // Anywhere but at the start of a field, a quote is just a character.
                    if separators.contains(&before) || after_mark { State::Quoted } else { State::Plain }
                }
                State::Quoted => {
                    let Some(ahead) = memchr::memchr2(quote, escape.unwrap_or(quote), &text[at..]) else { break };
                    at += ahead;
                    if text[at] == quote { State::JustClosed } else { State::Escaped }
                }
                State::Escaped => State::Quoted,
                State::JustClosed if byte == quote => State::Quoted,
                _ if separators.contains(&byte) => State::Plain,
                _ if byte.is_ascii_whitespace() => State::Padding,
                _ => {
                    self.strays.push_back(self.offset + at as u64);
                    State::Plain
                }
            };
            at += 1;
        }
        self.offset += text.len() as u64;
        self.last_byte = text.last().copied().unwrap_or(self.last_byte);
    }
}
