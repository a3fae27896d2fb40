#![no_main]

use shuffle_blocks::Index;
use twox_hash::XxHash3_64;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = Index::decode(bytes);
    // With the right checksum, which no fuzzer would guess.
    let mut file = [b"SJIX\x01\0\0\0", bytes].concat();
    file.extend(XxHash3_64::oneshot(&file).to_le_bytes());
    if let Ok(index) = Index::decode(&file) {
        assert!(index.offsets[0] == 0 && index.offsets.is_sorted());
    }
});
