//! The sort writer. It sorts by partition and key, spills at its memory limit, and merges the spills.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::compute::SortOptions;
use arrow::row::Rows;
use futures::TryStreamExt;
use shuffle_core::Layout;

use super::Context;
use super::data_file::DataFile;
use super::pages::{Pages, Pointer, address, partition};
use super::tungsten::Spills;
use crate::Result;
use crate::layout::convert;
use crate::merge::{KeyEncoder, Merger, key_prefix};

pub(super) struct SortWriter {
    pages: Pages,
    /// What sorting the pages will take: their encoded keys, and a prefix beside each pointer.
    sorting_bytes: usize,
    spills: Spills,
    merger: Merger,
    key_columns: Vec<usize>,
}

impl SortWriter {
    pub(super) fn new(context: &Context) -> Result<Self> {
        let combined = context.spec.combiner.as_ref().map_or(0, |combiner| combiner.keys());
        let by_combined = || (0..combined).map(|column| (column, SortOptions::default())).collect();
        let order = context.spec.order.clone().unwrap_or_else(by_combined);
        let merger = Merger {
            storage: Arc::clone(&context.storage),
            schema: Arc::clone(&context.stored),
            keys: KeyEncoder::new(&context.stored, &order)?,
            memory: context.spec.memory,
            counters: context.counters.clone(),
        };
        let key_columns = order.iter().map(|(column, _)| *column).collect();
        Ok(Self { pages: Pages::default(), sorting_bytes: 0, spills: Spills::default(), merger, key_columns })
    }

    pub(super) fn insert(&mut self, context: &Context, page: RecordBatch, partitions: &[u32]) -> Result<()> {
        let key_bytes = crate::layout::row_bytes(&page.project(&self.key_columns).map_err(crate::error::arrow)?);
        self.sorting_bytes += key_bytes + key_bytes / 2 + 32 * page.num_rows();
        self.pages.push(page, partitions);
        if self.pages.exceeds(context.spec.memory.saturating_sub(self.sorting_bytes)) {
            self.spill(context)
        } else {
            Ok(())
        }
    }

    fn spill(&mut self, context: &Context) -> Result<()> {
        self.sort_by_key(context)?;
        self.spills.add_run(context, &mut self.pages, |file, _, batch| self.merger.spill(file, &batch))
    }

    /// Sorts each partition by the keys' prefixes, and looks at whole keys only where those are equal.
    fn sort_by_key(&mut self, context: &Context) -> Result<()> {
        self.sorting_bytes = 0;
        let keys: Vec<Rows> =
            self.pages.batches().iter().map(|page| self.merger.keys.encode(page)).collect::<Result<_>>()?;
        let key = |pointer: Pointer| {
            let (page, row) = address(pointer);
            keys[page].row(row).data()
        };
        self.pages.sort_by_partition(context.spec.partitioner.partitions());
        let mut entries: Vec<(u64, Pointer)> = Vec::new();
        for block in self.pages.pointers.chunk_by_mut(|a, b| partition(*a) == partition(*b)) {
            // The bytes that all keys of the block begin with tell nothing.
            let first = key(block[0]);
            let common = block.iter().fold(first.len(), |common, pointer| {
                first[..common].iter().zip(key(*pointer)).take_while(|(a, b)| a == b).count()
            });
            entries.clear();
            entries.extend(block.iter().map(|pointer| (key_prefix(&key(*pointer)[common..]), *pointer)));
            entries.sort_unstable();
            for tied in entries.chunk_by_mut(|a, b| a.0 == b.0).filter(|tied| tied.len() > 1) {
                tied.sort_by_key(|(_, pointer)| key(*pointer));
            }
            block.iter_mut().zip(&entries).for_each(|(pointer, entry)| *pointer = entry.1);
        }
        Ok(())
    }

    pub(super) async fn finish(mut self, context: &mut Context) -> Result<Layout> {
        let partitions = context.spec.partitioner.partitions();
        let mut data = DataFile::new(context)?;
        if self.spills.is_empty() {
            // The rows were combined in a hash table on their way here, so only a wish for order calls for sorting.
            match context.spec.order {
                Some(_) => self.sort_by_key(context)?,
                None => self.pages.sort_by_partition(partitions),
            }
            self.pages.drain(&context.stored.clone(), |partition, batch| data.write(context, partition, &batch))?;
            return data.commit(context);
        }

        if !self.pages.pointers.is_empty() {
            self.spill(context)?;
        }
        let combiner = context.spec.combiner.clone();
        for partition in 0..partitions {
            let runs = self.spills.of(partition).into_iter().map(|(file, range)| self.merger.spilled_run(file, range));
            let runs = runs.collect();
            let mut merged = self.merger.clone().merge(runs).await?;
            while let Some(batch) = merged.try_next().await? {
                let batches = match &combiner {
                    Some(combiner) => combiner.combine(convert(&batch, &context.spec.schema)?)?,
                    None => vec![batch],
                };
                for batch in batches.iter().filter(|batch| batch.num_rows() > 0) {
                    data.write(context, partition, &convert(batch, &context.stored)?)?;
                }
            }
        }
        data.commit(context)
    }
}
