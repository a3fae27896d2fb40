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
use datafusion::sql::sqlparser::ast::Statement;

use crate::corrections::time_zones::in_zone;
use crate::corrections::{
    date_patterns, dependencies, group_by, ignored_syntax, select_lists, table_sample, using_joins,
};
use crate::explode::Explodes;
use crate::parameters::{Parameters, bind};
use crate::parser::{parse_query, tokenize};
use crate::session::{analyze, time_zone};
use crate::spelling::Spellings;
use crate::steps::HiddenSteps;
use crate::walk::walk;
use crate::{ctes, spark, unsupported, volatile};

/// A query whose names and types have been checked. It is not optimised yet: see [`crate::link()`].
pub struct Query {
    /// The result's columns, spelt as the user or their files spell them.
    pub schema: SchemaRef,
    /// The same, with the zones that the plan gives its timestamps. See [`crate::Catalog`].
    pub(crate) computed: SchemaRef,
    /// In the Spark dialect, the columns' types as it knows them.
    pub(crate) spark_types: Option<Vec<spark::Type>>,
    pub(crate) plan: LogicalPlan,
    /// The CTEs that `plan` reads as steps.
    pub(crate) hidden_steps: HiddenSteps,
}

impl Query {
    /// Refuses a result that a file or a program could not be given as Spark means it. The error is for the user.
    pub fn check_can_leave(&self) -> Result<(), String> {
        let mut columns = self.schema.fields().iter().zip(self.spark_types.iter().flatten());
        match columns.find(|(_, ty)| ty.contains(&spark::Type::is_interval)) {
            Some((field, ty)) => Err(format!(
                "{} is an {ty}, and an interval in an output is not supported; cast it to BIGINT or STRING",
                field.name()
            )),
            None => Ok(()),
        }
    }
}

/// A query as the job gives it.
#[derive(Clone, Copy)]
pub(crate) struct QueryText<'a> {
    /// Names it in errors.
    pub(crate) part: &'a str,
    pub(crate) sql: &'a str,
    pub(crate) parameters: &'a Parameters,
}

pub(crate) async fn plan_query(state: &SessionState, spellings: &Spellings, text: QueryText<'_>) -> Result<Query> {
    let QueryText { part, sql, parameters } = text;
    let mut tokens = bind(tokenize(sql)?, parameters)?;
    let result_names = spellings.fold_query(&mut tokens);
    let mut explodes = Explodes::rename(&mut tokens);
    let mut statement = parse_query(tokens)?;
    let _ = walk(&mut statement, &mut explodes);
    ignored_syntax::rewrite_or_refuse(&mut statement)?;
    select_lists::select_values_with_subqueries(&mut statement)?;
    group_by::rewrite(&mut statement)?;
    table_sample::rewrite(&mut statement)?;
    spark::borrowed::rewrite_count_if(&mut statement);
    ctes::mark_materialized(&mut statement);
    let calls_written = volatile::count_written_calls(state, &mut statement);
    let spark_syntax = unsupported::check_syntax(&mut statement);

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
    Ok(Query { computed: Arc::clone(&schema), schema, spark_types: None, plan, hidden_steps })
}

pub(crate) fn plan_spark_query(state: &SessionState, tables: &spark::Tables, text: QueryText<'_>) -> Result<Query> {
    let QueryText { part, sql, parameters } = text;
    let spark::Planned { plan, schema: computed, types } = spark::plan(state, tables, sql, parameters)?;
    let mut hidden_steps = HiddenSteps::new(part);
    let plan = ctes::resolve(state, plan, &mut hidden_steps)?;
    let schema = in_zone(&computed, time_zone(state));
    Ok(Query { schema, computed, spark_types: Some(types), plan, hidden_steps })
}

async fn plan_statement(state: &SessionState, mut statement: Statement) -> Result<LogicalPlan> {
    using_joins::rewrite(state, &mut statement).await?;
    let statement = parser::Statement::Statement(Box::new(statement));
    let plan = state.statement_to_plan(statement.clone()).await?;
    if !dependencies::has_any_false(&plan)? {
        return Ok(plan);
    }
    let mut state = state.clone();
    state.register_relation_planner(Arc::new(dependencies::ForgetfulPlanner::default()))?;
    state.statement_to_plan(statement).await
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
