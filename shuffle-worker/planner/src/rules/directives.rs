//! Follows a query's `BROADCAST` hints and its `DISTRIBUTE BY`.

use std::fmt;

use datafusion::error::Result;
use datafusion::physical_expr::LexOrdering;
use shuffle_operators::nodes::{Expr, Operator, Plan, Shape, is_broadcast};

use super::{joins, pipes, read_by_map, spool};
use crate::context::Context;
use crate::node::Node;
use crate::size::Size;

/// The physical form of a [`shuffle_sql::Directive`].
#[derive(Clone, Debug)]
pub(crate) enum Directive {
    Broadcast,
    Distribute { keys: Vec<Expr>, order: Option<LexOrdering> },
}

impl fmt::Display for Directive {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{self:?}")
    }
}

impl Operator for Directive {
    const NAME: &'static str = "Directive";

    fn shape(&self, children: &[Plan]) -> Shape {
        Shape::of(&children[0])
    }
}

pub(super) fn follow(context: &mut Context, directive: Directive, rows: Plan) -> Result<Node> {
    match directive {
        Directive::Distribute { keys, order } => pipes::partition(context, rows, keys, order),
        Directive::Broadcast if is_broadcast(&rows) => Ok(Node::Resolved(rows)),
        Directive::Broadcast if Size::of(&rows).at_most.is_some_and(|bytes| fits(context, bytes)) => {
            let rows = context.optimize_and_cut(rows)?;
            joins::broadcast(context, rows, None)
        }
        // A hint must not fail a job, so rows that may be too many are measured first.
        Directive::Broadcast => Ok(read_by_map(spool(context, rows)?).then(|context, read| {
            let bytes = Size::of(&read).likely;
            if fits(context, bytes) {
                let read = context.optimize_and_cut(read)?;
                return joins::broadcast(context, read, None);
            }
            tracing::warn!("a BROADCAST hint is not followed, as its {bytes} bytes would not fit a task's memory");
            Ok(Node::Resolved(read))
        })),
    }
}

fn fits(context: &Context, bytes: u64) -> bool {
    bytes <= context.tuning.largest_broadcast_bytes
}
