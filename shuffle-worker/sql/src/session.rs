//! The DataFusion session. The driver and the executors build theirs here, so that they cannot disagree.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::{FunctionRegistry, SessionState, SessionStateBuilder};
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::extract_equijoin_predicate::ExtractEquijoinPredicate;
use datafusion::optimizer::{Optimizer, OptimizerRule};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::prelude::SessionConfig;

use crate::corrections::null_safe_joins::ExtractPlainKeys;
use crate::corrections::time_zones::UTC;
use crate::corrections::using_joins::ProbePlanner;
use crate::corrections::{dependencies, floats, overflow, time_zones, try_cast};
use crate::distinct::SpreadDistinct;
use crate::splitting::StringToArray;
use crate::{aggregates, functions, spark, window_calls};

/// DataFusion assumes that all partitions of a plan run in one process. With its defaults, a partition that runs
/// alone reads its siblings' files, or waits for them for ever.
const PARTITIONS_RUN_ALONE: [(&str, bool); 12] = [
    ("execution.enable_file_stream_work_stealing", false),
    ("execution.enable_nlj_coordinated_fallback", false),
    ("optimizer.enable_dynamic_filter_pushdown", false),
    ("optimizer.enable_join_dynamic_filter_pushdown", false),
    ("optimizer.enable_topk_dynamic_filter_pushdown", false),
    ("optimizer.enable_aggregate_dynamic_filter_pushdown", false),
    // Routes by arrival order, so a retry would route differently.
    ("optimizer.enable_round_robin_repartition", false),
    // Our planner splits the scans.
    ("optimizer.repartition_file_scans", false),
    // These three make operators that cannot be sent or cut.
    ("optimizer.enable_window_topn", false),
    ("optimizer.enable_piecewise_merge_join", false),
    ("optimizer.prefer_existing_union", true),
    // A slice of a view array drags all of its buffers along.
    ("sql_parser.map_string_types_to_utf8view", false),
];

/// What takes the place of DataFusion's physical optimiser.
pub type PhysicalRules = Vec<Arc<dyn PhysicalOptimizerRule + Send + Sync>>;

/// A session with our functions and logical rules. `time_zone` is the job's, if it names one.
pub fn session(physical_rules: PhysicalRules, time_zone: Option<&str>) -> Result<SessionState> {
    let mut state = session_in(physical_rules, Some(time_zone.unwrap_or(UTC)))?;
    time_zones::register_conversions(&mut state, time_zone.is_some())?;
    Ok(state)
}

/// The zone of the job that the session is for.
pub(crate) fn time_zone(state: &SessionState) -> &str {
    state.config_options().execution.time_zone.as_ref().map_or(UTC, |zone| zone.as_str())
}

/// With no zone, `now()` and `TIMESTAMPTZ` have none either.
pub(crate) fn session_in(physical_rules: PhysicalRules, time_zone: Option<&str>) -> Result<SessionState> {
    let mut config = SessionConfig::new();
    config.options_mut().execution.time_zone = time_zone.map(str::parse).transpose()?;
    for (key, value) in PARTITIONS_RUN_ALONE {
        config.options_mut().set(&format!("datafusion.{key}"), &value.to_string())?;
    }
    config.options_mut().sql_parser.collect_spans = true;
    let mut state = SessionStateBuilder::new()
        .with_config(config)
        .with_default_features()
        .with_optimizer_rules(logical_rules())
        .with_physical_optimizer_rules(physical_rules)
        .build();

    state.register_relation_planner(Arc::new(ProbePlanner))?;
    for function in overflow::OPERATORS.iter().chain([&*floats::CANONICAL, &*try_cast::RESULT_OF]) {
        state.register_udf(Arc::clone(function))?;
    }
    state.register_udaf(Arc::new(overflow::CheckedSum::default().into()))?;
    for function in aggregates::all() {
        state.register_udaf(function)?;
    }
    spark::register_functions(&mut state)?;
    state.register_udf(Arc::new(StringToArray(state.udf("string_to_array")?).into()))?;
    // Only names that DataFusion lacks, so that its own keep their meaning.
    let is_free = |state: &SessionState, name: &str, aliases: &[String]| {
        aliases.iter().map(String::as_str).chain([name]).all(|name| {
            !state.scalar_functions().contains_key(name)
                && !state.higher_order_functions().contains_key(name)
                && !state.aggregate_functions().contains_key(name)
                && !state.window_functions().contains_key(name)
        })
    };
    let borrowed = spark::borrowed::functions(time_zone.unwrap_or(UTC));
    for function in functions::all().into_iter().chain(datafusion_spark::all_default_scalar_functions()).chain(borrowed)
    {
        if is_free(&state, function.name(), function.aliases()) {
            state.register_udf(function)?;
        }
    }
    for function in datafusion_spark::all_default_aggregate_functions() {
        if is_free(&state, function.name(), function.aliases()) {
            state.register_udaf(function)?;
        }
    }
    window_calls::register_wrappers(&mut state)?;
    Ok(state)
}

fn logical_rules() -> Vec<Arc<dyn OptimizerRule + Send + Sync>> {
    let mut rules = Optimizer::new().rules;
    for rule in rules.iter_mut().filter(|rule| rule.name() == ExtractEquijoinPredicate.name()) {
        *rule = Arc::new(ExtractPlainKeys);
    }
    rules.push(Arc::new(SpreadDistinct));
    dependencies::with_repairs(rules)
}

/// Coerces the plan's types, and checks that it is valid.
pub(crate) fn analyze(state: &SessionState, plan: LogicalPlan) -> Result<LogicalPlan> {
    state.analyzer().execute_and_check(plan, state.config_options(), |_, _| ())
}
