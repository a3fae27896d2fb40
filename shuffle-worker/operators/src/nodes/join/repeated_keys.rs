//! Keeps a semi, anti or mark join linear when its keys repeat.
//!
//! DataFusion's hash join makes every pair of rows with equal keys, though one match settles a row. So where the keys of
//! the build side repeat much, the side that is only searched gives the join one row for each of them.

use std::collections::{HashMap, HashSet};

use datafusion::arrow::array::{BooleanArray, RecordBatch, UInt32Array};
use datafusion::arrow::compute::{filter_record_batch, take_record_batch};
use datafusion::arrow::row::{RowConverter, Rows, SortField};
use datafusion::common::JoinType;
use datafusion::error::Result;
use datafusion::physical_plan::joins::HashJoinExec;
use futures::StreamExt;
use twox_hash::XxHash3_64;

use crate::nodes::{Batches, Expr};

/// About so many rows of the build side tell how often its keys repeat.
const SAMPLE_ROWS: usize = 4096;
/// Up to so many rows with the key of a typical row, making the pairs costs less than avoiding them.
const MAX_REPEATS: usize = 128;

/// Takes the rows of both sides, and returns them with the searched one reduced, if that pays.
pub(super) fn reduce(join: &HashJoinExec, build: Vec<RecordBatch>, probe: Batches) -> Result<[Batches; 2]> {
    let (build_keys, probe_keys): (Vec<Expr>, Vec<Expr>) = join.on().iter().cloned().unzip();
    let searched = match join.join_type() {
        _ if join.filter().is_some() => None,
        JoinType::RightSemi | JoinType::RightAnti | JoinType::RightMark => Some(0),
        JoinType::LeftSemi | JoinType::LeftAnti | JoinType::LeftMark => Some(1),
        _ => None,
    };
    let mut unseen = HashSet::new();
    if searched.is_some() && repeats(&build, &build_keys)? > MAX_REPEATS {
        for batch in &build {
            for key in &encode(batch, &build_keys)? {
                if !unseen.contains(key.data()) {
                    unseen.insert(Box::from(key.data()));
                }
            }
        }
    }
    let build = futures::stream::iter(build).map(Ok).boxed();
    Ok(match searched {
        _ if unseen.is_empty() => [build, probe],
        Some(0) => [first_of_each(build, build_keys, unseen), probe],
        _ => [build, first_of_each(probe, probe_keys, unseen)],
    })
}

fn encode(batch: &RecordBatch, keys: &[Expr]) -> Result<Rows> {
    let columns =
        keys.iter().map(|key| key.evaluate(batch)?.into_array(batch.num_rows())).collect::<Result<Vec<_>>>()?;
    let fields = columns.iter().map(|column| SortField::new(column.data_type().clone())).collect();
    Ok(RowConverter::new(fields)?.convert_columns(&columns)?)
}

/// An estimate of how many other rows have the key of a typical row, from the pairs of equal keys in a sample.
fn repeats(batches: &[RecordBatch], keys: &[Expr]) -> Result<usize> {
    let rows: usize = batches.iter().map(RecordBatch::num_rows).sum();
    let rows_per_sample = (rows / SAMPLE_ROWS).max(1);
    let mut counts: HashMap<Box<[u8]>, usize> = HashMap::new();
    let mut position = 0usize;
    for batch in batches {
        // Not at even steps, which would miss the repeats of sorted keys.
        let is_sampled = |_: &u32| {
            position += 1;
            (XxHash3_64::oneshot(&position.to_le_bytes()) as usize).is_multiple_of(rows_per_sample)
        };
        let sampled = UInt32Array::from_iter_values((0..batch.num_rows() as u32).filter(is_sampled));
        for key in &encode(&take_record_batch(batch, &sampled)?, keys)? {
            *counts.entry(key.data().into()).or_default() += 1;
        }
    }
    let pairs: usize = counts.values().map(|count| count * (count - 1)).sum();
    Ok(pairs.saturating_mul(rows_per_sample * rows_per_sample) / rows.max(1))
}

fn first_of_each(rows: Batches, keys: Vec<Expr>, mut unseen: HashSet<Box<[u8]>>) -> Batches {
    let reduce = move |batch: Result<RecordBatch>| {
        let batch = batch?;
        let is_first: Vec<bool> = encode(&batch, &keys)?.iter().map(|key| unseen.remove(key.data())).collect();
        Ok(filter_record_batch(&batch, &BooleanArray::from(is_first))?)
    };
    rows.map(reduce).boxed()
}
