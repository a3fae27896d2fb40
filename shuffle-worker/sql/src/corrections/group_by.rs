//! The forms of `GROUP BY` that DataFusion misreads.
//!
//! It ignores `WITH ROLLUP`, `WITH CUBE` and a `GROUPING SETS` after the keys, and takes `(a, b)` for one key, a struct.
//! For `GROUPING SETS (())` of no rows, it gives no total.

use std::ops::ControlFlow;

use datafusion::error::{DataFusionError, Result};
use datafusion::sql::sqlparser::ast::{Expr, GroupByExpr, GroupByWithModifier, Select, Statement, VisitorMut};

use crate::parser::visit_result;
use crate::unsupported::refusal;
use crate::walk::walk;

const ADVICE: &str = "write GROUP BY ROLLUP (a, b), or CUBE or GROUPING SETS";

pub(crate) fn rewrite(statement: &mut Statement) -> Result<()> {
    visit_result(walk(statement, &mut Rewriter))
}

struct Rewriter;

impl VisitorMut for Rewriter {
    type Break = DataFusionError;

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<DataFusionError> {
        let (keys, modifiers) = match &mut select.group_by {
            GroupByExpr::All(modifiers) if modifiers.is_empty() => return ControlFlow::Continue(()),
            GroupByExpr::All(_) => return ControlFlow::Break(refusal("a modifier after GROUP BY ALL", ADVICE)),
            GroupByExpr::Expressions(keys, modifiers) => (keys, std::mem::take(modifiers)),
        };
        let elements: Vec<Vec<Expr>> = std::mem::take(keys).into_iter().map(keys_of).collect();
        *keys = match modifiers.as_slice() {
            [] => elements.concat(),
            [GroupByWithModifier::Rollup] => vec![Expr::Rollup(elements)],
            [GroupByWithModifier::Cube] => vec![Expr::Cube(elements)],
            [GroupByWithModifier::GroupingSets(sets)] => vec![sets.clone()],
            [.., last] => return ControlFlow::Break(refusal(&format!("this {last}"), ADVICE)),
        };
        if matches!(&keys[..], [Expr::GroupingSets(sets)] if sets.iter().all(Vec::is_empty)) {
            return ControlFlow::Break(refusal("GROUPING SETS without a key", "leave GROUP BY out"));
        }
        ControlFlow::Continue(())
    }
}

fn keys_of(element: Expr) -> Vec<Expr> {
    match element {
        Expr::Tuple(keys) if !keys.is_empty() => keys,
        key => vec![key],
    }
}
