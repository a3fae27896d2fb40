//! The paths of `get_json_object`, such as `$.items[0].name` and `$.items[*]['unit price']`.

use super::document::{Json, array};

pub(super) struct JsonPath<'a>(Vec<Step<'a>>);

enum Step<'a> {
    Key(&'a str),
    Index(usize),
    AllItems,
}

/// How a value that is found is written.
#[derive(Clone, Copy, PartialEq)]
enum Style {
    /// A string has no quotes.
    Raw,
    Quoted,
    /// An array gives its items.
    Flat,
}

impl<'a> JsonPath<'a> {
    /// `None` for a path that matches nothing.
    pub(super) fn parse(path: &'a str) -> Option<Self> {
        let (mut steps, mut rest) = (Vec::new(), path.strip_prefix('$')?);
        while !rest.is_empty() {
            let (step, after) = if let Some(after) = rest.strip_prefix('.') {
                let (key, after) = after.split_at(after.find(['.', '[']).unwrap_or(after.len()));
                (Step::Key(Some(key.trim_start()).filter(|key| !key.is_empty() && *key != "*")?), after)
            } else if let Some(after) = rest.strip_prefix("['") {
                let (key, after) = after.split_once("']").filter(|(key, _)| !key.is_empty() && *key != "*")?;
                (Step::Key(key.trim_start()), after)
            } else {
                let (index, after) = rest.strip_prefix('[')?.split_once(']')?;
                (if index == "*" { Step::AllItems } else { Step::Index(index.trim_start().parse().ok()?) }, after)
            };
            steps.push(step);
            rest = after;
        }
        Some(Self(steps))
    }

    pub(super) fn find(&self, json: &Json<'_>) -> Option<String> {
        let mut found = Vec::new();
        follow(json, &self.0, Style::Raw, &mut found).then(|| found.join(" "))
    }
}

/// Returns whether anything matched.
fn follow(json: &Json<'_>, steps: &[Step<'_>], style: Style, found: &mut Vec<String>) -> bool {
    let follow_all = |items: &[Json<'_>], steps: &[Step<'_>], style: Style, found: &mut Vec<String>| {
        items.iter().filter(|item| follow(item, steps, style, found)).count()
    };
    match (json, steps) {
        (Json::Array(items), []) if style == Style::Flat => follow_all(items, steps, style, found) > 0,
        (_, []) => {
            found.push(if style == Style::Raw { json.unquoted() } else { json.compact() });
            true
        }
        (Json::Object(members), [Step::Key(wanted), rest @ ..]) => members
            .iter()
            .any(|(key, value)| key == wanted && !matches!(value, Json::Null) && follow(value, rest, style, found)),
        (Json::Array(items), [Step::Index(index), rest @ ..]) => {
            let style = if let [Step::AllItems, ..] = rest { Style::Quoted } else { style };
            items.get(*index).is_some_and(|item| follow(item, rest, style, found))
        }
        (Json::Array(items), [Step::AllItems, rest @ ..]) => {
            let (rest, item_style, is_always_array) = match (rest, style) {
                ([Step::AllItems, rest @ ..], _) => (rest, Style::Flat, true),
                (_, Style::Flat) => (rest, Style::Flat, false),
                _ => (rest, Style::Quoted, style == Style::Quoted),
            };
            let mut values = Vec::new();
            let matches = follow_all(items, rest, item_style, &mut values);
            if is_always_array || matches > 1 {
                found.push(array(values));
            } else if matches == 1 {
                found.push(values.join(","));
            }
            matches > 0
        }
        _ => false,
    }
}
