//! The decoders refuse whatever was not written by the encoders, and never panic.

use std::sync::Arc;

use arrow::array::*;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use shuffle_blocks::{FrameCodec, FrameSplitter, Index};
use shuffle_core::Compression;

use crate::rig::keyed;

fn mutate(random: &mut StdRng, bytes: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    let at = random.random_range(0..bytes.len());
    match random.random_range(0..3) {
        0 => bytes.truncate(at),
        1 => bytes.insert(at, random.random()),
        _ => bytes[at] ^= random.random_range(1..=255),
    }
    bytes
}

#[test]
fn an_index_decodes_only_as_it_was_written() {
    let mut random = StdRng::seed_from_u64(0);
    let index = Index { offsets: vec![0, 0, 17, 1 << 40], schema: Some(keyed([0])[0].0.schema()) };
    let bytes = index.encode().unwrap();
    assert_eq!(Index::decode(&bytes), Ok(index));
    assert!((0..3000).all(|_| Index::decode(&mutate(&mut random, &bytes)).is_err()));
}

#[test]
fn frames_come_out_whole_however_they_are_cut() {
    let mut random = StdRng::seed_from_u64(0);
    let codec = FrameCodec::new(Compression::Lz4, Some(&[1; 32])).unwrap();
    for _ in 0..200 {
        let contents: Vec<Vec<u8>> = (0..4).map(|_| vec![random.random(); random.random_range(0..300)]).collect();
        let mut run = Vec::new();
        contents.iter().for_each(|content| codec.seal(content, &mut run).unwrap());
        let piece_bytes = random.random_range(1..100);
        let decode = |run: &[u8]| {
            let (mut splitter, mut decoded) = (FrameSplitter::new(run.len() as u64), Vec::new());
            for piece in run.chunks(piece_bytes) {
                splitter.push(piece.to_vec().into());
                while let Some(frame) = splitter.next_frame().ok()? {
                    decoded.push(codec.open(&frame).ok()?.0.into_owned());
                }
            }
            Some(decoded)
        };
        assert_eq!(decode(&run), Some(contents.clone()));
        assert_ne!(decode(&mutate(&mut random, &run)), Some(contents));
    }
}

/// Numbers that span each width, at either end of their type and around zero, with text and NULLs.
fn numbers(random: &mut StdRng, bits: u32) -> RecordBatch {
    let rows = random.random_range(0..40);
    let start = [i128::MIN, i128::from(i64::MAX) - 5, i128::from(i32::MAX) - 5, -3][random.random_range(0..4)];
    let mut value = || start.wrapping_add(random.random::<u128>().checked_shr(128 - bits).unwrap_or(0) as i128);
    let values: Vec<Option<i128>> = (0..rows).map(|row| Some(value()).filter(|_| row % 7 != bits % 9)).collect();
    let columns: [ArrayRef; 6] = [
        Arc::new(values.iter().copied().collect::<Decimal128Array>()),
        Arc::new(values.iter().map(|value| Some((*value)? as u64)).collect::<UInt64Array>()),
        Arc::new(values.iter().map(|value| Some((*value)? as i32)).collect::<Date32Array>()),
        Arc::new(values.iter().map(|value| Some((*value)? as i16)).collect::<Int16Array>()),
        Arc::new(values.iter().map(|value| Some(f64::from_bits((*value)? as u64))).collect::<Float64Array>()),
        Arc::new(values.iter().map(|value| Some("é".repeat((*value)? as u8 as usize))).collect::<StringArray>()),
    ];
    RecordBatch::try_from_iter_with_nullable(columns.map(|column| ("column", column, true))).unwrap()
}

#[test]
fn every_bit_of_a_number_survives_its_narrowing() {
    let mut random = StdRng::seed_from_u64(0);
    for compression in [Compression::None, Compression::Lz4, Compression::Zstd] {
        let codec = FrameCodec::new(compression, None).unwrap();
        for bits in (0..=128).chain(0..=128) {
            let (batch, mut frame) = (numbers(&mut random, bits), Vec::new());
            let batch = batch.slice(batch.num_rows() / 3, batch.num_rows() / 2);
            codec.encode(&batch, &mut frame).unwrap();
            assert_eq!(codec.decode(&frame, &batch.schema()), Ok(batch), "{bits} bits");
        }
    }
}

#[test]
fn damaged_columns_under_a_right_checksum_are_refused_or_valid() {
    let mut random = StdRng::seed_from_u64(0);
    let (codec, mut refused) = (FrameCodec::new(Compression::Lz4, None).unwrap(), 0);
    for case in 0..3000 {
        let (batch, mut frame) = (numbers(&mut random, case % 128), Vec::new());
        codec.encode(&batch, &mut frame).unwrap();
        let rest = mutate(&mut random, &frame[8..]);
        let frame = [&twox_hash::XxHash3_64::oneshot(&rest).to_le_bytes(), rest.as_slice()].concat();
        match codec.decode(&frame, &batch.schema()) {
            Ok(batch) => batch.columns().iter().for_each(|column| column.to_data().validate_full().unwrap()),
            Err(_) => refused += 1,
        }
    }
    assert!((2000..3000).contains(&refused), "{refused}");
}
