//! `TABLESAMPLE`, which DataFusion parses and then ignores.

use std::ops::ControlFlow;

use datafusion::common::plan_err;
use datafusion::error::{DataFusionError, Result};
use datafusion::sql::sqlparser::ast::{
    Expr, Ident, Spanned, Statement, TableAlias, TableFactor, TableSample, TableSampleKind, TableSampleModifier,
    TableSampleUnit, TableWithJoins, Value, VisitorMut,
};

use crate::parser::{derived_table, visit_result};
use crate::walk::walk;

/// Replaces each sampled table with a subquery that draws the sample.
pub(crate) fn rewrite(statement: &mut Statement) -> Result<()> {
    visit_result(walk(statement, &mut Sampler))
}

struct Sampler;

impl VisitorMut for Sampler {
    type Break = DataFusionError;

    fn post_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<DataFusionError> {
        match replace_sample(table) {
            Ok(()) => ControlFlow::Continue(()),
            Err(error) => ControlFlow::Break(error),
        }
    }
}

fn replace_sample(table: &mut TableFactor) -> Result<()> {
    let (sample, name) = match table {
        TableFactor::Table { sample, alias: Some(alias), .. }
        | TableFactor::Derived { sample, alias: Some(alias), .. } => (sample.take(), Some(alias.name.clone())),
        TableFactor::Table { sample, name, .. } => {
            (sample.take(), name.0.last().and_then(|part| part.as_ident()).cloned())
        }
        TableFactor::Derived { sample, .. } => (sample.take(), None),
        _ => return Ok(()),
    };
    let Some(TableSampleKind::BeforeTableAlias(sample) | TableSampleKind::AfterTableAlias(sample)) = sample else {
        return Ok(());
    };
    let name = name.unwrap_or_else(|| Ident::with_span(table.span(), "sample"));
    let alias = TableAlias { explicit: true, name, columns: Vec::new(), at: None };
    *table = derived_table(TableWithJoins { relation: table.clone(), joins: Vec::new() }, &clauses(&sample)?, alias)?;
    Ok(())
}

/// Every method draws single rows, which the SQL standard allows.
fn clauses(sample: &TableSample) -> Result<String> {
    if sample.seed.is_some() || sample.bucket.is_some() || sample.offset.is_some() {
        return plan_err!(
            "a TABLESAMPLE with a seed, buckets or an offset is not supported; filter on a hash of a key"
        );
    }
    let advice = "write TABLESAMPLE (10 PERCENT) or TABLESAMPLE (1000 ROWS)";
    let Some(quantity) = &sample.quantity else { return plan_err!("this TABLESAMPLE is not supported; {advice}") };
    let number = match &quantity.value {
        Expr::Value(value) if let Value::Number(digits, _) = &value.value => digits.as_str(),
        _ => "",
    };
    // Without a unit, only the standard's form is known to mean a percentage.
    let is_standard = sample.modifier == TableSampleModifier::TableSample && sample.name.is_some();
    if quantity.unit == Some(TableSampleUnit::Rows) {
        if let Ok(rows) = number.parse::<u32>() {
            return Ok(format!("ORDER BY random() LIMIT {rows}"));
        }
    } else if (quantity.unit.is_some() || is_standard)
        && let Ok(percent @ 0.0..=100.0) = number.parse::<f64>()
    {
        return Ok(format!("WHERE random() * 100 < {percent}"));
    }
    plan_err!("a TABLESAMPLE of {quantity} is not supported; {advice}")
}
