//! Which reduce partition each row belongs to.

use arrow::array::ArrayRef;
use arrow::compute::SortOptions;
use arrow::row::{Row, RowConverter, Rows, SortField};

use crate::hash::hash_rows;
use crate::merge::key_prefix;
use crate::{Result, error};

/// Assigns rows to reduce partitions by their keys, alike on every executor.
pub struct Partitioner {
    partitions: u32,
    rule: Rule,
}

enum Rule {
    Hash,
    Range { converter: RowConverter, bounds: Rows },
}

impl Partitioner {
    /// Partitions by a hash of the keys.
    pub fn hash(partitions: u32) -> Self {
        Self { partitions, rule: Rule::Hash }
    }

    /// Partitions by ranges of the keys. `bounds` has an array for each key, and fewer rows than `partitions`. A key
    /// equal to a bound goes above it.
    pub fn range(partitions: u32, bounds: &[ArrayRef], options: &[SortOptions]) -> Result<Self> {
        let converter = converter(bounds, options)?;
        let bounds = converter.convert_columns(bounds).map_err(error::arrow)?;
        Ok(Self { partitions, rule: Rule::Range { converter, bounds } })
    }

    /// The number of reduce partitions.
    pub fn partitions(&self) -> u32 {
        self.partitions
    }

    /// The partition of each of `rows` rows, whose key columns are `keys`.
    pub fn route(&self, keys: &[ArrayRef], rows: usize) -> Result<Vec<u32>> {
        if self.partitions == 1 {
            return Ok(vec![0; rows]);
        }
        Ok(match &self.rule {
            Rule::Hash => {
                let scale = |hash: u64| (((hash >> 32) * u64::from(self.partitions)) >> 32) as u32;
                hash_rows(keys, rows)?.into_iter().map(scale).collect()
            }
            Rule::Range { converter, bounds } => {
                let whole: Vec<Row<'_>> = bounds.iter().collect();
                let prefixes: Vec<u64> = bounds.iter().map(|bound| key_prefix(bound.data())).collect();
                let partition_of = |key: Row<'_>| {
                    let prefix = key_prefix(key.data());
                    let below = prefixes.partition_point(|bound| *bound < prefix);
                    if prefixes.get(below) != Some(&prefix) {
                        return below;
                    }
                    below + whole[below..].partition_point(|bound| *bound <= key)
                };
                let keys = converter.convert_columns(keys).map_err(error::arrow)?;
                keys.iter().map(|key| partition_of(key) as u32).collect()
            }
        })
    }
}

fn converter(keys: &[ArrayRef], options: &[SortOptions]) -> Result<RowConverter> {
    let field =
        |(key, options): (&ArrayRef, &SortOptions)| SortField::new_with_options(key.data_type().clone(), *options);
    RowConverter::new(keys.iter().zip(options).map(field).collect()).map_err(error::arrow)
}

/// Bounds that cut the sampled keys into even `partitions`, or into fewer where keys repeat. Each sample comes with
/// the number of rows that one of its keys stands for.
pub fn range_bounds(
    samples: &[(Vec<ArrayRef>, f64)],
    options: &[SortOptions],
    partitions: u32,
) -> Result<Vec<ArrayRef>> {
    let Some((first, _)) = samples.first() else { return Ok(Vec::new()) };
    let converter = converter(first, options)?;
    let convert = |(keys, weight): &(Vec<ArrayRef>, f64)| Ok((converter.convert_columns(keys)?, *weight));
    let samples: Vec<(Rows, f64)> = samples.iter().map(convert).collect::<Result<_, _>>().map_err(error::arrow)?;
    let mut keys: Vec<(Row<'_>, f64)> =
        samples.iter().flat_map(|(keys, weight)| keys.iter().map(|key| (key, *weight))).collect();
    keys.sort_unstable_by(|a, b| a.0.cmp(&b.0));

    let mut weight_left: f64 = keys.iter().map(|(_, weight)| weight).sum();
    let mut weight_held = 0.0;
    let mut bounds = Vec::new();
    for equal in keys.chunk_by(|a, b| a.0 == b.0) {
        let partitions_left = partitions as usize - bounds.len();
        if partitions_left > 1 && weight_held >= weight_left / partitions_left as f64 {
            bounds.push(equal[0].0);
            weight_left -= weight_held;
            weight_held = 0.0;
        }
        weight_held += equal.iter().map(|(_, weight)| weight).sum::<f64>();
    }
    let bounds = converter.convert_rows(bounds).map_err(error::arrow)?;
    bounds.iter().zip(first).map(|(bound, key)| crate::batch::convert_array(bound, key.data_type())).collect()
}
