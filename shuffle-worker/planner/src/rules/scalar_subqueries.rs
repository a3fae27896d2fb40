//! Computes each uncorrelated scalar subquery once. Its value then travels in the plans of the stages that use it.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::{ScalarValue, exec_err};
use datafusion::error::Result;
use datafusion::physical_plan::scalar_subquery::ScalarSubqueryExec;

use super::{collect, resolve_operator};
use crate::context::Context;
use crate::node::Node;

/// The query is resolved beside its subqueries. The graph holds back those of its stages that need a value.
pub(super) fn resolve(context: &mut Context, parent: &ScalarSubqueryExec) -> Result<Node> {
    let mut nodes = Vec::new();
    for subquery in parent.subqueries() {
        let results = parent.results().clone();
        let index = subquery.index;
        nodes.push(resolve_operator(context, Arc::clone(&subquery.plan))?.then(move |context, rows| {
            let data_type = rows.schema().field(0).data_type().clone();
            // A second row is enough to show that there are too many.
            let stage = collect(context, rows, 2)?;
            Ok(Node::after_stage(stage, move |_, stage| {
                results.set(index, only_value(stage.rows()?, &data_type)?)?;
                Ok(Node::without_rows())
            }))
        }));
    }
    let query = nodes.len();
    nodes.push(resolve_operator(context, Arc::clone(parent.input()))?);
    Ok(Node::after_all(nodes, move |_, mut plans| Ok(Node::Resolved(plans.remove(query)))))
}

/// NULL if there is no row.
fn only_value(batches: &[RecordBatch], data_type: &DataType) -> Result<ScalarValue> {
    if batches.iter().map(RecordBatch::num_rows).sum::<usize>() > 1 {
        return exec_err!("a scalar subquery gave more than one row");
    }
    match batches.iter().find(|batch| batch.num_rows() > 0) {
        Some(batch) => ScalarValue::try_from_array(batch.column(0), 0),
        None => ScalarValue::try_from(data_type),
    }
}
