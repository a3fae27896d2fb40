//! Gives each distinct text a number.
//!
//! A batch is looked up in passes that have no branch on what they load, so that the processor overlaps their cache
//! misses. Only the rows that are not in their first slot are then probed one by one.

use arrow::array::{Array, StringArray, StringBuilder};
use twox_hash::XxHash3_64;

use crate::{ABSENT, folded_multiply};

/// A text of up to 15 bytes itself, with its length in the last byte. For a longer one, a hash and [`LONG`].
type Fingerprint = u128;

const LONG: Fingerprint = 0xfe << 120;
const NULL: Fingerprint = 0xff << 120;
/// Stands first among the fingerprints, for the slots that are empty. No text has it.
const VACANT: Fingerprint = 0xfd << 120;
/// At least, so that most keys are in their first slot.
const SLOTS_PER_KEY: usize = 3;

/// Numbers texts. NULL is a key like any other.
pub struct TextKeys {
    /// Each an index into `fingerprints`.
    slots: Vec<u32>,
    fingerprints: Vec<Fingerprint>,
    texts: StringBuilder,
}

impl Default for TextKeys {
    fn default() -> Self {
        Self { slots: vec![0; 256], fingerprints: vec![VACANT], texts: StringBuilder::new() }
    }
}

/// For each length, the bits of so many bytes. A load is quicker than a shift of two words.
static MASKS: [Fingerprint; 16] = {
    let mut masks = [0; 16];
    let mut length = 0;
    while length < masks.len() {
        masks[length] = (1 << (8 * length)) - 1;
        length += 1;
    }
    masks
};

#[inline(always)]
fn fingerprint(content: &[u8], start: usize, length: usize) -> Fingerprint {
    let bytes = match content[start..].first_chunk() {
        Some(bytes) if length < MASKS.len() => Fingerprint::from_le_bytes(*bytes) & MASKS[length],
        _ => return unusual_fingerprint(&content[start..start + length]),
    };
    bytes | (length as Fingerprint) << 120
}

/// Of a text that is long, or that too few bytes follow.
#[inline(never)]
fn unusual_fingerprint(text: &[u8]) -> Fingerprint {
    if text.len() >= MASKS.len() {
        return LONG | Fingerprint::from(XxHash3_64::oneshot(text));
    }
    let mut padded = [0; 16];
    padded[..text.len()].copy_from_slice(text);
    Fingerprint::from_le_bytes(padded) | (text.len() as Fingerprint) << 120
}

fn hash(fingerprint: Fingerprint) -> usize {
    let low = folded_multiply(fingerprint as u64, 0x9e37_79b9_7f4a_7c15);
    folded_multiply(low ^ (fingerprint >> 64) as u64, 0xbf58_476d_1ce4_e5b9) as usize
}

impl TextKeys {
    /// The number of keys.
    pub fn len(&self) -> usize {
        self.fingerprints.len() - 1
    }

    /// Whether there is no key.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of_val(self.slots.as_slice()) + (size_of::<Fingerprint>() + 4) * self.len() + self.text_bytes()
    }

    /// The length of all keys together.
    pub fn text_bytes(&self) -> usize {
        self.texts.values_slice().len()
    }

    /// The keys, in the order of their numbers.
    pub fn finish(mut self) -> StringArray {
        self.texts.finish()
    }

    /// The number of each row's text. New ones are numbered in the order they come.
    pub fn intern(&mut self, texts: &StringArray) -> Vec<usize> {
        let (mut numbers, fingerprints, missed) = self.try_first_slots(texts);
        for row in missed.into_iter().map(|row| row as usize) {
            let found = self.search(fingerprints[row], texts, row);
            numbers[row] = found.unwrap_or_else(|slot| self.add(slot, fingerprints[row], texts, row));
        }
        numbers
    }

    /// The number of each row's text, or [`ABSENT`].
    pub fn find(&self, texts: &StringArray) -> Vec<u32> {
        let (mut numbers, fingerprints, missed) = self.try_first_slots(texts);
        for row in missed.into_iter().map(|row| row as usize) {
            numbers[row] = self.search(fingerprints[row], texts, row).unwrap_or(ABSENT as usize);
        }
        numbers.into_iter().map(|number| number as u32).collect()
    }

    /// Each row's number and fingerprint, and the rows whose numbers are not settled.
    fn try_first_slots(&self, texts: &StringArray) -> (Vec<usize>, Vec<Fingerprint>, Vec<u32>) {
        let content = texts.value_data();
        let ends = texts.value_offsets().windows(2);
        let mut fingerprints: Vec<Fingerprint> =
            ends.map(|ends| fingerprint(content, ends[0] as usize, (ends[1] - ends[0]) as usize)).collect();
        if let Some(nulls) = texts.nulls() {
            (!nulls.inner()).set_indices().for_each(|row| fingerprints[row] = NULL);
        }
        let mask = self.slots.len() - 1;
        let numbers: Vec<usize> = fingerprints
            .iter()
            .map(|fingerprint| (self.slots[hash(*fingerprint) & mask] as usize).wrapping_sub(1))
            .collect();
        let mut to_probe = vec![0u32; fingerprints.len() + 1];
        let mut count = 0;
        for (row, (fingerprint, number)) in (0..).zip(fingerprints.iter().zip(&numbers)) {
            to_probe[count] = row;
            count += usize::from(
                (self.fingerprints[number.wrapping_add(1)] != *fingerprint) | (fingerprint >> 120 == LONG >> 120),
            );
        }
        to_probe.truncate(count);
        (numbers, fingerprints, to_probe)
    }

    /// The row's number, or else the empty slot where it belongs.
    #[inline]
    fn search(&self, fingerprint: Fingerprint, texts: &StringArray, row: usize) -> Result<usize, usize> {
        let mask = self.slots.len() - 1;
        let mut slot = hash(fingerprint) & mask;
        while let Some(number) = (self.slots[slot] as usize).checked_sub(1) {
            if self.fingerprints[number + 1] == fingerprint
                && (fingerprint >> 120 != LONG >> 120 || self.text(number) == texts.value(row).as_bytes())
            {
                return Ok(number);
            }
            slot = (slot + 1) & mask;
        }
        Err(slot)
    }

    fn add(&mut self, slot: usize, fingerprint: Fingerprint, texts: &StringArray, row: usize) -> usize {
        self.slots[slot] = self.fingerprints.len() as u32;
        self.fingerprints.push(fingerprint);
        self.texts.append_option((fingerprint != NULL).then(|| texts.value(row)));
        if self.fingerprints.len() * SLOTS_PER_KEY > self.slots.len() {
            self.grow();
        }
        self.len() - 1
    }

    fn text(&self, number: usize) -> &[u8] {
        let offsets = self.texts.offsets_slice();
        &self.texts.values_slice()[offsets[number] as usize..offsets[number + 1] as usize]
    }

    fn grow(&mut self) {
        self.slots = vec![0; 2 * self.slots.len()];
        let mask = self.slots.len() - 1;
        for (index, fingerprint) in (0..).zip(&self.fingerprints).skip(1) {
            let mut slot = hash(*fingerprint) & mask;
            while self.slots[slot] != 0 {
                slot = (slot + 1) & mask;
            }
            self.slots[slot] = index;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn equal_texts_and_only_they_share_a_number() {
        // Of each length around the 15 bytes of a fingerprint, and differing only in their end, or in a zero byte there.
        let text = |seed: u64| {
            let [length, end, kind, ..] = XxHash3_64::oneshot(&seed.to_le_bytes()).to_le_bytes();
            let ending = ["".to_owned(), "\0".to_owned(), (end % 100).to_string(), "é".to_owned()];
            (kind > 3).then(|| "x".repeat(usize::from(length % 20)) + &ending[usize::from(kind % 4)])
        };
        let (mut keys, mut expected) = (TextKeys::default(), HashMap::new());
        for batch in 0..40 {
            let texts =
                (1000 * batch..1000 * batch + 500).map(text).collect::<StringArray>().slice(batch as usize, 400);
            for (number, text) in keys.intern(&texts).into_iter().zip(&texts) {
                let next = expected.len();
                assert_eq!(number, *expected.entry(text.map(str::to_owned)).or_insert(next), "{text:?}");
            }
        }
        let distinct = keys.finish();
        assert!(distinct.len() > 1000 && distinct.len() == expected.len());
        assert!(distinct.iter().enumerate().all(|(number, text)| expected[&text.map(str::to_owned)] == number));
    }
}
