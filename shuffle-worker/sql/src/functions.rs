//! Spark's `split` and `regexp_extract`, which neither DataFusion nor datafusion-spark has.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayAccessor, ArrayRef, AsArray, ListBuilder, StringBuilder};
use datafusion::arrow::datatypes::{DataType, Int64Type};
use datafusion::common::{exec_datafusion_err, exec_err};
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, TypeSignature, Volatility,
};
use regex::{CaptureLocations, Regex};

use crate::pattern_cache::PatternCache;
use crate::splitting;

pub(crate) fn all() -> Vec<Arc<ScalarUDF>> {
    let (text, number) = (DataType::Utf8, DataType::Int64);
    let forms = [vec![text.clone(), text.clone()], vec![text.clone(), text, number]];
    let signature = Signature::one_of(forms.map(TypeSignature::Exact).to_vec(), Volatility::Immutable);
    [Kind::Split, Kind::Extract]
        .map(|kind| Arc::new(ScalarUDF::new_from_impl(RegexFunction { kind, signature: signature.clone() })))
        .to_vec()
}

#[derive(Debug, PartialEq, Eq, Hash)]
enum Kind {
    Split,
    Extract,
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct RegexFunction {
    kind: Kind,
    signature: Signature,
}

impl ScalarUDFImpl for RegexFunction {
    fn name(&self) -> &str {
        match self.kind {
            Kind::Split => "split",
            Kind::Extract => "regexp_extract",
        }
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(match self.kind {
            Kind::Split => DataType::new_list(DataType::Utf8, true),
            Kind::Extract => DataType::Utf8,
        })
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        if let Some((texts, byte)) = splitting::by_one_byte(&call.args)
            && self.kind == Kind::Split
            && Pattern::cached(&char::from(byte).to_string())?.character.is_some()
        {
            return splitting::split(texts, byte, true).map(ColumnarValue::Array);
        }
        // A constant becomes one row, which stands for all.
        let arrays = call.args.iter().map(|argument| argument.to_array(1)).collect::<Result<Vec<_>>>()?;
        Ok(ColumnarValue::Array(match self.kind {
            Kind::Split => {
                let mut lists = ListBuilder::new(StringBuilder::new());
                for_each_row(&arrays, -1, |row| {
                    if let Some((text, pattern, limit)) = row {
                        split(text, pattern, limit, |piece| lists.values().append_value(piece));
                    }
                    lists.append(row.is_some());
                    Ok(())
                })?;
                Arc::new(lists.finish())
            }
            Kind::Extract => {
                let mut found = StringBuilder::new();
                for_each_row(&arrays, 1, |row| {
                    found.append_option(row.map(|(text, pattern, group)| extract(text, pattern, group)).transpose()?);
                    Ok(())
                })?;
                Arc::new(found.finish())
            }
        }))
    }
}

/// Gives each row's text, pattern and number, or nothing if one of them is NULL.
fn for_each_row(
    arrays: &[ArrayRef],
    default_number: i64,
    mut visit: impl FnMut(Option<(&str, &Pattern, i64)>) -> Result<()>,
) -> Result<()> {
    let (texts, sources) = (arrays[0].as_string::<i32>(), arrays[1].as_string::<i32>());
    let numbers = arrays.get(2).map(|numbers| numbers.as_primitive::<Int64Type>());
    let rows = arrays.iter().map(Array::len).find(|rows| *rows != 1).unwrap_or(1);
    let mut compiled: Option<(&str, Rc<Pattern>)> = None;
    for row in 0..rows {
        let number = numbers.map_or(Some(default_number), |numbers| value_at(numbers, row));
        let (Some(text), Some(source), Some(number)) = (value_at(texts, row), value_at(sources, row), number) else {
            visit(None)?;
            continue;
        };
        let pattern = match &compiled {
            Some((compiled_source, pattern)) if *compiled_source == source => pattern,
            _ => &compiled.insert((source, Pattern::cached(source)?)).1,
        };
        visit(Some((text, pattern, number)))?;
    }
    Ok(())
}

fn value_at<A: ArrayAccessor>(array: A, row: usize) -> Option<A::Item> {
    let at = row.min(array.len() - 1);
    array.is_valid(at).then(|| array.value(at))
}

struct Pattern {
    regex: Regex,
    /// Of the last match. Each row would otherwise allocate its own.
    groups: RefCell<CaptureLocations>,
    /// Set when the pattern is one plain character, which is much faster to look for.
    character: Option<char>,
}

impl Pattern {
    fn cached(source: &str) -> Result<Rc<Self>> {
        thread_local!(static CACHE: PatternCache<Pattern> = PatternCache::default());
        CACHE.with(|cache| cache.get(source, Self::new))
    }

    /// Spark's string literals unescape backslashes and DataFusion's do not, so `'\\s+'` and `'\s+'` both mean
    /// white space: a pattern whose backslashes all come in pairs is read as Spark would.
    fn new(source: &str) -> Result<Self> {
        let all_paired = source.contains('\\') && !source.replace(r"\\", "").contains('\\');
        let regex = match all_paired.then(|| Regex::new(&source.replace(r"\\", r"\"))) {
            Some(Ok(regex)) => regex,
            _ => Regex::new(source).map_err(|error| exec_datafusion_err!("bad regular expression: {error}"))?,
        };
        let character = source.parse().ok().filter(|_| regex::escape(source) == source);
        Ok(Self { groups: RefCell::new(regex.capture_locations()), regex, character })
    }
}

/// A positive `limit` caps the number of pieces, and the last one holds the rest.
fn split<'a>(text: &'a str, pattern: &Pattern, limit: i64, mut piece: impl FnMut(&'a str)) {
    let max_pieces = usize::try_from(limit).ok().filter(|limit| *limit > 0).unwrap_or(usize::MAX);
    if let Some(character) = pattern.character {
        return text.splitn(max_pieces, character).for_each(piece);
    }
    // As in Spark, an empty match at the start cuts nothing off, and the empty pattern leaves no empty last piece.
    let cuts = pattern.regex.find_iter(text).filter(|cut| cut.end() > 0);
    let cuts = cuts.filter(|cut| !(pattern.regex.as_str().is_empty() && cut.start() == text.len()));
    let mut start = 0;
    for cut in cuts.take(max_pieces - 1) {
        piece(&text[start..cut.start()]);
        start = cut.end();
    }
    piece(&text[start..]);
}

/// The empty string when nothing matches.
fn extract<'a>(text: &'a str, pattern: &Pattern, group: i64) -> Result<&'a str> {
    let groups = pattern.regex.captures_len() - 1;
    let Some(group) = usize::try_from(group).ok().filter(|group| *group <= groups) else {
        return exec_err!("regexp_extract asks for group {group}, but '{}' has {groups}; 0 is all", pattern.regex);
    };
    let found = &mut *pattern.groups.borrow_mut();
    let span = pattern.regex.captures_read(found, text).and_then(|_| found.get(group));
    Ok(span.map_or("", |(start, end)| &text[start..end]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn split_cuts_as_spark_does() {
        for (text, pattern, limit, expected) in [
            ("a b  c ", " ", -1, vec!["a", "b", "", "c", ""]),
            ("a \t b", r"\s+", -1, vec!["a", "b"]),
            ("a \t b", r"\\s+", -1, vec!["a", "b"]),
            (r"a\b", r"\\", -1, vec!["a", "b"]),
            ("1.2.3", r"\\.", 2, vec!["1", "2.3"]),
            ("oneAtwoBthreeC", "[ABC]", -1, vec!["one", "two", "three", ""]),
            ("abc", "", -1, vec!["a", "b", "c"]),
            ("", ",", -1, vec![""]),
        ] {
            let mut pieces = Vec::new();
            split(text, &Pattern::new(pattern).unwrap(), limit, |piece| pieces.push(piece));
            assert_eq!(pieces, expected, "{text:?} at {pattern:?}");
        }
    }

    #[test]
    fn extract_gives_a_group_or_the_empty_string() {
        let pattern = Pattern::new(r"(\d+)-(\d+)").unwrap();
        assert_eq!(extract("100-200", &pattern, 2).unwrap(), "200");
        assert_eq!(extract("none", &pattern, 1).unwrap(), "");
        assert!(extract("100-200", &pattern, 3).unwrap_err().to_string().contains("group 3"));
    }
}
