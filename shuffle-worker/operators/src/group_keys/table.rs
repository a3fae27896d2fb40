//! A hash table of rows that all have the same number of words.
//!
//! A batch is looked up in passes that have no branch on what they load, so that the processor overlaps their cache
//! misses. Only the rows that are not in their first slot are then probed one by one.

/// At least, so that most keys are in their first slot.
const SLOTS_PER_KEY: usize = 2;
/// A table that fits the processor's cache can afford so many.
const SLOTS_PER_KEY_IN_CACHE: usize = 8;
const CACHED_SLOTS: usize = 16 << 10;
const FIRST_SLOTS: usize = 256;
/// Rows are looked up so many at a time, so that what one pass has loaded is still at hand in the next.
const ROWS_PER_PASS: usize = 512;

pub(super) struct WordTable {
    words: usize,
    /// A row's hash in the high half, and its number plus one in the low half. An empty slot is 0.
    slots: Vec<u64>,
    /// The first row stands for the empty slots, and is no key.
    rows: Vec<u64>,
    keys: usize,
}

#[inline]
fn hash(row: &[u64]) -> u32 {
    let fold = |hash: u64, word: &u64| {
        let product = u128::from(hash ^ word) * 0x9e37_79b9_7f4a_7c15;
        product as u64 ^ (product >> 64) as u64
    };
    (row.iter().fold(0x243f_6a88_85a3_08d3, fold).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32) as u32
}

#[inline]
fn are_equal(a: &[u64], b: &[u64]) -> bool {
    a.iter().zip(b).fold(0, |differences, (a, b)| differences | (a ^ b)) == 0
}

impl WordTable {
    pub(super) fn new(words: usize) -> Self {
        Self { words, slots: vec![0; FIRST_SLOTS], rows: vec![0; words], keys: 0 }
    }

    pub(super) fn words(&self) -> usize {
        self.words
    }

    pub(super) fn len(&self) -> usize {
        self.keys
    }

    pub(super) fn bytes(&self) -> usize {
        size_of::<u64>() * (self.slots.len() + self.rows.len())
    }

    /// The words in a row, and the rows in the order of their numbers.
    pub(super) fn into_rows(mut self) -> (usize, Vec<u64>) {
        self.rows.drain(..self.words);
        (self.words, self.rows)
    }

    /// Appends a 0 to every row. Returns its index.
    pub(super) fn add_word(&mut self) -> usize {
        let (words, rows) = std::mem::replace(self, Self::new(self.words + 1)).into_rows();
        let widened: Vec<u64> = rows.chunks_exact(words).flat_map(|row| row.iter().copied().chain([0])).collect();
        self.intern(&widened);
        words
    }

    /// The number of each row.
    pub(super) fn intern(&mut self, rows: &[u64]) -> Vec<usize> {
        let mut numbers = vec![0; rows.len() / self.words];
        for (rows, numbers) in rows.chunks(ROWS_PER_PASS * self.words).zip(numbers.chunks_mut(ROWS_PER_PASS)) {
            // With a constant, the loops over a row's words are unrolled.
            match self.words {
                1 => self.intern_some(1, rows, numbers),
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

    #[inline(always)]
    fn intern_some(&mut self, words: usize, rows: &[u64], numbers: &mut [usize]) {
        let mut hashes = [0; ROWS_PER_PASS];
        hashes.iter_mut().zip(rows.chunks_exact(words)).for_each(|(own, row)| *own = hash(row));
        for (number, hash) in numbers.iter_mut().zip(hashes) {
            let slot = self.slots[self.first_slot(hash)];
            *number = std::hint::select_unpredictable((slot >> 32) as u32 == hash, slot as u32 as usize, 0);
        }
        let mut to_probe = [0; ROWS_PER_PASS + 1];
        let mut count = 0;
        for (at, (row, number)) in rows.chunks_exact(words).zip(numbers.iter_mut()).enumerate() {
            to_probe[count] = at;
            count += usize::from((*number == 0) | !are_equal(&self.rows[*number * words..][..words], row));
            *number = number.wrapping_sub(1);
        }
        let slots_per_key = if self.slots.len() < CACHED_SLOTS { SLOTS_PER_KEY_IN_CACHE } else { SLOTS_PER_KEY };
        while self.keys * slots_per_key + 2 * count > self.slots.len() {
            self.grow();
        }
        for at in &to_probe[..count] {
            numbers[*at] = self.find_or_add(hashes[*at], &rows[at * words..][..words]);
        }
    }

    #[inline(always)]
    fn find_or_add(&mut self, hash: u32, row: &[u64]) -> usize {
        let mut at = self.first_slot(hash);
        while let slot @ 1.. = self.slots[at] {
            let number = slot as u32 as usize;
            if (slot >> 32) as u32 == hash && are_equal(&self.rows[number * row.len()..][..row.len()], row) {
                return number - 1;
            }
            at = (at + 1) & (self.slots.len() - 1);
        }
        self.keys += 1;
        self.slots[at] = u64::from(hash) << 32 | self.keys as u64;
        self.rows.extend_from_slice(row);
        self.keys - 1
    }

    fn grow(&mut self) {
        let doubled = vec![0; 2 * self.slots.len()];
        for slot in std::mem::replace(&mut self.slots, doubled).into_iter().filter(|slot| *slot != 0) {
            let mut at = self.first_slot((slot >> 32) as u32);
            while self.slots[at] != 0 {
                at = (at + 1) & (self.slots.len() - 1);
            }
            self.slots[at] = slot;
        }
    }
}
