//! Our hash join, which passes the probe side through a [`JoinTable`].
//!
//! The rows leave in the order of the probe side. Those of the build side that stand alone come last.

use std::sync::Arc;

use datafusion::arrow::array::{AsArray, RecordBatch, RecordBatchOptions, UInt32Array};
use datafusion::arrow::compute::{BatchCoalescer, filter};
use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::cast::as_boolean_array;
use datafusion::common::{JoinSide, JoinType};
use datafusion::error::Result;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::joins::utils::{ColumnIndex, JoinFilter, build_join_schema};
use futures::{StreamExt, TryStreamExt, stream};
use shuffle_keys::ABSENT;

use super::gather::gather;
use super::pairs::{Pairs, ProbeBatch};
use super::table::{JoinTable, evaluate};
use crate::group_keys::GroupKeys;
use crate::nodes::{Batches, Expr};

/// A batch of more than the usual rows divided by this is not worth copying into a larger one.
const SMALL_BATCH_DIVISOR: usize = 4;

/// Any other join is left to DataFusion.
pub(super) fn can_run(join: &HashJoinExec) -> bool {
    let key_type = |(build, probe): &(Expr, Expr)| {
        let data_type = build.data_type(&join.left().schema()).ok()?;
        (probe.data_type(&join.right().schema()).ok()? == data_type).then_some(data_type)
    };
    let key_types: Option<Vec<DataType>> = join.on().iter().map(key_type).collect();
    !join.null_aware
        && join.fetch().is_none()
        && !matches!(join.join_type(), JoinType::LeftMark | JoinType::RightMark)
        && key_types.is_some_and(|types| GroupKeys::new(&types).is_some())
}

pub(super) fn run(join: &HashJoinExec, table: Arc<JoinTable>, input: Batches, batch_rows: usize) -> Batches {
    use JoinType::{Full, Left, LeftAnti, LeftSemi};
    let join_type = *join.join_type();
    if table.rows.num_rows() == 0 && join_type.empty_build_side_produces_empty_result() {
        return stream::empty().boxed();
    }
    let (_, mut columns) = build_join_schema(&join.left().schema(), &join.right().schema(), &join_type);
    if let Some(projection) = &join.projection {
        columns = projection.iter().map(|at| columns[*at].clone()).collect();
    }
    let tracked_rows = if matches!(join_type, Left | Full | LeftSemi | LeftAnti) { table.rows.num_rows() } else { 0 };
    let prober = Prober {
        join_type,
        keys: join.on().iter().map(|(_, probe)| Arc::clone(probe)).collect(),
        condition: join.filter().cloned(),
        schema: join.schema(),
        columns,
        no_rows: RecordBatch::new_empty(join.right().schema()),
        batch_rows,
        table,
        input: Some(input),
        current: None,
        matched: vec![false; tracked_rows],
        swept: 0,
        output: BatchCoalescer::new(join.schema(), batch_rows)
            .with_biggest_coalesce_batch_size(Some(batch_rows / SMALL_BATCH_DIVISOR)),
    };
    let next = async |mut prober: Prober| Result::<_>::Ok(prober.next().await?.map(|batch| (batch, prober)));
    stream::try_unfold(prober, next).boxed()
}

struct Prober {
    join_type: JoinType,
    keys: Vec<Expr>,
    condition: Option<JoinFilter>,
    schema: SchemaRef,
    /// Where each column of `schema` comes from.
    columns: Vec<ColumnIndex>,
    /// Of the probe side.
    no_rows: RecordBatch,
    batch_rows: usize,
    table: Arc<JoinTable>,
    /// Absent once it has ended.
    input: Option<Batches>,
    current: Option<ProbeBatch>,
    /// For each row of the build side, if the join gives any of those alone.
    matched: Vec<bool>,
    /// How many of them have been looked at since the input ended.
    swept: usize,
    output: BatchCoalescer,
}

impl Prober {
    async fn next(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            if let Some(batch) = self.output.next_completed_batch() {
                return Ok(Some(batch));
            }
            if let Some(mut batch) = self.current.take() {
                self.join_some(&mut batch)?;
                self.current = Some(batch).filter(|batch| !batch.is_finished());
                // One key may have so many pairs that a cancelled task would otherwise run on for long.
                tokio::task::coop::consume_budget().await;
            } else if let Some(input) = &mut self.input {
                match input.try_next().await? {
                    Some(rows) => self.look_up(rows)?,
                    None => self.input = None,
                }
            } else if self.swept < self.matched.len() {
                self.sweep_some()?;
            } else {
                self.output.finish_buffered_batch()?;
                return Ok(self.output.next_completed_batch());
            }
        }
    }

    /// Without a condition, a semi or anti join needs no pairs, however much its keys repeat.
    fn look_up(&mut self, rows: RecordBatch) -> Result<()> {
        let keys = self.table.find(&evaluate(self.keys.iter(), &rows)?)?;
        match self.join_type {
            JoinType::RightSemi | JoinType::RightAnti if self.condition.is_none() => {
                self.give_probe_rows(&rows, |row| keys[row] != ABSENT)?;
            }
            JoinType::LeftSemi | JoinType::LeftAnti if self.condition.is_none() => self.note_keys(&keys),
            _ => self.current = Some(ProbeBatch::new(rows, keys)),
        }
        Ok(())
    }

    fn note_keys(&mut self, keys: &[u32]) {
        for key in keys.iter().filter(|key| **key != ABSENT) {
            let rows = self.table.repeats.as_ref().map_or(std::slice::from_ref(key), |repeats| repeats.rows_of(*key));
            if !self.matched[rows[0] as usize] {
                rows.iter().for_each(|row| self.matched[*row as usize] = true);
            }
        }
    }

    fn join_some(&mut self, batch: &mut ProbeBatch) -> Result<()> {
        let pairs = batch.next_pairs(&self.table, self.batch_rows);
        let pairs = self.passing(pairs, &batch.rows)?;
        if !self.matched.is_empty() {
            pairs.build.values().iter().for_each(|row| self.matched[*row as usize] = true);
        }
        match self.join_type {
            JoinType::Inner | JoinType::Left => self.give(&pairs, &batch.rows),
            JoinType::Right | JoinType::Full => {
                batch.note_matches(&pairs);
                let pairs = batch.with_unmatched(pairs);
                self.give(&pairs, &batch.rows)
            }
            JoinType::RightSemi | JoinType::RightAnti => {
                batch.note_matches(&pairs);
                if batch.is_finished() { self.give_probe_rows(&batch.rows, |row| batch.has_match(row)) } else { Ok(()) }
            }
            _ => Ok(()),
        }
    }

    fn passing(&self, pairs: Pairs, probe: &RecordBatch) -> Result<Pairs> {
        let Some(condition) = self.condition.as_ref().filter(|_| !pairs.probe.is_empty()) else { return Ok(pairs) };
        let joined = self.assemble(condition.schema(), condition.column_indices(), &pairs, probe)?;
        let passes = condition.expression().evaluate(&joined)?.into_array(joined.num_rows())?;
        let passes = as_boolean_array(&passes)?;
        let kept = |rows: &UInt32Array| filter(rows, passes).map(|kept| kept.as_primitive().clone());
        Ok(Pairs { build: kept(&pairs.build)?, probe: kept(&pairs.probe)? })
    }

    fn give_probe_rows(&mut self, rows: &RecordBatch, has_match: impl Fn(usize) -> bool) -> Result<()> {
        let wanted = self.join_type == JoinType::RightSemi;
        let kept = (0..rows.num_rows() as u32).filter(|row| has_match(*row as usize) == wanted);
        let probe = UInt32Array::from(kept.collect::<Vec<_>>());
        self.give(&Pairs { build: UInt32Array::new_null(probe.len()), probe }, rows)
    }

    fn sweep_some(&mut self) -> Result<()> {
        let end = self.matched.len().min(self.swept + self.batch_rows);
        let wanted = self.join_type == JoinType::LeftSemi;
        let kept = (self.swept as u32..end as u32).filter(|row| self.matched[*row as usize] == wanted);
        let build = UInt32Array::from(kept.collect::<Vec<_>>());
        self.swept = end;
        self.give(&Pairs { probe: UInt32Array::new_null(build.len()), build }, &self.no_rows.clone())
    }

    fn give(&mut self, pairs: &Pairs, probe: &RecordBatch) -> Result<()> {
        if !pairs.probe.is_empty() {
            self.output.push_batch(self.assemble(&self.schema, &self.columns, pairs, probe)?)?;
        }
        Ok(())
    }

    fn assemble(
        &self,
        schema: &SchemaRef,
        columns: &[ColumnIndex],
        pairs: &Pairs,
        probe: &RecordBatch,
    ) -> Result<RecordBatch> {
        // As when facts find their one row of a dimension. Their columns are then not copied.
        let has_each_row_once = pairs.probe.len() == probe.num_rows()
            && (0..).zip(pairs.probe.values()).fold(true, |so_far, (at, row)| so_far & (at == *row));
        let mut arrays = Vec::new();
        for ColumnIndex { index, side } in columns {
            arrays.push(match side {
                JoinSide::Right if has_each_row_once => Arc::clone(probe.column(*index)),
                JoinSide::Right => gather(probe.column(*index), &pairs.probe)?,
                _ => self.table.gather(*index, &pairs.build)?,
            });
        }
        let options = RecordBatchOptions::new().with_row_count(Some(pairs.probe.len())).with_match_field_names(false);
        Ok(RecordBatch::try_new_with_options(Arc::clone(schema), arrays, &options)?)
    }
}

#[cfg(test)]
mod tests {
    use datafusion::arrow::array::{ArrayRef, Int32Array};
    use datafusion::arrow::compute::kernels::numeric::mul;
    use datafusion::arrow::datatypes::{Field, Schema};
    use datafusion::arrow::util::display::array_value_to_string;
    use datafusion::common::NullEquality;
    use datafusion::execution::TaskContext;
    use datafusion::logical_expr::Operator;
    use datafusion::physical_expr::expressions::BinaryExpr;
    use datafusion::physical_plan::joins::PartitionMode;
    use rand::RngExt;
    use rand::rngs::StdRng;
    use rand::seq::IndexedRandom;

    use super::*;
    use crate::nodes::{Plan, StreamSource, column};
    use crate::testing;

    /// Its columns are the row's number, a value for the condition, and the keys.
    fn side(random: &mut StdRng, types: &[DataType], spread: i32) -> Vec<RecordBatch> {
        let rows = *[0, 1, 12, 90].choose(random).unwrap();
        let (distinct, has_nulls) = (*[3, 30, 3000].choose(random).unwrap(), random.random_bool(0.5));
        let numbers: ArrayRef = Arc::new(Int32Array::from_iter_values(0..rows as i32));
        let mut columns = vec![numbers, testing::column(random, &DataType::Int32, rows, 4, true)];
        for data_type in types {
            let key = testing::column(random, data_type, rows, distinct, has_nulls);
            let is_spread = *data_type == DataType::Int32;
            columns.push(if is_spread { mul(&key, &Int32Array::new_scalar(spread)).unwrap() } else { key });
        }
        let named = columns.into_iter().enumerate().map(|(at, column)| (format!("c{at}"), column, true));
        let batch = RecordBatch::try_from_iter_with_nullable(named).unwrap();
        vec![batch.slice(0, rows / 3), batch.slice(0, 0), batch.slice(rows / 3, rows - rows / 3)]
    }

    fn batches(side: &[RecordBatch]) -> Batches {
        stream::iter(side.to_vec()).map(Ok).boxed()
    }

    fn source(side: &[RecordBatch]) -> Plan {
        StreamSource::plan(side[0].schema(), batches(side))
    }

    fn less_than() -> JoinFilter {
        let schema = Schema::new(["a", "b"].map(|name| Field::new(name, DataType::Int32, true)).to_vec());
        let expression = Arc::new(BinaryExpr::new(column(&schema, 0), Operator::Lt, column(&schema, 1)));
        JoinFilter::new(expression, JoinFilter::build_column_indices(vec![1], vec![1]), Arc::new(schema))
    }

    async fn text_rows(batches: Batches) -> Vec<Vec<String>> {
        let mut rows = Vec::new();
        for batch in batches.try_collect::<Vec<_>>().await.unwrap() {
            let cells = |row| batch.columns().iter().map(|it| array_value_to_string(it, row).unwrap()).collect();
            rows.extend((0..batch.num_rows()).map(cells));
        }
        rows
    }

    #[tokio::test]
    async fn the_rows_are_those_of_datafusions_join_in_the_order_of_the_probe_side() {
        use DataType::{Date32, Decimal128, Int32, Int64, Utf8};
        use JoinType::{Full, Inner, Left, LeftAnti, LeftSemi, Right, RightAnti, RightSemi};
        let key_types: [&[DataType]; 6] =
            [&[Int32], &[Int64], &[Utf8], &[Decimal128(20, 2)], &[Date32, Int32], &[Utf8, Int64]];
        for seed in 0..2000 {
            let random = &mut testing::random(seed);
            let join_type = [Inner, Left, Right, Full, LeftSemi, LeftAnti, RightSemi, RightAnti][seed % 8];
            let (types, spread) = (*key_types.choose(random).unwrap(), *[1, 1_000_000].choose(random).unwrap());
            let [build, probe] = [(); 2].map(|()| side(random, types, spread));
            let key = |at| column(&build[0].schema(), at);
            let on = (2..2 + types.len()).map(|at| (key(at), key(at))).collect();
            let condition = random.random_bool(0.5).then(less_than);
            let projection = [None, None, Some(vec![2, 0]), Some(Vec::new())].choose(random).unwrap().clone();
            let nulls = *[NullEquality::NullEqualsNothing, NullEquality::NullEqualsNull].choose(random).unwrap();
            let (left, right, mode) = (source(&build), source(&probe), PartitionMode::Partitioned);
            let join = HashJoinExec::try_new(left, right, on, condition, &join_type, projection, mode, nulls, false);
            let join = join.unwrap();
            assert!(can_run(&join));

            let table = Arc::new(JoinTable::new(&join, build).unwrap());
            let mut ours = text_rows(run(&join, table, batches(&probe), 7)).await;
            if join.projection.is_none() && matches!(join_type, Inner | Right | RightSemi | RightAnti) {
                let number = join.schema().fields().len() - 2 - types.len();
                assert!(ours.is_sorted_by_key(|row| row[number].parse::<i32>().unwrap()), "seed {seed}");
            }
            let mut expected = text_rows(join.execute(0, Arc::new(TaskContext::default())).unwrap().boxed()).await;
            ours.sort();
            expected.sort();
            assert_eq!(ours, expected, "seed {seed}");
        }
    }
}
