//! Numbers for keys of one word that lie close together, as ids do. They need no hash and no comparison.

/// The range may have so many entries for each key. That takes about as much memory as a hash table would.
const ENTRIES_PER_KEY: u64 = 8;
/// Or so many in all, which the processor's cache holds.
const CACHED_ENTRIES: u64 = 16 << 10;

pub(crate) struct DenseIndex {
    min: u64,
    /// For each value from `min` on, its number plus one, or 0.
    entries: Vec<u32>,
}

fn bounds(words: impl Iterator<Item = u64>) -> (u64, u64) {
    words.fold((u64::MAX, 0), |(min, max), word| (min.min(word), max.max(word)))
}

impl DenseIndex {
    /// Of `keys`, which are in the order of their numbers, with room for `more`. `None` if they lie too far apart.
    pub(crate) fn new(keys: &[u64], more: &[u64]) -> Option<Self> {
        let (min, max) = bounds(keys.iter().chain(more).copied());
        let span = max.checked_sub(min)?;
        if span > CACHED_ENTRIES.max(ENTRIES_PER_KEY * keys.len() as u64) {
            return None;
        }
        // With room on both sides, sorted keys outgrow it only when their range has grown by half.
        let min = min.saturating_sub(span / 2);
        let max = max.saturating_add(span / 2);
        let mut entries = vec![0; (max - min) as usize + 1];
        for (key, entry) in keys.iter().zip(1..) {
            entries[(key - min) as usize] = entry;
        }
        Some(Self { min, entries })
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(self.entries.as_slice())
    }

    /// Sets the number of each row, and appends the new ones to `keys`, whose first is no key. It stops at a row that is
    /// out of its range, and returns how many it has done.
    pub(crate) fn intern(&mut self, rows: &[u64], numbers: &mut [usize], keys: &mut Vec<u64>) -> usize {
        for (done, (row, number)) in rows.iter().zip(numbers).enumerate() {
            let Some(entry) = self.entries.get_mut(row.wrapping_sub(self.min) as usize) else { return done };
            if *entry == 0 {
                *entry = keys.len() as u32;
                keys.push(*row);
            }
            *number = *entry as usize - 1;
        }
        rows.len()
    }

    /// The number of each row, or [`crate::ABSENT`].
    pub(crate) fn find(&self, rows: &[u64]) -> Vec<u32> {
        let entry = |row: &u64| self.entries.get(row.wrapping_sub(self.min) as usize).copied().unwrap_or(0);
        rows.iter().map(|row| entry(row).wrapping_sub(1)).collect()
    }
}
