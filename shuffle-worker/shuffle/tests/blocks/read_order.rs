//! A reducer sees the same batches wherever its blocks are, and still makes few requests.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering::SeqCst;

use arrow::array::RecordBatch;
use futures::TryStreamExt;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use shuffle_core::*;

use crate::rig::{Rig, keyed, keys_of};

const MAPS: i64 = 40;
const ROWS_OF_A_MAP: i64 = 300;
const PARTITIONS: u32 = 8;

/// Executor 0 is the reader's own.
fn on(executor: u32) -> BlockLocation {
    BlockLocation::Executor { id: ExecutorId(executor), address: ([127, 0, 0, 1], 1).into() }
}

/// Map task `m` has written the keys from `m * ROWS_OF_A_MAP` upwards.
async fn written(kind: WriterKind) -> Rig {
    let mut rig = Rig::new(ShuffleSettings::default(), false);
    for map in 0..MAPS {
        let rows = keyed(map * ROWS_OF_A_MAP..(map + 1) * ROWS_OF_A_MAP);
        rig.write(rig.spec(kind, rows[0].0.schema(), PARTITIONS, 1 << 20), &rows).await;
    }
    rig
}

async fn read(rig: &Rig, blocks: Vec<Block>, in_flight: usize) -> Vec<RecordBatch> {
    rig.read(keyed([0])[0].0.schema(), blocks, None, in_flight).try_collect().await.unwrap()
}

/// The digest of the map output of a task that shuffles these batches again.
async fn digest(batches: &[RecordBatch]) -> u64 {
    let mut rig = Rig::new(ShuffleSettings::default(), false);
    let rows: Vec<_> = batches.iter().map(|batch| (batch.clone(), batch.column(0).clone())).collect();
    rig.write(rig.spec(WriterKind::Tungsten, batches[0].schema(), 3, 20_000), &rows).await;
    rig.maps[0].digest
}

#[tokio::test]
async fn batches_and_digests_are_the_same_wherever_the_blocks_are() {
    let mut random = StdRng::seed_from_u64(0);
    for kind in [WriterKind::Bypass, WriterKind::Hash] {
        let rig = written(kind).await;
        for partitions in [0..1, 3..4, 2..7] {
            let expected = read(&rig, rig.blocks(partitions.clone()), 1 << 20).await;
            for (executors, in_flight) in [(1, 1 << 20), (2, 1000), (5, 20_000), (30, 1 << 30)] {
                let mut blocks = rig.blocks(partitions.clone());
                blocks.shuffle(&mut random);
                for block in &mut blocks {
                    block.location = on(random.random_range(0..executors));
                }
                let found = read(&rig, blocks, in_flight).await;
                assert!(found == expected, "{kind}, partitions {partitions:?}, {executors} executors");
                assert_eq!(digest(&found).await, digest(&expected).await);
            }
        }
    }
}

#[tokio::test]
async fn reducers_read_in_map_order_each_from_its_own_start_and_the_first_from_map_0() {
    let rig = written(WriterKind::Bypass).await;
    let mut starts = BTreeSet::new();
    for partition in 0..PARTITIONS {
        let keys = keys_of(&read(&rig, rig.blocks(partition..partition + 1), 1 << 20).await);
        let mut maps: Vec<i64> = keys.iter().map(|key| key / ROWS_OF_A_MAP).collect();
        maps.dedup();
        let start = if partition == 0 { 0 } else { maps[0] };
        assert_eq!(maps, (start..MAPS).chain(0..start).collect::<Vec<_>>());
        starts.insert(start);
    }
    assert!(starts.len() >= 6, "{starts:?}");
}

/// The requests that fetch `count` blocks which lie on `executors` in turn, and the most bytes that were held.
async fn requests_and_peak(count: u32, block_bytes: u64, executors: u32, budget: usize) -> (usize, usize) {
    let rig = Rig::new(ShuffleSettings::default(), false);
    let file = ShuffleFile::Data { shuffle: StageId(0), attempt: AttemptId(0) };
    std::fs::write(rig.directory.path().join(file.name()), vec![0; block_bytes as usize]).unwrap();
    let block = |map| Block {
        stage: StageId(0),
        map,
        attempt: AttemptId(0),
        location: on(map % executors),
        partition: 0,
        extent: Extent { file, offset: 0, length: block_bytes },
        rows: 1,
    };
    let pieces =
        shuffle_blocks::fetch(rig.storage.clone(), (0..count).map(block).collect(), budget, rig.counters.clone());
    let mut maps: Vec<u32> = pieces.map_ok(|(block, _)| block.map).try_collect().await.unwrap();
    maps.dedup();
    assert_eq!(maps, (0..count).collect::<Vec<_>>());
    let counters = rig.counters.get();
    assert_eq!(counters.bytes_read_local + counters.bytes_read_quic, u64::from(count) * block_bytes);
    (rig.peer.requests.load(SeqCst), rig.peer.peak_held.load(SeqCst))
}

#[tokio::test]
async fn small_blocks_share_requests_within_the_bytes_in_flight() {
    let default = ShuffleSettings::default().max_size_in_flight;
    assert_eq!(requests_and_peak(2000, 100, 2, default).await.0, 1);
    assert_eq!(requests_and_peak(10_000, 1000, 500, default).await.0, 499);

    let (requests, peak) = requests_and_peak(10_000, 1000, 500, 5_000_000).await;
    assert!(requests == 10 * 499 && peak <= 5_000_000, "{requests} requests, {peak} bytes");
}

#[tokio::test]
async fn large_blocks_hold_ten_mebibytes_at_most_however_many_peers_have_them() {
    for block_bytes in [300 << 10, 1 << 20, 5 << 20] {
        let (_, peak) = requests_and_peak(60, block_bytes, 20, 1 << 30).await;
        assert!((4 << 20..=10 << 20).contains(&peak), "blocks of {block_bytes} bytes: {peak}");
    }
}
