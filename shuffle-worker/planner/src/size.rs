//! How large the rows of a plan are, before they are computed.

use datafusion::arrow::datatypes::Schema;
use shuffle_input::TableSize;
use shuffle_operators::nodes::{Plan, partitions};

use crate::analysis::{Kind, inputs};

/// Taken for rows that come from no file, such as those of `generate_series`.
const SERIES_BYTES: u64 = 1 << 20;
/// Taken for rows that are written out in the SQL.
const VALUES_BYTES: u64 = 64 << 10;
/// Taken for a value of text, or of a nested type.
const VARIABLE_WIDTH_BYTES: usize = 32;
/// A filter or a grouping is taken to keep one row in this many.
const REDUCTION: u64 = 2;
/// An unnest or a pipe is taken to multiply its rows by this.
const EXPANSION: u64 = 2;
/// A join without equal keys is taken to give this many times both its sides.
const ALL_PAIRS_EXPANSION: u64 = 4;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Size {
    /// A guess at the bytes in memory.
    pub(crate) likely: u64,
    /// About the most they can be, if no operator can multiply the rows.
    pub(crate) at_most: Option<u64>,
}

impl Size {
    fn exactly(bytes: u64) -> Self {
        Self { likely: bytes, at_most: Some(bytes) }
    }

    fn unbounded(likely: u64) -> Self {
        Self { likely, at_most: None }
    }

    /// Whether no operator can have dropped or added rows.
    pub(crate) fn is_exact(self) -> bool {
        self.at_most == Some(self.likely)
    }

    pub(crate) fn of(plan: &Plan) -> Self {
        let size = Self::before_limit(plan);
        match plan.fetch() {
            Some(rows) if partitions(plan) == 1 => {
                let limit = row_bytes(&plan.schema()).saturating_mul(rows as u64);
                Self { likely: size.likely.min(limit), at_most: Some(size.at_most.unwrap_or(limit).min(limit)) }
            }
            _ => size,
        }
    }

    fn before_limit(plan: &Plan) -> Self {
        let input_sizes: Vec<Self> = inputs(plan).into_iter().map(Self::of).collect();
        let sum = input_sizes.iter().fold(0u64, |sum, input| sum.saturating_add(input.likely));
        let schema = plan.schema();
        // For an operator with one input: the same rows, with this operator's columns.
        let reshaped = || {
            let factor = row_bytes(&schema) as f64 / row_bytes(&inputs(plan)[0].schema()) as f64;
            let scale = |bytes: u64| (bytes as f64 * factor) as u64;
            Self { likely: scale(sum), at_most: input_sizes[0].at_most.map(scale) }
        };
        match Kind::of(plan) {
            Kind::Scan(files) if !files.scan.key_filters.is_empty() => {
                Self { likely: files.size().bytes / REDUCTION, at_most: Some(files.size().bytes) }
            }
            Kind::Scan(scan) => Self::exactly(scan.size().bytes),
            Kind::ShuffleRead(read) => Self::exactly(read.size().bytes),
            Kind::BroadcastRead(read) => Self::exactly(read.broadcast.bytes),
            Kind::Placeholder => Self::exactly(row_bytes(&schema)),
            Kind::Values => Self::exactly(VALUES_BYTES),
            Kind::Series => Self::unbounded(SERIES_BYTES),
            Kind::Union => Self { likely: sum, at_most: input_sizes.iter().map(|input| input.at_most).sum() },
            Kind::Unnest | Kind::Pipe(_) => Self::unbounded(sum.saturating_mul(EXPANSION)),
            Kind::HashJoin(_) => Self::unbounded(sum),
            Kind::NestedLoopJoin(_) | Kind::CrossJoin | Kind::AsOfJoin | Kind::Unknown => {
                Self::unbounded(sum.saturating_mul(ALL_PAIRS_EXPANSION))
            }
            Kind::Aggregate(aggregate) if aggregate.group_expr().is_true_no_grouping() && is_flat(&schema) => {
                Self::exactly(row_bytes(&schema) * partitions(plan) as u64)
            }
            Kind::Aggregate(_) | Kind::Filter | Kind::TopRows => {
                let unreduced = reshaped();
                Self { likely: unreduced.likely / REDUCTION, ..unreduced }
            }
            Kind::Sealed
            | Kind::PartitionSelector(_)
            | Kind::Projection
            | Kind::VolatileProjection
            | Kind::RowPosition
            | Kind::Sort(_)
            | Kind::Gather
            | Kind::Limit
            | Kind::Window => reshaped(),
        }
    }
}

/// The likely size of the plan's rows.
pub(crate) fn estimate(plan: &Plan) -> TableSize {
    let bytes = Size::of(plan).likely;
    TableSize { bytes, rows: bytes / row_bytes(&plan.schema()) }
}

/// The mean size of a row in the leaf where that is largest.
pub(crate) fn widest_row(plan: &Plan) -> u64 {
    let size = match Kind::of(plan) {
        Kind::Scan(scan) => scan.size(),
        Kind::ShuffleRead(read) => read.size(),
        _ => return inputs(plan).into_iter().map(widest_row).max().unwrap_or(0),
    };
    size.bytes / size.rows.max(1)
}

fn row_bytes(schema: &Schema) -> u64 {
    let widths =
        schema.fields().iter().map(|field| field.data_type().primitive_width().unwrap_or(VARIABLE_WIDTH_BYTES));
    widths.sum::<usize>().max(1) as u64
}

fn is_flat(schema: &Schema) -> bool {
    schema.fields().iter().all(|field| !field.data_type().is_nested())
}
