//! The distinct values of a column chunk.

use shuffle_keys::{TextKeys, WordTable};

use super::plain::{Layout, Values};

pub(super) struct Dictionary {
    layout: Layout,
    /// Only one of the two is used.
    words: WordTable,
    texts: TextKeys,
}

impl Dictionary {
    pub(super) fn new(layout: Layout) -> Self {
        let words = if matches!(layout, Layout::BigEndian(_)) { 2 } else { 1 };
        Self { layout, words: WordTable::new(words), texts: TextKeys::default() }
    }

    pub(super) fn len(&self) -> usize {
        self.words.len() + self.texts.len()
    }

    pub(super) fn memory(&self) -> usize {
        self.words.bytes() + self.texts.bytes()
    }

    /// Of its page, before compression.
    pub(super) fn page_bytes(&self) -> usize {
        match self.layout {
            Layout::LittleEndian(bytes) | Layout::BigEndian(bytes) => bytes * self.len(),
            Layout::Text => size_of::<u32>() * self.len() + self.texts.text_bytes(),
        }
    }

    /// Appends the code of each value.
    pub(super) fn intern(&mut self, values: &Values, codes: &mut Vec<u32>) {
        let numbers = match values {
            Values::Words(words) => self.words.intern(words),
            Values::Texts(texts) => self.texts.intern(texts),
        };
        codes.extend(numbers.into_iter().map(|number| number as u32));
    }

    /// In the order of their codes.
    pub(super) fn into_values(self) -> Values {
        match self.layout {
            Layout::Text => Values::Texts(self.texts.finish()),
            _ => Values::Words(self.words.into_rows().1.into()),
        }
    }
}
