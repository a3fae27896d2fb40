//! Joins a job's queries into the optimised plans that will run.

use std::collections::BTreeMap;

use datafusion::common::tree_node::{Transformed, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};

use crate::session::analyze;
use crate::step_filters::StepFilters;
use crate::steps::HiddenSteps;
use crate::{NamedTable, PartError, Query, corrections, subqueries, unsupported, volatile};

/// A step of the job, as the user wrote it.
pub struct StepQuery {
    /// In lower case.
    pub name: String,
    /// Its SQL, or what its pipe reads.
    pub query: Query,
    /// Whether a program turns the query's rows into the step's.
    pub is_pipe: bool,
}

/// A step that is planned apart from the queries that read it.
pub struct LinkedStep {
    /// The name of the [`NamedTable`] that they read.
    pub name: String,
    /// The part of the job that it belongs to, such as "step totals".
    pub part: String,
    /// Optimised. For a pipe, the rows that its program reads.
    pub plan: LogicalPlan,
}

/// The optimised plans of a job.
pub struct Linked {
    /// Each comes after the steps that it reads. A step that no output needs is left out.
    pub steps: Vec<LinkedStep>,
    /// In the job's order.
    pub outputs: Vec<LogicalPlan>,
    /// How often those plans read each table, by its [`NamedTable::name`].
    pub uses: BTreeMap<String, usize>,
}

/// Puts each SQL step that is read once in the place of its use, and optimises.
///
/// The optimiser may copy a subquery or drop it, so the uses are counted again afterwards. With `filters_steps`, each
/// other step leaves out the rows that all of its readers drop.
pub fn link(
    state: &SessionState,
    steps: Vec<StepQuery>,
    outputs: Vec<Query>,
    filters_steps: bool,
) -> Result<Linked, PartError> {
    let mut linker =
        Linker { state, uses: count_written_uses(&steps, &outputs), inlined: BTreeMap::new(), steps: vec![] };
    for step in steps {
        let part = step.query.hidden_steps.part().to_owned();
        linker.add_step(step).map_err(|error| PartError { part, error })?;
    }
    let mut plans = Vec::new();
    for output in outputs {
        let part = output.hidden_steps.part().to_owned();
        plans.push(linker.add_output(output).map_err(|error| PartError { part, error })?);
    }

    let mut uses = BTreeMap::new();
    let mut filters = StepFilters::default();
    for plan in &plans {
        count_uses(plan, &mut uses);
        filters.add_readers(plan);
    }
    let mut needed = Vec::new();
    for (mut step, corrected) in linker.steps.into_iter().rev() {
        let Some(&readers) = uses.get(&step.name) else { continue };
        // The step is right as it is, so a failure here only costs time.
        if filters_steps
            && let Some(corrected) = corrected
            && let Ok(Some(filtered)) = filters.apply(&step.name, readers, &corrected)
            && let Ok(optimized) = optimize(state, filtered)
        {
            step.plan = optimized;
        }
        count_uses(&step.plan, &mut uses);
        filters.add_readers(&step.plan);
        needed.push(step);
    }
    needed.reverse();
    Ok(Linked { steps: needed, outputs: plans, uses })
}

struct Linker<'a> {
    state: &'a SessionState,
    /// How often each table is read before optimising.
    uses: BTreeMap<String, usize>,
    /// The plans of the steps that go in the place of their one use.
    inlined: BTreeMap<String, LogicalPlan>,
    /// Each with its plan before optimising, unless it is a pipe, whose readers do not see that plan's rows.
    steps: Vec<(LinkedStep, Option<LogicalPlan>)>,
}

impl Linker<'_> {
    fn add_step(&mut self, step: StepQuery) -> Result<()> {
        let Some(&uses) = self.uses.get(&step.name) else { return Ok(()) };
        let Query { plan, mut hidden_steps, .. } = step.query;
        self.add_hidden_steps(&mut hidden_steps)?;
        if uses == 1 && !step.is_pipe {
            let plan = self.inline(plan)?;
            self.inlined.insert(step.name, plan);
        } else {
            self.keep_apart(step.name, plan, step.is_pipe, &mut hidden_steps)?;
        }
        Ok(())
    }

    fn add_output(&mut self, output: Query) -> Result<LogicalPlan> {
        let Query { plan, mut hidden_steps, .. } = output;
        self.add_hidden_steps(&mut hidden_steps)?;
        optimize(self.state, self.correct(plan, &mut hidden_steps)?)
    }

    fn add_hidden_steps(&mut self, hidden_steps: &mut HiddenSteps) -> Result<()> {
        for step in hidden_steps.take() {
            self.keep_apart(step.name, step.plan, false, hidden_steps)?;
        }
        Ok(())
    }

    fn keep_apart(&mut self, name: String, plan: LogicalPlan, is_pipe: bool, hidden: &mut HiddenSteps) -> Result<()> {
        let corrected = self.correct(plan, hidden)?;
        let step = LinkedStep { name, part: hidden.part().to_owned(), plan: optimize(self.state, corrected.clone())? };
        self.steps.push((step, (!is_pipe).then_some(corrected)));
        Ok(())
    }

    /// Makes a plan that will run ready for the optimiser.
    fn correct(&mut self, plan: LogicalPlan, hidden_steps: &mut HiddenSteps) -> Result<LogicalPlan> {
        let plan = subqueries::extract_nondeterministic(self.state, self.inline(plan)?, hidden_steps)?;
        self.add_hidden_steps(hidden_steps)?;
        let plan = corrections::before_optimizing(analyze(self.state, plan)?, self.state)?;
        volatile::pull_out(plan)
    }

    fn inline(&self, plan: LogicalPlan) -> Result<LogicalPlan> {
        let inlined = plan.transform_up_with_subqueries(|node| {
            let LogicalPlan::TableScan(scan) = &node else { return Ok(Transformed::no(node)) };
            let Some(step) = NamedTable::of(scan).and_then(|table| self.inlined.get(&table.name)) else {
                return Ok(Transformed::no(node));
            };
            let columns = step.schema().columns().into_iter().zip(scan.projected_schema.fields());
            let renamed = columns.map(|(column, field)| Expr::Column(column).alias(field.name()));
            let rows = LogicalPlanBuilder::from(step.clone()).project(renamed)?.alias(scan.table_name.clone())?;
            Ok(Transformed::yes(rows.build()?))
        })?;
        Ok(inlined.data)
    }
}

fn optimize(state: &SessionState, plan: LogicalPlan) -> Result<LogicalPlan> {
    let calls = volatile::count_calls(&plan)?;
    let plan = state.optimizer().optimize(plan, state, |_, _| ())?;
    volatile::check_not_copied(&plan, calls)?;
    unsupported::check_plan(&plan)?;
    corrections::after_optimizing(plan, state)
}

/// Counts only the uses in queries that some output needs.
fn count_written_uses(steps: &[StepQuery], outputs: &[Query]) -> BTreeMap<String, usize> {
    let mut uses = BTreeMap::new();
    for output in outputs {
        count_uses_in_query(output, &mut uses);
    }
    for step in steps.iter().rev() {
        if uses.contains_key(&step.name) {
            count_uses_in_query(&step.query, &mut uses);
        }
    }
    uses
}

fn count_uses_in_query(query: &Query, uses: &mut BTreeMap<String, usize>) {
    count_uses(&query.plan, uses);
    for step in query.hidden_steps.pending() {
        count_uses(&step.plan, uses);
    }
}

fn count_uses(plan: &LogicalPlan, uses: &mut BTreeMap<String, usize>) {
    // The visitor cannot fail.
    let _ = plan.apply_with_subqueries(|node| {
        if let LogicalPlan::TableScan(scan) = node
            && let Some(table) = NamedTable::of(scan)
        {
            *uses.entry(table.name.clone()).or_default() += 1;
        }
        Ok(TreeNodeRecursion::Continue)
    });
}
