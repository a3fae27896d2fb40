//! The quantile summary of Greenwald and Khanna (2001), with the sizes that Spark gives it.

use datafusion::arrow::array::ArrayRef;
use datafusion::common::ScalarValue;
use serde::{Deserialize, Serialize};

use super::{doubles, results};
use crate::aggregates::sketch::Sketch;

/// New values wait until there are this many.
const BUFFERED_VALUES: usize = 50_000;
/// The samples are thinned out when there are this many.
const MAX_SAMPLES: usize = 10_000;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Sample {
    value: f64,
    /// How far its least possible rank is above that of the sample before.
    gap: u64,
    /// How far its greatest possible rank is above its least.
    slack: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Summary {
    #[serde(skip)]
    shares: Vec<f64>,
    /// As a share of the count.
    error: f64,
    samples: Vec<Sample>,
    /// Of the values that the samples stand for.
    count: u64,
    buffer: Vec<f64>,
}

impl Summary {
    pub(super) fn new(shares: Vec<f64>, accuracy: i64) -> Self {
        Self { shares, error: 1.0 / accuracy as f64, samples: Vec::new(), count: 0, buffer: Vec::new() }
    }

    /// The widest range of ranks that one sample may cover.
    fn allowance(&self) -> f64 {
        2.0 * self.error * self.count as f64
    }

    fn insert_buffer(&mut self) {
        let mut buffer = std::mem::take(&mut self.buffer);
        buffer.sort_unstable_by(f64::total_cmp);
        let mut old = std::mem::take(&mut self.samples).into_iter().peekable();
        for (index, value) in buffer.iter().copied().enumerate() {
            self.samples.extend(std::iter::from_fn(|| old.next_if(|sample| sample.value.total_cmp(&value).is_le())));
            self.count += 1;
            let is_extreme = self.samples.is_empty() || old.peek().is_none() && index + 1 == buffer.len();
            self.samples.push(Sample { value, gap: 1, slack: if is_extreme { 0 } else { self.allowance() as u64 } });
        }
        self.samples.extend(old);
    }

    /// From the top, each sample takes in those below it for as long as it may. The least is always kept.
    fn thin_out(&mut self) {
        let allowance = self.allowance();
        let mut kept: Vec<Sample> = Vec::new();
        for (index, sample) in self.samples.iter().enumerate().rev() {
            match kept.last_mut() {
                Some(above) if index > 0 && ((sample.gap + above.gap + above.slack) as f64) < allowance => {
                    above.gap += sample.gap
                }
                _ => kept.push(*sample),
            }
        }
        kept.reverse();
        self.samples = kept;
    }

    fn percentile(&self, share: f64) -> f64 {
        let last = self.samples[self.samples.len() - 1].value;
        if share <= self.error {
            return self.samples[0].value;
        }
        if share >= 1.0 - self.error {
            return last;
        }
        let tolerance = self.samples.iter().map(|sample| sample.gap + sample.slack).max().unwrap_or(0) / 2;
        let rank = (share * self.count as f64).ceil() as u64;
        let mut least_rank = 0;
        let is_near = |sample: &&Sample| {
            least_rank += sample.gap;
            least_rank + sample.slack <= rank + tolerance && rank <= least_rank + tolerance
        };
        self.samples.iter().find(is_near).map_or(last, |sample| sample.value)
    }
}

impl Sketch for Summary {
    fn add(&mut self, values: &ArrayRef) {
        for value in doubles(values) {
            self.buffer.push(value);
            if self.buffer.len() == BUFFERED_VALUES {
                self.insert_buffer();
                if self.samples.len() >= MAX_SAMPLES {
                    self.thin_out();
                }
            }
        }
    }

    fn compact(&mut self) {
        self.insert_buffer();
        self.thin_out();
    }

    /// A sample that lies within the other summary's range may be off by that one's allowance too.
    fn merge(&mut self, other: Self) {
        self.compact();
        let extra = [other.allowance() as u64, self.allowance() as u64];
        let sides = [std::mem::take(&mut self.samples), other.samples];
        let mut next = [0, 0];
        while let (Some(own), Some(others)) = (sides[0].get(next[0]), sides[1].get(next[1])) {
            let side = usize::from(own.value.total_cmp(&others.value).is_ge());
            let sample = sides[side][next[side]];
            self.samples
                .push(Sample { slack: sample.slack + if next[1 - side] > 0 { extra[side] } else { 0 }, ..sample });
            next[side] += 1;
        }
        self.samples.extend(sides[0][next[0]..].iter().chain(&sides[1][next[1]..]));
        self.count += other.count;
        self.thin_out();
    }

    fn result(&mut self) -> ScalarValue {
        self.compact();
        results(&self.shares, self.samples.is_empty(), |share| self.percentile(share))
    }

    fn heap_bytes(&self) -> usize {
        self.samples.capacity() * size_of::<Sample>() + self.buffer.capacity() * size_of::<f64>()
    }
}
