//! Which of a Parquet file's row groups a scan can skip.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, BooleanArray, UInt64Array};
use datafusion::common::pruning::PruningStatistics;
use datafusion::common::{Column, ScalarValue};
use datafusion::physical_optimizer::pruning::PruningPredicateBuilder;
use shuffle_input::{RowGroupFilter, RowGroupStatistics};

use super::Scan;
use super::row_tests::RuntimeFilter;

pub(super) fn filter(scan: &Scan, runtime_filters: Vec<RuntimeFilter>) -> Option<RowGroupFilter> {
    let builder = PruningPredicateBuilder::new().with_file_schema(Arc::clone(&scan.schema));
    let pruning = scan.predicate.clone().and_then(|predicate| builder.build(predicate));
    if pruning.is_none() && runtime_filters.is_empty() {
        return None;
    }
    let scan = scan.clone();
    Some(Arc::new(move |groups: &RowGroupStatistics<'_>| {
        let kept = pruning.as_ref().and_then(|pruning| pruning.prune(&Bounds { scan: &scan, groups }).ok());
        let mut kept = kept.unwrap_or_else(|| vec![true; groups.groups.len()]);
        for filter in &runtime_filters {
            let name = scan.stored.field(scan.columns[filter.column]).name();
            let bounds = groups.min_values(name).zip(groups.max_values(name));
            let overlaps = bounds.and_then(|(lows, highs)| filter.keys.may_overlap(&lows, &highs));
            for (is_kept, overlaps) in kept.iter_mut().zip(overlaps.unwrap_or_default()) {
                if *is_kept && !overlaps {
                    *is_kept = false;
                    filter.count(|removed| removed.row_groups += 1);
                }
            }
        }
        kept
    }))
}

/// Shows a Parquet file's row groups to DataFusion's pruning.
struct Bounds<'a> {
    scan: &'a Scan,
    groups: &'a RowGroupStatistics<'a>,
}

impl Bounds<'_> {
    fn stored_name(&self, column: &Column) -> Option<&str> {
        Some(self.scan.stored.field(self.scan.columns[self.scan.schema.index_of(&column.name).ok()?]).name())
    }
}

impl PruningStatistics for Bounds<'_> {
    fn min_values(&self, column: &Column) -> Option<ArrayRef> {
        self.groups.min_values(self.stored_name(column)?)
    }

    fn max_values(&self, column: &Column) -> Option<ArrayRef> {
        self.groups.max_values(self.stored_name(column)?)
    }

    fn num_containers(&self) -> usize {
        self.groups.groups.len()
    }

    fn null_counts(&self, column: &Column) -> Option<ArrayRef> {
        Some(Arc::new(self.groups.nulls(self.stored_name(column)?)?))
    }

    fn row_counts(&self) -> Option<ArrayRef> {
        Some(Arc::new(UInt64Array::from_iter_values(self.groups.groups.iter().map(|group| group.num_rows() as u64))))
    }

    fn contained(&self, _: &Column, _: &HashSet<ScalarValue>) -> Option<BooleanArray> {
        None
    }
}
