//! A hash table of rows that all have the same number of words.
//!
//! A batch is looked up in passes that have no branch on what they load, so that the processor overlaps their cache
//! misses. Only the rows that are not in their first slot are then probed one by one.

use crate::dense::DenseIndex;
use crate::{ABSENT, folded_multiply};

/// At least, so that most keys are in their first slot.
const SLOTS_PER_KEY: usize = 2;
/// A table that fits the processor's cache can afford so many.
const SLOTS_PER_KEY_IN_CACHE: usize = 8;
const CACHED_SLOTS: usize = 16 << 10;
const FIRST_SLOTS: usize = 256;
/// Rows are looked up so many at a time, so that what one pass has loaded is still at hand in the next.
const ROWS_PER_PASS: usize = 512;

/// Numbers rows of words.
pub struct WordTable {
    words: usize,
    /// A row's hash in the high half, and its number plus one in the low half. An empty slot is 0.
    slots: Vec<u64>,
    /// The first row stands for the empty slots, and is no key.
    rows: Vec<u64>,
    keys: usize,
    /// Takes the place of the slots while there is one word, and its values lie close together.
    dense: Option<DenseIndex>,
}

/// The rows of a pass that were not in their first slot.
struct Missed {
    /// Of all rows of the pass.
    hashes: [u32; ROWS_PER_PASS],
    rows: [u16; ROWS_PER_PASS + 1],
    count: usize,
}

impl Missed {
    /// Each with its hash.
    #[inline(always)]
    fn each(&self) -> impl Iterator<Item = (usize, u32)> {
        self.rows[..self.count].iter().map(|at| (usize::from(*at), self.hashes[usize::from(*at)]))
    }
}

#[inline]
fn hash(row: &[u64]) -> u32 {
    let fold = |hash: u64, word: &u64| folded_multiply(hash ^ word, 0x9e37_79b9_7f4a_7c15);
    (row.iter().fold(0x243f_6a88_85a3_08d3, fold).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32) as u32
}

#[inline]
fn are_equal(a: &[u64], b: &[u64]) -> bool {
    a.iter().zip(b).fold(0, |differences, (a, b)| differences | (a ^ b)) == 0
}

impl WordTable {
    /// For rows of so many words.
    pub fn new(words: usize) -> Self {
        Self { words, slots: vec![0; FIRST_SLOTS], rows: vec![0; words], keys: 0, dense: None }
    }

    /// In a row.
    pub fn words(&self) -> usize {
        self.words
    }

    /// The number of keys.
    pub fn len(&self) -> usize {
        self.keys
    }

    /// Whether there is no key.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of::<u64>() * (self.slots.len() + self.rows.len()) + self.dense.as_ref().map_or(0, DenseIndex::bytes)
    }

    /// The words in a row, and the rows in the order of their numbers.
    pub fn into_rows(mut self) -> (usize, Vec<u64>) {
        self.rows.drain(..self.words);
        (self.words, self.rows)
    }

    /// Appends a 0 to every row. Returns its index.
    pub fn add_word(&mut self) -> usize {
        let (words, rows) = std::mem::replace(self, Self::new(self.words + 1)).into_rows();
        let widened: Vec<u64> = rows.chunks_exact(words).flat_map(|row| row.iter().copied().chain([0])).collect();
        self.intern(&widened);
        words
    }

    /// The number of each row.
    pub fn intern(&mut self, rows: &[u64]) -> Vec<usize> {
        let mut numbers = vec![0; rows.len() / self.words];
        for (rows, numbers) in rows.chunks(ROWS_PER_PASS * self.words).zip(numbers.chunks_mut(ROWS_PER_PASS)) {
            // With a constant, the loops over a row's words are unrolled.
            match self.words {
                1 => self.intern_words(rows, numbers),
                2 => self.intern_some(2, rows, numbers),
                3 => self.intern_some(3, rows, numbers),
                words => self.intern_some(words, rows, numbers),
            }
        }
        numbers
    }

    /// The high bits of the hash choose it, so that growing moves the entries in order.
    #[inline]
    fn first_slot(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.slots.len() as u64) >> 32) as usize
    }

    /// The number of each row, or [`ABSENT`].
    pub fn find(&self, rows: &[u64]) -> Vec<u32> {
        if let Some(dense) = &self.dense {
            return dense.find(rows);
        }
        let mut numbers = Vec::with_capacity(rows.len() / self.words);
        for rows in rows.chunks(ROWS_PER_PASS * self.words) {
            match self.words {
                1 => self.find_some(1, rows, &mut numbers),
                2 => self.find_some(2, rows, &mut numbers),
                words => self.find_some(words, rows, &mut numbers),
            }
        }
        numbers
    }

    /// For rows of one word. The keys are tried for a dense index each time that the slots have grown.
    fn intern_words(&mut self, mut rows: &[u64], mut numbers: &mut [usize]) {
        while let Some(dense) = &mut self.dense {
            let done = dense.intern(rows, numbers, &mut self.rows);
            self.keys = self.rows.len() - 1;
            (rows, numbers) = (&rows[done..], &mut numbers[done..]);
            if rows.is_empty() {
                return;
            }
            self.dense = DenseIndex::new(&self.rows[1..], rows);
            if self.dense.is_none() {
                self.fill_slots();
            }
        }
        let slots = self.slots.len();
        self.intern_some(1, rows, numbers);
        if self.slots.len() > slots {
            self.dense = DenseIndex::new(&self.rows[1..], &[]);
            if self.dense.is_some() {
                self.slots = Vec::new();
            }
        }
    }

    /// From the keys of one word that a dense index had.
    fn fill_slots(&mut self) {
        self.slots = vec![0; (SLOTS_PER_KEY * self.keys).next_power_of_two().max(FIRST_SLOTS)];
        for number in 1..=self.keys {
            self.place(u64::from(hash(&self.rows[number..=number])) << 32 | number as u64);
        }
    }

    /// Sets the numbers of the rows that are in their first slot.
    #[inline(always)]
    fn try_first_slots(&self, words: usize, rows: &[u64], numbers: &mut [usize]) -> Missed {
        let mut missed = Missed { hashes: [0; ROWS_PER_PASS], rows: [0; ROWS_PER_PASS + 1], count: 0 };
        missed.hashes.iter_mut().zip(rows.chunks_exact(words)).for_each(|(own, row)| *own = hash(row));
        for (number, hash) in numbers.iter_mut().zip(&missed.hashes) {
            let slot = self.slots[self.first_slot(*hash)];
            *number = std::hint::select_unpredictable((slot >> 32) as u32 == *hash, slot as u32 as usize, 0);
        }
        let mut count = 0;
        for (at, (row, number)) in (0..).zip(rows.chunks_exact(words).zip(numbers.iter_mut())) {
            missed.rows[count] = at;
            count += usize::from((*number == 0) | !are_equal(&self.rows[*number * words..][..words], row));
            *number = number.wrapping_sub(1);
        }
        missed.count = count;
        missed
    }

    #[inline(always)]
    fn intern_some(&mut self, words: usize, rows: &[u64], numbers: &mut [usize]) {
        let missed = self.try_first_slots(words, rows, numbers);
        let slots_per_key = if self.slots.len() < CACHED_SLOTS { SLOTS_PER_KEY_IN_CACHE } else { SLOTS_PER_KEY };
        while self.keys * slots_per_key + 2 * missed.count > self.slots.len() {
            self.grow();
        }
        for (at, hash) in missed.each() {
            let row = &rows[at * words..][..words];
            numbers[at] = self.search(hash, row).unwrap_or_else(|slot| self.add(slot, hash, row));
        }
    }

    #[inline(always)]
    fn find_some(&self, words: usize, rows: &[u64], all: &mut Vec<u32>) {
        let numbers = &mut [0; ROWS_PER_PASS][..rows.len() / words];
        for (at, hash) in self.try_first_slots(words, rows, numbers).each() {
            numbers[at] = self.search(hash, &rows[at * words..][..words]).unwrap_or(ABSENT as usize);
        }
        all.extend(numbers.iter().map(|number| *number as u32));
    }

    /// The row's number, or else the empty slot where it belongs.
    #[inline(always)]
    fn search(&self, hash: u32, row: &[u64]) -> Result<usize, usize> {
        let mut at = self.first_slot(hash);
        while let slot @ 1.. = self.slots[at] {
            let number = slot as u32 as usize;
            if (slot >> 32) as u32 == hash && are_equal(&self.rows[number * row.len()..][..row.len()], row) {
                return Ok(number - 1);
            }
            at = (at + 1) & (self.slots.len() - 1);
        }
        Err(at)
    }

    #[inline(always)]
    fn add(&mut self, slot: usize, hash: u32, row: &[u64]) -> usize {
        self.keys += 1;
        self.slots[slot] = u64::from(hash) << 32 | self.keys as u64;
        self.rows.extend_from_slice(row);
        self.keys - 1
    }

    fn grow(&mut self) {
        let doubled = vec![0; 2 * self.slots.len()];
        for slot in std::mem::replace(&mut self.slots, doubled).into_iter().filter(|slot| *slot != 0) {
            self.place(slot);
        }
    }

    /// For a key that is in no slot yet.
    #[inline]
    fn place(&mut self, slot: u64) {
        let mut at = self.first_slot((slot >> 32) as u32);
        while self.slots[at] != 0 {
            at = (at + 1) & (self.slots.len() - 1);
        }
        self.slots[at] = slot;
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn a_word_keeps_its_number_as_the_keys_draw_together_and_spread_apart() {
        for (seed, base) in [0, 1 << 40, u64::MAX - 400_000].into_iter().enumerate() {
            let random = &mut StdRng::seed_from_u64(seed as u64);
            let (mut table, mut expected) = (WordTable::new(1), HashMap::new());
            let mut forms = Vec::new();
            for span in [100, 5000, 30_000, 400_000, 400_000, 400_000, 400_000, u64::MAX, 100] {
                let rows: Vec<u64> = (0..25_000).map(|_| base.wrapping_add(random.random_range(0..=span))).collect();
                for (row, number) in rows.iter().zip(table.find(&rows)) {
                    assert_eq!(number, expected.get(row).map_or(ABSENT, |known| *known as u32));
                }
                for (row, number) in rows.iter().zip(table.intern(&rows)) {
                    let next = expected.len();
                    assert_eq!(number, *expected.entry(*row).or_insert(next));
                }
                forms.push(table.dense.is_some());
            }
            forms.dedup();
            assert_eq!(forms, [true, false, true, false]);
        }
    }
}
