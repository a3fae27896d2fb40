use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::*;
use arrow::compute::{SortOptions, cast};
use arrow::datatypes::{DataType, Field, Int32Type, Int64Type, Schema};
use futures::TryStreamExt;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use shuffle_blocks::{Combiner, MapOutputFiles, Partitioner, choose_writer};
use shuffle_core::WriterKind::{Bypass, Hash, Sort, Tungsten};
use shuffle_core::*;

use crate::rig::{Rig, keyed, keys_of, text_rows};

fn column(random: &mut StdRng, kind: u32, rows: usize) -> ArrayRef {
    let mut number = || random.random_bool(0.9).then(|| random.random_range(0..50));
    let numbers: ArrayRef = Arc::new((0..rows).map(|_| number()).collect::<Int32Array>());
    let text: ArrayRef =
        Arc::new((0..rows).map(|_| number().map(|n| "word ".repeat(n as usize % 9))).collect::<StringArray>());
    let lists = (0..rows).map(|_| number().map(|n| vec![Some(n); n as usize % 3]));
    let lists: ArrayRef = Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>(lists.collect::<Vec<_>>()));
    let dictionary = DataType::Dictionary(DataType::Int16.into(), DataType::Utf8.into());
    match kind {
        0 => numbers,
        1 => text,
        2 => cast(&text, &DataType::Utf8View).unwrap(),
        3 => cast(&text, &dictionary).unwrap(),
        4 => cast(&lists, &DataType::new_list(dictionary, true)).unwrap(),
        5 => cast(&numbers, &DataType::Decimal128(20, 2)).unwrap(),
        6 => Arc::new(NullArray::new(rows)),
        7 => cast(&numbers, &DataType::Boolean).unwrap(),
        _ => {
            let members = [("view", cast(&text, &DataType::Utf8View).unwrap()), ("list", lists)];
            Arc::new(StructArray::from(
                members
                    .map(|(name, array)| (Arc::new(Field::new(name, array.data_type().clone(), true)), array))
                    .to_vec(),
            ))
        }
    }
}

#[tokio::test]
async fn all_writers_give_each_partition_the_same_rows_for_any_schema_and_memory() {
    for seed in 0..36 {
        let mut random = StdRng::seed_from_u64(seed);
        let partitions = [1, 200, 201, 2001][seed as usize % 4];
        let kinds: Vec<u32> = (0..seed % 5).map(|at| (seed + 2 * at) as u32 % 9).collect();
        let batches: Vec<(RecordBatch, ArrayRef)> = (0..4)
            .map(|_| {
                let rows = [0, 1, 10, 90][random.random_range(0..4)];
                // Sliced, so that offsets count.
                let columns: Vec<ArrayRef> =
                    kinds.iter().map(|kind| column(&mut random, *kind, rows + 3).slice(3, rows)).collect();
                let fields: Vec<Field> =
                    columns.iter().map(|column| Field::new("c", column.data_type().clone(), true)).collect();
                let key = columns.first().cloned().unwrap_or_else(|| column(&mut random, 0, rows));
                let options = RecordBatchOptions::new().with_row_count(Some(rows));
                (RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), columns, &options).unwrap(), key)
            })
            .collect();
        let schema = batches[0].0.schema();
        let mut expected: BTreeMap<u32, Vec<Vec<String>>> = BTreeMap::new();
        for (batch, key) in &batches {
            let routes = Partitioner::hash(partitions).route(std::slice::from_ref(key), batch.num_rows()).unwrap();
            routes
                .into_iter()
                .zip(text_rows([batch]))
                .for_each(|(partition, row)| expected.entry(partition).or_default().push(row));
        }

        for (kind, consolidate_files) in
            [(Sort, false), (Bypass, false), (Tungsten, false), (Hash, false), (Hash, true)]
        {
            let compression = [Compression::None, Compression::Lz4, Compression::Zstd][random.random_range(0..3)];
            let (file_buffer, spill_batch_size) = (random.random_range(1..2000), random.random_range(1..20));
            let settings =
                ShuffleSettings { consolidate_files, compression, file_buffer, spill_batch_size, ..Default::default() };
            let mut rig = Rig::new(settings, random.random());
            for half in batches.chunks(2) {
                rig.write(
                    rig.spec(kind, schema.clone(), partitions, [1, 2000, 1 << 30][random.random_range(0..3)]),
                    half,
                )
                .await;
            }
            let mut found: BTreeMap<u32, Vec<Vec<String>>> = BTreeMap::new();
            for partition in 0..partitions {
                // One block at a time, in map order, which shows that each kept its rows in the order they came.
                for block in rig.blocks(partition..partition + 1) {
                    let read: Vec<RecordBatch> =
                        rig.read(schema.clone(), vec![block], None, 500).try_collect().await.unwrap();
                    assert!(read.iter().all(|batch| batch.schema() == schema));
                    found.entry(partition).or_default().extend(text_rows(&read));
                }
            }
            assert_eq!(found, expected, "seed {seed}, {kind}");
        }
    }
}

#[tokio::test]
async fn each_writer_keeps_a_block_in_arrival_order_through_its_spills() {
    let rows = keyed(0..20_000);
    for kind in [Sort, Bypass, Tungsten, Hash] {
        let mut rig = Rig::new(ShuffleSettings { file_buffer: 100, ..Default::default() }, false);
        rig.write(rig.spec(kind, rows[0].0.schema(), 3, 60_000), &rows).await;
        let mut count = 0;
        for partition in 0..3 {
            let read = rig.read(rows[0].0.schema(), rig.blocks(partition..partition + 1), None, 1 << 20);
            let keys = keys_of(&read.try_collect::<Vec<_>>().await.unwrap());
            assert!(keys.is_sorted(), "{kind}");
            count += keys.len();
        }
        assert_eq!(count, 20_000, "{kind}");
    }
}

#[tokio::test]
async fn each_writer_leaves_its_files_and_no_others() {
    let rows = keyed(0..3000);
    for (kind, consolidate_files, files) in [
        (Sort, false, 2 * 5),
        (Bypass, false, 2 * 5),
        (Tungsten, false, 2 * 5),
        (Hash, false, 5 * 7),
        (Hash, true, 2 * 7),
    ] {
        let mut rig = Rig::new(ShuffleSettings { consolidate_files, file_buffer: 100, ..Default::default() }, false);
        for _ in 0..5 {
            rig.write(rig.spec(kind, rows[0].0.schema(), 7, 30_000), &rows).await;
        }
        assert_eq!(rig.counters.get().spills > 0, matches!(kind, Sort | Tungsten));
        drop(rig.begin(rig.spec(kind, rows[0].0.schema(), 7, 30_000), &rows));
        assert_eq!(rig.files(), files, "{kind}");
        let read: Vec<RecordBatch> =
            rig.read(rows[0].0.schema(), rig.blocks(0..7), None, 1 << 20).try_collect().await.unwrap();
        assert_eq!(
            read.iter().map(RecordBatch::num_rows).sum::<usize>(),
            5 * 3000,
            "an abandoned attempt harms no other"
        );
    }
}

#[tokio::test]
async fn the_file_buffer_decides_when_rows_reach_the_disk() {
    let rows = keyed(0..3000);
    let files_while_writing = |file_buffer| {
        let rig = Rig::new(ShuffleSettings { file_buffer, ..Default::default() }, false);
        let _writer = rig.begin(rig.spec(Hash, rows[0].0.schema(), 3, 1), &rows);
        rig.files()
    };
    assert_eq!((files_while_writing(100), files_while_writing(1 << 20)), (3, 0));
}

#[tokio::test]
async fn ordered_blocks_are_sorted_and_stable_whatever_the_spills() {
    let mut random = StdRng::seed_from_u64(0);
    let rows = keyed((0..5000).map(|_| random.random_range(-300..300)));
    let order = vec![(1, SortOptions::new(true, false))];
    let mut expected = text_rows(rows.iter().map(|(batch, _)| batch));
    expected.sort_by(|a, b| b[1].cmp(&a[1]));
    let mut spilled = Vec::new();
    for (memory, spill_batch_size) in [(1 << 30, 10_000), (1, 10_000), (1, 10)] {
        let mut rig = Rig::new(ShuffleSettings { spill_batch_size, ..Default::default() }, false);
        let mut spec = rig.spec(Sort, rows[0].0.schema(), 1, memory);
        spec.order = Some(order.clone());
        rig.write(spec, &rows).await;
        let read: Vec<RecordBatch> =
            rig.read(rows[0].0.schema(), rig.blocks(0..1), None, 1 << 20).try_collect().await.unwrap();
        assert_eq!(text_rows(&read), expected);
        spilled.push(rig.counters.get().bytes_spilled);
    }
    // Smaller batches mean more frames, each with its header.
    assert!(spilled[0] == 0 && spilled[1] > 0 && spilled[2] > 2 * spilled[1], "{spilled:?}");
}

#[tokio::test]
async fn the_spill_batch_size_cuts_the_frames_that_the_tungsten_writer_spills() {
    let rows = keyed(0..1000);
    for (spill_batch_size, frames) in [(10_000, 2), (100, 10), (7, 144)] {
        let mut rig = Rig::new(ShuffleSettings { spill_batch_size, ..Default::default() }, false);
        // Each of the two batches is spilled, and spills are copied to the output as they are.
        rig.write(rig.spec(Tungsten, rows[0].0.schema(), 1, 1), &rows).await;
        let block = MapOutputFiles::open(&rig.directory.path().join("shuffle_0_0_0.index")).unwrap().verify(0);
        assert_eq!((block.rows, block.frames), (1000, frames));
    }
}

struct KeepFirst;

impl Combiner for KeepFirst {
    fn keys(&self) -> usize {
        1
    }

    fn combine(&self, batch: RecordBatch) -> Result<Vec<RecordBatch>, TaskFailure> {
        let keys = batch.column(0).as_primitive::<Int64Type>().values();
        let is_first: BooleanArray = (0..keys.len()).map(|row| Some(row == 0 || keys[row] != keys[row - 1])).collect();
        Ok(vec![arrow::compute::filter_record_batch(&batch, &is_first).unwrap()])
    }
}

#[tokio::test]
async fn merging_spills_combines_equal_keys() {
    let rows = keyed((0..4000).map(|row| row % 400));
    let mut rig = Rig::new(ShuffleSettings::default(), false);
    let mut spec = rig.spec(Sort, rows[0].0.schema(), 5, 1);
    spec.combiner = Some(Arc::new(KeepFirst));
    rig.write(spec, &rows).await;
    assert_eq!(rig.counters.get().records_written, 400);
}

#[tokio::test]
async fn rows_that_are_encoded_early_stay_in_their_blocks_with_and_without_a_spill() {
    for (count, spills) in [(100_000, false), (500_000, true)] {
        let rows = keyed(0..count);
        let schema = rows[0].0.schema();
        let mut rig = Rig::new(ShuffleSettings::default(), false);
        let mut spec = rig.spec(Sort, schema.clone(), 5, 20 << 20);
        spec.combiner = Some(Arc::new(KeepFirst));
        rig.write(spec, &rows).await;
        assert_eq!(rig.counters.get().spills > 0, spills);
        let mut all = Vec::new();
        for partition in 0..5 {
            let read = rig.read(schema.clone(), rig.blocks(partition..partition + 1), None, 1 << 20);
            let keys = keys_of(&read.try_collect::<Vec<_>>().await.unwrap());
            let column: ArrayRef = Arc::new(Int64Array::from(keys.clone()));
            let routes = Partitioner::hash(5).route(&[column], keys.len()).unwrap();
            assert!(routes.iter().all(|route| *route == partition));
            all.extend(keys);
        }
        all.sort_unstable();
        assert!(all.into_iter().eq(0..count));
    }
}

#[test]
fn the_first_rule_that_matches_chooses_the_writer() {
    for (manager, partitions, combine, ordered, expected) in [
        (Manager::Hash, 5, true, true, Hash),
        (Manager::Sort, 200, false, false, Bypass),
        (Manager::Sort, 201, false, false, Tungsten),
        (Manager::Sort, 5, true, false, Sort),
        (Manager::Sort, 5, false, true, Sort),
        (Manager::TungstenSort, 5, false, false, Tungsten),
        (Manager::TungstenSort, 5, true, false, Sort),
    ] {
        assert_eq!(
            choose_writer(&ShuffleSettings { manager, ..Default::default() }, partitions, combine, ordered).0,
            expected
        );
    }
}
