//! `LIKE`, and the functions of regular expressions. Those must be constants, so that any can be refused in time.

use std::rc::Rc;

use datafusion::arrow::array::{ArrayRef, new_null_array};
use datafusion::common::{exec_datafusion_err, exec_err, plan_err};
use datafusion::error::Result;
use fancy_regex::Captures;

use super::comparisons::truth;
use super::{Function, call, coerce_all, custom};
use crate::spark::java::regex::Pattern;
use crate::spark::kernel::{Batch, List, kernel};
use crate::spark::types::Type::{self, Boolean, Int, Text};
use crate::spark::value::Value;

pub(super) fn all() -> Vec<Function> {
    let texts = || Type::array(Text);
    vec![
        custom("like", like).with_defaults(["\\".into()]).with_kernel(|batch| batch.map(with_backslashes)),
        custom("ilike", |[text, pattern, escape]| like([call("lower", [text])?, call("lower", [pattern])?, escape]))
            .with_defaults(["\\".into()]),
        with_regex("rlike regexp regexp_like", [Text, Text], Boolean)
            .with_kernel(|batch| with_pattern(batch, |pattern| batch.map(|text: &str| pattern.is_match(text)))),
        with_regex("split", [Text, Text, Int], texts()).with_defaults([(-1).into()]).with_kernel(split),
        with_regex("regexp_extract", [Text, Text, Int], Text).with_defaults([1.into()]).with_kernel(|batch| {
            with_pattern(batch, |pattern| {
                batch.map(|text, _: &str, group: i32| extract(pattern, text, group).next().unwrap_or(Ok("")))
            })
        }),
        with_regex("regexp_extract_all", [Text, Text, Int], texts()).with_defaults([1.into()]).with_kernel(|batch| {
            with_pattern(batch, |pattern| {
                batch.map(|text, _: &str, group: i32| extract(pattern, text, group).collect::<Result<Vec<_>>>())
            })
        }),
        with_regex("regexp_replace", [Text, Text, Text, Int], Text).with_defaults([1.into()]).with_kernel(|batch| {
            with_pattern(batch, |pattern| {
                batch.map(|text: &str, _: &str, new: &str, position: i32| replace(pattern, text, new, position))
            })
        }),
        with_regex("regexp_instr", [Text, Text], Int).with_kernel(|batch| {
            with_pattern(batch, |pattern| {
                batch.map(|text: &str| {
                    let found = pattern.matches(text, 0).next().transpose()?;
                    Ok(found.map_or(0, |found| text[..bounds(&found).0].encode_utf16().count() as i32 + 1))
                })
            })
        }),
        custom("regexp_count", |[text, regex]| call("size", [call("regexp_extract_all", [text, regex, 0.into()])?])),
        custom("regexp_substr", |[text, regex]| {
            call("nullif", [call("regexp_extract", [text, regex, 0.into()])?, "".into()])
        }),
        custom("str_to_map", |[text, between_entries, within_entry]| {
            let entries = call("split", [text, between_entries])?;
            let arguments = [entries, constant_regex(within_entry)?];
            call("map_from_entries", [kernel("str_to_map", arguments, Type::array(Type::pair(["k", "v"], Text, Text)))])
        })
        .with_defaults([",".into(), ":".into()])
        .with_kernel(split_entries),
    ]
}

fn like(arguments: [Value; 3]) -> Result<Value> {
    if arguments[2].constant_text("ESCAPE")?.is_none_or(|escape| escape.chars().count() != 1) {
        return plan_err!("ESCAPE takes one character");
    }
    let mut arguments = coerce_all(arguments, &[Text])?;
    let text = arguments.remove(0);
    Ok(truth(text.expr.like(kernel("like", arguments, Text).expr)))
}

/// The pattern with a backslash for its escape, which is the only one that DataFusion has.
fn with_backslashes(pattern: &str, escape: &str) -> Result<String> {
    let mut characters = pattern.chars();
    let mut rewritten = String::new();
    while let Some(character) = characters.next() {
        let literal = match character {
            _ if escape.starts_with(character) => {
                characters.next().filter(|next| "%_".contains(*next) || *next == character)
            }
            '\\' => Some('\\'),
            other => {
                rewritten.push(other);
                continue;
            }
        };
        let Some(literal) = literal else {
            return exec_err!(
                "[INVALID_FORMAT] in the pattern '{pattern}', {escape} may only come before %, _ or itself"
            );
        };
        if "%_\\".contains(literal) {
            rewritten.push('\\');
        }
        rewritten.push(literal);
    }
    Ok(rewritten)
}

fn constant_regex(regex: Value) -> Result<Value> {
    let Some(source) = regex.constant_text("a regular expression")? else { return Ok(Value::null(&Text)) };
    Pattern::cached(&source)?;
    Ok(source.as_str().into())
}

/// The second argument is the regular expression.
fn with_regex<const N: usize>(names: &'static str, parameters: [Type; N], returns: Type) -> Function {
    custom(names, move |mut arguments: [Value; N]| {
        arguments[1] = constant_regex(arguments[1].clone())?;
        Ok(kernel(names.split(' ').next().unwrap_or(names), coerce_all(arguments, &parameters)?, returns.clone()))
    })
}

fn with_pattern(batch: &Batch, run: impl FnOnce(&Rc<Pattern>) -> Result<ArrayRef>) -> Result<ArrayRef> {
    match batch.constant(1) {
        Some(source) => run(&Pattern::cached(source)?),
        None => Ok(new_null_array(&batch.returns, batch.rows)),
    }
}

fn bounds(found: &Captures<'_, str>) -> (usize, usize) {
    found.get(0).map_or((0, 0), |all| (all.start(), all.end()))
}

fn extract<'a>(pattern: &'a Pattern, text: &'a str, group: i32) -> impl Iterator<Item = Result<&'a str>> {
    pattern.matches(text, 0).map(move |found| {
        match usize::try_from(group).ok().filter(|group| *group <= pattern.groups()) {
            Some(group) => Ok(found?.get(group).map_or("", |part| &text[part.start()..part.end()])),
            None => {
                exec_err!("[INVALID_PARAMETER_VALUE] there is no group {group} among {}; 0 is all", pattern.groups())
            }
        }
    })
}

fn split(batch: &Batch) -> Result<ArrayRef> {
    with_pattern(batch, |pattern| batch.map(|text, source: &str, limit: i32| pieces(pattern, text, source, limit)))
}

fn split_entries(batch: &Batch) -> Result<ArrayRef> {
    with_pattern(batch, |pattern| {
        batch.map(|entries: List<'_>, source: &str| {
            let pairs = entries.iter().filter_map(|entry| entry.get()).map(|entry| pieces(pattern, entry, source, 2));
            pairs
                .map(|pair| pair.map(|pair| (pair[0].to_owned(), pair.get(1).map(|it| (*it).to_owned()))))
                .collect::<Result<Vec<_>>>()
        })
    })
}

/// A positive `limit` is the most pieces, and the last then has the rest.
fn pieces<'a>(pattern: &Pattern, text: &'a str, source: &str, limit: i32) -> Result<Vec<&'a str>> {
    let limit = if limit > 0 { limit as usize } else { usize::MAX };
    if let Ok(plain) = source.parse::<char>()
        && !r"\^$.|?*+()[]{}".contains(plain)
    {
        return Ok(text.splitn(limit, plain).collect());
    }
    let (mut pieces, mut start) = (Vec::new(), 0);
    for found in pattern.matches(text, 0) {
        let (cut, end) = bounds(&found?);
        if pieces.len() + 1 == limit || source.is_empty() && cut == text.len() {
            break;
        }
        // An empty match at the start cuts nothing off.
        if end > 0 {
            pieces.push(&text[start..cut]);
            start = end;
        }
    }
    pieces.push(&text[start..]);
    Ok(pieces)
}

fn replace(pattern: &Pattern, text: &str, new: &str, position: i32) -> Result<String> {
    if position < 1 {
        return exec_err!("the position of regexp_replace counts from 1");
    }
    let start = text.char_indices().nth(position as usize - 1).map(|(start, _)| start);
    let Some(start) = start.or((position == 1).then_some(0)) else { return Ok(text.to_owned()) };
    let (before, text) = text.split_at(start);
    let (mut replaced, mut kept) = (before.to_owned(), 0);
    for found in pattern.matches(text, 0) {
        let found = found?;
        replaced.push_str(&text[kept..bounds(&found).0]);
        expand(new, &found, &mut replaced).ok_or_else(|| {
            exec_datafusion_err!("[INVALID_REGEXP_REPLACE] '{new}' names no group, or ends in a backslash")
        })?;
        kept = bounds(&found).1;
    }
    Ok(replaced + &text[kept..])
}

/// `$1` is a group, whose number has as many digits as name one. A backslash quotes the next character.
fn expand(new: &str, found: &Captures<'_, str>, replaced: &mut String) -> Option<()> {
    let mut characters = new.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '\\' => replaced.push(characters.next()?),
            '$' => {
                let mut group =
                    characters.next()?.to_digit(10).filter(|group| (*group as usize) < found.len())? as usize;
                while let Some(longer) =
                    characters.peek().and_then(|next| Some(10 * group + next.to_digit(10)? as usize))
                    && longer < found.len()
                {
                    group = longer;
                    characters.next();
                }
                replaced.push_str(found.get(group).map_or("", |part| part.as_str()));
            }
            other => replaced.push(other),
        }
    }
    Some(())
}
