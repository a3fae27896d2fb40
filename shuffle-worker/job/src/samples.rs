//! Reads a little of each table that is joined, so that the optimiser can estimate its filters and its keys.
//!
//! A sample only guides the plan. So a table whose sample cannot be read has none, and its tasks report the cause.

mod statistics;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::compute::concat_batches;
use datafusion::common::tree_node::{Transformed, TreeNodeRecursion};
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{Expr, LogicalPlan};
use shuffle_core::Buckets;
use shuffle_input::{RowGroupStatistics, ScanSpec, Split, Tally};
use shuffle_operators::codec;
use shuffle_operators::nodes::relabel;
use shuffle_planner::SelectedFiles;

/// A table is read whole up to so many rows and bytes, as a small one is often sorted by what its filter tests.
const MAX_WHOLE_ROWS: u64 = 100_000;
const MAX_WHOLE_BYTES: u64 = 8 << 20;
const MAX_WHOLE_SPLITS: usize = 8;
/// Of any other table, so many rows are read at its start, its middle and its end.
const ROWS_PER_PLACE: usize = 2048;
const MAX_THREADS: usize = 16;

struct Sample {
    /// Among the table's.
    columns: Vec<usize>,
    rows: RecordBatch,
    is_whole: bool,
    /// By column, the least and greatest values that the footers give.
    bounds: BTreeMap<usize, Vec<ArrayRef>>,
}

/// Tells the selections of files apart.
fn identity(files: &SelectedFiles) -> usize {
    Arc::as_ptr(&files.splits).addr()
}

/// Gives the scans of the plans their statistics, if the plans have any join. It blocks.
pub(crate) fn attach(state: &SessionState, plans: Vec<&mut LogicalPlan>, buckets: &Arc<dyn Buckets>) -> Result<()> {
    let Some(names) = telling_columns(&plans)? else { return Ok(()) };
    let mut wanted: BTreeMap<usize, (SelectedFiles, BTreeSet<usize>)> = BTreeMap::new();
    for plan in &plans {
        plan.apply_with_subqueries(|node| {
            if let LogicalPlan::TableScan(scan) = node
                && let Some(files) = SelectedFiles::of(scan)
            {
                let filtered = scan.filters.iter().flat_map(Expr::column_refs).map(|column| &column.name);
                let read = scan.projected_schema.fields().iter().map(|field| field.name());
                let telling = read.filter(|name| names.contains(*name)).chain(filtered);
                let (_, columns) = wanted.entry(identity(files)).or_insert_with(|| (files.clone(), BTreeSet::new()));
                columns.extend(telling.flat_map(|name| files.schema.index_of(name)));
            }
            Ok(TreeNodeRecursion::Continue)
        })?;
    }
    let wanted: Vec<_> = wanted.into_values().filter(|(_, columns)| !columns.is_empty()).collect();
    let samples = in_parallel(&wanted, |(files, columns)| read(files, columns.iter().copied().collect(), buckets));
    let samples: BTreeMap<usize, Option<Sample>> =
        wanted.iter().map(|(files, _)| identity(files)).zip(samples).collect();
    for plan in plans {
        let attached = std::mem::take(plan).transform_up_with_subqueries(|mut node| {
            if let LogicalPlan::TableScan(scan) = &mut node
                && let Some(files) = SelectedFiles::of(scan)
                && let Some(Some(sample)) = samples.get(&identity(files))
            {
                let statistics = sample.statistics(state, scan, files.rows);
                scan.source = provider_as_source(Arc::new(SelectedFiles { statistics, ..files.clone() }));
            }
            Ok(Transformed::yes(node))
        })?;
        *plan = attached.data;
    }
    Ok(())
}

/// The names of the columns that joins and aggregates use, or that are renamed and so may be those. `None` if there is
/// no join.
fn telling_columns(plans: &[&mut LogicalPlan]) -> Result<Option<BTreeSet<String>>> {
    let mut names = BTreeSet::new();
    let mut has_join = false;
    for plan in plans {
        plan.apply_with_subqueries(|node| {
            let is_renamed = |item: &&Expr| matches!(item, Expr::Alias(alias) if alias.expr.try_as_col().is_some());
            let exprs: Vec<&Expr> = match node {
                LogicalPlan::Join(join) => join.on.iter().flat_map(|(a, b)| [a, b]).collect(),
                LogicalPlan::Aggregate(aggregate) => aggregate.group_expr.iter().collect(),
                LogicalPlan::Projection(projection) => projection.expr.iter().filter(is_renamed).collect(),
                _ => Vec::new(),
            };
            names.extend(exprs.into_iter().flat_map(Expr::column_refs).map(|column| column.name.clone()));
            has_join |= matches!(node, LogicalPlan::Join(_));
            Ok(TreeNodeRecursion::Continue)
        })?;
    }
    Ok(has_join.then_some(names))
}

/// A decoder's panic gives `None` too.
fn in_parallel<T: Sync, R: Send>(items: &[T], work: impl Fn(&T) -> Option<R> + Sync) -> Vec<Option<R>> {
    let runtime = tokio::runtime::Handle::current();
    let run = |item| {
        let _context = runtime.enter();
        work(item)
    };
    let mut results = Vec::new();
    for some in items.chunks(MAX_THREADS) {
        std::thread::scope(|scope| {
            let threads: Vec<_> = some.iter().map(|item| scope.spawn(|| run(item))).collect();
            results.extend(threads.into_iter().map(|thread| thread.join().ok().flatten()));
        });
    }
    results
}

fn read(files: &SelectedFiles, columns: Vec<usize>, buckets: &Arc<dyn Buckets>) -> Option<Sample> {
    let splits_of = |task: usize| codec::from_bytes::<Vec<Split>>(&files.splits[task]).ok();
    let bytes: u64 = columns.iter().map(|column| files.column_bytes[*column]).sum();
    let tasks = files.splits.len();
    let is_small = files.rows <= MAX_WHOLE_ROWS && bytes <= MAX_WHOLE_BYTES && tasks <= MAX_WHOLE_SPLITS;
    let chosen: BTreeSet<usize> = if is_small { (0..tasks).collect() } else { [0, tasks / 2, tasks - 1].into() };
    let mut splits: Vec<Split> = chosen.into_iter().map(splits_of).collect::<Option<Vec<_>>>()?.concat();
    let is_whole = is_small && splits.len() <= MAX_WHOLE_SPLITS;
    if !is_whole && splits.len() > 3 {
        splits = [0, splits.len() / 2, splits.len() - 1].map(|at| splits[at].clone()).into();
    }

    let bounds: Arc<Mutex<BTreeMap<usize, Vec<ArrayRef>>>> = Arc::default();
    let (noted, stored, wanted) = (Arc::clone(&bounds), Arc::clone(&files.stored), columns.clone());
    let note_and_choose = move |groups: &RowGroupStatistics<'_>| {
        for column in &wanted {
            let name = stored.field(*column).name();
            if let Ok(mut noted) = noted.lock() {
                noted
                    .entry(*column)
                    .or_default()
                    .extend(groups.min_values(name).into_iter().chain(groups.max_values(name)));
            }
        }
        (0..groups.groups.len()).map(|group| is_whole || group == groups.groups.len() / 2).collect()
    };
    let spec = ScanSpec {
        schema: Arc::clone(&files.stored),
        columns: columns.clone(),
        batch_rows: ROWS_PER_PLACE,
        row_groups: Some(Arc::new(note_and_choose)),
        rows: None,
        buckets: Arc::clone(buckets),
        memory: 0,
        tally: Tally::default(),
    };
    let schema = Arc::new(files.schema.project(&columns).ok()?);
    // The rows of a table of text are only an estimate.
    let most_batches = if is_whole { 2 * MAX_WHOLE_ROWS as usize / ROWS_PER_PLACE } else { 1 };
    let pieces = in_parallel(&splits, |split| {
        let batches = spec.clone().read(vec![split.clone()]).take(most_batches);
        batches.map(|batch| relabel(&batch.ok()?, &schema).ok()).collect::<Option<Vec<_>>>()
    });
    let rows = concat_batches(&schema, &pieces.into_iter().collect::<Option<Vec<_>>>()?.concat()).ok()?;
    let bounds = bounds.lock().ok()?.clone();
    Some(Sample { columns, rows, is_whole, bounds })
}
