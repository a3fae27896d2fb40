//! How large the rows of a plan are, before they are computed.

use datafusion::arrow::datatypes::Schema;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::HashJoinExec;

use crate::nodes::{BroadcastRead, Operator, Plan, Scan, ShuffleRead, partitions};

/// Taken for rows that come from no file, such as those of `generate_series`.
const UNKNOWN_BYTES: u64 = 1 << 20;

#[derive(Clone, Copy, Debug)]
pub(super) struct Size {
    /// A guess at the bytes in memory.
    pub(super) likely: u64,
    /// About the most they can be, if no operator can multiply the rows.
    pub(super) at_most: Option<u64>,
}

impl Size {
    fn exactly(bytes: u64) -> Self {
        Self { likely: bytes, at_most: Some(bytes) }
    }

    fn times(self, factor: f64) -> Self {
        let scale = |bytes: u64| (bytes as f64 * factor) as u64;
        Self { likely: scale(self.likely), at_most: self.at_most.map(scale) }
    }

    pub(super) fn of(plan: &Plan) -> Self {
        if let Some(bytes) = leaf_bytes(plan) {
            return Self::exactly(bytes);
        }
        let row_bytes = row_bytes(&plan.schema());
        let inputs: Vec<Self> = plan.children().into_iter().map(Self::of).collect();
        let sum = inputs.iter().fold(0u64, |sum, input| sum.saturating_add(input.likely));
        let size = match (plan.name(), inputs.as_slice()) {
            ("PlaceholderRowExec" | "EmptyExec", _) => Self::exactly(row_bytes),
            ("DataSourceExec", _) => Self::exactly(UNKNOWN_BYTES / 16),
            (_, []) => Self { likely: UNKNOWN_BYTES, at_most: None },
            ("UnionExec", _) => Self { likely: sum, at_most: inputs.iter().map(|input| input.at_most).sum() },
            ("UnnestExec" | "Pipe", _) => Self { likely: sum.saturating_mul(2), at_most: None },
            (_, [input]) => match plan.downcast_ref::<AggregateExec>() {
                Some(aggregate) if aggregate.group_expr().is_true_no_grouping() && is_flat(&plan.schema()) => {
                    Self::exactly(row_bytes * partitions(plan) as u64)
                }
                aggregate => {
                    let input = input.times(row_bytes as f64 / self::row_bytes(&plan.children()[0].schema()) as f64);
                    let shrinks = aggregate.is_some() || plan.is::<FilterExec>();
                    Self { likely: if shrinks { input.likely / 2 } else { input.likely }, ..input }
                }
            },
            _ if plan.is::<HashJoinExec>() => Self { likely: sum, at_most: None },
            _ => Self { likely: sum.saturating_mul(4), at_most: None },
        };
        match plan.fetch().filter(|_| partitions(plan) == 1) {
            Some(rows) => {
                let limit = row_bytes.saturating_mul(rows as u64);
                Self { likely: size.likely.min(limit), at_most: Some(size.at_most.unwrap_or(limit).min(limit)) }
            }
            None => size,
        }
    }
}

fn leaf_bytes(plan: &Plan) -> Option<u64> {
    (Scan::of(plan).map(|scan| scan.size.bytes))
        .or_else(|| ShuffleRead::of(plan).map(|read| read.size().bytes))
        .or_else(|| BroadcastRead::of(plan).map(|read| read.value.bytes))
}

/// The mean size of a row in the leaf where that is largest.
pub(super) fn widest_row(plan: &Plan) -> u64 {
    let own = Scan::of(plan).map(|scan| scan.size).or_else(|| ShuffleRead::of(plan).map(ShuffleRead::size));
    let own = own.map_or(0, |size| size.bytes / size.rows.max(1));
    plan.children().into_iter().map(widest_row).fold(own, u64::max)
}

fn row_bytes(schema: &Schema) -> u64 {
    schema.fields().iter().map(|field| field.data_type().primitive_width().unwrap_or(32) as u64).sum::<u64>().max(1)
}

fn is_flat(schema: &Schema) -> bool {
    schema.fields().iter().all(|field| !field.data_type().is_nested())
}
