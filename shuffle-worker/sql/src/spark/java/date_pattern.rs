//! Java's date patterns, such as `yyyy-MM-dd HH:mm:ss`, with Spark's rules. Other letters are refused.

mod parse;

use std::fmt::Write;

use chrono::{Datelike, NaiveDateTime, Timelike};
use datafusion::error::Result;

use crate::spark::time::{SECOND, Zone};
use crate::unsupported::refusal;

#[rustfmt::skip]
const MONTHS: [&str; 12] = [
    "January", "February", "March", "April", "May", "June", "July", "August", "September", "October", "November", "December",
];
pub(crate) const WEEKDAYS: [&str; 7] = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];

pub(crate) struct DatePattern(Vec<Part>);

enum Part {
    Text(String),
    /// A letter, and how often it is repeated.
    Field(char, usize),
    /// In square brackets.
    Optional(Vec<Part>),
}

impl DatePattern {
    pub(crate) fn for_printing(pattern: &str) -> Result<Self> {
        Self::new(pattern, "yMLdDEQqahHkKmsSXxZ")
    }

    pub(crate) fn for_printing_dates(pattern: &str) -> Result<Self> {
        Self::new(pattern, "yMLdDEQq")
    }

    pub(crate) fn for_parsing(pattern: &str) -> Result<Self> {
        Self::new(pattern, "yMLdDahHkKmsSXxZ")
    }

    fn new(pattern: &str, letters: &str) -> Result<Self> {
        let refuse = |what: &str| {
            refusal(&format!("{what} in the date pattern '{pattern}'"), &format!("its letters may be {letters}"))
        };
        let mut open: Vec<Vec<Part>> = Vec::new();
        let mut parts = Vec::new();
        let mut rest = pattern;
        while let Some(first) = rest.chars().next() {
            let mut length = first.len_utf8();
            match first {
                '\'' => {
                    let text = quoted(rest).ok_or_else(|| refuse("a quote that is not closed"))?;
                    length = text.len() + 2;
                    parts.push(Part::Text(if text.is_empty() { "'".to_owned() } else { text.replace("''", "'") }));
                }
                '[' if open.len() < 10 => open.push(std::mem::take(&mut parts)),
                ']' if let Some(outer) = open.pop() => {
                    let optional = std::mem::replace(&mut parts, outer);
                    parts.push(Part::Optional(optional));
                }
                '[' | ']' | '{' | '}' | '#' => return Err(refuse(&first.to_string())),
                _ if first.is_ascii_alphabetic() => {
                    length = rest.chars().take_while(|next| *next == first).count();
                    if !letters.contains(first) || length > max_repeats(first) {
                        return Err(refuse(&rest[..length]));
                    }
                    parts.push(Part::Field(first, length));
                }
                _ => parts.push(Part::Text(first.to_string())),
            }
            rest = &rest[length..];
        }
        if open.is_empty() { Ok(Self(parts)) } else { Err(refuse("a [ that is not closed")) }
    }

    pub(crate) fn print(&self, instant: i64, zone: Zone) -> Result<String> {
        let mut text = String::new();
        print_parts(&self.0, zone.datetime(instant)?, zone.offset(instant)? / SECOND, &mut text);
        Ok(text)
    }
}

fn max_repeats(letter: char) -> usize {
    match letter {
        'a' => 1,
        'D' | 'X' | 'x' | 'Z' => 3,
        'M' | 'L' | 'E' | 'Q' | 'q' => 4,
        'y' => 6,
        'S' => 9,
        _ => 2,
    }
}

/// What stands between the quote that `text` begins with and the next that is not doubled.
fn quoted(text: &str) -> Option<&str> {
    let mut end = 1;
    loop {
        end += text[end..].find('\'')?;
        if !text[end + 1..].starts_with('\'') {
            return Some(&text[1..end]);
        }
        end += 2;
    }
}

fn name(full: &'static str, repeats: usize) -> &'static str {
    if repeats == 4 { full } else { &full[..3] }
}

fn print_parts(parts: &[Part], time: NaiveDateTime, offset: i64, text: &mut String) {
    for part in parts {
        match part {
            Part::Text(literal) => text.push_str(literal),
            Part::Optional(parts) => print_parts(parts, time, offset, text),
            // Writing to a string cannot fail.
            Part::Field(letter, repeats) => print_field(*letter, *repeats, time, offset, text).unwrap_or_default(),
        }
    }
}

fn print_field(letter: char, repeats: usize, time: NaiveDateTime, offset: i64, text: &mut String) -> std::fmt::Result {
    let number = match (letter, repeats) {
        ('y', 2) => time.year().unsigned_abs() % 100,
        ('y', _) => {
            if time.year() < 0 {
                text.push('-');
            } else if repeats >= 4 && time.year() >= 10i32.pow(repeats as u32) {
                text.push('+');
            }
            time.year().unsigned_abs()
        }
        ('M' | 'L', 3..) => return text.write_str(name(MONTHS[time.month0() as usize], repeats)),
        ('M' | 'L', _) => time.month(),
        ('d', _) => time.day(),
        ('D', _) => time.ordinal(),
        ('E', _) => return text.write_str(name(WEEKDAYS[time.weekday() as usize], repeats)),
        ('Q' | 'q', 3) => return write!(text, "Q{}", time.quarter()),
        ('Q' | 'q', 4) => return write!(text, "{} quarter", ["1st", "2nd", "3rd", "4th"][time.quarter() as usize - 1]),
        ('Q' | 'q', _) => time.quarter(),
        ('a', _) => return text.write_str(if time.hour() < 12 { "AM" } else { "PM" }),
        ('h', _) => time.hour12().1,
        ('K', _) => time.hour() % 12,
        ('k', _) => (time.hour() + 23) % 24 + 1,
        ('H', _) => time.hour(),
        ('m', _) => time.minute(),
        ('s', _) => time.second(),
        ('S', _) => time.nanosecond() / 10u32.pow(9 - repeats as u32),
        ('X', _) if offset / 60 == 0 => return text.write_str("Z"),
        _ => {
            let (hours, minutes) = (offset.abs() / 3600, offset.abs() / 60 % 60);
            write!(text, "{}{hours:02}", if offset < 0 { '-' } else { '+' })?;
            return match (letter, repeats) {
                ('X' | 'x', 1) if minutes == 0 => Ok(()),
                ('X' | 'x', 3) => write!(text, ":{minutes:02}"),
                _ => write!(text, "{minutes:02}"),
            };
        }
    };
    write!(text, "{number:0repeats$}")
}
