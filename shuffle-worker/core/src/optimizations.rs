//! The optimisations that can be turned off, to test or to measure them, or to get round a fault in one.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// None changes a query's meaning. docs/tuning.md describes each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Optimization {
    /// Inner joins are ordered by cost.
    JoinOrder,
    /// One side of a join sends its keys to the other side's scans.
    RuntimeFilters,
    /// Rows are aggregated below a join.
    EagerAggregation,
    /// A subplan that occurs twice is computed once.
    SharedSubplans,
    /// One task sorts rows that are few.
    SmallSorts,
    /// Rows that cannot be among a key's first are dropped before they are shuffled or sorted.
    TopRows,
    /// A scan applies its filter before it decodes the other columns.
    ScanFilters,
    /// Our sort, window, aggregate and join stand in for DataFusion's.
    FastOperators,
    /// Map outputs whose blocks would be many and small are merged.
    MergedOutputs,
    /// A step leaves out the rows that all of its readers drop.
    StepFilters,
}

const NAMES: [(&str, Optimization); 10] = [
    ("join-order", Optimization::JoinOrder),
    ("runtime-filters", Optimization::RuntimeFilters),
    ("eager-aggregation", Optimization::EagerAggregation),
    ("shared-subplans", Optimization::SharedSubplans),
    ("small-sorts", Optimization::SmallSorts),
    ("top-rows", Optimization::TopRows),
    ("scan-filters", Optimization::ScanFilters),
    ("fast-operators", Optimization::FastOperators),
    ("merged-outputs", Optimization::MergedOutputs),
    ("step-filters", Optimization::StepFilters),
];

/// Those that a job uses. By default that is all.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Optimizations {
    disabled: u32,
}

impl Optimizations {
    /// Whether it is on.
    pub fn has(self, optimization: Optimization) -> bool {
        self.disabled & (1 << optimization as u32) == 0
    }
}

/// Reads the names of those that are off, with commas between them, or `all`.
impl FromStr for Optimizations {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut disabled = 0;
        for name in text.split(',').map(str::trim).filter(|name| !name.is_empty()) {
            disabled |= match NAMES.iter().find(|(known, _)| *known == name) {
                Some((_, optimization)) => 1 << *optimization as u32,
                None if name == "all" => u32::MAX,
                None => {
                    let known = NAMES.map(|(known, _)| known).join(", ");
                    return Err(format!("there is no optimisation {name:?}; there are {known}, and all"));
                }
            };
        }
        Ok(Self { disabled })
    }
}
