use std::cmp::Ordering;
use std::collections::{HashMap, HashSet};
use std::fmt;
use std::sync::Arc;

use datafusion::common::{DFSchema, DFSchemaRef, internal_datafusion_err};
use datafusion::error::Result;
use datafusion::logical_expr::utils::exprlist_to_fields;
use datafusion::logical_expr::{Expr, Extension, LogicalPlan, UserDefinedLogicalNodeCore};

/// Appends a column for each call of a volatile function. The optimiser cannot see into it, so it cannot copy a call.
/// Filters on the other columns, and limits, still move below it.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct VolatileProjection {
    input: LogicalPlan,
    calls: Vec<Expr>,
    schema: DFSchemaRef,
}

impl VolatileProjection {
    fn new(input: LogicalPlan, calls: Vec<Expr>) -> Result<Self> {
        let appended = DFSchema::new_with_metadata(exprlist_to_fields(&calls, &input)?, HashMap::new())?;
        let schema = Arc::new(input.schema().join(&appended)?);
        Ok(Self { input, calls, schema })
    }

    /// `input` itself, if there are no calls.
    pub(super) fn over(input: LogicalPlan, calls: Vec<Expr>) -> Result<LogicalPlan> {
        if calls.is_empty() {
            return Ok(input);
        }
        Ok(LogicalPlan::Extension(Extension { node: Arc::new(Self::new(input, calls)?) }))
    }

    /// Each has the name of its column as an alias.
    pub fn calls(&self) -> &[Expr] {
        &self.calls
    }
}

impl PartialOrd for VolatileProjection {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        (&self.input, &self.calls).partial_cmp(&(&other.input, &other.calls))
    }
}

impl UserDefinedLogicalNodeCore for VolatileProjection {
    fn name(&self) -> &str {
        "VolatileProjection"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.input]
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        self.calls.clone()
    }

    fn prevent_predicate_push_down_columns(&self) -> HashSet<String> {
        self.calls.iter().map(|call| call.schema_name().to_string()).collect()
    }

    fn fmt_for_explain(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let calls: Vec<String> = self.calls.iter().map(Expr::to_string).collect();
        write!(formatter, "VolatileProjection: {}", calls.join(", "))
    }

    fn with_exprs_and_inputs(&self, calls: Vec<Expr>, mut inputs: Vec<LogicalPlan>) -> Result<Self> {
        Self::new(inputs.pop().ok_or_else(|| internal_datafusion_err!("a projection has no input"))?, calls)
    }

    fn necessary_children_exprs(&self, output_columns: &[usize]) -> Option<Vec<Vec<usize>>> {
        let input_columns = self.input.schema().fields().len();
        Some(vec![output_columns.iter().copied().filter(|column| *column < input_columns).collect()])
    }

    fn supports_limit_pushdown(&self) -> bool {
        true
    }
}
