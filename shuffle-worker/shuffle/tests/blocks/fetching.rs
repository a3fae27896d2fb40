use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use arrow::array::{ArrayRef, AsArray, BinaryArray, RecordBatch};
use arrow::compute::SortOptions;
use arrow::datatypes::Int64Type;
use futures::TryStreamExt;
use shuffle_core::*;

use crate::rig::{Rig, keyed};

#[tokio::test]
async fn two_hundred_ordered_outputs_merge_within_the_bytes_in_flight() {
    let mut rig = Rig::new(ShuffleSettings::default(), false);
    let (schema, order) = (keyed([0])[0].0.schema(), vec![(0, SortOptions::default())]);
    for map in 0..200 {
        let mut spec = rig.spec(WriterKind::Sort, schema.clone(), 1, 1 << 30);
        spec.order = Some(order.clone());
        rig.write(spec, &keyed((0..100).rev().map(|row| row * 200 + map))).await;
    }
    for order in [Some(order), None] {
        let read: Vec<RecordBatch> =
            rig.read(schema.clone(), rig.blocks(0..1), order.clone(), 8000).try_collect().await.unwrap();
        let mut keys: Vec<i64> =
            read.iter().flat_map(|batch| batch.column(0).as_primitive::<Int64Type>().values().to_vec()).collect();
        if order.is_none() {
            keys.sort_unstable();
        }
        assert_eq!(keys, (0..20_000).collect::<Vec<_>>());
    }
    assert!((4000..=8000).contains(&rig.peer.peak_held.load(SeqCst)), "{:?}", rig.peer.peak_held);
    assert!(rig.counters.get().spills > 0, "the fan-in is bounded");
}

#[tokio::test]
async fn a_slow_consumer_holds_the_fetching_back() {
    let mut rig = Rig::new(ShuffleSettings { compression: Compression::None, ..Default::default() }, false);
    let rows = keyed(0..50_000);
    rig.write(rig.spec(WriterKind::Bypass, rows[0].0.schema(), 1, 1), &rows).await;
    let mut read = rig.read(rows[0].0.schema(), rig.blocks(0..1), None, 50_000);
    read.try_next().await.unwrap();
    tokio::time::sleep(Duration::from_millis(50)).await;
    assert!(rig.peer.served.load(SeqCst) < 100_000 && rig.counters.get().bytes_written > 1_500_000);
}

#[tokio::test]
async fn a_fetch_is_tried_again_where_it_stopped_and_then_given_up() {
    let retry_wait = Duration::from_millis(30);
    for (outage, succeeds) in [(3, true), (100, false)] {
        let mut rig = Rig::new(ShuffleSettings { max_retries: 3, retry_wait, ..Default::default() }, false);
        let rows = keyed(0..5000);
        rig.write(rig.spec(WriterKind::Bypass, rows[0].0.schema(), 1, 1), &rows).await;
        rig.peer.outage.store(outage, SeqCst);
        let started = std::time::Instant::now();
        let read: Result<Vec<RecordBatch>, _> =
            rig.read(rows[0].0.schema(), rig.blocks(0..1), None, 10_000).try_collect().await;
        if succeeds {
            assert_eq!(read.unwrap().iter().map(RecordBatch::num_rows).sum::<usize>(), 5000);
            assert_eq!(rig.peer.served.load(SeqCst) as u64, rig.counters.get().bytes_written);
        } else {
            assert!(
                matches!(read, Err(TaskFailure::Fetch { unreachable: true, .. }))
                    && started.elapsed() >= 3 * retry_wait
            );
            assert!(rig.peer.outage.load(SeqCst) >= 100 - 4 * 4, "four requests at once, four tries each");
        }
    }
}

#[tokio::test]
async fn the_retry_settings_decide_how_often_and_how_long_a_peer_is_tried() {
    let rows = keyed(0..10);
    for (max_retries, retry_wait) in
        [(0, Duration::from_secs(600)), (2, Duration::from_millis(100)), (7, Duration::ZERO)]
    {
        let mut rig = Rig::new(ShuffleSettings { max_retries, retry_wait, ..Default::default() }, false);
        rig.write(rig.spec(WriterKind::Bypass, rows[0].0.schema(), 1, 1), &rows).await;
        // The outage begins with the third request.
        rig.peer.requests.store(2, SeqCst);
        rig.peer.outage.store(100, SeqCst);
        let started = std::time::Instant::now();
        let read = rig.read(rows[0].0.schema(), rig.blocks(0..1), None, 1 << 20).try_collect::<Vec<_>>().await;
        assert!(matches!(read, Err(TaskFailure::Fetch { unreachable: true, .. })));
        assert_eq!(100 - rig.peer.outage.load(SeqCst), 1 + max_retries as usize);
        let waits = max_retries * retry_wait;
        assert!((waits..waits + Duration::from_secs(30)).contains(&started.elapsed()));
    }
}

#[tokio::test]
async fn any_flipped_bit_or_lost_byte_is_a_fetch_failure() {
    let rows = keyed(0..20);
    for (compression, encrypted) in [(Compression::None, false), (Compression::Lz4, false), (Compression::Zstd, true)] {
        let mut rig = Rig::new(ShuffleSettings { compression, ..Default::default() }, encrypted);
        rig.write(rig.spec(WriterKind::Tungsten, rows[0].0.schema(), 2, 1), &rows).await;
        let path = rig.directory.path().join("shuffle_0_0_0.data");
        let whole = std::fs::read(&path).unwrap();
        for at in 0..whole.len() {
            let mut flipped = whole.clone();
            flipped[at] ^= 1 << (at % 8);
            for damaged in [&flipped[..], &whole[..at]] {
                std::fs::write(&path, damaged).unwrap();
                let read = rig.read(rows[0].0.schema(), rig.blocks(0..2), None, 700).try_collect::<Vec<_>>().await;
                assert!(
                    matches!(read, Err(TaskFailure::Fetch { unreachable: false, .. })),
                    "{compression:?}, byte {at}: {read:?}"
                );
            }
        }
        std::fs::write(&path, whole).unwrap();
        let miscounted = rig.blocks(0..2).into_iter().map(|block| Block { rows: 21, ..block }).collect();
        let read = rig.read(rows[0].0.schema(), miscounted, None, 700).try_collect::<Vec<_>>().await;
        assert!(read.unwrap_err().to_string().contains("has 20 rows, and 21 were written"));
    }
}

mod large {
    use super::*;

    #[tokio::test]
    #[ignore = "writes 4.5 GiB"]
    async fn a_block_above_four_gibibytes_streams_within_the_bytes_in_flight() {
        let mut rig = Rig::new(ShuffleSettings { compression: Compression::None, ..Default::default() }, false);
        let values: ArrayRef = Arc::new(BinaryArray::from_iter_values((0..1024).map(|row| [row as u8; 1024])));
        let batch = RecordBatch::try_from_iter([("value", values.clone())]).unwrap();
        rig.write(rig.spec(WriterKind::Hash, batch.schema(), 1, 32 << 20), &vec![(batch.clone(), values); 4600]).await;
        let blocks = rig.blocks(0..1);
        assert!(blocks[0].extent.length > 1 << 32);
        let rows = rig
            .read(batch.schema(), blocks, None, 4 << 20)
            .try_fold(0, async |rows, batch| Ok(rows + batch.num_rows()));
        assert_eq!(rows.await.unwrap(), 4600 * 1024);
        assert!(rig.peer.peak_held.load(SeqCst) <= 4 << 20);
    }
}
