//! The pairs of rows that one batch of a join's probe side makes with its build side, a bounded number at a time.

use datafusion::arrow::array::{BooleanBufferBuilder, RecordBatch, UInt32Array};
use datafusion::arrow::buffer::NullBuffer;
use shuffle_keys::ABSENT;

use super::table::JoinTable;

/// The rows' numbers on each side. Those of the probe side rise.
pub(super) struct Pairs {
    /// NULL where a row of the probe side has no match.
    pub(super) build: UInt32Array,
    pub(super) probe: UInt32Array,
}

pub(super) struct ProbeBatch {
    pub(super) rows: RecordBatch,
    /// The number of each row's key in the table.
    pub(super) keys: Vec<u32>,
    /// The first row that may have more pairs, and how many of its pairs have been made.
    next: usize,
    made: usize,
    /// By row, once [`Self::note_matches`] has been called.
    matched: Vec<bool>,
    /// The rows before this one have been given out, if they have no match.
    padded: usize,
}

impl ProbeBatch {
    pub(super) fn new(rows: RecordBatch, keys: Vec<u32>) -> Self {
        Self { rows, keys, next: 0, made: 0, matched: Vec::new(), padded: 0 }
    }

    pub(super) fn is_finished(&self) -> bool {
        self.next == self.keys.len()
    }

    /// Those with equal keys: at most `limit`, or one for each row.
    pub(super) fn next_pairs(&mut self, table: &JoinTable, limit: usize) -> Pairs {
        let Some(repeats) = &table.repeats else { return self.unique_pairs() };
        let mut build = Vec::with_capacity(limit);
        let mut probe = Vec::with_capacity(limit);
        while self.next < self.keys.len() && build.len() < limit {
            let key = self.keys[self.next];
            let rows = if key == ABSENT { &[] } else { &repeats.rows_of(key)[self.made..] };
            let taken = rows.len().min(limit - build.len());
            for row in &rows[..taken] {
                build.push(*row);
                probe.push(self.next as u32);
            }
            if taken < rows.len() {
                self.made += taken;
            } else {
                self.next += 1;
                self.made = 0;
            }
        }
        Pairs { build: build.into(), probe: probe.into() }
    }

    fn unique_pairs(&mut self) -> Pairs {
        self.next = self.keys.len();
        let mut build = self.keys.clone();
        let mut probe: Vec<u32> = (0..build.len() as u32).collect();
        if build.contains(&ABSENT) {
            // With no branch on the key, which the processor could not predict.
            let mut count = 0;
            for (row, key) in (0..).zip(&self.keys) {
                (build[count], probe[count]) = (*key, row);
                count += usize::from(*key != ABSENT);
            }
            build.truncate(count);
            probe.truncate(count);
        }
        Pairs { build: build.into(), probe: probe.into() }
    }

    pub(super) fn note_matches(&mut self, pairs: &Pairs) {
        self.matched.resize(self.keys.len(), false);
        for row in pairs.probe.values() {
            self.matched[*row as usize] = true;
        }
    }

    pub(super) fn has_match(&self, row: usize) -> bool {
        self.matched[row]
    }

    /// The latest pairs, and in their places among them, the rows that are now known to have no match.
    pub(super) fn with_unmatched(&mut self, pairs: Pairs) -> Pairs {
        let settled = std::mem::replace(&mut self.padded, self.next)..self.next;
        if !self.matched[settled.clone()].contains(&false) {
            return pairs;
        }
        let capacity = pairs.build.len() + settled.len();
        let mut build = Vec::with_capacity(capacity);
        let mut probe = Vec::with_capacity(capacity);
        let mut is_match = BooleanBufferBuilder::new(capacity);
        let mut copied = 0;
        let mut copy_until = |row: u32, build: &mut Vec<u32>, probe: &mut Vec<u32>| {
            let count = pairs.probe.values()[copied..].iter().take_while(|other| **other < row).count();
            build.extend_from_slice(&pairs.build.values()[copied..][..count]);
            probe.extend_from_slice(&pairs.probe.values()[copied..][..count]);
            copied += count;
            count
        };
        for row in settled.filter(|row| !self.matched[*row]) {
            is_match.append_n(copy_until(row as u32, &mut build, &mut probe), true);
            build.push(0);
            probe.push(row as u32);
            is_match.append(false);
        }
        is_match.append_n(copy_until(u32::MAX, &mut build, &mut probe), true);
        Pairs { build: UInt32Array::new(build.into(), Some(NullBuffer::new(is_match.finish()))), probe: probe.into() }
    }
}
