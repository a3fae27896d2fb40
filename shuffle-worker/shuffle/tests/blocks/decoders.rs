//! The decoders refuse whatever was not written by the encoders, and never panic.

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
        contents.iter().for_each(|content| codec.seal(content, 0, &mut run).unwrap());
        let piece_bytes = random.random_range(1..100);
        let decode = |run: &[u8]| {
            let (mut splitter, mut decoded) = (FrameSplitter::new(run.len() as u64), Vec::new());
            for piece in run.chunks(piece_bytes) {
                splitter.push(piece.to_vec().into());
                while let Some(frame) = splitter.next_frame().ok()? {
                    decoded.push(codec.open(&frame).ok()?.0);
                }
            }
            Some(decoded)
        };
        assert_eq!(decode(&run), Some(contents.clone()));
        assert_ne!(decode(&mutate(&mut random, &run)), Some(contents));
    }
}
