//! From a reduce task's blocks to its rows.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;
use arrow::datatypes::SchemaRef;
use bytes::Bytes;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};
use shuffle_core::Block;

use crate::batch::{convert, row_bytes, stored_schema};
use crate::fetch::{fetch, lost};
use crate::frame::FRAME_BYTES;
use crate::hash::mix;
use crate::merge::{KeyEncoder, Merger};
use crate::{Batches, FrameCodec, FrameSplitter, KeyOrder, Result, SharedCounters, Storage, error};

/// What a reduce task reads from one shuffle.
pub struct ShuffleReadSpec {
    /// The schema of the rows.
    pub schema: SchemaRef,
    /// The blocks to read, in any order.
    pub blocks: Vec<Block>,
    /// Given if each block is in this order, and the rows are wanted in it.
    pub order: Option<KeyOrder>,
    /// The bounds on the reader's batches and memory.
    pub limits: ReadLimits,
}

/// The bounds on one reader.
#[derive(Clone, Copy, Debug)]
pub struct ReadLimits {
    /// The most rows in a batch.
    pub batch_rows: usize,
    /// Bytes asked for and not yet decoded.
    pub in_flight: usize,
    /// Bytes for merging ordered blocks.
    pub merge: usize,
}

impl Storage {
    /// Reads a reduce task's rows. Their order, and the batches that they come in, do not depend on where the blocks
    /// are, so a task that runs again sees what it saw before. A block that is lost or damaged gives
    /// [`shuffle_core::TaskFailure::Fetch`].
    pub fn read(self: &Arc<Self>, spec: ShuffleReadSpec, counters: &SharedCounters) -> Result<Batches> {
        let ShuffleReadSpec { schema, mut blocks, order, limits } = spec;
        blocks.sort_by_key(|block| (block.map, block.partition));
        let stored = stored_schema(&schema);
        let decode = |blocks: Vec<Block>, budget: usize| {
            let decoder = Decoder {
                pieces: fetch(Arc::clone(self), blocks, budget, counters.clone()),
                codec: self.codec.clone(),
                schema: Arc::clone(&stored),
                counters: counters.clone(),
                current: None,
            };
            let next = |mut decoder: Decoder| async { Ok(decoder.next().await?.map(|batch| (batch, decoder))) };
            stream::try_unfold(decoder, next).boxed()
        };
        let batches = match order {
            None => {
                rotate(&mut blocks);
                decode(blocks, limits.in_flight)
            }
            Some(order) => {
                let merger = Merger {
                    storage: Arc::clone(self),
                    keys: KeyEncoder::new(&stored, &order)?,
                    schema: Arc::clone(&stored),
                    memory: limits.merge,
                    counters: counters.clone(),
                };
                // Each open run has a budget of its own, as the merge can wait for any of them.
                let budget = limits.in_flight / merger.fan_in().min(blocks.len()).max(1);
                let runs = blocks.into_iter().map(|block| decode(vec![block], budget)).collect();
                stream::once(merger.merge(runs)).try_flatten().boxed()
            }
        };
        Ok(rebatch(batches, limits.batch_rows).map(move |batch| convert(&batch?, &schema)).boxed())
    }
}

/// Makes each reducer begin at a map task of its own, so that they do not all ask the same peer at once.
///
/// Partition 0 is read from map task 0 upwards, which keeps the order of rows that are gathered into one partition.
fn rotate(blocks: &mut [Block]) {
    let partition = blocks.iter().map(|block| block.partition).min().unwrap_or(0);
    if partition == 0 {
        return;
    }
    let first_map = blocks[(mix(0, partition.into()) % blocks.len() as u64) as usize].map;
    blocks.rotate_left(blocks.partition_point(|block| block.map < first_map));
}

struct Decoder {
    pieces: BoxStream<'static, Result<(Block, Bytes)>>,
    codec: FrameCodec,
    schema: SchemaRef,
    counters: SharedCounters,
    current: Option<OpenBlock>,
}

/// The block that is being decoded.
struct OpenBlock {
    block: Block,
    splitter: FrameSplitter,
    rows_read: u64,
}

impl Decoder {
    async fn next(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            if let Some(batch) = self.decode_frame()? {
                return Ok(Some(batch));
            }
            let Some((block, piece)) = self.pieces.try_next().await? else {
                return match &self.current {
                    Some(open) => Err(lost(&open.block, "the block is cut short")),
                    None => Ok(None),
                };
            };
            let open = self.current.get_or_insert_with(|| OpenBlock {
                block,
                splitter: FrameSplitter::new(block.extent.length),
                rows_read: 0,
            });
            open.splitter.push(piece);
        }
    }

    /// Gives `None` if the next frame has not arrived whole.
    fn decode_frame(&mut self) -> Result<Option<RecordBatch>> {
        let Some(OpenBlock { block, splitter, rows_read }) = &mut self.current else { return Ok(None) };
        let Some(frame) = splitter.next_frame().map_err(|damage| lost(block, damage))? else { return Ok(None) };
        let batch = self.codec.decode(&frame, &self.schema).map_err(|damage| lost(block, damage))?;
        *rows_read += batch.num_rows() as u64;
        if splitter.is_finished() {
            if *rows_read != block.rows {
                return Err(lost(block, format!("the block has {rows_read} rows, and {} were written", block.rows)));
            }
            self.current = None;
        }
        self.counters.update(|counters| counters.records_read += batch.num_rows() as u64);
        Ok(Some(batch))
    }
}

/// Coalesces small batches, and cuts those of more than `batch_rows`.
fn rebatch(batches: Batches, batch_rows: usize) -> Batches {
    let joined = stream::try_unfold(batches.fuse(), move |mut batches| async move {
        let mut held = Vec::new();
        let mut rows = 0;
        let mut bytes = 0;
        // A batch that is half full is not worth copying.
        while rows < batch_rows / 2 + 1
            && bytes < FRAME_BYTES / 2
            && let Some(batch) = batches.try_next().await?
        {
            rows += batch.num_rows();
            bytes += row_bytes(&batch);
            held.push(batch);
        }
        let batch = match held.as_slice() {
            [] => return Ok(None),
            [batch] => batch.clone(),
            several => concat_batches(several[0].schema_ref(), several).map_err(error::arrow)?,
        };
        let slices =
            (0..rows).step_by(batch_rows).map(move |start| Ok(batch.slice(start, batch_rows.min(rows - start))));
        Result::<_>::Ok(Some((stream::iter(slices), batches)))
    });
    joined.try_flatten().boxed()
}
