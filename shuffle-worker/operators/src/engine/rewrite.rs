//! Puts operators that can spill in the place of those that cannot, and faster ones where we have them.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::physical_plan::limit::LocalLimitExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use shuffle_core::{Optimization, Optimizations};

use crate::nodes::{Explode, HashAggregate, MemorySort, Plan, Scan, TaskJoin, Window};

/// DataFusion keeps the top rows of a sort in a heap that cannot spill. For more than this, we sort them all.
const MAX_TOP_K_ROWS: usize = 20_000;

pub(super) fn for_task(plan: Plan, optimizations: Optimizations) -> Result<Plan> {
    let is_fast = optimizations.has(Optimization::FastOperators);
    let tests_in_scans = optimizations.has(Optimization::ScanFilters);
    let mut node_number = 0;
    let rewritten = plan.transform_up(|node| {
        node_number += 1;
        let replacement = TaskJoin::wrap(&node, node_number, is_fast)
            .or_else(|| Window::replace(&node, is_fast))
            .or_else(|| Explode::replace(&node))
            .or_else(
                || if is_fast { HashAggregate::replace(&node).or_else(|| MemorySort::replace(&node)) } else { None },
            )
            .or_else(|| if tests_in_scans { Scan::test_below(&node) } else { None })
            .or_else(|| replace_large_top_k(&node));
        Ok(match replacement {
            Some(replacement) => Transformed::yes(replacement),
            None => Transformed::no(node),
        })
    })?;
    Ok(rewritten.data)
}

fn replace_large_top_k(node: &Plan) -> Option<Plan> {
    let sort = node.downcast_ref::<SortExec>()?;
    let rows = sort.fetch().filter(|rows| *rows > MAX_TOP_K_ROWS)?;
    let full_sort = SortExec::new(sort.expr().clone(), Arc::clone(sort.input())).with_preserve_partitioning(true);
    Some(Arc::new(LocalLimitExec::new(Arc::new(full_sort), rows)))
}
