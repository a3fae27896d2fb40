//! A job's inputs: which files each scan reads, and how they are divided among tasks.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use anyhow::Context;
use datafusion::common::internal_err;
use datafusion::common::tree_node::{Transformed, TreeNodeRecursion};
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{LogicalPlan, TableScan};
use shuffle_core::InputSummary;
use shuffle_delta::{DeltaTable, Snapshot};
use shuffle_input::{InputTable, Splitting, Table};
use shuffle_operators::{codec, external};
use shuffle_planner::SelectedFiles;
use shuffle_sql::{Catalog, NamedTable, TableKind, conditions_on};
use tokio::task::block_in_place;

use crate::pruning::prune;
use crate::tables::{Tables, input_spec};
use crate::{InputPath, JobDefinition, TableDefinition};

/// Scan tasks for each slot, so that the last ones leave little idle.
const TASKS_PER_SLOT: u32 = 4;
/// So many of a job's conditions are tried as hints.
const MAX_HINTS: usize = 16;

pub(crate) struct Input {
    /// As the user spells it.
    pub(crate) name: String,
    pub(crate) path: String,
    pub(crate) table: Box<dyn Table>,
    /// If it is a Delta table.
    pub(crate) snapshot: Option<Arc<Snapshot>>,
    /// The names of the columns that any scan reads.
    pub(crate) columns_read: BTreeSet<String>,
}

impl Input {
    pub(crate) fn new(name: &str, path: String, table: Box<dyn Table>, snapshot: Option<Arc<Snapshot>>) -> Self {
        Self { name: name.to_owned(), path, table, snapshot, columns_read: BTreeSet::new() }
    }

    /// Finds its files, and opens what it takes to offer a query some columns.
    pub(crate) async fn open(
        job: &JobDefinition,
        catalog: &Catalog,
        (definition, path): &(TableDefinition, InputPath),
        tables: &mut Tables,
    ) -> anyhow::Result<Self> {
        let shown = path.location.to_string();
        if let Some(snapshot) = block_in_place(|| tables.delta(definition, path))? {
            return Ok(Self::new(&definition.name, shown, Box::new(DeltaTable::new(&snapshot)?), Some(snapshot)));
        }
        let spec = input_spec(job, catalog, definition, &path.location)?;
        let mut table =
            block_in_place(|| anyhow::Ok(InputTable::of_listing(spec, tables.list(path)?, &tables.buckets)?))?;
        let likely = if table.needs_hint() { Some(likely_directories(&table, job).await?) } else { None };
        block_in_place(|| table.open_first(likely.as_deref()))?;
        Ok(Self::new(&definition.name, shown, Box::new(table), None))
    }

    pub(crate) fn part(&self) -> String {
        format!("input {}", self.name)
    }

    pub(crate) fn summary(&self) -> InputSummary {
        let (files_read, files_pruned) = self.table.file_counts();
        let columns: Vec<usize> =
            self.columns_read.iter().flat_map(|name| self.table.schema().index_of(name)).collect();
        let warnings = self.table.notes(&columns).into_iter().map(str::to_owned).collect();
        let version = self.snapshot.as_deref().map(Snapshot::version);
        InputSummary { name: self.name.clone(), path: self.path.clone(), version, files_read, files_pruned, warnings }
    }

    /// Whether a scan of this input in `plan` would keep any of `files`, which have its columns.
    pub(crate) fn would_read(&self, state: &SessionState, plan: &LogicalPlan, files: &dyn Table) -> Result<bool> {
        for scan in input_scans(plan)?.iter().filter(|scan| self.is_read_by(scan)) {
            if prune(state, files, scan)?.contains(&true) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn is_read_by(&self, scan: &TableScan) -> bool {
        NamedTable::of(scan).is_some_and(|table| table.name == self.name.to_lowercase())
    }
}

/// The directories that pass most of the job's conditions on the partition columns. Their files are the best to open
/// first, as the plan is then likely to keep them.
async fn likely_directories(table: &InputTable, job: &JobDefinition) -> anyhow::Result<Vec<bool>> {
    let (_, values) = table.partition_values()?;
    let keys: Vec<&str> = values.schema_ref().fields().iter().map(|field| field.name().as_str()).collect();
    let mut catalog = job.catalog()?;
    catalog.add_table("t", TableKind::Input, table.schema())?;
    let mut scores = vec![0; values.num_rows()];
    for condition in job.sql().flat_map(|sql| conditions_on(sql, &keys)).take(MAX_HINTS) {
        let Ok(query) = catalog.plan_query("a hint", &format!("SELECT * FROM t WHERE {condition}")).await else {
            continue;
        };
        let Ok(linked) = shuffle_sql::link(catalog.state(), Vec::new(), vec![query], false) else { continue };
        for scan in input_scans(&linked.outputs[0])? {
            let kept = prune(catalog.state(), table, &scan)?;
            scores.iter_mut().zip(kept).for_each(|(score, is_kept)| *score += usize::from(is_kept));
        }
    }
    let best = scores.iter().copied().max();
    Ok(scores.into_iter().map(|score| Some(score) == best).collect())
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
    match inputs.iter().position(|input| input.is_read_by(scan)) {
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
            let table = &*inputs[index].table;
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

/// Gives the scans of optimised plans their files, which have been opened. It blocks, as it reads where they are split.
pub(crate) struct FileSelector<'a> {
    state: &'a SessionState,
    inputs: &'a [Input],
    tasks: u32,
    splitting: Splitting,
    /// By the input's index and the groups of files that are kept, so that no file is split twice.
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
        let key = (index, prune(self.state, &**table, scan)?);
        if let Some(known) = self.selections.get(&key) {
            return Ok(known.clone());
        }
        let kept = Some(key.1.as_slice());
        let tasks = table.tasks(kept, self.tasks, self.splitting).map_err(external)?;
        let columns = 0..table.schema().fields().len();
        let selected = SelectedFiles {
            table: name.clone(),
            stored: Arc::clone(table.stored_schema()),
            schema: scan.source.schema(),
            splits: tasks.map(|splits| codec::to_bytes(&splits).map(Into::into)).collect::<Result<_>>()?,
            rows: table.size(&[], kept).rows,
            column_bytes: columns.map(|column| table.size(&[column], kept).bytes).collect(),
            statistics: None,
            filters: Vec::new(),
        };
        self.selections.insert(key, selected.clone());
        Ok(selected)
    }
}
