//! What a sample says of its table.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BooleanArray, UInt32Array};
use datafusion::arrow::compute::{cast, filter, max, min, take};
use datafusion::arrow::datatypes::{DataType, Int64Type};
use datafusion::common::DFSchema;
use datafusion::execution::SessionState;
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Expr, TableScan};
use shuffle_planner::{ColumnStatistics, ScanStatistics};

use super::Sample;

/// Taken for a filter that no sampled row passes. It may be one on a range of a sorted column.
const UNSEEN_SELECTIVITY: f64 = 0.01;
const MAX_COUNTED_ROWS: usize = 8192;

impl Sample {
    /// `table_rows` are those of all the scan's files.
    pub(super) fn statistics(&self, state: &SessionState, scan: &TableScan, table_rows: u64) -> Option<ScanStatistics> {
        let sampled = self.rows.num_rows();
        let rows = table_rows.max(1) as f64;
        let passing = match conjunction(scan.filters.iter().cloned().map(unnormalize_col)) {
            Some(condition) => Some(self.passing(state, condition)?),
            None => None,
        };
        let selectivity = match passing.as_ref().map(BooleanArray::true_count) {
            None => 1.0,
            Some(0) if !self.is_whole => UNSEEN_SELECTIVITY,
            Some(passing) => passing as f64 / sampled.max(1) as f64,
        };
        let mut columns = BTreeMap::new();
        for (at, (column, values)) in self.columns.iter().zip(self.rows.columns()).enumerate() {
            let name = self.rows.schema_ref().field(at).name();
            if !scan.projected_schema.has_column_with_unqualified_name(name) {
                continue;
            }
            let Some(counts) = Counts::of(values, self.is_whole) else { continue };
            let range = self.range(*column, values);
            // Skew hides most of a key's values from a sample, and its range does not.
            let domain =
                range.map_or(counts.distinct(rows), |(low, high)| (high - low + 1.0).min(counts.at_most(rows)));
            let mut distinct = counts.distinct(rows).min(domain);
            let is_tested = scan.filters.iter().flat_map(Expr::column_refs).any(|column| column.name == *name);
            if let Some(passing) = passing.as_ref().filter(|_| self.is_whole || is_tested)
                && let Some(counts) = Counts::of(&filter(values, passing).ok()?, self.is_whole)
            {
                distinct = distinct.min(counts.distinct(rows * selectivity));
            }
            columns.insert(*column, ColumnStatistics { domain, distinct });
        }
        Some(ScanStatistics { selectivity, columns })
    }

    fn passing(&self, state: &SessionState, condition: Expr) -> Option<BooleanArray> {
        let condition = state.create_physical_expr(condition, &DFSchema::try_from(self.rows.schema()).ok()?).ok()?;
        condition.evaluate(&self.rows).ok()?.into_array(self.rows.num_rows()).ok()?.as_boolean_opt().cloned()
    }

    /// Of integers and dates.
    fn range(&self, column: usize, values: &ArrayRef) -> Option<(f64, f64)> {
        if !values.data_type().is_integer() && *values.data_type() != DataType::Date32 {
            return None;
        }
        let mut ends = Vec::new();
        for numbers in self.bounds.get(&column).into_iter().flatten().chain([values]) {
            let numbers = cast(numbers, &DataType::Int64).ok()?;
            let numbers = numbers.as_primitive::<Int64Type>();
            ends.extend(min(numbers).into_iter().chain(max(numbers)));
        }
        Some((*ends.iter().min()? as f64, *ends.iter().max()? as f64))
    }
}

/// How often the values of a sample repeat.
struct Counts {
    rows: f64,
    distinct: f64,
    once: f64,
    twice: f64,
    /// Whether equal values lie together, so that a sample of adjacent rows sees few that do not repeat.
    is_clustered: bool,
}

impl Counts {
    fn of(values: &ArrayRef, is_whole: bool) -> Option<Self> {
        let mut values = Arc::clone(values);
        if values.len() > MAX_COUNTED_ROWS {
            // Not at even steps, which would miss the repeats of sorted values.
            let is_counted = |row: &u32| {
                twox_hash::XxHash3_64::oneshot(&row.to_le_bytes()) as usize % values.len() < MAX_COUNTED_ROWS
            };
            values = take(&values, &UInt32Array::from_iter_values((0..values.len() as u32).filter(is_counted)), None)
                .ok()?;
        }
        let mut hashes =
            shuffle_blocks::hash_rows(&[Arc::clone(&values)], values.len()).ok().filter(|it| !it.is_empty())?;
        let runs = hashes.chunk_by(PartialEq::eq).count() as f64;
        hashes.sort_unstable();
        let repeats: Vec<usize> = hashes.chunk_by(PartialEq::eq).map(<[u64]>::len).collect();
        let times = |times: usize| repeats.iter().filter(|count| **count == times).count() as f64;
        let (rows, distinct) = (hashes.len() as f64, repeats.len() as f64);
        let is_clustered = !is_whole && runs < 0.8 * rows && runs < 2.0 * distinct;
        Some(Self { rows, distinct, once: times(1), twice: times(2), is_clustered })
    }

    /// If the values repeat no more in a table of `rows` than in the sample.
    fn at_most(&self, rows: f64) -> f64 {
        self.distinct * (rows / self.rows).max(1.0)
    }

    /// By Chao's estimator (1984), unless the values are clustered.
    fn distinct(&self, rows: f64) -> f64 {
        if self.is_clustered || self.once == self.rows {
            return self.at_most(rows);
        }
        (self.distinct + self.once * (self.once - 1.0) / (2.0 * (self.twice + 1.0))).min(self.at_most(rows))
    }
}
