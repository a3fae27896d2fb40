//! Finds out the columns of the tables in a `FROM` that has a join with `USING`.

use std::convert::Infallible;
use std::error::Error;
use std::fmt;
use std::ops::ControlFlow;

use datafusion::common::{Column, internal_err};
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::LogicalPlan;
use datafusion::logical_expr::planner::{RelationPlanner, RelationPlannerContext, RelationPlanning};
use datafusion::sql::sqlparser::ast::{
    Ident, Join, JoinConstraint, JoinOperator, Select, Statement, TableAlias, TableFactor, TableWithJoins, VisitorMut,
};
use datafusion::sql::sqlparser::tokenizer::Span;

use super::scope::constraint_of;
use crate::parser::{derived_table, visit_result};
use crate::walk::walk;

/// A probe is a join in brackets with this alias, which no SQL text can give.
const PROBE_QUOTE: char = '\0';

/// What a probe found. It travels as an error, which ends the planning.
#[derive(Debug)]
pub(super) struct Probed {
    /// Where the word `SELECT` stands.
    select: Span,
    /// The columns of each table, in the order of the text.
    pub(super) tables: Vec<Vec<Column>>,
}

impl Probed {
    pub(super) fn find(error: &DataFusionError) -> Option<&Self> {
        error.iter().find_map(|error| match error.find_root() {
            DataFusionError::External(inner) => inner.downcast_ref(),
            _ => None,
        })
    }

    pub(super) fn is_of(&self, select: &Select) -> bool {
        select.select_token.0.span == self.select
    }
}

impl fmt::Display for Probed {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("the tables of a join with USING were probed")
    }
}

impl Error for Probed {}

#[derive(Debug)]
pub(crate) struct ProbePlanner;

impl RelationPlanner for ProbePlanner {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        let (tables, select) = match relation {
            TableFactor::NestedJoin { table_with_joins, alias: Some(alias) }
                if alias.name.quote_style == Some(PROBE_QUOTE) =>
            {
                (table_with_joins, alias.name.span)
            }
            other => return Ok(RelationPlanning::Original(Box::new(other))),
        };
        let joins = tables.joins.len();
        let planned = context.plan(TableFactor::NestedJoin { table_with_joins: tables, alias: None })?;
        let mut left = &planned;
        let mut tables = Vec::new();
        for _ in 0..joins {
            let LogicalPlan::Join(join) = left else { return internal_err!("a probe was not planned as joins") };
            tables.push(join.right.schema().columns());
            left = &join.left;
        }
        tables.push(left.schema().columns());
        tables.reverse();
        Err(DataFusionError::External(Box::new(Probed { select, tables })))
    }
}

/// A copy with a probe for each `FROM` that is yet to be rewritten, if there is any.
pub(super) fn with_probes(statement: &Statement) -> Option<Statement> {
    let mut copy = statement.clone();
    let mut inserter = ProbeInserter { has_inserted: false };
    let _ = walk(&mut copy, &mut inserter);
    if inserter.has_inserted { Some(copy) } else { None }
}

struct ProbeInserter {
    has_inserted: bool,
}

impl VisitorMut for ProbeInserter {
    type Break = Infallible;

    fn post_visit_select(&mut self, select: &mut Select) -> ControlFlow<Infallible> {
        if !select.from.iter_mut().any(merges_keys) {
            return ControlFlow::Continue(());
        }
        self.has_inserted = true;
        let mut tables = Vec::new();
        for joined in std::mem::take(&mut select.from) {
            flatten(joined, &mut tables);
        }
        // Cross joins keep every table's columns, and have no condition that could fail to plan.
        let cross_join =
            |relation| Join { relation, global: false, join_operator: JoinOperator::CrossJoin(JoinConstraint::None) };
        let relation = tables.remove(0);
        let table_with_joins =
            Box::new(TableWithJoins { relation, joins: tables.into_iter().map(cross_join).collect() });
        let name =
            Ident { value: "probe".to_owned(), quote_style: Some(PROBE_QUOTE), span: select.select_token.0.span };
        let alias = Some(TableAlias { explicit: true, name, columns: Vec::new(), at: None });
        select
            .from
            .push(TableWithJoins { relation: TableFactor::NestedJoin { table_with_joins, alias }, joins: vec![] });
        ControlFlow::Continue(())
    }
}

fn flatten(joined: TableWithJoins, tables: &mut Vec<TableFactor>) {
    for table in [joined.relation].into_iter().chain(joined.joins.into_iter().map(|join| join.relation)) {
        match table {
            TableFactor::NestedJoin { table_with_joins, alias: None } => flatten(*table_with_joins, tables),
            other => tables.push(other),
        }
    }
}

fn merges_keys(joined: &mut TableWithJoins) -> bool {
    let within = |table: &mut TableFactor| match table {
        TableFactor::NestedJoin { table_with_joins, alias: None } => merges_keys(table_with_joins),
        _ => false,
    };
    within(&mut joined.relation)
        || joined.joins.iter_mut().any(|join| {
            matches!(constraint_of(&mut join.join_operator), Some(JoinConstraint::Using(_) | JoinConstraint::Natural))
                || within(&mut join.relation)
        })
}

/// Turns `(a JOIN b USING (k)) t` into `(SELECT * FROM a JOIN b USING (k)) t`, which has a `SELECT` to rewrite.
pub(super) fn wrap_aliased_joins(statement: &mut Statement) -> Result<()> {
    visit_result(walk(statement, &mut AliasedJoinWrapper))
}

struct AliasedJoinWrapper;

impl VisitorMut for AliasedJoinWrapper {
    type Break = DataFusionError;

    fn post_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<DataFusionError> {
        if let TableFactor::NestedJoin { table_with_joins, alias: Some(alias) } = table
            && merges_keys(table_with_joins)
        {
            match derived_table(TableWithJoins::clone(table_with_joins), "", alias.clone()) {
                Ok(derived) => *table = derived,
                Err(error) => return ControlFlow::Break(error),
            }
        }
        ControlFlow::Continue(())
    }
}
