//! Reads a text by a date pattern, as Java's strict resolver does. Fields that the pattern lacks are those of 1970-01-01.

use chrono::{Datelike, NaiveDate, NaiveDateTime};

use super::{DatePattern, MONTHS, Part, name};
use crate::spark::time::Zone;

#[derive(Clone, Copy, Default)]
struct Fields {
    year: Option<i64>,
    month: Option<i64>,
    day: Option<i64>,
    day_of_year: Option<i64>,
    hour: Option<i64>,
    hour_of_half_day: Option<i64>,
    half_day: Option<i64>,
    minute: Option<i64>,
    second: Option<i64>,
    nanosecond: Option<i64>,
    offset: Option<i64>,
}

impl DatePattern {
    pub(crate) fn parse(&self, text: &str) -> Option<(NaiveDateTime, Option<Zone>)> {
        let mut reader = Reader { rest: text, fields: Fields::default() };
        reader.parts(&self.0)?;
        if !reader.rest.is_empty() {
            return None;
        }
        let fields = reader.fields;
        let part = |field: Option<i64>, default: u32| field.map_or(Some(default), |field| field.try_into().ok());
        let year = fields.year.unwrap_or(1970).try_into().ok()?;
        let date = match fields.day_of_year {
            Some(day) => NaiveDate::from_yo_opt(year, day.try_into().ok()?)?,
            None => NaiveDate::from_ymd_opt(year, part(fields.month, 1)?, part(fields.day, 1)?)?,
        };
        let half_day = fields.half_day.or(fields.hour.map(|hour| hour / 12)).unwrap_or(0);
        let hour = fields.hour.unwrap_or(12 * half_day + fields.hour_of_half_day.unwrap_or(0));
        let read_twice = [
            (fields.month, date.month().into()),
            (fields.day, date.day().into()),
            (fields.half_day, hour / 12),
            (fields.hour_of_half_day, hour % 12),
        ];
        if read_twice.iter().any(|(read, resolved)| read.is_some_and(|read| read != *resolved)) {
            return None;
        }
        let (minute, second) = (part(fields.minute, 0)?, part(fields.second, 0)?);
        let time = date.and_hms_micro_opt(hour.try_into().ok()?, minute, second, part(fields.nanosecond, 0)? / 1000)?;
        Some((time, fields.offset.map(|seconds| Zone::Fixed(seconds as i32))))
    }
}

/// How many digits a field has, if that is fixed.
fn fixed_width(part: &Part) -> Option<usize> {
    match part {
        Part::Field('y' | 'M' | 'L' | 'd' | 'H' | 'h' | 'k' | 'K' | 'm' | 's', 2) => Some(2),
        Part::Field('D', 3) => Some(3),
        Part::Field('S', 1) => Some(1),
        _ => None,
    }
}

struct Reader<'a> {
    rest: &'a str,
    fields: Fields,
}

impl Reader<'_> {
    fn parts(&mut self, parts: &[Part]) -> Option<()> {
        for (index, part) in parts.iter().enumerate() {
            match part {
                Part::Text(text) => self.eat(text).then_some(())?,
                Part::Optional(parts) => {
                    let before = (self.rest, self.fields);
                    if self.parts(parts).is_none() {
                        (self.rest, self.fields) = before;
                    }
                }
                Part::Field(letter, repeats) => {
                    // As in yyyyMMdd, a field leaves the digits that the fixed ones after it need.
                    let reserved = parts[index + 1..].iter().map_while(fixed_width).sum();
                    let widths = fixed_width(part).map_or((*repeats, 19, reserved), |width| (width, width, 0));
                    self.field(*letter, *repeats, widths)?;
                }
            }
        }
        Some(())
    }

    fn eat(&mut self, text: &str) -> bool {
        let split = self.rest.split_at_checked(text.len()).filter(|(start, _)| start.eq_ignore_ascii_case(text));
        split.map(|(_, rest)| self.rest = rest).is_some()
    }

    fn number(&mut self, (least, most, reserved): (usize, usize, usize)) -> Option<i64> {
        let available = self.rest.bytes().take_while(u8::is_ascii_digit).count();
        let length = available.saturating_sub(reserved).clamp(least, most);
        let digits;
        (digits, self.rest) = self.rest.split_at_checked(length).filter(|_| available >= length)?;
        digits.parse().ok()
    }

    fn field(&mut self, letter: char, repeats: usize, widths: (usize, usize, usize)) -> Option<()> {
        let before = self.rest.len();
        let value = match (letter, repeats) {
            ('y', 2) => 2000 + self.number(widths)?,
            ('y', _) => self.year(repeats, widths)?,
            ('M' | 'L', 3..) => MONTHS.iter().position(|month| self.eat(name(month, repeats)))? as i64 + 1,
            ('a', _) => ["AM", "PM"].iter().position(|half| self.eat(half))? as i64,
            ('S', _) => self.number((1, repeats, 0))? * 10i64.pow(9 - (before - self.rest.len()) as u32),
            ('X' | 'x' | 'Z', _) => self.offset(letter, repeats)?,
            ('h', _) => self.number(widths).filter(|hour| (1..=12).contains(hour))? % 12,
            ('K', _) => self.number(widths).filter(|hour| *hour < 12)?,
            ('k', _) => self.number(widths).filter(|hour| (1..=24).contains(hour))? % 24,
            _ => self.number(widths)?,
        };
        let fields = &mut self.fields;
        let field = match letter {
            'y' => &mut fields.year,
            'M' | 'L' => &mut fields.month,
            'd' => &mut fields.day,
            'D' => &mut fields.day_of_year,
            'H' | 'k' => &mut fields.hour,
            'h' | 'K' => &mut fields.hour_of_half_day,
            'a' => &mut fields.half_day,
            'm' => &mut fields.minute,
            's' => &mut fields.second,
            'S' => &mut fields.nanosecond,
            _ => &mut fields.offset,
        };
        (*field.get_or_insert(value) == value).then_some(())
    }

    /// From yyyy on, a year with more digits than the pattern has a plus sign.
    fn year(&mut self, repeats: usize, widths: (usize, usize, usize)) -> Option<i64> {
        if self.eat("-") {
            return self.number(widths).filter(|year| *year > 0).map(|year| -year);
        }
        let has_plus = self.eat("+");
        let before = self.rest.len();
        let year = self.number(widths)?;
        (has_plus == (repeats >= 4 && before - self.rest.len() > repeats)).then_some(year)
    }

    fn offset(&mut self, letter: char, repeats: usize) -> Option<i64> {
        if letter == 'X' && self.eat("Z") {
            return Some(0);
        }
        let sign = [("+", 1), ("-", -1)].into_iter().find(|(sign, _)| self.eat(sign))?.1;
        let hours = self.number((2, 2, 0))?;
        let minutes = match (letter, repeats) {
            ('X' | 'x', 1) => self.number((2, 2, 0)).unwrap_or(0),
            ('X' | 'x', 3) if !self.eat(":") => return None,
            _ => self.number((2, 2, 0))?,
        };
        (minutes < 60 && hours * 60 + minutes <= 18 * 60).then_some(sign * (hours * 3600 + minutes * 60))
    }
}
