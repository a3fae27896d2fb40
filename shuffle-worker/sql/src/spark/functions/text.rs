//! Functions of text. Positions count characters, from 1.

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{exec_err, plan_err};
use datafusion::error::Result;
use datafusion::functions::string::expr_fn::uuid;
use datafusion_spark::function::string as spark;

use super::{Function, arrays, call, coerce_all, custom, fixed, helper, variadic};
use crate::spark::kernel::{Batch, Item, List, kernel};
use crate::spark::types::Type::{self, Binary, Boolean, Int, Text};
use crate::spark::value::Value;

/// A longer text is more likely a mistake than wanted, and would not fit a batch.
const MAX_BYTES: usize = 1 << 30;

pub(super) fn all() -> Vec<Function> {
    vec![
        custom("length len char_length character_length", |[value]| match value.ty {
            Binary => call("octet_length", [value]),
            _ => Ok(kernel("length", [value.coerce(&Text)?], Int)),
        })
        .with_kernel(|batch| batch.map(|text: &str| text.chars().count() as i32)),
        custom("octet_length", |[value]| Ok(kernel("octet_length", [as_bytes(value)?], Int)))
            .with_kernel(|batch| batch.map(|bytes: &[u8]| bytes.len() as i32)),
        custom("bit_length", |[value]| call("*", [call("octet_length", [value])?, 8.into()])),
        fixed("lower lcase", [Text], Text, |batch| batch.map(str::to_lowercase)),
        fixed("upper ucase", [Text], Text, |batch| batch.map(str::to_uppercase)),
        fixed("initcap", [Text], Text, |batch| batch.map(initcap)),
        fixed("btrim", [Text, Text], Text, |batch| batch.map(trim)).with_defaults([" ".into()]),
        custom("trim", |[text]| call("btrim", [text])),
        custom("trim", |[characters, text]| call("btrim", [text, characters])),
        fixed("ltrim", [Text, Text], Text, |batch| batch.map(trim_start)),
        fixed("rtrim", [Text, Text], Text, |batch| batch.map(trim_end)),
        custom("ltrim", |[text]| call("ltrim", [" ".into(), text])),
        custom("rtrim", |[text]| call("rtrim", [" ".into(), text])),
        text_only("lpad", [Text, Int, Text]).with_defaults([" ".into()]).with_kernel(|batch| pad(batch, true)),
        text_only("rpad", [Text, Int, Text]).with_defaults([" ".into()]).with_kernel(|batch| pad(batch, false)),
        text_only("substring substr", [Text, Int, Int])
            .with_defaults([i32::MAX.into()])
            .with_kernel(|batch| batch.map(substring)),
        custom("left", |[text, length]| call("substring", [text, 1.into(), length])),
        fixed("right", [Text, Int], Text, |batch| batch.map(right)),
        fixed("substring_index", [Text, Text, Int], Text, |batch| batch.map(substring_index)),
        fixed("split_part", [Text, Text, Int], Text, |batch| batch.map(split_part)),
        text_only("overlay", [Text, Text, Int, Int])
            .with_defaults([(-1).into()])
            .with_kernel(|batch| batch.map(overlay)),
        variadic("concat", 0, concat).with_kernel(|batch| {
            batch.map_all(|items| items.iter().map(|item| item.get::<&str>()).collect::<Option<String>>())
        }),
        helper("concat bytes", |batch| {
            batch.map_all(|items| Some(items.iter().map(|it| it.get::<&[u8]>()).collect::<Option<Vec<_>>>()?.concat()))
        }),
        variadic("concat_ws", 1, |values| {
            let as_text = |value: Value| match value.ty {
                Type::Array(_) => value.coerce(&Type::array(Text)),
                _ => value.coerce(&Text),
            };
            Ok(kernel("concat_ws", values.into_iter().map(as_text).collect::<Result<Vec<_>>>()?, Text))
        })
        .with_kernel(|batch| batch.map_all(concat_ws)),
        fixed("replace", [Text, Text, Text], Text, |batch| {
            batch.map(
                |text: &str, old: &str, new: &str| {
                    if old.is_empty() { text.to_owned() } else { text.replace(old, new) }
                },
            )
        })
        .with_defaults(["".into()]),
        fixed("translate", [Text, Text, Text], Text, |batch| batch.map(translate)),
        fixed("repeat", [Text, Int], Text, |batch| batch.map(repeat)),
        custom("space", |[count]| call("repeat", [" ".into(), count])),
        custom("reverse", |[value]| match value.ty {
            Type::Array(_) => Ok(arrays::reverse(value)),
            Binary => plan_err!("it is not supported for binary values"),
            _ => Ok(kernel("reverse", [value.coerce(&Text)?], Text)),
        })
        .with_kernel(|batch| batch.map(|text: &str| text.chars().rev().collect::<String>())),
        fixed("locate position", [Text, Text, Int], Int, |batch| batch.map(locate)).with_defaults([1.into()]),
        custom("instr", |[text, part]| call("locate", [part, text])),
        fixed("contains", [Text, Text], Boolean, |batch| batch.map(|text: &str, part: &str| text.contains(part))),
        fixed("startswith", [Text, Text], Boolean, |batch| batch.map(|text: &str, part: &str| text.starts_with(part))),
        fixed("endswith", [Text, Text], Boolean, |batch| batch.map(|text: &str, part: &str| text.ends_with(part))),
        fixed("find_in_set", [Text, Text], Int, |batch| {
            batch.map(|item: &str, set: &str| {
                set.split(',').position(|member| member == item).map_or(0, |at| at as i32 + 1)
            })
        }),
        fixed("ascii", [Text], Int, |batch| {
            batch.map(|text: &str| text.chars().next().map_or(0, |first| first as i32))
        }),
        fixed("chr char", [Type::Long], Text, |batch| {
            batch.map(|code: i64| if code < 0 { String::new() } else { char::from(code as u8).to_string() })
        }),
        fixed("levenshtein", [Text, Text], Int, |batch| {
            batch.map(|one: &str, other: &str| strsim::levenshtein(one, other) as i32)
        }),
        fixed("soundex", [Text], Text, |batch| batch.delegate(&spark::soundex())),
        fixed("mask", [Text, Text, Text, Text, Text], Text, |batch| batch.map(mask)).with_defaults([
            "X".into(),
            "x".into(),
            "n".into(),
            Value::null(&Text),
        ]),
        variadic("elt", 2, |mut values| {
            let index = call("-", [values.remove(0).coerce(&Int)?, 1.into()])?;
            call("[]", [call("array", coerce_all(values, &[Text])?)?, index])
        }),
        custom("uuid", |[]| Ok(Value::new(uuid(), Text))),
    ]
}

/// Spark has these for binary values too, with other results than a cast to text would give.
fn text_only<const N: usize>(names: &'static str, parameters: [Type; N]) -> Function {
    custom(names, move |arguments: [Value; N]| {
        if arguments[0].ty == Binary {
            return plan_err!("it is not supported for binary values");
        }
        Ok(kernel(names.split(' ').next().unwrap_or(names), coerce_all(arguments, &parameters)?, Text))
    })
}

/// Bytes as they are, and anything else as its text.
pub(super) fn as_bytes(value: Value) -> Result<Value> {
    if value.ty == Binary { Ok(value) } else { Ok(value.coerce(&Text)?.convert(&Binary)) }
}

fn concat(values: Vec<Value>) -> Result<Value> {
    if values.iter().any(|value| matches!(value.ty, Type::Array(_))) {
        arrays::concat(values)
    } else if !values.is_empty() && values.iter().all(|value| value.ty == Binary) {
        Ok(kernel("concat bytes", values, Binary))
    } else {
        Ok(kernel("concat", coerce_all(values, &[Text])?, Text))
    }
}

fn concat_ws(items: &[Item<'_>]) -> Option<String> {
    let mut texts: Vec<&str> = Vec::new();
    for item in &items[1..] {
        match item.data_type() {
            DataType::Utf8 => texts.extend(item.get::<&str>()),
            _ => texts.extend(item.get().into_iter().flat_map(List::iter).filter_map(Item::get::<&str>)),
        }
    }
    Some(texts.join(items[0].get()?))
}

/// Only a space begins a word.
fn initcap(text: &str) -> String {
    let capitalized = |word: &str| {
        let lower = word.to_lowercase();
        let Some(first) = lower.chars().next() else { return lower };
        let mut upper = first.to_uppercase();
        upper.next().into_iter().chain(upper.flat_map(char::to_lowercase)).chain(lower.chars().skip(1)).collect()
    };
    text.split(' ').map(capitalized).collect::<Vec<String>>().join(" ")
}

fn trim<'a>(text: &'a str, characters: &str) -> &'a str {
    trim_end(characters, trim_start(characters, text))
}

fn trim_start<'a>(characters: &str, text: &'a str) -> &'a str {
    text.trim_start_matches(|character| characters.contains(character))
}

fn trim_end<'a>(characters: &str, text: &'a str) -> &'a str {
    text.trim_end_matches(|character| characters.contains(character))
}

fn check_size(bytes: usize) -> Result<()> {
    if bytes > MAX_BYTES { exec_err!("a text would have more than {MAX_BYTES} bytes") } else { Ok(()) }
}

fn pad(batch: &Batch, is_left: bool) -> Result<ArrayRef> {
    batch.map(|text: &str, length: i32, filler: &str| {
        let (kept, length) = (substring(text, 1, length), length.max(0) as usize);
        check_size(length)?;
        let filler: String = filler.chars().cycle().take(length - kept.chars().count()).collect();
        Ok(if is_left { filler + kept } else { kept.to_owned() + &filler })
    })
}

fn repeat(text: &str, count: i32) -> Result<String> {
    check_size(text.len().saturating_mul(count.max(0) as usize))?;
    Ok(text.repeat(count.max(0) as usize))
}

/// Where the character after the first `count` begins.
fn offset(text: &str, count: i64) -> usize {
    let count = count.max(0) as usize;
    match text.as_bytes().get(..count) {
        None => text.len(),
        Some(start) if start.is_ascii() => count,
        Some(_) => text.char_indices().nth(count).map_or(text.len(), |(offset, _)| offset),
    }
}

/// A negative position counts from the end.
fn substring(text: &str, position: i32, length: i32) -> &str {
    let start = match i64::from(position) {
        position @ ..0 => text.chars().count() as i64 + position,
        position => (position - 1).max(0),
    };
    let rest = &text[offset(text, start)..];
    &rest[..offset(rest, i64::from(length) + start.min(0))]
}

fn right(text: &str, length: i32) -> &str {
    if length <= 0 { "" } else { substring(text, -length, i32::MAX) }
}

/// Occurrences may overlap.
fn substring_index<'a>(text: &'a str, delimiter: &str, count: i32) -> &'a str {
    if delimiter.is_empty() || count == 0 {
        return "";
    }
    let mut starts = text.char_indices().map(|(start, _)| start).filter(|start| text[*start..].starts_with(delimiter));
    let skipped = count.unsigned_abs() as usize - 1;
    if count > 0 {
        starts.nth(skipped).map_or(text, |start| &text[..start])
    } else {
        starts.nth_back(skipped).map_or(text, |start| &text[start + delimiter.len()..])
    }
}

fn split_part<'a>(text: &'a str, delimiter: &str, position: i32) -> Result<&'a str> {
    if position == 0 {
        return exec_err!("[INVALID_INDEX_OF_ZERO] the parts of split_part count from 1");
    }
    let parts: Vec<&str> = if delimiter.is_empty() { vec![text] } else { text.split(delimiter).collect() };
    Ok(arrays::index_from_one(position, parts.len()).map_or("", |index| parts[index]))
}

fn overlay(text: &str, new: &str, position: i32, length: i32) -> String {
    let length = if length >= 0 { length } else { new.chars().count() as i32 };
    [substring(text, 1, position.wrapping_sub(1)), new, substring(text, position.wrapping_add(length), i32::MAX)]
        .concat()
}

fn translate(text: &str, from: &str, to: &str) -> String {
    let translated = |character: char| match from.chars().position(|known| known == character) {
        Some(index) => to.chars().nth(index).filter(|new| *new != '\0'),
        None => Some(character),
    };
    text.chars().filter_map(translated).collect()
}

fn locate(part: Option<&str>, text: Option<&str>, start: Option<i32>) -> Option<i32> {
    let Some(start) = start else { return Some(0) };
    let (part, text) = (part?, text?);
    if start < 1 || part.is_empty() {
        return Some(i32::from(start >= 1));
    }
    let rest = &text[offset(text, i64::from(start) - 1)..];
    Some(rest.find(part).map_or(0, |found| start + rest[..found].chars().count() as i32))
}

fn mask(text: &str, upper: Option<&str>, lower: Option<&str>, digit: Option<&str>, other: Option<&str>) -> String {
    let masked = |character: char| {
        let mask = match character {
            _ if character.is_uppercase() => upper,
            _ if character.is_lowercase() => lower,
            _ if character.is_ascii_digit() => digit,
            _ => other,
        };
        mask.and_then(|mask| mask.chars().next()).unwrap_or(character)
    };
    text.chars().map(masked).collect()
}
