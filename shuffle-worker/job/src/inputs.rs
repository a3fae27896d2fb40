//! Partition pruning: which files of an input each scan reads, and how they are divided among tasks.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use anyhow::Context;
use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::{Transformed, TreeNodeRecursion};
use datafusion::common::{DFSchema, internal_err};
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Expr, LogicalPlan, TableScan};
use shuffle_core::InputSummary;
use shuffle_input::{InputTable, Splitting};
use shuffle_operators::nodes::relabel;
use shuffle_operators::{codec, external};
use shuffle_planner::SelectedFiles;
use shuffle_sql::{Catalog, NamedTable, TableKind, conditions_on};

use crate::JobDefinition;

/// Scan tasks for each slot, so that the last ones leave little idle.
const TASKS_PER_SLOT: u32 = 4;
/// So many of a job's conditions are tried as hints.
const MAX_HINTS: usize = 16;

pub(crate) struct Input {
    /// As the user spells it.
    pub(crate) name: String,
    pub(crate) path: String,
    pub(crate) table: InputTable,
    /// The names of the columns that any scan reads.
    pub(crate) columns_read: BTreeSet<String>,
}

impl Input {
    pub(crate) fn part(&self) -> String {
        format!("input {}", self.name)
    }

    pub(crate) fn summary(&self) -> InputSummary {
        let (files_read, files_pruned) = self.table.file_counts();
        let columns: Vec<usize> =
            self.columns_read.iter().flat_map(|name| self.table.schema().index_of(name)).collect();
        let warnings = self.table.notes(&columns).into_iter().map(str::to_owned).collect();
        InputSummary { name: self.name.clone(), path: self.path.clone(), files_read, files_pruned, warnings }
    }

    /// The directories that pass most of the job's conditions on the partition columns. Their files are the best to open
    /// first, as the plan is then likely to keep them.
    pub(crate) async fn likely_directories(&self, job: &JobDefinition) -> anyhow::Result<Vec<bool>> {
        let (_, values) = self.table.partition_values().with_context(|| self.part())?;
        let keys: Vec<&str> = values.schema_ref().fields().iter().map(|field| field.name().as_str()).collect();
        let mut catalog = job.catalog()?;
        catalog.add_table("t", TableKind::Input, self.table.schema())?;
        let mut scores = vec![0; values.num_rows()];
        for condition in job.sql().flat_map(|sql| conditions_on(sql, &keys)).take(MAX_HINTS) {
            let Ok(query) = catalog.plan_query("a hint", &format!("SELECT * FROM t WHERE {condition}")).await else {
                continue;
            };
            let Ok(linked) = shuffle_sql::link(catalog.state(), Vec::new(), vec![query]) else { continue };
            for scan in input_scans(&linked.outputs[0])? {
                let kept = prune(catalog.state(), &self.table, &scan)?;
                scores.iter_mut().zip(kept).for_each(|(score, is_kept)| *score += usize::from(is_kept));
            }
        }
        let best = scores.iter().copied().max();
        Ok(scores.into_iter().map(|score| Some(score) == best).collect())
    }
}

fn is_of_input(scan: &TableScan) -> bool {
    NamedTable::of(scan).is_some_and(|table| table.kind == TableKind::Input)
}

fn input_scans(plan: &LogicalPlan) -> Result<Vec<TableScan>> {
    let mut scans = Vec::new();
    plan.apply_with_subqueries(|node| {
        if let LogicalPlan::TableScan(scan) = node
            && is_of_input(scan)
        {
            scans.push(scan.clone());
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(scans)
}

fn index_of(inputs: &[Input], scan: &TableScan) -> Result<usize> {
    let name = NamedTable::of(scan).map(|table| &table.name);
    match inputs.iter().position(|input| Some(&input.name.to_lowercase()) == name) {
        Some(index) => Ok(index),
        None => internal_err!("there is no input {}", scan.table_name),
    }
}

/// Opens the files that the plans keep. If that changes a table's columns it returns true, and they must be made again.
pub(crate) fn open_kept<'a>(
    state: &SessionState,
    inputs: &mut [Input],
    plans: impl Iterator<Item = &'a LogicalPlan>,
) -> anyhow::Result<bool> {
    let mut wanted = Vec::new();
    for plan in plans {
        for scan in input_scans(plan)? {
            let index = index_of(inputs, &scan)?;
            let table = &inputs[index].table;
            let columns = scan.projection.clone().unwrap_or_else(|| (0..table.schema().fields().len()).collect());
            wanted.push((index, prune(state, table, &scan)?, columns));
        }
    }
    let mut changed = BTreeSet::new();
    for (index, kept, columns) in wanted {
        let input = &mut inputs[index];
        if changed.contains(&index) {
            continue;
        }
        input.columns_read.extend(columns.iter().map(|column| input.table.schema().field(*column).name().clone()));
        if input.table.keep(&kept, &columns).with_context(|| input.part())? {
            changed.insert(index);
        }
    }
    Ok(!changed.is_empty())
}

/// For each directory, whether the values in its name allow a row that passes the scan's filters.
fn prune(state: &SessionState, table: &InputTable, scan: &TableScan) -> Result<Vec<bool>> {
    let (columns, values) = table.partition_values().map_err(external)?;
    let partition_schema = Arc::new(scan.source.schema().project(&columns)?);
    let is_on_partitions =
        |filter: &Expr| filter.column_refs().iter().all(|column| partition_schema.index_of(&column.name).is_ok());
    let filter = conjunction(scan.filters.iter().cloned().map(unnormalize_col).filter(is_on_partitions));
    // A filter that fails here may not fail on the rows that reach it, so all files are then kept.
    if let Some(filter) = filter
        && let Ok(kept) = evaluate(state, filter, &values, &partition_schema)
    {
        return Ok(kept);
    }
    Ok(vec![true; values.num_rows()])
}

fn evaluate(state: &SessionState, filter: Expr, values: &RecordBatch, schema: &SchemaRef) -> Result<Vec<bool>> {
    let filter = state.create_physical_expr(filter, &DFSchema::try_from(Arc::clone(schema))?)?;
    let results = filter.evaluate(&relabel(values, schema)?)?.into_array(values.num_rows())?;
    let Some(results) = results.as_boolean_opt() else { return internal_err!("a filter is not true or false") };
    Ok(results.iter().map(|result| result == Some(true)).collect())
}

/// Gives the scans of optimised plans their files, which have been opened. It blocks, as it reads where they are split.
pub(crate) struct FileSelector<'a> {
    state: &'a SessionState,
    inputs: &'a [Input],
    tasks: u32,
    splitting: Splitting,
    /// By the input's index and the directories that are kept, so that no file is split twice.
    selections: BTreeMap<(usize, Vec<bool>), SelectedFiles>,
}

impl<'a> FileSelector<'a> {
    pub(crate) fn new(state: &'a SessionState, inputs: &'a [Input], slots: u32, splitting: Splitting) -> Self {
        Self { state, inputs, tasks: TASKS_PER_SLOT.saturating_mul(slots), splitting, selections: BTreeMap::new() }
    }

    pub(crate) fn select_files(&mut self, plan: LogicalPlan) -> Result<LogicalPlan> {
        let selected = plan.transform_up_with_subqueries(|mut node| {
            if let LogicalPlan::TableScan(scan) = &mut node
                && is_of_input(scan)
            {
                scan.source = provider_as_source(Arc::new(self.select(scan)?));
            }
            Ok(Transformed::yes(node))
        })?;
        Ok(selected.data)
    }

    fn select(&mut self, scan: &TableScan) -> Result<SelectedFiles> {
        let index = index_of(self.inputs, scan)?;
        let Input { name, table, .. } = &self.inputs[index];
        let key = (index, prune(self.state, table, scan)?);
        if let Some(known) = self.selections.get(&key) {
            return Ok(known.clone());
        }
        let kept = Some(key.1.as_slice());
        let tasks = table.tasks(kept, self.tasks, self.splitting).map_err(external)?;
        let columns = 0..table.schema().fields().len();
        let selected = SelectedFiles {
            table: name.clone(),
            stored: Arc::clone(table.schema()),
            schema: scan.source.schema(),
            splits: tasks.map(|splits| codec::to_bytes(&splits).map(Into::into)).collect::<Result<_>>()?,
            rows: table.size(&[], kept).rows,
            column_bytes: columns.map(|column| table.size(&[column], kept).bytes).collect(),
        };
        self.selections.insert(key, selected.clone());
        Ok(selected)
    }
}

/// What the input crate takes of a table's definition.
pub(crate) fn input_spec(
    job: &JobDefinition,
    catalog: &Catalog,
    table: &crate::TableDefinition,
    location: &shuffle_core::Location,
) -> anyhow::Result<shuffle_input::InputSpec> {
    Ok(shuffle_input::InputSpec {
        location: location.clone(),
        format: table.format,
        schema: table.schema.as_deref().map(|text| crate::plans::parse_schema(catalog, text)).transpose()?,
        options: table.options.clone(),
        zone_of_instants: catalog.zone_of_instants().map(Into::into),
        has_wildcard: job.has_wildcard(),
    })
}
