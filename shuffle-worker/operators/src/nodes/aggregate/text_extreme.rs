//! `min` and `max` of text. DataFusion allocates for each group, and follows a pointer for each comparison.

use std::cmp::Ordering;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BooleanArray, StringArray};
use datafusion::arrow::buffer::{NullBuffer, OffsetBuffer};
use datafusion::arrow::compute::{not, nullif, prep_null_mask_filter};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{exec_err, internal_err};
use datafusion::error::Result;
use datafusion::functions_aggregate::min_max::{Max, Min};
use datafusion::logical_expr::{EmitTo, GroupsAccumulator};
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;

/// Texts that were replaced are left where they are, until they take this much and as much as the others.
const MIN_GARBAGE_BYTES: usize = 64 << 10;

pub(super) struct TextExtreme {
    /// How a text compares with the one that it replaces.
    better: Ordering,
    groups: Vec<Held>,
    content: Vec<u8>,
    garbage: usize,
}

#[derive(Clone, Copy, Default)]
struct Held {
    /// The first bytes, which settle most comparisons.
    prefix: u64,
    start: usize,
    length: u32,
    is_set: bool,
}

impl Held {
    fn text(self, content: &[u8]) -> &[u8] {
        &content[self.start..][..self.length as usize]
    }
}

fn prefix(text: &[u8]) -> u64 {
    let padded = || std::array::from_fn(|at| text.get(at).copied().unwrap_or(0));
    u64::from_be_bytes(text.first_chunk().copied().unwrap_or_else(padded))
}

impl TextExtreme {
    /// `None` for any other call.
    pub(super) fn of(call: &AggregateFunctionExpr) -> Option<Self> {
        let function = call.fun().inner();
        if *call.field().data_type() != DataType::Utf8 {
            None
        } else if function.is::<Min>() {
            Some(Self::new(Ordering::Less))
        } else {
            function.is::<Max>().then(|| Self::new(Ordering::Greater))
        }
    }

    fn new(better: Ordering) -> Self {
        Self { better, groups: Vec::new(), content: Vec::new(), garbage: 0 }
    }

    /// Leaves the texts in the order of their groups, with nothing between them.
    fn compact(&mut self) {
        let mut content = Vec::with_capacity(self.content.len() - self.garbage);
        for held in &mut self.groups {
            let start = content.len();
            content.extend_from_slice(held.text(&self.content));
            held.start = start;
        }
        self.content = content;
        self.garbage = 0;
    }
}

fn passing(texts: &ArrayRef, filter: Option<&BooleanArray>) -> Result<ArrayRef> {
    let Some(filter) = filter else { return Ok(Arc::clone(texts)) };
    let passes = if filter.null_count() > 0 { prep_null_mask_filter(filter) } else { filter.clone() };
    Ok(nullif(texts, &not(&passes)?)?)
}

impl GroupsAccumulator for TextExtreme {
    fn update_batch(
        &mut self,
        arguments: &[ArrayRef],
        groups: &[usize],
        filter: Option<&BooleanArray>,
        group_count: usize,
    ) -> Result<()> {
        self.groups.resize(group_count, Held::default());
        let texts = passing(&arguments[0], filter)?;
        let Some(texts) = texts.as_string_opt::<i32>() else { return internal_err!("min or max was given no text") };
        for (text, group) in texts.iter().zip(groups) {
            let Some(text) = text.map(str::as_bytes) else { continue };
            let held = &mut self.groups[*group];
            let prefix = prefix(text);
            if held.is_set && prefix.cmp(&held.prefix).then_with(|| text.cmp(held.text(&self.content))) != self.better {
                continue;
            }
            self.garbage += held.length as usize;
            *held = Held { prefix, start: self.content.len(), length: text.len() as u32, is_set: true };
            self.content.extend_from_slice(text);
        }
        if self.garbage > MIN_GARBAGE_BYTES.max(self.content.len() / 2).max(self.groups.len()) {
            self.compact();
        }
        Ok(())
    }

    fn merge_batch(&mut self, states: &[ArrayRef], groups: &[usize], group_count: usize) -> Result<()> {
        self.update_batch(states, groups, None, group_count)
    }

    fn evaluate(&mut self, emit: EmitTo) -> Result<ArrayRef> {
        if !matches!(emit, EmitTo::All) {
            return internal_err!("our aggregate gives all its groups at once");
        }
        self.compact();
        let Self { groups, content, .. } = std::mem::replace(self, Self::new(self.better));
        if i32::try_from(content.len()).is_err() {
            return exec_err!("the texts of min or max take over 2 GiB");
        }
        let offsets = OffsetBuffer::from_lengths(groups.iter().map(|held| held.length as usize));
        let nulls: NullBuffer = groups.iter().map(|held| held.is_set).collect();
        Ok(Arc::new(StringArray::try_new(offsets, content.into(), Some(nulls).filter(|it| it.null_count() > 0))?))
    }

    fn state(&mut self, emit: EmitTo) -> Result<Vec<ArrayRef>> {
        Ok(vec![self.evaluate(emit)?])
    }

    fn convert_to_state(&self, arguments: &[ArrayRef], filter: Option<&BooleanArray>) -> Result<Vec<ArrayRef>> {
        Ok(vec![passing(&arguments[0], filter)?])
    }

    fn size(&self) -> usize {
        size_of_val(self.groups.as_slice()) + self.content.len()
    }

    fn shrink_to_fit(&mut self) {
        self.compact();
        self.groups.shrink_to_fit();
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use rand::seq::IndexedRandom;

    use super::*;

    #[test]
    fn each_group_keeps_its_least_or_greatest_text() {
        for (seed, better) in [Ordering::Less, Ordering::Greater].into_iter().enumerate() {
            let random = &mut crate::testing::random(seed);
            let mut extreme = TextExtreme::new(better);
            let mut expected: Vec<Option<String>> = Vec::new();
            let mut has_compacted = false;
            for batch in 1..=20 {
                // Many begin alike, and some differ only by a zero byte at their end.
                let mut text = || {
                    let start = *["", "abcdefg", "abcdefgh", "a text of more than eight bytes"].choose(random).unwrap();
                    let end: String =
                        (0..random.random_range(0..3)).map(|_| ['\0', 'a', 'é'].choose(random).unwrap()).collect();
                    random.random_bool(0.9).then(|| format!("{start}{end}"))
                };
                let texts = (0..5003).map(|_| text()).collect::<StringArray>().slice(3, 5000);
                let groups: Vec<usize> = (0..5000).map(|_| random.random_range(0..1000 * batch)).collect();
                let filter: BooleanArray = (0..5000)
                    .map(|_| *[Some(true), Some(true), Some(true), Some(false), None].choose(random).unwrap())
                    .collect();
                expected.resize(1000 * batch, None);
                for ((text, group), passes) in texts.iter().zip(&groups).zip(&filter) {
                    if let (Some(text), Some(true)) = (text, passes)
                        && expected[*group].as_deref().is_none_or(|held| text.cmp(held) == better)
                    {
                        expected[*group] = Some(text.to_owned());
                    }
                }
                extreme.update_batch(&[Arc::new(texts)], &groups, Some(&filter), expected.len()).unwrap();
                if batch % 7 == 0 {
                    has_compacted |= extreme.garbage > 0;
                    extreme.compact();
                }
            }
            assert!(has_compacted);
            assert_eq!(*extreme.evaluate(EmitTo::All).unwrap().as_string::<i32>(), StringArray::from(expected));
        }
    }
}
