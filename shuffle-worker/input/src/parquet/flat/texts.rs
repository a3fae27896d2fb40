//! Gathers text. A page has each value after its length, and a dictionary is such a page.

use std::sync::Arc;

use arrow::array::{ArrayRef, DictionaryArray, Int32Array, StringArray};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use bytes::Bytes;

use super::values::{Values, fitted, spread};

/// Copying so many bytes, whatever a text's length, takes less than a call of `memcpy`.
const SHORT_BYTES: usize = 32;

/// Of a text in its page.
#[derive(Clone, Copy, Default)]
struct Span {
    start: u32,
    length: u32,
}

#[derive(Default)]
pub(super) struct Texts {
    /// Whether codes are given out as a dictionary array, where the rows have nothing else.
    keeps_dictionary: bool,
    dictionary_page: Bytes,
    dictionary: Vec<Span>,
    /// The same array for each batch, so that a filter tests its values once.
    dictionary_array: Option<ArrayRef>,
    copied: Copied,
    /// Of the rows after those that are copied.
    codes: Vec<u32>,
    spans: Vec<Span>,
}

#[derive(Default)]
struct Copied {
    content: Vec<u8>,
    /// A zero and the end of each text, or nothing.
    offsets: Vec<i32>,
}

impl Copied {
    fn append(&mut self, page: &[u8], spans: &[Span]) -> Option<()> {
        let mut end = self.content.len();
        let total = end + spans.iter().map(|span| span.length as usize).sum::<usize>();
        i32::try_from(total).ok()?;
        if self.offsets.is_empty() {
            self.offsets.push(0);
        }
        self.content.resize(total + SHORT_BYTES, 0);
        let content = self.content.as_mut_slice();
        self.offsets.extend(spans.iter().map(|span| {
            let (text, length) = (&page[span.start as usize..], span.length as usize);
            match text.first_chunk::<SHORT_BYTES>() {
                Some(bytes) if length <= SHORT_BYTES => content[end..][..SHORT_BYTES].copy_from_slice(bytes),
                _ => content[end..][..length].copy_from_slice(&text[..length]),
            }
            end += length;
            end as i32
        }));
        self.content.truncate(total);
        Some(())
    }

    fn finish(&mut self, nulls: Option<NullBuffer>) -> Option<ArrayRef> {
        self.append(&[], &[])?;
        let mut offsets = fitted(&mut self.offsets);
        if let Some(nulls) = &nulls {
            offsets = spread(&offsets, nulls);
            offsets.push(self.content.len() as i32);
        }
        let content = std::mem::take(&mut self.content);
        Some(Arc::new(StringArray::try_new(OffsetBuffer::new(offsets.into()), content.into(), nulls).ok()?))
    }
}

fn find_spans(page: &[u8], cursor: &mut usize, count: usize, spans: &mut Vec<Span>) -> Option<()> {
    u32::try_from(page.len()).ok()?;
    spans.clear();
    let mut at = *cursor;
    for _ in 0..count {
        let length = u32::from_le_bytes(*page.get(at..)?.first_chunk()?);
        spans.push(Span { start: at as u32 + 4, length });
        at += 4 + length as usize;
    }
    *cursor = at;
    (at <= page.len()).then_some(())
}

impl Texts {
    pub(super) fn new(keeps_dictionary: bool) -> Self {
        Self { keeps_dictionary, ..Self::default() }
    }

    fn copy_codes(&mut self) -> Option<()> {
        if self.codes.iter().max().is_some_and(|code| *code as usize >= self.dictionary.len()) {
            return None;
        }
        self.spans.clear();
        self.spans.extend(self.codes.drain(..).map(|code| self.dictionary[code as usize]));
        self.copied.append(&self.dictionary_page, &self.spans)
    }

    fn dictionary_array(&mut self) -> Option<ArrayRef> {
        if self.dictionary_array.is_none() {
            let mut values = Copied::default();
            values.append(&self.dictionary_page, &self.dictionary)?;
            self.dictionary_array = Some(values.finish(None)?);
        }
        self.dictionary_array.clone()
    }
}

impl Values for Texts {
    fn set_dictionary(&mut self, page: Bytes, count: usize) -> Option<()> {
        find_spans(&page, &mut 0, count, &mut self.dictionary)?;
        // Room after the last text lets a small dictionary's all be copied the short way.
        self.dictionary_page = [&page[..], &[0; SHORT_BYTES]].concat().into();
        Some(())
    }

    fn append_plain(&mut self, page: &[u8], cursor: &mut usize, count: usize, picked: Option<&[u32]>) -> Option<()> {
        self.copy_codes()?;
        find_spans(page, cursor, count, &mut self.spans)?;
        if let Some(picked) = picked {
            for (to, from) in picked.iter().enumerate() {
                self.spans[to] = self.spans[*from as usize];
            }
            self.spans.truncate(picked.len());
        }
        self.copied.append(page, &self.spans)
    }

    fn append_coded(&mut self, codes: &[u32]) -> Option<()> {
        self.codes.extend_from_slice(codes);
        Some(())
    }

    fn finish(&mut self, nulls: Option<NullBuffer>) -> Option<ArrayRef> {
        if !self.keeps_dictionary || self.codes.is_empty() || !self.copied.offsets.is_empty() {
            self.copy_codes()?;
            return self.copied.finish(nulls);
        }
        let mut codes: Vec<i32> = self.codes.drain(..).map(|code| code as i32).collect();
        if let Some(nulls) = &nulls {
            codes.push(0);
            codes = spread(&codes, nulls);
        }
        let codes = Int32Array::try_new(codes.into(), nulls).ok()?;
        Some(Arc::new(DictionaryArray::try_new(codes, self.dictionary_array()?).ok()?))
    }
}
