//! From one SQL text to its logical plan.

use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::plan_err;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::SQLOptions;
use datafusion::sql::parser;
use datafusion::sql::sqlparser::ast::{Statement, VisitMut};

use crate::corrections::{date_patterns, group_by, ignored_syntax, select_lists, table_sample, using_joins};
use crate::explode::Explodes;
use crate::parser::{parse_query, tokenize};
use crate::session::analyze;
use crate::spelling::Spellings;
use crate::steps::HiddenSteps;
use crate::{ctes, unsupported, volatile};

/// A query whose names and types have been checked. It is not optimised yet: see [`crate::link()`].
pub struct Query {
    /// The result's columns, spelt as the user or their files spell them.
    pub schema: SchemaRef,
    /// The same, with the zones that the plan gives its timestamps. See [`crate::Catalog`].
    pub(crate) computed: SchemaRef,
    pub(crate) plan: LogicalPlan,
    /// The CTEs that `plan` reads as steps.
    pub(crate) hidden_steps: HiddenSteps,
}

pub(crate) async fn plan_query(state: &SessionState, spellings: &Spellings, part: &str, sql: &str) -> Result<Query> {
    let mut tokens = tokenize(sql)?;
    let result_names = spellings.fold_query(&mut tokens);
    let mut explodes = Explodes::rename(&mut tokens);
    let mut statement = parse_query(tokens)?;
    let _ = statement.visit(&mut explodes);
    ignored_syntax::rewrite_or_refuse(&mut statement)?;
    select_lists::select_values_with_subqueries(&mut statement)?;
    group_by::rewrite(&mut statement)?;
    table_sample::rewrite(&mut statement)?;
    ctes::mark_materialized(&mut statement);
    let calls_written = volatile::count_written_calls(state, &statement);
    let spark_syntax = unsupported::check_syntax(&statement);

    let mut planned = plan_statement(state, statement.clone()).await;
    if planned.is_err() && select_lists::name_casts(&mut statement) {
        planned = plan_statement(state, statement).await;
    }
    // Our refusal says what to write instead. DataFusion's may be a dump of its syntax tree.
    let plan = planned.map_err(|error| spark_syntax.err().unwrap_or(error))?;
    date_patterns::refuse_java_patterns(&plan)?;
    SQLOptions::new().with_allow_ddl(false).with_allow_dml(false).with_allow_statements(false).verify_plan(&plan)?;
    refuse_recursion(&plan)?;
    volatile::check_not_copied(&plan, calls_written)?;

    let mut hidden_steps = HiddenSteps::new(part);
    let plan = ctes::resolve(state, plan, &mut hidden_steps)?;
    // Coercion can change the result's types.
    let schema = result_names.restore(analyze(state, plan.clone())?.schema());
    Ok(Query { computed: Arc::clone(&schema), schema, plan, hidden_steps })
}

async fn plan_statement(state: &SessionState, mut statement: Statement) -> Result<LogicalPlan> {
    using_joins::rewrite(state, &mut statement).await?;
    state.statement_to_plan(parser::Statement::Statement(Box::new(statement))).await
}

fn refuse_recursion(plan: &LogicalPlan) -> Result<()> {
    plan.apply_with_subqueries(|node| match node {
        LogicalPlan::RecursiveQuery(query) => {
            plan_err!("recursive queries are not supported: WITH RECURSIVE {} refers to itself", query.name)
        }
        _ => Ok(TreeNodeRecursion::Continue),
    })?;
    Ok(())
}
