//! Makes a step of each aggregate or window that the job has more than once, so that it is computed once.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::arrow::datatypes::{Field, Schema};
use datafusion::common::TableReference;
use datafusion::common::tree_node::{Transformed, TreeNodeRecursion};
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Projection};
use shuffle_sql::{NamedTable, PartError, TableKind, named_as};

use crate::{SelectedFiles, StepPlan};

pub(super) fn share(steps: &mut Vec<StepPlan>, outputs: &mut [(String, &mut LogicalPlan)]) -> Result<(), PartError> {
    for number in 1.. {
        let of_steps = steps.iter_mut().map(|step| (&step.part, &mut step.plan));
        let mut plans: Vec<_> = of_steps.chain(outputs.iter_mut().map(|(part, plan)| (&*part, &mut **plan))).collect();
        let Some((first_reader, repeated)) = largest_repeated(plans.iter().map(|(_, plan)| &**plan)) else { break };
        let part = plans[first_reader].0.clone();
        // No name of the user's has a space.
        let name = format!("shared subplan {number}");
        let replaced = plans.iter_mut().try_for_each(|(_, plan)| read_instead(plan, &repeated, &name));
        replaced.map_err(|error| PartError { part: part.clone(), error })?;
        steps.insert(first_reader.min(steps.len()), StepPlan { name, part, plan: repeated, pipe: None });
    }
    Ok(())
}

/// With the index of the first plan that has it.
fn largest_repeated<'a>(plans: impl Iterator<Item = &'a LogicalPlan>) -> Option<(usize, LogicalPlan)> {
    let mut found = Vec::new();
    for (at, plan) in plans.enumerate() {
        // The visitor cannot fail.
        let _ = plan.apply_with_subqueries(|node| {
            if matches!(node, LogicalPlan::Aggregate(_) | LogicalPlan::Window(_)) {
                found.push((at, node.clone()));
            }
            Ok(TreeNodeRecursion::Continue)
        });
    }
    let mut counts: HashMap<&LogicalPlan, usize> = HashMap::new();
    found.iter().for_each(|(_, plan)| *counts.entry(plan).or_default() += 1);
    let repeated = found.iter().rev().filter(|(_, plan)| counts[plan] > 1);
    repeated
        .filter_map(|found| Some((size_if_shareable(&found.1)?, found)))
        .max_by_key(|it| it.0)
        .map(|it| it.1.clone())
}

/// Its nodes. `None` if two equal copies may be meant to give different rows: as with `random()`, or with a table
/// function, whose arguments are not compared.
fn size_if_shareable(plan: &LogicalPlan) -> Option<usize> {
    let mut nodes = 0;
    let walk = plan.apply_with_subqueries(|node| {
        nodes += 1;
        let is_known = match node {
            LogicalPlan::TableScan(scan) => SelectedFiles::of(scan).is_some() || NamedTable::of(scan).is_some(),
            LogicalPlan::Extension(_) => false,
            _ => !node.expressions().iter().any(Expr::is_volatile) && !node.contains_outer_reference(),
        };
        Ok(if is_known { TreeNodeRecursion::Continue } else { TreeNodeRecursion::Stop })
    });
    matches!(walk, Ok(TreeNodeRecursion::Continue)).then_some(nodes)
}

fn read_instead(plan: &mut LogicalPlan, repeated: &LogicalPlan, name: &str) -> Result<()> {
    let fields = repeated.schema().fields().iter().enumerate();
    let fields: Vec<Field> = fields.map(|(at, field)| Field::clone(field).with_name(format!("c{at}"))).collect();
    let table = NamedTable { name: name.to_owned(), kind: TableKind::Step, schema: Arc::new(Schema::new(fields)) };
    let scan =
        LogicalPlanBuilder::scan(TableReference::bare(name), provider_as_source(Arc::new(table)), None)?.build()?;
    let columns = named_as(scan.schema().columns().into_iter().map(Expr::Column), repeated.schema());
    let reader = LogicalPlan::Projection(Projection::try_new(columns, Arc::new(scan))?);
    let replace = |node| Ok(if node == *repeated { Transformed::yes(reader.clone()) } else { Transformed::no(node) });
    *plan = std::mem::take(plan).transform_down_with_subqueries(replace)?.data;
    Ok(())
}
