#![no_main]

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema};
use shuffle_blocks::{FrameCodec, FrameSplitter};
use shuffle_core::Compression;
use twox_hash::XxHash3_64;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(codec) = FrameCodec::new(Compression::None, None) else { return };
    let columns = [DataType::Int64, DataType::Utf8, DataType::new_list(DataType::Boolean, true)];
    let schema = Arc::new(Schema::new(columns.map(|column| Field::new("column", column, true)).to_vec()));
    // With the right checksum, which no fuzzer would guess.
    let frame = [&XxHash3_64::oneshot(bytes).to_le_bytes(), bytes].concat();
    let _ = codec.decode(&frame, &schema);

    let mut splitter = FrameSplitter::new(frame.len() as u64);
    let mut split = Vec::new();
    for piece in frame.chunks(7) {
        splitter.push(piece.to_vec().into());
        loop {
            match splitter.next_frame() {
                Ok(Some(whole)) => split.extend(whole),
                Ok(None) => break,
                Err(_) => return,
            }
        }
    }
    assert!(frame.starts_with(&split));
});
