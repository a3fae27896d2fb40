//! What a scan tests its rows for: the conditions of the filter above it, and the keys of joins further up.
//!
//! Those operators still do their work, so a test may let any row pass. One that fails or drops few rows is left out.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, RecordBatch, UInt32Array};
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::compute::{cast, take};
use datafusion::arrow::datatypes::{Field, Int32Type, Schema, SchemaRef};
use datafusion::common::tree_node::TreeNode;
use datafusion::error::Result;
use datafusion::physical_expr::expressions::LambdaExpr;
use datafusion::physical_expr::utils::{collect_columns, reassign_expr_columns};
use datafusion::physical_expr::{conjunction, split_conjunction};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use parking_lot::Mutex;
use shuffle_blocks::SharedCounters;
use shuffle_core::FilterCounters;
use shuffle_input::RowFilter;

use super::key_set::KeySet;
use crate::nodes::Expr;

/// On one batch in so many, every test is tried on all rows. That decides which are used on the others, and their order.
const TRIAL_INTERVAL: usize = 32;
/// A test that passes a greater share of the rows is not worth using.
const MAX_PASSING_SHARE: f64 = 0.75;
/// Rows that are left are copied for the next test, once they are no more than this share.
const MAX_COPIED_SHARE: f64 = 0.3;
/// See [`RowFilter::keeps_few`].
const FEW: f64 = 0.03;

pub(super) struct Test {
    /// Among the scan's.
    columns: Vec<usize>,
    kind: Kind,
}

enum Kind {
    /// Over a schema of the test's columns alone.
    Condition(Expr, SchemaRef),
    Keys(RuntimeFilter),
}

/// A join's keys, and where to count what they remove.
#[derive(Clone)]
pub(super) struct RuntimeFilter {
    pub(super) name: String,
    /// Among the scan's.
    pub(super) column: usize,
    pub(super) keys: Arc<KeySet>,
    pub(super) counters: SharedCounters,
}

impl RuntimeFilter {
    pub(super) fn count(&self, change: impl FnOnce(&mut FilterCounters)) {
        self.counters.update(|counters| change(counters.filters.entry(self.name.clone()).or_default()));
    }
}

impl Test {
    pub(super) fn of_keys(filter: RuntimeFilter) -> Self {
        Self { columns: vec![filter.column], kind: Kind::Keys(filter) }
    }

    /// One for the conditions on each set of columns.
    pub(super) fn of_predicate(predicate: &Expr, schema: &Schema) -> Result<Vec<Self>> {
        let mut groups: Vec<(Vec<usize>, Vec<Expr>)> = Vec::new();
        for condition in split_conjunction(predicate) {
            // A lambda's variables are numbered after the scan's columns, of which a test has fewer.
            if is_volatile(condition) || condition.exists(|part| Ok(part.is::<LambdaExpr>()))? {
                continue;
            }
            let mut columns: Vec<usize> = collect_columns(condition).iter().map(|column| column.index()).collect();
            columns.sort_unstable();
            match groups.iter_mut().find(|(others, _)| *others == columns) {
                Some((_, conditions)) => conditions.push(Arc::clone(condition)),
                None if columns.is_empty() => {}
                None => groups.push((columns, vec![Arc::clone(condition)])),
            }
        }
        let test = |(columns, conditions): (Vec<usize>, Vec<Expr>)| {
            let fields = columns.iter().map(|column| Field::clone(schema.field(*column)).with_nullable(true));
            let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
            Ok(Self {
                kind: Kind::Condition(reassign_expr_columns(conjunction(conditions), &schema)?, schema),
                columns,
            })
        };
        groups.into_iter().map(test).collect()
    }

    /// For `rows` of the batch, or for all. A dictionary's values are tested once, and kept in `known`.
    fn run(&self, batch: &[Option<ArrayRef>], rows: Option<&UInt32Array>, known: &mut Known) -> Option<BooleanBuffer> {
        let mut columns = Vec::new();
        for column in &self.columns {
            let column = batch[*column].as_ref()?;
            columns.push(match rows {
                Some(rows) => take(column, rows, None).ok()?,
                None => Arc::clone(column),
            });
        }
        let [only] = &columns[..] else { return self.on_values(&columns) };
        let Some(dictionary) = only.as_dictionary_opt::<Int32Type>() else { return self.on_values(&columns) };
        let values = dictionary.values();
        if known.as_ref().is_none_or(|(tested, _)| !tested.to_data().ptr_eq(&values.to_data())) {
            *known = Some((Arc::clone(values), self.on_values(&[Arc::clone(values)])?.iter().collect()));
        }
        let (passes, codes) = (&known.as_ref()?.1, dictionary.keys().values());
        // The code of a NULL may be any number.
        let last = passes.len().checked_sub(1)?;
        let passing = BooleanBuffer::collect_bool(codes.len(), |row| passes[last.min(codes[row] as usize)]);
        Some(match dictionary.nulls() {
            Some(nulls) => &passing | &!nulls.inner(),
            None => passing,
        })
    }

    fn on_values(&self, columns: &[ArrayRef]) -> Option<BooleanBuffer> {
        let (condition, schema) = match &self.kind {
            Kind::Keys(filter) => return filter.keys.may_contain(&columns[0]),
            Kind::Condition(condition, schema) => (condition, schema),
        };
        let columns = columns.iter().zip(schema.fields()).map(|(column, field)| cast(column, field.data_type()).ok());
        let batch = RecordBatch::try_new(Arc::clone(schema), columns.collect::<Option<_>>()?).ok()?;
        let results = condition.evaluate(&batch).ok()?.into_array(batch.num_rows()).ok()?;
        let results = results.as_boolean_opt()?;
        Some(results.nulls().map_or_else(|| results.values().clone(), |nulls| results.values() & nulls.inner()))
    }
}

/// A dictionary's values, and whether each passes.
type Known = Option<(ArrayRef, Vec<bool>)>;

pub(super) struct RowTests {
    tests: Vec<Test>,
    state: Mutex<State>,
}

struct State {
    batches: usize,
    /// The tests that are in use, the one that drops most first.
    order: Vec<usize>,
    /// By test.
    known: Vec<Known>,
    /// Of the last few batches.
    kept_share: f64,
}

impl RowTests {
    pub(super) fn new(tests: Vec<Test>) -> Self {
        let state = State { batches: 0, order: Vec::new(), known: vec![None; tests.len()], kept_share: 1.0 };
        Self { tests, state: Mutex::new(state) }
    }

    /// Chooses the tests. Returns their results, so that they need not run again on this batch.
    fn trial(&self, state: &mut State, batch: &[Option<ArrayRef>], rows: usize) -> Vec<Option<BooleanBuffer>> {
        let run = |(test, known): (&Test, &mut Known)| test.run(batch, None, known);
        let results: Vec<_> = self.tests.iter().zip(&mut state.known).map(run).collect();
        let passing = |test: &usize| results[*test].as_ref().map_or(rows, BooleanBuffer::count_set_bits);
        state.order =
            (0..results.len()).filter(|test| passing(test) as f64 <= MAX_PASSING_SHARE * rows as f64).collect();
        state.order.sort_by_cached_key(passing);
        results
    }
}

/// The numbers in the batch of those of `rows` that are `passing`.
fn narrowed(rows: Option<&UInt32Array>, passing: &BooleanBuffer) -> UInt32Array {
    let mut kept = Vec::with_capacity(passing.count_set_bits());
    match rows {
        Some(rows) => kept.extend(passing.set_indices().map(|at| rows.value(at))),
        None => kept.extend(passing.set_indices_u32()),
    }
    kept.into()
}

impl RowFilter for RowTests {
    fn reads(&self, column: usize) -> bool {
        self.tests.iter().any(|test| test.columns.contains(&column))
    }

    fn admits_file(&self, constants: &[Option<ArrayRef>]) -> bool {
        for Test { kind, .. } in &self.tests {
            let Kind::Keys(filter) = kind else { continue };
            let is_no_key =
                |value: &ArrayRef| value.is_null(0) || filter.keys.may_contain(value).is_some_and(|it| !it.value(0));
            if filter.keys.is_empty() || constants[filter.column].as_ref().is_some_and(is_no_key) {
                filter.count(|removed| removed.files += 1);
                return false;
            }
        }
        true
    }

    fn select(&self, batch: &[Option<ArrayRef>], rows: usize) -> Option<UInt32Array> {
        let state = &mut *self.state.lock();
        let tried = state.batches.is_multiple_of(TRIAL_INTERVAL).then(|| self.trial(state, batch, rows));
        state.batches += 1;
        // The rows that are tested, if not all, and those of them that have passed so far.
        let mut tested: Option<UInt32Array> = None;
        let mut passing = BooleanBuffer::new_set(rows);
        let mut left = rows;
        for index in &state.order {
            if tried.is_none() && left as f64 <= MAX_COPIED_SHARE * passing.len() as f64 {
                tested = Some(narrowed(tested.as_ref(), &passing));
                passing = BooleanBuffer::new_set(left);
            }
            let result = match &tried {
                Some(results) => results[*index].clone(),
                None => self.tests[*index].run(batch, tested.as_ref(), &mut state.known[*index]),
            };
            let Some(result) = result else { continue };
            passing = &passing & &result;
            let removed = left - passing.count_set_bits();
            left -= removed;
            if let Kind::Keys(filter) = &self.tests[*index].kind {
                filter.count(|counters| counters.rows += removed as u64);
            }
            if left == 0 {
                break;
            }
        }
        state.kept_share = (state.kept_share + left as f64 / rows.max(1) as f64) / 2.0;
        (left < rows).then(|| narrowed(tested.as_ref(), &passing))
    }

    fn keeps_few(&self) -> bool {
        self.state.lock().kept_share <= FEW
    }
}
